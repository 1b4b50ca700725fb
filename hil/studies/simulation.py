"""The model run alone on a scenario."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from itertools import pairwise
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from hil.control.actions import Action, Dispatcher
from hil.control.choice import strategy_of
from hil.control.deadline import Awaited, tally
from hil.control.outlook import export_caps_kw
from hil.loading import as_scenario
from hil.model.metering import deficit_and_surplus, import_and_export
from hil.scenario import Scenario


@dataclass(frozen=True, eq=False)
class Simulation:
    """`summary` is what `hil simulate --json` prints. `table` has a row for each profile step, in UTC."""

    summary: dict[str, Any]
    table: pd.DataFrame


def simulate(scenario: Scenario | str | Path | None = None) -> Simulation:
    """Run the model on a scenario or its file; on the built-in example if none is given."""
    scenario = as_scenario(scenario)
    control, warnings = scenario.settings.control, list(scenario.warnings)
    more: dict[str, Any] = {}
    with strategy_of(scenario) as strategy:
        if control.strategy == "custom" or (control.plans and control.deadline_s is not None):
            awaited = Awaited(strategy, control.deadline_at(1), patience=3)
            table = follow(scenario, awaited.act)
            more, warnings = {"deadline": tally(awaited.outcomes)}, warnings + awaited.warnings()
        else:
            table = follow(scenario, strategy.act)
    limit_kw = scenario.settings.grid.import_limit_kw
    if limit_kw is not None and (over_kwh := (table["import_kwh"] - limit_kw * scenario.step_h).clip(0).sum()) > 1e-6:
        warnings.append(f"{over_kwh:.3g} kWh had to be imported above grid.import_limit_kw")
    more |= {"curtailed_kwh": float(table["curtailed_kwh"].sum()), "synthetic": scenario.synthetic}
    return Simulation(scenario.summarise(table) | more | {"warnings": warnings}, table)


def follow(scenario: Scenario, act: Callable[[int, float], Action]) -> pd.DataFrame:
    """Carry out `act(planning step, soc_kwh)` at the profiles' own step."""
    settings, step_h = scenario.settings, scenario.step_h
    load_kw, generation_kw = scenario.column("load_kw"), scenario.column("generation_kw")
    deficit_kw, surplus_kw = deficit_and_surplus(load_kw, generation_kw, settings.tariff.metering)
    battery, soc_kwh = settings.battery.model, settings.battery.initial_kwh
    setpoint_kw = Dispatcher(battery, settings.grid.model).setpoint_kw

    deficits_kw, surpluses_kw = deficit_kw.tolist(), surplus_kw.tolist()
    bounds = [*scenario.group_starts(settings.control.step_s).tolist(), len(load_kw)]
    names, powers_kw, socs_kwh = [], [], []
    for step, (first, last) in enumerate(pairwise(bounds)):
        action = act(step, soc_kwh)
        for row in range(first, last):
            power_kw = setpoint_kw(action, deficits_kw[row], surpluses_kw[row], soc_kwh, step_h)
            if power_kw:
                soc_kwh = min(max(soc_kwh + battery.stored_kwh(power_kw * step_h, step_h), 0.0), battery.capacity_kwh)
            names.append(action.name)
            powers_kw.append(power_kw)
            socs_kwh.append(soc_kwh)

    battery_kw = np.array(powers_kw)
    battery_kw[battery_kw == 0] = battery.standby_kw
    curtailed_kw = np.maximum(surplus_kw - np.maximum(battery_kw, 0) - export_caps_kw(scenario), 0)
    import_kw, export_kw = import_and_export(deficit_kw, surplus_kw - curtailed_kw, battery_kw)
    columns = {
        "action": names,
        "battery_kw": battery_kw,
        "soc_kwh": socs_kwh,
        "load_kwh": load_kw * step_h,
        "generation_kwh": (generation_kw - curtailed_kw) * step_h,
        "curtailed_kwh": curtailed_kw * step_h,
        "import_kwh": import_kw * step_h,
        "export_kwh": export_kw * step_h,
    }
    return pd.DataFrame(columns, index=scenario.profiles.index)


def lossless(scenario: Scenario) -> pd.DataFrame:
    """Import and export of the same system without any loss."""
    free = {"charge_efficiency": 1.0, "discharge_efficiency": 1.0, "standby_w": 0.0, "pack_loss_per_kw": 0.0}
    strategy = {"custom": "self-consumption", "enumerate": "tree"}.get(name := scenario.settings.control.strategy, name)
    ideal = scenario.with_keys(
        battery=free
        | {"charge_loss": None, "discharge_loss": None, "capacity_kwh": scenario.settings.battery.capacity_kwh},
        control={"strategy": strategy, "deadline_s": None},
    )
    ideal = replace(ideal, profiles=ideal.profiles.assign(generation_kw=ideal.profiles["pv_dc_kw"]))
    return simulate(ideal).table[["import_kwh", "export_kwh"]].add_prefix("lossless_")
