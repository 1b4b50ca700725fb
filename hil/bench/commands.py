"""What a bench is told to do for one tick."""

from typing import NamedTuple

from hil.model.pv import Curve


class Commands(NamedTuple):
    """What the bench is told to do, in its own watts. None leaves the bench file's value."""

    curve: Curve[float] | None = None
    load_w: float = 0.0
    battery_w: float = 0.0
    pv_limit_w: float | None = None
    grid: tuple[float, float] | None = None  # volts and hertz
    supply_v: float | None = None
    loads_on: bool = True  # loads fault on a grid that is far from nominal, so a grid test takes them off
    wind: Curve[float] | None = None
    buffer_w: float = 0.0
    heater_w: float = 0.0  # the part of `load_w` that is the water heater's element
    outage: bool = False

    @property
    def wind_w(self) -> float:
        return self.wind.vmp_v * self.wind.imp_a if self.wind else 0.0

    @property
    def pv_w(self) -> float:
        return self.curve.vmp_v * self.curve.imp_a if self.curve else 0.0
