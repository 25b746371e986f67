"""A state as classical elements, or as Gooding's universal ones."""

from collections.abc import Collection
from typing import Any

import numpy as np
from pydantic import Field

from dynamics.arrays import Array
from dynamics.orbits.classical import ROUNDING
from dynamics.orbits.equinoctial import Real
from dynamics.orbits.parameters import Body, angle
from dynamics.orbits.states.conics import Conic, conic_of, conic_states
from dynamics.orbits.states.form import Faults, Form, Numbers, by_rows, joined
from dynamics.orbits.universal import from_universal_batch, to_universal_batch

_ANGLES = ("i_deg", "raan_deg", "argp_deg")
_PERIAPSIS = "The least distance from the body's centre"


class _Oriented(Form):
    i_deg: float = Field(ge=0, le=180, title="Inclination", description="The tilt from the body's equator")
    raan_deg: float = angle("Ascending node", "The right ascension of the ascending node")
    argp_deg: float = angle("Argument of periapsis", "The angle from node to periapsis")

    @property
    def _angles(self) -> list[Real]:
        return [np.radians(getattr(self, key)) for key in _ANGLES]


class _Elements(_Oriented):
    either = (("true_anomaly_deg", "mean_anomaly_deg"),)

    e: float = Field(ge=0, title="Eccentricity", description="0 for a circle, above 1 for a hyperbola")
    true_anomaly_deg: float | None = angle(
        "True anomaly", "The angle from periapsis to the spacecraft", optional=True
    )
    mean_anomaly_deg: float | None = Field(
        default=None, title="Mean anomaly", description="The mean motion times the time since periapsis"
    )

    def _with_periapsis(self, body: Body, periapsis_km: Real) -> tuple[Array, Faults]:
        is_mean = self.true_anomaly_deg is None
        anomaly_deg: Any = self.mean_anomaly_deg if is_mean else self.true_anomaly_deg
        i, raan, argp = self._angles
        conic = Conic(periapsis_km, self.e, i, raan, argp, np.radians(anomaly_deg))
        return conic_states(body.mu_km3_s2, conic, is_mean)

    @classmethod
    def numbers_of(
        cls, states: Array, body: Body, j2000_s: Array | float, keys: Collection[str], flag: bool
    ) -> tuple[Numbers, Faults]:
        is_mean = "mean_anomaly_deg" in keys
        conic, faults = conic_of(body.mu_km3_s2, states, is_mean)
        names = (*_ANGLES, "mean_anomaly_deg" if is_mean else "true_anomaly_deg")
        numbers = dict(zip(names, map(np.degrees, conic[2:]), strict=True))
        numbers |= {"a_km": conic[0] / (1 - conic.e), "periapsis_km": conic[0], "e": conic.e}
        is_parabola = (np.abs(conic.e - 1) < ROUNDING) & ("a_km" in keys)
        parabola = "It is on a parabola, which has no semi-major axis. Use the form 'classical-periapsis'."
        return numbers, [*faults, (is_parabola, parabola)]


class Classical(_Elements):
    a_km: float = Field(title="Semi-major axis", description="Negative for a hyperbola")

    def _convert(self, body: Body, j2000_s: Array | float) -> tuple[Array, Faults]:
        periapsis_km = self.a_km * (1 - self.e)
        states, faults = self._with_periapsis(body, periapsis_km)
        return states, [
            (self.e == 1, "With e = 1 it is a parabola, which has no a_km. Give periapsis_km instead."),
            (periapsis_km <= 0, "a_km must be positive when e is below 1, and negative when e is above 1."),
            *faults,
        ]


class ClassicalByPeriapsis(_Elements):
    periapsis_km: float = Field(gt=0, title="Periapsis", description=_PERIAPSIS)

    def _convert(self, body: Body, j2000_s: Array | float) -> tuple[Array, Faults]:
        return self._with_periapsis(body, self.periapsis_km)


class Universal(_Oriented):
    """These hold every orbit, even a line through the centre."""

    alpha_km2_s2: float = Field(title="Alpha", description="μ/a: 0 for a parabola, negative for a hyperbola")
    periapsis_km: float = Field(ge=0, title="Periapsis", description=_PERIAPSIS)
    time_from_periapsis_s: float = Field(title="Time from periapsis", description="Negative before it")

    def _convert(self, body: Body, j2000_s: Array | float) -> tuple[Array, Faults]:
        elements = joined((self.alpha_km2_s2, self.periapsis_km, *self._angles, self.time_from_periapsis_s))
        return by_rows(from_universal_batch, body.mu_km3_s2, elements), [
            (
                self.alpha_km2_s2 * self.periapsis_km > body.mu_km3_s2 * (1 + 1e-12),
                "periapsis_km is above the semi-major axis, μ / alpha_km2_s2. Lower one of the two.",
            ),
            (
                (self.periapsis_km == 0) & (self.time_from_periapsis_s == 0),
                "With periapsis_km = 0, time_from_periapsis_s = 0 is the body's centre. Give another time.",
            ),
        ]

    @classmethod
    def numbers_of(
        cls, states: Array, body: Body, j2000_s: Array | float, keys: Collection[str], flag: bool
    ) -> tuple[Numbers, Faults]:
        elements = by_rows(to_universal_batch, body.mu_km3_s2, states)
        elements[..., 2:5] = np.degrees(elements[..., 2:5])
        names = ("alpha_km2_s2", "periapsis_km", *_ANGLES, "time_from_periapsis_s")
        return dict(zip(names, np.moveaxis(elements, -1, 0), strict=True)), []
