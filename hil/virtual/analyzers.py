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
_ORDER = ("pv_dc", "pv_ac", "inverter_ac", "load", "battery_dc", "battery_ac")
_LOWEST_PACK_V, _GRID_V, _INPUT_A = 42, 230, 40


def sensor_ratios(spec: PlantSpec) -> dict[str, int]:
    """Of the external current sensors, for points that carry more than an input takes."""
    ac_w = {"pv_ac": spec.pv_rated_w, "battery_ac": spec.battery_rated_w}
    ac_w["inverter_ac"] = sum(ac_w.values())
    stores_w = {"battery_dc": spec.battery_rated_w}
    if spec.wind:
        ac_w["wind_ac"] = spec.wind.rated_w
    if spec.buffer:
        ac_w["buffer_ac"] = stores_w["buffer_dc"] = spec.buffer.battery_rated_w
    ratios = {point: math.ceil(power_w / (spec.phases * _GRID_V * _INPUT_A)) for point, power_w in ac_w.items()}
    ratios = {point: ratio for point, ratio in ratios.items() if ratio > 1}
    return ratios | {point: math.ceil(power_w / (_LOWEST_PACK_V * _INPUT_A)) for point, power_w in stores_w.items()}


def analyzers(plant: Plant) -> list[tuple[Device, dict[str, Any]]]:
    """Each analyzer with its `channels` and `scale`. A point takes the first one that has room for it."""
    model, ratios = _MODELS[plant.spec.models.analyzer], sensor_ratios(plant.spec)
    wirings: list[list[tuple[str, str]]] = []  # the point and its wire at each input
    annex = [f"{part}_{side}" for part in ("wind", "buffer") if getattr(plant.spec, part) for side in ("dc", "ac")]
    for point in filter(plant.energy.__contains__, (*_ORDER, *annex)):
        taken = [(point, wire) for wire in plant.wires(point)]
        if roomy := [wiring for wiring in wirings if len(wiring + taken) <= model.inputs]:
            roomy[0] += taken
        else:
            wirings.append(taken)
    built: list[tuple[Device, dict[str, Any]]] = []
    for number, wiring in enumerate(wirings):
        serial = f"VIRTUAL{4 + number if number < 2 else 10 + number:02d}"
        elements = [
            Element(plant, f"{serial} {k}", wire, ratios.get(point, 1)) for k, (point, wire) in enumerate(wiring)
        ]
        elements += [Element(plant, f"{serial} {k}", None) for k in range(len(wiring), model.inputs)]
        inputs: dict[str, list[int]] = {}
        for k, (point, _) in enumerate(wiring, 1):
            inputs.setdefault(point, []).append(k)
        table: dict[str, Any] = {"channels": {point: ks if ks[1:] else ks[0] for point, ks in inputs.items()}}
        if scale := {point: ratios[point] for point in inputs if point in ratios}:
            table["scale"] = scale
        built.append((model(plant, serial, elements), table))
    return built
