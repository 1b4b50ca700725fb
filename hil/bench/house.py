"""The intra-hour controller: from one tick's readings to the next tick's commands.

It works in the scenario's kW, and the bench in its own watts.
"""

import math
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from hil.bench.commands import Commands
from hil.bench.config import BenchFile
from hil.bench.demand import Demand, wind_curve
from hil.bench.live import allowed_w
from hil.control.actions import SELF_CONSUMPTION, Action, Dispatcher
from hil.control.floor import Floor
from hil.control.outlook import export_caps_kw
from hil.drivers.reading import Reading
from hil.model.heater import Heater
from hil.model.metering import deficit_and_surplus, house_powers
from hil.scenario import Scenario

_MAKE_UP_H = 1 / 60  # an island that has run below its floor wins that back in this time
_AT_LIMIT, _STANDBY_KW = 0.97, 0.03  # at a limit of 0, an inverter measures its standby draw
_LEAST_CONVERSION = 0.7  # near rest, a hybrid's measured efficiency says little


class Moment(NamedTuple):
    """The start of a tick. Its commands will hold for `hold_h`, and its profile step for `row_left_h`."""

    row: int
    action: Action
    soc_kwh: float
    buffer_kwh: float
    hold_h: float
    row_left_h: float
    reading: Reading


class Shares(NamedTuple):
    """Positive is charging."""

    battery_kw: float
    buffer_kw: float


