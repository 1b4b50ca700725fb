"""`hil test`: the test procedures."""

from typing import Annotated

import typer

from hil.cli.bench import Speed, finish
from hil.cli.options import Json, Out, Overrides, ScenarioFile, Yes, numbers_of, overrides_of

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
    from hil.scenario import load_scenario

    loaded = load_scenario(scenario, overrides_of(overrides))
    given_s = next(value for value in (deadline_s, loaded.settings.control.deadline_s, 0.1) if value is not None)
    names = [name.strip() for name in methods.split(",")]
    test = DeadlineTest(loaded, names, numbers_of(horizons, "--horizons"), given_s, delay_s, busy)
    warn(f"The timing takes at most about {test.longest_s:.0f} s.")
    with progress_bar("Timing") as progress:
        result = run_deadline_test(test, out, bench, speed, terminal(yes, progress))
    finish(result, as_json)
