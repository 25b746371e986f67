"""The report of one mission design: its ephemeris, and the tables, scene and charts of its detail.

The entry points are `ephemeris` and `detail`. Each propagates one design and keeps its trajectories.
"""

from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial
from itertools import groupby
from typing import Any

import numpy as np

from dynamics.environment.bodies import BODIES
from dynamics.environment.time_scales import j2000_to_unix_s
from dynamics.mission.frames import Node, between_equators, body_name, to_frame
from dynamics.mission.multiple_shooting import PropagatedMission, SegmentTrajectory
from dynamics.mission.parameters import DEFECT_UNITS
from dynamics.mission.segment_graph import ResolvedSegment, SegmentGraph
from dynamics.mission.segment_propagation import FAILURES, Discontinuity, PropagatedSegment
from dynamics.parameters import AXES
from dynamics.vectors import row_norm
from optim.problem.columns import Array, Column
from optim.problem.detail import Arrows, Chart, Detail, Listing, Mark, Path, Scene, Series, Sphere
from tradespace.ephemeris import Ephemeris, concatenate_arcs
from tradespace.models.mission.columns import column
from tradespace.propagation_report import trajectory_ephemeris, trajectory_histories

_BODY_PATH_POINTS, _MAX_THRUST_ARROWS = 400, 24
_NOT_CONTINUOUS = "This mission's segments do not meet: it has gaps wider than its case allows."
_Row = dict[str, Any]
_Arcs = list[SegmentTrajectory]


def ephemeris(graph: SegmentGraph) -> Ephemeris:
    """Returns the states in time, with an arc for each propagated segment about its own body."""
    mission = PropagatedMission(graph, keep_trajectory=True, ignore_surface=False)
    parameters = graph.parameters
    arcs = [
        (each.name, each.craft.name, trajectory_ephemeris(path, each.body, parameters.epoch, start_s))
        for each, path, start_s in mission.trajectories()
    ]
    if not arcs:
        return Ephemeris(body_name(parameters.body), parameters.epoch, np.empty(0), np.empty((0, 6)))
    return concatenate_arcs(arcs, [_NOT_CONTINUOUS] if mission.violated_defects() else [])


@np.errstate(all="ignore")
def detail(graph: SegmentGraph) -> Detail:
    """Returns the gaps, the tables, the histories, and a scene about the most massive central body."""
    mission = PropagatedMission(graph, keep_trajectory=True)
    mission.fail_impacts()
    gaps = tuple(
        (column(f"{name}.gap_{DEFECT_UNITS[quantity]}", f"The defect in {quantity}"), norm)
        for name, quantity, norm in mission.defect_norms()
    )
    summary = Detail(evidence=gaps, verdict=_verdict(mission), listings=tuple(_tables(mission)))
    if not (arcs := mission.trajectories()):
        return summary
    outermost = max((each.segment for each in arcs), key=lambda each: each.body.mu_km3_s2)
    time_s = _concatenate_with_breaks([each.time_s for each in arcs])
    by_column = zip(*(trajectory_histories(path, each.body) for each, path, _ in arcs), strict=True)
    return replace(
        summary,
        time=Series(Column("time_s", unit="s"), time_s),
        histories=tuple(map(_joined_history, by_column)),
        scene=_Viewpoint(mission, outermost).scene(arcs),
        charts=tuple(_close_ups(mission, arcs, body_name(outermost.body))),
    )


def _verdict(mission: PropagatedMission) -> str:
    if status := int(mission.status[0]):
        return " ".join([f"It failed: {FAILURES[status - 1]}.", *mission.force_errors().values()])
    if violated := mission.violated_defects():
        units = {quantity: unit.replace("_", "/") for quantity, unit in DEFECT_UNITS.items()}
        misses = ", ".join(f"{name} by {norm:.3g} {units[quantity]}" for name, quantity, norm in violated)
        return f"The segments do not meet, so this is no trajectory. It misses at the end of {misses}."
    return "Every gap is within the case's tolerance." if mission.defects else ""


def _concatenate_with_breaks(parts: Sequence[Array]) -> Array:
    """Joins the segments' values with a NaN between each two, which breaks a plotted line."""
    return np.concatenate([np.r_[each, np.nan] for each in parts])[:-1]


def _joined_history(parts: Sequence[Series]) -> Series:
    """Joins one column of every segment. The mass is shown even if it changes only between segments."""
    values = _concatenate_with_breaks([each.values for each in parts])
    mass_changes = parts[0].column.name == "mass_kg" and len(np.unique(values[np.isfinite(values)])) > 1
    return replace(parts[0], values=values, shown=mass_changes or any(each.shown for each in parts))


