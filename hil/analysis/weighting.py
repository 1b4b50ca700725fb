"""European and CEC weighted efficiency."""

import math

import pandas as pd

# By load, as a fraction of the rating.
WEIGHTS = {
    "European": {0.05: 0.03, 0.1: 0.06, 0.2: 0.13, 0.3: 0.10, 0.5: 0.48, 1.0: 0.20},
    "CEC": {0.1: 0.04, 0.2: 0.05, 0.3: 0.12, 0.5: 0.21, 0.75: 0.53, 1.0: 0.05},
}


def weighted(points: pd.DataFrame, scheme: str, column: str = "efficiency") -> float:
    """From points with a target `load` and a voltage `level`: repeats are averaged, and then the levels.

    NaN if a load is missing at any level. Weighting uncertainties the same way takes them as fully correlated.
    """
    if points.empty:
        return math.nan
    means = points.groupby([points["level"], points["load"].round(3)])[column].mean().unstack()
    weights = pd.Series(WEIGHTS[scheme])
    return float((means.reindex(columns=weights.index) * weights).sum(axis=1, skipna=False).mean(skipna=False))
