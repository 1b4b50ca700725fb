"""The instruments of one bench by role, and the order in which they are switched."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import Any, Self, TypeVar

from hil.bench.config import BenchFile
from hil.drivers.connect import device_at
from hil.drivers.device import PointDevice
from hil.drivers.reading import Reading
from hil.drivers.roles import (
    BatteryInverter,
    Bms,
    DcSupply,
    ErrorLimit,
    Grid,
    Load,
    Meter,
    Monitored,
    Output,
    PvInverter,
    PvSource,
)
from hil.errors import BenchError, InputError
from hil.model.pv import Curve

Part = TypeVar("Part")
_ROLES: dict[str, type[Monitored]] = {
    "pv_source": PvSource,
    "dc_supply": DcSupply,
    "grid": Grid,
    "load": Load,
    "pv_inverter": PvInverter,
    "battery_inverter": BatteryInverter,
}
_OFF_ORDER: tuple[type[BatteryInverter | PvInverter | Output], ...] = (
    BatteryInverter,
    PvSource,
    PvInverter,
    Load,
    Grid,
    DcSupply,
)


@contextmanager
def _naming(name: str) -> Iterator[None]:
    try:
        yield
    except (BenchError, InputError) as error:
        raise type(error)(f"{name}: {error}") from error


class Rig:
    def __init__(self, bench: BenchFile) -> None:
        self.bench = bench
        self.devices = {
            name: device_at(entry.address, entry.definition, entry.link) for name, entry in bench.instruments.items()
        }
        # Meters go first, so that their readings lie close in time.
        order = sorted(self.devices, key=lambda name: name not in bench.names("meter"))
        self._parts = {name: self._part(name, self.devices[name]) for name in order}
        for _, inverter in self._each(BatteryInverter):
            inverter.gives_soc = not (bench.names("bms") or bench.names("dc_supply"))

    def _part(self, name: str, device: Any) -> Monitored | Bms:
        role = device.definition.role
        if role == "meter":
            return Meter(device, self.bench.instruments[name].wiring)
        return Bms(device) if role == "bms" else _ROLES[role](device)

    def _each(self, kind: type[Part]) -> list[tuple[str, Part]]:
        return [(name, part) for name, part in self._parts.items() if isinstance(part, kind)]

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        for device in self.devices.values():
            device.link.close()

    @property
    def virtual(self) -> bool:
        return any("VIRTUAL" in device.identity for device in self.devices.values())

    def identify(self, peaks: Mapping[str, tuple[float, float]]) -> None:
        """Check each instrument's identity, and its ratings against the limits. Nothing is written."""
        for name, device in self.devices.items():
            try:
                device.connect()
                if isinstance(device, PointDevice):
                    self._check_ratings(device)
                if isinstance(meter := self._parts[name], Meter):
                    for point in meter.channels:
                        meter.ranges(point, *peaks[point])
            except (BenchError, InputError) as error:
                remedy = "; check its address, model and cable" if isinstance(error, BenchError) else ""
                raise InputError(f"{self.bench.name}: instruments.{name}: {error}{remedy}") from None

    def _limits(self, role: str) -> dict[str, float]:
        """The bench's limits as one instrument of this role must hold them."""
        limits, pack, grid_v = self.bench.limits, self.bench.pack, self.bench.grid.voltage_v
        match role:
            case "pv_source":
                most = (limits.pv_voltage_v, limits.pv_current_a, limits.pv_power_kw * 1000)
            case "dc_supply" if pack:
                # Discharging draws the inverter's losses on top of its AC power.
                most = (pack.voltage_max_v, pack.current_a, limits.battery_power_kw * 1000 / 0.85)
            case "grid":
                most = (grid_v, limits.grid_power_kw * 1000 / grid_v, limits.grid_power_kw * 1000)
            case "load":
                share_w = limits.load_power_kw * 1000 / len(self._each(Load))
                most = (grid_v, share_w / grid_v, share_w)
            case "battery_inverter":
                return {"power_w": limits.battery_power_kw * 1000}
            case _:
                return {}
        return dict(zip(("voltage_v", "current_a", "power_w"), most, strict=True))

    def _check_ratings(self, device: PointDevice[Any]) -> None:
        rated = device.ratings().model_dump()
        for key, limit in self._limits(device.definition.role).items():
            if rated[key] and limit > rated[key] * 1.001:
                raise InputError(f"its rated {key} is {rated[key]:g}, but the limits need {limit:.4g}; lower them")

    def configure(self, peaks: Mapping[str, tuple[float, float]], watchdog_s: float) -> dict[str, ErrorLimit]:
        """With everything off, write the limits into the instruments. Returns each point's limits of error."""
        if still_on := self.shut_down():
            raise BenchError("; ".join(f"{name}: {why}" for name, why in still_on.items()))
        errors: dict[str, ErrorLimit] = {}
        for name, part in self._parts.items():
            limits, pack = self._limits(self.devices[name].definition.role), self.bench.pack
            with _naming(name):
                if isinstance(part, Meter):
                    errors |= part.configure(peaks)
                elif isinstance(part, BatteryInverter):
                    part.configure(watchdog_s)
                elif isinstance(part, Grid):
                    part.configure(**limits, frequency_hz=self.bench.grid.frequency_hz)
                elif isinstance(part, DcSupply) and pack:
                    hold_v = (pack.voltage_min_v + pack.voltage_max_v) / 2
                    part.configure(**limits, hold_v=hold_v, floor_v=pack.voltage_min_v)
                elif isinstance(part, PvSource | Load):
                    part.configure(**limits)
        return errors

    def power_up(self) -> None:
        """Battery side, grid, then the loads at 0 W. PV comes on with its first curve."""
        kinds: tuple[type[Output], ...] = (DcSupply, Grid, Load)
        for kind in kinds:
            for name, output in self._each(kind):
                with _naming(name):
                    output.switch(True)

    def shut_down(self) -> dict[str, str]:
        """Switch everything off in order, whatever fails. Returns what was not confirmed off, and why."""
        unconfirmed = {}
        for kind in _OFF_ORDER:
            for name, part in self._each(kind):
                for _ in range(2):  # a broken link is opened anew for the second try
                    try:
                        part.make_safe()
                    except Exception as error:
                        unconfirmed[name] = str(error)
                    else:
                        unconfirmed.pop(name, None)
                        break
        return unconfirmed

    def play_pv(self, curve: Curve[float] | None) -> None:
        for name, source in self._each(PvSource):
            with _naming(name):
                source.play(curve)

    def play_load(self, power_w: float) -> None:
        loads = self._each(Load)
        for name, load in loads:
            with _naming(name):
                load.draw(power_w / len(loads))

    def limit_pv(self, power_w: float) -> None:
        for name, inverter in self._each(PvInverter):
            with _naming(name):
                inverter.limit(power_w)

    def set_battery(self, power_w: float) -> None:
        for name, inverter in self._each(BatteryInverter):
            with _naming(name):
                inverter.set_power(power_w)

    def read(self) -> Reading:
        reading = Reading()
        for name, part in self._parts.items():
            try:
                reading.add(name, part.poll())
            except BenchError as error:
                raise type(error)(f"{name}: {error}") from error
        return reading
