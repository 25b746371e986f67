"""A mission's outputs: each column, how its value is found, and the limit that the model puts on it."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import cache, partial
from typing import Any, NamedTuple

import numpy as np

from dynamics.environment.bodies import BODIES
from optim.problem.columns import CAUSE, OK, Array, Column, Designs
from optim.problem.defects import Defect
from optim.problem.expression import quote
from tradespace.case.keys import key_unit
from tradespace.ephemeris import state_columns
from tradespace.models.mission.manoeuvres import given
from tradespace.models.mission.places import length, to_frame
from tradespace.models.mission.plan import Leg, Plan
from tradespace.models.mission.settings import GAPS
from tradespace.models.mission.voyage import LOWEST_KM, Voyage
from tradespace.state_forms import form_columns, states_to_columns

_NO_ECCENTRICITY, _NO_TILT_DEG = 1e-5, 1e-4
_Find = Callable[[Voyage], Any]


class Output(NamedTuple):
    column: Column
    find: _Find
    limit: str = ""
    miss: Defect | None = None
    parts: _Find = lambda voyage: None
    """Of its `miss`, with a row for each design."""

    @property
    def constraint(self) -> str:
        return f"{quote(self.column.name)} {self.limit}"


def column(name: str, description: str, log: bool = False) -> Column:
    return Column(name, unit=key_unit(name), description=description, log=log)


def outputs_of(plan: Plan) -> list[Output]:
    return [*_whole(plan), *(each for leg in plan.legs.values() for each in _of_segment(plan, leg))]


@np.errstate(all="ignore")
def evaluate(voyage: Voyage, is_for_solver: bool) -> Designs:
    """A design that hits a body keeps its outputs. To a solver that is only a broken constraint."""
    is_whole, designs = voyage.status == OK, {"status": voyage.status}
    if not is_for_solver:
        voyage.note_hits()
    for each in outputs_of(voyage.plan):
        designs[each.column.name] = np.where(is_whole, each.find(voyage), np.nan)
        if is_for_solver and each.miss:
            designs |= dict(zip(each.miss.components, each.parts(voyage).T, strict=True))
    if any(each.force for each in voyage.plan.legs.values()):
        causes = {row: cause for each in voyage.passages.values() for row, cause in each.causes.items()}
        designs[CAUSE] = np.array([causes.get(row, "") for row in range(voyage.size)], object)
    return designs


def _whole(plan: Plan) -> Iterator[Output]:
    def total(key: str) -> _Find:
        return lambda voyage: sum(getattr(each, key) for each in voyage.passages.values())

    def widest(what: str) -> _Find:
        return lambda voyage: np.max([length(e[what]) for e in voyage.gaps.values() if what in e], axis=0)

    yield Output(column("dv_km_s", "Of every impulse and burn, by every craft"), total("dv_km_s"))
    yield Output(column("tof_s", "From the first craft's earliest time to its latest"), _tof_s)
    yield Output(column("mass_kg", "Of the first craft, at its latest"), lambda v: v.final_mass_kg)
    yield Output(column("propellant_kg", "Used by every craft"), total("propellant_kg"))
    for what, unit in GAPS.items():
        if any(what in plan.matched(each) for each in plan.legs.values()):
            yield Output(column(f"gap_{unit}", f"The widest gap in {what}", log=True), widest(what))
    last = plan.main[-1]
    for index, each in enumerate(state_columns(f"At the end of {last.name}")):
        yield Output(each, partial(_coordinate, last, index))


def _tof_s(voyage: Voyage) -> Array:
    return np.ptp(voyage.ends[0], axis=0)


def _end_states(leg: Leg, voyage: Voyage) -> Array:
    return to_frame(leg.frame, leg.body, voyage.passages[leg.name].end.states)


def _coordinate(leg: Leg, index: int, voyage: Voyage) -> Array:
    return _end_states(leg, voyage)[:, index]


def _of_segment(plan: Plan, leg: Leg) -> Iterator[Output]:
    def own(key: str, description: str, find: Callable[[Any], Array], limit: str = "") -> Output:
        return Output(column(f"{leg.name}.{key}", description), lambda v: find(v.passages[leg.name]), limit)

    segment = leg.segment
    if segment.has_dv:
        yield own("dv_km_s", "Of its impulses and its burn", lambda each: each.dv_km_s)
    if not segment.is_bare:
        yield own("time_s", "At its end, from the epoch", lambda each: each.end.time_s)
    if leg.changes_mass:
        yield own("mass_kg", "At its end", lambda each: each.end.mass_kg)
    if segment.burn:
        yield own("burn_s", "How long the engine gave thrust", lambda each: abs(each.flown.burn_s))
    if segment.is_flown:
        lowest = f">= {LOWEST_KM!r}"
        yield own(
            "min_altitude_km", "Above its body's radius", lambda each: each.flown.min_altitude_km, lowest
        )
    if segment.lambert:
        yield own("miss_km", "From its target, in its real forces", lambda each: length(each.arrival[:, :3]))
    if segment.lambert and not segment.flyby:
        yield own("departure_dv_km_s", "The Lambert impulse, whether or not it is counted", _departure_km_s)
    if leg.links.target:
        yield own(
            "arrival_speed_km_s", "The speed relative to its target", lambda each: length(each.arrival[:, 3:])
        )
    for key in given(segment, "flyby", "end_flyby"):
        for name, description, limit in _of_flyby(leg, key):
            yield own(f"{key}_{name}", description, partial(_turn, key, name), limit)
    yield from (_gap(plan, leg, what) for what in plan.matched(leg))
    yield from _reported(leg, segment.report) if segment.report else ()


def _departure_km_s(passage: Any) -> Array:
    return length(passage.launch.states[:, 3:] - passage.start.states[:, 3:])


def _turn(key: str, name: str, passage: Any) -> Array:
    return getattr(passage.turns[key], name)


def _of_flyby(leg: Leg, key: str) -> Iterator[tuple[str, str, str]]:
    body = getattr(leg.segment, key).body
    yield "vinf_km_s", f"The excess speed on the way in to {body}", ""
    yield "altitude_km", f"The least height above {body}", ">= 0.0"
    yield "offset_km", f"How far from the centre of {body} the turn is made", f"<= {BODIES[body].radius_km!r}"
    if key == "flyby" and leg.segment.lambert:
        yield "clock_angle_deg", "Of B, from the frame's z toward T", ""
        yield "dv_km_s", "The impulse along the velocity; negative if it brakes", ""


def _gap(plan: Plan, leg: Leg, what: str) -> Output:
    def parts(voyage: Voyage) -> Array:
        return voyage.gaps[leg.name][what]

    assert leg.segment.join
    name, most = f"{leg.name}.gap_{GAPS[what]}", plan.settings.gaps.most(what)
    gap = column(name, f"The miss in {what} from {leg.segment.join.to}", log=True)
    miss = Defect(name, 3 if what in ("position", "velocity") else 1, most)
    return Output(gap, lambda voyage: length(parts(voyage)), f"<= {most!r}", miss, parts)


def _reported(leg: Leg, form: str) -> Iterator[Output]:
    @cache
    def numbers(voyage: Voyage) -> dict[Column, Array]:
        j2000_s = voyage.sky.epoch_j2000_s + voyage.passages[leg.name].end.time_s
        states = voyage.passages[leg.name].end.states if "geodetic" in form else _end_states(leg, voyage)
        return states_to_columns(form, states, leg.body, np.nan_to_num(j2000_s))

    def value(key: Column, voyage: Voyage) -> Array:
        return numbers(voyage)[key]

    cones = {"e": (3, _NO_ECCENTRICITY, _eccentricity), "i_deg": (2, _NO_TILT_DEG, _tilt_deg)}
    for each in form_columns(form):
        output = Output(replace(each, name=f"{leg.name}.{each.name}"), partial(value, each))
        if each.name in cones:
            size, negligible, parts = cones[each.name]
            output = output._replace(
                miss=Defect(output.column.name, size, negligible), parts=partial(parts, leg)
            )
        yield output


def _eccentricity(leg: Leg, voyage: Voyage) -> Array:
    position, velocity = np.hsplit(_end_states(leg, voyage), 2)
    swept = np.cross(velocity, np.cross(position, velocity)) / np.reshape(leg.body.mu_km3_s2, (-1, 1))
    return swept - position / length(position)[:, None]


def _tilt_deg(leg: Leg, voyage: Voyage) -> Array:
    """Twice the tangent of half the inclination, so that a retrograde orbit is far from 0."""
    position, velocity = np.hsplit(_end_states(leg, voyage), 2)
    momentum = np.cross(position, velocity)
    return np.degrees(2 * momentum[:, :2] / (length(momentum) + momentum[:, 2])[:, None])
