"""What the instruments say in one tick."""

import math
from dataclasses import dataclass, field


@dataclass(frozen=True)
class PackState:
    """Current is positive when charging. Both current limits are magnitudes; 0 forbids that direction."""

    soc: float
    voltage_v: float
    current_a: float
    cells_v: tuple[float, ...]
    temperatures_c: tuple[float, ...]
    charge_limit_a: float
    discharge_limit_a: float
    alarms: tuple[str, ...]


@dataclass(slots=True)
class Reading:
    """Powers by measuring point, and the pack's own state of charge from 0 to 1. NaN is a missing value."""

    power_w: dict[str, float] = field(default_factory=dict)
    soc: float = math.nan
    pack: PackState | None = None
    faults: list[str] = field(default_factory=list)
    buffer_soc: float = math.nan
    buffer_pack: PackState | None = None

    @property
    def buffer(self) -> "Reading":
        """The buffer battery's readings, under the first battery's names."""
        own = [point for point in self.power_w if point.startswith("buffer")]
        own_w = {point.replace("buffer", "battery"): self.power_w[point] for point in own}
        return Reading(own_w, self.buffer_soc, self.buffer_pack)

    def add(self, name: str, other: "Reading", of_buffer: bool = False) -> None:
        """Take in what the instrument `name` said."""
        self.power_w |= other.power_w
        self.faults += [f"{name}: {fault}" for fault in other.faults]
        if math.isnan(other.soc):
            return
        if of_buffer:
            self.buffer_soc, self.buffer_pack = other.soc, other.pack
        else:
            self.soc, self.pack = other.soc, other.pack
