"""The mutation and crossover of the samplers' differential evolution, with adaptive operator selection.

For a parent x, three of the four operators make the mutant

    v = x + K (x_pbest - x) + F (x_r1 - x_r2),

in which x_pbest, x_r1 and x_r2 are the donors and F is the scale factor. Binomial crossover then takes each
input from v with the probability CR, and always one input. With n inputs, the operators are:

    operator          K  weight of the difference  CR       suits
    CURRENT_TO_PBEST  F  F                         1        inputs that interact (current-to-pbest/1)
    COORDINATE        1  F, or 1 half of the time  0.5 / n  separable, multimodal functions
    RECOMBINATION     1  F / 4                     0.35     many separable inputs
    GAUSSIAN          (a normal step from x)       0        values that the population has lost

The population chooses the donors of CURRENT_TO_PBEST. The other operators draw theirs from all the members,
with x_pbest biased towards the best. All points are in the unit cube, with the shape (points, inputs).

Current-to-pbest/1 is from Zhang and Sanderson, "JADE: adaptive differential evolution with optional external
archive". The general solver has its own operators, in `optim/solver/differential_evolution.py`.
"""

from typing import NamedTuple

import numpy as np

from optim.problem.columns import Array
from optim.samplers.unit_cube import UnitCube

CURRENT_TO_PBEST, COORDINATE, RECOMBINATION, GAUSSIAN = OPERATORS = range(4)

_DIFFERENCE_FACTORS = np.array([1.0, 1.0, 0.25, 0.0])
"""The multiple of F (x_r1 - x_r2) that each operator adds."""
_RECOMBINATION_RATE = 0.35
_MIN_OPERATOR_PROBABILITY = 0.04
"""Every operator keeps this share of the offspring, or it could never show that it has become useful."""
_CREDIT_MEMORY = 90
"""An operator's credit so far weighs as much as this many new offspring."""
_CLIP_PROBABILITY = 0.75
_MIN_MUTATION_SIGMA, _MIN_SCATTER_SIGMA, _MAX_SIGMA = 0.01, 0.003, 0.5
_DEDUPLICATION_PASSES = 4


class Donors(NamedTuple):
    """The donors of current-to-pbest/1. Each array has a point for each parent."""

    pbest: Array
    r1: Array
    r2: Array


class AdaptiveVariation:
    """Makes offspring, and chooses each operator with a probability that follows its recent `credits`."""

    def __init__(self, rng: np.random.Generator, cube: UnitCube) -> None:
        self._rng, self._cube = rng, cube
        self._crossover_rates = np.array([1.0, 0.5 / max(cube.dimensions, 1), _RECOMBINATION_RATE, 0.0])
        self.credits = np.ones(len(OPERATORS))
        self._last_operators = np.zeros(0, np.int64)

    def make_offspring(
        self, population: Array, parents: Array, donors: Donors, scale_range: tuple[float, float]
    ) -> Array:
        """Returns a child for each parent. `population` is best first, and F is drawn from `scale_range`."""
        rng, cube = self._rng, self._cube
        size, dimensions = parents.shape
        operator_draw, scale_draw, whole_draw, axis_draw, pbest_draw, *donor_draws = rng.random((7, size))
        adaptive_share = 1 - _MIN_OPERATOR_PROBABILITY * len(OPERATORS)
        probabilities = _MIN_OPERATOR_PROBABILITY + adaptive_share * self.credits / self.credits.sum()
        self._last_operators = operators = probabilities.cumsum()[:-1].searchsorted(operator_draw)

        # Mutation.
        is_to_pbest = (operators == CURRENT_TO_PBEST)[:, None]
        donor_rows = (np.array([pbest_draw**2, *donor_draws]) * len(population)).astype(np.int64)
        pbest, r1, r2 = np.where(is_to_pbest, donors, population[donor_rows])
        scale = scale_range[0] + (scale_range[1] - scale_range[0]) * scale_draw
        pbest_weight = np.where(is_to_pbest, scale[:, None], 1.0)
        # A whole difference between two local optima of a periodic function leads to a third.
        difference_weight = np.where((operators == COORDINATE) & (whole_draw < 0.5), 1.0, scale)
        difference_weight = (difference_weight * _DIFFERENCE_FACTORS[operators])[:, None]
        mutants = parents + pbest_weight * (pbest - parents) + difference_weight * (r1 - r2)
        if cube.is_categorical.any():
            # Categories cannot be interpolated, so the weights are probabilities of taking a donor's.
            inherit_draw, difference_draw = rng.random((2, size, dimensions))
            inherited = np.where(inherit_draw < pbest_weight, pbest, parents)
            categories = np.where((r1 != r2) & (difference_draw < difference_weight / 2), r1, inherited)
            mutants = np.where(cube.is_categorical, categories, mutants)
        rows = np.flatnonzero(operators == GAUSSIAN)
        mutants[rows] = _gaussian_mutation(rng, cube, parents[rows], _draw_sigmas(rng, len(rows)))

        # Binomial crossover.
        from_mutant = rng.random((size, dimensions)) < self._crossover_rates[operators, None]
        from_mutant[np.arange(size), (axis_draw * dimensions).astype(np.int64)] = True
        return _repair_bounds(rng, cube, np.where(from_mutant, mutants, parents), parents)

    def assign_credit(self, improvements: Array) -> None:
        """Updates the credits from the improvement, on any scale, of each of the last offspring."""
        operators = self._last_operators[: len(improvements)]
        uses = np.bincount(operators, minlength=len(OPERATORS))
        totals = np.bincount(operators, improvements + 1e-300, minlength=len(OPERATORS))
        rewards = totals / totals.sum() * len(improvements)
        self.credits += (rewards - uses * self.credits) / (uses + _CREDIT_MEMORY)


