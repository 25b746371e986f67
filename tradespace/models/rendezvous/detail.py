"""One design: its burns, its motion as the target sees it, and the drift of the node."""

import math
from collections.abc import Iterator, Mapping

import numpy as np

from dynamics.constants import DAY_S
from dynamics.rendezvous.orbits import EX, EY, RATE, SIZE
from optim.problem.columns import OK, Array, Column
from optim.problem.detail import Arrows, Chart, Detail, Listing, Mark, Path, Scene, Series, Sphere
from tradespace.models.rendezvous.columns import FIDELITY, REFINED
from tradespace.models.rendezvous.flying import Fix
from tradespace.models.rendezvous.frames import axes_of, relative
from tradespace.models.rendezvous.passages import Passage, misses_of
from tradespace.models.rendezvous.refining import sizes_of
from tradespace.models.rendezvous.settings import Settings
from tradespace.models.rendezvous.tasks import FAILURES, Task
from tradespace.models.rendezvous.tracks import Arc, arcs_of, flown_again

_STEP_RAD, _MOST_POINTS = 0.08, 8000
_LAST_ORBITS, _DRAWN_ORBITS = 5, 60
_TIME = Column("time_s", unit="s", description="From the start")
_DAYS = Column("time_days", unit="days", description="From the start")
_NODE = Column("node_gap_deg", unit="deg", description="The target's ascending node less the chaser's")
_ABOVE, _AHEAD, _ASIDE = (
    Column(f"{name}_km", unit="km", description=f"The chaser's {axis} in the target's curvilinear frame")
    for name, axis in (("above", "R"), ("ahead", "T"), ("aside", "N"))
)
_FLOWN = (
    Column("flown_miss_km", unit="km", description="The miss when these burns are flown", log=True),
    Column("flown_miss_m_s", unit="m/s", description="The miss in velocity when they are flown", log=True),
)


@np.errstate(all="ignore")
def detail(settings: Settings, design: Mapping[str, float]) -> Detail:
    if not (flown := flown_again(settings, design)):
        return Detail()
    task, passage = flown
    span_rad = 2 * math.pi * (passage.end.turns[0] - task.start.turns[0])
    whole = _joined(arcs_of(settings, *flown, max(_STEP_RAD, span_rad / _MOST_POINTS)))
    if not whole:
        return Detail()
    period_s = 2 * math.pi / task.goal.orbit[0, RATE]
    last, drawn = (
        _joined(
            arcs_of(settings, *flown, _STEP_RAD, (settings.duration_s - each * period_s, settings.duration_s))
        )
        or whole
        for each in (_LAST_ORBITS, _DRAWN_ORBITS)
    )
    misses = [float(each[0]) for each in misses_of(task, passage)]
    return Detail(
        evidence=tuple(zip(_FLOWN, misses, strict=True)),
        verdict=_verdict(design, *misses),
        time=Series(_TIME, whole.time_s),
        histories=tuple(_histories(settings, whole)),
        scene=_scene(settings, passage, drawn),
        charts=(
            _motion("Relative motion", settings, task, passage, whole),
            _motion("The last orbits", settings, task, passage, last),
            *([] if task.chaser.lines.any() else [_node_drift(settings, passage, whole)]),
        ),
        listings=(_listing(settings, passage),),
    )


def _joined(arcs: list[Arc]) -> Arc | None:
    if not arcs:
        return None
    times_s, *crafts = zip(*arcs, strict=True)
    chaser, target = (Fix._make(map(np.concatenate, zip(*each, strict=True))) for each in crafts)
    return Arc(np.concatenate(times_s), chaser, target)


def _verdict(design: Mapping[str, float], miss_km: float, miss_m_s: float) -> str:
    status, miss = int(design.get("status", OK)), f"{miss_km:.3g} km and {miss_m_s:.3g} m/s"
    opening = f"Its status is '{FAILURES[status - 1]}'. " if status != OK else ""
    if design[FIDELITY.name] == REFINED.value:
        return f"{opening}It is refined, and misses by {miss}."
    return f"{opening}It is linear. Flown as they are, its burns miss by {miss}. Refine it to close that."


def _labels(settings: Settings) -> list[str]:
    return [each.name or f"burn {number}" for number, each in enumerate(settings.burns, 1)]


def _offsets_km(arc: Arc) -> Array:
    """R, T and N. T runs on through the laps, and ends within half an orbit of the target."""
    offsets, radius_km = relative(arc.chaser.states, arc.target.states)[:, :3], sizes_of(arc.target.states)
    lead_rad = 2 * math.pi * (arc.chaser.turns - arc.target.turns)
    angle_rad = lead_rad + np.unwrap(offsets[:, 1] / radius_km - lead_rad)
    laps = np.rint(angle_rad[-1] / (2 * math.pi))
    angle_rad -= 2 * math.pi * laps
    offsets[:, 1] = angle_rad * np.where(np.abs(angle_rad).max() < 0.1, radius_km, radius_km[-1])
    return offsets


