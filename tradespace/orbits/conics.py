"""Kepler's and Lambert's problems, as public functions over the kernels of `dynamics/orbits`."""

from typing import Any, NamedTuple, NoReturn

import numpy as np
from numpy.typing import ArrayLike

from dynamics.orbits import lambert as solver
from dynamics.orbits.kepler import kepler_batch
from dynamics.orbits.lambert import BOTH, NO_PLANE, SOLVED, TOO_SHORT, best_lambert_batch, lambert_batch
from optim.errors import InputError
from tradespace.orbits.arguments import Z_AXIS, BodyOrMu, ProblemBatch, as_array, as_option

_CRITERIA = {
    "least-first": solver.LEAST_FIRST,
    "least-last": solver.LEAST_LAST,
    "least-sum": solver.LEAST_SUM,
    "greatest-first": solver.GREATEST_FIRST,
    "greatest-last": solver.GREATEST_LAST,
    "greatest-sum": solver.GREATEST_SUM,
}
_MAX_DEFAULT_REVOLUTIONS = 10_000
"""More revolutions than this are more likely to be a mistake of units than intended."""


class StateVectors(NamedTuple):
    position_km: np.ndarray
    velocity_km_s: np.ndarray


def kepler(
    body: BodyOrMu, position_km: ArrayLike, velocity_km_s: ArrayLike, time_s: ArrayLike
) -> StateVectors:
    """Propagates a state by `time_s`, which may be negative, on any conic about a body or a μ in km³/s²."""
    batch = ProblemBatch(body, position_km=position_km, velocity_km_s=velocity_km_s, time_s=time_s)
    mu, positions, velocities, times = batch.rows.values()
    out = batch.empty(6)
    kepler_batch(mu, np.hstack([positions, velocities]), times, out)
    if batch.is_single and np.isnan(out).any():
        cause = "The orbit ends at the very centre, or its numbers are too large. Check the units: km and s."
        batch.raise_failure(cause, nonzero=["position_km"])
    return StateVectors(batch.reshape(out[:, :3]), batch.reshape(out[:, 3:]))


class LambertVelocities(NamedTuple):
    v1_km_s: np.ndarray
    v2_km_s: np.ndarray


class LambertSolution(NamedTuple):
    """A solution holds the velocities at both ends, and the arguments for which `lambert` gives them."""

    v1_km_s: np.ndarray
    v2_km_s: np.ndarray
    revolutions: np.ndarray
    prograde: np.ndarray
    long_period: np.ndarray


def lambert(
    body: BodyOrMu,
    start_km: ArrayLike,
    end_km: ArrayLike,
    tof_s: ArrayLike,
    *,
    revolutions: ArrayLike = 0,
    prograde: ArrayLike = True,
    long_period: ArrayLike = False,
    pole: ArrayLike | None = None,
) -> LambertVelocities:
    """Returns the velocities at both ends of the conic from `start_km` to `end_km` in `tof_s`.

    A prograde transfer has its angular momentum on the side of `pole`, which is z unless given. Giving `pole`
    also sets the plane between opposite positions. With complete revolutions there are two solutions, and
    `long_period` chooses between them.
    """
    branch = {"revolutions": revolutions, "prograde": prograde, "long_period": long_period}
    batch = ProblemBatch(body, **_lambert_vectors(start_km, end_km, pole), tof_s=tof_s, **branch)
    rows: list[Any] = [*batch.rows.values(), pole is not None]
    status, v1, v2 = batch.empty(dtype=int), batch.empty(3), batch.empty(3)
    lambert_batch(*rows, *[status, v1, v2])
    if batch.is_single and status[0] != SOLVED:
        _raise_lambert_failure(batch, status[0], batch.rows["revolutions"][0])
    return LambertVelocities(batch.reshape(v1), batch.reshape(v2))


def lambert_all(
    body: BodyOrMu,
    start_km: ArrayLike,
    end_km: ArrayLike,
    tof_s: ArrayLike,
    *,
    max_revolutions: int | None = None,
    pole: ArrayLike | None = None,
) -> LambertSolution:
    """Returns every solution, along a new last axis (before x, y and z), in order of revolutions.

    In a batch, a problem has NaN for a solution that only other problems have.
    """
    batch = ProblemBatch(body, **_lambert_vectors(start_km, end_km, pole), tof_s=tof_s)
    if batch.is_single:
        lambert(body, start_km, end_km, tof_s, pole=pole)  # This raises the cause if there is no solution.
    if np.ndim(max_revolutions):  # type: ignore[arg-type]
        raise InputError("max_revolutions must be one number for the whole batch.")
    most = int(_revolution_bound(batch, max_revolutions).max(initial=0))
    revolutions, is_retrograde, is_long = np.indices((most + 1, 2, 2)).reshape(3, -1)
    is_distinct = (revolutions > 0) | (is_long == 0)
    revolutions = revolutions[is_distinct]
    prograde, long_period = is_retrograde[is_distinct] == 0, is_long[is_distinct] == 1
    mu, start, end, poles, tof = (rows[:, None] for rows in batch.rows.values())

    branches = {"revolutions": revolutions, "prograde": prograde, "long_period": long_period}
    v1, v2 = lambert(mu, start, end, tof, **branches, pole=None if pole is None else poles)
    exists = np.isfinite(v1[..., 0]).any(axis=0)
    v1, v2 = batch.reshape(v1[:, exists]), batch.reshape(v2[:, exists])
    return LambertSolution(v1, v2, revolutions[exists], prograde[exists], long_period[exists])


