"""The parameters of a transfer problem, and their conversion to the records that the kernels take.

Any number of the parameters may be an array, with one value for each transfer of a batch.
"""

from collections.abc import Iterator, Mapping, Sequence
from datetime import UTC, datetime, timedelta
from typing import Annotated, Any, ClassVar, Literal, Self, TypeVar

import numpy as np
from pydantic import Field, model_validator

from dynamics.arrays import Array, Real
from dynamics.constants import DAY_S, G0_M_S2
from dynamics.environment.bodies import BODIES, Body
from dynamics.environment.time_scales import EpochSection, epoch_j2000_s
from dynamics.low_thrust.ends import DepartureOrbit, TransferTarget
from dynamics.low_thrust.transfer import ADJOINTS, TRANSFER, Fields, Transfers
from dynamics.orbits.elements import SINGULAR_TOLERANCE, classical_to_hkpq, to_mean_longitude_adjoints
from dynamics.orbits.parameters import EllipticOrbit, TargetOrbit
from dynamics.orbits.states.base import Faults, StateForm, any_fault
from dynamics.orbits.states.conversion import AnyStateForm
from dynamics.orbits.states.elements import states_to_conic
from dynamics.parameters import ONE_OF, Section, optional

METHODS = ("exact", "averaged")
"""As an input, a method is its index here."""

_Orbit = TypeVar("_Orbit", EllipticOrbit, TargetOrbit)

FLOOR_TOLERANCE = 1e-7
"""A path keeps to the floor if it is nowhere lower by this fraction of the floor's radius."""

_DEGREE = np.pi / 180
_AVERAGING_NODES = 192
_PERIODS_AT_NOMINAL_TOLERANCE = 12
_MAX_FORCE_RATIO = 1e15  # Past this, the smaller of thrust and gravity is lost in the larger's rounding.
_ENGINE_FORMS = (
    ("accel_km_s2",),
    ("thrust_n", "isp_s", "mass_kg"),
    ("power_kw", "efficiency", "isp_s", "mass_kg"),
)
_RECTILINEAR = "It moves on a line through the body's centre. Give it a speed across that line."
_NO_ELLIPSE = "It is not on an ellipse, and a low-thrust transfer joins two. Give a state below escape speed."
_RETROGRADE = "Its inclination is 180°, where this model's elements are singular. Tilt it a little."


class TransferEngine(Section):
    """Describes an engine by a constant acceleration, thrust or electric power."""

    accel_km_s2: float | None = optional("Acceleration", "A constant acceleration, with no other key", gt=0)
    thrust_n: float | None = optional("Thrust", "A constant thrust, with isp_s and mass_kg", gt=0)
    power_kw: float | None = optional("Power", "Electric power, with efficiency, isp_s and mass_kg", gt=0)
    efficiency: float | None = optional("Efficiency", "The jet's power over the electric power", gt=0, le=1)
    isp_s: float | None = optional("Specific impulse", "The exhaust speed over standard gravity", gt=0)
    mass_kg: float | None = optional("Mass", "The spacecraft's mass at departure", gt=0)
    specific_mass_kg_kw: float | None = optional(
        "Specific mass", "The mass of the engine and its power, for each kW", ge=0
    )

    @model_validator(mode="after")
    def _check_form(self) -> Self:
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
            raise ValueError(f"An engine with {_join(given)} also needs {_join(missing)}.")
        ways = "; or ".join(map(_join, _ENGINE_FORMS))
        raise ValueError(f"Give the engine in exactly one way: {ways}. It has {_join(given) or 'no key'}.")

    @property
    def initial_accel_km_s2(self) -> float:
        """An engine that is given by its power has a thrust of 2 × efficiency × power / exhaust speed."""
        if self.accel_km_s2 is not None:
            return self.accel_km_s2
        assert self.mass_kg is not None
        if self.thrust_n is not None:
            return self.thrust_n / self.mass_kg / 1000
        assert self.power_kw is not None and self.efficiency is not None
        return 2 * self.efficiency * self.power_kw / self.exhaust_km_s / self.mass_kg / 1000

    @property
    def exhaust_km_s(self) -> float:
        """The exhaust speed is infinite for a constant acceleration, which burns no mass."""
        return float("inf") if self.isp_s is None else self.isp_s * G0_M_S2 / 1000

    @property
    def burn_rate_per_s(self) -> float:
        """This fraction of the initial mass burns each second."""
        return self.initial_accel_km_s2 / self.exhaust_km_s

    def payload_kg(self, propellant_kg: Array) -> Array:
        """Returns the initial mass less the propellant and, where its specific mass is given, the engine."""
        assert self.mass_kg is not None
        if self.specific_mass_kg_kw is None or self.power_kw is None:
            return self.mass_kg - propellant_kg
        return self.mass_kg - propellant_kg - self.specific_mass_kg_kw * self.power_kw


