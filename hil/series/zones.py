"""Time zones: the one that a text names, and the way from its wall clock to UTC."""

import datetime
import re
from zoneinfo import ZoneInfo, available_timezones

import numpy as np
import pandas as pd

from hil.model.metering import Array
from hil.series.stamps import offset_s

_OFFSET = r"[+-]\d\d?(?::?\d\d)?"
_UTC = rf"(?:UTC|GMT|(?<![a-z])utc|(?<![a-z])gmt|Utc)(?![a-z])\s?({_OFFSET})?"
_CENTRAL_EUROPEAN = r"CES?T\s*/\s*CES?T|MES?Z\s*/\s*MES?Z"
_BY_PLACE = r"(?:Africa|America|Asia|Atlantic|Australia|Europe|Pacific)/[\w/-]+"
# "(UTC+01:00) Amsterdam, Berlin" gives the winter's offset alone.
_WINDOWS_LABEL = r"\((?:UTC|GMT)[+-]\d\d:\d\d\) [A-Z][a-z]"


def zone_named(name: str) -> datetime.tzinfo:
    if fixed := re.fullmatch(rf"(?:UTC|GMT)?\s*({_OFFSET})", name):
        return datetime.timezone(datetime.timedelta(seconds=offset_s(fixed[1])))
    return ZoneInfo(name)


def zone_in(text: str) -> str | None:
    """The name of the zone that a heading or a title gives."""
    if (place := re.search(_BY_PLACE, text)) and place[0] in available_timezones():
        return place[0]
    if re.search(_CENTRAL_EUROPEAN, text):
        return "Europe/Brussels"
    if (utc := re.search(_UTC, text)) and not re.search(_WINDOWS_LABEL, text):
        return f"UTC{utc[1] or ''}"
    return None


def in_zone(time: pd.Timestamp, zone: str | datetime.tzinfo) -> pd.Timestamp:
    """A time that a user wrote. Without an offset it is on the zone's clock: the first pass of a repeated hour."""
    return time if time.tzinfo else time.tz_localize(zone, ambiguous=True, nonexistent="shift_forward")


def to_utc(wall_s: Array, zone: datetime.tzinfo) -> Array:
    """NaN for a time that the zone skips. A time in the repeated hour is its second pass once the clock was there."""
    steps_s = np.diff(wall_s)
    oldest_first = slice(None, None, -1 if (steps_s < 0).sum() > (steps_s > 0).sum() else 1)
    wall_s = wall_s[oldest_first]
    again = np.append(False, wall_s[1:] <= np.maximum.accumulate(wall_s)[:-1])
    if again.mean() > 0.2:  # in no order at all
        again = pd.Series(wall_s).duplicated().to_numpy()
    wall = pd.DatetimeIndex((wall_s * 1000).round().astype("datetime64[ms]"))
    utc = wall.tz_localize(zone, ambiguous=~again, nonexistent="NaT").tz_convert(None)
    seconds: Array = np.where(utc.isna(), np.nan, utc.to_numpy("datetime64[ms]").astype(float) / 1000)
    return seconds[oldest_first]
