"""The plots of a replay. Users' text never goes into one unescaped."""

from html import escape
from textwrap import wrap
from typing import Any

import numpy as np
import pandas as pd
import plotly.graph_objects as go

from hil.analysis.comparison import Comparison
from hil.analysis.gap import CAUSES
from hil.report.page import BLUE, GREEN, GREY, ORANGE, PURPLE, RED, figure
from hil.report.tables import PATH_NAMES, number

_POWERS = {
    "pv_ac": ("PV", ORANGE),
    "load": ("Load", GREY),
    "battery_ac": ("Battery (+ charging)", GREEN),
    "buffer_ac": ("Buffer (+ charging)", PURPLE),
    "grid": ("Grid (+ import)", BLUE),
}
_ACTIONS = ["discharge to grid", "discharge to house", "idle", "charge from PV", "charge from grid"]
_MOST_POINTS = 4000
_PATH_COLOURS = {"pv": ORANGE, "charge": GREEN, "discharge": PURPLE}


def _clock(run: Comparison, seconds: "pd.Index[float] | np.ndarray") -> pd.DatetimeIndex:
    """Times at the offset in force at the start, so that a clock change does not fold the axis."""
    return run.scenario.local_times[0].tz_localize(None) + pd.to_timedelta(np.asarray(seconds), "s").round("ms")


def _over_time(run: Comparison, y_title: str, height: int) -> go.Figure:
    start = run.scenario.local_times[0]
    return figure(f"Profile time (UTC{start:%z})", y_title, height)


def power(run: Comparison, traces: dict[str, "pd.Series[float]"]) -> go.Figure:
    """Three panels on one time axis."""
    plot = _over_time(run, "Measured AC power (kW)", 620)
    for point, (name, colour) in _POWERS.items():
        if point in traces and traces[point].any():
            name = "Generation" if point == "pv_ac" and run.scenario.column("wind_kw").any() else name
            name += ", synthetic" if point in run.scenario.synthetic else ""
            line = {"color": colour, "width": 1.4, "shape": "vh"}
            plot.add_scatter(
                x=_clock(run, traces[point].index), y=traces[point].round(4), name=name, line=line, mode="lines"
            )
    count, step_s = len(run.measured), run.scenario.step_s
    held: dict[str, Any] = {"mode": "lines", "line": {"color": GREY, "width": 1.4, "shape": "hv"}, "showlegend": False}
    panels = {"y2": run.scenario.profiles["spot_per_kwh"].iloc[:count], "y3": run.measured["action"]}
    for axis, series in panels.items():
        values = series.to_numpy()
        changes = (
            np.flatnonzero(np.append(True, values[1:] != values[:-1])) if series.notna().any() else np.zeros(0, int)
        )
        changes = changes[:: len(changes) // _MOST_POINTS + 1]
        plot.add_scatter(
            x=_clock(run, np.append(changes, count) * step_s), y=[*values[changes], values[-1]], yaxis=axis, **held
        )
    gaps = run.events[run.events["message"].str.contains("gap of")].head(50)
    for time in _clock(run, gaps["time_s"].to_numpy(dtype=float)):
        plot.add_shape(
            type="line", x0=time, x1=time, y0=0, y1=1, yref="paper", line={"color": RED, "dash": "dot", "width": 1}
        )
    money = escape(run.summary["measured"]["currency"] or "")
    price = f"{'Synthetic price' if 'price' in run.scenario.synthetic else 'Spot price'}<br>({money}/kWh)"
    priced, grid = bool(panels["y2"].notna().any()), {"gridcolor": "#e6e6e6", "automargin": True}
    return plot.update_layout(
        xaxis={"anchor": "y3"},
        yaxis={"domain": [0.46 if priced else 0.26, 1]},
        yaxis2=grid | {"domain": [0.25, 0.42], "title": {"text": price, "font": {"size": 12}}, "visible": priced},
        yaxis3=grid
        | {
            "domain": [0, 0.21],
            "type": "category",
            "categoryarray": [name for name in _ACTIONS if name in set(panels["y3"])],
            "dtick": 1,
        },
    )


def planning(run: Comparison) -> go.Figure:
    """Of very many plans, the slowest of each stretch."""
    plans = run.plans.assign(planning_s=run.plans["planning_s"].clip(lower=1e-6))
    plans = plans.loc[plans.groupby(np.arange(len(plans)) * _MOST_POINTS // len(plans))["planning_s"].idxmax()]
    plot, missed = _over_time(run, "Planning time (s)", 280), plans["status"].isin(["overrun", "error"])
    for name, colour, rows in (("In time", BLUE, plans[~missed]), ("Missed", RED, plans[missed])):
        plot.add_scatter(
            x=_clock(run, rows["time_s"].to_numpy()),
            y=rows["planning_s"],
            name=name,
            mode="markers",
            marker_color=colour,
        )
    line = {"color": GREY, "dash": "dash"}
    plot.add_scatter(
        x=_clock(run, plans["time_s"].to_numpy()), y=plans["deadline_s"], name="Deadline", mode="lines", line=line
    )
    return plot.update_yaxes(type="log", exponentformat="power")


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
        bins = run.efficiency_by_power(path).dropna()
        if bins.empty:
            continue
        ac_kw, name = bins["in_kwh" if path == "charge" else "out_kwh"] / bins["hours"], PATH_NAMES[path]
        bars = {"array": 100 * bins["uncertainty"], "thickness": 1, "width": 3}
        plot.add_scatter(
            x=ac_kw, y=100 * bins["measured"], error_y=bars, name=name, mode="markers", marker_color=colour
        )
        line = {"color": colour, "dash": "dot" if path == "discharge" else "dash", "width": 1.5}
        output_kw = np.linspace(min(outputs_kw := bins["out_kwh"] / bins["hours"]), max(outputs_kw), 60)
        model = run.model_efficiency(path, output_kw)
        plot.add_scatter(
            x=output_kw / model if path == "charge" else output_kw,
            y=100 * model,
            name=f"{name}, model",
            mode="lines",
            line=line,
        )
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


def gap(run: Comparison) -> go.Figure:
    found = run.summary["gap"]
    plot = figure("", f"Measured minus simulated ({escape(run.summary['measured']['currency'])})", 360)
    amounts = [*(found[cause] for cause in CAUSES), found["total"]]
    return plot.add_waterfall(
        x=["<br>".join(wrap(label, 11)) for label in (*CAUSES.values(), "Gap")],
        y=amounts,
        text=[number(amount) for amount in amounts],
        textposition="outside",
        cliponaxis=False,
        measure=["relative"] * len(CAUSES) + ["total"],
        increasing_marker_color=RED,
        decreasing_marker_color=GREEN,
        totals_marker_color=BLUE,
    )
