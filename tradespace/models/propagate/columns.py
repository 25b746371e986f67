"""The output columns of a `propagate` study, and their values."""

from collections.abc import Iterator

import numpy as np

from dynamics.propagation.parameters import CROSSINGS
from optim.problem.columns import Column, Designs
from tradespace.ephemeris import state_columns
from tradespace.models.propagate.settings import PropagateSettings
from tradespace.state_forms import form_columns, states_to_columns

_FINAL_STATE = state_columns("At the end of the propagation")
_TOTALS = (
    Column("tof_s", unit="s", description="The time of flight; negative if backward"),
    Column("mass_kg", unit="kg", description="The final mass"),
    Column("propellant_kg", unit="kg", description="The mass that the burns used"),
    Column("dv_km_s", unit="km/s", description="The sum of all burns"),
    Column("burn_s", unit="s", description="How long the engine gave thrust"),
    Column("min_altitude_km", unit="km", description="The least height above the body's radius"),
)
_ECLIPSE = Column("eclipse_s", unit="s", description="The time with any of the Sun hidden")
_REGIONS = {"altitude": "below that altitude", "station": "in view"}


def output_columns(settings: PropagateSettings) -> tuple[Column, ...]:
    form = () if settings.report == "cartesian" else form_columns(settings.report)
    return *_FINAL_STATE, *form, *_TOTALS, *(column for column, _, _ in _event_columns(settings))


def _event_columns(settings: PropagateSettings) -> Iterator[tuple[Column, str, int]]:
    """Yields each column with its field of the `EventSummary`, and the index of its rule."""
    if settings.reports_eclipses:
        yield _ECLIPSE, "inside_s", -1
    for index, (prefix, event) in enumerate(zip(settings.event_prefixes, settings.events, strict=True)):
        yield Column(f"{prefix}_count", kind="integer", description="How often it happened"), "counts", index
        when = "When it first happened" if event.occurrence is None else "The time of its chosen occurrence"
        yield Column(f"{prefix}_time_s", unit="s", description=when), "first_s", index
        if event.kind in CROSSINGS:
            region = _REGIONS.get(event.kind, "in that shadow")
            yield Column(f"{prefix}_total_s", unit="s", description=f"The time {region}"), "inside_s", index


@np.errstate(all="ignore")
def evaluate(settings: PropagateSettings, count: int) -> Designs:
    """A design that fails has the values of its last state. A design that cannot start has NaN."""
    result = settings.propagate(count)
    used_kg = abs(settings.craft.mass_kg - result.mass_kg)
    totals = result.time_s, result.mass_kg, used_kg, result.dv_km_s, result.burn_s, result.min_altitude_km
    values = dict(zip((*_FINAL_STATE, *_TOTALS), (*result.states.T, *totals), strict=True))
    if settings.report != "cartesian":
        end_j2000_s = settings.start_j2000_s + result.time_s
        values |= states_to_columns(settings.report, result.states, settings.body, end_j2000_s)
    for column, field, index in _event_columns(settings):
        values[column] = getattr(result.event_summary, field)[:, index]
    has_started = ~np.isnan(result.states[:, 0])
    outputs = {column.name: np.where(has_started, each, np.nan) for column, each in values.items()}
    return outputs | {"status": result.status}
