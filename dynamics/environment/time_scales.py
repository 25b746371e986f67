"""Between UTC, which dates are given in, and TT, which orbits are flown in.

TAI − UTC is ERFA's: nothing before 1960, a drift with small steps until 1972, and leap seconds since.
After the last of those it stays as it is. Each function takes a number or an array.
"""

from datetime import UTC, date, datetime
from functools import cache

import numpy as np
from numpy.typing import ArrayLike
from pydantic import Field, field_validator

from dynamics.arrays import Array
from dynamics.constants import DAY_S
from dynamics.parameters import Section

_J2000_AS_UNIX_S = 946728000.0  # 2000-01-01 12:00
_TT_LESS_TAI_S = 32.184


@cache
def _spans() -> tuple[Array, Array, Array]:
    """When each span starts in UTC, and TAI − UTC then, with its rate. The first is all before 1960."""
    import erfa

    table = erfa.leap_seconds.get()
    months = (12 * (table["year"] - 1970) + table["month"] - 1).astype("datetime64[M]")
    starts_s = months.astype("datetime64[s]").astype(np.float64)
    first_s, later_s = (erfa.ufunc.dat(table["year"], table["month"], day, 0.0)[0] for day in (1, 2))
    return np.r_[starts_s[0] - DAY_S, starts_s], np.r_[0.0, first_s], np.r_[0.0, (later_s - first_s) / DAY_S]


def tai_minus_utc_s(unix_utc_s: ArrayLike) -> Array:
    starts_s, offsets_s, rates = _spans()
    utc_s = np.clip(unix_utc_s, starts_s[0], starts_s[-1])
    span = np.searchsorted(starts_s, utc_s, side="right") - 1
    return offsets_s[span] + rates[span] * (utc_s - starts_s[span])


def unix_to_j2000_s(unix_utc_s: ArrayLike) -> Array:
    """TT seconds from J2000, for seconds since 1970 UTC as a date column holds them."""
    return np.subtract(unix_utc_s, _J2000_AS_UNIX_S) + (tai_minus_utc_s(unix_utc_s) + _TT_LESS_TAI_S)


def j2000_to_unix_s(j2000_s: ArrayLike) -> Array:
    """The inverse. A leap second has no such count, and gets that of the midnight which ends it."""
    starts_s, offsets_s, rates = _spans()
    tai_s = np.subtract(j2000_s, _TT_LESS_TAI_S) + _J2000_AS_UNIX_S
    span = np.searchsorted((starts_s + offsets_s)[1:], tai_s, side="right")
    utc_s = tai_s - offsets_s[span]
    since_s = np.clip(utc_s, starts_s[0], starts_s[-1]) - starts_s[span]
    return np.minimum(
        utc_s - since_s * rates[span] / (1 + rates[span]), np.append(starts_s[1:], np.inf)[span]
    )


def epoch_j2000_s(epoch: datetime | None) -> float:
    """With no epoch it is J2000 itself. One with no offset is UTC."""
    if epoch is None:
        return 0.0
    return float(unix_to_j2000_s((epoch - datetime(1970, 1, 1, tzinfo=epoch.tzinfo and UTC)).total_seconds()))


class EpochSection(Section):
    """The settings of a model whose trajectories start at an instant."""

    epoch: datetime | None = Field(
        default=None,
        title="Epoch",
        description="The start in UTC, such as 2026-08-01T12:00:00Z. Leave it out for J2000",
    )

    @field_validator("epoch", mode="before")
    @classmethod
    def _in_utc(cls, given: object) -> datetime | None:
        """TOML's dates and times, or text that spells one. With no offset it is UTC."""
        if given is None:
            return None
        try:
            moment = datetime.fromisoformat(str(given) if isinstance(given, str | date) else "")
            return moment.replace(tzinfo=moment.tzinfo or UTC).astimezone(UTC)
        except (ValueError, OverflowError):
            raise ValueError(
                f"The epoch must be a date such as 2026-08-01 or 2026-08-01T12:00:00Z, not '{given}'."
            ) from None
