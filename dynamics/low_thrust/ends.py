"""The two ends of a transfer as engineers state them, and their conversion to classical elements.

An orbit's size and shape are given by `a_km` and `e`, or by the altitudes of its apsides. Its node is given
by `raan_deg`, or by the mean local time at which it is crossed northward. A target may leave elements free.
Either end may instead be a body that moves.
"""

from datetime import datetime
from typing import Any, Self

import numpy as np
from pydantic import Field, ValidationError, model_validator

from dynamics.arrays import Real
from dynamics.environment.bodies import Body
from dynamics.environment.named_bodies import BodyEnd
from dynamics.environment.time_scales import epoch_j2000_s
from dynamics.orbits.parameters import EllipticOrbit, TargetOrbit
from dynamics.parameters import Section, angle, optional

_APSIDES = ("periapsis_altitude_km", "apoapsis_altitude_km")
_ANY = ". Leave it out to allow any"
_RAAN = "The right ascension of the ascending node"
_ARGP = "The angle from node to periapsis"
_TRUE_ANOMALY = "The angle from periapsis to the spacecraft"


class _Orbit(Section):
    a_km: float | None = optional("Semi-major axis", "Half the orbit's longest diameter", gt=0)
    e: float | None = optional("Eccentricity", "0 for a circle, below 1 for an ellipse", ge=0, lt=1)
    periapsis_altitude_km: float | None = optional(
        "Periapsis altitude", "With the apoapsis altitude, in place of a and e", ge=0
    )
    apoapsis_altitude_km: float | None = optional("Apoapsis altitude", "Above the body's radius", ge=0)
    i_deg: float | None = optional("Inclination", "Measured from the body's equator", ge=0, lt=180)
    raan_deg: float | None = angle("Ascending node", _RAAN, optional=True)
    ltan_h: float | None = optional(
        "Local time of the node", "The ascending node's mean solar time at the epoch, in hours", ge=0, le=24
    )

    def _given(self, *keys: str) -> list[str]:
        return [key for key in keys if getattr(self, key) is not None]

    def _require(self, *keys: str) -> None:
        """Raises pydantic's own error for a missing key, which names the key's place in the case."""
        if missing := [key for key in keys if getattr(self, key) is None]:
            errors: list[Any] = [{"type": "missing", "loc": (key,), "input": None} for key in missing]
            raise ValidationError.from_exception_data(type(self).__name__, errors)

    @model_validator(mode="after")
    def _check_one_form(self) -> Self:
        apsides, elements = self._given(*_APSIDES), self._given("a_km", "e")
        if apsides and elements:
            raise ValueError(
                f"{apsides[0]} and {elements[0]} do not go together. Give both altitudes, or a_km and e."
            )
        if len(apsides) == 1:
            raise ValueError(f"{apsides[0]} needs {_APSIDES[apsides[0] == _APSIDES[0]]} too. Add it.")
        if apsides and self.apoapsis_altitude_km < self.periapsis_altitude_km:  # type: ignore[operator]
            raise ValueError("apoapsis_altitude_km is below periapsis_altitude_km. Swap them.")
        if len(self._given("raan_deg", "ltan_h")) == 2:
            raise ValueError("raan_deg and ltan_h both give the node. Keep one of them.")
        return self

    def _size_and_shape(self, body: Body) -> tuple[Any, Any]:
        if self.periapsis_altitude_km is None or self.apoapsis_altitude_km is None:
            return self.a_km, self.e
        a_km = body.radius_km + (self.periapsis_altitude_km + self.apoapsis_altitude_km) / 2
        return a_km, abs(self.apoapsis_altitude_km - self.periapsis_altitude_km) / (2 * a_km)

    def _node_deg(self, body: Body, epoch: datetime | Real | None) -> Any:
        if self.ltan_h is None:
            return self.raan_deg
        from dynamics.environment.shadow import mean_sun_right_ascension_deg  # It loads ERFA.

        noon_deg = mean_sun_right_ascension_deg(epoch_j2000_s(epoch), body.known_as or "")
        return (noon_deg + 15 * (self.ltan_h - 12)) % 360


