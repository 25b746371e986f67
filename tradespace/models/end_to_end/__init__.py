"""The `end-to-end` model: each design is one simulated rendezvous, and its inputs are its random draws."""

from collections.abc import Mapping

import numpy as np

from optim.errors import InputError
from optim.problem.columns import Designs, count
from optim.problem.detail import Detail
from optim.problem.protocol import Problem, Request
from optim.problem.spec import Spec
from tradespace.ephemeris import Ephemeris
from tradespace.model import Model
from tradespace.models.end_to_end import checks, detail, ephemeris, outputs, settings
from tradespace.models.end_to_end.mission import Missions, one_mission
from tradespace.models.end_to_end.timeline import Timeline

_Settings = settings.Settings


class EndToEnd(Model[_Settings]):
    Settings = _Settings

    def describe(self, settings: _Settings, varied: frozenset[str]) -> Spec:
        timeline = Timeline(settings)
        checks.check_case(timeline, varied)
        checks.check_nominal(one_mission(settings, {}), bool(varied))
        return outputs.describe(timeline, varied)

    @np.errstate(all="ignore")
    def evaluate(self, settings: _Settings, inputs: Designs) -> Designs:
        return outputs.outputs_of(Missions(settings, inputs, count(inputs)).fly())

    @np.errstate(all="ignore")
    def detail(self, settings: _Settings, design: Mapping[str, float]) -> Detail:
        return detail.detail(one_mission(settings, design))

    def ephemeris(self, settings: _Settings, design: Mapping[str, float]) -> Ephemeris:
        return ephemeris.ephemeris(settings, design)

    def solve(self, settings: _Settings, problem: Problem, request: Request) -> None:
        """The general solver may choose settings, but not a mission's luck."""
        drawn = {name for each in Timeline(settings).draws() for name in (each.name, each.scaled_name)}
        if any(name in drawn and not domain.is_fixed for name, domain in request.settings.bounds.items()):
            raise InputError(
                "The inputs of an end-to-end case are random draws, so there is nothing to solve for. Sample "
                'it at random instead, or find its plan with model = "rendezvous".'
            )
