import numpy as np
import pandas as pd
import pytest

import hil


def test_quarter_hour_prices_are_billed_as_such_under_hourly_setpoints(house):
    path = house([4, 0, 0, 0], price=[1000, 0, 0, 0], step="15min")
    items = hil.simulate(hil.load_scenario(path, {"control.strategy": "tree", "battery.capacity_kwh": 0})).summary[
        "items"
    ]
    assert items[0]["amount"] == pytest.approx(1.375)


def test_a_coarser_step_conserves_energy(house):
    load = np.random.default_rng(0).uniform(0, 3, 120).tolist()
    scenario = hil.load_scenario(house(load, step="3min"), {"period.step_min": 20})
    assert (scenario.step_s, scenario.profiles["load_kw"].sum() / 3) == (1200, pytest.approx(sum(load) / 20))


def test_a_moved_load_keeps_its_weekdays_and_is_scaled_to_the_year(write):
    times = pd.date_range("2019", periods=8760, freq="h", tz="Europe/Copenhagen")
    write("old.csv", pd.Series(1.0 + times.day_of_week + times.hour / 24, times, name="kW").to_csv())
    scenario = write(
        "a.toml",
        'timezone = "Europe/Copenhagen"\n[profiles]\nload = {file = "old.csv", move = true, yearly_kwh = 3900}',
    )
    moved = hil.load_scenario(scenario, {"period.start": "2024-01-01", "period.days": 366})
    load, local = moved.profiles["load_kw"].to_numpy(), moved.local_times
    assert load.sum() == pytest.approx(3900)
    assert np.median(np.abs(load / load.min() - (1 + local.day_of_week + local.hour / 24))) < 1e-9


@pytest.mark.parametrize(("rule", "filled"), [("linear", 2), ("previous", 1), ("zero", 0)])
def test_fill_rules_show_in_the_report(house, replayed, rule, filled):
    scenario = hil.load_scenario(house([1, None, 3]), {"profiles.load.fill": rule})
    assert scenario.profiles["load_kw"].tolist() == [1, filled, 3]
    assert f"1 h were filled ({rule})" in (replayed(scenario, tick_s=1800)[0].folder / "report.html").read_text("utf-8")


def test_two_currencies_need_a_rate(house):
    keys = {"profiles.price.unit": "ct/kWh", "profiles.price.rate": 7.5}
    assert hil.load_scenario(house([1, 1], price=[10, 20]), keys).profiles["spot_per_kwh"].tolist() == pytest.approx(
        [0.75, 1.5]
    )


def test_wind_speed_becomes_power_at_the_hub(house, write):
    write("curve.csv", "Wind speed (m/s);Power (W)\n3;0\n13;5000\n25;5000")
    keys = {
        "profiles.wind_speed": {"file": "house.csv", "column": "load", "unit": "m/s"},
        "wind.power_curve": "curve.csv",
    }
    scenario = hil.load_scenario(house([1, 4, 10, 20]), keys | {"wind.hub_height_m": 40, "wind.shear_exponent": 0.5})
    assert scenario.profiles["wind_kw"].tolist() == pytest.approx([0, 2.5, 5, 0])


def test_names_from_a_file_stay_text_in_the_plot(write, hil_command, tmp_path):
    write("a.csv", "t,<script>alert(1)</script> [kW]\n2024-06-01T00:00Z,1\n2024-06-01T01:00Z,2")
    assert "3.000 kWh" in hil_command("profile", "a.csv", "--plot", "a.html").stdout
    assert "<script>alert(1)" not in (tmp_path / "a.html").read_text("utf-8")
