"""Simulates a batch of missions, with the true and the estimated spacecraft propagated side by side.

The events happen in their listed order, and the burns are executed between them at their commanded times.
The true chaser receives the delivered Δv, and the estimated chaser receives the commanded Δv.
"""

from typing import Any, NamedTuple, Self

import numpy as np

from dynamics.arrays import Array, Mask
from dynamics.forces.parameters import Forces
from dynamics.monte_carlo import scenario as events
from dynamics.monte_carlo.dispersions import (
    Draws,
    RandomVariable,
    StateDispersion,
    delivered_dv_m_s,
    percent_to_factor,
)
from dynamics.monte_carlo.manoeuvre_log import ManoeuvreLog, coast_and_burn
from dynamics.monte_carlo.replanning import NavigationEstimate, plan_before_launch, replan
from dynamics.monte_carlo.scenario import CRAFT, INJECTION_TABLES, MonteCarloScenario
from dynamics.monte_carlo.timeline import Instant, Scheduler, Timeline
from dynamics.propagation.parameters import IntegratorOptions, Spacecraft
from dynamics.propagation.propagator import PropagatorSetup
from dynamics.rendezvous.gauss_equations import PHASE_ROW
from dynamics.rendezvous.parameters import AimPoint
from dynamics.rendezvous.problem import build_problem, propagate_plan, terminal_miss
from dynamics.rendezvous.propagation import OrbitState, RevolutionPropagator, reference_directions
from dynamics.rendezvous.relative_motion import relative_states
from dynamics.vectors import row_norm

FAILURES = ("flight failed", "hit the body", "a plan failed")
"""A mission's status is 0 for success, or 1 + the index of its failure here. Studies store these codes."""
_PROPAGATION_FAILED, _HIT_BODY, _PLAN_FAILED = 1.0, 2.0, 3.0
CHASER, TARGET = 0, 1
_WEATHER_KEYS = ("f107_sfu", "f107_mean_sfu", "ap", "space_weather")
_BALLISTIC_KEYS = ("mass_kg", "area_m2", "box_m2", "array_m2")


@np.errstate(all="ignore")
def simulate(scenario: MonteCarloScenario, draws: Draws, count: int = 1) -> "MissionSimulation":
    """Simulates `count` missions to their arrival. No mission depends on the others of its batch.

    `draws` maps the name of a random variable to its `count` values, and a variable that it lacks is 0. So
    `simulate(scenario, {})` is the nominal mission. The result's `outcomes` method gives the misses.
    """
    simulation = MissionSimulation(scenario, draws, count)
    simulation.run()
    return simulation


class DynamicsModel(NamedTuple):
    """The forces and spacecraft parameters of either the truth or the ground's estimate."""

    forces: Forces
    chaser_craft: Spacecraft
    target_craft: Spacecraft
    integrator: IntegratorOptions

    @classmethod
    def truth(cls, scenario: MonteCarloScenario, errors_percent: Array) -> Self:
        """Builds the truth model. `errors_percent` (n, 3) disperses the density and each craft's Cd A / m."""
        model = cls._make(map(scenario.true_table, cls._fields))
        if not model.forces.drag:
            return model
        density, *ballistic = map(percent_to_factor, errors_percent.T)
        forces = model.forces.varied({"density_factor": model.forces.density_factor * density})
        return cls._make([forces, *map(_with_drag, model[1:3], model[1:3], ballistic), model.integrator])

    def after_forecast(self, event: events.DragForecast, truth: Self, errors_percent: Array) -> Self:
        """Takes the true space weather and density, and any Cd A / m that is estimated, with errors."""
        density, *ballistic = map(percent_to_factor, errors_percent.T)
        weather = {key: getattr(truth.forces, key) for key in _WEATHER_KEYS}
        forces = self.forces.varied(weather | {"density_factor": truth.forces.density_factor * density})
        sigmas = event.chaser_ballistic_percent, event.target_ballistic_percent
        crafts = (
            craft if sigma is None else _with_drag(craft, true_craft, factor)
            for craft, true_craft, factor, sigma in zip(self[1:3], truth[1:3], ballistic, sigmas, strict=True)
        )
        return type(self)._make([forces, *crafts, self.integrator])


