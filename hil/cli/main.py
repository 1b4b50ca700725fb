"""The `hil` command. Commands import what they need late, so that `hil --help` is instant."""

import sys

import typer

from hil.cli import bench, lab, model, procedures, profile, runs, studies, sweeps
from hil.errors import BenchError, InputError

app = typer.Typer(
    help="Hardware-in-the-loop test bench for home energy systems.\n\nExample: hil run",
    no_args_is_help=True,
    add_completion=False,
    rich_markup_mode=None,
    pretty_exceptions_enable=False,
)
_COMMANDS = (
    *(bench.run, bench.resume, bench.estimate, runs.report, runs.watch, runs.compare, runs.export),
    *(model.simulate, model.forecasts, model.fit, profile.profile),
    *(sweeps.sweep, sweeps.size),
    *(lab.init, lab.check, lab.safe, lab.instruments, lab.virtual),
)
for command in _COMMANDS:
    app.command()(command)
app.add_typer(studies.app, name="study")
app.add_typer(procedures.app, name="test")


def main() -> None:
    try:
        app()
    except (InputError, BenchError) as error:
        from hil.cli.output import print_error

        print_error(str(error))
        sys.exit(2 if isinstance(error, InputError) else 3)
