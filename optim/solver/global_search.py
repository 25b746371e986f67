"""Global search with no guess: differential evolution, finished by SLSQP and restarted until runs agree."""

import math
from typing import NamedTuple

import numpy as np

from optim.solver.differential_evolution import SelfAdaptiveEvolution
from optim.solver.nlp import EvaluatedPoints, NonlinearProgram, Report
from optim.solver.slsqp import LocalMinimum, polish

_MAX_SEARCHES, _MAX_INFEASIBLE_SEARCHES = 8, 4
_POPULATION_GROWTH = 1.3
"""Each restart has this many times the members, since a problem on which searches disagree needs more."""
_COARSE_TOLERANCE, _FINE_TOLERANCE = 1e-3, 1e-9
_COST_AGREEMENT, _VIOLATION_AGREEMENT = 1e-5, 1e-4
_FIRST_LOCAL_SEARCH = 8
"""SLSQP is first tried at this generation, and then at each doubling of it."""
_PROBED_QUANTILES = (0.7, 0.4)


class SearchResult(NamedTuple):
    """The best design, and how many of the independent `searches` ended about as well."""

    best: EvaluatedPoints
    agreeing: int
    searches: int


def search_with_restarts(program: NonlinearProgram, rng: np.random.Generator, report: Report) -> SearchResult:
    """Repeats independent searches until three end at the best value, or two if there are few inputs."""
    dimensions = program.cube.dimensions
    required = 2 if dimensions <= 2 else 3
    results: list[EvaluatedPoints] = []
    while True:
        members = int((16 + 6 * dimensions) * _POPULATION_GROWTH ** len(results))
        evolution = SelfAdaptiveEvolution(program, members, rng)
        # The number of searches is not known in advance, so each is shown as a part of what is left.
        results.append(_search(program, evolution, lambda part: report(1 - 0.6 ** (len(results) + part))))
        best = min(results)
        agreeing = sum(_agree(each, best, evolution) for each in results)
        limit = _MAX_SEARCHES if best.is_feasible else _MAX_INFEASIBLE_SEARCHES
        if agreeing >= required or len(results) >= limit:
            return SearchResult(best, agreeing, len(results))


def _search(program: NonlinearProgram, evolution: SelfAdaptiveEvolution, report: Report) -> EvaluatedPoints:
    """Evolves until the members converge, or lie in one basin, whose minimum SLSQP finds far sooner."""
    minima: list[LocalMinimum] = []
    until, has_ended = _FIRST_LOCAL_SEARCH, False
    while not has_ended:
        has_ended, until = evolution.run(_COARSE_TOLERANCE, report, until), 2 * until
        minima.append(polish(program, evolution.best))
        has_ended = has_ended or _is_in_one_basin(program, evolution, minima)
    best = min(each.best for each in minima)
    for each in minima:
        if each.converged and _agree(each.best, best, evolution):
            return each.best
    if not best.is_feasible:
        return best
    # SLSQP cannot finish at a kink, or at the edge of the designs that fail.
    evolution.run(_FINE_TOLERANCE, lambda fraction: report(1.0))
    return min(best, evolution.best)


def _is_in_one_basin(
    program: NonlinearProgram, evolution: SelfAdaptiveEvolution, minima: list[LocalMinimum]
) -> bool:
    """Tells whether SLSQP takes middling members to the best design too, and adds its results to `minima`."""
    for quantile in _PROBED_QUANTILES:
        last, best = minima[-1], min(each.best for each in minima)
        if (best.is_feasible and not last.converged) or not _agree(last.best, best, evolution):
            return False
        minima.append(polish(program, evolution.member_at(quantile)))
        if not _agree(minima[-1].best, best, evolution):
            return False
    return True


def _agree(one: EvaluatedPoints, other: EvaluatedPoints, evolution: SelfAdaptiveEvolution) -> bool:
    """Tells whether two designs have about the same cost or, if either is infeasible, the same violation."""
    (violation, cost), (other_violation, other_cost) = one.rank, other.rank
    if violation or other_violation:
        return math.isclose(violation, other_violation, rel_tol=_VIOLATION_AGREEMENT)
    return abs(cost - other_cost) <= _COST_AGREEMENT * evolution.cost_scale.at(other_cost)
