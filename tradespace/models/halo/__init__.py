"""The `halo` model: each design is a periodic orbit about a collinear libration point.

The orbits, and the case's settings, come from `dynamics.cr3bp.halo`.
"""

from collections.abc import Mapping

from dynamics.cr3bp.halo import FAILURES, HaloParameters
from optim.problem.columns import Designs
from optim.problem.detail import Detail
from optim.problem.spec import Spec
from tradespace.ephemeris import Ephemeris
from tradespace.model import Model
from tradespace.models.halo import bounds, columns, report


class Halo(Model[HaloParameters]):
    Settings = HaloParameters

    def describe(self, settings: HaloParameters, varied: frozenset[str]) -> Spec:
        return Spec(
            inputs=(bounds.size_input(settings),),
            outputs=columns.output_columns(settings, {settings.sized_by, *varied}),
            failures=FAILURES,
            objectives={"stability_index": "min"},
            first_sample=500 if "mass_ratio" in varied else 10_000,
        )

    def check_bounds(self, settings: HaloParameters, spec: Spec) -> None:
        bounds.check_size(settings, spec)

    def evaluate(self, settings: HaloParameters, inputs: Designs) -> Designs:
        return columns.evaluate(settings, inputs)

    def ephemeris(self, settings: HaloParameters, design: Mapping[str, float]) -> Ephemeris:
        return report.ephemeris(settings, design[settings.sized_by])

    def detail(self, settings: HaloParameters, design: Mapping[str, float]) -> Detail:
        return report.detail(settings, design[settings.sized_by])
