"""The faults of a mission that show before it is flown."""

from collections.abc import Iterator

import numpy as np

from dynamics.environment.bodies import Body
from dynamics.forces.checks import check_forces
from dynamics.orbits.states.coordinates import GeodeticState
from dynamics.propulsion.engines import SolarElectric
from optim.errors import FieldError, InputError
from tradespace.models.mission.manoeuvres import given
from tradespace.models.mission.places import name_of
from tradespace.models.mission.plan import End, Leg, Plan, fault


def check(plan: Plan, varied: frozenset[str]) -> None:
    for leg in plan.legs.values():
        for key, message in _faults(leg):
            raise fault(leg.segment, key, message)
        try:
            _check_data(plan, leg, varied)
        except FieldError:
            raise
        except ValueError as error:
            raise fault(leg.segment, "name", str(error)) from None


def _faults(leg: Leg) -> Iterator[tuple[str, str]]:
    segment, links, centre = leg.segment, leg.links, name_of(leg.body)
    timed = given(segment, "duration_s", "duration_days", "until")
    if segment.burn and leg.engine is None:
        yield "burn", "A burn needs an engine. Add [engine], with thrust_n and isp_s."
    if segment.is_sized and isinstance(leg.engine, SolarElectric):
        yield "burn.dv_km_s", "A solar-electric burn's thrust varies. Give a duration, not burn.dv_km_s."
    if isinstance(links.target, End) and timed:
        yield timed[0], f"It arrives when {links.target.segment} does, so it takes no {timed[0]}. Remove it."
    if segment.lambert and not (timed or isinstance(links.target, End)):
        yield "lambert", "The Lambert manoeuvre needs a time of flight. Add duration_s or duration_days."
    if links.join == End(leg.name, False):
        yield "join", "Its end is joined to itself. Name another segment."
    if isinstance(links.join, str) and segment.join and {"time", "mass"} & set(segment.join.match or ()):
        yield "join.match", "A body has only a position and a velocity to match. Remove the rest."
    if isinstance(segment.state, GeodeticState) and leg.frame != "equator":
        yield "state", 'A geodetic state is on the body\'s own axes. Set frame = "equator".'
    at_centres = {"relative_to": None if segment.state else segment.relative_to, "lambert": links.target}
    at_centres |= {key: getattr(segment, key).body for key in given(segment, "flyby", "end_flyby")}
    for key in (key for key, name in at_centres.items() if name and name == centre):
        yield key, f'{key} is at the centre of {centre}, its own body. Fly about another, as body = "sun".'


def bodies_of(plan: Plan, leg: Leg) -> Iterator[str | None]:
    """Those that the segment must know the motion of. Its own may be among them."""
    segment = leg.segment
    for link in (leg.links.start, leg.links.target, leg.links.join):
        if link is not None:
            yield name_of(plan.legs[link.segment].body) if isinstance(link, End) else link
    yield from (each.body for each in (segment.flyby, segment.end_flyby) if each)
    yield from segment.halo.system.split("-")[::-1] if segment.halo else ()
    yield from [segment.relative_to] if segment.relative_to else ()


def state_body(leg: Leg) -> Body:
    """The one that its own state is about."""
    name = leg.segment.relative_to
    return leg.body if name in (None, name_of(leg.body)) else Body.model_validate(name)


def _check_data(plan: Plan, leg: Leg, varied: frozenset[str]) -> None:
    """The middle of a range stands for a varied setting here, so nothing is refused for its sake."""
    segment, centre, own = leg.segment, name_of(leg.body), f"segments.{leg.name}."
    j2000_s = plan.sky.epoch_j2000_s + (segment.seconds("time") or 0.0)
    is_dated = segment.start is None and not any(each.startswith(f"{own}time_") for each in varied)
    for name in (each for each in bodies_of(plan, leg) if each != centre):
        track = plan.sky.track(name, centre)
        if is_dated and not track.span[0] <= j2000_s <= track.span[1]:
            raise InputError(
                f"It starts outside the dates at which {track.source} has {name}. Change the epoch."
            )
    if segment.state and not any(
        each.startswith((f"{own}state.", f"{own}body.", "body.")) for each in varied
    ):
        segment.state.check(state_body(leg), j2000_s)
    if segment.is_flown:
        when_s = j2000_s if is_dated else plan.sky.epoch_j2000_s
        wants_sun = segment.burn is not None and isinstance(leg.engine, SolarElectric)
        check_forces(leg.body, leg.forces, when_s, when_s, wants_sun)
    if segment.halo and not any(each.startswith(f"{own}halo.") for each in varied):
        with np.errstate(all="ignore"):
            is_missing = plan.sky.on_halo(segment.halo, np.zeros(1))[2]
        if is_missing[0]:
            raise InputError("That family has no halo of this size clear of the bodies. Give another size.")
