"""Both craft of one design, as states in time."""

import math
from collections.abc import Mapping

import numpy as np

from tradespace.ephemeris import Ephemeris, concatenate_arcs
from tradespace.models.rendezvous.columns import FIDELITY, REFINED
from tradespace.models.rendezvous.settings import Settings
from tradespace.models.rendezvous.tracks import arcs_of, flown_again

_STEP_RAD = 0.04
_MOST_ROWS = 300_000  # of each craft, past which the step grows


@np.errstate(all="ignore")
def ephemeris(settings: Settings, design: Mapping[str, float]) -> Ephemeris:
    body, epoch = settings.body.known_as, settings.epoch
    if not (flown := flown_again(settings, design)):
        return Ephemeris(body, epoch, np.empty(0), np.empty((0, 6)))
    step_rad = max(_STEP_RAD, 2 * math.pi * flown[1].end.turns[0] / _MOST_ROWS)
    arcs = arcs_of(settings, *flown, step_rad)
    parts = [
        (f"coast {number}", "chaser", Ephemeris(body, epoch, each.time_s, each.chaser.states))
        for number, each in enumerate(arcs, 1)
    ]
    time_s, rows = np.unique(np.concatenate([each.time_s for each in arcs]), return_index=True)
    target = Ephemeris(body, epoch, time_s, np.concatenate([each.target.states for each in arcs])[rows])
    remarks = (
        []
        if design[FIDELITY.name] == REFINED.value
        else ["The burns are linear, so the chaser misses. Refine the design."]
    )
    return concatenate_arcs([*parts, ("target", "target", target)], remarks)
