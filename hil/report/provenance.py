"""What happened during a run, and where its figures came from."""

from hil.records.reader import Record
from hil.report.page import Section
from hil.report.text import TextTable, clock_time

_MOST_EVENTS = 200


def sections(record: Record) -> list[Section]:
    events = record.table("events")[["time_s", "level", "message"]].to_numpy()
    rows = [[clock_time(time_s), level, message] for time_s, level, message in events]
    if (left_out := len(rows) - _MOST_EVENTS) > 0:
        rows[_MOST_EVENTS // 2 : -_MOST_EVENTS // 2] = [["", "", f"{left_out:,} more are in the run's store"]]
    table = TextTable(["Time into the run", "Level", "Event"], rows, labels=3)
    return [*([Section("Events", tables=[table])] if rows else []), _sources(record)]


def _sources(record: Record) -> Section:
    instruments = (
        record.table("instruments")[["name", "model", "identity", "calibrated"]].fillna("not given").to_numpy().tolist()
    )
    inputs = [[found.name, found.source, found.sha256] for found in record.inputs()]
    found = [
        TextTable(["Instrument", "Model", "Identity", "Calibrated"], instruments, labels=4),
        TextTable(["Input", "Source", "SHA-256"], inputs, labels=3),
    ]
    return Section("Provenance", f"Recorded by hil-bench {record.meta['version']}.", [t for t in found if t.rows])
