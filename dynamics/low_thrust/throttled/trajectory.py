"""Dense output of one throttled transfer, as a function of the angle swept, with each switch located.

An exact transfer's points are the ends of short propagations from its logged steps. An averaged transfer is
shown as a point on its mean orbit, which thrusts wherever the switching function and the shadow allow.
"""

from abc import ABC, abstractmethod

import numpy as np

from dynamics.arrays import Array, Rows
from dynamics.low_thrust.equations import canonical_engine, from_reduced
from dynamics.low_thrust.throttled import equations
from dynamics.low_thrust.throttled.equations import ThrottledState
from dynamics.low_thrust.throttled.propagation import (
    level_at,
    primer_at,
    propagate_from,
    propagate_logged,
    sun_distance_au,
    with_mode,
)
from dynamics.low_thrust.trajectory import DRAWN_POINTS, SolarHistory, TransferTrajectory
from dynamics.low_thrust.transfer import ADJOINTS, Transfers, first_record, is_averaged, time_unit_s
from dynamics.orbits.elements import equation_of_centre

_SPACING_RAD, _MIN_POINTS = 0.03, 400
_MAX_SEARCHED_POINTS = 1_000_000
_POINTS_PER_ARC = 8  # An ephemeris needs this many points to interpolate an arc, however short.


class TransferPath(ABC):
    """Gives the states of a single transfer by the angle swept, from 0 to `edges_rad[-1]`."""

    edges_rad: Array
    """The arcs lie between these angles. The throttle, the shadow and the piece hold over each."""
    throttle: Array
    in_shadow: Array
    piece: Array
    """These three have a value for each arc. The piece is that of the engine's curve, and is 0 in a coast."""

    def __init__(self, transfer: Transfers) -> None:
        self.transfer, self.t, self.log = transfer, first_record(transfer), propagate_logged(transfer)

    @abstractmethod
    def at(self, swept_rad: Array) -> ThrottledState: ...

    @abstractmethod
    def phase_rad(self) -> tuple[Array, Array]:
        """Returns angles swept, and for each a phase in which points should be evenly spaced."""

    def _set_arcs(self, edges_rad: Array, modes: ThrottledState) -> None:
        """Joins the neighbours that are alike, among stretches that each have these edges and this mode."""
        has_length = np.diff(edges_rad) > 0
        in_shadow = modes.in_shadow[has_length]
        piece = (modes.is_on * modes.piece)[has_length] * (1 - in_shadow)
        firsts = np.flatnonzero(np.diff(piece - in_shadow, prepend=-2))
        self.edges_rad = np.append(edges_rad[:-1][has_length][firsts], edges_rad[-1])
        self.throttle, self.in_shadow, self.piece = np.sign(piece[firsts]), in_shadow[firsts], piece[firsts]


class _ExactPath(TransferPath):
    def __init__(self, transfer: Transfers) -> None:
        super().__init__(transfer)
        # The Euler step to an event may go back by a rounding error.
        self.swept_rad = np.maximum.accumulate(self.log.swept) if len(self.log.swept) else np.zeros(1)
        self._set_arcs(self.swept_rad, self.log.take(slice(-1)))

    def at(self, swept_rad: Array) -> ThrottledState:
        starts = self.log.take(np.searchsorted(self.swept_rad, swept_rad, side="right") - 1)
        states, is_past = np.array(starts), swept_rad > starts.swept
        states[:, is_past] = propagate_from(self.transfer, starts.take(is_past), swept_rad[is_past])
        return ThrottledState(*states)

    def phase_rad(self) -> tuple[Array, Array]:
        """The phase is the integral of speed over radius, which still grows where an escape turns no more."""
        steps = np.hypot(np.diff(self.swept_rad), np.diff(np.log(equations.distance(self.log))))
        return self.swept_rad, np.concatenate([[0.0], np.cumsum(np.nan_to_num(steps))])


