"""Writes an ephemeris as a CCSDS Orbit Ephemeris Message (OEM), version 2.0, in keyword = value notation."""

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

_INTERPOLATION_DEGREE = 7
_J2000_TT = np.datetime64("2000-01-01T12:00:00", "us")
_EQUATORIAL_FRAMES = {"earth": "GCRF", "mars": "MCI"}
"""The standard names no frame on any other body's equator."""
_FRAME_COMMENT = "The frame is inertial, with z along the body's pole."
_DATE_LIMITS = np.datetime64("0001", "us"), np.datetime64("9999", "us")
_LINE = "%s" + " % .15e" * 6 + "\n"  # The standard allows 16 digits.


def write_oem(ephemeris: Ephemeris, name: str, identifier: str, stream: IO[bytes]) -> None:
    """Writes one segment for each arc, so that no reader interpolates across an impulse.

    The segments are ordered by spacecraft, then by time. `name` and `identifier` describe the object.
    """
    segments = [
        (arc, *_round_to_microseconds(ephemeris.time_s[rows], ephemeris.states[rows]))
        for arc, rows in ephemeris.by_arc()
    ]
    segments = [(arc, times, states) for arc, times, states in segments if len(times) > 1] or segments[:1]
    segments.sort(key=lambda segment: (segment[0].craft, segment[1][0]))
    time_system, start = _time_system(ephemeris.epoch, ephemeris.time_s)
    header = {"CREATION_DATE": f"{datetime.now(UTC):%Y-%m-%dT%H:%M:%S}", "ORIGINATOR": "TRADESPACE"}
    stream.write("\n".join(["CCSDS_OEM_VERS = 2.0", *_keyword_lines(header), ""]).encode("ascii"))
    remarks = ephemeris.remarks
    for arc, time_us, states in segments:
        epochs = np.datetime_as_string(start + time_us.astype("timedelta64[us]"), "us")
        metadata = {
            "OBJECT_NAME": f"{name} {arc.craft}",
            "OBJECT_ID": identifier,
            "CENTER_NAME": (arc.body or "unknown").upper(),
            "REF_FRAME": _frame_name(arc),
            "TIME_SYSTEM": time_system,
            "START_TIME": epochs[0],
            "STOP_TIME": epochs[-1],
            "INTERPOLATION": "LAGRANGE",
            "INTERPOLATION_DEGREE": min(_INTERPOLATION_DEGREE, len(epochs) - 1),
        }
        lines = ["", "META_START", *_comments(arc, remarks), *_keyword_lines(metadata), "META_STOP", "", ""]
        stream.write("\n".join(lines).encode("ascii"))
        stream.writelines((_LINE % (t, *row)).encode() for t, row in zip(epochs, states, strict=True))
        remarks = ()


def _frame_name(arc: EphemerisArc) -> str:
    body = arc.body or "unknown"
    return arc.frame or _EQUATORIAL_FRAMES.get(body) or f"{body.upper()}_EQUATOR"


def _comments(arc: EphemerisArc, remarks: tuple[str, ...]) -> Iterator[str]:
    is_standard = arc.frame or _frame_name(arc) == "GCRF"
    for text in filter(None, [*remarks, arc.name, "" if is_standard else _FRAME_COMMENT]):
        yield from (f"COMMENT {line}" for line in textwrap.wrap(_to_ascii(text), 100))


def _round_to_microseconds(time_s: Array, states: Array) -> tuple[Array, Array]:
    """Rounds times to microseconds, since readers keep no more digits, and moves each position to match.

    The times that result are in increasing order, with no repeats.
    """
    time_us, rows = np.unique(np.rint(time_s * 1e6), return_index=True)
    rounded = states[rows]
    rounded[:, :3] += rounded[:, 3:] * (time_us / 1e6 - time_s[rows])[:, None]
    return time_us, rounded


def _time_system(epoch: datetime | None, time_s: Array) -> tuple[str, np.datetime64]:
    """Chooses the time system, and gives time 0 in it. Across a leap second the choice is TAI, not UTC."""
    start = _J2000_TT if epoch is None else np.datetime64(epoch.replace(tzinfo=None), "us")
    ends_s = np.array([time_s.min(), time_s.max()])
    first_us, last_us = ((limit - start).astype(float) for limit in _DATE_LIMITS)
    if ends_s[0] * 1e6 < first_us or ends_s[1] * 1e6 > last_us:
        raise InputError("This trajectory passes the years that an OEM can hold. Write it as CSV.")
    if epoch is None:
        return "TT", start
    unix_s = (start - np.datetime64("1970", "us")).astype(float) / 1e6
    offsets_s = tai_minus_utc_s(unix_s + np.r_[0.0, ends_s])
    if (offsets_s == offsets_s[0]).all():
        return "UTC", start
    return "TAI", start + np.timedelta64(round(offsets_s[0] * 1e6), "us")


def _keyword_lines(fields: dict[str, Any]) -> Iterator[str]:
    return (f"{key} = {_to_ascii(str(value))[:200]}" for key, value in fields.items())


def _to_ascii(text: str) -> str:
    """Drops accents and replaces other characters, since an OEM must be printable ASCII."""
    letters = "".join(char for char in unicodedata.normalize("NFKD", text) if not unicodedata.combining(char))
    return re.sub(r"[^ -~]", "_", letters).strip() or "UNKNOWN"
