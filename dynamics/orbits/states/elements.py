"""A state given by orbital elements: classical, universal, equinoctial, or those of a hyperbola's B-plane.

Each class here names the keys of one form and checks them. The formulas are in `orbits/elements.py` and
`orbits/flyby.py`.
"""

from collections.abc import Callable, Collection
from typing import ClassVar, NamedTuple

import numpy as np
from pydantic import Field

from dynamics.arrays import Array, Real
from dynamics.environment.bodies import Body
from dynamics.orbits import elements, flyby
from dynamics.orbits.elements import SINGULAR_TOLERANCE
from dynamics.orbits.states.base import Fault, Faults, FormValues, StateForm, split_states, stack_components
from dynamics.parameters import angle, optional
from dynamics.vectors import dot, lincomb

ORIENTATION_KEYS = ("i_deg", "raan_deg", "argp_deg")
_POINT = ("true_anomaly_deg", "signed_radius_km")
_PERIAPSIS = "The least distance from the body's centre"
_TRUE_ANOMALY = "True anomaly", "The angle from periapsis to the spacecraft"
_TRUE_LONGITUDE = "True longitude", "Ω + ω + the true anomaly"
_RETROGRADE = "For i near 180°: cot for tan, and −Ω in sums with ω"
_RECTILINEAR_RATIO = 1e-10
"""With a periapsis below this fraction of the radius, e and ν keep too few digits to give the radius back."""
_SINGULAR_INCLINATION_RAD = 1e-12


class ConicElements(NamedTuple):
    """These are classical elements with angles in radians. The anomaly is true or mean, as a caller says."""

    periapsis_km: Real
    e: Real
    i: Real
    raan: Real
    argp: Real
    anomaly: Real


def conic_to_states(mu_km3_s2: Real, conic: ConicElements, is_mean: bool) -> tuple[Array, Faults]:
    """Returns Cartesian states of shape (..., 6). `is_mean` says that the anomaly is the mean anomaly."""
    periapsis_km, e, i, raan, argp, anomaly = conic
    if not is_mean:
        states = stack_components(*elements.classical_to_cartesian(mu_km3_s2, *conic))
        return states, [_beyond_asymptote(e, anomaly)]
    alpha = mu_km3_s2 * (1 - e) / periapsis_km
    time_s = anomaly * mu_km3_s2 / np.abs(alpha) ** 1.5
    universal = stack_components((alpha, periapsis_km, i, raan, argp, time_s))
    states = _apply_kernel(elements.universal_to_cartesian_batch, mu_km3_s2, universal)
    return states, [(e == 1, "A parabola has no mean anomaly. Give true_anomaly_deg.")]


def states_to_conic(mu_km3_s2: Real, states: Array, is_mean: bool) -> tuple[ConicElements, Faults]:
    """Returns the elements of Cartesian states, with the mean anomaly if `is_mean` and else the true."""
    if is_mean:
        # ω must come from the same calculation as the anomaly, since near a circle only their sum is certain.
        universal = _apply_kernel(elements.cartesian_to_universal_batch, mu_km3_s2, states)
        alpha, periapsis_km, i, raan, argp, time_s = np.moveaxis(universal, -1, 0)
        e = 1 - alpha * periapsis_km / mu_km3_s2
        e = np.where(e < SINGULAR_TOLERANCE, 0.0, e)
        mean_anomaly = time_s * np.sqrt(mu_km3_s2 * np.abs((1 - e) / periapsis_km) ** 3)
        conic = ConicElements(periapsis_km, e, i, raan, argp, mean_anomaly)
    else:
        conic = ConicElements(*elements.cartesian_to_classical(mu_km3_s2, *split_states(states)))
    is_rectilinear = conic.periapsis_km < _RECTILINEAR_RATIO * np.linalg.norm(states[..., :3], axis=-1)
    message = "It moves on a line through the body's centre, so it has no plane. Use the form 'universal'."
    return conic, [(is_rectilinear, message)]


def _apply_kernel(kernel: Callable[[Array, Array, Array], None], mu_km3_s2: Real, rows: Array) -> Array:
    """Broadcasts μ with rows of shape (..., 6), and runs a kernel that gives six numbers for each row."""
    shape = np.broadcast_shapes(np.shape(mu_km3_s2), rows.shape[:-1])
    mu_km3_s2 = np.array(np.broadcast_to(mu_km3_s2, shape), np.float64).ravel()
    rows = np.array(np.broadcast_to(rows, (*shape, 6)), np.float64, order="C").reshape(-1, 6)
    results = np.empty_like(rows)
    kernel(mu_km3_s2, rows, results)
    return results.reshape(*shape, 6)


