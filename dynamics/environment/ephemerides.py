"""The motion of planets, moons and small bodies, from ERFA's analytic theories or from orbital elements.

A time is in seconds of TDB from J2000, and a state is in the ICRF, in km and km/s. `spk.py` gives the same
interface to JPL's files.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache, partial
from typing import Protocol

import numpy as np
from erfa import ufunc

from dynamics.arrays import Array
from dynamics.constants import AU_KM, DAY_S, J2000_JD
from dynamics.environment.time_scales import unix_to_j2000_s
from dynamics.numerics.chebyshev import NODES, TERMS, evaluate_chebyshev, fit_chebyshev
from dynamics.orbits.kepler import propagate_kepler

StateFunction = Callable[[Array], Array]
"""A function of this type gives states of shape (n, 6) at n times."""
TimeSpan = tuple[float, float]
CALENDAR_SPAN: TimeSpan = (-730118 * DAY_S, 2921937 * DAY_S)
"""This span covers the years 1 to 9999, which are all that a date can show."""

_PLANETS = ("mercury", "venus", "earth", "mars", "jupiter", "saturn", "uranus", "neptune")
ANALYTIC_BODIES = ("sun", *_PLANETS, "moon")
"""These bodies need no file."""


class BodyEphemeris(Protocol):
    """An ephemeris gives the motion of one body about another, within its span of time."""

    @property
    def source(self) -> str:
        """This names the origin of the data, for use in a message."""

    @property
    def span(self) -> TimeSpan: ...

    def states(self, j2000_s: Array) -> Array:
        """Returns states of shape (n, 6) at n times, with NaN where unknown. No row depends on another."""


@dataclass(frozen=True)
class KeplerianEphemeris:
    """The body follows its osculating conic of `epoch_s`. μ and the state may have a row for every time."""

    mu_km3_s2: float | Array
    state: Array
    epoch_s: float
    source: str = "its elements"
    span: TimeSpan = CALENDAR_SPAN

    def states(self, j2000_s: Array) -> Array:
        in_span = (self.span[0] <= j2000_s) & (j2000_s <= self.span[1])
        return propagate_kepler(self.mu_km3_s2, self.state, np.where(in_span, j2000_s - self.epoch_s, np.nan))


class ChebyshevEphemeris:
    """This speeds up a slow theory with Chebyshev series on fixed intervals, each fitted at its first use."""

    def __init__(self, theory: StateFunction, source: str, span: TimeSpan, interval_days: float) -> None:
        self.source, self.span = source, span
        self._theory, self._interval_s = theory, interval_days * DAY_S
        count = int((span[1] - span[0]) / self._interval_s) + 1
        self._coefficients, self._is_fitted = np.zeros((count, TERMS, 6)), np.zeros(count, bool)

    def states(self, j2000_s: Array) -> Array:
        (first_s, last_s), interval_s = self.span, self._interval_s
        in_span = (first_s <= j2000_s) & (j2000_s <= last_s)
        intervals = ((np.where(in_span, j2000_s, first_s) - first_s) / interval_s).astype(np.int64)
        if not (is_fitted := self._is_fitted[intervals]).all():
            # Two threads may fit the same interval, which is safe because they write the same numbers.
            new = np.unique(intervals[~is_fitted])
            times_s = first_s + (new[:, None] + 0.5 + NODES / 2) * interval_s
            self._coefficients[new] = fit_chebyshev(self._theory(times_s.ravel()).reshape(-1, TERMS, 6))
            self._is_fitted[new] = True
        tau = (j2000_s - (first_s + (intervals + 0.5) * interval_s)) * (2 / interval_s)
        states = np.empty((len(intervals), 6))
        evaluate_chebyshev(self._coefficients, intervals, np.where(in_span, tau, np.nan), states)
        return states


@cache
def analytic_ephemeris(body: str, centre: str) -> BodyEphemeris:
    """Returns the motion of one of `ANALYTIC_BODIES` about another, over the years that ERFA vouches for."""
    pair = {body, centre}
    years = np.array(["1900", "2100"] if pair & {"earth", "moon"} else ["1000", "3000"], "datetime64[s]")
    first_s, last_s = unix_to_j2000_s(years.astype(np.float64)).tolist()
    interval_days = 4.0 if "moon" in pair else 16.0
    return ChebyshevEphemeris(partial(_erfa_states, body, centre), "ERFA", (first_s, last_s), interval_days)


def _erfa_states(body: str, centre: str, j2000_s: Array) -> Array:
    days = j2000_s / DAY_S
    if (body, centre) == ("moon", "earth"):
        return _au_to_km(ufunc.moon98(J2000_JD, days))
    if centre != "sun":
        return _erfa_states(body, "sun", j2000_s) - _erfa_states(centre, "sun", j2000_s)
    if body == "sun":
        return np.zeros((len(days), 6))
    if body == "moon":
        return _erfa_states("earth", "sun", j2000_s) + _erfa_states("moon", "earth", j2000_s)
    if body == "earth":  # The third planet of plan94 is the Earth–Moon barycentre, not the Earth.
        return _au_to_km(ufunc.epv00(J2000_JD, days)[0])
    return _au_to_km(ufunc.plan94(J2000_JD, days, 1 + _PLANETS.index(body))[0])


def _au_to_km(states_au: np.ndarray) -> Array:
    return np.hstack([states_au["p"] * AU_KM, states_au["v"] * (AU_KM / DAY_S)])
