"""Usable energy and round-trip efficiency, after the BVES/BSW efficiency guideline."""

import math
from dataclasses import dataclass, field
from statistics import fmean
from typing import Annotated, Any, ClassVar

import numpy as np
from pydantic import Field

from hil.analysis import uncertainty
from hil.analysis.verdicts import check, efficiency_check
from hil.bench.commands import Commands
from hil.bench.config import BenchFile, Peaks
from hil.bench.entries import Pack
from hil.bench.gauge import bring_to
from hil.bench.limits import require_playable
from hil.errors import BenchError, InputError
from hil.procedures.base import Findings, Procedure
from hil.procedures.probe import Probe
from hil.schema import Fraction, NonNegative

_MOST_SOC_PER_TICK = 0.0025
_RAMP_TICKS = 6
_FEWEST_SOC_STEPS = 5
_TRACE_POINTS = 120
_PATIENCE = 5  # times as long as a leg should take


@dataclass
class Leg:
    """One charge or discharge, with its ramps. Powers are positive when charging."""

    time_s: list[float] = field(default_factory=list)
    power_w: list[dict[str, float]] = field(default_factory=list)
    curve: list[tuple[float, float]] = field(default_factory=list)  # state of charge and volts, under load
    edge_soc: float = math.nan  # where the reading changed for the last time
    overshoot_kwh: float = 0.0  # the most that may have flowed beyond that

    @property
    def hours(self) -> float:
        return (self.time_s[-1] - self.time_s[0]) / 3600

    def kwh(self, point: str) -> float:
        """A missing reading is bridged; the interlocks bound for how long."""
        times_s, powers_w = np.array([self.time_s, [each[point] for each in self.power_w]])
        times_s, powers_w = times_s[known := np.isfinite(powers_w)], powers_w[known]
        return abs(float(np.sum(np.diff(times_s) * (powers_w[1:] + powers_w[:-1]) / 2))) / 3.6e6


