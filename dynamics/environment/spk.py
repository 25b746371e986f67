"""Bodies from JPL's SPK files."""

import re
import struct
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import lru_cache, partial
from itertools import islice
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from jplephem.daf import DAF
from jplephem.names import target_name_pairs, target_names
from jplephem.spk import SPK

from dynamics.arrays import Array
from dynamics.constants import DAY_S, J2000_JD
from dynamics.environment.ephemerides import CALENDAR_SPAN, BodyEphemeris, TimeSpan
from dynamics.environment.frames import ECLIPTIC, to_icrf
from dynamics.errors import ParameterError

_IDS = {name.lower(): number for number, name in target_name_pairs}
_ICRF, _ECLIPTIC = 1, 17
_CHEBYSHEV, _DIFFERENCES = (2, 3), (1, 21)
_NEAR_THEIR_BARYCENTRES = (199, 299, *range(499, 1000, 100))
"""Planetary files give most planets only with their moons. The Earth is too far from that point."""
_MOST_RECORDS = 100_000
_MOST_LISTED = 24
_DAMAGE = (ValueError, TypeError, IndexError, OverflowError, MemoryError, struct.error, OSError)


class _Segment(NamedTuple):
    target: int
    centre: int
    span: TimeSpan
    states: Callable[[Array], Array]
    fault: str
    """Why it cannot be read, if so."""


_Link = tuple[_Segment, ...]
"""The segments of one body about one centre. As in SPICE, a later one overrides an earlier."""


@dataclass(frozen=True)
class _Chain:
    """From the body up to the centre that it shares with the other, and down to that one."""

    source: str
    span: TimeSpan
    links: tuple[tuple[int, _Link], ...]

    def states(self, j2000_s: Array) -> Array:
        times_s, places = np.unique(j2000_s, return_inverse=True)  # a grid repeats its dates
        total = np.zeros((len(times_s), 6))
        is_known = (self.span[0] <= times_s) & (times_s <= self.span[1])
        for sign, link in self.links:
            states = np.full_like(total, np.nan)
            for segment in link:
                if (rows := is_known & (segment.span[0] <= times_s) & (times_s <= segment.span[1])).any():
                    states[rows] = segment.states(times_s[rows])
            total += sign * states
        return total[places]


def load_spk_ephemeris(paths: Sequence[str], body: str | int, centre: str | int) -> BodyEphemeris:
    """Each body is a NAIF id or name. A later file overrides an earlier."""
    segments = [each for path in paths for each in _segments(path)]
    source = " and ".join(Path(path).name for path in paths)
    up, down = (_ancestry(segments, _id_of(each, segments, source)) for each in (body, centre))
    shared = next((each for each in up if each in down), None)
    if shared is None or next(iter(up)) == next(iter(down)):
        raise ParameterError(
            f"{source} does not give the motion of {body} about {centre}. "
            "Name a file that joins them, such as a planetary one, as the case's ephemeris."
        )
    links = tuple(
        (sign, way[each])
        for sign, way in ((1, up), (-1, down))
        for each in list(way)[: list(way).index(shared)]
    )
    for fault in (each.fault for _, link in links for each in link if each.fault):
        raise ParameterError(fault)
    first = max(CALENDAR_SPAN[0], *(min(each.span[0] for each in link) for _, link in links))
    last = min(CALENDAR_SPAN[1], *(max(each.span[1] for each in link) for _, link in links))
    if not first < last:
        raise ParameterError(f"{source} has no date at which both {body} and {centre} are known.")
    return _Chain(source, (first, last), links)


def _id_of(body: str | int, segments: Sequence[_Segment], source: str) -> int:
    known = {number for each in segments for number in (each.target, each.centre)}
    number = int(body) if re.fullmatch(r"-?[0-9]{1,10}", str(body)) else _IDS.get(str(body).lower())
    if isinstance(body, str) and number in _NEAR_THEIR_BARYCENTRES and number not in known:
        number //= 100
    if number is None or number not in known:
        names = [f"{each} {target_names.get(each, '').lower()}".strip() for each in sorted(known)]
        listed = ", ".join(names[:_MOST_LISTED]) + ", …" * (len(names) > _MOST_LISTED)
        raise ParameterError(
            f"{source} has no body '{body}'. Name one of these, or give its naif_id: {listed}."
        )
    return number


def _ancestry(segments: Sequence[_Segment], body: int) -> dict[int, _Link]:
    """The body, its centre, that one's centre and so on, each with its link to the next."""
    way: dict[int, _Link] = {}
    while body not in way:
        own = [each for each in segments if each.target == body]
        way[body] = tuple(each for each in own if each.centre == own[-1].centre)
        body = own[-1].centre if own else body
    return way


