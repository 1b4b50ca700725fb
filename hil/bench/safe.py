"""Switching a bench off at any time."""

from contextlib import ExitStack, suppress

from hil.bench.checkup import Finding
from hil.bench.config import BenchFile
from hil.bench.guardian import HUNG_S
from hil.bench.lock import Busy, ask_to_stop, locked
from hil.bench.rig import Rig, Trace


def switch_off(bench: BenchFile, trace: Trace | None = None) -> list[Finding]:
    """A run on the bench is asked to stop first: it holds the links, and would switch on again."""
    with ExitStack() as stack:
        with suppress(Busy, OSError):  # without the lock it is still worth trying
            ask_to_stop(bench)
            stack.enter_context(locked(bench, wait_s=HUNG_S))
        rig = stack.enter_context(Rig(bench, trace=trace))
        unconfirmed = rig.shut_down()
    return [
        Finding(name, entry.model, name not in unconfirmed, rig.devices[name].identity, problem=unconfirmed.get(name))
        for name, entry in bench.instruments.items()
        if entry.switched
    ]
