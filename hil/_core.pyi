from typing import Literal, Self, final

import numpy as np
from numpy.typing import NDArray

__all__ = ["Planner"]

@final
class Planner:
    def __new__(
        cls,
        capacity_kwh: float,
        power_kw: float | None,
        charge_efficiency: float,
        discharge_efficiency: float,
        method: str,
        step_h: float,
    ) -> Self: ...
    def solve(
        self, outlook: NDArray[np.float64], soc_kwh: float, terminal_value: float, deadline_s: float | None
    ) -> tuple[float, bytes, Literal["optimal", "approximate", "shorter-horizon", "fallback"], bytes | None, float]: ...
    def first(
        self, outlook: NDArray[np.float64], soc_kwh: float, terminal_value: float
    ) -> tuple[int | None, float]: ...
