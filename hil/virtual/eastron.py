"""Eastron SDM630 at the grid point, behind a Modbus TCP gateway. Everything is on L1."""

import math
import struct
from collections.abc import Mapping, Sequence

from hil.virtual.modbus import Code, ModbusDevice, require
from hil.virtual.plant import Plant
from hil.virtual.sensing import Integrator, Sensor

_GAIN_LIMIT, _OFFSET_LIMIT_W = 0.005, 2.0
_SETTINGS = {0x12: 0.0, 0x14: 1.0, 0x1C: 2.0}  # no parity, unit 1, 9600 baud
_END = 0x180
_DEVICE_CONSTANT = 0x0070


def _floats(values: Mapping[int, float], address: int, count: int) -> Sequence[int]:
    if count == 1:
        return [_DEVICE_CONSTANT]
    require(count <= 80 and count % 2 == 0, Code.VALUE)
    require(address % 2 == 0 and address + count <= _END, Code.ADDRESS)
    chosen = [values.get(start, 0.0) for start in range(address, address + count, 2)]
    return struct.unpack(f">{count}H", struct.pack(f">{count // 2}f", *chosen))


class EastronSdm630(ModbusDevice):
    faults = ("busy", "frozen")

    def __init__(self, plant: Plant) -> None:
        super().__init__()
        self._frozen: Mapping[int, float] | None = None
        self._plant = plant
        self._volts, self._watts = (Sensor(plant.spec, f"meter {q}", _GAIN_LIMIT) for q in "UP")
        self._energy = Integrator(plant, "grid", self._watts)

    def read_holding(self, address: int, count: int) -> Sequence[int]:
        return _floats(_SETTINGS, address, count)

    def read_input(self, address: int, count: int) -> Sequence[int]:
        return _floats(self._frozen or self._measure(), address, count)

    def set_fault(self, fault: str, active: bool) -> None:
        super().set_fault(fault, active)
        self._frozen = (self._frozen or self._measure()) if "frozen" in self.active_faults else None

    def _measure(self) -> Mapping[int, float]:
        true_v, true_w = self._plant.terminal("grid")
        self._energy.count(_OFFSET_LIMIT_W)
        import_kwh, export_kwh = self._energy.forward_wh / 1000, self._energy.reverse_wh / 1000
        values = {0x48: import_kwh, 0x4A: export_kwh, 0x156: import_kwh + export_kwh}
        if true_v:
            voltage_v, power_w = self._volts.read(true_v, 0.0), self._watts.read(true_w, _OFFSET_LIMIT_W)
            values[0x00], values[0x46] = voltage_v, self._plant.grid.frequency_hz
            values[0x06] = values[0x30] = abs(power_w) / voltage_v
            values[0x0C] = values[0x34] = power_w
            values[0x12] = values[0x38] = abs(power_w)
            values[0x1E] = values[0x3E] = math.copysign(1, power_w)
        return values
