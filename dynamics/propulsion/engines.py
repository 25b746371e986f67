"""The engines that a case can describe, and the power that a solar array gives one."""

from collections.abc import Iterable
from itertools import pairwise
from typing import Annotated, Any, Self, TypeVar, cast

import numpy as np
from pydantic import Field, field_validator, model_validator

from dynamics.arrays import Real
from dynamics.constants import DAY_S
from dynamics.errors import suggest
from dynamics.parameters import ONE_OF, Section, optional
from dynamics.propulsion.names import known_name
from dynamics.propulsion.polynomials import MAX_POLYNOMIAL_TERMS as MAX_POLYNOMIAL_TERMS
from dynamics.propulsion.polynomials import Polynomial
from dynamics.propulsion.power_curve import PowerCurve, share_power
from dynamics.propulsion.rocket_equation import exhaust_speed_km_s, mass_flow_kg_s
from dynamics.propulsion.thrusters import (
    THRUSTERS,
    ThrottleLaw,
    ThrusterName,
    named_law,
    polynomial_law,
    table_law,
)

MAX_THRUSTERS = 20
_YEAR_S = 365.25 * DAY_S
_NO_ARRAY_CORRECTION = (1.0, 0.0, 0.0, 0.0, 0.0)
_TableColumn = Annotated[list[Annotated[float, Field(gt=0)]], Field(min_length=2, max_length=64)]
_ArrayCoefficients = Annotated[list[float], Field(min_length=5, max_length=5)]
_TABLE_KEYS = ("table_power_kw", "table_thrust_n", "table_isp_s")
_LAWS = (("thruster",), _TABLE_KEYS, ("thrust_polynomial_n", "flow_polynomial_kg_s"), ("isp_s", "efficiency"))
_ARRAY_KEYS = ("distance_exponent", "array_coefficients", "decay_per_year", "age_days", "reserved_kw")


