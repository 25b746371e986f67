"""One mission's timeline and burns, as tables."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from dynamics.environment.time_scales import j2000_to_unix_s
from optim.problem.columns import Array, Column
from optim.problem.detail import Listing
from tradespace.models.end_to_end import events
from tradespace.models.end_to_end.mission import Missions
from tradespace.models.end_to_end.planning import CAUSES
from tradespace.models.rendezvous.refining import sizes_of

_TIME = Column("time_s", unit="s", description="From the start")
_ORBIT = Column("orbit", description="Turns from the ascending node before the start, as predicted")


def _words(name: str, cells: Sequence[str]) -> tuple[Column, Array]:
    known = tuple(dict.fromkeys(cells))
    return Column(name, kind="category", categories=known), np.array([*map(known.index, cells)], float)


def plan_in_words(cause: float) -> str:
    return f"failed: {CAUSES[int(cause) - 1]}" if cause else "planned"


def _outcome(mission: Missions, place: int) -> str:
    event, causes = mission.timeline.events[place], mission.entries[place].causes
    if causes is not None:
        return plan_in_words(causes[0])
    if isinstance(event, events.Determination):
        return f"{event.craft} determined"
    done: dict[str, str] = {"calibration": "calibrated", "forecast": "air forecast", "aim": "aim changed"}
    return done.get(event.kind, "sequence started")


def timeline_of(mission: Missions) -> Listing:
    timeline, ledger, (start, *past) = mission.timeline, mission.ledger, mission.past
    rows: list[Any] = [(0.0, start.orbit[0], "start", plan_in_words(mission.first.status[0]))]
    for at in np.flatnonzero(ledger.is_made[0]):
        size = f"{sizes_of(ledger.delivered_m_s[0, at]):.4f} m/s"
        rows.append(
            (ledger.time_s[0, at], ledger.orbits[0, at], timeline.burns[at].name or f"burn{at + 1}", size)
        )
    rows += [
        (each.time_s[0], each.orbit[0], timeline.names[at], _outcome(mission, at))
        for at, each in enumerate(past)
    ]
    rows.append((mission.end_s[0], mission.known.fixes[0].turns[0], "arrival", "arrived"))
    time_s, orbits, names, outcomes = zip(*sorted(rows, key=lambda row: row[0]), strict=True)
    dates = j2000_to_unix_s(mission.settings.start_j2000_s + np.array(time_s))
    columns = (
        _words("name", names),
        _words("outcome", outcomes),
        (_ORBIT, np.array(orbits)),
        (_TIME, np.array(time_s)),
    )
    return Listing("Timeline", (*columns, (Column("date", kind="date", description="In UTC"), dates)))


def burns_of(mission: Missions) -> Listing:
    ledger, first = mission.ledger, mission.first
    planned = np.full(ledger.commanded_m_s.shape[1:], np.nan)
    planned[: first.dv_m_s.shape[1]] = np.nan if first.status[0] else first.dv_m_s[0]
    made = np.where(ledger.is_made[0], 1.0, np.nan)
    kinds = {
        "planned": ("Before launch", planned),
        "commanded": ("By the last plan", ledger.commanded_m_s[0] * made[:, None]),
        "real": ("As it was made", ledger.delivered_m_s[0] * made[:, None]),
    }
    names = [each.name or f"burn{number}" for number, each in enumerate(mission.timeline.burns, 1)]
    columns = [_words("burn", names), (_ORBIT, ledger.orbits[0] * made), (_TIME, ledger.time_s[0] * made)]
    columns += [
        (Column(f"{kind}_m_s", unit="m/s", description=about), sizes_of(dv))
        for kind, (about, dv) in kinds.items()
    ]
    for kind, (about, dv) in kinds.items():
        columns += [
            (Column(f"{kind}_{axis}_m_s", unit="m/s", description=about), dv[:, at])
            for at, axis in enumerate("rtn")
        ]
    return Listing("Burns", tuple(columns))
