"""The outputs of a batch of halos."""

import numpy as np

from dynamics.cr3bp.survey import AY, PERIAPSIS, PERIOD, STABILITY, START
from optim.problem.columns import Designs
from tradespace.models.halo.columns import STATE, outputs_of
from tradespace.models.halo.orbits import orbits_of
from tradespace.models.halo.settings import MEASURES, Settings


def evaluate(settings: Settings, inputs: Designs) -> Designs:
    """An orbit that hits a body keeps its outputs, which are those of point masses."""
    orbits = orbits_of(settings, inputs[settings.sized_by])
    pair, sheets = orbits.pair, orbits.sheets
    states = pair.in_km(orbits.states(settings.phase_deg / 360))
    values = {name: sheets[:, row, 0] * pair.unit_of(name) for name, row in MEASURES.items()}
    values |= {column.name: each for column, each in zip(STATE, states.T.copy(), strict=True)}
    values |= {
        "stability_index": sheets[:, STABILITY, 0],
        "stability_1": sheets[:, STABILITY, 1],
        "stability_2": sheets[:, STABILITY, 2],
        "ay_km": sheets[:, AY, 0] * pair.length_unit_km,
        "min_altitude_km": sheets[:, PERIAPSIS, 0] * pair.length_unit_km - pair.smaller_radius_km,
        "branch": orbits.branches,
        "mass_ratio": np.full(len(sheets), pair.mass_ratio),
        "x0": sheets[:, START, 1] + (1 - pair.mass_ratio),
        "z0": sheets[:, START, 2] * orbits.side,
        "vy0": sheets[:, START, 3],
        "period": sheets[:, PERIOD, 0],
    }
    wanted = {each.name: np.ascontiguousarray(values[each.name]) for each in outputs_of(settings, inputs)}
    return wanted | {"status": orbits.status}
