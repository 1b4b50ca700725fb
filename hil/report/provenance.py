"""Where a run's figures came from."""

from hil.records.reader import Record
from hil.report.page import Section
from hil.report.tables import TextTable


def section(record: Record) -> Section:
    instruments = (
        record.table("instruments")[["name", "model", "identity", "calibrated"]].fillna("not given").to_numpy().tolist()
    )
    inputs = [[found.name, found.source, found.sha256] for found in record.inputs()]
    found = [
        TextTable(["Instrument", "Model", "Identity", "Calibrated"], instruments, labels=4),
        TextTable(["Input", "Source", "SHA-256"], inputs, labels=3),
    ]
    return Section("Provenance", f"Recorded by hil-bench {record.meta['version']}.", [t for t in found if t.rows])
