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

    def add(self, name: str, other: "Reading") -> None:
        """Take in what the instrument `name` said."""
        self.power_w |= other.power_w
        self.faults += [f"{name}: {fault}" for fault in other.faults]
        if not math.isnan(other.soc):
            self.soc, self.pack = other.soc, other.pack
