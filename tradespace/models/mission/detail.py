"""One mission in pictures: all its segments in one scene, their histories, and how well they meet."""

from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import groupby

import numpy as np

from dynamics.environment.bodies import BODIES
from dynamics.environment.frames import from_icrf, to_icrf
from dynamics.propagation.results import Trajectory
from optim.problem.columns import Array, Column
from optim.problem.detail import Arrows, Chart, Detail, Mark, Path, Scene, Series, Sphere
from tradespace.models.mission.checks import bodies_of
from tradespace.models.mission.ephemeris import tracks_of
from tradespace.models.mission.listings import change_km_s, listings_of
from tradespace.models.mission.outputs import column
from tradespace.models.mission.passage import FAILURES, Passage
from tradespace.models.mission.places import Node, equator_of, length, name_of, to_frame
from tradespace.models.mission.plan import Leg
from tradespace.models.mission.settings import GAPS
from tradespace.models.mission.voyage import Voyage
from tradespace.propagation_report import trajectory_histories

_BODY_POINTS, _ARROWS = 400, 24
_Tracks = Sequence[tuple[Passage, Trajectory, float]]


@np.errstate(all="ignore")
def detail(voyage: Voyage) -> Detail:
    voyage.note_hits()
    tracks, legs = list(tracks_of(voyage)), list(voyage.plan.legs.values())
    view = _View(voyage, max([each[0].leg for each in tracks] or legs, key=lambda each: each.body.mu_km3_s2))
    gaps = (
        (column(f"{name}.gap_{GAPS[what]}", f"The miss in {what}"), float(length(parts)[0]))
        for name, each in voyage.gaps.items()
        for what, parts in each.items()
    )
    found = Detail(evidence=tuple(gaps), verdict=_verdict(voyage), listings=tuple(listings_of(voyage)))
    if not tracks:
        return found
    time = Series(Column("time_s", unit="s"), _chained([at_s + each.time_s for _, each, at_s in tracks]))
    alike = zip(*(trajectory_histories(track, each.leg.body) for each, track, _ in tracks), strict=True)
    return replace(
        found,
        time=time,
        histories=tuple(map(_history, alike)),
        scene=view.scene(tracks),
        charts=tuple(_close_ups(voyage, tracks, view.leg)),
    )


def _chained(parts: Sequence[Array]) -> Array:
    """With a break between segments."""
    return np.concatenate([np.r_[each, np.nan] for each in parts])[:-1]


def _history(parts: Sequence[Series]) -> Series:
    """The mass is shown if it changes only between segments, too."""
    values = _chained([each.values for each in parts])
    is_spent = parts[0].column.name == "mass_kg" and len(np.unique(values[np.isfinite(values)])) > 1
    return replace(parts[0], values=values, shown=is_spent or any(each.shown for each in parts))


def _verdict(voyage: Voyage) -> str:
    if status := int(voyage.status[0]):
        causes = [cause for each in voyage.passages.values() for cause in each.causes.values()]
        return " ".join([f"It failed: {FAILURES[status - 1]}.", *causes])
    if wide := list(voyage.open_gaps()):
        told = (f"{name} by {size:.3g} {GAPS[what].replace('_', '/')}" for name, what, size in wide)
        return (
            f"The segments do not meet, so this cannot be flown. It misses at the end of {', '.join(told)}."
        )
    return "Every gap is within the case's tolerance." if voyage.gaps else ""


