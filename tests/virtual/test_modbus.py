import json
import struct

import pytest
from pytest import approx

MODE, RESERVE, OUT_RATE, REVERT, GRID_CHARGING = 5, 7, 12, 15, 17


def test_an_independent_client_reads_both_inverters(rig):
    lab = rig().grid_on()
    lab.sun(3000)
    lab.charge(-2000)
    lab.advance(60)
    pv, battery = lab.scan("pv_inverter"), lab.scan("battery_inverter")
    assert [model.model_id for model in pv.model_list] == [1, 101, 120, 123]
    assert lab.read("pv_inverter", 40070, "2H") == (64901, 11)  # which it skips as unknown
    assert [model.model_id for model in battery.model_list] == [1, 101, 120, 124, 160]
    assert (pv.common[0].L.value, battery.common[0].L.value) == (66, 65)
    assert pv.models[101][0].W.cvalue == approx(lab.plant.power_w["pv_ac"], abs=5)
    assert (pv.models[101][0].Hz.cvalue, pv.models[120][0].WRtg.cvalue) == (50, 6000)
    assert battery.models[101][0].W.cvalue == 2000
    assert battery.models[124][0].ChaState.cvalue == approx(100 * lab.plant.soc, abs=0.005)
    modules = {module.IDStr.value: module.DCW.cvalue for module in battery.models[160][0].module}
    expected = {"MPPT 1": 0, "MPPT 2": 0, "StCha 3": 0, "StDisCha 4": -lab.plant.power_w["battery_dc"]}
    assert modules == approx(expected, abs=0.05)


def test_night_is_as_in_the_sma_capture(rig, shared):
    capture = json.loads((shared / "devices/sunspec/sma-sb36-2025-06-08-night.json").read_text())
    start = 40185 - capture["start_address"]
    expected = capture["registers"][start : start + 52]
    expected[24:26] = 0, 0  # lifetime energy
    assert list(rig().grid_on().read("pv_inverter", 40083, "52H")) == expected


def test_scale_factors_move(rig):
    lab = rig().grid_on()
    scales = []
    for power_w in (300, 3000):
        lab.charge(power_w)
        lab.advance(10)
        scales += lab.read("battery_inverter", 40179, "h")
    assert scales == [-2, -1]


def test_refusals(rig):
    lab = rig(storage="supply")
    assert lab.read("battery_inverter", 0, "2H") == 2
    assert lab.read("battery_inverter", 40000, "126H") == 3
    assert lab.read("battery_inverter", 40000, "2H", function=4) == 1
    assert lab.modbus("pv_inverter", struct.pack(">BHH", 3, 40000, 2), unit=2) == 11
    assert lab.modbus("pv_inverter", struct.pack(">BHH", 6, 40000, 2)) == 2
    assert lab.modbus("battery_inverter", struct.pack(">BHh", 6, 40149 + OUT_RATE, -4000)) == 3
    assert lab.store(OUT_RATE, 0, 10001) == 3
    assert lab.store(OUT_RATE, -10, 10, 0, 90) == 2
    assert lab.read("battery_inverter", 40149 + OUT_RATE, "2h") == (0, 0)
    assert lab.read("battery_inverter", 40149 + 8, "H") == (0xFFFF,)


def test_rates_are_limits_on_self_consumption(rig):
    lab = rig().grid_on()
    lab.sun(3000)
    lab.consume(1000)
    lab.advance(10)
    surplus_w = -lab.plant.power_w["grid"] + 12
    for write, battery_w in (
        ((OUT_RATE, 10000, 1000), 500),
        ((OUT_RATE, 10000, 10000), surplus_w),
        ((OUT_RATE, -8000, 8000), surplus_w),
        ((GRID_CHARGING, 1), 4000),
        ((MODE, 0), surplus_w),
    ):
        assert lab.store(*write) is None
        lab.advance(10)
        assert lab.plant.power_w["battery_ac"] == approx(battery_w)


def test_only_a_limit_write_restarts_the_revert_timer(rig):
    lab = rig().grid_on()
    lab.store(REVERT, 90)
    for _ in range(2):
        lab.charge(1000)
        lab.advance(60)
    lab.store(REVERT, 90)
    lab.store(MODE, 3)
    assert lab.read("battery_inverter", 40149 + MODE, "H") == (3,)
    lab.advance(3600)
    assert lab.read("battery_inverter", 40149 + MODE, "H") == (0,)
    assert lab.plant.path_wh["charge"][0] == approx(1000 * 150 / 3600, rel=0.01)


def test_discharge_stops_at_the_reserve(rig):
    lab = rig().grid_on()
    lab.store(RESERVE, 4000)
    lab.charge(-5000)
    lab.advance(3600)
    assert lab.plant.soc == approx(0.4)


@pytest.mark.parametrize("seed", range(3))
def test_the_grid_meter(rig, seed):
    lab = rig(seed=seed, meter_error=1).grid_on()
    for power_w in (3000, -2000):
        lab.charge(power_w)
        lab.advance(3600)
    assert lab.read("meter", 0x34, "f", function=4)[0] == approx(-1999, abs=12)
    assert lab.read("meter", 0x0E, "2f", function=4) == (0, 0)
    import_kwh, export_kwh = lab.read("meter", 0x48, "2f", function=4)
    assert 1000 * import_kwh == approx(lab.plant.import_wh, abs=17)
    assert 1000 * export_kwh == approx(lab.plant.export_wh, abs=12)
    assert lab.read("meter", 0x34, "f") == (0,)
    assert lab.read("meter", 0, "3H", function=4) == lab.read("meter", 0, "82H", function=4) == 3
