"""Solid and ocean tides as changes to the geopotential, by chapter 6 of the IERS Conventions 2010.

A wave's amplitude here is ΔC − iΔS with the Earth's rotation taken out, so it is slow enough to tabulate.
`tidal_coefficients` puts the rotation back inside a kernel.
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
from dynamics.environment.data_files import FileVersion
from dynamics.environment.earth_orientation import (
    ARCSEC,
    CIP_X,
    CIP_Y,
    POLAR_MOTION_X,
    POLAR_MOTION_Y,
    earth_orientation,
)
from dynamics.errors import ParameterError
from dynamics.forces.force_model import TideModel
from dynamics.forces.geopotential import DATA_FOLDER, WIDTH
from dynamics.forces.parameters import EGM2008_MU_KM3_S2, EGM2008_RADIUS_KM
from dynamics.forces.third_body import body_positions
from dynamics.numerics.compiler import jitable
from dynamics.numerics.lagrange import Stencil, interpolate

# These are the Love numbers of table 6.3, for an anelastic Earth, by degree and order. Those of degree 4 are
# the response to the tide of degree 2.
_LOVE_NUMBERS = {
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
    """Each row holds a degree, an order, ΔC for the phase's cosine and for its sine, and the same for ΔS."""


@jitable
def tidal_coefficients(
    tides: TideModel, values: Array, stencil: Stencil, column: int, ocean_degree: int, cos: float, sin: float
) -> Array:
    """Returns the tides' ΔC and ΔS at an instant, as a table for `harmonic_acceleration`.

    The waves' amplitudes start at `column` of `values`. `cos` and `sin` are of the Earth's rotation angle.
    """
    waves, shapes, size = tides.waves, tides.shapes, tides.degree + 1
    sums, ocean_end = np.zeros(size * (size + 1)), np.uint64((ocean_degree + 1) * (ocean_degree + 2))
    for wave in range(len(waves)):
        real = interpolate(values, stencil, column + 2 * wave)
        imaginary = interpolate(values, stencil, column + 2 * wave + 1)
        for _ in range(waves[wave, 0]):
            real, imaginary = real * cos - imaginary * sin, real * sin + imaginary * cos
        start, first, count = waves[wave, 1], waves[wave, 2], waves[wave, 3]
        if waves[wave, 4] and first + count > ocean_end:
            count = ocean_end - first
        for each in range(count):
            sums[first + each] += real * shapes[0, start + each] + imaginary * shapes[1, start + each]
    table = np.zeros((tides.degree // WIDTH + 1, size, 2, WIDTH))
    for n in range(2, size):
        for m in range(n + 1):
            at = n * (n + 1) + 2 * m
            table[m // WIDTH, n, 0, m % WIDTH], table[m // WIDTH, n, 1, m % WIDTH] = sums[at], sums[at + 1]
    return table


def _doodson_multipliers(number: str) -> tuple[int, ...]:
    """Returns the multipliers of the six fundamental arguments in a Doodson number such as 255.555."""
    first, *others = map(int, re.sub(r"\D", "", number).zfill(6))
    return first, *(each - 5 for each in others)


def _phases(j2000_s: Array, multipliers: list[tuple[int, ...]]) -> np.ndarray:
    """Returns e^iθ of each wave, with the Earth rotation angle left out of θ."""
    t, days = j2000_s / _CENTURY_S, j2000_s / DAY_S
    node = ufunc.faom03(t)
    moon = ufunc.faf03(t) + node
    sun = moon - ufunc.fad03(t)
    lunar_time = ufunc.gmst06(J2000_JD, 0.0, J2000_JD, days) - ufunc.era00(J2000_JD, 0.0) + np.pi - moon
    arguments = (lunar_time, moon, sun, moon - ufunc.fal03(t), -node, sun - ufunc.falp03(t))
    return np.exp(1j * sum(map(np.outer, arguments, np.transpose(multipliers))))


@cache
def _frequency_corrections() -> tuple[list[tuple[int, ...]], np.ndarray]:
    """Returns the waves that correct the Love numbers for frequency, by equations 6.8a to 6.8e."""
    lines = (DATA_FOLDER / "solid-tides.txt").read_text().splitlines()
    rows = np.array([line.split() for line in lines if line[0] != "#"])
    multipliers, parts = (
        [_doodson_multipliers(each) for each in rows[:, 0]],
        rows[:, 1:].astype(float) * 1e-12,
    )
    return multipliers, (parts[:, 0] + 1j * parts[:, 1]) * [
        -1j if each[0] == 1 else 1 for each in multipliers
    ]


@cache
def _legendre(n: int, m: int) -> Legendre:
    """Returns the normalised Legendre function divided by cos(latitude)^m and by 2n + 1."""
    return Legendre.basis(n).deriv(m) * math.sqrt((1 + (m > 0)) / (2 * n + 1) / math.perm(n + m, 2 * m))


def _wobble(j2000_s: Array, orientation: Array) -> tuple[Array, Array]:
    """Returns the wobble in arcseconds from the secular pole of section 7.1.4, as revised in 2018."""
    years = 100 * j2000_s / _CENTURY_S
    x, y = orientation[:, POLAR_MOTION_X] / ARCSEC, orientation[:, POLAR_MOTION_Y] / ARCSEC
    return x - (0.0550 + 0.001677 * years), (0.3205 + 0.003460 * years) - y


def solid_tide_amplitudes(
    j2000_s: Array, precision: str, file: FileVersion | None, ephemeris: FileVersion | None
) -> Array:
    """Returns the real and imaginary amplitudes of each Love number's term, and then of the pole tide.

    The permanent tide is included, as a tide-free field needs.
    """
    orientation, waves = (
        earth_orientation(j2000_s, precision, file),
        np.zeros((len(j2000_s), len(_LOVE_NUMBERS) + 1), complex),
    )
    pole = orientation[:, CIP_X] + 1j * orientation[:, CIP_Y]
    pole_z = np.sqrt(1 - abs(pole) ** 2)
    for name in ("sun", "moon"):
        x, y, z = body_positions(j2000_s, name, "earth", ephemeris).T
        distance_km, along_pole = np.sqrt(x * x + y * y + z * z), pole.real * x + pole.imag * y
        # This is the body's direction in the frame of the equator of date. A product keeps NaN quiet.
        equatorial = (x + 1j * y - pole * (z + along_pole / (1 + pole_z))) * (1 / distance_km)
        polar = (along_pole + pole_z * z) / distance_km
        for column, ((n, m), love) in enumerate(_LOVE_NUMBERS.items()):
            n = 2 if n == 4 else n
            size = BODIES[name].mu_km3_s2 / EGM2008_MU_KM3_S2 * (EGM2008_RADIUS_KM / distance_km) ** (n + 1)
            waves[:, column] += love * size * _legendre(n, m)(polar) * equatorial.conj() ** m
    multipliers, amplitudes = _frequency_corrections()
    for each, wave in zip(multipliers, (_phases(j2000_s, multipliers) * amplitudes).T, strict=True):
        waves[:, each[0]] += wave
    if precision == "full":  # section 6.4
        m1, m2 = _wobble(j2000_s, orientation)
        waves[:, -1] = -1.333e-9 * (m1 + 0.0115 * m2 - 1j * (m2 - 0.0115 * m1))
    return waves.view(float)


def ocean_tide_amplitudes(
    j2000_s: Array, precision: str, file: FileVersion | None, model: FileVersion | None
) -> Array:
    """Returns the real and imaginary parts of each wave's phase, and then of the pole tide's main term."""
    pole_tide = np.zeros(len(j2000_s), complex)
    if precision == "full":  # equation 6.24
        m1, m2 = _wobble(j2000_s, earth_orientation(j2000_s, precision, file))
        pole_tide = -2.1778e-10 * (m1 - 0.01724 * m2) + 1.7232e-10j * (m2 - 0.03365 * m1)
    phases = _phases(j2000_s, [wave.doodson for wave in ocean_waves(model)])
    return np.column_stack([phases, pole_tide]).view(float)


@lru_cache(maxsize=4)
def ocean_waves(model: FileVersion | None) -> list[Wave]:
    """Reads the waves of equation 6.15. A row is a Doodson number, name, degree, order, C+, S+, C− and S−."""
    file = model or FileVersion(str(DATA_FOLDER / "fes2004.txt"), 0, 0)
    unit, rows = 1e-11, []
    for number, line in enumerate(file.lines(), 1):
        if _DOODSON.match(line):
            rows.append(_ocean_row(line, f"Line {number} of {file.name}"))
        elif not rows and (stated := _UNIT.search(line)):
            unit = 10.0 ** int(stated[1])
    rows = sorted(each for each in rows if each[1][0] >= 2)  # Degree 1 only moves the centre of mass.
    if not rows:
        raise ParameterError(
            f"{file.name} has no ocean tides. Name a file like the IERS's fes2004_Cnm-Snm.dat."
        )
    return [
        Wave(doodson, np.array([term for _, term in terms]) * [1, 1, unit, unit, unit, unit])
        for doodson, terms in groupby(rows, key=lambda row: row[0])
    ]


def _ocean_row(line: str, where: str) -> tuple[tuple[int, ...], tuple[float, ...]]:
    try:
        doodson, _, degree, order, *numbers = line.split()
        n, m, (c_plus, s_plus, c_minus, s_minus) = int(degree), int(order), map(float, numbers)
        if 0 <= m <= n and math.isfinite(c_plus + s_plus + c_minus + s_minus):
            return _doodson_multipliers(doodson), (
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
def build_tide_model(has_solid: bool, ocean_degree: int, model: FileVersion | None) -> TideModel:
    """Returns the waves in the order of the solid and then the ocean amplitudes. Degree 0 has no ocean."""
    parts = (
        [*(_single_term_wave(m, n, m) for n, m in _LOVE_NUMBERS), _single_term_wave(0, 2, 1)]
        if has_solid
        else []
    )
    if ocean_degree:
        if ocean_degree > (available := max(wave.terms[-1, 0] for wave in ocean_waves(model))):
            raise ParameterError(
                f"{model.name if model else 'The built-in ocean tide'} goes only to degree {available:.0f}. "
                "Lower ocean_tide_degree, or name the IERS's fes2004_Cnm-Snm.dat as ocean_tide_file."
            )
        parts += [
            *(_ocean_wave(wave, ocean_degree) for wave in ocean_waves(model)),
            _single_term_wave(0, 2, 1),
        ]
    rows, shapes = [], np.empty((2, 0))
    for multiplier, first, is_ocean, shape in parts:
        rows.append((multiplier, shapes.shape[1], first, shape.shape[1], is_ocean))
        shapes = np.hstack([shapes, shape])
    waves = np.array(rows, np.uint64).reshape(-1, 5)
    return TideModel(waves, np.ascontiguousarray(shapes), max(4 * has_solid, ocean_degree))


def _single_term_wave(multiplier: int, n: int, m: int) -> tuple[int, int, bool, Array]:
    return multiplier, n * (n + 1) + 2 * m, False, np.diag([1.0, -1.0])


def _ocean_wave(wave: Wave, degree: int) -> tuple[int, int, bool, Array]:
    terms = wave.terms[wave.terms[:, 0] <= degree]
    indices = (terms[:, 0] * (terms[:, 0] + 1) + 2 * terms[:, 1]).astype(int)
    shape = np.zeros((indices.max(initial=0) + 2, 2))
    shape[indices], shape[indices + 1] = terms[:, 2:4], terms[:, 4:]
    return wave.doodson[0], 0, True, shape.T