class House:
    """Generation serves the household, the water heater, the battery and the buffer, in that order."""

    def __init__(
        self, scenario: Scenario, demand: Demand, bench: BenchFile, heater_kwh: float, past: Iterable[tuple[int, float]]
    ) -> None:
        """`past` is the profile row and the state of charge of each tick so far."""
        settings, grid = scenario.settings, scenario.settings.grid
        self._demand, self._bench, self._w_per_kw = demand, bench, 1000 * demand.scale.power
        self._metering, self._curtails = settings.tariff.metering, grid.curtails
        self._battery = Dispatcher(settings.battery.model, grid.model)
        self._buffer = Dispatcher(settings.buffer_battery.model, grid.model)
        self._floor, self._export_caps_kw = Floor(scenario), export_caps_kw(scenario)
        self._draw_kw, self._expected_kw = scenario.column("hot_water_kw"), scenario.column("generation_kw")
        self._heats, self._most_load_w = bool(settings.profiles.hot_water), demand.most_load_w(bench)
        self._heater, self.heater_kwh = settings.water_heater, heater_kwh
        self._limit_kw, self._floor_kwh = math.inf, 0.0
        for row, soc_kwh in past:
            self._floor.at(row, soc_kwh)

    def commands(self, now: Moment, before: Commands) -> Commands:
        demand, row, w_per_kw = self._demand, now.row, self._w_per_kw
        outage, profile_kw = bool(demand.outage[row]), float(demand.load_w[row]) / w_per_kw
        self._floor_kwh = self._floor.at(row, now.soc_kwh)

        house = house_powers(now.reading.power_w)
        generation_kw, household_kw = house.generation / w_per_kw, (house.load - before.heater_w) / w_per_kw
        blind = not math.isfinite(generation_kw + household_kw)
        if outage:  # an island cannot wait for a reading to find that it is overloaded
            generation_kw, household_kw = float(self._expected_kw[row]), profile_kw
        elif blind:
            return self._at_rest(now, before)
        elif before.outage:
            household_kw = profile_kw

        if self._metering == "gross":
            element_kw, shares = 0.0, self._gross(now, household_kw, generation_kw)
        else:
            generation_kw = self._net_generation_kw(now, household_kw, generation_kw)
            element_kw = self._element_kw(now, generation_kw - household_kw)
            shares = self._shares(now, household_kw + element_kw, generation_kw)
        self.heater_kwh += (element_kw - self._draw_kw[row]) * now.hold_h
        load_kw = profile_kw + element_kw
        if outage:
            load_kw = self._island_load_kw(now, load_kw, generation_kw, shares)

        battery_w, limit_w = shares.battery_kw * w_per_kw, self._limit_kw * w_per_kw
        wind_w = min(float(demand.wind_w[row]), limit_w)
        if self._bench.hybrid and not blind:
            battery_w = self._hybrid_setpoint_w(battery_w, now.reading)
        return Commands(
            demand.curve(row),
            load_kw * w_per_kw,
            battery_w,
            pv_limit_w=limit_w - wind_w if self._curtails or outage else None,
            wind=wind_curve(wind_w, self._bench),
            buffer_w=shares.buffer_kw * w_per_kw,
            heater_w=element_kw * w_per_kw,
            outage=outage,
        )

    def _at_rest(self, now: Moment, before: Commands) -> Commands:
        """Without readings the profiles play on, and the stores wait."""
        self.heater_kwh -= self._draw_kw[now.row] * now.hold_h
        curve, load_w = self._demand.curve(now.row), float(self._demand.load_w[now.row])
        return before._replace(curve=curve, load_w=load_w, battery_w=0, buffer_w=0, heater_w=0, outage=False)

    def _is_held_back(self, generation_kw: float) -> bool:
        return generation_kw > _AT_LIMIT * self._limit_kw - _STANDBY_KW

    def _gross(self, now: Moment, household_kw: float, generation_kw: float) -> Shares:
        """Sets the generation's limit too. Only the battery and the grid take it, so the battery comes first."""
        if self._is_held_back(generation_kw):
            generation_kw = max(generation_kw, float(self._expected_kw[now.row]))
        shares = self._shares(now, household_kw, generation_kw)
        self._limit_kw = max(self._allowed(shares, now.reading).battery_kw, 0) + float(self._export_caps_kw[now.row])
        return shares

    def _net_generation_kw(self, now: Moment, household_kw: float, generation_kw: float) -> float:
        """Sets the generation's limit, and gives what will come through it."""
        demand, row = self._demand, now.row
        outage, limit_kw = bool(demand.outage[row]), math.inf
        if self._curtails or outage:
            # Curtailment hides the surplus, so leave room for all that the stores would take.
            offered_kw = float(demand.pv_w[row] + demand.wind_w[row]) / self._w_per_kw
            own_kw = max(household_kw, 0) + self._element_kw(now, offered_kw - household_kw)
            stores_kw = sum(max(kw, 0) for kw in self._allowed(self._shares(now, 0.0, offered_kw), now.reading))
            limit_kw = own_kw + stores_kw + (0.0 if outage else float(self._export_caps_kw[row]))
        if not outage and self._is_held_back(generation_kw) and limit_kw > self._limit_kw:
            generation_kw = max(generation_kw, float(self._expected_kw[row]))
        self._limit_kw = limit_kw
        return min(generation_kw, limit_kw)

    def _element_kw(self, now: Moment, surplus_kw: float) -> float:
        """Spread over the rest of the profile step, as in the model, and within what the AC load can play."""
        if not self._heats:
            return 0.0
        heater = Heater(self._heater.capacity_kwh, self._heater.power_kw, self.heater_kwh)
        spare_kw = (self._most_load_w - self._demand.load_w[now.row]) / self._w_per_kw
        return float(min(heater.step(surplus_kw, self._draw_kw[now.row], now.row_left_h), spare_kw))

    def _shares(self, now: Moment, load_kw: float, generation_kw: float) -> Shares:
        sides_kw = deficit_and_surplus(np.array(load_kw), np.array(generation_kw), self._metering)
        deficit_kw, surplus_kw = map(float, sides_kw)
        battery_kw = self._battery.setpoint_kw(
            now.action, deficit_kw, surplus_kw, now.soc_kwh, now.hold_h, self._floor_kwh
        )
        if not self._demand.buffer_w:
            return Shares(battery_kw, 0.0)
        left_kw = surplus_kw - deficit_kw - self._allowed(Shares(battery_kw, 0.0), now.reading).battery_kw
        buffer_kw = self._buffer.setpoint_kw(
            SELF_CONSUMPTION, max(-left_kw, 0), max(left_kw, 0), now.buffer_kwh, now.hold_h
        )
        return Shares(battery_kw, buffer_kw)

    def _allowed(self, shares: Shares, reading: Reading) -> Shares:
        """As much as the two BMSs allow."""
        return Shares(
            allowed_w(shares.battery_kw * self._w_per_kw, reading.pack) / self._w_per_kw,
            allowed_w(shares.buffer_kw * self._w_per_kw, reading.buffer_pack) / self._w_per_kw,
        )

    def _island_load_kw(self, now: Moment, wanted_kw: float, generation_kw: float, shares: Shares) -> float:
        """As much of the load as generation and the batteries can carry."""
        owed_kw = max(self._floor_kwh - now.soc_kwh, 0) / _MAKE_UP_H if wanted_kw > generation_kw else 0.0
        given_kw = generation_kw - sum(min(kw, 0) for kw in self._allowed(shares, now.reading))
        return min(wanted_kw, max(given_kw - owed_kw, 0))

    def _hybrid_setpoint_w(self, ac_w: float, reading: Reading) -> float:
        """A hybrid's setpoint is DC power, and PV has the first claim on its AC side."""
        house, most_w = house_powers(reading.power_w), 1000 * (self._bench.limits.inverter_power_kw or math.inf)
        pv_w = house.generation - reading.power_w.get("wind_ac", 0.0)
        if ac_w > 0:
            return float(min(ac_w, pv_w + self._bench.most_from_ac_w))
        dc_w = min(-ac_w, max(most_w - pv_w, 0)) / max(house.conversion, _LEAST_CONVERSION)
        return -float(min(dc_w, self._demand.battery_w))
