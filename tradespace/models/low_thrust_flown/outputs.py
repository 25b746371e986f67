"""The columns: how far each flight ends from its plan's target."""

import math

import numpy as np

from dynamics.low_thrust.target import nearest_allowed
from dynamics.low_thrust.transfer import Point, Transfer
from dynamics.orbits.elements import (
    cartesian_to_equinoctial,
    equinoctial_rtn_axes,
    equinoctial_to_cartesian,
    hkpq_to_classical,
)
from dynamics.propagation.results import FAILURES as PROPAGATION_FAILURES
from optim.problem.columns import OK, Array, Column, Designs
from tradespace.ephemeris import state_columns
from tradespace.models.low_thrust_flown.flights import flights
from tradespace.models.low_thrust_flown.settings import Settings

FAILURES = (*PROPAGATION_FAILURES, "the plan itself fails")
_STATE = state_columns("At the end")
COLUMNS = (
    Column(
        "miss_km", unit="km", description="From the target orbit at the same longitude, or its fixed point"
    ),
    Column("miss_m_s", unit="m/s", description="The same in velocity"),
    Column("miss_a_km", unit="km", description="The miss in semi-major axis"),
    Column("miss_e", description="The miss in the eccentricity vector"),
    Column("miss_plane_deg", unit="deg", description="The angle between the final plane and the target's"),
    Column("plan_miss_km", unit="km", description="miss_km of the plan, in its own model"),
    Column("shift_km", unit="km", description="From where the plan ends, along the orbit too"),
    Column("a_km", unit="km", description="The final semi-major axis"),
    Column("e", description="The final eccentricity"),
    Column("i_deg", unit="deg", description="The final inclination"),
    Column("dv_km_s", unit="km/s", description="The speed that the engine gives in all"),
    Column("propellant_kg", unit="kg", description="The mass burned"),
    Column("min_altitude_km", unit="km", description="The lowest altitude on the way"),
    *_STATE,
)


@np.errstate(all="ignore")
def outputs_of(settings: Settings, thrust_factor: Array) -> Designs:
    designs = len(thrust_factor)
    outputs = {each.name: np.full(designs, np.nan) for each in COLUMNS}
    status, mu_km3_s2 = np.full(designs, float(len(FAILURES))), np.full(designs, settings.body.mu_km3_s2)
    first_kg = np.full(designs, settings.craft.mass_kg)
    for rows, course, flown in flights(settings, thrust_factor):
        status[rows], planned = flown.status, course.states[-1]
        plan_miss_km = _misses(course.transfer, course.transfer.mu_km3_s2, planned)["miss_km"]
        for at in np.flatnonzero(flown.status == OK):
            row, end = rows[at], flown.states[at]
            values = _misses(course.transfer, mu_km3_s2[row], end)
            values |= {column.name: each for column, each in zip(_STATE, end, strict=True)}
            values |= {
                "plan_miss_km": plan_miss_km,
                "shift_km": math.dist(end[:3], planned[:3]),
                "dv_km_s": flown.dv_km_s[at],
                "propellant_kg": first_kg[row] - flown.mass_kg[at],
                "min_altitude_km": flown.min_altitude_km[at],
            }
            for name, value in values.items():
                outputs[name][row] = value
    return outputs | {"status": status}


def _misses(t: Transfer, mu_km3_s2: float, state: Array) -> dict[str, float]:
    """The target's free angles are turned to suit the end, as in the plan's own misses."""
    end = Point(0.0, *cartesian_to_equinoctial(mu_km3_s2, state[:3], state[3:]), *[0.0] * 6)
    h, k, p, q, L = nearest_allowed(t, end)
    aim = equinoctial_to_cartesian(mu_km3_s2, t.target_a_km, h, k, p, q, end.L if t.arrival_is_free else L)
    e, i, _, _ = hkpq_to_classical(end.h, end.k, end.p, end.q)
    chord = math.dist(equinoctial_rtn_axes(p, q, 0.0)[2], equinoctial_rtn_axes(end.p, end.q, 0.0)[2])
    return {
        "miss_km": math.dist(state[:3], aim[0]),
        "miss_m_s": 1000 * math.dist(state[3:], aim[1]),
        "miss_a_km": abs(end.a_km - t.target_a_km),
        "miss_e": math.hypot(end.h - h, end.k - k),
        "miss_plane_deg": math.degrees(2 * np.arcsin(min(chord / 2, 1.0))),
        "a_km": end.a_km,
        "e": e,
        "i_deg": math.degrees(i),
    }
