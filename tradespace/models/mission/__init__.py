"""The `mission` model: segments of one craft or several, which `solve` joins by multiple shooting."""

from collections.abc import Mapping

from dynamics.forces.parameters import is_j2_only
from dynamics.propulsion.engines import SolarElectric
from optim.errors import FieldError
from optim.problem.columns import Designs, count
from optim.problem.defects import SMOOTHING, Defect
from optim.problem.detail import Detail
from optim.problem.spec import Spec
from tradespace.ephemeris import Ephemeris
from tradespace.model import FINITE_BURNS, Model
from tradespace.models.mission import checks, ephemeris, outputs, settings
from tradespace.models.mission.passage import FAILURES
from tradespace.models.mission.plan import Leg, Plan
from tradespace.models.mission.voyage import Voyage

_Settings = settings.Settings


class Mission(Model[_Settings]):
    Settings = _Settings
    promotion = FINITE_BURNS

    def describe(self, settings: _Settings, varied: frozenset[str]) -> Spec:
        for name in (each for each in varied if each.startswith("gaps.")):
            raise FieldError({name: f"{name} is a tolerance, so it cannot vary. Set it outside [inputs]."})
        checks.check(plan := Plan(settings), varied)
        found = outputs.outputs_of(plan)
        return Spec(
            inputs=(),
            outputs=tuple(each.column for each in found),
            failures=FAILURES,
            objectives={"dv_km_s": "min"},
            constraints=tuple(each.constraint for each in found if each.limit),
            first_sample=500 if any(map(_is_slow, plan.legs.values())) else 20_000,
        )

    def defects(self, settings: _Settings) -> tuple[Defect, ...]:
        """With these, the general solver starts from the case's own numbers."""
        return tuple(each.miss for each in outputs.outputs_of(Plan(settings)) if each.miss)

    def evaluate(self, settings: _Settings, inputs: Designs) -> Designs:
        voyage = Voyage(Plan(settings), count(inputs), inputs.get(SMOOTHING, 0.0))
        return outputs.evaluate(voyage, is_for_solver=SMOOTHING in inputs)

    def ephemeris(self, settings: _Settings, design: Mapping[str, float]) -> Ephemeris:
        return ephemeris.ephemeris(settings, design)

    def detail(self, settings: _Settings, design: Mapping[str, float]) -> Detail:
        from tradespace.models.mission.detail import detail

        return detail(Voyage.of_one(settings, ignore_surface=True))


def _is_slow(leg: Leg) -> bool:
    return bool(leg.force) or not is_j2_only(leg.forces) or isinstance(leg.engine, SolarElectric)
