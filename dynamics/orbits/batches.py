"""Lambert's problem and flybys over arrays, with a problem in each row. The last arguments are filled."""

import math

from numpy import ndarray

from dynamics.numerics.compiler import jitable, kernel
from dynamics.orbits.best_lambert import best_lambert
from dynamics.orbits.flyby import flyby, flyby_between, hyperbola
from dynamics.orbits.lambert import transfer, triangle
from dynamics.vectors import NOWHERE, Triple


@jitable
def _row(vectors: ndarray, i: int) -> Triple:
    return vectors[i, 0], vectors[i, 1], vectors[i, 2]


@jitable
def _put(vectors: ndarray, i: int, vector: Triple) -> None:
    vectors[i, 0], vectors[i, 1], vectors[i, 2] = vector


@kernel
def lambert_batch(
    mu: ndarray,
    start: ndarray,
    end: ndarray,
    pole: ndarray,
    tof_s: ndarray,
    revolutions: ndarray,
    is_prograde: ndarray,
    is_long_period: ndarray,
    is_plane_named: bool,
    status: ndarray,
    v1: ndarray,
    v2: ndarray,
) -> None:
    # Neighbours often differ only in time, revolutions or branch, and then share their triangle.
    last = (math.nan, NOWHERE, NOWHERE, True, NOWHERE)
    shape = triangle(math.nan, NOWHERE, NOWHERE, True, NOWHERE, is_plane_named)
    for i in range(len(mu)):
        given = (mu[i], _row(start, i), _row(end, i), is_prograde[i], _row(pole, i))
        if given != last:
            last, shape = given, triangle(given[0], given[1], given[2], given[3], given[4], is_plane_named)
        status[i], leaving, arriving = transfer(shape, tof_s[i], revolutions[i], is_long_period[i])
        _put(v1, i, leaving)
        _put(v2, i, arriving)


@kernel
def best_lambert_batch(
    mu: ndarray,
    start: ndarray,
    end: ndarray,
    pole: ndarray,
    before: ndarray,
    after: ndarray,
    tof_s: ndarray,
    least_revolutions: ndarray,
    most_revolutions: ndarray,
    direction: ndarray,
    criterion: int,
    is_plane_named: bool,
    status: ndarray,
    v1: ndarray,
    v2: ndarray,
    revolutions: ndarray,
    is_prograde: ndarray,
    is_long_period: ndarray,
) -> None:
    for i in range(len(mu)):
        status[i], leaving, arriving, revolutions[i], is_prograde[i], is_long_period[i] = best_lambert(
            mu[i],
            _row(start, i),
            _row(end, i),
            tof_s[i],
            _row(before, i),
            _row(after, i),
            least_revolutions[i],
            most_revolutions[i],
            direction[i],
            criterion,
            _row(pole, i),
            is_plane_named,
        )
        _put(v1, i, leaving)
        _put(v2, i, arriving)


@kernel
def flyby_batch(
    mu: ndarray,
    vinf_in: ndarray,
    pole: ndarray,
    periapsis_km: ndarray,
    clock_rad: ndarray,
    dv_km_s: ndarray,
    is_at_periapsis: bool,
    vinf_out: ndarray,
) -> None:
    for i in range(len(mu)):
        arriving, up = _row(vinf_in, i), _row(pole, i)
        leaving = flyby(mu[i], arriving, periapsis_km[i], clock_rad[i], dv_km_s[i], is_at_periapsis, up)
        _put(vinf_out, i, leaving)


@kernel
def flyby_between_batch(
    mu: ndarray, vinf_in: ndarray, vinf_out: ndarray, pole: ndarray, is_at_periapsis: bool, out: ndarray
) -> None:
    """A row of `out` is the periapsis, the clock angle and the impulse."""
    for i in range(len(mu)):
        _put(
            out, i, flyby_between(mu[i], _row(vinf_in, i), _row(vinf_out, i), is_at_periapsis, _row(pole, i))
        )


@kernel
def hyperbola_batch(
    mu: ndarray,
    vinf_in: ndarray,
    vinf_out: ndarray,
    sphere_km: ndarray,
    is_at_periapsis: bool,
    position: ndarray,
    before: ndarray,
    after: ndarray,
    entry_s: ndarray,
    exit_s: ndarray,
) -> None:
    for i in range(len(mu)):
        # Any pole gives the same hyperbola.
        place, arriving, leaving, entry_s[i], exit_s[i] = hyperbola(
            mu[i], _row(vinf_in, i), _row(vinf_out, i), is_at_periapsis, (0.0, 0.0, 1.0), sphere_km[i]
        )
        _put(position, i, place)
        _put(before, i, arriving)
        _put(after, i, leaving)
