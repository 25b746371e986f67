"""The `mission` model: segments of one craft or several, which `solve` joins by multiple shooting.

This package adapts `dynamics.mission`, which holds the physics.
"""

from collections.abc import Mapping

from dynamics.forces.parameters import is_j2_only
from dynamics.mission.multiple_shooting import PropagatedMission
from dynamics.mission.segment_graph import ResolvedSegment, SegmentGraph
from dynamics.mission.segment_propagation import FAILURES
from dynamics.propulsion.engines import SolarElectric
from optim.errors import FieldError
from optim.problem.columns import Designs, count
from optim.problem.defects import SMOOTHING, Defect
from optim.problem.detail import Detail
from optim.problem.spec import Spec
from tradespace.ephemeris import Ephemeris
from tradespace.model import FINITE_BURNS, Model
from tradespace.models.mission.columns import mission_outputs, output_values
from tradespace.models.mission.settings import MissionSettings


class Mission(Model[MissionSettings]):
    Settings = MissionSettings
    promotion = FINITE_BURNS

    def describe(self, settings: MissionSettings, varied: frozenset[str]) -> Spec:
        for name in (each for each in varied if each.startswith("gaps.")):
            raise FieldError({name: f"{name} is a tolerance, so it cannot vary. Set it outside [inputs]."})
        graph = SegmentGraph(settings)
        graph.check(varied)
        outputs = list(mission_outputs(settings, graph))
        return Spec(
            inputs=(),
            outputs=tuple(each.column for each in outputs),
            failures=FAILURES,
            objectives={"dv_km_s": "min"},
            constraints=tuple(each.constraint for each in outputs if each.limit),
            first_sample=500 if any(map(_is_slow, graph.segments.values())) else 20_000,
        )

    def defects(self, settings: MissionSettings) -> tuple[Defect, ...]:
        return tuple(each.defect for each in mission_outputs(settings, SegmentGraph(settings)) if each.defect)

    def evaluate(self, settings: MissionSettings, inputs: Designs) -> Designs:
        mission = PropagatedMission(settings.runnable_graph(), count(inputs), inputs.get(SMOOTHING, 0.0))
        return output_values(settings, mission, is_for_solver=SMOOTHING in inputs)

    def ephemeris(self, settings: MissionSettings, design: Mapping[str, float]) -> Ephemeris:
        from tradespace.models.mission.report import ephemeris

        return ephemeris(settings.runnable_graph())

    def detail(self, settings: MissionSettings, design: Mapping[str, float]) -> Detail:
        from tradespace.models.mission.report import detail

        return detail(settings.runnable_graph())


def _is_slow(segment: ResolvedSegment) -> bool:
    return bool(segment.force) or not is_j2_only(segment.forces) or isinstance(segment.engine, SolarElectric)
