"""Plans a rendezvous: chooses the drift orbits, searches the placements, and refines the best of them.

`plan_rendezvous` plans a scenario. To plan from other states, as in mid-mission, pose the problem with
`problem.build_problem`, and call `search_placements` or `plan_at_placement`.

All three return `RendezvousPlans` with one row for each problem, and no row depends on another. With fewer
free components than equations they solve by least squares, whatever the method. A plan that can do no better
then has status 0, and reports its miss.
"""

import numpy as np

from dynamics.arrays import Array, Mask, Rows
from dynamics.rendezvous.gauss_equations import PHASE_ROW
from dynamics.rendezvous.linear_model import LinearModel, plan_merit
from dynamics.rendezvous.parameters import RendezvousScenario
from dynamics.rendezvous.placements import Placements, burn_windows
from dynamics.rendezvous.problem import RendezvousProblem, propagate_plan, scenario_problem
from dynamics.rendezvous.refinement import RendezvousPlans, is_nonlinear, refine

MAX_PLACEMENTS = 20_000_000
"""A search ranks at most this many placements, drawn evenly."""
_TRIAL_PLACEMENTS = 200
_LINEARISATIONS = 3
_BATCH = 100_000
_MAX_DRIFT_ITERATIONS = 100


@np.errstate(all="ignore")
def plan_rendezvous(scenario: RendezvousScenario, count: int = 1) -> RendezvousPlans:
    """Returns the cheapest plan found on the burns' steps. `count` is the length of the scenario's arrays."""
    return search_placements(scenario_problem(scenario, count), Placements(burn_windows(scenario.burns)))


@np.errstate(all="ignore")
def search_placements(problem: RendezvousProblem, placements: Placements) -> RendezvousPlans:
    """Ranks the placements by the linear model, refines `options.candidates`, and returns the best plan."""
    model, rows = linearise(problem, placements), np.arange(len(problem.drift_orbits))
    burn_revs, merits = np.empty((len(rows), 0, len(placements.grids))), np.empty((len(rows), 0))
    for batch in placements.batches(2000, MAX_PLACEMENTS):
        trials = np.broadcast_to(batch, (len(rows), *batch.shape))
        merits = np.hstack([merits, _merits(model, trials, rows)])
        best = np.argsort(merits, axis=1, kind="stable")[:, : problem.options.candidates]
        burn_revs, merits = np.hstack([burn_revs, trials])[rows[:, None], best], merits[rows[:, None], best]
    _, candidates, burns = burn_revs.shape
    plans = refine_placements(model, burn_revs.reshape(-1, burns), np.repeat(rows, candidates))
    merits = plan_merit(
        plans.total_m_s / 1000, plans.miss_m_s / 1000 * problem.is_least_squares, plans.status
    )
    best = np.nan_to_num(merits, nan=np.inf).reshape(len(rows), -1).argmin(axis=1)
    return plans.take(rows * candidates + best)


@np.errstate(all="ignore")
def plan_at_placement(
    problem: RendezvousProblem, burn_revs: Array, guess_m_s: Array | None = None
) -> RendezvousPlans:
    """Returns the refined plan whose burns are at the revolution counts `burn_revs`, (n, burns) or (burns,).

    If the drift orbits are known, `guess_m_s` of shape (n, burns, 3) or (burns, 3) is the first iterate,
    which saves a propagation. Otherwise the first iterate is the linear solution about a coast.
    """
    burn_revs = np.array(np.broadcast_to(burn_revs, problem.fixed_dv_km_s.shape[:2]), np.float64, order="C")
    if guess_m_s is not None and not np.isnan(problem.drift_orbits).all():
        guess_km_s = np.where(problem.is_free, guess_m_s / 1000, problem.fixed_dv_km_s)
        return refine(problem, burn_revs, guess_km_s)[0]
    trials, rows = burn_revs[:, None], np.arange(len(burn_revs))
    model = _choose_drift_orbits(
        _linearise_about_coast(problem, trials), trials, np.isnan(problem.drift_orbits)
    )
    return refine_placements(model, burn_revs, rows)


def refine_placements(model: LinearModel, burn_revs: Array, problem_rows: Rows) -> RendezvousPlans:
    """Refines each placement, starting from its linear solution."""
    problem = model.problem.take(problem_rows)
    return refine(problem, burn_revs, _safeguard(problem, model.solve(burn_revs, problem_rows).dv_km_s))[0]


def _safeguard(problem: RendezvousProblem, guess_km_s: Array) -> Array:
    """Replaces a guess that exceeds the orbital speed, and so might escape, by the fixed burns alone."""
    is_plausible = np.abs(guess_km_s).sum(axis=(1, 2)) < problem.speed_km_s
    return np.where(is_plausible[:, None, None], guess_km_s, problem.fixed_dv_km_s)


