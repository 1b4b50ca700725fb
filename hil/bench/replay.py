"""The replay loop: read, record, check, play the profiles, set the battery."""

import math
import time
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from hil.bench.clock import Clock
from hil.bench.demand import Demand
from hil.bench.gauge import Gauge
from hil.bench.interlocks import Interlocks
from hil.bench.rig import Rig
from hil.control.actions import Dispatcher
from hil.control.deadline import Planning
from hil.control.outlook import export_caps_kw
from hil.drivers.reading import PackState, Reading
from hil.model.metering import deficit_and_surplus
from hil.records.writer import Recorder, Sample
from hil.scenario import Scenario

# A plan that is ready this soon acts in the tick that asked for it.
_QUICK_PLAN_S = 0.05
# The BMS limits DC current; this leaves room for the inverter's losses and for voltage sag.
_DC_HEADROOM = 0.85


class Tick(NamedTuple):
    """Times are profile seconds from the start of the scenario."""

    time_s: float
    next_s: float
    row: int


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


def _allowed_w(power_w: float, pack: PackState | None) -> float:
    """As much of `power_w` as the BMS allows."""
    if not pack:
        return power_w
    volts = pack.voltage_v * _DC_HEADROOM
    return min(max(power_w, -pack.discharge_limit_a * volts), pack.charge_limit_a * volts)


class Replay:
    def __init__(
        self,
        scenario: Scenario,
        demand: Demand,
        rig: Rig,
        clock: Clock,
        planning: Planning,
        recorder: Recorder,
        speed: float,
        stopped: Callable[[], bool],
    ) -> None:
        self._scenario, self._demand, self._rig, self._clock = scenario, demand, rig, clock
        self._planning, self._recorder, self._speed, self._stopped = planning, recorder, speed, stopped
        self._battery = scenario.settings.battery.model
        self._dispatcher = Dispatcher(self._battery, scenario.settings.grid.model)
        self._export_caps_kw = export_caps_kw(scenario)
        self._interlocks = Interlocks(rig.bench, clock.now_s())
        self._setpoint_w = 0.0

    def run(self, progress: Callable[[float], None]) -> None:
        """Energise the bench and replay the scenario, until its end or until stopped. The caller shuts down."""
        scenario, bench, speed = self._scenario, self._rig.bench, self._speed
        self._checked_reading()
        self._rig.power_up()
        reading = self._start_up()
        gauge = Gauge(bench, scenario.settings.battery, speed, reading)
        self._recorder.note("initial_soc_kwh", gauge.soc_kwh)
        plan_rows = scenario.group_starts(scenario.settings.control.step_s).tolist()
        steps = {row: step for step, row in enumerate(plan_rows)}
        origin_s, row, since_s = self._clock.now_s(), -1, 0.0
        for tick in ticks(range(len(scenario.profiles)), scenario.step_s, bench.tick_s * speed, bench.settle_s * speed):
            if self._stopped():
                return
            due_s = origin_s + tick.next_s / speed
            if tick.row != row:
                self._play(tick.row, row)
                row = tick.row
                if row in steps:
                    self._log_plan(tick, give_up=True)
                    self._planning.start(steps[row], min(max(gauge.soc_kwh, 0), self._battery.capacity_kwh))
                    self._planning.busy(min(_QUICK_PLAN_S, (due_s - self._clock.now_s()) / 4))
            elif self._clock.now_s() > due_s and tick.next_s < (row + 1) * scenario.step_s:
                continue  # a whole tick behind: drop it rather than drift
            self._log_plan(tick)
            self._dispatch(row, reading, gauge.soc_kwh, (tick.next_s - since_s) / 3600)

            self._clock.wait_until(due_s, self._stopped, self._planning.busy)
            if self._stopped():
                return
            late_s = self._clock.now_s() - due_s
            reading = self._rig.read()
            gauge.update(reading, (tick.next_s - since_s) / 3600)
            self._record(tick, tick.next_s - since_s, late_s, reading, gauge.soc_kwh)
            self._interlocks.check(reading, self._clock.now_s())
            since_s = tick.next_s
            progress(since_s / scenario.duration_s)
        self._log_plan(Tick(since_s, since_s, row), give_up=True)

    def _checked_reading(self) -> Reading:
        reading = self._rig.read()
        self._interlocks.check(reading, self._clock.now_s())
        return reading

    def _start_up(self) -> Reading:
        """Give the inverters their time to connect, on the first profile step's sun."""
        bench = self._rig.bench
        self._rig.play_pv(self._demand.curve(0))
        end_s = self._clock.now_s() + bench.start_up_s
        while True:
            self._rig.set_battery(0.0)
            reading = self._checked_reading()
            if self._stopped() or self._clock.now_s() >= end_s:
                return reading
            self._clock.wait_until(min(self._clock.now_s() + bench.tick_s, end_s), self._stopped, self._planning.busy)

    def _play(self, row: int, before: int) -> None:
        demand = self._demand
        if before < 0 or demand.load_w[row] != demand.load_w[before]:
            self._rig.play_load(float(demand.load_w[row]))
        if before >= 0 and (curve := demand.curve(row)) != demand.curve(before):
            self._rig.play_pv(curve)

    def _log_plan(self, tick: Tick, give_up: bool = False) -> None:
        if outcome := self._planning.collect(give_up):
            self._recorder.plan(tick.time_s, outcome, self._planning.action.name)

    def _dispatch(self, row: int, reading: Reading, soc_kwh: float, hold_h: float) -> None:
        settings, power_w, action = self._scenario.settings, reading.power_w, self._planning.action
        pv_w = power_w.get("pv_ac", 0.0)
        load_w = power_w.get("load", power_w["grid"] + pv_w - power_w.get("battery_ac", 0.0))
        if not math.isfinite(load_w + pv_w):
            self._setpoint_w = 0
            self._rig.set_battery(0)
            return
        flows_kw = deficit_and_surplus(np.array([load_w / 1000]), np.array([pv_w / 1000]), settings.tariff.metering)
        deficit_kw, surplus_kw = (flow.item() for flow in flows_kw)
        wanted_kw = self._dispatcher.setpoint_kw(action, deficit_kw, surplus_kw, soc_kwh, hold_h)
        self._setpoint_w = round(_allowed_w(1000 * wanted_kw, reading.pack))
        self._rig.set_battery(self._setpoint_w)
        if settings.grid.curtails:
            # Curtailment hides the surplus, so leave room for all that the battery would take.
            more_kw = self._dispatcher.setpoint_kw(action, 0.0, self._demand.pv_w[row] / 1000, soc_kwh, hold_h)
            room_w = max(_allowed_w(1000 * more_kw, reading.pack), 0) + 1000 * self._export_caps_kw[row]
            self._rig.limit_pv(room_w + (max(load_w, 0) if settings.tariff.metering == "net" else 0))

    def _record(self, tick: Tick, duration_s: float, late_s: float, reading: Reading, soc_kwh: float) -> None:
        pack = reading.pack
        sample = Sample(
            time_s=tick.next_s,
            duration_s=duration_s,
            profile_row=tick.row,
            unix_s=time.time(),
            late_s=late_s,
            action=self._planning.action.name,
            setpoint_w=self._setpoint_w,
            soc_kwh=soc_kwh,
            pack_soc=reading.soc,
            pack_v=pack.voltage_v if pack else None,
            cell_min_v=min(pack.cells_v) if pack else None,
            cell_max_v=max(pack.cells_v) if pack else None,
            temperature_max_c=max(pack.temperatures_c, default=None) if pack else None,
        )
        self._recorder.sample(sample, reading.power_w)
