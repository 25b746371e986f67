"""A state as equinoctial elements, or as modified ones. Neither is singular on a circle or the equator."""

from collections.abc import Collection
from typing import Any

import numpy as np
from pydantic import Field

from dynamics.arrays import Array
from dynamics.orbits.classical import ROUNDING
from dynamics.orbits.equinoctial import Real
from dynamics.orbits.modified import classical_shape, equinoctial_shape, tilt_of
from dynamics.orbits.parameters import Body, angle
from dynamics.orbits.states.conics import Conic, conic_of, conic_states
from dynamics.orbits.states.form import Faults, Form, Numbers

_SINGULAR_RAD = 1e-12
_TRUE_LONGITUDE = ("True longitude", "Ω + ω + the true anomaly")


def _part(title: str, formula: str) -> Any:
    return Field(title=title, description=formula)


def _retrograde() -> Any:
    return Field(
        default=False, title="Retrograde", description="For i near 180°: cot for tan, and −Ω in sums with ω"
    )


def _shape(h: Real, k: Real, p: Real, q: Real, longitude_deg: Real, retrograde: bool) -> tuple[Real, ...]:
    return classical_shape(h, k, p, q, np.radians(longitude_deg), -1 if retrograde else 1)


def _numbers(
    states: Array, body: Body, is_mean: bool, retrograde: bool, form: str
) -> tuple[Real, tuple[Real, ...], Faults]:
    """The periapsis; and h, k, p, q and the longitude in degrees."""
    sense = -1 if retrograde else 1
    conic, faults = conic_of(body.mu_km3_s2, states, is_mean)
    *parts, longitude = equinoctial_shape(conic.e, conic.i, conic.raan, conic.argp, conic.anomaly, sense)
    singular = (
        f"Its inclination is 0°, where retrograde elements are infinite. Use the form '{form}'."
        if retrograde
        else f"Its inclination is 180°, where tan(i/2) is infinite. Use the form '{form}-retrograde'."
    )
    is_singular = tilt_of(conic.i, sense) > np.pi - _SINGULAR_RAD
    return conic.periapsis_km, (*parts, np.degrees(longitude)), [*faults, (is_singular, singular)]


class Equinoctial(Form):
    either = (("mean_longitude_deg", "true_longitude_deg"),)

    a_km: float = Field(gt=0, title="Semi-major axis", description="Half the orbit's longest diameter")
    h: float = _part("h", "e sin(ω + Ω)")
    k: float = _part("k", "e cos(ω + Ω)")
    p: float = _part("p", "tan(i/2) sin Ω")
    q: float = _part("q", "tan(i/2) cos Ω")
    mean_longitude_deg: float | None = angle("Mean longitude", "Ω + ω + the mean anomaly", optional=True)
    true_longitude_deg: float | None = angle(*_TRUE_LONGITUDE, optional=True)
    retrograde: bool = _retrograde()

    def _convert(self, body: Body, j2000_s: Array | float) -> tuple[Array, Faults]:
        is_mean = self.true_longitude_deg is None
        longitude_deg = self.mean_longitude_deg if is_mean else self.true_longitude_deg
        e, *angles = _shape(self.h, self.k, self.p, self.q, longitude_deg, self.retrograde)
        states, _ = conic_states(body.mu_km3_s2, Conic(self.a_km * (1 - e), e, *angles), is_mean)
        return states, [(e >= 1, "h² + k² must be below 1. For an open orbit, give modified elements.")]

    @classmethod
    def numbers_of(
        cls, states: Array, body: Body, j2000_s: Array | float, keys: Collection[str], flag: bool
    ) -> tuple[Numbers, Faults]:
        is_mean = "mean_longitude_deg" in keys
        periapsis_km, parts, faults = _numbers(states, body, is_mean, flag, "equinoctial")
        names = (*"hkpq", "mean_longitude_deg" if is_mean else "true_longitude_deg")
        e = np.sqrt(parts[0] * parts[0] + parts[1] * parts[1])  # rounded as it will be when read back
        numbers = dict(zip(names, parts, strict=True)) | {"a_km": periapsis_km / (1 - e)}
        is_open = e > 1 - ROUNDING
        return numbers, [*faults, (is_open, "It is not on an ellipse. Use the form 'modified-equinoctial'.")]


class ModifiedEquinoctial(Form):
    """The letters are the usual ones, so h and k are not those of `Equinoctial`."""

    p_km: float = Field(gt=0, title="Semi-latus rectum", description="a (1 − e²)")
    f: float = _part("f", "e cos(ω + Ω)")
    g: float = _part("g", "e sin(ω + Ω)")
    h: float = _part("h", "tan(i/2) cos Ω")
    k: float = _part("k", "tan(i/2) sin Ω")
    true_longitude_deg: float = angle(*_TRUE_LONGITUDE)
    retrograde: bool = _retrograde()

    def _convert(self, body: Body, j2000_s: Array | float) -> tuple[Array, Faults]:
        e, *angles = _shape(self.g, self.f, self.k, self.h, self.true_longitude_deg, self.retrograde)
        return conic_states(body.mu_km3_s2, Conic(self.p_km / (1 + e), e, *angles), is_mean=False)

    @classmethod
    def numbers_of(
        cls, states: Array, body: Body, j2000_s: Array | float, keys: Collection[str], flag: bool
    ) -> tuple[Numbers, Faults]:
        periapsis_km, parts, faults = _numbers(states, body, False, flag, "modified-equinoctial")
        numbers = dict(zip((*"gfkh", "true_longitude_deg"), parts, strict=True))
        return numbers | {"p_km": periapsis_km * (1 + np.hypot(parts[0], parts[1]))}, faults