def _marks(settings: Settings, passage: Passage, time_s: Array, points: Array) -> Iterator[Mark]:
    for label, at_s in zip(_labels(settings), passage.time_s[0], strict=True):
        if time_s[0] <= at_s <= time_s[-1]:
            yield Mark(label, tuple(points[np.abs(time_s - at_s).argmin()].tolist()))


def _motion(title: str, settings: Settings, task: Task, passage: Passage, arc: Arc) -> Chart:
    points = _offsets_km(arc)[:, [1, 0]]
    aim = relative(task.goal.states, arc.target.states[-1:])[0, [1, 0]]
    marks = [*_marks(settings, passage, arc.time_s, points), Mark("target", (0.0, 0.0))]
    marks += [Mark("aim", tuple(aim.tolist()))] * any(settings.aim.position_km)
    return Chart(title, _AHEAD, _ABOVE, (Path("chaser", points),), tuple(marks))


def _node_drift(settings: Settings, passage: Passage, arc: Arc) -> Chart:
    own, other = (np.arctan2(*axes_of(each.states)[2].T[1::-1]) for each in (arc.chaser, arc.target))
    gap_rad = np.unwrap(other - own)
    gap_deg = np.degrees(gap_rad - 2 * math.pi * np.rint(gap_rad[-1] / (2 * math.pi)))
    points = np.column_stack([arc.time_s / DAY_S, gap_deg])
    marks = tuple(_marks(settings, passage, arc.time_s, points))
    return Chart("Drift of the node", _DAYS, _NODE, (Path("node gap", points),), marks)


def _histories(settings: Settings, arc: Arc) -> Iterator[Series]:
    chaser, target = arc.chaser, arc.target
    altitude_km = sizes_of(chaser.states) - settings.body.radius_km
    yield Series(Column("altitude_km", unit="km", description="The chaser's"), altitude_km)
    range_km = sizes_of(chaser.states - target.states)
    yield Series(Column("range_km", unit="km", description="Between the two craft"), range_km)
    gap_km = chaser.orbit[:, SIZE] - target.orbit[:, SIZE]
    yield Series(Column("a_gap_km", unit="km", description="The chaser's mean a less the target's"), gap_km)
    yield Series(
        Column("e", description="The chaser's, osculating"), np.hypot(*chaser.orbit.T[[EX, EY]]), False
    )
    for column, values in zip((_ABOVE, _AHEAD, _ASIDE), _offsets_km(arc).T, strict=True):
        yield Series(column, values, column is _ASIDE)


def _scene(settings: Settings, passage: Passage, arc: Arc) -> Scene:
    """Of the last orbits, if there are too many to draw."""
    states, dv_km_s = np.concatenate([each.states for each in passage.before]), passage.dv_km_s[0]
    rows = np.flatnonzero((sizes_of(dv_km_s) > 1e-6) & (passage.time_s[0] >= arc.time_s[0]))
    pushes = np.einsum("abx,ba->bx", np.array(axes_of(states)), dv_km_s)[rows]
    points = arc.chaser.states[:, :3]
    return Scene(
        unit="km",
        paths=(Path("chaser", points), Path("target", arc.target.states[:, :3], is_reference=True)),
        arrows=(Arrows("burns", states[rows, :3], pushes / sizes_of(pushes)[:, None]),) if len(rows) else (),
        spheres=(Sphere((settings.body.known_as or "body").capitalize(), settings.body.radius_km),),
        marks=(*_marks(settings, passage, arc.time_s, points), Mark("arrival", tuple(points[-1].tolist()))),
    )


def _listing(settings: Settings, passage: Passage) -> Listing:
    labels, orbits, dv_m_s = tuple(_labels(settings)), passage.orbits[0], 1000 * passage.dv_km_s[0]
    free = tuple(each.components or "trim" for each in settings.burns)
    after = np.concatenate([each.orbit for each in passage.after])
    e, radius_km = np.hypot(after[:, EX], after[:, EY]), settings.body.radius_km
    numbers = np.arange(len(labels), dtype=np.float64)
    return Listing(
        "Burns",
        (
            (Column("burn", kind="category", categories=labels), numbers),
            (Column("free", kind="category", categories=free), numbers),
            (Column("orbit"), orbits),
            (Column("latitude_argument_deg", unit="deg"), (360 * orbits).round(6) % 360),
            (_TIME, passage.time_s[0]),
            *((Column(f"{axis}_m_s", unit="m/s"), each) for axis, each in zip("rtn", dv_m_s.T, strict=True)),
            (Column("dv_m_s", unit="m/s"), sizes_of(dv_m_s)),
            (
                Column("periapsis_altitude_km", unit="km", description="After it"),
                after[:, SIZE] * (1 - e) - radius_km,
            ),
            (
                Column("apoapsis_altitude_km", unit="km", description="After it"),
                after[:, SIZE] * (1 + e) - radius_km,
            ),
        ),
    )
