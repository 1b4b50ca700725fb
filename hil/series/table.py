"""Finding the table in a sheet: its header, its rows of figures, and what stands around them."""

import re
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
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


def kind_of(cell: str) -> str:
    if re.fullmatch(MISSING, cell):
        return "missing"
    if stamps.is_stamp(cell):
        return "stamp"
    return "clock" if stamps.is_clock(cell) else "number" if NUMBER.fullmatch(cell) else "text"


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

    def text(self, column: int) -> Texts:
        return self.sheet.column(column, self.rows)

    def place(self, row: int) -> str:
        return f"{self.path}, line {self.lines[row]}"

    def numbers(self, column: int) -> Array:
        return parse_numbers(self.text(column), self._decimal, self.place)

    def _decimal(self, cells: Texts) -> str:
        if (
            mark := self.decimal
            or sure_decimal(cells.take(sample_of(len(cells))) if len(cells) else cells)
            or sure_decimal(cells)
        ):
            return mark
        marked = cells.filter(pc.match_substring_regex(cells, "[.,]"))
        if not len(marked):
            return "."
        sample = self.rows[sample_of(len(self.rows))]
        others = [self.sheet.column(index, sample) for index, kind in enumerate(self.kinds) if kind == "number"]
        if others and (mark := sure_decimal(pa.concat_arrays(others))):
            return mark
        example, semicolons = marked[0].as_py(), self.sheet.separator == ";"
        if "." in example and (not semicolons or len(marked) == len(cells)):
            return "."
        if "," in example and semicolons and len(marked) == len(cells):
            return ","
        raise InputError(
            f"{self.path}: {example!r} may have a decimal mark or thousands; set decimal (--decimal) to '.' or ','"
        )

    def find(self, wanted: str, among: Sequence[int] | None = None) -> int:
        """A column by its name in any letter case, or else by the name without its unit, or by a part of it."""
        name, columns = plain(wanted), range(len(self.kinds)) if among is None else among
        cells = {index: [plain(cell) for cell in (*self.headings[index], self.names[index])] for index in columns}
        patterns = ("{}", r"{}\s*[\[(].*", r"(.*[\W_])?{}([\W_].*)?")
        for pattern in (each.format(re.escape(name)) for each in patterns):
            found = [index for index in columns if any(re.fullmatch(pattern, cell) for cell in cells[index])]
            if len(found) == 1:
                return found[0]
            if found:
                choices = ", ".join(repr(self.names[index]) for index in found)
                raise InputError(
                    f"{self.path}: {wanted!r} fits several columns ({choices}); name one in full, or rename them"
                )
        raise InputError(f"{self.path}: no column {wanted!r}; {suggest(wanted, [self.names[i] for i in columns])}")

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
    everything = np.arange(len(sheet.lines))
    sample = [list(map(kind_of, sheet.row(index))) for index in sample_of(len(everything))]
    figures = [row for row in sample if "stamp" in row] if sum("stamp" in row for row in sample) > 1 else []
    figures = figures or [row for row in sample if "number" in row]
    if not figures:
        raise InputError(f"{path} holds no rows of figures; check the file and its separator")
    kinds = []
    for column in range(max(map(len, figures))):
        counts = Counter(row[column] for row in figures if column < len(row) and row[column] != "missing")
        kinds.append(max(counts, key=lambda kind: counts[kind]) if counts else "missing")
    # The column that tells rows of figures from titles and footers.
    key = next((kinds.index(kind) for kind in ("stamp", "number") if kind in kinds), 0)
    cells = sheet.column(key, everything)
    fits = matches(cells, stamps.LOOSELY if kinds[key] == "stamp" else rf"[-+−€$£]?[.,]?\d.*|{MISSING}")
    first = next((row for row in np.flatnonzero(fits)[:500] if _opens_figures(sheet, row, fits, key, kinds[key])), None)
    if first is None:
        raise InputError(f"{path} holds no rows of figures; check the file and its separator")
    rows = first + np.flatnonzero(fits[first:])
    above = [sheet.row(index) for index in range(first)]
    header, remarks = _split_header(above, kinds)
    for index in first + np.flatnonzero(~fits[first:]):
        row = sheet.row(index)
        if row not in above and row and (index < rows[-1] or (row[0][:1].isdigit() and len(row) > key + 1)):
            raise _no_figure(path, sheet.lines[index], row, key, kinds[key])
        remarks.append(" ".join(row))
    if (
        above
        and len(row := above[-1]) > key
        and row[key][:1].isdigit()
        and kinds[key] == "stamp"
        and "number" in map(kind_of, row)
    ):
        raise _no_figure(path, sheet.lines[first - 1], row, key, "stamp")
    if header and int(sheet.widths[rows].max()) > (width := max(len(row) for row in header)):
        if not (extra := matches(sheet.column(width, rows), "")).all():
            line = sheet.lines[rows[extra.argmin()]]
            raise InputError(
                f"{path}, line {line}: there are more cells than headings; a decimal comma needs another separator"
            )
        kinds = kinds[:width]
    headings = [[row[index] for row in header if index < len(row) and row[index]] for index in range(len(kinds))]
    return DataTable(path, sheet, rows, kinds, headings, remarks, decimal)


def _opens_figures(sheet: Sheet, index: int, fits: np.ndarray, key: int, kind: str) -> bool:
    row = sheet.row(index)
    is_figure = (
        len(row) > key and kind_of(row[key]) == kind and (kind == "number" or len(row) > 1 or sheet.widths[index] > 1)
    )
    return is_figure and bool(
        fits[index + 1 : index + 2].all()
        or (fits[index + 2 : index + 4].sum() > 1 and len(row) > 1 and "number" in map(kind_of, row))
    )


def _no_figure(path: Path, line: int, row: list[str], key: int, kind: str) -> InputError:
    wanted = "a date that is understood, such as 2024-06-01 13:00" if kind == "stamp" else "a number"
    return InputError(f"{path}, line {line}: {''.join(row[key : key + 1])!r} is not {wanted}; mend or remove the row")


def _split_header(above: list[list[str]], kinds: list[str]) -> tuple[list[list[str]], list[str]]:
    """The header is the rows just above the figures that reach across them. The one that names most comes first."""
    reach = min(2, len(kinds)) if "number" not in kinds else kinds.index("number") + 1
    count = 0
    while (
        count < len(above) and len(above[-1 - count]) >= max(reach, len(kinds) // 2) and (len(kinds) > 1 or not count)
    ):
        count += 1
    header, titles = above[len(above) - count :][::-1], above[: len(above) - count]
    header.sort(key=lambda row: -len({cell for cell in row if cell and not re.fullmatch(r"[\[(].*[\])]", cell)}))
    # A title such as "Meter: 123; exported 2024" can reach across a narrow table, too.
    titles += [row for row in header[1:] if row[0].endswith(":")]
    return [row for row in header if row not in titles], [" ".join(row) for row in titles]
