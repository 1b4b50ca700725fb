"""How long one year and ten years of 1-minute values take to load."""

import tempfile
import time
from pathlib import Path

import numpy as np
import pandas as pd

from hil.series.reader import read_profile
from hil.series.source import ReadOptions

with tempfile.TemporaryDirectory() as folder:
    took_s = []
    for years in (1, 10):
        times = pd.date_range("2010", periods=525_600 * years, freq="min")
        stamps = np.char.add(np.datetime_as_string(times.to_numpy(), "s"), "Z,")
        values = np.random.default_rng(0).integers(0, 50_000, len(times)) / 10
        path = Path(folder, "load.csv")
        path.write_text("time,load_w\n" + "\n".join(np.char.add(stamps, values.astype(str))))
        start_s = time.perf_counter()
        read_profile(path, ReadOptions())
        took_s.append(time.perf_counter() - start_s)
    print(f"one year: {took_s[0]:.2f} s; ten years: {took_s[1] / took_s[0]:.1f} times that")
