"""The instruments of one bench by role, and the order in which they are switched."""

import math
import time
from collections.abc import Callable
from concurrent.futures import Future
from functools import partial
from typing import Any, Self, TypeVar

from hil.bench.commands import Commands
from hil.bench.config import BenchFile, Peaks
from hil.bench.crew import Crew
from hil.drivers import roles
from hil.drivers.connect import devices_at
from hil.drivers.links import LinkError
from hil.drivers.reading import PackState, Reading
from hil.errors import BenchError

Part = TypeVar("Part")
Trace = Callable[[str, str, bytes], None]
_ROLES: dict[str, Callable[[Any], roles.Monitored | roles.Bms]] = {
    "pv_source": roles.PvSource,
    "dc_supply": roles.DcSupply,
    "grid": roles.Grid,
    "load": roles.Load,
    "pv_inverter": roles.PvInverter,
    "battery_inverter": roles.BatteryInverter,
    "bms": roles.Bms,
}
_OFF_ORDER: tuple[type[roles.BatteryInverter | roles.PvInverter | roles.Output], ...] = (
    roles.BatteryInverter,
    roles.Cycler,
    roles.PvSource,
    roles.Load,
    roles.PvInverter,
    roles.Grid,
    roles.DcSupply,
)
# How long one stage of the shutdown may hold up the next, and how long an instrument is tried for.
_STAGE_S, _KEEP_TRYING_S = 0.4, 1.5
_SET_UP_S = 30.0


