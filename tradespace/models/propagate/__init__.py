"""The `propagate` model: each design is one flight, with its burns and events."""

from collections.abc import Mapping

from optim.problem.columns import Designs, count
from optim.problem.detail import Detail
from optim.problem.spec import Spec
from tradespace.ephemeris import Ephemeris
from tradespace.model import Model
from tradespace.models.propagate import detail, ephemeris, outputs, settings

_Settings = settings.Settings


class Propagate(Model[_Settings]):
    Settings = _Settings

    def describe(self, settings: _Settings, varied: frozenset[str]) -> Spec:
        return outputs.describe(settings)

    def evaluate(self, settings: _Settings, inputs: Designs) -> Designs:
        return outputs.evaluate(settings, count(inputs))

    def ephemeris(self, settings: _Settings, design: Mapping[str, float]) -> Ephemeris:
        return ephemeris.ephemeris(settings, design)

    def detail(self, settings: _Settings, design: Mapping[str, float]) -> Detail:
        return detail.detail(settings)
