"""One revolution of a halo as states in time, from its phase."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from optim.problem.columns import OK
from tradespace.ephemeris import Ephemeris
from tradespace.models.halo.columns import STATE
from tradespace.models.halo.orbits import HITS, inertial, orbits_of
from tradespace.models.halo.settings import Settings

_FRAME = "CR3BP_INERTIAL"
_IDEALIZED = (
    "These states are of the circular restricted three-body problem, from the smaller body. The axes do not "
    "turn: at time 0, x points away from the larger body and z along the pair's angular momentum. They are "
    "not tied to the stars, nor to where the bodies are at the epoch."
)


def ephemeris(settings: Settings, design: Mapping[str, float]) -> Ephemeris:
    orbits = orbits_of(settings, design[settings.sized_by])
    pair, times, states = orbits.pair, np.empty(0), np.empty((0, 6))
    if orbits.status[0] in (OK, HITS):
        times, states = orbits.revolution(settings.phase_deg / 360)
    near_km, far_km = (
        np.linalg.norm(states[:, :3] - [x, 0, 0], axis=1) * pair.length_unit_km for x in (0, -1)
    )
    is_clear = np.logical_and.accumulate(
        (near_km >= pair.smaller_radius_km) & (far_km >= pair.larger_radius_km)
    )
    times, states = times[is_clear], states[is_clear]
    rotating = (replace(each, name=f"rotating_{each.name}", description="") for each in STATE)
    return Ephemeris(
        pair.smaller,
        settings.epoch,
        times * pair.time_unit_s,
        pair.in_km(inertial(states, times)),
        more=tuple(zip(rotating, pair.in_km(states).T.copy(), strict=True)),
        remarks=(_IDEALIZED,),
        frame=_FRAME,
    )
