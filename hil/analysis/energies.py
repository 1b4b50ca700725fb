"""Energies from the meter readings of a stored run, in one pass over its samples."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from itertools import product
from typing import Any

import numpy as np
import pandas as pd

from hil.model.metering import Array, HousePowers, deficit_and_surplus, house_powers, import_and_export
from hil.model.summary import FLOWS
from hil.scenario import Scenario

# Each conversion path: its input point, its output point, and the sign of their readings.
PATHS = {
    "pv": ("pv_dc", "pv_ac", 1),
    "charge": ("battery_ac", "battery_dc", 1),
    "discharge": ("battery_dc", "battery_ac", -1),
}
_POWER_BINS = 25
_SERVED_WITHIN = 0.02  # of the load, for the errors of the AC load and its meter


@dataclass(frozen=True, eq=False)
class Energies:
    """`steps` has a row for each profile step that was replayed in full.

    `paths` sums in_kwh, out_kwh and hours by path, profile row and bin of AC power, in the bench's own kW.
    `shifts` says how each hour's `FLOWS`, and its bill before netting, would move if one meter were at the limit
    of its error. Its axes are point, gain or offset, sign, figure and hour.
    `bridged_s` is the time for which a neighbouring reading stands in for a missing one.
    """

    steps: pd.DataFrame
    paths: pd.DataFrame
    shifts: Array
    bridged_s: float


def integrate(chunks: Iterable[pd.DataFrame], scenario: Scenario, meta: Mapping[str, Any]) -> Energies:
    limits, kw_per_w = meta.get("error_limits", {}), 1e-3 / meta["power_scale"]
    hour_of_row = scenario.group_of_rows(3600)
    shifts = np.zeros((len(limits), 2, 2, len(FLOWS) + 1, hour_of_row[-1] + 1))
    prices = np.zeros((2, len(hour_of_row)))
    if scenario.tariff:
        spot = scenario.column("spot_per_kwh")
        prices = np.array(
            [scenario.tariff.prices_per_kwh(on, scenario.local_times, spot) for on in ("import", "export")]
        )
    steps, paths, bridged_s, held = [], [], 0.0, pd.DataFrame()
    for samples in chunks:
        rows, hours = samples["profile_row"].to_numpy(), samples["duration_s"].to_numpy() / 3600
        readings = samples[[f"{point}_w" for point in limits or ["grid"]]]
        bridged_s += samples["duration_s"][readings.isna().any(axis=1)].sum() + samples["gap_s"].sum() * meta["speed"]
        readings = pd.concat([held, readings]).ffill().bfill().iloc[len(held) :]
        held = readings.tail(1)
        power_kw = {name.removesuffix("_w"): readings[name].to_numpy() * kw_per_w for name in readings.columns}
        flows_kw = _flows_kw(power_kw, scenario)
        steps.append(_step_sums(samples, power_kw, flows_kw, kw_per_w, scenario, limits))
        paths += [_path_sums(_single_paths(samples), path, scenario, meta["power_scale"]) for path in PATHS]
        for (index, (point, limit)), kind, side in product(enumerate(limits.items()), (0, 1), (0, 1)):
            error_kw = limit["offset_w"] * kw_per_w if kind else limit["of_reading"] * power_kw[point]
            moved_kw = _flows_kw(power_kw | {point: power_kw[point] + (2 * side - 1) * error_kw}, scenario)
            moved_kwh = np.nan_to_num((moved_kw - flows_kw) * hours)
            money = moved_kwh[0] * prices[0, rows] - moved_kwh[1] * prices[1, rows]
            for figure, values in enumerate((*moved_kwh, money)):
                shifts[index, kind, side, figure] += np.bincount(hour_of_row[rows], values, shifts.shape[-1])
    by_row = pd.concat(steps).groupby(level=0)
    table = by_row.sum(numeric_only=True, min_count=1).assign(**by_row[["soc_kwh", "action"]].last())
    whole = (table["hours"] > scenario.step_h * (1 - 1e-6)) & table["import_kwh"].notna()
    return Energies(table[whole.cummin()], pd.concat(paths, ignore_index=True), shifts, float(bridged_s))


def _flows_kw(power_kw: Mapping[str, Array], scenario: Scenario) -> Array:
    """A row for each of `FLOWS`."""
    house = house_powers(power_kw)
    generation, battery = (np.broadcast_to(power, house.grid.shape) for power in (house.generation, house.battery))
    if scenario.settings.tariff.metering == "gross":
        imported, exported = import_and_export(*deficit_and_surplus(house.load, generation, "gross"), battery)
    else:
        imported, exported = np.maximum(house.grid, 0), np.maximum(-house.grid, 0)
    imported = imported / (scenario.settings.grid.rectifier_efficiency or 1)
    return np.array([imported, exported, house.load, generation])


def _cover_kw(
    samples: pd.DataFrame, house: HousePowers, kw_per_w: float, scenario: Scenario, limits: Mapping[str, Any]
) -> dict[str, Any]:
    """The rates behind the cover factor's parts and an outage's figures, where the scenario has them."""
    settings, rows, rates = scenario.settings, samples["profile_row"].to_numpy(), {}
    element_kw = samples["heater_setpoint_w"].to_numpy() * kw_per_w if settings.profiles.hot_water else 0.0
    if settings.profiles.hot_water:
        rates["hot_water_kwh"] = scenario.column("hot_water_kw")[rows] - element_kw
    if settings.profiles.hot_water or settings.buffer_battery.capacity_kwh:
        deficit_kw = np.maximum(house.load - house.generation, 0)
        rates["direct_kwh"] = np.clip(house.generation, 0, np.maximum(house.load - element_kw, 0))
        rates["from_battery_kwh"] = np.clip(-house.battery, 0, deficit_kw)
        rates["from_buffer_kwh"] = np.clip(-house.buffer, 0, deficit_kw - rates["from_battery_kwh"])
    if scenario.column("outage").any():
        outage, wanted_kw = scenario.column("outage")[rows], scenario.column("load_kw")[rows] + element_kw
        offset_kw = limits.get("load", {}).get("offset_w", 0.0) * kw_per_w
        short = wanted_kw - house.load > _SERVED_WITHIN * wanted_kw + offset_kw
        rates |= {"unserved_kwh": outage * short * (wanted_kw - house.load), "served_h": outage * ~short}
    return rates


def _step_sums(
    samples: pd.DataFrame,
    power_kw: Mapping[str, Array],
    flows_kw: Array,
    kw_per_w: float,
    scenario: Scenario,
    limits: Mapping[str, Any],
) -> pd.DataFrame:
    house = house_powers(power_kw)
    battery_kw, setpoint_kw = house.battery, samples["setpoint_w"] * kw_per_w
    dc_kw = power_kw.get("battery_dc", battery_kw)
    rates = {
        "hours": 1.0,
        **dict(zip(FLOWS, flows_kw, strict=True)),
        "battery_kwh": battery_kw,
        "setpoint_kwh": setpoint_kw,
        "battery_dc_kwh": dc_kw * (setpoint_kw != 0),
        "charge_loss_kwh": (battery_kw - dc_kw) * (setpoint_kw > 0),
        "discharge_loss_kwh": (battery_kw - dc_kw) * (setpoint_kw < 0),
        "standby_kwh": battery_kw * (setpoint_kw == 0),
        **_cover_kw(samples, house, kw_per_w, scenario, limits),
    }
    energies = pd.DataFrame(rates).mul(samples["duration_s"] / 3600, axis=0)
    by_row = samples["profile_row"]
    return energies.groupby(by_row).sum(min_count=1).join(samples.groupby(by_row)[["soc_kwh", "action"]].last())


def _single_paths(samples: pd.DataFrame) -> pd.DataFrame:
    """A hybrid's AC port belongs to one path only while the other is at rest."""
    if "inverter_ac_w" not in samples:
        return samples
    ac_w = samples["inverter_ac_w"]
    return samples.assign(
        pv_ac_w=ac_w.where(samples["setpoint_w"] == 0), battery_ac_w=-ac_w.where(samples["pv_offered_w"] == 0)
    )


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
