"""The craft, where it points, and how its flight is integrated."""

from collections.abc import Sequence
from typing import Annotated, Any, Literal, NamedTuple, Self

import numpy as np
from numpy.typing import ArrayLike
from pydantic import Field, model_validator

from dynamics.arrays import Array
from dynamics.errors import ParameterError
from dynamics.parameters import IS_VECTOR, Section, optional
from dynamics.propulsion.engines import AnyEngine

Frame = Literal["inertial", "rtn", "velocity", "sun"]
"""The x, y and z of `rtn` are radial, transverse and along the angular momentum. `velocity` has x along the
velocity and the same z. `sun` has x toward the Sun, and z as near the body's pole as it can be."""

_Faces = Annotated[list[Annotated[float, Field(ge=0)]], Field(min_length=3, max_length=3), IS_VECTOR]


class Spacecraft(Section):
    mass_kg: float = Field(default=1000.0, gt=0, title="Mass", description="The whole mass at the start")
    dry_mass_kg: float = Field(default=0.0, ge=0, title="Dry mass", description="A burn below this fails")
    area_m2: float | None = Field(
        default=None, ge=0, title="Area", description="A sphere's cross-section; 10 if there is no box"
    )
    box_m2: _Faces | None = Field(
        default=None, title="Box", description="The areas of the faces across the craft's x, y and z axes"
    )
    array_m2: float = Field(default=0.0, ge=0, title="Arrays", description="Flat, and always facing the Sun")
    drag_coefficient: float = Field(default=2.2, ge=0, title="Drag coefficient", description="Cd")
    reflectivity: float = Field(
        default=1.3, ge=0, title="Reflectivity", description="Cr: 1 absorbs all light, 2 is a flat mirror"
    )

    @model_validator(mode="after")
    def _is_possible(self) -> Self:
        if self.area_m2 is not None and self.box_m2 is not None:
            raise ValueError("Keep only one of area_m2, for a sphere, and box_m2.")
        if self.dry_mass_kg > self.mass_kg:
            raise ValueError("dry_mass_kg is above mass_kg, which includes it. Lower it.")
        return self


def _number(title: str, description: str) -> Any:
    return Field(default=0.0, title=title, description=description)


class Attitude(Section):
    """The craft's axes are the law's, turned by yaw, then pitch, then roll. Thrust is along the craft's x."""

    law: Frame = Field(default="velocity", title="Law", description="The axes that the craft follows")
    yaw_deg: float = _number("Yaw", "Turns the craft's x from the law's x toward its y")
    pitch_deg: float = _number("Pitch", "Then lifts the craft's x toward the law's z")
    roll_deg: float = _number("Roll", "Then turns the craft about its own x")


class Steering(Section):
    """Thrust along (cos β cos α, cos β sin α, sin β), with α = α₀ + α' t + α'' t² / 2, and β likewise."""

    frame: Frame = Field(default="inertial", title="Frame", description="The axes of the two angles")
    right_ascension_deg: float = _number("Right ascension", "The thrust's angle from x toward y, at ignition")
    right_ascension_rate_deg_s: float = _number("Right ascension rate", "Its first derivative")
    right_ascension_accel_deg_s2: float = _number("Right ascension bend", "Its second derivative")
    declination_deg: float = _number("Declination", "The thrust's angle toward z, at ignition")
    declination_rate_deg_s: float = _number("Declination rate", "Its first derivative")
    declination_accel_deg_s2: float = _number("Declination bend", "Its second derivative")


class SteeringTable:
    """Radial, transverse and normal `directions`, shape (rows, 3), on a cubic spline that holds at its ends.

    `at` rises, and counts from ignition: seconds for "time", and radians for "angle" (the integral of
    h / r²) or "longitude" (the true longitude, unwrapped, less its value at ignition). A batch shares it.
    """

    def __init__(
        self, at: ArrayLike, directions: ArrayLike, against: Literal["time", "angle", "longitude"] = "time"
    ) -> None:
        from scipy.interpolate import CubicSpline  # slow to import, and seldom needed

        at, directions = np.asarray(at, np.float64), np.asarray(directions, np.float64)
        if at.ndim != 1 or len(at) < 2 or directions.shape != (len(at), 3):
            raise ParameterError(
                "A steering table needs two rows or more, each with a direction's three parts."
            )
        if not (np.isfinite(at).all() and np.isfinite(directions).all() and directions.any(axis=1).all()):
            raise ParameterError("A steering table's numbers must be finite, and no direction may be zero.")
        if not (np.diff(at) > 0).all():
            raise ParameterError(f"A steering table's {against} must rise from each row to the next.")
        directions = directions / np.linalg.norm(directions, axis=1, keepdims=True)
        self.against = against
        self.rows: Array = np.column_stack([at, directions, CubicSpline(at, directions)(at, 1)])


