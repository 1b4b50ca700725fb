import numpy as np
import pandas as pd
import pytest

from hil.analysis.traces import extremes


@pytest.mark.parametrize("seed", range(5))
def test_thinning_keeps_each_stretchs_lowest_and_highest(seed):
    rng = np.random.default_rng(seed)
    values = np.where(rng.random(500) < 0.3, np.nan, rng.normal(size=500))
    stretch = np.sort(rng.integers(0, 150, 500))
    groups = pd.Series(values).dropna().groupby(pd.Series(stretch))
    assert extremes(values, stretch).tolist() == sorted({*groups.idxmin(), *groups.idxmax()})
