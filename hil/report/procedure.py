"""The files that a test procedure leaves beside its store."""

from types import ModuleType
from typing import Any

import pandas as pd

from hil.records.layout import REPORT, RESULTS
from hil.records.reader import Record
from hil.report import deadline, provenance, tables
from hil.report.page import Section, write_page

# Each has table(results), findings(results) and sections(results).
LAYOUTS: dict[str, ModuleType] = {"deadline": deadline}


def write_results(record: Record) -> tuple[dict[str, Any], pd.DataFrame]:
    meta = record.meta
    summary = {"test": meta["kind"], "virtual": meta["virtual"], "folder": str(record.folder), **meta["outcome"]}
    summary["synthetic"] = [found.name for found in record.inputs() if found.synthetic]
    layout, results = LAYOUTS[meta["kind"]], summary["results"]
    table = pd.DataFrame(results["rows"])
    table.to_csv(record.folder / RESULTS, index=False)
    sections = [Section(f"Verdict: {summary['verdict']}", " ".join(layout.findings(results)))]
    sections += [*layout.sections(results), provenance.section(record)]
    write_page(record.folder / REPORT, f"Test: {meta['kind']}", meta["subject"], tables.caveats(summary), sections)
    return summary, table
