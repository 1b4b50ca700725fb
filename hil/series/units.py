"""Units of profiles, and their factors to kW, W/m², °C and money per kWh."""

import re
from typing import Literal

from hil.errors import InputError
from hil.schema import suggest

Quantity = Literal["power", "irradiance", "temperature", "price"]

_KWH = {"Wh": 1e-3, "kWh": 1.0, "MWh": 1e3}
_FACTORS: dict[Quantity, dict[str, float]] = {
    "power": {"W": 1e-3, "kW": 1.0, "MW": 1e3},
    "irradiance": {"W/m2": 1.0, "kW/m2": 1e3},
    "temperature": {"degC": 1.0, "°C": 1.0, "C": 1.0},
}


def conversion(unit: str, quantity: Quantity, step_s: int, source: str) -> tuple[float, str | None]:
    """The factor to the quantity's own unit, and the currency of a price."""
    unit = unit.replace("²", "2").replace(" ", "")
    if quantity == "price":
        if price := re.fullmatch(r"([A-Z]{3})/([kM]Wh)", unit):
            return 1 / _KWH[price[2]], price[1]
        raise InputError(f"{source}: unknown price unit {unit!r}; write it like 'DKK/MWh' or 'EUR/kWh'")
    factors = _FACTORS[quantity]
    if quantity == "power":
        factors = factors | {name: kwh * 3600 / step_s for name, kwh in _KWH.items()}
    if unit not in factors:
        raise InputError(f"{source}: unknown unit {unit!r} for {quantity}; {suggest(unit, factors)}")
    return factors[unit], None
