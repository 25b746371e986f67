"""The `low-thrust` model, in which a design is a set of initial adjoints and a time of flight.

The physics and the solver are in `dynamics.low_thrust`. `optimum.py` holds the `low-thrust-optimum` model.
"""

from collections.abc import Mapping

from optim.problem.columns import Designs
from optim.problem.detail import Detail
from optim.problem.protocol import Problem, Request, Solutions
from optim.problem.spec import Spec
from tradespace.ephemeris import Ephemeris
from tradespace.model import FULL_FORCES, Model
from tradespace.models.low_thrust import columns, report
from tradespace.models.low_thrust.settings import LowThrustSettings
from tradespace.models.low_thrust.solve import solve_request


class LowThrust(Model[LowThrustSettings]):
    Settings = LowThrustSettings
    promotion = FULL_FORCES

    def describe(self, settings: LowThrustSettings, varied: frozenset[str]) -> Spec:
        return columns.describe(settings, varied)

    def evaluate(self, settings: LowThrustSettings, inputs: Designs) -> Designs:
        return columns.evaluate(settings, inputs)

    def ephemeris(self, settings: LowThrustSettings, design: Mapping[str, float]) -> Ephemeris:
        return report.ephemeris(settings, design)

    def detail(self, settings: LowThrustSettings, design: Mapping[str, float]) -> Detail:
        return report.detail(settings, design)

    def solve(self, settings: LowThrustSettings, problem: Problem, request: Request) -> Solutions:
        return solve_request(settings, problem, request, problem.evaluate)
