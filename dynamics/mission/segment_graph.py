"""The graph of a mission's segments: what each refers to and inherits, and the order of propagation.

A segment depends on the segments that give its start, its end time or its Lambert target, so the order of
propagation is a topological sort. A join adds no dependency, since it is only a constraint. The module also
holds the checks that can be made before any propagation.
"""

from collections.abc import Collection, Iterator, Mapping
from functools import cached_property
from graphlib import CycleError, TopologicalSorter
from typing import Any, NamedTuple

import numpy as np

from dynamics.constants import DAY_S
from dynamics.environment.bodies import BODIES, Body
from dynamics.environment.time_scales import epoch_j2000_s
from dynamics.errors import ParameterError, suggest
from dynamics.forces.parameters import Forces, UserForce, check_forces
from dynamics.mission.frames import MissionEphemerides, body_name
from dynamics.mission.parameters import MissionParameters, NamedCraft, Segment, given_keys
from dynamics.orbits.states.coordinates import GeodeticState
from dynamics.propagation.parameters import IntegratorOptions
from dynamics.propagation.propagator import PropagatorSetup
from dynamics.propulsion.engines import AnyEngine, SolarElectric
from dynamics.propulsion.power_check import check_thruster_starts, distances_near_au

_INHERITED_KEYS = ("body", "frame", "forces", "force", "integrator", "engine")
_AREA_KEYS = {"area_m2", "box_m2"}


class Endpoint(NamedTuple):
    """The start or the end of the named segment."""

    segment: str
    is_start: bool


class SegmentLinks(NamedTuple):
    """A segment's references, parsed. A string is the name of a body."""

    start: Endpoint | None
    until: Endpoint | None
    lambert_target: Endpoint | str | None
    join: Endpoint | str | None


class ResolvedSegment(NamedTuple):
    """A segment with all that it inherits from the mission, and from the segment that it starts on."""

    parameters: Segment
    links: SegmentLinks
    craft: NamedCraft
    body: Body
    frame: str
    forces: Forces | None
    force: UserForce | None
    integrator: IntegratorOptions
    engine: AnyEngine | None

    @property
    def name(self) -> str:
        return self.parameters.name

    @property
    def state_centre(self) -> Body:
        """The body about which the segment's own `state` is given."""
        name = self.parameters.relative_to
        return self.body if name in (None, body_name(self.body)) else Body.model_validate(name)

    @property
    def changes_mass(self) -> bool:
        manoeuvres = self.parameters.impulsive_manoeuvres
        uses_mass = any(each.counted and self.impulse_isp_s(each.isp_s) is not None for each in manoeuvres)
        return uses_mass or bool(given_keys(self.parameters, "burn", "drop_kg", "end_drop_kg"))

    def impulse_isp_s(self, own_isp_s: Any = None) -> Any:
        """Returns an impulse's specific impulse: its own, or else the engine's. With None it uses no mass."""
        if own_isp_s is not None or self.engine is None or isinstance(self.engine, SolarElectric):
            return own_isp_s
        return self.engine.isp_s

    def propagator_setup(self) -> PropagatorSetup:
        return PropagatorSetup(self.body, self.forces, self.craft, self.integrator, self.force)


