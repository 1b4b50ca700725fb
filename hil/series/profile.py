"""A checked series on an even grid."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from hil.errors import InputError
from hil.model.metering import Array


@dataclass(frozen=True)
class Profile:
    """Mean values over even steps from `start` (UTC). NaN is a missing value."""

    source: str
    start: pd.Timestamp
    step_s: int
    values: Array
    sha256: str
    currency: str | None = None
    synthetic: bool = False
    path: str | None = None

    @property
    def end(self) -> pd.Timestamp:
        return self.time_of(len(self.values))

    def time_of(self, index: int) -> pd.Timestamp:
        return self.start + pd.Timedelta(seconds=int(index) * self.step_s)

    def on_grid(self, start: pd.Timestamp, step_s: int, count: int) -> Array:
        """The values on a grid whose step divides this profile's. A gap is an error."""
        offsets_s = int((start - self.start).total_seconds()) + step_s * np.arange(count)
        rows = offsets_s // self.step_s
        values: Array = self.values[rows]
        missing = np.unique(rows[np.isnan(values)])
        if len(missing):
            gaps = np.split(missing, np.flatnonzero(np.diff(missing) > 1) + 1)
            spans = [f"{stamp(self.time_of(gap[0]))} to {stamp(self.time_of(gap[-1] + 1))}" for gap in gaps[:3]]
            more = f" and {len(gaps) - 3} more gaps" if len(gaps) > 3 else ""
            raise InputError(
                f"{self.source}: values are missing from {', '.join(spans)}{more}; "
                "fill the gap, or choose a period without it"
            )
        return values


def stamp(time: pd.Timestamp) -> str:
    return f"{time:%Y-%m-%d %H:%M %Z}"
