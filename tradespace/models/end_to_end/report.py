"""The report of one mission: its timeline, its burns, its true motion beside the plan, and its ephemeris."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from dynamics.environment.time_scales import j2000_to_unix_s
from dynamics.monte_carlo.replanning import PLAN_FAILURES
from dynamics.monte_carlo.scenario import CRAFT, MonteCarloScenario, OrbitDetermination
from dynamics.monte_carlo.simulation import CHASER, FAILURES, TARGET, MissionSimulation, simulate
from dynamics.monte_carlo.trajectory import ImpulsiveTrajectory, RelativeMotion
from dynamics.rendezvous.mean_elements import ARGLAT_RATE
from dynamics.vectors import row_norm
from optim.problem.columns import Array, Column
from optim.problem.detail import Chart, Detail, Listing, Mark, Path, Scene, Series, Sphere
from tradespace.ephemeris import Ephemeris, concatenate_arcs
from tradespace.models.end_to_end.columns import DIRECTIONS

_DETAIL_STEP_RAD, _MAX_DETAIL_ROWS = 0.07, 20_000
_EPHEMERIS_STEP_RAD, _MAX_EPHEMERIS_ROWS = 0.04, 300_000
_LAST_REVS = 2.0
# A burn within this fraction of a chart from another mark is not marked, since the labels would overlap.
_MARK_CLEARANCE = 0.06
_TIME = Column("time_s", unit="s", description="From the start")
_REVS = Column("orbit", description="Estimated revolutions from the ascending node before the start")
_R, _T, _N = (
    Column(f"{axis}_km", unit="km", description=f"The chaser's position from the target, {way}")
    for axis, way in DIRECTIONS.items()
)
_OUTCOMES = {"calibration": "calibrated", "forecast": "drag forecast", "aim": "aim changed"}


def _replay(scenario: MonteCarloScenario, design: Mapping[str, float]) -> MissionSimulation:
    return simulate(scenario, {name: np.array([value]) for name, value in design.items()})


@np.errstate(all="ignore")
def ephemeris(scenario: MonteCarloScenario, design: Mapping[str, float]) -> Ephemeris:
    """Returns the true states of the chaser, and then those of the target."""
    arcs = ImpulsiveTrajectory.true(_replay(scenario, design)).sample(
        _EPHEMERIS_STEP_RAD, _MAX_EPHEMERIS_ROWS
    )
    frame = scenario.body.known_as, scenario.epoch
    parts = [
        (f"coast {number}", craft, Ephemeris(*frame, arc.time_s, getattr(arc, craft).states))
        for craft in CRAFT
        for number, arc in enumerate(arcs, 1)
    ]
    return concatenate_arcs(parts) if parts else Ephemeris(*frame, np.empty(0), np.empty((0, 6)))


@np.errstate(all="ignore")
def detail(scenario: MonteCarloScenario, design: Mapping[str, float]) -> Detail:
    mission = _replay(scenario, design)
    tables = Detail(verdict=_verdict(mission), listings=(_timeline_table(mission), _burn_table(mission)))
    if not (arcs := ImpulsiveTrajectory.true(mission).sample(_DETAIL_STEP_RAD, _MAX_DETAIL_ROWS)):
        return tables
    true = RelativeMotion.along(arcs)
    planned = RelativeMotion.along(ImpulsiveTrajectory.planned(mission).sample_at(true.time_s))
    paths = Path("chaser", true.chaser_km), Path("target", true.target_km, is_reference=True)
    marks = (Mark(name, tuple(true.chaser_km[row].tolist())) for name, row in _burn_rows(mission, true))
    body = Sphere((scenario.body.known_as or "body").capitalize(), scenario.body.radius_km)
    return replace(
        tables,
        time=Series(_TIME, true.time_s),
        histories=tuple(_histories(true, planned)),
        scene=Scene("km", paths, spheres=(body,), marks=tuple(marks)),
        charts=tuple(_charts(mission, true, planned)),
    )


def _plan_outcome(status: Array) -> str:
    return f"failed: {PLAN_FAILURES[int(status[0])]}" if status[0] else "planned"


def _verdict(mission: MissionSimulation) -> str:
    outcomes, launch_plans = mission.outcomes(), mission.launch_plans
    text = f"It arrives {1000 * outcomes.miss_km[0]:,.1f} m and {outcomes.miss_m_s[0]:.3g} m/s from its aim"
    if not np.isfinite(outcomes.miss_km[0]):
        text = f"It never arrives ({FAILURES[max(int(outcomes.status[0]), 1) - 1]})"
    if launch_plans.status[0]:
        return f"{text}. The plan before launch {_plan_outcome(launch_plans.status)}."
    text += f", for {outcomes.dv_m_s[0]:.3f} m/s."
    text += f" The plan before launch cost {launch_plans.total_m_s[0]:.3f} m/s."
    for name, record in zip(mission.timeline.event_names, mission.records, strict=True):
        if record.plan_status is not None and record.plan_status[0]:
            text += f" '{name}' {_plan_outcome(record.plan_status)}, so the previous plan was kept."
    return text


def _burn_rows(mission: MissionSimulation, true: RelativeMotion) -> Iterator[tuple[str, int]]:
    """Yields the name of each executed burn, and the row of the motion that is nearest to it in time."""
    time_s = mission.log.time_s[0]
    for k in np.flatnonzero(mission.log.is_executed[0] & (time_s <= true.time_s[-1])):
        yield mission.timeline.burn_names[k], int(abs(true.time_s - time_s[k]).argmin())


def _histories(true: RelativeMotion, planned: RelativeMotion) -> Iterator[Series]:
    for column, values in zip((_R, _T, _N), true.deviations_km(planned).T, strict=True):
        yield Series(Column(f"off_plan_{column.name}", unit="km", description="True less planned"), values)
    for column, values in zip((_R, _T, _N), true.relative_km.T, strict=True):
        yield Series(column, values, False, float(true.circumference_km[0]) if column is _T else None)


def _path(name: str, motion: RelativeMotion, since_s: float, is_reference: bool) -> Path:
    """Returns the line of T and R, broken where the chaser passes the far side of the target's orbit."""
    points = motion.relative_km[motion.time_s >= since_s][:, [1, 0]]
    wraps = np.flatnonzero(abs(np.diff(points[:, 0])) > np.linalg.norm(motion.target_km[:1])) + 1
    return Path(name, np.insert(points, wraps, np.nan, axis=0), is_reference)


