"""The built-in virtual bench: its plant sized to a scenario, and the bench file that describes it."""

import math
from collections.abc import Mapping
from typing import Any

from hil.bench.demand import demand_of
from hil.bench.scale import Scale
from hil.loading import load_scenario
from hil.scenario import Scenario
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
    battery, demand = scenario.settings.battery, demand_of(scenario, 400, scale)
    by_energy = battery.capacity_kwh / scale.energy / (_MODULE_KWH * (_SOC_MAX - _SOC_MIN))
    by_power = demand.battery_w / (0.8 * _MODULE_A * _PACK_MIN_V)
    pv_w = max(scenario.settings.pv.peak_kw * 1000 * scale.power, float(demand.pv_w.max()))
    sized = {
        "modules": min(max(math.ceil(max(by_energy, by_power)), 1), _MOST_MODULES),
        "pv_rated_w": min(max(pv_w, 1000), 15_000),
        "battery_rated_w": min(max(demand.battery_w, 1000), _MOST_W.get(str(own.get("storage")), _MOST_W["pack"])),
    }
    spec = parse(PlantSpec, sized | own, f"{source}: virtual")
    whole_kwh = spec.modules * _MODULE_KWH * scale.energy
    empty_soc = max((_SOC_MIN + _SOC_MAX - battery.capacity_kwh / whole_kwh) / 2, _SOC_MIN)
    initial_soc = min(empty_soc + battery.initial_kwh / whole_kwh, _SOC_MAX)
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
        "pv_loss_per_100_v",
        "battery_loss_per_v",
        "standby_w",
        "pv_standby_w",
        "dead_time_s",
        "lag_s",
        "tracker_s",
        "module_resistance_ohm",
    )
    losses = {key: {"linear": 1 / efficiency - 1} for key, efficiency in efficiencies.items()}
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
        "grid": {"phases": spec.phases, "voltage_max_v": 300.0},
        "pv": {
            "vmp_v": min(lowest_v + 70, 780.0),
            "vmp_min_v": lowest_v,
            "vmp_max_v": min(lowest_v + 220, 780.0),
            "rated_kw": spec.pv_rated_w / 1000,
        },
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
            "load_power_kw": 4.5 * len(virtual.plant.loads),
            "battery_power_kw": spec.battery_rated_w / 1000,
            "grid_power_kw": 15.0,
        },
        "instruments": instruments,
    }
    for key, value in changes.items():
        keys[key] = keys[key] | value if isinstance(value, dict) and isinstance(keys.get(key), dict) else value
    return keys
