"""The true parameters of the virtual plant: the `[virtual]` table of a bench file."""

from typing import Literal

from pydantic import BaseModel, ConfigDict, Field, ValidationInfo, field_validator

_CHECKED = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)


class Loss(BaseModel):
    """Loss / rated power = constant + linear p + quadratic p², with p = output / rated power."""

    model_config = _CHECKED

    constant: float = Field(0.0, ge=0, le=0.2)
    linear: float = Field(0.0, ge=0, le=1)
    quadratic: float = Field(0.0, ge=0, le=1)

    def __init__(self, constant: float = 0.0, linear: float = 0.0, quadratic: float = 0.0, **unknown: float) -> None:
        super().__init__(constant=constant, linear=linear, quadratic=quadratic, **unknown)


class Models(BaseModel):
    """Which instrument plays each role."""

    model_config = _CHECKED

    pv: Literal["chroma-62000h-s", "ametek-terrasas", "keysight-pv8900"] = "chroma-62000h-s"
    supply: Literal["ea-psb-10000", "itech-it6000c", "keysight-rp7900"] = "ea-psb-10000"
    grid: Literal["chroma-61800", "ametek-mx"] = "chroma-61800"
    load: Literal["chroma-63800", "itech-it8600"] = "chroma-63800"
    analyzer: Literal["yokogawa-wt500", "chroma-66204"] = "yokogawa-wt500"
    meter: Literal["eastron-sdm630", "sunspec-meter"] = "eastron-sdm630"
    inverter: Literal["sunspec-124", "sunspec-704", "victron-ess", "sma-storage", "sungrow-sh", "solaredge-storage"] = (
        "sunspec-124"
    )
    bms: Literal["pylontech", "jbd"] = "pylontech"


class GridSupportSpec(BaseModel):
    """The PV inverter's grid settings, by default after VDE-AR-N 4105. Each trip has a threshold and a delay."""

    model_config = _CHECKED

    nominal_v: float = Field(default=230.0, gt=0)
    nominal_hz: float = Field(default=50.0, gt=0)
    droop_start_hz: float = Field(default=50.2, gt=0)
    droop: float = Field(default=0.05, gt=0)
    droop_reference: Literal["momentary", "rated"] = "momentary"
    volt_var_pu: tuple[float, float, float, float] = (0.93, 0.97, 1.03, 1.07)
    reactive_share: float = Field(default=0.484, ge=-1, le=1)  # of the rating
    reactive_lag_s: float = Field(default=3.0, gt=0)
    very_high_pu: float = Field(default=1.25, gt=0)
    very_high_s: float = Field(default=0.1, ge=0)
    high_pu: float = Field(default=1.1, gt=0)
    high_s: float = Field(default=500.0, ge=0)  # stands in for the 10 min mean
    low_pu: float = Field(default=0.8, ge=0)
    low_s: float = Field(default=2.9, ge=0)
    very_low_pu: float = Field(default=0.45, ge=0)
    very_low_s: float = Field(default=0.3, ge=0)
    high_hz: float = Field(default=51.5, gt=0)
    low_hz: float = Field(default=47.5, ge=0)
    frequency_s: float = Field(default=0.1, ge=0)
    reconnect_s: float = Field(default=60.0, ge=0)
    export_limit_w: float | None = Field(default=None, ge=0)

    @field_validator("volt_var_pu")
    @classmethod
    def _rises(cls, pu: tuple[float, ...]) -> tuple[float, ...]:
        if not pu[0] < pu[1] <= pu[2] < pu[3]:
            raise ValueError("the four voltages must rise; only the middle two may be equal")
        return pu


class WindSpec(BaseModel):
    """The wind inverter. It tracks like the PV inverter."""

    model_config = _CHECKED

    rated_w: float = Field(default=5000.0, ge=100, le=15000)  # AC
    loss: Loss = Loss(0.005, 0.02, 0.02)


