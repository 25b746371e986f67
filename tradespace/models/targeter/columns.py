"""The targeter's columns, and their values for a batch."""

from collections.abc import Iterator

import numpy as np

from dynamics.parameters import AXES
from dynamics.targeting.parameters import TargetingParameters
from dynamics.targeting.problem import TIME, TargetingProblem, inner, size_of
from dynamics.targeting.targeter import STARTS, Answers
from optim.problem.columns import Array, Column, Designs
from tradespace.ephemeris import state_columns

TOF = Column("tof_s", unit="s", description="The time of flight")
MISS = Column("miss_km", unit="km", description="How far from the target the flight ends", log=True)
START = Column("start", kind="category", description="What was corrected to give it", categories=STARTS)
FIRST = tuple(
    Column(f"dv_{axis}_km_s", unit="km/s", description="Of the first impulse, inertial") for axis in AXES
)
_SECOND = tuple(
    Column(f"dv2_{axis}_km_s", unit="km/s", description="Of the second impulse, inertial") for axis in AXES
)
_END = state_columns("At the end of the flight, before any second impulse")


def columns_of(settings: TargetingParameters) -> Iterator[Column]:
    yield Column("dv_km_s", unit="km/s", description="The sum of the impulses' sizes")
    yield TOF
    if settings.engine.isp_s is not None:
        yield Column("propellant_kg", unit="kg", description="What the impulses use")
    if settings.has_two_impulses:
        yield Column("dv1_km_s", unit="km/s", description="The size of the first impulse")
        yield Column(
            "dv2_km_s", unit="km/s", description="The size of the second, which matches the velocity"
        )
    yield Column("min_altitude_km", unit="km", description="The path's least height above the body's radius")
    yield Column("revolutions", description="The angle from the departure to the end, in turns")
    yield from (*FIRST, *_SECOND * settings.has_two_impulses, MISS)
    yield Column("iterations", kind="integer", description="The paths from the start to this one, with both")
    yield from (START, *_END)


@np.errstate(all="ignore")
def outputs_of(task: TargetingProblem, answers: Answers) -> Designs:
    controls, shots, iterations = answers.corrected
    values = {
        "dv_km_s": answers.dv_km_s,
        "tof_s": controls[:, TIME],
        "propellant_kg": task.mass_kg(task.rows, 0.0) - task.mass_kg(task.rows, answers.dv_km_s),
        "dv1_km_s": size_of(controls[:, :TIME]),
        "dv2_km_s": size_of(shots.second_km_s),
        "min_altitude_km": shots.min_altitude_km,
        "revolutions": _revolutions(task, controls, shots.ends, shots.time_s),
        "miss_km": shots.miss_km,
        "iterations": iterations,
        "start": answers.start,
    }
    for columns, parts in ((FIRST, controls[:, :TIME]), (_SECOND, shots.second_km_s), (_END, shots.ends)):
        values |= {column.name: each for column, each in zip(columns, parts.T, strict=True)}
    # Adding 0 makes each a whole array of its own, and turns -0 into 0.
    outputs = {each.name: values[each.name] + 0.0 for each in columns_of(task.settings)}
    return outputs | {"status": answers.status}


def _revolutions(task: TargetingProblem, controls: Array, ends: Array, time_s: Array) -> Array:
    """The angle between the two ends, and as many whole turns as the first conic's period suggests."""
    position, velocity = task.initial_states[:, :3], task.initial_states[:, 3:] + controls[:, :TIME]
    momentum = np.cross(position, velocity)
    sine = inner(np.cross(position, ends[:, :3]), momentum) / size_of(momentum)
    turns = np.arctan2(np.nan_to_num(sine), inner(position, ends[:, :3])) / (2 * np.pi)
    alpha = 2 / task.distance_km - inner(velocity, velocity) / task.mu_km3_s2

    def lead_rad(position: Array, velocity: Array) -> Array:
        """The true anomaly less the mean."""
        e_sin = inner(position, velocity) * np.sqrt(alpha / task.mu_km3_s2)
        root = size_of(momentum) * np.sqrt(alpha / task.mu_km3_s2)
        return e_sin + 2 * np.arctan2(e_sin, root + size_of(position) * alpha)

    swept_rad = time_s * np.sqrt(task.mu_km3_s2 * alpha**3)
    swept_rad += lead_rad(ends[:, :3], ends[:, 3:]) - lead_rad(position, velocity)
    return np.where(alpha > 0, turns + np.rint(swept_rad / (2 * np.pi) - turns), turns % 1)
