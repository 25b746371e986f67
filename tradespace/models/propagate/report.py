"""The report of one design: its ephemeris, histories, scene, ground track, events and integration error."""

from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from dynamics.environment.time_scales import j2000_to_unix_s
from dynamics.parameters import item_labels
from dynamics.propagation.ground_track import subsatellite_points_deg
from dynamics.propagation.parameters import CROSSINGS, Attitude, Cutoff, EventRule, FiniteBurn, ImpulsiveBurn
from dynamics.propagation.propagator import MAX_TRAJECTORY_ROWS
from dynamics.propagation.results import FAILURES, EventLog, Propagation, Trajectory
from optim.errors import InputError
from optim.problem.columns import OK, Array, Column, Rows
from optim.problem.detail import Arrows, Chart, Detail, Listing, Mark, Path, Scene, Series, Sphere
from tradespace.ephemeris import Ephemeris, state_columns
from tradespace.models.propagate.settings import PropagateSettings
from tradespace.propagation_report import ALTITUDE, MASS, trajectory_ephemeris, trajectory_histories

_TIME = Column("time_s", unit="s", description="From the start")
_LONGITUDE = Column("longitude_deg", unit="deg", description="To the east")
_LATITUDE = Column("latitude_deg", unit="deg", description="Geodetic")
_STEPS = Column("steps", kind="integer", description="The integrator's; 0 for Kepler's equation")
_ERROR = Column(
    "integration_error_km", unit="km", description="The distance to a finer integration", log=True
)
_ROW_STEP_RAD = 0.07
_MAX_POINTS, _MAX_GROUND_POINTS, _MAX_ARROWS, _MAX_MARKS = 50_000, 20_000, 60, 10


class _ListedEvent(NamedTuple):
    log_row: int
    name: str
    description: str


def ephemeris(settings: PropagateSettings) -> Ephemeris:
    step_s = settings.ephemeris_step_s
    if step_s and abs(settings.propagate().time_s[0]) > MAX_TRAJECTORY_ROWS * step_s:
        raise InputError(
            f"The ephemeris would have more than {MAX_TRAJECTORY_ROWS:,} rows. Raise ephemeris_step_s."
        )
    result = settings.propagate(keep_trajectory=True, path_step_s=step_s)
    table = trajectory_ephemeris(result.trajectories[0], settings.body, settings.epoch)
    return replace(table, remarks=_truncation_remarks(result))


def detail(settings: PropagateSettings) -> Detail:
    result = settings.propagate(keep_trajectory=True, path_step_rad=_ROW_STEP_RAD)
    trajectory, log = result.trajectories[0], result.event_logs[0]
    if not len(trajectory.time_s):
        return Detail()
    thinned = Trajectory._make(each[_even_rows(len(each), _MAX_POINTS)] for each in trajectory)
    events, error_km = list(_listed_events(settings, log)), _integration_error_km(settings, result)
    return Detail(
        numbers=((_STEPS, float(result.steps[0])),),
        evidence=() if error_km is None else ((_ERROR, error_km),),
        verdict=" ".join([_verdict(settings, result, error_km), *_truncation_remarks(result)]),
        time=Series(_TIME, thinned.time_s),
        histories=trajectory_histories(thinned, settings.body),
        scene=_scene(settings, thinned, log, events),
        charts=(_ground_track(settings, trajectory),),
        listings=(_event_table(settings, log, events),),
    )


def _even_rows(count: int, max_rows: int) -> Rows:
    """At most `max_rows` of `count` rows, evenly spaced, including the first and the last."""
    return np.unique(np.linspace(0, count - 1, min(count, max_rows)).round().astype(np.int64))


def _truncation_remarks(result: Propagation) -> tuple[str, ...]:
    """The methods for a coast can go further than the general integrator, which samples the trajectory."""
    times_s = result.trajectories[0].time_s
    if len(times_s) and times_s[-1] != result.time_s[0]:
        return (f"The trajectory is too long to keep, and is given only to {times_s[-1]:.6g} s.",)
    return ()


def _integration_error_km(settings: PropagateSettings, result: Propagation) -> float | None:
    """The distance to the end of a finer integration. A failure, or Kepler's equation, has none."""
    if result.status[0] != OK or not result.steps[0]:
        return None
    finer = settings.varied({"integrator": settings.integrator.refined()}).propagate()
    return float(np.linalg.norm(finer.states[0, :3] - result.states[0, :3]))


def _verdict(settings: PropagateSettings, result: Propagation, error_km: float | None) -> str:
    time_s, status, stop = result.time_s[0], int(result.status[0]), result.stop[0]
    if status != OK:
        return f"The propagation fails at {time_s:.6g} s: {FAILURES[status - 1]}."
    ending = "runs for its whole duration"
    if stop >= 0:
        ending = f"stops at {time_s:.6g} s, at the event '{item_labels(settings.events)[stop]}'"
    elif any(each.stop for each in settings.events):
        ending += ", and meets no event that stops it"
    accuracy = "" if error_km is None else f" A finer integration ends {1000 * error_km:.2g} m away."
    return f"The propagation {ending}.{accuracy}"