def _charts(mission: MissionSimulation, true: RelativeMotion, planned: RelativeMotion) -> Iterator[Chart]:
    last_s = true.time_s[-1] - _LAST_REVS * 2 * np.pi / mission.true_start[TARGET].elements[0, ARGLAT_RATE]
    for title, since_s in (("Relative motion", 0.0), ("Last two orbits", last_s)):
        marks = [Mark("aim", tuple(mission.aim.position_km[1::-1]))]
        clearance_km = _MARK_CLEARANCE * np.ptp(true.relative_km[true.time_s >= since_s][:, [1, 0]], axis=0)
        for name, row in _burn_rows(mission, true):
            point = true.relative_km[row, [1, 0]]
            if true.time_s[row] >= since_s and all(
                (abs(point - m.point) > clearance_km).any() for m in marks
            ):
                marks.append(Mark(name, tuple(point.tolist())))
        paths = _path("planned", planned, since_s, True), _path("true", true, since_s, False)
        yield Chart(title, _T, _R, tuple(path for path in paths if len(path.points)), tuple(marks))


def _text_column(name: str, cells: Sequence[str]) -> tuple[Column, Array]:
    categories = tuple(dict.fromkeys(cells))
    return Column(name, kind="category", categories=categories), np.array(
        [*map(categories.index, cells)], float
    )


def _event_outcome(mission: MissionSimulation, index: int) -> str:
    event, status = mission.timeline.events[index], mission.records[index].plan_status
    if isinstance(event, OrbitDetermination):
        return f"{event.craft} determined"
    return _OUTCOMES.get(event.kind, "sequence started") if status is None else _plan_outcome(status)


def _timeline_table(mission: MissionSimulation) -> Listing:
    timeline, log, (start, *past) = mission.timeline, mission.log, mission.past
    rows: list[Any] = [(0.0, start.revs[0], "start", _plan_outcome(mission.launch_plans.status))]
    for k in np.flatnonzero(log.is_executed[0]).tolist():
        magnitude = f"{row_norm(log.delivered_m_s[0, k]):.4f} m/s"
        rows.append((log.time_s[0, k], log.burn_revs[0, k], timeline.burn_names[k], magnitude))
    for k, instant in enumerate(past):
        rows.append((instant.time_s[0], instant.revs[0], timeline.event_names[k], _event_outcome(mission, k)))
    rows.append((mission.end_s[0], mission.estimate.states[CHASER].revs[0], "arrival", "arrived"))
    time_s, revs, names, outcomes = zip(*sorted(rows, key=lambda row: row[0]), strict=True)
    dates = (
        Column("date", kind="date", description="In UTC"),
        j2000_to_unix_s(mission.scenario.start_j2000_s + np.array(time_s)),
    )
    texts = _text_column("name", names), _text_column("outcome", outcomes)
    return Listing("Timeline", (*texts, (_REVS, np.array(revs)), (_TIME, np.array(time_s)), dates))


def _burn_table(mission: MissionSimulation) -> Listing:
    log, plans = mission.log, mission.launch_plans
    planned_m_s = np.full(log.commanded_m_s.shape[1:], np.nan)
    planned_m_s[: plans.dv_m_s.shape[1]] = np.nan if plans.status[0] else plans.dv_m_s[0]
    blanking = np.where(log.is_executed[0], 1.0, np.nan)
    kinds = (
        ("planned", "Before launch", planned_m_s),
        ("commanded", "By the last plan", log.commanded_m_s[0] * blanking[:, None]),
        ("real", "As delivered", log.delivered_m_s[0] * blanking[:, None]),
    )
    columns = [_text_column("burn", mission.timeline.burn_names)]
    columns += [(_REVS, log.burn_revs[0] * blanking), (_TIME, log.time_s[0] * blanking)]
    columns += [
        (Column(f"{kind}_m_s", unit="m/s", description=text), row_norm(dv)) for kind, text, dv in kinds
    ]
    for kind, text, dv in kinds:
        columns += [
            (Column(f"{kind}_{a}_m_s", unit="m/s", description=text), dv[:, k]) for k, a in enumerate("rtn")
        ]
    return Listing("Burns", tuple(columns))