@np.errstate(all="ignore")
def linearise(problem: RendezvousProblem, placements: Placements) -> LinearModel:
    """Returns a linear model about a good plan, with the cheapest drift orbits where the problem has none.

    The first model is about a coast, whose orbit may be far from the drift orbit that a plan needs. So the
    best of a sample of placements is propagated, and the next model is about that plan, three times over.
    """
    rows, is_open = np.arange(len(problem.drift_orbits)), np.isnan(problem.drift_orbits)
    sample = placements.sample(_TRIAL_PLACEMENTS)
    trials = np.broadcast_to(sample, (len(rows), *sample.shape))
    model = _linearise_about_coast(problem, trials)
    for iteration in range(_LINEARISATIONS):
        if iteration < 2:
            model = _choose_drift_orbits(model, trials, is_open)
        problem, burn_revs = model.problem, trials[rows, _merits(model, trials, rows).argmin(axis=1)]
        dv_km_s = _safeguard(problem, model.solve(burn_revs, rows).dv_km_s)
        if (large := np.flatnonzero(is_nonlinear(problem, dv_km_s))).size:
            dv_km_s[large] = refine(problem.take(large), burn_revs[large], dv_km_s[large], is_coarse=True)[1]
        new = LinearModel.about(problem, propagate_plan(problem, burn_revs, dv_km_s))
        # A row whose propagation failed keeps its previous linearisation.
        has_failed, pairs = ~np.isfinite(new.targets_km_s.sum(axis=1)), zip(model[1:], new[1:], strict=True)
        fields = (np.where(has_failed.reshape(-1, *[1] * (old.ndim - 1)), old, own) for old, own in pairs)
        model = LinearModel._make([problem, *fields])
    return model


def _linearise_about_coast(problem: RendezvousProblem, trials: Array) -> LinearModel:
    """Linearises about the fixed burns alone, made at the middle one of the trials (n, placements, burns).

    Drift orbits that are yet to be chosen start halfway between those of this coast and roughly those of a
    chaser that went to the target's orbit at once.
    """
    plan = propagate_plan(problem, trials[:, trials.shape[1] // 2].copy(), problem.fixed_dv_km_s)
    phase_rad = plan.residuals_km_s[:, PHASE_ROW] / problem.speed_km_s
    guess = np.rint(-phase_rad / (4 * np.pi) + (problem.start.revs - 0.5) / 2)
    drift_orbits = np.where(np.isnan(problem.drift_orbits), guess, problem.drift_orbits)
    return LinearModel.about(problem._replace(drift_orbits=drift_orbits), plan)


def _choose_drift_orbits(model: LinearModel, trials: Array, is_open: Mask) -> LinearModel:
    """Gives the rows of `is_open` the drift orbits at which their best trial placement is cheapest.

    The cost is nearly convex in the drift orbits, so a pattern search on the integers finds its minimum. The
    stride doubles while the cost falls, and halves where it does not.
    """
    if not len(rows := np.flatnonzero(is_open)):
        return model
    drift_orbits, strides = model.problem.drift_orbits.copy(), np.ones(len(trials))

    def shifted(shift: Array | float) -> LinearModel:
        return model._replace(problem=model.problem._replace(drift_orbits=drift_orbits + shift))

    best = _merits(shifted(0.0), trials, rows).min(axis=1)
    for _ in range(_MAX_DRIFT_ITERATIONS):
        neighbours = (_merits(shifted(shift), trials, rows).min(axis=1) for shift in (strides, -strides))
        merits = np.column_stack([best, *neighbours])
        moves = np.array([0.0, 1.0, -1.0])[merits.argmin(axis=1)]
        drift_orbits[rows] += moves * strides[rows]
        strides[rows] *= np.where(moves, 2.0, 0.5)
        rows, best = rows[strides[rows] >= 1], merits.min(axis=1)[strides[rows] >= 1]
        if not len(rows):
            break
    return model._replace(problem=model.problem._replace(drift_orbits=drift_orbits))


def _merits(model: LinearModel, trials: Array, rows: Rows) -> Array:
    """Returns the linear merit of each trial placement of these problems, with shape (rows, placements)."""
    _, size, burns = trials.shape
    merits = [
        model.solve(trials[batch].reshape(-1, burns), np.repeat(batch, size)).merit
        for batch in np.array_split(rows, -(-len(rows) * size // _BATCH))
        if len(batch)
    ]
    return np.concatenate(merits).reshape(len(rows), size)
