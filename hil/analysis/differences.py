"""Two runs side by side."""

import math
from collections.abc import Mapping
from typing import Any

from hil.analysis.energies import ENERGY_NAMES
from hil.analysis.paths import PATH_NAMES
from hil.errors import InputError

Summary = Mapping[str, Any]


def _figures(run: Summary) -> dict[str, tuple[float | None, float | None]]:
    """Each measured figure by its label, with its uncertainty."""
    if "test" in run:
        checks = run["results"].get("checks", [])
        return {f"{each['name']}, {each['unit']}".rstrip(", "): (each["value"], each["uncertainty"]) for each in checks}
    measured, labels = run["measured"], {key: f"{label}, kWh" for key, label in ENERGY_NAMES.items()}
    labels = ({"bill": f"Bill, {measured['currency']}"} if measured["currency"] else {}) | labels
    found = {label: (measured[key], measured["uncertainty"][key]) for key, label in labels.items()}
    for path, each in run["efficiency"].items():
        if each["measured"] is not None:
            found[f"{PATH_NAMES[path]}, %"] = (100 * each["measured"], 100 * each["uncertainty"])
    return found


def differences(a: Summary, b: Summary) -> list[dict[str, Any]]:
    """B minus A. The two are taken as independent; on the same meters, part of their errors would cancel."""
    kinds = [run.get("test", "replay") for run in (a, b)]
    if kinds[0] != kinds[1]:
        raise InputError(f"{a['folder']} is a {kinds[0]} run and {b['folder']} a {kinds[1]} run; name two of a kind")
    first, second, rows = _figures(a), _figures(b), []
    if not first.keys() & second.keys():
        raise InputError(f"{a['folder']} and {b['folder']} have no measured figure in common; name two finished runs")
    for name in first | second:
        (value_a, spread_a), (value_b, spread_b) = first.get(name, (None, None)), second.get(name, (None, None))
        difference = None if value_a is None or value_b is None else value_b - value_a
        spread = None if spread_a is None or spread_b is None else math.hypot(spread_a, spread_b)
        exceeds = None if difference is None or spread is None else abs(difference) > spread
        values = {"a": value_a, "a_uncertainty": spread_a, "b": value_b, "b_uncertainty": spread_b}
        rows.append({"name": name, **values, "difference": difference, "uncertainty": spread, "exceeds": exceeds})
    return rows
