"""The one reader of users' recordings, for scenarios and for `hil profile`."""

import datetime
import hashlib
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from hil.errors import InputError
from hil.model.metering import Array
from hil.series import gridding, units
from hil.series.numbers import affix
from hil.series.plausibility import doubts
from hil.series.profile import Profile
from hil.series.sheet import load, read_sheet
from hil.series.source import ReadOptions
from hil.series.table import DataTable, find_table
from hil.series.timeline import across, find_timeline, in_utc, zone_named
from hil.series.units import Quantity, Unit
from hil.series.weather import Weather, read_weather, unit_of


@dataclass(eq=False)
class _Readings:
    """One series as the file has it. `seconds` are UTC."""

    column: str
    seconds: Array
    values: Array
    unit: Unit | None
    zone: datetime.tzinfo
    place: Callable[[int], str]
    marks_end: bool = False
    mixed: str | None = None  # a filter that would tell interleaved series apart
    facts: dict[str, Any] = field(default_factory=dict)
    warnings: list[str] = field(default_factory=list)


def read_profile(
    path: Path, options: ReadOptions, quantity: Quantity | None = None, zone: str | None = None
) -> Profile:
    """`quantity` is what the profile is wanted for, and `zone` the one to assume where nothing else names one."""
    raw = load(path)
    weather = read_weather(raw, path)
    if weather:
        found = _from_weather(weather, path, options, quantity)
    else:
        table = find_table(read_sheet(raw, path, options.sheet), path, options.decimal)
        found = _from_table(table.where(options.where), options, quantity, zone)
    source = f"{path}, column {found.column!r}"
    unit = _settle_unit(found, options, quantity, source)
    present = found.values[~np.isnan(found.values)]
    if not len(present):
        raise InputError(f"{source} holds no values; choose another column")
    even, kind = _on_grid(found, options, unit, source)
    facts = found.facts | {
        "column": found.column,
        "kind": kind,
        "rows": len(present),
        "sum": float(present.sum()) if even.total is None else even.total,
        "min": float(present.min()),
        "max": float(present.max()),
        "mean": float(present.mean()),
    }
    profile = Profile(
        source=source,
        start=pd.Timestamp(even.start_s, unit="s", tz="UTC"),
        step_s=even.step_s,
        values=even.means * unit.factor + unit.offset,
        unit=unit,
        sha256=hashlib.sha256(raw).hexdigest(),
        path=str(path.resolve()),
        typical_year=bool(weather and weather.typical_year),
        behind_gaps=None if even.behind_gaps is None else even.behind_gaps * unit.factor,
        facts=facts,
    )
    local = zone_named(name) if (name := options.timezone or zone) and not weather else found.zone
    return replace(profile, warnings=tuple(f"{source}: {text}" for text in [*found.warnings, *doubts(profile, local)]))


def _from_weather(weather: Weather, path: Path, options: ReadOptions, quantity: Quantity | None) -> _Readings:
    for key in ReadOptions.model_fields.keys() - {"column", "unit", "timezone"}:
        if getattr(options, key):
            raise InputError(f"{path}: a {weather.format} file says all that is needed of itself; leave {key} out")
    column, times = weather.column(options.column, quantity, path), pd.DatetimeIndex(weather.table.index)
    seconds = times.tz_convert(None).to_numpy("datetime64[s]").astype(float)
    solar = datetime.timezone(datetime.timedelta(hours=round(weather.longitude / 15)))
    unit = units.known_unit(unit_of(column) or "")
    facts = {"format": weather.format, "columns": list(weather.table.columns), "timezone": str(times.tz)}
    return _Readings(
        column, seconds, weather.table[column].to_numpy(dtype=float), unit, solar, lambda _: str(path), facts=facts
    )


