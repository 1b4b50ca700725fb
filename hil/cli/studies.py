"""Commands that run the model on many cases."""

import json
import re
from collections.abc import Callable, Sequence
from decimal import Decimal
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from hil.cli.options import Json, Out, Overrides, ScenarioFile, overrides_of, pairs, value_of
from hil.errors import InputError

if TYPE_CHECKING:
    from hil.report.page import Section
    from hil.studies.sweep import Cases

Scheduler = Annotated[str | None, typer.Option(metavar="ADDRESS", help="Run on this Dask scheduler's workers.")]
Keep = Annotated[Path | None, typer.Option("--out", metavar="DIR", help="Write rows.csv and report.html here.")]
_RANGE = re.compile(":".join([r"\s*(-?\d*\.?\d+)\s*"] * 3))
_MOST_VALUES = 10_000


def values_of(text: str, option: str) -> list[Any]:
    """A,B,C, where each may be a range FIRST:LAST:STEP that includes its end."""
    values = value_of(f"[{text}]")  # TOML first, for the commas inside quotes, lists and tables
    if not isinstance(values, list) or _RANGE.search(text.partition('"')[0]):
        values = [value for part in text.split(",") for value in _range_or_value(part, option)]
    if not values or "" in values:
        raise InputError(f"{option}: a value is missing; write A,B,C or FIRST:LAST:STEP")
    try:
        json.dumps(values, default=str, allow_nan=False)
    except ValueError:
        raise InputError(f"{option}: give finite numbers, not {text}") from None
    return values


def _range_or_value(text: str, option: str) -> list[object]:
    if not (match := _RANGE.fullmatch(text)):
        return [value_of(text)]
    first, last, step = map(Decimal, match.groups())
    if not step or not 0 <= (last - first) / step < _MOST_VALUES:
        raise InputError(f"{option}: write {text} as FIRST:LAST:STEP, such as 0:20:5, in under {_MOST_VALUES:,} steps")
    kind = float if "." in text else int
    return [kind(first + index * step) for index in range(int((last - first) / step) + 1)]


def _amounts(text: str, option: str) -> list[float]:
    values = values_of(text, option)
    if not all(type(value) in (int, float) and value >= 0 for value in values):
        raise InputError(f"{option} {text}: give numbers from 0 up, such as 0,5,10 or 0:20:5")
    return [float(value) for value in values]


def _carry_out(
    title: str,
    work: Callable[["Cases"], dict[str, Any]],
    present: Callable[[dict[str, Any]], Sequence["Section"]],
    scenario: Path | str | None,
    overrides: list[str] | None,
    scheduler: str | None,
    out: Path | None,
    as_json: bool,
) -> None:
    from hil.cli.output import progress_bar, show
    from hil.report import sweeps, tables
    from hil.studies.sweep import Cases

    if out:
        sweeps.check_free(out)
    with progress_bar(title) as progress:
        found = work(Cases(scenario, overrides_of(overrides), scheduler, progress))
    found = json.loads(json.dumps(found, default=str))  # a varied date becomes text
    sections = present(found)
    first = sections[0]
    parts: list[str | tables.TextTable] = [first.note or title, *first.tables, *first.remarks, *tables.caveats(found)]
    if out:
        sweeps.write(out, title, ", ".join([str(scenario or "example"), *(overrides or ())]), found, sections)
        found["report"] = str(out / "report.html")
        parts.append(f"Report: {found['report']}")
    show(found, as_json, *parts)


def sweep(
    vary: Annotated[
        list[str], typer.Option(metavar="KEY=A,B,C", help="A key's values, or FIRST:LAST:STEP. May be repeated.")
    ],
    scenario: ScenarioFile = None,
    overrides: Overrides = None,
    out: Keep = None,
    scheduler: Scheduler = None,
    as_json: Json = False,
) -> None:
    """Simulate every combination of some keys, on all cores.

    Example: hil sweep house.toml --vary battery.capacity_kwh=0:20:5 --vary pv.peak_kw=3,6 --out sweep
    """
    from hil.report import sweeps
    from hil.studies import sweep as study

    axes = {key: values_of(text, f"--vary {key}") for key, text in pairs(vary, "--vary").items()}
    if len(axes) < len(vary):
        raise InputError("--vary names a key twice; give all its values at once, as KEY=A,B,C")
    _carry_out(
        "Sweep", lambda cases: study.sweep(cases, axes), sweeps.sweep, scenario, overrides, scheduler, out, as_json
    )