def _join(keys: Sequence[str]) -> str:
    return " and ".join(filter(None, [", ".join(keys[:-1]), *keys[-1:]]))


class TransferLimits(Section):
    min_altitude_km: float | None = optional("Least altitude", "A floor that the steering keeps to", ge=0)


class TransferParameters(EpochSection):
    """Describes a transfer of least time, or of least propellant if its duration is given.

    An element that an orbit leaves out is free.
    """

    epoch_can_vary: ClassVar[bool] = True

    body: Body = Field(title="Body", description="The central body")
    engine: TransferEngine = Field(title="Engine", description="An acceleration, a thrust or a power")
    departure: Annotated[DepartureOrbit | AnyStateForm, ONE_OF] = Field(
        title="Departure orbit", description="Where the transfer starts"
    )
    target: Annotated[TransferTarget | AnyStateForm, ONE_OF] = Field(
        title="Target orbit", description="Where the transfer should end"
    )
    tof_days: float | None = optional(
        "Duration", "The time of flight, in which to use the least propellant", gt=0
    )
    tof_ratio: float | None = optional(
        "Duration ratio", "The time of flight over the least possible", ge=1, le=1000
    )
    eclipses: Literal["cylinder", "cone"] | None = optional("Eclipses", "The engine is off in this shadow")
    limits: TransferLimits = Field(
        default_factory=TransferLimits, title="Limits", description="Limits on the path"
    )
    fluence_weight: float | None = optional(
        "Fluence weight",
        "The days of flight, or of burning, that a day in 100,000 protons/cm²/s costs",
        ge=0,
        le=1000,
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
    def adjoints_are_mean(self) -> bool:
        """Says whether input adjoints go with the mean longitude. A subclass may offer that choice."""
        return False

    @property
    def epoch_utc(self) -> datetime | None:
        """This is the epoch of one design. An epoch that varies is held as Unix seconds."""
        if self.epoch is None or isinstance(self.epoch, datetime):
            return self.epoch
        return datetime(1970, 1, 1, tzinfo=UTC) + timedelta(seconds=float(self.epoch))  # type: ignore[unreachable]

    @property
    def has_fixed_duration(self) -> bool:
        return self.tof_days is not None or self.tof_ratio is not None

    @property
    def has_belts(self) -> bool:
        """Says whether the time in the radiation belts and the fluence are reported."""
        is_earth = self.body.name == "earth" or bool(np.all(BODIES["earth"].has_mu(self.body.mu_km3_s2)))
        return is_earth and (self.epoch is not None or self.fluence_weight is not None)

    @property
    def is_throttled(self) -> bool:
        """Says whether the problem needs the kernels of `throttled`, and not those of plain minimum time."""
        has_limits = (
            self.eclipses is not None
            or self.limits.min_altitude_km is not None
            or self.fluence_weight is not None
        )
        has_open_target = isinstance(self.target, TransferTarget) and not self.target.is_fixed_ellipse
        return self.has_fixed_duration or has_limits or has_open_target

    @property
    def departure_orbit(self) -> EllipticOrbit:
        if isinstance(self.departure, DepartureOrbit):
            return self.departure.elements(self.body, self.epoch)
        return self._as_orbit(EllipticOrbit, self.departure)

    @property
    def target_orbit(self) -> TargetOrbit:
        """These are the target's elements at the epoch, with an estimate for a free a, e or i."""
        if isinstance(self.target, TransferTarget):
            accel_km_s2 = self.engine.initial_accel_km_s2
            return self.target.elements(self.body, self.epoch, self.departure_orbit, accel_km_s2)
        return self._as_orbit(TargetOrbit, self.target)

    def _as_orbit(self, kind: type[_Orbit], given: StateForm) -> _Orbit:
        """Converts a state in any form to classical elements, which are NaN where the state has a fault."""
        elements, faults = self._classical_elements(given)
        is_faulty = any_fault(faults)
        values: dict[str, Any] = {key: np.where(is_faulty, np.nan, elements[key])[()] for key in elements}
        return kind.model_construct(**values)

    @np.errstate(all="ignore")
    def _classical_elements(self, state: StateForm) -> tuple[dict[str, Any], Faults]:
        states, faults = state.states_and_faults(self.body, epoch_j2000_s(self.epoch))
        conic, [(is_rectilinear, _)] = states_to_conic(self.body.mu_km3_s2, states, is_mean=False)
        angles = zip(("i_deg", "raan_deg", "argp_deg", "true_anomaly_deg"), conic[2:], strict=True)
        elements = {"a_km": conic.periapsis_km / (1 - conic.e), "e": conic.e}
        return elements | {key: np.degrees(angle) for key, angle in angles}, [
            *faults,
            (is_rectilinear, _RECTILINEAR),
            (np.logical_not(conic.e < 1 - SINGULAR_TOLERANCE), _NO_ELLIPSE),
            (conic.i == np.pi, _RETROGRADE),
        ]

    @model_validator(mode="after")
    def _check_options(self) -> Self:
        name, target = self.body.known_as, self.target if isinstance(self.target, TransferTarget) else None
        if self.tof_days is not None and self.tof_ratio is not None:
            raise ValueError("tof_days and tof_ratio both fix the duration. Keep one of them.")
        needs_sun = [key for key, value in self._keys_that_need_the_sun() if value is not None]
        if needs_sun and name in (None, "sun"):
            remedy = "Leave it out" if name else "Give the body's name"
            raise ValueError(f"{needs_sun[0]} needs a known body that goes around the Sun. {remedy}.")
        if needs_sun:
            from dynamics.environment.shadow import sun_span_s  # It loads ERFA, which most cases do without.

            first_s, last_s = sun_span_s(name or "")
            if not first_s < epoch_j2000_s(self.epoch) < last_s:
                years = (round(2000 + each / (365.25 * DAY_S)) for each in (first_s, last_s))
                raise ValueError("The Sun's place is known from {} to {}. Change the epoch.".format(*years))
        if self.fluence_weight is not None and name != "earth":
            raise ValueError("Only the Earth has radiation belts here. Leave out fluence_weight.")
        if target and target.is_drifting and not self.body.j2:
            key = "drifts" if target.drifts else "ltan_h"
            raise ValueError(f"With target.{key} the target's plane drifts with J2. Set body.oblate = true.")
        if target and target.c3_km2_s2 is not None and self.method == "averaged":
            raise ValueError(
                'Averaging does not hold up to escape. Use method = "exact" with target.c3_km2_s2.'
            )
        return self

    def _keys_that_need_the_sun(self) -> Iterator[tuple[str, object]]:
        yield "eclipses", self.eclipses
        for end in ("departure", "target"):
            yield f"{end}.ltan_h", getattr(getattr(self, end), "ltan_h", None)

    @model_validator(mode="after")
    def _check_orbits(self) -> Self:
        for name, orbit in (("departure", self.departure_orbit), ("target", self.target_orbit)):
            remedy = f"Raise {name}.a_km, which is measured from the centre, or lower {name}.e."
            if isinstance(given := getattr(self, name), StateForm):
                for is_faulty, message in self._classical_elements(given)[1]:
                    if is_faulty:
                        raise ValueError(f"In [{name}]: {message}")
                remedy = "Give a state on an orbit that clears it."
            if orbit.periapsis_km < self.body.radius_km:
                raise ValueError(
                    f"The {name} orbit passes inside the body: its periapsis is {orbit.periapsis_km:g} km "
                    f"from the centre, and body.radius_km is {self.body.radius_km:g}. {remedy}"
                )
            altitude_km, floor_km = orbit.periapsis_km - self.body.radius_km, self.limits.min_altitude_km
            if floor_km is not None and altitude_km < floor_km - FLOOR_TOLERANCE * orbit.periapsis_km:
                raise ValueError(
                    f"The {name} orbit's periapsis, at {altitude_km:.9g} km, is below "
                    "limits.min_altitude_km. "
                    "Lower that limit, or raise the orbit."
                )
        return self

    @model_validator(mode="after")
    def _check_force_ratio(self) -> Self:
        a_km, accel_km_s2 = float(self.departure_orbit.a_km), self.engine.initial_accel_km_s2
        gravity_km_s2 = self.body.mu_km3_s2 / a_km / a_km
        if not gravity_km_s2 / _MAX_FORCE_RATIO < accel_km_s2 < gravity_km_s2 * _MAX_FORCE_RATIO:
            raise ValueError(
                f"The engine gives {accel_km_s2:g} km/s² against a gravity of {gravity_km_s2:g} km/s². "
                "They are too far apart to compute with. Check the units of engine, body and departure.a_km."
            )
        return self


def make_transfers(parameters: TransferParameters, inputs: Mapping[str, Real]) -> Transfers:
    """Returns a batch with one transfer for each value of `inputs["tof_s"]`.

    `inputs` also holds the `ADJOINTS`, and `departure_longitude_deg` if the departure point is free. It may
    hold a `method`, which overrides that of the parameters.
    """
    body, departure, target = parameters.body, parameters.departure_orbit, parameters.target_orbit
    departure_deg, arrival_deg = true_longitude_deg(departure), true_longitude_deg(target)
    lower_a_km = np.minimum(departure.a_km, target.a_km)
    is_averaged = np.equal(inputs.get("method", METHODS.index(parameters.method)), METHODS.index("averaged"))
    fields = (
        body.mu_km3_s2,
        body.radius_km,
        body.j2 * body.radius_km**2,
        parameters.engine.initial_accel_km_s2,
        parameters.engine.burn_rate_per_s,
        *_equinoctial_elements(departure),
        (inputs["departure_longitude_deg"] if departure_deg is None else departure_deg) * _DEGREE,
        *_equinoctial_elements(target),
        np.nan if arrival_deg is None else arrival_deg * _DEGREE,
        # An averaged transfer has no position on its orbit, so both ends are free and λL is 0.
        is_averaged | (departure_deg is None),
        is_averaged | (arrival_deg is None),
        target.raan_deg is None,
        target.argp_deg is None,
        *(inputs[name] for name in ADJOINTS[:-1]),
        np.where(is_averaged, 0.0, inputs["lambda_L"]),
        parameters.adjoints_are_mean,
        inputs["tof_s"],
        0.0,
        np.where(is_averaged, parameters.tolerance, _step_tolerance(parameters, lower_a_km, inputs["tof_s"])),
        _AVERAGING_NODES * is_averaged,
    )
    transfers = np.empty(np.size(inputs["tof_s"]), TRANSFER)
    for name, value in zip(TRANSFER.names or (), fields, strict=True):
        transfers[name] = value
    transfers["L"][np.isnan(lower_a_km)] = np.nan  # This makes the kernels report a faulty state as unusable.
    return transfers


def unsolved_transfers(parameters: TransferParameters, count: int = 1, **inputs: Real) -> Transfers:
    """Returns transfers that state the problem alone, with 0 for the adjoints and the time of flight."""
    zeros = dict.fromkeys((*ADJOINTS, "tof_s", "departure_longitude_deg"), np.zeros(count))
    return make_transfers(parameters, zeros | inputs)


def transfer_inputs(parameters: TransferParameters, transfers: Transfers) -> dict[str, Array]:
    """Inverts `make_transfers`, for transfers whose adjoints are in true-longitude form."""
    t = Fields(transfers)
    inputs = {name: transfers[name].copy() for name in (*ADJOINTS, "tof_s")}
    if parameters.adjoints_are_mean:
        mean = to_mean_longitude_adjoints(t.h, t.k, t.L, t.lambda_h, t.lambda_k, t.lambda_L)
        inputs["lambda_h"], inputs["lambda_k"], inputs["lambda_L"] = mean
    return inputs | {"departure_longitude_deg": t.L / _DEGREE, "method": np.sign(t.averaging_nodes)}


def true_longitude_deg(orbit: EllipticOrbit | TargetOrbit) -> Real | None:
    """Returns the true longitude of the orbit's given point, or None if that point is free."""
    anomaly_deg = orbit.true_anomaly_deg
    return None if anomaly_deg is None else _or_zero(orbit.raan_deg) + _or_zero(orbit.argp_deg) + anomaly_deg


def _equinoctial_elements(orbit: EllipticOrbit | TargetOrbit) -> tuple[Real, Real, Real, Real, Real]:
    """Returns a in km, h, k, p and q. A free angle counts as 0."""
    angles = orbit.i_deg * _DEGREE, _or_zero(orbit.raan_deg) * _DEGREE, _or_zero(orbit.argp_deg) * _DEGREE
    return orbit.a_km, *classical_to_hkpq(orbit.e, *angles)


def _or_zero(angle: Real | None) -> Real:
    return 0.0 if angle is None else angle


def _step_tolerance(parameters: TransferParameters, lower_a_km: Real, tof_s: Real) -> Real:
    """Tightens the tolerance of a long transfer, whose error in longitude grows as its duration squared."""
    periods = tof_s * np.sqrt(parameters.body.mu_km3_s2 / lower_a_km) / (2 * np.pi * lower_a_km)
    excess = np.clip(periods / _PERIODS_AT_NOMINAL_TOLERANCE, 1, 1e6)
    return np.maximum(parameters.tolerance / np.square(excess), 1e-14)
