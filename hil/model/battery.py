"""The AC-coupled battery."""

import math
from dataclasses import dataclass

from hil.errors import InputError


@dataclass(frozen=True)
class Battery:
    """An AC-coupled battery. Power is positive when charging.

    Parameters
    ----------
    capacity_kwh
        Usable stored energy. [kWh]
    power_kw
        Limit at the AC side; None for no limit. [kW]
    charge_efficiency
        Energy stored per unit taken from the AC side. [0 to 1]
    discharge_efficiency
        Energy delivered to the AC side per unit taken from the store. [0 to 1]
    """

    capacity_kwh: float
    power_kw: float | None = None
    charge_efficiency: float = 0.95
    discharge_efficiency: float = 0.95

    def __post_init__(self) -> None:
        for name in ("capacity_kwh", "power_kw"):
            value = getattr(self, name)
            if value is not None and not 0 <= value < math.inf:
                raise InputError(f"battery {name} is {value}; give a finite number, 0 or more")
        for name in ("charge_efficiency", "discharge_efficiency"):
            if not 0 < getattr(self, name) <= 1:
                raise InputError(f"battery {name} is {getattr(self, name)}; give a fraction above 0, at most 1")

    def stored_kwh(self, ac_kwh: float) -> float:
        """The change in stored energy that `ac_kwh` at the AC side causes."""
        return ac_kwh * self.charge_efficiency if ac_kwh > 0 else ac_kwh / self.discharge_efficiency
