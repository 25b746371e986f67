"""Runs the flight kernel: its watches, its world, and the memory for its paths."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from dynamics.arrays import Array
from dynamics.numerics.runge_kutta import new_stepper
from dynamics.propagation import packing
from dynamics.propagation import records as codes
from dynamics.propagation.flight import fly_batch
from dynamics.propagation.packing import Fields, fill
from dynamics.propagation.parameters import Attitude, Event, EventRule, FiniteBurn, SteeringTable
from dynamics.propagation.results import EventLog, EventSummary, Propagation, Trajectory
from dynamics.propagation.setup_ import Linked, PropagatorSetup
from dynamics.propulsion.engines import SolarElectric

_FIRST_ROWS, MOST_ROWS = 200_000, 2_000_000  # memory that is not written to costs nothing
_LEAST_MASS = 1e-6  # of that at the start: with no dry mass, a burn would near 0 for ever
_NO_TABLE = np.zeros((2, 7))
_SUNLIT = (codes.UMBRA, codes.PENUMBRA)


class Plan(NamedTuple):
    thrust: FiniteBurn | None
    attitude: Attitude | None
    rules: Sequence[EventRule]
    ignore_surface: bool
    path_steps: tuple[float, float] | None
    """In radians and in seconds, or None to keep no path."""

    @property
    def burns(self) -> list[FiniteBurn]:
        actions = (self.thrust, *(rule.action for rule in self.rules))
        return [each for each in actions if isinstance(each, FiniteBurn)]


def integrated(
    setup: PropagatorSetup, plan: Plan, start_j2000_s: Array, states: Array, mass_kg: Array, duration_s: Array
) -> Propagation:
    """A row of `states` that is NaN cannot start. They are left as they are."""
    flights, burns = np.zeros(len(states), codes.FLIGHT), plan.burns
    given = {"start_j2000_s": start_j2000_s, "mass_kg": mass_kg, "duration_s": duration_s}
    fill(flights, packing.setup_fields(setup) | given | {"status": np.isnan(states[:, 0]) * codes.IMPOSSIBLE})
    if burns:
        fill(flights, packing.engine_fields(burns[0].engine, burns[0].age_s))
    if burns or any(rule.action == "stop" for rule in plan.rules):
        flights["is_open_ended"] = 1
    columns, first = _watches(setup, plan, mass_kg)
    watches = np.zeros((len(states), len(columns)), codes.WATCH)
    for place, fields in enumerate(columns):
        fill(watches[:, place], fields)
    linked = _link(setup, burns, columns, flights)
    tables = (each.steering.rows for each in burns if isinstance(each.steering, SteeringTable))
    table, size = next(tables, _NO_TABLE), codes.SWEPT + 1 if burns else 6
    flights, watches, states, path, log = _run((flights, watches, states), table, size, plan.path_steps)
    if linked:
        setup.collect_errors(linked.world)
    rules = slice(first, first + len(plan.rules))
    flown = _results(flights, watches[:, rules], states, first)
    if plan.path_steps is None:
        return flown
    tracks = (_track(rows) for rows in np.split(path, flights["rows"])[:-1])
    logs = (_log(rows, rules) for rows in np.split(log, flights["entries"])[:-1])
    return flown._replace(trajectories=tuple(tracks), event_logs=tuple(logs))


def _watches(setup: PropagatorSetup, plan: Plan, mass_kg: Array) -> tuple[list[Fields], int]:
    """With the place of the first rule. The first watch's direction, all zeros, is the default attitude."""
    watches: list[Fields] = [{"kind": codes.SURFACE, "action": codes.FAIL}]
    if plan.ignore_surface:
        watches = [{"kind": codes.TIME, "level": np.nan}]
    engine = burns[0].engine if (burns := plan.burns) else None
    if engine:
        least_kg = np.maximum(setup.craft.dry_mass_kg, _LEAST_MASS * mass_kg)
        watches.append({"kind": codes.MASS, "action": codes.FAIL, "level": least_kg})
    watches += packing.edges(setup, engine, has_shadow=not _is_sun(setup))
    opening = [EventRule(_AT_THE_START, each) for each in (plan.attitude, plan.thrust) if each]
    rules, first = [*opening, *plan.rules], len(watches)
    for event, action in rules:
        watches.append(packing.event_fields(event, setup) | packing.action_fields(action, rules, first))
    return watches, first + len(opening)


_AT_THE_START = Event.model_construct(kind="time", time_s=0.0)


