"""Representative days: choosing them, and carrying what they show over to the year."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from hil.errors import InputError
from hil.model.metering import Array
from hil.scenario import Scenario

FEWEST_DAYS = 6


@dataclass(frozen=True, eq=False)
class Days:
    """The local days of a period. `money` and `energy` hold the drivers that a day's gap grows with."""

    starts: np.ndarray
    ends: np.ndarray
    money: Array
    energy: Array
    chosen: np.ndarray
    weights: np.ndarray

    def total(self, gaps: Array, drivers: Array) -> tuple[float, float]:
        """The period's total of a gap that is known on the chosen days, and its standard error.

        A regression on the drivers gives every day a gap; each chosen day's residual then stands for its group.
        """
        known = drivers[self.chosen]
        inverse = np.linalg.pinv(known, rcond=1e-6)
        slopes = inverse @ gaps
        residuals = gaps - known @ slopes
        left_out = residuals / np.maximum(1 - np.diag(known @ inverse), 0.1)
        variance = np.sum(self.weights * (self.weights - 1) * left_out**2)
        return float(drivers.sum(axis=0) @ slopes + self.weights @ residuals), float(np.sqrt(variance))


def choose_days(scenario: Scenario, simulated: pd.DataFrame, price: Array, count: int) -> Days:
    """Group the days by their drivers, and take the one nearest the middle of each group."""
    from scipy.cluster.hierarchy import cut_tree, ward

    day = scenario.local_times.tz_localize(None).normalize().to_numpy()
    starts = np.flatnonzero(np.append(True, day[1:] != day[:-1]))
    ends = np.append(starts[1:], len(day))
    whole = np.flatnonzero((ends - starts) * scenario.step_h >= 23)
    if not FEWEST_DAYS <= count <= len(whole):
        raise InputError(f"{scenario.source} has {len(whole)} whole days; --days must be from {FEWEST_DAYS} to that")
    kwh = np.column_stack(
        [
            simulated["generation_kwh"],
            simulated["battery_kw"].abs() * scenario.step_h,
            np.full(len(day), scenario.step_h),
        ]
    )
    energy, money = np.add.reduceat(kwh, starts), np.add.reduceat(kwh * price[:, None], starts)
    features = np.column_stack([money, energy[:, :2]])
    features = (features - features.mean(axis=0)) / (features.std(axis=0) + 1e-12)
    groups = cut_tree(ward(features[whole]), count).ravel()
    chosen, weights = [], []
    for members in (whole[groups == group] for group in range(count)):
        chosen.append(members[np.linalg.norm(features[members] - features[members].mean(axis=0), axis=1).argmin()])
        weights.append(len(members))
    order = np.argsort(chosen)
    return Days(starts, ends, money, energy, np.array(chosen)[order], np.array(weights)[order])