class IntegratorOptions(Section):
    method: Literal["auto", "adaptive", "fixed"] = Field(
        default="auto",
        title="Method",
        description="adaptive is Verner's 9(8) pair. auto prefers Kepler's equation or, for J2, a series",
    )
    tolerance: float = Field(
        default=1e-12, ge=1e-15, le=1e-5, title="Tolerance", description="The relative error of each step"
    )
    step_s: float | None = Field(
        default=None, gt=0, title="Step", description="The fixed method's step, or the longest adaptive one"
    )
    max_steps: int = Field(
        default=2_000_000, ge=1, le=10**12, title="Most steps", description="A flight that needs more fails"
    )

    @model_validator(mode="after")
    def _has_its_step(self) -> Self:
        if self.method == "fixed" and self.step_s is None:
            raise ValueError("The fixed method needs its step. Add step_s.")
        return self


# JOINED The events that a flight can watch for.

Kind = Literal[
    "ascending-node",
    "descending-node",
    "periapsis",
    "apoapsis",
    "argument-of-latitude",
    "turns",
    "altitude",
    "umbra",
    "penumbra",
    "station",
    "time",
]

CROSSINGS = {
    "altitude": ("down", "up"),
    "umbra": ("entry", "exit"),
    "penumbra": ("entry", "exit"),
    "station": ("rise", "set"),
}
"""The kinds that have an inside, each with the words for going in and coming out, in forward time."""

_NEEDS = {
    "argument-of-latitude": ("angle_deg",),
    "turns": ("turns",),
    "altitude": ("altitude_km",),
    "station": ("latitude_deg", "longitude_deg"),
    "time": ("time_s",),
}
_MAY_HAVE = {"altitude": ("geodetic",), "station": ("altitude_km", "mask_deg")}


class Event(Section):
    """One at the very start of a flight does not count, except a time, or turns that are already reached."""

    kind: Kind = Field(title="Kind", description="What happens")
    crossing: Literal["any", "up", "down", "entry", "exit", "rise", "set"] = Field(
        default="any", title="Crossing", description="Which way an altitude, a shadow or a mask is crossed"
    )
    occurrence: int | None = optional("Occurrence", "Acts only this time, counted from 1", ge=1, le=10**12)
    angle_deg: float | None = optional("Argument of latitude", "From the ascending node", ge=-720, le=720)
    turns: float | None = optional("Turns", "Of the argument of latitude, from the last ascending node")
    altitude_km: float | None = optional("Altitude", "Above the body's radius, or a station's own height")
    geodetic: bool = Field(default=False, title="Geodetic", description="The altitude is above the ellipsoid")
    latitude_deg: float | None = optional("Latitude", "The station's, geodetic", ge=-90, le=90)
    longitude_deg: float | None = optional("Longitude", "The station's, to the east", ge=-360, le=360)
    mask_deg: float | None = optional("Mask", "The least elevation that the station sees", gt=-90, lt=90)
    time_s: float | None = optional("Time", "From the start; negative in a backward flight")

    @model_validator(mode="after")
    def _has_the_keys_of_its_kind(self) -> Self:
        needs = _NEEDS.get(self.kind, ())
        if missing := [key for key in needs if getattr(self, key) is None]:
            raise ValueError(f"An event of kind '{self.kind}' needs {' and '.join(missing)}. Add it.")
        others = {key for keys in (*_NEEDS.values(), *_MAY_HAVE.values()) for key in keys}
        for key in sorted(others - {*needs, *_MAY_HAVE.get(self.kind, ())}):
            if getattr(self, key) is not None and getattr(self, key) is not False:
                raise ValueError(f"An event of kind '{self.kind}' has no {key}. Remove it.")
        if self.crossing not in (words := ("any", *CROSSINGS.get(self.kind, ()))):
            raise ValueError(f"The crossing of '{self.kind}' must be {' or '.join(words)}.")
        return self


class FiniteBurn(NamedTuple):
    """A finite burn. The burns of one flight share an engine, and a new one ends the one before."""

    engine: AnyEngine
    steering: Steering | SteeringTable | None = None
    """With none, the thrust is along the attitude's x. With one, the craft turns to follow it."""
    since_s: Array | float = 0.0
    """The steering's own time at ignition. That time falls in a backward flight."""
    age_s: Array | float = 0.0
    """Added to the arrays' age at the start of the flight."""
    duration_s: Array | float = float("inf")


class ImpulsiveBurn(NamedTuple):
    """A backward flight undoes it. With no `isp_s` it uses no mass."""

    dv_km_s: Sequence[Array | float]
    frame: Frame | Literal["craft"] = "inertial"
    isp_s: Array | float | None = None


class Cutoff(NamedTuple):
    """Ends this burn, the very object that a rule starts, if it is on."""

    thrust: FiniteBurn


class EventRule(NamedTuple):
    """What to do at an event: every time, or at its `occurrence`. Rules of one instant act in their order."""

    event: Event
    action: FiniteBurn | ImpulsiveBurn | Cutoff | Attitude | Literal["stop"] | None = None
    """With none it is only counted and, along with a path, listed."""