def _from_table(
    table: DataTable, options: ReadOptions, quantity: Quantity | None, default_zone: str | None
) -> _Readings:
    timeline, lines, warnings = find_timeline(table, options.dates), table.lines, []
    numeric = [
        i
        for i, kind in enumerate(table.kinds)
        if kind in ("number", "missing") and i not in (timeline.columns if timeline else ())
    ]
    if wide := timeline and not options.column and across(table, timeline):
        columns, timeline = wide
        name, values = "one for each interval", np.column_stack([table.numbers(index) for index in columns]).ravel()
        lines, unit = np.repeat(lines, len(columns)), _unit_beside(table)
    else:
        column = table.find(options.column) if options.column else _likely_column(table, numeric, quantity)
        name, values = table.names[column], table.numbers(column)
        unit = units.unit_in(table.headings[column]) or units.known_unit(affix(table.text(column)[:50].to_pylist()))
        unit = unit or _unit_beside(table, table.names[column])

    said = timeline.zone if timeline else None
    zone_name = said or options.timezone or default_zone or "UTC"
    zone, marks_end = zone_named(zone_name), False
    if timeline is None:
        seconds = _counted_times(table, options, zone)
    else:
        if options.start:
            raise InputError(f"{table.path} has its own times; leave start out, and see move to shift them")
        wanted_end = options.stamps == "end" if options.stamps else timeline.marks_end
        seconds, marks_end = in_utc(timeline, zone, wanted_end, ~np.isnan(values))
        if not np.isnan(timeline.stamps.offset_s).any():
            zone_name = "as the stamps say"
            zone = datetime.timezone(datetime.timedelta(seconds=float(timeline.stamps.offset_s[0])))
    if zone_name == "UTC" and not (said or options.timezone or default_zone):
        warnings.append("the times name no zone, so UTC is assumed; set timezone (--timezone) if they are local")
    if (skipped := np.isnan(seconds) & ~np.isnan(values)).any():
        remedy = "set timezone (--timezone) to the file's own, such as UTC or UTC+1"
        raise InputError(
            f"{table.path}, line {lines[skipped.argmax()]}: this time does not exist in {zone_name}; {remedy}"
        )
    order = np.argsort(seconds, kind="stable")[: (~np.isnan(seconds)).sum()]
    facts = {"format": "table", "columns": [table.names[index] for index in numeric], "timezone": zone_name}
    return _Readings(
        name, seconds[order], values[order], unit, zone, lambda row: f"{table.path}, line {lines[order[row]]}",
        marks_end, _mixed(table), facts, warnings,
    )  # fmt: skip


def _counted_times(table: DataTable, options: ReadOptions, zone: datetime.tzinfo) -> Array:
    if not (options.start and options.step_s):
        raise InputError(
            f"{table.path}: no column of dates was found; add one, or set start and step_s (--start, --step)"
        )
    start = pd.Timestamp(options.start)
    start = start if start.tzinfo else start.tz_localize(zone, ambiguous=True, nonexistent="shift_forward")
    # An empty line among bare values is a missing one.
    return np.asarray(start.timestamp() + options.step_s * (table.lines - table.lines[0]), dtype=float)


def _likely_column(table: DataTable, numeric: list[int], quantity: Quantity | None) -> int:
    named = {index: units.unit_in(table.headings[index]) for index in numeric if table.kinds[index] == "number"}
    if len(named) > 1:  # a meter's number and a row counter are no measurements
        named = {index: unit for index, unit in named.items() if unit or not _is_label(table, index)}
    fitting = [index for index, unit in named.items() if not (unit and quantity) or unit.quantity == quantity]
    if len(fitting) == 1 or len(named) == 1:
        return (fitting or list(named))[0]
    if not named:
        raise InputError(
            f"{table.path} has no column of numbers beside its times; check its separator and decimal mark"
        )
    choices = ", ".join(repr(table.names[index]) for index in fitting or named)
    raise InputError(f"{table.path} has several likely columns; set column (--column) to one of {choices}")


def _is_label(table: DataTable, column: int) -> bool:
    first = table.text(column)[:50].to_pylist()
    return all(map(str.isdigit, first)) and (len(first[0]) > 11 or (column == 0 and not table.headings[0]))


