"""Forecasts of one series by planning step. Only `Known` may look at what lies ahead."""

from typing import Protocol

import numpy as np
import pandas as pd

from hil.model.metering import Array


class Forecaster(Protocol):
    def at(self, now: int, steps: np.ndarray) -> Array:
        """What is expected for `steps`, once the steps before `now` have been seen."""


class Known:
    """The series itself, or a user's forecast of it."""

    def __init__(self, values: Array) -> None:
        self._values = values

    def at(self, now: int, steps: np.ndarray) -> Array:
        return self._values.take(steps)


class Latest:
    """The last value seen, and 0 before any."""

    def __init__(self, values: Array) -> None:
        self._values = values

    def at(self, now: int, steps: np.ndarray) -> Array:
        return np.full(len(steps), self._values[now - 1] if now else 0.0)


class History:
    """The mean of the earlier steps of the same group, the recent ones weighing most.

    With a `memory` of 1 it is the group's latest step. A group with no history yet gets `fallback`.
    """

    def __init__(self, values: Array, groups: np.ndarray, memory: float, fallback: Forecaster) -> None:
        self._fallback = fallback
        self._means = (
            pd.Series(values).groupby(groups).ewm(alpha=1 / memory).mean().droplevel(0).sort_index().to_numpy()
        )
        self._previous = pd.Series(np.arange(len(values))).groupby(groups).shift(fill_value=-1).to_numpy()

    def at(self, now: int, steps: np.ndarray) -> Array:
        sources = self._previous[steps]
        while (unseen := sources >= now).any():
            sources[unseen] = self._previous[sources[unseen]]
        expected: Array = self._means[sources]
        if (unknown := sources < 0).any():
            expected[unknown] = self._fallback.at(now, steps[unknown])
        return expected


class Published:
    """Day-ahead prices: today's are known, and tomorrow's from 13:00. Later ones come from `beyond`."""

    def __init__(self, values: Array, local_times: pd.DatetimeIndex, beyond: Forecaster) -> None:
        self._values, self._beyond = values, beyond
        days = local_times.tz_localize(None).to_numpy().astype("datetime64[D]").astype(int)
        self._known_until = np.searchsorted(days, days + np.asarray(local_times.hour >= 13), side="right")

    def at(self, now: int, steps: np.ndarray) -> Array:
        until = self._known_until[now]
        return np.concatenate([self._values[steps[steps < until]], self._beyond.at(until, steps[steps >= until])])


class WithError:
    """Multiplies by a log-normal factor of mean 1 and standard deviation `size` that drifts over some hours."""

    _DRIFT_H = 6.0

    def __init__(self, base: Forecaster, size: float, seed: tuple[int, int], count: int, step_h: float) -> None:
        self._base = base
        normal, kept = np.random.RandomState(seed).standard_normal(count), np.exp(-step_h / self._DRIFT_H)
        for step in range(1, count):
            normal[step] = kept * normal[step - 1] + np.sqrt(1 - kept**2) * normal[step]
        spread = np.sqrt(np.log1p(size**2))
        self._factors: Array = np.exp(spread * normal - spread**2 / 2)

    def at(self, now: int, steps: np.ndarray) -> Array:
        return self._base.at(now, steps) * self._factors.take(steps)
