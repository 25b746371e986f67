"""One design in full: each iteration's path and miss, and the flight that was kept."""

from collections.abc import Iterator, Sequence

import numpy as np

from dynamics.targeting.first_guesses import axes_of
from dynamics.targeting.parameters import Altitude
from dynamics.targeting.problem import TIME, size_of
from optim.problem.columns import Array, Column
from optim.problem.detail import Arrows, Chart, Detail, Listing, Mark, Path, Scene, Series, Sphere
from tradespace.models.targeter.columns import FIRST, MISS, START, TOF
from tradespace.models.targeter.report import Iteration, Report
from tradespace.propagation_report import trajectory_histories

_MOST_PATHS, _MOST_POINTS = 8, 20_000
_FARTHEST = 3.0
"""An early path is drawn out to this many times the answer's reach."""
_APART = 0.1
"""An early path is named at its end if that is this share of the reach from the answer's."""
_NUMBER = Column("iteration", kind="integer", description="Counted from each start, whose own path is 1")
_ANGLES_RAD = np.linspace(0, 2 * np.pi, 361)
_CIRCLE = np.column_stack([np.cos(_ANGLES_RAD), np.sin(_ANGLES_RAD)])


@np.errstate(all="ignore")
def detail(report: Report) -> Detail:
    task = report.task
    if (
        not report.kept
        or len((track := task.launch(task.rows, report.controls, True).trajectories[0]).time_s) < 2
    ):
        return Detail(verdict=report.summary())
    paths, marks = list(_paths(report, track.states[:, :3])), list(_marks(report))
    body = Sphere(task.settings.body.known_as or "body", float(task.radius_km[0]))
    return Detail(
        numbers=tuple(_numbers(report)),
        evidence=report.evidence(),
        verdict=report.summary(),
        time=Series(Column("time_s", unit="s", description="Time since the first impulse"), track.time_s),
        histories=trajectory_histories(track, task.settings.body),
        scene=Scene("km", tuple(paths), tuple(_arrows(report)), (body,), tuple(marks)),
        charts=(_in_plane(report, paths, marks), _misses(report)),
        listings=(_listing(report.iterations),),
    )


def _impulses(report: Report) -> Iterator[tuple[str, Array, Array]]:
    """Each one's name, the state before it, and its vector."""
    shots = report.answers.corrected.shots
    yield "dv", report.task.initial_states, report.controls[0, :TIME]
    if report.task.settings.has_two_impulses:
        yield "dv2", shots.ends, shots.second_km_s[0]


def _numbers(report: Report) -> Iterator[tuple[Column, float]]:
    words = ("radial", "transverse", "normal")
    for name, state, impulse in _impulses(report):
        for word, axis in zip(words, axes_of(state), strict=True):
            column = Column(f"{name}_{word}_km_s", unit="km/s", description="In the axes of the orbit before")
            yield column, float(axis[0] @ impulse)


def _arrows(report: Report) -> Iterator[Arrows]:
    for name, state, impulse in _impulses(report):
        if size_of(impulse) > 0:
            yield Arrows(name, state[:, :3], impulse[None] / size_of(impulse))


def _paths(report: Report, answer: Array) -> Iterator[Path]:
    """The earlier iterations as references: the first few, since the later ones lie on the answer."""
    task = report.task
    earlier = [each for each in report.kept if not np.array_equal(each.controls, report.controls[0])]
    named = {f"iteration {each.number}": each.controls for each in earlier[:_MOST_PATHS]}
    if report.kept[0].controls[:TIME].any():
        named = {"uncorrected": report.controls[0] * [0, 0, 0, 1]} | named
    reach_km = _FARTHEST * max(size_of(answer).max(), task.reach_km[0])
    for name, controls in named.items():
        points = task.launch(task.rows, controls[None], True).trajectories[0].states[:, :3]
        is_near = np.logical_and.accumulate(size_of(points) <= reach_km)
        yield Path(name, points[is_near][:_MOST_POINTS], True)
    yield Path("nearest miss" if report.status else f"iteration {report.kept[-1].number}", answer)


def _marks(report: Report) -> Iterator[Mark]:
    task = report.task
    places = {"departure": task.initial_states[0]}
    if isinstance(task.goal, Altitude):
        places["arrival"] = report.answers.corrected.shots.ends[0]
    else:
        places["target"] = task.aims(task.rows, report.controls[:, TIME])[0]
    for name, state in places.items():
        if np.isfinite(state[:3]).all():
            yield Mark(name, tuple(state[:3].tolist()))


def _in_plane(report: Report, paths: Sequence[Path], marks: Sequence[Mark]) -> Chart:
    task = report.task
    plane = np.vstack(axes_of(task.initial_states + np.r_[0, 0, 0, report.controls[0, :TIME]])[:2]).T
    rings = {"surface": task.radius_km[0]}
    if isinstance(task.goal, Altitude):
        rings["target"] = task.reach_km[0]
    apart_km = _APART * size_of(paths[-1].points).max()
    ends = [
        Mark(each.name.removeprefix("iteration "), tuple(each.points[-1]))
        for each in paths[:-1]
        if len(each.points) and size_of(each.points[-1] - paths[-1].points[-1]) > apart_km
    ]
    return Chart(
        "Iterations in the plane of the transfer",
        Column("radial_km", unit="km", description="Toward the departure"),
        Column("transverse_km", unit="km", description="Across that, the way that the transfer leaves"),
        (
            *(Path(name, radius_km * _CIRCLE, True) for name, radius_km in rings.items()),
            *(Path("earlier", each.points @ plane, True) for each in paths[:-1]),
            Path(paths[-1].name, paths[-1].points @ plane),
        ),
        tuple(Mark(each.name, tuple((np.array(each.point) @ plane).tolist())) for each in (*marks, *ends)),
        is_to_scale=True,
    )


def _misses(report: Report) -> Chart:
    floor_km, paths = 1e-16 * report.task.distance_km[0], []  # 0 has no logarithm
    for attempt in dict.fromkeys(each.attempt for each in report.iterations):
        own = [each for each in report.iterations if each.attempt == attempt]
        points = np.array([(each.number, np.log10(max(each.miss_km, floor_km))) for each in own])
        is_other = attempt != report.kept[0].attempt
        paths.append(Path("other starts" if is_other else "kept", points, is_other))
    last, level = max(2, *(each.number for each in report.iterations)), np.log10(report.task.tolerance_km[0])
    tolerance = Path("tolerance", np.array([[1.0, level], [last, level]]), True)
    return Chart("Miss by iteration", _NUMBER, Column("log₁₀ of miss_km"), (tolerance, *paths))


def _listing(iterations: Sequence[Iteration]) -> Listing:
    attempt, start, number, controls, miss_km, damping = (
        np.array(each, np.float64) for each in zip(*iterations, strict=True)
    )
    step = Column("step", description="The share of the full correction that led here")
    return Listing(
        "Iterations",
        (
            (Column("attempt", kind="integer", description="Each corrects one start"), attempt),
            (START, start),
            (_NUMBER, number),
            (MISS, miss_km),
            *zip((*FIRST, TOF), controls.T, strict=True),
            (step, damping),
        ),
    )
