"""What a scenario asks of a bench, checked against its limits before anything is energised."""

from dataclasses import dataclass

import numpy as np

from hil.bench.config import BenchFile, Peaks
from hil.bench.scale import Scale
from hil.drivers.definition import Role
from hil.errors import InputError
from hil.model.metering import Array
from hil.model.pv import Curve, iv_curve
from hil.scenario import Scenario
from hil.series.profile import stamp

# Below this the emulator is switched off; no inverter starts on it.
NIGHT_W = 5.0
_LEAST_EFFICIENCY = 0.9  # at full power
_FEWEST_SOC_STEPS = 50


@dataclass(frozen=True, eq=False)
class Demand:
    """The profiles as the sources play them, one value a profile step."""

    load_w: Array
    pv_w: Array
    curves: Curve[Array]
    battery_w: float
    scale: Scale

    def curve(self, row: int) -> Curve[float] | None:
        return Curve(*(float(values[row]) for values in self.curves)) if self.pv_w[row] else None

    @property
    def grid_w(self) -> Array:
        return np.maximum(self.load_w, self.pv_w) + self.battery_w

    def peaks(self, bench: BenchFile) -> Peaks:
        # Analyzers read up to 140 % of a range, which leaves room for the I-V curve's ends.
        pv_v, pv_a = float(self.curves.vmp_v.max()), float(self.curves.imp_a.max())
        return bench.peaks(pv_v, pv_a, float(self.load_w.max()), self.battery_w)


def demand_of(scenario: Scenario, vmp_v: float, scale: Scale) -> Demand:
    battery, w_per_kw = scenario.settings.battery, 1000 * scale.power
    if battery.peak_kw == np.inf:
        raise InputError(f"{scenario.source}: a battery without a power limit cannot be replayed; set battery.power_kw")
    pv_w = scenario.column("pv_dc_kw") * w_per_kw
    pv_w[pv_w < NIGHT_W] = 0
    curves = iv_curve(pv_w, scenario.column("irradiance_w_m2"), scenario.column("cell_c"), vmp_v)
    return Demand(scenario.column("load_kw") * w_per_kw, pv_w, curves, battery.peak_kw * w_per_kw, scale)


def check_limits(scenario: Scenario, demand: Demand, bench: BenchFile) -> None:
    bench.require_replayable()
    curves, needed_kwh = demand.curves, scenario.settings.battery.capacity_kwh / demand.scale.energy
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
        ("grid_power_kw", "grid power", demand.grid_w / 1000, "kW", "lower battery.power_kw or the profiles"),
    )
    for key, what, values, unit, remedy in profiles:
        row, limit = int(np.argmax(values)), getattr(bench.limits, key)
        if values[row] > limit * (1 + 1e-9):
            when = f" at {stamp(scenario.local_times[row])}" if len(values) > 1 else ""
            raise InputError(
                f"{scenario.source}: {what} reaches {values[row]:.4g} {unit}{when}, beyond limits.{key} = {limit:g} "
                f"of {bench.name}; {remedy}, or use --power-scale"
            )
    if (
        bench.pack
        and (current_a := demand.battery_w / _LEAST_EFFICIENCY / bench.pack.voltage_min_v) > bench.pack.current_a
    ):
        raise InputError(
            f"{scenario.source}: battery power needs up to {current_a:.0f} A, beyond pack.current_a = "
            f"{bench.pack.current_a:g} of {bench.name}; lower battery.power_kw, or use --power-scale"
        )
    usable_kwh = bench.pack.usable_kwh if bench.pack else 0.0
    if demand.battery_w and needed_kwh > usable_kwh * (1 + 1e-9):
        raise InputError(
            f"{scenario.source}: battery.capacity_kwh needs {needed_kwh:.4g} kWh, beyond the "
            f"{usable_kwh:.4g} kWh that [pack] of {bench.name} allows; lower it, or raise --speed"
        )
    if scenario.settings.grid.curtails and demand.pv_w.any() and not bench.names("pv_inverter"):
        raise InputError(f"{bench.name}: the scenario's [grid] curtails PV; add the PV inverter to [instruments]")
    parts: dict[Role, object] = {"load": demand.load_w.any(), "pv_source": demand.pv_w.any()}
    for role, used in parts.items():
        if used and not bench.names(role):
            raise InputError(f"{bench.name}: the scenario needs a {role.replace('_', ' ')}; add one to [instruments]")


def compression_warnings(scenario: Scenario, bench: BenchFile, scale: Scale) -> list[str]:
    warnings = []
    if (step_s := scenario.step_s / scale.speed) < bench.settle_s:
        warnings.append(
            f"a profile step lasts {step_s:.3g} s, but the inverters take {bench.settle_s:g} s to settle; "
            "the measured figures will mostly show their lag"
        )
    used_kwh = scenario.settings.battery.capacity_kwh / scale.energy
    if bench.pack and 0 < (window := used_kwh / bench.pack.capacity_kwh) < _FEWEST_SOC_STEPS * bench.soc_step:
        warnings.append(
            f"the battery is {window:.2%} of the pack, whose state of charge moves in steps of "
            f"{bench.soc_step:.2%}; that is too coarse to plan from"
        )
    return warnings
