"""The `rendezvous` model: each design is a placement of the burns, with the impulses that make it arrive.

The settings and the planner are those of `dynamics.rendezvous`.
"""

from collections.abc import Mapping

from dynamics.rendezvous.checks import check_scenario
from optim.errors import FieldError
from optim.problem.columns import Designs
from optim.problem.detail import Detail
from optim.problem.protocol import Problem, Request, Solutions
from optim.problem.spec import Spec
from tradespace.ephemeris import Ephemeris
from tradespace.model import Model
from tradespace.models.rendezvous import columns, report, solve
from tradespace.models.rendezvous.columns import RendezvousSettings

_PLACEMENT_KEYS = {"orbits", "step_deg", "spacing_deg"}


class Rendezvous(Model[RendezvousSettings]):
    Settings = RendezvousSettings

    def describe(self, settings: RendezvousSettings, varied: frozenset[str]) -> Spec:
        for name in varied:
            if name == "candidates" or set(name.split(".")[2:]) & _PLACEMENT_KEYS:
                advice = "Vary the inputs burn1_orbit, …"
                raise FieldError({name: f"{name} shapes the search, so it cannot vary. {advice}"})
        check_scenario(settings, checks_duration="duration_s" not in varied)
        return columns.describe(settings, varied)

    def evaluate(self, settings: RendezvousSettings, inputs: Designs) -> Designs:
        return columns.evaluate(settings, inputs)

    def ephemeris(self, settings: RendezvousSettings, design: Mapping[str, float]) -> Ephemeris:
        return report.ephemeris(settings, design)

    def detail(self, settings: RendezvousSettings, design: Mapping[str, float]) -> Detail:
        return report.detail(settings, design)

    def solve(self, settings: RendezvousSettings, problem: Problem, request: Request) -> Solutions | None:
        return solve.solve(settings, problem, request)
