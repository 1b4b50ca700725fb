"""Runs in each released format keep opening."""

import sqlite3
from contextlib import closing
from pathlib import Path

import pytest

import hil
from hil.jobs.stored import report
from hil.records.layout import FORMAT_VERSION


@pytest.fixture
def stored(tmp_path):
    def restore(version):
        with closing(sqlite3.connect(tmp_path / "run.sqlite")) as db:
            db.executescript(Path(__file__).with_name(f"format-{version}.sql").read_text(encoding="utf-8"))
        return tmp_path

    return restore


@pytest.mark.parametrize("version", range(1, FORMAT_VERSION + 1))
def test_a_stored_run_opens_whole(stored, version):
    run = report(stored(version))
    with closing(sqlite3.connect(run.folder / "run.sqlite")) as db:
        (export_kwh,) = db.execute("SELECT sum(max(-grid_w, 0) * duration_s) / 3.6e6 FROM samples").fetchone()
    assert (run.summary["status"], len(run.table), len(run.plans)) == ("completed", 3, 3)
    assert run.summary["measured"]["export_kwh"] == pytest.approx(export_kwh) and export_kwh > 1
    assert len(run.export(run.folder / "export")) == 12


def test_a_newer_format_is_refused(stored):
    folder = stored(FORMAT_VERSION)
    with closing(sqlite3.connect(folder / "run.sqlite")) as db:
        db.execute(f"PRAGMA user_version = {FORMAT_VERSION + 1}")
    with pytest.raises(hil.InputError, match="upgrade"):
        hil.open_run(folder)
