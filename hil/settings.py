"""The keys of a scenario file."""

import datetime
import math
from dataclasses import fields
from typing import Annotated, Literal

import numpy as np
from pydantic import Field, field_validator

from hil.model.battery import Battery
from hil.model.losses import LossCurve
from hil.model.metering import Array, Connection, Metering
from hil.schema import Efficiency, Fraction, NonNegative, Positive, Table, Zone, refuse
from hil.series.source import ProfileSource


class Profiles(Table):
    load: ProfileSource
    price: ProfileSource | None = None
    irradiance: ProfileSource | None = None
    temperature: ProfileSource | None = None
    wind_power: ProfileSource | None = None
    wind_speed: ProfileSource | None = None
    hot_water: ProfileSource | None = None
    neighbours: ProfileSource | None = None


class Forecasts(Table):
    load: ProfileSource | None = None
    price: ProfileSource | None = None
    irradiance: ProfileSource | None = None


class Period(Table):
    start: Annotated[datetime.date, Field(ge=datetime.date(1900, 1, 1), lt=datetime.date(2200, 1, 1))] | None = None
    days: Annotated[Positive, Field(le=36600)] | None = None
    step_min: Literal[1, 2, 3, 5, 10, 15, 20, 30, 60] | None = None


class Loss(Table):
    rated_kw: Positive
    constant: float = 0.0
    linear: float = 0.0
    quadratic: float = 0.0

    def curve(self, more_per_kw: float = 0.0) -> LossCurve:
        return LossCurve(self.rated_kw, self.constant, self.linear, self.quadratic + more_per_kw * self.rated_kw)

    def check(self) -> None:
        self.curve()


class PvLosses(Table):
    """With a curve, `inverter_efficiency` is not used."""

    loss: Loss | None = None
    tracker_efficiency: Annotated[Positive, Field(le=1.05)] = 1.0  # meter error can put a fitted one above 1
    standby_w: NonNegative = 0.0


class BatteryLosses(Table):
    charge_efficiency: Efficiency = 0.95
    discharge_efficiency: Efficiency = 0.95
    charge_loss: Loss | None = None
    discharge_loss: Loss | None = None
    pack_loss_per_kw: Annotated[NonNegative, Field(le=0.1)] = 0.0
    standby_w: NonNegative = 0.0
    capacity_kwh: NonNegative = 0.0
    capacity_factor: Annotated[Positive, Field(le=2)] = 1.0


class FittedModel(Table):
    """What `hil fit` writes. Its two tables replace those keys of the scenario that names it."""

    format: Literal[1]
    sources: tuple[str, ...] = ()
    virtual: bool = False
    pv: PvLosses = PvLosses()
    battery: BatteryLosses = BatteryLosses()
    sandia: dict[str, float] | None = None


class ModelChoice(Table):
    file: str | None = None


class PV(PvLosses):
    peak_kw: NonNegative
    inverter_efficiency: Efficiency = 0.9
    latitude: Annotated[float, Field(ge=-90, le=90)] | None = None
    longitude: Annotated[float, Field(ge=-180, le=180)] | None = None
    tilt_deg: Annotated[float, Field(ge=0, le=90)] | None = None
    azimuth_deg: Annotated[float, Field(ge=0, le=360)] | None = None

    @property
    def plane(self) -> dict[str, float]:
        return self.model_dump(include={"latitude", "longitude", "tilt_deg", "azimuth_deg"}, exclude_none=True)

    def ac_kw(self, dc_kw: Array) -> Array:
        tracked_kw = dc_kw * self.tracker_efficiency
        if self.loss:
            ac_kw = np.minimum(self.loss.curve().output_kw(tracked_kw), self.loss.rated_kw)
        else:
            ac_kw = tracked_kw * self.inverter_efficiency
        return np.where(ac_kw > 0, ac_kw, 0 - self.standby_w / 1000 if self.peak_kw else 0.0)

    def check(self) -> None:
        if 0 < len(self.plane) < 4:
            raise ValueError("give latitude, longitude, tilt_deg and azimuth_deg together, or none of them")


class Wind(Table):
    amplification: NonNegative = 1.0
    power_curve: str | None = None
    hub_height_m: Positive | None = None
    measured_height_m: Positive = 10.0
    shear_exponent: Fraction = 1 / 7

    @property
    def speed_factor(self) -> float:
        return float(((self.hub_height_m or self.measured_height_m) / self.measured_height_m) ** self.shear_exponent)


