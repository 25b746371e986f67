"""The `targeter` model: each design is the impulse that reaches a target, so any setting can be traded."""

from collections.abc import Mapping

import numpy as np

from dynamics.targeting import parameters, targeter
from dynamics.targeting.problem import TargetingProblem
from optim.problem.columns import OK, Designs, count
from optim.problem.detail import Detail
from optim.problem.expression import Expression
from optim.problem.protocol import SOLVE, Problem, Request, Solutions
from optim.problem.spec import Direction, Spec
from tradespace.ephemeris import Ephemeris
from tradespace.model import FINITE_BURNS, Model
from tradespace.models.targeter import columns, detail, ephemeris
from tradespace.models.targeter.report import Report

_Settings = parameters.TargetingParameters


class Targeter(Model[_Settings]):
    Settings = _Settings
    promotion = FINITE_BURNS

    def describe(self, settings: _Settings, varied: frozenset[str]) -> Spec:
        objectives: dict[str, Direction] = {"dv_km_s": "min"}
        if "target.tof_s" in varied:
            objectives["tof_s"] = "min"
        return Spec(
            inputs=(),
            outputs=tuple(columns.columns_of(settings)),
            failures=targeter.FAILURES,
            objectives=objectives,
            first_sample=100 if settings.has_forces else 2000 if settings.is_perturbed else 20_000,
        )

    def evaluate(self, settings: _Settings, inputs: Designs) -> Designs:
        task = TargetingProblem(settings, count(inputs))
        return columns.outputs_of(task, targeter.Search(task).run())

    def ephemeris(self, settings: _Settings, design: Mapping[str, float]) -> Ephemeris:
        return ephemeris.ephemeris(settings, design)

    def detail(self, settings: _Settings, design: Mapping[str, float]) -> Detail:
        return detail.detail(Report(settings))

    def solve(self, settings: _Settings, problem: Problem, request: Request) -> Solutions | None:
        """One design, with its evidence. A search over the settings is left to the general solver."""
        if not problem.spec.is_single or request.settings.sampler != SOLVE:
            return None
        inputs = {name: each.from_unit(np.array([0.5])) for name, each in request.settings.bounds.items()}
        report = Report(settings)
        design, summary = inputs | report.outputs, report.summary()
        rules = (Expression(text, problem.spec.columns) for text in request.settings.constraints)
        if broken := [each.text for each in rules if report.status == OK and not each.holds(design)[0]]:
            summary = f"The design breaks {' and '.join(broken)}. {summary}"
        evidence = tuple((column, np.array([value])) for column, value in report.evidence())
        return Solutions(design, report.status == OK and not broken, summary, evidence)