class Rig:
    def __init__(self, bench: BenchFile, concurrent: bool = True, trace: Trace | None = None) -> None:
        self.bench = bench
        entries = {name: (entry.address, entry.definition, entry.link) for name, entry in bench.instruments.items()}
        self.devices = devices_at(entries, trace)
        self.crew = Crew(self.devices, bench.recover_s, concurrent)
        # Meters go first, so that their readings lie close in time.
        order = sorted(self.devices, key=lambda name: name not in bench.names("meter"))
        self.parts = {name: self._part(name, self.devices[name]) for name in order}
        self._polls = {name: part.poll for name, part in self.parts.items()}
        self._by_kind: dict[type, Any] = {}
        self._applied = Commands()
        self._pack: PackState | None = None
        self._serves = {name: entry.serves for name, entry in bench.instruments.items()}
        for name, inverter in self.each(roles.BatteryInverter).items():
            others = bench.names("buffer_bms") if self._serves[name] else bench.names("bms") + bench.names("dc_supply")
            inverter.gives_soc = not others

    def _part(self, name: str, device: Any) -> roles.Monitored | roles.Bms:
        role = device.definition.role
        if role == "dc_supply" and self.bench.cycler:
            return roles.Cycler(device)
        return roles.Meter(device, self.bench.instruments[name].wiring) if role == "meter" else _ROLES[role](device)

    def each(self, kind: type[Part]) -> dict[str, Part]:
        if kind not in self._by_kind:
            self._by_kind[kind] = {name: part for name, part in self.parts.items() if isinstance(part, kind)}
        found: dict[str, Part] = self._by_kind[kind]
        return found

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.crew.close()

    @property
    def virtual(self) -> bool:
        return any("VIRTUAL" in device.identity for device in self.devices.values())

    def configure(self, highest_grid_v: float = 0.0) -> None:
        """With everything off, write the limits into the instruments."""
        if still_on := self.shut_down():
            raise BenchError("; ".join(f"{name}: {why}" for name, why in still_on.items()))
        self.crew.retrying = True
        self.crew.run(
            {
                name: partial(self._configure, name, part, highest_grid_v)
                for name, part in self.each(roles.Output).items()
            },
            _SET_UP_S,
        )

    def _configure(self, name: str, output: roles.Output, highest_grid_v: float) -> None:
        bench, settings = self.bench, self.bench.limits_of(self.bench.instruments[name].role)
        if isinstance(output, roles.Grid):
            settings |= {"frequency_hz": bench.grid.frequency_hz, "phases": bench.grid.phases}
            if highest_grid_v > bench.grid.voltage_v:
                settings["trip_voltage_v"] = math.ceil(highest_grid_v)
        elif isinstance(output, roles.Cycler) and bench.pack:
            settings["floor_v"] = bench.pack.voltage_min_v
        elif isinstance(output, roles.DcSupply) and bench.pack:
            settings |= {"hold_v": bench.pack.middle_v, "floor_v": bench.pack.voltage_min_v}
        output.configure(**settings)

    def choose_ranges(self, peaks: Peaks) -> dict[str, roles.ErrorLimit]:
        """Set the meters' ranges, and return each point's limits of error."""
        jobs = {name: partial(meter.configure, peaks) for name, meter in self.each(roles.Meter).items()}
        return {point: limit for found in self.crew.run(jobs, _SET_UP_S).values() for point, limit in found.items()}

    def power_up(self) -> None:
        """Battery side, grid, then the loads at 0 W. PV comes on with its first curve."""
        bench = self.bench
        watchdog_s = min(2 * bench.tick_s + bench.recover_s + 1, 3600)
        arming: dict[str, Callable[[], None]] = {
            name: partial(
                inverter.configure,
                watchdog_s,
                bench.limits_of(bench.instruments[name].role)["power_w"],
                bench.grid.phases,
            )
            for name, inverter in self.each(roles.BatteryInverter).items()
        }
        arming |= {name: partial(output.arm, watchdog_s) for name, output in self.each(roles.Output).items()}
        self.crew.run(arming, _SET_UP_S)
        self.crew.run({name: partial(part.meet, self._pack) for name, part in self.each(roles.Cycler).items()})
        kinds: tuple[type[roles.Output], ...] = (roles.DcSupply, roles.Grid, roles.Load)
        for kind in kinds:
            self.crew.run({name: partial(output.switch, True) for name, output in self.each(kind).items()})

    def apply(self, commands: Commands) -> None:
        """Send what has changed. The battery setpoint always goes, since it feeds the inverter's revert timer."""
        before, bench = self._applied, self.bench
        jobs = {
            name: partial(part.set_power, commands.buffer_w if self._serves[name] else commands.battery_w)
            for name, part in self.each(roles.BatteryInverter).items()
        }
        for name, cycler in self.each(roles.Cycler).items():
            jobs[name] = partial(cycler.set_power, commands.battery_w, self._pack)
        if before.loads_on and not commands.loads_on:
            self._switch_loads(False)
        if before.outage and not commands.outage:
            self._switch_grid(True)
        for name, source in self.each(roles.PvSource).items():
            curve, was = (commands.wind, before.wind) if self._serves[name] else (commands.curve, before.curve)
            if curve != was:
                jobs[name] = partial(source.play, curve)
        if commands.load_w != before.load_w:
            loads = self.each(roles.Load)
            jobs |= {name: partial(load.draw, commands.load_w / len(loads)) for name, load in loads.items()}
        if commands.pv_limit_w != before.pv_limit_w:
            limit_w = math.inf if commands.pv_limit_w is None else commands.pv_limit_w
            jobs |= {name: partial(part.limit, limit_w) for name, part in self.each(roles.PvInverter).items()}
        if commands.grid != before.grid:
            values = commands.grid or (bench.grid.voltage_v, bench.grid.frequency_hz)
            jobs |= {name: partial(grid.set, *values) for name, grid in self.each(roles.Grid).items()}
        if commands.supply_v != before.supply_v and bench.pack:
            hold_v = commands.supply_v or bench.pack.middle_v
            jobs |= {name: partial(supply.hold, hold_v) for name, supply in self.each(roles.DcSupply).items()}
        self.crew.run(jobs)
        if commands.loads_on and not before.loads_on:
            self._switch_loads(True)
        if commands.outage and not before.outage:  # last, so that the island starts with a load that it can carry
            self._switch_grid(False)
        self._applied = commands

    def _switch_grid(self, on: bool) -> None:
        """An outage is an open output: at 0 V the simulator would short the island."""
        self.crew.run({name: partial(grid.switch, on) for name, grid in self.each(roles.Grid).items()})

    def _switch_loads(self, on: bool) -> None:
        """Loads that are off go unpolled: they latch faults about the grid, which switching on clears."""
        loads = self.each(roles.Load)
        self.crew.run({name: partial(load.switch, on) for name, load in loads.items()})
        self._polls = {name: part.poll for name, part in self.parts.items() if on or name not in loads}

    def reactive_var(self, point: str) -> float:
        name, meter = next(each for each in self.each(roles.Meter).items() if point in each[1].channels)
        return self.crew.run({name: partial(meter.reactive_var, point)})[name]

    def read(self) -> Reading:
        reading = Reading()
        for name, part in self.crew.run(self._polls).items():
            reading.add(name, part, self._serves[name] == "buffer")
        self._pack = reading.pack
        return reading

    def shut_down(self) -> dict[str, str]:
        """Switch everything off in order, whatever fails. Returns what was not confirmed off, and why."""
        self.crew.retrying = False
        futures: dict[str, Future[str]] = {}
        for kind in _OFF_ORDER:
            stage = {
                name: self.crew.submit(name, partial(_try_hard, part.make_safe))
                for name, part in self.each(kind).items()
            }
            self.crew.wait(stage.values(), _STAGE_S)
            futures |= stage
        for name, inverter in self.each(roles.BatteryInverter).items():
            futures[name] = self.crew.submit(name, partial(_confirm, futures[name], inverter))
        slowest_s = max(device.link.settings.timeout_s for device in self.devices.values())
        self.crew.wait(futures.values(), _KEEP_TRYING_S + 4 * slowest_s)
        whys = {name: future.result() if future.done() else "no answer" for name, future in futures.items()}
        return {name: why for name, why in whys.items() if why}


def _confirm(made_safe: Future[str], inverter: roles.BatteryInverter) -> str:
    return made_safe.result() or _try_hard(inverter.confirm_rest)


def _try_hard(job: Callable[[], None]) -> str:
    """Why the job could not be done; empty if it was."""
    give_up_s, tries = time.monotonic() + _KEEP_TRYING_S, 0
    while True:
        try:
            job()
        except Exception as error:
            tries += 1
            if tries > 1 and not (isinstance(error, LinkError) and time.monotonic() < give_up_s):
                return str(error) or repr(error)
            time.sleep(0.1)
        else:
            return ""
