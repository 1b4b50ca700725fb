"""The size of the report of 30 days at 1 s, and whether a one-second peak survives. The samples are synthetic."""

import sqlite3
import tempfile
import time
from contextlib import closing
from pathlib import Path

import hil
from hil.jobs.stored import report
from hil.records.reader import Record

PEAK_W = 12_345

with tempfile.TemporaryDirectory() as temporary:
    folder, bench = Path(temporary, "run"), Path(temporary, "bench.toml")
    bench.write_text("tick_s = 3600\n[virtual]")
    hil.run(hil.load_scenario(overrides={"period.days": 30}), bench, folder)
    with closing(sqlite3.connect(folder / "run.sqlite")) as db, db:
        names = [name for _, name, *_ in db.execute("PRAGMA table_info(samples)")]
        noisy = {name: f"{name} + random() % 50" for name in names if name.endswith(("_ac_w", "load_w", "grid_w"))}
        changed = noisy | {
            "time_s": "profile_row * 3600 + second",
            "duration_s": "1",
            "soc_kwh": "soc_kwh + random() % 9 * 1e-3",
        }
        db.executescript(f"""
            CREATE TABLE hours AS SELECT * FROM samples WHERE duration_s > 60;
            DELETE FROM samples;
            WITH RECURSIVE seconds(second) AS (SELECT 1 UNION ALL SELECT second + 1 FROM seconds WHERE second < 3600)
            INSERT INTO samples SELECT {", ".join(changed.get(name, name) for name in names)}
            FROM hours CROSS JOIN seconds;
            UPDATE samples SET grid_w = {PEAK_W} WHERE rowid = 1234567;
        """)
    start_s = time.perf_counter()
    run = report(folder)
    took_s, size_mb = time.perf_counter() - start_s, (folder / "report.html").stat().st_size / 1e6
    kept = round(1000 * run._comparison.thinner.traces()["grid"].max()) == PEAK_W
    print(f"{Record(folder).count('samples'):,} samples: {size_mb:.1f} MB in {took_s:.0f} s; peak kept: {kept}")
