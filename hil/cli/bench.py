"""Commands that drive a bench or read its runs."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from hil.cli.options import Bench, Json, Out, Overrides, ScenarioFile, Trace, Yes, overrides_of

if TYPE_CHECKING:
    from hil.runner import Run

Speed = Annotated[float, typer.Option(metavar="K", help="Play the profiles K times faster.")]
PowerScale = Annotated[float, typer.Option(metavar="F", help="Play F times the scenario's powers.")]
Folder = Annotated[Path, typer.Argument(metavar="DIR", help="A run's folder.")]


def run(
    scenario: ScenarioFile = None,
    bench: Bench = None,
    out: Out = None,
    speed: Speed = 1.0,
    power_scale: PowerScale = 1.0,
    yes: Yes = False,
    trace: Trace = False,
    overrides: Overrides = None,
    as_json: Json = False,
) -> None:
    """Replay a scenario on a bench, against the model.

    Example: hil run house.toml --set period.start=2017-06-12 --set period.days=7
    """
    from hil.bench.scale import Scale
    from hil.bench.site import open_site
    from hil.cli.output import terminal
    from hil.loading import load_scenario
    from hil.runner import replay

    loaded, scale = load_scenario(scenario, overrides_of(overrides)), Scale(speed, power_scale)
    with open_site(bench, loaded, scale) as site:
        result = replay(loaded, site, out, scale, terminal(yes, None, trace))
    finish(result, as_json)


def estimate(
    scenario: ScenarioFile = None,
    days: Annotated[int, typer.Option(metavar="N", help="How many days to replay.")] = 12,
    bench: Bench = None,
    out: Out = None,
    speed: Speed = 1.0,
    power_scale: PowerScale = 1.0,
    yes: Yes = False,
    overrides: Overrides = None,
    as_json: Json = False,
) -> None:
    """Estimate a year's measured bill from a few days.

    Example: hil estimate --set period.start=2025-01-01 --set period.days=365
    """
    from hil.bench.scale import Scale
    from hil.bench.site import open_site
    from hil.cli.output import progress_bar, show, terminal
    from hil.estimate import estimate
    from hil.loading import load_scenario
    from hil.report import estimate as shown
    from hil.report.tables import caveats

    loaded, scale = load_scenario(scenario, overrides_of(overrides)), Scale(speed, power_scale)
    with open_site(bench, loaded, scale) as site, progress_bar("Replaying") as progress:
        found = estimate(loaded, site, days, out, scale, terminal(yes, progress))
    show(found, as_json, shown.table(found), *shown.findings(found), *caveats(found), f"Results: {found['folder']}")
    _exit(found)


def resume(
    folder: Folder,
    bench: Annotated[str | None, typer.Option(metavar="FILE", help="The same bench under another file.")] = None,
    yes: Yes = False,
    trace: Trace = False,
    as_json: Json = False,
) -> None:
    """Continue an interrupted replay.

    Example: hil resume runs/first --yes
    """
    from hil.cli.output import terminal
    from hil.resume import resume

    finish(resume(folder, bench, terminal(yes, None, trace)), as_json)


def report(folder: Folder, as_json: Json = False) -> None:
    """Write a stored run's report again.

    Example: hil report runs/first
    """
    from hil import runner

    _show(runner.report(folder), as_json)


def finish(result: "Run", as_json: bool) -> None:
    """Show a run that has just ended, and exit with its status."""
    _show(result, as_json)
    _exit(result.summary)


def _exit(summary: dict[str, Any]) -> None:
    if summary.get("status") == "stopped":
        raise typer.Exit(128 + summary["signal"] if summary["signal"] else 3)
    if summary.get("verdict") == "fail":
        raise typer.Exit(1)


def _show(result: "Run", as_json: bool) -> None:
    from hil.cli.output import show, warn
    from hil.records.layout import REPORT
    from hil.report import procedure, tables

    summary = result.summary
    for message in tables.caveats(summary) if as_json else ():
        warn(message)
    if "test" in summary:
        table, lines = procedure.headline(summary)
        lines.append(f"Verdict: {summary['verdict']}")
    else:
        totals = tables.totals(tables.sides_of(summary))
        table = totals._replace(rows=[*totals.rows, *tables.efficiencies(summary).rows])
        lines = [tables.verdict(summary), tables.deadline_record(summary)]
    show(summary, as_json, table, *lines, *tables.caveats(summary), f"Report: {result.folder / REPORT}")
