"""Keeps two programs on this computer off the same instruments, and lets `hil safe` stop a run."""

import os
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

from hil.bench.config import BenchFile
from hil.records.lock import holding, lock_path


def _locks(bench: BenchFile) -> dict[Path, str]:
    """One for each address, so that two bench files with an instrument in common exclude each other too."""
    addresses = {
        os.path.realpath(entry.address) if entry.address.startswith("/") else entry.address.lower(): name
        for name, entry in bench.instruments.items()
    }
    return {lock_path(address): name for address, name in addresses.items()}


@contextmanager
def locked(bench: BenchFile, wait_s: float = 0.0) -> Iterator[Callable[[], bool]]:
    """Yields a function that says whether someone has asked the holder to stop."""
    locks = _locks(bench)
    with ExitStack() as held:
        for path, name in sorted(locks.items()):
            refusal = f"{bench.name}: another run is using {name}; wait for it, or stop it with hil safe"
            held.enter_context(holding(path, wait_s, refusal))
        requests = [path.with_suffix(".stop") for path in locks]
        for request in requests:
            request.unlink(missing_ok=True)
        yield lambda: any(request.exists() for request in requests)


def ask_to_stop(bench: BenchFile) -> None:
    for path in _locks(bench):
        with suppress(OSError):
            path.with_suffix(".stop").touch()
