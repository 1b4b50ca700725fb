"""The measured state of charge in the scenario's kWh, and bringing the pack to one."""

import math

from hil.bench.commands import Commands
from hil.bench.config import BenchFile
from hil.bench.live import Label, Live
from hil.bench.scale import Scale
from hil.drivers.reading import Reading
from hil.errors import BenchError

_LEAST_SHARE = 0.05  # of the power limit; below it, losses could eat the charge


class Gauge:
    """Maps a window of the pack onto the scenario's battery. Without a pack, it counts the measured DC energy."""

    def __init__(self, bench: BenchFile, scale: Scale, soc_kwh: float, capacity_factor: float) -> None:
        self.soc_kwh, self._scale, self._pack = soc_kwh, scale, bench.pack
        self.has_pack = bench.has_soc
        self._whole_kwh = bench.pack.capacity_kwh * capacity_factor * scale.energy if bench.pack else math.nan
        self.empty_soc = self._last_soc = math.nan
        self._step_kwh = bench.soc_step * self._whole_kwh

    def lay_window(self, capacity_kwh: float, pack_soc: float) -> None:
        """Lay it so that the pack already is at `soc_kwh`, or as near to that as its limits allow."""
        assert self._pack
        highest = self._pack.soc_max - capacity_kwh / self._whole_kwh
        self.empty_soc = max(min(pack_soc - self.soc_kwh / self._whole_kwh, highest), self._pack.soc_min)

    @property
    def pack_soc(self) -> float:
        return self.empty_soc + self.soc_kwh / self._whole_kwh

    def update(self, reading: Reading, profile_s: float) -> float:
        """Between two steps of a coarse BMS, the energy is counted. A missing reading leaves the last value."""
        power_w = reading.power_w.get("battery_dc", reading.power_w.get("battery_ac", 0.0))
        soc_kwh = self.soc_kwh + power_w / self._scale.power * profile_s / 3.6e6
        if self.has_pack:
            told_kwh = (reading.soc - self.empty_soc) * self._whole_kwh
            slack_kwh = self._step_kwh if reading.soc == self._last_soc else 0.0
            soc_kwh = told_kwh + (min(max(soc_kwh - told_kwh, -slack_kwh), slack_kwh) if math.isfinite(soc_kwh) else 0)
            self._last_soc = reading.soc
        if math.isfinite(soc_kwh):
            self.soc_kwh = soc_kwh
        return self.soc_kwh


def bring_to(live: Live, soc: float, power_w: float, tolerance: float, buffer: bool = False) -> None:
    """Charge from the grid or discharge into it, until the pack is at `soc` or has passed it."""

    def now() -> float:
        return live.reading.buffer_soc if buffer else live.reading.soc

    bench, start = live.bench.buffer if buffer else live.bench, now()
    assert bench.pack
    if not abs(soc - start) > tolerance:
        return
    if not power_w:
        raise BenchError(f"the pack is at {start:.1%}, and the scenario's power limits keep it from {soc:.1%}")
    power_w = min(power_w, bench.most_from_ac_w)
    sign, whole_ws = math.copysign(1, soc - start), bench.pack.capacity_kwh * 3.6e6
    needs_s = abs(soc - start) * whole_ws / power_w
    live.recorder.event("info", f"bringing the pack from {start:.1%} to {soc:.1%}, in about {needs_s / 60:.0f} min")
    give_up_s = live.clock.now_s() + 5 * needs_s + 20 * (bench.tick_s + bench.response_s)
    while not (left := sign * (soc - now())) <= tolerance / 2:
        if live.clock.now_s() > give_up_s:
            raise BenchError(f"the pack stays at {now():.1%}, short of {soc:.1%}")
        # Slow down on the approach, so that neither a long tick nor the inverter's lag overshoots.
        approach_w = left * whole_ws / (bench.tick_s + bench.settle_s) if math.isfinite(left) else 0.0
        wanted_w = sign * min(max(approach_w, _LEAST_SHARE * power_w), power_w)
        commands = Commands(buffer_w=wanted_w) if buffer else Commands(battery_w=wanted_w)
        live.tick(commands, live.clock.now_s() + bench.tick_s, Label("conditioning"))
    live.hold(Commands(), bench.settle_s, "conditioning")
