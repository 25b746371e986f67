"""The timeline of an impulsive design: each craft's coasts, burns and impulses, in the order of time.

A targeter's design and a mission's design both become timelines, from which `finite_burns` writes its case.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from dynamics.mission.frames import Node
from dynamics.mission.multiple_shooting import PropagatedMission
from dynamics.mission.segment_graph import ResolvedSegment
from dynamics.mission.segment_propagation import Discontinuity, PropagatedSegment
from dynamics.propagation.parameters import Attitude, FiniteBurn
from dynamics.propagation.propagator import PropagatorSetup, propagate
from dynamics.propagation.results import Propagation
from optim.errors import InputError
from optim.problem.columns import Array
from tradespace.promotion.case_writer import TomlTable, rounded
from tradespace.promotion.source import PromotionSource

_Entries = Iterator["TimelineEntry | float"]
"""A number among the entries is a mass in kg that the craft loses."""

_COPIED_SEGMENT_KEYS = ("body", "forces", "force", "integrator", "attitude")
_TIME_TOLERANCE_S = 0.01


@dataclass(frozen=True)
class SegmentContext:
    """The dynamics in which an entry of a timeline happens, both for the propagator and as a case's keys."""

    setup: PropagatorSetup
    epoch_j2000_s: float
    attitude: Attitude | None
    keys: TomlTable
    """A new segment must state these keys, like `craft` and `engine`, since they differ from the case's."""
    craft: TomlTable = field(default_factory=dict)
    engine: TomlTable | None = None


@dataclass(frozen=True)
class TimelineEntry:
    """A finite burn if it has `burn`, an impulse if it has `dv_km_s`, and otherwise a coast.

    The time, the state and the mass are those of the earlier end. Vectors are on the body's equatorial axes.
    """

    name: str
    context: SegmentContext
    time_s: float
    state: Array
    mass_kg: float
    duration_s: float = 0.0
    burn: TomlTable | None = None
    dv_km_s: Array | None = None
    is_counted: bool = True
    isp_s: float | None = None
    """An impulse has this specific impulse only if it differs from the engine's."""
    drop_kg: float = 0.0
    """The craft loses this mass after the entry."""

    @property
    def is_coast(self) -> bool:
        return self.burn is None and self.dv_km_s is None

    @property
    def is_counted_impulse(self) -> bool:
        return self.dv_km_s is not None and self.is_counted

    def propagate(self, duration_s: float, burn: FiniteBurn | None = None) -> Propagation:
        context = self.context
        initial = context.epoch_j2000_s + self.time_s, self.state[None], self.mass_kg
        return propagate(context.setup, *initial, duration_s, burn, context.attitude, ignore_surface=True)


def targeter_timelines(source: PromotionSource) -> list[list[TimelineEntry]]:
    """Returns the timeline of the targeter's one craft."""
    from dynamics.targeting.problem import TargetingProblem  # A mission's promotion does not need it.

    settings: Any = source.design.settings
    problem, values, table = TargetingProblem(settings, 1), source.design.values, source.settings_table()
    keys = {"attitude": table["attitude"]} if "attitude" in table else {}
    context = SegmentContext(problem.setup, problem.start_j2000_s, settings.attitude, keys)

    def vector(pattern: str) -> Array:
        return np.array([values[pattern.format(axis)] for axis in "xyz"])

    start, dv_km_s, tof_s = problem.initial_states[0], vector("dv_{}_km_s"), values["tof_s"]
    mass_kg = float(problem.mass_kg(problem.rows, float(np.linalg.norm(dv_km_s)))[0])
    timeline = [
        TimelineEntry("departure", context, 0.0, start, float(settings.craft.mass_kg), dv_km_s=dv_km_s),
        TimelineEntry("transfer", context, 0.0, start + np.r_[0, 0, 0, dv_km_s], mass_kg, tof_s),
    ]
    if settings.has_two_impulses:
        end = np.r_[vector("{}_km"), vector("v{}_km_s")]
        timeline.append(TimelineEntry("arrival", context, tof_s, end, mass_kg, dv_km_s=vector("dv2_{}_km_s")))
    return [timeline]


def mission_timelines(source: PromotionSource) -> list[list[TimelineEntry]]:
    """Returns a timeline for each craft that does anything, starting with the mission's first craft."""
    settings: Any = source.design.settings
    mission, design = PropagatedMission(settings.runnable_graph(), keep_trajectory=True), source.design.id
    for name, quantity, _ in mission.violated_defects():
        raise InputError(f"Design {design} has a gap in {quantity} after {name}. Solve or polish it first.")
    timelines: dict[str, list[TimelineEntry]] = {}
    tables = {each["name"]: each for each in source.settings_table()["segments"]}
    for each in sorted(mission.segments.values(), key=lambda one: one.start.time_s[0] + one.end.time_s[0]):
        table, timeline = tables[each.segment.name], timelines.setdefault(each.segment.craft.name, [])
        entries = list(_segment_entries(each, _context(mission, each.segment, table), table))
        for entry in entries[:: int(each.time_sign[0])]:
            _append(timeline, entry)
    first_craft = mission.graph.first_craft_segments[0].craft.name
    return [each for each in (timelines.pop(first_craft), *timelines.values()) if each]


