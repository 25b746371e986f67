"""Solves the linear rendezvous equations J x = b for the impulses x, whatever the shape and the rank of J.

`x` holds R, T and N of each burn in turn. Gauss–Jordan elimination gives one solution and a basis of the null
space. Any freedom is then spent on the least sum of the burns' norms (the total Δv), or on the least sum of
squares (the pseudo-inverse), by Newton's method in the null space.

For Newton's method each norm is smoothed to √(|Δv|² + ε²), and each limit becomes a quadratic penalty whose
weight is proportional to 1/ε. A continuation then shrinks the smoothing ε. The problem is convex for every ε,
so the minimum that is found is the global one.

`limits` has shape (burns, 4, 2) throughout: the lower and upper limits of R, T, N and the magnitude.
"""

import math

import numpy as np

from dynamics.numerics.compiler import jitable, lean_kernel

_RANK_TOLERANCE = 1e-8  # the Jacobian's entries are of order 1 or more
_GRADIENT, _STEP, _PROJECTION, _PREVIOUS, _VECTOR_COUNT = range(5)  # the rows of the work array `vectors`
_FIRST_SMOOTHING, _SMOOTHING_FACTOR = 0.03, 0.1  # the first ε is a fraction of the total Δv
_MIN_STAGES, _MAX_STAGES = 6, 9
_PENALTY_WEIGHT = 10.0  # divided by ε
_MARGIN = 1e-5  # a penalty yields a little, so it starts this fraction of the total Δv inside its limit
_INFEASIBLE = 1e4  # a violation of this many times ε shows that the limits cannot be met
_MAX_NEWTON_STEPS, _MAX_BACKTRACKS = 40, 40

CostParameters = tuple[float, float, float, float]
"""The smoothing ε, the squares' weight (0 to sum the norms), and the penalties' weight and margin."""


def allocate_work(burns: int) -> np.ndarray:
    """Returns the memory of `impulses_batch`, for the system, the null space, a Hessian and vectors."""
    return np.empty((4, max(3 * burns, _VECTOR_COUNT, 6), max(3 * burns + 1, 6)))


@lean_kernel
def impulses_batch(
    jacobians: np.ndarray,
    targets: np.ndarray,
    fixed: np.ndarray,
    limits: np.ndarray,
    problem_rows: np.ndarray,
    equations: np.ndarray,
    free: np.ndarray,
    free_burns: np.ndarray,
    sums_norms: bool,
    is_least_squares: bool,
    impulses: np.ndarray,
    metrics: np.ndarray,
    work: np.ndarray,
) -> None:
    """Solves J x = b for each placement. Every Δv, `targets` included, has the same unit.

    Args:
        jacobians: (n, 6, 3 × burns) J of each placement.
        targets: (problems, 6) the right-hand sides b.
        fixed: (problems, 3 × burns) the fixed components of x, with 0 for the free ones.
        limits: (problems, burns, 4, 2).
        problem_rows: (n,) the problem that each placement belongs to.
        equations: the indices of the rows of J to satisfy.
        free: the indices of the free components of x.
        free_burns: the indices of the burns that have a free component.
        sums_norms: whether to minimise the sum of the norms, and not of the squares.
        is_least_squares: whether an inconsistent system is to be solved in the least-squares sense.
        impulses: (n, 3 × burns) receives x.
        metrics: (n, 3) receives the total Δv, the norm of b − J x, and the largest violation of a limit.
        work: from `allocate_work`.
    """
    system, null, hessian, vectors = work[0], work[1], work[2], work[3]
    rows, columns, components, pivots = len(equations), len(free), impulses.shape[1], vectors[0]
    for placement in range(len(impulses)):
        problem = problem_rows[placement]
        jacobian, x, target = jacobians[placement], impulses[placement], targets[problem]
        for row in range(rows):
            derivatives = jacobian[equations[row]]
            for column in range(columns):
                system[row, column] = derivatives[np.uint64(free[column])]
            system[row, columns] = target[equations[row]]
        for k in range(components):
            x[k] = fixed[problem, k]
            for row in range(rows if x[k] else 0):
                system[row, columns] -= jacobian[equations[row], k] * x[k]
        if is_least_squares:
            _project_onto_range(system, rows, columns, hessian)
        _gauss_jordan(system, rows, columns, pivots)
        nullity = 0
        for column in range(columns):
            if pivots[column] >= 0:
                x[free[column]] += system[int(pivots[column]), columns]
                continue
            for k in range(components):
                null[nullity, k] = 0.0
            for other in range(columns):
                if pivots[other] >= 0:
                    null[nullity, free[other]] = -system[int(pivots[other]), column]
            null[nullity, free[column]] = 1.0
            nullity += 1
        if nullity:
            _minimise_in_null_space(
                x, null, nullity, limits[problem], free_burns, sums_norms, hessian, vectors
            )
        squares = 0.0
        for row in range(rows if columns - nullity < rows else 0):  # at full row rank there is no residual
            residual = target[equations[row]]
            for k in range(components):
                residual -= jacobian[equations[row], k] * x[k]
            squares += residual * residual
        metrics[placement, 0], metrics[placement, 2] = _total_and_violation(x, limits[problem])
        metrics[placement, 1] = math.sqrt(squares)


