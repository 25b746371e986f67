"""Between UTC, which dates are given in, and TT, which orbits are flown in.

TAI − UTC is ERFA's: nothing before 1960, a drift with small steps until 1972, and leap seconds since.
After the last of those it stays as it is. Each function takes a number or an array.
"""

from datetime import UTC, datetime

import erfa
import numpy as np
from numpy.typing import ArrayLike

from dynamics.arrays import Array
from dynamics.constants import DAY_S

_J2000_AS_UNIX_S = 946728000.0  # 2000-01-01 12:00
_TT_LESS_TAI_S = 32.184


def _spans() -> tuple[Array, Array, Array]:
    """When each span starts in UTC, and TAI − UTC then, with its rate. The first is all before 1960."""
    table = erfa.leap_seconds.get()
    months = (12 * (table["year"] - 1970) + table["month"] - 1).astype("datetime64[M]")
    starts_s = months.astype("datetime64[s]").astype(np.float64)
    first_s, later_s = (erfa.ufunc.dat(table["year"], table["month"], day, 0.0)[0] for day in (1, 2))
    return np.r_[starts_s[0] - DAY_S, starts_s], np.r_[0.0, first_s], np.r_[0.0, (later_s - first_s) / DAY_S]


_STARTS_S, _OFFSETS_S, _RATES = _spans()
_ENDS_S = np.r_[_STARTS_S[1:], np.inf]


def tai_less_utc_s(unix_utc_s: ArrayLike) -> Array:
    utc_s = np.clip(unix_utc_s, _STARTS_S[0], _STARTS_S[-1])
    span = np.searchsorted(_STARTS_S, utc_s, side="right") - 1
    return _OFFSETS_S[span] + _RATES[span] * (utc_s - _STARTS_S[span])


def j2000_s(unix_utc_s: ArrayLike) -> Array:
    """TT seconds from J2000, for seconds since 1970 UTC as a date column holds them."""
    return np.subtract(unix_utc_s, _J2000_AS_UNIX_S) + (tai_less_utc_s(unix_utc_s) + _TT_LESS_TAI_S)


def unix_s(j2000_s: ArrayLike) -> Array:
    """The inverse. A leap second has no such count, and gets that of the midnight which ends it."""
    tai_s = np.subtract(j2000_s, _TT_LESS_TAI_S) + _J2000_AS_UNIX_S
    span = np.searchsorted((_STARTS_S + _OFFSETS_S)[1:], tai_s, side="right")
    utc_s = tai_s - _OFFSETS_S[span]
    since_s = np.clip(utc_s, _STARTS_S[0], _STARTS_S[-1]) - _STARTS_S[span]
    return np.minimum(utc_s - since_s * _RATES[span] / (1 + _RATES[span]), _ENDS_S[span])


def epoch_j2000_s(epoch: datetime | None) -> float:
    """With no epoch it is J2000 itself. One with no offset is UTC."""
    if epoch is None:
        return 0.0
    return float(j2000_s((epoch - datetime(1970, 1, 1, tzinfo=epoch.tzinfo and UTC)).total_seconds()))
