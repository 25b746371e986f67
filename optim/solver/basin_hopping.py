"""Global search of a cheap problem with many local optima, by basin hopping with differential evolution.

Each round evolves many small, independent populations (islands). After the first round, half of the islands
start anywhere, and half start a random hop away from one of the best basins so far.
"""

import numpy as np

from optim.problem.columns import Array
from optim.solver.differential_evolution import CostScale, IslandBests, IslandEvolution
from optim.solver.global_search import SearchResult
from optim.solver.nlp import EvaluatedPoints, NonlinearProgram, Report
from optim.solver.slsqp import polish

_MAX_ISLANDS, _MAX_MEMBERS, _MAX_ROUNDS, _MAX_STALLED_ROUNDS = 96, 50, 12, 5
_MAX_EVALUATIONS = 6_000_000
"""No round starts after this many evaluations."""
_COARSE_TOLERANCE, _FINE_TOLERANCE, _AGREEMENT = 2e-3, 1e-9, 5e-3
"""These tolerances are relative to the best cost."""
_HOP_RANGE, _FINAL_HOP_RANGE = (0.03, 0.5), (1e-4, 0.01)
"""The least and greatest distance from a basin at which an island starts, in a round and at the end."""
_BASIN_SEPARATION = 0.02
_MAX_BASINS, _FINAL_ISLANDS = 8, 4
_INITIAL_SAMPLE = 2000


def basin_hopping_search(program: NonlinearProgram, rng: np.random.Generator, report: Report) -> SearchResult:
    """Runs rounds of islands until several in a row gain nothing. The initial sample counts as one search."""
    dimensions = program.cube.dimensions
    shape = _round_shape(dimensions)
    sample = program.evaluate(program.cube.snap(rng.random((_INITIAL_SAMPLE, dimensions))))
    scale, best = CostScale(sample.cost), sample.best()
    bests, stalled_rounds, evaluations = IslandBests(best.points, best.cost, best.violation), 0, 0
    for rounds in range(_MAX_ROUNDS):
        starts, previous = rng.random(shape), bests
        if rounds:
            starts[::2] = _hop(_best_basins(bests), starts[::2], _HOP_RANGE, rng)

        def report_round(fraction: float, rounds: int = rounds) -> None:
            report(1 - 0.75 ** (rounds + fraction))  # The number of rounds is not known in advance.

        evolution = IslandEvolution(program, starts, rng)
        tolerance = _COARSE_TOLERANCE * scale.at(bests.cost[0] if rounds else scale.min_cost)
        bests = bests.merge(evolution.run(tolerance, _max_generations(shape, 70), report_round))
        has_stalled = rounds and _count_agreeing(bests, previous.violation[:1], previous.cost[:1], scale)
        stalled_rounds = stalled_rounds + 1 if has_stalled else 0
        evaluations += evolution.evaluations
        if stalled_rounds >= min(dimensions, _MAX_STALLED_ROUNDS) or evaluations > _MAX_EVALUATIONS:
            break
    best = _refine_best(program, bests, 2 * shape[1], scale, rng)
    agreeing = _count_agreeing(bests, bests.violation, bests.cost, scale)
    return SearchResult(best, max(agreeing, 1), len(bests.cost))


def _round_shape(dimensions: int) -> tuple[int, int, int]:
    """Returns (islands, members, inputs). With many inputs an island converges slowly, so there are fewer."""
    members = min(10 + 2 * dimensions, _MAX_MEMBERS)
    affordable = _MAX_EVALUATIONS // (150 * dimensions * members)
    return max(min(3 * dimensions**2 + 8, _MAX_ISLANDS, affordable), 8), members, dimensions


def _max_generations(shape: tuple[int, ...], per_input: int) -> int:
    return min(per_input * shape[2], _MAX_EVALUATIONS // (2 * shape[0] * shape[1]))


def _count_agreeing(bests: IslandBests, violation: Array, cost: Array, scale: CostScale) -> int:
    """Counts the designs of these violations and costs that are about as good as the first of `bests`."""
    if bests.violation[0]:
        return int(np.count_nonzero(violation <= bests.violation[0] * (1 + _AGREEMENT)))
    limit = bests.cost[0] + _AGREEMENT * scale.at(bests.cost[0])
    return int(np.count_nonzero((violation == 0) & (cost <= limit)))


def _best_basins(bests: IslandBests) -> Array:
    """Returns the few best points that lie apart from one another."""
    remaining, basins = bests.points, list[Array]()
    while len(remaining) and len(basins) < _MAX_BASINS:
        basins.append(remaining[0])
        remaining = remaining[np.abs(remaining - remaining[0]).max(axis=1) > _BASIN_SEPARATION]
    return np.array(basins)


def _hop(basins: Array, uniform: Array, hop_range: tuple[float, float], rng: np.random.Generator) -> Array:
    """Maps each island's `uniform` points into a small box near a basin, and more often a better basin.

    The box is off centre, since a box around the basin itself would nearly always lead back into it.
    """
    islands, dimensions = len(uniform), uniform.shape[2]
    hop = hop_range[0] * (hop_range[1] / hop_range[0]) ** rng.random((islands, 1, 1))
    origins = basins[(rng.random(islands) ** 2 * len(basins)).astype(int), None]
    centres = np.clip(origins + hop * rng.uniform(-1, 1, (islands, 1, dimensions)), 0, 1)
    low, high = np.maximum(centres - hop / 4, 0), np.minimum(centres + hop / 4, 1)
    return low + uniform * (high - low)


def _refine_best(
    program: NonlinearProgram, bests: IslandBests, members: int, scale: CostScale, rng: np.random.Generator
) -> EvaluatedPoints:
    """Evolves a few islands close to the best basins, as SLSQP cannot finish at a kink. SLSQP runs last."""
    shape = _FINAL_ISLANDS, members, program.cube.dimensions
    starts = _hop(_best_basins(bests)[:2], rng.random(shape), _FINAL_HOP_RANGE, rng)
    starts[0, 0] = bests.points[0]
    tolerance = _FINE_TOLERANCE * scale.at(bests.cost[0])
    evolution = IslandEvolution(program, starts, rng)
    ends = evolution.run(tolerance, _max_generations(shape, 100), lambda fraction: None)
    return polish(program, program.evaluate(ends.points).best()).best
