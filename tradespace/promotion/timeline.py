"""A design's impulsive trajectory, as what each craft does in the order of time."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any

import numpy as np

from dynamics.constants import G0_KM_S2
from dynamics.environment.bodies import Body
from dynamics.propagation.parameters import Attitude, FiniteBurn
from dynamics.propagation.propagator import PropagatorSetup, propagate
from dynamics.propagation.results import Propagation
from optim.errors import InputError
from optim.problem.columns import Array
from tradespace.promotion.draft import Source
from tradespace.promotion.writing import Table, rounded

if TYPE_CHECKING:
    from tradespace.models.mission.passage import Action, Passage

_SURROUNDINGS = ("body", "forces", "force", "integrator")
_OVERLAP_S = 0.01


@dataclass(frozen=True)
class Stage:
    """Where something happens."""

    body: Body
    setup: PropagatorSetup
    epoch_j2000_s: float
    attitude: Attitude | None = None
    keys: Table = field(default_factory=dict)
    """What a segment there must state, since it differs from the case."""
    craft: Table = field(default_factory=dict)
    engine: Table | None = None


@dataclass(frozen=True)
class Piece:
    """A coast, a burn, or an impulse. States are on the axes of the body's equator."""

    name: str
    stage: Stage
    time_s: float
    state: Array
    mass_kg: float
    """These three are at its earlier end."""
    duration_s: float = 0.0
    burn: Table | None = None
    dv_km_s: Array | None = None
    is_counted: bool = True
    isp_s: float | None = None
    """An impulse's own."""
    drop_kg: float = 0.0
    """What is let go after it."""

    @property
    def is_coast(self) -> bool:
        return self.burn is None and self.dv_km_s is None

    def flown(self, duration_s: float, thrust: FiniteBurn | None = None) -> Propagation:
        stage = self.stage
        start = stage.epoch_j2000_s + self.time_s, self.state[None], self.mass_kg
        return propagate(stage.setup, *start, duration_s, thrust, stage.attitude, ignore_surface=True)


def of_targeter(source: Source) -> list[list[Piece]]:
    from dynamics.targeting.problem import TargetingProblem

    settings: Any = source.chosen.settings
    task, values, table = TargetingProblem(settings, 1), source.chosen.values, source.table()
    attitude = {"attitude": table["attitude"]} if "attitude" in table else {}
    stage = Stage(settings.body, task.setup, task.start_j2000_s, settings.attitude, attitude)

    def vector(pattern: str) -> Array:
        return np.array([values[pattern.format(axis)] for axis in "xyz"])

    first, tof_s = vector("dv_{}_km_s"), values["tof_s"]
    mass_kg = float(task.mass_kg(task.rows, float(np.linalg.norm(first)))[0])
    pieces = [
        Piece("departure", stage, 0.0, task.initial_states[0], float(settings.craft.mass_kg), dv_km_s=first),
        Piece("transfer", stage, 0.0, task.initial_states[0] + np.r_[0, 0, 0, first], mass_kg, tof_s),
    ]
    if settings.has_two_impulses:
        end = np.r_[vector("{}_km"), vector("v{}_km_s")]
        pieces.append(Piece("arrival", stage, tof_s, end, mass_kg, dv_km_s=vector("dv2_{}_km_s")))
    return [pieces]


def of_mission(source: Source) -> list[list[Piece]]:
    from tradespace.models.mission.voyage import Voyage

    settings: Any = source.chosen.settings
    voyage, table = Voyage.of_one(settings, ignore_surface=True), source.table()
    for name, what, _ in voyage.open_gaps():
        raise InputError(
            f"Design {source.chosen.id} has a gap in {what} after {name}. Solve or polish it first."
        )
    crafts: dict[str, list[Piece]] = {}
    tables = {each["name"]: each for each in table["segments"]}
    for each in sorted(voyage.passages.values(), key=lambda one: one.start.time_s[0] + one.end.time_s[0]):
        stage = _stage(each, tables[each.leg.name], voyage.plan.settings.craft, voyage.sky.epoch_j2000_s)
        pieces = crafts.setdefault(each.leg.craft.name, [])
        for piece in list(_pieces(each, stage, tables[each.leg.name]))[:: int(each.way[0])]:
            _append(pieces, piece)
    first = voyage.plan.main[0].craft.name
    return [pieces for pieces in (crafts.pop(first), *crafts.values()) if pieces]


