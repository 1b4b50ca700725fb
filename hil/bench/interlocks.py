"""The checks of each tick. Any of them stops the run."""

import math
from collections import deque
from collections.abc import Iterable, Iterator, Mapping

from hil.bench.commands import Commands
from hil.bench.config import BenchFile
from hil.drivers.reading import Reading
from hil.errors import BenchError
from hil.model.metering import house_powers, through_hybrid

_STALE_S = 2.0
_WRONG_WAY_S = 1.0
_SOC_MARGIN = 0.03
# A reading disagrees with what is expected when it is off by this share of it, plus this share of the rating.
_OF_EXPECTED, _OF_RATING, _LEAST_W = 0.25, 0.02, 60.0
_OVERLOAD = 1.05

Suspicion = tuple[str, float, str]  # its key, for how many seconds it may last, and its message


class _Envelope:
    """The lowest and highest command that was in force during the last `span_s`."""

    def __init__(self, span_s: float) -> None:
        self._span_s = span_s
        self._past: deque[tuple[float, float]] = deque()

    def update(self, value: float, now_s: float) -> tuple[float, float]:
        self._past.append((now_s, value))
        while self._past[0][0] <= now_s - self._span_s:
            self._past.popleft()
        values = [value for _, value in self._past]
        return min(values), max(values)


