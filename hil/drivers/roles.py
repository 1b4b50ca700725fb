"""One small class per role. The bench sees these, never a vendor's commands."""

import math
import time
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

from hil.drivers.device import PackDevice, PointDevice
from hil.drivers.links import Refused
from hil.drivers.reading import PackState, Reading
from hil.errors import InputError
from hil.model.pv import Curve

# Trips sit this far above the limits, so that running at a limit does not trip.
_TRIP_MARGIN = 1.05
_SAME_VOLTAGE = 0.02  # as a fraction
_AT_REST_W, _RAMP_DOWN_S = 100.0, 2.0


class Monitored:
    """An instrument that reports its own faults."""

    def __init__(self, device: PointDevice[Any]) -> None:
        self.device = device

    def poll(self) -> Reading:
        return Reading(faults=self.device.faults_in(self.device.read(*self.device.definition.fault_points)))


class Bms:
    def __init__(self, device: PackDevice) -> None:
        self.device = device

    def poll(self) -> Reading:
        state = self.device.state()
        return Reading(soc=state.soc, pack=state, faults=list(state.alarms))


class Output(Monitored):
    """A source or load that can be switched. Switching is always read back."""

    is_on: bool | None = False  # None from a switching command until it is read back
    _configured: Mapping[str, float] = {}
    _set_up = "configure"

    def switch(self, on: bool) -> None:
        self.is_on = None
        if on:
            self.device.do("on")
        else:
            self.device.force("off")
        if self.device.read("on")["on"] != on:
            raise Refused(f"the output does not read back as {'on' if on else 'off'}")
        self.is_on = on

    def arm(self, watchdog_s: float) -> None:
        """Arm the instrument's watchdog, if it has one. Each `poll` feeds it."""
        self.device.do("arm", watchdog_s=math.ceil(watchdog_s))

    def make_safe(self) -> None:
        self._take_off()
        self.device.force("disarm")  # a refusal leaves an armed watchdog on a dead output, which does no harm

    def _take_off(self) -> None:
        self.device.force("take_control")
        self.switch(False)

    def poll(self) -> Reading:
        state = self.device.read("on", *self.device.definition.fault_points)
        faults = self.device.faults_in(state)
        if self.is_on is not None and self.is_on != state["on"]:
            faults.append(f"the output went {'off' if self.is_on else 'on'}")
        return Reading(faults=faults)

    def configure(self, voltage_v: float, current_a: float, power_w: float, **settings: float) -> None:
        """Switch off; then write the limits, the trips above them, and the role's own settings."""
        self._take_off()
        limits = {"voltage_v": voltage_v, "current_a": current_a, "power_w": power_w}
        rated = self.device.ratings()
        trips = {
            f"trip_{key}": min(value * _TRIP_MARGIN, getattr(rated, key) or math.inf) for key, value in limits.items()
        }
        values = limits | trips | {"peak_a": 2 * current_a} | settings
        self.device.do(self._set_up, **values)
        self._configured = values

    def _check_voltage(self, voltage_v: float, highest: str) -> None:
        """Not every instrument can be given a limit for its own setpoint."""
        if not self._configured:
            raise Refused("the output has no limits yet")
        low_v, high_v = self._configured.get("floor_v", 0), self._configured[highest]
        if not low_v <= voltage_v <= high_v:
            raise Refused(f"{voltage_v:g} V is outside the limits of {low_v:g} to {high_v:g} V")


class PvSource(Output):
    def play(self, curve: Curve[float] | None) -> None:
        """Follow `curve`. Emulators refuse a zero curve, so night (None) switches the output off."""
        if curve:
            self.device.do("curve", **curve._asdict())
        if self.is_on != bool(curve):
            self.switch(bool(curve))


class DcSupply(Output):
    """Stands in for a pack: holds `hold_v`, sourcing or sinking, and is never set below `floor_v`."""

    def hold(self, voltage_v: float) -> None:
        self._check_voltage(voltage_v, "voltage_v")
        self.device.do("hold", hold_v=voltage_v)


