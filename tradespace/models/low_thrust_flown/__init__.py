"""The `low-thrust-flown` model, which applies a low-thrust solution's thrust history in any force model.

The physics is in `dynamics.low_thrust.open_loop`.
"""

from collections.abc import Mapping

from dynamics.environment.time_scales import epoch_j2000_s
from dynamics.forces.parameters import check_forces
from optim.problem.columns import Designs
from optim.problem.detail import Detail
from optim.problem.spec import Spec
from tradespace.ephemeris import Ephemeris
from tradespace.model import Model
from tradespace.models.low_thrust_flown import columns, report
from tradespace.models.low_thrust_flown.settings import OpenLoopSettings


class LowThrustOpenLoop(Model[OpenLoopSettings]):
    Settings = OpenLoopSettings

    def describe(self, settings: OpenLoopSettings, varied: frozenset[str]) -> Spec:
        start_s = epoch_j2000_s(settings.epoch)
        plan, outputs = settings.plan, columns.output_columns(settings.plan)
        wants_sun = plan.has_solar_array and not plan.is_heliocentric
        check_forces(settings.body, settings.forces, start_s, start_s + plan.solution.tof_s, wants_sun)
        return Spec(columns.INPUTS, outputs, columns.FAILURES, {"miss_km": "min"}, first_sample=100)

    def evaluate(self, settings: OpenLoopSettings, inputs: Designs) -> Designs:
        return columns.evaluate(settings, inputs["thrust_factor"])

    def ephemeris(self, settings: OpenLoopSettings, design: Mapping[str, float]) -> Ephemeris:
        return report.ephemeris(settings, design["thrust_factor"])

    def detail(self, settings: OpenLoopSettings, design: Mapping[str, float]) -> Detail:
        return report.detail(settings, design["thrust_factor"])