def size(
    scenario: ScenarioFile = None,
    cover: Annotated[float | None, typer.Option(metavar="X", help="The least cover factor, from 0 to 1.")] = None,
    pv: Annotated[str | None, typer.Option(metavar="KW,...", help="The PV sizes to try.")] = None,
    wind: Annotated[str | None, typer.Option(metavar="A,...", help="The wind amplifications to try.")] = None,
    battery: Annotated[str | None, typer.Option(metavar="KWH,...", help="The capacities to try, besides 0.")] = None,
    overrides: Overrides = None,
    out: Keep = None,
    scheduler: Scheduler = None,
    as_json: Json = False,
) -> None:
    """Find the sizes with the lowest yearly bill plus annuity.

    Sizes that are not given run from 0 to twice the scenario's own.

    Example: hil size house.toml --battery 0:20:5 --cover 0.6
    """
    from hil.report import sweeps
    from hil.studies import size as study

    if cover is not None and not 0 <= cover <= 1:
        raise InputError(f"--cover {cover:g}: give a fraction from 0 to 1, such as 0.6")
    texts = {study.PV: (pv, "--pv"), study.WIND: (wind, "--wind"), study.BATTERY: (battery, "--battery")}
    given = {key: _amounts(text, option) for key, (text, option) in texts.items() if text is not None}
    _carry_out(
        "Sizes",
        lambda cases: study.size(cases, given, cover),
        sweeps.size,
        scenario,
        overrides,
        scheduler,
        out,
        as_json,
    )


app = typer.Typer(
    help="Repeat a published study on a year of data.\n\nExample: hil study microgrid",
    no_args_is_help=True,
    rich_markup_mode=None,
)
Year = Annotated[
    Path | None, typer.Argument(metavar="[SCENARIO]", help="A scenario of a year; the built-in data if left out.")
]


def _folder(out: Path | None, name: str) -> Path:
    from hil.records.writer import free_folder

    return out or free_folder(f"study-{name}")


@app.command()
def danish(
    scenario: Year = None,
    horizons: Annotated[str | None, typer.Option(metavar="H,...", help="The tree's; 5 to 48 h by default.")] = None,
    payments: Annotated[
        str | None, typer.Option(metavar="PV,BOTH", help="DKK a year for PV, and with the battery; no annuity.")
    ] = None,
    overrides: Overrides = None,
    out: Out = None,
    scheduler: Scheduler = None,
    as_json: Json = False,
) -> None:
    """Compare tariffs, PV and battery strategies, with financing.

    Example: hil study danish house.toml --payments 10667,18647
    """
    from hil.report import studies
    from hil.studies import danish as study

    hours = study.HORIZONS_H if horizons is None else _amounts(horizons, "--horizons")
    paid = None if payments is None else _amounts(payments, "--payments")
    if paid and len(paid) != 2:
        raise InputError(f"--payments {payments}: give two, for PV alone and with the battery, such as 10667,18647")
    work, out = partial(study.danish, horizons_h=hours, payments=paid), _folder(out, "danish")
    _carry_out("Danish household", work, studies.danish, scenario, overrides, scheduler, out, as_json)


@app.command()
def microgrid(
    scenario: Year = None,
    overrides: Overrides = None,
    out: Out = None,
    scheduler: Scheduler = None,
    as_json: Json = False,
) -> None:
    """Find what each store adds to a wind microgrid's cover factor.

    Example: hil study microgrid --out microgrid
    """
    from hil.report import studies
    from hil.studies.microgrid import microgrid as work

    source, out = scenario or "microgrid", _folder(out, "microgrid")
    _carry_out("Wind microgrid", work, studies.microgrid, source, overrides, scheduler, out, as_json)


@app.command()
def prosumer(scenario: Year = None, overrides: Overrides = None, out: Out = None, as_json: Json = False) -> None:
    """Compare the daily cost of net metering, storage and no export.

    Example: hil study prosumer --set pv.peak_kw=3
    """
    from hil.report import studies
    from hil.studies.prosumer import prosumer as work

    source, out = scenario or "prosumer", _folder(out, "prosumer")
    _carry_out("No-export prosumer", work, studies.prosumer, source, overrides, None, out, as_json)
