import json

import numpy as np
import pytest

from hil.errors import InputError
from hil.model.daily_cost import Days, daily_cost
from hil.report import studies
from hil.studies import microgrid
from hil.studies.danish import danish
from hil.studies.prosumer import EUROPE, prosumer
from hil.studies.sweep import Cases


def test_danish_on_recorded_data(shared):
    found = danish(Cases(shared / "cases/household-2017.toml", {}), [5, 10], [10_667, 18_647])
    rows = {row["case"]: row for row in found["rows"]}
    bills = [row["bill"] for row in rows.values() if row["published"]]
    assert bills == pytest.approx([8537.11, 7889.23, 771.65, -38.94, 256.85, 147.95], abs=0.05)
    assert rows["Lower bound, net"]["bill"] == pytest.approx(-236.26, abs=0.05)
    assert -157.84 <= rows["Lower bound, gross"]["bill"] <= -24.72  # a linear programme, and the best tree
    saving, pv = 7889.23 - 771.65, rows["PV, gross"]
    assert [pv["total"], pv["payback_years"], pv["gain_20_years"]] == pytest.approx(
        [771.65 + 10_667, 83_000 / saving, 20 * saving - 106_670], rel=1e-4
    )
    assert "out of reach" in studies.danish(found)[0].remarks[0]


def test_microgrid_on_recorded_data(shared, monkeypatch):
    monkeypatch.setattr(microgrid, "_STORES", microgrid._STORES[:1])
    monkeypatch.setattr(microgrid, "_BUFFERS", microgrid._BUFFERS[5:6])
    found = microgrid.microgrid(Cases(shared / "cases/microgrid-2023.toml", {}))
    rows = [*found["rows"], *found["battery_and_heater"], *found["buffer_and_wind"]]
    covers = [0.3017, 0.5664, 0.6150, 0.6150, 0.7100, 0.7576, 0.3017, 0.5664]
    assert [row["cover_factor"] for row in rows] == pytest.approx(covers, abs=1e-4)
    assert [sum(row["cover"].values()) / 3473 for row in rows] == pytest.approx(covers, abs=1e-4)
    assert len(studies.microgrid(found)) == 3


@pytest.mark.parametrize(
    ("design", "surplus_kwh", "cost"),
    [
        ("net metering", 3, (16 - 5 * 0.87) * 0.13 + 2800 / 5475 - 3 * 0.9 * 0.06 + 0.1),
        ("with storage", 1, (16 - 8 * 0.87) * 0.13 + 2800 / 5475 + 1.4 * (0.08 + 0.09 * 0.13) - 0.4 * 0.065 + 0.1),
        ("no export", 3, (16 - 7 * 0.92) * 0.13 + 2400 / 5475 + 2.165 * 0.08 + 2 * 0.09 * 0.13),
    ],
)
def test_a_day_in_2020_worked_out(design, surplus_kwh, cost):
    days = Days(np.array([16.0]), np.array([8.0]), np.array([surplus_kwh]))
    assert daily_cost(days, 2, design, EUROPE[1], with_fee=True) == pytest.approx([cost])


def test_prosumer_command(hil_command, tmp_path):
    found = json.loads(hil_command("study", "prosumer", "--json").stdout)
    assert [round(row["summer_min"]) for row in found["resilience"]] == [4, 12, 16, 24]
    assert len(found["rows"]) == 3 * 3 * 4
    plain, with_fee, _ = (row["points"][1] for row in found["comparison"])
    assert with_fee - plain == pytest.approx(8.4 - 4.6, abs=0.3)
    assert "Synthetic inputs: load" in (tmp_path / found["report"]).read_text(encoding="utf-8")


@pytest.mark.parametrize(
    ("study", "keys", "message"),
    [
        (prosumer, {"battery.capacity_kwh": 5}, "no effect"),
        (danish, {"control.horizon_h": 5}, "no effect"),
        (danish, {"pv.peak_kw": 0}, "needs PV"),
        (microgrid.microgrid, {}, "hot_water"),
    ],
)
def test_bad_input(study, keys, message):
    with pytest.raises(InputError, match=message):
        study(Cases(None, keys))
