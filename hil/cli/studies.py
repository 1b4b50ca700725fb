"""`hil study`: the published systems."""

from functools import partial
from pathlib import Path
from typing import Annotated

import typer

from hil.cli.options import Json, Out, Overrides
from hil.cli.sweeps import Scheduler, carry_out
from hil.cli.values import amounts_of
from hil.errors import InputError

app = typer.Typer(
    help="Repeat a published study on a year of data.\n\nExample: hil study microgrid",
    no_args_is_help=True,
    rich_markup_mode=None,
)
Year = Annotated[
    Path | None, typer.Argument(metavar="SCENARIO", help="A scenario of a year; the built-in data if left out.")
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

    hours = study.HORIZONS_H if horizons is None else amounts_of(horizons, "--horizons")
    paid = None if payments is None else amounts_of(payments, "--payments")
    if paid and len(paid) != 2:
        raise InputError(f"--payments {payments}: give two, for PV alone and with the battery, such as 10667,18647")
    work, out = partial(study.danish, horizons_h=hours, payments=paid), _folder(out, "danish")
    carry_out("Danish household", work, studies.danish, scenario, overrides, scheduler, out, as_json)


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
    carry_out("Wind microgrid", work, studies.microgrid, source, overrides, scheduler, out, as_json)


@app.command()
def prosumer(scenario: Year = None, overrides: Overrides = None, out: Out = None, as_json: Json = False) -> None:
    """Compare the daily cost of net metering, storage and no export.

    Example: hil study prosumer --set pv.peak_kw=3
    """
    from hil.report import studies
    from hil.studies.prosumer import prosumer as work

    source, out = scenario or "prosumer", _folder(out, "prosumer")
    carry_out("No-export prosumer", work, studies.prosumer, source, overrides, None, out, as_json)
