"""The engine of a transfer: a constant acceleration, thrust or power, or thrusters on a solar array.

Any number may be an array, with one value for each transfer of a batch.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple, Self

import numpy as np
from pydantic import field_validator, model_validator

from dynamics.arrays import Real
from dynamics.constants import G0_M_S2
from dynamics.parameters import Section, optional
from dynamics.propulsion.engines import SolarElectric
from dynamics.propulsion.names import known_name
from dynamics.propulsion.polynomials import Polynomial
from dynamics.propulsion.power_curve import START_RAMP_FRACTION, PowerCurve
from dynamics.propulsion.thrusters import THRUSTERS, ThrusterName

_CONSTANT_FORMS = (
    ("accel_km_s2",),
    ("thrust_n", "isp_s", "mass_kg"),
    ("power_kw", "efficiency", "isp_s", "mass_kg"),
)
_MIN_POWER_FRACTION = 1e-3
"""A thruster with no least power of its own is off below this fraction of the array's rated power."""


def _solar_key(key: str) -> Any:
    """Declares a key of `SolarElectric`, which is None here unless the case gives it."""
    field = SolarElectric.model_fields[key]
    declared = optional(field.title or key, field.description or "")
    declared.metadata = list(field.metadata)
    return declared


class ReferenceEngine(NamedTuple):
    """Holds an engine's performance at departure, to which the kernels refer that of any other moment."""

    accel_km_s2: Real
    exhaust_km_s: Real
    """This is infinite for a constant acceleration, which burns no mass."""
    mass_kg: Real | None
    """With a launcher, this is the mass at a C3 of 0."""
    power_kw: Real = np.nan
    """This is the available power, or more if the thruster could not start on that."""

    @property
    def burn_rate_per_s(self) -> Real:
        """This fraction of the mass burns each second."""
        return self.accel_km_s2 / self.exhaust_km_s


