"""The energy that went into and came out of each conversion path."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from hil.model.metering import Array
from hil.records.reader import Samples


class Ends(NamedTuple):
    """A path's measuring points. `sign` makes their readings positive while it runs."""

    point_in: str
    point_out: str
    sign: int


PATHS = {
    "pv": Ends("pv_dc", "pv_ac", 1),
    "charge": Ends("battery_ac", "battery_dc", 1),
    "discharge": Ends("battery_dc", "battery_ac", -1),
}
PATH_NAMES = {
    "pv": "PV to AC",
    "charge": "AC to battery",
    "discharge": "Battery to AC",
    "pv_to_battery": "PV to battery",
}
_BANDS = 25


class PathSums(NamedTuple):
    """An entry for each profile row and band of AC power in which a path ran. In the bench's own kWh."""

    row: Array
    band: Array
    in_kwh: Array
    out_kwh: Array
    hours: Array


def path_sums(samples: Samples, path: str, top_kw: float) -> PathSums:
    """`top_kw` is where the highest regular band ends."""
    point_in, point_out, sign = PATHS[path]
    in_kw, out_kw = (sign * _power_w(samples, point) / 1000 for point in (point_in, point_out))
    ac_kw = in_kw if path == "charge" else out_kw
    # The command says when a path is in use. Near zero, the readings alone would count offsets and standby.
    asked_w = samples["pv_offered_w"] if path == "pv" else sign * samples["setpoint_w"]
    used = (asked_w > 0) & (ac_kw > 0) & np.isfinite(in_kw + out_kw)

    bands, hours = ac_kw[used] * _BANDS // max(top_kw, 0.1), samples["duration_s"][used] / 3600
    # A complex number serves as a pair that sorts fast.
    pairs, groups = np.unique(samples["profile_row"][used] + 1j * bands, return_inverse=True)
    sums = (np.bincount(groups, rate * hours).astype(float) for rate in (in_kw[used], out_kw[used], 1.0))
    return PathSums(pairs.real, pairs.imag, *sums)


def joined(parts: Iterable[PathSums]) -> PathSums:
    return PathSums(*map(np.concatenate, zip(*parts, strict=True)))


def _power_w(samples: Samples, point: str) -> Array:
    """NaN where it is not measured. A hybrid's AC port belongs to one path only while the other is at rest."""
    if "inverter_ac_w" in samples and point == "pv_ac":
        return np.where(samples["setpoint_w"] == 0, samples["inverter_ac_w"], np.nan)
    if "inverter_ac_w" in samples and point == "battery_ac":
        return np.where(samples["pv_offered_w"] == 0, -samples["inverter_ac_w"], np.nan)
    return samples.get(f"{point}_w", np.full(len(samples["time_s"]), np.nan))
