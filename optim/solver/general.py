"""The solver for any problem: differential evolution, or least squares from a guess, and then SLSQP."""

from collections.abc import Mapping, Sequence

import numpy as np

from optim.problem.columns import Designs
from optim.problem.derived import DerivedColumns
from optim.problem.domains import Choices, Domain, Interval
from optim.problem.expression import quote
from optim.problem.protocol import POLISH, REFINE, BatchEvaluator, Request, Solutions
from optim.problem.spec import Spec
from optim.samplers.unit_cube import UnitCube
from optim.solver import basin_hopping
from optim.solver.descent import descend
from optim.solver.job import Job, Objective
from optim.solver.nlp import EvaluatedPoints
from optim.solver.search import search
from optim.solver.shooting import shoot


def solve_generally(evaluator: BatchEvaluator, request: Request, lens: DerivedColumns) -> Solutions:
    job, bounds = Job(evaluator, request, lens), request.settings.bounds
    if request.settings.sampler == REFINE:
        return _refine(job)
    if request.settings.sampler == POLISH:
        return _polish(job)
    if all(each.is_fixed for each in bounds.values()):
        return _evaluate_one(job, bounds, "No input is free, so the one design was evaluated.")
    is_guided = job.defects is not None and not UnitCube(bounds).cell.all()  # it needs a real input
    return _shoot(job) if is_guided else _search(job)


def _evaluate_one(job: Job, bounds: Mapping[str, Domain], summary: str) -> Solutions:
    return job.answer([job.landscape(bounds, None).at(np.empty((1, 0)))], summary)


def _refine(job: Job) -> Solutions:
    assert job.spec.refinement and job.request.start
    name, value = job.spec.refinement.column, job.spec.refinement.value
    design = {**job.request.start, name: value}
    bounds = {each: Interval(design[each], design[each]) for each in job.settings.bounds}
    return _evaluate_one(job, bounds, f"Evaluated again with {name} = {job.spec.column(name).show(value)}.")


def _search(job: Job) -> Solutions:
    random = np.random.default_rng(job.settings.seed)
    seek = basin_hopping.basin_hopping_search if job.spec.is_rugged else search
    found, claims = [], []
    for objective in job.in_turn():
        best, agreeing, searches = seek(job.landscape(job.settings.bounds, objective), random, job.advance)
        found.append(best)
        if best.is_feasible:
            claims.append(f"{job.claim(objective, best)} (reached by {agreeing} of {searches} searches)")
        elif not claims:
            break  # the other objectives have the same constraints
    opening = "The best design found for each objective, in order" if len(claims) > 1 else "Best design found"
    method = f"Differential evolution and SLSQP took {job.evaluations:,} evaluations."
    return job.answer(found, f"{opening}: {'; '.join(claims)}. {method}")


def _guess(job: Job) -> Designs:
    """Of the free inputs, those that have a nominal value within the run's bounds."""
    bounds, guess = job.settings.bounds, Designs()
    for each in job.spec.inputs:
        if each.nominal is not None and not bounds[each.name].is_fixed:
            value = np.array([each.nominal])
            guess |= {each.name: value} if 0 <= bounds[each.name].to_unit(value)[0] <= 1 else {}
    return guess


def _shoot(job: Job) -> Solutions:
    random, bounds, guess = np.random.default_rng(job.settings.seed), job.settings.bounds, _guess(job)
    start = {name: each.from_unit(np.array([0.5])) for name, each in bounds.items()} | guess
    found, claims = [], []
    for objective in job.in_turn():
        system = job.system(bounds, objective)
        is_trusted = bool(guess) and not system.cube.cell.any()  # SLSQP moves no integer or category
        shot = shoot(system, system.cube.points(start)[0], is_trusted, random, job.advance)
        found.append(shot.best)
        if not shot.best.is_feasible:
            break  # the other objectives have the same constraints
        source = (
            "from the guess" if guess and shot.start == 1 else f"from start {shot.start} of {shot.starts}"
        )
        doubt = "" if shot.is_settled else "; SLSQP did not settle, so there may be better nearby"
        claims.append(f"{job.claim(objective, shot.best)} ({source}{doubt})")
    method = f"Least squares and SLSQP took {job.evaluations:,} evaluations. Another guess may find better."
    return job.answer(found, f"Best design found: {'; '.join(claims)}. {method}")


def _polish(job: Job) -> Solutions:
    assert job.request.start
    bounds = _around(job.settings.bounds, job.request.start)
    objectives = job.settings.objectives.items()
    start = {name: np.array([job.request.start[name]]) for name in bounds}
    first = job.landscape(bounds, None).at(UnitCube(bounds).points(start))
    found, claims = [], []
    for objective in job.in_turn():
        others = _no_worse(job.spec, [each for each in objectives if each != objective], first)
        if job.defects is None:
            landscape = job.landscape(bounds, objective, others)
            found.append(descend(landscape, landscape.judge(first.points, first.designs)).best)
        else:
            found.append(
                shoot(job.system(bounds, objective, others), first.points[0], True, None, job.advance).best
            )
        name = objective[0]
        was = job.spec.column(name).show(first.designs[name][0], 9)
        claims += [f"{job.claim(objective, found[-1])}, from {was}"] * found[-1].is_feasible
    opening = "SLSQP's best nearby" + " for each objective, with the others no worse" * (len(objectives) > 1)
    return job.answer(found, f"{opening}: {'; '.join(claims)}.")


def _around(bounds: Mapping[str, Domain], start: Mapping[str, float]) -> dict[str, Domain]:
    """The bounds with the start's own integers and categories, which SLSQP cannot move."""
    return {
        name: Interval(start[name], start[name])
        if isinstance(each, Choices) or (isinstance(each, Interval) and each.integer)
        else each
        for name, each in bounds.items()
    }


def _no_worse(spec: Spec, objectives: Sequence[Objective], than: EvaluatedPoints) -> list[str]:
    """Without these, every design would be polished to the same few ends of the front."""
    limits = []
    for name, way in objectives if than.is_feasible else ():
        column, at = spec.column(name), float(than.designs[name][0])
        if np.isfinite(at) and column.kind != "category":
            limit = f'"{column.show(at, None)}"' if column.kind == "date" else repr(at)
            limits.append(f"{quote(name)} {'<=' if way == 'min' else '>='} {limit}")
    return limits
