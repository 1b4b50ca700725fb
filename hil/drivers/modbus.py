"""Modbus devices: points in registers, with scale factors."""

import math
import struct
import time
from collections.abc import Iterable, Mapping, Sequence
from typing import NamedTuple

from hil.drivers.definition import Definition, Point, RegisterType, Step
from hil.drivers.device import PointDevice, WrongIdentity
from hil.drivers.links import Refused
from hil.drivers.modbus_link import ModbusLink
from hil.drivers.sunspec import SunSpecMap

_FORMATS: dict[RegisterType, str] = {
    "int16": ">h",
    "uint16": ">H",
    "int32": ">i",
    "uint32": ">I",
    "float32": ">f",
}
_MISSING = {"int16": -0x8000, "uint16": 0xFFFF, "int32": -0x8000_0000, "uint32": 0xFFFF_FFFF}
_READ_BACK_S = 1.0  # SunSpec allows a written value this long to show

Registers = dict[tuple[int, str, int], int]  # by unit, table and address


class _Place(NamedTuple):
    """Where a point is on one device. `word_step` is -1 where the low word comes first."""

    point: Point
    unit: int
    address: int
    scale_address: int | None
    word_step: int


def decode(words: Sequence[int], kind: RegisterType) -> float:
    """The raw value, or NaN for the type's marker of a missing one."""
    (value,) = struct.unpack(_FORMATS[kind], struct.pack(f">{len(words)}H", *words))
    return float(value) if value != _MISSING.get(kind) and abs(value) < 3e38 else math.nan


def encode(value: float, kind: RegisterType) -> list[int]:
    try:
        raw = struct.pack(_FORMATS[kind], value if kind == "float32" else round(value))
    except (struct.error, ValueError, OverflowError):
        raise Refused(f"{value:g} does not fit a register of type {kind}") from None
    return list(struct.unpack(f">{len(raw) // 2}H", raw))


