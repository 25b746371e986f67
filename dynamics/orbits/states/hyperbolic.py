"""A state on a hyperbola, by one of its asymptotes and the point where that pierces the B-plane."""

from collections.abc import Collection
from typing import Any, ClassVar

import numpy as np
from pydantic import Field

from dynamics.arrays import Array
from dynamics.orbits.classical import ROUNDING, plane_axes
from dynamics.orbits.equinoctial import Real, wrap
from dynamics.orbits.hyperbola import anomaly_at, asymptote_axes, asymptote_of, on_hyperbola, periapsis_of
from dynamics.orbits.parameters import Body, angle
from dynamics.orbits.states.conics import beyond_asymptote, conic_of
from dynamics.orbits.states.form import Faults, Form, Numbers, joined
from dynamics.vectors import dot, mix

_PLACES = ("true_anomaly_deg", "signed_radius_km")


class _Asymptote(Form):
    either: ClassVar[tuple[tuple[str, ...], ...]] = (_PLACES,)

    vinf_km_s: float = Field(gt=0, title="Excess speed", description="The speed far from the body")
    right_ascension_deg: float = angle("Right ascension", "Of the velocity on the asymptote")
    declination_deg: float = Field(
        ge=-90, le=90, title="Declination", description="Of the velocity on the asymptote"
    )
    true_anomaly_deg: float | None = angle(
        "True anomaly", "The angle from periapsis to the spacecraft", optional=True
    )
    signed_radius_km: float | None = Field(
        default=None, title="Signed radius", description="From the body's centre; negative before periapsis"
    )
    outgoing: bool = Field(
        default=False, title="Outgoing", description="Whether the asymptote is the one that leaves the body"
    )

    def _aim(self, axis_km: Real) -> tuple[Real, Real]:
        """The size of B, and its angle from T toward R. `axis_km` is μ / v∞²."""
        raise NotImplementedError

    def _convert(self, body: Body, j2000_s: Array | float) -> tuple[Array, Faults]:
        axis_km = body.mu_km3_s2 / self.vinf_km_s**2
        b_km, aim = self._aim(axis_km)
        S, T, R = asymptote_axes(np.radians(self.right_ascension_deg), np.radians(self.declination_deg))
        periapsis_km = periapsis_of(axis_km, b_km)
        if self.signed_radius_km is None:
            assert self.true_anomaly_deg is not None
            anomaly = np.radians(self.true_anomaly_deg)
            off_path = beyond_asymptote(1 + periapsis_km / axis_km, anomaly)
        else:
            anomaly = anomaly_at(axis_km, periapsis_km, self.signed_radius_km)
            off_path = _below_periapsis(self.signed_radius_km, periapsis_km)
        toward = mix(np.cos(aim), T, np.sin(aim), R)
        states = joined(*on_hyperbola(body.mu_km3_s2, axis_km, b_km, anomaly, S, toward, self.outgoing))
        return states, [(b_km == 0, "B is 0, so the path meets the body's centre. Aim beside it."), off_path]

    @classmethod
    def numbers_of(
        cls, states: Array, body: Body, j2000_s: Array | float, keys: Collection[str], flag: bool
    ) -> tuple[Numbers, Faults]:
        (periapsis_km, e, i, raan, argp, anomaly), faults = conic_of(body.mu_km3_s2, states, is_mean=False)
        axis_km = periapsis_km / (e - 1)
        b_km = np.sqrt(periapsis_km * (periapsis_km + 2 * axis_km))
        S, toward = asymptote_of(axis_km, b_km, *plane_axes(i, raan, argp), flag)
        right_ascension_deg = np.degrees(np.arctan2(S[1], S[0]))
        declination_deg = np.degrees(np.arctan2(S[2], np.hypot(S[0], S[1])))
        # The axes that these two angles will give when they are read back, even beside the pole.
        _, T, R = asymptote_axes(np.radians(right_ascension_deg), np.radians(declination_deg))
        aim = np.arctan2(dot(toward, R), dot(toward, T))
        return {
            "vinf_km_s": np.sqrt(body.mu_km3_s2 / axis_km),
            "right_ascension_deg": right_ascension_deg,
            "declination_deg": declination_deg,
            "b_t_km": b_km * np.cos(aim),
            "b_r_km": b_km * np.sin(aim),
            "b_km": b_km,
            "periapsis_km": periapsis_km,
            "turning_angle_deg": np.degrees(2 * np.arctan2(axis_km, b_km)),
            "aim_angle_deg": np.degrees(aim),
            "clock_angle_deg": np.degrees(wrap(aim + np.pi / 2)),
            "true_anomaly_deg": np.degrees(anomaly),
            "signed_radius_km": np.copysign(np.linalg.norm(states[..., :3], axis=-1), anomaly),
        }, [*faults, (e < 1 + ROUNDING, "It is not on a hyperbola, so it has no asymptote. Use elements.")]


def _below_periapsis(signed_radius_km: Real, periapsis_km: Real) -> tuple[Any, str]:
    least = f" of {periapsis_km:.9g} km" if np.ndim(periapsis_km) == 0 else ""
    return (
        np.abs(signed_radius_km) < periapsis_km * (1 - 1e-9),
        f"signed_radius_km is nearer than the periapsis{least}. Raise it, or give true_anomaly_deg.",
    )


class BPlane(_Asymptote):
    b_t_km: float = Field(title="B·T", description="B along T, which is S × z for the asymptote S")
    b_r_km: float = Field(title="B·R", description="B along R, which is S × T")

    def _aim(self, axis_km: Real) -> tuple[Real, Real]:
        return np.hypot(self.b_t_km, self.b_r_km), np.arctan2(self.b_r_km, self.b_t_km)


class Hyperbolic(_Asymptote):
    either = (("periapsis_km", "turning_angle_deg", "b_km"), ("clock_angle_deg", "aim_angle_deg"), _PLACES)

    periapsis_km: float | None = Field(
        default=None, gt=0, title="Periapsis", description="The least distance from the body's centre"
    )
    turning_angle_deg: float | None = Field(
        default=None, gt=0, lt=180, title="Turning angle", description="Between the two asymptotes"
    )
    b_km: float | None = Field(
        default=None, gt=0, title="B", description="How far the asymptote passes from the body's centre"
    )
    clock_angle_deg: float | None = angle("Clock angle", "Of B, from −R toward T", optional=True)
    aim_angle_deg: float | None = angle("Aim angle", "Of B, from T toward R", optional=True)

    def _aim(self, axis_km: Real) -> tuple[Real, Real]:
        b_km: Real = self.b_km
        if self.periapsis_km is not None:
            b_km = np.sqrt(self.periapsis_km * (self.periapsis_km + 2 * axis_km))
        elif self.turning_angle_deg is not None:
            b_km = axis_km / np.tan(np.radians(self.turning_angle_deg) / 2)
        aim_deg: Real = self.aim_angle_deg if self.clock_angle_deg is None else self.clock_angle_deg - 90
        return b_km, np.radians(aim_deg)
