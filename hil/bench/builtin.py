"""The built-in virtual bench: its plant sized to a scenario, and the bench file that describes it."""

import math
from collections.abc import Mapping
from typing import Any

from hil.bench.demand import demand_of, with_power_limits
from hil.bench.ideal import ideal_keys
from hil.bench.scale import Scale
from hil.errors import InputError
from hil.scenario import Scenario
from hil.scenario.equipment import Storage
from hil.scenario.loading import load_scenario
from hil.schema import parse
from hil.virtual.bench import VirtualBench
from hil.virtual.spec import PlantSpec

VIRTUAL_NAME = "the virtual bench"
_MODULE_KWH, _MODULE_A, _MOST_MODULES = 3.552, 37, 16
_SOC_MIN, _SOC_MAX = 0.1, 0.93
_PACK_MIN_V, _PACK_MAX_V = 44.0, 54.0
_MOST_W = {"pack": 15_000, "supply": 8_000, "cycler": 8_000}
_FIXED_TIMERS_S = {"victron-ess": 60, "sma-storage": 300}
# Room for any initial state of the example's battery, without first moving the pack.
_UNSIZED = {"modules": 10}


def plant_for(scenario: Scenario | None, scale: Scale, table: Mapping[str, Any], source: str) -> PlantSpec:
    """Inverters and a pack that fit the scenario; the `[virtual]` table has the last word."""
    own = dict(table)
    ideal = own.pop("ideal") if isinstance(own.get("ideal"), bool) else False
    spec = parse(PlantSpec, _merged(_sized(scenario, scale, own) if scenario else _UNSIZED, own), f"{source}: virtual")
    if not ideal:
        return spec
    keys = _merged(spec.model_dump(exclude_unset=True), ideal_keys(scenario or load_scenario(), scale, spec))
    return parse(PlantSpec, _merged(keys, own), f"{source}: the ideal plant for this scenario and --power-scale")


def _sized(scenario: Scenario, scale: Scale, own: Mapping[str, Any]) -> dict[str, Any]:
    scenario = with_power_limits(scenario)
    settings, demand = scenario.settings, demand_of(scenario, 400, scale)
    pv_w = max(settings.pv.peak_kw * 1000 * scale.power, float(demand.pv_w.max()))
    most_w = _MOST_W.get(str(own.get("storage")), _MOST_W["pack"])
    sized = _store(settings.battery, scale, own, most_w) | {"pv_rated_w": min(max(pv_w, 1000), 15_000)}
    sized["backup"] = bool(demand.outage.any())
    if demand.wind_w.any():
        sized["wind"] = {"rated_w": min(max(math.ceil(demand.wind_w.max()), 1000), 15_000)}
    if demand.buffer_w:
        sized["buffer"] = _store(settings.buffer_battery, scale, own.get("buffer"), _MOST_W["pack"])
    return sized


def _merged(keys: Mapping[str, Any], changes: Mapping[str, Any]) -> dict[str, Any]:
    """A table takes the changes key by key, but a loss curve is replaced whole."""
    merged = dict(keys) | dict(changes)
    for key, value in changes.items():
        if isinstance(value, dict) and isinstance(keys.get(key), dict) and not key.endswith("loss"):
            merged[key] = keys[key] | value
    return merged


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


def _pack(modules: int, rated_w: float) -> dict[str, float]:
    return {
        "capacity_kwh": round(modules * _MODULE_KWH, 3),
        "voltage_min_v": _PACK_MIN_V,
        "voltage_max_v": _PACK_MAX_V,
        "current_a": float(math.ceil(1.3 * rated_w / _PACK_MIN_V)),
        "soc_min": _SOC_MIN,
        "soc_max": _SOC_MAX,
    }


def describe(virtual: VirtualBench, changes: Mapping[str, Any], array_w: float = 0.0) -> dict[str, Any]:
    """The bench file of a running virtual bench. `array_w` matters where the PV inverter is smaller."""
    spec = virtual.spec
    instruments = {name: table | {"spacing_s": 0.0} for name, table in virtual.instruments.items()}
    # A higher string voltage lets a larger array fit the emulator's 15 A.
    lowest_v = min(max(300.0, math.ceil(max(spec.pv_rated_w, array_w) / 120) * 10.0), 780.0)
    timer_s, tick_s = _FIXED_TIMERS_S.get(spec.models.inverter, math.inf), changes.get("tick_s")
    if isinstance(tick_s, int | float) and tick_s >= timer_s:
        raise InputError(f"tick_s: a {spec.models.inverter} drops its setpoint after {timer_s} s; give less than that")
    keys: dict[str, Any] = {
        "name": VIRTUAL_NAME,
        "tick_s": min(60.0, timer_s / 2),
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
