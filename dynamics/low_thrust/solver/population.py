"""An evolutionary search for the shortest extremal of one exact problem.

Over a wide range, a transfer to the target orbit exists for each angle swept and each departure point. Its
time has one broad minimum in the angle swept, with an oscillation in both angles laid over it, and each local
minimum is an extremal. So each generation first solves the terminal constraints alone, which makes its
members feasible. It then solves the full optimality conditions from the shortest of them.
"""

import math
from functools import partial

import numpy as np

from dynamics.arrays import Array
from dynamics.low_thrust.solver import extremals
from dynamics.low_thrust.solver.continuation import continue_to_arrival
from dynamics.low_thrust.solver.extremals import OPTIMALITY_TOLERANCE, TERMINAL_TOLERANCE, rank_by_time
from dynamics.low_thrust.solver.initial_guesses import GuessGenerator
from dynamics.low_thrust.solver.parallel import ParallelSolver
from dynamics.low_thrust.solver.shooting import ShootingProblem, Unknown

_GENERATIONS_TO_FULL_DIVERSIFICATION = 6
_CONTINUATIONS = 6
_SWEEP_BIN_RAD = 0.4


class TransferPopulation:
    """Holds the state of the search. `extremals` ranks those found so far, at the coarse tolerance."""

    def __init__(
        self, problem: ShootingProblem, guesses: GuessGenerator, size: int, solver: ParallelSolver
    ) -> None:
        self._problem, self._guesses, self._size, self._solver = problem.coarse_exact(), guesses, size, solver
        self._arrival_is_free = bool(problem.transfers["arrival_is_free"][0])
        # The parents are the shortest feasible transfers, in order, and the archive holds all feasible ones.
        self._parents = self._archive = np.empty((0, len(Unknown)))
        # These are the last generation's nearest misses of the terminal and of the optimality conditions.
        self._nearly_feasible = self._nearly_optimal = self._parents
        self._shortest_feasible_s = math.inf
        self.extremals = rank_by_time(self._problem, self._parents)
        self.generations = 0

    @property
    def has_converged(self) -> bool:
        """A feasible transfer that is shorter than every extremal shows that an extremal has been missed."""
        bound_s = (
            self._shortest_feasible_s * (1 + 2 * TERMINAL_TOLERANCE) if self._arrival_is_free else math.inf
        )
        return self.extremals.tof_s[self.extremals.clears_body].min(initial=math.inf) < bound_s

    @property
    def nearest_misses(self) -> Array:
        return np.vstack([self._parents[:1], self._nearly_optimal, self._nearly_feasible])

    def advance(self) -> None:
        """Runs one generation. Until an extremal is found, each is more diverse and iterates longer."""
        problem, diversification = (
            self._problem,
            min(1.0, self.generations / _GENERATIONS_TO_FULL_DIVERSIFICATION),
        )
        if len(self.extremals.x):
            diversification = 0.0
        max_stalled = extremals.MAX_STALLED_STEPS * (1 + 2 * diversification)
        solve = partial(extremals.solve_terminal_constraints, max_stalled=max_stalled)
        offspring = self._solver.run(solve, problem, self._offspring(diversification))
        feasible = rank_by_time(problem, offspring.x[offspring.norm < TERMINAL_TOLERANCE])

        candidates = feasible.x[np.argsort(~feasible.clears_body, kind="stable")][: self._size // 3]
        if not self._arrival_is_free:
            candidates = self._fixed_arrival_candidates(candidates, diversification)
        self._nearly_optimal = self._add_extremals(np.vstack([candidates, self._nearly_optimal]), max_stalled)

        pool = rank_by_time(problem, np.vstack([self.extremals.x, self._parents, feasible.x]))
        self._parents = pool.x[pool.clears_body][: self._size]
        self._shortest_feasible_s = pool.tof_s[pool.clears_body].min(initial=math.inf)
        self._nearly_feasible = extremals.nearest_misses(offspring, TERMINAL_TOLERANCE)
        self._archive = np.vstack([self._archive, feasible.x[feasible.clears_body]])
        self.generations += 1

    def add_longer_extremals(self) -> None:
        """Solves from the archive's best in each bin of sweep, since selection favours the shortest."""
        if self._arrival_is_free:
            x = rank_by_time(self._problem, self._archive).x
            _, firsts = np.unique(np.floor(x[:, Unknown.SPAN] / _SWEEP_BIN_RAD), return_index=True)
            self._add_extremals(x[np.sort(firsts)[: self._size // 4]], extremals.MAX_STALLED_STEPS)

    def _add_extremals(self, candidates: Array, max_stalled: float) -> Array:
        """Solves the optimality conditions from the candidates, and returns the nearest misses."""
        solve = partial(extremals.solve_optimality_conditions, max_stalled=max_stalled)
        result = self._solver.run(solve, self._problem, candidates)
        converged = result.x[result.norm < OPTIMALITY_TOLERANCE]
        self.extremals = rank_by_time(self._problem, np.vstack([self.extremals.x, converged]))
        return extremals.nearest_misses(result, OPTIMALITY_TOLERANCE)

    def _offspring(self, diversification: float) -> Array:
        """Returns new samples, mutants of the parents, and the last generation's nearest misses."""
        parents, divisor = (self._parents, 3) if len(self._parents) else (self._nearly_feasible, 2)
        if not len(parents):
            return self._guesses.sample(self._size, diversification)
        samples = self._guesses.sample(self._size // divisor, diversification)
        mutants = self._guesses.mutate(parents, self._size - len(samples) - len(self._nearly_feasible))
        return np.vstack([samples, mutants, self._nearly_feasible])

    def _fixed_arrival_candidates(self, feasible: Array, diversification: float) -> Array:
        """Returns guesses near the fixed arrival. Continuation is costly, so some generations skip it."""
        if self.generations % 2 == 0 or not len(self.extremals.x):
            starts = np.repeat(feasible[:: max(1, len(feasible) // _CONTINUATIONS)], 2, axis=0)
            starts[::2, Unknown.SPAN] *= -1
            x, phase_error_rad = self._solver.run(continue_to_arrival, self._problem, starts)
            feasible = x[phase_error_rad < 1]
        return np.vstack([feasible, self._guesses.sample_for_fixed_arrival(self._size // 3, diversification)])
