"""The plots of a replay. Users' text never goes into one unescaped."""

from html import escape

import numpy as np
import pandas as pd
import plotly.graph_objects as go

from hil.analysis.comparison import Comparison
from hil.report.page import BLUE, GREEN, GREY, ORANGE, PURPLE, figure
from hil.report.tables import PATH_NAMES

_POWERS = {
    "pv_ac": ("PV", ORANGE),
    "load": ("Load", GREY),
    "battery_ac": ("Battery (+ charging)", GREEN),
    "grid": ("Grid (+ import)", BLUE),
}
_PATH_COLOURS = {"pv": ORANGE, "charge": GREEN, "discharge": PURPLE}


def _clock(run: Comparison, seconds: "pd.Index[float] | np.ndarray") -> pd.DatetimeIndex:
    """Times at the offset in force at the start, so that a clock change does not fold the axis."""
    return run.scenario.local_times[0].tz_localize(None) + pd.to_timedelta(np.asarray(seconds), "s").round("ms")


def _over_time(run: Comparison, y_title: str, height: int) -> go.Figure:
    start = run.scenario.local_times[0]
    return figure(f"Profile time (UTC{start:%z})", y_title, height)


def power(run: Comparison, traces: dict[str, "pd.Series[float]"]) -> go.Figure:
    plot = _over_time(run, "Measured AC power (kW)", 380)
    for point, (name, colour) in _POWERS.items():
        name += ", synthetic" if point in run.scenario.synthetic else ""
        line = {"color": colour, "width": 1.4, "shape": "vh"}
        plot.add_scatter(
            x=_clock(run, traces[point].index), y=traces[point].round(4), name=name, line=line, mode="lines"
        )
    return plot


def state_of_charge(run: Comparison, traces: dict[str, "pd.Series[float]"]) -> go.Figure:
    plot, measured = _over_time(run, "Stored energy (kWh)", 300), traces["soc_kwh"]
    simulated = np.append(run.scenario.settings.battery.initial_kwh, run.simulated["soc_kwh"])
    rows = np.arange(0, len(simulated), len(simulated) // 6000 + 1)
    plot.add_scatter(
        x=_clock(run, measured.index), y=measured.round(4), name="Measured", line_color=GREEN, mode="lines"
    )
    line = {"color": GREY, "dash": "dash"}
    plot.add_scatter(
        x=_clock(run, rows * run.scenario.step_s),
        y=simulated[rows],
        name="Simulated",
        line=line,
        mode="lines",
    )
    return plot


def efficiency(run: Comparison) -> go.Figure:
    plot = figure("AC power (kW)", "Efficiency (%)", 380)
    for path, colour in _PATH_COLOURS.items():
        bins = run.efficiency(path, run.energies.paths["bin"]).dropna()
        if bins.empty:
            continue
        ac_kw, name = bins["in_kwh" if path == "charge" else "out_kwh"] / bins["hours"], PATH_NAMES[path]
        bars = {"array": 100 * bins["uncertainty"], "thickness": 1, "width": 3}
        plot.add_scatter(
            x=ac_kw, y=100 * bins["measured"], error_y=bars, name=name, mode="markers", marker_color=colour
        )
        line = {"color": colour, "dash": "dot" if path == "discharge" else "dash", "width": 1.5}
        model = [100 * run.model_efficiency[path]] * 2
        plot.add_scatter(x=[0, ac_kw.max()], y=model, name=f"{name}, model", mode="lines", line=line)
    return plot


def bills(run: Comparison) -> go.Figure:
    plot = figure("", f"Amount paid ({escape(run.summary['measured']['currency'])})", 300)
    for side, colour in (("simulated", GREY), ("measured", BLUE)):
        lines = [*run.summary[side]["items"], {"name": "Bill", "amount": run.summary[side]["bill"]}]
        plot.add_bar(y=[line["amount"] for line in lines], name=side.capitalize(), marker_color=colour)
    return plot.update_xaxes(
        zeroline=False,
        showgrid=False,
        tickvals=list(range(len(lines))),
        ticktext=[escape(line["name"]) for line in lines],
    )
