"""How far the battery may be discharged just now."""

import math

from hil.scenario import Scenario


class Floor:
    """The reserve is kept and the daily cycles are counted, except in an outage. Call `at` in the order of time."""

    def __init__(self, scenario: Scenario) -> None:
        storage, battery = scenario.settings.battery, scenario.settings.battery.model
        self._usual_kwh, self._outage_kwh = (soc * battery.capacity_kwh for soc in (battery.min_soc, storage.min_soc))
        cycles, window_kwh = storage.max_cycles_per_day, (battery.max_soc - battery.min_soc) * battery.capacity_kwh
        self._daily_kwh = math.inf if cycles is None else cycles * window_kwh
        self._outage = scenario.column("outage")
        self.moves = cycles is not None or bool(self._outage.any())
        self._days = scenario.local_times.day_of_year.to_numpy()
        self._day, self._left_kwh, self._last_kwh = -1, self._daily_kwh, 0.0

    def at(self, row: int, soc_kwh: float) -> float:
        self._left_kwh -= max(self._last_kwh - soc_kwh, 0.0)
        self._last_kwh = soc_kwh
        if self._days[row] != self._day:
            self._day, self._left_kwh = self._days[row], self._daily_kwh
        return self._outage_kwh if self._outage[row] else max(self._usual_kwh, soc_kwh - self._left_kwh)