class Storage(BatteryLosses):
    capacity_kwh: NonNegative
    power_kw: NonNegative | None = None
    initial_soc: Fraction = 0.0
    min_soc: Fraction = 0.0
    max_soc: Fraction = 1.0
    charge_power_kw: NonNegative | None = None
    discharge_power_kw: NonNegative | None = None
    wear_cost_per_kwh: NonNegative = 0.0
    grid_charging: bool = True
    reserve_kwh: NonNegative = 0.0
    max_cycles_per_day: NonNegative | None = None

    def check(self) -> None:
        if self.min_soc > self.max_soc:
            raise ValueError("min_soc is above max_soc; swap them")
        if (
            self.capacity_kwh
            and self.reserve_kwh > (self.max_soc - self.min_soc) * self.capacity_kwh * self.capacity_factor
        ):
            raise ValueError("reserve_kwh is part of capacity_kwh, and does not fit in it; lower it")
        if self.pack_loss_per_kw and not (self.charge_loss or self.discharge_loss):
            raise ValueError("pack_loss_per_kw adds to charge_loss and discharge_loss; give those too")

    @property
    def model(self) -> Battery:
        keys = self.model_dump(include={field.name for field in fields(Battery)})
        for key in ("charge_loss", "discharge_loss"):
            keys[key] = (loss := getattr(self, key)) and loss.curve(self.pack_loss_per_kw)
        keys["capacity_kwh"] *= self.capacity_factor
        if self.capacity_kwh:  # the reserve is out of the strategies' reach
            keys["min_soc"] = min(self.min_soc + self.reserve_kwh / keys["capacity_kwh"], self.max_soc)
        return Battery(**keys, standby_kw=self.standby_w / 1000 if self.capacity_kwh else 0.0)

    @property
    def initial_kwh(self) -> float:
        """An initial state that is left out is the bottom of the window."""
        return (
            self.initial_soc if "initial_soc" in self.model_fields_set else self.model.min_soc
        ) * self.model.capacity_kwh

    @property
    def peak_kw(self) -> float:
        """The most power in either direction."""
        return max(self.model.charge_limit_kw, self.model.discharge_limit_kw) if self.capacity_kwh else 0.0


class WaterHeater(Table):
    capacity_kwh: NonNegative = 0.0
    power_kw: Positive | None = None


class Costs(Table):
    """Investments, paid off as an annuity. A unit of wind is one of `wind.amplification`."""

    pv_per_kw: NonNegative | None = None
    battery_per_kwh: NonNegative | None = None
    wind_per_unit: NonNegative | None = None
    interest: Fraction = 0.0395
    years: Positive = 10.0


class Outage(Table):
    start: datetime.datetime
    minutes: Annotated[int, Field(gt=0, le=10**7)]


class GridConnection(Table):
    import_limit_kw: NonNegative | None = None
    export_limit_kw: NonNegative | None = None
    curtail: bool = False
    rectifier_efficiency: Efficiency | None = None
    outages: tuple[Outage, ...] = ()

    def check(self) -> None:
        if self.rectifier_efficiency and self.export_limit_kw:
            raise ValueError("a one-way rectifier exports nothing; remove export_limit_kw")

    @property
    def model(self) -> Connection:
        return Connection(
            self.import_limit_kw, 0.0 if self.rectifier_efficiency else self.export_limit_kw, self.curtail
        )

    @property
    def curtails(self) -> bool:
        return self.curtail or self.model.export_limit_kw is not None


class TariffChoice(Table):
    preset: str | None = None
    file: str | None = None
    metering: Metering = "net"

    def check(self) -> None:
        if self.preset and self.file:
            raise ValueError("give either preset or file, not both")


Method = Literal["tree", "continuous", "enumerate"]
Forecast = Literal["perfect", "persistence", "learned", "file"]


