"""When each row of a table happened: finding its time columns, and going from the wall clock to UTC."""

import datetime
import re
from dataclasses import dataclass, replace
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd
import pyarrow as pa

from hil.errors import InputError
from hil.model.metering import Array
from hil.series import stamps
from hil.series.numbers import matches
from hil.series.stamps import DAY_S, Stamps
from hil.series.table import DataTable, plain

_ENDS = r"(?i)(?<![a-zæøå])(end|ending|until|to|bis|ende|til|till|slut|fin|tot)(?![a-zæøå])|(?-i:[a-z]End\b|^End[A-Z])"
_TIMELY = r"time|date|stamp|epoch|unix|zeit|datum|dato|tid|^ts$|^t$|utc|column 1$"
_COUNTED = r"hour|stunde|^time|^tid|^uur|heure|hora|period|interval|^h[er]?$"
_PARTS = (
    "year|yyyy|jahr|år|yr",
    "month|mm|monat|måned|mo",
    "day|dd|tag|dag|dy",
    "hour|hh|stunde|time|hr",
    "minute|min|mi",
)
_SLOT = re.compile(r"(?i)(?:h|he|hour|hr|q|p|period|interval|time|stunde)?[ _-]?(\d{1,4})")


@dataclass(frozen=True, eq=False)
class Timeline:
    """`columns` are the table's time columns. `zone` and `marks_end` are what the file itself says."""

    stamps: Stamps
    columns: list[int]
    zone: str | None = None
    marks_end: bool = False
    slots: Array | None = None  # numbered intervals of the day, in place of a time of day


def zone_named(name: str) -> datetime.tzinfo:
    if fixed := re.fullmatch(r"(?:UTC|GMT)?\s*([+-]\d\d?(?::?\d\d)?)", name):
        return datetime.timezone(datetime.timedelta(seconds=stamps.offset_s(fixed[1])))
    return ZoneInfo(name)


def _zone_in(text: str) -> str | None:
    if re.search(r"CES?T\s*/\s*CES?T|MES?Z\s*/\s*MES?Z", text):
        return "Europe/Brussels"
    found = re.search(r"(?:UTC|GMT|(?<![a-z])utc|(?<![a-z])gmt|Utc)(?![a-z])\s?([+-]\d\d?(?::?\d\d)?)?", text)
    return found and f"UTC{found[1] or ''}"


def find_timeline(table: DataTable, order: str | None) -> Timeline | None:
    titles = [" ".join(heading) for heading in table.headings]
    columns = [index for index, kind in enumerate(table.kinds) if kind == "stamp"]
    columns = columns or [index for index in range(min(len(titles), 2)) if _holds_bare_dates(table, index)]
    if not columns:
        return _from_numbers(table, titles)
    # The start before the end, and UTC before local time.
    chosen = min(columns, key=lambda index: (bool(re.search(_ENDS, titles[index])), not _zone_in(titles[index])))
    title = titles[chosen]
    hint = re.search(r"(?i)dd?[-/.]mm|mm?[-/.]dd", title)
    order = order or (hint and ("day-first" if hint[0][0] in "dD" else "month-first"))
    found, slots = stamps.parse_stamps(table.text(chosen), order, table.place), None
    clocks = [index for index, kind in enumerate(table.kinds) if kind == "clock"]
    if not np.nan_to_num(found.clock_s).any():
        counted = [
            i for i, kind in enumerate(table.kinds) if kind == "number" and re.search(_COUNTED, plain(titles[i]))
        ]
        repeats = len(np.unique(found.day_s)) < len(found.day_s)
        if not clocks and counted and repeats and matches(table.text(counted[0]), r"\d\d?\.\d\d(\.\d\d)?").all():
            clocks = counted[:1]
        if clocks:
            clock = min(clocks, key=lambda index: bool(re.search(_ENDS, titles[index])))
            found, title = (
                Stamps(found.day_s, *stamps.parse_clocks(table.text(clock), table.place)),
                f"{title} {titles[clock]}",
            )
        elif counted and repeats and matches(table.text(counted[0]), r"\d{1,4}").all():
            clocks, slots = counted[:1], table.numbers(counted[0])
    found = replace(found, clock_s=np.nan_to_num(found.clock_s))
    by_maker = any("Tool WebUI" in remark for remark in table.remarks)  # SMA inverters stamp the end
    marks_end = (
        by_maker
        or bool(re.search(_ENDS, title) and not re.search(r"(?i)from|start|von|fra", title))
        or _ends_at_24(found)
    )
    said = next(
        filter(
            None,
            (
                _zone_in(remark)
                for remark in table.remarks
                if re.search(r"(?i)time ?zone|zeitzone|times? (are )?in", remark)
            ),
        ),
        None,
    )
    return Timeline(found, columns + clocks, _zone_in(title) or said, marks_end and slots is None, slots)


def _holds_bare_dates(table: DataTable, column: int) -> bool:
    """Such as 20240613, which a counter could show too."""
    named = table.kinds[column] == "number" and re.search("dat|day|tag", plain(table.names[column]))
    return bool(named and matches(table.text(column), r"(19|20)\d\d[01]\d[0-3]\d").all())


def _ends_at_24(found: Stamps) -> bool:
    return bool((found.clock_s == DAY_S).any() and not (found.clock_s == 0).any())


