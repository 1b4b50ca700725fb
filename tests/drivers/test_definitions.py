import re
from pathlib import Path

import pytest

from hil.drivers.definition import known_models, load_definition
from hil.errors import InputError

ROOT = Path(__file__).parents[2]
LOAD, INVERTER = "itech-it8600", "sungrow-sh"


def test_the_manual_lists_every_model():
    manual = (ROOT / "docs/instruments.md").read_text(encoding="utf-8")
    for model, definition in known_models().items():
        assert re.search(rf"`{model}`[^|]*\| `{definition.role}`", manual)


def test_a_changed_file_is_read_anew(altered):
    for title in ("First", "Other"):
        assert load_definition(altered(LOAD, ("ITECH IT8600 AC load", title))).title == title


@pytest.mark.parametrize(
    ("model", "old", "new", "message"),
    [
        (LOAD, "draw =", "drew =", "actions: unknown load action 'drew'; did you mean 'draw'?"),
        (LOAD, "off =", "# off =", "actions.off: this load needs this action; add it"),
        (LOAD, "take_control =", "arm =", "actions.disarm: this load needs"),
        (LOAD, "on = { ask", "state = { ask", "points.on: a load needs this point"),
        (LOAD, '"POW {power_w', '"POW {power', "actions.draw.1.send: unknown value 'power'; did you mean 'power_w'?"),
        (LOAD, '"POW {power_w:.1f}', '"POW {power_w:.1q}', "actions.draw.1.send: Unknown format code"),
        (LOAD, 'ask = "INP:STAT?"', "address = 1", "points.on.address: the scpi protocol would ignore this key"),
        (LOAD, ', to = "AC"', "", "actions.configure.1: to is the value"),
        (LOAD, "identity =", "# identity =", "identity: this key is required"),
        (LOAD, "ok = '", "ok = '(", "errors.ok: "),
        (LOAD, '"load"', '"bms"', "protocol: a bms speaks"),
        (INVERTER, "spacing_s = 0.03", 'terminator = "\\r"', "link.terminator: the modbus protocol would ignore"),
        (INVERTER, "plausible =", "# plausible =", "plausible: nothing tells this device from another"),
        (INVERTER, "soc_step =", "# soc_step =", "soc_step: a battery_inverter needs it"),
        (INVERTER, "{ mode = 2 }", "{ mode = 2, power_w = 0 }", "actions.off.2.write: power_w does not follow mode"),
        (INVERTER, "{ mode = 2 }", "{ mod = 2 }", "actions.off.2.write: unknown point 'mod'; did you mean 'mode'?"),
        (INVERTER, "{ mode = 2 }", "{ soc = 2 }", "actions.off.2.write: soc is an input register"),
        (INVERTER, "{ mode = 2 }", '{ mode = "power_w" }', "actions.off.2.write: unknown value 'power_w'"),
        (INVERTER, "address = 13049", "address = 1, models = [1]", "points.mode.models: only SunSpec devices"),
        ("sma-storage", "battery_w =", "charge_w =", "actions.off: nothing confirms it"),
    ],
)
def test_a_mistake_is_named(altered, model, old, new, message):
    path = altered(model, (old, new))
    with pytest.raises(InputError, match=re.escape(f"{path}: {message}")):
        load_definition(path)


@pytest.mark.parametrize(("model", "remedy"), [("sungrow", "did you mean 'sungrow-sh'"), ("no.toml", "check the path")])
def test_an_unknown_model(model, remedy):
    with pytest.raises(InputError, match=remedy):
        load_definition(model)
