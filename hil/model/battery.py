"""The AC-coupled battery."""

import math
from dataclasses import KW_ONLY, dataclass
from functools import cached_property

from hil.errors import InputError
from hil.model.losses import LossCurve


def _first_limit(*limits_kw: float | None) -> float:
    return next((limit_kw for limit_kw in limits_kw if limit_kw is not None), math.inf)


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
    min_soc, max_soc
        The window to stay in, as fractions of the capacity. [0 to 1]
    charge_power_kw, discharge_power_kw
        A limit for one direction, in place of `power_kw`. [kW]
    wear_cost_per_kwh
        What the planner charges for energy delivered to the AC side. [money/kWh]
    grid_charging
        False to charge from the surplus alone.
    charge_loss, discharge_loss
        The inverter's power-dependent losses. The two efficiencies then stand for the pack alone.
    standby_kw
        What the inverter draws from the AC side while the battery rests. [kW]
    """

    capacity_kwh: float
    power_kw: float | None = None
    charge_efficiency: float = 0.95
    discharge_efficiency: float = 0.95
    _: KW_ONLY
    min_soc: float = 0.0
    max_soc: float = 1.0
    charge_power_kw: float | None = None
    discharge_power_kw: float | None = None
    wear_cost_per_kwh: float = 0.0
    grid_charging: bool = True
    charge_loss: LossCurve | None = None
    discharge_loss: LossCurve | None = None
    standby_kw: float = 0.0

    def __post_init__(self) -> None:
        limits = ("power_kw", "charge_power_kw", "discharge_power_kw")
        for name in ("capacity_kwh", *limits, "wear_cost_per_kwh", "standby_kw"):
            value = getattr(self, name)
            if value is not None and not 0 <= value < math.inf:
                raise InputError(f"battery {name} is {value}; give a finite number, 0 or more")
        for name in ("charge_efficiency", "discharge_efficiency"):
            if not 0 < getattr(self, name) <= 1:
                raise InputError(f"battery {name} is {getattr(self, name)}; give a fraction above 0, at most 1")
        if not 0 <= self.min_soc <= self.max_soc <= 1:
            raise InputError(
                f"battery min_soc and max_soc are {self.min_soc} and {self.max_soc}; give rising fractions"
            )

    @cached_property
    def charge_limit_kw(self) -> float:
        return _first_limit(self.charge_power_kw, self.power_kw)

    @cached_property
    def discharge_limit_kw(self) -> float:
        return _first_limit(self.discharge_power_kw, self.power_kw)

    def stored_kwh(self, ac_kwh: float, step_h: float = 1.0) -> float:
        """The change in stored energy that `ac_kwh` at the AC side causes, spread over `step_h`."""
        if ac_kwh > 0:
            curve = self.charge_loss
            return (curve.output_kw(ac_kwh / step_h) * step_h if curve else ac_kwh) * self.charge_efficiency
        curve = self.discharge_loss if ac_kwh else None
        return (-curve.input_kw(-ac_kwh / step_h) * step_h if curve else ac_kwh) / self.discharge_efficiency

    def ac_kwh(self, stored_kwh: float, step_h: float = 1.0) -> float:
        """The inverse of `stored_kwh`."""
        if stored_kwh > 0:
            curve, dc_kwh = self.charge_loss, stored_kwh / self.charge_efficiency
            return curve.input_kw(dc_kwh / step_h) * step_h if curve else dc_kwh
        curve, dc_kwh = self.discharge_loss, stored_kwh * self.discharge_efficiency
        return -curve.output_kw(-dc_kwh / step_h) * step_h if curve else dc_kwh
