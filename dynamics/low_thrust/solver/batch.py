"""The averaged optimum of each of many problems."""

import numpy as np
from numpy.typing import NDArray

from dynamics.low_thrust import estimate
from dynamics.low_thrust.propagation import Array, Transfers
from dynamics.low_thrust.solver import extremals, secular
from dynamics.low_thrust.solver.shooting import Shooting, X
from dynamics.low_thrust.transfer import Fields
from dynamics.numerics.least_squares import LeastSquaresResult

_RIVAL_STARTS, _RESCUE_STARTS = 6, 16
_WIDE_TILT_RAD, _WIDE_TURN = np.radians(35), 0.2


def solve_averaged(transfers: Transfers) -> Transfers:
    """With `tof_s` NaN where no extremal was found. No result depends on the other problems."""
    shooting = Shooting.of(transfers)
    guess = secular.first_guess(shooting)
    fit = secular.converge(shooting, guess)
    _try_more(shooting, guess, fit, _has_rivals(transfers), _RIVAL_STARTS, patience=3)
    _try_more(shooting, guess, fit, fit.norm > secular.ROUGH_GOAL, _RESCUE_STARTS, patience=6)
    x, norm = fit
    rows = np.flatnonzero(norm < secular.ROUGH_GOAL)
    x[rows], norm[rows] = extremals.sharpen(shooting.take(rows), x[rows])
    solved = extremals.to_transfers(shooting, x)
    solved["tof_s"][~(norm < extremals.GOOD_ENOUGH)] = np.nan
    return solved


def _has_rivals(transfers: Transfers) -> NDArray[np.bool_]:
    """Where several extremals are usual: a plane or a periapsis turns far, or J2 can help to turn them."""
    t = Fields(transfers)
    tilt, shift = estimate.gaps(t, *estimate.cheapest_turns(t))
    turn = np.abs(shift) - np.abs(np.hypot(t.target_h, t.target_k) - np.hypot(t.h, t.k))
    has_angles = (t.target_h != 0) | (t.target_k != 0) | (t.target_p != 0) | (t.target_q != 0)
    return (
        (2 * np.arctan(np.abs(tilt)) > _WIDE_TILT_RAD)
        | (turn > _WIDE_TURN)
        | (has_angles & (t.oblateness_km2 != 0))
    )


def _try_more(
    shooting: Shooting,
    guess: Array,
    fit: LeastSquaresResult,
    wanted: NDArray[np.bool_],
    starts: int,
    patience: int,
) -> None:
    """Keeps in `fit` the best of more starts, which are scattered alike for every problem."""
    rows = np.flatnonzero(wanted)
    noise = np.tile(np.random.default_rng(starts).normal(size=(starts, len(X))), (len(rows), 1))
    each, spread = np.repeat(rows, starts), np.tile(np.linspace(0.2, 1, starts), len(rows))
    more = secular.converge(
        shooting.take(each), secular.far_and_wide(shooting.take(each), guess[each], spread, noise), patience
    )
    costs = _costs(shooting.take(each), more)
    best = starts * np.arange(len(rows)) + costs.reshape(-1, starts).argmin(axis=1)
    best = best[costs[best] < _costs(shooting.take(rows), LeastSquaresResult(fit.x[rows], fit.norm[rows]))]
    fit.x[each[best]], fit.norm[each[best]] = more.x[best], more.norm[best]


def _costs(shooting: Shooting, fit: LeastSquaresResult) -> Array:
    """The Δv, far greater for an extremal that passes through the body, and infinite for no extremal."""
    is_clear = shooting.clears_body(secular.roughly(shooting).fly(fit.x)[1].score)
    return np.where(fit.norm < secular.ROUGH_GOAL, np.where(is_clear, 1, 1e6) * fit.x[:, X.SPAN], np.inf)
