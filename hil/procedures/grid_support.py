"""Droop, volt-var, trips and zero export of a PV inverter, against a grid-code file."""

from typing import ClassVar, Literal, get_args

from pydantic import Field

from hil.bench.config import BenchFile, Peaks
from hil.errors import InputError
from hil.procedures.base import Findings, Procedure
from hil.procedures.grid_code import load_grid_code
from hil.procedures.grid_curves import DroopPart, VoltVarPart
from hil.procedures.grid_stand import LOW_SHARE, Stand
from hil.procedures.grid_trips import TripPart
from hil.procedures.probe import Probe
from hil.procedures.zero_export import ZeroExportPart
from hil.schema import NonNegative, Positive

# In the order in which they run: inverters come back slowly from a droop or a trip.
PartName = Literal["volt-var", "zero-export", "droop", "trips"]
Part = VoltVarPart | ZeroExportPart | DroopPart | TripPart
_SETTINGS_OF = {
    "reactive_sign": {"volt-var"},
    "dwell_s": {"volt-var", "droop"},
    **{key: {"trips"} for key in ("trip_tolerance_pu", "trip_tolerance_hz")},
    **{key: {"zero-export"} for key in ("own_export_limit", "export_limit_w", "export_tolerance", "export_time_s")},
}


class GridSupport(Procedure):
    name: ClassVar[str] = "grid-support"

    code: str = Field(default="vde-ar-n-4105", description="A grid code that ships with hil, or your own .toml file.")
    parts: tuple[PartName, ...] = Field(
        default=(), description="Of volt-var, zero-export, droop and trips. Empty: all that the code and bench allow."
    )
    dwell_s: Positive = Field(default=10.0, description="How long each point of a curve is measured.")
    poll_s: float = Field(
        default=0.25, ge=0.1, le=5, description="The time between fresh readings of the slowest meter in use."
    )
    reactive_sign: Literal[1, -1] = Field(default=1, description="-1 if the analyzer shows injected var as negative.")
    trip_tolerance_pu: float = Field(default=0.015, ge=0.003, le=0.05, description="Around a voltage threshold.")
    trip_tolerance_hz: float = Field(default=0.03, ge=0.03, le=0.3, description="Around a frequency threshold.")
    own_export_limit: bool = Field(
        default=False, description="The inverter is set up to limit its export itself, which rules out the other parts."
    )
    export_limit_w: NonNegative = Field(default=0.0, description="The export that is allowed.")
    export_tolerance: float = Field(default=0.02, gt=0, le=1, description="On top of that, as a share of the rating.")
    export_time_s: Positive = Field(
        default=15.0, description="The time allowed over the limit. Unconfirmed: 15 s is after AS/NZS 4777."
    )

    def _plan(self, bench: BenchFile) -> tuple[Stand, dict[str, Part], list[str]]:
        """The parts to run, and why the others are left out."""
        self.require(bench, ("pv_source", "grid"))
        stand = Stand(bench, load_grid_code(self.code), self.poll_s)
        if not stand.rated_w:
            raise InputError(f"{bench.name}: the {self.name} test needs the inverter's rating; add pv.rated_kw")
        if stand.code.frequency_hz != bench.grid.frequency_hz:
            raise InputError(
                f"{bench.name}: grid.frequency_hz is {bench.grid.frequency_hz:g}, but {self.code} is for "
                f"{stand.code.frequency_hz:g} Hz; choose another code"
            )
        found = {name: self._part(name, stand) for name in get_args(PartName) if name in self.parts or not self.parts}
        parts = {name: part for name, part in found.items() if not isinstance(part, str)}
        left_out = [f"{name} cannot be tested: {why}" for name, why in found.items() if isinstance(why, str)]
        if left_out and (self.parts or not parts):
            raise InputError(f"{bench.name}: {left_out[0]}; change that, or parts")
        for key in sorted(self.model_fields_set & _SETTINGS_OF.keys()):
            if not _SETTINGS_OF[key] & parts.keys():
                raise InputError(
                    f"{key} is for {' and '.join(sorted(_SETTINGS_OF[key]))}, which is left out; remove it"
                )
        return stand, parts, left_out

    def _part(self, name: str, stand: Stand) -> Part | str:
        bench, code = stand.bench, stand.code
        if name == "zero-export":
            if not (bench.names("load") and bench.limits.load_power_kw):
                return "the bench has no load"
            if not (self.own_export_limit or bench.limits_pv):
                return "the bench cannot limit the PV inverter's power, and own_export_limit is not set"
            tolerance_w = self.export_tolerance * stand.rated_w
            return ZeroExportPart(stand, self.own_export_limit, self.export_limit_w, tolerance_w, self.export_time_s)
        if self.own_export_limit:
            return "own_export_limit keeps the inverter from feeding in"
        if name == "droop" and code.droop:
            return DroopPart(stand, self.dwell_s, code.droop)
        if name == "trips" and code.trips:
            return TripPart(stand, self.trip_tolerance_pu, self.trip_tolerance_hz)
        if name == "volt-var" and code.volt_var:
            meter = next(entry for entry in bench.instruments.values() if stand.point in entry.channels)
            if any(f"reactive_{each}" not in meter.definition.points for each in meter.wiring[stand.point].inputs):
                return f"the meter at {stand.point} gives no reactive power"
            return VoltVarPart(stand, self.dwell_s, code.volt_var, self.reactive_sign)
        return f"{self.code} has no values for it"

    def duration_s(self, bench: BenchFile) -> float:
        stand, parts, _ = self._plan(bench)
        return stand.code.ramp_s / 2 + sum(part.duration_s() for part in parts.values())

    def peaks(self, bench: BenchFile) -> Peaks:
        stand, parts, _ = self._plan(bench)
        curve, limits, nominal_v = stand.sunlit(1.0).curve, bench.limits, bench.grid.voltage_v
        assert curve
        volts = [nominal_v, *(volts for part in parts.values() for volts, _ in part.grids())]
        # The most current flows in the deepest dip, or at full power near the nominal voltage.
        most_w = stand.rated_w * max(1.0, LOW_SHARE * nominal_v / min(volts))
        needs = (
            ("grid.voltage_max_v", max(volts), bench.grid.voltage_max_v or nominal_v, "leave out parts"),
            ("limits.pv_voltage_v", curve.voc_v, limits.pv_voltage_v, "lower pv.vmp_v"),
            ("limits.pv_current_a", curve.isc_a, limits.pv_current_a, "raise pv.vmp_v"),
            ("limits.pv_power_kw", stand.rated_w / 1000, limits.pv_power_kw, "correct pv.rated_kw"),
            ("limits.grid_power_kw", most_w / 1000, limits.grid_power_kw, "correct pv.rated_kw"),
        )
        for key, needed, allowed, remedy in needs:
            if needed > allowed:
                raise InputError(
                    f"{bench.name}: the {self.name} test needs {key} = {needed:.4g}, but it is {allowed:g}; "
                    f"raise it if all that is connected can take that, or {remedy}"
                )
        peaks = bench.peaks(curve.vmp_v, curve.imp_a * most_w / stand.rated_w, stand.rated_w)
        peaks = {point: (max(volts), amperes) for point, (_, amperes) in peaks.items() if not point.endswith("_dc")}
        return {**bench.peaks(curve.vmp_v, curve.imp_a), **peaks}

    def measure(self, probe: Probe) -> Findings:
        stand, parts, left_out = self._plan(probe.bench)
        code, checks = stand.code, [found for part in parts.values() for found in part.run(probe)]
        probe.live.hold(stand.sunlit(LOW_SHARE), probe.bench.settle_s, "ramp down")  # nominal, before the loads return
        notes, more = [f"{line}." for line in left_out], {}
        if parts.keys() - {"zero-export"}:
            notes.append(f"Tested after {code.title}. {code.source}".strip())
            notes += [f"Unconfirmed in the grid code: {'; '.join(code.unconfirmed)}."] if code.unconfirmed else []
            notes.append("Voltages and frequencies are the simulator's setpoints; its error is not in the uncertainty.")
        if "volt-var" in parts:
            notes.append("The analyzer's error in reactive power is assumed to be twice that in active power.")
        if "zero-export" in parts:
            more["export_limited_by"] = "inverter" if self.own_export_limit else "bench"
            how = "the inverter's own" if self.own_export_limit else "the bench's, through the inverter's power limit"
            notes.append(f"The export limiting is {how}. Polled readings may miss some of the peak.")
            if "export_time_s" not in self.model_fields_set:
                notes.append(f"Unconfirmed: the {self.export_time_s:g} s allowed over the export limit.")
        return Findings(checks, notes, more)
