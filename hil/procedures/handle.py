"""The bench as a lab's own pytest checks see it."""

import math
from collections.abc import Callable
from typing import NamedTuple

from hil.analysis.paths import PATHS
from hil.analysis.uncertainty import COVERAGE
from hil.bench.commands import Commands
from hil.bench.limits import require_playable
from hil.errors import BenchError, InputError
from hil.procedures.keeper import Keeper
from hil.procedures.probe import Window, sun
from hil.schema import suggest


class Measured(NamedTuple):
    """`uncertainty` is for k = 2. Assert on `low` and `high`, so that the verdict takes it into account."""

    value: float
    uncertainty: float

    @property
    def low(self) -> float:
        return self.value - self.uncertainty

    @property
    def high(self) -> float:
        return self.value + self.uncertainty


class Bench:
    """The grid is on, and all else starts at 0. Every measured value also goes into the JUnit output."""

    def __init__(self, keeper: Keeper, record: Callable[[str, object], None]) -> None:
        self._keeper, self._record, self._commands = keeper, record, Commands()
        self._bench, self.virtual = keeper.call(lambda probe: (probe.bench, probe.live.rig.virtual))
        self.folder = keeper.folder
        record("hil_virtual", self.virtual)
        record("hil_folder", str(self.folder))

    def set(self, *, pv_w: float = 0.0, load_w: float = 0.0, battery_w: float = 0.0) -> None:
        """Offer PV power, draw a load, and charge (positive) or discharge. What is left out goes to 0."""
        bench = self._bench
        if not (pv_w >= 0 and load_w >= 0 and math.isfinite(battery_w)):
            raise InputError("pv_w and load_w must be 0 or more, and battery_w a number")
        commands = Commands(sun(pv_w, bench.pv.vmp_v) if pv_w else None, load_w, battery_w)
        require_playable(bench, commands)
        self._keeper.call(lambda probe: probe.range_for(self._commands, commands))
        self._keeper.call(lambda probe: probe.tick(commands, probe.now_s(), "check"))
        self._commands = commands

    def wait(self, seconds: float) -> None:
        """On the bench's clock, which the built-in bench steps."""
        self._keeper.call(lambda probe: probe.sample(self._commands, seconds, "check"))

    def power_w(self, point: str, dwell_s: float = 10.0) -> Measured:
        """The steady power at a measuring point."""
        window = self._steady(dwell_s, point)
        return self._keep(f"{point}_w", window.mean_w[point], COVERAGE * window.uncertainty_w[point])

    def efficiency(self, path: str, dwell_s: float = 10.0) -> Measured:
        """The steady efficiency of "pv", "charge" or "discharge", as a fraction."""
        if path not in PATHS:
            raise InputError(f"unknown path {path!r}; {suggest(path, PATHS)}")
        ends = ["inverter_ac" if self._bench.hybrid and end.endswith("ac") else end for end in PATHS[path][:2]]
        return self._keep(f"{path}_efficiency", *self._steady(dwell_s, *ends).efficiency(*ends))

    def _steady(self, dwell_s: float, *points: str) -> Window:
        for point in points:
            if point not in self._bench.points:
                raise InputError(f"no meter measures {point!r}; {suggest(point, self._bench.points)}")
        window = self._keeper.call(lambda probe: probe.point(self._commands, dwell_s, "check"))
        if not window.steady:
            raise BenchError("the powers did not become steady")
        return window

    def _keep(self, name: str, value: float, uncertainty: float) -> Measured:
        self._record(name, value)
        self._record(f"{name}_uncertainty", uncertainty)
        return Measured(value, uncertainty)
