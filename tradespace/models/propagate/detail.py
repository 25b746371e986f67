"""One flight in full: its path, histories, events and ground track, and how well it was integrated."""

from collections.abc import Iterator

import numpy as np

from dynamics.parameters import item_labels
from dynamics.propagation.results import FAILURES, Propagation, Trajectory
from optim.problem.columns import OK, Column
from optim.problem.detail import Arrows, Detail, Mark, Path, Scene, Series, Sphere
from tradespace.models.propagate.flights import flown_of, remarks_on
from tradespace.models.propagate.listing import Entry, entries_of, listing
from tradespace.models.propagate.settings import Settings
from tradespace.propagation_report import ground_track, places_deg, spread, trajectory_histories

_TIME = Column("time_s", unit="s", description="From the start")
_STEPS = Column("steps", kind="integer", description="The integrator's; 0 for Kepler's equation")
_ERROR = Column("integration_error_km", unit="km", description="How far a finer integration ends", log=True)
_STEP_RAD = 0.07
_MOST_POINTS, _MOST_ARROWS, _MOST_MARKS = 50_000, 60, 10


def detail(settings: Settings) -> Detail:
    flown = flown_of(settings, keep_trajectory=True, path_step_rad=_STEP_RAD)
    whole, log = flown.trajectories[0], flown.event_logs[0]
    if not len(whole.time_s):
        return Detail()
    track = Trajectory._make(each[spread(len(whole.time_s), _MOST_POINTS)] for each in whole)
    entries, evidence = list(entries_of(settings, log)), tuple(_evidence(settings, flown))
    return Detail(
        numbers=((_STEPS, float(flown.steps[0])),),
        evidence=evidence,
        verdict=" ".join([_verdict(settings, flown, [value for _, value in evidence]), *remarks_on(flown)]),
        time=Series(_TIME, track.time_s),
        histories=trajectory_histories(track, settings.body),
        scene=_scene(settings, flown, track, entries),
        charts=(ground_track(whole, settings.body, settings.start_j2000_s, tuple(_places(settings, track))),),
        listings=(listing(settings, log, entries),),
    )


def _evidence(settings: Settings, flown: Propagation) -> Iterator[tuple[Column, float]]:
    integrator = settings.integrator
    if flown.status[0] != OK or not flown.steps[0]:
        return
    finer = {
        "integrator.tolerance": integrator.tolerance / 10,
        "integrator.max_steps": 3 * integrator.max_steps,
    }
    if integrator.step_s:
        finer["integrator.step_s"] = integrator.step_s / 2
    again = flown_of(settings.varied(finer))
    yield _ERROR, float(np.linalg.norm(again.states[0, :3] - flown.states[0, :3]))


def _verdict(settings: Settings, flown: Propagation, errors_km: list[float]) -> str:
    time_s, status = flown.time_s[0], int(flown.status[0])
    if status != OK:
        return f"It fails at {time_s:.6g} s: {FAILURES[status - 1]}."
    ending = "It flies its whole duration"
    if flown.stop[0] >= 0:
        ending = f"It stops at {time_s:.6g} s, at the event '{item_labels(settings.events)[flown.stop[0]]}'"
    elif any(each.stop for each in settings.events):
        ending += ", and meets no event that stops it"
    return f"{ending}." + "".join(
        f" A finer integration ends {1000 * each:.2g} m away." for each in errors_km
    )


def _scene(settings: Settings, flown: Propagation, track: Trajectory, entries: list[Entry]) -> Scene:
    points, burning = track.states[:, :3], np.flatnonzero(track.thrust_n > 0)
    rows = burning[spread(len(burning), _MOST_ARROWS)]
    if len(entries) > _MOST_MARKS:
        entries = [each for each in entries if each[2] in ("impulse", "burn starts")][:_MOST_MARKS]
    marks = [Mark(name, tuple(flown.event_logs[0].states[row, :3].tolist())) for row, name, _ in entries]
    marks += [Mark("start", tuple(points[0].tolist())), Mark("end", tuple(points[-1].tolist()))]
    return Scene(
        unit="km",
        paths=(Path("flight", points),),
        arrows=(Arrows("thrust", points[rows], track.direction[rows]),) if len(rows) else (),
        spheres=(Sphere((settings.body.known_as or "body").capitalize(), settings.body.radius_km),),
        marks=tuple({each.point: each for each in marks}.values()),
    )


def _places(settings: Settings, track: Trajectory) -> Iterator[Mark]:
    ends = places_deg(settings.body, settings.start_j2000_s + track.time_s[[0, -1]], track.states[[0, -1]])
    yield from (Mark(name, tuple(place)) for name, place in zip(("start", "end"), ends.tolist(), strict=True))
    for label, event in zip(item_labels(settings.events), settings.events, strict=True):
        if event.longitude_deg is not None and event.latitude_deg is not None:
            yield Mark(
                event.name or f"event {label}", ((event.longitude_deg + 180) % 360 - 180, event.latitude_deg)
            )
