"""Modbus devices, with SunSpec discovery and scale factors."""

import math
import struct
import time
from collections.abc import Mapping, Sequence
from functools import cache

from hil.drivers.definition import Definition, Point, RegisterType, Step
from hil.drivers.device import PointDevice, WrongIdentity
from hil.drivers.links import ModbusLink, Refused

_FORMATS: dict[RegisterType, str] = {
    "int16": ">h",
    "uint16": ">H",
    "int32": ">i",
    "uint32": ">I",
    "float32": ">f",
}
_MISSING = {"int16": -0x8000, "uint16": 0xFFFF, "int32": -0x8000_0000, "uint32": 0xFFFF_FFFF}
_SUNSPEC_MARKER, _SUNSPEC_END = [0x5375, 0x6E53], 0xFFFF
_READ_BACK_S = 1.0  # SunSpec allows a written value this long to show

Registers = dict[tuple[str, int], int]


@cache
def _size(kind: RegisterType) -> int:
    return struct.calcsize(_FORMATS[kind]) // 2


def _bytes(words: Sequence[int]) -> bytes:
    return struct.pack(f">{len(words)}H", *words)


def decode(words: Sequence[int], kind: RegisterType) -> float:
    """The raw value, or NaN for the type's marker of a missing one."""
    (value,) = struct.unpack(_FORMATS[kind], _bytes(words))
    return float(value) if value != _MISSING.get(kind) and abs(value) < 3e38 else math.nan


def encode(value: float, kind: RegisterType) -> list[int]:
    try:
        raw = struct.pack(_FORMATS[kind], value if kind == "float32" else round(value))
    except (struct.error, ValueError):
        raise Refused(f"{value:g} does not fit a register of type {kind}") from None
    return list(struct.unpack(f">{len(raw) // 2}H", raw))


class ModbusDevice(PointDevice[ModbusLink]):
    def __init__(self, definition: Definition, link: ModbusLink, unit: int) -> None:
        super().__init__(definition, link)
        self._unit = unit
        self._models: dict[int, int] = {}
        self._written: dict[int, list[int]] = {}
        self._write_scales: dict[str, float] = {}

    def _identify(self) -> str:
        self._written.clear()
        self._write_scales.clear()
        identity = self._discover() if self.definition.link.sunspec else self.definition.title
        for name, (low, high) in self.definition.plausible.items():
            if not low <= (value := self._read((name,))[name]) <= high:
                raise WrongIdentity(f"{name} reads {value:g}, not {low:g} to {high:g} as on {self.definition.title}")
        return identity

    def _discover(self) -> str:
        """Walk the SunSpec model chain, and return the identity from the common model."""
        base = next((base for base in (40000, 0, 50000) if self._header(base) == _SUNSPEC_MARKER), None)
        if base is None:
            raise WrongIdentity(f"{self.link.address}, unit {self._unit}, has no SunSpec map")
        self._models, address = {}, base + 2
        while address < 0xFFFE and (header := self._header(address)) and header[0] not in (0, _SUNSPEC_END):
            self._models.setdefault(header[0], address)
            address += 2 + header[1]
        common = _bytes(self.link.read(self._unit, "holding", base + 4, 64))
        fields = (common[:32], common[32:64], common[96:128], common[80:96])  # maker, model, serial, version
        return ",".join(field.split(b"\0")[0].decode("latin-1").strip() for field in fields)

    def _header(self, address: int) -> list[int] | None:
        try:
            return self.link.read(self._unit, "holding", address, 2)
        except Refused:
            return None

    def _base(self, point: Point) -> int | None:
        """Where the point's addresses count from; None if the device lacks its SunSpec model."""
        if not point.models:
            return 0
        return next((self._models[model] for model in point.models if model in self._models), None)

    def _fetch(self, points: Sequence[Point]) -> Registers:
        """Read in few requests, each value together with its scale factor, which some devices move."""
        spans = []
        for point in points:
            if (base := self._base(point)) is not None:
                first = point.address or 0
                offsets = [first, first + _size(point.type) - 1, point.scale_factor or first]
                spans.append((point.table, base + min(offsets), base + max(offsets) + 1))
        settings, requests = self.definition.link, list[tuple[str, int, int]]()
        for table, start, end in sorted(spans):
            if requests:
                last_table, last_start, last_end = requests[-1]
                joins = settings.read_across_gaps or start <= last_end
                if table == last_table and joins and end - last_start <= settings.most_registers:
                    start, end = last_start, max(end, requests.pop()[2])
            requests.append((table, start, end))
        return {
            (table, address): word
            for table, start, end in requests
            for address, word in enumerate(self.link.read(self._unit, table, start, end - start), start)
        }

    def _scale(self, point: Point, registers: Registers) -> float:
        if (base := self._base(point)) is None:
            return math.nan
        if point.scale_factor is None:
            return point.scale
        exponent = decode([registers[point.table, base + point.scale_factor]], "int16")
        return point.scale * math.pow(10, exponent) if abs(exponent) <= 10 else math.nan

    def _read(self, names: tuple[str, ...]) -> dict[str, float]:
        points = [self.definition.points[name] for name in names]
        registers, values = self._fetch(points), dict.fromkeys(names, math.nan)
        for name, point in zip(names, points, strict=True):
            if (base := self._base(point)) is not None:
                first = base + (point.address or 0)
                words = [registers[point.table, first + offset] for offset in range(_size(point.type))]
                values[name] = decode(words, point.type) * self._scale(point, registers)
        return values

    def _do(self, action: str, values: Mapping[str, float]) -> None:
        for step in self.definition.actions.get(action, ()):
            self._write(step, values)

    def _write(self, step: Step, values: Mapping[str, float]) -> None:
        """Write neighbouring points in one request, so that the device never sees half of them."""
        points = [self.definition.points[name] for name in step.write]
        words = []
        for point, (name, value) in zip(points, step.write.items(), strict=True):
            if isinstance(value, str):
                value = -values[value[1:]] if value.startswith("-") else values[value]
            if name not in self._write_scales:  # only measurements have been seen to move theirs
                registers = {} if point.scale_factor is None else self._fetch([point])
                self._write_scales[name] = self._scale(point, registers)
            if math.isnan(scale := self._write_scales[name]):
                raise Refused(f"the device does not implement {name}")
            words += encode(value / scale, point.type)
        address = (self._base(points[0]) or 0) + (points[0].address or 0)
        if step.on_change and self._written.get(address) == words:
            return
        self.link.write(self._unit, address, words)
        self._written[address] = words
        give_up_s = time.monotonic() + _READ_BACK_S
        while step.read_back and (found := self.link.read(self._unit, "holding", address, len(words))) != words:
            if time.monotonic() > give_up_s:
                raise Refused(f"{', '.join(step.write)} reads back as {found}, not {words}")
            time.sleep(0.1)
