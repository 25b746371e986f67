"""The attraction of third bodies, and their positions about the central body."""

import math

from dynamics.arrays import Array
from dynamics.environment.data_files import FileVersion
from dynamics.environment.ephemerides import ANALYTIC_BODIES, BodyEphemeris, analytic_ephemeris
from dynamics.environment.frames import EQUATORS, ICRF, from_icrf
from dynamics.errors import ParameterError
from dynamics.numerics.compiler import jitable
from dynamics.vectors import Vector3, dot, lincomb, minus, scaled


@jitable
def third_body_acceleration(mu: float, body: Vector3, position: Vector3) -> Vector3:
    """Returns a body's attraction on the spacecraft, less that on the centre, in km/s².

    With the body at s and d = r − s, this is −μ (r + f(q) s) / d³, where q = r·(r − 2s) / s² and
    f(q) = q (3 + 3q + q²) / (1 + (1 + q)^(3/2)). This form, Battin's, subtracts no nearly equal terms.
    """
    d = minus(position, body)
    s2, d2 = dot(body, body), dot(d, d)
    q, d3 = dot(position, minus(d, body)) / s2, d2 * math.sqrt(d2)
    f = q * (3 + q * (3 + q)) / (1 + d3 / (s2 * math.sqrt(s2)))
    return scaled(-mu / d3, lincomb(1.0, position, f, body))


def body_ephemeris(name: str, centre: str, spk_file: FileVersion | None) -> BodyEphemeris:
    if spk_file is not None:
        from dynamics.environment.spk import load_spk_ephemeris

        return load_spk_ephemeris([spk_file.path], name, centre)
    for unknown in (each for each in (name, centre) if each not in ANALYTIC_BODIES):
        raise ParameterError(
            f"The motion of {unknown} is not built in. Name an SPK file that has it as ephemeris in [forces]."
        )
    return analytic_ephemeris(name, centre)


def body_positions(j2000_s: Array, name: str, centre: str, spk_file: FileVersion | None) -> Array:
    """Returns (n, 3) positions in km, in the centre's equatorial frame. TT, within 2 ms, stands for TDB."""
    states = body_ephemeris(name, centre, spk_file).states(j2000_s)
    return from_icrf(EQUATORS.get(centre, ICRF), states[:, :3])