def _tables(mission: PropagatedMission) -> Iterator[Listing]:
    segments = list(mission.segments.values())
    manoeuvres = [(each, change) for each in segments for change in each.discontinuities]
    manoeuvres.sort(key=lambda each: np.nan_to_num(each[1].before.time_s[0], nan=np.inf))
    tables = {
        "Segments": [_segment_row(mission, each) for each in segments],
        "Manoeuvres": [_manoeuvre_row(mission, *each) for each in manoeuvres],
        "Flybys": [
            {"segment": each.segment.name, "body": flyby.body, **each.flybys[key]._asdict()}
            for each in segments
            for key, flyby in each.segment.parameters.flybys.items()
        ],
        "Gaps": [_defect_row(mission, name) for name in mission.defects],
    }
    for title, rows in tables.items():
        if keys := dict.fromkeys(key for row in rows for key in row):
            yield Listing(title, tuple(_table_column(key, rows) for key in keys))


def _table_column(name: str, rows: Sequence[_Row]) -> tuple[Column, Array]:
    cells = [row.get(name, np.nan) for row in rows]
    if isinstance(cells[0], str):
        words = tuple(dict.fromkeys(cells))
        return Column(name, kind="category", categories=words), np.array([*map(words.index, cells)], float)
    values = np.array([np.ravel(each)[0] for each in cells], float)
    return Column(name, kind="date") if name == "date" else column(name), values


def _segment_row(mission: PropagatedMission, propagated: PropagatedSegment) -> _Row:
    segment, start, end = propagated.segment, propagated.start, propagated.end
    has_several_craft = len({each.craft.name for each in mission.graph.segments.values()}) > 1
    return {
        "segment": segment.name,
        **({"craft": segment.craft.name or "–"} if has_several_craft else {}),
        "body": body_name(segment.body) or "–",
        "date": j2000_to_unix_s(mission.ephemerides.epoch_j2000_s + start.time_s),
        "start_s": start.time_s,
        "duration_s": end.time_s - start.time_s,
        "dv_km_s": propagated.dv_km_s,
        "start_mass_kg": start.mass_kg,
        "end_mass_kg": end.mass_kg,
    }


def _manoeuvre_row(mission: PropagatedMission, propagated: PropagatedSegment, change: Discontinuity) -> _Row:
    segment, (kind, before, after, *_) = propagated.segment, change
    dv_km_s = to_frame(segment.frame, segment.body, propagated.velocity_change_km_s(before, after))
    return {
        "segment": segment.name,
        "kind": kind,
        "date": j2000_to_unix_s(mission.ephemerides.epoch_j2000_s + before.time_s),
        "time_s": before.time_s,
        "dv_km_s": change.dv_km_s,
        **{f"change_{axis}_km_s": each for axis, each in zip(AXES, dv_km_s.T, strict=True)},
        "spent_kg": abs(after.mass_kg - before.mass_kg),
    }


def _defect_row(mission: PropagatedMission, name: str) -> _Row:
    join = mission.graph.segments[name].parameters.join
    row: _Row = {"segment": name, "less": join.to if join else ""}
    for quantity, defect in mission.defects[name].items():
        labels = AXES if defect.shape[1] == len(AXES) else (quantity,)
        row |= dict(zip((f"{label}_{DEFECT_UNITS[quantity]}" for label in labels), defect.T, strict=True))
    return row


