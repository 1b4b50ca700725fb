"""The PV inverter and the battery inverter, as their SunSpec maps show them."""

import math
from collections.abc import Sequence

from hil.virtual import sunspec
from hil.virtual.equipment import Timer
from hil.virtual.modbus import Code, require
from hil.virtual.pack import Pack
from hil.virtual.plant import Plant
from hil.virtual.sunspec import Model, Points, SunSpecDevice, ac_points, block, counter, scale_factor

# The writable points of model 124, and their ranges.
_MODE, _RESERVE, _OUT_RATE, _IN_RATE, _REVERT_S, _GRID_CHARGING = 5, 7, 12, 13, 15, 17
_FULL = 10000  # 100 % at a scale factor of -2
_WRITABLE = {
    _MODE: (0, 3),
    _RESERVE: (0, _FULL),
    _OUT_RATE: (-_FULL, _FULL),
    _IN_RATE: (-_FULL, _FULL),
    _REVERT_S: (0, 28800),
    _GRID_CHARGING: (0, 1),
}
_LIMIT, _LIMIT_ON = 5, 9  # of model 123
_DC_MODULES = ("MPPT 1", "MPPT 2", "StCha 3", "StDisCha 4")


class SunSpecPvInverter(SunSpecDevice):
    """After an SMA Sunny Boy: power in steps of 10 W, no DC values, and no values at all at night."""

    def __init__(self, plant: Plant) -> None:
        self._plant = plant
        self._controls = {_LIMIT: _FULL, _LIMIT_ON: 0}
        super().__init__(
            sunspec.common(66, "Virtual PV inverter", "VIRTUAL06"),
            Model(block(64901, 11, (), {})),
            sunspec.inverter(self._inverter),
            sunspec.nameplate(4, plant.pv_inverter.rated_w, {}),
            Model(block(123, 24, (10, 15, 16, 17, 24, 25), {23: -2}), lambda: self._controls),
        )

    def write(self, address: int, values: Sequence[int]) -> None:
        written = dict(enumerate(values, address - self.address_of(123)))
        require(written.keys() <= self._controls.keys(), Code.ADDRESS)
        require(written.get(_LIMIT, 0) <= _FULL and written.get(_LIMIT_ON, 0) <= 1, Code.VALUE)
        self._controls |= written
        inverter = self._plant.pv_inverter
        inverter.limit_w = inverter.rated_w * (self._controls[_LIMIT] / _FULL if self._controls[_LIMIT_ON] else 1)
        self._plant.update()

    def restart(self) -> None:
        self._plant.pv_inverter.ac.power_w = 0.0
        self.write(self.address_of(123) + _LIMIT, [_FULL])
        self.write(self.address_of(123) + _LIMIT_ON, [0])

    def _inverter(self) -> Points:
        plant, inverter = self._plant, self._plant.pv_inverter
        points = counter(24, plant.path_wh["pv"][1] / 10) | {15: 1, 19: 1, 21: 1, 23: -3, 26: 1, 32: 1}
        if inverter.ac.goal_w:
            power_w = inverter.ac.power_w
            points |= ac_points(plant.grid.voltage_v, plant.grid.frequency_hz, power_w)
            points |= {14: power_w / 10, 18: power_w / 10, 20: 0, 22: -1000, 33: plant.spec.ambient_c}
            points[38] = 5 if power_w >= inverter.limit_w else 4
        return points