def scatter_around(rng: np.random.Generator, cube: UnitCube, centres: Array) -> Array:
    """Returns a point near each centre. The distances span decades, since the right one is not known."""
    sigmas = _draw_sigmas(rng, len(centres), _MIN_SCATTER_SIGMA)
    moves = ~cube.is_discrete | (rng.random(centres.shape) < np.sqrt(sigmas))
    mutants = _gaussian_mutation(rng, cube, centres, sigmas)
    return _repair_bounds(rng, cube, np.where(moves, mutants, centres), centres)


def mutate_duplicates(rng: np.random.Generator, cube: UnitCube, points: Array, known: Array) -> None:
    """Changes, in place, one input of each point that repeats a `known` point or an earlier one.

    Duplicates may remain after the last pass, since a small discrete space can be full.
    """
    known_hashes = cube.hashes(known)
    for _ in range(_DEDUPLICATION_PASSES):
        hashes = np.concatenate([known_hashes, cube.hashes(points)])
        order = hashes.argsort(kind="stable")
        hashes = hashes[order]
        rows = order[1:][hashes[1:] == hashes[:-1]] - len(known)
        rows = rows[rows >= 0]
        if not len(rows):
            return
        duplicates = points[rows]
        moves = np.arange(cube.dimensions) == rng.integers(cube.dimensions, size=(len(rows), 1))
        mutants = _gaussian_mutation(rng, cube, duplicates, _draw_sigmas(rng, len(rows)))
        points[rows] = _repair_bounds(rng, cube, np.where(moves, mutants, duplicates), duplicates)


def _draw_sigmas(rng: np.random.Generator, size: int, minimum: float = _MIN_MUTATION_SIGMA) -> Array:
    """Draws log-uniform standard deviations, of shape (size, 1)."""
    return minimum * (_MAX_SIGMA / minimum) ** rng.random((size, 1))


def _gaussian_mutation(rng: np.random.Generator, cube: UnitCube, points: Array, sigmas: Array) -> Array:
    """Adds a normal step to every input. An integer moves by at least 1, and a category is drawn anew."""
    step = sigmas * rng.standard_normal(points.shape)
    step = np.copysign(np.maximum(np.abs(step), cube.cell_width), step)
    return np.where(cube.is_categorical, rng.random(points.shape), points + step)


def _repair_bounds(rng: np.random.Generator, cube: UnitCube, offspring: Array, parents: Array) -> Array:
    """Clips most offspring to the bounds, where optima often lie. The rest go halfway from their parents."""
    clipped = np.minimum(np.maximum(offspring, 0.0), 1.0)
    halfway = (clipped != offspring) & (rng.random((len(offspring), 1)) > _CLIP_PROBABILITY)
    return cube.snap(np.where(halfway, (clipped + parents) / 2, clipped))
