"""The `low-thrust` model: each design is a set of initial adjoints and a time of flight."""

from collections.abc import Mapping

from optim.problem.columns import Designs
from optim.problem.detail import Detail
from optim.problem.protocol import Problem, Request, Solutions
from optim.problem.spec import Spec
from tradespace.ephemeris import Ephemeris
from tradespace.model import FULL_FORCES, Model
from tradespace.models.low_thrust import columns, detail, ephemeris, settings, solving
from tradespace.models.low_thrust.outputs import fly_designs

_Settings = settings.Settings


class LowThrust(Model[_Settings]):
    Settings = _Settings
    promotion = FULL_FORCES

    def describe(self, settings: _Settings, varied: frozenset[str]) -> Spec:
        return columns.describe(settings, varied)

    def evaluate(self, settings: _Settings, inputs: Designs) -> Designs:
        return fly_designs(settings, inputs)

    def ephemeris(self, settings: _Settings, design: Mapping[str, float]) -> Ephemeris:
        return ephemeris.ephemeris(settings, design)

    def detail(self, settings: _Settings, design: Mapping[str, float]) -> Detail:
        return detail.detail(settings, design)

    def solve(self, settings: _Settings, problem: Problem, request: Request) -> Solutions:
        return solving.solve(settings, problem, request, problem.evaluate)
