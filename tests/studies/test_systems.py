"""The wind microgrid and the no-export prosumer."""

import numpy as np
import pytest

import hil
from hil.control.actions import SELF_CONSUMPTION
from hil.scenario.loading import Loader
from hil.studies.simulation import follow, lossless

YEAR = {"period.start": "2025-01-01", "period.days": 365}


def test_the_recorded_microgrid(shared):
    loader = Loader(shared / "cases/microgrid-2023.toml")
    keys = ("wind.amplification", "battery.capacity_kwh", "water_heater.capacity_kwh", "buffer_battery.capacity_kwh")
    for sizes, expected, cover_factor in [
        ((1, 0, 0, 0), (2425.22, 2425.22, 0), 0.3017),
        ((1, 6, 6, 0), (1505.88, 1493.87, 0), 0.5664),
        ((1, 6, 6, 10), (1336.96, 1314.96, 168.92), 0.6150),
        ((1, 16, 6, 0), (1336.96, 1314.96, 0), 0.6150),
        ((2, 6, 6, 0), (1007.13, 4468.12, 0), 0.7100),
        ((2, 6, 6, 10), (841.89, 4292.88, 165.24), 0.7576),
    ]:
        found = hil.simulate(loader.load(dict(zip(keys, sizes, strict=True)))).summary
        assert (found["import_kwh"], found["export_kwh"], found["cover"]["from_buffer_kwh"]) == pytest.approx(
            expected, abs=0.05
        )
        assert found["cover_factor"] == pytest.approx(cover_factor, abs=5e-5)
        assert sum(found["cover"].values()) == pytest.approx(found["cover_factor"] * found["load_kwh"])


def test_the_quick_self_consumption_is_the_controllers():
    scenario = hil.load_scenario(overrides={"period.days": 20, "battery.power_kw": 1.5, "battery.max_soc": 0.7})
    quick, stepwise = (follow(scenario, act).drop(columns="action") for act in (None, lambda *_: SELF_CONSUMPTION))
    assert quick.to_numpy() == pytest.approx(stepwise.to_numpy(), abs=1e-9)


@pytest.mark.parametrize(("reserve_kwh", "minutes"), [(0.06, 4), (0.165, 12), (0.22, 16), (0.325, 24)])
def test_the_published_minutes_of_resilience(house, reserve_kwh, minutes):
    battery = {"battery.reserve_kwh": reserve_kwh, "battery.discharge_efficiency": 1}
    outage = {"grid.outages": [{"start": "2024-06-03T01:00:00", "minutes": 60}]}
    found = hil.simulate(hil.load_scenario(house([19.5 / 24] * 3, step="1h"), battery | outage)).summary["outage"]
    assert round(found["minutes_survived"]) == minutes
    assert found["unserved_kwh"] == pytest.approx(19.5 / 24 - reserve_kwh)


def test_the_prosumer_never_exports_keeps_its_reserve_and_cycles_once_a_day():
    scenario = hil.load_scenario("prosumer", YEAR | {"pv.peak_kw": 5, "grid.outages": []})
    table = hil.simulate(scenario).table
    daily_kwh = (-table["soc_kwh"].diff()).clip(lower=0).groupby(scenario.local_times.date).sum()
    assert (table["export_kwh"].max(), table["soc_kwh"].min(), daily_kwh.max()) == pytest.approx(
        (0, 0.325, 2), abs=1e-9
    )
    supplied_kwh = table["generation_kwh"] + 0.97 * table["import_kwh"] - table["battery_kw"] * scenario.step_h
    assert np.abs(supplied_kwh - table["load_kwh"]).max() < 1e-9


@pytest.mark.parametrize(
    ("keys", "import_kwh"),
    [({"buffer_battery.capacity_kwh": 4}, 0), ({"grid.rectifier_efficiency": 0.9}, 4)],
)
def test_the_lossless_system_loses_nothing_in_a_buffer_or_a_rectifier(house, keys, import_kwh):
    scenario = hil.load_scenario(house([1, 4], [1000, 0]), {"battery.capacity_kwh": 0} | keys)
    assert lossless(scenario)["lossless_import_kwh"].sum() == pytest.approx(import_kwh)


def test_neighbours_share_what_would_be_curtailed(house):
    neighbours = {"file": "house.csv", "column": "price", "unit": "W"}
    keys = {"battery.capacity_kwh": 0, "grid.rectifier_efficiency": 1, "profiles.neighbours": neighbours}
    found = hil.simulate(hil.load_scenario(house([1, 1], [1000, 0], [2000, -400]), keys)).summary
    shared = [found[key] for key in ("to_neighbours_kwh", "curtailed_kwh", "from_neighbours_kwh", "import_kwh")]
    assert shared == pytest.approx([2, 1, 0.4, 0.6])
