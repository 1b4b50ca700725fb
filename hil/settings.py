"""The keys of a scenario file."""

import datetime
import math
from typing import Annotated, Literal

from pydantic import Field, field_validator

from hil.model.battery import Battery
from hil.model.metering import Metering
from hil.schema import Efficiency, Fraction, NonNegative, Positive, Table, Zone, refuse


class ProfileSource(Table):
    file: str | None = None
    builtin: str | None = None
    column: str | None = None
    unit: str | None = None
    timezone: Zone | None = None
    synthetic: bool = False

    def check(self) -> None:
        if (self.file is None) == (self.builtin is None):
            raise ValueError("give either file or builtin")
        if self.builtin and self != ProfileSource.model_construct(builtin=self.builtin):
            raise ValueError("a builtin profile takes no other key")
        if self.file and not self.unit:
            raise ValueError("give the unit of the file's values, such as 'kW', 'W/m2' or 'DKK/MWh'")


class Profiles(Table):
    load: ProfileSource
    price: ProfileSource | None = None
    irradiance: ProfileSource | None = None
    temperature: ProfileSource | None = None


class Period(Table):
    start: Annotated[datetime.date, Field(ge=datetime.date(1900, 1, 1), lt=datetime.date(2200, 1, 1))] | None = None
    days: Annotated[Positive, Field(le=36600)] | None = None


class PV(Table):
    peak_kw: NonNegative
    inverter_efficiency: Efficiency = 0.9
    latitude: Annotated[float, Field(ge=-90, le=90)] | None = None
    longitude: Annotated[float, Field(ge=-180, le=180)] | None = None
    tilt_deg: Annotated[float, Field(ge=0, le=90)] | None = None
    azimuth_deg: Annotated[float, Field(ge=0, le=360)] | None = None

    @property
    def plane(self) -> dict[str, float]:
        return self.model_dump(exclude={"peak_kw", "inverter_efficiency"}, exclude_none=True)

    def check(self) -> None:
        if 0 < len(self.plane) < 4:
            raise ValueError("give latitude, longitude, tilt_deg and azimuth_deg together, or none of them")


class Storage(Table):
    capacity_kwh: NonNegative
    power_kw: NonNegative | None = None
    charge_efficiency: Efficiency = 0.95
    discharge_efficiency: Efficiency = 0.95
    initial_soc: Fraction = 0.0

    @property
    def model(self) -> Battery:
        return Battery(**self.model_dump(exclude={"initial_soc"}))

    @property
    def initial_kwh(self) -> float:
        return self.initial_soc * self.capacity_kwh


class TariffChoice(Table):
    preset: str | None = None
    file: str | None = None
    metering: Metering = "net"

    def check(self) -> None:
        if self.preset and self.file:
            raise ValueError("give either preset or file, not both")


class Control(Table):
    strategy: Literal["none", "self-consumption", "tree", "continuous", "enumerate"] = "self-consumption"
    horizon_h: Positive = 24.0
    forecast: Literal["perfect"] = "perfect"
    terminal_value: Literal["none"] | float = "none"

    @field_validator("terminal_value", mode="before")
    @classmethod
    def _one_of_its_forms(cls, value: object) -> object:
        if value != "none" and not (isinstance(value, int | float) and math.isfinite(value)):
            raise refuse("should be 'none' or a price per stored kWh")
        return value

    @property
    def plans(self) -> bool:
        return self.strategy not in ("none", "self-consumption")

    @property
    def step_s(self) -> int:
        return 3600


class Settings(Table):
    name: str = ""
    timezone: Zone = "UTC"
    period: Period = Period()
    profiles: Profiles
    pv: PV = PV(peak_kw=0)
    battery: Storage = Storage(capacity_kwh=0, power_kw=0)
    tariff: TariffChoice = TariffChoice()
    control: Control = Control()

    def check(self) -> None:
        if self.pv.peak_kw and not self.profiles.irradiance:
            raise ValueError("pv.peak_kw needs an irradiance profile; add profiles.irradiance")
        if self.profiles.irradiance and "pv" not in self.model_fields_set:
            raise ValueError("profiles.irradiance needs an array; add a [pv] table with peak_kw")
        if self.profiles.temperature and not self.pv.plane:
            raise ValueError("profiles.temperature needs pv.latitude, longitude, tilt_deg and azimuth_deg")
        if self.control.plans and not (self.tariff.preset or self.tariff.file):
            raise ValueError(f"control.strategy {self.control.strategy!r} needs prices; add tariff.preset")
