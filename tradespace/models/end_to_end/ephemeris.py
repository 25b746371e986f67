"""One mission's real flights as states in time: the chaser's, and then the target's."""

from collections.abc import Mapping

import numpy as np

from tradespace.ephemeris import Ephemeris, concatenate_arcs
from tradespace.models.end_to_end.mission import one_mission
from tradespace.models.end_to_end.paths import real_course
from tradespace.models.end_to_end.settings import Settings
from tradespace.models.end_to_end.timeline import CRAFT

_STEP_RAD, _MOST_ROWS = 0.04, 300_000


@np.errstate(all="ignore")
def ephemeris(settings: Settings, design: Mapping[str, float]) -> Ephemeris:
    course, frame = real_course(one_mission(settings, design)), (settings.body.known_as, settings.epoch)
    arcs = course.arcs(course.times(_STEP_RAD, _MOST_ROWS))
    parts = [
        (f"coast {number}", craft, Ephemeris(*frame, arc.time_s, getattr(arc, craft)))
        for craft in CRAFT
        for number, arc in enumerate(arcs, 1)
    ]
    return concatenate_arcs(parts) if parts else Ephemeris(*frame, np.empty(0), np.empty((0, 6)))
