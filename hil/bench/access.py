"""Taking a bench: the lock, the first contact, consent, and the run's store."""

from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any

from hil.bench.checkup import if_the_computer_dies, require_fit
from hil.bench.config import Peaks
from hil.bench.energising import Energising
from hil.bench.live import Live
from hil.bench.lock import locked
from hil.bench.operator import Operator
from hil.bench.rig import Rig
from hil.bench.signals import caught_signals
from hil.bench.site import Site
from hil.bench.trace import WireLog
from hil.errors import InputError
from hil.records.layout import TRACE
from hil.records.lock import folder_locked
from hil.records.writer import Recorder, claim
from hil.scenario import Input
from hil.wording import span


class Access:
    """A bench that is ours, has been identified, and may be energised."""

    def __init__(
        self, site: Site, rig: Rig, asked_to_stop: Callable[[], bool], wire: WireLog | None, stack: ExitStack
    ) -> None:
        self.site, self.rig, self._asked_to_stop, self._wire, self._stack = site, rig, asked_to_stop, wire, stack

    def new_record(self, folder: Path, notes: Mapping[str, object], inputs: Iterable[Input] = ()) -> Recorder:
        bench, recorder = self.site.bench, self.record(claim(folder))
        instruments = [
            (name, entry.model, entry.role, entry.address, self.rig.devices[name].identity, entry.calibrated_iso)
            for name, entry in bench.instruments.items()
        ]
        about = {"bench": bench.model_dump(mode="json"), "bench_file": self.site.file, "virtual": self.rig.virtual}
        recorder.create({**about, **notes}, inputs, instruments, bench.points)
        return recorder

    def record(self, folder: Path) -> Recorder:
        self._stack.enter_context(folder_locked(folder))
        if self._wire:
            self._wire.write_to(self._stack.enter_context((folder / TRACE).open("a", encoding="ascii")))
        return self._stack.enter_context(Recorder(folder))

    def carry_out(self, recorder: Recorder, peaks: Peaks, work: Callable[[Live], None]) -> dict[str, Any]:
        """Energise, work and shut down; returns the ending."""
        with ExitStack() as held:
            signals = held.enter_context(caught_signals())
            ending = Energising(self.site, self.rig, recorder, signals, self._asked_to_stop).carry_out(peaks, work)
            if signals:  # a second Ctrl-C must not cost the report either
                self._stack.enter_context(held.pop_all())
        return ending


@contextmanager
def take(site: Site, peaks: Peaks, duration_s: float | None, operator: Operator) -> Iterator[Access]:
    """Raises InputError, with nothing written to any instrument, unless the bench is fit and consent is given."""
    bench, wire = site.bench, WireLog() if operator.trace else None
    with ExitStack() as stack:
        asked_to_stop = (lambda: False) if site.builtin else stack.enter_context(locked(bench))
        rig = stack.enter_context(Rig(bench, concurrent=not site.builtin, trace=wire))
        require_fit(rig, peaks)
        if not site.builtin:
            for line in if_the_computer_dies(bench):
                operator.tell(line)
            how_long = f" for about {span(duration_s)}" if duration_s else ""
            if not operator.confirm(f"Energise {bench.name}{how_long}?"):
                raise InputError(f"{bench.name} was not energised: it needs your consent; pass --yes (yes=True)")
        yield Access(site, rig, asked_to_stop, wire, stack)
