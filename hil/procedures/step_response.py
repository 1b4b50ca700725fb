"""How the battery inverter follows steps of its setpoint."""

import math
from itertools import pairwise
from typing import Annotated, Any

import numpy as np
import pandas as pd
from pydantic import Field

from hil.analysis import uncertainty
from hil.analysis.verdicts import Check, check
from hil.bench.commands import Commands
from hil.bench.config import BenchFile, Peaks
from hil.bench.limits import require_playable
from hil.errors import BenchError
from hil.model.metering import Array
from hil.procedures.base import Findings, Procedure
from hil.procedures.probe import Probe
from hil.schema import NonNegative, Positive

_LEAST_STEP = 0.05  # of the rating
_RESPONDS = 0.02  # of the step's height


class StepResponse(Procedure):
    name = "step-response"
    levels: tuple[Annotated[float, Field(ge=-1, le=1)], ...] = Field(
        (-0.1, -0.9, -0.1, 0.5, 0.9, 0.1, -0.5, 0.5),
        min_length=2,
        description="Setpoints in turn, as shares of limits.battery_power_kw; positive is charging",
    )
    hold_s: Positive = Field(30.0, description="Time at each level; at least twice the settling time")
    sample_s: Annotated[float, Field(ge=0.01)] = Field(0.1, description="Time between readings")
    meter_delay_s: NonNegative = Field(0.2, description="How old a reading can be: the meter's update period")
    band: Annotated[float, Field(gt=0, lt=1)] = Field(
        0.05, description="Settled within this share of the step (unconfirmed default)"
    )
    max_dead_s: Positive = Field(2.0, description="The longest mean dead time that passes (the bench's default)")
    max_settling_s: Positive = Field(
        10.0, description="The longest mean settling time that passes (the bench's default)"
    )
    max_deviation_w: Positive = Field(
        50.0, description="The largest steady deviation that passes (the bench's default)"
    )

    def check(self) -> None:
        if any(abs(after - before) < _LEAST_STEP for before, after in pairwise(self.levels)):
            raise ValueError(f"neighbouring levels must differ by {_LEAST_STEP} or more")
        if self.hold_s < 10 * self.sample_s:
            raise ValueError("hold_s must cover ten samples or more")

    def duration_s(self, bench: BenchFile) -> float:
        self.require(bench, ("battery_inverter",))
        require_playable(bench, Commands(battery_w=self._highest_w(bench)))
        return len(self.levels) * self.hold_s

    def peaks(self, bench: BenchFile) -> Peaks:
        return bench.peaks(battery_w=self._highest_w(bench))

    def _highest_w(self, bench: BenchFile) -> float:
        return max(map(abs, self.levels)) * 1000 * bench.limits.battery_power_kw

    def measure(self, probe: Probe) -> Findings:
        bench, traces = probe.bench, []
        notes = ["Times run from the setpoint being sent, and are means over the steps. The deviation is the largest."]
        rated_w, point = 1000 * bench.limits.battery_power_kw, "battery_dc" if bench.hybrid else "battery_ac"
        probe.live.hold(Commands(), bench.start_up_s, "start-up")
        probe.centre_pack(self._highest_w(bench))
        start_w = probe.live.hold(Commands(battery_w=self.levels[0] * rated_w), self.hold_s, "step").power_w[point]
        for level in self.levels[1:]:
            before_w = probe.live.commands.battery_w
            times_s, powers_w = self._trace(probe, Commands(battery_w=level * rated_w), point)
            setpoint_w = probe.live.commands.battery_w
            if abs(setpoint_w - level * rated_w) > 1:
                notes.append(f"The BMS allowed {setpoint_w:.0f} W in place of {level * rated_w:.0f} W.")
            if abs(setpoint_w - before_w) < _LEAST_STEP * rated_w - 1:  # so there was no step to time
                continue
            row = self._analyse(times_s, powers_w, start_w, setpoint_w)
            meter_w = uncertainty.of_power_w(probe.live.error_limits[point], row["final_w"])
            row["deviation_uncertainty_w"] = uncertainty.COVERAGE * meter_w
            probe.rows.append(row)
            traces.append({"time_s": times_s.round(3).tolist(), "power_w": powers_w.round(1).tolist()})
            start_w = row["final_w"]
        if not probe.rows:
            raise BenchError("the BMS's limits leave no step between these levels; choose smaller ones")
        return Findings(self._checks(pd.DataFrame(probe.rows)), notes, {"traces": traces})

    def _checks(self, rows: pd.DataFrame) -> list[Check]:
        means, worst = rows.mean(skipna=False), rows.iloc[int(rows["deviation_w"].abs().argmax())]
        dead = check("Dead time", means["dead_s"], means["dead_uncertainty_s"], "s", high=self.max_dead_s)
        spread_s, spread_w = means["settling_uncertainty_s"], worst["deviation_uncertainty_w"]
        settling = check("Settling time", means["settling_s"], spread_s, "s", high=self.max_settling_s)
        if not rows["settled"].all():
            settling["note"] = "still moving at the end of a step, so the true time is longer; raise hold_s"
            settling["verdict"] = "fail" if settling["verdict"] == "fail" else "inconclusive"
        deviation = check("Steady deviation", abs(worst["deviation_w"]), spread_w, "W", high=self.max_deviation_w)
        return [dead, settling, deviation]

    def _trace(self, probe: Probe, commands: Commands, point: str) -> tuple[Array, Array]:
        start_s, step_s = probe.now_s(), min(self.sample_s, probe.bench.tick_s)
        times_s, powers_w = [], []
        while (elapsed_s := probe.now_s() - start_s) < self.hold_s:
            power_w = probe.tick(commands, start_s + elapsed_s + step_s, "step").power_w[point]
            if math.isfinite(power_w):
                times_s.append(probe.now_s() - start_s)
                powers_w.append(power_w)
        return np.array(times_s), np.array(powers_w)

    def _analyse(self, times_s: Array, powers_w: Array, start_w: float, setpoint_w: float) -> dict[str, Any]:
        last_fifth = powers_w[-max(len(powers_w) // 5, 2) :]
        final_w = float(last_fifth.mean())
        height_w = abs(final_w - start_w)
        row = {"from_w": start_w, "setpoint_w": setpoint_w, "final_w": final_w, "deviation_w": final_w - setpoint_w}
        responded = int(np.argmax(np.abs(powers_w - start_w) > _RESPONDS * height_w))
        outside = np.abs(np.append(start_w, powers_w) - final_w) > self.band * height_w
        settled = int(np.flatnonzero(outside).max(initial=0))
        for name, index in (("dead", responded), ("settling", min(settled, len(times_s) - 1))):
            # It happened between two readings, the earlier of which may already have been old.
            earliest_s, latest_s = max((times_s[index - 1] if index else 0.0) - self.meter_delay_s, 0), times_s[index]
            row |= {f"{name}_s": (earliest_s + latest_s) / 2, f"{name}_uncertainty_s": (latest_s - earliest_s) / 2}
        return row | {"settled": bool(row["settling_s"] <= self.hold_s / 2)}
