"""Static and dynamic MPP tracking efficiency, after EN 50530."""

import math
from collections.abc import Iterator
from itertools import count
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from pydantic import Field

from hil.analysis import uncertainty
from hil.analysis.verdicts import Check, efficiency_check
from hil.analysis.weighting import WEIGHTS, weighted
from hil.bench.commands import Commands
from hil.bench.config import BenchFile, Peaks
from hil.bench.limits import require_playable
from hil.procedures.base import Findings, Procedure
from hil.procedures.probe import Probe, pv_rating_w, sun
from hil.schema import Fraction, Positive

_LOADS = (0.05, 0.1, 0.2, 0.25, 0.3, 0.5, 0.75, 1.0)
_LEAD_IN_S = 300.0
_FEWEST_STAIRS = 5
_GOLDEN = (math.sqrt(5) - 1) / 2


class Ramps(NamedTuple):
    sequence: str
    low_w_m2: float
    high_w_m2: float
    slope_w_m2_s: float
    cycles: int
    dwell_s: float = 10.0

    @property
    def ramp_s(self) -> float:
        return (self.high_w_m2 - self.low_w_m2) / self.slope_w_m2_s

    @property
    def duration_s(self) -> float:
        return _LEAD_IN_S + self.cycles * 2 * (self.ramp_s + self.dwell_s)

    def stairs(self, longest_s: float) -> Iterator[tuple[float, float]]:
        """One cycle, as (irradiance, seconds)."""
        ramp, dwell = max(math.ceil(self.ramp_s / longest_s), _FEWEST_STAIRS), math.ceil(self.dwell_s / longest_s)
        for start, end in ((self.low_w_m2, self.high_w_m2), (self.high_w_m2, self.low_w_m2)):
            yield from ((start + (end - start) * (stair + 0.5) / ramp, self.ramp_s / ramp) for stair in range(ramp))
            yield from [(end, self.dwell_s / dwell)] * dwell


_LOW_CYCLES = {0.5: 2, 1: 2, 2: 3, 3: 4, 5: 6, 7: 8, 10: 10, 14: 10, 20: 10, 30: 10, 50: 10}
SEQUENCES = (
    *(Ramps("10-50 %", 100, 500, slope, cycles) for slope, cycles in _LOW_CYCLES.items()),
    *(Ramps("30-100 %", 300, 1000, slope, 10) for slope in (10, 14, 20, 30, 50, 100)),
    Ramps("start-up", 2, 100, 0.1, 1, 30),
)


