"""The decoders against what real devices sent."""

import json
import math

import pytest

from hil.drivers import pylontech
from hil.drivers.definition import load_definition
from hil.drivers.device import WrongIdentity
from hil.drivers.links import Refused
from hil.drivers.modbus import ModbusDevice


class Dump:
    """A register dump in the place of a Modbus link."""

    address, is_open = "dump", False

    def __init__(self, path):
        dump = json.loads(path.read_text())
        self.table, self.words = dump["table"], dict(enumerate(dump["registers"], dump["start_address"]))

    def open(self):
        self.is_open = True

    def close(self):
        self.is_open = False

    def read(self, unit, table, address, count):
        wanted = range(address, address + count)
        if table != self.table or not all(each in self.words for each in wanted):
            raise Refused("no such register")
        return [self.words[each] for each in wanted]


def device(shared, model, capture):
    return ModbusDevice(load_definition(model), Dump(shared / "devices" / f"{capture}.json"), 1)


def replies(shared, name):
    lines = (shared / "devices/bms" / f"{name}.txt").read_text().splitlines()
    return [pylontech.unframe(line[2:].encode() + b"\r", 2) for line in lines if line.startswith("<")]


@pytest.mark.parametrize(
    ("capture", "power_w"),
    [
        ("sma-sb36-2023-08-10-day", 1080),
        ("sma-sb36-2025-05-18-day", 3680),
        ("sma-sb36-2025-06-08-night", math.nan),
        ("fimer-pvs-2024-07-22", 141380),
    ],
)
def test_sunspec_power(shared, capture, power_w):
    found = device(shared, "sunspec-pv", f"sunspec/{capture}").read("power_w")["power_w"]
    assert found == pytest.approx(power_w, nan_ok=True)


def test_an_empty_storage_model_is_no_battery_inverter(shared):
    with pytest.raises(WrongIdentity):
        device(shared, "sunspec-124", "sunspec/sma-sb36-2025-05-18-day").connect()


def test_sdm630(shared):
    found = device(shared, "eastron-sdm630", "meters/eastron-sdm630").read("power_1", "power_3", "power_total")
    assert list(found.values()) == pytest.approx([535.124, 735.555, 1820.892], abs=1e-3)


@pytest.mark.parametrize(
    ("capture", "power_w", "soc"),
    [("pylontech-us2000-3-modules", -386.28, 0.67), ("pylontech-us3000-4-modules", -1041.40, 0.8225)],
)
def test_pylontech_stacks(shared, capture, power_w, soc):
    modules = pylontech.parse_analog(replies(shared, capture)[0])
    assert sum(m.voltage_v * m.current_a for m in modules) == pytest.approx(power_w, abs=0.01)
    assert sum(m.remaining_ah for m in modules) / sum(m.total_ah for m in modules) == pytest.approx(soc, abs=1e-4)


def test_pylontech_single_modules(shared):
    analog, limits = replies(shared, "pylontech-up2500")
    (module,) = pylontech.parse_analog(analog, stack=False)
    assert (len(module.cells_v), module.voltage_v, module.remaining_ah, module.total_ah) == (8, 26.638, 95.46, 111)
    assert pylontech.parse_limits(limits) == (55.5, 55.5)
    dialogue = replies(shared, "pylontech-us2000b-plus-dialogue")
    assert pylontech.parse_analog(dialogue[2], stack=False)[0].temperatures_c == (29, 26, 26, 26, 26)
    assert pylontech.parse_alarms(dialogue[5], stack=False) == 0
    assert pylontech.parse_limits(dialogue[7]) == (25, 25)


def test_pylontech_requests_match_the_protocol_document():
    assert pylontech.frame(2, 0x42, b"\xff") == b"~20024642E002FFFD09\r"
    assert pylontech.frame(2, 0x92, b"\x02") == b"~20024692E00202FD2E\r"
