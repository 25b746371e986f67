"""The propagator: its setup, its entry point `propagate`, and the calls of the three kernels.

A coast with no events uses Kepler's equation about a point mass, or a Taylor series with J2 alone. Every
other propagation uses the Runge–Kutta kernel of `integrator`.
"""

import copy
from collections.abc import Sequence
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from dynamics.arrays import Array, Rows
from dynamics.environment.bodies import Body
from dynamics.forces.parameters import Forces, UserForce, is_j2_only
from dynamics.numerics.runge_kutta import new_stepper
from dynamics.parameters import take_rows
from dynamics.propagation import kernel_inputs, records
from dynamics.propagation.integrator import integrate_batch
from dynamics.propagation.kernel_inputs import Fields, set_fields
from dynamics.propagation.parameters import (
    Attitude,
    Event,
    EventRule,
    FiniteBurn,
    IntegratorOptions,
    Spacecraft,
    SteeringTable,
)
from dynamics.propagation.results import EventLog, EventSummary, Propagation, Trajectory
from dynamics.propagation.taylor_series import COEFFICIENTS_SHAPE, taylor_batch
from dynamics.propagation.two_body import two_body_batch
from dynamics.propulsion.engines import SolarElectric

if TYPE_CHECKING:
    from dynamics.forces.force_model import ForceModel

MAX_TRAJECTORY_ROWS = 2_000_000
"""If a batch's trajectories would have more rows than this, the rows are spaced more widely."""

_INITIAL_ROWS = 200_000  # memory that is never written costs nothing
_SPAN_MARGIN = 0.1  # of a span, tabulated beyond each end when a force model has to be rebuilt
_NO_STEERING_TABLE, _NO_TIMES, _NO_SAMPLES = np.zeros((2, 7)), np.empty(0), np.empty((0, 6))
_AT_START = Event.model_construct(kind="time", time_s=0.0)


class _BoundForceModel(NamedTuple):
    """A force model with its addresses for `force_interface`, which are valid as long as this tuple lives."""

    model: "ForceModel"
    span_j2000_s: tuple[float, float]
    memory: Array
    model_address: int
    query_address: int


