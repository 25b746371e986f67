"""Where bodies are. A time is in seconds of TDB from J2000, and a state is in the ICRF, in km and km/s."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache, partial
from typing import Protocol

import numpy as np
from erfa import ufunc

from dynamics.arrays import Array, Rows
from dynamics.constants import AU_KM, DAY_S, J2000_JD
from dynamics.environment import time_scales
from dynamics.numerics.interpolation import evaluate_chebyshev
from dynamics.orbits.kepler import propagate_kepler

TimeSpan = tuple[float, float]
CALENDAR_SPAN: TimeSpan = (-730118 * DAY_S, 2921937 * DAY_S)
"""The years 1 to 9999, which are all that a date can show."""

_TERMS = 12
_PLANETS = ("mercury", "venus", "earth", "mars", "jupiter", "saturn", "uranus", "neptune")
ANALYTIC_BODIES = ("sun", *_PLANETS, "moon")
"""The bodies that need no file."""


class BodyEphemeris(Protocol):
    """The motion of one body about another."""

    @property
    def source(self) -> str:
        """Where it comes from, for a message."""
        ...

    @property
    def span(self) -> TimeSpan: ...

    def states(self, j2000_s: Array) -> Array:
        """A row of six for each time, or of NaN where it is not known. No row depends on another."""
        ...


@dataclass(frozen=True)
class KeplerianEphemeris:
    """A body that keeps the orbit that it has at an epoch. Each number may have a value for every time."""

    mu_km3_s2: float | Array
    state: Array
    epoch_s: float
    source: str = "its elements"
    span: TimeSpan = CALENDAR_SPAN

    def states(self, j2000_s: Array) -> Array:
        is_known = (self.span[0] <= j2000_s) & (j2000_s <= self.span[1])
        return propagate_kepler(
            self.mu_km3_s2, self.state, np.where(is_known, j2000_s - self.epoch_s, np.nan)
        )


class ChebyshevEphemeris:
    """A slow theory as Chebyshev series on a fixed lattice of times, each fitted when it is first wanted."""

    def __init__(
        self, theory: Callable[[Array], Array], source: str, span: TimeSpan, piece_days: float
    ) -> None:
        self.source, self.span = source, span
        self._theory, self._piece_s = theory, piece_days * DAY_S
        pieces = int((span[1] - span[0]) / self._piece_s) + 1
        self._table, self._is_fitted = np.zeros((pieces, _TERMS, 6)), np.zeros(pieces, bool)

    def states(self, j2000_s: Array) -> Array:
        is_known = (self.span[0] <= j2000_s) & (j2000_s <= self.span[1])
        since_s = np.where(is_known, j2000_s, self.span[0]) - self.span[0]
        pieces = (since_s / self._piece_s).astype(np.int64)
        if not (is_fitted := self._is_fitted[pieces]).all():
            self._fit(np.unique(pieces[~is_fitted]))
        places = (j2000_s - (self.span[0] + (pieces + 0.5) * self._piece_s)) * (2 / self._piece_s)
        states = np.empty((len(pieces), 6))
        evaluate_chebyshev(self._table, pieces, np.where(is_known, places, np.nan), states)
        return states

    def _fit(self, pieces: Rows) -> None:
        """Two threads may fit one piece, and write the same numbers."""
        angles = np.pi * (np.arange(_TERMS) + 0.5) / _TERMS
        times_s = self.span[0] + (pieces[:, None] + 0.5 + np.cos(angles) / 2) * self._piece_s
        states = self._theory(times_s.ravel()).reshape(len(pieces), _TERMS, 1, 6)
        weights = np.cos(np.outer(angles, np.arange(_TERMS))) * np.where(np.arange(_TERMS), 2, 1) / _TERMS
        self._table[pieces] = sum(states[:, node] * weights[node, :, None] for node in range(_TERMS))
        self._is_fitted[pieces] = True


@cache
def analytic_ephemeris(body: str, centre: str) -> BodyEphemeris:
    """Of two of `ANALYTIC_BODIES`, over the years that ERFA vouches for."""
    pair = {body, centre}
    years = np.array(["1900", "2100"] if pair & {"earth", "moon"} else ["1000", "3000"], "datetime64[s]")
    first_s, last_s = time_scales.unix_to_j2000_s(years.astype(np.float64)).tolist()
    return ChebyshevEphemeris(
        partial(_erfa, body, centre), "ERFA", (first_s, last_s), 4.0 if "moon" in pair else 16.0
    )


def _erfa(body: str, centre: str, j2000_s: Array) -> Array:
    days = j2000_s / DAY_S
    if (body, centre) == ("moon", "earth"):
        return _in_km(ufunc.moon98(J2000_JD, days))
    if centre != "sun":
        return _erfa(body, "sun", j2000_s) - _erfa(centre, "sun", j2000_s)
    if body == "sun":
        return np.zeros((len(days), 6))
    if body == "moon":
        return _erfa("earth", "sun", j2000_s) + _erfa("moon", "earth", j2000_s)
    if body == "earth":  # plan94's third planet is the Earth–Moon barycentre
        return _in_km(ufunc.epv00(J2000_JD, days)[0])
    return _in_km(ufunc.plan94(J2000_JD, days, 1 + _PLANETS.index(body))[0])


def _in_km(in_au: np.ndarray) -> Array:
    return np.hstack([in_au["p"] * AU_KM, in_au["v"] * (AU_KM / DAY_S)])