class TransferEngine(Section):
    """The keys from `thruster` on are those of `SolarElectric`, with the same meanings and defaults."""

    accel_km_s2: float | None = optional("Acceleration", "A constant acceleration, with no other key", gt=0)
    thrust_n: float | None = optional("Thrust", "A constant thrust, with isp_s and mass_kg", gt=0)
    power_kw: float | None = optional("Power", "Electric power. A solar array gives this at 1 au", gt=0)
    efficiency: float | None = optional("Efficiency", "The jet's power over the electric power", gt=0, le=1)
    isp_s: float | None = optional("Specific impulse", "The exhaust speed over standard gravity", gt=0)
    mass_kg: float | None = optional("Mass", "The spacecraft's mass at departure", gt=0)
    specific_mass_kg_kw: float | None = optional(
        "Specific mass", "The mass of the engine and its power, for each kW", ge=0
    )
    thruster: ThrusterName | None = _solar_key("thruster")
    count: int | None = _solar_key("count")
    duty_cycle: float | None = _solar_key("duty_cycle")
    reserved_kw: float | None = _solar_key("reserved_kw")
    min_power_kw: float | None = _solar_key("min_power_kw")
    max_power_kw: float | None = _solar_key("max_power_kw")
    distance_exponent: float | None = _solar_key("distance_exponent")
    array_coefficients: list[float] | None = _solar_key("array_coefficients")
    decay_per_year: float | None = _solar_key("decay_per_year")
    age_days: float | None = _solar_key("age_days")
    off_in_shadow: bool | None = _solar_key("off_in_shadow")
    half_efficiency_km_s: float | None = _solar_key("half_efficiency_km_s")
    table_power_kw: list[float] | None = _solar_key("table_power_kw")
    table_thrust_n: list[float] | None = _solar_key("table_thrust_n")
    table_isp_s: list[float] | None = _solar_key("table_isp_s")
    thrust_polynomial_n: Polynomial | None = _solar_key("thrust_polynomial_n")
    flow_polynomial_kg_s: Polynomial | None = _solar_key("flow_polynomial_kg_s")

    @field_validator("thruster", mode="before")
    @classmethod
    def _is_known(cls, name: object) -> object:
        return known_name(name, THRUSTERS, "thruster")

    @model_validator(mode="after")
    def _check_form(self) -> Self:
        if self.specific_mass_kg_kw is not None and self.power_kw is None:
            raise ValueError(
                "specific_mass_kg_kw needs an engine given by power_kw, efficiency, isp_s and mass_kg."
            )
        if self.has_solar_keys:
            self._check_solar_form()
        else:
            self._check_constant_form()
        return self

    def _check_constant_form(self) -> None:
        """The mass may be missing here, since a launcher can give it."""
        given = [key for key, value in self if value is not None and key != "specific_mass_kg_kw"]
        possible = [form for form in _CONSTANT_FORMS if set(given) <= set(form)]
        if any(set(form) - set(given) <= {"mass_kg"} for form in possible):
            return
        if len(possible) == 1:
            missing = [key for key in possible[0] if key not in given]
            raise ValueError(f"An engine with {_join(given)} also needs {_join(missing)}.")
        ways = "; or ".join(map(_join, (*_CONSTANT_FORMS, ("thruster", "mass_kg"))))
        raise ValueError(f"Give the engine in exactly one way: {ways}. It has {_join(given) or 'no key'}.")

    @np.errstate(all="ignore")
    def _check_solar_form(self) -> None:
        for key in ("accel_km_s2", "thrust_n"):
            if getattr(self, key) is not None:
                raise ValueError(
                    f"{key} is constant, and {self._solar_keys()[0]} belongs to an engine on electric power. "
                    "Leave out one of them."
                )
        curve = SolarElectric.model_validate(self._solar_table()).power_curve
        edges_kw = np.append(self.start_power_kw(curve), curve.low_kw[1:])
        power_kw = np.linspace(edges_kw[0], max(edges_kw[-1], self.power_kw or 0.0), 2001)
        if (is_useless := ~(np.minimum(*curve.at(power_kw)[:2]) > 0)).any():
            raise ValueError(
                f"The thrust or the mass flow is not positive at {power_kw[is_useless][0]:.4g} kW. Set "
                "min_power_kw and max_power_kw to the range in which the polynomials hold."
            )

    def _solar_table(self) -> dict[str, Any]:
        return {key: value for key, value in self if value is not None and key in SolarElectric.model_fields}

    def _solar_keys(self) -> list[str]:
        return [key for key in self._solar_table() if key not in _CONSTANT_FORMS[-1]]

    @property
    def has_solar_keys(self) -> bool:
        """Says whether the engine has a key that no engine of constant thrust has."""
        return bool(self._solar_keys())

    @property
    def solar_electric(self) -> SolarElectric:
        """This is an engine on electric power, in the form that the general propagator takes."""
        return SolarElectric.model_construct(**self._solar_table())

    def start_power_kw(self, curve: PowerCurve) -> Real:
        """Returns the available power below which the engine is off."""
        least_kw = curve.low_kw[..., 0]
        return np.where(least_kw > 0, least_kw, _MIN_POWER_FRACTION * self._rated_power_kw(curve))

    def _rated_power_kw(self, curve: PowerCurve) -> Real:
        second_kw = curve.low_kw[..., 1] if curve.low_kw.shape[-1] > 1 else np.inf
        return np.minimum(np.inf if self.power_kw is None else self.power_kw, second_kw)

    def reference(self, mass_kg: Real | None, sun_distance_au: Real | None) -> ReferenceEngine:
        """Returns the performance at departure. The distance is None unless the power is from an array.

        An engine that is given by its efficiency has a thrust of 2 × efficiency × power / exhaust speed.
        """
        if self.accel_km_s2 is not None or mass_kg is None:
            return ReferenceEngine(self.accel_km_s2, np.inf, None)
        if self.has_solar_keys or sun_distance_au is not None:
            engine = self.solar_electric
            curve = engine.power_curve
            power_kw = engine.available_power_kw(1.0 if sun_distance_au is None else sun_distance_au, 0.0)
            power_kw = np.fmax(power_kw, self.start_power_kw(curve) * (1 + START_RAMP_FRACTION))
            thrust_n, flow_kg_s = curve.at(power_kw)[:2]
            return ReferenceEngine(thrust_n / mass_kg / 1000, thrust_n / flow_kg_s / 1000, mass_kg, power_kw)
        assert self.isp_s is not None
        exhaust_km_s = self.isp_s * G0_M_S2 / 1000
        if self.thrust_n is not None:
            return ReferenceEngine(self.thrust_n / mass_kg / 1000, exhaust_km_s, mass_kg)
        assert self.power_kw is not None and self.efficiency is not None
        return ReferenceEngine(
            2 * self.efficiency * self.power_kw / exhaust_km_s / mass_kg / 1000, exhaust_km_s, mass_kg
        )

    @property
    def system_mass_kg(self) -> Real:
        """This is the mass of the engine and its power where the specific mass is given, and else 0."""
        if self.specific_mass_kg_kw is None or self.power_kw is None:
            return 0.0
        return self.specific_mass_kg_kw * self.power_kw


def _join(keys: Sequence[str]) -> str:
    return " and ".join(filter(None, [", ".join(keys[:-1]), *keys[-1:]]))
