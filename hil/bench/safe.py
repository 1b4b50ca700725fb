"""Switching a bench off at any time."""

from contextlib import ExitStack, suppress

from hil.bench.checkup import Finding
from hil.bench.config import BenchFile
from hil.bench.entries import Instrument
from hil.bench.guardian import HUNG_S
from hil.bench.lock import ask_to_stop, locked
from hil.bench.rig import Rig, Trace
from hil.bench.site import open_site, read_bench
from hil.errors import InputError
from hil.records.lock import Busy
from hil.schema import parse


def switch_off(name: str, trace: Trace | None = None) -> list[Finding]:
    """A mistake elsewhere in the bench file does not keep an instrument on."""
    _, data, virtual = read_bench(name)
    if virtual is not None:
        with open_site(name, None) as site:
            return _switch_off(site.bench, trace)
    tables, instruments, unread = data.get("instruments"), {}, []
    for key, table in tables.items() if isinstance(tables, dict) else ():
        try:
            instruments[key] = parse(Instrument, table, f"{name}: instruments.{key}")
        except InputError as error:
            unread.append(Finding(key, "", ok=False, problem=str(error)))
    if not instruments:
        raise InputError(unread[0].problem if unread else f"{name}: there are no [instruments]; name a bench file")
    return _switch_off(BenchFile.model_construct(name=name, instruments=instruments), trace) + unread


def _switch_off(bench: BenchFile, trace: Trace | None) -> list[Finding]:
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
        if entry.switched or name in unconfirmed
    ]
