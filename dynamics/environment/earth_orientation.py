"""The slow parts of the Earth's orientation, which correct a uniform rotation about z.

Precession and nutation come from ERFA. UT1, polar motion and the celestial pole's offsets are the IERS's.
"""

from functools import lru_cache
from typing import NamedTuple

import numpy as np
from erfa import ufunc

from dynamics.arrays import Array
from dynamics.constants import DAY_S, J2000_JD
from dynamics.environment import time_scales
from dynamics.environment.bodies import SHAPES_AND_SPINS
from dynamics.environment.data_files import FileVersion
from dynamics.errors import ParameterError

CIP_X, CIP_Y, ANGLE_OFFSET, POLAR_MOTION_X, POLAR_MOTION_Y, ORIENTATION_COLUMNS = range(6)
"""The columns of `earth_orientation` are the coordinates of the celestial intermediate pole, the angle to add
to the uniform rotation, and polar motion, all in radians."""
ARCSEC = np.pi / 648000
LAST_MJD = 61345
"""2026-11-01. Later rows are left out, so that an update of astropy-iers-data changes no study's results."""
_UNIX_MJD, _J2000_UNIX_S = 40587, 946728000.0
_EARTH_ANGLE_RAD = 2 * np.pi * 0.7790572732640  # IERS Conventions 2010, equation 5.15
_FINALS = (slice(7, 15), slice(18, 27), slice(37, 46), slice(58, 68), slice(97, 106), slice(116, 125))


class UniformRotation(NamedTuple):
    rate_rad_s: float
    meridian_rad: float
    """This is the angle of the prime meridian at J2000."""
    flattening: float
    is_corrected: bool
    """This is true for the Earth, whose rotation `earth_orientation` corrects."""


@lru_cache
def uniform_rotation(name: str | None) -> UniformRotation:
    """Returns a body's rotation about z. An unknown body is a sphere that does not rotate."""
    if name is None:
        return UniformRotation(0.0, 0.0, 0.0, False)
    body = SHAPES_AND_SPINS[name]
    meridian_rad = _EARTH_ANGLE_RAD if name == "earth" else float(np.radians(body.meridian_deg))
    return UniformRotation(
        float(np.radians(body.spin_deg_day)) / DAY_S, meridian_rad, body.flattening, name == "earth"
    )


def earth_orientation(j2000_s: Array, precision: str, file: FileVersion | None) -> Array:
    """Returns the (n, 5) corrections at n times in TT. `precision` is the `orientation` of `[forces]`."""
    values, days = np.zeros((len(j2000_s), ORIENTATION_COLUMNS)), j2000_s / DAY_S
    if precision == "full":
        x, y, ut1_less_tt_s, pole_x, pole_y = _interpolate_days(measured_orientation(file), j2000_s)
        values[:, POLAR_MOTION_X], values[:, POLAR_MOTION_Y] = x, y
        values[:, CIP_X], values[:, CIP_Y], values[:, ANGLE_OFFSET] = (
            pole_x,
            pole_y,
            ufunc.sp00(J2000_JD, days),
        )
    else:
        ut1_less_tt_s = time_scales.j2000_to_unix_s(j2000_s) - _J2000_UNIX_S - j2000_s
    values[:, ANGLE_OFFSET] += uniform_rotation("earth").rate_rad_s * ut1_less_tt_s
    if precision != "rotation":
        x, y, origin = ufunc.xys06a(J2000_JD, days)
        values[:, [CIP_X, CIP_Y, ANGLE_OFFSET]] += np.column_stack([x, y, -origin])
    return values


def _interpolate_days(rows: Array, j2000_s: Array) -> Array:
    """Interpolates by a cubic through four days, as the IERS advises. Past an end, the end's values hold."""
    times_s = np.clip(j2000_s, rows[0, 0], rows[-1, 0])
    first = np.clip(np.searchsorted(rows[:, 0], times_s) - 2, 0, len(rows) - 4)
    near = [rows[first + each] for each in range(4)]
    total = np.zeros((rows.shape[1] - 1, len(times_s)))
    for row in near:
        factors = [(times_s - other[:, 0]) / (row[:, 0] - other[:, 0]) for other in near if other is not row]
        total += np.prod(factors, axis=0) * row[:, 1:].T
    return total


@lru_cache(maxsize=4)
def measured_orientation(file: FileVersion | None) -> Array:
    """Returns a row for each day, of TT, polar motion, UT1 − TT, and the offsets of the celestial pole."""
    rows = _built_in() if file is None else _read_file(file)
    utc_s = (rows[:, 0] - _UNIX_MJD) * DAY_S
    j2000_s = time_scales.unix_to_j2000_s(utc_s)
    ut1_less_tt_s = rows[:, 3] + (utc_s - _J2000_UNIX_S - j2000_s)
    return np.column_stack([j2000_s, rows[:, 1:3] * ARCSEC, ut1_less_tt_s, rows[:, 4:] * ARCSEC])


def _built_in() -> Array:
    from astropy_iers_data import IERS_B_FILE

    rows = _read_c04(FileVersion(IERS_B_FILE, 0, 0).lines())
    if rows[-1, 0] < LAST_MJD:
        raise ParameterError("astropy-iers-data is too old. Update it with: pip install -U astropy-iers-data")
    return rows[rows[:, 0] <= LAST_MJD]


def _read_c04(lines: list[str]) -> Array:
    return np.loadtxt([line[16:86] for line in lines if line.strip() and line[0] != "#"], ndmin=2)


def _read_finals(lines: list[str]) -> Array:
    """Reads finals2000A, whose predictions of the pole's offsets end early and whose last days are blank."""
    cells = [[line[part].strip() or "0" for part in _FINALS] for line in lines if line[_FINALS[3]].strip()]
    return np.array(cells, float).reshape(-1, len(_FINALS)) * [1, 1, 1, 1, 1e-3, 1e-3]


def _read_file(file: FileVersion) -> Array:
    lines = file.lines()
    is_finals = any(line[16:17] in ("I", "P") and line[57:58] in ("I", "P") for line in lines[:1])
    try:
        is_long = sum(len(line) > 60 and line[0] != "#" for line in lines) >= 4
        rows = (_read_finals if is_finals else _read_c04)(lines) if is_long else np.empty((0, 0))
    except ValueError:
        rows = np.empty((0, 0))
    if (
        len(rows) < 4
        or rows.shape[1] != 6
        or (np.diff(rows[:, 0]) != 1).any()
        or not (abs(rows[:, 1:]) < 2).all()
    ):
        raise ParameterError(
            f"{file.name} is not a table of the Earth's orientation with a row for each day. "
            "Name the IERS's finals2000A.all or eopc04.1962-now as orientation_file."
        )
    return rows