def _beyond_asymptote(e: Real, anomaly: Real) -> Fault:
    # An angle of 180° is not exactly π, which would leave a parabola just short of infinity.
    is_beyond = (e >= 1) & (elements.p_over_r(e, anomaly) < 1e-30)
    limit = f" of {np.degrees(np.arccos(-1 / e)):.6g}°" if np.ndim(e) == 0 and e >= 1 else ""
    return is_beyond, f"The true anomaly is not short of the asymptote's{limit}. Give a point on the path."


# Classical and universal elements


class _Orientation(StateForm):
    i_deg: float = Field(ge=0, le=180, title="Inclination", description="Measured from the body's equator")
    raan_deg: float = angle("Ascending node", "The right ascension of the ascending node")
    argp_deg: float = angle("Argument of periapsis", "The angle from node to periapsis")

    @property
    def _angles_rad(self) -> tuple[Real, Real, Real]:
        return np.radians(self.i_deg), np.radians(self.raan_deg), np.radians(self.argp_deg)


class _ClassicalForm(_Orientation):
    either = (("true_anomaly_deg", "mean_anomaly_deg"),)

    e: float = Field(ge=0, title="Eccentricity", description="0 for a circle, above 1 for a hyperbola")
    true_anomaly_deg: float | None = angle(*_TRUE_ANOMALY, optional=True)
    mean_anomaly_deg: float | None = optional("Mean anomaly", "The mean motion times the time from periapsis")

    def _states(self, body: Body, periapsis_km: Real) -> tuple[Array, Faults]:
        is_mean = self.true_anomaly_deg is None
        anomaly_deg: Real = self.mean_anomaly_deg if is_mean else self.true_anomaly_deg
        conic = ConicElements(periapsis_km, self.e, *self._angles_rad, np.radians(anomaly_deg))
        return conic_to_states(body.mu_km3_s2, conic, is_mean)

    @classmethod
    def values_from_cartesian(
        cls, states: Array, body: Body, j2000_s: Array | float, keys: Collection[str], flag: bool
    ) -> tuple[FormValues, Faults]:
        is_mean = "mean_anomaly_deg" in keys
        (periapsis_km, e, *angles), faults = states_to_conic(body.mu_km3_s2, states, is_mean)
        angle_keys = (*ORIENTATION_KEYS, "mean_anomaly_deg" if is_mean else "true_anomaly_deg")
        values = dict(zip(angle_keys, map(np.degrees, angles), strict=True))
        values |= {"a_km": periapsis_km / (1 - e), "periapsis_km": periapsis_km, "e": e}
        is_parabolic = (np.abs(e - 1) < SINGULAR_TOLERANCE) & ("a_km" in keys)
        message = "It is on a parabola, which has no semi-major axis. Use the form 'classical-periapsis'."
        return values, [*faults, (is_parabolic, message)]


class ClassicalElements(_ClassicalForm):
    a_km: float = Field(title="Semi-major axis", description="Negative for a hyperbola")

    def _to_cartesian(self, body: Body, j2000_s: Array | float) -> tuple[Array, Faults]:
        periapsis_km = self.a_km * (1 - self.e)
        states, faults = self._states(body, periapsis_km)
        return states, [
            (self.e == 1, "With e = 1 it is a parabola, which has no a_km. Give periapsis_km instead."),
            (periapsis_km <= 0, "a_km must be positive when e is below 1, and negative when e is above 1."),
            *faults,
        ]


class ClassicalElementsByPeriapsis(_ClassicalForm):
    periapsis_km: float = Field(gt=0, title="Periapsis", description=_PERIAPSIS)

    def _to_cartesian(self, body: Body, j2000_s: Array | float) -> tuple[Array, Faults]:
        return self._states(body, self.periapsis_km)


