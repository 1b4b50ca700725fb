"""The coupled plant: one AC node of one or three phases, stepped from event to event."""

import math
from collections.abc import Callable
from dataclasses import dataclass

from hil.virtual.equipment import AcLoad, DcSupply, GridSource, PvSource, Timer
from hil.virtual.inverters import BatteryInverter, Flow, PvInverter
from hil.virtual.pack import Pack
from hil.virtual.spec import PlantSpec

# Positive: from the emulator, generating, charging (twice), consuming, importing.
POINTS = ("pv_dc", "pv_ac", "battery_dc", "battery_ac", "load", "grid")

_GRID_V = (0.8 * 230, 1.15 * 230)
_GRID_HZ = (47.5, 51.5)
_SHORTEST_STEP_S = 1e-6


@dataclass(slots=True)
class Tally:
    """The energy through a measuring point in each direction, and the time it flowed for."""

    forward_wh: float = 0.0
    forward_s: float = 0.0
    reverse_wh: float = 0.0  # positive
    reverse_s: float = 0.0

    @property
    def net_wh(self) -> float:
        return self.forward_wh - self.reverse_wh


class Plant:
    """True values. Whoever changes a setting of its equipment calls `update` afterwards."""

    def __init__(self, spec: PlantSpec) -> None:
        self.spec = spec
        self.phases = spec.phases
        self.time_s = 0.0
        self.pv = PvSource()
        self.grid = GridSource()
        self.loads = tuple(AcLoad() for _ in range(3 if spec.phases == 3 else 2))
        self.storage = Pack(spec) if spec.storage == "pack" else DcSupply()
        self.pv_inverter = PvInverter(spec)
        self.battery_inverter = BatteryInverter(spec)
        self.timers: list[Timer] = [self.grid.overload]
        self.guards: list[Callable[[], bool]] = []  # instruments' own trips; True when one acts
        self.energy = {point: Tally() for point in POINTS}
        self.tallies = self.energy | {wire: Tally() for point in POINTS for wire in self.wires(point) if wire != point}
        self._index = {wire: k for k, wire in enumerate(self.tallies)}
        self.path_wh = dict.fromkeys(("pv", "charge", "discharge"), (0.0, 0.0))  # input, output
        self.standby_wh = 0.0
        self.update()

    @property
    def power_w(self) -> dict[str, float]:
        return dict(zip(self.energy, self._powers_w, strict=False))

    @property
    def import_wh(self) -> float:
        return self.energy["grid"].forward_wh

    @property
    def export_wh(self) -> float:
        return self.energy["grid"].reverse_wh

    @property
    def soc(self) -> float | None:
        return self.storage.soc if isinstance(self.storage, Pack) else None

    @property
    def inverter_wh(self) -> tuple[float, float]:
        """What the battery inverter has given and taken on its AC side."""
        tally = self.energy["battery_ac"]
        return tally.reverse_wh, tally.forward_wh

    def wires(self, point: str) -> list[str]:
        """The names of a point's phases, which can be measured like points; its own name where it has only one."""
        return [point] if self.phases == 1 or point.endswith("_dc") else [f"{point}_l{k}" for k in (1, 2, 3)]

    def phase_w(self, point: str, phase: int) -> float:
        """The power at an AC point on one phase, counted from 0."""
        return self.terminal(self.wires(point)[phase])[1] if phase < self.phases else 0.0

    def terminal(self, point: str) -> tuple[float, float]:
        """The voltage and the power at a measuring point."""
        source = self.pv if point == "pv_dc" else self.storage if point == "battery_dc" else self.grid
        return source.voltage_v, self._powers_w[self._index[point]]

    def update(self) -> None:
        """Find the present operating point. Each trip switches something off, so this ends."""
        while True:
            voltage_v = self.grid.voltage_v
            powered = voltage_v > 0
            running = _GRID_V[0] <= voltage_v <= _GRID_V[1] and _GRID_HZ[0] <= self.grid.frequency_hz <= _GRID_HZ[1]
            running &= self.phases == 1 or self.grid.symmetric
            self._load_w = load_w = sum([load.draw_w(voltage_v) for load in self.loads])
            pv = self.pv_inverter.control(powered, running, self.pv.available_w)
            battery = self.battery_inverter.control(
                powered, running, pv.ac_w - load_w, self.storage.limits_w(), self.time_s
            )
            self._powers_w = self._balance_w(pv, battery)
            if not (
                self.pv.carry(pv.dc_w)
                or self.storage.carry(battery.dc_w)
                or self.grid.carry(self._grid_stress_w(), self.time_s)
                or (self.guards and any(guard() for guard in self.guards))
            ):
                return

    def _balance_w(self, pv: Flow, battery: Flow) -> tuple[float, ...]:
        load_w = self._load_w
        generated_w = pv.ac_w - battery.ac_w
        points_w = pv.dc_w, pv.ac_w, battery.dc_w, battery.ac_w, load_w, load_w - generated_w
        if self.phases == 1:
            return points_w
        loads_w = [load.power_w for load in self.loads]
        inverters_w = [power_w / 3 for power_w in (pv.ac_w, battery.ac_w) for _ in range(3)]
        return *points_w, *inverters_w, *loads_w, *[each_w - generated_w / 3 for each_w in loads_w]

    def _grid_stress_w(self) -> float:
        """What the grid simulator's trips see: its busiest phase."""
        if self.phases == 1 or self.grid.joined:
            return self._powers_w[self._index["grid"]]
        return max(map(abs, self._powers_w[-3:]))

    def advance(self, seconds: float) -> None:
        if not 0 <= seconds < math.inf:
            raise ValueError(f"the plant cannot advance by {seconds} s")
        end_s = self.time_s + seconds
        pv, battery = self.pv_inverter, self.battery_inverter
        while self.time_s < end_s:
            now_s = self.time_s
            until_s = min(end_s, battery.due_s, now_s + min(pv.ac.horizon_s, battery.ac.horizon_s))
            for timer in self.timers:
                until_s = min(until_s, timer.due_s)
            until_s = max(until_s, min(now_s + _SHORTEST_STEP_S, end_s))
            flow = battery.flow_at(battery.ac.mean_w(until_s - now_s))
            storage_s = now_s + max(self.storage.horizon_s(flow.dc_w), _SHORTEST_STEP_S)
            if storage_s < until_s:
                until_s = storage_s
                flow = battery.flow_at(battery.ac.mean_w(until_s - now_s))
            step_s = until_s - now_s
            self._count(pv.flow_at(pv.ac.mean_w(step_s)), flow, step_s)
            pv.ac.step(step_s)
            battery.ac.step(step_s)
            self.storage.step(flow.dc_w, step_s)
            self.time_s = until_s
            for timer in self.timers:
                if timer.due_s <= until_s:
                    timer.due_s = math.inf
                    timer.action()
            self.update()

    def _count(self, pv: Flow, battery: Flow, seconds: float) -> None:
        hours = seconds / 3600
        for tally, power_w in zip(self.tallies.values(), self._balance_w(pv, battery), strict=True):
            if power_w > 0:
                tally.forward_wh += power_w * hours
                tally.forward_s += seconds
            elif power_w < 0:
                tally.reverse_wh -= power_w * hours
                tally.reverse_s += seconds
        for dc_w, ac_w, path in (pv, battery):
            if path is None:
                self.standby_wh += abs(ac_w) * hours
            else:
                input_w, output_w = (ac_w, dc_w) if path == "charge" else (abs(dc_w), abs(ac_w))
                input_wh, output_wh = self.path_wh[path]
                self.path_wh[path] = (input_wh + input_w * hours, output_wh + output_w * hours)
