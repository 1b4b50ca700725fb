"""Commands that run the model on many cases."""

import json
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from hil.cli.options import Json, Overrides, ScenarioFile
from hil.cli.values import amounts_of, overrides_of, pairs, values_of
from hil.errors import InputError

if TYPE_CHECKING:
    from hil.report.page import Section
    from hil.studies.sweep import Cases

Scheduler = Annotated[str | None, typer.Option(metavar="ADDRESS", help="Run on this Dask scheduler's workers.")]
Keep = Annotated[Path | None, typer.Option("--out", metavar="DIR", help="Write rows.csv and report.html here.")]


def carry_out(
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
    from hil.records.writer import made_by
    from hil.report import provenance, sentences, sweeps
    from hil.report.text import TextTable
    from hil.studies.sweep import Cases

    if out:
        sweeps.check_free(out)
    with progress_bar(title) as progress:
        found = work(cases := Cases(scenario, overrides_of(overrides), scheduler, progress))
    found = json.loads(json.dumps(found, default=str))  # a varied date becomes text
    sections = present(found)
    first = sections[0]
    parts: list[str | TextTable] = [
        first.note or title,
        *first.tables,
        *filter(None, [first.lead]),
        *first.remarks,
        *sentences.caveats(found),
    ]
    if out:
        subtitle = f"Simulated, not measured: {', '.join([str(scenario or 'example'), *(overrides or ())])}"
        sweeps.write(out, title, subtitle, found, [*sections, provenance.sources(made_by(), cases.inputs)])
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
    carry_out(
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
    given = {key: amounts_of(text, option) for key, (text, option) in texts.items() if text is not None}
    carry_out(
        "Sizes",
        lambda cases: study.size(cases, given, cover),
        sweeps.size,
        scenario,
        overrides,
        scheduler,
        out,
        as_json,
    )
