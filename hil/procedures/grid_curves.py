"""Over-frequency droop and volt-var: steady points against a pass band after IEEE 1547.1."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from statistics import fmean

import numpy as np

from hil.analysis import uncertainty
from hil.analysis.verdicts import Check, check
from hil.bench.commands import Commands
from hil.procedures.grid_code import Droop, VoltVar
from hil.procedures.grid_stand import HIGH_SHARE, MIDDLE_SHARE, Stand
from hil.procedures.probe import Probe, Window

# 1.5 times the accuracies: the curve is shifted by the input's, then widened by the output's.
_SHIFT_HZ, _SHIFT_PU, _WIDEN_SHARE = 0.015, 0.015, 0.075
_REACTIVE_READINGS = 3
_REACTIVE_ERROR = 2  # times the limit for active power at the same apparent power; assumed


@dataclass(frozen=True)
class _Curve:
    stand: Stand
    dwell_s: float

    def _point_s(self, response_s: float) -> float:
        return self._wait_s(response_s) + self.dwell_s

    def _wait_s(self, response_s: float) -> float:
        return max(2 * response_s, self.stand.bench.response_s)

    def _measure(self, probe: Probe, commands: Commands, response_s: float, part: str) -> Window:
        probe.live.hold(commands, self._wait_s(response_s), part)
        return probe.window(probe.sample(commands, self.dwell_s, part))

    def _judge(
        self,
        probe: Probe,
        part: str,
        x: float,
        units: tuple[str, str],
        value: float,
        spread: float,
        wanted: Callable[[float], float],
    ) -> Check:
        """The wanted curve falls with x."""
        shift, widen = _SHIFT_HZ if units[0] == "Hz" else _SHIFT_PU, _WIDEN_SHARE * self.stand.rated_w
        low, high = wanted(x + shift) - widen, wanted(x - shift) + widen
        found = check(f"{part.capitalize()}, worst ({x:.4g} {units[0]})", value, spread, units[1], low, high)
        probe.rows.append({"part": part, "set": x, "set_unit": units[0], "wanted": wanted(x), **found, "name": part})
        return found


def _worst(checks: list[Check]) -> Check:
    def badness(found: Check) -> tuple[int, float]:
        value, low, high = found["value"] or 0, found["low"] or 0, found["high"] or 0
        return ("pass", "inconclusive", "fail").index(str(found["verdict"])), max(low - value, value - high)

    return max(checks, key=badness)


@dataclass(frozen=True)
class DroopPart(_Curve):
    rule: Droop

    def grids(self) -> list[tuple[float, float]]:
        """From the start of the droop to just short of the first trip, or of 60 % shed."""
        code, rule = self.stand.code, self.rule
        ends_hz = [trip.threshold - 0.1 for trip in code.stages(False, 1)]
        last_hz = min([*ends_hz, rule.start_hz + min(0.6 * rule.droop * code.frequency_hz, 2)])
        return [self.stand.grid(frequency_hz=float(hz)) for hz in np.linspace(rule.start_hz, last_hz, 7)]

    def duration_s(self) -> float:
        return (len(self.grids()) + 1) * self._point_s(self.rule.response_s) + self.stand.code.ramp_s / 2

    def run(self, probe: Probe) -> list[Check]:
        stand, rule, point = self.stand, self.rule, self.stand.point
        sunlit, nominal_hz = stand.sunlit(HIGH_SHARE), stand.code.frequency_hz
        stand.connect(probe, sunlit)
        probe.settle(sunlit, "droop", stand.back_s(1.0))
        before_w = self._measure(probe, sunlit, rule.response_s, "droop").mean_w[point]
        reference_w = stand.rated_w if rule.reference == "rated" else before_w

        def wanted_w(hz: float) -> float:
            return max(before_w - reference_w * max(hz - rule.start_hz, 0) / (rule.droop * nominal_hz), 0.0)

        checks, points = [], []
        for grid in self.grids():
            window = self._measure(probe, sunlit._replace(grid=grid), rule.response_s, "droop")
            power_w, spread_w = window.mean_w[point], uncertainty.COVERAGE * window.uncertainty_w[point]
            checks.append(self._judge(probe, "droop", grid[1], ("Hz", "W"), power_w, spread_w, wanted_w))
            points.append((grid[1], power_w, spread_w))
        (first_hz, first_w, first_spread_w), (last_hz, last_w, last_spread_w) = points[1], points[-1]
        shed_w, spread_w = first_w - last_w, math.hypot(first_spread_w, last_spread_w)
        if not shed_w > spread_w:
            return [_worst(checks)]
        percent = 100 * (last_hz - first_hz) / nominal_hz * reference_w / shed_w
        return [_worst(checks), check("Droop", percent, percent * spread_w / shed_w, "%")]


@dataclass(frozen=True)
class VoltVarPart(_Curve):
    rule: VoltVar
    sign: int

    def grids(self) -> list[tuple[float, float]]:
        """The corners, the middle of each slope and a point beyond each end, short of the trips."""
        code, (u1, u2, u3, u4) = self.stand.code, self.rule.voltages_pu
        low = max((trip.threshold + _SHIFT_PU for trip in code.stages(True, -1)), default=0.0)
        high = min((trip.threshold - _SHIFT_PU for trip in code.stages(True, 1)), default=2.0)
        levels = (u1 - 0.02, u1, (u1 + u2) / 2, u2, (u2 + u3) / 2, u3, (u3 + u4) / 2, u4, u4 + 0.02)
        return sorted({self.stand.grid(min(max(level, low), high)) for level in levels})

    def duration_s(self) -> float:
        return len(self.grids()) * (self._point_s(self.rule.response_s) + _REACTIVE_READINGS * self.stand.poll_s)

    def run(self, probe: Probe) -> list[Check]:
        stand, sunlit, checks = self.stand, self.stand.sunlit(MIDDLE_SHARE), []
        stand.connect(probe, sunlit)

        def wanted_var(voltage_pu: float) -> float:
            return self.rule.reactive_var(voltage_pu, stand.rated_w)

        for grid in self.grids():
            commands, readings_var = sunlit._replace(grid=grid), []
            power_w = self._measure(probe, commands, self.rule.response_s, "volt-var").mean_w[stand.point]
            for _ in range(_REACTIVE_READINGS):
                probe.live.hold(commands, stand.poll_s, "volt-var")
                readings_var.append(self.sign * probe.live.rig.reactive_var(stand.point))
            var, voltage_pu = fmean(readings_var), grid[0] / stand.bench.grid.voltage_v
            meter_var = uncertainty.of_power_w(probe.live.error_limits[stand.point], math.hypot(power_w, var))
            scatter_var = float(np.std(readings_var, ddof=1)) / math.sqrt(_REACTIVE_READINGS)
            spread_var = uncertainty.COVERAGE * math.hypot(_REACTIVE_ERROR * meter_var, scatter_var)
            checks.append(self._judge(probe, "volt-var", voltage_pu, ("pu", "var"), var, spread_var, wanted_var))
        return [_worst(checks)]
