"""A batch of targeting problems, as a function from controls to errors."""

from typing import Any, NamedTuple

import numpy as np

from dynamics.arrays import Array, Rows
from dynamics.constants import G0_KM_S2
from dynamics.environment.time_scales import epoch_j2000_s
from dynamics.orbits.kepler import propagate_kepler
from dynamics.orbits.states.base import stack_components
from dynamics.parameters import take_rows
from dynamics.propagation.parameters import Event
from dynamics.propagation.propagator import PropagatorSetup, propagate
from dynamics.propagation.results import FAILURES, Propagation
from dynamics.targeting.parameters import Altitude, Match, Position, TargetingParameters

OK = 0
HITS = 1 + FAILURES.index("hit the body")
TIME = 3
"""A row of controls is the first impulse in km/s, and then the time of flight in seconds."""

_TOLERANCE_KM, _PERTURBED_TOLERANCE_KM = 1e-5, 1e-4
_ENTRY_KM, _BELOW_ENDS_KM = 100.0, 10.0
"""With drag, a path that sinks to this altitude has hit the body, unless it must go nearly so low."""
_RESOLUTION = 1e-12
"""A default tolerance is at least this share of the distances, which hold no more digits after a flight."""
_SINKING = Event(kind="altitude", altitude_km=_ENTRY_KM, crossing="down")


def size_of(vectors: Array) -> Array:
    return np.sqrt(inner(vectors, vectors))


def inner(first: Array, second: Array) -> Array:
    return (first * second).sum(axis=-1)


class Shots(NamedTuple):
    """Flights, with a row for each."""

    errors_km: Array
    """A column for each constraint. A flight that hits the body goes on through it along its conic."""
    miss_km: Array
    """From where the flight really ends."""
    ends: Array
    time_s: Array
    second_km_s: Array
    """The impulse that matches the target's velocity, or zeros if it has none."""
    min_altitude_km: Array
    status: Array
    """The flight's."""


