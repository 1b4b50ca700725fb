"""How load, generation and the battery add up at the meter. Works on powers and on energies alike."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Literal, NamedTuple

import numpy as np
from numpy.typing import NDArray

from hil.errors import InputError

Array = NDArray[np.float64]
Metering = Literal["net", "gross"]


@dataclass(frozen=True)
class Connection:
    """The house's connection to the grid.

    Parameters
    ----------
    import_limit_kw, export_limit_kw
        None for no limit. Surplus beyond the export limit is curtailed. [kW]
    curtail
        True to curtail the surplus also whenever exporting it would cost money.
    """

    import_limit_kw: float | None = None
    export_limit_kw: float | None = None
    curtail: bool = False

    def __post_init__(self) -> None:
        for name in ("import_limit_kw", "export_limit_kw"):
            if (value := getattr(self, name)) is not None and not value >= 0:
                raise InputError(f"{name} is {value}; give 0 or more, or None for no limit")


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


class HousePowers(NamedTuple):
    """AC powers, each a number or an array. `conversion` is a hybrid inverter's output over its input."""

    load: Any
    generation: Any
    battery: Any
    grid: Any
    conversion: Any = 1.0
    buffer: Any = 0.0


def through_hybrid(measured: Mapping[str, Any]) -> tuple[Any, Any]:
    """What enters a hybrid inverter by its three ports, and what leaves it."""
    ac, pv, stored = measured["inverter_ac"], np.maximum(measured.get("pv_dc", 0.0), 0), measured["battery_dc"]
    return pv + np.maximum(-stored, 0) + np.maximum(-ac, 0), np.maximum(ac, 0) + np.maximum(stored, 0)


def house_powers(measured: Mapping[str, Any]) -> HousePowers:
    """From the measuring points that a bench has. An unmetered load is the balance of the rest.

    A hybrid has one AC port. Its loss is shared among its inputs, which gives PV and battery an AC power each.
    """
    generation, battery, conversion = measured.get("pv_ac", 0.0), measured.get("battery_ac", 0.0), 1.0
    if "inverter_ac" in measured:
        ac, pv = measured["inverter_ac"], np.maximum(measured.get("pv_dc", 0.0), 0)
        taken, given = through_hybrid(measured)
        conversion = np.minimum(given / np.maximum(taken, 1e-9), 1)
        generation = pv * conversion
        battery = generation - ac
    grid, buffer = measured["grid"], measured.get("buffer_ac", 0.0)
    generation = generation + measured.get("wind_ac", 0.0)
    load = measured["load"] if "load" in measured else grid + generation - battery - buffer
    return HousePowers(load, generation, battery, grid, conversion, buffer)
