"""Solves averaged problems with no guess: first for least time, and from that for least propellant.

Every problem starts from Edelbaum's steering. It gets more starts where several extremals are likely, and
again if none has been found. Those starts are perturbed alike for every problem, so no result depends on the
batch.
"""

import numpy as np

from dynamics.arrays import Array
from dynamics.low_thrust.solver import initial_guesses
from dynamics.low_thrust.solver.multistart import may_have_several_extremals
from dynamics.low_thrust.solver.shooting import Unknown
from dynamics.low_thrust.throttled.boundary_conditions import has_mass_adjoint, time_adjoint
from dynamics.low_thrust.throttled.candidates import SEARCH_SMOOTHING, Candidates, LocalSolver, normalised
from dynamics.low_thrust.throttled.shooting import UNKNOWNS, Multiplier, ThrottledProblem
from dynamics.low_thrust.transfer import Transfers, burn_time_s, time_unit_s

FIRST_SMOOTHING = 0.2
"""A search for least propellant starts with this ε, which is relative to the switching function's threshold.
"""

MIN_SEARCH_RATIO = 1.02
"""A coarse search takes at least this multiple of the least time, since it could not resolve shorter coasts.
"""

_RESTART_SMOOTHING = 0.02
_MAX_SMOOTHED_RATIO = 3.0
_NEARER_RATIO = 1.2
_SEED_E = 0.25
_FIRST_RATIO = 1.6  # A longer duration is reached by continuation from this multiple of the least time.


def first_guesses(transfers: Transfers) -> Candidates:
    """Returns the coarse averaged least-time form of each problem, with Edelbaum's steering as its guess."""
    problem = ThrottledProblem.from_transfers(transfers)
    problem = problem.with_fields(
        averaging_nodes=1, departure_is_free=1, arrival_is_free=1, is_least_time=1
    ).coarse()
    # Averaging does not hold up to escape, so an escape gives way to an ellipse where thrust is still weak.
    a_km = np.where(
        transfers["is_escape"] > 0,
        np.maximum(transfers["target_a_km"] / 4, 2 * transfers["a_km"]),
        transfers["target_a_km"],
    )
    problem = problem.with_fields(
        is_escape=0, target_a_km=a_km, target_c3_km2_s2=-transfers["mu_km3_s2"] / a_km
    )
    x = np.zeros((len(transfers), UNKNOWNS))
    x[:, : len(Unknown)], x[:, Multiplier.COST] = initial_guesses.edelbaum_guess(problem), 1.0
    candidates = Candidates(problem, x, np.arange(len(x)))
    t = candidates.fields
    x[:, Unknown.SPAN] = t.accel_km_s2 * burn_time_s(t, x[:, Unknown.SPAN])
    return candidates


def noise_for(count: int, owners: int, rng: np.random.Generator) -> Array:
    """Returns standard normal noise for `count` starts of each owner. Every owner gets the same."""
    return np.tile(rng.normal(size=(count, UNKNOWNS)), (owners, 1))


def perturbed(
    candidates: Candidates, count: int, rng: np.random.Generator, low: float, high: float
) -> Candidates:
    """Returns `count` copies of each candidate, with adjoints perturbed by spreads from `low` to `high`."""
    copies, noise = candidates.repeat(count), noise_for(count, len(candidates), rng)
    spread, x = np.tile(np.linspace(low, high, count), len(candidates))[:, None], copies.x
    x[:, : Unknown.LAMBDA_MEAN] += spread * noise[:, : Unknown.LAMBDA_MEAN]
    x[:, Unknown.NODE_ROTATION : len(Unknown)] += 3 * spread * noise[:, Unknown.NODE_ROTATION : len(Unknown)]
    return copies.with_x(normalised(x))


def with_least_time_multipliers(candidates: Candidates) -> Candidates:
    """Shortens the guesses that fail, and sets λm and λ0 to meet their conditions on arrival."""
    x, rows = candidates.x.copy(), np.arange(len(candidates))
    for _ in range(5):
        if not len(rows):
            break
        t, _, end = candidates.problem.take(rows).shoot(x[rows])
        has_failed = np.isnan(end.time)
        x[rows, Multiplier.COST] = np.where(
            has_failed, 1.0, np.maximum(time_adjoint(t, end) + end.lambda_m, 0.05)
        )
        x[rows, Multiplier.MASS] -= np.where(has_failed, 0.0, end.lambda_m * has_mass_adjoint(t))
        x[rows := rows[has_failed], Unknown.SPAN] *= 0.7
    return candidates.with_x(x)


def least_time(
    guesses: Candidates, solver: LocalSolver, rng: np.random.Generator, effort: float
) -> Candidates:
    """Returns coarse extremals of least time, which do not yet keep to a floor."""

    def restart(which: Candidates, count: int, max_stalled: float) -> Candidates:
        count = round(count * max(effort, 1))
        starts = perturbed(which, count, rng, 0.2, 1.0)
        # Waiting for J2 to turn the node can take far more time, or far less, than the estimate.
        has_drift = (starts.fields.oblateness_km2 != 0) * noise_for(count, len(which), rng)[:, 0]
        starts.x[:, Unknown.SPAN] *= np.exp(
            np.where(starts.fields.node_rate_rad_s, has_drift - 1, np.abs(has_drift))
        )
        return solver.solve(with_least_time_multipliers(starts), max_stalled)

    found = solver.solve(with_least_time_multipliers(guesses), max_stalled=6)
    if len(shaded := guesses.take(guesses.fields.shadow_depth > 0).without_owners_of(found)):
        found += solver.deepen_shadow(
            solver.solve(with_least_time_multipliers(shaded.with_fields(shadow_depth=0)))
        )
    t = guesses.fields
    has_several = may_have_several_extremals(t) | (t.e_is_free + t.i_is_free > 0) | (effort > 1)
    found += restart(guesses.take(has_several), 8, max_stalled=4)
    for count in (4, 28):
        found += restart(guesses.without_owners_of(found), count, max_stalled=6)
    return found.best(3, resolution=1e-3)


