"""Switching a bench on, and off again whatever happens."""

import sqlite3
import traceback
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from typing import Any

from hil.bench.commands import Commands
from hil.bench.config import Peaks
from hil.bench.guardian import Guardian
from hil.bench.live import Label, Live
from hil.bench.rig import Rig
from hil.bench.signals import caught_signals
from hil.bench.site import Site
from hil.errors import BenchError
from hil.records.writer import Recorder


class Energising:
    """Every way out of `with energising.start() as live` ends in the ordered shutdown, and fills in `ending`."""

    def __init__(self, site: Site, rig: Rig, recorder: Recorder, asked_to_stop: Callable[[], bool]) -> None:
        self._site, self._rig, self._recorder, self._asked_to_stop = site, rig, recorder, asked_to_stop
        self.ending: dict[str, Any] = {}

    @contextmanager
    def start(self, peaks: Peaks) -> Iterator[Live]:
        rig, reason = self._rig, None
        with caught_signals() as signals, ExitStack() as stack:
            # The built-in plant dies with this process, so it needs no guardian.
            guardian = None if self._site.builtin else stack.enter_context(Guardian(rig.bench, self._recorder.folder))

            def beat() -> None:
                if guardian:
                    guardian.beat()

            def pulse() -> None:
                if signals:
                    raise BenchError(f"received {signals[0].name}")
                if guardian and not guardian.beat():
                    raise BenchError("the guardian process has ended")
                if guardian and self._asked_to_stop():
                    raise BenchError("hil safe asked for it")

            live = Live(rig, self._site.clock, self._recorder, pulse)
            try:
                rig.crew.pulse = pulse
                rig.configure(peaks["grid"][0])
                live.choose_ranges(peaks)
                live.look(Label("off"))
                self._recorder.event("info", "limits written and read back; energising")
                pulse()
                rig.power_up()
                yield live
                live.hold(Commands(), rig.bench.settle_s, "ramp down")
            except BaseException as error:
                reason = str(error) if isinstance(error, BenchError | sqlite3.Error) else repr(error)
                raise
            finally:
                rig.crew.pulse = beat
                unconfirmed = rig.shut_down()
                stack.close()
                self.ending = self._recorder.ending(reason, signals[0] if signals else None, unconfirmed)

    def carry_out(self, peaks: Peaks, work: Callable[[Live], None]) -> dict[str, Any]:
        """Like `start`, but a failure only shows in the ending."""
        try:
            with self.start(peaks) as live:
                work(live)
        except Exception as error:
            if not self.ending:
                raise
            if not isinstance(error, BenchError | sqlite3.Error):
                traceback.print_exc()
        return self.ending