class UniversalElements(_Orientation):
    """Gooding's universal elements describe every orbit, even a rectilinear one."""

    alpha_km2_s2: float = Field(title="Alpha", description="μ/a: 0 for a parabola, negative for a hyperbola")
    periapsis_km: float = Field(ge=0, title="Periapsis", description=_PERIAPSIS)
    time_from_periapsis_s: float = Field(title="Time from periapsis", description="Negative before periapsis")

    def _to_cartesian(self, body: Body, j2000_s: Array | float) -> tuple[Array, Faults]:
        alpha, periapsis_km, time_s = self.alpha_km2_s2, self.periapsis_km, self.time_from_periapsis_s
        universal = stack_components((alpha, periapsis_km, *self._angles_rad, time_s))
        too_high = "periapsis_km is above the semi-major axis, μ / alpha_km2_s2. Lower one of the two."
        at_centre = "With periapsis_km = 0, time_from_periapsis_s = 0 is the centre. Give another time."
        return _apply_kernel(elements.universal_to_cartesian_batch, body.mu_km3_s2, universal), [
            (alpha * periapsis_km > body.mu_km3_s2 * (1 + 1e-12), too_high),
            ((periapsis_km == 0) & (time_s == 0), at_centre),
        ]

    @classmethod
    def values_from_cartesian(
        cls, states: Array, body: Body, j2000_s: Array | float, keys: Collection[str], flag: bool
    ) -> tuple[FormValues, Faults]:
        universal = _apply_kernel(elements.cartesian_to_universal_batch, body.mu_km3_s2, states)
        universal[..., 2:5] = np.degrees(universal[..., 2:5])
        names = ("alpha_km2_s2", "periapsis_km", *ORIENTATION_KEYS, "time_from_periapsis_s")
        return dict(zip(names, np.moveaxis(universal, -1, 0), strict=True)), []


# Equinoctial elements, which are not singular for a circular or an equatorial orbit


class EquinoctialElements(StateForm):
    either = (("mean_longitude_deg", "true_longitude_deg"),)

    a_km: float = Field(gt=0, title="Semi-major axis", description="Half the orbit's longest diameter")
    h: float = Field(title="h", description="e sin(ω + Ω)")
    k: float = Field(title="k", description="e cos(ω + Ω)")
    p: float = Field(title="p", description="tan(i/2) sin Ω")
    q: float = Field(title="q", description="tan(i/2) cos Ω")
    mean_longitude_deg: float | None = angle("Mean longitude", "Ω + ω + the mean anomaly", optional=True)
    true_longitude_deg: float | None = angle(*_TRUE_LONGITUDE, optional=True)
    retrograde: bool = Field(default=False, title="Retrograde", description=_RETROGRADE)

    def _to_cartesian(self, body: Body, j2000_s: Array | float) -> tuple[Array, Faults]:
        is_mean = self.true_longitude_deg is None
        longitude_deg = self.mean_longitude_deg if is_mean else self.true_longitude_deg
        e, *angles = _to_classical(self.h, self.k, self.p, self.q, longitude_deg, self.retrograde)
        states, _ = conic_to_states(body.mu_km3_s2, ConicElements(self.a_km * (1 - e), e, *angles), is_mean)
        return states, [(e >= 1, "h² + k² must be below 1. For an open orbit, give modified elements.")]

    @classmethod
    def values_from_cartesian(
        cls, states: Array, body: Body, j2000_s: Array | float, keys: Collection[str], flag: bool
    ) -> tuple[FormValues, Faults]:
        is_mean = "mean_longitude_deg" in keys
        periapsis_km, (h, k, p, q, L), faults = _to_equinoctial(states, body, is_mean, flag, "equinoctial")
        e = np.sqrt(h * h + k * k)  # This rounds exactly as e will when the elements are read back.
        values = {"a_km": periapsis_km / (1 - e), "h": h, "k": k, "p": p, "q": q}
        values["mean_longitude_deg" if is_mean else "true_longitude_deg"] = np.degrees(L)
        is_open = e > 1 - SINGULAR_TOLERANCE
        return values, [*faults, (is_open, "It is not on an ellipse. Use the form 'modified-equinoctial'.")]


