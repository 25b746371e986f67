"""The columns of a `propagate` study, and their values."""

import math
from collections.abc import Iterator

import numpy as np

from dynamics.forces.parameters import check_forces, is_j2_only
from dynamics.propagation.parameters import CROSSINGS
from dynamics.propagation.results import FAILURES
from optim.problem.columns import Column, Designs
from optim.problem.spec import Spec
from tradespace.ephemeris import state_columns
from tradespace.models.propagate.flights import flown_of, has_eclipses, wants_sun
from tradespace.models.propagate.settings import Settings
from tradespace.state_forms import form_columns, states_to_columns

_STATE = state_columns("At the end of the flight")
_TOTALS = (
    Column("tof_s", unit="s", description="The time of flight; negative if backward"),
    Column("mass_kg", unit="kg", description="The final mass"),
    Column("propellant_kg", unit="kg", description="The mass that the burns used"),
    Column("dv_km_s", unit="km/s", description="The sum of all burns"),
    Column("burn_s", unit="s", description="How long the engine gave thrust"),
    Column("min_altitude_km", unit="km", description="The least height above the body's radius"),
)
_ECLIPSE = Column("eclipse_s", unit="s", description="The time with any of the Sun hidden")
_INSIDE = {"altitude": "below that altitude", "station": "in view"}
_FIRST_SAMPLE_S = 4.0


def describe(settings: Settings) -> Spec:
    start_s, duration_s = settings.start_j2000_s, settings.duration_s
    check_forces(settings.body, settings.forces, start_s, start_s + duration_s, wants_sun(settings))
    form = () if settings.report == "cartesian" else form_columns(settings.report)
    events = (column for column, _, _ in _event_columns(settings))
    outputs = (*_STATE, *form, *_TOTALS, *[_ECLIPSE] * has_eclipses(settings), *events)
    first_sample = int(np.clip(_FIRST_SAMPLE_S / _cost_s(settings), 16, 100_000))
    return Spec((), outputs, FAILURES, first_sample=int(float(f"{first_sample:.1g}")))


def _event_columns(settings: Settings) -> Iterator[tuple[Column, str, int]]:
    """Each with its field of the tally, and its event's place."""
    for place, (stem, event) in enumerate(zip(settings.event_stems, settings.events, strict=True)):
        yield Column(f"{stem}_count", kind="integer", description="How often it happened"), "counts", place
        when = "When it first happened" if event.occurrence is None else "The time of its chosen occurrence"
        yield Column(f"{stem}_time_s", unit="s", description=when), "first_s", place
        if event.kind in CROSSINGS:
            inside = _INSIDE.get(event.kind, "in that shadow")
            yield Column(f"{stem}_total_s", unit="s", description=f"The time {inside}"), "inside_s", place


def _cost_s(settings: Settings) -> float:
    """Roughly, of one design: its steps, and what each force and event adds to a step."""
    state, mu, given = (
        settings.departure.cartesian(settings.body, settings.start_j2000_s),
        settings.body.mu_km3_s2,
        settings.forces,
    )
    inverse_a = 2 / math.hypot(*state[:3]) - (math.hypot(*state[3:]) * math.hypot(*state[3:])) / mu
    steps = 50 + 8 * abs(settings.duration_s) * math.sqrt(mu * max(inverse_a, 0)) * max(inverse_a, 0)
    has_tides = given.solid_tides or given.ocean_tides
    forces_us = 6 + given.gravity_degree**2 / 40 + 200 * given.drag + 20 * has_tides
    step_us = 1 + forces_us * (not is_j2_only(given) or wants_sun(settings))
    return 1e-6 * steps * step_us * (1 + 0.3 * (len(settings.events) + len(settings.burns)))


@np.errstate(all="ignore")
def evaluate(settings: Settings, count: int) -> Designs:
    flown = flown_of(settings, count)
    used_kg = abs(settings.craft.mass_kg - flown.mass_kg)
    totals = flown.time_s, flown.mass_kg, used_kg, flown.dv_km_s, flown.burn_s, flown.min_altitude_km
    values = dict(zip((*_STATE, *_TOTALS), (*flown.states.T, *totals), strict=True))
    if settings.report != "cartesian":
        values |= states_to_columns(
            settings.report, flown.states, settings.body, settings.start_j2000_s + flown.time_s
        )
    if has_eclipses(settings):
        values[_ECLIPSE] = flown.event_summary.inside_s[:, -1]
    values |= {
        column: getattr(flown.event_summary, field)[:, place]
        for column, field, place in _event_columns(settings)
    }
    has_started = ~np.isnan(flown.states[:, 0])
    outputs = {column.name: np.where(has_started, each, np.nan) for column, each in values.items()}
    return outputs | {"status": flown.status}
