import numpy as np
import pytest

import hil
from hil.scenario.loading import Loader

NONE, SELF = {"control.strategy": "none"}, {"control.strategy": "self-consumption"}
GROSS, FIXED, NO_PV = {"tariff.metering": "gross"}, {"tariff.preset": "dk-fixed"}, {"pv.peak_kw": 0}
WEEK = {"period.start": "2017-06-12", "period.days": 7}


@pytest.fixture(scope="module")
def simulate_2017(shared):
    loader = Loader(shared / "cases/household-2017.toml")
    return lambda overrides: hil.simulate(loader.load(overrides)).summary


@pytest.mark.parametrize(
    ("overrides", "expected"),
    [
        (NONE | NO_PV | FIXED, (8537.11, 3900, 0)),
        (NONE | NO_PV, (7889.23, 3900, 0)),
        (NONE, (278.97, 2445.38, 3513.22)),
        (NONE | FIXED, (-29.36, 2445.38, 3513.22)),
        (NONE | GROSS, (771.65, 3900, 4967.85)),
        (SELF, (-38.94, 1258.13, 2197.71)),
        ({"control.horizon_h": 5}, (68.66, 1997.16, 2970.34)),
        ({"control.horizon_h": 5} | GROSS, (256.85, 2412.80, 3291.76)),
        (WEEK | SELF, (-59.92, 2.08, 137.93)),
        (WEEK | {"control.horizon_h": 6}, (-66.64, 9.34, 153.22)),
    ],
)
def test_recorded_household(simulate_2017, overrides, expected):
    found = simulate_2017(overrides)
    assert (found["bill"], found["import_kwh"], found["export_kwh"]) == pytest.approx(expected, abs=0.05)


@pytest.mark.parametrize(
    ("horizon_h", "net", "gross"),
    [
        (6, 28.50, 224.48),
        (7, 2.02, 198.12),
        (8, -18.73, 175.56),
        (9, -37.92, 159.91),
        (10, -57.81, 147.95),
        (24, -188.79, 9.78),
        (48, -225.73, -19.81),
        (8760, -232.98, -24.72),
    ],
)
def test_recorded_household_by_horizon(simulate_2017, horizon_h, net, gross):
    bills = [simulate_2017({"control.horizon_h": horizon_h} | more)["bill"] for more in ({}, GROSS)]
    assert bills == pytest.approx([net, gross], abs=0.05)


def test_self_consumption_by_hand(house):
    # 4 kW of PV against 1 kW of load, then darkness: 2 kWh go in, and 2 × 0.95² come back.
    result = hil.simulate(house(load=[1, 3], irradiance=[1000, 0]))
    assert result.table["battery_kw"].tolist() == pytest.approx([2, -1.805])
    assert result.summary["bill"] == pytest.approx(1.195 * (0.3 * 1.375 + 0.25) - 0.3 + 0.195 * 1.458)


@pytest.mark.parametrize("strategy", ["self-consumption", "tree", "continuous"])
def test_finer_steps_of_the_same_profiles_give_the_same_bill(house, strategy):
    random = np.random.default_rng(1)
    hourly = [random.uniform(0, 3, 48), random.uniform(-400, 900, 48), random.uniform(-200, 2000, 48)]
    bills = []
    for repeat, step in ((1, "1h"), (4, "15min")):
        path = house(*(np.repeat(values, repeat).tolist() for values in hourly), step=step)
        bills.append(hil.simulate(hil.load_scenario(path, {"control.strategy": strategy})).summary["bill"])
    assert bills[0] == pytest.approx(bills[1])


def test_an_hour_can_hold_both_deficit_and_surplus(house):
    summary = hil.simulate(hil.load_scenario(house([2, 2], [1000, 0], step="30min"), NONE)).summary
    assert (summary["import_kwh"], summary["export_kwh"]) == pytest.approx((1, 1))
