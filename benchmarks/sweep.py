"""How long `hil sweep` takes for 200 household-years, start-up included. The target is 30 s on two cores.

Usage: python benchmarks/sweep.py [options of hil sweep, such as --scheduler ADDRESS]
"""

import json
import os
import subprocess
import sys
import time

YEAR = ["period.start=2025-01-01", "period.days=365", "control.strategy=continuous", "control.horizon_h=24"]
VARIED = ["pv.peak_kw=1:10:1", "battery.capacity_kwh=1:20:1"]

if __name__ == "__main__":
    options = [*(f"--set={key}" for key in YEAR), *(f"--vary={key}" for key in VARIED), *sys.argv[1:]]
    start_s = time.perf_counter()
    printed = subprocess.check_output([sys.executable, "-m", "hil", "sweep", "--json", *options])
    took_s = time.perf_counter() - start_s
    done = sum(not row["error"] for row in json.loads(printed)["rows"])
    print(f"{done} household-years in {took_s:.1f} s on {os.cpu_count()} cores")
