"""Solving from a guess: close the constraints, improve, and try further starts if that fails."""

from collections.abc import Callable, Iterator, Sequence
from itertools import chain
from typing import NamedTuple

import numpy as np

from optim.problem.columns import Array, Designs
from optim.solver.closing import close, miss_of
from optim.solver.evolution import Evolution
from optim.solver.improving import improve
from optim.solver.nlp import EvaluatedPoints, NonlinearProgram
from optim.solver.system import Point, System

_SPREADS = (0.05, 0.2)
"""Of further starts about the guess, as a share of each range."""
_STARTS_EACH = 2
_EVOLUTIONS, _GENERATIONS = 3, 30
_MISS = "\0miss"
_SAME_COST = 1e-5
_AGREEING = 3


class Shot(NamedTuple):
    best: EvaluatedPoints
    start: int
    """Which start led to it. The guess is 1."""
    starts: int
    is_settled: bool


def shoot(
    system: System,
    guess: Array,
    is_trusted: bool,
    random: np.random.Generator | None,
    report: Callable[[float], object],
) -> Shot:
    """The first start that closes is enough if the guess `is_trusted`. If not, several must agree.

    With no `random`, the guess is the only start.
    """
    first = system.at(guess)
    further = _further(system, first, is_trusted, random) if random else ()
    solved: list[tuple[float, int, Point, bool]] = []
    missed: list[Point] = []
    for number, start in enumerate(chain([first], further), 1):
        report(1 - 0.8 ** (number - 1))
        if not system.holds(point := close(system, start)):
            missed.append(point)
            continue
        point, is_settled = improve(system, point)
        solved.append((float(point.values[0]), number, point, is_settled))
        costs = np.array([each[0] for each in solved])
        if is_trusted or np.isclose(costs, costs.min(), rtol=_SAME_COST, atol=0).sum() >= _AGREEING:
            break
    if solved:
        _, start_number, point, is_settled = min(solved, key=lambda each: each[:2])
        return Shot(system.judged(point.place), start_number, number, is_settled)
    nearest = _in_order(system, missed)
    return Shot(system.judged((nearest or [first])[0].place), 0, number, False)


def _further(system: System, guess: Point, is_trusted: bool, random: np.random.Generator) -> Iterator[Point]:
    """The most promising of each draw, and then the best of evolutions that seek only to close."""
    shape = (32 + 8 * system.cube.dimensions, system.cube.dimensions)
    seen = [guess]
    for drawn in _draws(guess.place if is_trusted else None, shape, random):
        places = system.cube.snap(drawn.clip(0, 1))
        points = [Point(*each) for each in zip(places, system.values(places), strict=True)]
        seen += points
        yield from _in_order(system, points)[:_STARTS_EACH]
    scales = _typical(system, seen)

    def evaluate(inputs: Designs) -> Designs:
        misses = miss_of(system, system.values(system.cube.points(inputs)), scales)
        return inputs | {_MISS: misses, "status": np.zeros(len(misses))}

    for _ in range(_EVOLUTIONS):
        evolution = Evolution(
            NonlinearProgram(evaluate, system.cube, (_MISS, "min"), ()), shape[0] // 2, random
        )
        evolution.run(1e-3, lambda share: None, _GENERATIONS)
        yield system.at(evolution.best.points[0])


def _draws(guess: Array | None, shape: tuple[int, int], random: np.random.Generator) -> Iterator[Array]:
    """Near the guess, then anywhere, then near the lower bounds, which a range of decades hides."""
    for spread in _SPREADS:
        yield random.random(shape) if guess is None else guess + spread * random.standard_normal(shape)
    yield random.random(shape)
    is_small = random.random(shape) < 0.5
    yield np.where(is_small, 1e-4 ** random.random(shape), random.random(shape) if guess is None else guess)


def _typical(system: System, points: Sequence[Point]) -> Array:
    """The usual size of each row, among those that did not fail."""
    rows = np.abs([each.values[1:] for each in points if np.isfinite(each.values[0])])
    return system.shared(np.median(rows, axis=0) if len(rows) else np.zeros(len(system.is_equality)))


def _in_order(system: System, points: Sequence[Point]) -> list[Point]:
    """Those that did not fail: the nearest to feasible first, and then the cheapest."""
    scales, flown = _typical(system, points), (each for each in points if np.isfinite(each.values[0]))
    return sorted(flown, key=lambda each: (float(miss_of(system, each.values, scales)), each.values[0]))