class Cycler(Output):
    """A DC supply on a real pack. It sets the current, between `floor_v` and its highest voltage."""

    _set_up = "configure_cycler"
    _current_a = 0.0

    def meet(self, pack: PackState | None) -> None:
        """Switch on at 0 A, and only if its terminals are at the voltage that the BMS reports."""
        if not pack:
            raise Refused("the BMS has not reported the pack's voltage")
        self._check_voltage(pack.voltage_v, "voltage_v")
        own_v = self.device.read("voltage_v")["voltage_v"]
        if not abs(own_v - pack.voltage_v) <= _SAME_VOLTAGE * pack.voltage_v:
            raise Refused(
                f"its terminals are at {own_v:.1f} V, but the pack at {pack.voltage_v:.1f} V; "
                "check polarity, fuse and precharge"
            )
        self.device.do("meet", hold_v=pack.voltage_v)
        self._current_a = 0.0
        self.switch(True)

    def set_power(self, power_w: float, pack: PackState | None) -> None:
        """Positive when charging, and within the BMS's limits. Without word from the BMS it rests."""
        limits, current_a = self._configured, 0.0
        if pack and pack.voltage_v > 0:
            allowed_a = pack.charge_limit_a if power_w > 0 else pack.discharge_limit_a
            most_a = min(allowed_a, limits["current_a"] / _TRIP_MARGIN)
            current_a = math.copysign(round(min(abs(power_w) / pack.voltage_v, most_a), 1), power_w)
        if current_a != self._current_a:
            action = "charge" if current_a > 0 else "discharge" if current_a < 0 else "rest"
            self.device.do(action, **{**limits, "current_a": abs(current_a)})
            self._current_a = current_a


class Grid(Output):
    """Holds its voltage and `frequency_hz` on 1 or 3 `phases`. Voltage and current are per phase."""

    def configure(self, voltage_v: float, current_a: float, power_w: float, **settings: float) -> None:
        super().configure(voltage_v, current_a, power_w, **{"phases": 1, **settings})

    def set(self, voltage_v: float, frequency_hz: float) -> None:
        """Change a running output, up to the trip just above the configured voltage."""
        self._check_voltage(voltage_v, "trip_voltage_v")
        self.device.do("set", voltage_v=voltage_v, frequency_hz=frequency_hz, phases=self._configured["phases"])


class Load(Output):
    def poll(self) -> Reading:
        # One that goes off without a fault shows in the measured load, which saves a query on a slow link.
        return Monitored.poll(self) if self.device.definition.fault_points else super().poll()

    def draw(self, power_w: float) -> None:
        self.device.do("draw", power_w=power_w)


class PvInverter(Monitored):
    _limited = False

    @cached_property
    def _rated_w(self) -> float | None:
        return self.device.ratings().power_w

    def limit(self, power_w: float) -> None:
        """Curtail the AC power. Infinity lifts the limit."""
        rated_w, self._limited = self._rated_w, True
        if rated_w:
            power_w = min(power_w, rated_w)
        if power_w == math.inf:
            self.device.do("unlimit")
        else:
            self.device.do("limit", power_w=power_w, percent=100 * power_w / rated_w if rated_w else math.nan)

    def make_safe(self) -> None:
        """It follows its source; only a limit is taken back, also one that a killed run has left."""
        shows_limit = "limit_on" in self.device.definition.points
        if self._limited or (shows_limit and self.device.read("limit_on")["limit_on"] == 1):
            self.device.do("unlimit")


