"""The report of one design: its burns, its relative motion, the drift of the node, and its ephemeris."""

import math
from collections.abc import Iterator, Mapping

import numpy as np

from dynamics.constants import DAY_S
from dynamics.rendezvous.mean_elements import ARGLAT_RATE, MEAN_A
from dynamics.rendezvous.parameters import RendezvousScenario
from dynamics.rendezvous.placements import burn_windows
from dynamics.rendezvous.problem import (
    FAILURES,
    PropagatedPlan,
    RendezvousProblem,
    propagate_plan,
    sample_coasts,
    scenario_problem,
    terminal_miss,
)
from dynamics.rendezvous.propagation import CoastArc, OrbitState
from dynamics.rendezvous.relative_motion import relative_states
from dynamics.vectors import row_norm
from optim.problem.columns import OK, Array, Column
from optim.problem.detail import Arrows, Chart, Detail, Listing, Mark, Path, Scene, Series, Sphere
from tradespace.ephemeris import Ephemeris, concatenate_arcs
from tradespace.models.rendezvous.columns import FIDELITY, REFINED, read_plan

_DETAIL_STEP_RAD, _MAX_DETAIL_ROWS = 0.08, 8000  # a step grows to keep to the number of rows
_EPHEMERIS_STEP_RAD, _MAX_EPHEMERIS_ROWS = 0.04, 300_000
_LAST_REVS, _SCENE_REVS = 5, 60
_TIME = Column("time_s", unit="s", description="From the start")
_DAYS = Column("time_days", unit="days", description="From the start")
_NODE = Column("node_gap_deg", unit="deg", description="The target's ascending node less the chaser's")
_R, _T, _N = (
    Column(f"{name}_km", unit="km", description=f"The chaser's {axis} in the target's curvilinear frame")
    for name, axis in (("above", "R"), ("ahead", "T"), ("aside", "N"))
)
_MISSES = (
    Column("flown_miss_km", unit="km", description="The miss when these burns are propagated", log=True),
    Column("flown_miss_m_s", unit="m/s", description="The propagated miss in velocity", log=True),
)


def _propagate_design(
    scenario: RendezvousScenario, design: Mapping[str, float]
) -> tuple[RendezvousProblem, PropagatedPlan] | None:
    """Returns None if the design has no burns, or if their propagation fails."""
    burn_revs, dv_km_s = read_plan(burn_windows(scenario.burns), design)
    if not np.isfinite(dv_km_s).all():
        return None
    problem = scenario_problem(scenario).with_drift_orbits(design.get("final_drift_orbits"))
    plan = propagate_plan(problem, burn_revs, dv_km_s)
    return (problem, plan) if np.isfinite(plan.residuals_km_s).all() else None


@np.errstate(all="ignore")
def ephemeris(scenario: RendezvousScenario, design: Mapping[str, float]) -> Ephemeris:
    """Returns the chaser's states coast by coast, and then the target's as one arc."""
    frame = scenario.body.known_as, scenario.epoch
    if not (propagated := _propagate_design(scenario, design)):
        return Ephemeris(*frame, np.empty(0), np.empty((0, 6)))
    step_rad = max(_EPHEMERIS_STEP_RAD, 2 * math.pi * propagated[1].end.revs[0] / _MAX_EPHEMERIS_ROWS)
    arcs = sample_coasts(scenario, *propagated, step_rad)
    parts = [
        (f"coast {k}", "chaser", Ephemeris(*frame, arc.time_s, arc.chaser.states))
        for k, arc in enumerate(arcs, 1)
    ]
    time_s, rows = np.unique(np.concatenate([arc.time_s for arc in arcs]), return_index=True)
    target = Ephemeris(*frame, time_s, np.concatenate([arc.target.states for arc in arcs])[rows])
    is_linear = design[FIDELITY.name] != REFINED.value
    remarks = ["The burns are linear, so the chaser misses. Refine the design."] if is_linear else []
    return concatenate_arcs([*parts, ("target", "target", target)], remarks)


@np.errstate(all="ignore")
def detail(scenario: RendezvousScenario, design: Mapping[str, float]) -> Detail:
    if not (propagated := _propagate_design(scenario, design)):
        return Detail()
    problem, plan = propagated
    span_rad = 2 * math.pi * (plan.end.revs[0] - problem.start.revs[0])
    step_rad = max(_DETAIL_STEP_RAD, span_rad / _MAX_DETAIL_ROWS)
    if not (arcs := sample_coasts(scenario, problem, plan, step_rad)):
        return Detail()
    whole, period_s = CoastArc.concatenate(arcs), 2 * math.pi / problem.aim.elements[0, ARGLAT_RATE]

    def last(revs: int) -> CoastArc:
        first_s = scenario.duration_s - revs * period_s
        return CoastArc.concatenate(sample_coasts(scenario, problem, plan, _DETAIL_STEP_RAD, first_s) or arcs)

    misses = [float(each[0]) for each in terminal_miss(problem, plan)]
    return Detail(
        evidence=tuple(zip(_MISSES, misses, strict=True)),
        verdict=_verdict(design, *misses),
        time=Series(_TIME, whole.time_s),
        histories=tuple(_histories(scenario, whole)),
        scene=_scene(scenario, plan, last(_SCENE_REVS)),
        charts=(
            _motion_chart("Relative motion", scenario, problem.aim, plan, whole),
            _motion_chart("The last orbits", scenario, problem.aim, plan, last(_LAST_REVS)),
            *([] if problem.chaser.directions.any() else [_node_chart(scenario, plan, whole)]),
        ),
        listings=(_burn_table(scenario, plan),),
    )


