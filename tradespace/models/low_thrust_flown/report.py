"""The report of one `low-thrust-flown` design: its detail beside the planned path, and its ephemeris."""

import numpy as np

from dynamics.low_thrust.trajectory import DRAWN_POINTS, thinned_rows
from optim.problem.columns import Array, Column
from optim.problem.detail import Detail, Mark, Path, Scene, Series, Sphere
from tradespace.ephemeris import Ephemeris
from tradespace.models.low_thrust_flown.columns import propagate_designs
from tradespace.models.low_thrust_flown.settings import OpenLoopSettings
from tradespace.propagation_report import trajectory_ephemeris, trajectory_histories


def detail(settings: OpenLoopSettings, thrust_factor: float) -> Detail:
    for _, history, result in propagate_designs(settings, np.array([thrust_factor]), keep_trajectory=True):
        if len((dense := result.trajectories[0]).time_s) < 2:
            break
        trajectory = type(dense)(*map(_thin, dense))
        planned = Path("plan", _thin(history.states[:, :3]), is_reference=True)
        return Detail(
            time=Series(Column("time_s", unit="s", description="Time since departure"), trajectory.time_s),
            histories=trajectory_histories(trajectory, settings.body),
            scene=Scene(
                "km",
                (planned, Path("propagated", trajectory.states[:, :3])),
                spheres=(Sphere(settings.body.known_as or "body", float(settings.body.radius_km)),),
                marks=(Mark("end", tuple(trajectory.states[-1, :3].tolist())),),
            ),
        )
    return Detail()


def _thin(values: Array) -> Array:
    return values[thinned_rows(len(values), DRAWN_POINTS)]


def ephemeris(settings: OpenLoopSettings, thrust_factor: float) -> Ephemeris:
    for _, _, result in propagate_designs(settings, np.array([thrust_factor]), keep_trajectory=True):
        return trajectory_ephemeris(result.trajectories[0], settings.body, settings.epoch)
    return Ephemeris(settings.body.known_as, settings.epoch, np.empty(0), np.empty((0, 6)))