class SunSpecBatteryInverter(SunSpecDevice):
    """After a Fronius GEN24, but AC-coupled: model 124 bounds the power, and scale factors move."""

    faults = ("busy", "ignore_setpoint", "wrong_sign")

    def __init__(self, plant: Plant) -> None:
        self._plant = plant
        self._pack = plant.storage if isinstance(plant.storage, Pack) else None
        self._reference_w = rated_w = round(plant.battery_inverter.rated_w)
        self._settings = {_MODE: 3, _OUT_RATE: 0, _IN_RATE: 0, _REVERT_S: 0, _GRID_CHARGING: 0}
        ratings: dict[int, float] = {23: rated_w, 24: 0, 25: rated_w, 26: 0}
        if self._pack:
            self._settings[_RESERVE] = 0
            ratings |= {19: self._pack.capacity_wh / 10, 20: 1}
        self._revert = Timer(lambda: self._adopt(self._settings | {_MODE: 0}))
        plant.timers.append(self._revert)
        storage = {2: rated_w, 3: 100, 4: 100, 18: 0, 19: 0, 21: -2, 22: -2, 24: -2, 25: -2}
        inputs: dict[int, float] = {2: -2, 3: -2, 5: 0, 6: 0, 7: 0, 8: len(_DC_MODULES)}
        for k, name in enumerate(_DC_MODULES):
            start = 10 + 20 * k
            inputs |= {start: k + 1} | sunspec.text(start + 1, 8, name)
            inputs |= dict.fromkeys(range(start + 9, start + 14), 0)
        super().__init__(
            sunspec.common(65, "Virtual battery inverter", "VIRTUAL07"),
            sunspec.inverter(self._inverter),
            sunspec.nameplate(82, rated_w, ratings),
            Model(block(124, 24, range(18, 26), storage), self._storage),
            Model(block(160, 88, range(26, 90, 20), inputs), self._dc_inputs),
        )
        self._storage_address = self.address_of(124)
        self._power_on = self._settings

    def restart(self) -> None:
        self._revert.due_s = math.inf
        self._adopt(self._power_on)
        self._plant.battery_inverter.stop()
        self._plant.update()

    def set_fault(self, fault: str, active: bool) -> None:
        super().set_fault(fault, active)
        faults = self.active_faults
        inverter = self._plant.battery_inverter
        inverter.obedience = 0 if "ignore_setpoint" in faults else -1 if "wrong_sign" in faults else 1
        self._plant.update()

    def _inverter(self) -> Points:
        plant = self._plant
        dc_w, ac_w, path = plant.battery_inverter.flow
        ac_scale, dc_scale = scale_factor(ac_w, 32767), scale_factor(dc_w, 32767)
        return {
            **ac_points(plant.grid.voltage_v, plant.grid.frequency_hz, ac_w),
            **counter(24, plant.path_wh["discharge"][1]),
            14: -ac_w / 10**ac_scale,  # positive when generating
            15: ac_scale,
            26: 0,
            31: -dc_w / 10**dc_scale,
            32: dc_scale,
            33: plant.spec.ambient_c,
            38: 4 if path else 8 if plant.grid.voltage_v else 1,
        }

    def _storage(self) -> Points:
        plant, pack = self._plant, self._pack
        path = plant.battery_inverter.flow.path
        if path:
            state = 4 if path == "charge" else 3
        elif pack:
            state = 5 if pack.full else 2 if pack.empty else 6
        else:
            state = 6 if plant.storage.voltage_v else 1
        points = {**self._settings, 10: 100 * plant.storage.voltage_v, 11: state}
        if pack:
            points[8] = _FULL * pack.soc
        return points

    def _dc_inputs(self) -> Points:
        plant = self._plant
        dc_w, current_a = plant.battery_inverter.flow.dc_w, plant.storage.current_a
        scale, tally = scale_factor(dc_w, 65534), plant.energy["battery_dc"]
        points: dict[int, float] = {4: scale}
        for start, sign, energy_wh in ((50, 1, tally.forward_wh), (70, -1, tally.reverse_wh)):
            points[start + 9] = 100 * max(sign * current_a, 0)
            points[start + 10] = 100 * plant.storage.voltage_v
            points[start + 11] = max(sign * dc_w, 0) / 10**scale
            points |= counter(start + 12, energy_wh)
        return points

    def write(self, address: int, values: Sequence[int]) -> None:
        written = {
            offset: word - 0x10000 if word & 0x8000 else word
            for offset, word in enumerate(values, address - self._storage_address)
        }
        require(written.keys() <= self._settings.keys(), Code.ADDRESS)
        for offset, value in written.items():
            require(_WRITABLE[offset][0] <= value <= _WRITABLE[offset][1], Code.VALUE)
        settings = self._settings | written
        require(settings[_MODE] != 3 or -settings[_IN_RATE] <= settings[_OUT_RATE], Code.VALUE)
        if not settings[_REVERT_S]:
            self._revert.due_s = math.inf
        elif _OUT_RATE in written or _IN_RATE in written:
            self._revert.due_s = self._plant.time_s + settings[_REVERT_S]
        self._adopt(settings)
        self._plant.update()

    def _adopt(self, settings: dict[int, int]) -> None:
        self._settings = settings
        most_in = settings[_IN_RATE] if settings[_MODE] & 1 else _FULL
        most_out = settings[_OUT_RATE] if settings[_MODE] & 2 else _FULL
        inverter = self._plant.battery_inverter
        inverter.window_w = (-most_out * self._reference_w / _FULL, most_in * self._reference_w / _FULL)
        inverter.grid_charging = bool(settings[_GRID_CHARGING])
        if self._pack:
            self._pack.reserve_wh = self._pack.energy_wh(settings[_RESERVE] / _FULL)
