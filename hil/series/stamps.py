"""Dates and times of day as people write them, turned into seconds on a wall clock."""

import datetime
import re
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import pyarrow.compute as pc

from hil.errors import InputError
from hil.model.metering import Array
from hil.series.sheet import Texts

_MONTHS = (
    "jan|jän|ene|gen", "feb|fév|fev", "mar|mär|mrz|mrt", "apr|avr|abr", "may|mai|maj|mei|mag", "jun|juin|giu",
    "jul|juil|lug", "aug|aoû|aou|ago", "sep|set", "oct|okt|ott", "nov", "dec|dez|déc|des|dic",
)  # fmt: skip
_ZONES_H = {
    "Z": 0,
    "UTC": 0,
    "GMT": 0,
    "WET": 0,
    "BST": 1,
    "WEST": 1,
    "CET": 1,
    "MEZ": 1,
    "CEST": 2,
    "MESZ": 2,
    "EET": 2,
    "EEST": 3,
}
_NAME = rf"(?:{'|'.join(_MONTHS)})[a-zäéû]*\.?"
_DATE = (
    rf"\d{{4}}[-/.]\d\d?[-/.]\d\d?|\d\d?[-/.] ?\d\d?[-/.] ?(?:\d{{4}}|\d\d)|\d{{4}}年\d\d?月\d\d?日"
    rf"|\d\d?(?:\.|st|nd|rd|th)?[- ]?{_NAME}[- ,]*(?:\d{{4}}|\d\d)|{_NAME} \d\d?(?:st|nd|rd|th)?,? \d{{4}}"
    rf"|\d{{4}}-{_NAME}-\d\d?"
)
_WEEKDAY = r"(?:[a-zøå]{2,9}\.?,? )??"
_SPLIT = rf"(?i)^'?{_WEEKDAY}(?P<date>{_DATE}|(?:19|20)\d\d[01]\d[0-3]\d)(?P<rest>.*)$"
LOOSELY = _SPLIT[4:].replace("?P<date>", "?i:").replace("?P<rest>", "").replace("[a-zøå]", "[A-Za-zøå]")
_CLOCK = re.compile(
    r"(?:[\s,:_T-]|kl\.?|at)*(?P<hour>\d\d?)(?:[:.h]?(?P<minute>\d\d)(?:[:.]?(?P<second>\d\d(?:[.,]\d+)?))?)?"
    r"\s*(?P<half>[ap]\.?m\.?)?\s*(?:uhr|h)?\s*\(?(?P<zone>[a-z]{1,4}(?<!to))?(?P<offset> ?[+-]\d\d?(?::?\d\d)?)?\)?",
    re.IGNORECASE,
)
_RANGE = re.compile(r"\s+(?:-|–|to|bis|til)\s+.*|–.*|/\d{4}-.*", re.IGNORECASE)
_CLOCK_RANGE = re.compile(r"(\d\d?(?:[:.]\d\d)?)\s*[-–]\s*(\d\d?(?:[:.]\d\d)?)")
DAY_S = 86400


@dataclass(frozen=True, eq=False)
class Stamps:
    """A row's midnight and its time of day in wall-clock seconds, and its UTC offset; NaN where it gives none."""

    day_s: Array
    clock_s: Array
    offset_s: Array


def is_stamp(cell: str) -> bool:
    """A bare run of digits is left to `of_numbers`."""
    found = re.match(_SPLIT, cell)
    return bool(
        found
        and not re.fullmatch(r"[\d.,]+", cell[8:] + "0" if found["date"].isdigit() else "")
        and _clock(found["rest"])
    )


def is_clock(cell: str) -> bool:
    return bool(_CLOCK_RANGE.fullmatch(cell) or (re.match(r"\d\d?:\d\d", cell) and _clock(cell, alone=True)))


def _clock(text: str, alone: bool = False) -> tuple[float, float] | None:
    """The time of day and the offset. Of a range, the start."""
    text = _RANGE.sub("", text).strip()
    if not text.strip(".,"):
        return np.nan, np.nan
    if (span := _CLOCK_RANGE.fullmatch(text)) and alone:
        text = span[1]
    if not (found := _CLOCK.fullmatch(text)):
        return None
    hour, minute, second = (
        int(found["hour"]),
        int(found["minute"] or 0),
        float((found["second"] or "0").replace(",", ".")),
    )
    if half := found["half"]:
        hour = hour % 12 + 12 * (half[0] in "pP") if 0 <= hour <= 12 else 99
    zone, clock_s = (found["zone"] or "").upper(), hour * 3600 + minute * 60 + second
    if clock_s > DAY_S or minute > 59 or second >= 61 or (zone and zone not in _ZONES_H):
        return None
    return clock_s, offset_s(found["offset"]) if found["offset"] else 3600.0 * _ZONES_H.get(zone, np.nan)


def offset_s(text: str) -> float:
    digits = text.strip()[1:].replace(":", "")
    hours, minutes = (digits[:-2], digits[-2:]) if len(digits) > 2 else (digits, "0")
    return (-1.0 if "-" in text else 1.0) * (int(hours) * 3600 + int(minutes) * 60)


