"""Switching a bench on, and off again whatever happens."""

import sqlite3
import sys
import traceback
from collections.abc import Callable, Sequence
from contextlib import ExitStack
from signal import Signals
from typing import Any

from hil.bench.commands import Commands
from hil.bench.config import Peaks
from hil.bench.guardian import Guardian
from hil.bench.live import Label, Live
from hil.bench.rig import Rig
from hil.bench.site import Site
from hil.errors import BenchError
from hil.records.writer import Recorder


class Energising:
    """`signals` is the list that gathers those that arrive."""

    def __init__(
        self, site: Site, rig: Rig, recorder: Recorder, signals: Sequence[Signals], asked_to_stop: Callable[[], bool]
    ) -> None:
        self._site, self._rig, self._recorder = site, rig, recorder
        self._signals, self._asked_to_stop = signals, asked_to_stop
        self._guardian: Guardian | None = None

    def carry_out(self, peaks: Peaks, work: Callable[[Live], None]) -> dict[str, Any]:
        """Every way out of `work` ends in the ordered shutdown. A failure shows in the ending that is returned."""
        rig, reason, trace = self._rig, None, ""
        with ExitStack() as guard:
            if not self._site.builtin:  # the built-in plant dies with this process
                self._guardian = guard.enter_context(Guardian(rig.bench, self._recorder.folder))
            try:
                rig.crew.pulse = self._pulse
                live = self._switch_on(peaks)
                work(live)
                live.hold(Commands(), rig.bench.settle_s, "ramp down")
            except (BenchError, sqlite3.Error) as error:
                reason = str(error)
            except BaseException as error:
                reason, trace = repr(error), traceback.format_exc()
                if not isinstance(error, Exception):
                    raise
            finally:
                rig.crew.pulse = self._beat
                unconfirmed = rig.shut_down()
                guard.close()
                ending = self._recorder.ending(reason, self._signals[0] if self._signals else None, unconfirmed)
        if trace:  # only now, since a terminal can stall
            print(trace, file=sys.stderr)
        return ending

    def _switch_on(self, peaks: Peaks) -> Live:
        live = Live(self._rig, self._site.clock, self._recorder, self._pulse)
        self._rig.configure(peaks["grid"][0])
        live.choose_ranges(peaks)
        live.look(Label("off"))
        self._recorder.event("info", "limits written and read back; energising")
        self._pulse()
        self._rig.power_up()
        return live

    def _pulse(self) -> None:
        """Feed the guardian, and raise if the run is to stop."""
        if self._signals:
            raise BenchError(f"received {self._signals[0].name}")
        if self._guardian and not self._guardian.beat():
            raise BenchError("the guardian process has ended")
        if self._guardian and self._asked_to_stop():
            raise BenchError("hil safe asked for it")

    def _beat(self) -> None:
        if self._guardian:
            self._guardian.beat()
