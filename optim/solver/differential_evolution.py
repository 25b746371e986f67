"""Differential evolution (DE) for one objective with constraints, in the unit cube.

`DifferentialEvolution` is the algorithm: mutation, binomial crossover and selection. Its two variants choose
the control parameters, how a constraint violation ranks, and when to stop:

    variant                  populations   F and CR           constraints     used by
    SelfAdaptiveEvolution    one, large    jDE                ε-constrained   global_search, multistart
    IslandEvolution          many, small   dither, fixed CR   penalty         basin_hopping

The sources are Storn and Price, "Differential evolution - a simple and efficient heuristic for global
optimization over continuous spaces"; Brest et al., "Self-adapting control parameters in differential
evolution" (jDE); and Takahama and Sakai, "Constrained optimization by the ε constrained differential
evolution with gradient-based mutation and feasible elites". The samplers' DE is in `optim.samplers`.
"""

from abc import ABC, abstractmethod
from typing import NamedTuple

import numpy as np

from optim.problem.columns import Array, Mask, Rows
from optim.solver.nlp import EvaluatedPoints, NonlinearProgram, Report

_PBEST_FRACTION = 0.3
"""The donor x_pbest is drawn from this best fraction of the members."""
_PBEST_PROBABILITY = 0.5
_RESET_PROBABILITY = 0.05
"""An integer or a category is drawn afresh with this probability, so that a lost value can return."""
_CROSSOVER_RATE = 0.9

_MAX_GENERATIONS, _MAX_INITIAL_SAMPLES = 3000, 20
_ADAPTATION_PROBABILITY = 0.1
_EPSILON_GENERATIONS_PER_INPUT = 15

_DITHER_RANGE = (0.4, 0.9)
_PENALTY_GROWTH = 1.1


class _Parameters(NamedTuple):
    """The random choices of one generation. Each array has an entry or a row for each member."""

    donor_order: Rows
    """A permutation of the members. Each three neighbours in it are the donors r0, r1 and r2 of a mutant."""
    pbest_rank: Rows
    uses_pbest: Mask
    scale_factor: Array
    crossover_rate: Array | float
    resets_discrete: bool


class DifferentialEvolution(ABC):
    """Evolves points of shape (members, inputs), or (islands, members, inputs) for independent populations.

    `cost` and `violation` have the shape of the points without the last axis. A generation is one batch.
    """

    def __init__(
        self,
        program: NonlinearProgram,
        rng: np.random.Generator,
        points: Array,
        cost: Array,
        violation: Array,
    ) -> None:
        self._program, self._rng = program, rng
        self._points, self._cost, self._violation = points, cost, violation

    @abstractmethod
    def _ranking_keys(self, cost: Array, violation: Array) -> tuple[Array, Array]:
        """Returns two keys, of which less is better. The second decides only where the first ties."""

    def _evolve(self, parameters: _Parameters) -> tuple[EvaluatedPoints, Mask]:
        """Runs one generation. Returns the trial vectors, and which of them replaced their parents."""
        first, second = self._ranking_keys(self._cost, self._violation)
        mutants = self._mutation(parameters, np.lexsort((second, first)))
        trials = _evaluate(self._program, self._binomial_crossover(mutants, parameters.crossover_rate))
        points, cost, violation = _as_populations(trials, self._points.shape)
        trial_first, trial_second = self._ranking_keys(cost, violation)
        wins = (trial_first < first) | ((trial_first == first) & (trial_second <= second))
        self._points[wins], self._cost[wins], self._violation[wins] = (
            points[wins],
            cost[wins],
            violation[wins],
        )
        return trials, wins

    def _mutation(self, parameters: _Parameters, best_first: Rows) -> Array:
        """Returns a mutant for each member, by DE/rand/1 (K = 0) or DE/rand-to-pbest/1 (K = 1):

            v = x_r0 + F (K (x_pbest - x_r0) + x_r1 - x_r2)

        A coordinate that would leave the cube goes halfway from the parent to the bound.
        """
        parents, cube = self._points, self._program.cube
        r0, r1, r2 = (parents[..., np.roll(parameters.donor_order, shift), :] for shift in range(3))
        islands = np.indices(parents.shape[:-1], sparse=True)[:-1]
        pbest = parents[(*islands, best_first[..., parameters.pbest_rank])]
        mutants = r0 + parameters.scale_factor * (parameters.uses_pbest * (pbest - r0) + r1 - r2)
        mutants = np.where(mutants < 0, parents / 2, np.where(mutants > 1, (parents + 1) / 2, mutants))
        if cube.is_categorical.any():  # Categories have no differences to add.
            mutants = np.where(cube.is_categorical, r0, mutants)
        if parameters.resets_discrete:
            is_reset = cube.is_discrete & (self._rng.random(mutants.shape) < _RESET_PROBABILITY)
            mutants = np.where(is_reset, self._rng.random(mutants.shape), mutants)
        return mutants

    def _binomial_crossover(self, mutants: Array, rate: Array | float) -> Array:
        """Takes each input from the mutant with the probability `rate`, and at least one input always."""
        *_, members, inputs = mutants.shape
        is_crossed = self._rng.random(mutants.shape) < rate
        is_crossed[..., np.arange(members), self._rng.integers(inputs, size=members)] = True
        return np.where(is_crossed, mutants, self._points)


