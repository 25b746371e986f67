"""One tour's legs and flybys, as tables."""

from collections.abc import Iterator, Sequence

import numpy as np

from dynamics.constants import DAY_S
from dynamics.environment.time_scales import j2000_to_unix_s
from dynamics.tour.bodies import TourBody, reference_plane
from dynamics.tour.patched_conics import PatchedConicTour, length
from optim.problem.columns import Array, Column
from optim.problem.detail import Listing
from tradespace.models.tour.columns import speed


def listings_of(flight: PatchedConicTour) -> Iterator[Listing]:
    yield Listing("Legs", tuple(_legs(flight)))
    if flight.flybys:
        yield Listing("Flybys", tuple(_flybys(flight)))


def _names(title: str, stops: Sequence[TourBody]) -> tuple[Column, Array]:
    names = tuple(dict.fromkeys(each.name for each in stops))
    return Column(title, kind="category", categories=names), np.array(
        [names.index(each.name) for each in stops], float
    )


def _legs(flight: PatchedConicTour) -> Iterator[tuple[Column, Array]]:
    numbers = range(1, len(flight.bodies))
    position, velocity = np.hsplit(np.vstack([leg[-1].end for leg in flight.legs]), 2)
    momentum, mu_km3_s2 = np.cross(position, velocity), flight.parameters.centre.mu_km3_s2
    e = length(np.cross(velocity, momentum) / mu_km3_s2 - position / length(position)[:, None])
    tilt = np.arccos(np.clip(momentum @ reference_plane(flight.parameters)[2] / length(momentum), -1, 1))
    yield _names("from", flight.bodies[:-1])
    yield _names("to", flight.bodies[1:])
    yield Column("departure", kind="date"), j2000_to_unix_s(np.concatenate(flight.epochs_s[:-1]))
    yield Column("tof_days", unit="days"), np.concatenate(flight.legs_s) / DAY_S
    yield speed("vinf_out", "As it leaves"), length(np.vstack([flight.vinf_out(each) for each in numbers]))
    yield speed("vinf_in", "As it arrives"), length(np.vstack([flight.vinf_in(each) for each in numbers]))
    if any(leg[1:] for leg in flight.legs):
        dates_s = np.array([leg[1].start_s[0] if leg[1:] else np.nan for leg in flight.legs])
        yield Column("dsm_date", kind="date"), j2000_to_unix_s(dates_s)
        yield speed("dsm_dv", "Its manoeuvre"), np.concatenate([flight.dsm_km_s(each) for each in numbers])
    periapsis = Column("periapsis_km", unit="km", description="Of the conic on which it arrives")
    yield periapsis, length(momentum) ** 2 / mu_km3_s2 / (1 + e)
    yield Column("e", description="The eccentricity of that conic"), e
    yield Column("i_deg", unit="deg", description="Its tilt from the plane of the picture"), np.degrees(tilt)


def _flybys(flight: PatchedConicTour) -> Iterator[tuple[Column, Array]]:
    stops = flight.bodies[1:-1]
    vinf_in, vinf_out, periapsis_km, clock_rad, dv_km_s = map(
        np.concatenate, zip(*flight.flybys, strict=True)
    )
    turn = np.arctan2(length(np.cross(vinf_in, vinf_out)), (vinf_in * vinf_out).sum(axis=1))
    yield _names("body", stops)
    yield Column("date", kind="date"), j2000_to_unix_s(np.concatenate(flight.epochs_s[1:-1]))
    yield Column("altitude_km", unit="km"), periapsis_km - [each.radius_km for each in stops]
    yield speed("vinf_in", "On the way in"), length(vinf_in)
    yield speed("vinf_out", "On the way out"), length(vinf_out)
    yield speed("dv", "The impulse"), dv_km_s
    yield Column("turning_angle_deg", unit="deg", description="From one v∞ to the other"), np.degrees(turn)
    yield (
        Column("clock_angle_deg", unit="deg", description="Of the aim point, from north to T"),
        np.degrees(clock_rad),
    )
