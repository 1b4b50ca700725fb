import math

import pytest

from hil.drivers.scpi import number


@pytest.mark.parametrize(
    ("text", "value"),
    [("6.000000e+02", 600), ("20.000 A", 20), ("3kW", 3000), ("ON", 1), ("103.79E+00\r", 103.79), ("No Error", None)],
)
def test_numbers_in_each_dialect(text, value):
    assert number(text) == value


@pytest.mark.parametrize("text", ["NAN", "INF", "9.9E+37", "9.91E37", "+9999.9E+99", "-9.9E37"])
def test_sentinels_are_missing(text):
    assert math.isnan(number(text))
