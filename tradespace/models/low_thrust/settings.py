"""The keys of a low-thrust case."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from dynamics.constants import G0_M_S2
from dynamics.environment.bodies import Body
from dynamics.environment.time_scales import EpochSection
from dynamics.orbits.parameters import EllipticOrbit, TargetOrbit
from dynamics.orbits.states.base import StateForm
from dynamics.orbits.states.conversion import AnyStateForm
from dynamics.parameters import ONE_OF, Section
from optim.problem.columns import Array
from tradespace.models.low_thrust import ends

_WIDEST_RATIO = 1e15
_ENGINE_FORMS = (
    ("accel_km_s2",),
    ("thrust_n", "isp_s", "mass_kg"),
    ("power_kw", "efficiency", "isp_s", "mass_kg"),
)


class Engine(Section):
    accel_km_s2: float | None = Field(
        default=None, gt=0, title="Acceleration", description="A constant acceleration, with no other key"
    )
    thrust_n: float | None = Field(
        default=None, gt=0, title="Thrust", description="A constant thrust, with isp_s and mass_kg"
    )
    power_kw: float | None = Field(
        default=None, gt=0, title="Power", description="Electric power, with efficiency, isp_s and mass_kg"
    )
    efficiency: float | None = Field(
        default=None, gt=0, le=1, title="Efficiency", description="The share of the power that is in the jet"
    )
    isp_s: float | None = Field(
        default=None, gt=0, title="Specific impulse", description="The exhaust speed over standard gravity"
    )
    mass_kg: float | None = Field(
        default=None, gt=0, title="Mass", description="The spacecraft's mass at departure"
    )
    specific_mass_kg_kw: float | None = Field(
        default=None,
        ge=0,
        title="Specific mass",
        description="The mass of the engine and its power, for each kW",
    )

    @model_validator(mode="after")
    def _is_given_one_way(self) -> Self:
        given = [key for key, value in self if value is not None and key != "specific_mass_kg_kw"]
        if self.specific_mass_kg_kw is not None and self.power_kw is None:
            raise ValueError(
                "specific_mass_kg_kw needs an engine given by power_kw, efficiency, isp_s and mass_kg."
            )
        possible = [form for form in _ENGINE_FORMS if set(given) <= set(form)]
        if any(len(form) == len(given) for form in possible):
            return self
        if len(possible) == 1:
            missing = [key for key in possible[0] if key not in given]
            raise ValueError(f"An engine with {_listed(given)} also needs {_listed(missing)}.")
        ways = "; or ".join(_listed(list(form)) for form in _ENGINE_FORMS)
        raise ValueError(f"Give the engine in exactly one way: {ways}. It has {_listed(given) or 'no key'}.")

    @property
    def first_accel_km_s2(self) -> float:
        if self.accel_km_s2 is not None:
            return self.accel_km_s2
        assert self.mass_kg is not None
        if self.thrust_n is not None:
            return self.thrust_n / self.mass_kg / 1000
        assert self.power_kw is not None and self.efficiency is not None
        return 2 * self.efficiency * self.power_kw / self.exhaust_km_s / self.mass_kg / 1000

    @property
    def exhaust_km_s(self) -> float:
        """Infinite for a constant acceleration, which burns no mass."""
        return float("inf") if self.isp_s is None else self.isp_s * G0_M_S2 / 1000

    @property
    def burn_rate_per_s(self) -> float:
        """The share of the mass at departure that burns each second."""
        return self.first_accel_km_s2 / self.exhaust_km_s

    def payload_kg(self, propellant_kg: Array) -> Array:
        assert self.mass_kg is not None
        if self.specific_mass_kg_kw is None or self.power_kw is None:
            return self.mass_kg - propellant_kg
        return self.mass_kg - propellant_kg - self.specific_mass_kg_kw * self.power_kw


class TransferSettings(EpochSection):
    """What both low-thrust models are given."""

    body: Body = Field(title="Body", description="The central body")
    engine: Engine = Field(title="Engine", description="An acceleration, a thrust or a power; always on")
    departure: Annotated[EllipticOrbit | AnyStateForm, ONE_OF] = Field(
        title="Departure orbit", description="Where the transfer starts"
    )
    target: Annotated[TargetOrbit | AnyStateForm, ONE_OF] = Field(
        title="Target orbit", description="Where the transfer should end"
    )
    method: Literal["exact", "averaged"] = Field(
        default="exact", title="Method", description="Averaging over each revolution suits hundreds of them"
    )
    tolerance: float = Field(
        default=3e-8,
        ge=1e-14,
        le=1e-4,
        title="Tolerance",
        description="The relative error allowed in each step of the integrator",
    )

    @property
    def departure_orbit(self) -> EllipticOrbit:
        given = self.departure
        return (
            given
            if isinstance(given, EllipticOrbit)
            else ends.as_ellipse(EllipticOrbit, given, self.body, self.epoch)
        )

    @property
    def target_orbit(self) -> TargetOrbit:
        given = self.target
        return (
            given
            if isinstance(given, TargetOrbit)
            else ends.as_ellipse(TargetOrbit, given, self.body, self.epoch)
        )

    @model_validator(mode="after")
    def _orbits_clear_the_body(self) -> Self:
        for name, orbit in (("departure", self.departure_orbit), ("target", self.target_orbit)):
            remedy = f"Raise {name}.a_km, which is measured from the centre, or lower {name}.e."
            if isinstance(given := getattr(self, name), StateForm):
                ends.check(name, given, self.body, self.epoch)
                remedy = "Give a state on an orbit that clears it."
            if orbit.periapsis_km < self.body.radius_km:
                raise ValueError(
                    f"The {name} orbit passes inside the body: its periapsis is {orbit.periapsis_km:g} km "
                    f"from the centre, and body.radius_km is {self.body.radius_km:g}. {remedy}"
                )
        return self

    @model_validator(mode="after")
    def _sizes_fit_together(self) -> Self:
        """Past this ratio, the smaller of thrust and gravity is lost in the rounding of the larger."""
        a_km = float(self.departure_orbit.a_km)
        gravity_km_s2 = self.body.mu_km3_s2 / a_km / a_km
        accel_km_s2 = self.engine.first_accel_km_s2
        if not gravity_km_s2 / _WIDEST_RATIO < accel_km_s2 < gravity_km_s2 * _WIDEST_RATIO:
            raise ValueError(
                f"The engine gives {accel_km_s2:g} km/s² against a gravity of {gravity_km_s2:g} km/s². "
                "They are too far apart to compute with. Check the units of engine, body and departure.a_km."
            )
        return self


class Settings(TransferSettings):
    adjoint_form: Literal["true-longitude", "mean-longitude"] = Field(
        default="true-longitude",
        title="Adjoint form",
        description="The longitude that the input adjoints go with",
    )


def _listed(keys: list[str]) -> str:
    return " and ".join(filter(None, [", ".join(keys[:-1]), *keys[-1:]]))