class ModbusDevice(PointDevice[ModbusLink]):
    def __init__(self, definition: Definition, link: ModbusLink, unit: int) -> None:
        super().__init__(definition, link)
        self._unit = unit
        self._places: dict[str, _Place] = {}  # without the points whose SunSpec model the device lacks
        self._write_scales: dict[str, float] = {}
        self._written: dict[str, list[int]] = {}
        self._settings: dict[str, list[int]] = {}  # those that were read back

    def verify(self) -> None:
        self.connect()
        if difference := self._difference(self._settings):
            raise Refused(difference)

    def _identify(self) -> str:
        self._written.clear()
        self._write_scales.clear()
        definition = self.definition
        try:
            sunspec = SunSpecMap(self.link, self._unit) if definition.link.sunspec else None
            places = {name: self._place(point, sunspec) for name, point in definition.points.items()}
            self._places = {name: place for name, place in places.items() if place}
            values = self._read(tuple(definition.plausible))
        except Refused as error:
            raise WrongIdentity(f"{self.link.address}, unit {self._unit}, is no {definition.title}: {error}") from None
        for name, (low, high) in definition.plausible.items():
            vanished = math.isnan(values[name]) and definition.points[name].may_vanish and name in self._places
            if not (low <= values[name] <= high or vanished):
                raise WrongIdentity(f"{name} reads {values[name]:g}, not {low:g} to {high:g} as on {definition.title}")
        return sunspec.identity if sunspec else definition.title

    def _place(self, point: Point, sunspec: SunSpecMap | None) -> _Place | None:
        model = start = 0
        if sunspec and point.models:
            if not (found := sunspec.find(point.models, point.module)):
                return self._place(point.otherwise, sunspec) if point.otherwise else None
            model, start = found
        return _Place(
            point,
            unit=self._unit if point.unit is None else point.unit,
            address=start + (point.address or 0),
            scale_address=None if point.scale_factor is None else model + point.scale_factor,
            word_step=-1 if self.definition.link.word_order == "low_first" and not point.models else 1,
        )

    def _fetch(self, places: Iterable[_Place]) -> Registers:
        """Read in few requests, each value together with its scale factor, which some devices move."""
        settings, spans = self.definition.link, []
        for point, unit, address, scale_address, _ in places:
            ends = [address, address + point.size - 1, address if scale_address is None else scale_address]
            if max(ends) - min(ends) < settings.most_registers:
                spans.append((unit, point.table, min(ends), max(ends) + 1))
            else:
                spans += [(unit, point.table, address, ends[1] + 1), (unit, point.table, ends[2], ends[2] + 1)]
        requests: list[tuple[int, str, int, int]] = []
        for unit, table, start, end in sorted(spans):
            if requests and requests[-1][:2] == (unit, table):
                last_start, last_end = requests[-1][2:]
                if (settings.read_across_gaps or start <= last_end) and end - last_start <= settings.most_registers:
                    start, end = last_start, max(end, requests.pop()[3])
            requests.append((unit, table, start, end))
        return {
            (unit, table, address): word
            for unit, table, start, end in requests
            for address, word in enumerate(self.link.read(unit, table, start, end - start), start)
        }

    def _read(self, names: tuple[str, ...]) -> dict[str, float]:
        places = {name: self._places[name] for name in names if name in self._places}
        registers, values = self._fetch(places.values()), dict.fromkeys(names, math.nan)
        for name, place in places.items():
            raw = decode(_words(place, registers)[:: place.word_step], place.point.type)
            if raw not in place.point.missing:
                values[name] = raw * _scale(place, registers)
        return values

    def _do(self, steps: list[Step], values: Mapping[str, float]) -> None:
        for step in steps:
            try:
                self._step(step, values)
            except Refused:
                if not step.optional:
                    raise

    def _step(self, step: Step, values: Mapping[str, float]) -> None:
        """Write neighbouring points in one request, so that the device never sees half of them."""
        wanted = {name: self._encode(name, value, values) for name, value in step.write.items()}
        if not (step.on_change and self._has(wanted, ask=step.read_back)):
            for name, words in wanted.items():  # unknown until the write has gone through
                self._written.pop(name, None)
                if self._settings.get(name) != words:
                    self._settings.pop(name, None)
            first, all_words = self._places[next(iter(wanted))], [word for words in wanted.values() for word in words]
            self.link.write(first.unit, first.address, all_words, self.definition.link.write_function)
            give_up_s = time.monotonic() + _READ_BACK_S
            while step.read_back and (difference := self._difference(wanted)):
                if time.monotonic() > give_up_s:
                    raise Refused(difference)
                time.sleep(0.1)
        self._written |= wanted
        if step.read_back:
            self._settings |= wanted

    def _encode(self, name: str, value: float | str, values: Mapping[str, float]) -> list[int]:
        if isinstance(value, str):
            value = -values[value[1:]] if value.startswith("-") else values[value]
        place = self._places.get(name)
        if place and name not in self._write_scales:  # only measurements have been seen to move theirs
            self._write_scales[name] = _scale(place, {} if place.scale_address is None else self._fetch([place]))
        if not place or math.isnan(self._write_scales[name]):
            raise Refused(f"the device does not implement {name}")
        return encode(value / self._write_scales[name], place.point.type)[:: place.word_step]

    def _has(self, wanted: Mapping[str, list[int]], ask: bool) -> bool:
        return not self._difference(wanted) if ask else all(self._written.get(name) == wanted[name] for name in wanted)

    def _difference(self, wanted: Mapping[str, list[int]]) -> str | None:
        """Names the first point that the device does not hold as wanted."""
        registers = self._fetch(
            self._places[name]._replace(scale_address=None) for name in wanted if name in self._places
        )
        for name, words in wanted.items():
            if (found := name in self._places and _words(self._places[name], registers)) != words:
                return f"{name} reads back as {found or 'absent'}, not {words}"
        return None


def _words(place: _Place, registers: Registers) -> list[int]:
    return [registers[place.unit, place.point.table, place.address + offset] for offset in range(place.point.size)]


def _scale(place: _Place, registers: Registers) -> float:
    if place.scale_address is None:
        return place.point.scale
    exponent = decode([registers[place.unit, place.point.table, place.scale_address]], "int16")
    return place.point.scale * math.pow(10, exponent) if abs(exponent) <= 10 else math.nan
