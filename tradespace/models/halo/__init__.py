"""The `halo` model: each design is a periodic orbit about a collinear libration point."""

from collections.abc import Mapping

from dynamics.cr3bp import halo
from optim.problem.columns import Designs
from optim.problem.detail import Detail
from optim.problem.spec import Spec
from tradespace.ephemeris import Ephemeris
from tradespace.model import Model
from tradespace.models.halo import columns, detail, ephemeris, outputs, sizes

_Settings = halo.HaloParameters


class Halo(Model[_Settings]):
    Settings = _Settings

    def describe(self, settings: _Settings, varied: frozenset[str]) -> Spec:
        return columns.describe(settings, varied)

    def check_bounds(self, settings: _Settings, spec: Spec) -> None:
        sizes.check_size(settings, spec)

    def evaluate(self, settings: _Settings, inputs: Designs) -> Designs:
        return outputs.evaluate(settings, inputs)

    def ephemeris(self, settings: _Settings, design: Mapping[str, float]) -> Ephemeris:
        return ephemeris.ephemeris(settings, design)

    def detail(self, settings: _Settings, design: Mapping[str, float]) -> Detail:
        return detail.detail(settings, design)
