"""What a BMS says about its pack."""

from dataclasses import dataclass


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