class SegmentGraph:
    """A mission's segments, resolved. An unknown reference or a cycle raises `ParameterError`."""

    def __init__(self, parameters: MissionParameters) -> None:
        self.parameters = parameters
        spk_file = parameters.ephemeris or (parameters.forces.ephemeris if parameters.forces else None)
        self.ephemerides = MissionEphemerides(epoch_j2000_s(parameters.epoch), spk_file)
        self._by_name: dict[str, Segment] = {}
        for each in parameters.segments:
            if self._by_name.setdefault(each.name, each) is not each:
                raise _error(each.name, "name", f"Two segments are named '{each.name}'. Rename one of them.")
        links = {name: _parse_links(each, self._by_name) for name, each in self._by_name.items()}
        self.propagation_order = _propagation_order(links)
        resolved: dict[str, ResolvedSegment] = {}
        for name in self.propagation_order:
            start = links[name].start
            craft = resolved[start.segment].craft if start else parameters.craft
            resolved[name] = self._resolve(self._by_name[name], links[name], craft)
        self.segments = {name: resolved[name] for name in self._by_name}
        """The segments are in the order in which the parameters list them."""

    def _resolve(self, segment: Segment, links: SegmentLinks, craft: NamedCraft) -> ResolvedSegment:
        inherited = {
            key: getattr(self.parameters if getattr(segment, key) is None else segment, key)
            for key in _INHERITED_KEYS
        }
        if (forces := inherited["forces"]) and self.ephemerides.spk_file and not forces.ephemeris:
            inherited["forces"] = forces.model_copy(update={"ephemeris": self.ephemerides.spk_file})
        if own := segment.craft:
            keys = own.model_fields_set | (_AREA_KEYS if own.model_fields_set & _AREA_KEYS else set())
            if "name" in keys and own.name != (craft.name or self._first_craft_name):
                keys |= {"dry_mass_kg"}  # Another craft's dry mass would be a limit that nobody asked for.
            craft = craft.model_copy(update={key: getattr(own, key) for key in keys})
        return ResolvedSegment(segment, links, craft, **inherited)

    @cached_property
    def _first_craft_name(self) -> str:
        """The name that the segments give the mission's craft, for a mission that does not name it."""
        segments = self.parameters.segments
        first = next((each for each in segments if not each.is_bare_state), segments[0])
        while not (first.craft and first.craft.name) and first.start:
            first = self._by_name[first.start.partition(".")[0]]
        return first.craft.name if first.craft else ""

    @cached_property
    def first_craft_segments(self) -> list[ResolvedSegment]:
        """The segments of the craft that is listed first. Bare states count only if there is nothing else."""
        every = list(self.segments.values())
        segments = [each for each in every if not each.parameters.is_bare_state] or every
        return [each for each in segments if each.craft.name == segments[0].craft.name]

    def matched_quantities(self, segment: ResolvedSegment) -> list[str]:
        """Returns those of "position", "velocity", "time" and "mass" that the segment's join holds equal."""
        if (join := segment.parameters.join) is None:
            return []
        if join.match:
            return list(dict.fromkeys(join.match))
        if not isinstance(segment.links.join, Endpoint):
            return ["position", "velocity"]
        other, craft = self.segments[segment.links.join.segment], segment.craft.name
        # A bare state has a time or a mass only if it states one, or starts on another segment.
        has_time, has_mass = (
            not other.parameters.is_bare_state or bool(given_keys(other.parameters, "start", *keys))
            for keys in (("time_s", "time_days", "halo", "relative_to"), ("mass_kg",))
        )
        mass_changes = any(each.changes_mass for each in self.segments.values() if each.craft.name == craft)
        matches_mass = has_mass and other.craft.name == craft and mass_changes
        return ["position", "velocity", *["time"] * has_time, *["mass"] * matches_mass]

    def referenced_bodies(self, segment: ResolvedSegment) -> Iterator[str | None]:
        """Yields the bodies whose ephemerides the segment needs. Its own centre may be among them."""
        parameters, links = segment.parameters, segment.links
        for link in (links.start, links.lambert_target, links.join):
            if link is not None:
                yield body_name(self.segments[link.segment].body) if isinstance(link, Endpoint) else link
        yield from (each.body for each in parameters.flybys.values())
        yield from parameters.halo.system.split("-")[::-1] if parameters.halo else ()
        yield from [parameters.relative_to] if parameters.relative_to else ()

    def check(self, varied: Collection[str] = ()) -> None:
        """Raises `ParameterError` for a fault that shows before propagation.

        `varied` holds the dotted names of the parameters that will differ between designs. Their present
        values are only placeholders, so no check that depends on those values is made.
        """
        for segment in self.segments.values():
            for key, message in _inconsistencies(segment):
                raise _error(segment.name, key, message)
            try:
                self._check_against_data(segment, varied)
            except ValueError as error:
                raise _error(segment.name, "name", str(error)) from None

    def _check_against_data(self, segment: ResolvedSegment, varied: Collection[str]) -> None:
        """Checks the initial state, and that the ephemerides, forces, halo family and solar array suit it."""

        def varies(*prefixes: str) -> bool:
            return any(name.startswith(prefixes) for name in varied)

        parameters, centre, own = segment.parameters, body_name(segment.body), f"segments.{segment.name}"
        j2000_s = self.ephemerides.epoch_j2000_s + parameters.seconds("time")
        has_fixed_time = parameters.start is None and not varies(f"{own}.time_")
        for name in (each for each in self.referenced_bodies(segment) if each != centre):
            ephemeris = self.ephemerides.ephemeris(name, centre)
            if has_fixed_time and not ephemeris.span[0] <= j2000_s <= ephemeris.span[1]:
                raise ParameterError(
                    f"It starts outside the dates at which {ephemeris.source} has {name}. Change the epoch."
                )
        if parameters.state and not varies(f"{own}.state.", f"{own}.body.", "body."):
            parameters.state.check(segment.state_centre, j2000_s)
        if parameters.is_propagated:
            start_j2000_s = j2000_s if has_fixed_time else self.ephemerides.epoch_j2000_s
            needs_sun = parameters.burn is not None and isinstance(segment.engine, SolarElectric)
            check_forces(segment.body, segment.forces, start_j2000_s, start_j2000_s, needs_sun)
        engine, is_known = segment.engine, not varies("engine.", f"{own}.engine.", "body.", f"{own}.body.")
        if parameters.burn and is_known and isinstance(engine, SolarElectric) and engine.has_own_range:
            # A mission may run backward from its epoch, so the array is taken as new.
            check_thruster_starts(engine, distances_near_au(centre), -engine.age_days * DAY_S)
        if parameters.halo and not varies(f"{own}.halo."):
            with np.errstate(all="ignore"):
                is_missing = self.ephemerides.halo_states(parameters.halo, np.zeros(1))[2]
            if is_missing[0]:
                raise ParameterError("That family has no halo of this size clear of the bodies. Resize it.")


