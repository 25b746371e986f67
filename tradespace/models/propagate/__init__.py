"""The `propagate` model: each design is one propagation, with its burns and events.

This package adapts `dynamics.propagation`, which holds the physics.
"""

import math
from collections.abc import Mapping

import numpy as np

from dynamics.constants import DAY_S
from dynamics.forces.parameters import check_forces, is_j2_only
from dynamics.propagation.results import FAILURES
from dynamics.propulsion import power_check
from dynamics.propulsion.engines import SolarElectric
from optim.problem.columns import Designs, count
from optim.problem.detail import Detail
from optim.problem.spec import Spec
from tradespace.ephemeris import Ephemeris
from tradespace.model import Model
from tradespace.models.propagate import columns, report
from tradespace.models.propagate.settings import PropagateSettings

_FIRST_SAMPLE_S = 4.0  # the processor time that a study's first sample should take


class Propagate(Model[PropagateSettings]):
    Settings = PropagateSettings

    def describe(self, settings: PropagateSettings, varied: frozenset[str]) -> Spec:
        start_s, duration_s = settings.start_j2000_s, settings.duration_s
        check_forces(settings.body, settings.forces, start_s, start_s + duration_s, settings.needs_sun)
        _check_solar_array(settings, varied)
        designs = int(np.clip(_FIRST_SAMPLE_S / _cost_per_design_s(settings), 16, 100_000))
        return Spec((), columns.output_columns(settings), FAILURES, first_sample=int(float(f"{designs:.1g}")))

    def evaluate(self, settings: PropagateSettings, inputs: Designs) -> Designs:
        return columns.evaluate(settings, count(inputs))

    def ephemeris(self, settings: PropagateSettings, design: Mapping[str, float]) -> Ephemeris:
        return report.ephemeris(settings)

    def detail(self, settings: PropagateSettings, design: Mapping[str, float]) -> Detail:
        return report.detail(settings)


def _check_solar_array(settings: PropagateSettings, varied: frozenset[str]) -> None:
    """Raises `ParameterError` if it is plain that no design's finite burn can start the thruster."""

    def varies(*prefixes: str) -> bool:
        return any(name.startswith(prefixes) for name in varied)

    engine, body = settings.engine, settings.body
    is_impulse = [each.dv_km_s is not None for each in settings.burns]
    if not (isinstance(engine, SolarElectric) and engine.has_own_range) or all(is_impulse):
        return
    if varies("engine.", "body."):
        return
    distances_au = power_check.distances_near_au(body.known_as)
    # Until its thruster starts, a spacecraft with no impulse and no perturbation keeps to its first orbit.
    if body.name == "sun" and is_j2_only(settings.forces) and not (any(is_impulse) or varies("departure.")):
        distances_au = power_check.apsides_au(settings.departure.cartesian(body, settings.start_j2000_s))
    earliest_s = -engine.age_days * DAY_S if varies("duration_s") else min(settings.duration_s, 0.0)
    power_check.check_thruster_starts(engine, distances_au, earliest_s)


def _cost_per_design_s(settings: PropagateSettings) -> float:
    """A rough processor time: eight steps for each radian of mean anomaly, times the cost of a step."""
    state = settings.departure.cartesian(settings.body, settings.start_j2000_s)
    mu, forces, speed = settings.body.mu_km3_s2, settings.forces, math.hypot(*state[3:])
    inverse_a = max(2 / math.hypot(*state[:3]) - speed * speed / mu, 0)
    steps = 50 + 8 * abs(settings.duration_s) * math.sqrt(mu * inverse_a) * inverse_a
    has_tides = forces.solid_tides or forces.ocean_tides
    forces_us = 6 + forces.gravity_degree**2 / 40 + 200 * forces.drag + 20 * has_tides
    step_us = 1 + forces_us * (not is_j2_only(forces) or settings.needs_sun)
    return 1e-6 * steps * step_us * (1 + 0.3 * (len(settings.events) + len(settings.burns)))
