"""Energies from the meter readings of a stored run, in one pass over its samples."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from hil.model.metering import deficit_and_surplus, house_powers, import_and_export
from hil.records.reader import Record
from hil.scenario import Scenario

# Each conversion path: its input point, its output point, and the sign of their readings.
PATHS = {
    "pv": ("pv_dc", "pv_ac", 1),
    "charge": ("battery_ac", "battery_dc", 1),
    "discharge": ("battery_dc", "battery_ac", -1),
}
_POWER_BINS = 25


@dataclass(frozen=True, eq=False)
class Energies:
    """`steps` has a row for each profile step that was replayed in full.

    `paths` sums in_kwh, out_kwh and hours by path, profile row and bin of AC power.
    They are in the bench's own kW and the profile's hours.
    `bridged_s` is the time for which a neighbouring reading stands in for a missing one.
    """

    steps: pd.DataFrame
    paths: pd.DataFrame
    bridged_s: float


def ac_powers_kw(samples: pd.DataFrame, power_scale: float) -> pd.DataFrame:
    """The house's four AC powers, at the scenario's scale."""
    house = house_powers({name.removesuffix("_w"): samples[name] for name in samples.columns if name.endswith("_w")})
    columns = {"grid": house.grid, "pv_ac": house.generation, "battery_ac": house.battery, "load": house.load}
    return pd.DataFrame(columns) / (1000 * power_scale)


def _single_paths(samples: pd.DataFrame) -> pd.DataFrame:
    """A hybrid's AC port belongs to one path only while the other is at rest."""
    if "inverter_ac_w" not in samples:
        return samples
    ac_w = samples["inverter_ac_w"]
    return samples.assign(
        pv_ac_w=ac_w.where(samples["setpoint_w"] == 0), battery_ac_w=-ac_w.where(samples["pv_offered_w"] == 0)
    )


def integrate(record: Record, scenario: Scenario) -> Energies:
    steps, paths, bridged_s = [], [], 0.0
    held, power_scale = pd.DataFrame(), record.meta["power_scale"]
    for samples in record.samples():
        power_kw = ac_powers_kw(samples, power_scale)
        bridged_s += samples["duration_s"][power_kw.isna().any(axis=1)].sum()
        bridged_s += samples["gap_s"].sum() * record.meta["speed"]
        power_kw = pd.concat([held, power_kw]).ffill().bfill().iloc[len(held) :]
        held = power_kw.tail(1)
        steps.append(
            _step_sums(samples, power_kw.assign(setpoint=samples["setpoint_w"] / 1000 / power_scale), scenario)
        )
        paths += [_path_sums(_single_paths(samples), path, scenario, power_scale) for path in PATHS]
    chunks = pd.concat(steps).groupby(level=0)
    table = chunks.sum(numeric_only=True, min_count=1).assign(**chunks[["soc_kwh", "action"]].last())
    whole = (table["hours"] > scenario.step_h * (1 - 1e-6)) & table["import_kwh"].notna()
    return Energies(table[whole.cummin()], pd.concat(paths, ignore_index=True), float(bridged_s))


def _step_sums(samples: pd.DataFrame, power_kw: pd.DataFrame, scenario: Scenario) -> pd.DataFrame:
    load, pv, battery, grid = (power_kw[point].to_numpy() for point in ("load", "pv_ac", "battery_ac", "grid"))
    if scenario.settings.tariff.metering == "gross":
        imported, exported = import_and_export(*deficit_and_surplus(load, pv, "gross"), battery)
    else:
        imported, exported = np.maximum(grid, 0), np.maximum(-grid, 0)
    rates = {
        "hours": 1.0,
        "import_kwh": imported,
        "export_kwh": exported,
        "load_kwh": load,
        "generation_kwh": pv,
        "battery_kwh": battery,
        "setpoint_kwh": power_kw["setpoint"],
    }
    energies = pd.DataFrame(rates).mul(samples["duration_s"] / 3600, axis=0)
    by_row = samples["profile_row"]
    return energies.groupby(by_row).sum(min_count=1).join(samples.groupby(by_row)[["soc_kwh", "action"]].last())


def _path_sums(samples: pd.DataFrame, path: str, scenario: Scenario, power_scale: float) -> pd.DataFrame:
    point_in, point_out, sign = PATHS[path]
    in_kw, out_kw = (sign * samples.reindex(columns=[f"{p}_w"]).iloc[:, 0] / 1000 for p in (point_in, point_out))
    ac_kw = in_kw if path == "charge" else out_kw
    # The command says when a path is in use. Near zero, the readings alone would count offsets and standby.
    if path == "pv":
        asked, top_kw = samples["pv_offered_w"].to_numpy(), scenario.settings.pv.peak_kw
    else:
        asked, top_kw = sign * samples["setpoint_w"].to_numpy(), scenario.settings.battery.peak_kw
    hours = samples["duration_s"] / 3600
    sums = pd.DataFrame(
        {
            "row": samples["profile_row"],
            "bin": ac_kw * _POWER_BINS // max(top_kw * power_scale, 0.1),
            "in_kwh": in_kw * hours,
            "out_kwh": out_kw * hours,
            "hours": hours,
        }
    )
    used = sums[(asked > 0) & (ac_kw > 0) & (in_kw + out_kw).notna()]
    return used.groupby(["row", "bin"], as_index=False).sum().assign(path=path)
