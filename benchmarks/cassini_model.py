"""The `tour` model with the planets of ESA's GTOP problems, whose figures hold with no other ephemeris.

The coefficients are those of `src/AstroToolbox/Pl_Eph_An.cpp` in github.com/esa/pagmo.
"""

import math
from functools import cache, partial
from pathlib import Path
from typing import ClassVar

import numpy as np
from numpy.polynomial.polynomial import polyval

from dynamics.constants import DAY_S
from dynamics.environment.ephemerides import BodyEphemeris, ChebyshevEphemeris
from dynamics.environment.frames import ECLIPTIC, to_icrf
from dynamics.environment.time_scales import j2000_to_unix_s
from dynamics.parameters import Section
from dynamics.tour.parameters import TourParameters
from optim.problem.columns import Array
from tradespace.models import MODELS
from tradespace.models.tour import Tour

CASE = Path(__file__).with_name("cassini.toml")
PUBLISHED = (
    -789.8117,
    158.302027105278,
    449.385873819743,
    54.7489684339665,
    1024.36205846918,
    4552.30796805542,
)
"""The departure is in days from 2000-01-01 00:00. The legs' days follow. All are from tudat's tests."""
PUBLISHED_KM_S = 4.93072686847243
SUN_KM3_S2 = 1.32712428e11
_AU_KM = 149597870.66

ELEMENTS = {
    "venus": (
        (0.7233316,),
        (0.00682069, -4.774e-5, 9.1e-8),
        (3.39363055555555556, 1.00583333333333333e-3, -9.72222222222222222e-7),
        (75.7796472222222222, 0.89985, 4.1e-4),
        (54.3841861111111111, 0.508186111111111111, -1.38638888888888889e-3),
        (212.603219444444444, 58517.803875, 1.28605555555555556e-3),
    ),
    "earth": (
        (1.00000023,),
        (0.01675104, -4.18e-5, -1.26e-7),
        (0.0,),
        (0.0,),
        (101.220833333333333, 1.719175, 4.52777777777777778e-4, 3.33333333333333333e-6),
        (358.475844444444444, 35999.04975, -1.50277777777777778e-4, -3.33333333333333333e-6),
    ),
    "jupiter": (
        (5.202561,),
        (0.04833475, 1.6418e-4, -4.676e-7, -1.7e-9),
        (1.30873611111111111, -5.69611111111111111e-3, 3.88888888888888889e-6),
        (99.4433861111111111, 1.01053, 3.52222222222222222e-4, -8.51111111111111111e-6),
        (273.277541666666667, 0.599431666666666667, 7.0405e-4, 5.07777777777777778e-6),
        (225.328327777777778, 3034.69202388888889, -7.21588888888888889e-4, 1.78444444444444444e-6),
    ),
    "saturn": (
        (9.554747,),
        (0.05589232, -3.455e-4, -7.28e-7, 7.4e-10),
        (2.49251944444444444, -3.91888888888888889e-3, -1.54888888888888889e-5, 4.44444444444444444e-8),
        (112.790388888888889, 0.873195138888888889, -1.52180555555555556e-4, -5.30555555555555556e-6),
        (338.307772222222222, 1.08522069444444444, 9.78541666666666667e-4, 9.91666666666666667e-6),
        (175.466216666666667, 1221.55146777777778, -5.01819444444444444e-4, -5.19444444444444444e-6),
    ),
}
"""The rows are a (au), e, i, Ω, ω and M (deg), as polynomials in centuries from 36525 days before 2000."""


def planet_states(name: str, j2000_s: Array) -> Array:
    centuries = (j2000_s / DAY_S + 0.5) / 36525 + 1
    a_au, e, *angles = (polyval(centuries, each) for each in ELEMENTS[name])
    i, raan, argp, mean = (np.radians(each % 360) for each in angles)
    a_km, eccentric = a_au * _AU_KM, mean
    for _ in range(8):
        eccentric = eccentric - (eccentric - e * np.sin(eccentric) - mean) / (1 - e * np.cos(eccentric))
    # Vectors in the orbit's plane are complex numbers, with the real axis towards the node.
    apse, b_over_a, cos, sin = np.exp(1j * argp), np.sqrt(1 - e * e), np.cos(eccentric), np.sin(eccentric)
    position = apse * a_km * (cos - e + 1j * b_over_a * sin)
    velocity = apse * np.sqrt(SUN_KM3_S2 / a_km) * (1j * b_over_a * cos - sin) / (1 - e * cos)
    parts = []
    for each in (position, velocity):
        horizontal = np.exp(1j * raan) * (each.real + 1j * each.imag * np.cos(i))
        parts += [horizontal.real, horizontal.imag, each.imag * np.sin(i)]
    return to_icrf(ECLIPTIC, np.column_stack(parts))


@cache
def _planet(name: str) -> BodyEphemeris:
    return ChebyshevEphemeris(partial(planet_states, name), "GTOP", (-1e4 * DAY_S, 2e4 * DAY_S), 16.0)


class _Settings(TourParameters):
    def built_in_ephemeris(self, name: str, centre_name: str) -> BodyEphemeris:
        return _planet(name)


class GtopTour(Tour):
    Settings: ClassVar[type[Section]] = _Settings


MODEL = {"gtop-tour": f"{__name__}:GtopTour"}


def register() -> None:
    MODELS.update(MODEL)


def inputs_from_gtop(days: tuple[float, ...]) -> dict[str, object]:
    """Converts GTOP's decision vector to the inputs of the tour model."""
    departure = np.datetime64(math.floor(1e6 * j2000_to_unix_s((days[0] - 0.5) * DAY_S)), "us")
    return {"departure": departure} | {f"leg{number}_days": each for number, each in enumerate(days[1:], 1)}
