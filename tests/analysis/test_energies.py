import sqlite3
from contextlib import closing

import pytest

import hil
from hil.records import reader


@pytest.mark.parametrize("chunk_rows", [1, 7, 4000])
def test_a_missing_reading_is_bridged_and_counted_in_any_chunk(replayed, house, monkeypatch, chunk_rows):
    run, _ = replayed(hil.load_scenario(house([2, 2]), {"battery.capacity_kwh": 0}), "ideal = true", tick_s=600)
    with closing(sqlite3.connect(run.folder / "run.sqlite")) as db, db:
        db.execute("UPDATE samples SET grid_w = NULL WHERE profile_row = 1 AND time_s <= 4800")
    monkeypatch.setattr(reader, "_CHUNK_ROWS", chunk_rows)
    summary = hil.open_run(run.folder).summary
    assert (summary["measured"]["import_kwh"], summary["bridged_s"]) == pytest.approx((4, 1200), abs=0.002)
