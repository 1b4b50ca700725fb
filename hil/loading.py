"""From a scenario file and the files that it names to a `Scenario`."""

import copy
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from hil.errors import InputError
from hil.files import packaged, read_toml, sha256_of
from hil.model import pv
from hil.model.metering import Array
from hil.model.tariff import Tariff
from hil.period import Read, outage_spans, time_grid
from hil.scenario import Input, Scenario
from hil.schema import parse, suggest
from hil.series.builtin import builtin_profile
from hil.series.placing import place
from hil.series.profile import Profile, stamp
from hil.series.reader import read_profile
from hil.series.turbine import read_power_curve
from hil.series.units import Quantity
from hil.settings import FittedModel, ModelChoice, Settings

_QUANTITIES: dict[str, Quantity] = {
    "price": "price",
    "irradiance": "irradiance",
    "temperature": "temperature",
    "wind_speed": "speed",
}
_WITH_HABITS = ("load", "hot_water", "neighbours", "price")
_FORECAST_COLUMNS = {"load": "load_kw", "irradiance": "generation_kw", "price": "spot_per_kwh"}
_AIR_WITHOUT_PROFILE_C = 20.0


def load_scenario(path: str | Path | None = None, overrides: Mapping[str, object] | None = None) -> Scenario:
    """Read and check a scenario and its profiles.

    Parameters
    ----------
    path
        The scenario file, or the name of a built-in one; None for the built-in example.
    overrides
        Keys to replace, such as ``{"period.days": 7}``.
    """
    return Loader(path).load(overrides or {})


def as_scenario(scenario: Scenario | str | Path | None) -> Scenario:
    return scenario if isinstance(scenario, Scenario) else load_scenario(scenario)


class Loader:
    """Loads one file under many overrides, and reads each profile only once."""

    def __init__(self, path: str | Path | None) -> None:
        shipped, name = packaged("hil.profiles"), str(path or "example")
        self._own = name not in shipped or Path(name).is_file()
        self._file = Path(name) if self._own else shipped[name]
        self._source = name if self._own else f"the built-in {name}"
        self._profiles: dict[str, Profile] = {}

    def settings(self, overrides: Mapping[str, object]) -> tuple[Settings, list[Input]]:
        file, source = self._file, self._source
        data: dict[str, Any] = {"name": file.stem} | read_toml(file)
        inputs = [Input("scenario", source, sha256_of(file), path=str(file.resolve()) if self._own else None)]
        _override(data, overrides)
        if model := parse(ModelChoice, data.get("model", {}), f"{source}: model").file:
            fitted = parse(FittedModel, read_toml(file.parent / model), file.parent / model)
            for table in ("pv", "battery"):
                if isinstance(data.get(table), dict):
                    data[table] |= getattr(fitted, table).model_dump(exclude_unset=True)
            _override(data, overrides)
            inputs.append(replace(self._input("model", model), synthetic=fitted.virtual))
        return parse(Settings, data, f"{source} with its overrides" if overrides else source), inputs

    def load(self, overrides: Mapping[str, object]) -> Scenario:
        settings, inputs = self.settings(overrides)
        profiles, forecasts = self._read(settings, "profiles"), self._read(settings, "forecasts")
        every = profiles | {f"{name} forecast": read for name, read in forecasts.items()}
        for name, read in every.items():
            found = read.profile
            inputs.append(Input(name, found.source, found.sha256, found.synthetic or read.entry.synthetic, found.path))
        module, _, function = (settings.control.controller or "").rpartition(":")
        if module.endswith(".py"):
            script = self._input("controller", module)
            inputs.append(replace(script, source=f"{script.path}:{function}"))
        if settings.wind.power_curve:
            inputs.append(self._input("power curve", settings.wind.power_curve))
        tariff = self._tariff(settings, inputs)
        if tariff and tariff.follows_spot and "price" not in profiles:
            raise InputError(f"{self._source}: the tariff follows the spot price; add profiles.price")
        times, step_s = time_grid(settings, every, tariff, self._source)
        notes = [warning for read in every.values() for warning in read.profile.warnings]
        series = {name: _placed(name, read, settings, tariff, times, step_s, notes) for name, read in every.items()}
        frame = self._frame(settings, series, times, step_s, notes)
        notes += [
            f"the outage at {stamp(start)} is outside the period"
            for start, end in outage_spans(settings)
            if end <= times[0] or start > times[-1]
        ]
        if forecasts:
            expected = self._frame(
                settings, series | {name: series[f"{name} forecast"] for name in forecasts}, times, step_s, []
            )
            frame = frame.join(expected[[_FORECAST_COLUMNS[name] for name in forecasts]].add_prefix("forecast_"))
        return Scenario(settings, tariff, frame, step_s, tuple(inputs), tuple(notes))

    def _input(self, name: str, file: str) -> Input:
        path = self._file.parent / file
        return Input(name, str(path), sha256_of(path), path=str(path.resolve()))

    def _read(self, settings: Settings, table: str) -> dict[str, Read]:
        found = {}
        for name, entry in getattr(settings, table):
            if entry is None:
                continue
            key, quantity = f"{name} {entry!r} {settings.timezone}", _QUANTITIES.get(name, "power")
            try:
                if key not in self._profiles and entry.file:
                    self._profiles[key] = read_profile(
                        self._file.parent / entry.file, entry, quantity, settings.timezone
                    )
                elif key not in self._profiles:
                    self._profiles[key] = builtin_profile(entry.builtin, quantity)
                unit = self._profiles[key].unit
                if unit.quantity == "other" and not (entry.yearly_kwh and quantity == "power"):
                    raise InputError(
                        f"{unit.name} is no unit of {quantity}; set unit, or scale a power with yearly_kwh"
                    )
                if (entry.yearly_kwh and quantity != "power") or (entry.rate and quantity != "price"):
                    raise InputError("yearly_kwh is for powers and rate for prices; use scale")
            except InputError as error:
                raise InputError(f"{self._source}: {table}.{name}: {error}") from None
            found[name] = Read(entry, self._profiles[key])
        return found

    def _tariff(self, settings: Settings, inputs: list[Input]) -> Tariff | None:
        choice, presets = settings.tariff, packaged("hil.profiles", "tariffs")
        if choice.file:
            inputs.append(self._input("tariff", choice.file))
            return parse(Tariff, read_toml(self._file.parent / choice.file), self._file.parent / choice.file)
        if choice.preset is None:
            return None
        if choice.preset not in presets:
            raise InputError(
                f"{self._source}: tariff.preset: unknown {choice.preset!r}; {suggest(choice.preset, presets)}"
            )
        inputs.append(Input("tariff", choice.preset, sha256_of(presets[choice.preset])))
        return parse(Tariff, read_toml(presets[choice.preset]), choice.preset)

    def _frame(
        self, settings: Settings, series: Mapping[str, Array], times: pd.DatetimeIndex, step_s: int, notes: list[str]
    ) -> pd.DataFrame:
        def values(name: str, absent: float) -> Array:
            return series[name] if name in series else np.full(len(times), absent)

        irradiance_w_m2, cell_c = np.maximum(values("irradiance", 0.0), 0), np.full(len(times), pv.STC_C)
        if settings.pv.plane:
            middles, air_c = times + pd.Timedelta(seconds=step_s / 2), values("temperature", _AIR_WITHOUT_PROFILE_C)
            irradiance_w_m2, cell_c = pv.on_tilted_plane(middles, irradiance_w_m2, air_c, **settings.pv.plane)
        pv_dc_kw, wind_kw = (
            pv.dc_power_kw(settings.pv.peak_kw, irradiance_w_m2, cell_c),
            np.maximum(values("wind_power", 0.0), 0),
        )
        if settings.wind.power_curve:
            speeds, powers_kw = read_power_curve(self._file.parent / settings.wind.power_curve)
            at_hub = series["wind_speed"] * settings.wind.speed_factor
            wind_kw = np.interp(at_hub, speeds, powers_kw, left=0, right=0)
            if beyond := (at_hub > speeds[-1]).sum():
                notes.append(
                    f"for {beyond * step_s / 3600:.3g} h the wind is beyond the power curve, which counts as 0"
                )
        wind_kw = wind_kw * settings.wind.amplification
        columns = {
            "load_kw": series["load"],
            "generation_kw": settings.pv.ac_kw(pv_dc_kw) + wind_kw,
            "pv_dc_kw": pv_dc_kw,
            "wind_kw": wind_kw,
            "hot_water_kw": values("hot_water", 0.0),
            "neighbours_kw": values("neighbours", 0.0),
            "outage": sum(
                ((times >= start) & (times < end) for start, end in outage_spans(settings)), np.zeros(len(times))
            ).clip(0, 1),
            "irradiance_w_m2": irradiance_w_m2,
            "cell_c": cell_c,
            "spot_per_kwh": values("price", np.nan),
        }
        return pd.DataFrame(columns, index=times)


