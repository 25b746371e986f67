"""One mission's segments, manoeuvres and joins, as tables."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from dynamics.environment.time_scales import j2000_to_unix_s
from dynamics.parameters import AXES
from optim.problem.columns import Array, Column
from optim.problem.detail import Listing
from tradespace.models.mission.outputs import column
from tradespace.models.mission.passage import Action, Passage
from tradespace.models.mission.places import name_of, to_frame
from tradespace.models.mission.settings import GAPS
from tradespace.models.mission.voyage import Voyage


def listings_of(voyage: Voyage) -> Iterator[Listing]:
    passages = list(voyage.passages.values())
    actions = [(each, action) for each in passages for action in each.actions]
    actions.sort(key=lambda each: np.nan_to_num(each[1].before.time_s[0], nan=np.inf))
    tables = {
        "Segments": [_segment(voyage, each) for each in passages],
        "Manoeuvres": [_manoeuvre(voyage, *each) for each in actions],
        "Flybys": [_flyby(each, key) for each in passages for key in each.turns],
        "Gaps": [_gaps(voyage, name) for name in voyage.gaps],
    }
    for title, rows in tables.items():
        if rows:
            keys = dict.fromkeys(key for row in rows for key in row)
            yield Listing(title, tuple(_column(key, [row.get(key, np.nan) for row in rows]) for key in keys))


def _column(name: str, cells: Sequence[Any]) -> tuple[Column, Array]:
    if isinstance(cells[0], str):
        words = tuple(dict.fromkeys(cells))
        return Column(name, kind="category", categories=words), np.array([*map(words.index, cells)], float)
    values = np.array([np.ravel(each)[0] for each in cells], float)
    return Column(name, kind="date") if name == "date" else column(name, ""), values


def _segment(voyage: Voyage, passage: Passage) -> dict[str, Any]:
    leg, start, end = passage.leg, passage.start, passage.end
    has_fellows = len({each.craft.name for each in voyage.plan.legs.values()}) > 1
    return {
        "segment": leg.name,
        **({"craft": leg.craft.name or "–"} if has_fellows else {}),
        "body": name_of(leg.body) or "–",
        "date": j2000_to_unix_s(voyage.sky.epoch_j2000_s + start.time_s),
        "start_s": start.time_s,
        "duration_s": end.time_s - start.time_s,
        "dv_km_s": passage.dv_km_s,
        "start_mass_kg": start.mass_kg,
        "end_mass_kg": end.mass_kg,
    }


def change_km_s(passage: Passage, action: Action) -> Array:
    """Of the velocity, in forward time."""
    return passage.way[:, None] * (action.after.states - action.before.states)[:, 3:]


def _manoeuvre(voyage: Voyage, passage: Passage, action: Action) -> dict[str, Any]:
    change = to_frame(passage.leg.frame, passage.leg.body, change_km_s(passage, action))
    return {
        "segment": passage.leg.name,
        "kind": action.kind,
        "date": j2000_to_unix_s(voyage.sky.epoch_j2000_s + action.before.time_s),
        "time_s": action.before.time_s,
        "dv_km_s": action.dv_km_s,
        **{f"change_{axis}_km_s": each for axis, each in zip(AXES, change.T, strict=True)},
        "spent_kg": abs(action.after.mass_kg - action.before.mass_kg),
    }


def _flyby(passage: Passage, key: str) -> dict[str, Any]:
    body = getattr(passage.leg.segment, key).body
    return {"segment": passage.leg.name, "body": body, **passage.turns[key]._asdict()}


def _gaps(voyage: Voyage, name: str) -> dict[str, Any]:
    join, row = voyage.plan.legs[name].segment.join, dict[str, Any]()
    for what, parts in voyage.gaps[name].items():
        if parts.shape[1] == len(AXES):
            row |= {f"{axis}_{GAPS[what]}": each for axis, each in zip(AXES, parts.T, strict=True)}
        else:
            row[f"{what}_{GAPS[what]}"] = parts
    return {"segment": name, "less": join.to if join else "", **row}
