"""Samples thinned for plotting, with their peaks kept."""

import pandas as pd

from hil.model.metering import house_powers
from hil.records.reader import Record

_BUCKETS = 3000


def _ac_powers_kw(samples: pd.DataFrame, power_scale: float) -> pd.DataFrame:
    house = house_powers({name.removesuffix("_w"): samples[name] for name in samples.columns if name.endswith("_w")})
    columns = {"grid": house.grid, "pv_ac": house.generation, "battery_ac": house.battery, "load": house.load}
    columns |= {"buffer_ac": house.buffer} if "buffer_ac_w" in samples else {}
    return pd.DataFrame(columns) / (1000 * power_scale)


def traces(record: Record, duration_s: float) -> dict[str, "pd.Series[float]"]:
    """The AC powers in kW and `soc_kwh`, each by `time_s`: the lowest and highest sample of each short stretch."""
    kept: dict[str, list[pd.Series[float]]] = {}
    for samples in record.samples():
        values = (
            _ac_powers_kw(samples, record.meta["power_scale"])
            .assign(soc_kwh=samples["soc_kwh"])
            .set_axis(samples["time_s"])
        )
        for name in values.columns:
            series = values[name].dropna()
            buckets = series.groupby(series.index.to_numpy() * _BUCKETS // duration_s)
            extremes = pd.concat([buckets.idxmin(), buckets.idxmax()])
            kept.setdefault(name, []).append(series[series.index.isin(extremes)])
    return {name: pd.concat(parts) for name, parts in kept.items()}
