"""Keeps two programs on this computer off the same instruments, and lets `hil safe` stop a run."""

import hashlib
import os
import tempfile
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

from filelock import FileLock, Timeout

from hil.bench.config import BenchFile
from hil.errors import InputError


class Busy(InputError):
    pass


def _stem(name: str) -> Path:
    folder = Path(tempfile.gettempdir(), "hil-bench-locks")
    with suppress(FileExistsError):
        folder.mkdir()
        folder.chmod(0o777)  # the lock must hold between users
    return folder / hashlib.sha256(name.encode()).hexdigest()[:24]


@contextmanager
def folder_locked(folder: Path) -> Iterator[None]:
    with ExitStack() as held:
        try:
            held.enter_context(FileLock(_stem(str(folder.resolve())).with_suffix(".lock"), timeout=0, mode=0o666))
        except Timeout:
            raise Busy(f"the run in {folder} is still going; wait for it, or stop it first") from None
        yield


def _stems(bench: BenchFile) -> dict[Path, str]:
    """One for each address, so that two bench files with an instrument in common exclude each other too."""
    addresses = {
        os.path.realpath(entry.address) if entry.address.startswith("/") else entry.address.lower(): name
        for name, entry in bench.instruments.items()
    }
    return {_stem(address): name for address, name in addresses.items()}


@contextmanager
def locked(bench: BenchFile, wait_s: float = 0.0) -> Iterator[Callable[[], bool]]:
    """Yields a function that says whether someone has asked the holder to stop."""
    stems = _stems(bench)
    with ExitStack() as held:
        for stem, name in sorted(stems.items()):
            try:
                held.enter_context(FileLock(stem.with_suffix(".lock"), timeout=wait_s, mode=0o666))
            except Timeout:
                raise Busy(
                    f"{bench.name}: another run is using {name}; wait for it, or stop it with hil safe"
                ) from None
        requests = [stem.with_suffix(".stop") for stem in stems]
        for request in requests:
            request.unlink(missing_ok=True)
        yield lambda: any(request.exists() for request in requests)


def ask_to_stop(bench: BenchFile) -> None:
    for stem in _stems(bench):
        with suppress(OSError):
            stem.with_suffix(".stop").touch()