def _override(root: dict[str, Any], overrides: Mapping[str, object]) -> None:
    for key, value in overrides.items():
        data, (*sections, name) = root, key.split(".")
        for section in sections:
            data = data.setdefault(section, {})
            if not isinstance(data, dict):
                raise InputError(f"cannot set {key}: {section} is a value, not a table")
        # These keys are alternatives, so setting one replaces the others.
        if name in (alternatives := ("file", "preset", "builtin")):
            for other in alternatives:
                data.pop(other, None)
        # A path that is given from outside the file may be relative to the working folder.
        if name in ("file", "power_curve", "controller") and isinstance(value, str | Path):
            path, colon, function = str(value).rpartition(":") if name == "controller" else (str(value), "", "")
            value = f"{Path(path).resolve() if Path(path).is_file() else path}{colon}{function}"
        data[name] = copy.deepcopy(value.item() if isinstance(value, np.generic) else value)


def _placed(
    name: str,
    read: Read,
    settings: Settings,
    tariff: Tariff | None,
    times: pd.DatetimeIndex,
    step_s: int,
    notes: list[str],
) -> Array:
    profile, kind = read.profile, name.removesuffix(" forecast")
    values, done = place(profile, read.entry, times, step_s, settings.timezone, kind in _WITH_HABITS)
    notes += done
    if kind in ("load", "hot_water") and values.min() < 0:
        raise InputError(
            f"{profile.source}: it is {values.min():g} kW at {stamp(times[int(values.argmin())])}; "
            "give consumption alone, as positive values, or turn it round with scale = -1"
        )
    if profile.unit.name == "W/MWh" and not read.entry.yearly_kwh and read.entry.scale == 1:
        notes.append(f"{profile.source}: this is a load of 1,000 kWh a year; set yearly_kwh for another")
    currencies = profile.unit.currencies
    if kind == "price" and tariff and tariff.follows_spot and tariff.currency not in currencies and not read.entry.rate:
        raise InputError(
            f"{profile.source} is in {currencies[0]}, but the tariff in {tariff.currency}; "
            f"set the profile's rate, in {tariff.currency} for one {currencies[0]}"
        )
    return values * (read.entry.rate or 1)
