"""The efficiency map of each conversion path, and the standby draw."""

import math
from collections.abc import Iterator
from typing import Annotated, Any, Literal, NamedTuple

import pandas as pd
from pydantic import Field

from hil.analysis import uncertainty
from hil.analysis.paths import PATH_NAMES
from hil.analysis.verdicts import Check, check, efficiency_check
from hil.analysis.weighting import WEIGHTS, weighted
from hil.bench.commands import Commands
from hil.bench.config import BenchFile, Peaks
from hil.bench.limits import require_playable
from hil.errors import InputError
from hil.procedures.base import Findings, Procedure
from hil.procedures.probe import Probe, Window, pv_rating_w, sun
from hil.schema import Fraction, NonNegative, Positive

Path = Literal["pv", "charge", "discharge", "pv_to_battery"]
_MOST_INPUT = 1.07  # of the output; what a PV point may ask of the emulator
# Each AC point's inverter, and the sign of its own draw there.
_STANDBY = {"pv_ac": ("PV inverter", -1), "battery_ac": ("battery inverter", 1), "inverter_ac": ("hybrid inverter", -1)}


class _Point(NamedTuple):
    path: Path
    level: str
    dc_v: float | None
    load: float
    rated_w: float


class Efficiency(Procedure):
    name = "efficiency"
    paths: tuple[Path, ...] = Field(
        (), description="pv, charge, discharge, pv_to_battery; empty for all that there are"
    )
    loads: tuple[Annotated[float, Field(gt=0, le=1)], ...] = Field(
        (0.05, 0.1, 0.2, 0.3, 0.5, 0.75, 1.0),
        min_length=1,
        description="Fractions of pv.rated_kw, or of limits.battery_power_kw",
    )
    dwell_s: Positive = Field(180.0, description="Measuring time per point once steady (unconfirmed default)")
    warm_up_s: NonNegative = Field(0.0, description="Time at full PV power first; the CEC protocol may want 2.5 h")
    min_european: Fraction = Field(0.9, description="The least European efficiency that passes (the bench's default)")
    max_standby_w: Positive = Field(30.0, description="The most standby draw that passes (the bench's default)")

    def check(self) -> None:
        if "min_european" in self.model_fields_set and not self._gives("European"):
            raise ValueError(f"min_european needs the loads {list(WEIGHTS['European'])}; add them to loads")

    def _gives(self, scheme: str) -> bool:
        return WEIGHTS[scheme].keys() <= set(self.loads)

    def _paths(self, bench: BenchFile) -> list[Path]:
        pv, battery = bench.names("pv_source") and "pv_dc" in bench.points, "battery_dc" in bench.points
        battery = battery and bool(bench.names("battery_inverter"))
        fits: dict[Path, object] = {
            "pv": pv,
            "charge": battery,
            "discharge": battery,
            "pv_to_battery": pv and bench.hybrid,
        }
        chosen = list(self.paths) or [path for path, possible in fits.items() if possible]
        if not chosen or not all(fits[path] for path in chosen):
            raise InputError(
                f"{bench.name}: a path needs its inverter and a meter on its DC side; add them, or set paths"
            )
        return chosen

    def _points(self, bench: BenchFile) -> Iterator[_Point]:
        paths, battery_w, pack = self._paths(bench), 1000 * bench.limits.battery_power_kw, bench.pack
        for level, volts in bench.pv.levels_v.items():
            if "pv" in paths:
                yield from (_Point("pv", level, volts, load, pv_rating_w(bench)) for load in self.loads)
        levels: dict[str, float | None] = {"Vnom": None}
        if pack and bench.names("dc_supply"):
            swing_v = 0.4 * (pack.voltage_max_v - pack.voltage_min_v)
            levels = {"Vmin": pack.middle_v - swing_v, "Vnom": pack.middle_v, "Vmax": pack.middle_v + swing_v}
        # Charging and discharging take turns, so that a pack stays near half full.
        for level, dc_v in levels.items():
            for load in self.loads:
                yield from (_Point(path, level, dc_v, load, battery_w) for path in paths if path != "pv")

    def duration_s(self, bench: BenchFile) -> float:
        points = list(self._points(bench))
        if self.warm_up_s and points[0].path != "pv":
            raise InputError("warm_up_s warms the PV path; add pv to paths")
        for point in points:
            require_playable(bench, self._commands(bench, point, _MOST_INPUT))
        return self.warm_up_s + (len(points) + 1) * (self.dwell_s + 3 * bench.response_s + bench.settle_s)

    def peaks(self, bench: BenchFile) -> Peaks:
        commands = [self._commands(bench, point, _MOST_INPUT) for point in self._points(bench)]
        curves = [each.curve for each in commands if each.curve]
        pv_v, pv_w = max((c.vmp_v for c in curves), default=1), max(each.pv_w for each in commands)
        return bench.peaks(pv_v, pv_w / pv_v, 0, max(abs(each.battery_w) for each in commands))

    def _commands(self, bench: BenchFile, point: _Point, input_share: float) -> Commands:
        power_w = point.load * point.rated_w
        if point.path == "pv":
            return Commands(sun(power_w * input_share, point.dc_v or bench.pv.vmp_v))
        curve = sun(power_w * input_share, bench.pv.vmp_v) if point.path == "pv_to_battery" else None
        return Commands(curve, battery_w=-power_w if point.path == "discharge" else power_w, supply_v=point.dc_v)

    def measure(self, probe: Probe) -> Findings:
        bench, points = probe.bench, list(self._points(probe.bench))
        first = self._commands(bench, points[0]._replace(load=1.0), 1.0) if points[0].path == "pv" else Commands()
        probe.live.hold(first, bench.start_up_s + self.warm_up_s, "warm-up")
        centred = False
        for point in points:
            if point.path != "pv" and not centred:
                centred = True
                probe.centre_pack(max(self.loads) * point.rated_w)
            probe.rows.append(self._measure(probe, point))
        standby = probe.point(Commands(), self.dwell_s, "standby")
        table = pd.DataFrame(probe.rows)
        checks = [found for path, rows in table.groupby("path", sort=False) for found in self._checks(str(path), rows)]
        flagged = [
            f"{PATH_NAMES[row['path']]} at {row['load']:.0%}, {row['level']}: {row['flag']}"
            for row in probe.rows
            if row["flag"]
        ]
        if not self._gives("European"):
            flagged.append("These loads give no European efficiency, so the verdict sets no limit on efficiency.")
        draws = {}
        for name, (label, sign) in _STANDBY.items():
            if name in standby.mean_w:
                draws[name], spread_w = sign * standby.mean_w[name], uncertainty.COVERAGE * standby.uncertainty_w[name]
                checks.append(check(f"Standby, {label}", draws[name], spread_w, "W", high=self.max_standby_w))
        return Findings(checks, flagged, {"standby_w": draws})

    def _measure(self, probe: Probe, point: _Point) -> dict[str, Any]:
        bench, share = probe.bench, 1.02
        ac = "inverter_ac" if bench.hybrid else "pv_ac" if point.path == "pv" else "battery_ac"
        target_w = point.load * point.rated_w
        if point.path.startswith("pv"):
            # Trim the sun until the output is on target. Just below it, since an inverter clips at its rating.
            trial = self._commands(bench, point, share)
            probe.range_for(probe.live.commands, trial)
            got_w = probe.live.hold(trial, bench.response_s, point.path).power_w
            output_w = got_w[ac] + (got_w["battery_dc"] if point.path == "pv_to_battery" else 0)
            if math.isfinite(output_w):
                share = min(share + max(0.997 - output_w / target_w, -0.02), _MOST_INPUT / point.load)
        commands = self._commands(bench, point, share)
        window = probe.point(commands, self.dwell_s, point.path)
        ends = {"pv": ("pv_dc", ac), "charge": (ac, "battery_dc"), "discharge": ("battery_dc", ac)}
        point_in, point_out = ends.get(point.path, ("pv_dc", "battery_dc"))
        if point.path == "pv_to_battery":
            window = _with_the_ac_rest(window)
        value, spread = window.efficiency(point_in, point_out)
        reached = abs(window.mean_w[point_out if point.path != "charge" or bench.hybrid else point_in]) / point.rated_w
        on_target = abs(reached - point.load) <= 0.1 * point.load + 0.01
        flags = {
            "not steady": not window.steady,
            f"reached only {reached:.0%}": not on_target,
            "above 100 %": value > 1,
        }
        pack = probe.live.reading.pack
        return {
            "path": point.path,
            "level": point.level,
            "dc_v": point.dc_v or (pack and pack.voltage_v),
            "load": point.load,
            "rated_w": point.rated_w,
            "offered_w": commands.pv_w or None,
            "input_w": abs(window.mean_w[point_in]),
            "output_w": abs(window.mean_w[point_out]),
            "input_range_w": window.range_w[point_in],
            "output_range_w": window.range_w[point_out],
            "efficiency": value,
            "uncertainty": spread,
            "valid": window.steady and on_target,
            "flag": ", ".join(flag for flag, raised in flags.items() if raised),
        }

    def _checks(self, path: str, rows: pd.DataFrame) -> Iterator[Check]:
        """A weighted figure needs every one of its loads, steady and on target."""
        rows = rows.assign(efficiency=rows["efficiency"].where(rows["valid"]))
        if not rows["valid"].all():
            share = check(f"{PATH_NAMES[path]}, valid points", 100 * rows["valid"].mean(), None, "%", low=100)
            share["verdict"] = "inconclusive"
            yield share
        for scheme in filter(self._gives, WEIGHTS):
            value, spread = weighted(rows, scheme), weighted(rows, scheme, "uncertainty")
            least = self.min_european if scheme == "European" else None
            yield efficiency_check(f"{PATH_NAMES[path]}, {scheme}", value, spread, least)
        if (rows := rows.dropna(subset="efficiency")).size:
            best = rows.sort_values("efficiency").iloc[-1]
            yield efficiency_check(f"{PATH_NAMES[path]}, peak", best["efficiency"], best["uncertainty"])


def _with_the_ac_rest(window: Window) -> Window:
    """The few watts that a hybrid still passes to or from the AC side belong to its output."""
    mean_w, spread_w = dict(window.mean_w), dict(window.uncertainty_w)
    mean_w["battery_dc"] += mean_w["inverter_ac"]
    spread_w["battery_dc"] = math.hypot(spread_w["battery_dc"], spread_w["inverter_ac"])
    return Window(mean_w, spread_w, window.range_w, window.steady)
