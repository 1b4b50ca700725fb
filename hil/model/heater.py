"""A water heater as a lossless store of heat."""

import math


class Heater:
    """`stored_kwh` is negative while hot water is owed, because the element could not keep up with a draw."""

    def __init__(self, capacity_kwh: float, power_kw: float | None = None, stored_kwh: float = 0.0) -> None:
        self.capacity_kwh, self.power_kw = capacity_kwh, math.inf if power_kw is None else power_kw
        self.stored_kwh = stored_kwh

    def step(self, surplus_kw: float, draw_kw: float, hold_h: float) -> float:
        """The element's power: the surplus as far as there is room, and at least what the store cannot give."""
        needed_kw = draw_kw - self.stored_kwh / hold_h
        room_kw = needed_kw + self.capacity_kwh / hold_h
        # This runs for every profile step, where comparisons are faster than min and max.
        element_kw = room_kw if surplus_kw > room_kw else surplus_kw if surplus_kw > needed_kw else needed_kw
        element_kw = self.power_kw if element_kw > self.power_kw else element_kw if element_kw > 0 else 0.0
        self.stored_kwh += (element_kw - draw_kw) * hold_h
        return element_kw
