"""The `end-to-end` model: each design is one simulated rendezvous, and its inputs are its random draws.

The settings and the simulation are those of `dynamics.monte_carlo`.
"""

import re
from collections.abc import Mapping

from dynamics.monte_carlo.checks import check_nominal_mission, check_timeline
from dynamics.monte_carlo.scenario import MonteCarloScenario
from dynamics.monte_carlo.simulation import simulate
from dynamics.monte_carlo.timeline import Timeline
from optim.errors import InputError
from optim.problem.columns import Designs, count
from optim.problem.detail import Detail
from optim.problem.protocol import Problem, Request
from optim.problem.spec import Spec
from tradespace.ephemeris import Ephemeris
from tradespace.model import Model
from tradespace.models.end_to_end import columns, report

_SEARCH_SETTING = re.compile(r"(^|\.)(candidates$|burns\.[^.]+\.(orbits\.|step_deg|spacing_deg\.))")


class EndToEnd(Model[MonteCarloScenario]):
    Settings = MonteCarloScenario

    def describe(self, settings: MonteCarloScenario, varied: frozenset[str]) -> Spec:
        for name in sorted(filter(_SEARCH_SETTING.search, varied)):
            raise InputError(f"{name} is the same for all the missions of a study. Set it outside [inputs].")
        check_timeline(timeline := Timeline(settings))
        check_nominal_mission(simulate(settings, {}), bool(varied))
        return columns.describe(timeline, varied)

    def evaluate(self, settings: MonteCarloScenario, inputs: Designs) -> Designs:
        return columns.output_values(simulate(settings, inputs, count(inputs)))

    def detail(self, settings: MonteCarloScenario, design: Mapping[str, float]) -> Detail:
        return report.detail(settings, design)

    def ephemeris(self, settings: MonteCarloScenario, design: Mapping[str, float]) -> Ephemeris:
        return report.ephemeris(settings, design)

    def solve(self, settings: MonteCarloScenario, problem: Problem, request: Request) -> None:
        """Refuses to optimise random draws. If all are fixed, the general solver may choose the settings."""
        drawn = {
            name for each in Timeline(settings).random_variables() for name in (each.name, each.scaled_name)
        }
        if any(name in drawn and not domain.is_fixed for name, domain in request.settings.bounds.items()):
            raise InputError(
                "The inputs of an end-to-end case are random draws, so there is nothing to solve for. Sample "
                'it at random instead, or find its plan with model = "rendezvous".'
            )
