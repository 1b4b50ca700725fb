"""A scenario: its file, checked, with its profiles on one grid."""

import copy
import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from hil.errors import InputError
from hil.files import packaged, read_toml, sha256_of
from hil.model import pv
from hil.model.metering import Array
from hil.model.summary import summarise
from hil.model.tariff import Tariff
from hil.schema import parse, suggest
from hil.series.builtin import builtin_profile
from hil.series.profile import Profile, stamp
from hil.series.reader import read_profile
from hil.series.units import Quantity
from hil.settings import FittedModel, ModelChoice, Settings

_QUANTITIES: dict[str, Quantity] = {
    "load": "power",
    "price": "price",
    "irradiance": "irradiance",
    "temperature": "temperature",
}
_FORECAST_COLUMNS = {"load": "load_kw", "irradiance": "generation_kw", "price": "spot_per_kwh"}
_AIR_WITHOUT_PROFILE_C = 20.0


@dataclass(frozen=True)
class Input:
    """Where one input came from."""

    name: str
    source: str
    sha256: str
    synthetic: bool = False
    path: str | None = None  # of a user's file, absolute


@dataclass(frozen=True, eq=False)
class Scenario:
    """What `load_scenario` returns.

    `profiles` is indexed by each step's start in UTC, with the columns load_kw, generation_kw, pv_dc_kw,
    irradiance_w_m2 (on the modules), cell_c and spot_per_kwh (NaN without a price profile). The user's
    forecasts have the same names after forecast_.
    """

    settings: Settings
    tariff: Tariff | None
    profiles: pd.DataFrame
    step_s: int
    inputs: tuple[Input, ...]
    notes: tuple[str, ...] = ()

    @property
    def warnings(self) -> list[str]:
        battery = self.settings.battery
        inside = battery.min_soc <= battery.initial_soc <= battery.max_soc
        if inside or "initial_soc" not in battery.model_fields_set:
            return list(self.notes)
        return [*self.notes, "battery.initial_soc is outside min_soc to max_soc; plans start from it all the same"]

    @property
    def source(self) -> str:
        return self.inputs[0].source

    @property
    def step_h(self) -> float:
        return self.step_s / 3600

    @property
    def duration_s(self) -> int:
        return self.step_s * len(self.profiles)

    @property
    def synthetic(self) -> list[str]:
        return [source.name for source in self.inputs if source.synthetic]

    @cached_property
    def local_times(self) -> pd.DatetimeIndex:
        return pd.DatetimeIndex(self.profiles.index).tz_convert(self.settings.timezone)

    def column(self, name: str) -> Array:
        return self.profiles[name].to_numpy(dtype=float)

    def group_starts(self, length_s: int) -> np.ndarray:
        """The first profile step of each stretch of `length_s` on the local clock."""
        first = self.local_times[0]
        elapsed_s = first.minute * 60 + first.second + self.step_s * np.arange(len(self.profiles))
        return np.flatnonzero(np.diff(elapsed_s // length_s, prepend=-1))

    def group_of_rows(self, length_s: int) -> np.ndarray:
        """The number of that stretch for each profile step."""
        starts = self.group_starts(length_s)
        return np.repeat(np.arange(len(starts)), np.diff(starts, append=len(self.profiles)))

    def with_keys(self, **tables: Mapping[str, object]) -> "Scenario":
        """The same profiles under other keys, such as ``control={"horizon_h": 6}``."""
        data = self.settings.model_dump(exclude_unset=True)
        data |= {name: data.get(name, {}) | dict(keys) for name, keys in tables.items()}
        return replace(self, settings=parse(Settings, data, self.source))

    def summarise(self, steps: pd.DataFrame) -> dict[str, Any]:
        """Totals and the bill of the first `len(steps)` profile steps."""
        count = len(steps)
        local = steps.set_axis(self.local_times[:count])
        return summarise(local, self.step_h, self.column("spot_per_kwh")[:count], self.tariff)


def load_scenario(path: str | Path | None = None, overrides: Mapping[str, object] | None = None) -> Scenario:
    """Read and check a scenario and its profiles.

    Parameters
    ----------
    path
        The scenario file; None for the built-in example.
    overrides
        Keys to replace, such as ``{"period.days": 7}``.
    """
    file = packaged("hil.profiles")["example"] if path is None else Path(path)
    source = "the built-in example" if path is None else str(file)
    data: dict[str, Any] = {"name": file.stem} | read_toml(file)
    for key, value in (overrides or {}).items():
        _override(data, key, value)
    model = parse(ModelChoice, data.get("model", {}), f"{source}: model").file
    if model:
        fitted = parse(FittedModel, read_toml(file.parent / model), file.parent / model)
        for table in ("pv", "battery"):
            if isinstance(data.get(table), dict):
                data[table] |= getattr(fitted, table).model_dump(exclude_unset=True)
        for key, value in (overrides or {}).items():
            _override(data, key, value)
    settings = parse(Settings, data, f"{source} with its overrides" if overrides else source)
    profiles = _read_profiles(settings, "profiles", file.parent, source)
    forecasts = _read_profiles(settings, "forecasts", file.parent, source)
    inputs = [Input("scenario", source, sha256_of(file), path=str(file.resolve()) if path else None)]
    inputs += [Input(name, found.source, found.sha256, found.synthetic, found.path) for name, found in profiles.items()]
    inputs += [
        Input(f"{name} forecast", got.source, got.sha256, got.synthetic, got.path) for name, got in forecasts.items()
    ]
    if model:
        own_file = (file.parent / model).resolve()
        inputs.append(Input("model", str(file.parent / model), sha256_of(own_file), fitted.virtual, str(own_file)))
    if controller := settings.control.controller:
        module, _, function = controller.rpartition(":")
        if module.endswith(".py"):
            script = (file.parent / module).resolve()
            inputs.append(Input("controller", f"{script}:{function}", sha256_of(script), path=str(script)))
    tariff = None
    if tariff_file := _tariff_file(settings, file.parent, source):
        tariff = parse(Tariff, read_toml(tariff_file), tariff_file)
        own = None if settings.tariff.preset else str(tariff_file.resolve())
        inputs.append(Input("tariff", settings.tariff.preset or str(tariff_file), sha256_of(tariff_file), path=own))
        for price in (profiles.get("price"), *([forecasts["price"]] if "price" in forecasts else [])):
            _check_prices(tariff, price, source)
    times, step_s = _grid(
        settings, profiles | {f"{name} forecast": got for name, got in forecasts.items()}, tariff, source
    )
    frame = _frame(settings, profiles, times, step_s)
    if forecasts:
        expected = _frame(settings, profiles | forecasts, times, step_s)
        frame = frame.join(expected[[_FORECAST_COLUMNS[name] for name in forecasts]].add_prefix("forecast_"))
    return Scenario(settings, tariff, frame, step_s, tuple(inputs))


def as_scenario(scenario: Scenario | str | Path | None) -> Scenario:
    return scenario if isinstance(scenario, Scenario) else load_scenario(scenario)


def _override(data: dict[str, Any], key: str, value: object) -> None:
    *sections, name = key.split(".")
    for section in sections:
        data = data.setdefault(section, {})
        if not isinstance(data, dict):
            raise InputError(f"cannot set {key}: {section} is a value, not a table")
    # These keys are alternatives, so setting one replaces the others.
    if name in (alternatives := ("file", "preset", "builtin")):
        for other in alternatives:
            data.pop(other, None)
    if name == "file" and isinstance(value, str | Path):
        value = str(Path(value).resolve() if Path(value).exists() else value)
    data[name] = copy.deepcopy(value.item() if isinstance(value, np.generic) else value)


def _read_profiles(settings: Settings, table: str, folder: Path, source: str) -> dict[str, Profile]:
    profiles = {}
    for name, entry in getattr(settings, table):
        if entry is None:
            continue
        if entry.builtin is not None:
            profiles[name] = builtin_profile(entry.builtin, _QUANTITIES[name], f"{source}: {table}.{name}")
            continue
        zone = entry.timezone or settings.timezone
        try:
            found = read_profile(folder / entry.file, entry.column, entry.unit, _QUANTITIES[name], zone)
        except InputError as error:
            raise InputError(f"{source}: {table}.{name}: {error}") from None
        profiles[name] = replace(found, synthetic=entry.synthetic, path=str((folder / entry.file).resolve()))
    return profiles


def _tariff_file(settings: Settings, folder: Path, source: str) -> Path | None:
    choice, presets = settings.tariff, packaged("hil.profiles", "tariffs")
    if choice.preset is None:
        return folder / choice.file if choice.file else None
    if choice.preset not in presets:
        raise InputError(f"{source}: tariff.preset: unknown {choice.preset!r}; {suggest(choice.preset, presets)}")
    return presets[choice.preset]


def _check_prices(tariff: Tariff, price: Profile | None, source: str) -> None:
    if not tariff.follows_spot:
        return
    if price is None:
        raise InputError(f"{source}: the tariff follows the spot price; add profiles.price")
    if price.currency != tariff.currency:
        raise InputError(
            f"{source}: {price.source} is in {price.currency} but the tariff in {tariff.currency}; "
            "use one currency for both"
        )


def _grid(
    settings: Settings, profiles: dict[str, Profile], tariff: Tariff | None, source: str
) -> tuple[pd.DatetimeIndex, int]:
    """The period, at the longest step inside which nothing changes."""
    zone, period = settings.timezone, settings.period
    start, end = (
        max(found.start for found in profiles.values()),
        min(found.end for found in profiles.values()),
    )
    spans = "; ".join(
        f"{name} {stamp(found.start.tz_convert(zone))} to {stamp(found.end.tz_convert(zone))}"
        for name, found in profiles.items()
    )

    def in_utc(wall: pd.Timestamp) -> pd.Timestamp:
        return wall.tz_localize(zone, ambiguous=True, nonexistent="shift_forward").tz_convert("UTC")

    first = in_utc(pd.Timestamp(period.start)) if period.start else start
    wall = first.tz_convert(zone).tz_localize(None)
    last = in_utc(wall + pd.Timedelta(minutes=math.ceil(round(period.days * 1440, 6)))) if period.days else end
    if start >= end:
        raise InputError(f"{source}: the profiles share no time ({spans}); use files of one period")
    if not start <= first < last <= end:
        raise InputError(
            f"{source}: period from {stamp(first.tz_convert(zone))} to {stamp(last.tz_convert(zone))} is not "
            f"covered by the profiles ({spans}); change period.start or period.days"
        )
    edges_s = [int((edge - first).total_seconds()) for edge in (last, *(p.start for p in profiles.values()))]
    steps_s = [
        settings.control.step_s,
        tariff.step_s if tariff else 3600,
        *(p.step_s for p in profiles.values()),
    ]
    step_s = math.gcd(wall.minute * 60 + wall.second, *edges_s, *steps_s)
    return pd.date_range(first, last, freq=f"{step_s}s", inclusive="left", name="time_utc"), step_s


def _frame(settings: Settings, profiles: dict[str, Profile], times: pd.DatetimeIndex, step_s: int) -> pd.DataFrame:
    def values(name: str, absent: float) -> Array:
        if name not in profiles:
            return np.full(len(times), absent)
        return profiles[name].on_grid(times[0], step_s, len(times))

    load_kw = values("load", np.nan)
    if load_kw.min() < 0:
        raise InputError(
            f"{profiles['load'].source}: the load is {load_kw.min():g} kW at {stamp(times[int(load_kw.argmin())])}; "
            "give consumption alone, as positive values"
        )
    irradiance_w_m2, cell_c = np.maximum(values("irradiance", 0.0), 0), np.full(len(times), pv.STC_C)
    if settings.pv.plane:
        middles, air_c = (
            times + pd.Timedelta(seconds=step_s / 2),
            values("temperature", _AIR_WITHOUT_PROFILE_C),
        )
        irradiance_w_m2, cell_c = pv.on_tilted_plane(middles, irradiance_w_m2, air_c, **settings.pv.plane)
    pv_dc_kw = pv.dc_power_kw(settings.pv.peak_kw, irradiance_w_m2, cell_c)
    columns = {
        "load_kw": load_kw,
        "generation_kw": settings.pv.ac_kw(pv_dc_kw),
        "pv_dc_kw": pv_dc_kw,
        "irradiance_w_m2": irradiance_w_m2,
        "cell_c": cell_c,
        "spot_per_kwh": values("price", np.nan),
    }
    return pd.DataFrame(columns, index=times)