def _from_numbers(table: DataTable, titles: list[str]) -> Timeline | None:
    names = [plain(re.sub(r"[\[(].*", "", name)) for name in table.names]
    parts = [next((i for i, name in enumerate(names) if re.fullmatch(part, name)), None) for part in _PARTS]
    if None not in parts[:3]:
        year, month, day, hour, minute = (np.zeros(len(table.rows)) if i is None else table.numbers(i) for i in parts)
        days = pd.to_datetime(pd.DataFrame({"year": year, "month": month, "day": day}), errors="coerce")
        if (wrong := days.isna().to_numpy() | np.isnan(hour + minute)).any():
            raise InputError(f"{table.place(int(wrong.argmax()))}: there is no such date; mend it")
        found = Stamps(
            days.to_numpy("datetime64[s]").astype(float), 3600 * hour + 60 * minute, np.full(len(hour), np.nan)
        )
        columns = [index for index in parts if index is not None]
        return Timeline(found, columns, _zone_in(" ".join(titles[i] for i in columns)), _ends_at_24(found))
    numeric = [index for index, kind in enumerate(table.kinds) if kind == "number"]
    for index in numeric if len(numeric) > 1 else ():
        likely = index == 0 or re.search(_TIMELY, names[index])
        if likely and (numbered := stamps.of_numbers(table.numbers(index), table.text(index), table.place)):
            return Timeline(numbered, [index], _zone_in(titles[index]), bool(re.search(_ENDS, titles[index])))
    return None


def across(table: DataTable, timeline: Timeline) -> tuple[list[int], Timeline] | None:
    """For one row a day with a column for each interval: those columns, and the timeline of their cells row by row."""
    if timeline.stamps.clock_s.any() or timeline.slots is not None:
        return None
    names, count = table.names, len(table.rows)
    clocks = [index for index, name in enumerate(names) if stamps.is_clock(name)]
    numbered = {index: float(slot[1]) for index, name in enumerate(names) if (slot := _SLOT.fullmatch(name))}
    if len(columns := max(clocks, list(numbered), key=len)) < 12:
        return None
    days_s, nothing = np.repeat(timeline.stamps.day_s, len(columns)), np.full(count * len(columns), np.nan)
    if columns is not clocks:
        slots = np.tile(list(numbered.values()), count)
        return columns, replace(timeline, stamps=Stamps(days_s, np.zeros(len(days_s)), nothing), slots=slots)
    clock_s, _ = stamps.parse_clocks(pa.array([names[index] for index in columns]), lambda _: f"{table.path}, header")
    if clock_s[-1] == 0 < clock_s[0]:
        clock_s[-1] = DAY_S
    found = Stamps(days_s, np.tile(clock_s, count), nothing)
    return columns, replace(timeline, stamps=found, marks_end=_ends_at_24(found))


def in_utc(timeline: Timeline, zone: datetime.tzinfo, marks_end: bool, present: np.ndarray) -> tuple[Array, bool]:
    """Seconds since 1970, NaN for a time that the zone skips; and whether these still mark the end."""
    found = timeline.stamps
    wall_s = found.day_s + found.clock_s
    if timeline.slots is not None:
        return _of_slots(found.day_s, timeline.slots, zone, present), False
    seconds = wall_s - found.offset_s
    if not np.isnan(seconds).any():
        return seconds, marks_end
    seconds = np.where(np.isnan(seconds), _localise(wall_s, zone), seconds)
    if marks_end and (np.isnan(seconds[present]).any() or len(np.unique(seconds)) < len(seconds)):
        # Some files write the end as the start plus a step, even across a clock change.
        return _localise(wall_s - np.median(np.abs(np.diff(wall_s))), zone), False
    return seconds, marks_end


def _localise(wall_s: Array, zone: datetime.tzinfo) -> Array:
    """In the repeated hour, a time is the second pass once the clock has been there."""
    steps = np.diff(wall_s)
    newest_first = (steps < 0).sum() > (steps > 0).sum()
    ordered = wall_s[::-1] if newest_first else wall_s
    again = np.append(False, ordered[1:] <= np.maximum.accumulate(ordered)[:-1])
    if again.mean() > 0.2:  # in no order at all
        again = pd.Series(ordered).duplicated().to_numpy()
    times = pd.DatetimeIndex((ordered * 1000).round().astype("datetime64[ms]")).tz_localize(
        zone, ambiguous=~again, nonexistent="NaT"
    )
    seconds: Array = np.where(
        times.isna(), np.nan, times.tz_convert(None).to_numpy("datetime64[ms]").astype(float) / 1000
    )
    return seconds[::-1] if newest_first else seconds


def _of_slots(days_s: Array, slots: Array, zone: datetime.tzinfo, present: np.ndarray) -> Array:
    """Numbers count the time since midnight on a day that has as many as it has hours. Otherwise they name hours."""
    slots = slots - min(slots.min(), 1)
    per_day = min((24, 48, 96, 144, 288, 1440), key=lambda count: abs(count - slots.max() - 1))
    step_s, (days, codes) = DAY_S / per_day, np.unique(days_s, return_inverse=True)
    start_s, end_s = (_localise(days + shift_s, zone)[codes] for shift_s in (0, DAY_S))
    last = pd.Series(np.where(present, slots, 0)).groupby(codes).transform("max").to_numpy()
    elapsed_s = start_s + slots * step_s
    by_clock_s = _localise(days_s + slots * step_s, zone)
    seconds: Array = np.where((last + 1) * step_s == end_s - start_s, elapsed_s, by_clock_s)
    return np.where((seconds >= end_s) | (slots * step_s >= np.maximum(DAY_S, end_s - start_s)), np.nan, seconds)
