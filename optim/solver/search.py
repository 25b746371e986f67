"""The search with no guess: independent evolutions, each finished by SLSQP, until enough of them agree."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from optim.solver.descent import Descent, descend
from optim.solver.evolution import Evolution
from optim.solver.nlp import EvaluatedPoints, NonlinearProgram

_MOST_SEARCHES = 8
_MOST_FRUITLESS = 4
_GROWTH = 1.3
"""Of the population from one search to the next: a landscape on which they disagree needs more members."""
_ROUGH, _FINE = 1e-3, 1e-9
_SAME_COST, _SAME_MISS = 1e-5, 1e-4
_FIRST_CHECK = 8
"""The generation at which SLSQP is first tried, and then at each doubling of it."""
_CHECKED_PLACES = (0.7, 0.4)


class Found(NamedTuple):
    best: EvaluatedPoints
    agreeing: int
    searches: int


def search(
    landscape: NonlinearProgram, random: np.random.Generator, report: Callable[[float], object]
) -> Found:
    dimensions = landscape.cube.dimensions
    wanted = 2 if dimensions <= 2 else 3
    ends: list[EvaluatedPoints] = []
    while True:
        evolution = Evolution(landscape, int((16 + 6 * dimensions) * _GROWTH ** len(ends)), random)
        # How many searches it takes is not known, so each is shown as a part of what is left.
        ends.append(_settle(landscape, evolution, lambda share: report(1 - 0.6 ** (len(ends) + share))))
        best = min(ends, key=lambda each: each.rank)
        agreeing = sum(_agrees(each, best, evolution) for each in ends)
        if agreeing >= wanted or len(ends) >= (_MOST_SEARCHES if best.is_feasible else _MOST_FRUITLESS):
            return Found(best, agreeing, len(ends))


def _settle(
    landscape: NonlinearProgram, evolution: Evolution, report: Callable[[float], object]
) -> EvaluatedPoints:
    """Evolve until the members agree, or lie in one basin, whose bottom SLSQP finds far sooner."""
    descents: list[Descent] = []
    until, has_ended = _FIRST_CHECK, False
    while not has_ended:
        has_ended, until = evolution.run(_ROUGH, report, until), 2 * until
        descents.append(descend(landscape, evolution.best))
        has_ended = has_ended or _is_in_one_basin(landscape, evolution, descents)
    best = _best_of(descents)
    for each in descents:
        if each.is_settled and _agrees(each.best, best, evolution):
            return each.best
    if not best.is_feasible:
        return best
    # SLSQP cannot finish at a kink, or at the edge of the designs that fail.
    evolution.run(_FINE, lambda share: report(1.0))
    return min(best, evolution.best, key=lambda each: each.rank)


def _is_in_one_basin(landscape: NonlinearProgram, evolution: Evolution, descents: list[Descent]) -> bool:
    """Whether middling members descend to the best design too. Their descents are added to the list."""
    for place in _CHECKED_PLACES:
        last, best = descents[-1], _best_of(descents)
        if (best.is_feasible and not last.is_settled) or not _agrees(last.best, best, evolution):
            return False
        descents.append(descend(landscape, evolution.member(place)))
        if not _agrees(descents[-1].best, best, evolution):
            return False
    return True


def _best_of(descents: list[Descent]) -> EvaluatedPoints:
    return min((each.best for each in descents), key=lambda each: each.rank)


def _agrees(one: EvaluatedPoints, other: EvaluatedPoints, evolution: Evolution) -> bool:
    """In their cost or, if they are not feasible, in how far they miss."""
    (violation, cost), (other_violation, other_cost) = one.rank, other.rank
    if violation or other_violation:
        return math.isclose(violation, other_violation, rel_tol=_SAME_MISS)
    return abs(cost - other_cost) <= _SAME_COST * evolution.unit(other_cost)
