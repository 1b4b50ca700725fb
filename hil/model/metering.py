"""How load, generation and the battery add up at the meter. Works on powers and on energies alike."""

from typing import Literal

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]
Metering = Literal["net", "gross"]


def deficit_and_surplus(load: Array, generation: Array, metering: Metering) -> tuple[Array, Array]:
    """What would be imported and exported without a battery."""
    if metering == "gross":
        # A generator's standby draw is consumption.
        return load + np.maximum(-generation, 0), np.maximum(generation, 0)
    return np.maximum(load - generation, 0), np.maximum(generation - load, 0)


def import_and_export(deficit: Array, surplus: Array, battery: Array) -> tuple[Array, Array]:
    """Discharge first covers the deficit, and charge first takes the surplus."""
    charge, discharge = np.maximum(battery, 0), np.maximum(-battery, 0)
    return (
        np.maximum(deficit - discharge, 0) + np.maximum(charge - surplus, 0),
        np.maximum(surplus - charge, 0) + np.maximum(discharge - deficit, 0),
    )
