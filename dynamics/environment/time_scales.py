"""Conversions between UTC, in which dates are given, and TT, in which orbits are propagated.

A TT time is in seconds from J2000. A UTC time is in Unix seconds, which count from 1970 and leave out leap
seconds, as a date column does. TT = TAI + 32.184 s. TAI − UTC is from ERFA's table: it is 0 before 1960,
drifts with small steps until 1972, has leap seconds since, and keeps its last value after the table ends.

The conversions take numbers or arrays. ERFA is imported only when the first conversion needs it.
"""

from datetime import UTC, date, datetime
from functools import cache

import numpy as np
from numpy.typing import ArrayLike
from pydantic import Field, field_validator

from dynamics.arrays import Array, Real
from dynamics.constants import DAY_S
from dynamics.parameters import Section

J2000_AS_UNIX_S = 946728000.0
"""This is the Unix count of the calendar date 2000-01-01 12:00, with no change of time scale."""
_TT_MINUS_TAI_S = 32.184


class EpochSection(Section):
    """This is the base class of parameters whose trajectories start at an epoch."""

    epoch: datetime | None = Field(
        default=None,
        title="Epoch",
        description="The start in UTC, such as 2026-08-01T12:00:00Z. Leave it out for J2000",
    )

    @field_validator("epoch", mode="before")
    @classmethod
    def _parse_as_utc(cls, given: object) -> datetime | None:
        """Accepts TOML's dates and times, or text that spells one. A time with no offset is UTC."""
        if given is None:
            return None
        try:
            epoch = datetime.fromisoformat(str(given) if isinstance(given, str | date) else "")
            return epoch.replace(tzinfo=epoch.tzinfo or UTC).astimezone(UTC)
        except (ValueError, OverflowError):
            raise ValueError(
                f"The epoch must be a date such as 2026-08-01 or 2026-08-01T12:00:00Z, not '{given}'."
            ) from None


def epoch_j2000_s(epoch: datetime | Real | None) -> Real:
    """Returns an epoch in TT seconds from J2000. None stands for J2000, and a date with no offset is UTC.

    An epoch that varies is a number or an array of Unix seconds.
    """
    if epoch is None:
        return 0.0
    if not isinstance(epoch, datetime):
        return unix_to_j2000_s(epoch)
    return float(unix_to_j2000_s((epoch - datetime(1970, 1, 1, tzinfo=epoch.tzinfo and UTC)).total_seconds()))


def unix_to_j2000_s(unix_s: ArrayLike) -> Array:
    """Converts UTC to TT."""
    return np.subtract(unix_s, J2000_AS_UNIX_S) + (tai_minus_utc_s(unix_s) + _TT_MINUS_TAI_S)


def j2000_to_unix_s(j2000_s: ArrayLike) -> Array:
    """Converts TT to UTC. A leap second has no Unix time, and gets that of the midnight which ends it."""
    starts_s, offsets_s, drifts = _leap_second_table()
    tai_s = np.subtract(j2000_s, _TT_MINUS_TAI_S) + J2000_AS_UNIX_S
    entry = np.searchsorted((starts_s + offsets_s)[1:], tai_s, side="right")
    utc_s, end_s = tai_s - offsets_s[entry], np.append(starts_s[1:], np.inf)[entry]
    elapsed_s = np.clip(utc_s, starts_s[0], starts_s[-1]) - starts_s[entry]
    return np.minimum(utc_s - elapsed_s * drifts[entry] / (1 + drifts[entry]), end_s)


def tai_minus_utc_s(unix_s: ArrayLike) -> Array:
    starts_s, offsets_s, drifts = _leap_second_table()
    utc_s = np.clip(unix_s, starts_s[0], starts_s[-1])
    entry = np.searchsorted(starts_s, utc_s, side="right") - 1
    return offsets_s[entry] + drifts[entry] * (utc_s - starts_s[entry])


@cache
def _leap_second_table() -> tuple[Array, Array, Array]:
    """Returns each entry's start in UTC, TAI − UTC then, and its drift. Entry 0 covers all before 1960."""
    import erfa

    table = erfa.leap_seconds.get()
    months = (12 * (table["year"] - 1970) + table["month"] - 1).astype("datetime64[M]")
    starts_s = months.astype("datetime64[s]").astype(np.float64)
    day1_s, day2_s = (erfa.ufunc.dat(table["year"], table["month"], day, 0.0)[0] for day in (1, 2))
    return np.r_[starts_s[0] - DAY_S, starts_s], np.r_[0.0, day1_s], np.r_[0.0, (day2_s - day1_s) / DAY_S]