def _evaluate(program: NonlinearProgram, points: Array) -> EvaluatedPoints:
    return program.evaluate(program.cube.snap(points.reshape(-1, points.shape[-1])))


def _as_populations(evaluated: EvaluatedPoints, shape: tuple[int, ...]) -> tuple[Array, Array, Array]:
    """Returns the points in this shape, with their costs and violations."""
    return (
        evaluated.points.reshape(shape),
        evaluated.cost.reshape(shape[:-1]),
        evaluated.violation.reshape(shape[:-1]),
    )


class CostScale:
    """The scale of relative differences in cost, from the costs of a sample of the whole bounds."""

    def __init__(self, costs: Array) -> None:
        finite = costs[np.isfinite(costs)]
        self.min_cost = float(finite.min()) if len(finite) else 1.0
        self._spread = float(np.median(finite)) - self.min_cost if len(finite) else 0.0

    def at(self, cost: float) -> float:
        """Returns the cost's magnitude, kept from 1e-4 to 1 times the sample's spread."""
        magnitude = abs(cost) if np.isfinite(cost) else 1.0
        return float(np.clip(magnitude, 1e-4 * self._spread, self._spread or np.inf)) or 1e-150


class SelfAdaptiveEvolution(DifferentialEvolution):
    """One population, in which each member keeps the scale factor F and crossover rate CR that made it.

    Members rank by violation and then by cost. With equalities, a violation below a level ε counts as none,
    and ε falls to 0. Otherwise the members would stay where they first met the equalities.
    """

    def __init__(self, program: NonlinearProgram, members: int, rng: np.random.Generator) -> None:
        samples = _latin_hypercubes(program, members, rng)
        self.best = min(each.best() for each in samples)
        points, cost, violation = (
            np.concatenate([getattr(each, name) for each in samples])
            for name in ("points", "cost", "violation")
        )
        kept = np.lexsort((cost, violation))[:members]
        super().__init__(program, rng, points[kept], cost[kept], violation[kept])
        self._scale_factor, self._crossover_rate = (
            np.full((members, 1), 0.6),
            np.full((members, 1), _CROSSOVER_RATE),
        )
        self._generation, self.cost_scale = 0, CostScale(self._cost)
        violations = self._violation[np.isfinite(self._cost)]
        is_relaxed = len(violations) and program.is_equality.any()
        self._initial_epsilon = float(np.quantile(violations, 0.2)) if is_relaxed else 0.0

    def run(self, tolerance: float, report: Report, until: int = _MAX_GENERATIONS) -> bool:
        """Evolves up to generation `until`, and tells whether the population converged or stalled before.

        It has converged when its relative spread is within `tolerance`. A later call continues the evolution.
        """
        max_stalled = 30 + 10 * self._program.cube.dimensions
        record, record_generation = self._best_and_median(), self._generation
        while (
            self._generation < min(_MAX_GENERATIONS, record_generation + max_stalled)
            and self._cost.min() < np.inf
        ):
            spread = self._spread()
            if spread <= tolerance and not self._epsilon:
                break
            if self._generation >= until:
                return False
            report(np.log(np.clip(spread, tolerance, 1)) / np.log(tolerance))
            self._evolve_and_adapt()
            latest, cost_tolerance = self._best_and_median(), tolerance * self.cost_scale.at(self._cost.min())
            least_gains = np.minimum(record, 1e300) * [0.01, 0] + [0, cost_tolerance]
            if self._epsilon or (latest < record - least_gains).any():
                record, record_generation = latest, self._generation
        return True

    def member_at(self, quantile: float) -> EvaluatedPoints:
        """Evaluates the member that this fraction of the population ranks above."""
        row = np.lexsort((self._cost, self._violation))[int(quantile * len(self._cost))]
        return self._program.evaluate(self._points[[row]])

    @property
    def _epsilon(self) -> float:
        remaining = 1 - self._generation / (_EPSILON_GENERATIONS_PER_INPUT * self._program.cube.dimensions)
        return self._initial_epsilon * max(remaining, 0.0) ** 5

    def _ranking_keys(self, cost: Array, violation: Array) -> tuple[Array, Array]:
        return np.maximum(violation, self._epsilon), cost

    def _evolve_and_adapt(self) -> None:
        rng, members, shape = self._rng, len(self._cost), self._scale_factor.shape
        factor = np.where(
            rng.random(shape) < _ADAPTATION_PROBABILITY, rng.uniform(0.3, 1.0, shape), self._scale_factor
        )
        rate = np.where(rng.random(shape) < _ADAPTATION_PROBABILITY, rng.random(shape), self._crossover_rate)
        pbest_rank = rng.integers(int(_PBEST_FRACTION * members), size=members)
        donor_order, uses_pbest = rng.permutation(members), rng.random(shape) < _PBEST_PROBABILITY
        trials, wins = self._evolve(_Parameters(donor_order, pbest_rank, uses_pbest, factor, rate, True))
        self._scale_factor[wins], self._crossover_rate[wins] = factor[wins], rate[wins]
        self.best = min(self.best, trials.best())
        self._generation += 1

    def _best_and_median(self) -> Array:
        """Returns a row of violation and cost for the best member, and a row for the median member."""
        rows = np.lexsort((self._cost, self._violation))[[0, len(self._cost) // 2]]
        return np.column_stack([self._violation[rows], self._cost[rows]])

    def _spread(self) -> float:
        """Returns the population's width or, if that is less, its relative range of violation or of cost."""
        width = float(np.ptp(self._points, axis=0).max())
        if least := self._violation.min():
            return min(width, float(self._violation.max() / least) - 1)
        if self._violation.any():
            return width
        return min(width, float(np.ptp(self._cost)) / self.cost_scale.at(self._cost.min()))


def _latin_hypercubes(
    program: NonlinearProgram, size: int, rng: np.random.Generator
) -> list[EvaluatedPoints]:
    """Evaluates Latin hypercubes of `size` points, until a quarter as many designs have not failed."""
    samples: list[EvaluatedPoints] = []
    while (
        len(samples) < _MAX_INITIAL_SAMPLES
        and sum(np.isfinite(each.cost).sum() for each in samples) < size / 4
    ):
        cells = rng.permuted(np.tile(np.arange(size), (program.cube.dimensions, 1)), axis=1).T
        samples.append(_evaluate(program, (cells + rng.random(cells.shape)) / size))
    return samples


class IslandBests(NamedTuple):
    """The best point of each island, with its cost and its violation."""

    points: Array
    cost: Array
    violation: Array

    def merge(self, other: "IslandBests") -> "IslandBests":
        """Returns the points of both, sorted by violation and then by cost."""
        both = [np.concatenate(pair) for pair in zip(self, other, strict=True)]
        order = np.lexsort(both[1:])
        return IslandBests(*(each[order] for each in both))


class IslandEvolution(DifferentialEvolution):
    """Many small populations with no migration. The initial `points` have shape (islands, members, inputs).

    Members rank by the merit function cost + penalty × violation. The penalty differs among the islands, and
    rises while an island's best member is infeasible. Ranking every feasible design first would hold each
    island in the first feasible region that it met.
    """

    def __init__(self, program: NonlinearProgram, points: Array, rng: np.random.Generator) -> None:
        evaluated, islands = _evaluate(program, points), len(points)
        super().__init__(program, rng, *_as_populations(evaluated, points.shape))
        self._penalty = _balanced_penalty(self._cost, self._violation) * 10 ** rng.uniform(
            -1, 1, (islands, 1)
        )
        self._bests = IslandBests(self._points[:, 0].copy(), *np.full((2, islands), np.inf))
        self._active, self.evaluations = np.arange(islands), 0
        self._record(evaluated)

    def run(self, tolerance: float, generations: int, report: Report) -> IslandBests:
        """Evolves each island until it converges or stalls. A change of cost within `tolerance` is none."""
        max_stalled = 20 + 5 * self._program.cube.dimensions
        reference, stalled = np.full(len(self._active), np.inf), np.zeros(len(self._active))
        for generation in range(generations):
            report(max(generation / generations, 1 - len(self._active) / len(self._bests.cost)))
            self._record(self._evolve(self._draw_parameters())[0])
            _, merit = self._ranking_keys(self._cost, self._violation)
            is_infeasible = np.take_along_axis(self._violation, merit.argmin(axis=1)[:, None], 1)[:, 0] > 0
            self._penalty[is_infeasible] = np.minimum(self._penalty[is_infeasible] * _PENALTY_GROWTH, 1e100)
            median = np.sort(merit, axis=1)[:, merit.shape[1] // 2]
            has_moved = (median < reference - tolerance) | (median > reference + tolerance)
            reference, stalled = np.where(has_moved, median, reference), np.where(has_moved, 0, stalled + 1)
            has_converged = (median < merit.min(axis=1) + tolerance) & ~is_infeasible
            if not (kept := (stalled < max_stalled) & ~has_converged).all():
                reference, stalled = reference[kept], stalled[kept]
                self._points, self._cost, self._violation = (
                    self._points[kept],
                    self._cost[kept],
                    self._violation[kept],
                )
                self._penalty, self._active = self._penalty[kept], self._active[kept]
            if not kept.any():
                break
        return self._bests

    def _ranking_keys(self, cost: Array, violation: Array) -> tuple[Array, Array]:
        return np.zeros(cost.shape, bool), cost + self._penalty * violation

    def _draw_parameters(self) -> _Parameters:
        rng, islands, members = self._rng, len(self._cost), int(self._cost.shape[1])
        return _Parameters(
            donor_order=rng.permutation(members),
            pbest_rank=rng.integers(int(_PBEST_FRACTION * members), size=members),
            uses_pbest=rng.random((members, 1)) < _PBEST_PROBABILITY,
            scale_factor=rng.uniform(*_DITHER_RANGE, (islands, members, 1)),
            crossover_rate=_CROSSOVER_RATE,
            resets_discrete=bool(self._program.cube.is_discrete.any()),
        )

    def _record(self, evaluated: EvaluatedPoints) -> None:
        """Counts a batch, and updates each active island's best point, by violation and then by cost."""
        self.evaluations += len(evaluated.cost)
        points, cost, violation = _as_populations(evaluated, self._points.shape)
        least, islands, bests = violation.min(axis=1), np.arange(len(cost)), self._bests
        members = np.where(violation == least[:, None], cost, np.inf).argmin(axis=1)
        lowest, previous = cost[islands, members], bests.violation[self._active]
        is_better = (least < previous) | ((least == previous) & (lowest < bests.cost[self._active]))
        rows = self._active[is_better]
        bests.points[rows] = points[islands[is_better], members[is_better]]
        bests.cost[rows], bests.violation[rows] = lowest[is_better], least[is_better]


def _balanced_penalty(cost: Array, violation: Array) -> float:
    """Returns the penalty at which the median violation weighs as much as the median excess of cost."""
    is_infeasible = np.isfinite(cost) & (violation > 0)
    if not is_infeasible.any():
        return 1.0
    excess = float(np.median(cost[np.isfinite(cost)]) - cost.min()) or 1.0
    return float(np.clip(excess / max(float(np.median(violation[is_infeasible])), 1e-100), 1e-100, 1e100))