class BatteryInverter(Monitored):
    """Power is positive when charging."""

    gives_soc = False
    _most_w = 0.0
    _configured: Mapping[str, float] = {}

    def configure(self, watchdog_s: float, rated_w: float = math.inf, phases: int = 1) -> None:
        """Hold 0 W and arm the revert timer. `rated_w` is the bench's limit; it stands in for a missing rating."""
        own_w = self.device.ratings().power_w or rated_w
        values = {"watchdog_s": math.ceil(watchdog_s), "rated_w": own_w, "phases": phases}
        self.device.do("configure", **values)
        self._configured, self._most_w = values, min(own_w, rated_w)

    def set_power(self, power_w: float) -> None:
        """Each call feeds the revert timer."""
        if not self._configured:
            raise Refused("the inverter has no limits yet")
        action = "charge" if power_w > 0 else "discharge" if power_w < 0 else "hold"
        values = self._configured
        # Some inverters take a setpoint beyond their rating without a word.
        size_w = 0 if action == "hold" else min(abs(power_w), self._most_w)
        percent = 100 * size_w / values["rated_w"] if size_w else 0
        self.device.do(action, power_w=size_w, phase_w=size_w / values["phases"], percent=percent, **values)

    def make_safe(self) -> None:
        self.device.do("off")

    def confirm_rest(self) -> None:
        """After `make_safe`. Write-only registers confirm nothing, so there the power has to."""
        if self.device.definition.reads_back("off"):
            return
        give_up_s = time.monotonic() + _RAMP_DOWN_S
        while math.isnan(power_w := self.device.read("battery_w")["battery_w"]) or abs(power_w) > _AT_REST_W:
            if time.monotonic() > give_up_s:
                state = "reports no power" if math.isnan(power_w) else f"still carries {power_w:.0f} W"
                raise Refused(f"the battery {state}")
            time.sleep(0.1)

    def poll(self) -> Reading:
        soc = ["soc"] if self.gives_soc else []
        state = self.device.read(*soc, *self.device.definition.fault_points)
        return Reading(soc=state.get("soc", math.nan), faults=self.device.faults_in(state))


@dataclass(frozen=True)
class Channel:
    """The inputs that add up to a measuring point. `scale` is a sensor's ratio, negative if it is reversed."""

    inputs: tuple[str, ...]
    scale: float = 1.0


@dataclass(frozen=True)
class ErrorLimit:
    """A reading is within `of_reading` × |reading| + `offset_w` of the truth."""

    of_reading: float
    offset_w: float
    range_w: float | None


class Meter(Monitored):
    def __init__(self, device: PointDevice[Any], channels: Mapping[str, Channel]) -> None:
        super().__init__(device)
        self.channels = channels
        powers = [f"power_{name}" for channel in channels.values() for name in channel.inputs]
        self._polled = (*powers, *device.definition.fault_points)

    def ranges(self, point: str, voltage_v: float, current_a: float) -> tuple[float, float] | None:
        """The smallest ranges that hold these values; None on a meter without ranges."""
        accuracy, channel = self.device.definition.accuracy, self.channels[point]
        if not (accuracy and accuracy.voltage_ranges_v):
            return None
        current_a /= abs(channel.scale)
        volts = [step for step in accuracy.voltage_ranges_v if step >= voltage_v]
        amperes = [step for step in accuracy.current_ranges_a if step >= current_a]
        if not (volts and amperes) and "range" in self.device.definition.actions:
            raise InputError(
                f"{point} reaches {voltage_v:.0f} V and {current_a:.1f} A at the meter, beyond its ranges; "
                "fit a current sensor and give its ratio as scale"
            )
        # A meter that picks its own ranges may have more than are listed, and says when it is over range.
        return min(volts, default=voltage_v), min(amperes, default=current_a)

    def configure(self, peaks: Mapping[str, tuple[float, float]]) -> dict[str, ErrorLimit]:
        """Choose ranges for each point's peak voltage and current, and return the errors that follow."""
        self.device.do("configure")
        accuracy, limits = self.device.definition.accuracy, {}
        assert accuracy
        for point, channel in self.channels.items():
            range_w, gain = 0.0, abs(channel.scale) * len(channel.inputs)
            if ranges := self.ranges(point, *peaks[point]):
                range_w = ranges[0] * ranges[1] * gain
                for name in channel.inputs:
                    self.device.do("range", input=int(name), voltage_v=ranges[0], current_a=ranges[1])
            offset_w = accuracy.of_range * range_w + accuracy.offset_w * gain
            limits[point] = ErrorLimit(accuracy.of_reading, offset_w, range_w or None)
        return limits

    def reactive_var(self, point: str) -> float:
        """Read on demand, so that it costs a replay nothing."""
        channel = self.channels[point]
        self.device.do("reactive")
        return channel.scale * sum(self.device.read(*(f"reactive_{name}" for name in channel.inputs)).values())

    def poll(self) -> Reading:
        values = self.device.read(*self._polled)
        power_w = {
            point: channel.scale * sum(values[f"power_{name}"] for name in channel.inputs)
            for point, channel in self.channels.items()
        }
        return Reading(power_w, faults=self.device.faults_in(values))
