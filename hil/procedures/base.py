"""What every procedure on a bench shares: the same safety, record and report as a replay."""

import json
from abc import abstractmethod
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, ClassVar

from hil.analysis.verdicts import Check, overall
from hil.bench.access import take
from hil.bench.config import BenchFile, Peaks
from hil.bench.live import Live
from hil.bench.operator import Operator
from hil.bench.site import Site
from hil.drivers.definition import Role
from hil.errors import InputError
from hil.jobs.stored import Run, report
from hil.procedures.probe import Probe
from hil.records.writer import check_unused, free_folder
from hil.schema import Table
from hil.wording import span


@dataclass(frozen=True)
class Findings:
    """`notes` are sentences for the reader. `more` joins the results, for the report's plots."""

    checks: list[Check]
    notes: list[str] = field(default_factory=list)
    more: dict[str, Any] = field(default_factory=dict)


class Procedure(Table):
    """The fields are its settings, which `--set` changes. Each has a description, which the report shows."""

    name: ClassVar[str]

    @abstractmethod
    def duration_s(self, bench: BenchFile) -> float:
        """About how long it takes in real time. Raises InputError where the bench cannot do it."""

    @abstractmethod
    def peaks(self, bench: BenchFile) -> Peaks: ...

    @abstractmethod
    def measure(self, probe: Probe) -> Findings: ...

    def listed(self) -> list[list[str]]:
        fields = type(self).model_fields
        return [
            [key, json.dumps(value), fields[key].description or ""]
            for key, value in self.model_dump(mode="json").items()
        ]

    def require(self, bench: BenchFile, roles: tuple[Role, ...] = (), points: tuple[str, ...] = ()) -> None:
        lacking = [f"a {role.replace('_', ' ')}" for role in roles if not bench.names(role)]
        lacking += [f"a meter channel for {point}" for point in points if point not in bench.points]
        if lacking:
            raise InputError(f"{bench.name}: the {self.name} test needs {' and '.join(lacking)}; add that")


def run_procedure(procedure: Procedure, site: Site, out: Path | None = None, operator: Operator = Operator()) -> Run:
    if out:
        check_unused(out)
    bench = site.bench
    duration_s, peaks = procedure.duration_s(bench) + bench.start_up_s, procedure.peaks(bench)
    operator.tell(f"On hardware, the {procedure.name} test takes about {span(duration_s)}.")
    results: dict[str, Any] = {"checks": [], "notes": [], "rows": [], "settings": procedure.listed()}

    def work(live: Live) -> None:
        probe = Probe(live, duration_s, operator.progress)
        results["rows"] = probe.rows
        try:
            found = procedure.measure(probe)
            results.update(found.more, checks=found.checks, notes=found.notes)
            operator.progress(1.0)
        finally:
            # NaN becomes null.
            plain = json.loads(json.dumps(results, default=lambda value: value.item()), parse_constant=lambda _: None)
            live.recorder.note("outcome", {"verdict": overall(results["checks"]), "results": plain})

    with take(site, peaks, duration_s, operator) as access:
        unfinished = {"verdict": "inconclusive", "results": results}
        notes = {"kind": procedure.name, "subject": bench.name, "outcome": unfinished}
        recorder = access.new_record(out or free_folder(procedure.name), notes)
        ending = access.carry_out(recorder, peaks, work)
        return report(recorder.folder, ending)