def parse_clocks(cells: Texts, place: Callable[[int], str], alone: bool = True) -> tuple[Array, Array]:
    """Each distinct text is read once: a year of minutes has 1,440."""
    coded = cells.dictionary_encode()
    texts, codes = coded.dictionary.to_pylist(), coded.indices.to_numpy()
    # 01:00-02:00 could be a time with an offset, but offsets do not change from hour to hour.
    spans = [_CLOCK_RANGE.fullmatch(text.strip()) for text in texts]
    alone = alone or (all(spans) and len({span[2] for span in spans if span}) > min(2, len(texts) - 1) > 0)
    clocks = [_clock(text, alone) for text in texts]
    if None in clocks:
        wrong = clocks.index(None)
        raise InputError(
            f"{place(int((codes == wrong).argmax()))}: {texts[wrong].strip()!r} is not a time of day; mend it"
        )
    clock_s, offsets_s = np.array(clocks)[codes].T
    return clock_s, offsets_s


def _split(cells: Texts) -> tuple[Texts, Texts]:
    """Dates and what follows them. Where all dates are equally long, cutting is ten times faster than matching."""
    if first := re.match(_DATE, cells[0].as_py()):
        dates, rests = pc.utf8_slice_codeunits(cells, 0, first.end()), pc.utf8_slice_codeunits(cells, first.end())
        whole = all(re.fullmatch(_DATE, text) for text in dates.unique().to_pylist())
        if whole and not pc.any(pc.match_substring_regex(rests.unique(), r"^\d")).as_py():
            return dates, rests
    parts = pc.extract_regex(cells, _SPLIT)
    return parts.field("date"), parts.field("rest")


def parse_stamps(cells: Texts, order: str | None, place: Callable[[int], str]) -> Stamps:
    """`order` is "day-first", "month-first", or None to find out."""
    dates, rests = _split(cells)
    coded = dates.dictionary_encode()
    texts, codes = coded.dictionary.to_pylist(), coded.indices.to_numpy()
    fields = [_fields(text) for text in texts]
    loose = [each for each in fields if not each[3]]
    if not order and loose:
        if any(first > 12 for first, *_ in loose) or (
            all("." in text for text in texts) and all(each[1] <= 12 for each in loose)
        ):
            order = "day-first"
        elif any(second > 12 for _, second, *_ in loose):
            order = "month-first"
        elif any(first != second for first, second, *_ in loose):
            example = next(text for text, each in zip(texts, fields, strict=True) if each[0] != each[1])
            remedy = "set dates (--dates) to day-first or month-first"
            raise InputError(f"{place(0)}: dates such as {example} are ambiguous, since no day is above 12; {remedy}")
    days_s = []
    for code, (day, month, year, is_sure) in enumerate(fields):
        day, month = (month, day) if order == "month-first" and not is_sure else (day, month)
        try:
            days_s.append(day_s(year + (0 if year > 99 else 2000 if year < 70 else 1900), month, day))
        except ValueError:
            raise InputError(
                f"{place(int((codes == code).argmax()))}: there is no date {texts[code]}; mend it"
            ) from None
    return Stamps(np.array(days_s)[codes], *parse_clocks(rests, place, alone=False))


def day_s(year: int, month: int, day: int) -> float:
    if not 1900 <= year < 2200:
        raise ValueError(year)
    return float((datetime.date(year, month, day) - datetime.date(1970, 1, 1)).days * DAY_S)


def _fields(text: str) -> tuple[int, int, int, bool]:
    """Day, month and year, and whether the first two are sure to be in that order."""
    if text.isdigit():
        return int(text[6:]), int(text[4:6]), int(text[:4]), True
    numbers = re.findall(r"\d+", text)
    year_first = len(numbers[0]) == 4
    if len(numbers) == 2:
        month = next(index for index, names in enumerate(_MONTHS, 1) if re.search(rf"(?i)(?<![a-z])(?:{names})", text))
        return int(numbers[year_first]), month, int(numbers[not year_first]), True
    first, second, third = map(int, numbers)
    return (third, second, first, True) if year_first else (first, second, third, False)


def of_numbers(values: Array, cells: Texts, place: Callable[[int], str]) -> Stamps | None:
    """Digits such as 202406011300, seconds or finer since 1970, or a spreadsheet's serial days."""
    low, high = values.min(), values.max()
    if pc.all(pc.match_substring_regex(cells, r"^(19|20)\d\d(0[1-9]|1[0-2])[0-3]\d(\d\d){0,3}$")).as_py():
        return parse_stamps(cells, None, place)
    per_s = next((10**power for power in (0, 3, 6, 9) if low >= 3e8 * 10**power and high < 4e9 * 10**power), None)
    if not (per_s or (low > 20_000 and high < 80_000)):
        return None
    seconds = values / per_s if per_s else np.round((values - 25569) * DAY_S)
    clock_s = seconds % DAY_S
    return Stamps(seconds - clock_s, clock_s, np.full(len(values), 0.0 if per_s else np.nan))