class ModifiedEquinoctialElements(StateForm):
    """These have their usual letters, so f, g, h and k are the k, h, q and p of `EquinoctialElements`."""

    p_km: float = Field(gt=0, title="Semi-latus rectum", description="a (1 − e²)")
    f: float = Field(title="f", description="e cos(ω + Ω)")
    g: float = Field(title="g", description="e sin(ω + Ω)")
    h: float = Field(title="h", description="tan(i/2) cos Ω")
    k: float = Field(title="k", description="tan(i/2) sin Ω")
    true_longitude_deg: float = angle(*_TRUE_LONGITUDE)
    retrograde: bool = Field(default=False, title="Retrograde", description=_RETROGRADE)

    def _to_cartesian(self, body: Body, j2000_s: Array | float) -> tuple[Array, Faults]:
        e, *angles = _to_classical(self.g, self.f, self.k, self.h, self.true_longitude_deg, self.retrograde)
        return conic_to_states(body.mu_km3_s2, ConicElements(self.p_km / (1 + e), e, *angles), is_mean=False)

    @classmethod
    def values_from_cartesian(
        cls, states: Array, body: Body, j2000_s: Array | float, keys: Collection[str], flag: bool
    ) -> tuple[FormValues, Faults]:
        name = "modified-equinoctial"
        periapsis_km, (g, f, k, h, L), faults = _to_equinoctial(states, body, False, flag, name)
        p_km = periapsis_km * (1 + np.hypot(g, f))
        return {"p_km": p_km, "f": f, "g": g, "h": h, "k": k, "true_longitude_deg": np.degrees(L)}, faults


def _to_classical(h: Real, k: Real, p: Real, q: Real, L_deg: Real, retrograde: bool) -> tuple[Real, ...]:
    return elements.equinoctial_to_classical(h, k, p, q, np.radians(L_deg), -1 if retrograde else 1)


def _to_equinoctial(
    states: Array, body: Body, is_mean: bool, retrograde: bool, form_name: str
) -> tuple[Real, tuple[Real, ...], Faults]:
    """Returns the periapsis radius; then h, k, p, q and the longitude; and the faults."""
    sense = -1 if retrograde else 1
    conic, faults = states_to_conic(body.mu_km3_s2, states, is_mean)
    hkpqL = elements.classical_to_equinoctial(*conic[1:], sense)
    message = (
        f"Its inclination is 0°, where retrograde elements are infinite. Use the form '{form_name}'."
        if retrograde
        else f"Its inclination is 180°, where tan(i/2) is infinite. Use the form '{form_name}-retrograde'."
    )
    is_singular = elements.inclination_from_pole(conic.i, sense) > np.pi - _SINGULAR_INCLINATION_RAD
    return conic.periapsis_km, hkpqL, [*faults, (is_singular, message)]


# A hyperbola, by one of its asymptotes and the point where that asymptote pierces the B-plane


