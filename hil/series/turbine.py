"""A wind turbine's power curve."""

from pathlib import Path

import numpy as np

from hil.errors import InputError
from hil.model.metering import Array
from hil.series.table import read_table
from hil.series.units import unit_in


def read_power_curve(path: Path) -> tuple[Array, Array]:
    """Rising wind speeds in m/s, and the power at each in kW."""
    table, found = read_table(path, {}), {}
    for index, headings in enumerate(table.headings):
        if (unit := unit_in(headings)) and not unit.amount and unit.quantity not in found:
            found[unit.quantity] = table.numbers(index) * unit.factor
    if not {"speed", "power"} <= found.keys():
        raise InputError(
            f"{path}: a power curve needs columns that name their units, such as 'speed [m/s]' and 'power [kW]'"
        )
    if (wrong := np.isnan(found["speed"] + found["power"]) | (np.diff(found["speed"], prepend=-1) <= 0)).any():
        raise InputError(f"{table.place(int(wrong.argmax()))}: each row needs a higher speed and a power; mend it")
    return found["speed"], np.maximum(found["power"], 0)
