"""Makes `dynamics/environment/data/proton-flux.txt`, a smooth fit to NASA's AP8 model.

    python -m benchmarks.belts_data

Needs the `test` extra, for the package aep8, and no network. It prints how well the table fits.
"""

import aep8
import numpy as np
from astropy import units
from astropy.coordinates import EarthLocation
from astropy.time import Time
from astropy.utils import iers
from numpy.polynomial import chebyshev
from scipy.optimize import least_squares

from dynamics.environment.radiation_belts import EARTH_RADIUS_KM, INVERSE_RADIUS_RANGE, TABLE_FILE

_DEGREES = (14, 8)
_LONGITUDES = 36


def ap8_flux(radius_km: np.ndarray, latitude_rad: np.ndarray, longitude_rad: np.ndarray) -> np.ndarray:
    """Returns AP8's protons/cm²/s above 10 MeV at solar minimum, at geocentric coordinates."""
    across_km = radius_km * np.cos(latitude_rad)
    xyz_km = (
        across_km * np.cos(longitude_rad),
        across_km * np.sin(longitude_rad),
        radius_km * np.sin(latitude_rad),
    )
    place = EarthLocation.from_geocentric(*np.broadcast_arrays(*xyz_km), unit=units.km)
    with iers.conf.set_temp("auto_download", False):
        flux = aep8.model(solar="min", particle="p").integral_flux(
            place, Time("2025-01-01 18:37:22"), 10 * units.MeV
        )
    return np.nan_to_num(flux.to_value("1 / (s cm2)"))


def mean_ap8_flux(radius_km: np.ndarray, latitude_rad: np.ndarray) -> np.ndarray:
    longitudes_rad = np.linspace(0, 2 * np.pi, _LONGITUDES, endpoint=False)
    return ap8_flux(radius_km[..., None], latitude_rad[..., None], longitudes_rad).mean(axis=-1)


def main() -> None:
    low, high = INVERSE_RADIUS_RANGE
    x, sine = (
        each.ravel() for each in np.meshgrid(-np.cos(np.linspace(0, np.pi, 90)), np.linspace(-1, 1, 61))
    )
    flux = mean_ap8_flux(EARTH_RADIUS_KM / ((high + low) / 2 + x * (high - low) / 2), np.arcsin(sine))
    basis, root = chebyshev.chebvander2d(x, sine, _DEGREES), flux**0.25
    # Where there is no flux the polynomial need only be negative. Elsewhere a large flux counts for more.
    wanted, weight = np.where(flux > 1, root, -0.5), np.sqrt(1 + root)

    def residuals(coefficients: np.ndarray) -> np.ndarray:
        error = basis @ coefficients - wanted
        return np.concatenate([weight * np.where(flux > 1, error, np.maximum(error, 0)), 1e-3 * coefficients])

    def jacobian(coefficients: np.ndarray) -> np.ndarray:
        is_active = (flux > 1) | (basis @ coefficients > wanted)
        return np.vstack([(weight * is_active)[:, None] * basis, 1e-3 * np.eye(len(coefficients))])

    fit = least_squares(residuals, np.linalg.lstsq(basis, wanted)[0], jacobian).x
    to_powers = [
        np.array(
            [
                np.pad(chebyshev.cheb2poly(row[: n + 1]), (0, degree - n))
                for n, row in enumerate(np.eye(degree + 1))
            ]
        )
        for degree in _DEGREES
    ]
    powers = to_powers[0].T @ fit.reshape(_DEGREES[0] + 1, -1) @ to_powers[1]
    header = (
        "The fourth root of AP8's protons/cm2/s above 10 MeV at solar minimum, averaged over longitude.\n"
        "Made by benchmarks/belts_data.py with aep8. A row is a power of the radial variable, and a "
        "column is a\n"
        "power of the sine of the latitude. The constant is first."
    )
    np.savetxt(TABLE_FILE, powers, "%.12g", header=header)
    ratio = np.maximum(basis @ fit, 0) ** 4 / np.maximum(flux, 1)
    for least in (1e5, 1e4, 1e3, 1e2):
        median, worst = np.percentile(np.abs(ratio[flux > least] - 1), [50, 95])
        print(
            f"Above {least:g} protons/cm²/s the error is {median:.1%} at the median and {worst:.1%} "
            "at the 95th percentile."
        )
    print(f"Where AP8 has no flux, the table has at most {ratio[flux <= 1].max():.3g}.")


if __name__ == "__main__":
    main()
