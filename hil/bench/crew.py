"""One worker for each link, so that a tick costs the slowest instrument and not the sum."""

import time
from collections.abc import Callable, Iterable, Mapping
from concurrent.futures import FIRST_EXCEPTION, Future, ThreadPoolExecutor, wait
from contextlib import suppress
from typing import Any, NamedTuple, TypeVar

from hil.drivers.device import Device, WrongIdentity
from hil.drivers.links import LinkError
from hil.errors import BenchError, InputError

Result = TypeVar("Result")
_PAUSE_S = 0.1


class Gap(NamedTuple):
    """A link that was lost and came back."""

    name: str
    lost_s: float
    cause: str


class Crew:
    """`pulse` is called on the control thread while it waits for the workers; it may raise to stop waiting."""

    def __init__(self, devices: Mapping[str, Device[Any]], recover_s: float, concurrent: bool) -> None:
        self._devices, self._recover_s, self._concurrent = devices, recover_s, concurrent
        by_link = {device.link: ThreadPoolExecutor(1, "link") for device in devices.values()}
        self._workers = {name: by_link[device.link] for name, device in devices.items()}
        self.pulse: Callable[[], None] = lambda: None
        self.retrying = True
        self.gaps: list[Gap] = []

    def close(self) -> None:
        for name, worker in self._workers.items():
            with suppress(RuntimeError):  # a shared link's worker is met twice
                worker.submit(self._devices[name].link.close)
        for worker in self._workers.values():
            worker.shutdown()

    def submit(self, name: str, job: Callable[[], Result]) -> Future[Result]:
        return self._workers[name].submit(job)

    def wait(self, futures: Iterable[Future[Any]], timeout_s: float) -> None:
        """Until all are done, one has failed, or the time is up."""
        futures, end_s = list(futures), time.monotonic() + timeout_s
        while True:
            done, pending = wait(futures, min(_PAUSE_S, timeout_s), FIRST_EXCEPTION)
            if not pending or time.monotonic() >= end_s or any(future.exception() for future in done):
                return
            self.pulse()

    def run(self, jobs: Mapping[str, Callable[[], Result]], patience_s: float = 0.0) -> dict[str, Result]:
        """Do a job on each named instrument, over links that recover."""
        if not self._concurrent:  # the stepped plant answers at once, and threads would only slow it
            return {name: self._recovering(name, job) for name, job in jobs.items()}
        futures = {name: self._workers[name].submit(self._recovering, name, job) for name, job in jobs.items()}
        slowest_s = max((self._devices[name].link.settings.timeout_s for name in jobs), default=0)
        self.wait(futures.values(), patience_s + 2 * (self._recover_s + 2 * slowest_s))
        results = {name: future.result() for name, future in futures.items() if future.done()}
        if stuck := futures.keys() - results.keys():
            raise BenchError(f"{', '.join(sorted(stuck))}: the driver does not return")
        return results

    def _recovering(self, name: str, job: Callable[[], Result]) -> Result:
        start_s = time.monotonic()
        try:
            try:
                return job()
            except LinkError as error:
                result = self._retry(name, job, start_s)
                self.gaps.append(Gap(name, time.monotonic() - start_s, str(error)))
                return result
        except (BenchError, InputError) as error:
            raise type(error)(f"{name}: {error}") from error

    def _retry(self, name: str, job: Callable[[], Result], start_s: float) -> Result:
        while True:
            time.sleep(_PAUSE_S)
            if not self.retrying:
                raise LinkError("given up, to shut down")
            try:
                self._devices[name].connect()
                self._devices[name].verify()  # an instrument that restarted has lost its limits
                return job()
            except (LinkError, WrongIdentity):
                if time.monotonic() - start_s >= self._recover_s:
                    raise
