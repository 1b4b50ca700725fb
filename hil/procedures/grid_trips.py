"""Voltage and frequency trips: the threshold from pulses of rising size, and the time from one step across it."""

import math
from dataclasses import dataclass

from hil.analysis.verdicts import Check, check
from hil.procedures.grid_code import Trip
from hil.procedures.grid_stand import HIGH_SHARE, LOW_SHARE, Stand
from hil.procedures.probe import Probe

# In tolerances beyond the threshold. None is on it, where either answer would be right.
_PULSES, _STEP = (-1, -1 / 3, 1 / 3, 1), 2
_STOPPED_SHARE = 0.02


@dataclass(frozen=True)
class TripPart:
    stand: Stand
    tolerance_pu: float
    tolerance_hz: float

    def grids(self) -> list[tuple[float, float]]:
        return [self._grid(trip, offset) for trip in self.stand.code.trips for offset in (*_PULSES, _STEP)]

    def duration_s(self) -> float:
        """Two pulses are held out, and one pulse and the step trip."""
        stand = self.stand
        each_s = 4 * (stand.bench.settle_s + stand.bench.tick_s)
        return sum(4 * self._hold_s(trip) + 2 * stand.back_s(self._share(trip)) + each_s for trip in stand.code.trips)

    def run(self, probe: Probe) -> list[Check]:
        checks = []
        for trip in self.stand.code.trips:
            limit_s = self._limit_s(trip)
            timed = self.stand.time_check(f"{trip.name} time", *self._pulse(probe, trip, _STEP), limit_s)
            found = [self._threshold(probe, trip, timed["verdict"] == "fail"), timed]
            for each, wanted in zip(found, (self._level(trip, 0), trip.time_s), strict=True):
                probe.rows.append({"part": "trips", "wanted": wanted, **each})
            checks += found
        return checks

    def _threshold(self, probe: Probe, trip: Trip, late: bool) -> Check:
        code, name, unit = self.stand.code, f"{trip.name} threshold", "V" if trip.voltage_pu else "Hz"
        levels = [self._level(trip, offset) for offset in _PULSES]
        low, high = min(levels), max(levels)
        stages = code.stages(bool(trip.voltage_pu), code.side(trip))
        if any(outer.time_s <= self._hold_s(trip) for outer in stages[: stages.index(trip)]):
            return check(name, math.nan, None, unit, low, high, "a nearer stage trips before this one can be told")
        first = next((k for k, offset in enumerate(_PULSES) if self._pulse(probe, trip, offset)[1] is not None), None)
        if first:
            held, tripped = levels[first - 1 : first + 1]
            found = check(name, (held + tripped) / 2, abs(tripped - held) / 2, unit, low, high)
            found["verdict"] = "pass"  # both levels are within the limits, whatever the rounding
            return found
        note = f"it trips at {levels[0]:g} {unit}, just inside the limit" if first == 0 else ""
        found = check(name, math.nan, None, unit, low, high, note or f"no trip in time at {levels[-1]:g} {unit}")
        # A late trip hides the threshold, and has failed already.
        found["verdict"] = "inconclusive" if late and first is None else "fail"
        return found

    def _pulse(self, probe: Probe, trip: Trip, offset: float) -> tuple[float, float | None]:
        """The times between which it stopped; the second is None if it did not."""
        stand, sunlit, limit_s = self.stand, self.stand.sunlit(self._share(trip)), self._limit_s(trip)
        stopped_w, held_s, after_s, by_s = _STOPPED_SHARE * stand.rated_w, 0.0, 0.0, None
        stand.connect(probe, sunlit)
        pulse, hold_s = sunlit._replace(grid=self._grid(trip, offset)), self._hold_s(trip)
        for least_s, most_s, reading in stand.watch(probe, pulse, limit_s, hold_s, f"trip {trip.name}"):
            held_s = least_s
            if reading.power_w[stand.point] >= stopped_w:
                after_s, by_s = least_s, None
            elif reading.power_w[stand.point] < stopped_w:
                by_s = by_s or most_s
                if least_s > limit_s:
                    break
        # One that only paused, as in a ride-through, is back at once; one that tripped has to wait.
        if probe.live.hold(sunlit, stand.bench.settle_s, f"trip {trip.name}").power_w[stand.point] >= stopped_w:
            return held_s, None
        return after_s, by_s

    def _limit_s(self, trip: Trip) -> float:
        return round(trip.time_s + self.stand.code.switch_s, 6)

    def _hold_s(self, trip: Trip) -> float:
        """Long enough for a reading that is surely from after the limit."""
        return 1.02 * self._limit_s(trip) + self.stand.lag_s + self.stand.poll_s

    def _share(self, trip: Trip) -> float:
        return HIGH_SHARE if trip in self.stand.code.stages(False, 1) else LOW_SHARE

    def _grid(self, trip: Trip, offset: float) -> tuple[float, float]:
        offset *= self.stand.code.side(trip)
        if trip.voltage_pu:
            return self.stand.grid(trip.threshold + offset * self.tolerance_pu)
        return self.stand.grid(frequency_hz=trip.threshold + offset * self.tolerance_hz)

    def _level(self, trip: Trip, offset: float) -> float:
        return self._grid(trip, offset)[0 if trip.voltage_pu else 1]
