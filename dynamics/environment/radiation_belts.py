"""The flux of trapped protons above 10 MeV about the Earth, as a smooth function of position.

The flux is that of NASA's AP8 model at solar minimum, averaged over longitude, since the Earth turns under an
orbit many times during a transfer. `python -m benchmarks.belts_data` fits the table: a polynomial P in R/r
and in the sine of the latitude, where the flux is P⁴ for a positive P, and else 0.
"""

from functools import cache
from pathlib import Path

import numpy as np

from dynamics.arrays import Real

EARTH_RADIUS_KM = 6378.137
REFERENCE_FLUX_CM2_S = 1e5
"""The belt's peak is about three times this flux, which is the unit of a weight on fluence."""
BELT_FLUX_CM2_S = 1e3
"""A spacecraft is in the belt where the flux is above this value."""
TABLE_FILE = Path(__file__).with_name("data") / "proton-flux.txt"
INVERSE_RADIUS_RANGE = (0.2, 1.0)
"""The polynomial's first variable goes from −1 to 1 over this range of R/r. There is no flux outside it."""


@cache
def _coefficients() -> list[list[float]]:
    """Returns a row for each power of the radial variable, with a column for each power of the sine."""
    return np.loadtxt(TABLE_FILE).tolist()


def proton_flux(inverse_radius: Real, sin_latitude: Real) -> tuple[Real, Real, Real]:
    """Returns the flux in protons/cm²/s, and its derivatives with respect to the two arguments.

    `inverse_radius` is the Earth's radius over the distance from its centre, and the latitude is geocentric.
    The arguments may be arrays or SIMD vectors.
    """
    low, high = INVERSE_RADIUS_RANGE
    x = (inverse_radius - (high + low) / 2) * (2 / (high - low))
    x = 0.5 * (abs(x + 1) - abs(x - 1))  # This clips x to [−1, 1], where the polynomial is negative.
    value = by_x = by_sine = 0.0 * x
    for row in reversed(_coefficients()):
        term, term_by_sine = row[-1] * sin_latitude + row[-2], row[-1]
        for coefficient in reversed(row[:-2]):
            term, term_by_sine = term * sin_latitude + coefficient, term_by_sine * sin_latitude + term
        value, by_x, by_sine = value * x + term, by_x * x + value, by_sine * x + term_by_sine
    root = 0.5 * (value + abs(value))
    cube = root * root * root
    return cube * root, (8 / (high - low)) * cube * by_x, 4 * cube * by_sine