class _View:
    """From the body of one segment, on its axes."""

    def __init__(self, voyage: Voyage, leg: Leg) -> None:
        self._voyage, self.leg = voyage, leg

    def points(self, node: Node) -> Array:
        return to_frame(
            self.leg.frame, self.leg.body, self._voyage.sky.about(self.leg.body, node).states[:, :3]
        )

    def path(self, passage: Passage, track: Trajectory, at_s: float) -> Path:
        node = Node(passage.leg.body, at_s + track.time_s, track.states, track.mass_kg)
        return Path(passage.leg.name, self.points(node))

    def scene(self, tracks: _Tracks) -> Scene:
        seen = [each for each in tracks if self._can_place(each[0].leg)]
        paths, passages = [self.path(*each) for each in seen], [each for each, _, _ in seen]
        spheres = [Sphere(name_of(self.leg.body) or "body", self.leg.body.radius_km)]
        marks, arrows = list[Mark](), list[Arrows]()
        for (passage, track, _), path in zip(seen, paths, strict=True):
            if len(rows := np.flatnonzero(track.thrust_n > 0)):
                rows = rows[:: -(-len(rows) // _ARROWS)]
                arrows.append(
                    Arrows("thrust", path.points[rows], self._turned(passage, track.direction[rows]))
                )
        for passage in (each for each in self._voyage.passages.values() if self._can_place(each.leg)):
            marks.append(Mark(passage.leg.name, tuple(self.points(passage.start)[0].tolist())))
            for action in passage.actions:
                if (size := length(change := change_km_s(passage, action))[0]) > 0:
                    arrows.append(
                        Arrows("impulse", self.points(action.before), self._turned(passage, change / size))
                    )
        for name, points, nearest in self._others(passages, seen, paths):
            paths = [*paths, Path(name, points, is_reference=True)]
            spheres.append(Sphere(name, BODIES[name].radius_km, tuple(nearest.tolist())))
        placed = tuple(each for each in marks if np.isfinite(each.point).all())
        return Scene("km", tuple(paths), tuple(_gathered(arrows)), tuple(spheres), placed)

    def _can_place(self, leg: Leg) -> bool:
        """Segments that never meet may have bodies that no ephemeris joins."""
        try:
            self._voyage.sky.body(name_of(leg.body), self.leg.body, np.zeros(1))
        except ValueError:
            return False
        return True

    def _turned(self, passage: Passage, vectors: Array) -> Array:
        level = from_icrf(equator_of(self.leg.body), to_icrf(equator_of(passage.leg.body), vectors))
        return to_frame(self.leg.frame, self.leg.body, level)

    def _others(
        self, passages: Sequence[Passage], tracks: _Tracks, paths: Sequence[Path]
    ) -> Iterator[tuple[str, Array, Array]]:
        """Each lesser body that plays a part: its path, and where it is when a craft comes nearest."""
        legs = [each.leg for each in passages]
        names = [name for leg in legs for name in (name_of(leg.body), *bodies_of(self._voyage.plan, leg))]
        time_s = np.concatenate([at_s + track.time_s for _, track, at_s in tracks])
        craft, evenly_s = (
            np.vstack([each.points for each in paths]),
            np.linspace(time_s.min(), time_s.max(), _BODY_POINTS),
        )
        for name in dict.fromkeys(filter(None, names)):
            if name != name_of(self.leg.body) and BODIES[name].mu_km3_s2 < self.leg.body.mu_km3_s2:
                states = self._voyage.sky.body(name, self.leg.body, np.r_[time_s, evenly_s])
                beside, points = np.split(
                    to_frame(self.leg.frame, self.leg.body, states[:, :3]), [len(time_s)]
                )
                if np.isfinite(states).all():
                    yield name, points, beside[np.argmin(length(beside - craft))]


def _gathered(arrows: Sequence[Arrows]) -> Iterator[Arrows]:
    for name in dict.fromkeys(each.name for each in arrows):
        alike = [each for each in arrows if each.name == name]
        yield Arrows(
            name, np.vstack([each.origins for each in alike]), np.vstack([each.directions for each in alike])
        )


def _close_ups(voyage: Voyage, tracks: _Tracks, widest: Leg) -> Iterator[Chart]:
    """Each visit to each other body, which the scene shows too small."""
    visits, turn = _visits(tracks), np.linspace(0, 2 * np.pi, 91)
    for (name, number), own in visits.items():
        if name != name_of(widest.body):
            leg = own[-1][0].leg
            paths = (_View(voyage, leg).path(*each) for each in own)
            rim = Path(
                name or "body", leg.body.radius_km * np.column_stack([np.cos(turn), np.sin(turn)]), True
            )
            flat = (replace(each, points=each.points[:, :2]) for each in paths)
            title = f"About {rim.name}" + f", visit {number}" * ((name, 2) in visits)
            yield Chart(title, column("x_km", ""), column("y_km", ""), (*flat, rim), is_to_scale=True)


def _visits(tracks: _Tracks) -> dict[tuple[str | None, int], _Tracks]:
    """By the body, and by how many times the craft has come to it. `tracks` are by craft, then by time."""
    visits: dict[tuple[str | None, int], _Tracks] = {}
    counts = Counter[tuple[str, str | None]]()
    for (craft, name), own in groupby(tracks, lambda t: (t[0].leg.craft.name, name_of(t[0].leg.body))):
        counts[craft, name] += 1
        key = name, counts[craft, name]
        visits[key] = [*visits.get(key, ()), *own]
    return visits
