"""The plots of an MPP tracking test."""

import pandas as pd

from hil.report.efficiency import add_points, by_level
from hil.report.page import BLUE, GREY, ORANGE, Section, figure
from hil.report.text import Summary

_COLOURS = {"10-50 %": BLUE, "30-100 %": ORANGE, "start-up": GREY}


def sections(results: Summary) -> list[Section]:
    found, plot = [], figure("Slope (W/m² per s)", "Tracking efficiency (%)", 360).update_xaxes(type="log", dtick=1)
    for name, rows in pd.DataFrame(results["rows"]).groupby("sequence", sort=False):
        if name == "static":
            found.append(by_level("Static tracking", rows, "Offered power (kW)", "offered_w"))
        else:
            add_points(plot, rows["slope_w_m2_s"], rows, str(name), _COLOURS[str(name)])
    return found + ([Section("Dynamic tracking", figures=[plot])] if plot.data else [])
