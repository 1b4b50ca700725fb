"""The built-in virtual bench: its plant sized to a scenario, and the bench file that describes it."""

import math
from collections.abc import Mapping
from typing import Any

from hil.bench.demand import demand_of
from hil.scenario import Scenario
from hil.schema import parse
from hil.virtual.bench import VirtualBench
from hil.virtual.spec import PlantSpec

_MODULE_KWH, _MODULE_A, _MOST_MODULES = 3.552, 37, 16
_SOC_MIN, _SOC_MAX = 0.1, 0.93
_PACK_MIN_V, _PACK_MAX_V = 44.0, 54.0
_MOST_W = {"pack": 15_000, "supply": 8_000}
_MODELS = {
    "pv": "chroma-62000h-s",
    "grid": "chroma-61800",
    "load_1": "chroma-63800",
    "load_2": "chroma-63800",
    "supply": "ea-psb-10000",
    "analyzer_1": "yokogawa-wt500",
    "analyzer_2": "yokogawa-wt500",
    "meter": "eastron-sdm630",
    "pv_inverter": "sunspec-pv",
    "battery_inverter": "sunspec-124",
    "bms": "pylontech",
}


def plant_for(scenario: Scenario, table: Mapping[str, Any], source: str) -> PlantSpec:
    """Inverters and a pack that fit the scenario; the `[virtual]` table has the last word."""
    battery, own = scenario.settings.battery, dict(table)
    demand = demand_of(scenario, 400)
    by_energy = battery.capacity_kwh / (_MODULE_KWH * (_SOC_MAX - _SOC_MIN))
    by_power = demand.battery_w / (0.8 * _MODULE_A * _PACK_MIN_V)
    modules = min(max(math.ceil(max(by_energy, by_power)), 1), _MOST_MODULES)
    pv_w = max(scenario.settings.pv.peak_kw * 1000, float(demand.pv_w.max()))
    sized: dict[str, Any] = {
        "modules": modules,
        "pv_rated_w": min(max(pv_w, 1000), 15_000),
        "battery_rated_w": min(max(demand.battery_w, 1000), _MOST_W.get(str(own.get("storage")), _MOST_W["pack"])),
    }
    if own.get("ideal") in (True, False) and own.pop("ideal"):
        sized |= _ideal(scenario)
    spec = parse(PlantSpec, sized | own, f"{source}: virtual")
    initial_soc = min(_SOC_MIN + battery.initial_kwh / (spec.modules * _MODULE_KWH), _SOC_MAX)
    return spec if "initial_soc" in own else spec.model_copy(update={"initial_soc": initial_soc})


def _ideal(scenario: Scenario) -> dict[str, Any]:
    """The plant that equals the scenario's model, seen through meters without error."""
    battery, pv = scenario.settings.battery, scenario.settings.pv
    efficiencies = {
        "pv_loss": pv.inverter_efficiency,
        "charge_loss": battery.charge_efficiency,
        "discharge_loss": battery.discharge_efficiency,
    }
    absent = (
        "meter_error",
        "standby_w",
        "pv_standby_w",
        "dead_time_s",
        "lag_s",
        "tracker_s",
        "module_resistance_ohm",
    )
    losses = {key: {"linear": 1 / efficiency - 1} for key, efficiency in efficiencies.items()}
    return losses | dict.fromkeys(absent, 0.0) | {"tracker_efficiency": 1.0, "flat_ocv": True}


def describe(virtual: VirtualBench) -> dict[str, Any]:
    """The bench file of a running virtual bench."""
    spec = virtual.spec
    instruments: dict[str, dict[str, Any]] = {
        name: {"model": _MODELS[name], "address": address, "spacing_s": 0.0}
        for name, address in virtual.addresses.items()
    }
    instruments["analyzer_1"]["channels"] = {"pv_dc": 1, "pv_ac": 2, "load": 3}
    instruments["analyzer_2"]["channels"] = {"battery_dc": 1, "battery_ac": 2}
    instruments["analyzer_2"]["scale"] = {"battery_dc": virtual.dc_sensor_ratio}
    instruments["meter"]["channels"] = {"grid": "total"}
    return {
        "name": "the virtual bench",
        "tick_s": 60.0,
        "start_up_s": 3.0,
        # A higher string voltage lets a larger array fit the emulator's 15 A.
        "pv": {"vmp_v": min(max(400.0, math.ceil(spec.pv_rated_w / 120) * 10.0), 740.0)},
        "pack": {
            "capacity_kwh": round(spec.modules * _MODULE_KWH, 3),
            "voltage_min_v": _PACK_MIN_V,
            "voltage_max_v": _PACK_MAX_V,
            "current_a": float(math.ceil(1.3 * spec.battery_rated_w / _PACK_MIN_V)),
            "soc_min": _SOC_MIN,
            "soc_max": _SOC_MAX,
        },
        "limits": {
            "pv_voltage_v": 1000.0,
            "pv_current_a": 15.0,
            "pv_power_kw": 15.0,
            "load_power_kw": 9.0,
            "battery_power_kw": spec.battery_rated_w / 1000,
            "grid_power_kw": 15.0,
        },
        "instruments": instruments,
    }
