"""The report of one design: its ephemeris, and the inspector's view of its arc and of each iteration."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from itertools import groupby

import numpy as np

from dynamics.propagation.results import Trajectory
from dynamics.targeting.first_guesses import orbit_axes
from dynamics.targeting.parameters import AltitudeTarget, TargetingParameters
from dynamics.targeting.problem import TOF, TargetingProblem
from dynamics.targeting.targeter import CorrectorIterate
from dynamics.vectors import row_norm
from optim.problem.columns import Array, Column
from optim.problem.detail import Arrows, Chart, Detail, Listing, Mark, Path, Scene, Series, Sphere
from tradespace.ephemeris import Ephemeris
from tradespace.models.targeter.columns import CONTROLS, MISS, START
from tradespace.models.targeter.solve import SolvedDesign
from tradespace.propagation_report import trajectory_ephemeris, trajectory_histories

_TWO_IMPULSE_REMARK = "These states run from just after the first impulse to just before the second."
_MAX_PATHS, _MAX_POINTS = 8, 20_000
_PATH_EXTENT = 3.0
"""An earlier iterate is drawn out to this many times the solution's greatest distance."""
_LABEL_SEPARATION = 0.1
"""An earlier iterate's end is labelled if it is this fraction of that distance from the solution's end."""
_ITERATION = Column("iteration", kind="integer", description="Counted in each attempt; its first guess is 1")
_ANGLES_RAD = np.linspace(0, 2 * np.pi, 361)
_CIRCLE = np.column_stack([np.cos(_ANGLES_RAD), np.sin(_ANGLES_RAD)])


@np.errstate(all="ignore")
def ephemeris(settings: TargetingParameters, design: Mapping[str, float]) -> Ephemeris:
    """Returns the states from just after the first impulse to just before any second impulse."""
    controls = np.array([design[column.name] for column in CONTROLS])
    if not np.isfinite(controls).all():
        return Ephemeris(settings.body.known_as, settings.epoch, np.empty(0), np.empty((0, 6)))
    arc = trajectory_ephemeris(
        _trajectory(TargetingProblem(settings), controls), settings.body, settings.epoch
    )
    return replace(arc, remarks=(*arc.remarks, _TWO_IMPULSE_REMARK)) if settings.has_two_impulses else arc


@np.errstate(all="ignore")
def detail(design: SolvedDesign) -> Detail:
    problem, body = design.problem, design.problem.parameters.body
    if not design.kept or len((arc := _trajectory(problem, design.controls)).time_s) < 2:
        return Detail(verdict=design.summary())
    paths, marks = list(_paths(design, arc.states[:, :3])), list(_marks(design))
    sphere = Sphere(body.known_as or "body", float(problem.body_radius_km[0]))
    return Detail(
        numbers=tuple(_rtn_components(design)),
        evidence=design.evidence(),
        verdict=design.summary(),
        time=Series(Column("time_s", unit="s", description="Time since the first impulse"), arc.time_s),
        histories=trajectory_histories(arc, body),
        scene=Scene("km", tuple(paths), tuple(_arrows(design)), (sphere,), tuple(marks)),
        charts=(_transfer_plane_chart(design, paths, marks), _convergence_chart(design)),
        listings=(_iteration_table(design.iterates),),
    )


def _trajectory(problem: TargetingProblem, controls: Array) -> Trajectory:
    return problem.propagate_controls(problem.rows, controls[None], keep_trajectory=True).trajectories[0]


def _impulses(design: SolvedDesign) -> Iterator[tuple[str, Array, Array]]:
    """Yields each impulse's name, the state before it, with shape (1, 6), and its vector."""
    yield "dv", design.problem.initial_states, design.controls[:TOF]
    if design.problem.parameters.has_two_impulses:
        yield "dv2", design.solution.arcs.final_states, design.solution.arcs.second_impulse_km_s[0]


def _rtn_components(design: SolvedDesign) -> Iterator[tuple[Column, float]]:
    for name, state, impulse in _impulses(design):
        for word, axis in zip(("radial", "transverse", "normal"), orbit_axes(state), strict=True):
            column = Column(f"{name}_{word}_km_s", unit="km/s", description="In the prior orbit's RTN frame")
            yield column, float(axis[0] @ impulse)