class Interlocks:
    """Set `inverters_follow` to False while a test makes them trip or hold back on purpose."""

    def __init__(self, bench: BenchFile) -> None:
        self._bench = bench
        self._has_soc = bench.has_soc
        self._since_s: dict[str, float] = {}
        self._battery, self._load = _Envelope(bench.response_s), _Envelope(bench.settle_s)
        self._last_soc, self._unseen_kwh, self._last_s = math.nan, 0.0, math.nan
        self.inverters_follow = True
        self._buffer = Interlocks(bench.buffer) if bench.buffer_pack else None

    def check(self, reading: Reading, commands: Commands, now_s: float) -> None:
        problems = self._problems(reading, commands, now_s, self._meters(reading, commands, now_s))
        if self._buffer:
            self._buffer.inverters_follow = self.inverters_follow
            found = self._buffer._problems(reading.buffer, Commands(battery_w=commands.buffer_w), now_s, ())
            problems += [f"buffer battery: {problem}" for problem in found]
        if problems:
            raise BenchError("; ".join(problems))

    def _problems(self, reading: Reading, commands: Commands, now_s: float, others: Iterable[Suspicion]) -> list[str]:
        """Those of one battery, and the `others` that have lasted."""
        power_w = reading.power_w
        battery_w = power_w.get("battery_ac", power_w.get("battery_dc", 0.0))
        suspicions = [
            *self._missing(reading),
            *self._battery_response(battery_w, commands, now_s),
            *others,
            *self._bms(reading, power_w.get("battery_dc", battery_w)),
        ]
        # A missing reading clears nothing, or a meter that drops out now and then would restart every timer.
        blind = any(key.startswith("missing") for key, _, _ in suspicions)
        kept = {key: since_s for key, since_s in self._since_s.items() if blind and not key.startswith("missing")}
        self._since_s = kept | {key: self._since_s.get(key, now_s) for key, _, _ in suspicions}
        lasting = [message for key, limit_s, message in suspicions if now_s - self._since_s[key] >= limit_s]
        return [*reading.faults, *self._cells(reading), *self._charge(reading, battery_w, now_s), *lasting]

    def _outside(self, value_w: float, low_w: float, high_w: float, rated_kw: float) -> bool:
        slack_w = _OF_RATING * 1000 * rated_kw + _LEAST_W
        return (
            value_w < low_w - _OF_EXPECTED * abs(low_w) - slack_w
            or value_w > high_w + _OF_EXPECTED * abs(high_w) + slack_w
        )

    def _missing(self, reading: Reading) -> Iterator[Suspicion]:
        for name, value in (reading.power_w | ({"the state of charge": reading.soc} if self._has_soc else {})).items():
            if math.isnan(value):
                yield f"missing {name}", _STALE_S, f"there is no valid reading of {name}"

    def _battery_response(self, battery_w: float, commands: Commands, now_s: float) -> Iterator[Suspicion]:
        setpoint_w, rated_kw = commands.battery_w, self._bench.limits.battery_power_kw
        if commands.outage:  # the inverter follows the island, not its setpoint
            self._battery.update(battery_w if math.isfinite(battery_w) else 0.0, now_s)
            if self._outside(battery_w, -1000 * rated_kw, 1000 * rated_kw, rated_kw):
                yield "island", self._bench.settle_s, f"the island takes {battery_w:.0f} W, beyond the battery's limit"
            return
        low_w, high_w = self._battery.update(setpoint_w, now_s)
        if not self._outside(battery_w, low_w, high_w, rated_kw):
            return
        seen = f"{battery_w:.0f} W are measured for a setpoint of {setpoint_w:.0f} W"
        if battery_w * setpoint_w < 0 and self._outside(battery_w, min(low_w, 0), max(high_w, 0), rated_kw):
            if self.inverters_follow:
                yield "wrong way", _WRONG_WAY_S, f"the battery moves the wrong way: {seen}; check the signs"
        elif self.inverters_follow:
            yield "ignored", self._bench.settle_s, f"the inverter ignores its setpoint: {seen}"

    def _meters(self, reading: Reading, commands: Commands, now_s: float) -> Iterator[Suspicion]:
        """Readings that contradict the commands or each other are frozen or wired wrongly."""
        power_w, limits, limit_s = reading.power_w, self._bench.limits, self._bench.response_s
        house = house_powers({"grid": math.nan} | power_w)  # a cycler needs no grid
        low_w, high_w = self._load.update(commands.load_w, now_s)
        # An island that falls short of its load is a result, not a fault.
        if (
            self._outside(house.load, 0 if commands.outage else low_w, high_w, limits.load_power_kw)
            and not commands.grid
        ):
            yield "load", limit_s, f"the load measures {house.load:.0f} W, but {commands.load_w:.0f} W are set"
        balance_w = house.load + house.battery + house.buffer - house.generation
        if self._outside(house.grid, balance_w, balance_w, limits.grid_power_kw):
            yield "balance", limit_s, f"the grid measures {house.grid:.0f} W, but the other meters {balance_w:.0f} W"
        if commands.outage and self._outside(house.grid, 0, 0, 0):
            yield "outage", self._bench.settle_s, f"the grid carries {house.grid:.0f} W during an outage"
        if self._bench.hybrid:
            yield from self._hybrid(power_w)
        yield from self._source(power_w, "pv", commands.pv_w, limits.pv_power_kw)
        yield from self._source(power_w, "wind", commands.wind_w, limits.wind_power_kw)

    def _hybrid(self, power_w: Mapping[str, float]) -> Iterator[Suspicion]:
        ac_w, bench = power_w["inverter_ac"], self._bench
        if abs(ac_w) > _OVERLOAD * 1000 * (bench.limits.inverter_power_kw or math.inf) + _LEAST_W:
            yield "inverter", bench.response_s, f"the inverter carries {ac_w:.0f} W, beyond limits.inverter_power_kw"
        in_w, out_w = through_hybrid(power_w)
        if self._outside(out_w, 0, in_w, bench.limits.pv_power_kw):
            yield "hybrid", bench.response_s, f"more leaves the hybrid than enters it ({in_w:.0f} W); a meter is frozen"

    def _source(self, power_w: Mapping[str, float], kind: str, most_w: float, rated_kw: float) -> Iterator[Suspicion]:
        """An inverter may take less than is offered, and give less than it takes, but never more."""
        for point in (f"{kind}_dc", f"{kind}_ac"):
            if (value_w := power_w.get(point)) is None:
                continue
            if self._outside(value_w, 0, most_w, rated_kw):
                cause = "check its sign" if value_w < 0 else f"a meter is frozen, since only {most_w:.0f} W go in"
                yield point, self._bench.response_s, f"{point} measures {value_w:.0f} W; {cause}"
            most_w = min(most_w, max(value_w, 0))

    def _bms(self, reading: Reading, battery_w: float) -> Iterator[Suspicion]:
        if pack := reading.pack:
            bench, pack_w = self._bench, pack.voltage_v * pack.current_a
            if self._outside(pack_w, battery_w, battery_w, bench.limits.battery_power_kw):
                yield "bms", bench.response_s, f"the BMS reports {pack_w:.0f} W, but {battery_w:.0f} W are measured"
            if not -pack.discharge_limit_a * 1.1 - 1 <= pack.current_a <= pack.charge_limit_a * 1.1 + 1:
                yield "bms limit", bench.settle_s, f"{pack.current_a:.1f} A is beyond the BMS's own limit"

    def _cells(self, reading: Reading) -> list[str]:
        state, limits = reading.pack, self._bench.pack
        if not (state and limits):
            return []
        ranges = (
            ("a cell", state.cells_v, limits.cell_min_v, limits.cell_max_v, "V"),
            ("a pack temperature", state.temperatures_c, limits.temperature_min_c, limits.temperature_max_c, "°C"),
            ("the pack voltage", [state.voltage_v], limits.voltage_min_v, limits.voltage_max_v, "V"),
            ("the pack current", [state.current_a], -limits.current_a, limits.current_a, "A"),
        )
        return [
            f"{what} is at {worst:g} {unit}, outside {low:g} to {high:g} {unit}"
            for what, values, low, high, unit in ranges
            if values
            for worst in {min(values), max(values)}
            if not low <= worst <= high
        ]

    def _charge(self, reading: Reading, battery_w: float, now_s: float) -> Iterator[str]:
        pack, soc = self._bench.pack, reading.soc
        if not (pack and self._has_soc):
            return
        moving = self._outside(battery_w, 0, 0, self._bench.limits.battery_power_kw)
        if moving and (soc > pack.soc_max + _SOC_MARGIN if battery_w > 0 else soc < pack.soc_min - _SOC_MARGIN):
            yield f"the state of charge is {soc:.1%} and moving further from {pack.soc_min:.0%} to {pack.soc_max:.0%}"
        if soc != self._last_soc:
            self._unseen_kwh = 0.0
        elif moving:
            self._unseen_kwh += battery_w * (now_s - self._last_s) / 3.6e6
        self._last_soc, self._last_s = soc, now_s
        if abs(self._unseen_kwh) > (0.02 + 2 * self._bench.soc_step) * pack.capacity_kwh:
            yield f"the state of charge is frozen at {soc:.1%} while {abs(self._unseen_kwh):.2f} kWh have flowed"