class _Viewpoint:
    """Draws a mission about the central body of one segment, in that segment's frame."""

    def __init__(self, mission: PropagatedMission, segment: ResolvedSegment) -> None:
        self._mission, self._body = mission, segment.body
        self._in_frame = partial(to_frame, segment.frame, segment.body)

    def path(self, arc: SegmentTrajectory) -> Path:
        node = Node(arc.segment.body, arc.time_s, arc.trajectory.states, arc.trajectory.mass_kg)
        return Path(arc.segment.name, self._positions(node))

    def scene(self, arcs: _Arcs) -> Scene:
        arcs = [each for each in arcs if self._can_place(each.segment)]
        paths, marks = [self.path(each) for each in arcs], list[Mark]()
        spheres = [Sphere(body_name(self._body) or "body", self._body.radius_km)]
        arrows = defaultdict[str, list[tuple[Array, Array]]](list)
        for (segment, trajectory, _), path in zip(arcs, paths, strict=True):
            if len(rows := np.flatnonzero(trajectory.thrust_n > 0)):
                rows = rows[:: -(-len(rows) // _MAX_THRUST_ARROWS)]
                directions = self._rotate(segment, trajectory.direction[rows])
                arrows["thrust"].append((path.points[rows], directions))
        for each in (each for each in self._mission.segments.values() if self._can_place(each.segment)):
            if np.isfinite(start := self._positions(each.start)[0]).all():
                marks.append(Mark(each.segment.name, tuple(start.tolist())))
            for _, before, after, *_ in each.discontinuities:
                if (size := row_norm(dv := each.velocity_change_km_s(before, after))[0]) > 0:
                    arrows["impulse"].append((self._positions(before), self._rotate(each.segment, dv / size)))
        for name, points, nearest in self._smaller_bodies(arcs, np.vstack([each.points for each in paths])):
            paths.append(Path(name, points, is_reference=True))
            spheres.append(Sphere(name, BODIES[name].radius_km, tuple(nearest.tolist())))
        merged = (Arrows(name, *map(np.vstack, zip(*pairs, strict=True))) for name, pairs in arrows.items())
        return Scene("km", tuple(paths), tuple(merged), tuple(spheres), tuple(marks))

    def _positions(self, node: Node) -> Array:
        return self._in_frame(self._mission.ephemerides.recentre(node, self._body).states[:, :3])

    def _rotate(self, segment: ResolvedSegment, vectors: Array) -> Array:
        return self._in_frame(between_equators(segment.body, self._body, vectors))

    def _can_place(self, segment: ResolvedSegment) -> bool:
        """Segments that are never joined may have central bodies that no ephemeris relates."""
        try:
            self._mission.ephemerides.body_states(body_name(segment.body), self._body, np.zeros(1))
        except ValueError:
            return False
        return True

    def _smaller_bodies(self, arcs: _Arcs, craft: Array) -> Iterator[tuple[str, Array, Array]]:
        """Yields each smaller body that the arcs involve, its path, and its position at closest approach.

        `craft` holds the positions along all the arcs, in order.
        """
        graph, segments = self._mission.graph, [each.segment for each in arcs]
        names = [name for each in segments for name in (body_name(each.body), *graph.referenced_bodies(each))]
        time_s = np.concatenate([each.time_s for each in arcs])
        grid_s = np.linspace(time_s.min(), time_s.max(), _BODY_PATH_POINTS)
        for name in dict.fromkeys(filter(None, names)):
            if name != body_name(self._body) and BODIES[name].mu_km3_s2 < self._body.mu_km3_s2:
                states = graph.ephemerides.body_states(name, self._body, np.r_[time_s, grid_s])
                simultaneous, points = np.split(self._in_frame(states[:, :3]), [len(time_s)])
                if np.isfinite(states).all():
                    yield name, points, simultaneous[np.argmin(row_norm(simultaneous - craft))]


def _close_ups(mission: PropagatedMission, arcs: _Arcs, scene_body: str | None) -> Iterator[Chart]:
    """Yields a chart of each visit to a body other than the scene's, since the scene shows it too small."""
    visits, angles = _group_by_visit(arcs), np.linspace(0, 2 * np.pi, 91)
    for (name, number), visit in visits.items():
        if name != scene_body:
            segment = visit[-1].segment
            paths = map(_Viewpoint(mission, segment).path, visit)
            projected = (replace(each, points=each.points[:, :2]) for each in paths)
            circle = segment.body.radius_km * np.column_stack([np.cos(angles), np.sin(angles)])
            limb = Path(name or "body", circle, is_reference=True)
            title = f"About {limb.name}" + f", visit {number}" * ((name, 2) in visits)
            yield Chart(title, column("x_km"), column("y_km"), (*projected, limb), is_to_scale=True)


def _group_by_visit(arcs: _Arcs) -> dict[tuple[str | None, int], _Arcs]:
    """Groups arcs by their body, and by how many times their craft has come to that body."""
    visits: dict[tuple[str | None, int], _Arcs] = {}
    counts = Counter[tuple[str, str | None]]()
    by_craft_and_body = groupby(arcs, lambda arc: (arc.segment.craft.name, body_name(arc.segment.body)))
    for (craft, name), visit in by_craft_and_body:
        counts[craft, name] += 1
        visits.setdefault((name, counts[craft, name]), []).extend(visit)
    return visits
