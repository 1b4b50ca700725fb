"""A bench file as a whole: what follows from its tables, and whether they fit together."""

import math
from collections.abc import Mapping
from functools import cached_property
from typing import Annotated, Any, get_args

from pydantic import Field

from hil.bench.entries import POINTS, SECOND_JOBS, GridSettings, Instrument, Job, Limits, Pack, Point, PvSettings
from hil.drivers.definition import Role
from hil.errors import InputError
from hil.schema import NonNegative, Positive, Table

Peaks = Mapping[str, tuple[float, float]]  # the highest volts and amperes at each measuring point
LEAST_EFFICIENCY = 0.9  # of an inverter at full power
_SHARED_ROLES = ("load", "meter")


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

    @property
    def most_from_ac_w(self) -> float:
        """The battery setpoint, which is DC power on a hybrid, that its AC limit surely allows."""
        return LEAST_EFFICIENCY * 1000 * (self.limits.inverter_power_kw or math.inf)

    @cached_property
    def cycler(self) -> bool:
        """The DC supply cycles a real pack, and takes the battery setpoint as DC power."""
        return bool(self.names("bms") and self.names("dc_supply"))

    @cached_property
    def has_soc(self) -> bool:
        """There is a real pack, not a supply that stands in for one."""
        return bool(self.pack) and (self.cycler or not self.names("dc_supply"))

    @property
    def limits_pv(self) -> bool:
        """The bench can hold the PV inverter's power down."""
        return any("limit" in self.instruments[name].definition.actions for name in self.names("pv_inverter"))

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
        for role in (*get_args(Role), *SECOND_JOBS.values()):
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
        inverter, bms = self.names("buffer_inverter"), self.names("buffer_bms")
        if (self.buffer_pack or inverter or bms) and not (self.buffer_pack and inverter):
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
