"""What the forms made of orbital elements share: a conic with a true or a mean anomaly."""

from collections.abc import Collection
from typing import Any, ClassVar, NamedTuple

import numpy as np
from pydantic import Field

from dynamics.arrays import Array, Real
from dynamics.environment.bodies import Body
from dynamics.orbits.elements import (
    SINGULAR_TOLERANCE,
    cartesian_to_classical,
    cartesian_to_universal_batch,
    classical_to_cartesian,
    classical_to_equinoctial,
    equinoctial_to_classical,
    inclination_from_pole,
    p_over_r,
    plane_axes,
    universal_to_cartesian_batch,
    wrap_angle,
)
from dynamics.orbits.flyby import (
    asymptote_axes,
    bplane_to_cartesian,
    periapsis_from_b,
    swap_perifocal_and_asymptote,
    true_anomaly_at_radius,
)
from dynamics.orbits.states.base import (
    Faults,
    FormValues,
    StateForm,
    apply_kernel,
    split_states,
    stack_components,
)
from dynamics.parameters import angle
from dynamics.vectors import dot, lincomb

_STRAIGHT = 1e-10
"""With a periapsis below this share of the radius, e and ν keep too few digits to give the radius back."""


class ConicElements(NamedTuple):
    """Angles are in radians."""

    periapsis_km: Real
    e: Real
    i: Real
    raan: Real
    argp: Real
    anomaly: Real


def conic_to_states(mu_km3_s2: Real, conic: ConicElements, is_mean: bool) -> tuple[Array, Faults]:
    if not is_mean:
        states = stack_components(*classical_to_cartesian(mu_km3_s2, *conic))
        return states, [beyond_asymptote(conic.e, conic.anomaly)]
    alpha = mu_km3_s2 * (1 - conic.e) / conic.periapsis_km
    time_s = conic.anomaly * mu_km3_s2 / np.abs(alpha) ** 1.5
    states = apply_kernel(
        universal_to_cartesian_batch, mu_km3_s2, stack_components((alpha, conic[0], *conic[2:5], time_s))
    )
    return states, [(conic.e == 1, "A parabola has no mean anomaly. Give true_anomaly_deg.")]


def states_to_conic(mu_km3_s2: Real, states: Array, is_mean: bool) -> tuple[ConicElements, Faults]:
    if is_mean:
        # ω must come from the same reckoning as the anomaly: near a circle only their sum is sure.
        alpha, periapsis_km, i, raan, argp, time_s = np.moveaxis(
            apply_kernel(cartesian_to_universal_batch, mu_km3_s2, states), -1, 0
        )
        e = 1 - alpha * periapsis_km / mu_km3_s2
        e = np.where(e < SINGULAR_TOLERANCE, 0.0, e)
        mean = time_s * np.sqrt(mu_km3_s2 * np.abs((1 - e) / periapsis_km) ** 3)
        conic = ConicElements(periapsis_km, e, i, raan, argp, mean)
    else:
        conic = ConicElements(*cartesian_to_classical(mu_km3_s2, *split_states(states)))
    return conic, [straight(conic.periapsis_km, states)]


def straight(periapsis_km: Real, states: Array) -> tuple[Any, str]:
    return (
        periapsis_km < _STRAIGHT * np.linalg.norm(states[..., :3], axis=-1),
        "It moves on a line through the body's centre, so it has no plane. Use the form 'universal'.",
    )


def beyond_asymptote(e: Real, anomaly: Real) -> tuple[Any, str]:
    # An angle of 180° is not exactly π, which would leave a parabola just short of infinity.
    is_beyond = (e >= 1) & (p_over_r(e, anomaly) < 1e-30)
    reach = f" of {np.degrees(np.arccos(-1 / e)):.6g}°" if np.ndim(e) == 0 and e >= 1 else ""
    return is_beyond, f"The true anomaly is not short of the asymptote's{reach}. Give a point on the path."


