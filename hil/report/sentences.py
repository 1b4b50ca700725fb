"""What a summary says in words."""

from hil.analysis.paths import PATH_NAMES
from hil.report.text import Summary, with_uncertainty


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
