"""The solver of the linear rendezvous equations, against Clarabel and NumPy."""

import clarabel
import numpy as np
import pytest
from scipy import sparse

from dynamics.rendezvous.impulse_solver import allocate_work, impulses_batch


def solve(jacobian, target, limits, sums_norms, free=None, is_least_squares=False):
    burns, components = len(limits), 3 * len(limits)
    free = np.arange(components) if free is None else free
    x, metrics = np.empty((1, components)), np.empty((1, 3))
    structure = np.arange(6), free, np.unique(free // 3), sums_norms, is_least_squares
    impulses_batch(
        jacobian[None],
        target[None],
        np.zeros((1, components)),
        limits[None],
        np.zeros(1, np.int64),
        *structure,
        x,
        metrics,
        allocate_work(burns),
    )
    return x[0], metrics[0]


def no_limits(burns):
    return np.zeros((burns, 4, 2)) + np.array([-np.inf, np.inf])


def clarabel_cost(jacobian, target, limits, sums_norms):
    """Returns Clarabel's least cost, or None if the limits cannot be met.

    The cone program's variables are the burns' components, and then a bound on each burn's magnitude.
    """
    burns, components = len(limits), 3 * len(limits)
    unit = np.eye(components + burns)
    indices = np.c_[np.arange(components).reshape(-1, 3), components + np.arange(burns)]
    inequalities = [
        (sign * unit[at], sign * limit)
        for at, span in zip(indices.ravel(), limits.reshape(-1, 2), strict=True)
        for sign, limit in zip((-1, 1), span, strict=True)
        if np.isfinite(limit)
    ]
    matrix = np.vstack(
        [
            jacobian @ unit[:components],
            *(row for row, _ in inequalities),
            -unit[np.roll(indices, 1, axis=1).ravel()],
        ]
    )
    right = np.r_[target, [limit for _, limit in inequalities], np.zeros(4 * burns)]
    cones = [
        clarabel.ZeroConeT(6),
        clarabel.NonnegativeConeT(len(inequalities)),
        *[clarabel.SecondOrderConeT(4)] * burns,
    ]
    is_magnitude = np.arange(components + burns) >= components
    squares, sizes = (
        sparse.diags(2.0 * ~is_magnitude * (not sums_norms)).tocsc(),
        1.0 * is_magnitude * sums_norms,
    )
    settings = clarabel.DefaultSettings()
    settings.verbose = False
    solution = clarabel.DefaultSolver(
        squares, sizes, sparse.csc_matrix(matrix), right, cones, settings
    ).solve()
    return solution.obj_val if "Infeasible" not in str(solution.status) else None


def random_system(random):
    burns = random.integers(3, 8)
    jacobian, target = random.normal(size=(6, 3 * burns)), random.normal(size=6)
    weight = 10 ** random.uniform(0, 4)  # as the phase's row outweighs the rest
    jacobian[3], target[3] = weight * jacobian[3], weight * target[3]
    return jacobian, target, no_limits(burns)


def test_the_minimum_sum_of_norms_matches_clarabel():
    random = np.random.default_rng(0)
    for _ in range(300):
        jacobian, target, limits = random_system(random)
        x, (total, *_) = solve(jacobian, target, limits, True)
        assert jacobian @ x == pytest.approx(target, rel=1e-8, abs=1e-8)
        assert total == pytest.approx(clarabel_cost(jacobian, target, limits, True), rel=2e-6)


@pytest.mark.parametrize("sums_norms", [True, False])
def test_the_constrained_minimum_and_its_feasibility_match_clarabel(sums_norms):
    random, constrained, infeasible = np.random.default_rng(1), 0, 0
    for _ in range(300):
        jacobian, target, limits = random_system(random)
        free_cost = clarabel_cost(jacobian, target, limits, sums_norms)
        lows = random.uniform(-0.6, 0.1, (len(limits), 3))
        chosen = random.random(lows.shape) < 0.6
        limits[:, :3][chosen] = np.stack([lows, lows + random.uniform(0.1, 0.8, lows.shape)], -1)[chosen]
        limits[0, 3] = 0.0, 0.5
        x, (total, _, violation) = solve(jacobian, target, limits, sums_norms)
        if (least := clarabel_cost(jacobian, target, limits, sums_norms)) is None:
            infeasible += 1
            assert violation > 0
            continue
        constrained += least > 1.01 * free_cost
        assert violation == 0 and (total if sums_norms else x @ x) == pytest.approx(least, rel=2e-3)
    assert constrained > 100 and infeasible > 5


@pytest.mark.parametrize("unknowns", range(1, 13))
def test_least_squares_of_any_shape_and_rank_matches_the_pseudo_inverse(unknowns):
    random = np.random.default_rng(unknowns)
    jacobian, target = random.normal(size=(6, 12)), random.normal(size=6)
    if unknowns % 2:
        jacobian[5] = jacobian[0] - jacobian[1]
    free = np.sort(random.permutation(12)[:unknowns])
    x, (_, residual, _) = solve(jacobian, target, no_limits(4), False, free, is_least_squares=True)
    assert x[free] == pytest.approx(np.linalg.pinv(jacobian[:, free]) @ target)
    assert residual == pytest.approx(np.linalg.norm(jacobian @ x - target), abs=1e-12)
