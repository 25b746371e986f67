"""The propagation of one segment for a batch of designs: its mass drops, manoeuvres, and coast or burn."""

from typing import Any, NamedTuple

import numpy as np

from dynamics.arrays import Array, Mask
from dynamics.constants import G0_KM_S2
from dynamics.mission.frames import MissionEphemerides, Node, broadcast_rows, from_frame
from dynamics.mission.manoeuvres import FlybyGeometry, apply_flyby, apply_impulse, apply_lambert, solve_flyby
from dynamics.mission.parameters import FlybyManoeuvre, ImpulsiveManoeuvre, LambertManoeuvre, VectorImpulse
from dynamics.mission.segment_graph import ResolvedSegment
from dynamics.parameters import take_rows
from dynamics.propagation.parameters import FiniteBurn
from dynamics.propagation.propagator import propagate
from dynamics.propagation.results import FAILURES as PROPAGATION_FAILURES
from dynamics.propagation.results import Propagation
from dynamics.propulsion.engines import ConstantAcceleration, ConstantThrust
from dynamics.propulsion.rocket_equation import exhaust_speed_km_s, final_mass_fraction
from dynamics.vectors import row_norm

IMPACT, NO_PROPELLANT, STALLED, _, IMPOSSIBLE_START = PROPAGATION_FAILURES[:5]
_MISSION_FAILURES = NO_EPHEMERIS, NO_HALO, NO_LAMBERT_ARC, IMPOSSIBLE_MANOEUVRE, NO_EVENT, FORCE_ERROR = (
    "outside the ephemeris",
    "no halo of this size",
    "no Lambert solution",
    "impossible manoeuvre",
    "event not reached",
    "force raised an error",
)
FAILURES = (*PROPAGATION_FAILURES, *_MISSION_FAILURES)
"""A design's status is 0 for success, or else 1 + the index of its failure here."""
_Options = dict[str, Any]


class Discontinuity(NamedTuple):
    """An impulsive manoeuvre or a mass drop. `before` and `after` are in the order of propagation."""

    kind: str
    before: Node
    after: Node
    dv_km_s: Array
    """This is the Δv that counts toward the mission's cost; shape (n,)."""
    isp_s: Any = None


