"""A batch of targeting problems, as a function from the controls to the residuals at the end of the arc.

The controls, of shape (n, 4), are the first impulse in km/s and the time of flight in seconds. The residuals
are all in km. For a position or a state they are the error in position. For an altitude they are the error
in radius and, if the flight-path angle is given, the error in that angle times the target's radius. A second
impulse is no control: it is the difference of the velocities at the end.
"""

from typing import Any, NamedTuple

import numpy as np

from dynamics.arrays import Array, Rows
from dynamics.environment.time_scales import epoch_j2000_s
from dynamics.orbits.kepler import propagate_kepler
from dynamics.orbits.states.base import stack_components
from dynamics.parameters import take_rows
from dynamics.propagation.parameters import Event
from dynamics.propagation.propagator import PropagatorSetup, propagate
from dynamics.propagation.results import FAILURES, Propagation
from dynamics.propulsion.rocket_equation import exhaust_speed_km_s, final_mass_fraction
from dynamics.targeting.parameters import AltitudeTarget, PositionTarget, StateTarget, TargetingParameters
from dynamics.vectors import row_dot, row_norm

OK, HIT_BODY = 0, 1 + FAILURES.index("hit the body")
TOF = 3
"""This column of the controls is the time of flight, and the columns before it are the impulse."""

_TOLERANCE_KM, _FULL_FORCE_TOLERANCE_KM = 1e-5, 1e-4
_MIN_RELATIVE_TOLERANCE = 1e-12
"""A default tolerance is at least this fraction of either end's radius: propagation keeps no more digits."""
_ENTRY_ALTITUDE_KM, _ENTRY_MARGIN_KM = 100.0, 10.0
"""With drag, an arc has hit the body at the entry altitude, which is kept this margin below both its ends."""
_ENTRY = Event(kind="altitude", altitude_km=_ENTRY_ALTITUDE_KM, crossing="down")


class TrialArcs(NamedTuple):
    """These arcs were propagated from trial controls, and each array has a row for each arc."""

    residuals_km: Array
    """An arc that hits the body goes on through it along its conic, so that it still has residuals."""
    miss_km: Array
    """The miss is the norm of the residuals where the propagation really ends."""
    final_states: Array
    time_s: Array
    second_impulse_km_s: Array
    """The second impulse matches the target's velocity, and is zero if the target has none."""
    min_altitude_km: Array
    status: Array
    """The status is the propagator's."""


