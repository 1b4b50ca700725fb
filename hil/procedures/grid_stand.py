"""What the parts of the grid-support test share: the inverter under test, and times from polled readings."""

from collections.abc import Iterator
from dataclasses import dataclass

from hil.analysis.verdicts import Check, check
from hil.bench.commands import Commands
from hil.bench.config import BenchFile
from hil.drivers.reading import Reading
from hil.errors import BenchError
from hil.procedures.grid_code import GridCode
from hil.procedures.probe import Probe, sun

# Of the rating. Volt-var needs room for its current, and so does a dip; a droop needs power to shed.
HIGH_SHARE, MIDDLE_SHARE, LOW_SHARE = 0.9, 0.5, 0.25
_BACK_SHARE = 0.8  # of what is offered


@dataclass(frozen=True)
class Stand:
    """`poll_s` is the time between fresh readings; one may be up to twice that old."""

    bench: BenchFile
    code: GridCode
    poll_s: float

    @property
    def rated_w(self) -> float:
        return 1000 * (self.bench.pv.rated_kw or 0.0)

    @property
    def point(self) -> str:
        return "inverter_ac" if self.bench.hybrid else "pv_ac"

    @property
    def lag_s(self) -> float:
        return 2 * self.poll_s

    def back_s(self, share: float) -> float:
        """How long the code lets it take from a trip to this share of its rating."""
        return self.code.reconnect_s + share * self.code.ramp_s

    def sunlit(self, share: float) -> Commands:
        return Commands(sun(share * self.rated_w, self.bench.pv.vmp_v), loads_on=False)

    def grid(self, voltage_pu: float = 1.0, frequency_hz: float | None = None) -> tuple[float, float]:
        """As finely as the simulators can be set."""
        return round(voltage_pu * self.bench.grid.voltage_v, 1), round(frequency_hz or self.code.frequency_hz, 2)

    def connect(self, probe: Probe, commands: Commands, expected_w: float | None = None) -> None:
        """Wait until the inverter feeds in."""
        wanted_w = _BACK_SHARE * (expected_w or commands.pv_w)
        longest_s, start_s = self.bench.start_up_s + 2 * self.back_s(1.0) + self.bench.response_s, probe.now_s()
        tick_s = min(self.bench.tick_s, self.bench.response_s)
        while (
            not (power_w := probe.tick(commands, probe.now_s() + tick_s, "connecting").power_w[self.point]) > wanted_w
        ):
            if probe.now_s() > start_s + longest_s:
                raise BenchError(
                    f"the inverter gives {power_w:.0f} W after {longest_s:.0f} s on a nominal grid, short of "
                    f"{wanted_w:.0f} W; check pv.rated_kw, and that it has no export limit of its own"
                )

    def watch(
        self, probe: Probe, commands: Commands, limit_s: float, for_s: float, action: str
    ) -> Iterator[tuple[float, float, Reading]]:
        """Apply the commands, and yield readings with the least and most time since then that each stands for.

        They come fastest near `limit_s`.
        """
        sent_s = probe.now_s()
        probe.tick(commands, sent_s, action)
        applied_s = probe.now_s()
        while (elapsed_s := probe.now_s() - applied_s) < for_s:
            wait_s = max(min(abs(limit_s - elapsed_s) / 4, limit_s / 50), self.poll_s)
            due_s = probe.now_s() + min(wait_s, self.bench.tick_s)
            reading = probe.tick(commands, due_s, action)
            yield max(due_s - applied_s - self.lag_s, 0.0), probe.now_s() - sent_s, reading

    def time_check(self, name: str, after_s: float, by_s: float | None, limit_s: float) -> Check:
        """Of an event between two times. `by_s` is None if it never came."""
        if by_s is None:
            found = check(name, after_s, None, "s", high=limit_s, note="it had not happened by then")
            found["verdict"] = "fail" if after_s > limit_s else "inconclusive"
            return found
        found = check(name, (after_s + by_s) / 2, (by_s - after_s) / 2, "s", high=limit_s)
        if found["verdict"] != "fail" and limit_s < self.lag_s:
            found["verdict"], found["note"] = "inconclusive", "too short for polled readings; capture the waveform"
        return found
