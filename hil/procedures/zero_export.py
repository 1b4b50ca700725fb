"""How fast the export falls back under its limit when the load drops."""

import math
from dataclasses import dataclass
from itertools import pairwise

from hil.analysis import uncertainty
from hil.analysis.verdicts import Check, check
from hil.bench.commands import Commands
from hil.model.metering import house_powers
from hil.procedures.grid_stand import HIGH_SHARE, Stand
from hil.procedures.probe import Probe

_STEPS = ((1.0, 0.25), (0.75, 0.0))  # of the highest load
_PART = "zero-export"


@dataclass(frozen=True)
class ZeroExportPart:
    """Unless the limiting is the inverter's `own`, the bench limits its power to the measured load."""

    stand: Stand
    own: bool
    limit_w: float
    tolerance_w: float
    allowed_s: float

    @property
    def load_w(self) -> float:
        return min(HIGH_SHARE * self.stand.rated_w, 1000 * self.stand.bench.limits.load_power_kw)

    def grids(self) -> list[tuple[float, float]]:
        return []

    def duration_s(self) -> float:
        return len(_STEPS) * (2 * self.allowed_s + 3 * self.stand.bench.response_s) + self.stand.code.ramp_s / 2

    def run(self, probe: Probe) -> list[Check]:
        return [found for before, after in _STEPS for found in self._step(probe, before, after)]

    def _commands(self, load_w: float, seen_load_w: float) -> Commands:
        limit_w = None if self.own else max(seen_load_w, 0) + self.limit_w
        return self.stand.sunlit(1.0)._replace(load_w=load_w, pv_limit_w=limit_w, loads_on=True)

    def _step(self, probe: Probe, before: float, after: float) -> list[Check]:
        stand, name = self.stand, f"Export, {100 * before:.0f} to {100 * after:.0f} % load"
        seen_w, most_w, limit = before * self.load_w, self.limit_w + self.tolerance_w, probe.live.error_limits["grid"]
        stand.connect(probe, self._commands(seen_w, seen_w), seen_w)
        probe.settle(self._commands(seen_w, seen_w), _PART, stand.back_s(1.0))
        start_s, after_s, by_s, trace = probe.now_s(), 0.0, None, list[tuple[float, float]]()
        due_s = start_s  # the first reading comes at once, for the peak
        applied_s = math.nan
        while due_s <= start_s + 2 * self.allowed_s or len(trace) < 4:
            power_w = probe.tick(self._commands(after * self.load_w, seen_w), due_s, _PART).power_w
            applied_s = applied_s if trace else probe.now_s()
            if math.isfinite(load_w := float(house_powers(power_w).load)):
                seen_w = load_w
            if math.isfinite(export_w := -power_w["grid"]):
                trace.append((probe.now_s() - start_s, export_w))
                if export_w > most_w:
                    after_s, by_s = max(due_s - applied_s - stand.lag_s, 0.0), None
                elif by_s is None:
                    by_s = trace[-1][0]
            due_s = probe.now_s() + min(stand.poll_s, stand.bench.tick_s)
        probe.rows += [
            {"part": _PART, "name": name, "set": s, "set_unit": "s", "value": w, "unit": "W"} for s, w in trace
        ]

        def spread_w(export_w: float) -> float:
            return uncertainty.COVERAGE * uncertainty.of_power_w(limit, export_w)

        peak_w, rest = max(w for _, w in trace), [w for _, w in trace[-len(trace) // 4 :]]
        rest_w, wh = sum(rest) / len(rest), 0.0
        for (first_s, first_w), (next_s, next_w) in pairwise(trace):
            wh += (max(first_w, 0) + max(next_w, 0)) / 2 * (next_s - first_s) / 3600
        meter_wh = 1000 * uncertainty.energy_kwh(limit, wh / 1000, trace[-1][0] / 3600)
        timing_wh = peak_w * stand.poll_s / math.sqrt(3) / 3600
        return [
            check(f"{name}: peak", peak_w, spread_w(peak_w), "W"),
            stand.time_check(f"{name}: time over", after_s, by_s, self.allowed_s),
            check(f"{name}: exported", wh, uncertainty.COVERAGE * math.hypot(meter_wh, timing_wh), "Wh"),
            check(f"{name}: rest", rest_w, spread_w(rest_w), "W", high=most_w),
        ]
