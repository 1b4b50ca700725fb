"""What not knowing the future costs."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from hil.control.outlook import ForecastOutlook, Outlook
from hil.control.planner import Planner
from hil.errors import InputError
from hil.scenario import Scenario
from hil.settings import Forecasts
from hil.studies.simulation import simulate

_PERFECT = {"forecast": "perfect", "forecast_error": 0.0}


def lower_bound(scenario: Scenario) -> float | None:
    """A bill that no controller can beat: one continuous plan for the whole period, at the profiles' own step.

    None where the house has parts that the planner does not know of.
    """
    assert scenario.tariff
    given = scenario.settings
    if (
        given.buffer_battery.capacity_kwh
        or given.profiles.neighbours
        or given.grid.outages
        or given.grid.rectifier_efficiency
    ):
        return None
    free = scenario.with_keys(battery={"wear_cost_per_kwh": 0.0}, grid={"import_limit_kw": None})
    settings, tariff = free.settings, scenario.tariff
    planner = Planner(settings.battery.model, "continuous", free.step_h, settings.grid.model)
    rows = Outlook(free, tariff, free.step_s).actual
    paid, earned = tariff.netted_per_kwh(np.array([1.0, -1.0]))
    plans = [
        planner.solve(rows + rate * np.array([1, 1, 0, 0]), settings.battery.initial_kwh) for rate in (paid, earned)
    ]
    costs = [plan.cost - plan.error_bound for plan in plans]
    standing = sum(item.per_day for item in tariff.items) * free.duration_s / 86400
    # Netting charges the larger of the two rates' amounts where paying is dearer than earning, else the smaller.
    return (max(costs) if paid >= earned else min(costs)) + standing


def compare_forecasts(scenario: Scenario, own_only: bool = False) -> dict[str, Any]:
    """The errors and the bill of the scenario's forecast, and unless `own_only` of the others."""
    control, tariff = scenario.settings.control, scenario.tariff
    if not (control.plans and tariff):
        raise InputError(f"{scenario.source}: strategy {control.strategy!r} uses no forecast; set control.strategy")
    names = ["persistence", "learned", *(["file"] if scenario.settings.forecasts != Forecasts() else [])]
    cases: dict[str, Mapping[str, object]] = {} if own_only else {name: _PERFECT | {"forecast": name} for name in names}
    if not control.foresees:
        error = f" with {control.forecast_error:.0%} error" if control.forecast_error else ""
        cases[control.forecast + error] = {}
    perfect_bill = simulate(scenario.with_keys(control=_PERFECT)).summary["bill"]
    errors = dict.fromkeys(("load_error_kw", "generation_error_kw", "price_error_per_kwh"), 0.0)
    rows = [{"forecast": "perfect", **errors, "bill": perfect_bill, "cost": 0.0}]
    for name, keys in cases.items():
        case = scenario.with_keys(control=keys)
        bill = simulate(case).summary["bill"]
        rows.append(
            {"forecast": name, **ForecastOutlook(case, tariff).errors(), "bill": bill, "cost": bill - perfect_bill}
        )
    return {"currency": tariff.currency, "lower_bound": lower_bound(scenario), "rows": rows}


def own_forecast(scenario: Scenario) -> dict[str, Any] | None:
    """`compare_forecasts` for a scenario that plans without foresight."""
    control = scenario.settings.control
    return compare_forecasts(scenario, own_only=True) if control.plans and not control.foresees else None
