"""The replay loop: play the profiles, plan each step, and set the battery each tick."""

import math
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from typing import NamedTuple

from hil.bench.commands import Commands
from hil.bench.demand import Demand, wind_curve
from hil.bench.gauge import Gauge, bring_to
from hil.bench.house import House, Moment
from hil.bench.live import Label, Live
from hil.control.actions import SELF_CONSUMPTION, Action
from hil.control.deadline import Planning
from hil.scenario import Scenario

# A plan that is ready this soon acts in the tick that asked for it.
_QUICK_PLAN_S = 0.05
_SOC_TOLERANCE = 0.004  # of the scenario's battery
_OUTAGE_TICK_S = 2.0  # the resolution of the time survived


class Tick(NamedTuple):
    """Times are profile seconds from the start of the scenario."""

    time_s: float
    next_s: float
    row: int


@dataclass(frozen=True)
class Position:
    """Where a replay starts. A resumed one also has its windows on the packs, and the controller's state."""

    soc_kwh: float
    time_s: float = 0.0
    empty_soc: float | None = None
    action: Action | None = None
    buffer_kwh: float | None = None
    buffer_empty_soc: float | None = None
    heater_kwh: float = 0.0
    past: Iterable[tuple[int, float]] = ()  # the profile row and the state of charge of each tick


def ticks(rows: range, step_s: float, tick_s: float, settle_s: float) -> Iterator[Tick]:
    """Even ticks within each profile step. Long ones get another once the new step has settled.

    Without that one, the battery would follow the previous step's readings for a whole tick.
    """
    count = math.ceil(step_s / tick_s - 1e-9)
    extra = [settle_s] if step_s / count > 2 * settle_s else []
    for row in rows:
        time_s = row * step_s
        for offset_s in (*extra, *(step_s * index / count for index in range(1, count + 1))):
            yield Tick(time_s, row * step_s + offset_s, row)
            time_s = row * step_s + offset_s


class Replay:
    def __init__(
        self, scenario: Scenario, demand: Demand, planning: Planning, progress: Callable[[float], None]
    ) -> None:
        self._scenario, self._demand, self._planning, self._progress = scenario, demand, planning, progress
        self._battery = scenario.settings.battery.model
        self._plan_rows = scenario.group_starts(scenario.settings.control.step_s)

    def run(self, start: Position, live: Live) -> None:
        scenario, bench, speed, planning = self._scenario, live.bench, self._demand.scale.speed, self._planning
        rows = range(int(start.time_s // scenario.step_s), len(scenario.profiles))
        if not rows:
            return
        house = House(scenario, self._demand, bench, start.heater_kwh, start.past)
        gauge, buffer = self._get_ready(start, rows[0], live)
        step = self._step_of(rows[0]) if start.action else -1
        planning.action = start.action or planning.action
        origin_s, since_s = live.clock.now_s() - start.time_s / speed, start.time_s
        for tick in self._ticks(rows, live):
            due_s, ends_row = origin_s + tick.next_s / speed, tick.next_s >= (tick.row + 1) * scenario.step_s
            # A tick that is already over is dropped rather than drift, but every profile step is played.
            if tick.next_s <= since_s or (live.clock.now_s() > due_s and not ends_row):
                continue
            if self._step_of(tick.row) != step:
                step = self._step_of(tick.row)
                self._log_plan(live, since_s, give_up=True)
                planning.start(step, min(max(gauge.soc_kwh, 0), self._battery.capacity_kwh))
                planning.busy(min(_QUICK_PLAN_S, (due_s - live.clock.now_s()) / 4))
            self._log_plan(live, since_s)
            action = SELF_CONSUMPTION if self._demand.outage[tick.row] else planning.action
            hold_s, left_s = tick.next_s - since_s, (tick.row + 1) * scenario.step_s - since_s
            now = Moment(tick.row, action, gauge.soc_kwh, buffer.soc_kwh, hold_s / 3600, left_s / 3600, live.reading)
            commands = house.commands(now, live.commands)
            label = Label(action.name, tick.next_s, hold_s, tick.row, house.heater_kwh)
            live.tick(commands, due_s, label, planning.busy)
            since_s = tick.next_s
            self._progress(since_s / scenario.duration_s)
        self._log_plan(live, since_s, give_up=True)

    def _step_of(self, row: int) -> int:
        return int(self._plan_rows.searchsorted(row, side="right")) - 1

    def _ticks(self, rows: range, live: Live) -> Iterator[Tick]:
        bench, speed = live.bench, self._demand.scale.speed
        for row in rows:
            tick_s = min(bench.tick_s, _OUTAGE_TICK_S) if self._demand.outage[row] else bench.tick_s
            yield from ticks(range(row, row + 1), self._scenario.step_s, tick_s * speed, bench.settle_s * speed)

    def _get_ready(self, start: Position, row: int, live: Live) -> tuple[Gauge, Gauge]:
        """Let the inverters connect, bring the packs to their starting states, and settle on the first step."""
        bench, demand, settings = live.bench, self._demand, self._scenario.settings
        sunlit = Commands(demand.curve(row), pv_limit_w=0.0 if settings.grid.curtails else None)
        if not settings.grid.curtails:
            sunlit = sunlit._replace(wind=wind_curve(float(demand.wind_w[row]), bench))
        live.hold(sunlit, bench.start_up_s, "start-up")
        gauge = self._gauge(live, sunlit, start.soc_kwh, start.empty_soc, buffer=False)
        buffer_kwh = settings.buffer_battery.initial_kwh if start.buffer_kwh is None else start.buffer_kwh
        buffer = self._gauge(live, sunlit, buffer_kwh, start.buffer_empty_soc, buffer=True)
        if (live.commands.curve, live.commands.wind) != (sunlit.curve, sunlit.wind):
            live.hold(sunlit, bench.start_up_s, "start-up")
        live.stored_kwh = gauge.update
        if demand.buffer_w:
            live.buffer_kwh = lambda reading, profile_s: buffer.update(reading.buffer, profile_s)
        live.hold(sunlit._replace(load_w=float(demand.load_w[row])), bench.settle_s, "start-up")
        if not start.time_s:
            live.recorder.note("initial_soc_kwh", gauge.soc_kwh)
        return gauge, buffer

    def _gauge(self, live: Live, idle: Commands, soc_kwh: float, empty_soc: float | None, buffer: bool) -> Gauge:
        settings, scale = self._scenario.settings, self._demand.scale
        bench, store = (live.bench.buffer, settings.buffer_battery) if buffer else (live.bench, settings.battery)
        gauge, battery = Gauge(bench, scale, soc_kwh, store.capacity_factor), store.model
        if gauge.has_pack and bench.pack and store.peak_kw:
            while math.isnan(soc := live.reading.buffer_soc if buffer else live.reading.soc):
                live.hold(idle, bench.tick_s, "start-up")
            gauge.lay_window(battery.capacity_kwh, soc)
            gauge.empty_soc = gauge.empty_soc if empty_soc is None else empty_soc
            live.recorder.note("buffer_empty_soc" if buffer else "empty_soc", gauge.empty_soc)
            window = battery.capacity_kwh / scale.energy / bench.pack.capacity_kwh
            limit_kw = battery.charge_limit_kw if gauge.pack_soc > soc else battery.discharge_limit_kw
            bring_to(live, gauge.pack_soc, 1000 * limit_kw * scale.power, _SOC_TOLERANCE * window, buffer)
        return gauge

    def _log_plan(self, live: Live, time_s: float, give_up: bool = False) -> None:
        if outcome := self._planning.collect(give_up):
            live.recorder.plan(time_s, outcome, self._planning.action)
