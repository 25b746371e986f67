"""One segment flown, for a batch of designs."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from dynamics.constants import G0_KM_S2
from dynamics.parameters import take_rows
from dynamics.propagation.parameters import FiniteBurn
from dynamics.propagation.propagator import PropagatorSetup, propagate
from dynamics.propagation.results import FAILURES as PROPAGATION_FAILURES
from dynamics.propagation.results import Propagation
from dynamics.propulsion.engines import ConstantAcceleration, ConstantThrust
from optim.errors import InputError
from optim.problem.columns import OK, Array, Mask
from tradespace.models.mission import impulses
from tradespace.models.mission.impulses import Turn
from tradespace.models.mission.manoeuvres import Flyby, Impulse, Manoeuvre
from tradespace.models.mission.places import Node, Sky, from_frame, length, rows_of
from tradespace.models.mission.plan import Leg
from tradespace.user_models.hooks import UNTRUSTED_HOOK, Hook, HookError

HITS, NO_PROPELLANT, STALLED, _, NO_START = PROPAGATION_FAILURES[:5]
_OWN = NO_EPHEMERIS, NO_HALO, NO_CONIC, NO_MANOEUVRE, NO_EVENT, RAISED = (
    "outside the ephemeris",
    "no halo of this size",
    "no Lambert solution",
    "impossible manoeuvre",
    "event not reached",
    "force raised an error",
)
FAILURES = (*PROPAGATION_FAILURES, *_OWN)


class Action(NamedTuple):
    """Something done in an instant."""

    kind: str
    before: Node
    after: Node
    """In the order of flight."""
    dv_km_s: Array
    """What the craft pays."""


class Passage:
    """A design that fails keeps its first `status`, and its numbers from there on mean nothing."""

    def __init__(self, leg: Leg, sky: Sky, status: Array, rounding_km_s: Array | float) -> None:
        self.leg, self._sky, self._status, self._rounding_km_s = leg, sky, status, rounding_km_s
        self.actions: list[Action] = []
        self.turns: dict[str, Turn] = {}
        self.causes: dict[int, str] = {}
        self.flown: Propagation | None = None
        self.launch: Node | None = None
        """Where the flight begins, after any manoeuvre."""
        self.arrival: Array | None = None
        """The state relative to a Lambert manoeuvre's target, before any last manoeuvre."""
        self._pole = from_frame(leg.frame, leg.body, rows_of((0, 0, 1), len(status)))
        self.dv_km_s, self.propellant_kg = np.zeros((2, len(status)))

    def run(self, start: Node, duration_s: Array, target: Array | None, **options: bool) -> None:
        segment = self.leg.segment
        self.start = self.end = start
        self.way = np.where(duration_s < 0, -1.0, 1.0)
        self._drop(segment.drop_kg)
        if target is not None:
            self._lambert(target, duration_s)
        else:
            self._manoeuvre("flyby", segment.flyby or segment.impulse)
        if segment.is_flown:
            self._fly(self._burn_s() if segment.is_sized else duration_s, options)
        if target is not None and segment.lambert:
            self.arrival = self.end.states - target
            if segment.lambert.rendezvous:
                self._pay("rendezvous", segment.lambert, target[:, 3:], length(self.arrival[:, 3:]))
        self._manoeuvre("end_flyby", segment.end_flyby or segment.end_impulse)
        self._drop(segment.end_drop_kg)

    def fail(self, where: Mask | np.bool_, failure: str) -> None:
        self._status[where & (self._status == OK)] = 1 + FAILURES.index(failure)

    def known(self, values: Array, failure: str) -> Array:
        self.fail(~np.isfinite(values).all(axis=1), failure)
        return values

    def _drop(self, mass_kg: Any) -> None:
        if mass_kg is not None:
            after = self.end._replace(mass_kg=self.end.mass_kg - self.way * mass_kg)
            self.fail(~(after.mass_kg > 0), NO_PROPELLANT)
            self.actions.append(Action("drop", self.end, after, np.zeros(len(self.way))))
            self.end = after

    def _manoeuvre(self, key: str, manoeuvre: Impulse | Flyby | None) -> None:
        if isinstance(manoeuvre, Impulse):
            parts = dv_km_s = rows_of(manoeuvre.dv_km_s, len(self.way))
            if manoeuvre.frame == "inertial":
                dv_km_s = from_frame(self.leg.frame, self.leg.body, parts)
            velocity = impulses.after_impulse(manoeuvre.frame, dv_km_s, self.end.states, self.way)
            self._pay("impulse", manoeuvre, velocity, length(parts))
        elif manoeuvre:
            body = self._flown_by(manoeuvre)
            vinf, turn = impulses.turned(manoeuvre, self.end.states - body, self._pole, self.way)
            self._pay_turn(key, manoeuvre, body[:, 3:] + vinf, turn)

    def _lambert(self, target: Array, duration_s: Array) -> None:
        lambert, flyby, states = self.leg.segment.lambert, self.leg.segment.flyby, self.end.states
        assert lambert
        mu_km3_s2 = self.leg.body.mu_km3_s2
        velocity = impulses.lambert_velocity(lambert, mu_km3_s2, states, target, duration_s, self._pole)
        self.known(velocity, NO_CONIC)
        if flyby:
            body = self._flown_by(flyby)
            turn = impulses.turn_between(flyby, states - body, velocity - body[:, 3:], self._pole, self.way)
            self._pay_turn("flyby", flyby, velocity, turn)
        else:
            self._pay("Lambert", lambert, velocity, length(velocity - states[:, 3:]))

    def _flown_by(self, flyby: Flyby) -> Array:
        return self.known(self._sky.body(flyby.body, self.leg.body, self.end.time_s), NO_EPHEMERIS)

    def _pay_turn(self, key: str, flyby: Flyby, velocity: Array, turn: Turn) -> None:
        self.turns[key] = turn
        self._pay(f"{flyby.body} flyby", flyby, velocity, np.abs(turn.dv_km_s))

    def _pay(self, kind: str, manoeuvre: Manoeuvre, velocity: Array, size_km_s: Array) -> None:
        self.known(np.column_stack([velocity, size_km_s]), NO_MANOEUVRE)
        before, after = self.end, self.end.with_velocity(velocity)
        dv_km_s = np.hypot(size_km_s, self._rounding_km_s) * manoeuvre.counted
        if (isp_s := self.leg.isp_s(manoeuvre.isp_s)) is not None:
            after = after._replace(mass_kg=before.mass_kg * np.exp(-self.way * dv_km_s / (isp_s * G0_KM_S2)))
            least_kg = np.minimum(before.mass_kg, after.mass_kg)
            self.fail((dv_km_s > 0) & (least_kg < self.leg.craft.dry_mass_kg), NO_PROPELLANT)
        self.actions.append(Action(kind, before, after, dv_km_s))
        self._spend(after, dv_km_s)

    def _spend(self, after: Node, dv_km_s: Array) -> None:
        self.dv_km_s = self.dv_km_s + dv_km_s
        self.propellant_kg = self.propellant_kg + np.abs(self.end.mass_kg - after.mass_kg)
        self.end = after

    def _burn_s(self) -> Array:
        """By the rocket equation, which holds backward too."""
        assert self.leg.segment.burn
        engine, dv_km_s = self.leg.engine, np.full(len(self.way), self.leg.segment.burn.dv_km_s)
        if isinstance(engine, ConstantAcceleration):
            return dv_km_s / engine.accel_km_s2
        assert isinstance(engine, ConstantThrust)
        exhaust_km_s = engine.isp_s * G0_KM_S2
        return -np.expm1(-dv_km_s / exhaust_km_s) * self.end.mass_kg * exhaust_km_s * 1e3 / engine.thrust_n

    def _fly(self, duration_s: Array, options: dict[str, bool]) -> None:
        if self.leg.forces and self.leg.forces.drag:  # the air below the ground would stall it
            options = options | {"ignore_surface": False}
        self.launch = start = self.end
        was_ok = self._status == OK
        start = start._replace(states=np.where(was_ok[:, None], start.states, np.nan))
        self.flown = flown = _flight(self.leg, self._sky, start, duration_s, options)[0]
        if self.leg.force:
            for row in np.flatnonzero(was_ok & (flown.status == 1 + FAILURES.index(STALLED))).tolist():
                alone = take_rows((self.leg, self._sky, start, duration_s), np.array([row]))
                if error := _flight(*alone, options)[1].error:
                    self._status[row], self.causes[row] = 1 + FAILURES.index(RAISED), str(error)
        np.copyto(self._status, flown.status, where=self._status == OK)
        self.fail((flown.stop < 0) & (self.leg.segment.stop is not None), NO_EVENT)
        after = Node(start.centre, start.time_s + flown.time_s, flown.states, flown.mass_kg)
        self._spend(after, np.abs(flown.dv_km_s))


