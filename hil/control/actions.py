"""Actions, and the intra-hour controller that turns one into a battery power."""

import math
from typing import NamedTuple

from hil.model.battery import Battery
from hil.model.metering import Connection


class Action(NamedTuple):
    """What the battery does for one planning step: follow the house, but only within a window of power."""

    name: str
    low_kw: float
    high_kw: float


IDLE = Action("idle", 0.0, 0.0)
REST = Action("rest", 0.0, 0.0)  # unlike idle, not even to keep to an import limit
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


class Dispatcher:
    """The intra-hour controller. Whatever the action, it keeps to the battery's and the connection's limits."""

    def __init__(self, battery: Battery, connection: Connection) -> None:
        self._battery = battery
        self._least_charge_kw = battery.charge_loss.input_kw(1e-9) if battery.charge_loss else 0.0
        self._floor_kwh, self._ceiling_kwh = (soc * battery.capacity_kwh for soc in (battery.min_soc, battery.max_soc))
        self._import_kw, self.export_kw = (
            math.inf if limit_kw is None else limit_kw
            for limit_kw in (connection.import_limit_kw, connection.export_limit_kw)
        )

    def setpoint_kw(
        self,
        action: Action,
        deficit_kw: float,
        surplus_kw: float,
        soc_kwh: float,
        hold_h: float,
        floor_kwh: float | None = None,
    ) -> float:
        """The battery power for the next `hold_h`. Positive is charging."""
        battery, (_, low_kw, high_kw) = self._battery, action
        # This runs for every profile step, where comparisons are faster than min and max.
        wanted_kw = -deficit_kw if high_kw <= 0 else surplus_kw if low_kw >= 0 else surplus_kw - deficit_kw
        power_kw = low_kw if wanted_kw < low_kw else high_kw if wanted_kw > high_kw else wanted_kw
        spare_import_kw = self._import_kw - deficit_kw
        if spare_import_kw < 0 and action != REST:
            power_kw = min(power_kw, spare_import_kw)
        if power_kw > 0:
            offered_kw = surplus_kw + (spare_import_kw if battery.grid_charging else 0.0)
            room_kw = battery.ac_kwh(max(self._ceiling_kwh - soc_kwh, 0.0), hold_h) / hold_h
            power_kw = min(power_kw, battery.charge_limit_kw, offered_kw, room_kw)
            return power_kw if power_kw > self._least_charge_kw else 0.0
        if power_kw < 0:
            taken_kw = deficit_kw + max(self.export_kw - surplus_kw, 0.0)
            floor_kwh = self._floor_kwh if floor_kwh is None else floor_kwh
            stored_kw = -battery.ac_kwh(min(floor_kwh - soc_kwh, 0.0), hold_h) / hold_h
            return min(-min(-power_kw, battery.discharge_limit_kw, taken_kw, stored_kw), 0.0)
        return 0.0
