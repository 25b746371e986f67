"""One mission as states in time, with an arc for each segment about its own body."""

from collections.abc import Iterator, Mapping

import numpy as np

from dynamics.propagation.results import Trajectory
from tradespace.ephemeris import Ephemeris, concatenate_arcs
from tradespace.models.mission.passage import Passage
from tradespace.models.mission.places import name_of
from tradespace.models.mission.settings import Settings
from tradespace.models.mission.voyage import Voyage
from tradespace.propagation_report import trajectory_ephemeris

_OPEN = "This mission's segments do not meet: it has gaps wider than its case allows."


def ephemeris(settings: Settings, design: Mapping[str, float]) -> Ephemeris:
    voyage = Voyage.of_one(settings, ignore_surface=False)
    case = voyage.plan.settings
    parts = [
        (each.leg.name, each.leg.craft.name, trajectory_ephemeris(track, each.leg.body, case.epoch, offset_s))
        for each, track, offset_s in tracks_of(voyage)
    ]
    if not parts:
        return Ephemeris(name_of(case.body), case.epoch, np.empty(0), np.empty((0, 6)))
    return concatenate_arcs(parts, [_OPEN] * bool(list(voyage.open_gaps())))


def tracks_of(voyage: Voyage) -> Iterator[tuple[Passage, Trajectory, float]]:
    """Each segment that was flown, its path in forward time, and when it starts. By craft, then by time."""
    found = [
        (each, each.flown.trajectories[0], float(each.start.time_s[0]))
        for each in voyage.passages.values()
        if each.flown and each.flown.trajectories and len(each.flown.trajectories[0].time_s) > 1
    ]
    crafts = [each.leg.craft.name for each, _, _ in found]
    found.sort(key=lambda each: (crafts.index(each[0].leg.craft.name), each[2] + each[1].time_s.min()))
    for passage, track, offset_s in found:
        yield passage, Trajectory(*(each[:: int(passage.way[0])] for each in track)), offset_s
