"""One flight as states in time."""

from collections.abc import Mapping

import numpy as np

from tradespace.ephemeris import Ephemeris
from tradespace.models.low_thrust_flown.flights import flights
from tradespace.models.low_thrust_flown.settings import Settings
from tradespace.propagation_report import trajectory_ephemeris


def ephemeris(settings: Settings, design: Mapping[str, float]) -> Ephemeris:
    for _, _, flown in flights(settings, np.array([design["thrust_factor"]]), keep_trajectory=True):
        return trajectory_ephemeris(flown.trajectories[0], settings.body, settings.epoch)
    return Ephemeris(settings.body.known_as, settings.epoch, np.empty(0), np.empty((0, 6)))