def _error(segment: str, key: str, message: str) -> ParameterError:
    return ParameterError(f"In [segments.{segment}]: {message}", f"segments.{segment}.{key}")


def _parse_links(segment: Segment, names: Collection[str]) -> SegmentLinks:
    def parse(key: str, text: str | None, bodies: Collection[str] = ()) -> Any:
        if text is None:
            return None
        name, dot, side = text.partition(".")
        if name in names and (side in ("start", "end") or not dot):
            return Endpoint(name, side == "start")
        if text.lower() in bodies:
            return text.lower()
        if name in names:
            raise _error(segment.name, key, f"{key} must be '{name}.start' or '{name}.end', not '{text}'.")
        known = [*(each for each in names if each != segment.name), *bodies]
        kind = "segment or body" if bodies else "segment"
        raise _error(segment.name, key, f"{key} names '{name}', which is no {kind}. {suggest(name, known)}")

    return SegmentLinks(
        parse("start", segment.start),
        parse("until", segment.until),
        parse("lambert.to", segment.lambert.to if segment.lambert else None, BODIES),
        parse("join.to", segment.join.to if segment.join else None, BODIES),
    )


def _propagation_order(links: Mapping[str, SegmentLinks]) -> list[str]:
    dependencies = {
        name: [each.segment for each in (start, until, target) if isinstance(each, Endpoint)]
        for name, (start, until, target, _) in links.items()
    }
    try:
        return list(TopologicalSorter(dependencies).static_order())
    except CycleError as error:
        cycle = error.args[1][::-1]
        remedy = "Give one of them a state and a time of its own, and close the gap with join."
        message = f"The segments depend on each other in a circle: {' needs '.join(cycle)}. {remedy}"
        raise _error(cycle[0], "start", message) from None


def _inconsistencies(segment: ResolvedSegment) -> Iterator[tuple[str, str]]:
    """Yields a key and a message for each conflict with what the segment inherits or refers to."""
    parameters, links, centre = segment.parameters, segment.links, body_name(segment.body)
    timed, target, join = parameters.duration_key, links.lambert_target, parameters.join
    if parameters.burn and segment.engine is None:
        yield "burn", "A burn needs an engine. Add [engine], with thrust_n and isp_s."
    if parameters.is_sized_by_dv and isinstance(segment.engine, SolarElectric):
        yield "burn.dv_km_s", "A solar-electric burn's thrust varies. Give a duration, not burn.dv_km_s."
    if isinstance(target, Endpoint) and timed:
        yield timed, f"It arrives when {target.segment} does, so it takes no {timed}. Remove it."
    if parameters.lambert and not (timed or isinstance(target, Endpoint)):
        yield "lambert", "The Lambert manoeuvre needs a time of flight. Add duration_s or duration_days."
    if links.join == Endpoint(segment.name, False):
        yield "join", "Its end is joined to itself. Name another segment."
    if isinstance(links.join, str) and join and {"time", "mass"} & set(join.match or ()):
        yield "join.match", "A body has only a position and a velocity to match. Remove the rest."
    if isinstance(parameters.state, GeodeticState) and segment.frame != "equator":
        yield "state", 'A geodetic state is on the body\'s own axes. Set frame = "equator".'
    at_centre_of = {"relative_to": None if parameters.state else parameters.relative_to, "lambert": target}
    at_centre_of |= {key: flyby.body for key, flyby in parameters.flybys.items()}
    for key in (key for key, name in at_centre_of.items() if name and name == centre):
        yield key, f'{key} is at the centre of {centre}, its own body. Use another centre, as body = "sun".'
