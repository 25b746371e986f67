"""The columns of a `rendezvous` study, and their values.

A design of `linear` fidelity is solved by the linear model alone. A `refined` design is then iterated against
the propagator.
"""

import re
from collections.abc import Iterator, Mapping
from threading import Lock
from typing import Any, Literal

import numpy as np

from dynamics.forces.parameters import is_j2_only
from dynamics.parameters import optional, take_rows
from dynamics.rendezvous.linear_model import LinearModel, LinearPlans
from dynamics.rendezvous.parameters import RendezvousScenario
from dynamics.rendezvous.placements import BurnWindows, Placements, burn_windows
from dynamics.rendezvous.planner import linearise, refine_placements
from dynamics.rendezvous.problem import (
    BREAKS_LIMIT,
    BREAKS_SPACING,
    FAILURES,
    HIT_BODY,
    NOT_CONVERGED,
    scenario_problem,
)
from optim.problem.columns import OK, Array, Column, Designs, Rows, count
from optim.problem.domains import Choices, Interval
from optim.problem.spec import Direction, Input, Refinement, Spec


class RendezvousSettings(RendezvousScenario):
    """A scenario, with the default of the `fidelity` column."""

    fidelity: Literal["linear", "refined"] | None = optional(
        "Fidelity", "Of sampled designs. Leave it out for linear, unless there is only one placement"
    )


FIDELITY = Column(
    "fidelity",
    "input",
    "category",
    description="From the linear equations, or refined against the propagator",
    categories=("linear", "refined"),
)
REFINED = Refinement(
    "fidelity", 1.0, "Refine", "Correct these burns against the propagator until they arrive"
)
RESIDUAL = Column("residual_km", unit="km", description="The residual that least squares leaves", log=True)
_DV = Column("dv_m_s", unit="m/s", description="The sum of all burns, trim burns included", log=True)
_LARGEST = Column("largest_burn_m_s", unit="m/s", description="The magnitude of the largest burn", log=True)
_DRIFT = Column(
    "final_drift_orbits", kind="integer", description="The chaser's revolutions less the target's"
)
_PROPAGATED = (
    Column("miss_km", unit="km", description="The propagated miss. A linear design has none", log=True),
    Column("miss_m_s", unit="m/s", description="The propagated miss in velocity", log=True),
    Column("min_altitude_km", unit="km", description="The chaser's minimum altitude, when propagated"),
)
"""Each is named for its field of `RendezvousPlans`."""
_COMPONENTS = {"r": "radial", "t": "transverse", "n": "normal"}
_FIRST_SAMPLE_S = 4.0
_NOT_A_SETTING = re.compile(rf"burn\d+_orbit|{FIDELITY.name}|\0.*")
_CACHE_SIZE = 8

_cache: dict[str, LinearModel] = {}
_cache_lock = Lock()


def orbit_name(index: int) -> str:
    return f"burn{index + 1}_orbit"


def _component_names(index: int) -> list[str]:
    return [f"burn{index + 1}_{axis}_m_s" for axis in _COMPONENTS]


def describe(settings: RendezvousSettings, varied: frozenset[str]) -> Spec:
    windows = burn_windows(settings.burns)
    has_one_placement = bool((windows.bounds[:, 0] == windows.bounds[:, 1]).all())
    fidelity = FIDELITY.categories.index(settings.fidelity or ("refined" if has_one_placement else "linear"))
    costs = (_DV, RESIDUAL) if settings.method == "least-squares" else (_DV,)
    objectives: dict[str, Direction] = {column.name: "min" for column in costs}
    fidelity_input = Input(FIDELITY, Choices((fidelity,)), float(fidelity), follows_presets=False)
    return Spec(
        inputs=(*_placement_inputs(windows), fidelity_input),
        outputs=(*costs, _LARGEST, *_burn_outputs(windows), *[_DRIFT] * settings.matches_phase, *_PROPAGATED),
        failures=FAILURES,
        objectives=objectives,
        refinement=REFINED,
        first_sample=_first_sample(settings, windows) if varied or fidelity else Spec.first_sample,
    )


def _orbit_column(index: int, role: Literal["input", "output"]) -> Column:
    description = f"Where burn {index + 1} is, in revolutions from the ascending node before the start"
    return Column(orbit_name(index), role, description=description)


def _placement_inputs(windows: BurnWindows) -> Iterator[Input]:
    for k, (low, high) in enumerate(windows.bounds.tolist()):
        if not windows.is_tied(k):
            nominal = low if low == high else None
            yield Input(
                _orbit_column(k, "input"), Interval(low, high), nominal, 0.0, 1e6, follows_presets=False
            )


def _burn_outputs(windows: BurnWindows) -> Iterator[Column]:
    for k in range(len(windows.burns)):
        if windows.is_tied(k):
            yield _orbit_column(k, "output")
        yield Column(f"burn{k + 1}_time_s", unit="s", description="From the start; approximate if linear")
        for name, word in zip(_component_names(k), _COMPONENTS.values(), strict=True):
            yield Column(name, unit="m/s", description=f"The {word} component of burn {k + 1}")