def _flight(
    leg: Leg, sky: Sky, start: Node, duration_s: Array, options: Any
) -> tuple[Propagation, PropagatorSetup]:
    segment = leg.segment
    setup = PropagatorSetup(
        leg.body, leg.forces, leg.craft, leg.integrator, _checked(leg.force) if leg.force else None
    )
    thrust = None
    if segment.burn and leg.engine:
        thrust = FiniteBurn(leg.engine, segment.burn, segment.burn.since_s, age_s=start.time_s)
    where = sky.epoch_j2000_s + start.time_s, start.states, start.mass_kg
    stops = [segment.stop] if segment.stop else []
    return propagate(setup, *where, duration_s, thrust, segment.attitude, stops, **options), setup


def _checked(hook: str) -> Callable[..., Array]:
    if not isinstance(hook, Hook):
        raise InputError(UNTRUSTED_HOOK)

    def force(*arguments: Any) -> Array:
        returned = hook(*arguments)
        try:
            acceleration = np.asarray(returned, np.float64).reshape(3)
        except (TypeError, ValueError):
            raise HookError(f"{hook} returned {returned!r:.80}. Return three numbers, in km/s².") from None
        if not np.isfinite(acceleration).all():
            raise HookError(f"{hook} returned {acceleration.tolist()}. Return three finite numbers.")
        return acceleration

    return force
