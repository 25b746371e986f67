"""Flying along a conic."""

from typing import Any, NamedTuple, NoReturn

import numpy as np
from numpy.typing import ArrayLike

from dynamics.orbits import lambert as best
from dynamics.orbits.kepler import kepler_batch
from dynamics.orbits.lambert import NO_PLANE, SOLVED, TOO_SHORT, best_lambert_batch, lambert_batch
from optim.errors import InputError
from tradespace.orbits.arguments import Z_AXIS, Batch, Body, choice, counts, flags, numbers


class State(NamedTuple):
    position_km: np.ndarray
    velocity_km_s: np.ndarray


def kepler(body: Body, position_km: ArrayLike, velocity_km_s: ArrayLike, time_s: ArrayLike) -> State:
    """The state after `time_s`, which may be negative, on any conic about a body or a μ in km³/s²."""
    vectors = {"position_km": position_km, "velocity_km_s": velocity_km_s}
    batch = Batch(body, vectors, time_s=numbers("time_s", time_s))
    mu, positions, velocities, times = batch.rows.values()
    out = batch.empty(6)
    kepler_batch(mu, np.hstack([positions, velocities]), times, out)
    if batch.is_single and np.isnan(out).any():
        batch.refuse(
            "The flight ends at the very centre, or its numbers are too large. Check the units: km and s.",
            nonzero=["position_km"],
        )
    return State(batch.shaped(out[:, :3]), batch.shaped(out[:, 3:]))


# JOINED Lambert's problem: one chosen solution, all of them, or the best by its impulses.

_CRITERIA = {
    "least-first": best.LEAST_FIRST,
    "least-last": best.LEAST_LAST,
    "least-sum": best.LEAST_SUM,
    "greatest-first": best.GREATEST_FIRST,
    "greatest-last": best.GREATEST_LAST,
    "greatest-sum": best.GREATEST_SUM,
}
_MOST_UNASKED = 10_000
"""More revolutions than this are likelier a mistake of units than a wish."""


class Velocities(NamedTuple):
    v1_km_s: np.ndarray
    v2_km_s: np.ndarray


class Transfer(NamedTuple):
    """The velocities at the start and the end, and the arguments for which `lambert` gives them."""

    v1_km_s: np.ndarray
    v2_km_s: np.ndarray
    revolutions: np.ndarray
    prograde: np.ndarray
    long_period: np.ndarray


def lambert(
    body: Body,
    start_km: ArrayLike,
    end_km: ArrayLike,
    tof_s: ArrayLike,
    *,
    revolutions: ArrayLike = 0,
    prograde: ArrayLike = True,
    long_period: ArrayLike = False,
    pole: ArrayLike | None = None,
) -> Velocities:
    """The velocities at both ends of the conic from `start_km` to `end_km` in `tof_s`.

    Prograde has its angular momentum along `pole`, or z. Giving `pole` also names the plane between
    opposite positions. With whole revolutions there are two solutions, and `long_period` picks one.
    """
    batch = Batch(
        body,
        _ends(start_km, end_km, pole),
        tof_s=numbers("tof_s", tof_s),
        revolutions=counts("revolutions", revolutions),
        prograde=flags("prograde", prograde),
        long_period=flags("long_period", long_period),
    )
    rows: list[Any] = [*batch.rows.values(), pole is not None]
    status, v1, v2 = batch.empty(dtype=int), batch.empty(3), batch.empty(3)
    lambert_batch(*rows, *[status, v1, v2])
    if batch.is_single and status[0] != SOLVED:
        _refuse(batch, status[0], batch.rows["revolutions"][0])
    return Velocities(batch.shaped(v1), batch.shaped(v2))


