"""One revolution of a halo as states in time, from its phase."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from dynamics.cr3bp.halo import HITS, HaloParameters, halo_orbits, inertial
from optim.problem.columns import OK
from tradespace.ephemeris import Ephemeris
from tradespace.models.halo.columns import STATE

_FRAME = "CR3BP_INERTIAL"
_IDEALIZED = (
    "These states are of the circular restricted three-body problem, from the smaller body. The axes do not "
    "turn: at time 0, x points away from the larger body and z along the pair's angular momentum. They are "
    "not tied to the stars, nor to where the bodies are at the epoch."
)


def ephemeris(settings: HaloParameters, design: Mapping[str, float]) -> Ephemeris:
    orbits = halo_orbits(settings, design[settings.sized_by])
    primaries, times, states = orbits.primaries, np.empty(0), np.empty((0, 6))
    if orbits.status[0] in (OK, HITS):
        times, states = orbits.revolution(settings.phase_deg / 360)
    near_km, far_km = (
        np.linalg.norm(states[:, :3] - [x, 0, 0], axis=1) * primaries.length_unit_km for x in (0, -1)
    )
    is_clear = np.logical_and.accumulate(
        (near_km >= primaries.smaller_radius_km) & (far_km >= primaries.larger_radius_km)
    )
    times, states = times[is_clear], states[is_clear]
    rotating = (replace(each, name=f"rotating_{each.name}", description="") for each in STATE)
    return Ephemeris(
        primaries.smaller,
        settings.epoch,
        times * primaries.time_unit_s,
        primaries.in_km(inertial(states, times)),
        extra_columns=tuple(zip(rotating, primaries.in_km(states).T.copy(), strict=True)),
        remarks=(_IDEALIZED,),
        frame=_FRAME,
    )
