"""The check, before any propagation, that a solar array can start its thruster somewhere on the way."""

import math

import numpy as np

from dynamics.arrays import Array
from dynamics.constants import AU_KM
from dynamics.environment.bodies import BODIES
from dynamics.errors import ParameterError
from dynamics.propulsion.engines import SolarElectric

_SAMPLED_DISTANCES = 1000
_FARTHEST_AU = 100.0
ANYWHERE_AU = BODIES["sun"].radius_km / AU_KM, _FARTHEST_AU
"""The least and the greatest distance from the Sun of a spacecraft whose path is not known."""


def apsides_au(state: Array) -> tuple[float, float]:
    """Returns the perihelion and the aphelion of the two-body orbit through a heliocentric state."""
    mu, r, v = BODIES["sun"].mu_km3_s2, state[:3], state[3:]
    p_km, inverse_a = math.hypot(*np.cross(r, v)) ** 2 / mu, 2 / math.hypot(*r) - float(v @ v) / mu
    e = math.sqrt(max(1 - p_km * inverse_a, 0.0))
    perihelion_au = max(p_km / (1 + e) / AU_KM, ANYWHERE_AU[0])
    return perihelion_au, p_km / (1 - e) / AU_KM if e < 1 else max(_FARTHEST_AU, perihelion_au)


def distances_near_au(body: str | None) -> tuple[float, float]:
    """Returns the least and the greatest distance from the Sun within a body's sphere of influence."""
    from dynamics.environment.ephemerides import ANALYTIC_BODIES, analytic_ephemeris

    if body is None or body == "sun" or body not in ANALYTIC_BODIES:
        return ANYWHERE_AU
    planet = "earth" if body == "moon" else body
    low_au, high_au = apsides_au(analytic_ephemeris(planet, "sun").states(np.zeros(1))[0])
    sphere = (BODIES[planet].mu_km3_s2 / BODIES["sun"].mu_km3_s2) ** 0.4  # Laplace's, over the distance
    return low_au * (1 - sphere), high_au * (1 + sphere)


def check_thruster_starts(engine: SolarElectric, distances_au: tuple[float, float], elapsed_s: float) -> None:
    """Raises `ParameterError` if one design's thruster has too little power at every distance in a range.

    `elapsed_s` is the earliest time at which it may burn, since the array is then at its strongest.
    """
    sampled_au = np.geomspace(*distances_au, _SAMPLED_DISTANCES)
    power_kw, least_kw = engine.available_power_kw(sampled_au, elapsed_s), engine.power_curve.low_kw[0]
    if power_kw.max() >= least_kw:
        return
    where = f", at {sampled_au[power_kw.argmax()]:.3g} au from the Sun" if np.ptp(power_kw) else ""
    reserve = f" after the reserve of {engine.reserved_kw:g} kW" if engine.reserved_kw else ""
    remedy = ", or lower engine.reserved_kw" if engine.reserved_kw else ""
    raise ParameterError(
        f"The solar array is too weak to start {engine.thruster or 'the thruster'}, which needs "
        f"{least_kw:g} kW. It gives at most {max(power_kw.max(), 0.0):.3g} kW{reserve}{where}. "
        f"Raise engine.power_kw{remedy}.",
        "engine.power_kw",
    )
