import json

import pytest

import hil
from hil.procedures.deadline import DeadlineTest


@pytest.fixture
def scenario(house):
    return hil.load_scenario(house([1] * 16, price=[100, 2000] * 8))


def test_enumeration_hits_its_wall_and_the_tree_does_not(scenario):
    results = DeadlineTest(scenario, ["tree", "enumerate"], [3, 16], 0.25).run(lambda _: None)["results"]
    assert results["longest_horizon_h"] == {"tree": 16, "enumerate": 3}


def test_an_injected_delay_fails_and_costs_money(hil_command, scenario):
    options = ["--methods", "tree", "--horizons", "4", "--deadline", "0.01", "--delay", "0.1", "--cpu-load", "1"]
    done = hil_command("test", "deadline", scenario.source, *options, "--json")
    found = json.loads(done.stdout)
    (row,) = found["results"]["rows"]
    assert (done.returncode, found["verdict"], row["overruns"]) == (1, "fail", 16)
    resting = hil.simulate(scenario).summary["bill"]
    assert row["cost"] == pytest.approx(resting - row["bill_on_time"]) and row["cost"] > 0
