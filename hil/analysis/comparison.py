"""A stored replay set against its simulation."""

import math
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from hil.analysis import uncertainty
from hil.analysis.energies import PATHS, integrate
from hil.control.deadline import tally
from hil.model.summary import FLOWS
from hil.records.layout import NO_ENDING
from hil.records.reader import Record

_SUMS = ["in_kwh", "out_kwh", "hours"]


def plain(value: float) -> float | None:
    """A number as JSON holds it."""
    return float(value) if math.isfinite(value) else None


class Comparison:
    """Both sides cover the same time: the profile steps that the bench replayed in full."""

    def __init__(self, record: Record) -> None:
        self.record, self.scenario = record, record.scenario()
        self.energies = integrate(record, self.scenario)
        self.measured = self.energies.steps
        self.simulated = record.table("simulated").iloc[: len(self.measured)]
        self.plans, self.events = record.table("plans"), record.table("events")
        battery = self.scenario.settings.battery
        self.model_efficiency = {
            "pv": self.scenario.settings.pv.inverter_efficiency,
            "charge": battery.charge_efficiency,
            "discharge": battery.discharge_efficiency,
        }

    def efficiency(self, path: str, by: "pd.Series[Any]") -> pd.DataFrame:
        """A path's sums, efficiency and uncertainty in each group of `energies.paths`."""
        paths, limits = self.energies.paths, self.record.meta.get("error_limits", {})
        sums = paths[paths["path"] == path].groupby(by)[_SUMS].sum()
        if sums.empty:
            return sums.reindex(columns=[*_SUMS, "measured", "uncertainty"])
        point_in, point_out, _ = PATHS[path]
        limit_in, limit_out = (limits.get(point) or limits["inverter_ac"] for point in (point_in, point_out))
        return sums.join(uncertainty.efficiency(limit_in, limit_out, sums))

    @cached_property
    def summary(self) -> dict[str, Any]:
        meta, scenario = self.record.meta, self.scenario
        ending = meta.get("ending") or NO_ENDING
        efficiency = {}
        for path, model in self.model_efficiency.items():
            total = self.efficiency(path, self.energies.paths["path"]).reindex([path]).iloc[0]
            efficiency[path] = {"model": model} | {key: plain(total[key]) for key in ("measured", "uncertainty")}
        return {
            **ending,
            "virtual": meta["virtual"],
            "synthetic": scenario.synthetic,
            "folder": str(self.record.folder),
            "speed": meta["speed"],
            "power_scale": meta["power_scale"],
            "replayed_h": len(self.measured) * scenario.step_h,
            "bridged_s": self.energies.bridged_s,
            "simulated": scenario.summarise(self.simulated),
            "measured": scenario.summarise(self.measured),
            "efficiency": efficiency,
            "deadline": tally(self.plans.itertuples()),
            "forecasts": meta.get("forecasts"),
            "warnings": self.events["message"][self.events["level"] == "warning"].tolist()[:20],
        }

    @cached_property
    def hourly(self) -> pd.DataFrame:
        """One row for each hour of the local clock, indexed by its start in UTC."""
        scenario, starts = self.scenario, self.scenario.group_starts(3600)
        hour_of_row = np.repeat(starts, np.diff(starts, append=len(scenario.profiles)))
        hour = hour_of_row[: len(self.measured)]
        measured, simulated = self.measured.groupby(hour), self.simulated.groupby(hour)
        hours = measured["hours"].sum()
        columns = {
            "action": measured["action"].last(),
            "spot_per_kwh": scenario.profiles["spot_per_kwh"].iloc[: len(hour)].groupby(hour).mean(),
            "setpoint_kw": measured["setpoint_kwh"].sum() / hours,
            "battery_kw_measured": measured["battery_kwh"].sum() / hours,
            "battery_kw_simulated": simulated["battery_kw"].mean(),
            "soc_kwh_measured": measured["soc_kwh"].last(),
            "soc_kwh_simulated": simulated["soc_kwh"].last(),
        }
        for flow in FLOWS:
            columns |= {f"{flow}_measured": measured[flow].sum(), f"{flow}_simulated": simulated[flow].sum()}
        table = pd.DataFrame(columns)
        for path, model in self.model_efficiency.items():
            found = self.efficiency(path, self.energies.paths["row"].map(pd.Series(hour_of_row)))
            table[f"{path}_efficiency_measured"] = found["measured"]
            table[f"{path}_efficiency_uncertainty"] = found["uncertainty"]
            table[f"{path}_efficiency_model"] = model
        rows = table.index.to_numpy(dtype=int)
        table.insert(0, "time_local", [time.isoformat() for time in scenario.local_times[rows]])
        table["bench"] = "virtual" if self.record.meta["virtual"] else "hardware"
        table["synthetic_inputs"] = " ".join(scenario.synthetic)
        return table.set_axis(scenario.profiles.index[rows])
