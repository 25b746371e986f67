"""The `targeter` model: each design is the impulse that reaches a target, so any setting can be traded.

The algorithms, and the case's settings, come from `dynamics.targeting`.
"""

from collections.abc import Mapping

import numpy as np

from dynamics.targeting.parameters import TargetingParameters
from dynamics.targeting.problem import TargetingProblem
from dynamics.targeting.targeter import FAILURES, solve_targeting
from optim.problem.columns import OK, Designs, count
from optim.problem.detail import Detail
from optim.problem.expression import Expression
from optim.problem.protocol import SOLVE, Problem, Request, Solutions
from optim.problem.spec import Spec
from tradespace.ephemeris import Ephemeris
from tradespace.model import FINITE_BURNS, Model
from tradespace.models.targeter import columns, report
from tradespace.models.targeter.solve import SolvedDesign


class Targeter(Model[TargetingParameters]):
    Settings = TargetingParameters
    promotion = FINITE_BURNS

    def describe(self, settings: TargetingParameters, varied: frozenset[str]) -> Spec:
        return Spec(
            inputs=(),
            outputs=tuple(column for column, _ in columns.outputs(settings)),
            failures=FAILURES,
            objectives={"dv_km_s": "min", "tof_s": "min"} if "target.tof_s" in varied else {"dv_km_s": "min"},
            first_sample=100 if settings.has_forces else 2000 if settings.is_perturbed else 20_000,
        )

    def evaluate(self, settings: TargetingParameters, inputs: Designs) -> Designs:
        problem = TargetingProblem(settings, count(inputs))
        return columns.output_values(problem, solve_targeting(problem))

    def ephemeris(self, settings: TargetingParameters, design: Mapping[str, float]) -> Ephemeris:
        return report.ephemeris(settings, design)

    def detail(self, settings: TargetingParameters, design: Mapping[str, float]) -> Detail:
        return report.detail(SolvedDesign(settings))

    def solve(self, settings: TargetingParameters, problem: Problem, request: Request) -> Solutions | None:
        """Solves a single design, with its evidence. A search over settings is left to the general solver."""
        if not problem.spec.is_single or request.settings.sampler != SOLVE:
            return None
        inputs = {name: each.from_unit(np.array([0.5])) for name, each in request.settings.bounds.items()}
        solved = SolvedDesign(settings)
        design, summary, is_ok = inputs | solved.outputs, solved.summary(), solved.status == OK
        constraints = (Expression(text, problem.spec.columns) for text in request.settings.constraints)
        if violated := [each.text for each in constraints if is_ok and not each.holds(design)[0]]:
            summary = f"The design breaks {' and '.join(violated)}. {summary}"
        evidence = tuple((column, np.array([value])) for column, value in solved.evidence())
        return Solutions(design, is_ok and not violated, summary, evidence)