def _context(mission: PropagatedMission, segment: ResolvedSegment, table: TomlTable) -> SegmentContext:
    default = mission.graph.parameters.craft
    keys = {key: table[key] for key in _COPIED_SEGMENT_KEYS if key in table}
    craft = {key: each for key, each in segment.craft if each is not None and each != getattr(default, key)}
    if "name" in craft and segment.craft.dry_mass_kg:
        craft["dry_mass_kg"] = segment.craft.dry_mass_kg
    dynamics = segment.propagator_setup(), mission.ephemerides.epoch_j2000_s, segment.parameters.attitude
    return SegmentContext(*dynamics, keys, craft, table.get("engine"))


def _segment_entries(propagated: PropagatedSegment, context: SegmentContext, table: TomlTable) -> _Entries:
    """Yields a segment's entries in the order of propagation."""
    changes, departure = propagated.discontinuities, propagated.departure
    leading = next((count for count, each in enumerate(changes, 1) if each.after is departure), 0)
    for each in changes[:leading]:
        yield from _instant_entries(propagated, context, each)
    if departure:
        arrival = changes[leading].before if changes[leading:] else propagated.end
        earlier, later = (departure, arrival)[:: int(propagated.time_sign[0])]
        duration_s, burn = float(later.time_s[0] - earlier.time_s[0]), table.get("burn")
        if burn is not None and propagated.time_sign[0] < 0:
            burn = burn | {"since_s": burn.get("since_s", 0.0) - duration_s}
        if duration_s:
            yield TimelineEntry(propagated.segment.name, context, *_unbatched(earlier), duration_s, burn)
    for each in changes[leading:]:
        yield from _instant_entries(propagated, context, each)


def _instant_entries(propagated: PropagatedSegment, context: SegmentContext, jump: Discontinuity) -> _Entries:
    """A flyby becomes an impulse that is not counted, followed by the loss of any propellant that it used."""
    before, after = (jump.before, jump.after)[:: int(propagated.time_sign[0])]
    lost_kg = float(before.mass_kg[0] - after.mass_kg[0])
    is_counted = bool(jump.dv_km_s[0] > 0) and not jump.kind.endswith("flyby")
    if jump.kind != "drop":
        isp_s = rounded(jump.isp_s, 6) if lost_kg else None
        engine_isp_s = propagated.segment.impulse_isp_s()
        if isp_s and engine_isp_s and abs(isp_s / engine_isp_s - 1) < 1e-4:
            isp_s = None
        name = propagated.segment.name + "_end" * bool(before.time_s[0] != propagated.start.time_s[0])
        dv_km_s = (after.states - before.states)[0, 3:]
        yield TimelineEntry(name, context, *_unbatched(before), 0.0, None, dv_km_s, is_counted, isp_s)
    if lost_kg and not is_counted:
        yield lost_kg


def _unbatched(node: Node) -> tuple[float, Array, float]:
    return float(node.time_s[0]), node.states[0], float(node.mass_kg[0])


def _append(timeline: list[TimelineEntry], new: TimelineEntry | float) -> None:
    """Appends an entry. A lost mass, or a second impulse at one time and place, joins the last entry."""
    last = timeline[-1] if timeline else None
    if isinstance(new, float):
        timeline[-1:] = [replace(last, drop_kg=last.drop_kg + new)] if last else []
    elif last and new.time_s < last.time_s + last.duration_s - _TIME_TOLERANCE_S:
        raise InputError(
            f"The segments {last.name} and {new.name} overlap in time. If one is only a reference, "
            "give it a craft of its own."
        )
    elif last and last.is_counted_impulse and new.dv_km_s is not None and _can_merge(last, new):
        timeline[-1] = replace(last, dv_km_s=new.state[3:] + new.dv_km_s - last.state[3:])
    else:
        timeline.append(new)


def _can_merge(first: TimelineEntry, second: TimelineEntry) -> bool:
    is_same_place = math.dist(first.state[:3], second.state[:3]) < 1e-6 * math.hypot(*first.state[:3])
    is_same_time = second.time_s < first.time_s + _TIME_TOLERANCE_S
    return is_same_place and is_same_time and second.is_counted and not first.drop_kg
