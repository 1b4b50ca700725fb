"""A replay from start to end: check, connect, replay, shut down, report."""

import signal
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import pandas as pd

from hil.bench.access import Access, take
from hil.bench.demand import Demand, demand_of, with_power_limits
from hil.bench.limits import check_limits, replay_warnings
from hil.bench.live import Live
from hil.bench.operator import Operator
from hil.bench.replay import Position, Replay
from hil.bench.scale import Scale
from hil.bench.site import Site, open_site
from hil.control.choice import strategy_of
from hil.control.deadline import Delayed, Planning
from hil.control.strategies import Strategy
from hil.jobs.stored import Run, report
from hil.records.writer import Recorder, check_unused, free_folder
from hil.scenario import Scenario
from hil.scenario.loading import as_scenario
from hil.studies.foresight import own_forecast
from hil.studies.simulation import lossless, simulate


@dataclass(frozen=True, eq=False)
class Excerpt:
    """For a scenario that is part of a longer one: that one's simulation of it, and its strategy."""

    simulated: pd.DataFrame
    strategy: Strategy


def run(
    scenario: Scenario | str | Path | None = None,
    bench: str | Path | None = None,
    out: str | Path | None = None,
    *,
    speed: float = 1.0,
    power_scale: float = 1.0,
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
    power_scale
        The bench's powers as a multiple of the scenario's.
    yes
        Agree to energising a bench other than the built-in one.

    A fault gives a run whose status is "stopped". Ctrl-C and SIGTERM shut the bench down, write the
    report, and then raise KeyboardInterrupt and SystemExit.
    """
    scenario, scale = as_scenario(scenario), Scale(speed, power_scale)
    with open_site(bench, scenario, scale) as site:
        result = replay(scenario, site, Path(out) if out else None, scale, Operator(confirm=lambda _: yes))
    if number := result.summary["signal"]:
        raise KeyboardInterrupt if number == signal.SIGINT else SystemExit(128 + number)
    return result


def replay(
    scenario: Scenario,
    site: Site,
    out: Path | None = None,
    scale: Scale = Scale(),
    operator: Operator = Operator(),
    delay_s: float = 0.0,
    excerpt: Excerpt | None = None,
) -> Run:
    if out:
        check_unused(out)
    scenario = with_power_limits(scenario)
    demand, control = demand_of(scenario, site.bench.pv.vmp_v, scale), scenario.settings.control
    check_limits(scenario, demand, site.bench)
    warnings = replay_warnings(scenario, site.bench, scale)
    if excerpt:
        simulated, forecasts = excerpt.simulated, None
    else:
        modelled = scenario
        if control.strategy == "custom":  # our own planners need no deadline in the model, unless one is given
            modelled = scenario.with_keys(control={"deadline_s": control.deadline_at(scale.speed)})
        simulation, forecasts = simulate(modelled), own_forecast(modelled)
        simulated, warnings = simulation.table.join(lossless(scenario)), simulation.summary["warnings"] + warnings
    for warning in warnings:
        operator.tell(f"Warning: {warning}")

    def begin(access: Access) -> Recorder:
        notes = {"kind": "replay", "speed": scale.speed, "power_scale": scale.power, "forecasts": forecasts}
        recorder = access.new_record(out or free_folder(scenario.settings.name), notes, scenario.inputs)
        recorder.scenario(scenario, simulated)
        for warning in warnings:
            recorder.event("warning", warning)
        return recorder

    strategy = excerpt.strategy if excerpt else strategy_of(scenario)
    start = Position(scenario.settings.battery.initial_kwh)
    return drive(scenario, site, demand, start, begin, operator, Delayed(strategy, delay_s) if delay_s else strategy)


def drive(
    scenario: Scenario,
    site: Site,
    demand: Demand,
    start: Position,
    begin: Callable[[Access], Recorder],
    operator: Operator,
    strategy: Strategy | None = None,
) -> Run:
    """Replay from `start` into the record that `begin` opens."""
    peaks, speed = demand.peaks(site.bench), demand.scale.speed
    left_s = (scenario.duration_s - start.time_s) / speed
    with strategy or strategy_of(scenario) as running, take(site, peaks, left_s, operator) as access:
        deadline_s = scenario.settings.control.deadline_at(speed)
        planning = Planning(running, deadline_s)
        loop, recorder = Replay(scenario, demand, planning, operator.progress), begin(access)
        with operator.watch(recorder.folder):
            ending = access.carry_out(recorder, peaks, partial(_work, loop, start))
        # While the store is open: on a full disk it could not be opened anew.
        return report(recorder.folder, ending)


def _work(loop: Replay, start: Position, live: Live) -> None:
    live.recorder.note("error_limits", live.error_limits)
    loop.run(start, live)