def _stage(passage: "Passage", table: Table, usual_craft: Any, epoch_j2000_s: float) -> Stage:
    leg = passage.leg
    keys = {key: table[key] for key in (*_SURROUNDINGS, "attitude") if key in table}
    craft = {key: each for key, each in leg.craft if each is not None and each != getattr(usual_craft, key)}
    craft |= {"dry_mass_kg": leg.craft.dry_mass_kg} if "name" in craft and leg.craft.dry_mass_kg else {}
    setup = PropagatorSetup(leg.body, leg.forces, leg.craft, leg.integrator, leg.force)
    return Stage(leg.body, setup, epoch_j2000_s, leg.segment.attitude, keys, craft, table.get("engine"))


def _pieces(passage: "Passage", stage: Stage, table: Table) -> Iterator[Piece | float]:
    """In the order of flight. A number is a mass that is let go."""
    nodes = [each.before for each in passage.actions]
    launch = next((at for at, each in enumerate(passage.actions) if each.after is passage.launch), -1) + 1
    for action in passage.actions[:launch]:
        yield from _instant(passage, stage, action)
    if passage.flown and passage.launch:
        ends = [passage.launch, [*nodes, passage.end][launch]][:: int(passage.way[0])]
        duration_s, burn = float(ends[1].time_s[0] - ends[0].time_s[0]), table.get("burn")
        if burn is not None and passage.way[0] < 0:
            burn = burn | {"since_s": burn.get("since_s", 0.0) - duration_s}
        if duration_s:
            yield Piece(passage.leg.name, stage, *_numbers(ends[0]), duration_s, burn)
    for action in passage.actions[launch:]:
        yield from _instant(passage, stage, action)


def _instant(passage: "Passage", stage: Stage, action: "Action") -> Iterator[Piece | float]:
    before, after = (action.before, action.after)[:: int(passage.way[0])]
    lost_kg, paid_km_s = float(before.mass_kg[0] - after.mass_kg[0]), float(action.dv_km_s[0])
    is_own = paid_km_s > 0 and not action.kind.endswith("flyby")
    if action.kind != "drop":
        isp_s = (
            rounded(paid_km_s / G0_KM_S2 / -np.log1p(-lost_kg / before.mass_kg[0]), 6) if lost_kg else None
        )
        usual_s, dv_km_s = passage.leg.isp_s(None), (after.states - before.states)[0, 3:]
        is_usual = isp_s is None or (usual_s is not None and abs(isp_s / usual_s - 1) < 1e-4)
        name = passage.leg.name + "_end" * bool(before.time_s[0] != passage.start.time_s[0])
        yield Piece(name, stage, *_numbers(before), 0.0, None, dv_km_s, is_own, None if is_usual else isp_s)
    if lost_kg and not is_own:
        yield lost_kg


def _numbers(node: Any) -> tuple[float, Array, float]:
    return float(node.time_s[0]), node.states[0], float(node.mass_kg[0])


def _append(pieces: list[Piece], new: Piece | float) -> None:
    """Two impulses of one instant are one burn."""
    last = pieces[-1] if pieces else None
    if isinstance(new, float):
        pieces[-1:] = [replace(last, drop_kg=last.drop_kg + new)] if last else []
        return
    if last and new.time_s < last.time_s + last.duration_s - _OVERLAP_S:
        raise InputError(
            f"The segments {last.name} and {new.name} overlap in time. If one is only a reference, "
            "give it a craft of its own."
        )
    if last and last.dv_km_s is not None and new.dv_km_s is not None and _are_together(last, new):
        pieces[-1] = replace(last, dv_km_s=new.state[3:] + new.dv_km_s - last.state[3:])
    else:
        pieces.append(new)


def _are_together(first: Piece, second: Piece) -> bool:
    is_there = math.dist(first.state[:3], second.state[:3]) < 1e-6 * math.hypot(*first.state[:3])
    is_then = second.time_s < first.time_s + _OVERLAP_S
    return is_there and is_then and first.is_counted and second.is_counted and not first.drop_kg
