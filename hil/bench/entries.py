"""The tables of a bench file, each checked by itself."""

import datetime
from functools import cached_property
from typing import Annotated, Literal, get_args

from pydantic import Field

from hil.drivers.definition import Definition, LinkSettings, Role, load_definition
from hil.drivers.roles import Channel
from hil.schema import Fraction, NonNegative, Positive, Table

Point = Literal[
    "pv_dc", "pv_ac", "battery_dc", "battery_ac", "inverter_ac", "load", "grid",
    "wind_dc", "wind_ac", "buffer_dc", "buffer_ac",
]  # fmt: skip
Job = Role | Literal["wind_source", "buffer_inverter", "buffer_bms"]
POINTS: tuple[Point, ...] = get_args(Point)
PLACEHOLDER = "CHANGE-ME"
SECOND_JOBS: dict[tuple[str | None, Role], Job] = {
    ("wind", "pv_source"): "wind_source",
    ("buffer", "battery_inverter"): "buffer_inverter",
    ("buffer", "bms"): "buffer_bms",
}


class Instrument(Table):
    model: str
    address: str
    serves: Literal["wind", "buffer"] | None = None
    timeout_s: Positive | None = None
    spacing_s: NonNegative | None = None
    baud: int | None = None
    unit: Annotated[int, Field(ge=0, le=255)] | None = None
    channels: dict[Point, int | str | tuple[int, ...]] = Field(default_factory=dict)
    scale: dict[Point, float] = Field(default_factory=dict)
    calibrated: datetime.date | None = None

    @cached_property
    def definition(self) -> Definition:
        return load_definition(self.model)

    @property
    def role(self) -> Job:
        return SECOND_JOBS.get((self.serves, self.definition.role), self.definition.role)

    @property
    def switched(self) -> bool:
        return self.definition.role not in ("meter", "bms", "pv_inverter")

    @property
    def calibrated_iso(self) -> str | None:
        return self.calibrated.isoformat() if self.calibrated else None

    @property
    def link(self) -> LinkSettings:
        own = self.model_dump(include={"timeout_s", "spacing_s", "baud", "unit"}, exclude_none=True)
        return self.definition.link.model_copy(update=own)

    @property
    def wiring(self) -> dict[str, Channel]:
        return {
            point: Channel(
                tuple(map(str, inputs if isinstance(inputs, tuple) else [inputs])), self.scale.get(point, 1.0)
            )
            for point, inputs in self.channels.items()
        }

    def check(self) -> None:
        if PLACEHOLDER in self.address:
            raise ValueError(f"the address still says {PLACEHOLDER}; put in the instrument's own, or remove its table")
        if self.serves and self.role == self.definition.role:
            raise ValueError(
                "a PV emulator can serve the wind, and a battery inverter or BMS the buffer; remove serves"
            )
        if bool(self.channels) != (self.definition.role == "meter"):
            raise ValueError("a meter, and only a meter, takes channels, such as channels = { grid = 1 }")
        for point, scale in self.scale.items():
            if point not in self.channels or not scale:
                raise ValueError(f"scale.{point} needs channels.{point}, and a value other than 0")
        known = [name.removeprefix("power_") for name in self.definition.points if name.startswith("power_")]
        used = [name for channel in self.wiring.values() for name in channel.inputs]
        for name in used:
            if name not in known or used.count(name) > 1:
                raise ValueError(f"channel {name} is unknown or used twice; use each of {', '.join(known)} once")


class Limits(Table):
    """What the wiring and the device under test allow. 0 means that the bench has no such part."""

    pv_voltage_v: NonNegative = 0.0
    pv_current_a: NonNegative = 0.0
    pv_power_kw: NonNegative = 0.0
    load_power_kw: NonNegative = 0.0
    battery_power_kw: NonNegative = 0.0
    grid_power_kw: NonNegative = 0.0
    wind_voltage_v: NonNegative = 0.0
    wind_current_a: NonNegative = 0.0
    wind_power_kw: NonNegative = 0.0
    buffer_power_kw: NonNegative = 0.0
    inverter_power_kw: Positive | None = None  # the AC side of a hybrid


class GridSettings(Table):
    voltage_v: Annotated[float, Field(ge=90, le=300)] = 230.0
    frequency_hz: Annotated[float, Field(ge=45, le=65)] = 50.0
    phases: Literal[1, 3] = 1
    voltage_max_v: Annotated[float, Field(le=300)] | None = None  # the most that a grid test may apply
    islanding: bool = False  # the battery inverter carries the load while the grid simulator is off

    def check(self) -> None:
        if self.voltage_max_v is not None and self.voltage_max_v < self.voltage_v:
            raise ValueError("voltage_max_v must not be below voltage_v")


class PvSettings(Table):
    """The string voltage of a replay; and for tests, the PV inverter's AC rating and full-power MPP window."""

    vmp_v: Positive = 400.0
    rated_kw: Positive | None = None
    vmp_min_v: Positive | None = None
    vmp_max_v: Positive | None = None

    @property
    def levels_v(self) -> dict[str, float]:
        levels = {"Vmin": self.vmp_min_v, "Vnom": self.vmp_v, "Vmax": self.vmp_max_v}
        return {name: volts for name, volts in levels.items() if volts}

    def check(self) -> None:
        if sorted(self.levels_v.values()) != list(self.levels_v.values()):
            raise ValueError("vmp_min_v, vmp_v and vmp_max_v must rise in that order")


class Pack(Table):
    """The pack, or the one that the DC supply stands in for. Cell limits default to cautious ones for LFP."""

    capacity_kwh: Positive
    voltage_min_v: Positive
    voltage_max_v: Positive
    current_a: Positive
    soc_min: Fraction = 0.1
    soc_max: Fraction = 0.9
    cell_min_v: Positive = 2.8
    cell_max_v: Positive = 3.55
    temperature_min_c: float = 5.0
    temperature_max_c: float = 40.0

    @property
    def usable_kwh(self) -> float:
        return self.capacity_kwh * (self.soc_max - self.soc_min)

    @property
    def middle_v(self) -> float:
        return (self.voltage_min_v + self.voltage_max_v) / 2

    def check(self) -> None:
        for low in ("voltage_min_v", "soc_min", "cell_min_v", "temperature_min_c"):
            if getattr(self, low) >= getattr(self, high := low.replace("min", "max")):
                raise ValueError(f"{low} must be below {high}")
