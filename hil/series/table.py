"""Finding the table in a sheet: its header, its rows of figures, and what stands around them."""

import re
from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass, replace
from itertools import takewhile, zip_longest
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from hil.errors import InputError
from hil.model.metering import Array
from hil.schema import suggest
from hil.series import stamps
from hil.series.numbers import MISSING, NUMBER, matches, parse_numbers, sure_decimal
from hil.series.sheet import Sheet, Texts, load, read_sheet, sample_of

_LIKE_A_NUMBER = rf"[-+−€$£]?[.,]?\d.*|{MISSING}"
_MOST_FALSE_STARTS = 500


def kind_of(cell: str) -> str:
    if re.fullmatch(MISSING, cell):
        return "missing"
    if stamps.is_stamp(cell):
        return "stamp"
    if stamps.is_clock(cell):
        return "clock"
    return "number" if NUMBER.fullmatch(cell) else "text"


def plain(name: str) -> str:
    return " ".join(name.casefold().replace("_", " ").split())


@dataclass(frozen=True, eq=False)
class DataTable:
    """`headings` has all the header cells above each column, its name first. `remarks` are the other lines."""

    path: Path
    sheet: Sheet
    rows: np.ndarray
    kinds: list[str]
    headings: list[list[str]]
    remarks: list[str]
    decimal: str | None = None

    @property
    def names(self) -> list[str]:
        return [heading[0] if heading else f"column {index + 1}" for index, heading in enumerate(self.headings)]

    @property
    def lines(self) -> np.ndarray:
        return self.sheet.lines.take(self.rows)

    def heading(self, column: int) -> str:
        return " ".join(self.headings[column])

    def columns_of(self, *kinds: str) -> list[int]:
        return [column for column, kind in enumerate(self.kinds) if kind in kinds]

    def text(self, column: int) -> Texts:
        return self.sheet.column(column, self.rows)

    def place(self, row: int) -> str:
        return f"{self.path}, line {self.lines[row]}"

    def numbers(self, column: int) -> Array:
        return parse_numbers(self.text(column), self._decimal, self.place)

    def _decimal(self, cells: Texts) -> str:
        """The mark that these cells or the other columns prove, or else the one that the separator makes likely."""
        if mark := self.decimal or sure_decimal(cells.take(sample_of(len(cells)))) or sure_decimal(cells):
            return mark
        marked = cells.filter(pc.match_substring_regex(cells, "[.,]"))
        if not len(marked):
            return "."
        sample = self.rows[sample_of(len(self.rows))]
        others = [self.sheet.column(column, sample) for column in self.columns_of("number")]
        if others and (mark := sure_decimal(pa.concat_arrays(others))):
            return mark
        example, separator, all_marked = marked[0].as_py(), self.sheet.separator, len(marked) == len(cells)
        if "," in example and separator == ";" and all_marked:
            return ","
        if "." in example:
            # Beside 987, 1.234 may be a thousand and more, unless the file can have no decimal comma.
            beside_hundreds = separator not in (",", None) and matches(cells, r"-?\d{3}").any()
            if all_marked or not (separator == ";" or beside_hundreds):
                return "."
        remedy = "set decimal (--decimal) to '.' or ','"
        raise InputError(f"{self.path}: {example!r} may have a decimal mark or thousands; {remedy}")

    def find(self, wanted: str) -> int:
        """A column by its name in any letter case, or else by the name without its unit, or by a part of it."""
        name = re.escape(plain(wanted))
        cells = [list(map(plain, heading or [own])) for heading, own in zip(self.headings, self.names, strict=True)]
        for pattern in (name, rf"{name}\s*[\[(].*", rf"(.*[\W_])?{name}([\W_].*)?"):
            found = [column for column, own in enumerate(cells) if any(re.fullmatch(pattern, cell) for cell in own)]
            if len(found) == 1:
                return found[0]
            if found:
                choices = ", ".join(repr(self.names[column]) for column in found)
                remedy = "name one in full, or rename them"
                raise InputError(f"{self.path}: {wanted!r} fits several columns ({choices}); {remedy}")
        raise InputError(f"{self.path}: no column {wanted!r}; {suggest(wanted, self.names)}")

    def where(self, conditions: Mapping[str, object]) -> "DataTable":
        table = self
        for name, value in conditions.items():
            cells = table.text(table.find(name))
            kept = pc.equal(pc.utf8_lower(cells), str(value).strip().lower()).to_numpy(zero_copy_only=False)
            if not kept.any():
                choices = cells.unique()[:20].to_pylist()
                raise InputError(f"{self.path}: no row has {name} = {value}; {suggest(str(value), choices)}")
            table = replace(table, rows=table.rows[kept])
        return table


def read_table(path: Path, where: Mapping[str, object]) -> DataTable:
    return find_table(read_sheet(load(path), path), path).where(where)