_ANGLES = ("i_deg", "raan_deg", "argp_deg")
_PERIAPSIS = "The least distance from the body's centre"


class _Oriented(StateForm):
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
        conic = ConicElements(periapsis_km, self.e, i, raan, argp, np.radians(anomaly_deg))
        return conic_to_states(body.mu_km3_s2, conic, is_mean)

    @classmethod
    def values_from_cartesian(
        cls, states: Array, body: Body, j2000_s: Array | float, keys: Collection[str], flag: bool
    ) -> tuple[FormValues, Faults]:
        is_mean = "mean_anomaly_deg" in keys
        conic, faults = states_to_conic(body.mu_km3_s2, states, is_mean)
        names = (*_ANGLES, "mean_anomaly_deg" if is_mean else "true_anomaly_deg")
        numbers = dict(zip(names, map(np.degrees, conic[2:]), strict=True))
        numbers |= {"a_km": conic[0] / (1 - conic.e), "periapsis_km": conic[0], "e": conic.e}
        is_parabola = (np.abs(conic.e - 1) < SINGULAR_TOLERANCE) & ("a_km" in keys)
        parabola = "It is on a parabola, which has no semi-major axis. Use the form 'classical-periapsis'."
        return numbers, [*faults, (is_parabola, parabola)]


class ClassicalElements(_Elements):
    a_km: float = Field(title="Semi-major axis", description="Negative for a hyperbola")

    def _to_cartesian(self, body: Body, j2000_s: Array | float) -> tuple[Array, Faults]:
        periapsis_km = self.a_km * (1 - self.e)
        states, faults = self._with_periapsis(body, periapsis_km)
        return states, [
            (self.e == 1, "With e = 1 it is a parabola, which has no a_km. Give periapsis_km instead."),
            (periapsis_km <= 0, "a_km must be positive when e is below 1, and negative when e is above 1."),
            *faults,
        ]


class ClassicalElementsByPeriapsis(_Elements):
    periapsis_km: float = Field(gt=0, title="Periapsis", description=_PERIAPSIS)

    def _to_cartesian(self, body: Body, j2000_s: Array | float) -> tuple[Array, Faults]:
        return self._with_periapsis(body, self.periapsis_km)