class BufferSpec(BaseModel):
    """The buffer battery's inverter and pack. What is not named here is as for the first battery."""

    model_config = _CHECKED

    battery_rated_w: float = Field(default=5000.0, ge=100, le=15000)
    charge_loss: Loss = Loss(0.006, 0.018, 0.028)
    discharge_loss: Loss = Loss(0.007, 0.026, 0.036)
    modules: int = Field(default=5, ge=1, le=16)
    initial_soc: float = Field(default=0.5, ge=0, le=1)


class PlantSpec(BaseModel):
    """What the plant really is, as opposed to what a scenario believes."""

    model_config = _CHECKED

    storage: Literal["pack", "supply", "cycler"] = "pack"  # "cycler" is the supply on the pack, with no inverter
    coupling: Literal["ac", "dc"] = "ac"  # "dc" is one hybrid inverter for PV and battery
    phases: Literal[1, 3] = 1
    models: Models = Models()
    rtu: bool = False  # the Modbus meter and the battery inverter are on serial lines
    seed: int = 0
    meter_error: float = Field(default=1.0, ge=0, le=10)  # in units of each meter's accuracy limits
    ambient_c: float = Field(default=23.0, ge=-30, le=70)

    pv_rated_w: float = Field(default=6000.0, ge=100, le=15000)  # AC
    pv_loss: Loss = Loss(0.005, 0.016, 0.018)
    pv_loss_per_100_v: float = Field(default=0.04, ge=-0.15, le=0.15)  # share of the load losses, above 500 V
    pv_standby_w: float = Field(default=1.0, ge=0, le=500)
    tracker_s: float = Field(default=0.4, ge=0, le=600)
    tracker_efficiency: float = Field(default=0.998, ge=0.5, le=1)
    grid_support: GridSupportSpec = GridSupportSpec()

    battery_rated_w: float = Field(default=5000.0, ge=100, le=15000)  # AC; DC on a hybrid
    charge_loss: Loss = Loss(0.006, 0.018, 0.028)
    discharge_loss: Loss = Loss(0.007, 0.026, 0.036)
    pv_to_battery_loss: Loss = Loss(0, 0.012, 0.014)  # hybrid only
    battery_loss_per_v: float = Field(default=0.01, ge=-0.05, le=0.05)  # share of the load losses, below 50 V
    standby_w: float = Field(default=12.0, ge=0, le=500)
    dead_time_s: float = Field(default=0.6, ge=0, le=600)
    lag_s: float = Field(default=0.5, ge=0, le=600)

    modules: int = Field(default=5, ge=1, le=16)
    capacity_fraction: float = Field(default=1.0, ge=0.1, le=1.5)  # of the nameplate; a worn pack holds less
    initial_soc: float = Field(default=0.5, ge=0, le=1)
    module_resistance_ohm: float = Field(default=0.025, ge=0, le=0.3)
    flat_ocv: bool = False

    backup: bool = False  # the battery inverter forms an island when the grid fails under a load
    wind: WindSpec | None = None
    buffer: BufferSpec | None = None

    def of_annex(self) -> "PlantSpec":
        """The wind inverter in the PV inverter's place, and the buffer in the battery's."""
        wind = {"pv_rated_w": self.wind.rated_w, "pv_loss": self.wind.loss} if self.wind else {"pv_standby_w": 0.0}
        buffer = dict(self.buffer) if self.buffer else {"standby_w": 0.0}
        return self.model_copy(update={**wind, **buffer})

    @field_validator("coupling")
    @classmethod
    def _has_an_inverter(cls, coupling: str, info: ValidationInfo) -> str:
        if coupling == "dc" and info.data.get("storage") == "cycler":
            raise ValueError("a cycler takes the battery inverter's place, so there is no hybrid; remove this key")
        return coupling

    @field_validator("pv_to_battery_loss")
    @classmethod
    def _fits_a_hybrid(cls, loss: Loss, info: ValidationInfo) -> Loss:
        if info.data.get("coupling") != "dc":
            raise ValueError('only a hybrid has this path; add coupling = "dc", or remove this key')
        if loss.constant:
            raise ValueError("its constant must be 0: a hybrid inverter pays its idle loss on the other paths")
        return loss
