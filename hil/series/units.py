"""Units of profiles, and their factors to kW, kWh, W/m², °C, m/s and money per kWh."""

import re
from collections.abc import Sequence
from typing import Literal, NamedTuple

from hil.errors import InputError

Quantity = Literal["power", "irradiance", "temperature", "speed", "price", "other"]


class Unit(NamedTuple):
    """`amount` is for energies, which become a mean over their interval. `currencies` are those it may be in."""

    name: str
    quantity: Quantity
    factor: float = 1.0
    offset: float = 0.0
    amount: bool = False
    currencies: tuple[str, ...] = ()

    def allows(self, other: "Unit") -> bool:
        """Whether `other` is this unit by another name, or says which of its currencies is meant."""
        renamed = other._replace(name=self.name, currencies=self.currencies)
        return renamed == self and set(other.currencies) <= set(self.currencies)


_KWH = {"Wh": 1e-3, "kWh": 1.0, "MWh": 1e3}
_UNITS = {
    unit.name.lower(): unit
    for unit in (
        *(Unit(name[:-1], "power", kwh) for name, kwh in _KWH.items()),
        *(Unit(name, "power", kwh, amount=True) for name, kwh in _KWH.items()),
        Unit("W/MWh", "power", 1e-3),  # a load of 1 MWh a year
        Unit("W/m2", "irradiance"),
        Unit("kW/m2", "irradiance", 1e3),
        *(
            Unit(name, "irradiance", wh, amount=True)
            for name, wh in {"Wh/m2": 1, "kWh/m2": 1e3, "J/cm2": 1 / 0.36, "J/m2": 1 / 3600}.items()
        ),
        Unit("degC", "temperature"),
        Unit("degF", "temperature", 5 / 9, -160 / 9),
        Unit("K", "temperature", 1, -273.15),
        *(
            Unit(name, "speed", m_s)
            for name, m_s in {"m/s": 1, "km/h": 1 / 3.6, "mph": 0.44704, "kn": 0.514444}.items()
        ),
        *(Unit(name, "other") for name in ("l/h", "deg", "%")),
    )
}
_SPELLINGS = {
    "c": "degc",
    "°c": "degc",
    "celsius": "degc",
    "°f": "degf",
    "wm2": "w/m2",
    "wm-2": "w/m2",
    "w/m^2": "w/m2",
    "watt": "w",
    "watts": "w",
    "kwh/h": "kw",
    "°": "deg",
    "knots": "kn",
}
_CROWNS, _DOLLARS = ("DKK", "NOK", "SEK"), ("USD", "CAD", "AUD", "NZD")
_MONEY: dict[str, tuple[float, tuple[str, ...]]] = {
    "€|euros?": (1, ("EUR",)),
    "£": (1, ("GBP",)),
    r"\$": (1, _DOLLARS),
    r"kr\.?": (1, _CROWNS),
    "[øö]re|oere|ore": (0.01, _CROWNS),
    r"(€|euro?)-?(ct|cents?)|c€": (0.01, ("EUR",)),
    r"c|ct\.?|cents?|¢|snt": (0.01, ("EUR", *_DOLLARS)),
    "p|pence": (0.01, ("GBP",)),
    r"rp\.?": (0.01, ("CHF",)),
}
_CODES = "eur|dkk|nok|sek|gbp|usd|chf|pln|czk|huf|ron|bgn|cad|aud|nzd|jpy|cny|inr|zar|brl"
_PRICE = r"(?i)pri[csx]|preis|per[ _]?[km]wh|/[km]wh"
_MODIFIERS = {"per", "pro", "pr", "pr.", "h", "m2", "kwp"}
_MULTIPLE = r"[\[(](?:in |[x×] ?)?(?:0[.,]0*1|1[.,]?000)\s"  # as in "(0.1 m/s)" and "[1000 kWh]"


def known_unit(text: str, any_code: bool = True) -> Unit | None:
    key = re.sub(r"\s|[\[\]()]", "", re.sub(r"(?i)[ _]per[ _]", "/", text).replace("²", "2").lower())
    if price := re.fullmatch(r"(.+)/([km]wh)", key):
        energy = _UNITS[price[2]]
        money = next((value for pattern, value in _MONEY.items() if re.fullmatch(pattern, price[1])), None)
        if money or re.fullmatch("[a-z]{3}" if any_code else _CODES, price[1]):
            factor, currencies = money or (1, (price[1].upper(),))
            name = currencies[0] if factor == 1 and len(currencies) == 1 else price[1]
            return Unit(f"{name}/{energy.name}", "price", factor / energy.factor, currencies=currencies)
    return _UNITS.get(_SPELLINGS.get(key, key))


def unit_named(text: str, source: object) -> Unit:
    if unit := known_unit(text):
        return unit
    examples = "W, kW, Wh, kWh, W/m2, degC, m/s, EUR/MWh or øre/kWh"
    raise InputError(f"{source}: unknown unit {text!r}; set unit (--unit) to one such as {examples}")


def unit_in(texts: Sequence[str], in_title: bool = False) -> Unit | None:
    """The unit that a heading names: in brackets, after "in", or as its last words, or else as its first."""
    candidates = [(text, each) for text in texts for each in _set_apart(text) + ([] if in_title else _endings(text))]
    candidates += [(text, each) for text in texts for each in (text, _opening(text)) if not in_title]
    for text, candidate in candidates:
        unit = known_unit(candidate, any_code=False)
        # A lone letter is a unit only where the heading says what it is.
        if not unit or (unit.quantity == "temperature" and len(candidate) == 1 and "temp" not in text.lower()):
            continue
        # In "price per kWh", the kWh is not the column's unit.
        return None if re.search(_MULTIPLE, text) or (unit.amount and re.search(_PRICE, text)) else unit
    return None


def _set_apart(text: str) -> list[str]:
    prices = re.findall(r"[^\s\[(,;]+\s?/\s?[kKmM][wW][hH]", text)
    bracketed = [each for part in re.findall(r"[\[(]([^\])]+)[\])]", text) for each in (part, *part.split()[-1:])]
    return [*prices, *bracketed, *re.findall(r"\bin (\S+)", text)]


def _endings(text: str) -> list[str]:
    """The last three, two and one words as a unit: "price_eur_per_mwh" gives "eur/mwh" first."""
    words = re.split(r"[\s_,:]+", re.sub(r"(?<=[a-z]{2})(?=kW|MW|Wh$)", " ", text).strip())[-3:]
    return ["/".join(word for word in words[start:] if word.lower() != "per") for start in range(len(words))]


def _opening(text: str) -> str:
    """The power or energy that opens a heading such as "KWH 60 Forbruk", unless the rest may make it another unit."""
    first, *rest = re.split(r"[\s_,:]+", text.lower())
    modified = re.search(r"(?i)[\[(/€$£%]|[ck]ost|rate|tarif", text) or _MODIFIERS.intersection(rest)
    return first if re.fullmatch("[km]wh?|wh", first) and not modified else ""
