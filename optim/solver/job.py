"""A request to the general solver, while it is under way."""

from collections.abc import Iterator, Mapping, Sequence

from optim.errors import InputError
from optim.problem.columns import CAUSE, OK, Designs, count, join, take
from optim.problem.derived import DerivedColumns
from optim.problem.domains import Domain
from optim.problem.protocol import BatchEvaluator, Request, Solutions
from optim.problem.spec import Direction
from optim.samplers.goals import Objectives
from optim.samplers.unit_cube import UnitCube
from optim.solver.nlp import EvaluatedPoints, NonlinearProgram, is_met, parse_constraints
from optim.solver.system import System

Objective = tuple[str, Direction]


class Job:
    """A request under way: it evaluates designs, counts them and reports between batches."""

    def __init__(self, evaluator: BatchEvaluator, request: Request, lens: DerivedColumns) -> None:
        self.request, self.settings, self.spec = request, request.settings, lens.spec
        self._evaluator, self._lens = evaluator, lens
        self.evaluations, self._share, self._part = 0, 0.0, 0
        self.defects = evaluator.problem.defects
        self._cause = ""

    def evaluate(self, inputs: Designs) -> Designs:
        parts, done = list[Designs](), 0
        while done < count(inputs) or not parts:  # a case with no inputs is one design
            self.request.report(self._share)
            step = self._evaluator.batch_size * self._evaluator.workers
            parts.append(self._evaluator.evaluate(take(inputs, slice(done, done + step))))
            done += count(parts[-1])
        self.evaluations += done
        designs = join(parts)
        self._cause = next(filter(None, map(str, designs.get(CAUSE, ()))), self._cause)
        return self._lens.apply(designs)

    def advance(self, share: float) -> None:
        """`share` is of the work on the present objective."""
        self._share = max(self._share, (self._part + share) / len(self.settings.objectives))

    def landscape(
        self, bounds: Mapping[str, Domain], objective: Objective | None, more: Sequence[str] = ()
    ) -> NonlinearProgram:
        constraints = parse_constraints([*self.settings.constraints, *more], self.spec.columns)
        return NonlinearProgram(self.evaluate, UnitCube(bounds), objective, constraints)

    def system(self, bounds: Mapping[str, Domain], objective: Objective, more: Sequence[str] = ()) -> System:
        constraints = [*self.settings.constraints, *more]
        return System(
            self.evaluate, UnitCube(bounds), objective, constraints, self.spec.columns, self.defects or ()
        )

    def claim(self, objective: Objective, best: EvaluatedPoints) -> str:
        name, direction = objective
        value = self.spec.column(name).show(best.designs[name][0], 9)
        return f"{'least' if direction == 'min' else 'greatest'} {name} = {value}"

    def in_turn(self) -> Iterator[Objective]:
        if not self.settings.objectives:
            raise InputError(
                "There is nothing to solve for. Name an objective: a column to minimize or maximize."
            )
        Objectives(self.spec, self.settings)  # refuses columns that cannot be steered by
        for part, objective in enumerate(self.settings.objectives.items()):
            self._part = part
            self.advance(0.0)
            yield objective

    def answer(self, found: Sequence[EvaluatedPoints], summary: str) -> Solutions:
        feasible = [each for each in found if each.is_feasible]
        if not feasible:
            nearest = min(found, key=lambda each: each.rank)
            return Solutions(self._stored([nearest]), False, self._why_not(nearest.designs))
        distinct = {each.points.round(9).tobytes(): each for each in feasible}
        return Solutions(self._stored(list(distinct.values())), True, summary)

    def _stored(self, found: Sequence[EvaluatedPoints]) -> Designs:
        return self._lens.undo(join([each.designs for each in found]))

    def _why_not(self, design: Designs) -> str:
        tried = f"No feasible design was found in {self.evaluations:,} evaluations. The nearest miss"
        subject = tried if self.evaluations > 1 else "The design"
        if design["status"][0] != OK:
            status = self.spec.column("status").show(design["status"][0])
            return f"{subject} failed: {status}. {self._cause}".strip()
        constraints = parse_constraints(self.settings.constraints, self.spec.columns)
        broken = [each for each in constraints if not is_met(each, design)]
        if not broken:
            return f"{subject} lacks an objective's value."
        names = dict.fromkeys(name for each in broken for name in sorted(each.names))
        values = ", ".join(f"{name} = {self.spec.column(name).show(design[name][0])}" for name in names)
        return f"{subject} breaks {' and '.join(each.text for each in broken)}. It has {values}."
