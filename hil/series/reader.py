"""Reading one column of a CSV file whose first column holds ISO 8601 start times."""

import csv
import hashlib
import io
from pathlib import Path

import numpy as np
import pandas as pd

from hil.errors import InputError
from hil.files import decode, read_bytes
from hil.schema import suggest
from hil.series.profile import Profile
from hil.series.units import Quantity, conversion

_MOST_STEPS = 20_000_000


def read_profile(path: Path, column: str | None, unit: str, quantity: Quantity, timezone: str) -> Profile:
    raw = read_bytes(path)
    table = _read_table(decode(raw, path), path)
    column = _choose_column(list(table.columns[1:]), column, path)
    source = f"{path}, column {column!r}"
    times_s = _seconds(table.iloc[:, 0], timezone, path)
    cells = table[column].str.strip()
    numbers = pd.to_numeric(cells, errors="coerce").astype(float)
    _refuse(~cells.str.lower().isin(["", "nan"]) & ~np.isfinite(numbers), cells, source, "is not a number")

    _refuse(times_s.duplicated(), table.iloc[:, 0], path, "repeats an earlier time; remove one of the rows")
    step_s = int(times_s.sort_values().diff().mode().iloc[0])
    offsets_s = times_s - times_s.min()
    _refuse(offsets_s % step_s != 0, table.iloc[:, 0], path, f"is off the file's step of {step_s} s")
    _refuse(offsets_s // step_s > _MOST_STEPS, table.iloc[:, 0], path, "is far from the file's first time")
    values = np.full(offsets_s.max() // step_s + 1, np.nan)
    factor, currency = conversion(unit, quantity, step_s, source)
    values[offsets_s // step_s] = numbers * factor
    start = pd.Timestamp(times_s.min(), unit="s", tz="UTC")
    return Profile(source, start, step_s, values, hashlib.sha256(raw).hexdigest(), currency)


def _read_table(text: str, path: Path) -> pd.DataFrame:
    """Text cells, indexed by line number."""
    try:
        lines = {line: row for line, row in enumerate(csv.reader(io.StringIO(text)), 1) if any(row)}
    except csv.Error as error:
        raise InputError(f"{path}: not a CSV file: {error}") from None
    if len(lines) < 3:
        raise InputError(f"{path}: a profile needs a header and at least two rows")
    header = [name.strip() for name in lines.pop(min(lines))]
    for line, row in lines.items():
        if len(row) != len(header) or len(row) < 2:
            raise InputError(f"{path}, line {line}: expected a time and values under the header, split by commas")
    return pd.DataFrame(list(lines.values()), list(lines), header)


def _choose_column(names: list[str], wanted: str | None, path: Path) -> str:
    if wanted is None and len(names) == 1:
        return names[0]
    if wanted is None:
        raise InputError(f"{path}: there are several columns; set column to one of {', '.join(names)}")
    if names.count(wanted) > 1:
        raise InputError(f"{path}: two columns are named {wanted!r}; rename one")
    if wanted not in names:
        raise InputError(f"{path}: no column {wanted!r}; {suggest(wanted, names)}")
    return wanted


def _seconds(cells: "pd.Series[str]", timezone: str, path: Path) -> "pd.Series[int]":
    cells = cells.str.strip()
    times = pd.to_datetime(cells, format="ISO8601", errors="coerce", utc=True)
    _refuse(times.isna(), cells, path, "is not an ISO 8601 time such as 2017-06-12T00:00Z")
    zoned = cells.str.contains(r"[T ]\d.*(?:Z|[+-]\d\d:?(?:\d\d)?)$")
    _refuse(zoned != zoned.iloc[0], cells, path, "differs from the first row in having a UTC offset")
    if not zoned.iloc[0]:
        wall = times.dt.tz_localize(None)
        times = wall.dt.tz_localize(timezone, ambiguous=~wall.duplicated().to_numpy(), nonexistent="NaT")
        _refuse(times.isna(), cells, path, f"does not exist in {timezone}; set the profile's timezone")
    return (times - pd.Timestamp(0, tz="UTC")) // pd.Timedelta(seconds=1)


def _refuse(wrong: "pd.Series[bool]", cells: "pd.Series[str]", source: object, why: str) -> None:
    if wrong.any():
        line: int = wrong[wrong].index[0]
        raise InputError(f"{source}, line {line}: {cells[line]!r} {why}")
