"""The virtual plant that equals a scenario's model, seen through meters without error."""

from typing import Any

from hil.bench.scale import Scale
from hil.model.losses import LossCurve
from hil.scenario import Scenario
from hil.scenario.equipment import Storage
from hil.virtual.spec import PlantSpec

_NOT_IN_THE_MODEL = (
    "meter_error",
    "pv_loss_per_100_v",
    "battery_loss_per_v",
    "dead_time_s",
    "lag_s",
    "tracker_s",
    "module_resistance_ohm",
)
_LOSSLESS = LossCurve(1.0)


def ideal_keys(scenario: Scenario, scale: Scale, sized: PlantSpec) -> dict[str, Any]:
    """What to change in the `sized` plant."""
    settings, w_per_kw = scenario.settings, 1000 * scale.power
    pv, battery = settings.pv, settings.battery
    keys: dict[str, Any] = dict.fromkeys(_NOT_IN_THE_MODEL, 0.0) | {
        "flat_ocv": True,
        "tracker_efficiency": min(pv.tracker_efficiency, 1.0),
        "pv_standby_w": pv.standby_w * scale.power,
        "standby_w": battery.standby_w * scale.power,
        "capacity_fraction": battery.capacity_factor,
        **_battery_losses(battery, sized.battery_rated_w / w_per_kw),
    }
    if pv.loss:  # the model clips at the curve's rating
        keys |= {"pv_rated_w": pv.loss.rated_kw * w_per_kw, "pv_loss": _loss(pv.loss.curve(), pv.loss.rated_kw)}
    else:
        keys["pv_loss"] = _loss(None, 1.0, before=pv.inverter_efficiency)
    if sized.coupling == "dc":  # the model sends PV to the battery by way of AC
        keys["pv_to_battery_loss"] = _loss(None, 1.0, before=pv.inverter_efficiency * battery.charge_efficiency)
    if sized.wind:
        keys["wind"] = {"loss": {}}
    if sized.buffer:
        keys["buffer"] = _battery_losses(settings.buffer_battery, sized.buffer.battery_rated_w / w_per_kw)
    return keys


def _battery_losses(battery: Storage, rated_kw: float) -> dict[str, Any]:
    model = battery.model
    return {
        "charge_loss": _loss(model.charge_loss, rated_kw, after=model.charge_efficiency),
        "discharge_loss": _loss(model.discharge_loss, rated_kw, before=model.discharge_efficiency),
    }


def _loss(curve: LossCurve | None, rated_kw: float, before: float = 1.0, after: float = 1.0) -> dict[str, float]:
    """One converter of `rated_kw` that loses as much as the curve with a flat efficiency before and after it."""
    curve = curve or _LOSSLESS
    return {
        "constant": curve.constant * curve.rated_kw / rated_kw / before,
        "linear": max((1 + curve.linear) / after / before - 1, 0),
        "quadratic": max(curve.quadratic, 0) * rated_kw / curve.rated_kw / after**2 / before,
    }
