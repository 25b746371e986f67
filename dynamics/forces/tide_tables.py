"""The tides as waves in the Earth's field, by chapter 6 of the IERS Conventions 2010.

A wave's amplitude here is ΔC − iΔS with the Earth's spin taken out, so it changes slowly.
"""

import math
import re
from functools import cache, lru_cache
from itertools import groupby
from typing import NamedTuple

import numpy as np
from erfa import ufunc
from numpy.polynomial.legendre import Legendre

from dynamics.arrays import Array
from dynamics.constants import DAY_S, J2000_JD
from dynamics.environment.bodies import BODIES
from dynamics.environment.earth_orientation import ARCSEC, orientation
from dynamics.errors import ParameterError
from dynamics.forces.egm2008 import DATA
from dynamics.forces.force_model import FIELD_MU, FIELD_RADIUS_KM, POLE_X, POLE_Y, WANDER_X, WANDER_Y, Tides
from dynamics.forces.neighbours import positions
from dynamics.forces.nodes import File

# Table 6.3, for an anelastic Earth. Those of degree 4 are the response to the tide of degree 2.
_LOVE = {
    (2, 0): 0.30190, (2, 1): 0.29830 - 0.00144j, (2, 2): 0.30102 - 0.00130j,
    (3, 0): 0.093, (3, 1): 0.093, (3, 2): 0.093, (3, 3): 0.094,
    (4, 0): -0.00089, (4, 1): -0.00080, (4, 2): -0.00057,
}  # fmt: skip
_CENTURY_S = 36525 * DAY_S
_DOODSON = re.compile(r"\s*(\d{2,3})[.,](\d{3})\s")
_UNIT = re.compile(r"unit\s*=?\s*(?:10\^|10\*\*|1e)\(?(-\d+)", re.IGNORECASE)


class Wave(NamedTuple):
    doodson: tuple[int, ...]
    terms: Array
    """Rows of degree, order, the change to C for the cosine and the sine of its phase, and the same for S."""


def _multiples(number: str) -> tuple[int, ...]:
    """Of the six arguments, from a Doodson number such as 255.555."""
    first, *others = map(int, re.sub(r"\D", "", number).zfill(6))
    return first, *(each - 5 for each in others)


def _phases(j2000_s: Array, multiples: list[tuple[int, ...]]) -> np.ndarray:
    """e^iθ of each wave, with the Earth rotation angle left out of θ."""
    t, days = j2000_s / _CENTURY_S, j2000_s / DAY_S
    node = ufunc.faom03(t)
    moon = ufunc.faf03(t) + node
    sun = moon - ufunc.fad03(t)
    lunar_time = ufunc.gmst06(J2000_JD, 0.0, J2000_JD, days) - ufunc.era00(J2000_JD, 0.0) + np.pi - moon
    arguments = (lunar_time, moon, sun, moon - ufunc.fal03(t), -node, sun - ufunc.falp03(t))
    return np.exp(1j * sum(map(np.outer, arguments, np.transpose(multiples))))


@cache
def _corrections() -> tuple[list[tuple[int, ...]], np.ndarray]:
    """Step 2, for Love numbers that depend on frequency: equations 6.8a to 6.8e."""
    lines = (DATA / "solid-tides.txt").read_text().splitlines()
    rows = np.array([line.split() for line in lines if line[0] != "#"])
    multiples, parts = [_multiples(each) for each in rows[:, 0]], rows[:, 1:].astype(float) * 1e-12
    return multiples, (parts[:, 0] + 1j * parts[:, 1]) * [-1j if each[0] == 1 else 1 for each in multiples]


@cache
def _legendre(n: int, m: int) -> Legendre:
    """The normalised function over cos(latitude)^m, and over 2n + 1."""
    return Legendre.basis(n).deriv(m) * math.sqrt((1 + (m > 0)) / (2 * n + 1) / math.perm(n + m, 2 * m))


def _wobble(j2000_s: Array, slow: Array) -> tuple[Array, Array]:
    """In arcseconds from the secular pole of section 7.1.4, as revised in 2018."""
    years = 100 * j2000_s / _CENTURY_S
    x, y = slow[:, WANDER_X] / ARCSEC, slow[:, WANDER_Y] / ARCSEC
    return x - (0.0550 + 0.001677 * years), (0.3205 + 0.003460 * years) - y


def solid(j2000_s: Array, precision: str, file: File | None, ephemeris: File | None) -> Array:
    """Each of `_LOVE`'s terms, permanent part included as a tide-free field needs, then the pole tide."""
    slow, waves = orientation(j2000_s, precision, file), np.zeros((len(j2000_s), len(_LOVE) + 1), complex)
    pole = slow[:, POLE_X] + 1j * slow[:, POLE_Y]
    pole_z = np.sqrt(1 - abs(pole) ** 2)
    for name in ("sun", "moon"):
        x, y, z = positions(j2000_s, name, "earth", ephemeris).T
        distance_km, toward = np.sqrt(x * x + y * y + z * z), pole.real * x + pole.imag * y
        # The direction from the equator of date.
        across = (x + 1j * y - pole * (z + toward / (1 + pole_z))) * (1 / distance_km)  # NaN stays quiet
        up = (toward + pole_z * z) / distance_km
        for column, ((n, m), love) in enumerate(_LOVE.items()):
            n = 2 if n == 4 else n
            size = BODIES[name].mu_km3_s2 / FIELD_MU * (FIELD_RADIUS_KM / distance_km) ** (n + 1)
            waves[:, column] += love * size * _legendre(n, m)(up) * across.conj() ** m
    multiples, amplitudes = _corrections()
    for each, wave in zip(multiples, (_phases(j2000_s, multiples) * amplitudes).T, strict=True):
        waves[:, each[0]] += wave
    if precision == "full":  # section 6.4
        m1, m2 = _wobble(j2000_s, slow)
        waves[:, -1] = -1.333e-9 * (m1 + 0.0115 * m2 - 1j * (m2 - 0.0115 * m1))
    return waves.view(float)


