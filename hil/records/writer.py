"""Writing a run as it goes."""

import json
import re
import sqlite3
import time
from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from dataclasses import astuple
from datetime import datetime
from importlib.metadata import version
from itertools import count
from pathlib import Path
from typing import Any, NamedTuple, Self

import pandas as pd

from hil.control.actions import Action
from hil.control.deadline import Outcome
from hil.errors import InputError
from hil.records.layout import FORMAT_VERSION, HOURLY, REPORT, RESULTS, SCHEMA, STORE
from hil.scenario import Input, Scenario

_COMMIT_EVERY_S = 0.5


class Sample(NamedTuple):
    """One reading. It stands for the `duration_s` of profile time that ends at `time_s`."""

    time_s: float
    duration_s: float
    profile_row: int | None
    clock_s: float
    unix_s: float
    late_s: float
    gap_s: float
    action: str
    setpoint_w: float
    load_setpoint_w: float
    pv_offered_w: float
    soc_kwh: float | None
    pack_soc: float | None
    pack_v: float | None
    cell_min_v: float | None
    cell_max_v: float | None
    temperature_max_c: float | None
    wind_offered_w: float = 0.0
    buffer_setpoint_w: float = 0.0
    buffer_soc_kwh: float | None = None
    heater_setpoint_w: float = 0.0
    heater_kwh: float | None = None


def made_by() -> dict[str, object]:
    """This version, and the time on this computer's clock."""
    return {"version": version("hil-bench"), "created": datetime.now().astimezone().isoformat(timespec="seconds")}


def check_unused(folder: Path) -> None:
    for name in (STORE, HOURLY, RESULTS, REPORT):
        if (folder / name).exists():
            raise InputError(f"{folder} already holds {name}, and a run is never overwritten; choose another --out")


def free_folder(name: str) -> Path:
    """A name under runs/ that is not taken."""
    stem = f"{datetime.now():%Y%m%d-%H%M%S}-{re.sub(r'[^a-z0-9]+', '-', name.lower())[:40]}".strip("-")
    folders = (Path("runs", f"{stem}-{attempt}" if attempt > 1 else stem) for attempt in count(1))
    return next(folder for folder in folders if not folder.exists())


def claim(folder: Path) -> Path:
    """Create the folder's store, which no other run can then do."""
    try:
        folder.mkdir(parents=True, exist_ok=True)
        (folder / STORE).touch(exist_ok=False)
    except OSError as error:
        raise InputError(f"cannot write a run to {folder}: {error.strerror}; choose another --out") from None
    return folder


class Recorder:
    """A killed process loses at most the last half second and the tick after it."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self._db = sqlite3.connect(folder / STORE, timeout=1)
        # The log lets readers in during the run, and keeps the file whole if the computer dies.
        self._db.executescript("PRAGMA journal_mode = WAL; PRAGMA synchronous = NORMAL;")
        self._commit_due_s = self.time_s = 0.0
        self._points = self._stored_points()
        if self._points:
            (self.time_s,) = self._db.execute("SELECT time_s FROM samples ORDER BY rowid DESC").fetchone() or (0.0,)

    def _stored_points(self) -> list[str]:
        names = [name for _, name, *_ in self._db.execute("PRAGMA table_info(samples)")]
        return [name.removesuffix("_w") for name in names[len(Sample._fields) :]]

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        try:
            self._db.commit()
            self._db.execute("PRAGMA busy_timeout = 0")
            self._db.execute("PRAGMA journal_mode = DELETE")  # one file that opens on read-only media
        except sqlite3.OperationalError:
            pass  # a reader or a full disk keeps the log, which opens just as well
        finally:
            self._db.close()

    def create(
        self,
        notes: Mapping[str, object],
        inputs: Iterable[Input],
        instruments: Iterable[Sequence[str | None]] = (),
        points: Sequence[str] = (),
    ) -> None:
        columns = "".join(f"ALTER TABLE samples ADD {point}_w REAL;" for point in points)
        self._db.executescript(f"BEGIN;{SCHEMA}{columns}PRAGMA user_version = {FORMAT_VERSION};COMMIT;")
        self._db.executemany("INSERT INTO inputs VALUES (?, ?, ?, ?, ?)", map(astuple, inputs))
        self._db.executemany("INSERT INTO instruments VALUES (?, ?, ?, ?, ?, ?)", instruments)
        self._points = list(points)
        for key, value in (made_by() | dict(notes)).items():
            self.note(key, value)

    def scenario(self, scenario: Scenario, simulated: pd.DataFrame) -> None:
        """Store all that a replay's report needs, so that the run outlives its input files."""
        scenario.profiles.to_sql("profiles", self._db, index=False)
        simulated.to_sql("simulated", self._db, index=False)
        self.note("scenario", scenario.settings.model_dump(mode="json", exclude_unset=True))
        self.note("tariff", scenario.tariff and scenario.tariff.model_dump(mode="json"))
        self.note("grid", {"start": scenario.profiles.index[0].isoformat(), "step_s": scenario.step_s})

    def note(self, key: str, value: object) -> None:
        self._db.execute("INSERT OR REPLACE INTO meta VALUES (?, ?)", (key, json.dumps(value)))
        self._db.commit()

    def event(self, level: str, message: str) -> None:
        self._db.execute("INSERT INTO events VALUES (?, ?, ?, ?)", (self.time_s, time.time(), level, message))
        self._db.commit()

    def sample(self, sample: Sample, power_w: Mapping[str, float]) -> None:
        row = (*sample, *(power_w[point] for point in self._points))
        self._db.execute(f"INSERT INTO samples VALUES ({','.join('?' * len(row))})", row)
        self.time_s = sample.time_s
        if time.monotonic() >= self._commit_due_s:
            self._db.commit()
            self._commit_due_s = time.monotonic() + _COMMIT_EVERY_S

    def plan(self, time_s: float, outcome: Outcome, action: Action) -> None:
        decision = outcome.decision
        timing = (outcome.step, time_s, outcome.soc_kwh, outcome.deadline_s, outcome.planning_s, outcome.status)
        content = (decision.cost, json.dumps(decision.power_kw)) if decision else (None, None)
        self._db.execute(f"INSERT INTO plans VALUES ({','.join('?' * 11)})", (*timing, *action, *content))
        if not decision:
            self.event("warning", f"{outcome.failure}; {action.name} stands in")

    def resume(self, time_s: float) -> None:
        (last_unix_s,) = self._db.execute(
            "SELECT max(unix_s) FROM (SELECT * FROM samples ORDER BY rowid DESC LIMIT 1)"
        ).fetchone()
        self.time_s = time_s
        self.note("ending", None)
        self.event("warning", f"resumed after a gap of {(time.time() - (last_unix_s or time.time())) / 60:.1f} min")

    def ending(self, reason: str | None, signal: int | None, unconfirmed: Mapping[str, str]) -> dict[str, Any]:
        """How the run ended; stored too, unless the disk is full."""
        reason = reason or ("the shutdown failed" if unconfirmed else None)
        ending = {
            "status": "stopped" if reason else "completed",
            "reason": reason,
            "signal": int(signal) if signal and reason else None,
            "not_confirmed_off": list(unconfirmed),
        }
        with suppress(sqlite3.Error):
            if reason:
                self.event("error", f"stopped: {reason}")
            for name, why in unconfirmed.items():
                self.event("error", f"{name} was not confirmed off: {why}")
            if not unconfirmed:
                self.event("info", "every output was confirmed off")
            self.note("ending", ending)
        return ending
