"""The process around a user's controller: situations come on standard input, powers go to standard output."""

import importlib
import os
import pickle
import queue
import signal
import sys
import threading
import traceback
from collections.abc import Callable
from pathlib import Path
from runpy import run_path
from typing import IO, Any

import numpy as np

from hil.control.situation import Situation


def _load(controller: str) -> Callable[[Situation], Any]:
    module, _, name = controller.rpartition(":")
    if module.endswith(".py"):
        sys.path.insert(0, str(Path(module).parent))
    sys.path.append(str(Path.cwd()))
    names = run_path(module) if module.endswith(".py") else vars(importlib.import_module(module or controller))
    if not callable(function := names.get(name)):
        raise LookupError(f"{module or controller} has no function {name!r}")
    return function  # type: ignore[no-any-return]


def _powers_kw(answer: Any) -> list[float]:
    powers_kw = np.atleast_1d(np.asarray(getattr(answer, "power_kw", answer), dtype=float))
    if powers_kw.ndim != 1 or not len(powers_kw) or not np.isfinite(powers_kw).all():
        raise ValueError(f"the controller returned {answer!r:.80}, not a power in kW or one for each step")
    return [float(power_kw) for power_kw in powers_kw]


def _listen(requests: IO[bytes], situations: "queue.SimpleQueue[Situation]") -> None:
    try:
        while True:
            situations.put(pickle.load(requests))
    finally:
        os._exit(0)  # the bench has gone, even if the controller is still busy


def _describe(error: Exception) -> str:
    frames = [frame for frame in traceback.extract_tb(error.__traceback__) if frame.filename != __file__]
    place = next((f" at {Path(f.filename).name}:{f.lineno}" for f in reversed(frames) if "<" not in f.filename), "")
    return f"{type(error).__name__}: {error}{place}"


def main() -> None:
    requests, replies = os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "wb", buffering=0)
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    os.dup2(2, 1)  # what the controller prints goes to standard error
    sys.stdout = sys.stderr
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    situations: queue.SimpleQueue[Situation] = queue.SimpleQueue()
    threading.Thread(target=_listen, args=(requests, situations), daemon=True).start()
    try:
        controller = _load(sys.argv[1])
    except Exception as error:
        pickle.dump(("ended", _describe(error)), replies)
        os._exit(1)
    pickle.dump(("ok", None), replies)
    while True:
        situation = situations.get()
        try:
            pickle.dump(("ok", _powers_kw(controller(situation))), replies)
        except Exception as error:
            pickle.dump(("error", _describe(error)), replies)


if __name__ == "__main__":
    main()