def _arrows(design: SolvedDesign) -> Iterator[Arrows]:
    for name, state, impulse in _impulses(design):
        if row_norm(impulse) > 0:
            yield Arrows(name, state[:, :3], impulse[None] / row_norm(impulse))


def _paths(design: SolvedDesign, solution_km: Array) -> Iterator[Path]:
    """Yields the first few iterates as references, since later ones lie on the solution, which comes last."""
    earlier = [each for each in design.kept if not np.array_equal(each.controls, design.controls)]
    controls = {f"iteration {each.number}": each.controls for each in earlier[:_MAX_PATHS]}
    if design.kept[0].controls[:TOF].any():
        controls = {"uncorrected": design.controls * [0, 0, 0, 1]} | controls
    extent_km = _PATH_EXTENT * max(row_norm(solution_km).max(), design.problem.target_radius_km[0])
    for name in controls:
        points = _trajectory(design.problem, controls[name]).states[:, :3]
        yield Path(name, points[np.logical_and.accumulate(row_norm(points) <= extent_km)][:_MAX_POINTS], True)
    yield Path("nearest miss" if design.status else f"iteration {design.kept[-1].number}", solution_km)


def _marks(design: SolvedDesign) -> Iterator[Mark]:
    problem = design.problem
    states = {"departure": problem.initial_states[0]}
    if isinstance(problem.target, AltitudeTarget):
        states["arrival"] = design.solution.arcs.final_states[0]
    else:
        states["target"] = problem.target_states(problem.rows, design.controls[TOF:])[0]
    for name, state in states.items():
        if np.isfinite(state[:3]).all():
            yield Mark(name, tuple(state[:3].tolist()))


def _transfer_plane_chart(design: SolvedDesign, paths: Sequence[Path], marks: Sequence[Mark]) -> Chart:
    problem, (*earlier, solution) = design.problem, paths
    plane = np.vstack(orbit_axes(problem.initial_states + np.r_[0, 0, 0, design.controls[:TOF]])[:2]).T
    radii_km = {"surface": problem.body_radius_km[0]}
    if isinstance(problem.target, AltitudeTarget):
        radii_km["target"] = problem.target_radius_km[0]
    separation_km = _LABEL_SEPARATION * row_norm(solution.points).max()
    ends = [
        Mark(each.name.removeprefix("iteration "), tuple(each.points[-1]))
        for each in earlier
        if len(each.points) and row_norm(each.points[-1] - solution.points[-1]) > separation_km
    ]
    return Chart(
        "Iterations in the plane of the transfer",
        Column("radial_km", unit="km", description="Towards the departure"),
        Column("transverse_km", unit="km", description="Along the transfer's initial transverse direction"),
        (
            *(Path(name, radius_km * _CIRCLE, True) for name, radius_km in radii_km.items()),
            *(Path("earlier", each.points @ plane, True) for each in earlier),
            Path(solution.name, solution.points @ plane),
        ),
        tuple(Mark(each.name, tuple((np.array(each.point) @ plane).tolist())) for each in (*marks, *ends)),
        is_to_scale=True,
    )


def _convergence_chart(design: SolvedDesign) -> Chart:
    floor_km, paths = 1e-16 * design.problem.initial_radius_km[0], []  # A miss of 0 has no logarithm.
    for attempt, iterates in groupby(design.iterates, lambda each: each.attempt):
        points = np.array([(each.number, np.log10(max(each.miss_km, floor_km))) for each in iterates])
        is_other = attempt != design.kept[0].attempt
        paths.append(Path("other starts" if is_other else "kept", points, is_other))
    last, level = max(2, *(each.number for each in design.iterates)), np.log10(design.problem.tolerance_km[0])
    tolerance = Path("tolerance", np.array([[1.0, level], [last, level]]), True)
    return Chart("Miss by iteration", _ITERATION, Column("log₁₀ of miss_km"), (tolerance, *paths))


def _iteration_table(iterates: Sequence[CorrectorIterate]) -> Listing:
    fields = (np.array(each, np.float64) for each in zip(*iterates, strict=True))
    attempt, start, number, controls, miss_km, damping = fields
    columns = (
        (Column("attempt", kind="integer", description="Each attempt corrects one first guess"), attempt),
        (START, start),
        (_ITERATION, number),
        (MISS, miss_km),
        *zip(CONTROLS, controls.T, strict=True),
        (Column("step", description="The fraction of the full Newton step that led here"), damping),
    )
    return Listing("Iterations", columns)
