"""The parameters of a propagation: spacecraft, attitude, steering, integrator, events, burns and rules.

`kernel_inputs` converts each of them to the fields that the kernels read.
"""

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
velocity and z along the angular momentum. `sun` has x toward the Sun, and z nearest to the body's pole."""

_FaceAreas = Annotated[list[Annotated[float, Field(ge=0)]], Field(min_length=3, max_length=3), IS_VECTOR]


class Spacecraft(Section):
    """The mass, and the shape that drag and sunlight act on: a sphere or a box, with optional arrays."""

    mass_kg: float = Field(default=1000.0, gt=0, title="Mass", description="The total mass at the start")
    dry_mass_kg: float = Field(default=0.0, ge=0, title="Dry mass", description="A burn below this fails")
    area_m2: float | None = Field(
        default=None, ge=0, title="Area", description="A sphere's cross-section; 10 if there is no box"
    )
    box_m2: _FaceAreas | None = Field(
        default=None, title="Box", description="The areas of the faces across the craft's x, y and z axes"
    )
    array_m2: float = Field(default=0.0, ge=0, title="Arrays", description="Flat, and always facing the Sun")
    drag_coefficient: float = Field(default=2.2, ge=0, title="Drag coefficient", description="Cd")
    reflectivity: float = Field(
        default=1.3, ge=0, title="Reflectivity", description="Cr: 1 absorbs all light, 2 is a flat mirror"
    )

    @model_validator(mode="after")
    def _check_shape_and_mass(self) -> Self:
        if self.area_m2 is not None and self.box_m2 is not None:
            raise ValueError("Keep only one of area_m2, for a sphere, and box_m2.")
        if self.dry_mass_kg > self.mass_kg:
            raise ValueError("dry_mass_kg is above mass_kg, which includes it. Lower it.")
        return self


def _zero_by_default(title: str, description: str) -> Any:
    return Field(default=0.0, title=title, description=description)


class Attitude(Section):
    """The spacecraft's axes are the law's frame, rotated by yaw, pitch, then roll. Thrust is along x."""

    law: Frame = Field(default="velocity", title="Law", description="The axes that the craft follows")
    yaw_deg: float = _zero_by_default("Yaw", "Turns the craft's x from the law's x toward its y")
    pitch_deg: float = _zero_by_default("Pitch", "Then lifts the craft's x toward the law's z")
    roll_deg: float = _zero_by_default("Roll", "Then turns the craft about its own x")


class Steering(Section):
    """Thrust along (cos β cos α, cos β sin α, sin β), with α = α₀ + α' t + α'' t² / 2, and β likewise."""

    frame: Frame = Field(default="inertial", title="Frame", description="The axes of the two angles")
    right_ascension_deg: float = _zero_by_default(
        "Right ascension", "The thrust's angle from x toward y, at ignition"
    )
    right_ascension_rate_deg_s: float = _zero_by_default("Right ascension rate", "Its first derivative")
    right_ascension_accel_deg_s2: float = _zero_by_default(
        "Right ascension acceleration", "Its second derivative"
    )
    declination_deg: float = _zero_by_default("Declination", "The thrust's angle toward z, at ignition")
    declination_rate_deg_s: float = _zero_by_default("Declination rate", "Its first derivative")
    declination_accel_deg_s2: float = _zero_by_default("Declination acceleration", "Its second derivative")