def _verdict(design: Mapping[str, float], miss_km: float, miss_m_s: float) -> str:
    status, miss = int(design.get("status", OK)), f"{miss_km:.3g} km and {miss_m_s:.3g} m/s"
    opening = f"Its status is '{FAILURES[status - 1]}'. " if status != OK else ""
    if design[FIDELITY.name] == REFINED.value:
        return f"{opening}It is refined, and misses by {miss}."
    return f"{opening}It is linear. When propagated, its burns miss by {miss}. Refine it to remove the miss."


def _burn_labels(scenario: RendezvousScenario) -> tuple[str, ...]:
    return tuple(burn.name or f"burn {number}" for number, burn in enumerate(scenario.burns, 1))


def _burn_marks(
    scenario: RendezvousScenario, plan: PropagatedPlan, arc: CoastArc, points: Array
) -> Iterator[Mark]:
    for label, time_s in zip(_burn_labels(scenario), plan.time_s[0], strict=True):
        if arc.time_s[0] <= time_s <= arc.time_s[-1]:
            yield Mark(label, tuple(points[np.abs(arc.time_s - time_s).argmin()].tolist()))


def _motion_chart(
    title: str, scenario: RendezvousScenario, aim: OrbitState, plan: PropagatedPlan, arc: CoastArc
) -> Chart:
    points = arc.unwrapped_offsets_km()[:, [1, 0]]
    aim_point = relative_states(aim.states, arc.target.states[-1:])[0, [1, 0]]
    marks = [*_burn_marks(scenario, plan, arc, points), Mark("target", (0.0, 0.0))]
    marks += [Mark("aim", tuple(aim_point.tolist()))] * any(scenario.aim.position_km)
    return Chart(title, _T, _R, (Path("chaser", points),), tuple(marks))


def _node_chart(scenario: RendezvousScenario, plan: PropagatedPlan, arc: CoastArc) -> Chart:
    points = np.column_stack([arc.time_s / DAY_S, np.degrees(arc.node_difference_rad())])
    marks = tuple(_burn_marks(scenario, plan, arc, points))
    return Chart("Drift of the node", _DAYS, _NODE, (Path("node difference", points),), marks)


def _histories(scenario: RendezvousScenario, arc: CoastArc) -> Iterator[Series]:
    _, chaser, target = arc
    for name, description, values_km in (
        ("altitude_km", "The chaser's altitude", row_norm(chaser.states[:, :3]) - scenario.body.radius_km),
        (
            "range_km",
            "The distance between the two spacecraft",
            row_norm((chaser.states - target.states)[:, :3]),
        ),
        ("a_gap_km", "The chaser's mean a less the target's", (chaser.elements - target.elements)[:, MEAN_A]),
    ):
        yield Series(Column(name, unit="km", description=description), values_km)
    yield Series(Column("e", description="The chaser's osculating eccentricity"), chaser.e, False)
    for column, values_km in zip((_R, _T, _N), arc.unwrapped_offsets_km().T, strict=True):
        yield Series(column, values_km, column is _N)


def _scene(scenario: RendezvousScenario, plan: PropagatedPlan, arc: CoastArc) -> Scene:
    states, points = OrbitState.concatenate(plan.before).states, arc.chaser.states[:, :3]
    rows = np.flatnonzero((row_norm(plan.dv_km_s[0]) > 1e-6) & (plan.time_s[0] >= arc.time_s[0]))
    inertial_km_s = plan.inertial_dv_km_s()[rows]
    directions = inertial_km_s / row_norm(inertial_km_s)[:, None]
    return Scene(
        unit="km",
        paths=(Path("chaser", points), Path("target", arc.target.states[:, :3], is_reference=True)),
        arrows=(Arrows("burns", states[rows, :3], directions),) if len(rows) else (),
        spheres=(Sphere((scenario.body.known_as or "body").capitalize(), scenario.body.radius_km),),
        marks=(*_burn_marks(scenario, plan, arc, points), Mark("arrival", tuple(points[-1].tolist()))),
    )


def _burn_table(scenario: RendezvousScenario, plan: PropagatedPlan) -> Listing:
    burn_revs, dv_m_s = plan.burn_revs[0], 1000 * plan.dv_km_s[0]
    free = tuple(burn.components or "trim" for burn in scenario.burns)
    codes = np.arange(len(free), dtype=np.float64)
    columns = [
        (Column("burn", kind="category", categories=_burn_labels(scenario)), codes),
        (Column("free", kind="category", categories=free), codes),
        (Column("orbit"), burn_revs),
        (Column("latitude_argument_deg", unit="deg"), (360 * burn_revs).round(6) % 360),
        (_TIME, plan.time_s[0]),
        *((Column(f"{axis}_m_s", unit="m/s"), dv_m_s[:, k]) for k, axis in enumerate("rtn")),
        (Column("dv_m_s", unit="m/s"), row_norm(dv_m_s)),
    ]
    radii_km = OrbitState.concatenate(plan.after).apsis_radii_km()
    for apsis, radius_km in zip(("periapsis", "apoapsis"), radii_km, strict=True):
        column = Column(f"{apsis}_altitude_km", unit="km", description="After the burn")
        columns.append((column, radius_km - scenario.body.radius_km))
    return Listing("Burns", tuple(columns))