def array_power_fraction(distance_au: Real, exponent: Real, gamma: Any, decay: Real) -> Real:
    """Returns an array's power over its rating: exp(−decay) / rⁿ × (γ₀ + γ₁/r + γ₂/r²) / (1 + γ₃r + γ₄r²).

    r is the distance from the Sun in au, and n is the exponent. The last factor is an empirical fit
    for the cells' temperature. `decay` is the rate of decay times the age. The propagator compiles this.
    """
    r = distance_au
    correction = (gamma[0] + (gamma[1] + gamma[2] / r) / r) / (1 + (gamma[3] + gamma[4] * r) * r)
    return np.exp(-(decay + exponent * np.log(r))) * correction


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
    """Thrusters that share the power `power_kw` (1 − decay)^years / au^exponent − `reserved_kw`.

    One thruster's law is a name, a throttle table, two polynomials, or a specific impulse and an efficiency.
    """

    thruster: ThrusterName | None = optional("Thruster", "A published thruster, with its range of power")
    count: int = Field(
        default=1, ge=1, le=MAX_THRUSTERS, title="Thrusters", description="How many can share the power"
    )
    duty_cycle: float = Field(
        default=1.0, gt=0, le=1, title="Duty cycle", description="Multiplies the thrust and the mass flow"
    )
    power_kw: float | None = optional(
        "Array power", "At 1 au from the Sun, when new; if left out, there is always full power", gt=0
    )
    distance_exponent: float = Field(
        default=2.0,
        ge=0,
        le=4,
        title="Distance exponent",
        description="Power falls as this power of distance",
    )
    array_coefficients: _ArrayCoefficients | None = optional(
        "Array coefficients", "γ0 to γ4: the power is multiplied by (γ0 + γ1/r + γ2/r²)/(1 + γ3 r + γ4 r²)"
    )
    decay_per_year: float = Field(
        default=0.0, ge=0, lt=1, title="Array decay", description="The share of its power lost in each year"
    )
    age_days: float = Field(default=0.0, ge=0, title="Array age", description="Its age at the start")
    reserved_kw: float = Field(
        default=0.0, ge=0, title="Reserved power", description="For all but the engine"
    )
    min_power_kw: float = Field(
        default=0.0,
        ge=0,
        title="Least power",
        description="With less, a thruster is off; 0 keeps its own range",
    )
    max_power_kw: float | None = Field(
        default=None, gt=0, title="Greatest power", description="The most that one thruster takes"
    )
    off_in_shadow: bool = Field(
        default=True, title="Off in shadow", description="Off while the body hides any of the Sun"
    )
    table_power_kw: _TableColumn | None = optional("Table's power", "One thruster's input powers, rising")
    table_thrust_n: _TableColumn | None = optional("Table's thrust", "The thrust at each of those powers")
    table_isp_s: _TableColumn | None = optional("Table's Isp", "The specific impulse at each of those powers")
    thrust_polynomial_n: Polynomial | None = Field(
        default=None, title="Thrust", description="Coefficients of the power in kW, the constant first"
    )
    flow_polynomial_kg_s: Polynomial | None = Field(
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

    @model_validator(mode="before")
    @classmethod
    def _shows_its_kind(cls, given: Any) -> Any:
        """This section requires no key, so it also receives the tables that fit no kind of engine."""
        if not isinstance(given, dict) or is_solar_electric(given):
            return given
        known = [*ConstantThrust.model_fields, *ConstantAcceleration.model_fields, *cls.model_fields]
        for key in (each for each in given if each not in known):
            # A constant thrust is the likeliest meaning, so `thrust` is taken for thrust_n, not thruster.
            choices = ["thrust_n"] if "thrust_n".startswith(key.lower()) else dict.fromkeys(known)
            raise ValueError(f"Unknown key '{key}'. {suggest(key, choices)}")
        raise ValueError(
            "The key 'thrust_n' is missing. Add it, or accel_km_s2 for a constant acceleration, or "
            "thruster or power_kw for a solar-electric engine."
        )

    @field_validator("thruster", mode="before")
    @classmethod
    def _is_known(cls, name: object) -> object:
        return known_name(name, THRUSTERS, "thruster")

    @model_validator(mode="after")
    def _is_consistent(self) -> Self:
        self._check_law()
        self._check_power_range()
        self._check_array()
        return self

    def _check_law(self) -> None:
        given = tuple(key for law in _LAWS for key in law if getattr(self, key) is not None)
        if given not in _LAWS or (self.half_efficiency_km_s and self.efficiency is None):
            raise ValueError(
                "Give either thrust_polynomial_n and flow_polynomial_kg_s, or isp_s and efficiency "
                "(with half_efficiency_km_s if the efficiency depends on Isp), or a thruster by name, or "
                "table_power_kw, table_thrust_n and table_isp_s. Give only one of these four."
            )
        if self.table_power_kw is None:
            return
        if len({len(getattr(self, key)) for key in _TABLE_KEYS}) > 1:
            lengths = ", ".join(f"{key} has {len(getattr(self, key))}" for key in _TABLE_KEYS)
            raise ValueError(f"The table's lists differ in length: {lengths}. Give each point all three.")
        if any(low >= high for low, high in pairwise(self.table_power_kw)):
            raise ValueError("table_power_kw must rise from each point to the next. Sort the table by power.")

    def _check_power_range(self) -> None:
        if self.max_power_kw is not None and self.max_power_kw < self.min_power_kw:
            raise ValueError("max_power_kw is below min_power_kw. Raise it.")
        low_kw, high_kw = self._law.edges_kw[[0, -1]]
        for key in ("min_power_kw", "max_power_kw"):
            if (limit_kw := getattr(self, key)) and not low_kw <= limit_kw <= high_kw:
                raise ValueError(
                    f"{key} = {limit_kw:g} is outside the range of {self.thruster or 'the table'}, which is "
                    f"{low_kw:g} to {high_kw:g} kW for one thruster. Narrow that range, or leave {key} out."
                )
        if self.max_power_kw is not None or high_kw < np.inf:
            return
        if self.power_kw is None:
            raise ValueError(
                "Give power_kw, the array's power at 1 au, or max_power_kw to run at that power."
            )
        if self.count > 1:
            raise ValueError(
                "A second thruster starts only when the first is at full power. Add max_power_kw."
            )

    def _check_array(self) -> None:
        if self.power_kw is None:
            for key in _ARRAY_KEYS:
                if getattr(self, key) != SolarElectric.model_fields[key].default:
                    raise ValueError(f"{key} needs a solar array. Add power_kw, or remove {key}.")
        gamma = self.array_gamma
        if not (sum(gamma[:3]) > 0 and 1 + sum(gamma[3:]) > 0):
            raise ValueError(
                "array_coefficients must give power at 1 au: γ0 + γ1 + γ2 and 1 + γ3 + γ4 must both be "
                "positive. Check their order and their signs."
            )

    @property
    def _law(self) -> ThrottleLaw:
        """One thruster's law. With an efficiency, η is BB c² / (c² + DD²), and the thrust is 2 η P / c."""
        if self.thruster is not None:
            return named_law(self.thruster)
        if self.table_power_kw is not None:
            return table_law(self.table_power_kw, self.table_thrust_n or [], self.table_isp_s or [])
        if self.isp_s is None or self.efficiency is None:
            return polynomial_law(self.thrust_polynomial_n or [], self.flow_polynomial_kg_s or [])
        exhaust_km_s = exhaust_speed_km_s(self.isp_s)
        half_km_s = self.half_efficiency_km_s
        n_per_kw = 2 * self.efficiency * exhaust_km_s / (exhaust_km_s * exhaust_km_s + half_km_s * half_km_s)
        return polynomial_law([0.0, n_per_kw], [0.0, mass_flow_kg_s(n_per_kw, exhaust_km_s)])

    @property
    def has_own_range(self) -> bool:
        """Whether the thruster's law comes with a range of power, as a named thruster's or a table's does."""
        return self.thruster is not None or self.table_power_kw is not None

    @property
    def power_curve(self) -> PowerCurve:
        """The thrust and mass flow of all the thrusters against the available power. It is not cached."""
        max_kw = np.inf if self.max_power_kw is None else self.max_power_kw
        return share_power(self._law, self.min_power_kw, max_kw, self.count, self.duty_cycle)

    @property
    def array_gamma(self) -> tuple[Real, ...]:
        """The five `array_coefficients`, or those that change nothing if the case gives none."""
        return tuple(self.array_coefficients or _NO_ARRAY_CORRECTION)

    @property
    def decay_per_s(self) -> Real:
        """The array's power falls with its age as exp(−`decay_per_s` × age)."""
        return -np.log1p(-self.decay_per_year) / _YEAR_S

    def available_power_kw(self, distance_au: Real, elapsed_s: Real) -> Real:
        """Returns the array's power less the reserve, at this distance from the Sun and time from the start.

        The result is negative if the array cannot supply the reserve, and infinite if there is no `power_kw`.
        """
        if self.power_kw is None:
            return np.full(np.broadcast(distance_au, elapsed_s).shape, np.inf)
        decay = self.decay_per_s * DAY_S * (self.age_days + elapsed_s / DAY_S)
        fraction = array_power_fraction(distance_au, self.distance_exponent, self.array_gamma, decay)
        return self.power_kw * fraction - self.reserved_kw


def is_solar_electric(keys: Iterable[str]) -> bool:
    """Tells whether an engine's table has a key that only a solar-electric engine can have."""
    return any(key in SolarElectric.model_fields and key != "isp_s" for key in keys)


AnyEngine = ConstantThrust | ConstantAcceleration | SolarElectric
Engine = Annotated[AnyEngine, ONE_OF]
"""A table in whichever of the three forms its keys show."""

_Engine = TypeVar("_Engine", bound=AnyEngine)


def scale_thrust(engine: _Engine, factor: Real) -> _Engine:
    """Returns the engine with its thrust and its mass flow times `factor`, which may have the shape (n,).

    A solar-electric engine takes the factor in its duty cycle, which may then be above 1.
    """
    level = "thrust_n" if isinstance(engine, ConstantThrust) else "accel_km_s2"
    key = "duty_cycle" if isinstance(engine, SolarElectric) else level
    return cast(_Engine, engine.varied({key: getattr(engine, key) * factor}))
