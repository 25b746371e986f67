"""The `rendezvous` model: each design is a placement of the burns, with the impulses that then arrive."""

from collections.abc import Mapping

from optim.problem.columns import Designs
from optim.problem.detail import Detail
from optim.problem.protocol import Problem, Request, Solutions
from optim.problem.spec import Spec
from tradespace.ephemeris import Ephemeris
from tradespace.model import Model
from tradespace.models.rendezvous import checks, columns, detail, ephemeris, outputs, solving
from tradespace.models.rendezvous.settings import CaseSettings


class Rendezvous(Model[CaseSettings]):
    Settings = CaseSettings

    def describe(self, settings: CaseSettings, varied: frozenset[str]) -> Spec:
        checks.check_case(settings, varied)
        return columns.describe(settings, varied)

    def evaluate(self, settings: CaseSettings, inputs: Designs) -> Designs:
        return outputs.evaluate(settings, inputs)

    def ephemeris(self, settings: CaseSettings, design: Mapping[str, float]) -> Ephemeris:
        return ephemeris.ephemeris(settings, design)

    def detail(self, settings: CaseSettings, design: Mapping[str, float]) -> Detail:
        return detail.detail(settings, design)

    def solve(self, settings: CaseSettings, problem: Problem, request: Request) -> Solutions | None:
        return solving.solve(settings, problem, request)
