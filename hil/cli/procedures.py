"""`hil test`: the test procedures."""

from importlib import import_module
from typing import Annotated

import typer

from hil.cli.options import Bench, Json, Out, Overrides, ScenarioFile, Speed, Trace, Yes
from hil.cli.results import finish
from hil.cli.values import amounts_of, overrides_of

app = typer.Typer(
    help="Run a test procedure, and give a verdict.\n\nExample: hil test deadline",
    no_args_is_help=True,
    rich_markup_mode=None,
)


@app.command()
def deadline(
    scenario: ScenarioFile = None,
    methods: Annotated[str, typer.Option(metavar="A,B", help="Also: custom.")] = "tree,continuous,enumerate",
    horizons: Annotated[str, typer.Option(metavar="H,H", help="In hours.")] = "4,6,8,10,12,24",
    deadline_s: Annotated[
        float | None, typer.Option("--deadline", metavar="S", min=0, help="The scenario's by default, or else 0.1.")
    ] = None,
    delay_s: Annotated[
        float, typer.Option("--delay", metavar="S", min=0, max=3600, help="Stall before each plan.")
    ] = 0.0,
    busy: Annotated[int, typer.Option("--cpu-load", metavar="N", min=0, max=256, help="Run N busy processes.")] = 0,
    bench: Annotated[str | None, typer.Option(metavar="FILE", help="Also replay the scenario on this bench.")] = None,
    speed: Speed = 1.0,
    out: Out = None,
    yes: Yes = False,
    overrides: Overrides = None,
    as_json: Json = False,
) -> None:
    """Time the planner for methods × horizons, and price the overruns.

    Example: hil test deadline --methods tree,enumerate --horizons 6,12 --deadline 0.05 --cpu-load 2
    """
    from hil.cli.output import progress_bar, terminal, warn
    from hil.procedures.deadline import DeadlineTest, run_deadline_test
    from hil.scenario.loading import load_scenario

    loaded = load_scenario(scenario, overrides_of(overrides))
    given_s = next(value for value in (deadline_s, loaded.settings.control.deadline_s, 0.1) if value is not None)
    names = [name.strip() for name in methods.split(",")]
    test = DeadlineTest(loaded, names, amounts_of(horizons, "--horizons"), given_s, delay_s, busy)
    warn(f"The timing takes at most about {test.longest_s:.0f} s.")
    with progress_bar("Timing") as progress:
        result = run_deadline_test(test, out, bench, speed, terminal(yes, progress))
    finish(result, as_json)


def _on_a_bench(name: str, title: str, example: str) -> None:
    """Add the command for the procedure in hil.procedures.NAME, whose class is NAME in camel case."""

    def command(
        bench: Bench = None,
        out: Out = None,
        settings: Annotated[
            list[str] | None, typer.Option("--set", metavar="KEY=VALUE", help="Change a setting. May be repeated.")
        ] = None,
        show_settings: Annotated[bool, typer.Option("--settings", help="List the settings, and stop.")] = False,
        yes: Yes = False,
        trace: Trace = False,
        as_json: Json = False,
    ) -> None:
        from hil.bench.site import open_site
        from hil.cli.output import progress_bar, show, terminal
        from hil.procedures.base import run_procedure
        from hil.report.text import TextTable
        from hil.schema import parse

        kind = getattr(import_module(f"hil.procedures.{name.replace('-', '_')}"), name.title().replace("-", ""))
        procedure = parse(kind, overrides_of(settings), "--set")
        if show_settings:
            show(
                procedure.model_dump(mode="json"),
                as_json,
                TextTable(["Key", "Value", "Meaning"], procedure.listed(), 3),
            )
            return
        with open_site(bench, None) as site, progress_bar("Measuring") as progress:
            result = run_procedure(procedure, site, out, terminal(yes, progress, trace))
        finish(result, as_json)

    app.command(name, help=f"{title}\n\nExample: hil test {name} {example}")(command)


_on_a_bench("efficiency", "Map each path's efficiency over power and DC voltage.", "--set dwell_s=60")
_on_a_bench("mppt", "Static and dynamic MPP tracking, after EN 50530.", "--set dynamic=false")
_on_a_bench("battery", "Usable energy and round-trip efficiency.", "--bench bench.toml")
_on_a_bench("step-response", "Dead time, settling time and steady deviation.", "--out runs/step")
_on_a_bench("grid-support", "Droop, volt-var, trips and zero export, against a grid code.", "--settings")
