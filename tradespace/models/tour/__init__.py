"""The `tour` model: bodies are visited in turn, on Lambert arcs joined by flybys.

The evaluation, and the case's settings, come from `dynamics.tour`.
"""

from collections.abc import Mapping, Sequence

from dynamics.tour.bodies import TourBody, tour_bodies
from dynamics.tour.parameters import TourParameters
from dynamics.tour.patched_conics import FAILURES, PatchedConicTour
from optim.errors import FieldError
from optim.problem.columns import Designs
from optim.problem.detail import Detail
from optim.problem.spec import Spec
from tradespace.ephemeris import Ephemeris
from tradespace.model import HYPERBOLIC_FLYBYS, Model
from tradespace.models.tour import columns, report
from tradespace.models.tour.inputs import check_dates, tour_inputs


class Tour(Model[TourParameters]):
    Settings = TourParameters
    promotion = HYPERBOLIC_FLYBYS

    def describe(self, settings: TourParameters, varied: frozenset[str]) -> Spec:
        for name in varied:
            if name.endswith(".naif_id"):
                raise FieldError({name: f"{name} names a body, so it cannot vary. Set it outside [inputs]."})
        bodies = tour_bodies(settings)
        _check_end_orbits(settings, bodies)
        return Spec(
            inputs=tuple(tour_inputs(settings, bodies)),
            outputs=tuple(column for column, _ in columns.outputs(settings, bodies)),
            failures=FAILURES,
            objectives={"dv_km_s": "min"},
            constraints=tuple(columns.altitude_constraints(settings, bodies, varied)),
            is_rugged=True,
        )

    def check_bounds(self, settings: TourParameters, spec: Spec) -> None:
        check_dates(tour_bodies(settings), spec)

    def evaluate(self, settings: TourParameters, inputs: Designs) -> Designs:
        return columns.output_values(PatchedConicTour(settings, inputs))

    def ephemeris(self, settings: TourParameters, design: Mapping[str, float]) -> Ephemeris:
        return report.ephemeris(PatchedConicTour.single(settings, design), design["departure"])

    def detail(self, settings: TourParameters, design: Mapping[str, float]) -> Detail:
        return report.detail(PatchedConicTour.single(settings, design))


def _check_end_orbits(settings: TourParameters, bodies: Sequence[TourBody]) -> None:
    for key, end, body in (("launch", settings.launch, bodies[0]), ("capture", settings.capture, bodies[-1])):
        if end.has_orbit and not body.has_mass:
            fault = f"An orbit about {body.name} needs its mu_km3_s2 and radius_km. Give them in [[objects]]."
            raise FieldError({key: f"In [{key}]: {fault}"})
        if end.periapsis_km is not None and end.periapsis_km < body.radius_km:
            fault = f"is inside {body.name}, of radius {body.radius_km:g} km. Raise it, or give altitude_km."
            raise FieldError({f"{key}.periapsis_km": f"{key}.periapsis_km {fault}"})
