"""From a bench file's name to a bench that answers, starting the virtual one where it is asked for."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from hil.bench.builtin import describe, plant_for
from hil.bench.clock import Clock, RealClock, SteppedClock
from hil.bench.config import BenchFile
from hil.bench.scale import Scale
from hil.errors import InputError
from hil.files import packaged, read_toml
from hil.scenario import Scenario
from hil.schema import parse
from hil.virtual.bench import VirtualBench

# Interlocks and revert timers need a look at real instruments this often.
_LONGEST_REAL_TICK_S = 5.0


@dataclass(frozen=True)
class Site:
    """`builtin` is the virtual bench, where this process runs it. `file` finds the bench again from anywhere."""

    bench: BenchFile
    clock: Clock
    file: str
    builtin: VirtualBench | None = None


def read_bench(name: str | Path | None) -> tuple[str, dict[str, Any], dict[str, Any] | None]:
    """A bench file, or a virtual one that ships with the package: its name, its keys, and its [virtual] table."""
    shipped = {key: path for key, path in packaged("hil.instruments", "benches").items() if "virtual" in key}
    name = str(name or "virtual")
    path = shipped[name] if name in shipped and not Path(name).is_file() else Path(name)
    data = read_toml(path)
    if "profiles" in data:
        raise InputError(f"{path} is a scenario, since it has [profiles]; name a bench file here")
    table = data.pop("virtual", None)
    if table is not None and (not isinstance(table, dict) or "instruments" in data):
        raise InputError(f"{path}: [virtual] is a table that replaces [instruments]; keep one of the two")
    for entry in data["instruments"].values() if isinstance(data.get("instruments"), dict) else ():
        if isinstance(entry, dict) and str(entry.get("model")).endswith(".toml"):
            entry["model"] = str((path.parent / entry["model"]).resolve())
    return name if path == shipped.get(name) else str(path.resolve()), data, table


@contextmanager
def open_site(name: str | Path | None, scenario: Scenario | None, scale: Scale = Scale()) -> Iterator[Site]:
    """The built-in plant is sized to `scenario`."""
    file, data, table = read_bench(name)
    if table is None:
        bench = parse(BenchFile, {"name": str(name)} | data, name)
        if bench.tick_s > _LONGEST_REAL_TICK_S:
            raise InputError(
                f"{name}: tick_s is too long for a bench in real time; give {_LONGEST_REAL_TICK_S:g} or less"
            )
        yield Site(bench, RealClock(), file)
        return
    array_w = 1000 * scale.power * scenario.settings.pv.peak_kw if scenario else 0.0
    with VirtualBench(plant_for(scenario, scale, table, file)) as virtual:
        yield Site(
            parse(BenchFile, describe(virtual, data, array_w), file), SteppedClock(virtual.advance), file, virtual
        )
