"""How much faster than real time the virtual bench runs, and how long the example takes."""

import subprocess
import sys
import tempfile
import time
from pathlib import Path

import hil

with tempfile.TemporaryDirectory() as folder:
    week = hil.load_scenario(overrides={"period.days": 7})
    for bench in ("virtual", "virtual-supply"):
        start_s = time.perf_counter()
        run = hil.run(week, bench, Path(folder, bench))
        took_s = time.perf_counter() - start_s
        assert run.summary["status"] == "completed"
        print(f"{bench}: a week at 1-minute ticks, report included: {week.duration_s / took_s:,.0f} x real time")

    start_s = time.perf_counter()
    subprocess.run([sys.executable, "-m", "hil", "run"], cwd=folder, check=True, capture_output=True)
    print(f"hil run, the example: {time.perf_counter() - start_s:.1f} s")
