"""The columns of a `low-thrust-flown` study, which say how far each design ends from the plan's target."""

import math
from collections.abc import Iterator
from dataclasses import replace
from functools import partial

import numpy as np

from dynamics.environment.frames import to_icrf
from dynamics.environment.named_bodies import BodyEnd
from dynamics.environment.time_scales import epoch_j2000_s
from dynamics.low_thrust.formulation import formulation_of
from dynamics.low_thrust.open_loop import (
    ThrustHistory,
    plan_axes,
    propagate_open_loop,
    terminal_misses,
    thrust_histories,
)
from dynamics.low_thrust.parameters import TransferParameters
from dynamics.parameters import take_rows
from dynamics.propagation.propagator import PropagatorSetup
from dynamics.propagation.results import FAILURES as PROPAGATION_FAILURES
from dynamics.propagation.results import Propagation
from optim.problem.columns import OK, Array, Column, Designs, Rows
from optim.problem.domains import Interval
from optim.problem.spec import Input
from tradespace.ephemeris import state_columns
from tradespace.models.low_thrust_flown.settings import OpenLoopSettings

FAILURES = (*PROPAGATION_FAILURES, "the plan itself fails")
_THRUST_FACTOR = Column("thrust_factor", "input", description="The engine's thrust and flow over the plan's")
INPUTS = (Input(_THRUST_FACTOR, Interval(1.0, 1.0), nominal=1.0, least=1e-6),)
_FINAL_STATE = state_columns("At the end")
_OUTPUTS = (
    Column(
        "miss_km", unit="km", description="From the target orbit at the same longitude, or its fixed point"
    ),
    Column("miss_m_s", unit="m/s", description="The miss in velocity, from the same point as miss_km"),
    Column("miss_a_km", unit="km", description="The miss in semi-major axis"),
    Column("miss_e", description="The miss in the eccentricity vector"),
    Column("miss_plane_deg", unit="deg", description="The angle between the final plane and the target's"),
    Column("plan_miss_km", unit="km", description="miss_km of the plan, in its own model"),
    Column("shift_km", unit="km", description="The distance from where the plan ends, along the orbit too"),
    Column("a_km", unit="km", description="The final semi-major axis"),
    Column("e", description="The final eccentricity"),
    Column("i_deg", unit="deg", description="The final inclination"),
    Column("dv_km_s", unit="km/s", description="The total Δv"),
    Column("propellant_kg", unit="kg", description="The mass burned"),
    Column("min_altitude_km", unit="km", description="The lowest altitude on the way"),
    *_FINAL_STATE,
)
_BODY_MISS = Column("miss_km", unit="km", description="The distance from the target body on arrival")
_BODY_VELOCITY_MISS = Column("miss_m_s", unit="m/s", description="The speed relative to the target body")
_FLYBY_SPEED = Column("arrival_vinf_km_s", unit="km/s", description="The speed at which it passes the target")


def output_columns(plan: TransferParameters) -> tuple[Column, ...]:
    """Returns the outputs. A target body has no misses in the elements, and a flyby has none in velocity."""
    if not plan.has_moving_end:
        return _OUTPUTS
    in_icrf = [replace(each, description="At the end, in the ICRF") for each in _FINAL_STATE]
    columns = [*(each for each in _OUTPUTS if each not in _FINAL_STATE), *in_icrf]
    if not isinstance(plan.target, BodyEnd):
        return tuple(columns)
    others = (each for each in columns if not each.name.startswith("miss_"))
    return _BODY_MISS, _FLYBY_SPEED if plan.is_flyby else _BODY_VELOCITY_MISS, *others


def propagate_designs(
    settings: OpenLoopSettings, thrust_factor: Array, keep_trajectory: bool = False
) -> Iterator[tuple[Rows, ThrustHistory, Propagation]]:
    """Propagates together the designs that share a plan. Designs whose plan fails are left out."""
    count = len(thrust_factor)
    inputs = {name: np.full(count, 0.0 if value is None else value) for name, value in settings.plan.solution}
    formulation = formulation_of(settings.plan)
    with np.errstate(all="ignore"):
        transfers = formulation.transfers(inputs)
    for rows, history in thrust_histories(formulation, transfers, settings.steer_by):
        group = take_rows(settings, rows)
        setup = PropagatorSetup(group.body, group.forces, group.craft, group.integrator)
        start_s, plan = epoch_j2000_s(group.epoch), group.plan
        result = propagate_open_loop(history, plan, thrust_factor[rows], setup, start_s, keep_trajectory)
        yield rows, history, result


@np.errstate(all="ignore")
def evaluate(settings: OpenLoopSettings, thrust_factor: Array) -> Designs:
    count, axes = len(thrust_factor), plan_axes(settings.plan)
    outputs = {column.name: np.full(count, np.nan) for column in output_columns(settings.plan)}
    status = np.full(count, float(len(FAILURES)))  # The last failure is that of the plan itself.
    mu_km3_s2, initial_kg = np.full(count, settings.body.mu_km3_s2), np.full(count, settings.craft.mass_kg)
    for rows, history, result in propagate_designs(settings, thrust_factor):
        status[rows], planned_end = result.status, history.states[-1]
        misses = partial(terminal_misses, formulation_of(settings.plan), history.transfer)
        plan_miss_km = misses(history.transfer["mu_km3_s2"][0], planned_end)["miss_km"]
        for index in np.flatnonzero(result.status == OK):
            row, end = rows[index], result.states[index]
            values, reported = misses(mu_km3_s2[row], end), end if axes is None else to_icrf(axes, end)
            values |= {column.name: value for column, value in zip(_FINAL_STATE, reported, strict=True)}
            values |= {
                "plan_miss_km": plan_miss_km,
                "shift_km": math.dist(end[:3], planned_end[:3]),
                "dv_km_s": result.dv_km_s[index],
                "propellant_kg": initial_kg[row] - result.mass_kg[index],
                "min_altitude_km": result.min_altitude_km[index],
            }
            for name, value in values.items():
                outputs[name][row] = value
    return outputs | {"status": status}
