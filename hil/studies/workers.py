"""Where jobs run: on this machine's cores, or on a Dask cluster. A new process imports this first, so it is light."""

import multiprocessing
import os
import signal
import threading
from collections.abc import Iterator
from concurrent.futures import Executor, ProcessPoolExecutor
from contextlib import contextmanager, suppress
from importlib import import_module
from typing import Any

from hil.errors import InputError

_CONNECT_S = 10
_MOST_ON_WINDOWS = 61


def _hold(lifeline: Any) -> None:
    """End this worker, even in mid-job, once the parent lets go or dies."""

    def watch() -> None:
        with suppress(EOFError, OSError):
            lifeline.recv()
        os._exit(0)

    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=watch, daemon=True).start()


@contextmanager
def cores(jobs: int) -> Iterator[tuple[Executor, int]]:
    """Yields an executor, and how many jobs it runs at once."""
    if hasattr(os, "sched_getaffinity"):
        usable = len(os.sched_getaffinity(0))
    else:
        usable = min(os.cpu_count() or 1, _MOST_ON_WINDOWS)
    context, count = multiprocessing.get_context("spawn"), min(usable, jobs)
    theirs, ours = context.Pipe(duplex=False)
    with theirs, ProcessPoolExecutor(count, context, _hold, (theirs,)) as pool, ours:
        yield pool, count


@contextmanager
def cluster(address: str) -> Iterator[tuple[Executor, int]]:
    """As `cores`, on the workers of a Dask scheduler."""
    try:
        distributed = import_module("distributed")
    except ImportError:
        raise InputError("--scheduler needs Dask; install it with: pip install 'hil-bench[dask]'") from None
    try:
        client = distributed.Client(address, timeout=_CONNECT_S, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(f"--scheduler {address}: {error}; give the address that `dask scheduler` prints") from None
    with client:
        try:
            client.wait_for_workers(1, timeout=_CONNECT_S)
        except TimeoutError:
            raise InputError(f"--scheduler {address} has no workers; start some with `dask worker {address}`") from None
        yield client.get_executor(pure=False), sum(client.nthreads().values())