def _segments(name: str) -> tuple[_Segment, ...]:
    try:
        status = Path(name).stat()
    except (OSError, ValueError):
        raise ParameterError(f"There is no file {name}. Name an SPK file, such as de440s.bsp.") from None
    try:
        return _read(Path(name), status.st_mtime_ns, status.st_size)
    except _DAMAGE:
        raise ParameterError(
            f"{name} is not an SPK file, or is damaged or cut short. Name a whole binary .bsp file."
        ) from None


@lru_cache(maxsize=16)
def _read(path: Path, changed_ns: int, size: int) -> tuple[_Segment, ...]:
    """The file is mapped into memory, so threads share it and nothing is left open."""
    if not path.is_file():
        raise ValueError
    with path.open("rb") as stream, np.errstate(all="ignore"):
        daf = DAF(stream)
        is_endless = any(islice(daf.summary_records(), _MOST_RECORDS, None))
        if is_endless or daf.locidw not in (b"DAF/SPK", b"NAIF/DAF") or (daf.nd, daf.ni) != (2, 6):
            raise ValueError
        return tuple(_segment(each, path.name) for each in SPK(daf).segments)


def _segment(raw: Any, file: str) -> _Segment:
    theory: Callable[[Array], Array] = partial(_chebyshev, raw)
    fault = ""
    if raw.data_type not in (*_CHEBYSHEV, *_DIFFERENCES):
        fault = f"is of SPK type {raw.data_type}. Use a file of type 1, 2, 3 or 21, or give its elements."
    elif raw.frame not in (_ICRF, _ECLIPTIC):
        fault = f"is in frame {raw.frame}. Use a file in J2000 or ECLIPJ2000."
    elif raw.data_type in _DIFFERENCES:
        theory = _difference_lines(raw.daf.map_array(raw.start_i, raw.end_i), raw.data_type)
    if not fault:
        theory(np.array([raw.start_second]))  # maps its numbers while the file is open
    states = (lambda j2000_s: to_icrf(ECLIPTIC, theory(j2000_s))) if raw.frame == _ECLIPTIC else theory
    fault = fault and f"In {file}, body {raw.target} {fault}"
    return _Segment(raw.target, raw.center, (raw.start_second, raw.end_second), states, fault)


def _chebyshev(raw: Any, j2000_s: Array) -> Array:
    days, rest_s = np.divmod(j2000_s, DAY_S)
    if raw.data_type == 3:
        return raw.compute(J2000_JD + days, rest_s / DAY_S).T
    position_km, km_per_day = raw.compute_and_differentiate(J2000_JD + days, rest_s / DAY_S)
    return np.hstack([position_km.T, km_per_day.T / DAY_S])


def _difference_lines(numbers: Array, kind: int) -> Callable[[Array], Array]:
    """Horizons' types for asteroids and comets, which jplephem does not read.

    A line has an epoch, the steps back from it, a state there, the modified divided differences of the
    acceleration, and how many of those count on each axis. Gauss's rule integrates them exactly.
    """
    count, most = int(numbers[-1]), 15 if kind == 1 else int(numbers[-2])
    lines = numbers[: count * (4 * most + 11)].reshape(count, -1)
    ends_s = numbers[lines.size : lines.size + count]
    nodes, weights = np.polynomial.legendre.leggauss(most // 2 + 1)
    shares, weights = (nodes + 1) / 2, weights / 2

    def states(j2000_s: Array) -> Array:
        line = lines[np.minimum(np.searchsorted(ends_s, j2000_s), count - 1)]
        since_s, steps_s = j2000_s[:, None] - line[:, :1], line[:, 1 : most + 1]
        position_km, velocity_km_s = line[:, most + 1 : most + 7].reshape(-1, 3, 2).transpose(2, 0, 1)
        differences, orders = line[:, most + 7 : -4].reshape(-1, 3, most), line[:, -3:]
        once, twice = np.zeros((2, len(line), 3))
        basis, back_s = np.ones((len(line), len(shares))), np.zeros((len(line), 1))
        with np.errstate(all="ignore"):  # steps past a line's order are zero
            for term in range(int(orders.max())):
                is_used, difference = term < orders, differences[:, :, term]
                once += np.where(is_used, difference * (basis * weights).sum(1)[:, None], 0)
                twice += np.where(is_used, difference * (basis * weights * (1 - shares)).sum(1)[:, None], 0)
                basis = basis * (shares * since_s + back_s) / steps_s[:, term, None]
                back_s = steps_s[:, term, None]
        moved_km = since_s * (velocity_km_s + since_s * twice)
        return np.hstack([position_km + moved_km, velocity_km_s + since_s * once])

    return states
