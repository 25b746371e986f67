"""The table of a flight's events and burns."""

from collections.abc import Iterator

import numpy as np

from dynamics.environment.time_scales import j2000_to_unix_s
from dynamics.propagation.parameters import CROSSINGS, Attitude, Cutoff, EventRule, FiniteBurn, ImpulsiveBurn
from dynamics.propagation.results import EventLog
from optim.problem.columns import Array, Column
from optim.problem.detail import Listing
from tradespace.ephemeris import state_columns
from tradespace.models.propagate.flights import rules_of
from tradespace.models.propagate.settings import Settings
from tradespace.propagation_report import ALTITUDE, LATITUDE, LONGITUDE, MASS, places_deg

Entry = tuple[int, str, str]
"""A row of the log, with the name of its event or burn, and what happened."""


def entries_of(settings: Settings, log: EventLog) -> Iterator[Entry]:
    """A burn's rules are listed only where they change something."""
    rules, burning = rules_of(settings), None
    for row, (place, sense, acted) in enumerate(zip(log.rule, log.sense, log.acted, strict=True)):
        name, rule = rules[place]
        if place < len(settings.events):
            yield row, name if settings.events[place].name else f"event {name}", _words(rule, sense, acted)
        elif acted and isinstance(rule.action, ImpulsiveBurn):
            yield row, name, "impulse"
        elif acted and isinstance(rule.action, FiniteBurn) and np.all(rule.action.duration_s):
            burning = rule.action if sense else None
            yield row, name, "burn starts" if sense else "burn ends"
        elif acted and isinstance(rule.action, Cutoff) and rule.action.thrust is burning:
            burning = None
            yield row, name, "burn ends"


def _words(rule: EventRule, sense: int, acted: bool) -> str:
    kind = rule.event.kind
    words = f"{kind} {CROSSINGS[kind][int(sense > 0)]}" if kind in CROSSINGS else kind
    if acted and rule.action:
        return f"{words}, {'new attitude' if isinstance(rule.action, Attitude) else 'stop'}"
    return words


def _category(name: str, description: str, words: list[str]) -> tuple[Column, Array]:
    codes = {word: float(code) for code, word in enumerate(dict.fromkeys(words))}
    column = Column(name, kind="category", description=description, categories=tuple(codes))
    return column, np.array([codes[each] for each in words])


def listing(settings: Settings, log: EventLog, entries: list[Entry]) -> Listing:
    rows = [row for row, _, _ in entries]
    time_s, states = log.time_s[rows], log.states[rows]
    j2000_s = settings.start_j2000_s + time_s
    columns = (
        (Column("time_s", unit="s", description="From the start"), time_s),
        (Column("date", kind="date", description="In UTC"), j2000_to_unix_s(j2000_s)),
        _category("name", "Of the event or the burn", [name for _, name, _ in entries]),
        _category("event", "What happened", [words for _, _, words in entries]),
        (ALTITUDE, np.linalg.norm(states[:, :3], axis=1) - settings.body.radius_km),
        *zip((LONGITUDE, LATITUDE), places_deg(settings.body, j2000_s, states).T, strict=True),
        (MASS, log.mass_kg[rows]),
        *zip(state_columns("Before any impulse"), states.T, strict=True),
    )
    return Listing("Events", columns)
