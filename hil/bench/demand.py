"""What a scenario asks of a bench, checked against its limits before anything is energised."""

from dataclasses import dataclass

import numpy as np

from hil.bench.config import BenchFile
from hil.errors import InputError
from hil.model.metering import Array
from hil.model.pv import Curve, iv_curve
from hil.scenario import Scenario
from hil.series.profile import stamp

# Below this the emulator is switched off; no inverter starts on it.
NIGHT_W = 5.0


@dataclass(frozen=True, eq=False)
class Demand:
    """The profiles as the sources play them, one value a profile step."""

    load_w: Array
    pv_w: Array
    curves: Curve[Array]
    battery_w: float

    def curve(self, row: int) -> Curve[float] | None:
        return Curve(*(float(values[row]) for values in self.curves)) if self.pv_w[row] else None

    @property
    def grid_w(self) -> Array:
        return np.maximum(self.load_w, self.pv_w) + self.battery_w

    def peaks(self, bench: BenchFile) -> dict[str, tuple[float, float]]:
        """The highest voltage and current at each measuring point."""
        grid_v = bench.grid.voltage_v
        ac_w = {"pv_ac": self.pv_w.max(), "load": self.load_w.max(), "grid": self.grid_w.max()}
        peaks = {point: (grid_v, watts / grid_v) for point, watts in (ac_w | {"battery_ac": self.battery_w}).items()}
        # Analyzers read up to 140 % of a range, which leaves room for the curve's ends.
        peaks["pv_dc"] = (float(self.curves.vmp_v.max()), float(self.curves.imp_a.max()))
        pack = bench.pack
        peaks["battery_dc"] = (pack.voltage_max_v, self.battery_w / pack.voltage_min_v) if pack else (0.0, 0.0)
        return peaks


def demand_of(scenario: Scenario, vmp_v: float) -> Demand:
    battery = scenario.settings.battery
    if battery.peak_kw == np.inf:
        raise InputError(f"{scenario.source}: a battery without a power limit cannot be replayed; set battery.power_kw")
    pv_w = scenario.column("pv_dc_kw") * 1000
    pv_w[pv_w < NIGHT_W] = 0
    curves = iv_curve(pv_w, scenario.column("irradiance_w_m2"), scenario.column("cell_c"), vmp_v)
    return Demand(scenario.column("load_kw") * 1000, pv_w, curves, 1000 * battery.peak_kw)


def check_limits(scenario: Scenario, demand: Demand, bench: BenchFile, speed: float) -> None:
    curves, battery = demand.curves, scenario.settings.battery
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
                f"of {bench.name}; {remedy}, or use a larger bench"
            )
    usable_kwh = bench.pack.usable_kwh if bench.pack else 0.0
    if demand.battery_w and battery.capacity_kwh / speed > usable_kwh * (1 + 1e-9):
        raise InputError(
            f"{scenario.source}: battery.capacity_kwh needs {battery.capacity_kwh / speed:.4g} kWh, beyond the "
            f"{usable_kwh:.4g} kWh that [pack] of {bench.name} allows; lower it, or raise --speed"
        )
    if scenario.settings.grid.curtails and demand.pv_w.any() and not bench.names("pv_inverter"):
        raise InputError(f"{bench.name}: the scenario's [grid] curtails PV; add the PV inverter to [instruments]")
    _check_parts(demand, bench)


def _check_parts(demand: Demand, bench: BenchFile) -> None:
    for role, used in (("load", demand.load_w.any()), ("pv_source", demand.pv_w.any())):
        if used and not any(entry.definition.role == role for entry in bench.instruments.values()):
            raise InputError(f"{bench.name}: the scenario needs a {role.replace('_', ' ')}; add one to [instruments]")
    # The load follows from the other three.
    needed = {"grid": True, "pv_ac": bench.names("pv_source"), "battery_ac": bench.pack}
    for point, part in (needed | {"battery_dc": bench.names("dc_supply")}).items():
        if part and point not in bench.points:
            raise InputError(f"{bench.name}: no meter measures {point}; add it to a meter's channels")