class _MeanPath(TransferPath):
    def __init__(self, transfer: Transfers) -> None:
        super().__init__(transfer)
        if len(self.log.time) < 2:
            self._set_arcs(np.zeros(1), self.log.take(slice(0)))
            return
        self.log = self.log.take(np.unique(self.log.time, return_index=True)[1])
        end_rad = self._final_angle_rad()
        grid_rad = np.linspace(0, end_rad, int(np.clip(end_rad / 0.05, _MIN_POINTS, _MAX_SEARCHED_POINTS)))
        on_grid, roots_rad = self.at(grid_rad), [grid_rad[[0, -1]]]
        for mode, off in (("is_on", 0), ("in_shadow", 1), ("piece", 0)):
            changes = np.flatnonzero(np.diff(getattr(on_grid, mode)))
            low, high, before = grid_rad[changes], grid_rad[changes + 1], getattr(on_grid, mode)[changes]
            for _ in range(36 if len(changes) else 0):
                is_before = getattr(self.at(middle := 0.5 * (low + high)), mode) == before
                low, high = np.where(is_before, middle, low), np.where(is_before, high, middle)
            # Of the two ends of the bracket, the one at which the engine can burn is taken.
            roots_rad.append(np.where(before == off, high, low))
        edges_rad = np.sort(np.concatenate(roots_rad))
        self._set_arcs(edges_rad, self.at(0.5 * (edges_rad[1:] + edges_rad[:-1])))

    def _final_angle_rad(self) -> float:
        """Solves Kepler's equation for the angle swept at the end, by bisection."""
        end, low, high = self.log.take(-1), self.log.swept[-1] - 2 * np.pi, self.log.swept[-1] + 2 * np.pi
        for _ in range(50):
            middle = 0.5 * (low + high)
            lead = equation_of_centre(end.h, end.k, end.L - end.swept + middle) - equation_of_centre(
                self.t.h, self.t.k, self.t.L
            )
            low, high = (middle, high) if middle - lead < end.swept else (low, middle)
        return low

    def _mean_state(self, swept_rad: Array) -> ThrottledState:
        """The log goes by the mean anomaly swept, so the lead of the true anomaly is found by iteration."""
        log, first_lead, mean_rad = self.log, equation_of_centre(self.t.h, self.t.k, self.t.L), swept_rad
        for _ in range(4):
            h, k, L = (np.interp(mean_rad, log.swept, each) for each in (log.h, log.k, log.L - log.swept))
            mean_rad = swept_rad - equation_of_centre(h, k, L := L + swept_rad) + first_lead
        y = ThrottledState(*(np.interp(mean_rad, log.swept, each) for each in log))
        return y._replace(L=L, cos_L=np.cos(L), sin_L=np.sin(L), swept=swept_rad)

    def at(self, swept_rad: Array) -> ThrottledState:
        return with_mode(self.t, self._mean_state(swept_rad))

    def phase_rad(self) -> tuple[Array, Array]:
        return self.edges_rad, self.edges_rad


def transfer_path(transfer: Transfers) -> TransferPath:
    """Returns the path of a single transfer, up to where it arrives or fails.

    It has no arc if it cannot start.
    """
    return _MeanPath(transfer) if is_averaged(transfer)[0] else _ExactPath(transfer)


def subdivide(edges: Array, parts: Rows) -> tuple[Rows, Array]:
    """Divides each interval between `edges` into equal parts. Returns each part's interval, and its start."""
    interval = np.repeat(np.arange(len(parts)), parts)
    place = np.arange(len(interval)) - np.repeat(np.cumsum(parts) - parts, parts)
    return interval, edges[interval] + place / parts[interval] * np.diff(edges)[interval]


@np.errstate(all="ignore")  # The end of a transfer that fails may be on no ellipse.
def throttled_trajectory(
    transfer: Transfers, max_points: int = DRAWN_POINTS, min_points: int = _MIN_POINTS
) -> TransferTrajectory:
    """Returns about `max_points` at most, evenly spaced within each arc, and both ends of every arc."""
    path = transfer_path(transfer)
    t, swept_rad, arc = path.t, np.empty(0), np.empty(0, int)
    if len(path.throttle):
        swept, phase = path.phase_rad()
        edges = np.interp(path.edges_rad, swept, phase)
        spacing = np.clip(_SPACING_RAD, edges[-1] / max_points, edges[-1] / min_points)
        least = _POINTS_PER_ARC - 1 if len(edges) * _POINTS_PER_ARC < max_points / 2 else 1
        arc, starts = subdivide(edges, np.maximum(np.ceil(np.diff(edges) / spacing), least).astype(int))
        is_first = np.diff(arc, prepend=-1) > 0
        swept_rad = np.where(is_first, path.edges_rad[arc], np.interp(starts, phase, swept))
        ends = np.append(np.flatnonzero(is_first)[1:], len(arc))
        swept_rad, arc = (
            np.insert(swept_rad, ends, path.edges_rad[1:]),
            np.insert(arc, ends, np.arange(len(ends))),
        )
    y = path.at(swept_rad) if len(arc) else path.log.take(slice(0))
    at, throttle, engine = primer_at(t, y), path.throttle[arc], canonical_engine(t)
    level, burn_time = level_at(t, y._replace(piece=path.piece[arc])), y.burn_time
    if t.averaging_nodes and throttle.any():
        # The mean mass falls steadily, but that of the path falls only in a burn.
        burn_time = np.cumsum(throttle * level.duty * np.diff(y.time, prepend=0))
        burn_time *= path.log.burn_time[-1] / burn_time[-1]
    points, mass_fraction = from_reduced(y.reduced, t), 1 - engine.burn_rate * burn_time
    solar = None
    if t.is_solar:
        dv = np.interp(burn_time, path.log.burn_time, path.log.dv) if t.averaging_nodes else y.dv
        availability = np.clip(level.availability, 0, 1)
        solar = SolarHistory(
            path.piece[arc], sun_distance_au(t, y), availability, dv * t.a_km / time_unit_s(t)
        )
    return TransferTrajectory(
        points._replace(**{name: getattr(points, name) * time_unit_s(t) for name in ADJOINTS}),
        equations.distance(y) * t.a_km,
        np.array(at.B) / at.norm,
        mass_fraction,
        throttle,
        path.in_shadow[arc],
        at.switching * (np.nan if t.is_least_time else 1.0),
        solar,
    )
