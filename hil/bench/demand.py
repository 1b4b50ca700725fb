"""What a scenario asks of a bench."""

import math
from dataclasses import dataclass, replace

import numpy as np

from hil.bench.config import BenchFile, Peaks
from hil.bench.scale import Scale
from hil.errors import InputError
from hil.model.metering import Array
from hil.model.pv import Curve, iv_curve
from hil.scenario import Scenario

# Below this the emulator is switched off; no inverter starts on it.
NIGHT_W = 5.0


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


def with_power_limits(scenario: Scenario) -> Scenario:
    """No bench can play a battery without a power limit. It gets one that the profiles alone never exceed."""
    for key in ("battery", "buffer_battery"):
        if getattr(scenario.settings, key).peak_kw == math.inf:
            peak_kw = max(scenario.column(name).max() for name in ("generation_kw", "load_kw"))
            limit_kw = math.ceil(10 * peak_kw) / 10
            note = f"{key}.power_kw is not given, so both sides use {limit_kw:g} kW, the peak of load and generation"
            scenario = replace(scenario.with_keys(**{key: {"power_kw": limit_kw}}), notes=(*scenario.notes, note))
    return scenario


def demand_of(scenario: Scenario, vmp_v: float, scale: Scale) -> Demand:
    settings, w_per_kw = scenario.settings, 1000 * scale.power
    if settings.profiles.neighbours:
        raise InputError(f"{scenario.source}: no bench plays profiles.neighbours; remove it, or use hil simulate")
    pv_w, wind_w, load_w = (scenario.column(name) * w_per_kw for name in ("pv_dc_kw", "wind_kw", "load_kw"))
    pv_w[pv_w < NIGHT_W] = wind_w[wind_w < NIGHT_W] = 0
    curves = iv_curve(pv_w, scenario.column("irradiance_w_m2"), scenario.column("cell_c"), vmp_v)
    heated_w = float(scenario.electric_load_kw.max()) * w_per_kw if settings.profiles.hot_water else 0.0
    battery_w, buffer_w = settings.battery.peak_kw * w_per_kw, settings.buffer_battery.peak_kw * w_per_kw
    return Demand(load_w, pv_w, curves, battery_w, scale, wind_w, buffer_w, heated_w, scenario.column("outage"))
