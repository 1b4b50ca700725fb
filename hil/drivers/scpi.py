"""SCPI instruments."""

import math
import re
from collections.abc import Mapping

from hil.drivers.device import PointDevice
from hil.drivers.links import LinkError, Refused, VisaLink

_NUMBER = re.compile(r"([+-]?(?:\d+\.?\d*|\.\d+)(?:[eE][+-]?\d+)?) ?(k?)(?:V|A|W|Hz)?")
_WORDS = {"ON": 1.0, "OFF": 0.0, "NAN": math.nan, "INF": math.nan, "-INF": math.nan}
_SENTINEL = 9.8e37  # 9.9E37 is over-range and 9.91E37 is no data; single precision rounds both


def number(text: str) -> float | None:
    """The value of one field of a reply: NaN where the instrument has none, None where it is no number."""
    text = text.strip()
    if found := _NUMBER.fullmatch(text):
        value = float(found[1]) * (1e3 if found[2] else 1)
        return value if abs(value) < _SENTINEL else math.nan
    return _WORDS.get(text.upper())


def agrees(reply: str, wanted: str) -> bool:
    """Whether a setting reads back as it was sent, allowing for the instrument's resolution and spelling."""
    got, sent = number(reply), number(wanted)
    if got is None or sent is None:
        return reply.upper().startswith(wanted.upper())
    return math.isclose(got, sent, rel_tol=2e-3, abs_tol=0.051)


class ScpiDevice(PointDevice[VisaLink]):
    def _identify(self) -> str:
        return self.link.ask("*IDN?")

    def _read(self, names: tuple[str, ...]) -> dict[str, float]:
        points = [self.definition.points[name] for name in names]
        replies = {ask: self.link.ask(ask) for ask in dict.fromkeys(str(point.ask) for point in points)}
        values = {}
        for name, point in zip(names, points, strict=True):
            fields = replies[str(point.ask)].split(",")
            value = number(fields[point.field]) if point.field < len(fields) else None
            if value is None:
                self.link.close()
                raise LinkError(f"{point.ask} was answered with {','.join(fields)!r}")
            values[name] = value * point.scale
        return values

    def _do(self, action: str, values: Mapping[str, float]) -> None:
        sent = []
        for step in self.definition.actions.get(action, ()):
            header, wanted = (step.send or step.set or "").format_map(values), step.to.format_map(values)
            sent.append(f"{header} {wanted}".strip())
            self.link.send(sent[-1])
            if step.set and not agrees(reply := self.link.ask(f"{header}?"), wanted):
                raise Refused(f"{sent[-1]} reads back as {reply!r} ({self._error() or 'no error reported'})")
        # A refused command is silent: only the error query tells.
        if sent and (error := self._error()):
            raise Refused(f"error {error!r} after {'; '.join(sent)}")

    def _error(self) -> str | None:
        query = self.definition.errors
        if query is None:
            return None
        reply = self.link.ask(query.ask)
        return None if re.match(query.ok, reply) else reply