@jitable
def _project_onto_range(system: np.ndarray, rows: int, columns: int, basis: np.ndarray) -> None:
    """Projects an augmented matrix's last column onto the span of the others, by modified Gram–Schmidt.

    The system is then consistent, and its solutions are the least-squares solutions of the original.
    """
    rank = 0
    for column in range(columns):
        if rank == rows:
            return
        for row in range(rows):
            basis[rank, row] = system[row, column]
        for sweep in range(2 * rank):  # orthogonalise twice, since the phase can outweigh other rows by 10⁵
            projection = 0.0
            for row in range(rows):
                projection += basis[sweep % rank, row] * basis[rank, row]
            for row in range(rows):
                basis[rank, row] -= projection * basis[sweep % rank, row]
        squares = 0.0
        for row in range(rows):
            squares += basis[rank, row] ** 2
        if squares > _RANK_TOLERANCE**2:
            for row in range(rows):
                basis[rank, row] /= math.sqrt(squares)
            rank += 1
    if rank == rows:
        return
    for row in range(rows):
        basis[rank, row], system[row, columns] = system[row, columns], 0.0
    for axis in range(rank):
        projection = 0.0
        for row in range(rows):
            projection += basis[axis, row] * basis[rank, row]
        for row in range(rows):
            system[row, columns] += projection * basis[axis, row]


@jitable
def _gauss_jordan(system: np.ndarray, rows: int, columns: int, pivots: np.ndarray) -> None:
    """Reduces an augmented matrix in place, pivoting on each row's largest entry and skipping dependent rows.

    `pivots` receives the pivot row of each column, or −1 for a column that has no pivot.
    """
    for column in range(columns):
        pivots[column] = -1.0
    for row in range(rows):
        best, largest = -1, _RANK_TOLERANCE
        for column in range(columns):
            magnitude = abs(system[row, column])
            best, largest = column if magnitude > largest else best, max(largest, magnitude)
        if best < 0:
            continue
        pivots[best], inverse = row, 1 / system[row, best]
        for column in range(columns + 1):
            system[row, column] *= inverse
        for other in range(rows):
            if other != row:
                factor = system[other, best]
                for column in range(columns + 1):
                    system[other, column] -= factor * system[row, column]
                system[other, best] = 0.0


