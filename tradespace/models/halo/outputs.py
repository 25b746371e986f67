"""The outputs of a batch of halos."""

import numpy as np

from dynamics.cr3bp.halo import MEASURES, HaloParameters, halo_orbits
from dynamics.cr3bp.state_transition import AY, PERIAPSIS, PERIOD, STABILITY, START
from optim.problem.columns import Designs
from tradespace.models.halo.columns import STATE, outputs_of


def evaluate(settings: HaloParameters, inputs: Designs) -> Designs:
    """An orbit that hits a body keeps its outputs, which are those of point masses."""
    orbits = halo_orbits(settings, inputs[settings.sized_by])
    primaries, sheets = orbits.primaries, orbits.sheets
    states = primaries.in_km(orbits.states(settings.phase_deg / 360))
    values = {name: sheets[:, row, 0] * primaries.unit_of(name) for name, row in MEASURES.items()}
    values |= {column.name: each for column, each in zip(STATE, states.T.copy(), strict=True)}
    values |= {
        "stability_index": sheets[:, STABILITY, 0],
        "stability_1": sheets[:, STABILITY, 1],
        "stability_2": sheets[:, STABILITY, 2],
        "ay_km": sheets[:, AY, 0] * primaries.length_unit_km,
        "min_altitude_km": sheets[:, PERIAPSIS, 0] * primaries.length_unit_km - primaries.smaller_radius_km,
        "branch": orbits.branches,
        "mass_ratio": np.full(len(sheets), primaries.mass_ratio),
        "x0": sheets[:, START, 1] + (1 - primaries.mass_ratio),
        "z0": sheets[:, START, 2] * orbits.side,
        "vy0": sheets[:, START, 3],
        "period": sheets[:, PERIOD, 0],
    }
    wanted = {each.name: np.ascontiguousarray(values[each.name]) for each in outputs_of(settings, inputs)}
    return wanted | {"status": orbits.status}
