"""The keys of a bench file."""

import datetime
from collections.abc import Mapping
from functools import cached_property
from typing import Annotated, Any, Literal, get_args

from pydantic import Field

from hil.drivers.definition import Definition, LinkSettings, Role, load_definition
from hil.drivers.roles import Channel
from hil.errors import InputError
from hil.schema import Fraction, NonNegative, Positive, Table

Point = Literal[
    "pv_dc", "pv_ac", "battery_dc", "battery_ac", "inverter_ac", "load", "grid",
    "wind_dc", "wind_ac", "buffer_dc", "buffer_ac",
]  # fmt: skip
Job = Role | Literal["wind_source", "buffer_inverter", "buffer_bms"]
POINTS: tuple[Point, ...] = get_args(Point)
Peaks = Mapping[str, tuple[float, float]]  # the highest volts and amperes at each measuring point
PLACEHOLDER = "CHANGE-ME"
_SHARED_ROLES = ("load", "meter")
_JOBS: dict[tuple[str | None, Role], Job] = {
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
        return _JOBS.get((self.serves, self.definition.role), self.definition.role)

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


class BenchFile(Table):
    name: str
    tick_s: Annotated[float, Field(ge=0.01, le=3600)] = 1.0
    settle_s: Positive = 3.0
    response_s: Positive = 15.0
    recover_s: NonNegative = 2.0
    start_up_s: NonNegative = 60.0
    grid: GridSettings = GridSettings()
    pv: PvSettings = PvSettings()
    pack: Pack | None = None
    buffer_pack: Pack | None = None
    limits: Limits
    instruments: dict[str, Instrument]

    def names(self, role: Job) -> list[str]:
        return [name for name, entry in self.instruments.items() if entry.role == role]

    @property
    def points(self) -> list[Point]:
        return [point for entry in self.instruments.values() for point in entry.channels]

    @cached_property
    def buffer(self) -> "BenchFile":
        """The buffer battery as a bench of its own, in the first battery's place."""
        own = {
            name: entry.model_copy(update={"serves": None})
            for name, entry in self.instruments.items()
            if entry.serves == "buffer"
        }
        limits = Limits(battery_power_kw=self.limits.buffer_power_kw)
        changed: dict[str, Any] = {"pack": self.buffer_pack, "buffer_pack": None, "limits": limits, "instruments": own}
        return BenchFile.model_construct(**{key: getattr(self, key) for key in BenchFile.model_fields} | changed)

    @cached_property
    def hybrid(self) -> bool:
        return "inverter_ac" in self.points

    @cached_property
    def cycler(self) -> bool:
        """The DC supply cycles a real pack, and takes the battery setpoint as DC power."""
        return bool(self.names("bms") and self.names("dc_supply"))

    @cached_property
    def has_soc(self) -> bool:
        """There is a real pack, not a supply that stands in for one."""
        return bool(self.pack) and (self.cycler or not self.names("dc_supply"))

    def require_replayable(self) -> None:
        if self.cycler:
            raise InputError(
                f"{self.name}: the DC supply cycles the pack, so no battery power reaches the house and nothing can "
                "be replayed; use a bench with a battery inverter, or run hil test battery"
            )

    @cached_property
    def soc_step(self) -> float:
        """The resolution of the measured state of charge."""
        sources = self.names("bms") or ([] if self.names("dc_supply") else self.names("battery_inverter"))
        return max((self.instruments[name].definition.soc_step or 0.0 for name in sources), default=0.0)

    def limits_of(self, role: Job) -> dict[str, float]:
        """The limits as one instrument of this role must hold them. AC currents are per phase."""
        limits, pack, grid_v = self.limits, self.pack, self.grid.voltage_v
        match role:
            case "pv_source":
                most = (limits.pv_voltage_v, limits.pv_current_a, limits.pv_power_kw * 1000)
            case "wind_source":
                most = (limits.wind_voltage_v, limits.wind_current_a, limits.wind_power_kw * 1000)
            case "buffer_inverter":
                return {"power_w": limits.buffer_power_kw * 1000}
            case "dc_supply" if pack:
                # Discharging draws the inverter's losses on top of its AC power.
                most = (pack.voltage_max_v, pack.current_a, limits.battery_power_kw * 1000 / 0.85)
            case "grid":
                most = (grid_v, limits.grid_power_kw * 1000 / grid_v / self.grid.phases, limits.grid_power_kw * 1000)
            case "load":
                share_w = limits.load_power_kw * 1000 / len(self.names("load"))
                most = (grid_v, share_w / grid_v, share_w)
            case "battery_inverter":
                return {"power_w": limits.battery_power_kw * 1000}
            case _:
                return {}
        return dict(zip(("voltage_v", "current_a", "power_w"), most, strict=True))

    def peaks(self, pv_v: float = 0, pv_a: float = 0, load_w: float = 0, battery_w: float = 0) -> Peaks:
        """What each meter input sees at these powers, with the wind and the buffer at their limits."""
        pv_w, grid_v, limits = pv_v * pv_a, self.grid.voltage_v, self.limits
        wind_w, buffer_w = 1000 * limits.wind_power_kw, 1000 * limits.buffer_power_kw
        ac_w = {
            "pv_ac": pv_w,
            "battery_ac": battery_w,
            "inverter_ac": pv_w + battery_w,
            "load": load_w,
            "grid": max(pv_w + wind_w + buffer_w, load_w) + battery_w,
            "wind_ac": wind_w,
            "buffer_ac": buffer_w,
        }
        peaks = {point: (grid_v, watts / grid_v / self.grid.phases) for point, watts in ac_w.items()}
        for point, pack, watts in (("battery_dc", self.pack, battery_w), ("buffer_dc", self.buffer_pack, buffer_w)):
            peaks[point] = (pack.voltage_max_v, watts / pack.voltage_min_v) if pack else (0.0, 0.0)
        return peaks | {"pv_dc": (pv_v, pv_a), "wind_dc": (limits.wind_voltage_v, limits.wind_current_a)}

    def check(self) -> None:
        self._check_points()
        for role in (*get_args(Role), *_JOBS.values()):
            if role not in _SHARED_ROLES and len(names := self.names(role)) > 1:
                raise InputError(f"instruments {' and '.join(names)} are both the {role}; keep one")
        for point in POINTS:
            if self.points.count(point) > 1:
                raise ValueError(f"two meters have a channel for {point}; keep one")
        if not self.limits.grid_power_kw and not self._dc_only:
            raise ValueError("limits.grid_power_kw: this key is required, and above 0; add it")
        if self.cycler:
            self._check_cycler()
        elif bool(self.pack) != bool(self.names("battery_inverter")):
            raise ValueError("a battery inverter and the [pack] table go together; add the missing one")
        if not self.pack and (self.names("bms") or self.names("dc_supply")):
            raise ValueError("a BMS or a DC supply needs the [pack] table and a battery inverter")
        if bool(self.buffer_pack) != bool(self.names("buffer_inverter")) or (
            self.names("buffer_bms") and not self.buffer_pack
        ):
            raise ValueError('[buffer_pack] and a battery inverter with serves = "buffer" go together; add the other')

    @property
    def _dc_only(self) -> bool:
        return self.cycler and all(entry.role in ("bms", "dc_supply", "meter") for entry in self.instruments.values())

    def _check_cycler(self) -> None:
        if self.names("battery_inverter"):
            raise ValueError(
                "a DC supply that stands in for the pack must never meet a real one; "
                "remove it or the BMS, or remove the battery inverter to let the supply cycle the pack"
            )
        if not self.pack:
            raise ValueError("a DC supply that cycles a pack needs the [pack] table; add it")
        if "configure_cycler" not in self.instruments[name := self.names("dc_supply")[0]].definition.actions:
            raise ValueError(f"instruments.{name}: its definition cannot cycle a pack; add actions.configure_cycler")

    def _check_points(self) -> None:
        """The load may go unmetered: it follows from the others."""
        pv, battery = ("pv_dc", "battery_dc") if self.hybrid else ("pv_ac", "battery_ac")
        needed: dict[str, object] = {"grid": not self._dc_only, pv: self.names("pv_source")}
        needed |= {"wind_ac": self.names("wind_source"), "buffer_ac": self.buffer_pack}
        needed[battery] = (self.pack and not self.cycler) or self.hybrid
        for point, part in ({"battery_dc": self.names("dc_supply")} | needed).items():
            if part and point not in self.points:
                raise ValueError(f"no meter measures {point}; add it to a meter's channels")
        if self.hybrid and {"pv_ac", "battery_ac"} & set(self.points):
            raise ValueError("a hybrid has inverter_ac in place of pv_ac and battery_ac; keep one kind")
        if self.limits.inverter_power_kw and not self.hybrid:
            raise ValueError("limits.inverter_power_kw is for a hybrid, which has a channel for inverter_ac")
