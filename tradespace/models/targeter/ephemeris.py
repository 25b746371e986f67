"""A design's flight as states, from just after the first impulse to just before any second."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from dynamics.targeting.parameters import TargetingParameters
from dynamics.targeting.problem import TargetingProblem
from tradespace.ephemeris import Ephemeris
from tradespace.models.targeter.columns import FIRST, TOF
from tradespace.propagation_report import trajectory_ephemeris

_BETWEEN = "These states run from just after the first impulse to just before the second."


@np.errstate(all="ignore")
def ephemeris(settings: TargetingParameters, design: Mapping[str, float]) -> Ephemeris:
    controls = np.array([[design[each.name] for each in (*FIRST, TOF)]])
    if not np.isfinite(controls).all():
        return Ephemeris(settings.body.known_as, settings.epoch, np.empty(0), np.empty((0, 6)))
    task = TargetingProblem(settings, 1)
    states = trajectory_ephemeris(
        task.launch(task.rows, controls, True).trajectories[0], settings.body, settings.epoch
    )
    return replace(states, remarks=(*states.remarks, *[_BETWEEN] * settings.has_two_impulses))
