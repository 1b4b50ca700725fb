"""The replay loop: play the profiles, plan each step, and set the battery each tick."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from hil.bench.demand import Demand
from hil.bench.gauge import Gauge, bring_to
from hil.bench.live import Label, Live, allowed_w
from hil.bench.rig import Commands
from hil.control.actions import Action, Dispatcher
from hil.control.deadline import Planning
from hil.control.outlook import export_caps_kw
from hil.model.metering import deficit_and_surplus, house_powers
from hil.scenario import Scenario

# A plan that is ready this soon acts in the tick that asked for it.
_QUICK_PLAN_S = 0.05
_SOC_TOLERANCE = 0.004  # of the scenario's battery


class Tick(NamedTuple):
    """Times are profile seconds from the start of the scenario."""

    time_s: float
    next_s: float
    row: int


@dataclass(frozen=True)
class Position:
    """Where a replay starts. A resumed one also has its window on the pack, and the action in force."""

    soc_kwh: float
    time_s: float = 0.0
    empty_soc: float | None = None
    action: Action | None = None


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
        self._dispatcher = Dispatcher(self._battery, scenario.settings.grid.model)
        self._export_caps_kw = export_caps_kw(scenario)
        self._plan_rows = scenario.group_starts(scenario.settings.control.step_s)

    def run(self, start: Position, live: Live) -> None:
        scenario, bench, speed, planning = self._scenario, live.bench, self._demand.scale.speed, self._planning
        rows = range(int(start.time_s // scenario.step_s), len(scenario.profiles))
        if not rows:
            return
        gauge = self._get_ready(start, rows[0], live)
        step = self._step_of(rows[0]) if start.action else -1
        planning.action = start.action or planning.action
        origin_s, since_s = live.clock.now_s() - start.time_s / speed, start.time_s
        for tick in ticks(rows, scenario.step_s, bench.tick_s * speed, bench.settle_s * speed):
            due_s, ends_row = origin_s + tick.next_s / speed, tick.next_s >= (tick.row + 1) * scenario.step_s
            # A tick that is already over is dropped rather than drift, but every profile step is played.
            if tick.next_s <= since_s or (live.clock.now_s() > due_s and not ends_row):
                continue
            if step != (step := self._step_of(tick.row)):
                self._log_plan(live, since_s, give_up=True)
                planning.start(step, min(max(gauge.soc_kwh, 0), self._battery.capacity_kwh))
                planning.busy(min(_QUICK_PLAN_S, (due_s - live.clock.now_s()) / 4))
            self._log_plan(live, since_s)
            label = Label(planning.action.name, tick.next_s, tick.next_s - since_s, tick.row)
            live.tick(
                self._commands(live, tick.row, gauge.soc_kwh, label.duration_s / 3600), due_s, label, planning.busy
            )
            since_s = tick.next_s
            self._progress(since_s / scenario.duration_s)
        self._log_plan(live, since_s, give_up=True)

    def _step_of(self, row: int) -> int:
        return int(self._plan_rows.searchsorted(row, side="right")) - 1

    def _get_ready(self, start: Position, row: int, live: Live) -> Gauge:
        """Let the inverters connect, bring the pack to its starting state, and settle on the first step."""
        bench, demand, gauge = (
            live.bench,
            self._demand,
            Gauge(live.bench, self._demand.scale, start.soc_kwh, self._scenario.settings.battery.capacity_factor),
        )
        sunlit = Commands(demand.curve(row), pv_limit_w=0.0 if self._scenario.settings.grid.curtails else None)
        live.hold(sunlit, bench.start_up_s, "start-up")
        if gauge.has_pack and bench.pack and demand.battery_w:
            while math.isnan(live.reading.soc):
                live.hold(sunlit, bench.tick_s, "start-up")
            gauge.lay_window(self._battery.capacity_kwh, live.reading.soc)
            gauge.empty_soc = gauge.empty_soc if start.empty_soc is None else start.empty_soc
            live.recorder.note("empty_soc", gauge.empty_soc)
            window = self._battery.capacity_kwh / demand.scale.energy / bench.pack.capacity_kwh
            battery, rises = self._battery, gauge.pack_soc > live.reading.soc
            limit_kw = battery.charge_limit_kw if rises else battery.discharge_limit_kw
            bring_to(live, gauge.pack_soc, 1000 * limit_kw * demand.scale.power, _SOC_TOLERANCE * window)
            if not live.commands.curve and sunlit.curve:
                live.hold(sunlit, bench.start_up_s, "start-up")
        live.stored_kwh = gauge.update
        live.hold(sunlit._replace(load_w=float(demand.load_w[row])), bench.settle_s, "start-up")
        if not start.time_s:
            live.recorder.note("initial_soc_kwh", gauge.soc_kwh)
        return gauge

    def _log_plan(self, live: Live, time_s: float, give_up: bool = False) -> None:
        if outcome := self._planning.collect(give_up):
            live.recorder.plan(time_s, outcome, self._planning.action)

    def _commands(self, live: Live, row: int, soc_kwh: float, hold_h: float) -> Commands:
        """The intra-hour controller works in the scenario's kW, and the bench in its own watts."""
        settings, demand, action = self._scenario.settings, self._demand, self._planning.action
        commands = Commands(demand.curve(row), float(demand.load_w[row]), pv_limit_w=live.commands.pv_limit_w)
        house, w_per_kw = house_powers(live.reading.power_w), 1000 * demand.scale.power
        if not math.isfinite(house.load + house.generation):
            return commands
        load_kw, generation_kw = np.array([[house.load], [house.generation]]) / w_per_kw
        deficit_kw, surplus_kw = deficit_and_surplus(load_kw, generation_kw, settings.tariff.metering)
        battery_w = w_per_kw * self._dispatcher.setpoint_kw(
            action, deficit_kw.item(), surplus_kw.item(), soc_kwh, hold_h
        )
        if live.bench.hybrid and battery_w < 0:
            # A hybrid's setpoint is DC power, and PV has the first claim on its AC side.
            room_w = 1000 * (live.bench.limits.inverter_power_kw or math.inf) - house.generation
            battery_w = max(-min(-battery_w, max(room_w, 0)) / max(house.conversion, 0.7), -demand.battery_w)
        commands = commands._replace(battery_w=battery_w)
        if settings.grid.curtails:
            # Curtailment hides the surplus, so leave room for all that the battery would take.
            more_kw = self._dispatcher.setpoint_kw(action, 0.0, demand.pv_w[row] / w_per_kw, soc_kwh, hold_h)
            room_w = max(allowed_w(w_per_kw * more_kw, live.reading.pack), 0) + w_per_kw * self._export_caps_kw[row]
            own_use_w = max(house.load, 0) if settings.tariff.metering == "net" else 0
            commands = commands._replace(pv_limit_w=float(room_w + own_use_w))
        return commands
