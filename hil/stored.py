"""A stored run, opened for reading."""

from functools import cached_property
from pathlib import Path
from typing import Any

import pandas as pd

from hil.analysis.comparison import Comparison
from hil.errors import InputError
from hil.records.reader import Record
from hil.report import procedure, tables

TABLES = ("samples", "plans", "events", "instruments", "inputs")


class StoredRun:
    """`summary` is what `hil report --json` prints. `table` is a replay's hours or a test's rows.

    `samples`, `plans`, `events`, `instruments` and `inputs` are the store's tables.
    """

    def __init__(self, folder: Path) -> None:
        self.folder, self._record = folder, Record(folder)

    @cached_property
    def _results(self) -> tuple[dict[str, Any], pd.DataFrame]:
        if self._record.meta["kind"] == "replay":
            comparison = Comparison(self._record)
            return comparison.summary, comparison.hourly
        summary = procedure.summarise(self._record)
        return summary, pd.DataFrame(summary["results"]["rows"])

    @property
    def summary(self) -> dict[str, Any]:
        return self._results[0]

    @property
    def table(self) -> pd.DataFrame:
        return self._results[1]

    def __getattr__(self, name: str) -> pd.DataFrame:
        if name not in TABLES:
            raise AttributeError(f"a run has no {name!r}; it has summary, table, {', '.join(TABLES)}")
        return pd.concat(self._record.chunks(name), ignore_index=True)

    def export(self, folder: Path, formats: tuple[str, ...] = ("csv", "parquet")) -> list[Path]:
        """Write each table, a piece at a time. No file is overwritten."""
        import pyarrow as pa
        import pyarrow.parquet as pq

        results = self.table.reset_index(drop=self.table.index.name is None)
        paths = [folder / f"{name}.{suffix}" for name in ("results", *TABLES) for suffix in formats]
        if taken := next((path for path in paths if path.exists()), None):
            raise InputError(f"{taken} exists, and is never overwritten; choose another --out")
        try:
            folder.mkdir(parents=True, exist_ok=True)
            for path in paths:
                chunks = iter([results]) if path.stem == "results" else self._record.chunks(path.stem)
                labelled = (chunk.assign(virtual=self.summary["virtual"]) for chunk in chunks)
                if path.suffix == ".csv":
                    for index, chunk in enumerate(labelled):
                        tables.as_text(chunk).to_csv(path, mode="a", header=not index, index=False)
                    continue
                first = pa.Table.from_pandas(next(labelled), preserve_index=False)
                with pq.ParquetWriter(path, first.schema) as writer:
                    writer.write_table(first)
                    for chunk in labelled:
                        writer.write_table(pa.Table.from_pandas(chunk, first.schema, preserve_index=False))
        except OSError as error:
            raise InputError(f"cannot write to {folder}: {error.strerror}; choose another --out") from None
        return paths


def open_run(folder: str | Path) -> StoredRun:
    """Open the folder of a replay or a test, also one that is still going. Nothing in it is changed."""
    return StoredRun(Path(folder))
