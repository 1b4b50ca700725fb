"""A scenario or a test against a bench's parts and limits, before anything is energised."""

import numpy as np

from hil.bench.commands import Commands
from hil.bench.config import LEAST_EFFICIENCY, BenchFile
from hil.bench.demand import Demand, wind_curve
from hil.bench.entries import Job
from hil.bench.scale import Scale
from hil.errors import InputError
from hil.model.metering import Array
from hil.scenario import Scenario
from hil.series.profile import stamp

_FEWEST_SOC_STEPS = 20


def _check_parts(scenario: Scenario, demand: Demand, bench: BenchFile) -> None:
    outage = demand.outage.any()
    if (scenario.settings.grid.curtails or outage) and demand.pv_w.any() and not bench.limits_pv:
        raise InputError(
            f"{bench.name}: the scenario's [grid] curtails PV; add a PV inverter with a limit action to [instruments]"
        )
    parts: dict[Job, tuple[object, str]] = {
        "load": (demand.load_w.any() or demand.heated_w, "one"),
        "pv_source": (demand.pv_w.any(), "one"),
        "wind_source": (demand.wind_w.any(), 'a PV emulator with serves = "wind"'),
        "buffer_inverter": (demand.buffer_w, 'a battery inverter with serves = "buffer"'),
        "grid": (outage, "a grid simulator"),
    }
    for role, (used, what) in parts.items():
        if used and not bench.names(role):
            raise InputError(
                f"{bench.name}: the scenario needs a {role.replace('_', ' ')}; add {what} to [instruments]"
            )
    if demand.wind_w.any() and not bench.limits.wind_voltage_v:
        raise InputError(f"{bench.name}: limits.wind_voltage_v is missing; give the most that the wind inverter takes")
    if outage and not demand.battery_w:
        raise InputError(
            f"{scenario.source}: only a battery inverter can hold an island; add [battery], or remove grid.outages"
        )
    if outage and not bench.grid.islanding:
        raise InputError(
            f"{bench.name}: grid.outages of the scenario switch the grid simulator off; if the battery inverter "
            "is wired to carry the load then, set grid.islanding = true"
        )


def _pack_current_a(power_w: float, bench: BenchFile) -> float:
    """The most that a battery power can take. A cycler has no inverter, whose losses would come on top."""
    assert bench.pack
    return power_w / (1 if bench.cycler else LEAST_EFFICIENCY) / bench.pack.voltage_min_v


def _check_store(scenario: Scenario, key: str, power_w: float, scale: Scale, bench: BenchFile, table: str) -> None:
    pack, needed_kwh = bench.pack, getattr(scenario.settings, key).capacity_kwh / scale.energy
    if pack and (current_a := _pack_current_a(power_w, bench)) > pack.current_a:
        raise InputError(
            f"{scenario.source}: battery power needs up to {current_a:.0f} A, beyond {table}.current_a = "
            f"{pack.current_a:g} of {bench.name}; lower {key}.power_kw, or use --power-scale"
        )
    usable_kwh = pack.usable_kwh if pack else 0.0
    if power_w and needed_kwh > usable_kwh * (1 + 1e-9):
        raise InputError(
            f"{scenario.source}: {key}.capacity_kwh needs {needed_kwh:.4g} kWh, beyond the "
            f"{usable_kwh:.4g} kWh that [{table}] of {bench.name} allows; lower it, or raise --speed"
        )


def check_limits(scenario: Scenario, demand: Demand, bench: BenchFile) -> None:
    bench.require_replayable()
    _check_parts(scenario, demand, bench)
    curves, wind = demand.curves, wind_curve(float(demand.wind_w.max()), bench)
    profiles: tuple[tuple[str, str, Array | list[float], str, str], ...] = (
        ("load_power_kw", "the load", demand.load_w / 1000, "kW", "scale profiles.load down"),
        ("pv_power_kw", "PV power", demand.pv_w / 1000, "kW", "lower pv.peak_kw"),
        ("pv_voltage_v", "PV open-circuit voltage", curves.voc_v, "V", "lower the bench's pv.vmp_v"),
        ("pv_current_a", "PV short-circuit current", curves.isc_a, "A", "lower pv.peak_kw"),
        ("battery_power_kw", "battery power", [demand.battery_w / 1000], "kW", "lower battery.power_kw"),
        ("wind_power_kw", "wind power", demand.wind_w / 1000, "kW", "lower wind.amplification"),
        ("wind_current_a", "wind current", [wind.isc_a if wind else 0], "A", "lower wind.amplification"),
        ("buffer_power_kw", "buffer power", [demand.buffer_w / 1000], "kW", "lower buffer_battery.power_kw"),
        ("grid_power_kw", "grid power", demand.grid_w(bench) / 1000, "kW", "lower battery.power_kw or the profiles"),
    )
    for key, what, values, unit, remedy in profiles:
        row, limit = int(np.argmax(values)), getattr(bench.limits, key)
        if values[row] > limit * (1 + 1e-9):
            when = f" at {stamp(scenario.local_times[row])}" if len(values) > 1 else ""
            raise InputError(
                f"{scenario.source}: {what} reaches {values[row]:.4g} {unit}{when}, beyond limits.{key} = {limit:g} "
                f"of {bench.name}; {remedy}, or use --power-scale"
            )
    _check_store(scenario, "battery", demand.battery_w, demand.scale, bench, "pack")
    _check_store(scenario, "buffer_battery", demand.buffer_w, demand.scale, bench.buffer, "buffer_pack")


