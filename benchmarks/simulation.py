"""How long a simulated year takes, without reading its files. It needs the recorded cases."""

import time
from pathlib import Path

import hil

CASES = Path(__file__).resolve().parents[2] / "shared/cases"

for label, file, keys in (
    ("household, 10-hour tree plans", "household-2017.toml", {}),
    ("household, 48-hour tree plans", "household-2017.toml", {"control.horizon_h": 48}),
    (
        "household, 96 x 15-minute continuous plans",
        "household-2017.toml",
        {"control.horizon_h": 24, "control.step_min": 15, "control.strategy": "continuous"},
    ),
    ("microgrid, 5-minute steps", "microgrid-2023.toml", {}),
):
    scenario, took_s = hil.load_scenario(CASES / file, keys), []
    for _ in range(3):
        start_s = time.perf_counter()
        hil.simulate(scenario.with_keys())
        took_s.append(time.perf_counter() - start_s)
    print(f"{label}: {min(took_s):.3f} s")
