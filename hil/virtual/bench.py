"""The virtual bench: the plant, and its instruments served on loopback."""

import math
from typing import Self

from hil.virtual.chroma_grid import Chroma61800
from hil.virtual.chroma_load import Chroma63800
from hil.virtual.chroma_pv import Chroma62000H
from hil.virtual.ea_supply import EaPsb10000
from hil.virtual.eastron import EastronSdm630
from hil.virtual.element import Element
from hil.virtual.equipment import Output
from hil.virtual.modbus import ModbusDevice
from hil.virtual.pack import Pack
from hil.virtual.plant import Plant
from hil.virtual.pylontech import PylontechBms
from hil.virtual.scpi import Instrument
from hil.virtual.server import HAS_PTY, HOST, Device, Server
from hil.virtual.spec import PlantSpec
from hil.virtual.sunspec_inverters import SunSpecBatteryInverter, SunSpecPvInverter
from hil.virtual.yokogawa import YokogawaWt500

_LOWEST_PACK_V, _ANALYZER_A = 42, 40


class VirtualBench:
    """Serves its instruments while open. Without `pty`, the BMS is on a TCP port like the rest."""

    def __init__(self, spec: PlantSpec | None = None, *, pty: bool = HAS_PTY) -> None:
        self.spec = spec or PlantSpec()
        self.plant = plant = Plant(self.spec)
        self.dc_sensor_ratio = math.ceil(self.spec.battery_rated_w / (_LOWEST_PACK_V * _ANALYZER_A))
        self.addresses: dict[str, str] = {}
        self._pty = pty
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

    def _analyzer(self, serial: str, *points: str | None) -> YokogawaWt500:
        elements = [
            Element(self.plant, f"{serial} {k}", point, self.dc_sensor_ratio if point == "battery_dc" else 1)
            for k, point in enumerate(points)
        ]
        return YokogawaWt500(self.plant, serial, elements)

    def __enter__(self) -> Self:
        self._server = Server()
        try:
            self.addresses = {name: self._serve(device) for name, device in self.devices.items()}
            self._server.start()
        except BaseException:
            self._server.close()
            raise
        return self

    def __exit__(self, *_: object) -> None:
        self._server.close()

    def _serve(self, device: Device) -> str:
        if isinstance(device, Instrument):
            return f"TCPIP::{HOST}::{self._server.listen(device)}::SOCKET"
        if isinstance(device, ModbusDevice):
            return f"tcp://{HOST}:{self._server.listen(device)}"
        if self._pty:
            return self._server.open_pty(device)
        return f"socket://{HOST}:{self._server.listen(device)}"

    def advance(self, seconds: float) -> None:
        """Move the plant's time, after the commands that have already been sent."""
        with self._server.paused():
            self.plant.advance(seconds)

    def energised(self) -> list[str]:
        """The outputs that are on, by the plant's own state. It still answers once closed."""
        with self._server.paused():
            names = [name for name, output in self._outputs.items() if output.on]
            return [*names, "battery_inverter"] if self.plant.battery_inverter.active else names
