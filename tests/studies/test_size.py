import pytest

from hil.errors import InputError
from hil.model.financing import annuity
from hil.report import sweeps
from hil.studies.size import BATTERY, PV, WIND, size
from hil.studies.sweep import Cases

SIZES = {PV: [0, 5], BATTERY: [1]}
LOSSLESS = {"battery.charge_efficiency": 1, "battery.discharge_efficiency": 1}


@pytest.fixture
def year(house, write):
    """Each day 5 kW of PV give 4 kWh in one hour, and the load takes 1 kWh in the next. Import costs 1 EUR/kWh."""
    write("flat.toml", 'name = "Flat"\ncurrency = "EUR"\n[[items]]\nname = "Energy"\non = "import"\nper_kwh = 1.0\n')
    path = house(([0, 1] + [0] * 22) * 365, ([1000] + [0] * 23) * 365)
    return lambda **costs: Cases(
        path, LOSSLESS | {"tariff.file": "flat.toml"} | {f"costs.{key}": value for key, value in costs.items()}
    )


def test_annuity():
    assert annuity(83_000, 0.0395, 10) == pytest.approx(10_207, abs=1)
    assert annuity(62_700, 0.0395, 10) == pytest.approx(7_711, abs=1)
    assert annuity(100, 0, 4) == 25


@pytest.mark.parametrize(
    ("per_kwh", "cover", "best"), [(1000, None, (5, 1, 150)), (4000, None, (0, 0, 365)), (4000, 0.9, (5, 1, 450))]
)
def test_the_cheapest_sizes(year, per_kwh, cover, best):
    found = size(year(pv_per_kw=100, battery_per_kwh=per_kwh, interest=0), SIZES, cover)
    assert [found["best"][key] for key in (PV, BATTERY, "total")] == pytest.approx(best)
    assert (found["best_without_battery"] is None) == bool(cover)
    assert f"{best[2]} EUR a year" in sweeps.size(found)[0].remarks[0]


def test_a_cover_out_of_reach(year):
    found = size(year(battery_per_kwh=1), {PV: [0], BATTERY: [1]}, 0.5)
    assert found["best"] is None and "no size reaches" in found["warnings"][-1]
    assert "none reaches" in sweeps.size(found)[0].remarks[0]


def test_danish_prices_stand_in_and_say_so():
    found = size(Cases(None, {"control.strategy": "none"}), {PV: [6], BATTERY: [13.5]})
    assert [row["investment"] for row in found["rows"]] == pytest.approx([83_000, 145_700])
    assert "costs.pv_per_kw is not set" in found["notes"][0]


def test_bad_input(year):
    with pytest.raises(InputError, match="add pv_per_kw"):
        size(year(), SIZES)
    with pytest.raises(InputError, match="no profile"):
        size(year(), {WIND: [1]})
    with pytest.raises(InputError, match="need a year"):
        size(Cases(None, {"period.days": 30}), SIZES)
