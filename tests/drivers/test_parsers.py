"""A damaged frame is refused or waited out. It never gives other values, and never another kind of error."""

import math
import struct
from contextlib import suppress

import pytest
from hypothesis import given
from hypothesis import strategies as st

from hil.drivers import jbd, pylontech, scpi

PAYLOADS = st.binary(max_size=60)
PLACES, FLIPS = st.integers(0, 999), st.integers(1, 255)


def corrupted(frame, place, flip):
    place %= len(frame)
    return frame[:place] + bytes([frame[place] ^ flip]) + frame[place + 1 :]


def jbd_reply(data):
    body = bytes([0, len(data), *data])
    return b"\xdd\x03" + body + struct.pack(">H", -sum(body) % 65536) + b"\x77"


@given(PAYLOADS, PLACES, FLIPS)
def test_pylontech_frames(info, place, flip):
    frame = pylontech.frame(2, 0, info)
    assert pylontech.unframe(b"\0~" + frame, 2) == info
    for damaged in (frame[: place % len(frame)] + b"\r", corrupted(frame, place, flip)):
        with suppress(ValueError):
            assert pylontech.unframe(damaged, 2) == info and damaged == frame


@given(PAYLOADS, PLACES, FLIPS)
def test_jbd_frames(data, place, flip):
    frame = jbd_reply(data)
    assert jbd.unframe(b"\0" + frame, 3) == data
    assert jbd.unframe(frame[: place % len(frame)], 3) is None
    with suppress(ValueError):
        assert jbd.unframe(corrupted(frame, place, flip), 3) is None


MODULE = struct.pack(">B2HBHhHHBHH", 2, 3300, 3301, 1, 2981, -26, 6601, 30000, 2, 50000, 31)
CONTENTS = [
    (pylontech.parse_analog, b"\0\2" + 2 * MODULE),
    (pylontech.parse_alarms, b"\0\1\2\0\0\1\0" + bytes(8)),
    (pylontech.parse_limits, struct.pack(">BHHhhB", 2, 53250, 47000, 250, -250, 0xC0)),
    (jbd.parse_status, bytes(21) + b"\2\1\x0b\x8b"),
    (lambda data: jbd.parse_cells(data, 2), b"\x0c\xe4\x0c\xe5"),
]


@given(st.sampled_from(CONTENTS), PLACES, FLIPS, PAYLOADS)
def test_bad_content_in_a_good_frame(case, place, flip, noise):
    parse, content = case
    parse(content)
    with pytest.raises(ValueError):
        parse(content[: place % len(content)])
    for damaged in (corrupted(content, place, flip), noise):
        with suppress(ValueError):
            parse(damaged)


@given(st.floats(-1e9, 1e9), st.sampled_from(["\n", "\r", "\r\n"]), PLACES, FLIPS, PAYLOADS)
def test_scpi_replies(value, end, place, flip, noise):
    reply = f"{value!r} W{end}".encode()
    assert scpi.number(scpi.line(b"\n" + reply, end)) == value
    assert scpi.line(reply[: place % len(reply)], end) is None
    for damaged in (corrupted(reply, place, flip), noise):
        try:
            text = scpi.line(damaged, end) or ""
        except ValueError:
            continue
        assert not math.isinf(scpi.number(text) or 0)


def test_two_scpi_replies_are_not_one():
    with pytest.raises(ValueError):
        scpi.line(b"1\n2\n", "\n")


@pytest.mark.parametrize(
    ("text", "value"),
    [("6.000000e+02", 600), ("20.000 A", 20), ("3kW", 3000), ("ON", 1), ("103.79E+00\r", 103.79), ("No Error", None)],
)
def test_numbers_in_each_dialect(text, value):
    assert scpi.number(text) == value


@pytest.mark.parametrize("text", ["NAN", "INF", "9.9E+37", "9.91E37", "+9999.9E+99", "-9.9E37"])
def test_sentinels_are_missing(text):
    assert math.isnan(scpi.number(text))