def _with_drag(craft: Any, source: Any, factor: Array) -> Spacecraft:
    """Gives a spacecraft the source's shape and mass, and the source's drag coefficient times a factor."""
    changes = {key: getattr(source, key) for key in _BALLISTIC_KEYS}
    return craft.varied(changes | {"drag_coefficient": source.drag_coefficient * factor})


class CraftPair:
    """The chaser and the target under one dynamics model. Its lists are indexed by `CHASER` and `TARGET`."""

    def __init__(self, scenario: MonteCarloScenario, model: DynamicsModel, directions: Array) -> None:
        self.model = model
        self.setups = [
            PropagatorSetup(scenario.body, model.forces, craft, model.integrator) for craft in model[1:3]
        ]
        self.propagators = [
            RevolutionPropagator.build(each, scenario.start_j2000_s, directions) for each in self.setups
        ]
        self.states: list[OrbitState] = []

    def state_at(self, craft: int, time_s: Array | float) -> OrbitState:
        return self.propagators[craft].to_time(self.states[craft], time_s)


class EventRecord(NamedTuple):
    """What happened at one event, in each mission."""

    scheduled_s: Array
    """The event itself comes no earlier than the event above it, and no later than the arrival."""
    was_pending: Mask
    """(missions, burns) the burns that were still to come."""
    plan_status: Array | None
    """For a `Replan`, 0 or a key of `PLAN_FAILURES`."""


class MissionOutcomes(NamedTuple):
    """How each mission ended. One that hit the body, or whose propagation failed, has NaN for its miss."""

    status: Array
    dv_m_s: Array
    """The sum of the delivered burns."""
    miss_km: Array
    miss_m_s: Array
    offsets: Array
    """(missions, 6) the true chaser less the aim point: R, T and N in km, and their rates in m/s."""
    failed_plans: Array
    min_altitude_km: Array


