"""The power analyzers of a bench, and which measuring point is wired to which input."""

import math
from typing import Any

from hil.virtual.chroma_analyzer import Chroma66204
from hil.virtual.device import Device
from hil.virtual.element import Element
from hil.virtual.plant import Plant
from hil.virtual.spec import PlantSpec
from hil.virtual.yokogawa import YokogawaWt500

_MODELS: dict[str, type[YokogawaWt500 | Chroma66204]] = {"yokogawa-wt500": YokogawaWt500, "chroma-66204": Chroma66204}
_ORDER = ("pv_dc", "pv_ac", "load", "battery_dc", "battery_ac")
_LOWEST_PACK_V, _INPUT_A = 42, 40


def sensor_ratios(spec: PlantSpec) -> dict[str, int]:
    """Of the external current sensors, for points that carry more than an input takes."""
    return {"battery_dc": math.ceil(spec.battery_rated_w / (_LOWEST_PACK_V * _INPUT_A))}


def analyzers(plant: Plant) -> list[tuple[Device, dict[str, Any]]]:
    """Each analyzer with its `channels` and `scale`. A point takes the first one that has room for it."""
    model, ratios = _MODELS[plant.spec.models.analyzer], sensor_ratios(plant.spec)
    wirings: list[list[str]] = []  # the point at each input
    for point in _ORDER:
        taken = [point]
        if roomy := [wiring for wiring in wirings if len(wiring + taken) <= model.inputs]:
            roomy[0] += taken
        else:
            wirings.append(taken)
    built: list[tuple[Device, dict[str, Any]]] = []
    for number, wiring in enumerate(wirings):
        serial = f"VIRTUAL{4 + number:02d}"
        elements = [Element(plant, f"{serial} {k}", point, ratios.get(point, 1)) for k, point in enumerate(wiring)]
        elements += [Element(plant, f"{serial} {k}", None) for k in range(len(wiring), model.inputs)]
        table: dict[str, Any] = {"channels": {point: k for k, point in enumerate(wiring, 1)}}
        if scale := {point: ratios[point] for point in wiring if point in ratios}:
            table["scale"] = scale
        built.append((model(plant, serial, elements), table))
    return built
