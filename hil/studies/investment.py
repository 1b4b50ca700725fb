"""What a scenario's equipment costs."""

from hil.errors import InputError
from hil.scenario import Scenario

# The published Danish household paid 83,000 DKK for 6 kW of PV, and 62,700 DKK for 13.5 kWh of storage.
_DANISH_PRICES = {"pv_per_kw": 83_000 / 6, "battery_per_kwh": 62_700 / 13.5}
_UNITS = {"pv_per_kw": "kW", "battery_per_kwh": "kWh"}


def prices(scenario: Scenario, needed: list[str]) -> tuple[dict[str, float], list[str]]:
    """The `needed` keys of [costs], and a note on each that had to be assumed."""
    found, notes = {}, []
    for key in needed:
        price = getattr(scenario.settings.costs, key)
        if price is None and key in _DANISH_PRICES and scenario.tariff and scenario.tariff.currency == "DKK":
            price = _DANISH_PRICES[key]
            notes.append(
                f"costs.{key} is not set: the published Danish case's {price:,.0f} DKK a {_UNITS[key]} stands in."
            )
        if price is None:
            raise InputError(f"{scenario.source}: a price is missing; add {key} to [costs], or --set costs.{key}=PRICE")
        found[key] = price
    return found, notes


def years_of(scenario: Scenario) -> float:
    """The period's length. A calendar year counts as one, leap or not."""
    years = scenario.duration_s / 86400 / 365.25
    return round(years) if abs(years - round(years)) < 0.004 else years