def _is_sun(setup: PropagatorSetup) -> bool:
    body = setup.body
    return body.name == "sun" or (not np.ndim(body.mu_km3_s2) and body.known_as == "sun")


def _link(
    setup: PropagatorSetup, burns: list[FiniteBurn], watches: list[Fields], flights: np.ndarray
) -> Linked | None:
    """Ties the flights to a world, unless J2 alone will do."""
    kinds, frames = {each["kind"] for each in watches}, {each.get("frame") for each in watches}
    looks_at_sun = codes.SUN in frames or any(isinstance(each.engine, SolarElectric) for each in burns)
    is_shaped = not setup.is_j2_only and bool(flights["is_shaped"].any())
    wants_sun = (looks_at_sun and not _is_sun(setup)) or is_shaped or not kinds.isdisjoint(_SUNLIT)
    wants_orientation = codes.STATION in kinds or codes.GEODETIC in kinds
    if setup.is_j2_only and not (wants_sun or wants_orientation):
        return None
    starts_s, durations_s = (flights[key][flights["status"] == 0] for key in ("start_j2000_s", "duration_s"))
    if not len(starts_s):
        return None
    ends_s = np.concatenate([starts_s, starts_s + durations_s])
    linked = setup.linked(ends_s.min(), ends_s.max(), (wants_sun or looks_at_sun, wants_orientation))
    flights["link"], flights["world"] = linked.link, linked.address
    return linked


def _run(
    batch: tuple[np.ndarray, ...], table: Array, size: int, path_steps: tuple[float, float] | None
) -> tuple[np.ndarray, ...]:
    """The flights, watches and states at the end, with the path and the log. Flies again if those fill."""
    stepper = new_stepper(np.ones(size), 0.0)
    if path_steps is None:
        flights, watches, states = batch[0], batch[1], batch[2].copy()
        path, log = np.empty((0, codes.PATH_WIDTH)), np.empty((0, codes.LOG_WIDTH))
        fly_batch(flights, watches, states, table, stepper, path, log)
        return flights, watches, states, path, log
    rows = entries = _FIRST_ROWS
    while True:
        flights, watches, states = (each.copy() for each in batch)
        flights["path_step_rad"], flights["path_step_s"] = path_steps
        path, log = np.empty((rows, codes.PATH_WIDTH)), np.empty((entries, codes.LOG_WIDTH))
        fly_batch(flights, watches, states, table, stepper, path, log)
        needed, noted = flights["rows"].max(initial=0), flights["entries"].max(initial=0)
        if needed < rows and noted <= entries:
            return flights, watches, states, path[:needed].copy(), log[:noted].copy()
        if rows == _FIRST_ROWS and needed > MOST_ROWS:
            path_steps = path_steps[0] * needed / MOST_ROWS, path_steps[1] * np.ceil(needed / MOST_ROWS)
            needed = MOST_ROWS
        rows, entries = max(int(1.2 * needed), rows + 1), max(noted, entries)


def _results(flights: np.ndarray, rules: np.ndarray, states: Array, first: int) -> Propagation:
    time_s, is_impossible = flights["time_s"].copy(), flights["status"] == codes.IMPOSSIBLE
    inside_s = rules["inside_s"] + (rules["side"] < 0) * abs(time_s[:, None] - rules["crossed_s"])
    first_s = np.where(is_impossible[:, None], np.nan, rules["first_s"])
    return Propagation(
        flights["status"].astype(np.float64),
        time_s,
        states,
        flights["mass_kg"].copy(),
        np.maximum(flights["stop"] - first, -1),
        flights["dv_km_s"].copy(),
        np.where(is_impossible, np.nan, flights["lowest_km"] - flights["radius_km"]),
        flights["burn_s"].copy(),
        flights["steps"].astype(np.float64),
        EventSummary(rules["count"].astype(np.float64), first_s, inside_s),
    )


def _track(rows: Array) -> Trajectory:
    return Trajectory(rows[:, 0], rows[:, 1:7], *rows.T[7:10], rows[:, 10:13], *rows.T[13:])  # type: ignore[call-arg]


def _log(rows: Array, rules: slice) -> EventLog:
    rows = rows[(rules.start <= rows[:, 8]) & (rows[:, 8] < rules.stop)]
    watch, sense, acted = rows.T[8:].astype(np.int64)
    return EventLog(rows[:, 0], rows[:, 1:7], rows[:, 7], watch - rules.start, sense, acted)