def lambert_best(
    body: BodyOrMu,
    start_km: ArrayLike,
    end_km: ArrayLike,
    tof_s: ArrayLike,
    before_km_s: ArrayLike | None = None,
    after_km_s: ArrayLike | None = None,
    *,
    select: str = "least-sum",
    min_revolutions: ArrayLike = 0,
    max_revolutions: ArrayLike | None = None,
    prograde: ArrayLike | None = None,
    pole: ArrayLike | None = None,
) -> LambertSolution:
    """Returns the solution with the least or greatest impulse: the first, the last, or their sum.

    `select` names the criterion, such as "least-first" or "greatest-sum". The first impulse is from
    `before_km_s`, and the last is to `after_km_s`. Both directions are tried unless `prograde` is given.
    """
    criterion = as_option("select", select, _CRITERIA)
    vectors = _lambert_vectors(start_km, end_km, pole)
    for name, given, other in (("before_km_s", before_km_s, "last"), ("after_km_s", after_km_s, "first")):
        if given is None and not select.endswith(other):
            raise InputError(f"select='{select}' needs {name}. Give it, or choose by the {other} impulse.")
        vectors[name] = np.zeros(3) if given is None else given
    batch = ProblemBatch(
        body,
        **vectors,
        tof_s=tof_s,
        min_revolutions=min_revolutions,
        max_revolutions=0 if max_revolutions is None else max_revolutions,
        prograde=True if prograde is None else prograde,
    )
    directions = np.where(batch.rows["prograde"], solver.PROGRADE, solver.RETROGRADE)
    batch.rows["prograde"] = np.full_like(directions, BOTH) if prograde is None else directions
    least, most = batch.rows["min_revolutions"], batch.rows["max_revolutions"]
    if max_revolutions is None:
        most[:] = np.maximum(least, _revolution_bound(batch, None))
    elif np.any(least > most):
        raise InputError("min_revolutions must not be more than max_revolutions.")
    rows: list[Any] = [*batch.rows.values(), criterion, pole is not None]
    status = batch.empty(dtype=int)
    results = [batch.empty(3), batch.empty(3), *(batch.empty(dtype=kind) for kind in (int, bool, bool))]
    best_lambert_batch(*rows, *[status, *results])
    if batch.is_single and status[0] != SOLVED:
        _raise_lambert_failure(batch, status[0], least[0])
    return LambertSolution(*map(batch.reshape, results))


def _lambert_vectors(start_km: ArrayLike, end_km: ArrayLike, pole: ArrayLike | None) -> dict[str, ArrayLike]:
    return {"start_km": start_km, "end_km": end_km, "pole": Z_AXIS if pole is None else pole}


def _revolution_bound(batch: ProblemBatch, limit: int | None) -> np.ndarray:
    """Bounds each problem's revolutions by the period of the minimum-energy ellipse through its positions."""
    start, end = batch.rows["start_km"], batch.rows["end_km"]
    with np.errstate(all="ignore"):
        a_km = np.linalg.norm([start, end, end - start], axis=-1).sum(axis=0) / 4
        periods = batch.rows["tof_s"] * np.sqrt(batch.rows["μ"] / a_km**3) / (2 * np.pi)
    periods[~np.isfinite(periods) | (periods < 0)] = 0
    if limit is not None:
        return np.minimum(periods, as_array("max_revolutions", limit))
    if np.any(periods > _MAX_DEFAULT_REVOLUTIONS):
        raise InputError(
            f"There is time for up to {periods.max():.3g} revolutions. Check the units, km and s, "
            "or give max_revolutions."
        )
    return periods


def _raise_lambert_failure(batch: ProblemBatch, status: int, revolutions: int) -> NoReturn:
    start, end, tof_s = (batch.rows[name][0] for name in ("start_km", "end_km", "tof_s"))
    if status == TOO_SHORT:
        cause = (
            f"{tof_s:g} s is too short for {revolutions} whole revolution{'s' * int(revolutions != 1)} "
            "between these positions. Allow more time or fewer revolutions."
        )
    elif status != NO_PLANE:
        cause = "The time is out of all scale with the positions and μ. Check the units: km and s."
    elif start @ end < 0:
        cause = (
            "The positions are opposite, so the plane of the transfer is undefined. Name it by its normal, "
            "such as pole=(0, 0, 1), which must not be in line with the positions."
        )
    else:
        cause = (
            "The positions are the same, or in one direction from the centre with whole revolutions between "
            "them, so the plane of the transfer is undefined. Move one of them."
        )
    batch.raise_failure(cause, positive=["tof_s"], nonzero=["start_km", "end_km", "pole"])
