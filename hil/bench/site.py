"""From a bench file's name to a bench that answers, starting the virtual one where it is asked for."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from hil.bench.builtin import describe, plant_for
from hil.bench.clock import Clock, RealClock, SteppedClock
from hil.bench.config import BenchFile
from hil.errors import InputError
from hil.files import packaged, read_toml
from hil.scenario import Scenario
from hil.schema import parse
from hil.virtual.bench import VirtualBench


@dataclass(frozen=True)
class Site:
    """`builtin` is the virtual bench, where this process runs it."""

    bench: BenchFile
    clock: Clock
    builtin: VirtualBench | None = None


@contextmanager
def open_site(name: str | Path | None, scenario: Scenario) -> Iterator[Site]:
    """`name` is a bench file, or the name of a virtual one that ships with the package."""
    shipped = {key: path for key, path in packaged("hil.instruments", "benches").items() if "virtual" in key}
    path = Path(name or "")
    if not path.is_file():
        path = shipped.get(str(name or "virtual"), path)
    data = read_toml(path)
    table = data.pop("virtual", None)
    if table is None:
        yield Site(parse(BenchFile, {"name": str(path)} | data, path), RealClock())
        return
    if not isinstance(table, dict) or "instruments" in data:
        raise InputError(f"{path}: [virtual] is a table that replaces [instruments]; keep one of the two")
    with VirtualBench(plant_for(scenario, table, str(path))) as virtual:
        yield Site(parse(BenchFile, _merged(describe(virtual), data), path), SteppedClock(virtual.advance), virtual)


def _merged(base: dict[str, Any], changes: dict[str, Any]) -> dict[str, Any]:
    return base | {
        key: base[key] | value if isinstance(value, dict) and isinstance(base.get(key), dict) else value
        for key, value in changes.items()
    }