class _AsymptoteForm(StateForm):
    either: ClassVar[tuple[tuple[str, ...], ...]] = (_POINT,)

    vinf_km_s: float = Field(gt=0, title="Excess speed", description="The speed far from the body")
    right_ascension_deg: float = angle("Right ascension", "Of the velocity on the asymptote")
    declination_deg: float = Field(
        ge=-90, le=90, title="Declination", description="Of the velocity on the asymptote"
    )
    true_anomaly_deg: float | None = angle(*_TRUE_ANOMALY, optional=True)
    signed_radius_km: float | None = optional("Signed radius", "From the centre; negative before periapsis")
    outgoing: bool = Field(
        default=False, title="Outgoing", description="Whether the asymptote is the one that leaves the body"
    )

    def _b_vector(self, a_km: Real) -> tuple[Real, Real]:
        """Returns the length of B, and its angle in radians from T toward R. `a_km` is μ/v∞²."""
        raise NotImplementedError

    def _to_cartesian(self, body: Body, j2000_s: Array | float) -> tuple[Array, Faults]:
        a_km = body.mu_km3_s2 / self.vinf_km_s**2
        b_km, aim = self._b_vector(a_km)
        S, T, R = flyby.asymptote_axes(np.radians(self.right_ascension_deg), np.radians(self.declination_deg))
        periapsis_km = flyby.periapsis_from_b(a_km, b_km)
        if self.true_anomaly_deg is not None:
            anomaly = np.radians(self.true_anomaly_deg)
            off_path = _beyond_asymptote(1 + periapsis_km / a_km, anomaly)
        else:
            anomaly = flyby.true_anomaly_at_radius(a_km, periapsis_km, self.signed_radius_km)
            off_path = _below_periapsis(self.signed_radius_km, periapsis_km)
        b_unit = lincomb(np.cos(aim), T, np.sin(aim), R)
        vectors = flyby.bplane_to_cartesian(body.mu_km3_s2, a_km, b_km, anomaly, S, b_unit, self.outgoing)
        through_centre = b_km == 0, "B is 0, so the path meets the body's centre. Aim beside it."
        return stack_components(*vectors), [through_centre, off_path]

    @classmethod
    def values_from_cartesian(
        cls, states: Array, body: Body, j2000_s: Array | float, keys: Collection[str], flag: bool
    ) -> tuple[FormValues, Faults]:
        (periapsis_km, e, i, raan, argp, anomaly), faults = states_to_conic(body.mu_km3_s2, states, False)
        a_km = periapsis_km / (e - 1)
        b_km = np.sqrt(periapsis_km * (periapsis_km + 2 * a_km))
        S, b_unit = flyby.reflect_axes(a_km, b_km, *elements.plane_axes(i, raan, argp), flag)
        right_ascension_deg = np.degrees(np.arctan2(S[1], S[0]))
        declination_deg = np.degrees(np.arctan2(S[2], np.hypot(S[0], S[1])))
        # T and R come from the rounded angles, so that reading those back gives the same axes near the pole.
        _, T, R = flyby.asymptote_axes(np.radians(right_ascension_deg), np.radians(declination_deg))
        aim = np.arctan2(dot(b_unit, R), dot(b_unit, T))
        closed = e < 1 + SINGULAR_TOLERANCE, "It is not on a hyperbola, so it has no asymptote. Use elements."
        return {
            "vinf_km_s": np.sqrt(body.mu_km3_s2 / a_km),
            "right_ascension_deg": right_ascension_deg,
            "declination_deg": declination_deg,
            "b_t_km": b_km * np.cos(aim),
            "b_r_km": b_km * np.sin(aim),
            "b_km": b_km,
            "periapsis_km": periapsis_km,
            "turning_angle_deg": np.degrees(2 * np.arctan2(a_km, b_km)),
            "aim_angle_deg": np.degrees(aim),
            "clock_angle_deg": np.degrees(elements.wrap_angle(aim + np.pi / 2)),
            "true_anomaly_deg": np.degrees(anomaly),
            "signed_radius_km": np.copysign(np.linalg.norm(states[..., :3], axis=-1), anomaly),
        }, [*faults, closed]


def _below_periapsis(signed_radius_km: Real, periapsis_km: Real) -> Fault:
    limit = f" of {periapsis_km:.9g} km" if np.ndim(periapsis_km) == 0 else ""
    message = f"signed_radius_km is nearer than the periapsis{limit}. Raise it, or give true_anomaly_deg."
    return np.abs(signed_radius_km) < periapsis_km * (1 - 1e-9), message


class BPlaneElements(_AsymptoteForm):
    """B is given by its components in the B-plane."""

    b_t_km: float = Field(title="B·T", description="B along T, which is S × z for the asymptote S")
    b_r_km: float = Field(title="B·R", description="B along R, which is S × T")

    def _b_vector(self, a_km: Real) -> tuple[Real, Real]:
        return np.hypot(self.b_t_km, self.b_r_km), np.arctan2(self.b_r_km, self.b_t_km)


class HyperbolicElements(_AsymptoteForm):
    """B is given by an angle, and by its length or by the periapsis or turning angle that the length sets."""

    either = (("periapsis_km", "turning_angle_deg", "b_km"), ("clock_angle_deg", "aim_angle_deg"), _POINT)

    periapsis_km: float | None = optional("Periapsis", _PERIAPSIS, gt=0)
    turning_angle_deg: float | None = optional("Turning angle", "Between the two asymptotes", gt=0, lt=180)
    b_km: float | None = optional("B", "How far the asymptote passes from the body's centre", gt=0)
    clock_angle_deg: float | None = angle("Clock angle", "Of B, from −R toward T", optional=True)
    aim_angle_deg: float | None = angle("Aim angle", "Of B, from T toward R", optional=True)

    def _b_vector(self, a_km: Real) -> tuple[Real, Real]:
        b_km: Real = self.b_km
        if self.periapsis_km is not None:
            b_km = np.sqrt(self.periapsis_km * (self.periapsis_km + 2 * a_km))
        elif self.turning_angle_deg is not None:
            b_km = a_km / np.tan(np.radians(self.turning_angle_deg) / 2)
        aim_deg: Real = self.aim_angle_deg if self.clock_angle_deg is None else self.clock_angle_deg - 90
        return b_km, np.radians(aim_deg)
