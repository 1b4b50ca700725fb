"""How late 10 Hz ticks are on the full virtual bench in real time, and whether memory grows with a replay."""

import resource
import sqlite3
import subprocess
import sys
import tempfile
from contextlib import closing
from pathlib import Path

import pandas as pd

import hil

HIL = [sys.executable, "-m", "hil"]


def lateness(folder: Path) -> None:
    with subprocess.Popen([*HIL, "virtual", "--dir", folder], stdout=subprocess.PIPE) as server:
        server.stdout.readline()
        bench = folder / "bench.toml"
        bench.write_text(bench.read_text().replace("tick_s = 0.25", "tick_s = 0.1"))
        try:
            hil.run(hil.load_scenario(overrides={"period.days": 1}), bench, folder / "run", speed=1440, yes=True)
        finally:
            server.terminate()
    with closing(sqlite3.connect(folder / "run/run.sqlite")) as db:
        late_ms = 1000 * pd.read_sql("SELECT late_s FROM samples WHERE duration_s > 0", db)["late_s"]
    print(f"{len(late_ms)} ticks at 10 Hz: late by {late_ms.quantile(0.99):.2f} ms (p99), {late_ms.max():.2f} at worst")


def memory(folder: Path) -> None:
    peaks = []
    for days in (3, 30):  # the peak over all children can only rise
        subprocess.run([*HIL, "run", "--set", f"period.days={days}"], cwd=folder, check=True, capture_output=True)
        peaks.append(resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss / 1024)
    print(f"peak memory: {peaks[0]:.0f} MB for 3 days, {peaks[1]:.0f} MB for 30 ({peaks[1] / peaks[0] - 1:+.1%})")


with tempfile.TemporaryDirectory() as temporary:
    memory(Path(temporary))
    lateness(Path(temporary))