class SteeringTable:
    """Thrust directions interpolated by a cubic spline, and constant beyond its ends. A batch shares one.

    Args:
        at: the increasing values of the independent variable, counted from ignition; shape (rows,).
        directions: the radial, transverse and normal components, of any length; shape (rows, 3).
        against: the independent variable. "time" is in seconds. "angle" is the integral of h / r², and
            "longitude" is the unwrapped true longitude, both in radians.
    """

    def __init__(
        self, at: ArrayLike, directions: ArrayLike, against: Literal["time", "angle", "longitude"] = "time"
    ) -> None:
        from scipy.interpolate import CubicSpline  # slow to import, and seldom needed

        at, directions = np.asarray(at, np.float64), np.asarray(directions, np.float64)
        if at.ndim != 1 or len(at) < 2 or directions.shape != (len(at), 3):
            raise ParameterError(
                "A steering table needs two rows or more, each with a direction's three components."
            )
        if not (np.isfinite(at).all() and np.isfinite(directions).all() and directions.any(axis=1).all()):
            raise ParameterError("A steering table's numbers must be finite, and no direction may be zero.")
        if not (np.diff(at) > 0).all():
            raise ParameterError(f"A steering table's {against} must increase from each row to the next.")
        directions = directions / np.linalg.norm(directions, axis=1, keepdims=True)
        self.against = against
        self.rows: Array = np.column_stack([at, directions, CubicSpline(at, directions)(at, 1)])
        """Each row has the independent variable, the unit direction, and the direction's derivative."""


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
        default=2_000_000, ge=1, le=10**12, title="Maximum steps", description="With more, the design fails"
    )

    @model_validator(mode="after")
    def _check_fixed_step(self) -> Self:
        if self.method == "fixed" and self.step_s is None:
            raise ValueError("The fixed method needs its step. Add step_s.")
        return self

    def refined(self) -> Self:
        """Returns options with a tenth of the tolerance and half the step, to estimate the global error."""
        step_s = self.step_s and self.step_s / 2
        return self.varied(
            {"tolerance": self.tolerance / 10, "max_steps": 3 * self.max_steps, "step_s": step_s}
        )


EventKind = Literal[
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
"""The kinds of event that bound a region, with the words for entering it and leaving it in forward time."""

_REQUIRED_KEYS = {
    "argument-of-latitude": ("angle_deg",),
    "turns": ("turns",),
    "altitude": ("altitude_km",),
    "station": ("latitude_deg", "longitude_deg"),
    "time": ("time_s",),
}
_OPTIONAL_KEYS = {"altitude": ("geodetic",), "station": ("altitude_km", "mask_deg")}


class Event(Section):
    """A condition that the propagator locates. `event_functions` gives the function of each kind.

    An event at the very start does not count, unless it is a time, or a number of turns already reached.
    """

    kind: EventKind = Field(title="Kind", description="What happens")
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
    mask_deg: float | None = optional("Mask", "The station's minimum elevation", gt=-90, lt=90)
    time_s: float | None = optional("Time", "From the start; negative when propagating backward")

    @model_validator(mode="after")
    def _check_keys_of_kind(self) -> Self:
        needs = _REQUIRED_KEYS.get(self.kind, ())
        if missing := [key for key in needs if getattr(self, key) is None]:
            raise ValueError(f"An event of kind '{self.kind}' needs {' and '.join(missing)}. Add it.")
        others = {key for keys in (*_REQUIRED_KEYS.values(), *_OPTIONAL_KEYS.values()) for key in keys}
        for key in sorted(others - {*needs, *_OPTIONAL_KEYS.get(self.kind, ())}):
            if getattr(self, key) is not None and getattr(self, key) is not False:
                raise ValueError(f"An event of kind '{self.kind}' has no {key}. Remove it.")
        if self.crossing not in (words := ("any", *CROSSINGS.get(self.kind, ()))):
            raise ValueError(f"The crossing of '{self.kind}' must be {' or '.join(words)}.")
        return self


class FiniteBurn(NamedTuple):
    """The finite burns of one propagation share one engine, and each ignition ends the burn before it."""

    engine: AnyEngine
    steering: Steering | SteeringTable | None = None
    """The spacecraft turns to follow the steering. With no steering, thrust is along the attitude's x."""
    since_s: Array | float = 0.0
    """The time of the steering law at ignition. It decreases in a backward propagation."""
    age_s: Array | float = 0.0
    """This time is added to the age of the solar arrays at the start of the propagation."""
    duration_s: Array | float = float("inf")


class ImpulsiveBurn(NamedTuple):
    """An instant change of velocity, which a backward propagation undoes. With no `isp_s` it uses no mass."""

    dv_km_s: Sequence[Array | float]
    frame: Frame | Literal["craft"] = "inertial"
    isp_s: Array | float | None = None


class Cutoff(NamedTuple):
    """Ends `burn` if it is in progress. `burn` must be the same object that another rule ignites."""

    burn: FiniteBurn


class EventRule(NamedTuple):
    """An action to take at an event, every time or at its `occurrence`. Simultaneous rules act in order."""

    event: Event
    action: FiniteBurn | ImpulsiveBurn | Cutoff | Attitude | Literal["stop"] | None = None
    """With no action, the event is only counted and logged."""