class TargetingProblem:
    """Arrays have a row for each design. A method's `rows` say which design each of its flights is of."""

    @np.errstate(all="ignore")
    def __init__(self, settings: TargetingParameters, size: int) -> None:
        self.settings, self.size, self.goal = settings, size, settings.target
        self.rows: Rows = np.arange(size)
        self.start_j2000_s = epoch_j2000_s(settings.epoch)
        self.setup = PropagatorSetup(settings.body, settings.forces, settings.craft, settings.integrator)
        self.mu_km3_s2, self.radius_km = map(self.each, (settings.body.mu_km3_s2, settings.body.radius_km))
        self.initial_states = np.full(
            (size, 6), settings.departure.cartesian(settings.body, self.start_j2000_s)
        )
        self.distance_km = size_of(self.initial_states[:, :3])
        self.circular_km_s = np.sqrt(self.mu_km3_s2 / self.distance_km)
        self.tof_s = self.each(self.goal.tof_s)
        goal = self.goal
        self.constraints = 1 + (goal.flight_path_angle_deg is not None) if isinstance(goal, Altitude) else 3
        self.entry_km = self.each(_ENTRY_KM if settings.forces.drag else 0.0)
        self._aims = self._moved(self.rows, np.nan_to_num(self.tof_s))
        self.reach_km = size_of(self._aims[:, :3])
        """The target's distance from the centre."""
        lowest_km = np.fmin(self.distance_km, self.reach_km) - self.radius_km
        is_inside = self.reach_km < self.radius_km
        self.entry_km = np.where(is_inside, self.entry_km, np.fmin(self.entry_km, lowest_km - _BELOW_ENDS_KM))
        usual_km = _PERTURBED_TOLERANCE_KM if settings.has_forces else _TOLERANCE_KM
        finest_km = _RESOLUTION * np.fmax(self.distance_km, self.reach_km)
        self.tolerance_km = self.each(settings.corrector.tolerance_km, np.fmax(usual_km, finest_km))

    def each(self, setting: Any, default: Any = np.nan) -> Array:
        return np.full(self.size, default if setting is None else setting, np.float64)

    def aims(self, rows: Rows, time_s: Array) -> Array:
        """The target's states at those times, with NaN for no velocity. An altitude is a point on x."""
        is_timed = isinstance(self.goal, Match) and self.goal.is_free
        return self._moved(rows, time_s) if is_timed else self._aims[rows]

    def _moved(self, rows: Rows, time_s: Array) -> Array:
        goal, shape = take_rows(self.goal, rows), (len(rows), 6)
        if isinstance(goal, Position):
            return np.full(shape, stack_components(goal.position_km, [np.nan] * 3))
        if isinstance(goal, Altitude):
            return stack_components(
                [np.maximum(self.radius_km[rows] + goal.altitude_km, 0.0), 0.0, 0.0], [np.nan] * 3
            )
        body = take_rows(self.settings.body, rows)
        states = np.full(shape, goal.cartesian(body, self.start_j2000_s + (0.0 if goal.moving else time_s)))
        if not goal.moving:
            return states
        flown = self.fly(rows, states, self.mass_kg(rows, 0.0), time_s)
        return np.where(flown.status[:, None] == OK, flown.states, np.nan)

    def mass_kg(self, rows: Rows, dv_km_s: Array | float) -> Array:
        """What is left after impulses of that sum."""
        exhaust_km_s = G0_KM_S2 * self.each(self.settings.engine.isp_s, np.inf)[rows]
        return self.each(self.settings.craft.mass_kg)[rows] * np.exp(-dv_km_s / exhaust_km_s)

    def fly(
        self, rows: Rows, states: Array, mass_kg: Array, time_s: Array, keep_trajectory: bool = False
    ) -> Propagation:
        setup, attitude = self.setup.take(rows), take_rows(self.settings.attitude, rows)
        # The fall through the lower air would take most of a correction's time.
        stops = [_SINKING.varied({"altitude_km": self.entry_km[rows]})] if self.settings.forces.drag else []
        flown = propagate(
            setup, self.start_j2000_s, states, mass_kg, time_s, None, attitude, stops, keep_trajectory
        )
        return flown._replace(status=np.where(flown.stop < 0, flown.status, HITS))

    def launch(self, rows: Rows, controls: Array, keep_trajectory: bool = False) -> Propagation:
        states = self.initial_states[rows]
        states[:, 3:] += controls[:, :TIME]
        mass_kg = self.mass_kg(rows, size_of(controls[:, :TIME]))
        return self.fly(rows, states, mass_kg, controls[:, TIME].copy(), keep_trajectory)

    def shoot(self, rows: Rows, controls: Array) -> Shots:
        flown, aims = self.launch(rows, controls), self.aims(rows, controls[:, TIME])
        ends = np.where(flown.status[:, None] == OK, flown.states, np.nan)
        if (hit := flown.status == HITS).any():
            left_s = controls[hit, TIME] - flown.time_s[hit]
            ends[hit] = propagate_kepler(self.mu_km3_s2[rows[hit]], flown.states[hit], left_s)
        miss_km = size_of(self._errors_km(rows, flown.states, aims))
        second = aims[:, 3:] - ends[:, 3:] if isinstance(self.goal, Match) else np.zeros((len(rows), 3))
        errors_km = self._errors_km(rows, ends, aims)
        return Shots(
            errors_km, miss_km, flown.states, flown.time_s, second, flown.min_altitude_km, flown.status
        )

    def _errors_km(self, rows: Rows, ends: Array, aims: Array) -> Array:
        if not isinstance(self.goal, Altitude):
            return ends[:, :3] - aims[:, :3]
        errors = [size_of(ends[:, :3]) - aims[:, 0]]
        if self.goal.flight_path_angle_deg is not None:
            errors.append(aims[:, 0] * self.climb_error_rad(rows, ends[:, :3], ends[:, 3:]))
        return np.column_stack(errors)

    def climb_error_rad(self, rows: Rows, position: Array, velocity: Array) -> Array:
        assert isinstance(self.goal, Altitude)
        climb_rad = np.arctan2(inner(position, velocity), size_of(np.cross(position, velocity)))
        return climb_rad - np.radians(self.each(self.goal.flight_path_angle_deg)[rows])
