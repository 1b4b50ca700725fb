"""What the procedures measure with: steady points and their uncertainty."""

import math
import statistics
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from hil.analysis import uncertainty
from hil.bench.commands import Commands
from hil.bench.config import BenchFile
from hil.bench.gauge import bring_to
from hil.bench.live import Label, Live
from hil.drivers.reading import Reading
from hil.errors import InputError
from hil.model.pv import STC_C, Curve, iv_curve

_SAMPLES_PER_WINDOW = 6
_STEADY_SHARE, _STEADY_W = 0.002, 2.0


@dataclass(frozen=True)
class Window:
    """Mean powers over a steady time, and their standard uncertainties, by measuring point."""

    mean_w: Mapping[str, float]
    uncertainty_w: Mapping[str, float]
    range_w: Mapping[str, float | None]
    steady: bool

    def efficiency(self, point_in: str, point_out: str) -> tuple[float, float]:
        """The value and its uncertainty (k = 2)."""
        in_w, out_w = abs(self.mean_w[point_in]), abs(self.mean_w[point_out])
        if not in_w:
            return math.nan, math.nan
        return out_w / in_w, uncertainty.of_ratio(
            in_w, self.uncertainty_w[point_in], out_w, self.uncertainty_w[point_out]
        )


def sun(power_w: float, vmp_v: float, irradiance_w_m2: float = 1000.0) -> Curve[float]:
    """The curve that offers `power_w`. Its voltage is `vmp_v` in full sun."""
    curves = iv_curve(np.array([power_w]), np.array([irradiance_w_m2]), np.array([STC_C]), vmp_v)
    return Curve(*(values.item() for values in curves))


class Probe:
    """A procedure appends to `rows` as it goes, so that a test that is stopped keeps what it has."""

    def __init__(
        self, live: Live, duration_s: float = math.inf, progress: Callable[[float], None] = lambda _: None
    ) -> None:
        self.live, self.bench = live, live.bench
        self.rows: list[dict[str, Any]] = []
        self._start_s, self._duration_s, self._progress = live.clock.now_s(), duration_s, progress

    def now_s(self) -> float:
        return self.live.clock.now_s()

    def tick(self, commands: Commands, due_s: float, action: str) -> Reading:
        """Apply the commands now, and read at `due_s` on the bench's clock. Keep ticks within the bench's `tick_s`."""
        self._progress(min((self.now_s() - self._start_s) / self._duration_s, 0.99))
        return self.live.tick(commands, due_s, Label(action, due_s - self._start_s, max(due_s - self.now_s(), 0.0)))

    def sample(self, commands: Commands, seconds: float, action: str) -> list[Reading]:
        """Even readings over `seconds`."""
        count, start_s = max(math.ceil(seconds / self.bench.tick_s), _SAMPLES_PER_WINDOW), self.now_s()
        return [self.tick(commands, start_s + seconds * index / count, action) for index in range(1, count + 1)]

    def range_for(self, *commands: Commands) -> None:
        """The smallest meter ranges that hold all of these."""
        curves = [each.curve for each in commands if each.curve]
        pv_v, pv_a = max((c.vmp_v for c in curves), default=0), max((c.imp_a for c in curves), default=0)
        load_w, battery_w = max(each.load_w for each in commands), max(abs(each.battery_w) for each in commands)
        # Standby needs some range too.
        self.live.choose_ranges(self.bench.peaks(pv_v, pv_a, max(load_w, 100), max(battery_w, 100)))

    def centre_pack(self, power_w: float) -> None:
        """Bring a real pack near the middle of its window, so that it can both charge and discharge."""
        if (pack := self.bench.pack) and self.bench.has_soc:
            self.range_for(self.live.commands, Commands(battery_w=power_w))
            bring_to(self.live, (pack.soc_min + pack.soc_max) / 2, power_w, 0.1)

    def settle(self, commands: Commands, action: str, longest_s: float) -> bool:
        """Hold until the powers stop drifting. False if they still do after `longest_s`."""
        give_up_s = self.now_s() + longest_s
        before: Mapping[str, float] = {}
        while self.now_s() < give_up_s:
            means_w = self.window(self.sample(commands, self.bench.response_s, action)).mean_w
            if before and all(abs(w - before[p]) <= _STEADY_SHARE * abs(w) + _STEADY_W for p, w in means_w.items()):
                return True
            before = means_w
        return False

    def point(self, commands: Commands, dwell_s: float, action: str, longest_wait_s: float = 300.0) -> Window:
        """Move to `commands`, wait for steady state, choose ranges for it, and measure for `dwell_s`."""
        self.range_for(self.live.commands, commands)
        steady = self.settle(commands, action, longest_wait_s)
        self.range_for(commands)
        self.live.hold(commands, self.bench.settle_s, action)
        return self.window(self.sample(commands, dwell_s, action), steady)

    def window(self, readings: list[Reading], steady: bool = True) -> Window:
        """Over the readings in which no point is missing."""
        whole = [each.power_w for each in readings if not any(map(math.isnan, each.power_w.values()))]
        limits, mean_w, uncertainty_w = self.live.error_limits, {}, {}
        for point, limit in limits.items():
            values_w = [power_w[point] for power_w in whole] or [math.nan]
            mean_w[point] = statistics.fmean(values_w)
            scatter_w = float(np.std(values_w, ddof=1)) / math.sqrt(len(values_w)) if len(values_w) > 1 else 0.0
            uncertainty_w[point] = math.hypot(uncertainty.of_power_w(limit, mean_w[point]), scatter_w)
        return Window(mean_w, uncertainty_w, {point: limit["range_w"] for point, limit in limits.items()}, steady)


def pv_rating_w(bench: BenchFile) -> float:
    if not bench.pv.rated_kw:
        raise InputError(f"{bench.name}: this test needs the PV inverter's rating; set rated_kw in [pv]")
    return 1000 * bench.pv.rated_kw
