"""One flight as states in time."""

from collections.abc import Mapping

import numpy as np

from tradespace.ephemeris import Ephemeris
from tradespace.models.low_thrust_flown.flights import flights
from tradespace.models.low_thrust_flown.settings import Settings
from tradespace.propagation_report import ephemeris_of


def ephemeris(settings: Settings, design: Mapping[str, float]) -> Ephemeris:
    for _, _, flown in flights(settings, np.array([design["thrust_factor"]]), keeps_path=True):
        return ephemeris_of(flown.path[0], settings.body, settings.epoch)
    return Ephemeris(settings.body.known_as, settings.epoch, np.empty(0), np.empty((0, 6)))
