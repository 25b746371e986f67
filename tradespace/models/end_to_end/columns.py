"""The columns of an `end-to-end` study: an input for each random variable, and the outputs of a mission."""

from collections.abc import Iterator

import numpy as np

from dynamics.constants import DAY_S
from dynamics.forces.parameters import is_j2_only
from dynamics.monte_carlo.dispersions import RandomVariable
from dynamics.monte_carlo.scenario import Replan
from dynamics.monte_carlo.simulation import FAILURES, MissionSimulation
from dynamics.monte_carlo.timeline import Timeline
from dynamics.rendezvous.parameters import RendezvousScenario
from optim.problem.columns import Column, Designs
from optim.problem.domains import Interval, Normal
from optim.problem.spec import Input, Spec

DIRECTIONS = {"r": "radial", "t": "transverse", "n": "normal"}
_UNITS = {"": "", "m": "m", "m_s": "m/s", "deg": "deg", "percent": "%"}
_OFFSETS = (
    *(
        Column(f"offset_{a}_km", unit="km", description=f"From the aim point, {way}")
        for a, way in DIRECTIONS.items()
    ),
    *(Column(f"offset_v{a}_m_s", unit="m/s", description=f"The rate of offset_{a}_km") for a in DIRECTIONS),
)
_OUTCOMES = (
    Column("dv_m_s", unit="m/s", description="The sum of the delivered burns"),
    Column("miss_km", unit="km", description="How far from the aim point the chaser truly arrives"),
    Column("miss_m_s", unit="m/s", description="The true miss in velocity"),
    *_OFFSETS,
    Column("failed_plans", kind="integer", description="After each, the previous plan was kept"),
    Column("min_altitude_km", unit="km", description="The chaser's minimum altitude"),
)
"""Apart from the offsets, each is named for its field of `MissionOutcomes`."""


def describe(timeline: Timeline, varied: frozenset[str]) -> Spec:
    cost = _relative_cost(timeline, varied)
    return Spec(
        tuple(filter(None, (_input(variable, varied) for variable in timeline.random_variables()))),
        (*_OUTCOMES, *(column for k in range(len(timeline.burns)) for column in _burn_columns(k))),
        FAILURES,
        {"miss_km": "min", "dv_m_s": "min"},
        first_sample=max(20, int(float(f"{1000 / max(1, cost / 10):.0e}"))),
        least_batch=max(2, int(125 / cost)),
        summarized=("miss_km", "miss_m_s", "dv_m_s"),
    )


def output_values(missions: MissionSimulation) -> Designs:
    values, log = missions.outcomes()._asdict(), missions.log
    values |= zip((column.name for column in _OFFSETS), values.pop("offsets").T, strict=True)
    for k in range(len(missions.timeline.burns)):
        burn = np.where(log.is_executed[:, k], log.time_s[:, k], np.nan), *log.delivered_m_s[:, k].T
        values |= zip((column.name for column in _burn_columns(k)), burn, strict=True)
    return {name: np.array(each) for name, each in values.items()}


def _burn_columns(index: int) -> Iterator[Column]:
    stem = f"burn{index + 1}"
    yield Column(f"{stem}_time_s", unit="s", description="From the start; no value if it was not executed")
    for axis in DIRECTIONS:
        yield Column(f"{stem}_{axis}_m_s", unit="m/s", description=f"The delivered {axis.upper()} component")


def _input(variable: RandomVariable, varied: frozenset[str]) -> Input | None:
    """Returns a random variable's input, or None if its size is 0.

    A size that varies among the designs cannot be a domain's, so the input is then a multiple of that size.
    """
    column = Column(variable.name, "input", "real", _UNITS[variable.unit], variable.description)
    sigma = variable.sigma
    if variable.key in varied:
        description = f"{variable.description}, as a multiple of {variable.key}"
        column, sigma = Column(variable.scaled_name, "input", description=description), 1.0
    domain = Interval(-sigma, sigma) if variable.is_uniform else Normal(0.0, sigma)
    return Input(column, domain, nominal=0.0, follows_presets=False) if sigma else None


def _relative_cost(timeline: Timeline, varied: frozenset[str]) -> float:
    """Returns a mission's rough computing time, in units of a two-day mission with J2. It is at least 1."""
    scenario, cost = timeline.scenario, max(1.0, timeline.arrival_s() / (2 * DAY_S))
    cost *= 1 if is_j2_only(scenario.forces) and is_j2_only(scenario.true_table("forces")) else 100
    cost += 10 * sum(isinstance(event, Replan) and event.search for event in scenario.events)
    needs_own_plan = any(name.partition(".")[0] in RendezvousScenario.model_fields for name in varied)
    return 10 * cost + 50 if needs_own_plan else cost
