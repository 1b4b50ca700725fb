"""A replay from start to end: check, connect, replay, shut down, report."""

import math
import signal
import sqlite3
import traceback
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

import pandas as pd

from hil.analysis.comparison import Comparison
from hil.bench.demand import check_limits, demand_of
from hil.bench.operator import Operator
from hil.bench.replay import Replay
from hil.bench.rig import Rig
from hil.bench.signals import caught_signals
from hil.bench.site import Site, open_site
from hil.control.choice import strategy_of
from hil.control.deadline import Delayed, Planning
from hil.errors import BenchError, InputError
from hil.records.reader import Record
from hil.records.writer import Recorder, check_unused, claim, free_folder
from hil.report import procedure
from hil.report.replay import write_results
from hil.scenario import Scenario, as_scenario
from hil.studies.foresight import own_forecast
from hil.studies.simulation import simulate


@dataclass(frozen=True, eq=False)
class Run:
    """`summary` is what `hil run --json` prints. `table` is `hourly.csv`, indexed by UTC."""

    summary: dict[str, Any]
    table: pd.DataFrame
    folder: Path


def run(
    scenario: Scenario | str | Path | None = None,
    bench: str | Path | None = None,
    out: str | Path | None = None,
    *,
    speed: float = 1.0,
    yes: bool = False,
) -> Run:
    """Replay a scenario through a bench, and compare the measurements with the model.

    Parameters
    ----------
    scenario
        A scenario or its file; None for the built-in example.
    bench
        A bench file; None for the virtual bench.
    out
        The run's folder; None for a new one under ``runs``.
    speed
        How many times faster than real time the profiles are played.
    yes
        Agree to energising a bench other than the built-in one.

    A fault gives a run whose status is "stopped". Ctrl-C and SIGTERM shut the bench down, write the
    report, and then raise KeyboardInterrupt and SystemExit.
    """
    scenario = as_scenario(scenario)
    with open_site(bench, scenario) as site:
        result = replay(scenario, site, Path(out) if out else None, speed, Operator(confirm=lambda _: yes))
    if number := result.summary["signal"]:
        raise KeyboardInterrupt if number == signal.SIGINT else SystemExit(128 + number)
    return result


def replay(
    scenario: Scenario,
    site: Site,
    out: Path | None = None,
    speed: float = 1.0,
    operator: Operator = Operator(),
    delay_s: float = 0.0,
) -> Run:
    bench = site.bench
    if not 1 <= speed < math.inf:
        raise InputError(f"speed is {speed:g}; give 1 or more")
    if out:
        check_unused(out)
    demand = demand_of(scenario, bench.pv.vmp_v)
    check_limits(scenario, demand, bench, speed)
    control, peaks = scenario.settings.control, demand.peaks(bench)
    deadline_s = control.deadline_at(speed)
    # The model's own planner needs no deadline, unless the scenario gives one.
    modelled = scenario.with_keys(control={"deadline_s": deadline_s}) if control.strategy == "custom" else scenario
    simulation, forecasts = simulate(modelled), own_forecast(modelled)
    with Rig(bench) as rig, strategy_of(scenario) as strategy:
        planning = Planning(Delayed(strategy, delay_s) if delay_s else strategy, deadline_s)
        rig.identify(peaks)
        question = f"Energise {bench.name} for {scenario.duration_s / speed / 3600:.3g} h?"
        if not (site.builtin or operator.confirm(question)):
            raise InputError(f"{bench.name} was not energised: it needs your consent; pass --yes (yes=True)")
        folder = claim(out or free_folder(scenario.settings.name))
        with caught_signals() as signals, Recorder(folder, bench.points) as recorder:
            instruments = [
                (name, entry.model, entry.definition.role, entry.address, rig.devices[name].identity)
                for name, entry in bench.instruments.items()
            ]
            notes = {"bench": bench.model_dump(mode="json"), "virtual": rig.virtual, "speed": speed}
            recorder.create(notes | {"kind": "replay", "forecasts": forecasts}, scenario.inputs, instruments)
            recorder.scenario(scenario, simulation.table)
            for warning in simulation.summary["warnings"]:
                recorder.event("warning", warning)
            reason = None
            try:
                errors = rig.configure(peaks, watchdog_s=math.ceil(max(3 * bench.tick_s, 3)))
                recorder.note("error_limits", {point: asdict(limit) for point, limit in errors.items()})
                recorder.event("info", "limits written and read back; energising")
                Replay(scenario, demand, rig, site.clock, planning, recorder, speed, lambda: bool(signals)).run(
                    operator.progress
                )
            except (BenchError, sqlite3.Error) as error:
                reason = str(error)
            except Exception as error:
                traceback.print_exc()
                reason = f"internal error: {error!r}"
            finally:
                unconfirmed = rig.shut_down()
            _record_ending(recorder, reason, signals, unconfirmed)
    return report(folder)


def _record_ending(recorder: Recorder, reason: str | None, signals: list[signal.Signals], on: dict[str, str]) -> None:
    reason = reason or (f"received {signals[0].name}" if signals else "the shutdown failed" if on else None)
    if reason:
        recorder.event("error", f"stopped: {reason}")
    for name, why in on.items():
        recorder.event("error", f"{name} was not confirmed off: {why}")
    if not on:
        recorder.event("info", "every output read back as off")
    ending = {
        "status": "stopped" if reason else "completed",
        "reason": reason,
        "signal": int(signals[0]) if signals else None,
        "not_confirmed_off": list(on),
    }
    recorder.note("ending", ending)


def report(folder: Path) -> Run:
    """Write the results of a stored run."""
    record = Record(folder)
    if record.meta["kind"] != "replay":
        return Run(*procedure.write_results(record), folder)
    comparison = Comparison(record)
    write_results(comparison)
    return Run(comparison.summary, comparison.hourly, folder)
