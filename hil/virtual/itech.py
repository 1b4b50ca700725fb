"""What ITECH's supplies and loads share: remote control, and an error queue with positive syntax codes."""

from hil.virtual.plant import Plant
from hil.virtual.scpi import Instrument


class Itech(Instrument):
    booleans = ("0", "1")

    def __init__(self, plant: Plant, identity: str) -> None:
        super().__init__(plant, identity)
        self.remote = False
        self.add("SYSTem:REMote", lambda: setattr(self, "remote", True))
        self.add("SYSTem:LOCal", lambda: setattr(self, "remote", False))
        self.add("SYSTem:ERRor?", self._take_error)

    def _take_error(self) -> str:
        if not self.errors:
            return '0,"No error"'
        error = self.errors.popleft()
        return f'{-error.code if error.code > -200 else error.code},"{error.text}"'