class PropagatedSegment:
    """One segment's results, which `propagate` computes. Every array has a row for each design.

    All of a mission's segments share the array `status`. A design keeps the status of its first failure, and
    its numbers from there on mean nothing.
    """

    def __init__(
        self,
        segment: ResolvedSegment,
        ephemerides: MissionEphemerides,
        status: Array,
        dv_smoothing_km_s: Array | float,
    ) -> None:
        self.segment, self._ephemerides = segment, ephemerides
        self._status, self._dv_smoothing_km_s = status, dv_smoothing_km_s
        self._pole = from_frame(segment.frame, segment.body, broadcast_rows((0, 0, 1), len(status)))
        self.dv_km_s, self.propellant_kg = np.zeros((2, len(status)))
        self.discontinuities: list[Discontinuity] = []
        self.flybys: dict[str, FlybyGeometry] = {}
        """The keys are "flyby" and "end_flyby"."""
        self.force_errors: dict[int, str] = {}
        """The message of the exception that the extra force raised is held under the design's row."""
        self.propagation: Propagation | None = None
        self.departure: Node | None = None
        """The coast or the burn begins at this node, after any first manoeuvre."""
        self.target_relative_states: Array | None = None
        """These are the final states less those of the Lambert target, before any last manoeuvre."""

    def propagate(self, start: Node, duration_s: Array, target: Array | None, options: _Options) -> None:
        """Carries the node `end` from `start` through each step of the segment in turn.

        `target` holds the states of a Lambert manoeuvre's target at the end, shape (n, 6). The options go to
        the propagator.
        """
        parameters = self.segment.parameters
        self.start = self.end = start
        self.time_sign = np.where(duration_s < 0, -1.0, 1.0)
        self._drop_mass(parameters.drop_kg)
        if parameters.lambert and target is not None:
            self._apply_lambert(parameters.lambert, target, duration_s)
        else:
            self._apply_manoeuvre("flyby", parameters.flyby or parameters.impulse)
        if parameters.is_propagated:
            self._coast_or_burn(self._burn_duration_s() if parameters.is_sized_by_dv else duration_s, options)
        if parameters.lambert and target is not None:
            self.target_relative_states = relative = self.end.states - target
            if parameters.lambert.rendezvous:
                self._set_velocity("rendezvous", parameters.lambert, target[:, 3:], row_norm(relative[:, 3:]))
        self._apply_manoeuvre("end_flyby", parameters.end_flyby or parameters.end_impulse)
        self._drop_mass(parameters.end_drop_kg)

    def fail(self, where: Mask | np.bool_, failure: str) -> None:
        self._status[where & (self._status == 0)] = 1 + FAILURES.index(failure)

    def require_finite(self, values: Array, failure: str) -> Array:
        """Fails each design whose row is not finite, and returns the values unchanged."""
        self.fail(~np.isfinite(values).all(axis=1), failure)
        return values

    def velocity_change_km_s(self, before: Node, after: Node) -> Array:
        """Returns the change of velocity between two of the segment's nodes in forward time, shape (n, 3)."""
        return self.time_sign[:, None] * (after.states - before.states)[:, 3:]

    def _drop_mass(self, mass_kg: Any) -> None:
        if mass_kg is not None:
            after = self.end._replace(mass_kg=self.end.mass_kg - self.time_sign * mass_kg)
            self.fail(~(after.mass_kg > 0), NO_PROPELLANT)
            self.discontinuities.append(Discontinuity("drop", self.end, after, np.zeros(len(self._status))))
            self.end = after

    def _apply_manoeuvre(self, flyby_key: str, manoeuvre: VectorImpulse | FlybyManoeuvre | None) -> None:
        if isinstance(manoeuvre, VectorImpulse):
            components = dv_km_s = broadcast_rows(manoeuvre.dv_km_s, len(self._status))
            if manoeuvre.frame == "inertial":
                dv_km_s = from_frame(self.segment.frame, self.segment.body, components)
            velocity = apply_impulse(manoeuvre.frame, dv_km_s, self.end.states, self.time_sign)
            self._set_velocity("impulse", manoeuvre, velocity, row_norm(components))
        elif manoeuvre:
            body = self._flyby_body_states(manoeuvre)
            vinf, geometry = apply_flyby(manoeuvre, self.end.states - body, self._pole, self.time_sign)
            self._record_flyby(flyby_key, manoeuvre, body[:, 3:] + vinf, geometry)

    def _apply_lambert(self, lambert: LambertManoeuvre, target: Array, duration_s: Array) -> None:
        """If the segment starts with a flyby, the flyby supplies the change, and only its own Δv counts."""
        states, mu_km3_s2 = self.end.states, self.segment.body.mu_km3_s2
        velocity = apply_lambert(lambert, mu_km3_s2, states, target, duration_s, self._pole)
        self.require_finite(velocity, NO_LAMBERT_ARC)
        if flyby := self.segment.parameters.flyby:
            body = self._flyby_body_states(flyby)
            geometry = solve_flyby(flyby, states - body, velocity - body[:, 3:], self._pole, self.time_sign)
            self._record_flyby("flyby", flyby, velocity, geometry)
        else:
            self._set_velocity("Lambert", lambert, velocity, row_norm(velocity - states[:, 3:]))

    def _flyby_body_states(self, flyby: FlybyManoeuvre) -> Array:
        states = self._ephemerides.body_states(flyby.body, self.segment.body, self.end.time_s)
        return self.require_finite(states, NO_EPHEMERIS)

    def _record_flyby(self, key: str, flyby: FlybyManoeuvre, velocity: Array, result: FlybyGeometry) -> None:
        self.flybys[key] = result
        self._set_velocity(f"{flyby.body} flyby", flyby, velocity, np.abs(result.dv_km_s))

    def _set_velocity(self, kind: str, impulse: ImpulsiveManoeuvre, velocity: Array, dv_km_s: Array) -> None:
        """Gives the craft a new velocity at a cost of `dv_km_s`, which uses mass by the rocket equation."""
        self.require_finite(np.column_stack([velocity, dv_km_s]), IMPOSSIBLE_MANOEUVRE)
        before = self.end
        after = before._replace(states=np.hstack([before.states[:, :3], velocity]))
        dv_km_s = np.hypot(dv_km_s, self._dv_smoothing_km_s) * impulse.counted
        if (isp_s := self.segment.impulse_isp_s(impulse.isp_s)) is not None:
            mass_ratio = final_mass_fraction(self.time_sign * dv_km_s, exhaust_speed_km_s(isp_s))
            after = after._replace(mass_kg=before.mass_kg * mass_ratio)
            least_kg = np.minimum(before.mass_kg, after.mass_kg)
            self.fail((dv_km_s > 0) & (least_kg < self.segment.craft.dry_mass_kg), NO_PROPELLANT)
        self.discontinuities.append(Discontinuity(kind, before, after, dv_km_s, isp_s))
        self._advance(after, dv_km_s)

    def _advance(self, after: Node, dv_km_s: Array) -> None:
        self.dv_km_s = self.dv_km_s + dv_km_s
        self.propellant_kg = self.propellant_kg + np.abs(self.end.mass_kg - after.mass_kg)
        self.end = after

    def _burn_duration_s(self) -> Array:
        """Returns Δv / a, or else (m c / T)(1 − exp(−Δv / c)). Both hold for a backward burn, with Δv < 0."""
        engine, burn = self.segment.engine, self.segment.parameters.burn
        assert burn
        dv_km_s = np.full(len(self._status), burn.dv_km_s)
        if isinstance(engine, ConstantAcceleration):
            return dv_km_s / engine.accel_km_s2
        assert isinstance(engine, ConstantThrust)
        exhaust_km_s = engine.isp_s * G0_KM_S2
        return -np.expm1(-dv_km_s / exhaust_km_s) * self.end.mass_kg * exhaust_km_s * 1e3 / engine.thrust_n

    def _coast_or_burn(self, duration_s: Array, options: _Options) -> None:
        segment, was_ok = self.segment, self._status == 0
        if segment.forces and segment.forces.drag:  # Drag below the surface would stall the integrator.
            options = options | {"ignore_surface": False}
        self.departure = self.end
        start = self.end._replace(states=np.where(was_ok[:, None], self.end.states, np.nan))
        arc = segment, self._ephemerides.epoch_j2000_s, start, duration_s
        self.propagation = result = _propagate_arc(*arc, options)[0]
        if segment.force:
            # An exception in the extra force shows as a stall, so each stalled design is rerun alone.
            for row in np.flatnonzero(was_ok & (result.status == 1 + FAILURES.index(STALLED))).tolist():
                if error := _propagate_arc(*take_rows(arc, np.array([row])), options)[1]:
                    self._status[row], self.force_errors[row] = 1 + FAILURES.index(FORCE_ERROR), str(error)
        np.copyto(self._status, result.status, where=self._status == 0)
        self.fail((result.stop < 0) & (segment.parameters.stop is not None), NO_EVENT)
        after = Node(start.centre, start.time_s + result.time_s, result.states, result.mass_kg)
        self._advance(after, np.abs(result.dv_km_s))


def _propagate_arc(
    segment: ResolvedSegment, epoch_j2000_s: float, start: Node, duration_s: Array, options: _Options
) -> tuple[Propagation, Exception | None]:
    """Returns the propagated coast or burn, and the first exception that the extra force raised, if any."""
    parameters, setup, thrust = segment.parameters, segment.propagator_setup(), None
    if parameters.burn and segment.engine:
        thrust = FiniteBurn(segment.engine, parameters.burn, parameters.burn.since_s, age_s=start.time_s)
    initial = epoch_j2000_s + start.time_s, start.states, start.mass_kg
    stops = [parameters.stop] if parameters.stop else []
    return propagate(setup, *initial, duration_s, thrust, parameters.attitude, stops, **options), setup.error
