"""Continuing a replay that was interrupted."""

import math
import sqlite3
from pathlib import Path

from hil.bench.access import Access
from hil.bench.demand import demand_of
from hil.bench.limits import check_limits
from hil.bench.operator import Operator
from hil.bench.replay import Position
from hil.bench.scale import Scale
from hil.bench.site import Site, open_site
from hil.control.actions import Action
from hil.errors import InputError
from hil.files import sha256_of
from hil.jobs.replay import drive
from hil.jobs.stored import Run
from hil.records.reader import Record
from hil.records.writer import Recorder
from hil.scenario import Scenario


def resume(folder: Path, bench: str | None = None, operator: Operator = Operator()) -> Run:
    """`bench` replaces the run's own bench file, say after a change of address."""
    record = Record(folder)
    meta = record.meta
    if meta["kind"] != "replay":
        raise InputError(f"{folder} holds a test, not a replay; run the test again")
    if (meta.get("ending") or {}).get("status") == "completed":
        raise InputError(f"{folder} is complete; hil report shows its results")
    scenario, scale = record.scenario(), Scale(meta["speed"], meta["power_scale"])
    for found in scenario.inputs:
        if found.path and sha256_of(Path(found.path)) != found.sha256:
            raise InputError(f"{found.path} has changed since the run began; restore it, or start a new run")
    with open_site(bench or meta["bench_file"], scenario, scale) as site:
        return continue_on(site, record, scenario, operator)


def continue_on(site: Site, record: Record, scenario: Scenario, operator: Operator) -> Run:
    demand = demand_of(scenario, site.bench.pv.vmp_v, Scale(record.meta["speed"], record.meta["power_scale"]))
    check_limits(scenario, demand, site.bench)
    start = _position(record, scenario)

    def begin(access: Access) -> Recorder:
        _check_same_bench(access, record)
        try:
            recorder = access.record(record.folder)
            recorder.resume(start.time_s)
        except (OSError, sqlite3.Error) as error:
            raise InputError(f"cannot write to {record.folder}: {error}; make room, or resume a copy") from None
        return recorder

    return drive(scenario, site, demand, start, begin, operator)


def _check_same_bench(access: Access, record: Record) -> None:
    bench, stored = access.site.bench, record.meta["bench"]
    before = dict(record.table("instruments")[["name", "identity"]].to_numpy())
    now = {name: device.identity for name, device in access.rig.devices.items()}
    changes = [f"{name} was {before.get(name)!r}" for name in before | now if before.get(name) != now.get(name)]
    data = bench.model_dump(mode="json")
    for name, entry in data["instruments"].items():
        was = stored["instruments"].get(name, entry)
        changes += [f"{name}'s {key} differ" for key in ("channels", "scale", "serves") if entry[key] != was[key]]
    for pack in ("pack", "buffer_pack"):
        if (data[pack] or {}).get("capacity_kwh") != (stored[pack] or {}).get("capacity_kwh"):
            changes.append(f"{pack}.capacity_kwh differs")
    if changes:
        raise InputError(f"{bench.name} is not the bench of {record.folder}: {'; '.join(changes)}; start a new run")


def _position(record: Record, scenario: Scenario) -> Position:
    last, empty_soc = record.last_sample(), record.meta.get("empty_soc")
    if last is None:
        return Position(scenario.settings.battery.initial_kwh)
    # The plan in force goes on: a new one would take the rest of its step for a whole one.
    starts_s = scenario.group_starts(scenario.settings.control.step_s) * scenario.step_s
    plans = record.table("plans").fillna({"low_kw": -math.inf, "high_kw": math.inf})
    current = plans[plans["step"] == starts_s.searchsorted(last["time_s"], side="right") - 1]
    action = Action(*current[["action", "low_kw", "high_kw"]].iloc[-1]) if len(current) else None
    # The day's cycles are counted from the state of charge at the end of each profile step.
    past: dict[int, float] = {}
    for samples in record.samples():
        past.update(zip(samples["profile_row"].tolist(), samples["soc_kwh"].tolist(), strict=True))
    buffer = (last["buffer_soc_kwh"], record.meta.get("buffer_empty_soc"))
    return Position(last["soc_kwh"], last["time_s"], empty_soc, action, *buffer, last["heater_kwh"], past.items())
