import json

import pandas as pd
import pytest

import hil
from hil.analysis.calibration import fit, write_model

PATHS = {"PV2AC": "pv", "AC2BAT": "charge", "BAT2AC": "discharge", "PV2BAT": "pv_to_battery"}


def test_cec_and_sandia_of_the_measured_inverter(shared, hil_command):
    points = shared / "measured/inverter_fit_snl_meas.csv"
    found = json.loads(hil_command("fit", points, "--rated-w", 333000, "--night-w", 1, "--json").stdout)["paths"]["pv"]
    assert (found["cec"], found["european"]) == (pytest.approx(0.97163, abs=5e-6), None)
    expected = json.loads((shared / "measured/inverter_fit_snl_expected.json").read_text())
    assert found["sandia"] == pytest.approx(expected, rel=1e-3)


def test_every_published_loss_coefficient(shared):
    systems, compared = pd.read_csv(shared / "measured/bslib_systems.csv", index_col="ID"), 0
    for system, published in systems.iterrows():
        found = fit([shared / "measured/bslib_efficiency_points.csv"], {"system_id": system})["paths"]
        for column, value in published.filter(regex="_[abc]_(in|out)$").dropna().items():
            path, letter, side = column.split("_")
            assert found[PATHS[path]][f"loss_{side}"][letter] == pytest.approx(value, abs=0.01), (system, column)
            compared += 1
    assert compared == 84


def test_european_efficiency_and_cycles(shared):
    files = [shared / f"measured/bslib_{name}.csv" for name in ("efficiency_points", "battery_cycles")]
    found = fit(files, {"system_id": "S3"})
    assert (found["paths"]["pv"]["european"], found["paths"]["pv"]["cec"]) == pytest.approx(
        (0.95845, 0.96334), abs=1e-5
    )
    assert (found["pack"]["usable_kwh"], found["pack"]["round_trip"]) == pytest.approx((5.68, 0.9482), rel=1e-3)


def test_a_scenario_simulates_with_the_fitted_curves(write, house, tmp_path):
    rows = "".join(
        f"{path},{w},{w + 40 + w * w / 1e5},2000\n" for path in ("charge", "discharge") for w in (200, 900, 2000)
    )
    write_model(fit([write("points.csv", f"path,output_w,input_w,rated_w\n{rows}")])["model"], tmp_path / "fit.toml")
    table = hil.simulate(house([2.95, 0.5], [1000, 0], more='[model]\nfile = "fit.toml"')).table
    assert table["soc_kwh"].tolist() == pytest.approx([1, 1 - 0.5425])
    with pytest.raises(hil.InputError, match="cannot write"):
        write_model({}, tmp_path / "fit.toml")


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("output_w,efficiency,rated_w\n1,95,9\n2,96,9", "line 2: efficiency is a fraction"),
        ("output_w,input_w\n1,2\n2,3", "--rated-w"),
        ("output_w,input_w,rated_w\n1,2,9\n2,3,9", "three powers"),
        ("system_id,output_w\nA,1\nB,2", "--where system_id=A"),
    ],
)
def test_bad_points_are_named(write, text, message):
    with pytest.raises(hil.InputError, match=message):
        fit([write("points.csv", text)])
