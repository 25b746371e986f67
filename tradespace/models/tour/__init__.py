"""The `tour` model: bodies visited in turn, on Lambert arcs joined by flybys."""

from collections.abc import Mapping, Sequence

from dynamics.tour import parameters
from dynamics.tour.bodies import TourBody, tour_bodies
from dynamics.tour.patched_conics import FAILURES, PatchedConicTour
from optim.errors import FieldError
from optim.problem.columns import Designs
from optim.problem.detail import Detail
from optim.problem.spec import Spec
from tradespace.ephemeris import Ephemeris
from tradespace.model import HYPERBOLIC_FLYBYS, Model
from tradespace.models.tour import bounds, columns, detail, ephemeris, outputs

_Settings = parameters.TourParameters


class Tour(Model[_Settings]):
    Settings = _Settings
    promotion = HYPERBOLIC_FLYBYS

    def describe(self, settings: _Settings, varied: frozenset[str]) -> Spec:
        for name in (each for each in varied if each.endswith(".naif_id")):
            raise FieldError({name: f"{name} names a body, so it cannot vary. Set it outside [inputs]."})
        stops = tour_bodies(settings)
        _check_orbits(settings, stops)
        return Spec(
            inputs=tuple(bounds.inputs_of(settings, stops)),
            outputs=tuple(columns.outputs_of(settings, stops)),
            failures=FAILURES,
            objectives={"dv_km_s": "min"},
            constraints=tuple(columns.constraints_of(settings, stops, varied)),
            is_rugged=True,
        )

    def check_bounds(self, settings: _Settings, spec: Spec) -> None:
        bounds.check_dates(tour_bodies(settings), spec)

    def evaluate(self, settings: _Settings, inputs: Designs) -> Designs:
        return outputs.outputs_of(PatchedConicTour(settings, inputs))

    def ephemeris(self, settings: _Settings, design: Mapping[str, float]) -> Ephemeris:
        return ephemeris.ephemeris(settings, design)

    def detail(self, settings: _Settings, design: Mapping[str, float]) -> Detail:
        return detail.detail(PatchedConicTour.single(settings, design))


def _check_orbits(settings: _Settings, stops: Sequence[TourBody]) -> None:
    for key, end, stop in (("launch", settings.launch, stops[0]), ("capture", settings.capture, stops[-1])):
        if end.has_orbit and not stop.has_mass:
            fault = f"An orbit about {stop.name} needs its mu_km3_s2 and radius_km. Give them in [[objects]]."
            raise FieldError({key: f"In [{key}]: {fault}"})
        if end.periapsis_km is not None and end.periapsis_km < stop.radius_km:
            fault = f"is inside {stop.name}, of radius {stop.radius_km:g} km. Raise it, or give altitude_km."
            raise FieldError({f"{key}.periapsis_km": f"{key}.periapsis_km {fault}"})