def find_table(sheet: Sheet, path: Path, decimal: str | None = None) -> DataTable:
    kinds = _column_kinds(sheet)
    if not (keys := [kinds.index(kind) for kind in ("stamp", "number") if kind in kinds]):
        raise _no_figures(path)
    key = keys[0]  # the column that tells rows of figures from titles and footers
    cells = sheet.column(key, np.arange(len(sheet.lines)))
    fits = matches(cells, stamps.LIKE_A_STAMP if kinds[key] == "stamp" else _LIKE_A_NUMBER)
    if (first := _first_row(sheet, fits, key, kinds)) is None:
        raise _no_figures(path)
    rows, above = first + np.flatnonzero(fits[first:]), [sheet.row(index) for index in range(first)]
    header, remarks = _split_header(above, kinds)

    if above and kinds[key] == "stamp" and _has_broken_stamp(above[-1], key):
        raise _no_figure(path, sheet.lines[first - 1], above[-1], key, "stamp")
    for index in (first + np.flatnonzero(~fits[first:])).tolist():
        row = sheet.row(index)
        if row and row not in above:  # joined exports repeat their header
            is_footer = index > rows[-1] and not (row[0][:1].isdigit() and len(row) > key + 1)
            if not is_footer:
                raise _no_figure(path, sheet.lines[index], row, key, kinds[key])
        remarks.append(" ".join(row))

    if header and sheet.widths[rows].max() > (width := max(map(len, header))):
        if not (empty := matches(sheet.column(width, rows), "")).all():
            place = f"{path}, line {sheet.lines[rows[empty.argmin()]]}"
            raise InputError(f"{place}: there are more cells than headings; a decimal comma needs another separator")
        kinds = kinds[:width]
    headings = [[row[column] for row in header if column < len(row) and row[column]] for column in range(len(kinds))]
    return DataTable(path, sheet, rows, kinds, headings, remarks, decimal)


def _column_kinds(sheet: Sheet) -> list[str]:
    """The commonest kind in each column, among a sample of the rows that hold figures."""
    sample = [list(map(kind_of, sheet.row(index))) for index in sample_of(len(sheet.lines))]
    dated = [row for row in sample if "stamp" in row]
    figures = dated if len(dated) > 1 else [row for row in sample if "number" in row]  # a title can hold one date
    columns = zip_longest(*figures, fillvalue="missing")
    counts = (Counter(kind for kind in column if kind != "missing") for column in columns)
    return [count.most_common(1)[0][0] if count else "missing" for count in counts]


def _first_row(sheet: Sheet, fits: np.ndarray, key: int, kinds: list[str]) -> int | None:
    """Where the figures start. `fits` marks the rows whose cell in column `key` looks like one."""
    candidates = np.flatnonzero(fits)[:_MOST_FALSE_STARTS]
    first = next((int(index) for index in candidates if _opens_figures(sheet, index, fits, key, kinds[key])), None)
    # Without stamps a row's place is its time, so missing values at the start are rows too.
    while first and kinds[key] == "number" and fits[first - 1] and _is_gap(sheet.row(first - 1), key, kinds):
        first -= 1
    return first


def _opens_figures(sheet: Sheet, index: int, fits: np.ndarray, key: int, kind: str) -> bool:
    row = sheet.row(index)
    if len(row) <= key or kind_of(row[key]) != kind:
        return False
    if kind == "stamp" and sheet.widths[index] == 1:  # the date of the export
        return False
    if fits[index + 1 : index + 2].all():
        return True
    # The second row may be broken, and must then be named.
    return bool(fits[index + 2 : index + 4].sum() > 1 and len(row) > 1 and "number" in map(kind_of, row))


def _is_gap(row: list[str], key: int, kinds: list[str]) -> bool:
    """Whether the cell in column `key` is missing, in a row that is like the figures otherwise."""
    found = list(map(kind_of, row))
    if len(found) <= key or found[key] != "missing" or row[key].startswith("---"):  # a rule under the header
        return False
    if not row[key] and row[key + 1 :] == list(map(str, range(len(row) - key - 1))):  # pandas's header ",0,1"
        return False
    return all(kind in (usual, "missing") for kind, usual in zip(found, kinds, strict=False))


def _has_broken_stamp(row: list[str], key: int) -> bool:
    return len(row) > key and row[key][:1].isdigit() and "number" in map(kind_of, row)


def _no_figures(path: Path) -> InputError:
    return InputError(f"{path} holds no rows of figures; check the file and its separator")


def _no_figure(path: Path, line: int, row: list[str], key: int, kind: str) -> InputError:
    wanted = "a date that is understood, such as 2024-06-01 13:00" if kind == "stamp" else "a number"
    return InputError(f"{path}, line {line}: {''.join(row[key : key + 1])!r} is not {wanted}; mend or remove the row")


def _split_header(above: list[list[str]], kinds: list[str]) -> tuple[list[list[str]], list[str]]:
    """The header is the rows just above the figures that reach across them. The one that names most comes first."""
    if above and above[0][:1] == ["TOA5"]:  # a Campbell logger: a line about itself, then names, units and methods
        return above[1:], [" ".join(above[0])]
    to_values = kinds.index("number") + 1 if "number" in kinds else min(2, len(kinds))
    reach = max(to_values, len(kinds) // 2)
    header = list(takewhile(lambda row: len(row) >= reach, reversed(above)))
    if len(kinds) == 1:  # every title reaches across one column
        header = header[:1]
    titles = above[: len(above) - len(header)]
    header.sort(key=_count_names, reverse=True)
    # A title such as "Meter: 123; exported 2024" can reach across a narrow table, too.
    titles += [row for row in header[1:] if row[0].endswith(":")]
    return [row for row in header if row not in titles], [" ".join(row) for row in titles]


def _count_names(row: list[str]) -> int:
    """Units in brackets are no names."""
    return len({cell for cell in row if cell and not re.fullmatch(r"[\[(].*[\])]", cell)})