class PropagatorSetup:
    """The body, forces, spacecraft and integrator options that many propagations share.

    Any number in those parameters may be an array with one value for each design. A setup caches the force
    model's tables, so make it once and reuse it, from one thread. `extra` is a further force written in
    Python.
    """

    def __init__(
        self,
        body: Body,
        forces: Forces | None = None,
        craft: Spacecraft | None = None,
        integrator: IntegratorOptions | None = None,
        extra: UserForce | None = None,
    ) -> None:
        self.body, self.forces, self.extra = body, forces, extra
        self.craft, self.integrator = craft or Spacecraft(), integrator or IntegratorOptions()
        self.is_j2_only = is_j2_only(forces) and extra is None
        self.errors: dict[int, Exception] = {}
        """The first exception that `extra` raised for each design."""
        self._body_of_all_designs, self._force_models = body, dict[tuple[bool, bool], _BoundForceModel]()
        values = (each for section in (body, forces) if section for each in vars(section).values())
        self._design_count = max([1, *(each.size for each in values if isinstance(each, np.ndarray))])
        self.designs: Rows = np.arange(self._design_count)

    @property
    def error(self) -> Exception | None:
        """The first exception that `extra` raised for any design."""
        return next(iter(self.errors.values()), None)

    def take(self, rows: Rows) -> "PropagatorSetup":
        """Returns a view in which propagation k uses design `rows[k]`. The view shares the cached tables."""
        view = copy.copy(self)
        view.body, view.craft, view.integrator = take_rows((self.body, self.craft, self.integrator), rows)
        view.designs = take_rows(self.designs, rows)
        return view

    def _force_model(
        self, first_j2000_s: float, last_j2000_s: float, needs: tuple[bool, bool]
    ) -> _BoundForceModel:
        """`needs` says whether the Sun and the body's orientation are needed, even if no force uses them."""
        cached = self._force_models.get(needs)
        if cached and cached.span_j2000_s[0] <= first_j2000_s and last_j2000_s <= cached.span_j2000_s[1]:
            return cached
        # These imports are slow, and J2 alone needs neither.
        from dynamics.forces.assembly import build_force_model
        from dynamics.propagation.force_queries import MODEL_BYTES, bind_force_model

        margin_s = _SPAN_MARGIN * (last_j2000_s - first_j2000_s) if cached else 0.0
        span, body = (first_j2000_s - margin_s, last_j2000_s + margin_s), self._body_of_all_designs
        model = build_force_model(body, self.forces, *span, self._design_count, *needs, user_force=self.extra)
        memory = np.empty(MODEL_BYTES // 8)
        address = memory.ctypes.data
        self._force_models[needs] = _BoundForceModel(
            model, span, memory, address, bind_force_model(model, address)
        )
        return self._force_models[needs]


@np.errstate(all="ignore")
def propagate(
    setup: PropagatorSetup,
    start_j2000_s: Array | float,
    states: Array,
    mass_kg: Array | float,
    duration_s: Array | float,
    thrust: FiniteBurn | None = None,
    attitude: Attitude | None = None,
    stops: Sequence[Event] = (),
    keep_trajectory: bool = False,
    *,
    rules: Sequence[EventRule] = (),
    ignore_surface: bool = False,
    path_step_rad: float = 0.04,
    path_step_s: float | None = None,
) -> Propagation:
    """Propagates each state for its duration, or to the first stop. A failure gives a status, not an error.

    Every number, including those in burns, attitudes and events, may be an array of shape (n,).

    Args:
        setup: the body, forces, spacecraft and integrator options.
        start_j2000_s: the initial epoch, in seconds of TT from J2000.
        states: inertial positions in km and velocities in km/s, shape (n, 6) or (6,).
        mass_kg: the initial mass.
        duration_s: the longest time to propagate. It is negative to propagate backward.
        thrust: a finite burn that begins at the start.
        attitude: the initial attitude. By default the spacecraft's x axis is along the velocity.
        stops: events that end the propagation.
        keep_trajectory: whether to return trajectories and event logs. It does not change the final states.
        rules: further events, each with an action.
        ignore_surface: whether to pass through the body, as a solver's early guesses may need to.
            `min_altitude_km` is then negative.
        path_step_rad: the approximate angle of the orbit between a trajectory's rows.
        path_step_s: if given, the rows are at multiples of this time instead.
    """
    states = np.array(states, np.float64, order="C", ndmin=2)
    start_j2000_s, mass_kg, duration_s = (
        np.full(len(states), each, np.float64) for each in (start_j2000_s, mass_kg, duration_s)
    )
    is_valid = np.isfinite(states.sum(axis=1) + start_j2000_s + mass_kg + duration_s) & (mass_kg > 0)
    is_valid &= states[:, :3].any(axis=1)
    states[~is_valid] = np.nan
    is_automatic = setup.integrator.method == "auto" and setup.integrator.step_s is None
    is_coast = setup.is_j2_only and is_automatic and not (thrust or stops or rules)
    if is_coast and not keep_trajectory:
        return _coast(setup, states, mass_kg, duration_s, ignore_surface)
    initial_rules = [EventRule(_AT_START, each) for each in (attitude, thrust) if each]
    rules = (*(EventRule(each, "stop") for each in stops), *rules)
    row_steps = (path_step_rad, path_step_s or 0.0) if keep_trajectory else None
    start = start_j2000_s, states, mass_kg
    if not is_coast:
        return _integrate(setup, *start, duration_s, initial_rules, rules, ignore_surface, row_steps)
    # The general integrator chooses the rows' times and gives the attitude. The states are the coast's own.
    coast = _coast(setup, states.copy(), mass_kg, duration_s, ignore_surface)
    sampled = _integrate(setup, *start, coast.time_s, initial_rules, rules, True, row_steps)
    for row, trajectory in enumerate(sampled.trajectories):
        _resample_coast(setup.take(np.array([row])), trajectory)
    return coast._replace(trajectories=sampled.trajectories, event_logs=sampled.event_logs)


# Coasts with no events.


def _is_two_body(body: Body) -> bool:
    """A J2 that varies is integrated even where it is 0, so that no design's result depends on its batch."""
    return isinstance(body.j2, float | int) and body.j2 == 0


def _run_coast_kernel(
    setup: PropagatorSetup,
    states: Array,
    duration_s: Array,
    ignore_surface: bool,
    sample_times_s: Array = _NO_TIMES,
    samples: Array = _NO_SAMPLES,
) -> Array:
    """Changes `states` in place, and returns the `outputs` of `two_body_batch` or `taylor_batch`."""
    body, options = setup.body, setup.integrator
    inputs, outputs = np.empty((len(states), 6)), np.empty((len(states), 4))
    inputs[:, 0], inputs[:, 1], inputs[:, 2] = body.mu_km3_s2, body.radius_km, duration_s
    if _is_two_body(body):
        two_body_batch(inputs, states, ignore_surface, outputs)
    else:
        inputs[:, 3], inputs[:, 4], inputs[:, 5] = body.j2, options.tolerance, options.max_steps
        coefficients = np.empty(COEFFICIENTS_SHAPE)
        taylor_batch(inputs, states, ignore_surface, outputs, sample_times_s, samples, coefficients)
    return outputs


def _coast(
    setup: PropagatorSetup, states: Array, mass_kg: Array, duration_s: Array, ignore_surface: bool
) -> Propagation:
    """Changes `states` in place. A row of NaN is an invalid start."""
    count, is_invalid = len(states), np.isnan(states[:, 0])
    outputs = _run_coast_kernel(setup, states, duration_s, ignore_surface)
    outputs[is_invalid] = records.INVALID_START, 0.0, np.nan, 0.0
    status, time_s, min_radius_km, steps = outputs.T.copy()
    (dv_km_s, burn_s), summary = np.zeros((2, count)), EventSummary(*np.empty((3, count, 0)))
    stop, altitude_km = np.full(count, -1), min_radius_km - setup.body.radius_km
    return Propagation(status, time_s, states, mass_kg, stop, dv_km_s, altitude_km, burn_s, steps, summary)


def _resample_coast(setup: PropagatorSetup, trajectory: Trajectory) -> None:
    """Overwrites one trajectory's states with those that the coast's kernel gives at the same times."""
    if len(trajectory.time_s) < 2:
        return
    time_s, states = trajectory.time_s.copy(), np.tile(trajectory.states[0], (len(trajectory.time_s), 1))
    if _is_two_body(setup.body):
        _run_coast_kernel(setup, states, time_s, True)
    else:
        _run_coast_kernel(setup, states[:1].copy(), time_s[-1:], True, time_s, states)
    trajectory.states[1:] = states[1:]


# The general integrator.


def _integrate(
    setup: PropagatorSetup,
    start_j2000_s: Array,
    states: Array,
    mass_kg: Array,
    duration_s: Array,
    initial_rules: Sequence[EventRule],
    rules: Sequence[EventRule],
    ignore_surface: bool,
    row_steps: tuple[float, float] | None,
) -> Propagation:
    """Packs the records, runs the Runge–Kutta kernel, and unpacks the results. `states` is not changed.

    `initial_rules` set the first attitude and burn, and are left out of the results. `row_steps` is the
    spacing of a trajectory's rows in radians and in seconds, or None to keep no trajectory.
    """
    all_rules, runs = [*initial_rules, *rules], np.zeros(len(states), records.RUN)
    burns = [action for _, action in all_rules if isinstance(action, FiniteBurn)]
    engine = burns[0].engine if burns else None
    set_fields(runs, kernel_inputs.run_fields(setup.body, setup.forces, setup.craft, setup.integrator))
    runs["start_j2000_s"], runs["mass_kg"], runs["duration_s"] = start_j2000_s, mass_kg, duration_s
    runs["design"], runs["status"] = setup.designs, np.isnan(states[:, 0]) * records.INVALID_START
    runs["may_end_early"] = bool(burns) or any(rule.action == "stop" for rule in rules)
    if engine:
        set_fields(runs, kernel_inputs.engine_fields(engine, burns[0].age_s))

    columns = kernel_inputs.failure_detectors(ignore_surface, bool(burns), setup.craft, mass_kg)
    columns += kernel_inputs.discontinuity_detectors(setup.forces, engine, not _is_sun(setup.body))
    columns += kernel_inputs.rule_detectors(all_rules, setup.body, len(columns))
    first_rule, detectors = len(columns) - len(rules), np.zeros((len(states), len(columns)), records.DETECTOR)
    for index, fields in enumerate(columns):
        set_fields(detectors[:, index], fields)

    model = _attach_force_model(setup, burns, columns, runs)
    tables = (each.steering.rows for each in burns if isinstance(each.steering, SteeringTable))
    table, size = next(tables, _NO_STEERING_TABLE), records.SWEPT_ANGLE + 1 if burns else 6
    batch, inputs = (runs, detectors, states), (table, kernel_inputs.power_pieces(engine))
    runs, detectors, states, samples, log = _run_integrator(batch, inputs, size, row_steps)
    if model and setup.extra is not None:
        from dynamics.forces.user_force import user_force_errors

        setup.errors.update(user_force_errors(model) | setup.errors)
    result = _unpack_results(runs, detectors[:, first_rule:], states, first_rule)
    if row_steps is None:
        return result
    trajectories = (_unpack_trajectory(rows) for rows in np.split(samples, runs["trajectory_rows"])[:-1])
    logs = (_unpack_event_log(rows, first_rule) for rows in np.split(log, runs["log_rows"])[:-1])
    return result._replace(trajectories=tuple(trajectories), event_logs=tuple(logs))


def _is_sun(body: Body) -> bool:
    return body.name == "sun" or (not np.ndim(body.mu_km3_s2) and body.known_as == "sun")


def _attach_force_model(
    setup: PropagatorSetup, burns: list[FiniteBurn], detectors: list[Fields], runs: np.ndarray
) -> "ForceModel | None":
    """Gives the runs the addresses of a force model that covers their times, unless J2 alone is enough."""
    kinds, frames = {each["kind"] for each in detectors}, {each.get("frame") for each in detectors}
    tracks_sun = records.SUN in frames or any(isinstance(each.engine, SolarElectric) for each in burns)
    area_varies = not setup.is_j2_only and bool(runs["area_varies"].any())
    has_shadow = records.UMBRA in kinds or records.PENUMBRA in kinds
    needs_sun = (tracks_sun and not _is_sun(setup.body)) or area_varies or has_shadow
    needs_orientation = records.STATION in kinds or records.GEODETIC in kinds
    if setup.is_j2_only and not (needs_sun or needs_orientation):
        return None
    starts_s, durations_s = (runs[key][runs["status"] == 0] for key in ("start_j2000_s", "duration_s"))
    if not len(starts_s):
        return None
    ends_s = np.concatenate([starts_s, starts_s + durations_s])
    bound = setup._force_model(ends_s.min(), ends_s.max(), (needs_sun or tracks_sun, needs_orientation))
    runs["query_address"], runs["model_address"] = bound.query_address, bound.model_address
    return bound.model


def _run_integrator(
    batch: tuple[np.ndarray, ...],
    tables: tuple[Array, np.ndarray],
    state_size: int,
    row_steps: tuple[float, float] | None,
) -> tuple[np.ndarray, ...]:
    """Returns the final runs, detectors and states of `batch`, then the trajectories' rows and the log's.

    `tables` holds the steering table and the power curves. If the rows do not fit, the batch is integrated
    again with more room.
    """
    stepper = new_stepper(np.ones(state_size), 0.0)
    if row_steps is None:
        runs, detectors, states = batch[0], batch[1], batch[2].copy()
        samples, log = np.empty((0, records.TRAJECTORY_WIDTH)), np.empty((0, records.LOG_WIDTH))
        integrate_batch(runs, detectors, states, *tables, stepper, samples, log)
        return runs, detectors, states, samples, log
    room = log_room = _INITIAL_ROWS
    while True:
        runs, detectors, states = (each.copy() for each in batch)
        runs["row_step_rad"], runs["row_step_s"] = row_steps
        samples, log = np.empty((room, records.TRAJECTORY_WIDTH)), np.empty((log_room, records.LOG_WIDTH))
        integrate_batch(runs, detectors, states, *tables, stepper, samples, log)
        rows, log_rows = runs["trajectory_rows"].max(initial=0), runs["log_rows"].max(initial=0)
        if rows < room and log_rows <= log_room:
            return runs, detectors, states, samples[:rows].copy(), log[:log_rows].copy()
        if room == _INITIAL_ROWS and rows > (most := MAX_TRAJECTORY_ROWS):
            row_steps, rows = (row_steps[0] * rows / most, row_steps[1] * np.ceil(rows / most)), most
        room, log_room = max(int(1.2 * rows), room + 1), max(log_rows, log_room)


def _unpack_results(runs: np.ndarray, rules: np.ndarray, states: Array, first_rule: int) -> Propagation:
    """`rules` holds the detectors of the caller's stops and rules, which start at the index `first_rule`."""
    time_s, is_invalid = runs["time_s"].copy(), runs["status"] == records.INVALID_START
    inside_s = rules["inside_s"] + (rules["sign"] < 0) * abs(time_s[:, None] - rules["last_crossing_s"])
    first_s = np.where(is_invalid[:, None], np.nan, rules["first_s"])
    return Propagation(
        runs["status"].astype(np.float64),
        time_s,
        states,
        runs["mass_kg"].copy(),
        np.maximum(runs["stop"] - first_rule, -1),
        runs["dv_km_s"].copy(),
        np.where(is_invalid, np.nan, runs["min_radius_km"] - runs["radius_km"]),
        runs["burn_s"].copy(),
        runs["steps"].astype(np.float64),
        EventSummary(rules["count"].astype(np.float64), first_s, inside_s),
    )


def _unpack_trajectory(rows: Array) -> Trajectory:
    return Trajectory._make((rows[:, 0], rows[:, 1:7], *rows.T[7:10], rows[:, 10:13], *rows.T[13:]))


def _unpack_event_log(rows: Array, first_rule: int) -> EventLog:
    rows = rows[rows[:, 8] >= first_rule]
    detector, sense, acted = rows.T[8:].astype(np.int64)
    return EventLog(rows[:, 0], rows[:, 1:7], rows[:, 7], detector - first_rule, sense, acted)
