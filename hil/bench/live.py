"""An energised bench. Replays, procedures and labs' own checks all move it through `tick`."""

import time
from collections.abc import Callable
from dataclasses import asdict
from typing import Any, NamedTuple

from hil.bench.clock import Clock
from hil.bench.commands import Commands
from hil.bench.config import Peaks
from hil.bench.interlocks import Interlocks
from hil.bench.rig import Rig
from hil.drivers.reading import PackState, Reading
from hil.records.writer import Recorder, Sample

# The BMS limits DC current; this leaves room for the inverter's losses and for voltage sag.
_DC_HEADROOM = 0.85


class Label(NamedTuple):
    """What a sample stands for. Only those with a `profile_row` count towards a replay's energies."""

    action: str
    time_s: float | None = None
    duration_s: float = 0.0
    profile_row: int | None = None
    heater_kwh: float | None = None


def allowed_w(power_w: float, pack: PackState | None) -> float:
    """As much of a battery power as the BMS allows."""
    if not pack:
        return power_w
    volts = pack.voltage_v * _DC_HEADROOM
    return min(max(power_w, -pack.discharge_limit_a * volts), pack.charge_limit_a * volts)


class Live:
    def __init__(self, rig: Rig, clock: Clock, recorder: Recorder, pulse: Callable[[], None]) -> None:
        self.rig, self.bench, self.clock, self.recorder, self._pulse = rig, rig.bench, clock, recorder, pulse
        self.interlocks = Interlocks(rig.bench)
        self.commands, self.reading = Commands(), Reading()
        self.error_limits: dict[str, dict[str, Any]] = {}
        self.stored_kwh: Callable[[Reading, float], float | None] = lambda reading, profile_s: None
        self.buffer_kwh: Callable[[Reading, float], float | None] = self.stored_kwh

    def choose_ranges(self, peaks: Peaks) -> None:
        self.error_limits = {point: asdict(limit) for point, limit in self.rig.choose_ranges(peaks).items()}

    def tick(
        self, commands: Commands, due_s: float, label: Label, busy: Callable[[float], bool] = lambda _: False
    ) -> Reading:
        """Apply the commands, wait until `due_s` on the clock, then read, record and check."""
        self._pulse()
        self.commands = commands._replace(
            battery_w=round(allowed_w(commands.battery_w, self.reading.pack)),
            buffer_w=round(allowed_w(commands.buffer_w, self.reading.buffer_pack)),
        )
        self.rig.apply(self.commands)
        self.clock.wait_until(due_s, self._pulse, busy)
        return self.look(label, self.clock.now_s() - due_s)

    def hold(self, commands: Commands, seconds: float, action: str) -> Reading:
        end_s = self.clock.now_s() + seconds
        while True:
            due_s = min(self.clock.now_s() + self.bench.tick_s, end_s)
            self.tick(commands, due_s, Label(action))
            if due_s >= end_s:
                return self.reading

    def look(self, label: Label, late_s: float = 0.0) -> Reading:
        now_s, commands = self.clock.now_s(), self.commands
        self.reading = reading = self.rig.read()
        pack, gaps = reading.pack, self.rig.crew.gaps
        gap_s = max((gap.lost_s for gap in gaps), default=0.0)
        while gaps:
            gap = gaps.pop(0)
            self.recorder.event("warning", f"gap of {gap.lost_s:.1f} s: {gap.name} was reconnected after {gap.cause}")
        sample = Sample(
            time_s=self.recorder.time_s if label.time_s is None else label.time_s,
            duration_s=label.duration_s,
            profile_row=label.profile_row,
            clock_s=now_s,
            unix_s=time.time(),
            late_s=late_s,
            gap_s=gap_s,
            action=label.action,
            setpoint_w=commands.battery_w,
            load_setpoint_w=commands.load_w,
            pv_offered_w=commands.pv_w,
            soc_kwh=self.stored_kwh(reading, label.duration_s),
            pack_soc=reading.soc,
            pack_v=pack.voltage_v if pack else None,
            cell_min_v=min(pack.cells_v, default=None) if pack else None,
            cell_max_v=max(pack.cells_v, default=None) if pack else None,
            temperature_max_c=max(pack.temperatures_c, default=None) if pack else None,
            wind_offered_w=commands.wind_w,
            buffer_setpoint_w=commands.buffer_w,
            buffer_soc_kwh=self.buffer_kwh(reading, label.duration_s),
            heater_setpoint_w=commands.heater_w,
            heater_kwh=label.heater_kwh,
        )
        self.recorder.sample(sample, reading.power_w)
        self.interlocks.check(reading, commands, now_s)
        return reading