class Control(Table):
    strategy: Literal["none", "self-consumption", "custom", Method] = "self-consumption"
    controller: str | None = None
    step_min: Literal[5, 6, 10, 12, 15, 20, 30, 60] = 60
    horizon_h: Annotated[Positive, Field(le=1e6)] = 24.0
    deadline_s: NonNegative | None = None
    forecast: Forecast = "perfect"
    forecast_error: Annotated[NonNegative, Field(le=5)] = 0.0
    forecast_seed: Annotated[int, Field(ge=0, lt=2**32)] = 0
    terminal_value: Literal["auto", "none"] | float = "auto"

    @field_validator("terminal_value", mode="before")
    @classmethod
    def _one_of_its_forms(cls, value: object) -> object:
        if value not in ("auto", "none") and not (isinstance(value, int | float) and math.isfinite(value)):
            raise refuse("should be 'auto', 'none' or a price per stored kWh")
        return value

    def check(self) -> None:
        if self.strategy == "custom" and not self.controller:
            raise ValueError("strategy 'custom' needs a controller, such as controller = 'mine.py:decide'")
        if self.controller and "strategy" not in self.model_fields_set:
            raise ValueError("a controller runs with strategy = 'custom'; add that")

    @property
    def plans(self) -> bool:
        return self.strategy not in ("none", "self-consumption")

    @property
    def foresees(self) -> bool:
        return self.forecast == "perfect" and not self.forecast_error

    @property
    def step_s(self) -> int:
        return 60 * self.step_min

    @property
    def horizon_steps(self) -> int:
        return max(math.ceil(self.horizon_h * 60 / self.step_min - 1e-9), 1)

    def deadline_at(self, speed: float) -> float:
        """In real seconds. A plan is of no use after its step."""
        return min(self.step_s / speed, math.inf if self.deadline_s is None else self.deadline_s)


class Settings(Table):
    name: str = ""
    timezone: Zone = "UTC"
    period: Period = Period()
    profiles: Profiles
    pv: PV = PV(peak_kw=0)
    wind: Wind = Wind()
    battery: Storage = Storage(capacity_kwh=0, power_kw=0)
    buffer_battery: Storage = Storage(capacity_kwh=0, power_kw=0)
    water_heater: WaterHeater = WaterHeater()
    costs: Costs = Costs()
    tariff: TariffChoice = TariffChoice()
    model: ModelChoice = ModelChoice()
    grid: GridConnection = GridConnection()
    control: Control = Control()
    forecasts: Forecasts = Forecasts()

    def check(self) -> None:
        if self.pv.peak_kw and not self.profiles.irradiance:
            raise ValueError("pv.peak_kw needs an irradiance profile; add profiles.irradiance")
        if self.profiles.irradiance and "pv" not in self.model_fields_set:
            raise ValueError("profiles.irradiance needs an array; add a [pv] table with peak_kw")
        if self.profiles.temperature and not self.pv.plane:
            raise ValueError("profiles.temperature needs pv.latitude, longitude, tilt_deg and azimuth_deg")
        speed, given = self.profiles.wind_speed, self.wind.model_fields_set
        if speed and (self.profiles.wind_power or not (self.wind.power_curve and self.wind.hub_height_m)):
            raise ValueError("profiles.wind_speed needs wind.power_curve and wind.hub_height_m, and no wind_power")
        if unused := set() if speed else given - {"amplification"} if self.profiles.wind_power else given:
            raise ValueError(f"wind.{min(unused)} has no profile to work on; add profiles.wind_speed, or remove it")
        if self.water_heater != WaterHeater() and not self.profiles.hot_water:
            raise ValueError("[water_heater] needs the draws; add profiles.hot_water")
        if self.buffer_battery.model_fields_set & {
            "reserve_kwh",
            "max_cycles_per_day",
            "wear_cost_per_kwh",
            "grid_charging",
        }:
            raise ValueError(
                "buffer_battery only takes what is left over; keep reserve, cycles, wear and grid_charging to [battery]"
            )
        on_one_bus = self.grid.outages or self.grid.rectifier_efficiency or self.buffer_battery.capacity_kwh
        if self.tariff.metering == "gross" and (on_one_bus or self.profiles.hot_water or self.profiles.neighbours):
            raise ValueError("gross metering keeps generation from the house; set tariff.metering = 'net'")
        if self.period.step_min and self.control.step_min % self.period.step_min:
            raise ValueError("period.step_min must divide control.step_min")
        if self.control.forecast == "file" and self.forecasts == Forecasts():
            raise ValueError("control.forecast = 'file' needs files; add forecasts.load, irradiance or price")
        priced = self.tariff.preset or self.tariff.file
        if self.grid.curtail and not priced:
            raise ValueError("grid.curtail needs prices; add tariff.preset")
        if self.control.plans and not priced:
            raise ValueError(f"control.strategy {self.control.strategy!r} needs prices; add tariff.preset")
