"""Ephemerides from JPL's SPK files, the binary kernels of SPICE. The entry point is `load_spk_ephemeris`.

A file is a list of segments, each of which gives the motion of a target about a centre over a span of time.
The motion of one body about another is the sum along the chain of segments that joins them. jplephem reads
the Chebyshev types 2 and 3, and this module evaluates the modified difference arrays of types 1 and 21.
"""

import re
import struct
from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache, partial
from itertools import islice, takewhile
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from jplephem.daf import DAF
from jplephem.names import target_name_pairs, target_names
from jplephem.spk import SPK

from dynamics.arrays import Array
from dynamics.constants import DAY_S, J2000_JD
from dynamics.environment.ephemerides import CALENDAR_SPAN, BodyEphemeris, StateFunction, TimeSpan
from dynamics.environment.frames import ECLIPTIC, to_icrf
from dynamics.errors import ParameterError

_NAIF_IDS = {name.lower(): number for number, name in target_name_pairs}
_J2000_FRAME, _ECLIPTIC_FRAME = 1, 17
_CHEBYSHEV_TYPES, _DIFFERENCE_TYPES = (2, 3), (1, 21)
_PLANETS_NEAR_BARYCENTRE = (199, 299, *range(499, 1000, 100))
"""Planetary files give most planets only as the barycentre of planet and moons, which then stands in for the
planet. The Earth is too far from its barycentre for that."""
_MAX_RECORDS = 100_000
_MAX_LISTED = 24
_CORRUPTION_ERRORS = (ValueError, TypeError, IndexError, OverflowError, MemoryError, struct.error, OSError)


class _Segment(NamedTuple):
    target: int
    centre: int
    span: TimeSpan
    states: StateFunction
    fault: str
    """This says why the segment cannot be used, and is empty if it can."""


_Link = tuple[_Segment, ...]
"""A link holds the segments of one target about one centre. As in SPICE, a later segment takes priority."""


@dataclass(frozen=True)
class _SpkEphemeris:
    """The links lead from one body up to a common centre, with sign 1, and down to the other, with −1."""

    source: str
    span: TimeSpan
    links: tuple[tuple[int, _Link], ...]

    def states(self, j2000_s: Array) -> Array:
        times_s, inverse = np.unique(j2000_s, return_inverse=True)  # A grid of designs repeats dates.
        total = np.zeros((len(times_s), 6))
        is_covered = (self.span[0] <= times_s) & (times_s <= self.span[1])
        for sign, link in self.links:
            states = np.full_like(total, np.nan)
            for segment in link:
                if (rows := is_covered & (segment.span[0] <= times_s) & (times_s <= segment.span[1])).any():
                    states[rows] = segment.states(times_s[rows])
            total += sign * states
        return total[inverse]


def load_spk_ephemeris(paths: Sequence[str], body: str | int, centre: str | int) -> BodyEphemeris:
    """Returns the motion of `body` about `centre`, each a NAIF id or name. A later file takes priority."""
    segments = [segment for path in paths for segment in _load_segments(path)]
    source = " and ".join(Path(path).name for path in paths)
    up, down = (_chain_of_centres(segments, _naif_id(name, segments, source)) for name in (body, centre))
    common = next((node for node in up if node in down), None)
    if common is None or next(iter(up)) == next(iter(down)):
        raise ParameterError(
            f"{source} does not give the motion of {body} about {centre}. "
            "Name a file that joins them, such as a planetary one, as the case's ephemeris."
        )
    links = tuple((1, up[node]) for node in takewhile(lambda node: node != common, up))
    links += tuple((-1, down[node]) for node in takewhile(lambda node: node != common, down))
    for fault in (segment.fault for _, link in links for segment in link if segment.fault):
        raise ParameterError(fault)
    first = max(CALENDAR_SPAN[0], *(min(segment.span[0] for segment in link) for _, link in links))
    last = min(CALENDAR_SPAN[1], *(max(segment.span[1] for segment in link) for _, link in links))
    if not first < last:
        raise ParameterError(f"{source} has no date at which both {body} and {centre} are known.")
    return _SpkEphemeris(source, (first, last), links)


def _naif_id(body: str | int, segments: Sequence[_Segment], source: str) -> int:
    known = {number for segment in segments for number in (segment.target, segment.centre)}
    number = int(body) if re.fullmatch(r"-?[0-9]{1,10}", str(body)) else _NAIF_IDS.get(str(body).lower())
    if isinstance(body, str) and number in _PLANETS_NEAR_BARYCENTRE and number not in known:
        number //= 100
    if number is None or number not in known:
        names = [f"{code} {target_names.get(code, '').lower()}".strip() for code in sorted(known)]
        listed = ", ".join(names[:_MAX_LISTED]) + ", …" * (len(names) > _MAX_LISTED)
        raise ParameterError(
            f"{source} has no body '{body}'. Name one of these, or give its naif_id: {listed}."
        )
    return number


def _chain_of_centres(segments: Sequence[_Segment], body: int) -> dict[int, _Link]:
    """Returns the body, its centre, that centre's centre and so on, each with its link to the next."""
    chain: dict[int, _Link] = {}
    while body not in chain:
        matches = [segment for segment in segments if segment.target == body]
        chain[body] = tuple(segment for segment in matches if segment.centre == matches[-1].centre)
        body = matches[-1].centre if matches else body
    return chain