def _first_sample(settings: RendezvousSettings, windows: BurnWindows) -> int:
    """Returns how many designs take a few seconds, if each needs propagations of its own."""
    cost_s = 2e-3 + 1e-4 * windows.bounds[-1, 1] * (1 if is_j2_only(settings.forces) else 50)
    return int(float(f"{max(8, _FIRST_SAMPLE_S / cost_s):.0e}"))


@np.errstate(all="ignore")
def evaluate(scenario: RendezvousScenario, inputs: Designs) -> Designs:
    windows, (model, problem_rows) = burn_windows(scenario.burns), _linear_models(scenario, inputs)
    burn_revs = read_placements(windows, inputs)
    plans = model.solve(burn_revs, problem_rows)
    propagated = {column.name: np.full(len(burn_revs), np.nan) for column in _PROPAGATED}
    rows = np.flatnonzero((inputs[FIDELITY.name] == REFINED.value) & (plans.status != BREAKS_SPACING))
    if len(rows):
        refined = refine_placements(model, burn_revs[rows], problem_rows[rows])
        plans.status[rows], plans.time_s[rows] = refined.status, refined.time_s
        plans.residual_km[rows] = refined.miss_km
        plans.dv_km_s[rows], plans.total_km_s[rows] = refined.dv_m_s / 1000, refined.total_m_s / 1000
        for name, values in propagated.items():
            values[rows] = getattr(refined, name)
    return plan_outputs(model, windows, burn_revs, problem_rows, plans) | propagated


def plan_outputs(
    model: LinearModel, windows: BurnWindows, burn_revs: Array, problem_rows: Rows, plans: LinearPlans
) -> Designs:
    """Returns the outputs that need no propagation. They are NaN for a design whose burns mean nothing."""
    status, problem = plans.status, model.problem
    has_burns = (status == OK) | (status == BREAKS_LIMIT) | (status == HIT_BODY) | (status == NOT_CONVERGED)
    blanking = np.where(has_burns, 1.0, np.nan)
    to_m_s, max_squares = 1000 * blanking, np.zeros(len(status))
    outputs = {"status": status, _DV.name: to_m_s * plans.total_km_s}
    for k in range(burn_revs.shape[1]):
        r, t, n = (to_m_s * component for component in plans.dv_km_s[:, k].T)
        np.maximum(max_squares, r**2 + t**2 + n**2, out=max_squares)
        outputs |= {orbit_name(k): burn_revs[:, k].copy()} if windows.is_tied(k) else {}
        outputs[f"burn{k + 1}_time_s"] = blanking * plans.time_s[:, k]
        outputs |= zip(_component_names(k), (r, t, n), strict=True)
    outputs |= {RESIDUAL.name: blanking * plans.residual_km} if problem.is_least_squares else {}
    if problem.options.matches_phase:
        outputs[_DRIFT.name] = problem.drift_orbits[problem_rows] + 0.0  # adding 0 turns −0 into 0
    return outputs | {_LARGEST.name: np.sqrt(max_squares)}


def read_placements(windows: BurnWindows, designs: Mapping[str, Any]) -> Array:
    """Returns the revolution counts of the designs' burns, with shape (n, burns)."""
    revs: list[Any] = []
    for k in range(len(windows.burns)):
        revs.append(revs[-1] + windows.spacings[k - 1, 0] if windows.is_tied(k) else designs[orbit_name(k)])
    return np.column_stack(revs).astype(np.float64, copy=False)


def read_plan(windows: BurnWindows, design: Mapping[str, Any]) -> tuple[Array, Array]:
    """Returns one design's placement (1, burns), and its burns (1, burns, 3) in km/s."""
    dv_m_s = [[design[name] for name in _component_names(k)] for k in range(len(windows.burns))]
    return read_placements(windows, design), np.array(dv_m_s, np.float64).reshape(1, -1, 3) / 1000


def _linear_models(scenario: RendezvousScenario, inputs: Designs) -> tuple[LinearModel, Rows]:
    """Returns a linearisation for each distinct set of varied settings, and the index of each design's."""
    varied = [values for name, values in inputs.items() if not _NOT_A_SETTING.fullmatch(name)]
    if not varied:
        return cached_linear_model(scenario), np.zeros(count(inputs), np.int64)
    _, firsts, inverse = np.unique(np.column_stack(varied), axis=0, return_index=True, return_inverse=True)
    return _linear_model(take_rows(scenario, firsts), len(firsts)), inverse.ravel()


@np.errstate(all="ignore")
def _linear_model(scenario: RendezvousScenario, rows: int = 1) -> LinearModel:
    """Linearises from the settings alone, so that a linear design does not depend on its batch."""
    return linearise(scenario_problem(scenario, rows), Placements(burn_windows(scenario.burns)))


def cached_linear_model(scenario: RendezvousScenario) -> LinearModel:
    """Returns the linear model of settings that hold no array. The most recently used models are kept."""
    key = repr(scenario)
    with _cache_lock:
        model = _cache[key] = _cache.pop(key) if key in _cache else _linear_model(scenario)
        if len(_cache) > _CACHE_SIZE:
            del _cache[next(iter(_cache))]
    problem, setups = model.problem, scenario.propagator_setups()  # threads cannot share a setup
    chaser, target = problem.chaser._replace(setup=setups[0]), problem.target._replace(setup=setups[1])
    return model._replace(problem=problem._replace(chaser=chaser, target=target))
