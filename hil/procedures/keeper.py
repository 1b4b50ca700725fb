"""A control loop on a thread of its own, which keeps a bench guarded while a lab's code does other things."""

import queue
import threading
from collections.abc import Callable
from concurrent.futures import Future
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import Any, TypeVar

from hil.bench.access import take
from hil.bench.live import Live
from hil.bench.operator import Operator
from hil.bench.site import open_site
from hil.errors import BenchError, InputError
from hil.procedures.probe import Probe

Result = TypeVar("Result")


class _Dismissed(Exception):
    pass


class Keeper(threading.Thread):
    def __init__(self, file: str | None, folder: Path, yes: bool) -> None:
        super().__init__(name="bench", daemon=True)
        self._file, self.folder, self._yes = file, folder, yes
        self._jobs: queue.SimpleQueue[tuple[Callable[[Probe], Any], Future[Any]]] = queue.SimpleQueue()
        self._dismissed = False
        self._failure: BaseException | None = None

    def call(self, job: Callable[[Probe], Result]) -> Result:
        future: Future[Result] = Future()
        self._jobs.put((job, future))
        while self.is_alive() or future.done():
            with suppress(TimeoutError):
                return future.result(0.1)
        failure, self._failure = self._failure, None
        raise failure or BenchError("the bench has been shut down")

    def close(self) -> None:
        """Shut down. Raises a failure that no call has reported."""
        self._dismissed = True
        self.join()
        if self._failure:
            raise self._failure

    def run(self) -> None:
        try:
            with open_site(self._file, None) as site:
                peaks = site.bench.peaks(battery_w=1000 * site.bench.limits.battery_power_kw)
                with take(site, peaks, None, Operator(confirm=lambda _: self._yes, tell=print)) as access:
                    outcome = {"verdict": "inconclusive", "results": {"checks": [], "notes": [], "rows": []}}
                    notes = {"kind": "pytest", "subject": site.bench.name, "outcome": outcome}
                    recorder = access.new_record(self.folder, notes)
                    ending = access.carry_out(recorder, peaks, partial(self._serve, stepped=bool(site.builtin)))
            if names := ending["not_confirmed_off"]:
                raise BenchError(f"NOT CONFIRMED OFF: {', '.join(names)}; switch off by hand")
            if ending["reason"]:
                raise BenchError(f"the bench was shut down: {ending['reason']}")
        except BaseException as error:
            self._failure = error

    def _serve(self, live: Live, stepped: bool) -> None:
        def unless_dismissed(_: float) -> None:
            if self._dismissed:
                raise _Dismissed

        probe = Probe(live, progress=unless_dismissed)
        with suppress(_Dismissed):
            probe.sample(live.commands, live.bench.start_up_s, "start-up")
            while not self._dismissed:
                try:
                    job, future = self._jobs.get(timeout=0.05 if stepped else 0)
                except queue.Empty:
                    if not stepped:
                        probe.tick(live.commands, probe.now_s() + live.bench.tick_s, "waiting")
                    continue
                try:
                    future.set_result(job(probe))
                except InputError as error:
                    future.set_exception(error)
