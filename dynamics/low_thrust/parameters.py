"""The parameters of a transfer problem, and their conversion to the records that the kernels take.

Any number of the parameters may be an array, with one value for each transfer of a batch.
"""

from collections.abc import Mapping
from datetime import UTC, datetime, timedelta
from typing import Annotated, Any, ClassVar, Literal, Self, TypeVar

import numpy as np
from pydantic import Field, model_validator

from dynamics.arrays import Array, Real
from dynamics.constants import AU_KM, DAY_S
from dynamics.environment.bodies import BODIES, Body, identify_body
from dynamics.environment.frames import from_icrf
from dynamics.environment.named_bodies import BodyEnd, NamedBodies, reference_plane
from dynamics.environment.time_scales import EpochSection, epoch_j2000_s
from dynamics.low_thrust.checks import check_transfer
from dynamics.low_thrust.ends import DepartureOrbit, TargetBody, TransferTarget
from dynamics.low_thrust.engine import ReferenceEngine, TransferEngine
from dynamics.low_thrust.transfer import ADJOINTS, TRANSFER, Fields, Transfers
from dynamics.orbits.elements import SINGULAR_TOLERANCE, classical_to_hkpq, to_mean_longitude_adjoints
from dynamics.orbits.parameters import EllipticOrbit, TargetOrbit
from dynamics.orbits.states.base import Faults, StateForm, any_fault
from dynamics.orbits.states.conversion import AnyStateForm
from dynamics.orbits.states.elements import states_to_conic
from dynamics.parameters import ONE_OF, Section, optional
from dynamics.propulsion.launchers import Launch

METHODS = ("exact", "averaged")
"""As an input, a method is its index here."""

_Orbit = TypeVar("_Orbit", EllipticOrbit, TargetOrbit)

_DEGREE = np.pi / 180
_AVERAGING_NODES = 192
_PERIODS_AT_NOMINAL_TOLERANCE = 12
_RECTILINEAR = "It moves on a line through the body's centre. Give it a speed across that line."
_NO_ELLIPSE = "It is not on an ellipse, and a low-thrust transfer joins two. Give a state below escape speed."
_RETROGRADE = "Its inclination is 180°, where this model's elements are singular. Tilt it a little."


class TransferLimits(Section):
    min_altitude_km: float | None = optional("Least altitude", "A floor that the steering keeps to", ge=0)


