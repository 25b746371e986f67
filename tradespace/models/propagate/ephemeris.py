"""One flight as states in time."""

from collections.abc import Mapping
from dataclasses import replace

from dynamics.propagation.integrating import MOST_ROWS
from optim.errors import InputError
from tradespace.ephemeris import Ephemeris
from tradespace.models.propagate.flights import flown_of, remarks_on
from tradespace.models.propagate.settings import Settings
from tradespace.propagation_report import trajectory_ephemeris


def ephemeris(settings: Settings, design: Mapping[str, float]) -> Ephemeris:
    step_s = settings.ephemeris_step_s
    if step_s and abs(flown_of(settings).time_s[0]) > MOST_ROWS * step_s:
        raise InputError(f"The ephemeris would have more than {MOST_ROWS:,} rows. Raise ephemeris_step_s.")
    flown = flown_of(settings, keep_trajectory=True, path_step_s=step_s)
    return replace(
        trajectory_ephemeris(flown.trajectories[0], settings.body, settings.epoch), remarks=remarks_on(flown)
    )
