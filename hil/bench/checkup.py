"""First contact with a bench. Nothing here writes to an instrument."""

import statistics
import time
from contextlib import suppress
from dataclasses import asdict, dataclass
from functools import partial
from typing import Any

from hil.bench.builtin import VIRTUAL_NAME
from hil.bench.config import BenchFile, Peaks
from hil.bench.demand import demand_of, with_power_limits
from hil.bench.limits import check_limits, replay_warnings
from hil.bench.lock import locked
from hil.bench.rig import Rig
from hil.bench.scale import Scale
from hil.bench.site import open_site
from hil.bench.trace import WireLog
from hil.drivers import roles
from hil.errors import BenchError, InputError
from hil.scenario import Scenario


@dataclass(frozen=True)
class Finding:
    name: str
    model: str
    ok: bool
    identity: str = ""
    poll_s: float | None = None
    problem: str | None = None


def examine(rig: Rig, peaks: Peaks | None, timed: bool = False) -> list[Finding]:
    """Each instrument's identity, and its ratings against the limits."""
    futures = [rig.crew.submit(name, partial(_examine, rig, name, peaks, timed)) for name in rig.devices]
    return [future.result() for future in futures]


def require_fit(rig: Rig, peaks: Peaks | None) -> None:
    for found in examine(rig, peaks):
        if not found.ok:
            raise InputError(f"{rig.bench.name}: instruments.{found.name}: {found.problem}")


def _examine(rig: Rig, name: str, peaks: Peaks | None, timed: bool) -> Finding:
    part, problem, polls_s = rig.parts[name], None, list[float]()
    try:
        part.device.connect()
        if isinstance(part, roles.Monitored):
            rated = part.device.ratings().model_dump()
            for key, limit in rig.bench.limits_of(rig.bench.instruments[name].role).items():
                if rated[key] and limit > rated[key] * 1.001:
                    raise InputError(f"its rated {key} is {rated[key]:g}, but [limits] needs {limit:.4g}; lower that")
            if isinstance(part, roles.Grid | roles.Load) and peaks and 0 < (rated["voltage_v"] or 0) < peaks["grid"][0]:
                raise InputError(f"it is rated for {rated['voltage_v']:g} V, not {peaks['grid'][0]:.0f} V; remove it")
        if isinstance(part, roles.Meter) and peaks:
            for point in part.channels:
                part.ranges(point, *peaks[point])
    except BenchError as error:
        virtual = rig.bench.name == VIRTUAL_NAME
        problem = f"{error}; {'start hil virtual again' if virtual else 'check its address, model and cable'}"
    except InputError as error:
        problem = str(error)
    with suppress(BenchError):  # an analyzer need not have readings before it is set up
        while timed and not problem and len(polls_s) < 3:
            start_s = time.perf_counter()
            part.poll()
            polls_s.append(time.perf_counter() - start_s)
    poll_s = statistics.median(polls_s) if polls_s else None
    return Finding(name, rig.bench.instruments[name].model, not problem, part.device.identity, poll_s, problem)


def if_the_computer_dies(bench: BenchFile) -> list[str]:
    """What neither the run nor its guardian could then switch off."""
    watchdogs = {name: entry.definition.watchdog for name, entry in bench.instruments.items() if entry.switched}
    lines = [f"If this computer dies, {name}: {effect}" for name, effect in watchdogs.items() if effect]
    if unguarded := [name for name, effect in watchdogs.items() if not effect]:
        lines.insert(0, f"If this computer dies, these have no watchdog and stay on: {', '.join(unguarded)}")
    if bench.grid.islanding:
        lines.append("The inverter's backup output can stay live after any shutdown; isolate it by hand")
    return lines


def check_bench(name: str, scenario: Scenario | None, scale: Scale, wire: WireLog | None) -> dict[str, Any]:
    """All that `take` checks and more, reported rather than raised."""
    problems, warnings, peaks = [], [], None
    with open_site(name, scenario, scale) as site, locked(site.bench), Rig(site.bench, trace=wire) as rig:
        bench = site.bench
        if scenario:
            scenario = with_power_limits(scenario)
            demand = demand_of(scenario, bench.pv.vmp_v, scale)
            peaks, warnings = demand.peaks(bench), scenario.warnings + replay_warnings(scenario, bench, scale)
            try:
                check_limits(scenario, demand, bench)
            except InputError as error:
                problems.append(str(error))
        findings = examine(rig, peaks, timed=True)
    for found in findings:
        if not found.ok:
            problems.append(f"{found.name}: {found.problem}")
        elif (found.poll_s or 0) > bench.tick_s / 2:
            warnings.append(f"{found.name} takes {found.poll_s:.2f} s to read, over half a tick; raise tick_s")
    return {
        "ok": not problems,
        "virtual": rig.virtual,
        "instruments": [asdict(found) for found in findings],
        "problems": problems,
        "warnings": [*warnings, *if_the_computer_dies(bench)],
    }
