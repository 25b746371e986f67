"""Writing an ephemeris as a CCSDS Orbit Ephemeris Message: version 2.0, in keyword = value form."""

import re
import textwrap
import unicodedata
from collections.abc import Iterator
from datetime import UTC, datetime
from typing import IO, Any

import numpy as np

from dynamics.environment.time_scales import tai_minus_utc_s
from optim.errors import InputError
from optim.problem.columns import Array
from tradespace.ephemeris import Ephemeris, EphemerisArc

_DEGREE = 7
_J2000_TT = np.datetime64("2000-01-01T12:00:00", "us")
_FRAMES = {"earth": "GCRF", "mars": "MCI"}
"""The standard names no frame on any other body's equator."""
_ON_THE_EQUATOR = "The frame is inertial, with z along the body's pole."
_YEARS = np.datetime64("0001", "us"), np.datetime64("9999", "us")
_LINE = "%s" + " % .15e" * 6 + "\n"  # the standard allows 16 digits


def write_oem(ephemeris: Ephemeris, name: str, identifier: str, stream: IO[bytes]) -> None:
    """Each arc is a segment, so no reader interpolates across an impulse. They go by craft, then by time."""
    segments = [
        (arc, *_at_whole_microseconds(ephemeris.time_s[rows], ephemeris.states[rows]))
        for arc, rows in ephemeris.by_arc()
    ]
    segments = [each for each in segments if len(each[1]) > 1] or segments[:1]
    segments.sort(key=lambda each: (each[0].craft, each[1][0]))
    time_system, start = _clock(ephemeris.epoch, ephemeris.time_s)
    header = {"CREATION_DATE": f"{datetime.now(UTC):%Y-%m-%dT%H:%M:%S}", "ORIGINATOR": "TRADESPACE"}
    stream.write("\n".join(["CCSDS_OEM_VERS = 2.0", *_pairs(header), ""]).encode("ascii"))
    remarks = ephemeris.remarks
    for arc, time_us, states in segments:
        epochs = np.datetime_as_string(start + time_us.astype("timedelta64[us]"), "us")
        metadata = {
            "OBJECT_NAME": f"{name} {arc.craft}",
            "OBJECT_ID": identifier,
            "CENTER_NAME": (arc.body or "unknown").upper(),
            "REF_FRAME": _frame(arc),
            "TIME_SYSTEM": time_system,
            "START_TIME": epochs[0],
            "STOP_TIME": epochs[-1],
            "INTERPOLATION": "LAGRANGE",
            "INTERPOLATION_DEGREE": min(_DEGREE, len(epochs) - 1),
        }
        lines = ["", "META_START", *_comments(arc, remarks), *_pairs(metadata), "META_STOP", "", ""]
        stream.write("\n".join(lines).encode("ascii"))
        stream.writelines((_LINE % (at, *row)).encode() for at, row in zip(epochs, states, strict=True))
        remarks = ()


def _frame(arc: EphemerisArc) -> str:
    return arc.frame or _FRAMES.get(arc.body or "") or f"{(arc.body or 'unknown').upper()}_EQUATOR"


def _comments(arc: EphemerisArc, remarks: tuple[str, ...]) -> Iterator[str]:
    is_plain = arc.frame or _frame(arc) == "GCRF"
    for each in filter(None, [*remarks, arc.name, "" if is_plain else _ON_THE_EQUATOR]):
        yield from (f"COMMENT {line}" for line in textwrap.wrap(_plain(each), 100))


def _at_whole_microseconds(time_s: Array, states: Array) -> tuple[Array, Array]:
    """Readers keep no more digits. Each position moves with its time, and times rise with none twice."""
    time_us, rows = np.unique(np.rint(time_s * 1e6), return_index=True)
    kept = states[rows]
    kept[:, :3] += kept[:, 3:] * (time_us / 1e6 - time_s[rows])[:, None]
    return time_us, kept


def _clock(epoch: datetime | None, time_s: Array) -> tuple[str, np.datetime64]:
    """The time system, and time 0 in it. Across a leap second that is TAI, which has none."""
    start = _J2000_TT if epoch is None else np.datetime64(epoch.replace(tzinfo=None), "us")
    ends_s = np.array([time_s.min(), time_s.max()])
    first_us, last_us = ((each - start).astype(float) for each in _YEARS)
    if ends_s[0] * 1e6 < first_us or ends_s[1] * 1e6 > last_us:
        raise InputError("This trajectory passes the years that an OEM can hold. Write it as CSV.")
    if epoch is None:
        return "TT", start
    unix_s = (start - np.datetime64("1970", "us")).astype(float) / 1e6
    ahead_s = tai_minus_utc_s(unix_s + np.r_[0.0, ends_s])
    if (ahead_s == ahead_s[0]).all():
        return "UTC", start
    return "TAI", start + np.timedelta64(round(ahead_s[0] * 1e6), "us")


def _pairs(fields: dict[str, Any]) -> Iterator[str]:
    return (f"{key} = {_plain(str(value))[:200]}" for key, value in fields.items())


def _plain(text: str) -> str:
    """A message is printable ASCII."""
    letters = "".join(each for each in unicodedata.normalize("NFKD", text) if not unicodedata.combining(each))
    return re.sub(r"[^ -~]", "_", letters).strip() or "UNKNOWN"
