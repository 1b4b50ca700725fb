"""An instrument definition: the commands or registers of one model, read from a TOML file."""

import re
from functools import cache, cached_property
from pathlib import Path
from typing import Annotated, Literal

from pydantic import Field

from hil.errors import InputError
from hil.files import packaged, read_toml
from hil.schema import NonNegative, Positive, Table, parse, suggest

Role = Literal["pv_source", "dc_supply", "grid", "load", "meter", "pv_inverter", "battery_inverter", "bms"]
RegisterType = Literal["int16", "uint16", "int32", "uint32", "float32"]


class LinkSettings(Table):
    timeout_s: Positive = 1.0
    spacing_s: NonNegative = 0.0
    baud: int = 9600
    terminator: str = "\n"
    unit: Annotated[int, Field(ge=0, le=255)] = 1
    sunspec: bool = False
    most_registers: Annotated[int, Field(ge=2, le=125)] = 125
    read_across_gaps: bool = False


class Point(Table):
    """A value that can be read: the reply to `ask`, registers at `address`, or a BMS `command`."""

    ask: str | None = None
    field: int = 0
    address: int | None = None
    models: tuple[int, ...] = ()
    table: Literal["holding", "input"] = "holding"
    type: RegisterType = "uint16"
    scale_factor: int | None = None
    command: int | None = None
    scale: float = 1.0
    fault_bits: dict[int, str] = Field(default_factory=dict)
    fault_codes: dict[int, str] = Field(default_factory=dict)

    def faults(self, value: int) -> list[str]:
        by_bit = [name for bit, name in self.fault_bits.items() if value >> bit & 1]
        return by_bit + [name for code, name in self.fault_codes.items() if value == code]


class Step(Table):
    """One step of an action: SCPI text to `send`, a SCPI setting to `set` and read back, or registers to `write`."""

    send: str | None = None
    set: str | None = None
    to: str = ""
    write: dict[str, float | str] = Field(default_factory=dict)
    read_back: bool = False
    on_change: bool = False

    def check(self) -> None:
        if [bool(self.send), bool(self.set), bool(self.write)].count(True) != 1:
            raise ValueError("give one of send, set and write")


class ErrorQuery(Table):
    ask: str
    ok: str


class Ratings(Table):
    voltage_v: Positive | None = None
    current_a: Positive | None = None
    power_w: Positive | None = None


class Accuracy(Table):
    """Limits of error of active power, as fractions. The power range is voltage range times current range."""

    of_reading: NonNegative
    of_range: NonNegative = 0.0
    offset_w: NonNegative = 0.0
    voltage_ranges_v: tuple[Positive, ...] = ()
    current_ranges_a: tuple[Positive, ...] = ()


class Definition(Table):
    title: str
    role: Role
    protocol: Literal["scpi", "modbus", "pylontech"]
    evidence: str
    identity: re.Pattern[str]
    link: LinkSettings = LinkSettings()
    errors: ErrorQuery | None = None
    ratings: dict[str, Ratings] = Field(default_factory=dict)
    accuracy: Accuracy | None = None
    plausible: dict[str, tuple[float, float]] = Field(default_factory=dict)
    points: dict[str, Point] = Field(default_factory=dict)
    actions: dict[str, tuple[Step, ...]] = Field(default_factory=dict)

    @cached_property
    def fault_points(self) -> tuple[str, ...]:
        return tuple(name for name, point in self.points.items() if point.fault_bits or point.fault_codes)


@cache
def load_definition(model: str) -> Definition:
    known: dict[str, Path] = packaged("hil.instruments")
    if model not in known:
        raise InputError(f"unknown model {model!r}; {suggest(model, known)}")
    return parse(Definition, read_toml(known[model]), known[model])
