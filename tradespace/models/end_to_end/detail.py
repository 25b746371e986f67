"""One mission in full: what was planned before launch, beside what really happened."""

from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from dynamics.rendezvous.orbits import RATE
from optim.problem.columns import Array, Column
from optim.problem.detail import Chart, Detail, Mark, Path, Scene, Series, Sphere
from tradespace.models.end_to_end.listings import burns_of, plan_in_words, timeline_of
from tradespace.models.end_to_end.mission import Missions
from tradespace.models.end_to_end.outputs import FAILURES, outputs_of
from tradespace.models.end_to_end.paths import Arc, planned_course, real_course
from tradespace.models.rendezvous.frames import relative

_STEP_RAD, _MOST_ROWS = 0.07, 20_000
_LAST_ORBITS = 2.0
_NEAR = 0.06  # of a chart: a burn this near another mark gets none, or their names would collide
_R, _T, _N = (
    Column(f"{axis}_km", unit="km", description=f"The chaser's place from the target, {way}")
    for axis, way in zip("rtn", ("up", "ahead", "along the orbit's normal"), strict=True)
)


class _Motion(NamedTuple):
    time_s: Array
    chaser: Array
    target: Array
    relative_km: Array

    def line(self, name: str, since_s: float, is_reference: bool) -> Path:
        """T and R. It is broken where the chaser passes the far side of the target's orbit."""
        points = self.relative_km[self.time_s >= since_s][:, [1, 0]]
        wraps = np.flatnonzero(abs(np.diff(points[:, 0])) > np.linalg.norm(self.target[:1, :3])) + 1
        return Path(name, np.insert(points, wraps, np.nan, axis=0), is_reference)


def _motion(arcs: list[Arc]) -> _Motion:
    time_s, chaser, target = map(np.concatenate, zip(*arcs, strict=True))
    return _Motion(time_s, chaser, target, relative(chaser, target)[:, :3])


def detail(mission: Missions) -> Detail:
    told = Detail(verdict=_verdict(mission), listings=(timeline_of(mission), burns_of(mission)))
    course, body = real_course(mission), mission.settings.body
    if not (arcs := course.arcs(course.times(_STEP_RAD, _MOST_ROWS))):
        return told
    real = _motion(arcs)
    planned = _motion(
        planned_course(mission).arcs_at(real.time_s) or [Arc._make(each[:0] for each in arcs[0])]
    )
    paths = Path("chaser", real.chaser[:, :3]), Path("target", real.target[:, :3], is_reference=True)
    marks = (Mark(name, tuple(real.chaser[row, :3].tolist())) for name, row in _burn_rows(mission, real))
    globe = Sphere((body.known_as or "body").capitalize(), body.radius_km)
    return replace(
        told,
        time=Series(Column("time_s", unit="s", description="From the start"), real.time_s),
        histories=tuple(_histories(real, planned)),
        scene=Scene("km", paths, spheres=(globe,), marks=tuple(marks)),
        charts=tuple(_charts(mission, real, planned)),
    )


def _verdict(mission: Missions) -> str:
    found = {name: float(values[0]) for name, values in outputs_of(mission).items()}
    told = f"It really arrives {1000 * found['miss_km']:,.1f} m and {found['miss_m_s']:.3g} m/s from its aim"
    if not np.isfinite(found["miss_km"]):
        told = f"It never arrives ({FAILURES[max(int(found['status']), 1) - 1]})"
    if mission.first.status[0]:
        return f"{told}. The plan before launch {plan_in_words(mission.first.status[0])}."
    told += (
        f", for {found['dv_m_s']:.3f} m/s. The plan before launch cost {mission.first.total_m_s[0]:.3f} m/s."
    )
    for name, entry in zip(mission.timeline.names, mission.entries, strict=True):
        if entry.causes is not None and entry.causes[0]:
            told += f" '{name}' {plan_in_words(entry.causes[0])}, so it kept the plan before."
    return told


def _burn_rows(mission: Missions, real: _Motion) -> Iterator[tuple[str, int]]:
    ledger = mission.ledger
    for at in np.flatnonzero(ledger.is_made[0] & (ledger.time_s[0] <= real.time_s[-1])):
        yield (
            mission.timeline.burns[at].name or f"burn{at + 1}",
            int(abs(real.time_s - ledger.time_s[0, at]).argmin()),
        )


def _histories(real: _Motion, planned: _Motion) -> Iterator[Series]:
    strays = np.full(real.relative_km.shape, np.nan)
    strays[: len(planned.time_s)] = real.relative_km[: len(planned.time_s)] - planned.relative_km
    around_km = 2 * np.pi * np.linalg.norm(real.target[:, :3], axis=1)
    strays[:, 1] -= around_km * np.rint(strays[:, 1] / around_km)
    for column, values in zip((_R, _T, _N), strays.T, strict=True):
        yield Series(Column(f"off_plan_{column.name}", unit="km", description="Real less planned"), values)
    for column, values in zip((_R, _T, _N), real.relative_km.T, strict=True):
        yield Series(column, values, False, float(around_km[0]) if column is _T else None)


def _charts(mission: Missions, real: _Motion, planned: _Motion) -> Iterator[Chart]:
    last_s = real.time_s[-1] - _LAST_ORBITS * 2 * np.pi / mission.start[1].orbit[0, RATE]
    for title, since_s in (("Relative motion", 0.0), ("Last two orbits", last_s)):
        rows = [(name, row) for name, row in _burn_rows(mission, real) if real.time_s[row] >= since_s]
        marks = [Mark("aim", tuple(mission.aim.position_km[1::-1]))]
        near_km = _NEAR * np.ptp(real.relative_km[real.time_s >= since_s][:, [1, 0]], axis=0)
        for name, row in rows:
            point = real.relative_km[row, [1, 0]]
            if all((abs(point - each.point) > near_km).any() for each in marks):
                marks.append(Mark(name, tuple(point.tolist())))
        lines = planned.line("planned", since_s, True), real.line("real", since_s, False)
        yield Chart(title, _T, _R, tuple(each for each in lines if len(each.points)), tuple(marks))
