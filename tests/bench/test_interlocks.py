import re

import pytest

import hil


@pytest.fixture
def changing(house):
    """The battery charges, and load and sun change every ten minutes."""
    return hil.load_scenario(house([1, 3, 0.5, 2.5, 1, 3], [1000, 900, 400, 1000, 500, 900], step="10min"))


@pytest.mark.parametrize(
    ("name", "fault", "reason"),
    [
        ("battery_inverter", "wrong_sign", "wrong way"),
        ("battery_inverter", "ignore_setpoint", "ignores its setpoint"),
        ("bms", "high_cell", "a cell"),
        ("bms", "frozen", "BMS reports|state of charge is frozen"),
        ("analyzer_1", "frozen", "load measures|frozen"),
        ("analyzer_2", "frozen", "ignores its setpoint|other meters"),
        ("meter", "frozen", "the grid measures"),
        ("pv", "trip", "pv: "),
        ("load_2", "trip", "load_2: "),
        ("grid", "trip", "grid: "),
    ],
)
def test_an_interlock_stops_the_run(replayed, changing, name, fault, reason):
    injected = []

    def inject(virtual, done):
        if done > 0.05 and not injected:
            injected.append(virtual.inject(name, fault))

    run, virtual = replayed(changing, tick_s=20, during=inject)
    assert re.search(reason, run.summary["reason"])
    assert set(virtual.energised()) <= {name} & {"battery_inverter"}


def test_a_pack_that_is_already_too_hot_is_never_energised(replayed, changing):
    run, virtual = replayed(changing, "ambient_c = 43")
    assert "temperature" in run.summary["reason"]
    assert virtual.plant.standby_wh == 0