class Mppt(Procedure):
    name = "mppt"
    static: bool = Field(True, description="Run the static test")
    dynamic: bool = Field(True, description="Run the ramp sequences")
    dwell_s: Positive = Field(600.0, description="Measuring time per static point (unconfirmed default)")
    emulator_error: Fraction = Field(
        0.001, description="Limit of error of the offered power; take it from the data sheet"
    )
    min_static: Fraction = Field(0.98, description="The least European figure that passes (the bench's default)")
    min_dynamic: Fraction = Field(0.95, description="The least mean of a sequence that passes (the bench's default)")

    def check(self) -> None:
        if not (self.static or self.dynamic):
            raise ValueError("static and dynamic are both off; switch one on")

    def duration_s(self, bench: BenchFile) -> float:
        self.require(bench, ("pv_source",), ("pv_dc",))
        for volts in bench.pv.levels_v.values():
            require_playable(bench, Commands(sun(pv_rating_w(bench), volts)))
        static_s = len(_LOADS) * len(bench.pv.levels_v) * (self.dwell_s + 2 * bench.response_s + bench.settle_s)
        return self.static * static_s + self.dynamic * sum(ramps.duration_s for ramps in SEQUENCES)

    def peaks(self, bench: BenchFile) -> Peaks:
        volts = max(bench.pv.levels_v.values())
        return bench.peaks(volts, pv_rating_w(bench) / volts)

    def measure(self, probe: Probe) -> Findings:
        bench, rated_w = probe.bench, pv_rating_w(probe.bench)
        probe.live.hold(Commands(sun(0.1 * rated_w, bench.pv.vmp_v)), bench.start_up_s, "start-up")
        checks = [*(self._static(probe) if self.static else ()), *(self._dynamic(probe) if self.dynamic else ())]
        return Findings(checks, ["After EN 50530, with crystalline silicon curves. Ramps are played as stairs."])

    def _static(self, probe: Probe) -> Iterator[Check]:
        rated_w = pv_rating_w(probe.bench)
        for level, volts in probe.bench.pv.levels_v.items():
            for load in _LOADS:
                window = probe.point(Commands(sun(load * rated_w, volts)), self.dwell_s, "static")
                found = self._tracking(window.mean_w["pv_dc"], window.uncertainty_w["pv_dc"], load * rated_w)
                probe.rows.append({"sequence": "static", "level": level, "dc_v": volts, "load": load, **found})
        points = pd.DataFrame(probe.rows)
        for scheme in WEIGHTS:
            value, spread = weighted(points, scheme), weighted(points, scheme, "uncertainty")
            least = self.min_static if scheme == "European" else None
            yield efficiency_check(f"Static, {scheme}", value, spread, least)

    def _dynamic(self, probe: Probe) -> Iterator[Check]:
        phases = (index * _GOLDEN % 1 for index in count(1))
        for ramps in SEQUENCES:
            probe.rows.append(self._ramps(probe, ramps, phases))
        for name, rows in pd.DataFrame(probe.rows[-len(SEQUENCES) :]).groupby("sequence", sort=False):
            least = None if name == "start-up" else self.min_dynamic
            yield efficiency_check(f"Dynamic, {name}", rows["efficiency"].mean(), rows["uncertainty"].mean(), least)

    def _tracking(self, taken_w: float, u_taken_w: float, offered_w: float) -> dict[str, float]:
        spread = uncertainty.of_ratio(offered_w, offered_w * self.emulator_error / math.sqrt(3), taken_w, u_taken_w)
        return {"offered_w": offered_w, "taken_w": taken_w, "efficiency": taken_w / offered_w, "uncertainty": spread}

    def _ramps(self, probe: Probe, ramps: Ramps, phases: Iterator[float]) -> dict[str, Any]:
        """A ratio of energies. Each stair is read at another moment: at its end the tracker has always caught up."""
        bench = probe.bench

        def lit(irradiance_w_m2: float) -> Commands:
            return Commands(sun(pv_rating_w(bench) * irradiance_w_m2 / 1000, bench.pv.vmp_v, irradiance_w_m2))

        probe.range_for(probe.live.commands, lit(ramps.high_w_m2))
        probe.sample(lit(ramps.low_w_m2), _LEAD_IN_S, "lead-in")
        probe.range_for(lit(ramps.high_w_m2))
        stairs, time_s = [(lit(level), seconds) for level, seconds in ramps.stairs(bench.tick_s)], probe.now_s()
        taken_w = np.empty((ramps.cycles, len(stairs)))
        for cycle, stair in np.ndindex(taken_w.shape):
            commands, seconds = stairs[stair]
            taken_w[cycle, stair] = probe.tick(commands, time_s + next(phases) * seconds, "ramp").power_w["pv_dc"]
            probe.tick(commands, time_s := time_s + seconds, "ramp")
        shares = np.array([seconds for _, seconds in stairs]) / sum(seconds for _, seconds in stairs)
        mean_w = float(np.nanmean(taken_w, axis=0) @ shares)
        scatter_w = math.sqrt(np.nanvar(taken_w, axis=0) @ shares**2 / max(ramps.cycles - 1, 1))
        u_taken_w = math.hypot(uncertainty.of_power_w(probe.live.error_limits["pv_dc"], mean_w), scatter_w)
        offered_w = float(np.array([commands.pv_w for commands, _ in stairs]) @ shares)
        return {
            "sequence": ramps.sequence,
            "slope_w_m2_s": ramps.slope_w_m2_s,
            **self._tracking(mean_w, u_taken_w, offered_w),
        }