class TargetingProblem:
    """A batch of `size` problems, for which any number in `parameters` may be an array of that size.

    Each attribute that is an array has a row for each problem. A method's `rows` give the problem of each
    arc, and may repeat.
    """

    @np.errstate(all="ignore")
    def __init__(self, parameters: TargetingParameters, size: int = 1) -> None:
        body, target = parameters.body, parameters.target
        self.parameters, self.size, self.target = parameters, size, target
        self.rows: Rows = np.arange(size)
        self.start_j2000_s = epoch_j2000_s(parameters.epoch)
        self.setup = PropagatorSetup(body, parameters.forces, parameters.craft, parameters.integrator)
        self.mu_km3_s2, self.body_radius_km = self.broadcast(body.mu_km3_s2), self.broadcast(body.radius_km)
        self.initial_states = np.full((size, 6), parameters.departure.cartesian(body, self.start_j2000_s))
        self.initial_radius_km = row_norm(self.initial_states[:, :3])
        self.circular_km_s = np.sqrt(self.mu_km3_s2 / self.initial_radius_km)
        self.tof_s = self.broadcast(target.tof_s)
        self.residual_count = 3
        if isinstance(target, AltitudeTarget):
            self.residual_count = 1 if target.flight_path_angle_deg is None else 2

        # A moving target is propagated with the default entry altitude, before its radius can lower that.
        self.entry_altitude_km = self.broadcast(_ENTRY_ALTITUDE_KM if parameters.forces.drag else 0.0)
        self._nominal_targets = self._compute_targets(self.rows, np.nan_to_num(self.tof_s))
        self.target_radius_km = row_norm(self._nominal_targets[:, :3])
        lower_end_km = np.fmin(self.initial_radius_km, self.target_radius_km) - self.body_radius_km
        lowered_km = np.fmin(self.entry_altitude_km, lower_end_km - _ENTRY_MARGIN_KM)
        is_inside = self.target_radius_km < self.body_radius_km
        self.entry_altitude_km = np.where(is_inside, self.entry_altitude_km, lowered_km)

        default_km = _FULL_FORCE_TOLERANCE_KM if parameters.has_forces else _TOLERANCE_KM
        finest_km = _MIN_RELATIVE_TOLERANCE * np.fmax(self.initial_radius_km, self.target_radius_km)
        self.tolerance_km = self.broadcast(parameters.corrector.tolerance_km, np.fmax(default_km, finest_km))

    def broadcast(self, value: Any, default: Any = np.nan) -> Array:
        """Returns a parameter, or `default` if it is None, with a value for each problem."""
        return np.full(self.size, default if value is None else value, np.float64)

    def shoot(self, rows: Rows, controls: Array) -> TrialArcs:
        """Propagates the controls and returns the arcs with their residuals."""
        arcs, targets = self.propagate_controls(rows, controls), self.target_states(rows, controls[:, TOF])
        ends = np.where(arcs.status[:, None] == OK, arcs.states, np.nan)
        if (hit := arcs.status == HIT_BODY).any():
            remaining_s = controls[hit, TOF] - arcs.time_s[hit]
            ends[hit] = propagate_kepler(self.mu_km3_s2[rows[hit]], arcs.states[hit], remaining_s)
        residuals = self._residuals_km(rows, ends, targets)
        miss_km = row_norm(self._residuals_km(rows, arcs.states, targets))
        dv2 = targets[:, 3:] - ends[:, 3:] if self.parameters.has_two_impulses else np.zeros((len(rows), 3))
        return TrialArcs(residuals, miss_km, arcs.states, arcs.time_s, dv2, arcs.min_altitude_km, arcs.status)

    def propagate_controls(self, rows: Rows, controls: Array, keep_trajectory: bool = False) -> Propagation:
        """Applies each first impulse, and propagates for its time of flight."""
        states = self.initial_states[rows]
        states[:, 3:] += controls[:, :TOF]
        mass_kg = self.mass_kg(rows, row_norm(controls[:, :TOF]))
        return self.propagate_states(rows, states, mass_kg, controls[:, TOF].copy(), keep_trajectory)

    def propagate_states(
        self, rows: Rows, states: Array, mass_kg: Array, time_s: Array, keep_trajectory: bool = False
    ) -> Propagation:
        setup, attitude = self.setup.take(rows), take_rows(self.parameters.attitude, rows)
        stops = []
        if self.parameters.forces.drag:  # The fall through the lower atmosphere would take most of the time.
            stops = [_ENTRY.varied({"altitude_km": self.entry_altitude_km[rows]})]
        arcs = propagate(
            setup, self.start_j2000_s, states, mass_kg, time_s, None, attitude, stops, keep_trajectory
        )
        return arcs._replace(status=np.where(arcs.stop < 0, arcs.status, HIT_BODY))

    def mass_kg(self, rows: Rows, dv_km_s: Array | float) -> Array:
        """Returns the mass after a Δv, by the rocket equation. With no specific impulse it is constant."""
        exhaust_km_s = exhaust_speed_km_s(self.broadcast(self.parameters.engine.isp_s, np.inf)[rows])
        initial_kg = self.broadcast(self.parameters.craft.mass_kg)[rows]
        return initial_kg * final_mass_fraction(dv_km_s, exhaust_km_s)

    def target_states(self, rows: Rows, time_s: Array) -> Array:
        """Returns the target's states at those times. A free velocity is NaN; an altitude is a point on x."""
        depends_on_time = isinstance(self.target, StateTarget) and self.target.has_free_time
        return self._compute_targets(rows, time_s) if depends_on_time else self._nominal_targets[rows]

    def flight_path_error_rad(self, rows: Rows, position: Array, velocity: Array) -> Array:
        assert isinstance(self.target, AltitudeTarget)
        angle_rad = np.arctan2(row_dot(position, velocity), row_norm(np.cross(position, velocity)))
        return angle_rad - np.radians(self.broadcast(self.target.flight_path_angle_deg)[rows])

    def _compute_targets(self, rows: Rows, time_s: Array) -> Array:
        target, shape = take_rows(self.target, rows), (len(rows), 6)
        if isinstance(target, PositionTarget):
            return np.full(shape, stack_components(target.position_km, [np.nan] * 3))
        if isinstance(target, AltitudeTarget):
            radius_km = np.maximum(self.body_radius_km[rows] + target.altitude_km, 0.0)
            return stack_components([radius_km, 0.0, 0.0], [np.nan] * 3)
        epoch_s = self.start_j2000_s + (0.0 if target.moving else time_s)
        states = np.full(shape, target.cartesian(take_rows(self.parameters.body, rows), epoch_s))
        if not target.moving:
            return states
        arcs = self.propagate_states(rows, states, self.mass_kg(rows, 0.0), time_s)
        return np.where(arcs.status[:, None] == OK, arcs.states, np.nan)

    def _residuals_km(self, rows: Rows, states: Array, targets: Array) -> Array:
        if not isinstance(self.target, AltitudeTarget):
            return states[:, :3] - targets[:, :3]
        residuals = [row_norm(states[:, :3]) - targets[:, 0]]
        if self.target.flight_path_angle_deg is not None:
            residuals.append(targets[:, 0] * self.flight_path_error_rad(rows, states[:, :3], states[:, 3:]))
        return np.column_stack(residuals)
