"""Time compression and power scaling."""

import math
from dataclasses import dataclass

from hil.errors import InputError


@dataclass(frozen=True)
class Scale:
    """The bench plays profile time `speed` times faster, at `power` times the scenario's powers."""

    speed: float = 1.0
    power: float = 1.0

    def __post_init__(self) -> None:
        if not 1 <= self.speed < math.inf:
            raise InputError(f"--speed is {self.speed:g}; give 1 or more")
        if not 0 < self.power < math.inf:
            raise InputError(f"--power-scale is {self.power:g}; give a factor above 0")

    @property
    def energy(self) -> float:
        """The scenario's energy for each unit on the bench."""
        return self.speed / self.power