class Battery(Procedure):
    name: ClassVar[str] = "battery"

    power_shares: tuple[Annotated[float, Field(ge=0.05, le=1)], ...] = Field(
        default=(1.0, 0.5, 0.25), min_length=1, description="One full cycle at each share of limits.battery_power_kw."
    )
    rest_s: NonNegative = Field(default=300.0, description="The pause before each charge and discharge.")
    least_usable: Fraction = Field(
        default=0.9, description="The least usable energy, as a share of what [pack] promises for the window."
    )
    least_round_trip: Fraction = Field(default=0.9, description="The least round trip at the pack's terminals.")
    least_ac_round_trip: Fraction | None = Field(default=None, description="The least round trip from AC to AC.")

    def duration_s(self, bench: BenchFile) -> float:
        pack, limit_w = self._pack(bench), bench.limits.battery_power_kw * 1000
        full_s = pack.usable_kwh * 3.6e6 / limit_w
        pauses_s = 2 * (self.rest_s + bench.response_s)
        # From half full down to the start, and back there at the end.
        return full_s + sum(2 * full_s / share + pauses_s for share in self.power_shares)

    def peaks(self, bench: BenchFile) -> Peaks:
        return bench.peaks(battery_w=self._highest_w(bench))

    def _highest_w(self, bench: BenchFile) -> float:
        return max(self.power_shares) * bench.limits.battery_power_kw * 1000

    def _pack(self, bench: BenchFile) -> Pack:
        pack, power_w = bench.pack, self._highest_w(bench)
        if not (pack and bench.has_soc):
            raise InputError(
                f"{bench.name}: the battery test needs a real pack; add [pack], and a battery inverter or a BMS "
                "with a DC supply"
            )
        self.require(bench, points=("battery_dc",))
        if not power_w:
            raise InputError(f"{bench.name}: limits.battery_power_kw is 0; give the power to cycle at")
        require_playable(bench, Commands(battery_w=power_w))
        if pack.soc_max - pack.soc_min < _FEWEST_SOC_STEPS * bench.soc_step:
            raise InputError(f"{bench.name}: pack.soc_min to soc_max is too narrow for the state of charge; widen it")
        if bench.cycler and self.least_ac_round_trip is not None:
            raise InputError(f"{bench.name} has no battery inverter; remove least_ac_round_trip")
        return pack

    def measure(self, probe: Probe) -> Findings:
        bench, live = probe.bench, probe.live
        pack, highest_w = self._pack(bench), self._highest_w(bench)
        live.hold(Commands(), bench.start_up_s, "start-up")
        while math.isnan(found_soc := live.reading.soc):
            live.hold(Commands(), bench.tick_s, "start-up")
        # Cycles open and close on the same change of the reading, met from above, so its step cancels.
        if found_soc < pack.soc_min + 2 * bench.soc_step:
            self._leg(probe, highest_w, pack.soc_min + 2 * bench.soc_step)
        before, curves = self._leg(probe, -highest_w, pack.soc_min), []
        for share in self.power_shares:
            power_w = share * bench.limits.battery_power_kw * 1000
            probe.range_for(Commands(battery_w=power_w))
            up, down = self._leg(probe, power_w, pack.soc_max), self._leg(probe, -power_w, pack.soc_min)
            probe.rows.append(_row(probe, pack, power_w, before, up, down))
            curves.append([leg.curve[:: len(leg.curve) // _TRACE_POINTS + 1] for leg in (up, down)])
            before = down
        probe.range_for(Commands(battery_w=highest_w))
        bring_to(live, min(max(found_soc, pack.soc_min), pack.soc_max), highest_w, bench.soc_step)
        return self._findings(probe.rows, curves)

    def _leg(self, probe: Probe, power_w: float, soc: float) -> Leg:
        """Rest, then run until the reading has reached `soc`."""
        bench, live, leg, sign = probe.bench, probe.live, Leg(), math.copysign(1, power_w)
        assert bench.pack
        action, whole_s = "charge" if power_w > 0 else "discharge", bench.pack.capacity_kwh * 3.6e6 / abs(power_w)
        tick_s = min(bench.tick_s, _MOST_SOC_PER_TICK * whole_s)
        ramp_tick_s = min(tick_s, bench.response_s / _RAMP_TICKS)

        def step(watts: float, seconds: float) -> None:
            reading = probe.tick(Commands(battery_w=watts), probe.now_s() + seconds, action)
            leg.time_s.append(probe.now_s())
            leg.power_w.append(reading.power_w)
            if watts and reading.pack:
                leg.curve.append((reading.soc, reading.pack.voltage_v))

        live.hold(Commands(), self.rest_s, "rest")
        step(0.0, 0.0)
        last_soc = soc
        while not sign * (live.reading.soc - soc) >= -1e-6:
            last_soc = last_soc if math.isnan(live.reading.soc) else live.reading.soc
            elapsed_s = probe.now_s() - leg.time_s[0]
            step(power_w, ramp_tick_s if elapsed_s < bench.response_s else tick_s)
            if not live.commands.battery_w or elapsed_s > _PATIENCE * whole_s:
                raise BenchError(
                    f"the pack takes no further {action} at {live.reading.soc:.1%}, short of {soc:.1%}; "
                    "narrow pack.soc_min to soc_max"
                )
        leg.edge_soc = (last_soc + live.reading.soc) / 2
        leg.overshoot_kwh = abs(power_w) * max(tick_s, bench.settle_s) / 3.6e6
        stopped_s = probe.now_s()
        while probe.now_s() < stopped_s + bench.response_s:
            step(0.0, ramp_tick_s)
        return leg

    def _findings(self, rows: list[dict[str, Any]], curves: list[Any]) -> Findings:
        def mean(key: str, scale: float = 1) -> tuple[float, float]:
            """The cycles share their channels, so their errors are taken as fully correlated."""
            return scale * fmean(row[key] for row in rows), scale * fmean(row[f"u_{key}"] for row in rows)

        checks = [
            check("Usable energy", *mean("discharged_dc_kwh"), "kWh"),
            check("Usable energy of the promised", *mean("usable_share", 100), "%", round(100 * self.least_usable, 6)),
            efficiency_check("Round trip, DC", *mean("round_trip_dc"), self.least_round_trip),
        ]
        if "round_trip_ac" in rows[0]:
            checks.append(efficiency_check("Round trip, AC to AC", *mean("round_trip_ac"), self.least_ac_round_trip))
        notes = [
            f"Means of one cycle each at {', '.join(format(row['power_w'], '.0f') for row in rows)} W, "
            "after the BVES/BSW efficiency guideline.",
            "Each cycle closes on the pack's own state of charge. Drift of that count is not in the uncertainty.",
        ]
        notes += [
            f"The cycle set to {row['power_w']:.0f} W ran at {row['mean_dc_w']:.0f} W on average: a limit held it back."
            for row in rows
            if row["mean_dc_w"] < 0.9 * row["power_w"]
        ]
        return Findings(checks, notes, {"curves": curves})


def _row(probe: Probe, pack: Pack, power_w: float, before: Leg, up: Leg, down: Leg) -> dict[str, Any]:
    """Keys that start with u_ are uncertainties (k = 2)."""
    bench, limits, k = probe.bench, probe.live.error_limits, uncertainty.COVERAGE
    charged_kwh, usable_kwh = up.kwh("battery_dc"), down.kwh("battery_dc")
    span = up.edge_soc - down.edge_soc + (up.overshoot_kwh + down.overshoot_kwh) / 2 / pack.capacity_kwh
    promised_kwh = pack.capacity_kwh * span
    meter_kwh = uncertainty.energy_kwh(limits["battery_dc"], usable_kwh, down.hours)
    # Each end of the window is known to one step of the reading and one tick, both rectangular.
    ends_kwh = math.hypot(bench.soc_step / span * usable_kwh, down.overshoot_kwh) / math.sqrt(6)
    # The cycle opens and closes up to a tick past the same edge: the rms difference of two such overshoots.
    first_kwh, last_kwh = before.overshoot_kwh, down.overshoot_kwh
    closure = math.sqrt((first_kwh**2 + last_kwh**2) / 3 - first_kwh * last_kwh / 2) / usable_kwh
    row = {
        "power_w": power_w,
        "mean_dc_w": 1000 * (charged_kwh + usable_kwh) / (up.hours + down.hours),
        "soc_span": span,
        "promised_kwh": promised_kwh,
        "u_discharged_dc_kwh": k * math.hypot(meter_kwh, ends_kwh),
        "usable_share": usable_kwh / promised_kwh,
        "u_usable_share": k * math.hypot(meter_kwh, ends_kwh) / promised_kwh,
    }
    for side, point in (("dc", "battery_dc"), ("ac", "inverter_ac" if bench.hybrid else "battery_ac")):
        if point in limits:
            in_kwh, out_kwh = up.kwh(point), down.kwh(point)
            # On one channel the gain cancels, while the offset adds to one energy and takes from the other.
            offset = limits[point]["offset_w"] / 1000 / math.sqrt(3) * (up.hours / in_kwh + down.hours / out_kwh)
            row |= {f"charged_{side}_kwh": in_kwh, f"discharged_{side}_kwh": out_kwh}
            row[f"round_trip_{side}"] = out_kwh / in_kwh
            row[f"u_round_trip_{side}"] = k * out_kwh / in_kwh * math.hypot(offset, closure)
    return row
