"""A battery carrying out its actions through the profile steps."""

from collections.abc import Callable
from itertools import accumulate, pairwise
from typing import NamedTuple

import numpy as np

from hil.control.actions import SELF_CONSUMPTION, Action, Dispatcher
from hil.control.floor import Floor
from hil.model.metering import Array
from hil.scenario import Scenario
from hil.scenario.equipment import Storage

Act = Callable[[int, float], Action]


class Course(NamedTuple):
    """One value a profile step. `soc_kwh` is at its end."""

    actions: list[str] | str
    power_kw: Array
    soc_kwh: Array


def carry_out(
    scenario: Scenario,
    storage: Storage,
    deficit_kw: Array,
    surplus_kw: Array,
    act: Act | None,
    floor: Floor | None = None,
) -> Course:
    """`act(planning step, soc_kwh)` chooses the actions; None is self-consumption throughout."""
    settings, step_h, battery, soc_kwh = scenario.settings, scenario.step_h, storage.model, storage.initial_kwh
    floor = floor if floor and floor.moves else None
    plain = not (floor or battery.charge_loss or battery.discharge_loss or settings.grid.import_limit_kw is not None)
    if not act and plain and battery.min_soc <= soc_kwh / (battery.capacity_kwh or 1) <= battery.max_soc:
        return _self_consume(storage, surplus_kw - deficit_kw, step_h)
    setpoint_kw = Dispatcher(battery, settings.grid.model).setpoint_kw
    deficits_kw, surpluses_kw, outage = deficit_kw.tolist(), surplus_kw.tolist(), scenario.column("outage").tolist()
    bounds = [*scenario.group_starts(settings.control.step_s).tolist(), len(deficit_kw)]
    names, powers_kw, socs_kwh = [], [], []
    for step, (first, last) in enumerate(pairwise(bounds)):
        planned = act(step, soc_kwh) if act else SELF_CONSUMPTION
        for row in range(first, last):
            action = SELF_CONSUMPTION if outage[row] else planned
            floor_kwh = floor.at(row, soc_kwh) if floor else None
            power_kw = setpoint_kw(action, deficits_kw[row], surpluses_kw[row], soc_kwh, step_h, floor_kwh)
            if power_kw:
                soc_kwh = min(max(soc_kwh + battery.stored_kwh(power_kw * step_h, step_h), 0.0), battery.capacity_kwh)
            names.append(action.name)
            powers_kw.append(power_kw)
            socs_kwh.append(soc_kwh)
    return Course(names, np.array(powers_kw), np.array(socs_kwh))


def _self_consume(storage: Storage, spare_kw: Array, step_h: float) -> Course:
    """The same, ten times faster, where nothing but a window and flat efficiencies stand in the way."""
    battery = storage.model
    low_kwh, high_kwh = battery.min_soc * battery.capacity_kwh, battery.max_soc * battery.capacity_kwh
    stored_per_kw = step_h * np.where(spare_kw > 0, battery.charge_efficiency, 1 / battery.discharge_efficiency)
    moves_kwh = np.clip(spare_kw, -battery.discharge_limit_kw, battery.charge_limit_kw) * stored_per_kw

    def moved(soc_kwh: float, move_kwh: float) -> float:
        soc_kwh += move_kwh
        return low_kwh if soc_kwh < low_kwh else high_kwh if soc_kwh > high_kwh else soc_kwh

    socs_kwh = np.fromiter(accumulate(moves_kwh.tolist(), moved, initial=storage.initial_kwh), float)
    power_kw = np.clip(np.diff(socs_kwh) / stored_per_kw, -battery.discharge_limit_kw, battery.charge_limit_kw)
    return Course(SELF_CONSUMPTION.name, power_kw, socs_kwh[1:])
