import pandas as pd
import pytest

import hil


@pytest.mark.parametrize(
    ("overrides", "message"),
    [
        ({"battery.capcity_kwh": 3}, r"house\.toml.*battery\.capcity_kwh: unknown key; did you mean 'capacity_kwh'"),
        ({"batery.power_kw": 3}, "did you mean 'battery'"),
        ({"battery.charge_efficiency": 95}, "battery.charge_efficiency: should be less than .* write a fraction"),
        ({"battery.power_kw": float("nan")}, "battery.power_kw"),
        ({"profiles.load.unit": "furlong"}, r"profiles\.load: .*house\.csv.*unknown unit 'furlong'"),
        ({"profiles.load.column": "lod"}, "did you mean 'load'"),
        ({"profiles.load.file": "absent.csv"}, r"cannot read .*absent\.csv"),
        ({"profiles.price.unit": "EUR/MWh"}, "EUR.*DKK"),
        ({"tariff.preset": "dk-flexibel"}, "did you mean 'dk-flexible'"),
        ({"timezone": "Europe/Kopenhagen"}, "Europe/Copenhagen"),
        ({"period.start": "2024-06-04"}, "not covered by the profiles"),
        ({"period.start": "25.10.2024"}, "period.start: should be a date such as 2024-10-25"),
        ({"profiles.load": "meter.csv"}, "its keys are .*file"),
        ({"period.start": "2024-06-03T00:20", "period.step_min": 60}, "must lie on a step"),
        ({"period.days": 0.005, "period.step_min": 15}, "shorter than period.step_min"),
        ({"pv.tilt_deg": 30}, "together"),
        ({"control.terminal_value": "some"}, "control.terminal_value: should be"),
    ],
)
def test_bad_keys_are_named(house, overrides, message):
    with pytest.raises(hil.InputError, match=message):
        hil.load_scenario(house([1, 1, 1]), overrides)


def test_a_hole_is_named_unless_the_period_avoids_it(house):
    path = house([1] * 48, price=[300] * 30 + [None] + [300] * 17)
    with pytest.raises(hil.InputError, match=r"house\.csv, column 'price'.*2024-06-04 06:00 UTC"):
        hil.load_scenario(path)
    assert len(hil.load_scenario(path, {"period.days": 1}).profiles) == 24


@pytest.mark.parametrize(("start", "hours"), [("2025-03-30", 23), ("2025-10-26", 25)])
def test_a_day_is_a_local_day(start, hours):
    assert len(hil.load_scenario(overrides={"period.start": start, "period.days": 1}).profiles) == hours


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_files_saved_on_windows(house, encoding):
    path = house([1, 2, 3])
    for file in (path, path.with_suffix(".csv")):
        file.write_bytes(file.read_text().replace("\n", "\r\n").encode(encoding))
    assert hil.load_scenario(path).profiles["load_kw"].tolist() == [1, 2, 3]


def test_built_in_profiles_fit_a_file_from_any_year(house):
    keys = {"profiles.irradiance": {"builtin": "typical-irradiance"}, "profiles.price": {"builtin": "synthetic-price"}}
    beside = hil.load_scenario(house([1] * 24, start="2019-07-11"), keys).profiles["irradiance_w_m2"]
    own_year = hil.load_scenario().profiles["irradiance_w_m2"]
    assert beside.tolist() == own_year["2025-07-11"].tolist()


@pytest.mark.parametrize("start", ["2025-07-11T12:30", "2025-07-11T10:30:00Z"])
def test_a_period_can_start_at_any_time(start):
    day = hil.load_scenario(overrides={"period.days": 1}).profiles
    part = hil.load_scenario(overrides={"period.start": start, "period.days": 1 / 48}).profiles
    assert part.index.tolist() == [pd.Timestamp("2025-07-11 10:30Z")]
    assert part["load_kw"].iloc[0] == day.at["2025-07-11 10:00Z", "load_kw"]


@pytest.mark.parametrize(
    ("name", "text", "message"),
    [
        ("a.toml", 'name = "C:\\Users\\me"', "single quotes"),
        ("a.toml", "[pv]\npeak_kw = 6,0", "line 2.*decimal point"),
        ("a.toml", "timezone = UTC", "put text in quotes"),
        ("a.toml", "[virtual]", "is a bench file"),
        ("a.csv", "time;load", "is no TOML file"),
    ],
)
def test_common_slips_get_their_remedy(write, name, text, message):
    with pytest.raises(hil.InputError, match=message):
        hil.load_scenario(write(name, text))


@pytest.mark.parametrize(
    ("load", "keys", "warning"),
    [
        (0, {}, "the load averages 0 W"),
        (1, {"pv.peak_kw": 6000}, "pv.peak_kw = 6000 is very large"),
        (1, {"tariff.preset": "flat-eur"}, "these prices are not billed"),
    ],
)
def test_what_is_probably_not_meant_draws_a_warning(house, load, keys, warning):
    (found,) = hil.load_scenario(house([load] * 2), keys).warnings
    assert warning in found


@pytest.mark.parametrize(
    ("keys", "steps", "step_s"),
    [
        ({"period.start": "2025-10-26T02:30:00+01:00", "period.days": 1 / 96}, 1, 900),
        ({"timezone": "Asia/Kolkata", "period.days": 1, "period.step_min": 60}, 24, 3600),
    ],
)
def test_a_period_keeps_its_length(keys, steps, step_s):
    scenario = hil.load_scenario(overrides=keys)
    assert (len(scenario.profiles), scenario.step_s) == (steps, step_s)