class MissionSimulation:
    """A batch of missions. The constructor applies the injection errors and makes the plan before launch."""

    def __init__(self, scenario: MonteCarloScenario, draws: Draws, count: int) -> None:
        self.scenario, self.draws, self.count, self.timeline = scenario, draws, count, Timeline(scenario)
        nominal_states = scenario.initial_states(count)
        burns, thrusters = self.timeline.burns, scenario.thrusters
        self._directions = reference_directions(*nominal_states)
        ground_model = DynamicsModel._make(getattr(scenario, key) for key in DynamicsModel._fields)
        true_model = DynamicsModel.truth(scenario, self._values(scenario.atmosphere.variables()))
        self.estimate = CraftPair(scenario, ground_model, self._directions)
        self.truth = CraftPair(scenario, true_model, self._directions)
        for craft, table in enumerate(INJECTION_TABLES):
            nominal = self.estimate.propagators[craft].orbit_state(nominal_states[craft])
            injected = self._perturb(self.truth.propagators[craft], nominal, getattr(scenario, table), table)
            self.estimate.states.append(nominal)
            self.truth.states.append(injected)
        self.true_start, self.nominal_start = list(self.truth.states), list(self.estimate.states)
        self.nominal_propagators = self.estimate.propagators
        noises = np.stack([self._values(thrusters.noises(k)) for k in range(len(burns))], 1)
        self._execution_errors = noises[..., :3] + self._values(thrusters.biases())[:, None]
        """(missions, burns, 3) the errors of magnitude in percent, and of yaw and pitch in degrees."""
        self._fixed_errors_m_s, self._calibration = noises[..., 3], np.zeros((count, 3))
        self.aim: AimPoint = scenario.aim
        self.end_s = np.full(count, self.timeline.arrival_s(), np.float64)
        self.log, self.launch_plans = ManoeuvreLog(count, len(burns)), plan_before_launch(scenario, count)
        for k, burn in enumerate(burns):
            self.log.burn_revs[:, k] = (getattr(burn, "orbits", None) or [np.nan])[0]
        self.log.adopt(np.arange(count), range(len(scenario.burns)), self.launch_plans, np.zeros(count))
        self.past = [Instant(np.zeros(count), self.estimate.states[CHASER].revs)]
        """The start, and then each event so far."""
        self.records: list[EventRecord] = []

    def run(self) -> None:
        for index in range(len(self.timeline.events)):
            instant = self._scheduler.event_instant(index)
            scheduled_s = self._scheduler.time_s(instant)
            self._advance(now_s := np.fmin(np.fmax(scheduled_s, self.past[-1].time_s), self.end_s))
            revs = self.estimate.states[CHASER].revs
            revs = revs if instant.revs is None else np.where(now_s == scheduled_s, instant.revs, revs)
            self.past.append(Instant(now_s, revs))
            self.records.append(
                EventRecord(scheduled_s, self.log.is_pending.copy(), self._apply_event(index, now_s))
            )
        self._advance(self.end_s)

    @np.errstate(all="ignore")
    def outcomes(self) -> MissionOutcomes:
        chaser, target = self.truth.states
        offsets = relative_states(chaser.states, target.states, self.aim.curvilinear)
        offsets[:, 3:] *= 1000
        for k, aimed in enumerate((*self.aim.position_km, *self.aim.velocity_m_s)):
            offsets[:, k] -= aimed
        has_failed = ~np.isfinite(chaser.revs + target.revs)
        has_hit = np.fmin(chaser.min_altitude_km, target.min_altitude_km) < 0
        offsets[has_failed | has_hit] = np.nan
        replans = (record.plan_status for record in self.records if record.plan_status is not None)
        failed_plans = np.count_nonzero([self.launch_plans.status, *replans], axis=0).astype(np.float64)
        codes = [_HIT_BODY, _PROPAGATION_FAILED, _PLAN_FAILED]
        status = np.select([has_hit, has_failed, failed_plans > 0], codes, 0.0)
        dv_m_s: Any = sum(row_norm(self.log.delivered_m_s).T)
        return MissionOutcomes(
            status, dv_m_s, *self._miss(offsets), offsets, failed_plans, chaser.min_altitude_km
        )

    def _miss(self, offsets: Array) -> tuple[Array, Array]:
        """Returns the miss in km and m/s, without the phase or the plane if the match leaves that free."""
        scenario, (chaser, target) = self.scenario, self.truth.states
        if scenario.match == "rendezvous-3d":
            return row_norm(offsets[:, :3]), row_norm(offsets[:, 3:])
        # The miss in elements is that of a problem of no duration and no burns, posed at the arrival.
        setups, end_j2000_s = self.truth.setups, scenario.start_j2000_s + self.end_s
        states = chaser.states, target.states
        problem = build_problem(
            setups, scenario, scenario.burns, end_j2000_s, states, 0.0, self.aim, chaser.revs
        )
        plan = propagate_plan(problem, np.empty((self.count, 0)), np.empty((self.count, 0, 3)))
        drift_orbits = np.rint(-plan.residuals_km_s[:, PHASE_ROW] / problem.speed_km_s / (2 * np.pi))
        miss_km, miss_m_s = terminal_miss(problem.with_drift_orbits(drift_orbits), plan)
        return miss_km + 0 * offsets[:, 0], miss_m_s + 0 * offsets[:, 0]  # NaN where the offsets are

    @property
    def _scheduler(self) -> Scheduler:
        propagator, chaser = self.estimate.propagators[CHASER], self.estimate.states[CHASER]
        return Scheduler(self.timeline, propagator, chaser, self.log, self.past)

    def _values(self, variables: list[RandomVariable]) -> Array:
        return np.column_stack([variable.values(self.draws, self.count) for variable in variables])

    def _perturb(
        self, propagator: RevolutionPropagator, state: OrbitState, error: StateDispersion, stem: str
    ) -> OrbitState:
        states = error.perturb(state.states, stem, self.draws, self.scenario.body.mu_km3_s2)
        return propagator.orbit_state(states, state.revs, state.time_s)

    def _advance(self, time_s: Array) -> None:
        """Propagates to a time, through the burns that are due. The estimated target keeps its epoch."""
        log = self.log
        for cells, is_due in log.pending_in_order(log.time_s <= time_s[:, None]):
            commanded_m_s, burn_s = log.commanded_m_s[cells], log.time_s[cells]
            commanded_m_s[row_norm(commanded_m_s) < self.scenario.thrusters.min_dv_m_s] = 0.0
            errors = self._execution_errors[cells], self._calibration, self._fixed_errors_m_s[cells]
            delivered_m_s = delivered_dv_m_s(commanded_m_s, *errors)
            for pair, dv_m_s in ((self.truth, delivered_m_s), (self.estimate, commanded_m_s)):
                propagator, chaser = pair.propagators[CHASER], pair.states[CHASER]
                pair.states[CHASER] = coast_and_burn(propagator, chaser, burn_s, dv_m_s, is_due)
            executed = cells[0][is_due], cells[1][is_due]
            log.delivered_m_s[executed] = delivered_m_s[is_due]
            log.is_executed[executed], log.is_pending[executed] = True, False
        self.truth.states = [self.truth.state_at(craft, time_s) for craft in (CHASER, TARGET)]
        self.estimate.states[CHASER] = self.estimate.state_at(CHASER, time_s)

    def _apply_event(self, index: int, now_s: Array) -> Array | None:
        """Carries out an event. For a `Replan` it returns the plans' statuses."""
        timeline, event, estimate = self.timeline, self.timeline.events[index], self.estimate
        if isinstance(event, events.Replan):
            navigation = NavigationEstimate(
                estimate.setups, estimate.states[CHASER], estimate.state_at(TARGET, now_s)
            )
            return replan(timeline, index, navigation, self.aim, self.log)
        if isinstance(event, events.OrbitDetermination):
            craft, stem = CRAFT.index(event.craft), timeline.variable_stem(index)
            true_state = self.truth.state_at(craft, timeline.arrival_s(index) if event.at_arrival else now_s)
            estimate.states[craft] = self._perturb(estimate.propagators[craft], true_state, event, stem)
        elif isinstance(event, events.ThrusterCalibration):
            self._calibrate(event, self._values(timeline.event_variables(index)))
        elif isinstance(event, events.DragForecast):
            errors_percent = self._values(timeline.event_variables(index))
            model = estimate.model.after_forecast(event, self.truth.model, errors_percent)
            self.estimate = CraftPair(self.scenario, model, self._directions)
            self.estimate.states = estimate.states
        elif isinstance(event, events.BurnSequence):
            self._command_sequence(event, timeline.added_burns[index])
        else:
            self.aim = event
            if event.arrival_s is not None:
                self.log.final_revs[:] = np.nan
        return None

    def _calibrate(self, event: events.ThrusterCalibration, measurement_errors: Array) -> None:
        """Estimates the execution error as its mean over the fired burns, weighted by their magnitudes."""
        log, total_m_s, weighted = self.log, np.zeros((self.count, 1)), np.zeros((self.count, 3))
        for k in range(len(self.timeline.burns)):
            weight_m_s = row_norm(log.commanded_m_s[:, k]) * log.delivered_m_s[:, k].any(axis=1)
            weighted += weight_m_s[:, None] * self._execution_errors[:, k]
            weighted[:, 0] += 100 * self._fixed_errors_m_s[:, k] * (weight_m_s > 0)
            total_m_s += weight_m_s[:, None]
        measured = np.where(total_m_s > 0, weighted / total_m_s + measurement_errors, self._calibration)
        columns = slice(1 if event.pointing_error_deg is None else 3)
        self._calibration[:, columns] = measured[:, columns]

    def _command_sequence(self, event: events.BurnSequence, indices: range) -> None:
        log, scheduler = self.log, self._scheduler
        for k, burn in zip(indices, event.burns, strict=True):
            instant = scheduler.shift(self.past[-1], burn)
            log.time_s[:, k], log.burn_revs[:, k] = scheduler.time_s(instant), scheduler.revs(instant)
            log.commanded_m_s[:, k] = np.column_stack(np.broadcast_arrays(*burn.dv_m_s))
            log.is_pending[:, k] = True
