"""What a scenario asks of a bench, checked against its limits before anything is energised."""

from dataclasses import dataclass

import numpy as np

from hil.bench.config import BenchFile, Job, Peaks
from hil.bench.scale import Scale
from hil.errors import InputError
from hil.model.metering import Array
from hil.model.pv import Curve, iv_curve
from hil.scenario import Scenario
from hil.series.profile import stamp

# Below this the emulator is switched off; no inverter starts on it.
NIGHT_W = 5.0
_LEAST_EFFICIENCY = 0.9  # at full power
_FEWEST_SOC_STEPS = 20


@dataclass(frozen=True, eq=False)
class Demand:
    """The profiles as the sources play them, one value a profile step."""

    load_w: Array
    pv_w: Array
    curves: Curve[Array]
    battery_w: float
    scale: Scale
    wind_w: Array
    buffer_w: float
    heated_w: float  # the highest load with the water heater's element on
    outage: Array

    def curve(self, row: int) -> Curve[float] | None:
        return Curve(*(float(values[row]) for values in self.curves)) if self.pv_w[row] else None

    def most_load_w(self, bench: BenchFile) -> float:
        return max(float(self.load_w.max()), min(self.heated_w, 1000 * bench.limits.load_power_kw))

    def grid_w(self, bench: BenchFile) -> Array:
        """The buffer charges from a surplus only."""
        generation_w, stores_w = self.pv_w + self.wind_w, self.battery_w + self.buffer_w
        load_w = self.most_load_w(bench) if self.heated_w else self.load_w
        return np.maximum(load_w + np.clip(generation_w, self.battery_w, stores_w), generation_w + stores_w)

    def peaks(self, bench: BenchFile) -> Peaks:
        # Analyzers read up to 140 % of a range, which leaves room for the I-V curve's ends.
        pv_v, pv_a = float(self.curves.vmp_v.max()), float(self.curves.imp_a.max())
        return bench.peaks(pv_v, pv_a, self.most_load_w(bench), self.battery_w)


def wind_curve(power_w: float, bench: BenchFile) -> Curve[float] | None:
    """A curve that offers the turbine's power, at a fixed voltage within the limit."""
    voc_v = 0.95 * bench.limits.wind_voltage_v
    return Curve(voc_v, power_w / (0.72 * voc_v), 0.8 * voc_v, power_w / (0.8 * voc_v)) if power_w >= NIGHT_W else None


def demand_of(scenario: Scenario, vmp_v: float, scale: Scale) -> Demand:
    settings, w_per_kw = scenario.settings, 1000 * scale.power
    for key in ("battery", "buffer_battery"):
        if getattr(settings, key).peak_kw == np.inf:
            raise InputError(
                f"{scenario.source}: a battery without a power limit cannot be replayed; set {key}.power_kw"
            )
    if settings.profiles.neighbours:
        raise InputError(f"{scenario.source}: no bench plays profiles.neighbours; remove it, or use hil simulate")
    pv_w, wind_w, load_w = (scenario.column(name) * w_per_kw for name in ("pv_dc_kw", "wind_kw", "load_kw"))
    pv_w[pv_w < NIGHT_W] = wind_w[wind_w < NIGHT_W] = 0
    curves = iv_curve(pv_w, scenario.column("irradiance_w_m2"), scenario.column("cell_c"), vmp_v)
    heated_w = float(scenario.electric_load_kw.max()) * w_per_kw if settings.profiles.hot_water else 0.0
    battery_w, buffer_w = settings.battery.peak_kw * w_per_kw, settings.buffer_battery.peak_kw * w_per_kw
    return Demand(load_w, pv_w, curves, battery_w, scale, wind_w, buffer_w, heated_w, scenario.column("outage"))


def _check_parts(scenario: Scenario, demand: Demand, bench: BenchFile) -> None:
    outage = demand.outage.any()
    if (scenario.settings.grid.curtails or outage) and demand.pv_w.any() and not bench.names("pv_inverter"):
        raise InputError(f"{bench.name}: the scenario's [grid] curtails PV; add the PV inverter to [instruments]")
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


def _check_store(scenario: Scenario, key: str, power_w: float, scale: Scale, bench: BenchFile, table: str) -> None:
    pack, needed_kwh = bench.pack, getattr(scenario.settings, key).capacity_kwh / scale.energy
    if pack and (current_a := power_w / _LEAST_EFFICIENCY / pack.voltage_min_v) > pack.current_a:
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
    profiles = (
        ("load_power_kw", "the load", demand.load_w / 1000, "kW", "scale profiles.load down"),
        ("pv_power_kw", "PV power", demand.pv_w / 1000, "kW", "lower pv.peak_kw"),
        ("pv_voltage_v", "PV open-circuit voltage", curves.voc_v, "V", "lower the bench's pv.vmp_v"),
        ("pv_current_a", "PV short-circuit current", curves.isc_a, "A", "lower pv.peak_kw"),
        (
            "battery_power_kw",
            "battery power",
            np.array([demand.battery_w / 1000]),
            "kW",
            "lower battery.power_kw",
        ),
        ("wind_power_kw", "wind power", demand.wind_w / 1000, "kW", "lower wind.amplification"),
        ("wind_current_a", "wind current", np.array([wind.isc_a if wind else 0]), "A", "lower wind.amplification"),
        ("buffer_power_kw", "buffer power", np.array([demand.buffer_w / 1000]), "kW", "lower buffer_battery.power_kw"),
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


def compression_warnings(scenario: Scenario, bench: BenchFile, scale: Scale) -> list[str]:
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
    used_kwh = scenario.settings.battery.capacity_kwh / scale.energy
    if bench.pack and 0 < (window := used_kwh / bench.pack.capacity_kwh) < _FEWEST_SOC_STEPS * bench.soc_step:
        warnings.append(
            f"the battery is {window:.2%} of the pack, whose state of charge moves in steps of "
            f"{bench.soc_step:.2%}; that is too coarse to plan from"
        )
    return warnings
