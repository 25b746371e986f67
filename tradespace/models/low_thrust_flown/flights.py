"""Flying each design's plan in its own forces."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from dynamics.environment.time_scales import epoch_j2000_s
from dynamics.parameters import take_rows
from dynamics.propagation.parameters import FiniteBurn
from dynamics.propagation.propagator import PropagatorSetup, propagate
from dynamics.propagation.results import Propagation
from dynamics.propulsion.engines import AnyEngine, ConstantAcceleration, ConstantThrust
from optim.problem.columns import Array, Rows
from tradespace.models.low_thrust_flown.plans import Course, course_of, transfers_of
from tradespace.models.low_thrust_flown.settings import Settings


def flights(
    settings: Settings, thrust_factor: Array, keep_trajectory: bool = False
) -> Iterator[tuple[Rows, Course, Propagation]]:
    """The designs that share each plan. Those whose plan does not arrive are left out."""
    designs = len(thrust_factor)
    transfers, sharing = transfers_of(settings.plan, designs), dict[bytes, list[int]]()
    for row in range(designs):
        sharing.setdefault(transfers[row].tobytes(), []).append(row)
    for rows in map(np.array, sharing.values()):
        if course := course_of(transfers[rows[:1]], settings.steer_by):
            own = take_rows(settings, rows)
            flown = propagate(
                PropagatorSetup(own.body, own.forces, own.craft, own.integrator),
                epoch_j2000_s(own.epoch),
                np.tile(course.states[0], (len(rows), 1)),
                own.craft.mass_kg,
                course.transfer.tof_s,
                FiniteBurn(_engine(own, thrust_factor[rows]), course.steering),
                keep_trajectory=keep_trajectory,
            )
            yield rows, course, flown


def _engine(settings: Settings, factor: Array) -> AnyEngine:
    """The plan's thrust, whatever the craft's mass turns out to be."""
    planned = settings.plan.engine
    accel_km_s2: Any = planned.first_accel_km_s2 * factor
    if planned.mass_kg is None:
        return ConstantAcceleration.model_construct(accel_km_s2=accel_km_s2)
    return ConstantThrust.model_construct(thrust_n=accel_km_s2 * planned.mass_kg * 1000, isp_s=planned.isp_s)