def _scene(
    settings: PropagateSettings, trajectory: Trajectory, log: EventLog, events: list[_ListedEvent]
) -> Scene:
    points, burning = trajectory.states[:, :3], np.flatnonzero(trajectory.thrust_n > 0)
    rows = burning[_even_rows(len(burning), _MAX_ARROWS)]
    if len(events) > _MAX_MARKS:
        events = [each for each in events if each.description in ("impulse", "burn starts")][:_MAX_MARKS]
    marks = [Mark(name, tuple(log.states[row, :3].tolist())) for row, name, _ in events]
    marks += [Mark("start", tuple(points[0].tolist())), Mark("end", tuple(points[-1].tolist()))]
    return Scene(
        unit="km",
        paths=(Path("trajectory", points),),
        arrows=(Arrows("thrust", points[rows], trajectory.direction[rows]),) if len(rows) else (),
        spheres=(Sphere((settings.body.known_as or "body").capitalize(), settings.body.radius_km),),
        marks=tuple({each.point: each for each in marks}.values()),
    )


def _ground_track(settings: PropagateSettings, trajectory: Trajectory) -> Chart:
    """The ground track, with its ends and the stations marked. A very long one shows only its first part."""
    j2000_s, states = settings.start_j2000_s + trajectory.time_s, trajectory.states
    rows = slice(None) if len(states) <= _MAX_GROUND_POINTS else slice(0, 15 * _MAX_GROUND_POINTS, 3)
    points = subsatellite_points_deg(settings.body, j2000_s[rows], states[rows])
    start, end = subsatellite_points_deg(settings.body, j2000_s[[0, -1]], states[[0, -1]]).tolist()
    marks = [Mark("start", tuple(start)), Mark("end", tuple(end))]
    for label, event in zip(item_labels(settings.events), settings.events, strict=True):
        if event.longitude_deg is not None and event.latitude_deg is not None:
            station = (event.longitude_deg + 180) % 360 - 180, event.latitude_deg
            marks.append(Mark(event.name or f"event {label}", station))
    wraps = np.flatnonzero(abs(np.diff(points[:, 0])) > 180) + 1
    line = Path("ground track", np.insert(points, wraps, np.nan, axis=0))
    corners = np.array([[-180.0, -90.0], [180, -90], [180, 90], [-180, 90], [-180, -90]])
    paths = Path("edge of the map", corners, is_reference=True), line
    return Chart("Ground track", _LONGITUDE, _LATITUDE, paths, tuple(marks), is_to_scale=True)


def _listed_events(settings: PropagateSettings, log: EventLog) -> Iterator[_ListedEvent]:
    """Yields every logged event of the case, and each row at which a burn really starts or ends."""
    rules, burning = settings.named_rules(), None
    for row, (index, sense, acted) in enumerate(zip(log.rule, log.sense, log.acted, strict=True)):
        name, rule = rules[index]
        if index < len(settings.events):
            name = name if settings.events[index].name else f"event {name}"
            yield _ListedEvent(row, name, _describe_event(rule, sense, acted))
        elif acted and isinstance(rule.action, ImpulsiveBurn):
            yield _ListedEvent(row, name, "impulse")
        elif acted and isinstance(rule.action, FiniteBurn) and np.all(rule.action.duration_s):
            burning = rule.action if sense else None
            yield _ListedEvent(row, name, "burn starts" if sense else "burn ends")
        elif acted and isinstance(rule.action, Cutoff) and rule.action.burn is burning:
            burning = None
            yield _ListedEvent(row, name, "burn ends")


def _describe_event(rule: EventRule, sense: int, acted: bool) -> str:
    kind = rule.event.kind
    text = f"{kind} {CROSSINGS[kind][int(sense > 0)]}" if kind in CROSSINGS else kind
    if acted and rule.action:
        return f"{text}, {'new attitude' if isinstance(rule.action, Attitude) else 'stop'}"
    return text


def _category_column(name: str, description: str, labels: list[str]) -> tuple[Column, Array]:
    codes = {label: float(code) for code, label in enumerate(dict.fromkeys(labels))}
    column = Column(name, kind="category", description=description, categories=tuple(codes))
    return column, np.array([codes[each] for each in labels])


def _event_table(settings: PropagateSettings, log: EventLog, events: list[_ListedEvent]) -> Listing:
    rows = [each.log_row for each in events]
    time_s, states = log.time_s[rows], log.states[rows]
    j2000_s = settings.start_j2000_s + time_s
    columns = (
        (_TIME, time_s),
        (Column("date", kind="date", description="In UTC"), j2000_to_unix_s(j2000_s)),
        _category_column("name", "Of the event or the burn", [each.name for each in events]),
        _category_column("event", "What happened", [each.description for each in events]),
        (ALTITUDE, np.linalg.norm(states[:, :3], axis=1) - settings.body.radius_km),
        *zip((_LONGITUDE, _LATITUDE), subsatellite_points_deg(settings.body, j2000_s, states).T, strict=True),
        (MASS, log.mass_kg[rows]),
        *zip(state_columns("Before any impulse"), states.T, strict=True),
    )
    return Listing("Events", columns)