def _load_segments(name: str) -> tuple[_Segment, ...]:
    try:
        status = Path(name).stat()
    except (OSError, ValueError):
        raise ParameterError(f"There is no file {name}. Name an SPK file, such as de440s.bsp.") from None
    try:
        return _read_file(Path(name), status.st_mtime_ns, status.st_size)
    except _CORRUPTION_ERRORS:
        raise ParameterError(
            f"{name} is not an SPK file, or is damaged or cut short. Name a whole binary .bsp file."
        ) from None


@lru_cache(maxsize=16)
def _read_file(path: Path, modified_ns: int, size: int) -> tuple[_Segment, ...]:
    """Maps a file into memory, so that threads share it and nothing is left open.

    The modification time and the size serve only as keys of the cache.
    """
    if not path.is_file():
        raise ValueError
    with path.open("rb") as stream, np.errstate(all="ignore"):
        daf = DAF(stream)
        is_endless = any(islice(daf.summary_records(), _MAX_RECORDS, None))
        if is_endless or daf.locidw not in (b"DAF/SPK", b"NAIF/DAF") or (daf.nd, daf.ni) != (2, 6):
            raise ValueError
        return tuple(_parse_segment(raw, path.name) for raw in SPK(daf).segments)


def _parse_segment(raw: Any, file: str) -> _Segment:
    evaluate: StateFunction = partial(_chebyshev_states, raw)
    fault = ""
    if raw.data_type not in (*_CHEBYSHEV_TYPES, *_DIFFERENCE_TYPES):
        fault = f"is of SPK type {raw.data_type}. Use a file of type 1, 2, 3 or 21, or give its elements."
    elif raw.frame not in (_J2000_FRAME, _ECLIPTIC_FRAME):
        fault = f"is in frame {raw.frame}. Use a file in J2000 or ECLIPJ2000."
    elif raw.data_type in _DIFFERENCE_TYPES:
        evaluate = _difference_array_evaluator(raw.daf.map_array(raw.start_i, raw.end_i), raw.data_type)
    if not fault:
        evaluate(np.array([raw.start_second]))  # This maps the data while the file is open.
    states = (lambda j2000_s: to_icrf(ECLIPTIC, evaluate(j2000_s))) if raw.frame != _J2000_FRAME else evaluate
    fault = fault and f"In {file}, body {raw.target} {fault}"
    return _Segment(raw.target, raw.center, (raw.start_second, raw.end_second), states, fault)


def _chebyshev_states(raw: Any, j2000_s: Array) -> Array:
    days, rest_s = np.divmod(j2000_s, DAY_S)
    if raw.data_type == 3:
        return raw.compute(J2000_JD + days, rest_s / DAY_S).T
    position_km, km_per_day = raw.compute_and_differentiate(J2000_JD + days, rest_s / DAY_S)
    return np.hstack([position_km.T, km_per_day.T / DAY_S])


def _difference_array_evaluator(data: Array, spk_type: int) -> StateFunction:
    """Returns a function of time for a segment of type 1 or 21, which Horizons gives for small bodies.

    A record has an epoch, the step sizes back from it, the state there, the modified divided differences of
    the acceleration, and how many of those count on each axis. Gauss–Legendre quadrature integrates the
    acceleration's polynomial exactly: once for the velocity, and twice for the position.
    """
    count, max_order = int(data[-1]), 15 if spk_type == 1 else int(data[-2])
    records = data[: count * (4 * max_order + 11)].reshape(count, -1)
    ends_s = data[records.size : records.size + count]
    nodes, weights = np.polynomial.legendre.leggauss(max_order // 2 + 1)
    nodes, weights = (nodes + 1) / 2, weights / 2

    def states(j2000_s: Array) -> Array:
        record = records[np.minimum(np.searchsorted(ends_s, j2000_s), count - 1)]
        elapsed_s, steps_s = j2000_s[:, None] - record[:, :1], record[:, 1 : max_order + 1]
        r_km, v_km_s = record[:, max_order + 1 : max_order + 7].reshape(-1, 3, 2).transpose(2, 0, 1)
        differences, orders = record[:, max_order + 7 : -4].reshape(-1, 3, max_order), record[:, -3:]
        once, twice = np.zeros((2, len(record), 3))
        basis, offset_s = np.ones((len(record), len(nodes))), np.zeros((len(record), 1))
        with np.errstate(all="ignore"):  # The step sizes past a record's order are zero.
            for term in range(int(orders.max())):
                is_used, difference = term < orders, differences[:, :, term]
                once += np.where(is_used, difference * (basis * weights).sum(1)[:, None], 0)
                twice += np.where(is_used, difference * (basis * weights * (1 - nodes)).sum(1)[:, None], 0)
                basis = basis * (nodes * elapsed_s + offset_s) / steps_s[:, term, None]
                offset_s = steps_s[:, term, None]
        return np.hstack([r_km + elapsed_s * (v_km_s + elapsed_s * twice), v_km_s + elapsed_s * once])

    return states
