"""A mission's output columns, each beside its value and the constraint that the model puts on it."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import cache, partial
from typing import Any, NamedTuple

import numpy as np

from dynamics.environment.bodies import BODIES
from dynamics.mission.multiple_shooting import MIN_ALTITUDE_KM, PropagatedMission
from dynamics.mission.parameters import DEFECT_UNITS
from dynamics.mission.segment_graph import ResolvedSegment, SegmentGraph
from dynamics.vectors import row_norm
from optim.problem.columns import CAUSE, OK, Array, Column, Designs
from optim.problem.defects import Defect
from optim.problem.expression import quote
from tradespace.case.keys import key_unit
from tradespace.ephemeris import state_columns
from tradespace.models.mission.settings import MissionSettings
from tradespace.state_forms import form_columns, states_to_columns

_Getter = Callable[[PropagatedMission], Any]

_VECTOR_ELEMENTS = {
    "e": (3, 1e-5, PropagatedMission.final_eccentricity_vector),
    "i_deg": (2, 1e-4, PropagatedMission.final_inclination_vector_deg),
}
"""These elements have no derivative at 0, so a constraint to 0 is solved on a vector's components. Each entry
holds the number of components, the largest value that counts as 0, and the method that gives the vector."""


class MissionOutput(NamedTuple):
    column: Column
    value: _Getter
    limit: str = ""
    """The model's own constraint is the column's name followed by this text, such as ">= 0.0"."""
    defect: Defect | None = None
    components: _Getter = lambda mission: None
    """For an output with a `defect`, this function returns the vector, with a row for each design."""

    @property
    def constraint(self) -> str:
        return f"{quote(self.column.name)} {self.limit}"


def column(name: str, description: str = "", log: bool = False) -> Column:
    return Column(name, unit=key_unit(name), description=description, log=log)


def mission_outputs(settings: MissionSettings, graph: SegmentGraph) -> Iterator[MissionOutput]:
    yield from _totals(graph)
    for each in settings.segments:
        segment = graph.segments[each.name]
        yield from _segment_outputs(segment)
        yield from (_gap_output(graph, segment, quantity) for quantity in graph.matched_quantities(segment))
        yield from _final_state_outputs(segment, each.report) if each.report else ()


@np.errstate(all="ignore")
def output_values(settings: MissionSettings, mission: PropagatedMission, is_for_solver: bool) -> Designs:
    """Returns the status and every output. The solver also gets the components of each defect.

    A design that passes through a body keeps its outputs. For the solver that design does not fail either,
    and only violates its constraint on the altitude.
    """
    has_outputs, designs = mission.status == OK, {"status": mission.status}
    if not is_for_solver:
        mission.fail_impacts()
    for each in mission_outputs(settings, mission.graph):
        designs[each.column.name] = np.where(has_outputs, each.value(mission), np.nan)
        if is_for_solver and each.defect:
            designs |= dict(zip(each.defect.components, each.components(mission).T, strict=True))
    if any(each.force for each in mission.graph.segments.values()):
        errors = mission.force_errors()
        designs[CAUSE] = np.array([errors.get(row, "") for row in range(mission.designs)], object)
    return designs


def _totals(graph: SegmentGraph) -> Iterator[MissionOutput]:
    def total(key: str) -> _Getter:
        return lambda mission: sum(getattr(each, key) for each in mission.segments.values())

    def largest_gap(quantity: str, mission: PropagatedMission) -> Array:
        return np.max([row_norm(d[quantity]) for d in mission.defects.values() if quantity in d], axis=0)

    def coordinate(index: int, mission: PropagatedMission) -> Array:
        return mission.final_states(last)[:, index]

    last, tof = graph.first_craft_segments[-1].name, "From the first craft's earliest time to its latest"
    yield MissionOutput(column("dv_km_s", "The sum of every craft's impulses and burns"), total("dv_km_s"))
    yield MissionOutput(column("tof_s", tof), lambda mission: mission.time_of_flight_s)
    yield MissionOutput(column("mass_kg", "The first craft's final mass"), lambda m: m.final_mass_kg)
    yield MissionOutput(column("propellant_kg", "The propellant of every craft"), total("propellant_kg"))
    for quantity, unit in DEFECT_UNITS.items():
        if any(quantity in graph.matched_quantities(each) for each in graph.segments.values()):
            gap = column(f"gap_{unit}", f"The largest defect in {quantity}", log=True)
            yield MissionOutput(gap, partial(largest_gap, quantity))
    for index, each in enumerate(state_columns(f"At the end of {last}")):
        yield MissionOutput(each, partial(coordinate, index))


def _segment_outputs(segment: ResolvedSegment) -> Iterator[MissionOutput]:
    def output(key: str, description: str, value: Callable[[Any], Array], limit: str = "") -> MissionOutput:
        """`value` takes the `PropagatedSegment`."""
        return MissionOutput(column(f"{name}.{key}", description), lambda m: value(m.segments[name]), limit)

    def departure_dv_km_s(propagated: Any) -> Array:
        return row_norm(propagated.velocity_change_km_s(propagated.start, propagated.departure))

    def flyby_value(key: str, field: str, propagated: Any) -> Array:
        return getattr(propagated.flybys[key], field)

    name, parameters = segment.name, segment.parameters
    if parameters.has_manoeuvre:
        yield output("dv_km_s", "The sum of the segment's impulses and burn", lambda s: s.dv_km_s)
    if not parameters.is_bare_state:
        yield output("time_s", "The time of the segment's end, from the epoch", lambda s: s.end.time_s)
    if segment.changes_mass:
        yield output("mass_kg", "The mass at the segment's end", lambda s: s.end.mass_kg)
    if parameters.burn:
        yield output("burn_s", "How long the engine gave thrust", lambda s: abs(s.propagation.burn_s))
    if parameters.is_propagated:
        text, limit = "The least height above the body's radius", f">= {MIN_ALTITUDE_KM!r}"
        yield output("min_altitude_km", text, lambda s: s.propagation.min_altitude_km, limit)
    if parameters.lambert:
        text = "The miss from the Lambert target, in the segment's forces"
        yield output("miss_km", text, lambda s: row_norm(s.target_relative_states[:, :3]))
    if parameters.lambert and not parameters.flyby:
        text = "The Lambert impulse, whether or not it is counted"
        yield output("departure_dv_km_s", text, departure_dv_km_s)
    if segment.links.lambert_target:
        text = "The speed relative to the Lambert target"
        yield output("arrival_speed_km_s", text, lambda s: row_norm(s.target_relative_states[:, 3:]))
    for key, flyby in parameters.flybys.items():
        is_from_lambert = key == "flyby" and parameters.lambert is not None
        for field, text, limit in _flyby_fields(flyby.body, is_from_lambert):
            yield output(f"{key}_{field}", text, partial(flyby_value, key, field), limit)


def _flyby_fields(body: str, is_from_lambert: bool) -> Iterator[tuple[str, str, str]]:
    """Yields the name, the description and the limit of each field of `FlybyGeometry` that is an output."""
    yield "vinf_km_s", f"The incoming excess speed at {body}", ""
    yield "altitude_km", f"The altitude of periapsis at {body}", ">= 0.0"
    yield "offset_km", f"How far from the centre of {body} the turn is made", f"<= {BODIES[body].radius_km!r}"
    if is_from_lambert:
        yield "clock_angle_deg", "The angle of B, from the frame's z toward T", ""
        yield "dv_km_s", "The impulse along the velocity; negative if it brakes", ""


def _gap_output(graph: SegmentGraph, segment: ResolvedSegment, quantity: str) -> MissionOutput:
    """Returns the norm of one multiple-shooting defect, which is constrained to its tolerance."""

    def components(mission: PropagatedMission) -> Array:
        return mission.defects[segment.name][quantity]

    assert segment.parameters.join
    name = f"{segment.name}.gap_{DEFECT_UNITS[quantity]}"
    tolerance = graph.parameters.gaps.tolerance(quantity)
    gap = column(name, f"The defect in {quantity} from {segment.parameters.join.to}", log=True)
    defect = Defect(name, 3 if quantity in ("position", "velocity") else 1, tolerance)
    return MissionOutput(gap, lambda m: row_norm(components(m)), f"<= {tolerance!r}", defect, components)


def _final_state_outputs(segment: ResolvedSegment, form: str) -> Iterator[MissionOutput]:
    """Yields the segment's final state in the form that its `report` names."""

    @cache
    def converted(mission: PropagatedMission) -> dict[Column, Array]:
        end = mission.segments[segment.name].end
        states = end.states if "geodetic" in form else mission.final_states(segment.name)
        j2000_s = np.nan_to_num(mission.ephemerides.epoch_j2000_s + end.time_s)
        return states_to_columns(form, states, segment.body, j2000_s)

    def value(key: Column, mission: PropagatedMission) -> Array:
        return converted(mission)[key]

    for each in form_columns(form):
        output = MissionOutput(replace(each, name=f"{segment.name}.{each.name}"), partial(value, each))
        if each.name in _VECTOR_ELEMENTS:
            size, tolerance, vector = _VECTOR_ELEMENTS[each.name]
            defect = Defect(output.column.name, size, tolerance)
            output = output._replace(defect=defect, components=partial(vector, name=segment.name))
        yield output
