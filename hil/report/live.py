"""The state of a run just now, from its store alone. It fits a terminal of 80 by 24."""

import math
import time
from datetime import timedelta
from pathlib import Path
from typing import Any

import pandas as pd
from rich.console import Group, RenderableType
from rich.progress_bar import ProgressBar
from rich.table import Table
from rich.text import Text

from hil.records.reader import Record

_POWERS = {
    "pv_ac": "PV",
    "wind_ac": "Wind",
    "inverter_ac": "Inverter",
    "load": "Load",
    "battery_ac": "Battery",
    "buffer_ac": "Buffer",
    "grid": "Grid",
}
_SILENT_S = 10.0


def _span(seconds: float | None) -> str:
    return "–" if seconds is None else str(timedelta(seconds=round(seconds)))


def status(folder: Path) -> dict[str, Any]:
    record = Record(folder)
    meta, samples, events = record.meta, record.latest("samples", 200), record.latest("events", 100)
    last = samples.iloc[-1].dropna() if len(samples) else pd.Series({"unix_s": time.time(), "time_s": 0.0})
    ending = meta.get("ending") or {}
    silent = time.time() - last["unix_s"] > _SILENT_S
    found = {
        "name": meta.get("scenario", {}).get("name") or meta["kind"],
        "virtual": meta["virtual"],
        "status": ending.get("status") or ("silent" if silent else "running" if "bench" in meta else "completed"),
        "action": last.get("action", "starting"),
        "power_w": {point: last[f"{point}_w"] for point in (*_POWERS, "battery_dc") if f"{point}_w" in last},
        **{key: last.get(key) for key in ("setpoint_w", "soc_kwh", "pack_soc", "temperature_max_c")},
        "instruments": {name: _health(name, events) for name in record.table("instruments")["name"]},
        "events": events[["time_s", "level", "message"]].tail(5).to_dict("records"),
        "done": None,
        "left_s": None,
        "next_plan_s": None,
    }
    if "grid" in meta and len(samples):
        # In the computer's seconds: the built-in bench runs as fast as it can.
        replayed = samples[samples["duration_s"] > 0].tail(100)
        real_s, profile_s = (
            float(replayed[key].iloc[-1] - replayed[key].iloc[0]) if len(replayed) else 0
            for key in ("unix_s", "time_s")
        )
        pace = real_s / profile_s if profile_s else None
        whole_s, step_s = (
            record.count("profiles") * meta["grid"]["step_s"],
            60 * meta["scenario"].get("control", {}).get("step_min", 60),
        )
        start = pd.Timestamp(meta["grid"]["start"]).tz_convert(meta["scenario"].get("timezone", "UTC"))
        found |= {
            "done": last["time_s"] / whole_s,
            "time": f"{start + pd.Timedelta(seconds=last['time_s']):%Y-%m-%d %H:%M}",
        }
        if pace and found["status"] == "running":
            until_s = step_s - (60 * start.minute + last["time_s"]) % step_s
            found |= {"left_s": (whole_s - last["time_s"]) * pace, "next_plan_s": until_s * pace}
    return found


def _health(name: str, events: pd.DataFrame) -> str:
    own = events[
        events["message"].str.contains(f"{name}:", regex=False)
        | events["message"].str.contains(f"{name} was", regex=False)
    ]
    if (own["level"] == "error").any():
        return "FAULT"
    return f"{len(own)} gaps" if len(own) else "ok"


def line(now: dict[str, Any]) -> str:
    """For a log."""
    powers = ", ".join(
        f"{label} {now['power_w'][point]:.0f} W" for point, label in _POWERS.items() if point in now["power_w"]
    )
    left = "" if now["left_s"] is None else f", {_span(now['left_s'])} left"
    progress = "" if now["done"] is None else f"{now['done']:.0%}{left}: "
    stored = "" if now["soc_kwh"] is None else f", {now['soc_kwh']:.2f} kWh stored"
    return f"{progress}{now['action']}; {powers}{stored}"


def event_line(event: dict[str, Any]) -> str:
    return f"{_span(event['time_s'])} {event['message']}"


def view(now: dict[str, Any]) -> RenderableType:
    def one_line(text: str, style: str = "") -> Text:
        return Text(text, style, no_wrap=True, overflow="ellipsis")

    figures = Table.grid(padding=(0, 2))
    for justify in ("left", "right", "left", "left"):
        figures.add_column(justify=justify, no_wrap=True)
    pack = [
        f"{now['pack_soc']:.1%}" if now["pack_soc"] is not None else "",
        f"{now['temperature_max_c']:.1f} °C" if now["temperature_max_c"] is not None else "",
    ]
    right = {
        "Action": now["action"],
        "Setpoint": "–" if now["setpoint_w"] is None else f"{now['setpoint_w']:,.0f} W",
        "Stored": "–" if now["soc_kwh"] is None else f"{now['soc_kwh']:.2f} kWh",
        "Pack": ", ".join(filter(None, pack)) or "–",
        "Next plan": _span(now["next_plan_s"]),
        "Time left": _span(now["left_s"]),
    }
    left = [
        (label, f"{now['power_w'][point]:,.0f} W".rjust(9))
        for point, label in _POWERS.items()
        if point in now["power_w"]
    ]
    for index, (label, text) in enumerate(right.items()):
        figures.add_row(*(left[index] if index < len(left) else ("", "")), f"    {label}", one_line(text))
    health, names = Table.grid(padding=(0, 2)), list(now["instruments"].items())
    for row in range(math.ceil(len(names) / 3)):
        cells = [
            Text.assemble(f"{name[:16]:<17}", (state, "green" if state == "ok" else "red"))
            for name, state in names[3 * row : 3 * row + 3]
        ]
        health.add_row(*cells)
    title = f"{now['name']}: {now['status']}{' on a VIRTUAL bench' if now['virtual'] else ''}"
    bar: list[RenderableType] = (
        []
        if now["done"] is None
        else [one_line(f"{now['time']}, {now['done']:.0%}"), ProgressBar(1, now["done"], width=78), Text()]
    )
    events = [one_line(event_line(event), "" if event["level"] == "info" else "yellow") for event in now["events"][-4:]]
    signs = one_line("Positive: generating, consuming, charging, importing", "dim")
    return Group(one_line(title, "bold"), *bar, figures, signs, Text(), health, Text(), *events)
