"""The `low-thrust-flown` model: a low-thrust solution's thrust history, flown again in any force model."""

from collections.abc import Mapping

from dynamics.environment.time_scales import epoch_j2000_s
from dynamics.forces.checks import check_forces
from optim.problem.columns import Column, Designs
from optim.problem.detail import Detail
from optim.problem.domains import Interval
from optim.problem.spec import Input, Spec
from tradespace.ephemeris import Ephemeris
from tradespace.model import Model
from tradespace.models.low_thrust_flown import detail, ephemeris, outputs, settings

_Settings = settings.Settings
_THRUST_FACTOR = Input(
    Column("thrust_factor", "input", description="The engine's thrust and flow over the plan's"),
    Interval(1.0, 1.0),
    nominal=1.0,
    least=1e-6,
)


class LowThrustFlown(Model[_Settings]):
    Settings = _Settings

    def describe(self, settings: _Settings, varied: frozenset[str]) -> Spec:
        start_s = epoch_j2000_s(settings.epoch)
        check_forces(settings.body, settings.forces, start_s, start_s + settings.plan.solution.tof_s)
        return Spec(
            (_THRUST_FACTOR,), outputs.COLUMNS, outputs.FAILURES, {"miss_km": "min"}, first_sample=100
        )

    def evaluate(self, settings: _Settings, inputs: Designs) -> Designs:
        return outputs.outputs_of(settings, inputs["thrust_factor"])

    def ephemeris(self, settings: _Settings, design: Mapping[str, float]) -> Ephemeris:
        return ephemeris.ephemeris(settings, design)

    def detail(self, settings: _Settings, design: Mapping[str, float]) -> Detail:
        return detail.detail(settings, design["thrust_factor"])
