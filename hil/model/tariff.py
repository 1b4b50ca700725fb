"""Tariffs and the itemised bill. A positive amount is money paid."""

from dataclasses import dataclass
from typing import Annotated, Literal

import numpy as np
import pandas as pd
from pydantic import Field

from hil.model.metering import Array
from hil.schema import Table

Weekday = Literal["mon", "tue", "wed", "thu", "fri", "sat", "sun"]
_WEEK: tuple[Weekday, ...] = ("mon", "tue", "wed", "thu", "fri", "sat", "sun")
_Hour = Annotated[float, Field(ge=0, le=24)]


class Band(Table):
    """A time-of-use rate, in local time. Hours such as [22, 6] run across midnight."""

    per_kwh: float
    hours: tuple[_Hour, _Hour] = (0, 24)
    weekdays: tuple[Weekday, ...] = _WEEK
    months: tuple[Annotated[int, Field(ge=1, le=12)], ...] = tuple(range(1, 13))

    def check(self) -> None:
        if self.hours[0] == self.hours[1] or any(hour * 4 % 1 for hour in self.hours):
            raise ValueError("hours needs a start and a different end on quarter hours, such as [17, 20.5]")

    def covers(self, times: pd.DatetimeIndex) -> np.ndarray:
        hour = np.asarray(times.hour + times.minute / 60)
        start, end = self.hours
        in_hours = (start <= hour) & (hour < end) if start < end else (start <= hour) | (hour < end)
        days = [_WEEK.index(day) for day in self.weekdays]
        return np.asarray(in_hours & np.isin(times.day_of_week, days) & np.isin(times.month, self.months))


class Item(Table):
    """One line of the bill. Items on exports are earned; the others are paid."""

    name: str
    on: Literal["import", "export", "net-import", "net-export", "day"]
    per_kwh: float = 0.0
    spot_factor: float = 0.0
    bands: tuple[Band, ...] = ()
    per_day: float = 0.0

    def check(self) -> None:
        timed = ("per_kwh", "spot_factor", "bands")
        allowed = {"import": timed, "export": timed, "day": ("per_day",)}.get(self.on, ("per_kwh",))
        for key in (*timed, "per_day"):
            if getattr(self, key) and key not in allowed:
                raise ValueError(f"{key} has no meaning with on = {self.on!r}; use {' or '.join(allowed)}")

    def rate_per_kwh(self, times: pd.DatetimeIndex, spot_per_kwh: Array) -> Array:
        rate = np.full(len(times), self.per_kwh)
        for band in reversed(self.bands):  # the first band that matches wins
            rate[band.covers(times)] = band.per_kwh
        return rate + self.spot_factor * spot_per_kwh if self.spot_factor else rate


@dataclass(frozen=True)
class BillLine:
    name: str
    energy_kwh: float | None
    amount: float


class Tariff(Table):
    """Methods take the steps' start times in the local zone."""

    name: str
    currency: str
    items: tuple[Item, ...]

    @property
    def follows_spot(self) -> bool:
        return any(item.spot_factor for item in self.items)

    @property
    def step_s(self) -> int:
        """A step at which no band starts or ends inside a step."""
        edges = [hour for item in self.items for band in item.bands for hour in band.hours]
        return 900 if any(hour % 1 for hour in edges) else 3600

    def bill(
        self,
        times: pd.DatetimeIndex,
        step_h: float,
        spot_per_kwh: Array,
        import_kwh: Array,
        export_kwh: Array,
    ) -> list[BillLine]:
        net_kwh = np.bincount(settlement_periods(times), import_kwh - export_kwh)
        energy_kwh = {
            "import": import_kwh,
            "export": export_kwh,
            "net-import": np.maximum(net_kwh, 0),
            "net-export": np.maximum(-net_kwh, 0),
        }
        lines = []
        for item in self.items:
            if item.on == "day":
                lines.append(BillLine(item.name, None, item.per_day * len(times) * step_h / 24))
                continue
            rate = item.per_kwh if item.on.startswith("net") else item.rate_per_kwh(times, spot_per_kwh)
            amount = float(np.sum(energy_kwh[item.on] * rate))
            earned = item.on.endswith("export")
            lines.append(BillLine(item.name, float(energy_kwh[item.on].sum()), 0 - amount if earned else amount))
        return lines

    def prices_per_kwh(self, on: str, times: pd.DatetimeIndex, spot_per_kwh: Array) -> Array:
        """What one kWh of "import" costs or one of "export" earns, before netting."""
        rates = (item.rate_per_kwh(times, spot_per_kwh) for item in self.items if item.on == on)
        return sum(rates, np.zeros(len(times)))

    def netted_per_kwh(self, net_kwh: Array) -> Array:
        """What the netted items add to both prices in a settlement period that ends at `net_kwh`."""
        paid, earned = (
            sum(item.per_kwh for item in self.items if item.on == on) for on in ("net-import", "net-export")
        )
        return np.where(net_kwh > 0, float(paid), float(earned))


def settlement_periods(times: pd.DatetimeIndex) -> np.ndarray:
    """The period of each step, from 0: one for a run of up to a year, else one per calendar year."""
    if times[-1] < times[0] + pd.DateOffset(years=1):
        return np.zeros(len(times), dtype=int)
    return np.asarray(times.year - times[0].year)
