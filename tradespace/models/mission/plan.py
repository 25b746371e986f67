"""What each segment inherits, what it names, and the order in which they can be flown."""

from collections.abc import Iterator, Mapping
from functools import cached_property
from graphlib import CycleError, TopologicalSorter
from typing import Any, NamedTuple

from dynamics.environment.bodies import BODIES, Body
from dynamics.environment.time_scales import epoch_j2000_s
from dynamics.forces.parameters import Forces
from dynamics.propagation.parameters import IntegratorOptions
from dynamics.propulsion.engines import AnyEngine, SolarElectric
from optim.errors import FieldError, suggest
from tradespace.models.mission.manoeuvres import given
from tradespace.models.mission.places import Sky
from tradespace.models.mission.segments import NamedCraft, Segment
from tradespace.models.mission.settings import Settings

_AREAS = {"area_m2", "box_m2"}
_INSTANT = ("impulse", "lambert", "flyby", "end_impulse", "end_flyby")


class End(NamedTuple):
    """One end of a segment."""

    segment: str
    is_start: bool


class Links(NamedTuple):
    """What a segment names. A body is its name."""

    start: End | None
    until: End | None
    target: End | str | None
    join: End | str | None


class Leg(NamedTuple):
    """A segment, with what it takes from the case and from the segment that it starts on."""

    segment: Segment
    links: Links
    craft: NamedCraft
    body: Body
    frame: str
    forces: Forces | None
    force: Any
    integrator: IntegratorOptions
    engine: AnyEngine | None

    @property
    def name(self) -> str:
        return self.segment.name

    def isp_s(self, own: Any) -> Any:
        """Of an impulse. With none it uses no mass."""
        if own is not None or self.engine is None or isinstance(self.engine, SolarElectric):
            return own
        return self.engine.isp_s

    @property
    def changes_mass(self) -> bool:
        instant = (getattr(self.segment, key) for key in given(self.segment, *_INSTANT))
        spends = any(each.counted and self.isp_s(each.isp_s) is not None for each in instant)
        return spends or bool(given(self.segment, "burn", "drop_kg", "end_drop_kg"))


def fault(segment: Segment, key: str, message: str) -> FieldError:
    return FieldError({f"segments.{segment.name}.{key}": f"In [segments.{segment.name}]: {message}"})


class Plan:
    def __init__(self, settings: Settings) -> None:
        self.settings = settings
        file = settings.ephemeris or (settings.forces.ephemeris if settings.forces else None)
        self.sky = Sky(epoch_j2000_s(settings.epoch), file)
        segments = _by_name(settings)
        links = {name: _links_of(each, segments) for name, each in segments.items()}
        self.order = _in_order(links, segments)
        legs: dict[str, Leg] = {}
        for name in self.order:
            source = links[name].start
            craft = legs[source.segment].craft if source else settings.craft
            legs[name] = self._leg(segments[name], links[name], craft)
        self.legs = {name: legs[name] for name in segments}
        """As the case lists them."""

    @cached_property
    def main(self) -> list[Leg]:
        """Those of the first craft, less any that are only a state."""
        legs = [each for each in self.legs.values() if not each.segment.is_bare] or list(self.legs.values())
        return [each for each in legs if each.craft.name == legs[0].craft.name]

    def matched(self, leg: Leg) -> list[str]:
        """What its join holds equal."""
        if leg.segment.join is None:
            return []
        if leg.segment.join.match:
            return list(dict.fromkeys(leg.segment.join.match))
        if not isinstance(leg.links.join, End):
            return ["position", "velocity"]
        other = self.legs[leg.links.join.segment]
        # A bare state has only the time and the mass that it names.
        has_time, has_mass = (
            not other.segment.is_bare or bool(given(other.segment, "start", *keys))
            for keys in (("time_s", "time_days", "halo", "relative_to"), ("mass_kg",))
        )
        fellows = [each for each in self.legs.values() if each.craft.name == leg.craft.name]
        is_spent = other.craft.name == leg.craft.name and any(each.changes_mass for each in fellows)
        return ["position", "velocity", *["time"] * has_time, *["mass"] * (has_mass and is_spent)]

    def _leg(self, segment: Segment, links: Links, craft: NamedCraft) -> Leg:
        shared = {
            key: getattr(self.settings if getattr(segment, key) is None else segment, key)
            for key in Leg._fields[3:]
        }
        if (forces := shared["forces"]) and self.sky.file and not forces.ephemeris:
            shared["forces"] = forces.model_copy(update={"ephemeris": self.sky.file})
        if own := segment.craft:
            keys = own.model_fields_set | (_AREAS if own.model_fields_set & _AREAS else set())
            if "name" in keys and own.name != (craft.name or self._first_name):
                keys |= {"dry_mass_kg"}  # another craft's would be a limit that nobody asked for
            craft = craft.model_copy(update={key: getattr(own, key) for key in keys})
        return Leg(segment, links, craft, **shared)

    @cached_property
    def _first_name(self) -> str:
        """What the segments call the case's craft, if the case gives it no name."""
        segments = self.settings.segments
        first = next((each for each in segments if not each.is_bare), segments[0])
        by_name = {each.name: each for each in segments}
        while not (first.craft and first.craft.name) and first.start:
            if (source := by_name.get(first.start.partition(".")[0])) is None:
                break
            first = source
        return first.craft.name if first.craft else ""


def _by_name(settings: Settings) -> dict[str, Segment]:
    segments: dict[str, Segment] = {}
    for each in settings.segments:
        if segments.setdefault(each.name, each) is not each:
            raise fault(each, "name", f"Two segments are named '{each.name}'. Rename one of them.")
    return segments


def _links_of(segment: Segment, segments: Mapping[str, Segment]) -> Links:
    def found(key: str, text: str | None, bodies: Mapping[str, object]) -> Any:
        if text is None:
            return None
        name, dot, side = text.partition(".")
        if name in segments and (side in ("start", "end") or not dot):
            return End(name, side == "start")
        if text.lower() in bodies:
            return text.lower()
        if name in segments:
            raise fault(segment, key, f"{key} must be '{name}.start' or '{name}.end', not '{text}'.")
        known = [*(each for each in segments if each != segment.name), *bodies]
        what = "segment or body" if bodies else "segment"
        raise fault(segment, key, f"{key} names '{name}', which is no {what}. {suggest(name, known)}")

    return Links(
        found("start", segment.start, {}),
        found("until", segment.until, {}),
        found("lambert.to", segment.lambert.to if segment.lambert else None, BODIES),
        found("join.to", segment.join.to if segment.join else None, BODIES),
    )


def _needs(links: Links) -> Iterator[str]:
    return (each.segment for each in (links.start, links.until, links.target) if isinstance(each, End))


def _in_order(links: Mapping[str, Links], segments: Mapping[str, Segment]) -> list[str]:
    try:
        return list(TopologicalSorter({name: [*_needs(each)] for name, each in links.items()}).static_order())
    except CycleError as error:
        circle = error.args[1][::-1]
        remedy = "Give one of them a state and a time of its own, and close the gap with join."
        message = f"The segments depend on each other in a circle: {' needs '.join(circle)}. {remedy}"
        raise fault(segments[circle[0]], "start", message) from None
