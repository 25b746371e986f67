"""The general solver, which serves any problem: it chooses a method, and puts the result in words."""

from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from optim.errors import InputError
from optim.problem.columns import CAUSE, OK, Designs, count, join, take
from optim.problem.derived import DerivedColumns
from optim.problem.domains import Choices, Domain, Interval
from optim.problem.expression import quote
from optim.problem.protocol import POLISH, REFINE, BatchEvaluator, Request, Solutions
from optim.samplers.goals import Objectives
from optim.samplers.unit_cube import UnitCube
from optim.solver.basin_hopping import basin_hopping_search
from optim.solver.global_search import search_with_restarts
from optim.solver.multistart import multistart
from optim.solver.nlp import (
    EvaluatedPoints,
    NonlinearProgram,
    Objective,
    SmoothProgram,
    is_satisfied,
    parse_constraints,
)
from optim.solver.slsqp import polish


class GeneralSolver:
    """Answers one request. Several objectives are optimised one at a time, and each gives one design."""

    def __init__(self, evaluator: BatchEvaluator, request: Request, derived: DerivedColumns) -> None:
        self._evaluator, self._request, self._derived = evaluator, request, derived
        self._settings, self._spec, self._defects = request.settings, derived.spec, evaluator.problem.defects
        self._evaluations, self._progress, self._objective_index = 0, 0.0, 0
        self._failure_cause = ""

    def solve(self) -> Solutions:
        task, bounds = self._settings.sampler, self._settings.bounds
        if task == REFINE:
            return self._refine()
        if task == POLISH:
            return self._polish()
        if all(each.is_fixed for each in bounds.values()):
            return self._evaluate_one(bounds, "No input is free, so the one design was evaluated.")
        if self._defects is not None and not UnitCube(bounds).is_discrete.all():
            return self._solve_from_guess()
        return self._search_globally()

    def _search_globally(self) -> Solutions:
        rng = np.random.default_rng(self._settings.seed)
        search = basin_hopping_search if self._spec.is_rugged else search_with_restarts
        results, claims = [], []
        for objective in self._objectives():
            program = self._program(self._settings.bounds, objective)
            best, agreeing, searches = search(program, rng, self._set_progress)
            results.append(best)
            if best.is_feasible:
                claims.append(
                    f"{self._claim(objective, best)} (reached by {agreeing} of {searches} searches)"
                )
            elif not claims:
                break  # The other objectives have the same constraints.
        lead = (
            "The best design found for each objective, in order" if len(claims) > 1 else "Best design found"
        )
        method = f"Differential evolution and SLSQP took {self._evaluations:,} evaluations."
        return self._solutions(results, f"{lead}: {'; '.join(claims)}. {method}")

    def _solve_from_guess(self) -> Solutions:
        """Starts each free input at its nominal value if that is within the bounds, or else in the middle."""
        rng, bounds, guess = np.random.default_rng(self._settings.seed), self._settings.bounds, Designs()
        for each in self._spec.inputs:
            if each.nominal is not None and not bounds[each.name].is_fixed:
                value = np.array([each.nominal])
                guess |= {each.name: value} if 0 <= bounds[each.name].to_unit(value)[0] <= 1 else {}
        start = {name: each.from_unit(np.array([0.5])) for name, each in bounds.items()} | guess
        results, claims = [], []
        for objective in self._objectives():
            program = self._smooth_program(bounds, objective)
            is_trusted = bool(guess) and not program.cube.is_discrete.any()  # SLSQP moves no discrete input.
            best, number, starts, converged = multistart(
                program, program.cube.points(start)[0], is_trusted, rng, self._set_progress
            )
            results.append(best)
            if not best.is_feasible:
                break  # The other objectives have the same constraints.
            source = "from the guess" if guess and number == 1 else f"from start {number} of {starts}"
            caveat = "" if converged else "; SLSQP did not converge, so there may be better nearby"
            claims.append(f"{self._claim(objective, best)} ({source}{caveat})")
        method = (
            f"Least squares and SLSQP took {self._evaluations:,} evaluations. Another guess may find better."
        )
        return self._solutions(results, f"Best design found: {'; '.join(claims)}. {method}")

    def _polish(self) -> Solutions:
        """Optimises locally from the request's design, whose integers and categories are held."""
        design, objectives = self._request.start, self._settings.objectives.items()
        assert design
        bounds = {
            name: Interval(design[name], design[name])
            if isinstance(each, Choices) or (isinstance(each, Interval) and each.integer)
            else each
            for name, each in self._settings.bounds.items()
        }
        inputs = {name: np.array([design[name]]) for name in bounds}
        start = self._program(bounds, None).evaluate(UnitCube(bounds).points(inputs))
        results, claims = [], []
        for objective in self._objectives():
            limits = self._no_worse_constraints([each for each in objectives if each != objective], start)
            if self._defects is None:
                program = self._program(bounds, objective, limits)
                best = polish(program, program.score(start.points, start.designs)).best
            else:
                smooth = self._smooth_program(bounds, objective, limits)
                best = multistart(smooth, start.points[0], True, None, self._set_progress).best
            results.append(best)
            if best.is_feasible:
                claims.append(f"{self._claim(objective, best)}, from {self._show(objective, start)}")
        scope = " for each objective, with the others no worse" if len(objectives) > 1 else ""
        return self._solutions(results, f"SLSQP's best nearby{scope}: {'; '.join(claims)}.")

    def _no_worse_constraints(self, objectives: Sequence[Objective], start: EvaluatedPoints) -> list[str]:
        """Keeps these objectives no worse than at `start`, or each polish would go to an end of the front."""
        constraints = []
        for name, direction in objectives if start.is_feasible else ():
            column, value = self._spec.column(name), float(start.designs[name][0])
            if np.isfinite(value) and column.kind != "category":
                limit = f'"{column.show(value, None)}"' if column.kind == "date" else repr(value)
                constraints.append(f"{quote(name)} {'<=' if direction == 'min' else '>='} {limit}")
        return constraints

    def _refine(self) -> Solutions:
        assert self._spec.refinement and self._request.start
        name, value = self._spec.refinement.column, self._spec.refinement.value
        design = {**self._request.start, name: value}
        bounds = {each: Interval(design[each], design[each]) for each in self._settings.bounds}
        return self._evaluate_one(
            bounds, f"Evaluated again with {name} = {self._spec.column(name).show(value)}."
        )

    def _evaluate_one(self, bounds: Mapping[str, Domain], summary: str) -> Solutions:
        return self._solutions([self._program(bounds, None).evaluate(np.empty((1, 0)))], summary)

    def _objectives(self) -> Iterator[Objective]:
        """Yields each objective in turn, and keeps the progress in step."""
        if not self._settings.objectives:
            raise InputError(
                "There is nothing to solve for. Name an objective: a column to minimize or maximize."
            )
        Objectives(self._spec, self._settings)  # This refuses columns that cannot be optimised.
        for index, objective in enumerate(self._settings.objectives.items()):
            self._objective_index = index
            self._set_progress(0.0)
            yield objective

    def _set_progress(self, fraction: float) -> None:
        """Takes the fraction of the work on the present objective. The next batch reports it."""
        overall = (self._objective_index + fraction) / len(self._settings.objectives)
        self._progress = max(self._progress, overall)

    def _program(
        self, bounds: Mapping[str, Domain], objective: Objective | None, limits: Sequence[str] = ()
    ) -> NonlinearProgram:
        constraints = parse_constraints([*self._settings.constraints, *limits], self._spec.columns)
        return NonlinearProgram(self._evaluate, UnitCube(bounds), objective, constraints)

    def _smooth_program(
        self, bounds: Mapping[str, Domain], objective: Objective, limits: Sequence[str] = ()
    ) -> SmoothProgram:
        defects = self._defects or ()
        constraints = parse_constraints([*self._settings.constraints, *limits], self._spec.columns, defects)
        return SmoothProgram(
            NonlinearProgram(self._evaluate, UnitCube(bounds), objective, constraints), defects
        )

    def _evaluate(self, inputs: Designs) -> Designs:
        """Evaluates and counts designs. A report of progress before each batch may cancel the work."""
        batches, done = list[Designs](), 0
        while done < count(inputs) or not batches:  # A case with no inputs is one design.
            self._request.report(self._progress)
            size = self._evaluator.batch_size * self._evaluator.workers
            batches.append(self._evaluator.evaluate(take(inputs, slice(done, done + size))))
            done += count(batches[-1])
        self._evaluations += done
        designs = join(batches)
        self._failure_cause = next(filter(None, map(str, designs.get(CAUSE, ()))), self._failure_cause)
        return self._derived.apply(designs)

    def _show(self, objective: Objective, result: EvaluatedPoints) -> str:
        return self._spec.column(objective[0]).show(result.designs[objective[0]][0], 9)

    def _claim(self, objective: Objective, best: EvaluatedPoints) -> str:
        name, direction = objective
        return f"{'least' if direction == 'min' else 'greatest'} {name} = {self._show(objective, best)}"

    def _solutions(self, results: Sequence[EvaluatedPoints], summary: str) -> Solutions:
        """Returns the distinct feasible results or, if there is none, the nearest miss and its faults."""
        feasible = {each.points.round(9).tobytes(): each.designs for each in results if each.is_feasible}
        if not feasible:
            nearest = min(results).designs
            return Solutions(self._derived.undo(nearest), False, self._explain_infeasibility(nearest))
        return Solutions(self._derived.undo(join(list(feasible.values()))), True, summary)

    def _explain_infeasibility(self, design: Designs) -> str:
        spec = self._spec
        searched = f"No feasible design was found in {self._evaluations:,} evaluations. The nearest miss"
        subject = searched if self._evaluations > 1 else "The design"
        if design["status"][0] != OK:
            status = spec.column("status").show(design["status"][0])
            return f"{subject} failed: {status}. {self._failure_cause}".strip()
        constraints = parse_constraints(self._settings.constraints, spec.columns)
        violated = [each for each in constraints if not is_satisfied(each, design)]
        if not violated:
            return f"{subject} lacks an objective's value."
        names = dict.fromkeys(name for each in violated for name in sorted(each.names))
        values = ", ".join(f"{name} = {spec.column(name).show(design[name][0])}" for name in names)
        return f"{subject} breaks {' and '.join(each.text for each in violated)}. It has {values}."