class UniversalElements(_Oriented):
    """These hold every orbit, even a line through the centre."""

    alpha_km2_s2: float = Field(title="Alpha", description="μ/a: 0 for a parabola, negative for a hyperbola")
    periapsis_km: float = Field(ge=0, title="Periapsis", description=_PERIAPSIS)
    time_from_periapsis_s: float = Field(title="Time from periapsis", description="Negative before it")

    def _to_cartesian(self, body: Body, j2000_s: Array | float) -> tuple[Array, Faults]:
        elements = stack_components(
            (self.alpha_km2_s2, self.periapsis_km, *self._angles, self.time_from_periapsis_s)
        )
        return apply_kernel(universal_to_cartesian_batch, body.mu_km3_s2, elements), [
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
    def values_from_cartesian(
        cls, states: Array, body: Body, j2000_s: Array | float, keys: Collection[str], flag: bool
    ) -> tuple[FormValues, Faults]:
        elements = apply_kernel(cartesian_to_universal_batch, body.mu_km3_s2, states)
        elements[..., 2:5] = np.degrees(elements[..., 2:5])
        names = ("alpha_km2_s2", "periapsis_km", *_ANGLES, "time_from_periapsis_s")
        return dict(zip(names, np.moveaxis(elements, -1, 0), strict=True)), []


_SINGULAR_RAD = 1e-12
_TRUE_LONGITUDE = ("True longitude", "Ω + ω + the true anomaly")


def _part(title: str, formula: str) -> Any:
    return Field(title=title, description=formula)


def _retrograde() -> Any:
    return Field(
        default=False, title="Retrograde", description="For i near 180°: cot for tan, and −Ω in sums with ω"
    )


def _shape(h: Real, k: Real, p: Real, q: Real, longitude_deg: Real, retrograde: bool) -> tuple[Real, ...]:
    return equinoctial_to_classical(h, k, p, q, np.radians(longitude_deg), -1 if retrograde else 1)


def _numbers(
    states: Array, body: Body, is_mean: bool, retrograde: bool, form: str
) -> tuple[Real, tuple[Real, ...], Faults]:
    """The periapsis; and h, k, p, q and the longitude in degrees."""
    sense = -1 if retrograde else 1
    conic, faults = states_to_conic(body.mu_km3_s2, states, is_mean)
    *parts, longitude = classical_to_equinoctial(
        conic.e, conic.i, conic.raan, conic.argp, conic.anomaly, sense
    )
    singular = (
        f"Its inclination is 0°, where retrograde elements are infinite. Use the form '{form}'."
        if retrograde
        else f"Its inclination is 180°, where tan(i/2) is infinite. Use the form '{form}-retrograde'."
    )
    is_singular = inclination_from_pole(conic.i, sense) > np.pi - _SINGULAR_RAD
    return conic.periapsis_km, (*parts, np.degrees(longitude)), [*faults, (is_singular, singular)]


class EquinoctialElements(StateForm):
    either = (("mean_longitude_deg", "true_longitude_deg"),)

    a_km: float = Field(gt=0, title="Semi-major axis", description="Half the orbit's longest diameter")
    h: float = _part("h", "e sin(ω + Ω)")
    k: float = _part("k", "e cos(ω + Ω)")
    p: float = _part("p", "tan(i/2) sin Ω")
    q: float = _part("q", "tan(i/2) cos Ω")
    mean_longitude_deg: float | None = angle("Mean longitude", "Ω + ω + the mean anomaly", optional=True)
    true_longitude_deg: float | None = angle(*_TRUE_LONGITUDE, optional=True)
    retrograde: bool = _retrograde()

    def _to_cartesian(self, body: Body, j2000_s: Array | float) -> tuple[Array, Faults]:
        is_mean = self.true_longitude_deg is None
        longitude_deg = self.mean_longitude_deg if is_mean else self.true_longitude_deg
        e, *angles = _shape(self.h, self.k, self.p, self.q, longitude_deg, self.retrograde)
        states, _ = conic_to_states(body.mu_km3_s2, ConicElements(self.a_km * (1 - e), e, *angles), is_mean)
        return states, [(e >= 1, "h² + k² must be below 1. For an open orbit, give modified elements.")]

    @classmethod
    def values_from_cartesian(
        cls, states: Array, body: Body, j2000_s: Array | float, keys: Collection[str], flag: bool
    ) -> tuple[FormValues, Faults]:
        is_mean = "mean_longitude_deg" in keys
        periapsis_km, parts, faults = _numbers(states, body, is_mean, flag, "equinoctial")
        names = (*"hkpq", "mean_longitude_deg" if is_mean else "true_longitude_deg")
        e = np.sqrt(parts[0] * parts[0] + parts[1] * parts[1])  # rounded as it will be when read back
        numbers = dict(zip(names, parts, strict=True)) | {"a_km": periapsis_km / (1 - e)}
        is_open = e > 1 - SINGULAR_TOLERANCE
        return numbers, [*faults, (is_open, "It is not on an ellipse. Use the form 'modified-equinoctial'.")]


class ModifiedEquinoctialElements(StateForm):
    """The letters are the usual ones, so h and k are not those of `EquinoctialElements`."""

    p_km: float = Field(gt=0, title="Semi-latus rectum", description="a (1 − e²)")
    f: float = _part("f", "e cos(ω + Ω)")
    g: float = _part("g", "e sin(ω + Ω)")
    h: float = _part("h", "tan(i/2) cos Ω")
    k: float = _part("k", "tan(i/2) sin Ω")
    true_longitude_deg: float = angle(*_TRUE_LONGITUDE)
    retrograde: bool = _retrograde()

    def _to_cartesian(self, body: Body, j2000_s: Array | float) -> tuple[Array, Faults]:
        e, *angles = _shape(self.g, self.f, self.k, self.h, self.true_longitude_deg, self.retrograde)
        return conic_to_states(body.mu_km3_s2, ConicElements(self.p_km / (1 + e), e, *angles), is_mean=False)

    @classmethod
    def values_from_cartesian(
        cls, states: Array, body: Body, j2000_s: Array | float, keys: Collection[str], flag: bool
    ) -> tuple[FormValues, Faults]:
        periapsis_km, parts, faults = _numbers(states, body, False, flag, "modified-equinoctial")
        numbers = dict(zip((*"gfkh", "true_longitude_deg"), parts, strict=True))
        return numbers | {"p_km": periapsis_km * (1 + np.hypot(parts[0], parts[1]))}, faults


_PLACES = ("true_anomaly_deg", "signed_radius_km")


class _Asymptote(StateForm):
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

    def _to_cartesian(self, body: Body, j2000_s: Array | float) -> tuple[Array, Faults]:
        axis_km = body.mu_km3_s2 / self.vinf_km_s**2
        b_km, aim = self._aim(axis_km)
        S, T, R = asymptote_axes(np.radians(self.right_ascension_deg), np.radians(self.declination_deg))
        periapsis_km = periapsis_from_b(axis_km, b_km)
        if self.signed_radius_km is None:
            assert self.true_anomaly_deg is not None
            anomaly = np.radians(self.true_anomaly_deg)
            off_path = beyond_asymptote(1 + periapsis_km / axis_km, anomaly)
        else:
            anomaly = true_anomaly_at_radius(axis_km, periapsis_km, self.signed_radius_km)
            off_path = _below_periapsis(self.signed_radius_km, periapsis_km)
        toward = lincomb(np.cos(aim), T, np.sin(aim), R)
        states = stack_components(
            *bplane_to_cartesian(body.mu_km3_s2, axis_km, b_km, anomaly, S, toward, self.outgoing)
        )
        return states, [(b_km == 0, "B is 0, so the path meets the body's centre. Aim beside it."), off_path]

    @classmethod
    def values_from_cartesian(
        cls, states: Array, body: Body, j2000_s: Array | float, keys: Collection[str], flag: bool
    ) -> tuple[FormValues, Faults]:
        (periapsis_km, e, i, raan, argp, anomaly), faults = states_to_conic(
            body.mu_km3_s2, states, is_mean=False
        )
        axis_km = periapsis_km / (e - 1)
        b_km = np.sqrt(periapsis_km * (periapsis_km + 2 * axis_km))
        S, toward = swap_perifocal_and_asymptote(axis_km, b_km, *plane_axes(i, raan, argp), flag)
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
            "clock_angle_deg": np.degrees(wrap_angle(aim + np.pi / 2)),
            "true_anomaly_deg": np.degrees(anomaly),
            "signed_radius_km": np.copysign(np.linalg.norm(states[..., :3], axis=-1), anomaly),
        }, [
            *faults,
            (e < 1 + SINGULAR_TOLERANCE, "It is not on a hyperbola, so it has no asymptote. Use elements."),
        ]


def _below_periapsis(signed_radius_km: Real, periapsis_km: Real) -> tuple[Any, str]:
    least = f" of {periapsis_km:.9g} km" if np.ndim(periapsis_km) == 0 else ""
    return (
        np.abs(signed_radius_km) < periapsis_km * (1 - 1e-9),
        f"signed_radius_km is nearer than the periapsis{least}. Raise it, or give true_anomaly_deg.",
    )


class BPlaneElements(_Asymptote):
    b_t_km: float = Field(title="B·T", description="B along T, which is S × z for the asymptote S")
    b_r_km: float = Field(title="B·R", description="B along R, which is S × T")

    def _aim(self, axis_km: Real) -> tuple[Real, Real]:
        return np.hypot(self.b_t_km, self.b_r_km), np.arctan2(self.b_r_km, self.b_t_km)


class HyperbolicElements(_Asymptote):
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
