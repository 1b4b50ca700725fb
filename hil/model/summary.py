"""The figures of one period, whether simulated or measured."""

from dataclasses import asdict
from typing import Any

import pandas as pd

from hil.model.metering import Array
from hil.model.tariff import Tariff

FLOWS = ("import_kwh", "export_kwh", "load_kwh", "generation_kwh")


def summarise(steps: pd.DataFrame, step_h: float, spot_per_kwh: Array, tariff: Tariff | None) -> dict[str, Any]:
    """Totals and the itemised bill, from a table of `FLOWS` indexed by local time."""
    totals = {name: float(steps[name].sum()) for name in FLOWS}
    lines = []
    if tariff and len(steps):
        imported, exported = steps["import_kwh"].to_numpy(), steps["export_kwh"].to_numpy()
        lines = tariff.bill(pd.DatetimeIndex(steps.index), step_h, spot_per_kwh, imported, exported)
    load_kwh = totals["load_kwh"]
    return {
        "bill": sum(line.amount for line in lines) if lines else None,
        "currency": tariff.currency if tariff else None,
        **totals,
        "cover_factor": max(0.0, 1 - totals["import_kwh"] / load_kwh) if load_kwh > 0 else None,
        "items": [asdict(line) for line in lines],
    }
