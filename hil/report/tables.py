"""Summaries as rows of text, for the terminal and the report alike."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import pandas as pd

PATH_NAMES = {
    "pv": "PV to AC",
    "charge": "AC to battery",
    "discharge": "Battery to AC",
    "pv_to_battery": "PV to battery",
}
_ENERGIES = {
    "load_kwh": "Load",
    "generation_kwh": "Generation",
    "import_kwh": "Import",
    "export_kwh": "Export",
}
_SOMETIMES = {
    "curtailed_kwh": "Curtailed",
    "to_neighbours_kwh": "To neighbours",
    "from_neighbours_kwh": "From neighbours",
}
_PARTS = {
    ("cover", "direct_kwh"): ("  straight to the load, kWh", 2),
    ("cover", "to_hot_water_kwh"): ("  to hot water, kWh", 2),
    ("cover", "from_battery_kwh"): ("  from the battery, kWh", 2),
    ("cover", "from_buffer_kwh"): ("  from the buffer, kWh", 2),
    ("outage", "minutes"): ("Outages, min", 1),
    ("outage", "minutes_survived"): ("  survived, min", 1),
    ("outage", "unserved_kwh"): ("  unserved, kWh", 3),
}

Summary = Mapping[str, Any]


class TextTable(NamedTuple):
    """The first `labels` columns are text, the rest figures."""

    header: Sequence[str]
    rows: Sequence[Sequence[str]]
    labels: int = 1


def number(value: float | None, digits: int = 2, scale: float = 1) -> str:
    return "–" if value is None else f"{round(value * scale, digits) + 0.0:,.{digits}f}"


def with_uncertainty(value: float | None, uncertainty: float | None, digits: int = 2, scale: float = 1) -> str:
    text = number(value, digits, scale)
    return text if value is None or uncertainty is None else f"{text} ± {number(uncertainty, digits, scale)}"


def _measured(side: Summary, key: str) -> str:
    return with_uncertainty(side[key], side.get("uncertainty", {}).get(key))


def spi_like(run: Summary) -> list[str]:
    index = run["spi_like"]
    return [] if index is None else [f"SPI-like index: {index:.1%} (not comparable with published SPI figures)."]


def verdict(run: Summary) -> str:
    """Whether the bench bears the model out."""
    measured, simulated = run["measured"], run["simulated"]
    if not run["replayed_h"]:
        return "No profile step was completed, so there is nothing to compare."
    key, what, unit = (
        ("bill", "bill", measured["currency"]) if measured["currency"] else ("import_kwh", "import", "kWh")
    )
    gap, spread = measured[key] - simulated[key], measured["uncertainty"][key]
    side = "above" if gap > 0 else "below"
    text = f"The measured {what} is {with_uncertainty(abs(gap), spread)} {unit} {side} the simulated one"
    text += ": they differ." if abs(gap) > spread else ": they agree within the uncertainty."
    measurable = {path: each for path, each in run["efficiency"].items() if each["measured"] is not None}
    off = [
        PATH_NAMES[path]
        for path, each in measurable.items()
        if abs(each["measured"] - each["model"]) > each["uncertainty"]
    ]
    if off:
        return f"{text} Efficiency differs from the model for {' and for '.join(off)}."
    return f"{text} Every efficiency agrees with the model." if measurable else text


def differences(rows: Sequence[Summary]) -> TextTable:
    cells = [
        [
            row["name"],
            *(number(row[side]) for side in "ab"),
            with_uncertainty(row["difference"], row["uncertainty"]),
            {True: "yes", False: "no", None: "–"}[row["exceeds"]],
        ]
        for row in rows
    ]
    return TextTable(["", "A", "B", "B − A", "Differs"], cells)


def fits(found: Summary) -> TextTable:
    rows = [
        [
            PATH_NAMES[path],
            *(number(value) for value in fit["loss_out"].values()),
            *(number(fit[key], 3, 100) for key in ("rms_error", "european", "cec")),
        ]
        for path, fit in found["paths"].items()
    ]
    return TextTable(["Loss = a·p² + b·p + c", "a, W", "b, W", "c, W", "RMS error, %", "European, %", "CEC, %"], rows)


def totals(sides: Mapping[str, Summary]) -> TextTable:
    """Energies and the bill, a column for each side."""
    each, currency = sides.values(), next(iter(sides.values()))["currency"]
    rows = [[f"{label}, kWh", *(_measured(side, key) for side in each)] for key, label in _ENERGIES.items()]
    for key, label in _SOMETIMES.items():
        if all(side.get(key) for side in each):
            rows.append([f"{label}, kWh", *(number(side[key]) for side in each)])
    rows.append(["Cover factor", *(number(side["cover_factor"], 3) for side in each)])
    for (part, key), (label, digits) in _PARTS.items():
        if any(part in side for side in each):
            rows.append([label, *(number(side.get(part, {}).get(key), digits) for side in each)])
    if currency:
        rows.insert(0, [f"Bill, {currency}", *(_measured(side, "bill") for side in each)])
    return TextTable(["", *sides], rows)


def itemised(sides: Mapping[str, Summary]) -> TextTable:
    header, rows = ["Item"], [[item["name"]] for item in next(iter(sides.values()))["items"]] + [["Bill"]]
    for name, side in sides.items():
        header += [f"{name}, kWh", side["currency"]]
        for row, item in zip(rows, [*side["items"], {"energy_kwh": None, "amount": side["bill"]}], strict=True):
            row += ["" if item["energy_kwh"] is None else number(item["energy_kwh"]), number(item["amount"])]
    return TextTable(header, rows)


def sides_of(run: Summary) -> dict[str, Summary]:
    return {"Simulated": run["simulated"], "Measured": run["measured"]}


def efficiencies(run: Summary) -> TextTable:
    rows = [
        [
            f"{PATH_NAMES[path]}, %",
            number(found["model"], scale=100),
            with_uncertainty(found["measured"], found["uncertainty"], scale=100),
        ]
        for path, found in run["efficiency"].items()
    ]
    return TextTable(["Efficiency", "Model", "Measured (k = 2)"], rows)


def forecasts(found: Summary) -> TextTable:
    errors = ("load_error_kw", "generation_error_kw", "price_error_per_kwh")
    rows = [
        [row["forecast"], *(number(row[key], 3) for key in errors), number(row["bill"]), number(row["cost"])]
        for row in found["rows"]
    ]
    money = found["currency"]
    header = ["Forecast", "Load error, kW", "PV error, kW", f"Price error, {money}/kWh", f"Bill, {money}", "Cost"]
    return TextTable(header, [*rows, ["lower bound", "", "", "", number(found["lower_bound"]), ""]])


def deadline_record(run: Summary) -> str:
    found = run["deadline"]
    counts = [f"{found[key]:,} {key[:-1] if found[key] == 1 else key}" for key in ("plans", "overruns")]
    counts += [f"{found[key]:,} {key.replace('_', ' ')}" for key in ("errors", "cut_short") if found[key]]
    return f"{', '.join(counts)}; the slowest took {found['slowest_s'] * 1000:,.1f} ms."


def caveats(summary: Summary) -> list[str]:
    """What a reader must know before trusting the figures."""
    notes = []
    if summary.get("virtual"):
        notes.append("Virtual bench: a simulated plant was measured, not hardware.")
    if summary.get("synthetic"):
        notes.append(f"Synthetic inputs: {', '.join(summary['synthetic'])}.")
    if summary.get("status") == "stopped":
        notes.append(f"Stopped: {summary['reason']}.")
        if "replayed_h" in summary:
            notes.append(f"Both sides cover the first {summary['replayed_h']:.4g} h.")
    if summary.get("not_confirmed_off"):
        notes.append(f"NOT CONFIRMED OFF: {', '.join(summary['not_confirmed_off'])}. Switch off by hand.")
    if (speed := summary.get("speed", 1)) != 1:
        notes.append(f"Time ran {speed:g} times faster on 1/{speed:g} of the battery; energies are scaled back up.")
    if (power := summary.get("power_scale", 1)) != 1:
        notes.append(f"The bench ran at {power:g} times the scenario's power; energies are scaled back.")
    if summary.get("bridged_s"):
        notes.append(f"Readings were missing for {summary['bridged_s']:,.1f} s; their neighbours stand in.")
    return notes


def instruments(findings: Sequence[Summary]) -> TextTable:
    rows = [
        [found["name"], "ok" if found["ok"] else "NO", found["identity"], number(found["poll_s"], 1, 1000)]
        for found in findings
    ]
    return TextTable(["Instrument", "", "Identity", "Reading, ms"], rows, labels=3)


def as_text(table: pd.DataFrame) -> pd.DataFrame:
    """For a CSV file: a spreadsheet would take a cell that starts with one of these signs for a formula."""

    def quoted(cell: Any) -> Any:
        return f"'{cell}" if isinstance(cell, str) and cell.startswith(("=", "+", "-", "@", "\t", "\r")) else cell

    texts = table.select_dtypes(exclude=["number", "bool", "datetime", "datetimetz"])
    return table.assign(**{str(name): texts[name].map(quoted) for name in texts}).rename(columns=quoted)
