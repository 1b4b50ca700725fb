"""A table of named columns that is no time series."""

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path

import pandas as pd

from hil.errors import InputError
from hil.files import decode, read_bytes
from hil.series.reader import _read_table


@dataclass(frozen=True, eq=False)
class NamedTable:
    """Names are in lower case."""

    path: Path
    cells: pd.DataFrame

    @property
    def names(self) -> list[str]:
        return list(self.cells.columns)

    @property
    def lines(self) -> "pd.Index[int]":
        return self.cells.index

    def text(self, name: str) -> "pd.Series[str]":
        return self.cells[name].str.strip()

    def numbers(self, name: str) -> "pd.Series[float]":
        return pd.to_numeric(self.text(name), errors="coerce").astype(float)


def read_named_table(path: Path, where: Mapping[str, str]) -> NamedTable:
    cells = _read_table(decode(read_bytes(path), path), path).rename(columns=str.lower)
    for name, value in where.items():
        if name.lower() not in cells or (cells := cells[cells[name.lower()] == value]).empty:
            raise InputError(f"{path}: no row has {name} = {value}; check --where")
    return NamedTable(path, cells)
