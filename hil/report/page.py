"""One self-contained HTML page of tables and plots."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import plotly.graph_objects as go
from jinja2 import Environment, PackageLoader, StrictUndefined
from plotly.offline import get_plotlyjs

from hil.report.text import TextTable

# Told apart with the common kinds of colour blindness.
BLUE, ORANGE, GREEN, PURPLE, RED, GREY = "#0072b2", "#e69f00", "#009e73", "#aa4499", "#d55e00", "#555555"

AXIS = {"gridcolor": "#e6e6e6", "zerolinecolor": "#999999", "automargin": True, "ticklabelstandoff": 4}
# Naming the buttons leaves out the one that uploads a plot.
_CONFIG = {"responsive": True, "displaylogo": False, "modeBarButtons": [["toImage", "zoom2d", "pan2d", "resetScale2d"]]}
_TEMPLATES = Environment(loader=PackageLoader("hil.report", "."), autoescape=True, undefined=StrictUndefined)


@dataclass(frozen=True)
class Section:
    title: str
    note: str = ""
    tables: Sequence[TextTable] = ()
    figures: Sequence[go.Figure] = ()
    remarks: Sequence[str] = ()
    lead: str = ""


def figure(x_title: str, y_title: str, height: int) -> go.Figure:
    return go.Figure(
        layout={
            "template": "none",
            "height": height,
            "margin": {"l": 64, "r": 16, "t": 50, "b": 44},
            "font": {"family": "system-ui, sans-serif", "size": 13},
            "legend": {"orientation": "h", "y": 1.02, "yanchor": "bottom"},
            "xaxis": AXIS | {"title": x_title},
            "yaxis": AXIS | {"title": y_title},
        }
    )


def write_page(path: Path, title: str, subtitle: str, caveats: Sequence[str], sections: Sequence[Section]) -> None:
    html = _TEMPLATES.get_template("page.html").render(
        title=title, subtitle=subtitle, caveats=caveats, sections=sections, plotly=get_plotlyjs(), config=_CONFIG
    )
    path.write_text(html, encoding="utf-8")