def ocean(j2000_s: Array, precision: str, file: File | None, model: File | None) -> Array:
    """The phase of each of the model's waves, then the main term of the pole tide."""
    pole_tide = np.zeros(len(j2000_s), complex)
    if precision == "full":  # equation 6.24
        m1, m2 = _wobble(j2000_s, orientation(j2000_s, precision, file))
        pole_tide = -2.1778e-10 * (m1 - 0.01724 * m2) + 1.7232e-10j * (m2 - 0.03365 * m1)
    phases = _phases(j2000_s, [wave.doodson for wave in ocean_waves(model)])
    return np.column_stack([phases, pole_tide]).view(float)


@lru_cache(maxsize=4)
def ocean_waves(model: File | None) -> list[Wave]:
    """Equation 6.15, from rows of a Doodson number, a name, degree, order, C+, S+, C− and S−."""
    file = model or File(str(DATA / "fes2004.txt"), 0, 0)
    unit, rows = 1e-11, []
    for number, line in enumerate(file.lines(), 1):
        if _DOODSON.match(line):
            rows.append(_ocean_row(line, f"Line {number} of {file.name}"))
        elif not rows and (stated := _UNIT.search(line)):
            unit = 10.0 ** int(stated[1])
    rows = sorted(each for each in rows if each[1][0] >= 2)  # degree 1 only moves the centre of mass
    if not rows:
        raise ParameterError(
            f"{file.name} has no ocean tides. Name a file like the IERS's fes2004_Cnm-Snm.dat."
        )
    return [
        Wave(doodson, np.array([term for _, term in own]) * [1, 1, unit, unit, unit, unit])
        for doodson, own in groupby(rows, key=lambda row: row[0])
    ]


def _ocean_row(line: str, where: str) -> tuple[tuple[int, ...], tuple[float, ...]]:
    try:
        doodson, _, degree, order, *numbers = line.split()
        n, m, (c_plus, s_plus, c_minus, s_minus) = int(degree), int(order), map(float, numbers)
        if 0 <= m <= n and math.isfinite(c_plus + s_plus + c_minus + s_minus):
            return _multiples(doodson), (
                n,
                m,
                c_plus + c_minus,
                s_plus + s_minus,
                s_plus - s_minus,
                c_minus - c_plus,
            )
    except ValueError:
        pass
    raise ParameterError(
        f"{where} should have a Doodson number, a name, a degree, an order and four coefficients, "
        "as in the IERS's fes2004_Cnm-Snm.dat."
    )


@lru_cache(maxsize=8)
def tides_of(has_solid: bool, ocean_degree: int, model: File | None) -> Tides:
    """In the order of the columns of `solid`, then of `ocean`. A degree of 0 leaves the ocean out."""
    parts = [*(_single(m, n, m) for n, m in _LOVE), _single(0, 2, 1)] if has_solid else []
    if ocean_degree:
        if ocean_degree > (most := max(wave.terms[-1, 0] for wave in ocean_waves(model))):
            raise ParameterError(
                f"{model.name if model else 'The built-in ocean tide'} goes only to degree {most:.0f}. Lower "
                "ocean_tide_degree, or name the IERS's fes2004_Cnm-Snm.dat as ocean_tide_file."
            )
        parts += [*(_dense(wave, ocean_degree) for wave in ocean_waves(model)), _single(0, 2, 1)]
    rows, shapes = [], np.empty((2, 0))
    for turns, first, is_ocean, shape in parts:
        rows.append((turns, shapes.shape[1], first, shape.shape[1], is_ocean))
        shapes = np.hstack([shapes, shape])
    waves = np.array(rows, np.uint64).reshape(-1, 5)
    return Tides(waves, np.ascontiguousarray(shapes), max(4 * has_solid, ocean_degree))


def _single(turns: int, n: int, m: int) -> tuple[int, int, bool, Array]:
    return turns, n * (n + 1) + 2 * m, False, np.diag([1.0, -1.0])


def _dense(wave: Wave, degree: int) -> tuple[int, int, bool, Array]:
    terms = wave.terms[wave.terms[:, 0] <= degree]
    places = (terms[:, 0] * (terms[:, 0] + 1) + 2 * terms[:, 1]).astype(int)
    shape = np.zeros((places.max(initial=0) + 2, 2))
    shape[places], shape[places + 1] = terms[:, 2:4], terms[:, 4:]
    return wave.doodson[0], 0, True, shape.T
