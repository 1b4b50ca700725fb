"""Real exports against their check figures."""

import pytest

import hil
from hil.series.describe import describe
from hil.series.reader import read_profile
from hil.series.source import ReadOptions

DK = {"timezone": "Europe/Copenhagen"}
ENERGINET = {"column": "SpotPriceDKK", "unit": "DKK/MWh"} | DK


@pytest.mark.parametrize(
    ("file", "options", "expected"),
    [
        ("exports/nordpool_elspot_2017_dkk", DK | {"column": "DK1"}, {"rows": 337, "sum": 64106.56, "min": -183.2}),
        ("exports/entsoe_dk1_2025_15min", {}, {"rows": 676, "sum": 34990.46, "step_s": 900}),
        ("exports/entsoe_dk1_2023_old_layout", {}, {"rows": 335, "sum": 26989.81}),
        (
            "exports/energinet_elspotprices_2023",
            ENERGINET | {"where": {"PriceArea": "DK1"}},
            {"rows": 337, "sum": 174988.61},
        ),
        ("exports/energinet_elspotprices_2023", ENERGINET | {"where": {"pricearea": "dk2"}}, {"sum": 164601.85}),
        ("exports/smard_prices_2024", DK | {"column": "Dänemark 1"}, {"rows": 337, "sum": 29682.26, "unit": "EUR/MWh"}),
        ("exports/smard_prices_2024", DK | {"column": "Deutschland/Luxemburg"}, {"sum": 35196.49}),
        ("exports/eloverblik_meterdata_2017", DK, {"rows": 313, "energy_kwh": 195.93, "max": 3.7}),
        ("exports/pvgis_hourly", {"column": "Gd(i)"}, {"rows": 14, "sum": 17.8}),
        ("exports/pvgis_tmy", {"column": "G(h)"}, {"rows": 8760, "energy_kwh": 1435.861, "typical_year": True}),
        ("exports/pvgis_tmy", {"column": "T2m"}, {"mean": 13.564}),
        ("exports/nsrdb_psm4_2023", {}, {"rows": 336, "sum": 20868, "start": "2023-01-01T07:00:00Z"}),
        ("exports/home_assistant_history", {"unit": "kWh"}, {"rows": 400, "energy_kwh": 0.543}),
        ("exports/sma_sunny_tripower_5min", DK | {"column": "Metering.TotWhOut"}, {"rows": 576, "energy_kwh": 108.345}),
        (
            "exports/sma_sunny_tripower_5min",
            DK | {"column": "GridMs.TotW"},
            {"rows": 576 - 173, "max": 7380, "stamps": "end"},
        ),
        ("prices/dk1_2024", {}, {"rows": 8784, "mean": 526.928}),
        ("prices/dk1_2025q4_15min", {"column": "price_eur_per_mwh"}, {"rows": 8836, "mean": 84.416}),
        ("weather/dk_lyngby_2016_10min", {"column": "ghi"}, {"rows": 52704 - 122, "mean": 114.539}),
        ("weather/dk_copenhagen_nsrdb_2019_15min", {"column": "Wind Speed"}, {"rows": 35040, "mean": 4.352}),
        ("load/uk_refit_house20_2014-15_5min", {}, {"rows": 105120 - 5476, "energy_kwh": 3150.65}),
        ("load/de_single_family_2019_15min_per_mwh", {}, {"rows": 35040, "energy_kwh": 1000.006}),
        ("wind/de_aachen_2023_10min", {"column": "wind_speed_m_s"}, {"rows": 52560, "mean": 4.97}),
    ],
)
def test_check_figures(shared, file, options, expected):
    found = describe(read_profile(shared / f"data/{file}.csv", ReadOptions(**options)))
    assert {key: found[key] for key in expected} == pytest.approx(expected, abs=0.005)
    assert found["warnings"] == []


@pytest.fixture
def raw(shared, write):
    return write(
        "raw.toml",
        f"""
        timezone = "Europe/Copenhagen"
        [profiles]
        price = {{ file = '{shared}/data/exports/nordpool_elspot_2017_dkk.csv', column = "DK1" }}
        load = {{ file = '{shared}/data/exports/eloverblik_meterdata_2017.csv' }}
        irradiance = {{ file = '{shared}/data/weather/dk_lyngby_2017_5min.csv', column = "ghi_w_m2" }}
        [pv]
        peak_kw = 6
        [tariff]
        preset = "dk-flexible"
        """,
    )


def test_raw_files_run_across_the_day_of_25_hours(raw, shared, replayed):
    scenario = hil.load_scenario(raw, {"period.start": "2017-10-29", "period.days": 1})
    clean = hil.load_scenario(shared / "cases/household-2017.toml", {"period.start": "2017-10-29", "period.days": 1})
    assert scenario.profiles["spot_per_kwh"][::12].tolist() == pytest.approx(clean.profiles["spot_per_kwh"].tolist())
    run, _ = replayed(scenario, "ideal = true")
    assert (len(run.table), run.table["load_kwh_simulated"].tolist()[1:5]) == (
        25,
        pytest.approx([1.11, 0.94, 0.3, 0.26]),
    )


def test_the_missing_day_stops_the_run_unless_it_is_filled(raw):
    with pytest.raises(hil.InputError, match="missing from 2017-10-25 22:00 UTC to 2017-10-26 22:00 UTC"):
        hil.load_scenario(raw)
    assert (
        "24 h were filled"
        in hil.simulate(hil.load_scenario(raw, {"profiles.load.fill": "previous-day"})).summary["warnings"][0]
    )
