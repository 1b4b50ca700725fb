"""The model run alone on a scenario."""

from dataclasses import dataclass
from itertools import pairwise
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from hil.control.actions import setpoint_kw
from hil.control.strategies import strategy_of
from hil.model.metering import deficit_and_surplus, import_and_export
from hil.scenario import Scenario, as_scenario


@dataclass(frozen=True, eq=False)
class Simulation:
    """`summary` is what `hil simulate --json` prints. `table` has a row for each profile step, in UTC."""

    summary: dict[str, Any]
    table: pd.DataFrame


def simulate(scenario: Scenario | str | Path | None = None) -> Simulation:
    """Run the model on a scenario or its file; on the built-in example if none is given."""
    scenario = as_scenario(scenario)
    settings, step_h = scenario.settings, scenario.step_h
    load_kw, generation_kw = scenario.column("load_kw"), scenario.column("generation_kw")
    deficit_kw, surplus_kw = deficit_and_surplus(load_kw, generation_kw, settings.tariff.metering)
    strategy, battery, soc_kwh = strategy_of(scenario), settings.battery.model, settings.battery.initial_kwh

    deficits_kw, surpluses_kw = deficit_kw.tolist(), surplus_kw.tolist()
    bounds = [*scenario.group_starts(settings.control.step_s).tolist(), len(load_kw)]
    names, powers_kw, socs_kwh = [], [], []
    for step, (first, last) in enumerate(pairwise(bounds)):
        action = strategy.act(step, soc_kwh)
        for row in range(first, last):
            power_kw = setpoint_kw(action, deficits_kw[row], surpluses_kw[row], battery, soc_kwh, step_h)
            soc_kwh = min(max(soc_kwh + battery.stored_kwh(power_kw * step_h), 0.0), battery.capacity_kwh)
            names.append(action.name)
            powers_kw.append(power_kw)
            socs_kwh.append(soc_kwh)

    battery_kw = np.array(powers_kw)
    import_kw, export_kw = import_and_export(deficit_kw, surplus_kw, battery_kw)
    columns = {
        "action": names,
        "battery_kw": battery_kw,
        "soc_kwh": socs_kwh,
        "load_kwh": load_kw * step_h,
        "generation_kwh": generation_kw * step_h,
        "import_kwh": import_kw * step_h,
        "export_kwh": export_kw * step_h,
    }
    table = pd.DataFrame(columns, index=scenario.profiles.index)
    return Simulation(scenario.summarise(table) | {"synthetic": scenario.synthetic}, table)
