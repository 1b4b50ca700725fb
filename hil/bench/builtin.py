"""The built-in virtual bench: its plant sized to a scenario, and the bench file that describes it."""

import math
from collections.abc import Mapping
from typing import Any

from hil.bench.demand import demand_of, with_power_limits
from hil.bench.scale import Scale
from hil.scenario import Scenario
from hil.scenario.equipment import Storage
from hil.scenario.loading import load_scenario
from hil.schema import parse
from hil.virtual.bench import VirtualBench
from hil.virtual.spec import PlantSpec

_MODULE_KWH, _MODULE_A, _MOST_MODULES = 3.552, 37, 16
_SOC_MIN, _SOC_MAX = 0.1, 0.93
_PACK_MIN_V, _PACK_MAX_V = 44.0, 54.0
_MOST_W = {"pack": 15_000, "supply": 8_000, "cycler": 8_000}
# Room for any initial state of the example's battery, without first moving the pack.
_UNSIZED = {"modules": 10}


def plant_for(scenario: Scenario | None, scale: Scale, table: Mapping[str, Any], source: str) -> PlantSpec:
    """Inverters and a pack that fit the scenario; the `[virtual]` table has the last word."""
    own = dict(table)
    ideal = own.pop("ideal") if isinstance(own.get("ideal"), bool) else False
    if ideal:
        own = _ideal(scenario or load_scenario()) | own
    if not scenario:
        return parse(PlantSpec, _UNSIZED | own, f"{source}: virtual")
    scenario = with_power_limits(scenario)
    settings, demand = scenario.settings, demand_of(scenario, 400, scale)
    pv_w = max(settings.pv.peak_kw * 1000 * scale.power, float(demand.pv_w.max()))
    most_w = _MOST_W.get(str(own.get("storage")), _MOST_W["pack"])
    sized: dict[str, Any] = _store(settings.battery, scale, own, most_w) | {"pv_rated_w": min(max(pv_w, 1000), 15_000)}
    sized["backup"] = bool(demand.outage.any())
    if demand.wind_w.any():
        sized["wind"] = {"rated_w": min(max(math.ceil(demand.wind_w.max()), 1000), 15_000)}
        sized["wind"] |= {"loss": {}} if ideal else {}
    if demand.buffer_w:
        sized["buffer"] = _store(settings.buffer_battery, scale, own.get("buffer"), _MOST_W["pack"])
        sized["buffer"] |= _losses(settings.buffer_battery) if ideal else {}
    return parse(PlantSpec, _merged(sized, own), f"{source}: virtual")


def _merged(keys: Mapping[str, Any], changes: Mapping[str, Any]) -> dict[str, Any]:
    return dict(keys) | {
        key: keys[key] | value if isinstance(value, dict) and isinstance(keys.get(key), dict) else value
        for key, value in changes.items()
    }


def _store(battery: Storage, scale: Scale, own: object, most_w: float) -> dict[str, Any]:
    """An inverter and a pack that fit a battery, and hold its initial state."""
    power_w = battery.peak_kw * 1000 * scale.power
    by_energy = battery.capacity_kwh / scale.energy / (_MODULE_KWH * (_SOC_MAX - _SOC_MIN))
    modules = min(max(math.ceil(max(by_energy, power_w / (0.8 * _MODULE_A * _PACK_MIN_V))), 1), _MOST_MODULES)
    if isinstance(own, dict) and isinstance(own.get("modules"), int | float) and own["modules"] > 0:
        modules = own["modules"]
    whole_kwh = modules * _MODULE_KWH * scale.energy
    empty_soc = max((_SOC_MIN + _SOC_MAX - battery.capacity_kwh / whole_kwh) / 2, _SOC_MIN)
    initial_soc = min(empty_soc + battery.initial_kwh / whole_kwh, _SOC_MAX)
    return {"modules": modules, "battery_rated_w": min(max(power_w, 1000), most_w), "initial_soc": initial_soc}


def _losses(battery: Storage) -> dict[str, Any]:
    efficiencies = {"charge_loss": battery.charge_efficiency, "discharge_loss": battery.discharge_efficiency}
    return {key: {"linear": 1 / efficiency - 1} for key, efficiency in efficiencies.items()}


def _pack(modules: int, rated_w: float) -> dict[str, float]:
    return {
        "capacity_kwh": round(modules * _MODULE_KWH, 3),
        "voltage_min_v": _PACK_MIN_V,
        "voltage_max_v": _PACK_MAX_V,
        "current_a": float(math.ceil(1.3 * rated_w / _PACK_MIN_V)),
        "soc_min": _SOC_MIN,
        "soc_max": _SOC_MAX,
    }


def _ideal(scenario: Scenario) -> dict[str, Any]:
    """The plant that equals the scenario's model, seen through meters without error."""
    absent = (
        "meter_error",
        "pv_loss_per_100_v",
        "battery_loss_per_v",
        "standby_w",
        "pv_standby_w",
        "dead_time_s",
        "lag_s",
        "tracker_s",
        "module_resistance_ohm",
    )
    losses = _losses(scenario.settings.battery) | {
        "pv_loss": {"linear": 1 / scenario.settings.pv.inverter_efficiency - 1}
    }
    return losses | dict.fromkeys(absent, 0.0) | {"tracker_efficiency": 1.0, "flat_ocv": True}


def describe(virtual: VirtualBench, changes: Mapping[str, Any]) -> dict[str, Any]:
    """The bench file of a running virtual bench."""
    spec = virtual.spec
    instruments = {name: table | {"spacing_s": 0.0} for name, table in virtual.instruments.items()}
    # A higher string voltage lets a larger array fit the emulator's 15 A.
    lowest_v = min(max(300.0, math.ceil(spec.pv_rated_w / 120) * 10.0), 780.0)
    keys: dict[str, Any] = {
        "name": "the virtual bench",
        "tick_s": 30.0 if spec.models.inverter == "victron-ess" else 60.0,  # its timer is fixed at 60 s
        "start_up_s": 3.0,
        "settle_s": 3.0 if spec.dead_time_s or spec.lag_s or spec.tracker_s else 0.05,
        "grid": {"phases": spec.phases, "voltage_max_v": 300.0, "islanding": spec.backup},
        "pv": {
            "vmp_v": min(lowest_v + 70, 780.0),
            "vmp_min_v": lowest_v,
            "vmp_max_v": min(lowest_v + 220, 780.0),
            "rated_kw": spec.pv_rated_w / 1000,
        },
        "pack": _pack(spec.modules, spec.battery_rated_w),
        "limits": {
            "pv_voltage_v": 1000.0,
            "pv_current_a": 15.0,
            "pv_power_kw": 15.0,
            "load_power_kw": 4.5 * len(virtual.plant.loads),
            "battery_power_kw": spec.battery_rated_w / 1000,
            "grid_power_kw": 15.0,
        },
        "instruments": instruments,
    }
    if spec.wind:
        wind_kw = min(1.1 * spec.wind.rated_w / 1000, 15.0)
        keys["limits"] |= {
            "wind_voltage_v": 1000.0,
            "wind_current_a": min(1.5 * wind_kw, 15.0),
            "wind_power_kw": wind_kw,
        }
    if spec.buffer:
        keys["buffer_pack"] = _pack(spec.buffer.modules, spec.buffer.battery_rated_w)
        keys["limits"]["buffer_power_kw"] = spec.buffer.battery_rated_w / 1000
    return _merged(keys, changes)
