"""A tour's output columns, each beside its value, and its constraints on the flybys' altitudes."""

from collections.abc import Callable, Iterator, Sequence

import numpy as np

from dynamics.constants import DAY_S
from dynamics.environment.time_scales import j2000_to_unix_s
from dynamics.tour.bodies import TourBody
from dynamics.tour.parameters import TourParameters
from dynamics.tour.patched_conics import OK, PatchedConicTour
from dynamics.vectors import row_norm
from optim.problem.columns import Array, Column, Designs
from optim.problem.expression import quote

_Output = tuple[Column, Callable[[PatchedConicTour], Array]]


def speed_column(name: str, description: str) -> Column:
    return Column(f"{name}_km_s", unit="km/s", description=description)


def flyby_altitude_column(number: int, body: TourBody) -> Column:
    return Column(f"flyby{number}_altitude_km", unit="km", description=f"The altitude above {body.name}")


def outputs(settings: TourParameters, bodies: Sequence[TourBody]) -> Iterator[_Output]:
    """Yields each output column with the function that gives its values for a batch."""
    last = bodies[-1].name
    total = speed_column("dv", "The sum of launch, flybys, deep-space manoeuvres and arrival")
    yield total, lambda tour: tour.dv_km_s
    c3 = Column("c3_km2_s2", unit="km²/s²", description="The square of v∞ at launch", log=True)
    yield c3, lambda tour: tour.launch_vinf_km_s**2
    yield speed_column("arrival_vinf", f"The excess speed at {last}"), lambda tour: tour.arrival_vinf_km_s
    tof = Column("tof_days", unit="days", description="The time of flight")
    yield tof, lambda tour: sum(tour.leg_tofs_s[1:], tour.leg_tofs_s[0]) / DAY_S
    declination = Column("launch_declination_deg", unit="deg", description="From the body's equator to v∞")
    yield declination, lambda tour: np.degrees(tour.launch_declination_rad())
    arrival = Column("arrival", kind="date", description=f"When the tour reaches {last}, in UTC")
    yield arrival, lambda tour: j2000_to_unix_s(tour.epochs_s[-1])
    if settings.launch.has_orbit:
        yield speed_column("launch_dv", "The impulse to leave orbit"), lambda tour: tour.launch_dv_km_s
    if settings.capture.has_orbit:
        yield speed_column("capture_dv", "The impulse to enter orbit"), lambda tour: tour.capture_dv_km_s
    for number in range(1, len(bodies)):
        yield from _leg_outputs(settings, bodies, number)


def _leg_outputs(settings: TourParameters, bodies: Sequence[TourBody], number: int) -> Iterator[_Output]:
    """Yields the outputs of one leg, and of the flyby at its end."""
    if settings.leg(number).dsm:
        dsm = speed_column(f"leg{number}_dsm_dv", "The leg's deep-space manoeuvre")
        yield dsm, lambda tour: tour.dsm_dvs_km_s[number - 1]
    if number == len(bodies) - 1:
        return
    body, is_powered = bodies[number], not settings.leg(number + 1).dsm
    if is_powered and body.has_mass:
        yield flyby_altitude_column(number, body), lambda tour: tour.flyby_altitude_km(number)
    vinf = speed_column(f"flyby{number}_vinf", f"The incoming excess speed at {body.name}")
    yield vinf, lambda tour: row_norm(tour.flybys[number - 1].vinf_in)
    if is_powered:
        impulse = speed_column(f"flyby{number}_dv", f"The impulse at {body.name}")
        yield impulse, lambda tour: tour.flybys[number - 1].dv_km_s


@np.errstate(all="ignore")
def output_values(tour: PatchedConicTour) -> Designs:
    """Returns the status and the outputs of a batch. The outputs of a failed tour are NaN."""
    values = {column.name: value(tour) for column, value in outputs(tour.parameters, tour.bodies)}
    if (has_failed := tour.status != OK).any():
        values = {name: np.where(has_failed, np.nan, each) for name, each in values.items()}
    return values | {"status": tour.status}


def altitude_constraints(
    settings: TourParameters, bodies: Sequence[TourBody], varied: frozenset[str]
) -> Iterator[str]:
    """A flyby that is too low violates a constraint but does not fail, so its outputs can guide a search."""
    for number, body in enumerate(bodies[1:-1], 1):
        if body.has_mass and (settings.flyby_impulse_at == "periapsis" or settings.leg(number + 1).dsm):
            key = settings.min_altitude_key(body.name)
            limit = quote(key) if key in varied else repr(float(body.min_altitude_km))
            yield f"flyby{number}_altitude_km >= {limit}"
