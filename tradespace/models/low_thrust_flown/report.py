"""The report of one `low-thrust-flown` design: its detail beside the planned path, and its ephemeris."""

import math
from dataclasses import replace

import numpy as np

from dynamics.constants import AU_KM, DAY_S
from dynamics.environment.named_bodies import BodyEnd
from dynamics.low_thrust.open_loop import ThrustHistory, plan_axes, rotate_trajectory
from dynamics.low_thrust.trajectory import DRAWN_POINTS, thinned_rows
from dynamics.orbits.conic_points import orbit_points
from optim.problem.columns import Array, Column
from optim.problem.detail import Detail, Mark, Path, Scene, Series, Sphere
from tradespace.ephemeris import Ephemeris
from tradespace.models.low_thrust_flown.columns import propagate_designs
from tradespace.models.low_thrust_flown.settings import OpenLoopSettings
from tradespace.propagation_report import trajectory_ephemeris, trajectory_histories

_ORBIT_EXTENT = 1.5
"""A body's orbit is drawn out to this many times the plan's own greatest distance."""


def detail(settings: OpenLoopSettings, thrust_factor: float) -> Detail:
    """Returns the histories and the scene, in the frame of the plan."""
    for _, history, result in propagate_designs(settings, np.array([thrust_factor]), keep_trajectory=True):
        if len((dense := result.trajectories[0]).time_s) < 2:
            break
        trajectory = type(dense)(*map(_thin, dense))
        unit, unit_s = ("days", DAY_S) if settings.plan.has_moving_end else ("s", 1.0)
        time = Column(f"time_{unit}", unit=unit, description="Time since departure")
        return Detail(
            time=Series(time, trajectory.time_s / unit_s),
            histories=trajectory_histories(trajectory, settings.body),
            scene=_scene(settings, history, trajectory.states[:, :3]),
        )
    return Detail()


def _thin(values: Array) -> Array:
    return values[thinned_rows(len(values), DRAWN_POINTS)]


def _scene(settings: OpenLoopSettings, history: ThrustHistory, positions_km: Array) -> Scene:
    plan, planned_km = settings.plan, _thin(history.states[:, :3])
    unit, unit_km = ("au", AU_KM) if plan.has_moving_end and plan.is_heliocentric else ("km", 1.0)
    paths = [
        Path("plan", planned_km / unit_km, is_reference=True),
        Path("propagated", positions_km / unit_km),
    ]
    marks = [("end", positions_km[-1])]
    for end, event, time_s in (
        (plan.departure, "departure", 0.0),
        (plan.target, "arrival", plan.solution.tof_s),
    ):
        if isinstance(end, BodyEnd):
            state = plan.states_of(end, time_s)
            limit_km = _ORBIT_EXTENT * max(np.linalg.norm(planned_km, axis=1).max(), math.hypot(*state[:3]))
            orbit_km = orbit_points(plan.body.mu_km3_s2, state, limit_km)
            paths.append(Path(str(end.body), orbit_km / unit_km, is_reference=True))
            marks.append((f"{end.body} at {event}", state[:3]))
    return Scene(
        unit,
        tuple(paths),
        spheres=(Sphere(settings.body.known_as or "body", float(settings.body.radius_km) / unit_km),),
        marks=tuple(Mark(name, tuple((point_km / unit_km).tolist())) for name, point_km in marks),
    )


def ephemeris(settings: OpenLoopSettings, thrust_factor: float) -> Ephemeris:
    """Returns the states in time. With a body at an end they are in the ICRF, as the plan's export is."""
    for _, _, result in propagate_designs(settings, np.array([thrust_factor]), keep_trajectory=True):
        if (axes := plan_axes(settings.plan)) is None:
            return trajectory_ephemeris(result.trajectories[0], settings.body, settings.epoch)
        trajectory = rotate_trajectory(axes, result.trajectories[0])
        exported = trajectory_ephemeris(trajectory, settings.body, settings.epoch)
        return replace(
            exported, frame="ICRF", arcs=tuple(arc._replace(frame="ICRF") for arc in exported.arcs)
        )
    return Ephemeris(settings.body.known_as, settings.epoch, np.empty(0), np.empty((0, 6)))
