"""The intra-hour controller: from one tick's readings to the next tick's commands.

It works in the scenario's kW, and the bench in its own watts.
"""

import math
from collections.abc import Iterable

from hil.bench.config import BenchFile
from hil.bench.demand import Demand, wind_curve
from hil.bench.live import Live, allowed_w
from hil.bench.rig import Commands
from hil.control.actions import SELF_CONSUMPTION, Action, Dispatcher
from hil.control.floor import Floor
from hil.control.outlook import export_caps_kw
from hil.drivers.reading import Reading
from hil.model.heater import Heater
from hil.model.metering import house_powers
from hil.scenario import Scenario

_MAKE_UP_H = 1 / 60  # an island that has run below its floor wins that back in this time
_AT_LIMIT = 0.97


class House:
    """Generation serves the household, the water heater, the battery and the buffer, in that order."""

    def __init__(
        self, scenario: Scenario, demand: Demand, bench: BenchFile, heater_kwh: float, past: Iterable[tuple[int, float]]
    ) -> None:
        """`past` is the profile row and the state of charge of each tick so far."""
        settings, grid = scenario.settings, scenario.settings.grid
        self._demand, self._bench, self._w_per_kw = demand, bench, 1000 * demand.scale.power
        self._net, self._curtails = settings.tariff.metering == "net", grid.curtails
        self._battery, self._buffer = (
            Dispatcher(store.model, grid.model) for store in (settings.battery, settings.buffer_battery)
        )
        self._floor, self._export_caps_kw = Floor(scenario), export_caps_kw(scenario)
        self._draw_kw, self._expected_kw = scenario.column("hot_water_kw"), scenario.column("generation_kw")
        self._heats, self._most_load_w = bool(settings.profiles.hot_water), demand.most_load_w(bench)
        self._heater, self.heater_kwh = settings.water_heater, heater_kwh
        self._limit_kw = math.inf
        for row, soc_kwh in past:
            self._floor.at(row, soc_kwh)

    def commands(
        self, live: Live, action: Action, row: int, socs_kwh: tuple[float, float], hold_h: float, row_left_h: float
    ) -> Commands:
        demand, w_per_kw, before, reading = self._demand, self._w_per_kw, live.commands, live.reading
        outage, floor_kwh = bool(demand.outage[row]), self._floor.at(row, socs_kwh[0])
        set_kw = float(demand.load_w[row]) / w_per_kw
        house = house_powers(reading.power_w)
        generation_kw, household_kw = house.generation / w_per_kw, (house.load - before.heater_w) / w_per_kw
        blind, curtails = not math.isfinite(generation_kw + household_kw), self._curtails or outage
        if blind and not outage:
            self.heater_kwh -= self._draw_kw[row] * hold_h
            return before._replace(
                curve=demand.curve(row), load_w=set_kw * w_per_kw, battery_w=0, buffer_w=0, heater_w=0, outage=False
            )

        def shares_kw(deficit_kw: float, surplus_kw: float) -> tuple[float, float]:
            """Of the battery and of the buffer."""
            first_kw = self._battery.setpoint_kw(action, deficit_kw, surplus_kw, socs_kwh[0], hold_h, floor_kwh)
            if not demand.buffer_w:
                return first_kw, 0.0
            left_kw = surplus_kw - deficit_kw - allowed_w(first_kw * w_per_kw, reading.pack) / w_per_kw
            return first_kw, self._buffer.setpoint_kw(
                SELF_CONSUMPTION, max(-left_kw, 0), max(left_kw, 0), socs_kwh[1], hold_h
            )

        if outage:  # an island cannot wait for a reading to find that it is overloaded
            generation_kw, household_kw = float(self._expected_kw[row]), set_kw
        elif before.outage:
            household_kw = set_kw
        offered_kw = float(demand.pv_w[row] + demand.wind_w[row]) / w_per_kw
        limit_kw = math.inf
        if curtails:
            # Curtailment hides the surplus, so leave room for all that the stores would take.
            own_kw = max(household_kw, 0) + self._element_kw(offered_kw - household_kw, row, row_left_h)
            own_kw *= self._net
            room_kw = sum(max(kw, 0) for kw in self._allowed_kw(shares_kw(0.0, offered_kw), reading))
            limit_kw = own_kw + room_kw + (0.0 if outage else float(self._export_caps_kw[row]))
        if not outage and generation_kw > _AT_LIMIT * self._limit_kw and limit_kw > self._limit_kw:
            generation_kw = max(generation_kw, float(self._expected_kw[row]))  # what a higher limit will let through
        generation_kw, self._limit_kw = min(generation_kw, limit_kw), limit_kw

        element_kw = self._element_kw(generation_kw - household_kw, row, row_left_h)
        load_kw = household_kw + element_kw
        if self._net:
            battery_kw, buffer_kw = shares_kw(max(load_kw - generation_kw, 0), max(generation_kw - load_kw, 0))
        else:
            battery_kw, buffer_kw = shares_kw(load_kw + max(-generation_kw, 0), max(generation_kw, 0))
        if outage:
            owed_kw = max(floor_kwh - socs_kwh[0], 0) / _MAKE_UP_H if load_kw > generation_kw else 0.0
            given_kw = generation_kw - sum(min(kw, 0) for kw in self._allowed_kw((battery_kw, buffer_kw), reading))
            load_kw = min(load_kw, max(given_kw - owed_kw, 0))
        else:
            load_kw = set_kw + element_kw
        self.heater_kwh += (element_kw - self._draw_kw[row]) * hold_h

        battery_w, wind_w = battery_kw * w_per_kw, min(float(demand.wind_w[row]), limit_kw * w_per_kw)
        if self._bench.hybrid and battery_w < 0 and not blind:
            # A hybrid's setpoint is DC power, and PV has the first claim on its AC side.
            pv_w = house.generation - reading.power_w.get("wind_ac", 0.0)
            room_w = 1000 * (self._bench.limits.inverter_power_kw or math.inf) - pv_w
            battery_w = max(-min(-battery_w, max(room_w, 0)) / max(house.conversion, 0.7), -demand.battery_w)
        return Commands(
            demand.curve(row),
            load_kw * w_per_kw,
            battery_w,
            pv_limit_w=limit_kw * w_per_kw - wind_w if curtails else None,
            wind=wind_curve(wind_w, self._bench),
            buffer_w=buffer_kw * w_per_kw,
            heater_w=element_kw * w_per_kw,
            outage=outage,
        )

    def _allowed_kw(self, shares_kw: tuple[float, float], reading: Reading) -> list[float]:
        packs = (reading.pack, reading.buffer_pack)
        return [
            allowed_w(kw * self._w_per_kw, pack) / self._w_per_kw for kw, pack in zip(shares_kw, packs, strict=True)
        ]

    def _element_kw(self, surplus_kw: float, row: int, row_left_h: float) -> float:
        """Spread over the rest of the profile step, as in the model, and within what the AC load can play."""
        if not self._heats:
            return 0.0
        heater = Heater(self._heater.capacity_kwh, self._heater.power_kw, self.heater_kwh)
        spare_kw = (self._most_load_w - self._demand.load_w[row]) / self._w_per_kw
        return float(min(heater.step(surplus_kw, self._draw_kw[row], row_left_h), spare_kw))
