import re
import threading

import pytest

import hil
from hil.control.actions import SELF_CONSUMPTION, fixed
from hil.control.deadline import Awaited
from hil.control.strategies import Decision, Strategy


@pytest.mark.parametrize(
    ("trouble", "status"), [(lambda: 1 / 0, "error"), (lambda: threading.Event().wait(2), "overrun")]
)
def test_the_previous_plan_stands_in_and_then_self_consumption(trouble, status):
    class Fragile(Strategy):
        def decide(self, step, soc_kwh, deadline_s):
            if step in (1, 2):
                trouble()
            return Decision(fixed(step + 1), fixed(-1), "optimal")

    awaited = Awaited(Fragile(), 0.2)
    assert [awaited.act(step, 0) for step in range(4)] == [fixed(1), fixed(-1), SELF_CONSUMPTION, fixed(4)]
    assert [outcome.status for outcome in awaited.outcomes] == ["optimal", status, status, "optimal"]


@pytest.fixture
def controlled(house, write):
    def scenario(body, deadline_s=5, hours=4):
        write("mine.py", f"import os, hil\ncalls = []\ndef decide(now):\n    calls.append(1)\n    {body}\n")
        control = f'[control]\nstrategy = "custom"\ncontroller = "mine.py:decide"\ndeadline_s = {deadline_s}'
        return hil.load_scenario(house([1] * hours, price=[100, 900] * (hours // 2), more=control))

    return scenario


def test_a_controller_keeps_its_state_and_is_held_to_the_limits(controlled):
    result = hil.simulate(controlled("print('noise'); return [0.5, 99, -99, -99][len(calls) - 1]"))
    assert result.table["battery_kw"].tolist() == pytest.approx([0.5, 2, -2, -(2.5 * 0.95**2 - 2)])


def test_a_controller_can_call_the_planner(controlled):
    scenario = controlled(
        "return hil.plan(now.buy, now.sell, now.deficit_kwh, now.surplus_kwh, now.battery, now.soc_kwh)"
    )
    tree = hil.simulate(scenario.with_keys(control={"strategy": "tree"}))
    assert hil.simulate(scenario).summary["bill"] == pytest.approx(tree.summary["bill"])


@pytest.mark.parametrize(
    ("body", "message"),
    [("1 / 0", "ZeroDivisionError.*mine.py:5"), ("return float('nan')", "nan"), ("os._exit(7)", "7")],
)
def test_a_controller_that_fails_is_counted(controlled, body, message):
    summary = hil.simulate(controlled(body, hours=2)).summary
    assert summary["deadline"]["errors"] == 2
    assert re.search(message, summary["warnings"][0])


def test_a_controller_that_cannot_be_loaded_is_bad_input(controlled):
    with pytest.raises(hil.InputError, match=r"control\.controller: SyntaxError"):
        hil.simulate(controlled("return ("))


def test_a_controller_that_never_returns_stalls_neither_ticks_nor_exit(controlled, replayed):
    run, virtual = replayed(controlled("while True: pass", deadline_s=0.1))
    assert (run.summary["status"], run.summary["deadline"]["overruns"]) == ("completed", 4)
    assert set(run.table["action"]) == {"self-consumption"}
    assert virtual.energised() == []
