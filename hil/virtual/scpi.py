"""SCPI syntax: headers, compound messages, settings and the error queue. Dialects build on this."""

import inspect
import itertools
import math
import re
from collections import deque
from collections.abc import Callable, Mapping
from enum import Enum
from functools import cache, lru_cache
from typing import ClassVar, NamedTuple, TypeVar

from hil.virtual.device import Device
from hil.virtual.plant import Plant

T = TypeVar("T")
Bound = float | Callable[[], float]

_NUMBER = re.compile(r"([+-]?(?:\d+\.?\d*|\.\d+))(E[+-]?\d+)?\s*([A-Z]*)", re.ASCII)
_SUFFIX = re.compile(r"(?<=[A-Z])\d{1,4}(?=:|\?|$)", re.ASCII)
_QUEUE_LENGTH = 16


class Error(Enum):
    DATA_TYPE = (-104, "Data type error")
    EXTRA_PARAMETER = (-108, "Parameter not allowed")
    MISSING_PARAMETER = (-109, "Missing parameter")
    HEADER = (-113, "Undefined header")
    LOCAL = (-201, "Invalid while in local")
    CONFLICT = (-221, "Settings conflict")
    RANGE = (-222, "Data out of range")
    TOO_LONG = (-223, "Too much data")
    ILLEGAL = (-224, "Illegal parameter value")
    OVERFLOW = (-350, "Queue overflow")
    INTERRUPTED = (-410, "Query INTERRUPTED")
    DEADLOCKED = (-430, "Query DEADLOCKED")
    UNTERMINATED = (-440, "Query UNTERMINATED after indefinite response")

    def __init__(self, code: int, text: str) -> None:
        self.code, self.text = code, text
        self.event_bit = 64 >> (-code // 100)  # command 32, execution 16, device 8, query 4


class Refused(Exception):
    def __init__(self, error: Error) -> None:
        self.error = error


def require(condition: object, error: Error = Error.CONFLICT) -> None:
    if not condition:
        raise Refused(error)


def short_form(mnemonic: str) -> str:
    return "".join(letter for letter in mnemonic if not letter.islower())


def parse_choice(text: str, *choices: str) -> str:
    """The short form of the choice that `text` spells."""
    for choice in choices:
        if text in (choice.upper(), short_form(choice)):
            return short_form(choice)
    raise Refused(Error.ILLEGAL)


def parse_switch(text: str) -> bool:
    return parse_choice(text, "ON", "OFF", "1", "0") in ("ON", "1")


@cache
def _spellings(pattern: str) -> list[str]:
    """Every header that a pattern like `[SOURce]:VOLTage?` stands for; `#` marks a numeric suffix."""
    nodes = [
        {node.strip("[]").upper(), short_form(node.strip("[]"))} | ({""} if node[0] == "[" else set())
        for node in pattern.removesuffix("?").split(":")
    ]
    mark = "?" if pattern.endswith("?") else ""
    return [":".join(filter(None, spelling)) + mark for spelling in itertools.product(*nodes)]


@lru_cache(maxsize=1024)
def _resolve(path: str, header: str) -> tuple[str, tuple[str, ...], str]:
    """A header's table key and suffixes, and the path that the next header in the message starts from."""
    if header.startswith("*"):
        return header, (), path
    full = header[1:] if header.startswith(":") else path + header
    key = "" if "#" in full else _SUFFIX.sub("#", full)
    return key, tuple(_SUFFIX.findall(full)), full[: full.rfind(":") + 1]


class Command(NamedTuple):
    pattern: str
    run: Callable[..., str | None]
    least: int
    most: int


class Instrument(Device):
    """A refused command is silent and changes nothing; a refused query has no reply."""

    booleans = ("OFF", "ON")
    exponents = True
    loses_unread_reply = False
    longest_message = 4096
    units: ClassVar[Mapping[str, Mapping[str, float]]] = {}  # by quantity: suffix -> factor

    def __init__(self, plant: Plant, identity: str) -> None:
        self.plant = plant
        self.errors: deque[Error] = deque()
        self._events = 0
        self._commands: dict[str, Command] = {}
        self._defaults: list[tuple[object, str, object]] = []
        self._changed = False
        self.add("*IDN?", lambda: identity)
        self.add("*RST", self.reset)
        self.add("*CLS", self.clear_status)
        self.add("*OPC?", lambda: "1")
        self.add("*ESR?", self._take_events)

    def add(self, pattern: str, run: Callable[..., str | None]) -> None:
        """`run` gets the header's numeric suffixes, then the parameters, as upper-case text."""
        parameters = inspect.signature(run).parameters.values()
        least = sum(parameter.default is parameter.empty for parameter in parameters)
        command = Command(pattern, run, least, len(parameters))
        self._commands.update(dict.fromkeys(_spellings(pattern), command))

    def setting(
        self,
        pattern: str,
        owner: object,
        name: str,
        default: T,
        parse: Callable[[str], T],
        show: Callable[[T], str],
    ) -> None:
        """A command and a query for the attribute `owner.name`, which `*RST` puts back to `default`."""
        setattr(owner, name, default)
        self._defaults.append((owner, name, default))
        self.add(pattern, lambda text: setattr(owner, name, parse(text)))
        self.add(pattern + "?", lambda: show(getattr(owner, name)))

    def number(
        self, pattern: str, owner: object, name: str, default: float, low: Bound, high: Bound, unit: str = ""
    ) -> None:
        self.setting(
            pattern,
            owner,
            name,
            default,
            lambda text: self.parse_number(text, low, high, unit),
            lambda value: self.show(value, unit),
        )

    def integer(self, pattern: str, owner: object, name: str, default: int, low: int, high: int) -> None:
        self.setting(pattern, owner, name, default, lambda text: self.parse_integer(text, low, high), str)

    def reading(self, pattern: str, read: Callable[[], float], unit: str = "") -> None:
        self.add(pattern, lambda: self.show(read(), unit))

    def switch(self, pattern: str, owner: object, name: str, default: bool) -> None:
        self.setting(pattern, owner, name, default, parse_switch, lambda on: self.booleans[on])

    def choice(self, pattern: str, owner: object, name: str, *choices: str) -> None:
        """The first choice is the default."""
        default = short_form(choices[0])
        self.setting(pattern, owner, name, default, lambda text: parse_choice(text, *choices), str)

    def parse_number(self, text: str, low: Bound = -math.inf, high: Bound = math.inf, unit: str = "") -> float:
        match = _NUMBER.fullmatch(text)
        if not match or (match[2] and not self.exponents):
            raise Refused(Error.DATA_TYPE)
        value = float(match[1] + (match[2] or ""))
        if match[3]:
            require(match[3] in self.units.get(unit, ()), Error.DATA_TYPE)
            value *= self.units[unit][match[3]]
        low, high = low() if callable(low) else low, high() if callable(high) else high
        require(math.isfinite(value) and low <= value <= high, Error.RANGE)
        return value

    def parse_integer(self, text: str, low: int, high: int) -> int:
        value = self.parse_number(text, low, high)
        require(value.is_integer(), Error.ILLEGAL)
        return int(value)

    def show(self, value: float, unit: str) -> str:
        """A number as this dialect sends it."""
        raise NotImplementedError

    def reset(self) -> None:
        for owner, name, default in self._defaults:
            setattr(owner, name, default)

    def restart(self) -> None:
        self.reset()
        self.clear_status()
        self.plant.update()

    def clear_status(self) -> None:
        self.errors.clear()
        self._events = 0

    def report(self, error: Error) -> None:
        self._events |= error.event_bit
        if len(self.errors) < _QUEUE_LENGTH:
            self.errors.append(error)
        else:
            self.errors[-1] = Error.OVERFLOW

    def _take_events(self) -> str:
        events, self._events = self._events, 0
        return str(events)

    def respond(self, received: bytearray) -> bytes:
        *messages, rest = received.split(b"\n")
        received[:] = rest
        replies = ""
        for message in messages:
            if replies and self.loses_unread_reply:
                replies = ""
                self.report(Error.INTERRUPTED)
            if len(message) >= self.longest_message:
                self.report(Error.TOO_LONG)
            elif answers := self.handle(message.upper().decode("latin-1")):
                replies += ";".join(answers) + "\n"
            self.apply()
        return replies.encode("latin-1")

    def handle(self, message: str) -> list[str]:
        """Carry out one message, and return the answers to its queries."""
        answers, path = [], ""
        for unit in message.split(";"):
            if not (words := unit.split(None, 1)):
                continue
            key, arguments, path = _resolve(path, words[0])
            if len(words) > 1:
                arguments += tuple([word.strip() for word in words[1].split(",")])
            try:
                command = self._commands.get(key)
                if command is None:
                    raise Refused(Error.HEADER)
                require(len(arguments) >= command.least, Error.MISSING_PARAMETER)
                require(len(arguments) <= command.most, Error.EXTRA_PARAMETER)
                if key[-1] == "?":
                    self.apply()
                answer = self.execute(command, arguments)
            except Refused as refusal:
                self.report(refusal.error)
                if refusal.error.event_bit != 16:  # only an execution error lets the message go on
                    break
            else:
                if answer is None:
                    self._changed = True
                else:
                    answers.append(answer)
        return answers

    def execute(self, command: Command, arguments: tuple[str, ...]) -> str | None:
        return command.run(*arguments)

    def apply(self) -> None:
        """Pass new settings to the plant: before a query, and at the end of a message."""
        if self._changed:
            self._changed = False
            self.plant.update()
