"""The columns of an `end-to-end` study."""

from collections.abc import Iterator

import numpy as np

from dynamics.constants import DAY_S
from dynamics.forces.parameters import is_j2_only
from optim.problem.columns import Array, Column, Designs
from optim.problem.spec import Spec
from tradespace.models.end_to_end.events import Replan
from tradespace.models.end_to_end.mission import Missions
from tradespace.models.end_to_end.timeline import Timeline
from tradespace.models.rendezvous import settings as rendezvous
from tradespace.models.rendezvous.frames import relative
from tradespace.models.rendezvous.passages import misses_of, passage_of
from tradespace.models.rendezvous.refining import sizes_of
from tradespace.models.rendezvous.tasks import task_of

FAILURES = ("flight failed", "hit the body", "a plan failed")


_AXES = {"r": "up", "t": "ahead", "n": "along the orbit's normal"}
_OFFSETS = (
    *(
        Column(f"offset_{a}_km", unit="km", description=f"From the aim point, {way}")
        for a, way in _AXES.items()
    ),
    *(Column(f"offset_v{a}_m_s", unit="m/s", description=f"The rate of offset_{a}_km") for a in _AXES),
)
_TOTALS = (
    Column("dv_m_s", unit="m/s", description="The sum of the burns, as they were really made"),
    Column("miss_km", unit="km", description="How far from the aim point the chaser really arrives"),
    Column("miss_m_s", unit="m/s", description="The same in velocity"),
    *_OFFSETS,
    Column("failed_plans", kind="integer", description="After each, the mission kept the plan before"),
    Column("min_altitude_km", unit="km", description="The chaser's, above the body's radius"),
)


def _burn_columns(burns: int) -> Iterator[Column]:
    for number in range(1, burns + 1):
        yield Column(
            f"burn{number}_time_s", unit="s", description="From the start; no value if it was not made"
        )
        for axis in _AXES:
            yield Column(f"burn{number}_{axis}_m_s", unit="m/s", description=f"Its real {axis.upper()} part")


def describe(timeline: Timeline, varied: frozenset[str]) -> Spec:
    cost = _cost(timeline, varied)
    return Spec(
        tuple(filter(None, (each.as_input(varied) for each in timeline.draws()))),
        (*_TOTALS, *_burn_columns(len(timeline.burns))),
        FAILURES,
        {"miss_km": "min", "dv_m_s": "min"},
        first_sample=max(20, int(float(f"{1000 / max(1, cost / 10):.0e}"))),
        least_batch=max(2, int(125 / cost)),
        summarized=("miss_km", "miss_m_s", "dv_m_s"),
    )


def _cost(timeline: Timeline, varied: frozenset[str]) -> float:
    """Roughly, in missions of two days with J2, and at least 1."""
    settings = timeline.settings
    cost = max(1.0, timeline.arrival_s(len(settings.events)) / (2 * DAY_S))
    cost *= 1 if is_j2_only(settings.forces) and is_j2_only(settings.in_reality("forces")) else 100
    cost += 10 * sum(isinstance(each, Replan) and each.search for each in settings.events)
    has_own_plan = any(name.partition(".")[0] in rendezvous.Settings.model_fields for name in varied)
    return 10 * cost + 50 if has_own_plan else cost


def outputs_of(missions: Missions) -> Designs:
    (chaser, target), ledger, aim = missions.real.fixes, missions.ledger, missions.aim
    offsets = relative(chaser.states, target.states, aim.curvilinear) * [1, 1, 1, 1000, 1000, 1000]
    for at, wanted in enumerate((*aim.position_km, *aim.velocity_m_s)):
        offsets[:, at] -= wanted
    is_lost = ~np.isfinite(chaser.turns + target.turns)
    is_down = np.fmin(chaser.min_altitude_km, target.min_altitude_km) < 0
    offsets[is_lost | is_down] = np.nan
    values = [
        sum(sizes_of(ledger.delivered_m_s).T),
        *_misses(missions, offsets),
        *offsets.T,
        missions.failed_plans,
        chaser.min_altitude_km,
    ]
    for at in range(ledger.is_made.shape[1]):
        values += [
            np.where(ledger.is_made[:, at], ledger.time_s[:, at], np.nan),
            *ledger.delivered_m_s[:, at].T,
        ]
    columns = (*_TOTALS, *_burn_columns(ledger.is_made.shape[1]))
    status = np.select([is_down, is_lost, missions.failed_plans > 0], [2.0, 1.0, 3.0], 0.0)
    return {column.name: np.array(each) for column, each in zip(columns, values, strict=True)} | {
        "status": status
    }


def _misses(missions: Missions, offsets: Array) -> tuple[Array, Array]:
    """A match that leaves the phase or the plane free is missed only in what it seeks."""
    settings, (chaser, target), count = missions.settings, missions.real.fixes, missions.count
    if settings.match == "rendezvous-3d":
        return sizes_of(offsets[:, :3]), sizes_of(offsets[:, 3:])
    first, second = (each.setup for each in missions.real.pilots)
    end_j2000_s, states = settings.start_j2000_s + missions.end_s, (chaser.states, target.states)
    task = task_of(
        (first, second), settings, settings.burns, end_j2000_s, states, 0.0, missions.aim, chaser.turns
    )
    passage = passage_of(task, np.empty((count, 0)), np.empty((count, 0, 3)))
    laps = np.rint(-passage.gaps[:, 3] / task.speed_km_s / (2 * np.pi))
    distance_km, speed_m_s = misses_of(task.lapping(laps), passage)
    return distance_km + 0 * offsets[:, 0], speed_m_s + 0 * offsets[:, 0]
