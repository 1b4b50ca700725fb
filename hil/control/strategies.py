"""Strategies choose each planning step's action. Simulation and bench use the same objects."""

import math
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from hil.control.actions import IDLE, SELF_CONSUMPTION, Action, of_power, of_tree
from hil.control.planner import Planner
from hil.model.metering import Array, deficit_and_surplus
from hil.model.tariff import Tariff, settlement_periods
from hil.scenario import Scenario


@dataclass(frozen=True)
class Decision:
    """A plan as the bench uses it. `following` stands in if the next plan is late."""

    action: Action
    following: Action
    status: str
    cost: float | None = None
    power_kw: tuple[float, ...] = ()


class Strategy(Protocol):
    def act(self, step: int, soc_kwh: float) -> Action:
        """The action of planning step `step`, with no deadline."""

    def decide(self, step: int, soc_kwh: float, deadline_s: float) -> Decision:
        """The whole plan, within a deadline."""


@dataclass(frozen=True)
class Rule:
    action: Action

    def act(self, step: int, soc_kwh: float) -> Action:
        return self.action

    def decide(self, step: int, soc_kwh: float, deadline_s: float) -> Decision:
        return Decision(self.action, self.action, "rule")


class RollingPlan:
    """Plans over the horizon at each step, and carries out the first action."""

    def __init__(self, scenario: Scenario, tariff: Tariff) -> None:
        control = scenario.settings.control
        self._step_h = control.step_s / 3600
        self._battery = scenario.settings.battery.model
        self._rest: dict[int, tuple[float, Action]] = {}
        self._planner = Planner(self._battery, control.strategy, self._step_h)
        self._horizon = math.ceil(control.horizon_h / self._step_h - 1e-9)
        self._outlook = outlook(scenario, tariff)
        self._terminal_value = 0.0 if control.terminal_value == "none" else control.terminal_value

    def act(self, step: int, soc_kwh: float) -> Action:
        ahead = self._outlook[step : step + self._horizon]
        if step + self._horizon >= len(self._outlook):
            return self._act_to_the_end(step, soc_kwh, ahead)
        number, power_kw = self._planner.first(ahead, soc_kwh, self._terminal_value)
        return self._action(number, power_kw, ahead, 0)

    def _act_to_the_end(self, step: int, soc_kwh: float, ahead: Array) -> Action:
        """The rest of a plan that reaches the end of the data stays optimal while the battery follows it."""
        if step not in self._rest or abs(self._rest[step][0] - soc_kwh) > 1e-7:
            plan = self._planner.solve(ahead, soc_kwh, self._terminal_value)
            for index, power_kw in enumerate(plan.power_kw.tolist()):
                number = None if plan.actions is None else plan.actions[index]
                self._rest[step + index] = (soc_kwh, self._action(number, power_kw, ahead, index))
                soc_kwh += self._battery.stored_kwh(power_kw * self._step_h)
        return self._rest[step][1]

    def decide(self, step: int, soc_kwh: float, deadline_s: float) -> Decision:
        ahead = self._outlook[step : step + self._horizon]
        plan = self._planner.solve(ahead, soc_kwh, self._terminal_value, deadline_s)
        powers_kw = tuple(plan.power_kw.tolist())
        actions = [
            self._action(None if plan.actions is None else plan.actions[index], power_kw, ahead, index)
            for index, power_kw in enumerate(powers_kw[:2])
        ]
        following = actions[1] if len(actions) > 1 else SELF_CONSUMPTION
        return Decision(actions[0], following, plan.status, plan.cost, powers_kw)

    def _action(self, number: int | None, power_kw: float, ahead: Array, index: int) -> Action:
        if number is not None:
            return of_tree(number, power_kw)
        return of_power(power_kw, ahead.item(index, 2) / self._step_h, ahead.item(index, 3) / self._step_h)


def outlook(scenario: Scenario, tariff: Tariff) -> Array:
    """One row a planning step: marginal buy and sell price, deficit and surplus in kWh."""
    times, spot = scenario.local_times, scenario.column("spot_per_kwh")
    load_kwh, generation_kwh = (scenario.column(name) * scenario.step_h for name in ("load_kw", "generation_kw"))
    periods = settlement_periods(times)
    netted = tariff.netted_per_kwh(np.bincount(periods, load_kwh - generation_kwh).astype(float))[periods]
    prices = [tariff.prices_per_kwh(on, times, spot) + netted for on in ("import", "export")]
    energies = deficit_and_surplus(load_kwh, generation_kwh, scenario.settings.tariff.metering)
    starts = scenario.group_starts(scenario.settings.control.step_s)
    rows: Array = np.add.reduceat(np.column_stack([*prices, *energies]), starts)
    rows[:, :2] /= np.diff(starts, append=len(times))[:, None]
    return rows


def strategy_of(scenario: Scenario) -> Strategy:
    control = scenario.settings.control
    if control.plans and scenario.tariff:
        return RollingPlan(scenario, scenario.tariff)
    return Rule(IDLE if control.strategy == "none" else SELF_CONSUMPTION)
