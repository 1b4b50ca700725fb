"""The checks of each tick. Any of them stops the run."""

import math
from collections import deque
from collections.abc import Iterator

from hil.bench.config import BenchFile
from hil.bench.rig import Commands
from hil.drivers.reading import Reading
from hil.errors import BenchError
from hil.model.metering import house_powers

_STALE_S = 2.0
_WRONG_WAY_S = 1.0
_SOC_MARGIN = 0.03
# A reading disagrees with what is expected when it is off by this share of it, plus this share of the rating.
_OF_EXPECTED, _OF_RATING, _LEAST_W = 0.25, 0.02, 60.0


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
        self._last_pv: dict[str, tuple[float, float]] = {}
        self._last_soc, self._unseen_kwh, self._last_s = math.nan, 0.0, math.nan
        self.inverters_follow = True

    def check(self, reading: Reading, commands: Commands, now_s: float) -> None:
        power_w = reading.power_w
        battery_w = power_w.get("battery_ac", power_w.get("battery_dc", 0.0))
        suspicions = [
            *self._missing(reading),
            *self._battery_response(battery_w, commands.battery_w, now_s),
            *self._meters(reading, commands, battery_w, now_s),
        ]
        self._since_s = {key: self._since_s.get(key, now_s) for key, _, _ in suspicions}
        lasting = [message for key, limit_s, message in suspicions if now_s - self._since_s[key] >= limit_s]
        if problems := [*reading.faults, *self._cells(reading), *self._charge(reading, battery_w, now_s), *lasting]:
            raise BenchError("; ".join(problems))

    def _outside(self, value_w: float, low_w: float, high_w: float, rated_kw: float) -> bool:
        slack_w = _OF_RATING * 1000 * rated_kw + _LEAST_W
        return (
            value_w < low_w - _OF_EXPECTED * abs(low_w) - slack_w
            or value_w > high_w + _OF_EXPECTED * abs(high_w) + slack_w
        )

    def _missing(self, reading: Reading) -> Iterator[tuple[str, float, str]]:
        for name, value in (reading.power_w | ({"the state of charge": reading.soc} if self._has_soc else {})).items():
            if math.isnan(value):
                yield f"missing {name}", _STALE_S, f"there is no valid reading of {name}"

    def _battery_response(self, battery_w: float, setpoint_w: float, now_s: float) -> Iterator[tuple[str, float, str]]:
        low_w, high_w = self._battery.update(setpoint_w, now_s)
        rated_kw = self._bench.limits.battery_power_kw
        if not self._outside(battery_w, low_w, high_w, rated_kw):
            return
        seen = f"{battery_w:.0f} W are measured for a setpoint of {setpoint_w:.0f} W"
        if battery_w * setpoint_w < 0 and self._outside(battery_w, min(low_w, 0), max(high_w, 0), rated_kw):
            if self.inverters_follow:
                yield "wrong way", _WRONG_WAY_S, f"the battery moves the wrong way: {seen}; check the signs"
        elif self.inverters_follow:
            yield "ignored", self._bench.settle_s, f"the inverter ignores its setpoint: {seen}"

    def _meters(
        self, reading: Reading, commands: Commands, battery_w: float, now_s: float
    ) -> Iterator[tuple[str, float, str]]:
        """Readings that contradict the commands or each other are frozen or wired wrongly."""
        power_w, limits, limit_s = reading.power_w, self._bench.limits, self._bench.response_s
        house = house_powers({"grid": math.nan} | power_w)  # a cycler needs no grid
        if (
            self._outside(house.load, *self._load.update(commands.load_w, now_s), limits.load_power_kw)
            and not commands.grid
        ):
            yield "load", limit_s, f"the load measures {house.load:.0f} W, but {commands.load_w:.0f} W are set"
        balance_w = house.load + house.battery - house.generation
        if self._outside(house.grid, balance_w, balance_w, limits.grid_power_kw):
            yield "balance", limit_s, f"the grid measures {house.grid:.0f} W, but the other meters {balance_w:.0f} W"
        if pack := reading.pack:
            pack_w = pack.voltage_v * pack.current_a
            if self._outside(pack_w, battery_w, battery_w, limits.battery_power_kw):
                yield "bms", limit_s, f"the BMS reports {pack_w:.0f} W, but {battery_w:.0f} W are measured"
            if not -pack.discharge_limit_a * 1.1 - 1 <= pack.current_a <= pack.charge_limit_a * 1.1 + 1:
                yield "bms limit", self._bench.settle_s, f"{pack.current_a:.1f} A is beyond the BMS's own limit"
        for point in ("pv_dc", "pv_ac"):
            value_w = power_w.get(point, math.nan)
            last_w, offered_w = self._last_pv.get(point, (math.nan, 0.0))
            if value_w != last_w or commands.pv_limit_w is not None or not self.inverters_follow:
                self._last_pv[point] = (value_w, commands.pv_w)
            elif value_w and self._outside(commands.pv_w, offered_w, offered_w, limits.pv_power_kw):
                yield point, limit_s, f"{point} is frozen at {value_w:.0f} W"
            if self._outside(value_w, 0, math.inf, limits.pv_power_kw):
                yield f"{point} sign", limit_s, f"{point} measures {value_w:.0f} W; check its sign"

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
