"""Flybys as an instant change of v∞, and the hyperbolas that they stand for."""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from dynamics.orbits.flyby import flyby_batch, flyby_between_batch, hyperbola_batch
from tradespace.orbits.arguments import Z_AXIS, Batch, Body, choice, numbers
from tradespace.orbits.conics import State, kepler

_IS_AT_PERIAPSIS = {"periapsis": True, "infinity": False}
_NONZERO = ("vinf_in_km_s", "vinf_out_km_s", "pole")
_OUT_OF_SCALE = "The speeds are out of all scale. Check the units: km and s."


class Flyby(NamedTuple):
    """In the order of `flyby`'s arguments."""

    periapsis_km: np.ndarray
    clock_angle_deg: np.ndarray
    dv_km_s: np.ndarray


class Hyperbola(NamedTuple):
    """States relative to the body, and times from periapsis."""

    entry: State
    before: State
    """At periapsis, before any impulse there."""
    after: State
    exit: State
    """Before any impulse at infinity."""
    entry_s: np.ndarray
    exit_s: np.ndarray


def flyby(
    body: Body,
    vinf_in_km_s: ArrayLike,
    periapsis_km: ArrayLike,
    clock_angle_deg: ArrayLike,
    dv_km_s: ArrayLike = 0.0,
    *,
    impulse_at: str = "periapsis",
    pole: ArrayLike = Z_AXIS,
) -> np.ndarray:
    """The outgoing v∞. `periapsis_km` is from the body's centre.

    A clock angle of 0 passes on the side of `pole`, and 90 on the side of v∞ × pole. The impulse is along
    the velocity, at "periapsis" or, after the turn, at "infinity".
    """
    is_at_periapsis = choice("impulse_at", impulse_at, _IS_AT_PERIAPSIS)
    batch = Batch(
        body,
        {"vinf_in_km_s": vinf_in_km_s, "pole": pole},
        periapsis_km=numbers("periapsis_km", periapsis_km),
        clock_angle_deg=numbers("clock_angle_deg", clock_angle_deg),
        dv_km_s=numbers("dv_km_s", dv_km_s),
    )
    mu, arriving, poles, periapsis, clock, dv = batch.rows.values()
    leaving = batch.empty(3)
    flyby_batch(mu, arriving, poles, periapsis, np.radians(clock), dv, is_at_periapsis, leaving)
    if batch.is_single and np.isnan(leaving).any():
        braked = (
            f"An impulse of {dv[0]:g} km/s at {impulse_at} leaves too little speed to depart. Brake less."
        )
        batch.refuse(braked if dv[0] < 0 else _OUT_OF_SCALE, positive=["periapsis_km"], nonzero=_NONZERO)
    return batch.shaped(leaving)


def flyby_between(
    body: Body,
    vinf_in_km_s: ArrayLike,
    vinf_out_km_s: ArrayLike,
    *,
    impulse_at: str = "periapsis",
    pole: ArrayLike = Z_AXIS,
) -> Flyby:
    """The flyby that turns one v∞ into another. Its periapsis may be inside the body."""
    is_at_periapsis = choice("impulse_at", impulse_at, _IS_AT_PERIAPSIS)
    batch = Batch(body, {"vinf_in_km_s": vinf_in_km_s, "vinf_out_km_s": vinf_out_km_s, "pole": pole})
    mu, arriving, leaving, poles = batch.rows.values()
    found = batch.empty(3)
    flyby_between_batch(mu, arriving, leaving, poles, is_at_periapsis, found)
    if batch.is_single and np.isnan(found).any():
        batch.refuse(_OUT_OF_SCALE, nonzero=_NONZERO)
    return Flyby(*map(batch.shaped, (found[:, 0], np.degrees(found[:, 1]), found[:, 2])))


def hyperbola(
    body: Body,
    vinf_in_km_s: ArrayLike,
    vinf_out_km_s: ArrayLike,
    sphere_km: ArrayLike,
    *,
    impulse_at: str = "periapsis",
) -> Hyperbola:
    """The path of the flyby between two v∞, within a sphere of influence of radius `sphere_km`."""
    is_at_periapsis = choice("impulse_at", impulse_at, _IS_AT_PERIAPSIS)
    vectors = {"vinf_in_km_s": vinf_in_km_s, "vinf_out_km_s": vinf_out_km_s}
    batch = Batch(body, vectors, sphere_km=numbers("sphere_km", sphere_km))
    mu, arriving, leaving, sphere = batch.rows.values()
    found = batch.empty(3), batch.empty(3), batch.empty(3), batch.empty(), batch.empty()
    hyperbola_batch(mu, arriving, leaving, sphere, is_at_periapsis, *found)
    failed = np.isnan(found[-1])
    if batch.is_single and failed[0]:
        periapsis_km = flyby_between(body, vinf_in_km_s, vinf_out_km_s, impulse_at=impulse_at).periapsis_km
        batch.refuse(_why_no_hyperbola(float(periapsis_km)), positive=["sphere_km"])
    for rows in found:
        rows[failed] = np.nan
    position, before, after, entry_s, exit_s = map(batch.shaped, found)
    return Hyperbola(
        kepler(body, position, before, entry_s),
        State(position, before),
        State(position.copy(), after),
        kepler(body, position, after, exit_s),
        entry_s,
        exit_s,
    )


def _why_no_hyperbola(periapsis_km: float) -> str:
    if periapsis_km == 0:
        return (
            "The two v∞ are opposite, which takes a fall through the body's centre. Turn by less than 180°."
        )
    if periapsis_km == np.inf:
        return "The two v∞ are parallel, so the body is never approached. Give a flyby that turns."
    return f"The periapsis, {periapsis_km:.6g} km, is outside the sphere. Give a greater sphere_km or turn."
