"""The virtual bench: the plant, and its instruments served on loopback."""

import math
from functools import partial
from typing import Any, Self

from hil.virtual.chroma_grid import Chroma61800
from hil.virtual.chroma_load import Chroma63800
from hil.virtual.chroma_pv import Chroma62000H
from hil.virtual.device import Device
from hil.virtual.ea_supply import EaPsb10000
from hil.virtual.eastron import EastronSdm630
from hil.virtual.element import Element
from hil.virtual.equipment import Output
from hil.virtual.faults import Injector
from hil.virtual.modbus import ModbusDevice
from hil.virtual.pack import Pack
from hil.virtual.plant import Plant
from hil.virtual.port import Port
from hil.virtual.pylontech import PylontechBms
from hil.virtual.scpi import Instrument
from hil.virtual.server import HAS_PTY, HOST, Server
from hil.virtual.spec import PlantSpec
from hil.virtual.sunspec_inverters import SunSpecBatteryInverter, SunSpecPvInverter
from hil.virtual.yokogawa import YokogawaWt500

_LOWEST_PACK_V, _ANALYZER_A = 42, 40
_MODELS = {
    Chroma62000H: "chroma-62000h-s",
    Chroma61800: "chroma-61800",
    Chroma63800: "chroma-63800",
    EaPsb10000: "ea-psb-10000",
    YokogawaWt500: "yokogawa-wt500",
    EastronSdm630: "eastron-sdm630",
    SunSpecPvInverter: "sunspec-pv",
    SunSpecBatteryInverter: "sunspec-124",
    PylontechBms: "pylontech",
}


class VirtualBench:
    """Serves its instruments while open. Without `pty`, serial lines are TCP ports like the rest.

    With `real_time` the plant follows the monotonic clock; otherwise only `advance` moves it.
    """

    def __init__(self, spec: PlantSpec | None = None, *, pty: bool = HAS_PTY, real_time: bool = False) -> None:
        self.spec = spec or PlantSpec()
        self.plant = plant = Plant(self.spec)
        self.dc_sensor_ratio = math.ceil(self.spec.battery_rated_w / (_LOWEST_PACK_V * _ANALYZER_A))
        self.addresses: dict[str, str] = {}
        self._pty, self._real_time = pty, real_time
        self._injectors: dict[str, Injector] = {}
        self._outputs: dict[str, Output] = {"pv": plant.pv, "grid": plant.grid}
        self.devices: dict[str, Device] = {"pv": Chroma62000H(plant), "grid": Chroma61800(plant)}
        for number, load in enumerate(plant.loads, 1):
            self._outputs[f"load_{number}"] = load
            self.devices[f"load_{number}"] = Chroma63800(plant, load)
        if isinstance(plant.storage, Pack):
            self.devices["bms"] = PylontechBms(plant.storage)
        else:
            self._outputs["supply"] = plant.storage
            self.devices["supply"] = EaPsb10000(plant, plant.storage)
        self.devices |= {
            "analyzer_1": self._analyzer("VIRTUAL04", "pv_dc", "pv_ac", "load"),
            "analyzer_2": self._analyzer("VIRTUAL05", "battery_dc", "battery_ac", None),
            "meter": EastronSdm630(plant),
            "pv_inverter": SunSpecPvInverter(plant),
            "battery_inverter": SunSpecBatteryInverter(plant),
        }

    @property
    def instruments(self) -> dict[str, dict[str, Any]]:
        """Each instrument's table in a bench file, once the bench is open."""
        wiring: dict[str, dict[str, Any]] = {
            "analyzer_1": {"channels": {"pv_dc": 1, "pv_ac": 2, "load": 3}},
            "analyzer_2": {
                "channels": {"battery_dc": 1, "battery_ac": 2},
                "scale": {"battery_dc": self.dc_sensor_ratio},
            },
            "meter": {"channels": {"grid": "total"}},
        }
        tables = {}
        for name, address in self.addresses.items():
            device = self.devices[name]
            unit = {"unit": device.unit} if isinstance(device, ModbusDevice) else {}
            tables[name] = {"model": _MODELS[type(device)], "address": address, **unit, **wiring.get(name, {})}
        return tables

    def _analyzer(self, serial: str, *points: str | None) -> YokogawaWt500:
        elements = [
            Element(self.plant, f"{serial} {k}", point, self.dc_sensor_ratio if point == "battery_dc" else 1)
            for k, point in enumerate(points)
        ]
        return YokogawaWt500(self.plant, serial, elements)

    def __enter__(self) -> Self:
        self._server = Server(self.plant.advance if self._real_time else None)
        try:
            self.addresses = {name: self._serve(name, device) for name, device in self.devices.items()}
            self._server.start()
        except BaseException:
            self._server.close()
            raise
        return self

    def __exit__(self, *_: object) -> None:
        self._server.close()

    def _serve(self, name: str, device: Device) -> str:
        server = self._server
        port = Port(device, server.schedule, serial=not isinstance(device, Instrument | ModbusDevice))
        trip = partial(self._trip, self._outputs[name]) if name in self._outputs else None
        self._injectors[name] = Injector(port, server.schedule, trip)
        if port.serial:
            return server.open_pty(port) if self._pty else f"socket://{HOST}:{server.listen(port)}"
        number = server.listen(port)
        return f"TCPIP::{HOST}::{number}::SOCKET" if isinstance(device, Instrument) else f"tcp://{HOST}:{number}"

    def _trip(self, output: Output) -> None:
        output.trip("current")
        self.plant.update()

    def inject(self, name: str, fault: str, seconds: float | None = None) -> None:
        """Make an instrument misbehave, from any thread. `seconds` are real time.

        They are the delay of "late_reply" (1 s) and "split_reply" (20 ms), and how long "restart" stays deaf (0 s).
        "half_reply", "drop_link" and "trip" happen once. The other faults last that long: for ever by default,
        and 0 ends one.
        """
        if name not in self._injectors:
            raise ValueError(f"no instrument {name!r} is being served, only: {', '.join(self._injectors)}")
        self._injectors[name].check(name, fault, seconds)
        self._server.call(partial(self._injectors[name].inject, fault, seconds))

    def advance(self, seconds: float) -> None:
        """Move the plant's time, after the commands that have already been sent."""
        with self._server.paused():
            self.plant.advance(seconds)

    def energised(self) -> list[str]:
        """The outputs that are on, by the plant's own state. It still answers once closed."""
        with self._server.paused():
            names = [name for name, output in self._outputs.items() if output.on]
            return [*names, "battery_inverter"] if self.plant.battery_inverter.active else names
