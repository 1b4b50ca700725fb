"""A stored run, opened for reading."""

from functools import cached_property
from pathlib import Path
from typing import Any

import pandas as pd

from hil.analysis.comparison import Comparison
from hil.records.export import TABLES, export
from hil.records.reader import Record
from hil.report import procedure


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

    def export(self, folder: str | Path, formats: tuple[str, ...] = ("csv", "parquet")) -> list[Path]:
        """Write each table to `folder`. No file is overwritten."""
        return export(self._record, self.table.reset_index(drop=self.table.index.name is None), Path(folder), formats)


def open_run(folder: str | Path) -> StoredRun:
    """Open the folder of a replay or a test, also one that is still going. Nothing in it is changed."""
    return StoredRun(Path(folder))