class TransferParameters(NamedBodies, EpochSection):
    """Describes a transfer of least time, or of least propellant if its duration is given.

    An element that an orbit leaves out is free. If an end is a body, all elements refer to the ecliptic about
    the Sun, and to the equator about any other body.
    """

    epoch_can_vary: ClassVar[bool] = True

    body: Body = Field(title="Body", description="The central body")
    engine: TransferEngine = Field(
        title="Engine", description="An acceleration, a thrust, a power or a thruster"
    )
    departure: Annotated[DepartureOrbit | AnyStateForm | BodyEnd, ONE_OF] = Field(
        title="Departure orbit", description="Where the transfer starts"
    )
    target: Annotated[TransferTarget | AnyStateForm | TargetBody, ONE_OF] = Field(
        title="Target orbit", description="Where the transfer should end"
    )
    launch: Launch = Field(default_factory=Launch, title="Launch", description="The v∞ that a launcher gives")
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
        is_special = has_limits or has_open_target or self.has_solar_array or self.is_interplanetary
        return self.has_fixed_duration or is_special

    @property
    def has_moving_end(self) -> bool:
        return isinstance(self.departure, BodyEnd) or isinstance(self.target, BodyEnd)

    @property
    def has_launch(self) -> bool:
        launch = self.launch
        return launch.sets_mass or launch.free_vinf_km_s is not None or launch.c3_km2_s2 is not None

    @property
    def is_interplanetary(self) -> bool:
        """Says whether the problem is one for the package `interplanetary`: a target body, or a launch."""
        return isinstance(self.target, BodyEnd) or self.has_launch

    @property
    def is_flyby(self) -> bool:
        return isinstance(self.target, TargetBody) and self.target.flyby

    @property
    def is_heliocentric(self) -> bool:
        return self.body.name == "sun" or bool(np.all(BODIES["sun"].has_mu(self.body.mu_km3_s2)))

    @property
    def centre_name(self) -> str | None:
        """This is the name of the central body if it is a known one. Its μ may vary a little over a batch."""
        return self.body.name or identify_body(float(np.median(self.body.mu_km3_s2)))

    @property
    def has_mass(self) -> bool:
        return self.engine.accel_km_s2 is None

    @property
    def has_solar_array(self) -> bool:
        """Says whether the power changes on the way. With a body at an end, `power_kw` is an array's."""
        return self.engine.power_kw is not None and (self.engine.has_solar_keys or self.has_moving_end)

    @property
    def reference_engine(self) -> ReferenceEngine:
        mass_kg = self.launch.mass_kg(0.0) if self.launch.sets_mass else self.engine.mass_kg
        return self.engine.reference(mass_kg, self._sun_distance_au() if self.has_solar_array else None)

    def _sun_distance_au(self) -> Real:
        """Returns the departure orbit's semi-major axis, or else the central body's distance at the epoch."""
        if self.is_heliocentric:
            return self.departure_orbit.a_km / AU_KM
        from dynamics.environment.shadow import sun_directions  # It loads ERFA.

        j2000_s = epoch_j2000_s(self.epoch)
        inverse_km = sun_directions(np.ravel(j2000_s), self.centre_name or "")[:, 3]
        return 1 / (AU_KM * inverse_km.reshape(np.shape(j2000_s)))

    def nearest_sun_distance_au(self) -> Real:
        """Returns the nearer of the two ends' perihelia, or else the central body's distance at the epoch."""
        if not self.is_heliocentric:
            return self._sun_distance_au()
        return np.fmin(self.departure_orbit.periapsis_km, self.target_orbit.periapsis_km) / AU_KM

    def array_is_too_weak(self) -> Any:
        """Says where the array, as it is at departure, starts no thruster at `nearest_sun_distance_au`."""
        engine = self.engine.solar_electric
        available_kw = engine.available_power_kw(self.nearest_sun_distance_au(), 0.0)
        return available_kw <= self.engine.start_power_kw(engine.power_curve)

    def states_of(self, end: BodyEnd, elapsed_s: Real) -> Array:
        """Returns a body's states after the epoch, in the transfer's frame, and NaN outside its ephemeris.

        The shape is (n, 6) for a batch of n, and (6,) if nothing varies.
        """
        j2000_s = epoch_j2000_s(self.epoch) + elapsed_s
        states = from_icrf(reference_plane(self.centre_name or ""), self.end_states(end, self.body, j2000_s))
        return states[0] if len(states) == 1 and not np.ndim(j2000_s) else states

    @property
    def departure_orbit(self) -> EllipticOrbit:
        if isinstance(self.departure, DepartureOrbit):
            return self.departure.elements(self.body, self.epoch)
        return self._as_orbit(EllipticOrbit, self.departure)

    @property
    def target_orbit(self) -> TargetOrbit:
        """These are the target's elements at the epoch, with an estimate for a free a, e or i.

        For a body they serve only to size the problem.
        """
        if isinstance(self.target, TransferTarget):
            is_escape = self.target.c3_km2_s2 is not None
            accel_km_s2 = self.reference_engine.accel_km_s2 if is_escape else np.nan
            return self.target.elements(self.body, self.epoch, self.departure_orbit, accel_km_s2)
        if isinstance(self.target, BodyEnd):
            return self._orbit_of_target_body(self.target)
        return self._as_orbit(TargetOrbit, self.target)

    def _orbit_of_target_body(self, target: BodyEnd) -> TargetOrbit:
        """Returns the body's orbit on arrival, or a circle at its distance if that is no prograde ellipse."""
        states = self.states_of(target, DAY_S * (0.0 if self.tof_days is None else self.tof_days))
        elements, faults = self._elements_of(states, [])
        circle = dict.fromkeys(elements, 0.0) | {"a_km": np.sqrt((states[..., :3] ** 2).sum(axis=-1))}
        is_odd = any_fault(faults) | (elements["i_deg"] > 90)
        values: dict[str, Any] = {key: np.where(is_odd, circle[key], elements[key])[()] for key in elements}
        return TargetOrbit.model_construct(**values)

    def _as_orbit(self, kind: type[_Orbit], given: StateForm | BodyEnd) -> _Orbit:
        """Converts a state in any form to classical elements, which are NaN where the state has a fault."""
        elements, faults = self.classical_elements(given)
        is_faulty = any_fault(faults)
        values: dict[str, Any] = {key: np.where(is_faulty, np.nan, elements[key])[()] for key in elements}
        return kind.model_construct(**values)

    @np.errstate(all="ignore")
    def classical_elements(self, given: StateForm | BodyEnd) -> tuple[dict[str, Any], Faults]:
        if isinstance(given, BodyEnd):
            return self._elements_of(self.states_of(given, 0.0), [])
        return self._elements_of(*given.states_and_faults(self.body, epoch_j2000_s(self.epoch)))

    @np.errstate(all="ignore")
    def _elements_of(self, states: Array, faults: Faults) -> tuple[dict[str, Any], Faults]:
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
    def _check(self) -> Self:
        check_transfer(self)
        return self


def make_transfers(parameters: TransferParameters, inputs: Mapping[str, Real]) -> Transfers:
    """Returns a batch with one transfer for each value of `inputs["tof_s"]`.

    `inputs` also holds the `ADJOINTS`, and `departure_longitude_deg` if the departure point is free. It may
    hold a `method`, which overrides that of the parameters.
    """
    body, departure, target = parameters.body, parameters.departure_orbit, parameters.target_orbit
    departure_deg, arrival_deg = true_longitude_deg(departure), true_longitude_deg(target)
    lower_a_km, engine = np.minimum(departure.a_km, target.a_km), parameters.reference_engine
    is_averaged = np.equal(inputs.get("method", METHODS.index(parameters.method)), METHODS.index("averaged"))
    fields = (
        body.mu_km3_s2,
        body.radius_km,
        body.j2 * body.radius_km**2,
        engine.accel_km_s2,
        engine.burn_rate_per_s,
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
