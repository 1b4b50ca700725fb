"""Actions, and the intra-hour controller that turns one into a battery power."""

import math
from typing import NamedTuple

from hil.model.battery import Battery


class Action(NamedTuple):
    """What the battery does for one planning step: follow the house, but only within a window of power."""

    name: str
    low_kw: float
    high_kw: float


IDLE = Action("idle", 0.0, 0.0)
DISCHARGE_TO_HOUSE = Action("discharge to house", -math.inf, 0.0)
CHARGE_FROM_PV = Action("charge from PV", 0.0, math.inf)
SELF_CONSUMPTION = Action("self-consumption", -math.inf, math.inf)


def fixed(power_kw: float) -> Action:
    if not power_kw:
        return IDLE
    return Action("charge from grid" if power_kw > 0 else "discharge to grid", power_kw, power_kw)


def of_tree(number: int, power_kw: float) -> Action:
    """Grid actions run at the plan's mean power, so one that the battery clips is spread over its step."""
    return DISCHARGE_TO_HOUSE if number == 2 else CHARGE_FROM_PV if number == 4 else fixed(power_kw)


def of_power(power_kw: float, deficit_kw: float, surplus_kw: float) -> Action:
    """A continuous setpoint, given the deficit and surplus that it was planned for."""
    rounding_kw = 1e-9
    local_kw = surplus_kw if power_kw > 0 else deficit_kw
    if abs(power_kw) < rounding_kw:
        return IDLE
    if abs(power_kw) > local_kw + rounding_kw:
        return fixed(power_kw)
    most_kw = math.inf if abs(power_kw) > local_kw - rounding_kw else abs(power_kw)
    if power_kw > 0:
        return CHARGE_FROM_PV._replace(high_kw=most_kw)
    return DISCHARGE_TO_HOUSE._replace(low_kw=-most_kw)


def setpoint_kw(
    action: Action, deficit_kw: float, surplus_kw: float, battery: Battery, soc_kwh: float, hold_h: float
) -> float:
    """The battery power for the next `hold_h`, within the battery's limits. Positive is charging."""
    _, low_kw, high_kw = action
    wanted_kw = -deficit_kw if high_kw <= 0 else surplus_kw if low_kw >= 0 else surplus_kw - deficit_kw
    power_kw = min(max(wanted_kw, low_kw), high_kw)
    limit_kw = math.inf if battery.power_kw is None else battery.power_kw
    if power_kw > 0:
        room_kwh = max(battery.capacity_kwh - soc_kwh, 0.0)
        return min(power_kw, limit_kw, room_kwh / battery.charge_efficiency / hold_h)
    return 0.0 - min(-power_kw, limit_kw, max(soc_kwh, 0.0) * battery.discharge_efficiency / hold_h)