def _unit_beside(table: DataTable, name: str = "") -> Unit | None:
    """From a column of units, a legend line about this column, or the title."""
    for index in (index for index, kind in enumerate(table.kinds) if kind == "text"):
        found = {
            units.known_unit(cell, any_code=False)
            for cell in table.text(index).unique()[:20].to_pylist()
            if len(cell) > 1 or cell == "W"
        }
        if len(found) > 1 and None not in found:
            raise InputError(
                f"{table.path}: column {table.names[index]!r} names several units; keep to one with where (--where)"
            )
        if found and None not in found:
            return found.pop()
    legend = [remark for remark in table.remarks if name and remark.startswith(f"{name}:")]
    titled = {
        units.unit_in([remark], in_title=True)
        or units.known_unit(
            remark.rpartition(":")[2].split()[-1] if remark.lower().startswith(("unit", "einheit", "enhed")) else ""
        )
        for remark in legend or table.remarks
    } - {None}
    return titled.pop() if len(titled) == 1 else None


def _mixed(table: DataTable) -> str | None:
    for index in (
        index
        for index, kind in enumerate(table.kinds)
        if kind == "text" or (kind == "number" and _is_label(table, index))
    ):
        if 1 < len(found := table.text(index).unique()) <= 200:
            return f"{table.names[index]}={found[0].as_py()}"
    return None


def _settle_unit(found: _Readings, options: ReadOptions, quantity: Quantity | None, source: str) -> Unit:
    unit = units.unit_named(options.unit, source) if options.unit else found.unit
    if unit is None:
        raise InputError(
            f"{source}: the file names no unit that is known; set unit (--unit), such as kW, kWh or EUR/MWh"
        )
    if (found.unit and found.unit[1:5] != unit[1:5]) or (
        found.unit and not set(unit.currencies) <= set(found.unit.currencies)
    ):
        found.warnings.append(f"it is read as {unit.name}, but the file says {found.unit.name}")
    if quantity and unit.quantity not in (quantity, "other"):
        raise InputError(f"{source}: {unit.name} is no unit of {quantity}; set column or unit")
    return unit


def _on_grid(found: _Readings, options: ReadOptions, unit: Unit, source: str) -> tuple[gridding.Even, str]:
    seconds, values, place = found.seconds, found.values, found.place
    several = found.mixed and f"the file holds several series; choose one with where, as in --where '{found.mixed}'"
    if (repeats := np.flatnonzero(np.diff(seconds) == 0) + 1).size:
        if not np.array_equal(values[repeats], values[repeats - 1], equal_nan=True):
            remedy = "if the clocks went back, set timezone (--timezone); otherwise remove one of the rows"
            raise InputError(f"{place(repeats[0])} repeats a time: {several or remedy}")
        found.warnings.append(
            f"{len(repeats)} repeated rows were left out, the first at {place(repeats[0]).rpartition(', ')[2]}"
        )
        found.values = values = np.delete(values, repeats)
        seconds = np.delete(seconds, repeats)
    if len(seconds) < 2 and not options.step_s:
        raise InputError(f"{source} has a single row; give more, or set step_s (--step)")
    step_s = (
        options.step_s
        if len(seconds) < 2
        else None
        if options.kind == "changes"
        else gridding.regular_step_s(seconds, place)
    )
    if step_s and options.step_s and options.step_s != step_s:
        raise InputError(f"{source} has a step of {step_s} s; leave step_s out, or set kind (--kind) to changes")
    if not step_s and several and not options.where:
        raise InputError(f"{source}: {several}")
    counts = options.kind == "counter" or (unit.amount and options.kind != "interval" and gridding.is_counter(values))
    if counts is None and not step_s:
        counts = True
    if counts is None:
        raise InputError(f"{source} only rises, and may be a meter's counter; set kind (--kind) to counter or interval")
    if counts:
        if not unit.amount:
            raise InputError(f"{source}: a counter needs a unit of energy, not {unit.name}; set unit (--unit)")
        return gridding.of_counter(seconds, values, step_s, options.step_s, source), "counter"
    if step_s:
        found.facts["stamps"] = "end" if found.marks_end else "start"
        return gridding.of_intervals(seconds, values, step_s, unit.amount, found.marks_end, source), "interval"
    if unit.amount or options.kind == "interval":
        raise InputError(
            f"{source}: the times keep to no step, so the intervals are unknown; mend them, or set kind (--kind)"
        )
    if (silence_h := np.diff(seconds).max() / 3600) > 12:
        found.warnings.append(f"readings are taken as logged on change, and one is held for {silence_h:.0f} h")
    return gridding.of_changes(seconds, values, options.step_s, source), "changes"