class DepartureOrbit(_Orbit):
    """The orbit is fixed in space, and the spacecraft's place on it may be left free."""

    i_deg: float = Field(ge=0, lt=180, title="Inclination", description="Measured from the body's equator")
    argp_deg: float = angle("Argument of periapsis", _ARGP)
    true_anomaly_deg: float | None = angle("True anomaly", _TRUE_ANOMALY + _ANY, optional=True)

    @model_validator(mode="after")
    def _check_is_complete(self) -> Self:
        needed = ("raan_deg",) * (self.ltan_h is None) + ("a_km", "e") * (not self._given(*_APSIDES))
        self._require(*needed)
        return self

    def elements(self, body: Body, epoch: datetime | Real | None) -> EllipticOrbit:
        a_km, e = self._size_and_shape(body)
        angles: dict[str, Any] = {
            "i_deg": self.i_deg,
            "argp_deg": self.argp_deg,
            "true_anomaly_deg": self.true_anomaly_deg,
        }
        return EllipticOrbit.model_construct(a_km=a_km, e=e, raan_deg=self._node_deg(body, epoch), **angles)


class TransferTarget(_Orbit):
    """A target has a size, or an escape energy. Any other element that it leaves out is free."""

    raan_deg: float | None = angle("Ascending node", _RAAN + _ANY, optional=True)
    argp_deg: float | None = angle("Argument of periapsis", _ARGP + _ANY, optional=True)
    true_anomaly_deg: float | None = angle("True anomaly", _TRUE_ANOMALY + _ANY, optional=True)
    drifts: bool = Field(
        default=False, title="Drifts", description="The angles are those at the epoch, and drift with J2"
    )
    c3_km2_s2: float | None = optional("C3", "Escape with this squared excess speed, in any direction", ge=0)

    @model_validator(mode="after")
    def _check_is_complete(self) -> Self:
        if self.c3_km2_s2 is not None:
            others = self._given("a_km", "e", *_APSIDES, "i_deg", "raan_deg", "ltan_h", "argp_deg")
            for key in [*others, *self._given("true_anomaly_deg"), *["drifts"] * self.drifts]:
                raise ValueError(f"An escape to c3_km2_s2 leaves all else free. Leave out {key}.")
        elif not self._given(*_APSIDES):
            self._require("a_km")
        if self.drifts and not self._given("raan_deg", "ltan_h"):
            raise ValueError("A target that drifts needs its node at the epoch. Add raan_deg or ltan_h.")
        if self.is_drifting and (self.has_free_e or self.i_deg is None):
            raise ValueError("The drift of a target's plane depends on its e and i_deg. Give both.")
        if self.is_drifting and self.true_anomaly_deg is not None:
            raise ValueError(
                "A target that drifts has no fixed point of arrival. Leave out true_anomaly_deg."
            )
        return self

    @property
    def is_drifting(self) -> bool:
        return self.drifts or self.ltan_h is not None

    @property
    def has_free_e(self) -> bool:
        return self.e is None and self.periapsis_altitude_km is None

    @property
    def is_fixed_ellipse(self) -> bool:
        return not (self.has_free_e or self.i_deg is None or self.is_drifting)

    @property
    def is_point(self) -> bool:
        angles = self.raan_deg, self.argp_deg, self.true_anomaly_deg
        return self.is_fixed_ellipse and all(each is not None for each in angles)

    def elements(
        self, body: Body, epoch: datetime | Real | None, departure: EllipticOrbit, accel_km_s2: Real
    ) -> TargetOrbit:
        """Returns the elements at the epoch. For a free a, e or i they hold an estimate, to size the problem.

        A spiral escapes for Δv = v₀ (1 − 0.79 (Γ/g₀)^¼), so the estimate of a is the orbit that costs as
        much.
        """
        a_km, e = self._size_and_shape(body)
        if a_km is None:
            force_ratio = accel_km_s2 * departure.a_km**2 / body.mu_km3_s2
            a_km = departure.a_km * np.maximum(1.6 / np.sqrt(force_ratio), 4.0)
        if e is None:
            e = np.clip(1 - departure.periapsis_km / a_km, 0.0, departure.e)
        return TargetOrbit.model_construct(
            a_km=a_km,
            e=e,
            i_deg=departure.i_deg if self.i_deg is None else self.i_deg,
            raan_deg=self._node_deg(body, epoch),
            argp_deg=self.argp_deg,
            true_anomaly_deg=self.true_anomaly_deg,
        )


class TargetBody(BodyEnd):
    flyby: bool = Field(
        default=False, title="Flyby", description="Match only the body's position, and not its velocity too"
    )
