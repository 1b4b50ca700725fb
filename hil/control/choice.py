"""From a scenario's [control] table to its strategy."""

from hil.control.actions import REST, SELF_CONSUMPTION
from hil.control.custom import Custom
from hil.control.strategies import RollingPlan, Rule, Strategy
from hil.scenario import Scenario


def strategy_of(scenario: Scenario) -> Strategy:
    """Use it in a `with` block."""
    control = scenario.settings.control
    if control.plans and scenario.tariff:
        return (Custom if control.strategy == "custom" else RollingPlan)(scenario, scenario.tariff)
    return Rule(REST if control.strategy == "none" else SELF_CONSUMPTION)
