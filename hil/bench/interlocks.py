"""The checks of each tick. Any of them stops the run."""

import math

from hil.bench.config import BenchFile
from hil.drivers.reading import Reading
from hil.errors import BenchError

_STALE_S = 3.0


class Interlocks:
    def __init__(self, bench: BenchFile, now_s: float) -> None:
        self._bench = bench
        self._has_soc = bool(bench.pack and not bench.names("dc_supply"))
        self._missing_since_s: dict[str, float] = {}

    def check(self, reading: Reading, now_s: float) -> None:
        if problems := [*reading.faults, *self._stale(reading, now_s), *self._pack(reading)]:
            raise BenchError("; ".join(problems))

    def _stale(self, reading: Reading, now_s: float) -> list[str]:
        values = reading.power_w | ({"the state of charge": reading.soc} if self._has_soc else {})
        self._missing_since_s = {
            name: self._missing_since_s.get(name, now_s) for name, value in values.items() if math.isnan(value)
        }
        return [
            f"no reading of {name} for {now_s - since_s:.0f} s"
            for name, since_s in self._missing_since_s.items()
            if now_s - since_s >= _STALE_S
        ]

    def _pack(self, reading: Reading) -> list[str]:
        state, limits = reading.pack, self._bench.pack
        if not (state and limits):
            return []
        ranges = (
            ("a cell", state.cells_v, limits.cell_min_v, limits.cell_max_v, "V"),
            (
                "a pack temperature",
                state.temperatures_c,
                limits.temperature_min_c,
                limits.temperature_max_c,
                "°C",
            ),
            ("the pack voltage", [state.voltage_v], limits.voltage_min_v, limits.voltage_max_v, "V"),
            ("the pack current", [state.current_a], -limits.current_a, limits.current_a, "A"),
        )
        return [
            f"{what} is at {worst:g} {unit}, outside {low:g} to {high:g} {unit}"
            for what, values, low, high, unit in ranges
            for worst in {min(values), max(values)}
            if not low <= worst <= high
        ]
