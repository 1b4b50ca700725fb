"""A run's tables as CSV and Parquet files."""

from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import pandas as pd

from hil.errors import InputError
from hil.records.reader import Record

TABLES = ("samples", "plans", "events", "instruments", "inputs")


def as_text(table: pd.DataFrame) -> pd.DataFrame:
    """For a CSV file: a spreadsheet would take a cell that starts with one of these signs for a formula."""

    def quoted(cell: Any) -> Any:
        return f"'{cell}" if isinstance(cell, str) and cell.startswith(("=", "+", "-", "@", "\t", "\r")) else cell

    texts = table.select_dtypes(exclude=["number", "bool", "datetime", "datetimetz"])
    return table.assign(**{str(name): texts[name].map(quoted) for name in texts}).rename(columns=quoted)


def export(record: Record, results: pd.DataFrame, folder: Path, formats: Sequence[str]) -> list[Path]:
    """Write `results` and each table of the store, a piece at a time. No file is overwritten."""
    paths = [folder / f"{name}.{suffix}" for name in ("results", *TABLES) for suffix in formats]
    if unknown := set(formats) - _WRITERS.keys():
        raise InputError(f"unknown format {unknown.pop()!r}; choose {' or '.join(_WRITERS)}")
    if taken := next((path for path in paths if path.exists()), None):
        raise InputError(f"{taken} exists, and is never overwritten; choose another --out")
    try:
        folder.mkdir(parents=True, exist_ok=True)
        for path in paths:
            chunks = [results] if path.stem == "results" else record.chunks(path.stem)
            _WRITERS[path.suffix[1:]]((chunk.assign(virtual=record.meta["virtual"]) for chunk in chunks), path)
    except OSError as error:
        raise InputError(f"cannot write to {folder}: {error.strerror}; choose another --out") from None
    return paths


def _write_csv(chunks: Iterator[pd.DataFrame], path: Path) -> None:
    for index, chunk in enumerate(chunks):
        as_text(chunk).to_csv(path, mode="a", header=not index, index=False)


def _write_parquet(chunks: Iterator[pd.DataFrame], path: Path) -> None:
    import pyarrow as pa
    import pyarrow.parquet as pq

    first = pa.Table.from_pandas(next(chunks), preserve_index=False)
    with pq.ParquetWriter(path, first.schema) as writer:
        writer.write_table(first)
        for chunk in chunks:
            writer.write_table(pa.Table.from_pandas(chunk, first.schema, preserve_index=False))


_WRITERS = {"csv": _write_csv, "parquet": _write_parquet}