def least_propellant_guesses(fastest: Candidates, tof_s: Array) -> tuple[Candidates, Array]:
    """Turns extremals of least time into guesses of least propellant, for the durations `tof_s`, by owner.

    Returns the guesses, whose durations are near the least, and by owner the durations to continue them to.
    """
    t, _, end = fastest.problem.shoot(fastest.x)
    least_s, shortest_s = end.time * time_unit_s(t), np.full(len(tof_s), np.inf)
    np.fmin.at(shortest_s, fastest.owner, least_s)
    final_s = np.maximum(tof_s, MIN_SEARCH_RATIO * shortest_s)
    first_s = np.minimum(final_s[fastest.owner], _FIRST_RATIO * least_s)
    # The threshold λm rises from 0, where the engine is always on, toward the mean of the primer vector.
    x, mean_primer = fastest.x.copy(), fastest.x[:, Multiplier.COST] / (1 - end.eclipse_time / end.time)
    x[:, Multiplier.COST] = 1.2 * mean_primer * np.cbrt(1 - least_s / first_s)
    x[:, Multiplier.MASS] += x[:, Multiplier.COST] - end.lambda_m
    guesses = fastest.with_x(x).with_fields(is_least_time=0, tof_s=first_s, smoothing=FIRST_SMOOTHING)
    return guesses.take(first_s > 1.005 * least_s), final_s


def least_propellant(
    fastest: Candidates, tof_s: Array, solver: LocalSolver, rng: np.random.Generator, effort: float
) -> Candidates:
    """Returns coarse extremals for the durations `tof_s`, by owner, from those of least time.

    They are smoothed. In a long duration the smoothed throttle would leak more than the short burns use, so
    there the smoothing falls as the duration grows.
    """
    starts, tof_s = least_propellant_guesses(fastest, tof_s)
    fastest = fastest.best(1)
    smoothed_s = tof_s.copy()
    smoothed_s[fastest.owner] = np.minimum(
        tof_s[fastest.owner], _MAX_SMOOTHED_RATIO * fastest.x[:, Unknown.SPAN] / fastest.fields.accel_km_s2
    )
    found = _smoothed(starts, fastest, smoothed_s, solver, rng, effort)
    is_short = found.fields.tof_s < tof_s[found.owner]
    found, short = found.take(~is_short), found.take(is_short)
    sharper = solver.lower_smoothing(short, SEARCH_SMOOTHING / 2)
    long = solver.lengthen(sharper, tof_s[sharper.owner], narrows=True)
    short = short.without_owners_of(long)
    return found + long + solver.lengthen(short, tof_s[short.owner], narrows=False)


def _smoothed(
    starts: Candidates,
    fastest: Candidates,
    tof_s: Array,
    solver: LocalSolver,
    rng: np.random.Generator,
    effort: float,
) -> Candidates:
    def solve(which: Candidates) -> Candidates:
        solved = solver.solve(which, max_stalled=5)
        return solver.lengthen(solved, tof_s[solved.owner], narrows=False)

    def restart(which: Candidates, count: int) -> Candidates:
        copies = perturbed(which, round(count * max(effort, 1)), rng, 0.05, 0.5)
        return solve(copies.with_fields(smoothing=_RESTART_SMOOTHING))

    def from_ellipse(which: Candidates) -> Candidates:
        """Solves from a more eccentric orbit, which burns at its apsides, and continues to the true one."""
        t, e = which.fields, _SEED_E * which.problem.orbit_change
        e_vector = (np.hypot(t.h, t.k) + e) * np.exp(1j * np.arctan2(t.h, t.k))
        solved = solver.solve(
            which.with_fields(h=e_vector.imag, k=e_vector.real, a_km=t.a_km / (1 - 1.2 * e)), 5
        )
        solved = solver.lower_smoothing(solved, 0.01 * solved.problem.orbit_change**2)
        solved = solver.lengthen(solved, tof_s[solved.owner], narrows=False)
        own = fastest.problem.transfers[np.searchsorted(fastest.owner, solved.owner)]
        return solver.continue_to(solved, 0.3, a_km=own["a_km"], h=own["h"], k=own["k"])

    # On a circle the primer vector is the same all around, and a perturbation must choose where to burn.
    is_round = np.hypot(starts.fields.h, starts.fields.k) < 0.1
    found, eccentric = (
        solve(starts) + restart(starts.take(is_round | (effort > 1)), 6),
        from_ellipse(starts.take(is_round)),
    )
    # Where a shadow season defeats Newton's method, a shorter duration is nearer to the least-time solution.
    if len(left := fastest.without_owners_of(found + eccentric)):
        nearer_s = tof_s.copy()
        nearer_s[left.owner] = np.minimum(
            tof_s[left.owner], _NEARER_RATIO * left.x[:, Unknown.SPAN] / left.fields.accel_km_s2
        )
        found += solve(least_propellant_guesses(left, nearer_s)[0])
    for count in (3, 12):
        found += restart(starts.without_owners_of(found + eccentric), count)
    # Near a circle the costs differ by less than their errors, so the eccentric solutions do not compete yet.
    return found.best(3, resolution=1e-3) + eccentric.best(1)