def lambert_all(
    body: Body,
    start_km: ArrayLike,
    end_km: ArrayLike,
    tof_s: ArrayLike,
    *,
    max_revolutions: int | None = None,
    pole: ArrayLike | None = None,
) -> Transfer:
    """Every solution, along a new last axis (before x, y and z), in order of revolutions.

    In a batch, a problem has NaN for a solution that only others have.
    """
    batch = Batch(body, _ends(start_km, end_km, pole), tof_s=numbers("tof_s", tof_s))
    if batch.is_single:
        lambert(body, start_km, end_km, tof_s, pole=pole)  # raises with the cause, if there is no solution
    if np.ndim(max_revolutions):  # type: ignore[arg-type]
        raise InputError("max_revolutions must be one number for the whole batch.")
    most = int(_max_revolutions(batch, max_revolutions).max(initial=0))
    turns, is_retrograde, is_long = np.indices((most + 1, 2, 2)).reshape(3, -1)
    is_distinct = (turns > 0) | (is_long == 0)
    turns, prograde, long_period = (
        turns[is_distinct],
        is_retrograde[is_distinct] == 0,
        is_long[is_distinct] == 1,
    )
    mu, start, end, poles, tof = (rows[:, None] for rows in batch.rows.values())
    named = None if pole is None else poles
    v1, v2 = lambert(
        mu, start, end, tof, revolutions=turns, prograde=prograde, long_period=long_period, pole=named
    )
    exists = np.isfinite(v1[..., 0]).any(axis=0)
    v1, v2 = batch.shaped(v1[:, exists]), batch.shaped(v2[:, exists])
    return Transfer(v1, v2, turns[exists], prograde[exists], long_period[exists])


def lambert_best(
    body: Body,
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
) -> Transfer:
    """The solution with the least or greatest impulse: the first, the last, or their sum.

    `select` is such as "least-first" or "greatest-sum". The first is from `before_km_s`, and the last is
    to `after_km_s`. Both directions are tried unless `prograde` is given.
    """
    criterion = choice("select", select, _CRITERIA)
    vectors = _ends(start_km, end_km, pole)
    for name, given, other in (("before_km_s", before_km_s, "last"), ("after_km_s", after_km_s, "first")):
        if given is None and not select.endswith(other):
            raise InputError(f"select='{select}' needs {name}. Give it, or choose by the {other} impulse.")
        vectors[name] = np.zeros(3) if given is None else given
    batch = Batch(
        body,
        vectors,
        tof_s=numbers("tof_s", tof_s),
        min_revolutions=counts("min_revolutions", min_revolutions),
        max_revolutions=counts("max_revolutions", 0 if max_revolutions is None else max_revolutions),
        prograde=np.array(best.BOTH) if prograde is None else 2 * flags("prograde", prograde).astype(int) - 1,
    )
    least, most = batch.rows["min_revolutions"], batch.rows["max_revolutions"]
    if max_revolutions is None:
        most[:] = np.maximum(least, _max_revolutions(batch, None))
    elif np.any(least > most):
        raise InputError("min_revolutions must not be more than max_revolutions.")
    rows: list[Any] = [*batch.rows.values(), criterion, pole is not None]
    status = batch.empty(dtype=int)
    found = [batch.empty(3), batch.empty(3), *(batch.empty(dtype=each) for each in (int, bool, bool))]
    best_lambert_batch(*rows, *[status, *found])
    if batch.is_single and status[0] != SOLVED:
        _refuse(batch, status[0], least[0])
    return Transfer(*map(batch.shaped, found))


def _ends(start_km: ArrayLike, end_km: ArrayLike, pole: ArrayLike | None) -> dict[str, ArrayLike]:
    return {"start_km": start_km, "end_km": end_km, "pole": Z_AXIS if pole is None else pole}


def _max_revolutions(batch: Batch, asked: int | None) -> np.ndarray:
    """For each problem, a bound from the period of the smallest ellipse through both positions."""
    start, end = batch.rows["start_km"], batch.rows["end_km"]
    with np.errstate(all="ignore"):
        a_km = np.linalg.norm([start, end, end - start], axis=-1).sum(axis=0) / 4
        periods = batch.rows["tof_s"] * np.sqrt(batch.rows["μ"] / a_km**3) / (2 * np.pi)
    periods[~np.isfinite(periods) | (periods < 0)] = 0
    if asked is not None:
        return np.minimum(periods, counts("max_revolutions", asked))
    if np.any(periods > _MOST_UNASKED):
        raise InputError(
            f"There is time for up to {periods.max():.3g} revolutions. Check the units, km and s, "
            "or give max_revolutions."
        )
    return periods


def _refuse(batch: Batch, status: int, revolutions: int) -> NoReturn:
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
    batch.refuse(cause, positive=["tof_s"], nonzero=["start_km", "end_km", "pole"])
