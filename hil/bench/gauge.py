"""The measured state of charge, in the scenario's kWh."""

import math

from hil.bench.config import BenchFile
from hil.drivers.reading import Reading
from hil.settings import Storage


class Gauge:
    """Maps a window of the pack onto the scenario's battery. Without a pack, it counts the measured DC energy."""

    def __init__(self, bench: BenchFile, battery: Storage, speed: float, first: Reading) -> None:
        self.soc_kwh = battery.initial_kwh
        self._counts = bool(bench.names("dc_supply"))
        self._whole_kwh = self.empty_soc = math.nan
        if (pack := bench.pack) and not self._counts:
            self._whole_kwh = pack.capacity_kwh * speed
            # Lay the window so that the pack already is at the initial state, if it fits there.
            highest = pack.soc_max - battery.capacity_kwh / self._whole_kwh
            self.empty_soc = max(min(first.soc - battery.initial_kwh / self._whole_kwh, highest), pack.soc_min)
        self.update(first, 0.0)

    def update(self, reading: Reading, profile_h: float) -> None:
        """A missing reading leaves the last value; the interlocks bound for how long."""
        if self._counts:
            soc_kwh = self.soc_kwh + reading.power_w["battery_dc"] / 1000 * profile_h
        else:
            soc_kwh = (reading.soc - self.empty_soc) * self._whole_kwh
        if math.isfinite(soc_kwh):
            self.soc_kwh = soc_kwh
