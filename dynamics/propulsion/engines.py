"""The engines that a case can describe."""

from typing import Annotated, Any, Self

from pydantic import Field, model_validator

from dynamics.parameters import ONE_OF, Section
from dynamics.propulsion.rocket_equation import exhaust_speed_km_s, mass_flow_kg_s

MAX_POLYNOMIAL_TERMS = 8
_Polynomial = Annotated[list[float], Field(min_length=1, max_length=MAX_POLYNOMIAL_TERMS)]


def _isp(default: Any) -> Any:
    return Field(default, gt=0, title="Specific impulse", description="The exhaust speed over g₀")


class ConstantThrust(Section):
    thrust_n: float = Field(gt=0, title="Thrust", description="The engine's force")
    isp_s: float = _isp(...)


class ConstantAcceleration(Section):
    """With no `isp_s` it uses no mass."""

    accel_km_s2: float = Field(gt=0, title="Acceleration", description="Held as the mass falls")
    isp_s: float | None = _isp(None)


class SolarElectric(Section):
    """The engine gets `power_kw` (1 − decay)^years / au^exponent − `reserved_kw`, up to `max_power_kw`."""

    power_kw: float = Field(gt=0, title="Array power", description="At 1 au from the Sun, when new")
    distance_exponent: float = Field(
        default=2.0,
        ge=0,
        le=4,
        title="Distance exponent",
        description="Power falls as this power of distance",
    )
    decay_per_year: float = Field(
        default=0.0, ge=0, lt=1, title="Array decay", description="The share of its power lost in each year"
    )
    age_days: float = Field(default=0.0, ge=0, title="Array age", description="Its age at the start")
    reserved_kw: float = Field(
        default=0.0, ge=0, title="Reserved power", description="For all but the engine"
    )
    min_power_kw: float = Field(default=0.0, ge=0, title="Least power", description="With less it is off")
    max_power_kw: float | None = Field(
        default=None, gt=0, title="Greatest power", description="The most that the engine takes"
    )
    off_in_shadow: bool = Field(
        default=True, title="Off in shadow", description="Off while the body hides any of the Sun"
    )
    thrust_polynomial_n: _Polynomial | None = Field(
        default=None, title="Thrust", description="Coefficients of the power in kW, the constant first"
    )
    flow_polynomial_kg_s: _Polynomial | None = Field(
        default=None, title="Mass flow", description="Coefficients of the power in kW, the constant first"
    )
    isp_s: float | None = _isp(None)
    efficiency: float | None = Field(
        default=None,
        gt=0,
        le=1,
        title="Efficiency",
        description="Jet over input power at a very high Isp",
    )
    half_efficiency_km_s: float = Field(
        default=0.0,
        ge=0,
        title="Half-efficiency speed",
        description="The exhaust speed at which the efficiency is halved",
    )

    @model_validator(mode="after")
    def _has_one_law(self) -> Self:
        keys = ("thrust_polynomial_n", "flow_polynomial_kg_s", "isp_s", "efficiency")
        given = tuple(key for key in keys if getattr(self, key) is not None)
        if given not in (keys[:2], keys[2:]) or (self.half_efficiency_km_s and given == keys[:2]):
            raise ValueError(
                "Give either thrust_polynomial_n and flow_polynomial_kg_s, or isp_s and efficiency "
                "(with half_efficiency_km_s if the efficiency depends on Isp)."
            )
        if self.max_power_kw is not None and self.max_power_kw < self.min_power_kw:
            raise ValueError("max_power_kw is below min_power_kw. Raise it.")
        return self

    @property
    def polynomials(self) -> tuple[list[Any], list[Any]]:
        """Of thrust in N and flow in kg/s. The efficiency η is BB c² / (c² + DD²), and T = 2 η P / c."""
        if self.isp_s is None or self.efficiency is None:
            return self.thrust_polynomial_n or [], self.flow_polynomial_kg_s or []
        exhaust_km_s = exhaust_speed_km_s(self.isp_s)
        n_per_kw = 2 * self.efficiency * exhaust_km_s / (exhaust_km_s**2 + self.half_efficiency_km_s**2)
        return [0.0, n_per_kw], [0.0, mass_flow_kg_s(n_per_kw, exhaust_km_s)]


AnyEngine = ConstantThrust | ConstantAcceleration | SolarElectric
Engine = Annotated[AnyEngine, ONE_OF]
"""A table in whichever of the three forms its keys show."""