@jitable
def _minimise_in_null_space(
    x: np.ndarray,
    null: np.ndarray,
    nullity: int,
    limits: np.ndarray,
    free_burns: np.ndarray,
    sums_norms: bool,
    hessian: np.ndarray,
    vectors: np.ndarray,
) -> None:
    """Moves `x` along the first `nullity` rows of `null`, to the least cost within the limits.

    One Newton step gives the least sum of squares without limits. The continuation in ε starts there, and
    takes damped Newton steps with Armijo's backtracking line search.
    """
    step, previous = vectors[_STEP], vectors[_PREVIOUS]
    _newton_step(x, null, nullity, limits, free_burns, (0.0, 1.0, 0.0, 0.0), hessian, vectors)
    for k in range(len(x)):
        x[k] += step[k]
    total, violation = _total_and_violation(x, limits)
    scale, has_limits = total + violation, False
    if not ((sums_norms or violation > 0) and 1e-15 < scale < math.inf):
        return
    for burn in free_burns:
        for kind in range(4):
            has_limits |= limits[burn, kind, 1] < math.inf
    smoothing, weight = _FIRST_SMOOTHING * scale, 0.0 if sums_norms else 1 / scale
    for stage in range(_MAX_STAGES):
        parameters = smoothing, weight, _PENALTY_WEIGHT * has_limits / smoothing, _MARGIN * scale
        for _ in range(_MAX_NEWTON_STEPS):
            cost, decrement = _newton_step(x, null, nullity, limits, free_burns, parameters, hessian, vectors)
            largest = 0.0
            for k in range(len(x)):
                largest = max(largest, abs(step[k]))
            length = min(1.0, scale / largest)
            for _ in range(_MAX_BACKTRACKS):
                trial_cost = _cost_along_step(x, step, length, limits, free_burns, parameters)
                if trial_cost <= cost - 0.1 * length * decrement + 1e-15 * cost:
                    break
                length *= 0.4
            for k in range(len(x)):
                x[k] += length * step[k]
            if not decrement > 0.01 * smoothing:
                break
        # A limit that is costly to meet takes more stages than the minimum.
        violation = _total_and_violation(x, limits)[1] if has_limits else 0.0
        if violation > _INFEASIBLE * smoothing or (stage + 1 >= _MIN_STAGES and violation <= 0):
            return
        # The minimum moves in proportion to ε, so a secant through the last two stages predicts the next.
        secant = _SMOOTHING_FACTOR if 0 < stage < _MAX_STAGES - 1 else 0.0
        for k in range(len(x)):
            previous[k], x[k] = x[k], x[k] + (secant * (x[k] - previous[k]) if secant else 0.0)
        smoothing *= _SMOOTHING_FACTOR


@jitable
def _newton_step(
    x: np.ndarray,
    null: np.ndarray,
    nullity: int,
    limits: np.ndarray,
    free_burns: np.ndarray,
    parameters: CostParameters,
    hessian: np.ndarray,
    vectors: np.ndarray,
) -> tuple[float, float]:
    """Writes the Newton step to `vectors[_STEP]`, and returns the cost and the squared Newton decrement.

    With Z the null-space basis, g the gradient and H the Hessian, the step is −Zᵀ (Z H Zᵀ)⁻¹ Z g.
    """
    gradient, step, projection = vectors[_GRADIENT], vectors[_STEP], vectors[_PROJECTION]
    penalty = parameters[2]
    total = decrement = 0.0
    for k in range(nullity):
        gradient[k] = 0.0
        for j in range(k + 1):
            hessian[k, j] = 0.0
    for burn in free_burns:
        at = 3 * burn
        cost, a, b, over_r, over_t, over_n = _burn_cost(x[at], x[at + 1], x[at + 2], limits[burn], parameters)
        total += cost
        for k in range(nullity):
            r, t, n = null[k, at], null[k, at + 1], null[k, at + 2]
            projection[k] = r * x[at] + t * x[at + 1] + n * x[at + 2]
            gradient[k] += a * projection[k] + penalty * (r * over_r + t * over_t + n * over_n)
            r, t = r * (a + penalty if over_r else a), t * (a + penalty if over_t else a)
            n *= a + penalty if over_n else a
            for j in range(k + 1):
                hessian[k, j] += r * null[j, at] + t * null[j, at + 1] + n * null[j, at + 2]
                hessian[k, j] += b * projection[k] * projection[j]
    for k in range(nullity):  # factorise as L D Lᵀ, with 1/D on the diagonal, and substitute forward
        pivot = hessian[k, k]
        for j in range(k):
            for i in range(j):
                hessian[k, j] -= hessian[k, i] * hessian[j, i]
        for j in range(k):
            pivot -= hessian[k, j] * hessian[k, j] * hessian[j, j]
            hessian[k, j] *= hessian[j, j]
            gradient[k] -= hessian[k, j] * gradient[j]
        hessian[k, k] = 1 / max(pivot, 1e-14 * abs(hessian[k, k]) + 1e-30)
        decrement += gradient[k] * gradient[k] * hessian[k, k]
    for i in range(len(x)):
        step[i] = 0.0
    for k in range(nullity - 1, -1, -1):  # substitute backward
        gradient[k] *= hessian[k, k]
        for j in range(k + 1, nullity):
            gradient[k] -= hessian[j, k] * gradient[j]
        for i in range(len(x)):
            step[i] -= gradient[k] * null[k, i]
    return total, decrement


