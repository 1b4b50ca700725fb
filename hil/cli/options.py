"""Options that several commands share."""

import tomllib
from pathlib import Path
from typing import Annotated

import typer

from hil.errors import InputError

Json = Annotated[bool, typer.Option("--json", help="Print one JSON object.")]
ScenarioFile = Annotated[
    Path | None,
    typer.Argument(metavar="[SCENARIO]", help="A file, or a built-in one: example (the default), microgrid, prosumer."),
]
Overrides = Annotated[
    list[str] | None,
    typer.Option("--set", metavar="KEY=VALUE", help="Override a scenario key. May be repeated."),
]
Bench = Annotated[
    str | None,
    typer.Option(metavar="FILE", help="A bench file, or virtual (the default), virtual-supply or virtual-ideal."),
]
Out = Annotated[Path | None, typer.Option(metavar="DIR", help="The run's folder; a new one under runs/ by default.")]
Where = Annotated[
    list[str] | None, typer.Option("--where", metavar="COLUMN=VALUE", help="Use only these rows. May be repeated.")
]
Trace = Annotated[bool, typer.Option("--trace", help="Log every byte on the wire.")]
Yes = Annotated[bool, typer.Option("--yes", help="Energise the bench without asking.")]


def value_of(text: str) -> object:
    """A TOML value, or else the text itself."""
    try:
        return tomllib.loads(f"value = {text}")["value"]
    except tomllib.TOMLDecodeError:
        return text.strip()


def pairs(texts: list[str] | None, option: str) -> dict[str, str]:
    for text in texts or ():
        if "=" not in text:
            raise InputError(f"{option} {text}: write it as KEY=VALUE")
    return {key.strip(): value for key, _, value in (text.partition("=") for text in texts or ())}


def overrides_of(texts: list[str] | None) -> dict[str, object]:
    return {key: value_of(text) for key, text in pairs(texts, "--set").items()}


def numbers_of(text: str, option: str) -> list[float]:
    try:
        return [float(part) for part in text.split(",")]
    except ValueError:
        raise InputError(f"{option} {text}: give numbers split by commas, such as 6,12") from None
