"""One flight in full, beside its plan."""

import numpy as np

from optim.problem.columns import Array, Column
from optim.problem.detail import Detail, Mark, Path, Scene, Series, Sphere
from tradespace.models.low_thrust_flown.flights import flights
from tradespace.models.low_thrust_flown.settings import Settings
from tradespace.propagation_report import trajectory_histories

_MOST_POINTS = 40_000


def detail(settings: Settings, thrust_factor: float) -> Detail:
    for _, course, flown in flights(settings, np.array([thrust_factor]), keep_trajectory=True):
        if len((whole := flown.trajectories[0]).time_s) < 2:
            break
        track = type(whole)(*map(_thinned, whole))
        paths = (
            Path("plan", _thinned(course.states[:, :3]), is_reference=True),
            Path("flown", track.states[:, :3]),
        )
        return Detail(
            time=Series(Column("time_s", unit="s", description="Time since departure"), track.time_s),
            histories=trajectory_histories(track, settings.body),
            scene=Scene(
                "km",
                paths,
                spheres=(Sphere(settings.body.known_as or "body", float(settings.body.radius_km)),),
                marks=(Mark("end", tuple(track.states[-1, :3].tolist())),),
            ),
        )
    return Detail()


def _thinned(rows: Array) -> Array:
    return rows[np.linspace(0, len(rows) - 1, min(len(rows), _MOST_POINTS)).round().astype(int)]