@jitable
def _cost_along_step(
    x: np.ndarray,
    step: np.ndarray,
    length: float,
    limits: np.ndarray,
    free_burns: np.ndarray,
    parameters: CostParameters,
) -> float:
    cost = 0.0
    for burn in free_burns:
        k = 3 * burn
        r, t, n = x[k] + length * step[k], x[k + 1] + length * step[k + 1], x[k + 2] + length * step[k + 2]
        cost += _burn_cost(r, t, n, limits[burn], parameters)[0]
    return cost


@jitable
def _burn_cost(
    r: float, t: float, n: float, limits: np.ndarray, parameters: CostParameters
) -> tuple[float, ...]:
    """Returns one burn's penalised cost, the coefficients a and b, and the overshoot of R, T and N.

    Without the penalties on the three components, the gradient is a Δv and the Hessian is a I + b Δv Δvᵀ.
    A lower limit on the magnitude is not convex, so it has no penalty.
    """
    smoothing, weight, penalty, margin = parameters
    squares = r * r + t * t + n * n
    if weight:
        cost, a, b = 0.5 * weight * squares, weight, 0.0
    else:
        cost = math.sqrt(squares + smoothing * smoothing)
        a = 1 / cost
        b = -a * a * a
    if not penalty:
        return cost, a, b, 0.0, 0.0, 0.0
    upper = max(limits[3, 1] - margin, 0.5 * limits[3, 1])
    if squares > upper * upper:
        magnitude = math.sqrt(squares)
        cost += 0.5 * penalty * (magnitude - upper) ** 2
        a, b = a + penalty * (1 - upper / magnitude), b + penalty * upper / (magnitude * squares)
    r = _overshoot(r, limits[0, 0], limits[0, 1], margin)
    t = _overshoot(t, limits[1, 0], limits[1, 1], margin)
    n = _overshoot(n, limits[2, 0], limits[2, 1], margin)
    return cost + 0.5 * penalty * (r * r + t * t + n * n), a, b, r, t, n


@jitable
def _overshoot(value: float, low: float, high: float, margin: float) -> float:
    """Returns the signed distance by which a value lies outside limits that are narrowed by the margin."""
    margin = min(margin, 0.25 * (high - low))
    return max(value - high + margin, 0.0) + min(value - low - margin, 0.0)


@jitable
def _total_and_violation(x: np.ndarray, limits: np.ndarray) -> tuple[float, float]:
    """Returns the total Δv, and the largest violation of a limit or 0."""
    total = violation = 0.0
    for burn in range(len(limits)):
        magnitude = math.sqrt(x[3 * burn] ** 2 + x[3 * burn + 1] ** 2 + x[3 * burn + 2] ** 2)
        total += magnitude
        for kind in range(4):
            value = magnitude if kind == 3 else x[3 * burn + kind]
            violation = max(violation, max(limits[burn, kind, 0] - value, value - limits[burn, kind, 1]))
    return total, violation
