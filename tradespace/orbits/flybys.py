"""Flybys as an instant change of v∞, and their hyperbolas, as public functions over `dynamics/orbits`."""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from dynamics.orbits.flyby import flyby_batch, flyby_between_batch, hyperbola_batch
from tradespace.orbits.arguments import Z_AXIS, BodyOrMu, ProblemBatch, as_option
from tradespace.orbits.conics import StateVectors, kepler

_IS_AT_PERIAPSIS = {"periapsis": True, "infinity": False}
_NONZERO = ("vinf_in_km_s", "vinf_out_km_s", "pole")
_OUT_OF_SCALE = "The speeds are out of all scale. Check the units: km and s."


class FlybyParameters(NamedTuple):
    """The fields are in the order of the arguments of `flyby`."""

    periapsis_km: np.ndarray
    clock_angle_deg: np.ndarray
    dv_km_s: np.ndarray


class FlybyHyperbola(NamedTuple):
    """The states are relative to the body, and the times are from periapsis."""

    entry: StateVectors
    before: StateVectors
    """This is the state at periapsis, before any impulse there."""
    after: StateVectors
    exit: StateVectors
    """This state comes before any impulse at infinity."""
    entry_s: np.ndarray
    exit_s: np.ndarray


def flyby(
    body: BodyOrMu,
    vinf_in_km_s: ArrayLike,
    periapsis_km: ArrayLike,
    clock_angle_deg: ArrayLike,
    dv_km_s: ArrayLike = 0.0,
    *,
    impulse_at: str = "periapsis",
    pole: ArrayLike = Z_AXIS,
) -> np.ndarray:
    """Returns the outgoing v∞. `periapsis_km` is measured from the body's centre.

    A clock angle of 0 passes on the side of `pole`, and 90 on the side of v∞ × pole. The impulse is along
    the velocity, at "periapsis" or, after the turn, at "infinity".
    """
    is_at_periapsis = as_option("impulse_at", impulse_at, _IS_AT_PERIAPSIS)
    scalars = {"periapsis_km": periapsis_km, "clock_angle_deg": clock_angle_deg, "dv_km_s": dv_km_s}
    batch = ProblemBatch(body, vinf_in_km_s=vinf_in_km_s, pole=pole, **scalars)
    mu, vinf_in, poles, periapsis, clock, dv = batch.rows.values()
    vinf_out = batch.empty(3)
    flyby_batch(mu, vinf_in, poles, periapsis, np.radians(clock), dv, is_at_periapsis, vinf_out)
    if batch.is_single and np.isnan(vinf_out).any():
        cause = f"An impulse of {dv[0]:g} km/s at {impulse_at} leaves too little speed to depart. Brake less."
        batch.raise_failure(cause if dv[0] < 0 else _OUT_OF_SCALE, ["periapsis_km"], _NONZERO)
    return batch.reshape(vinf_out)


def flyby_between(
    body: BodyOrMu,
    vinf_in_km_s: ArrayLike,
    vinf_out_km_s: ArrayLike,
    *,
    impulse_at: str = "periapsis",
    pole: ArrayLike = Z_AXIS,
) -> FlybyParameters:
    """Returns the flyby that turns one v∞ into another. Its periapsis may be inside the body."""
    is_at_periapsis = as_option("impulse_at", impulse_at, _IS_AT_PERIAPSIS)
    batch = ProblemBatch(body, vinf_in_km_s=vinf_in_km_s, vinf_out_km_s=vinf_out_km_s, pole=pole)
    mu, vinf_in, vinf_out, poles = batch.rows.values()
    results = batch.empty(3)
    flyby_between_batch(mu, vinf_in, vinf_out, poles, is_at_periapsis, results)
    if batch.is_single and np.isnan(results).any():
        batch.raise_failure(_OUT_OF_SCALE, nonzero=_NONZERO)
    return FlybyParameters(*map(batch.reshape, (results[:, 0], np.degrees(results[:, 1]), results[:, 2])))


def hyperbola(
    body: BodyOrMu,
    vinf_in_km_s: ArrayLike,
    vinf_out_km_s: ArrayLike,
    sphere_km: ArrayLike,
    *,
    impulse_at: str = "periapsis",
) -> FlybyHyperbola:
    """Returns the path of the flyby between two v∞, within a sphere of influence of radius `sphere_km`."""
    is_at_periapsis = as_option("impulse_at", impulse_at, _IS_AT_PERIAPSIS)
    batch = ProblemBatch(body, vinf_in_km_s=vinf_in_km_s, vinf_out_km_s=vinf_out_km_s, sphere_km=sphere_km)
    mu, vinf_in, vinf_out, sphere = batch.rows.values()
    results = batch.empty(3), batch.empty(3), batch.empty(3), batch.empty(), batch.empty()
    hyperbola_batch(mu, vinf_in, vinf_out, sphere, is_at_periapsis, *results)
    failed = np.isnan(results[-1])
    if batch.is_single and failed[0]:
        periapsis_km = flyby_between(body, vinf_in_km_s, vinf_out_km_s, impulse_at=impulse_at).periapsis_km
        batch.raise_failure(_no_hyperbola_cause(float(periapsis_km)), positive=["sphere_km"])
    for rows in results:
        rows[failed] = np.nan
    position, before, after, entry_s, exit_s = map(batch.reshape, results)
    return FlybyHyperbola(
        kepler(body, position, before, entry_s),
        StateVectors(position, before),
        StateVectors(position.copy(), after),
        kepler(body, position, after, exit_s),
        entry_s,
        exit_s,
    )


def _no_hyperbola_cause(periapsis_km: float) -> str:
    if periapsis_km == 0:
        return "The two v∞ are opposite, so the path meets the body's centre. Turn by less than 180°."
    if periapsis_km == np.inf:
        return "The two v∞ are parallel, so the body is never approached. Give a flyby that turns."
    return f"The periapsis, {periapsis_km:.6g} km, is outside the sphere. Give a greater sphere_km or turn."