def replay_warnings(scenario: Scenario, bench: BenchFile, scale: Scale) -> list[str]:
    warnings = []
    if (step_s := scenario.step_s / scale.speed) < bench.settle_s:
        warnings.append(
            f"a profile step lasts {step_s:.3g} s, but the inverters take {bench.settle_s:g} s to settle; "
            "the measured figures will mostly show their lag"
        )
    if scenario.settings.profiles.hot_water and (
        (peak_kw := scenario.electric_load_kw.max() * scale.power) > bench.limits.load_power_kw
    ):
        warnings.append(
            f"the water heater takes the load to {peak_kw:.3g} kW, but the bench plays "
            f"{bench.limits.load_power_kw:g} kW at most and heats the rest afterwards; "
            "set water_heater.power_kw to give the model such a limit"
        )
    most_kw, pv_kw = bench.limits.inverter_power_kw, scenario.column("pv_dc_kw").max() * scale.power
    if most_kw and pv_kw > most_kw:
        warnings.append(
            f"PV reaches {pv_kw:.3g} kW, beyond limits.inverter_power_kw = {most_kw:g}; "
            "the run stops unless the inverter keeps to that by itself"
        )
    used_kwh = scenario.settings.battery.capacity_kwh / scale.energy
    if bench.pack and 0 < (window := used_kwh / bench.pack.capacity_kwh) < _FEWEST_SOC_STEPS * bench.soc_step:
        warnings.append(
            f"the battery is {window:.2%} of the pack, whose state of charge moves in steps of "
            f"{bench.soc_step:.2%}; that is too coarse to plan from, so lower --speed"
        )
    return warnings


def require_playable(bench: BenchFile, commands: Commands) -> None:
    """For tests, which have no scenario: refuse one set of commands that is beyond the bench's limits."""
    curve, limits, battery_w = commands.curve, bench.limits, abs(commands.battery_w)
    needs = {
        "limits.pv_voltage_v": (curve.voc_v if curve else 0, limits.pv_voltage_v),
        "limits.pv_current_a": (curve.isc_a if curve else 0, limits.pv_current_a),
        "limits.pv_power_kw": (commands.pv_w / 1000, limits.pv_power_kw),
        "limits.load_power_kw": (commands.load_w / 1000, limits.load_power_kw),
        "limits.battery_power_kw": (battery_w / 1000, limits.battery_power_kw),
    }
    if bench.pack:
        needs["pack.current_a"] = (_pack_current_a(battery_w, bench), bench.pack.current_a)
    if limits.inverter_power_kw:
        taken_w = commands.battery_w / (LEAST_EFFICIENCY if commands.battery_w > 0 else 1)
        ac_kw = abs(LEAST_EFFICIENCY * commands.pv_w - taken_w) / 1000
        needs["limits.inverter_power_kw"] = (ac_kw, limits.inverter_power_kw)
    if not bench.cycler:
        exported_w = commands.pv_w + max(-commands.battery_w, 0)
        imported_w = commands.load_w + max(commands.battery_w, 0)
        needs["limits.grid_power_kw"] = (max(exported_w, imported_w) / 1000, limits.grid_power_kw)
    for key, (needed, allowed) in needs.items():
        if needed > allowed * (1 + 1e-9):
            raise InputError(
                f"{bench.name}: this test needs {key} = {needed:.4g}, but it is {allowed:g}; raise it if the "
                "equipment allows, or ask for less in the test's settings, [pv] or limits.battery_power_kw"
            )
