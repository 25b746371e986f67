"""The other bodies that pull, shine, cast a shadow or raise a tide."""

from dynamics.arrays import Array
from dynamics.environment.ephemerides import ANALYTIC_BODIES, BodyEphemeris, analytic_ephemeris
from dynamics.environment.frames import EQUATORS, ICRF, from_icrf
from dynamics.errors import ParameterError
from dynamics.forces.nodes import File


def track_of(name: str, centre: str, file: File | None) -> BodyEphemeris:
    if file is not None:
        from dynamics.environment.spk import load_spk_ephemeris

        return load_spk_ephemeris([file.path], name, centre)
    for unknown in (each for each in (name, centre) if each not in ANALYTIC_BODIES):
        raise ParameterError(
            f"The motion of {unknown} is not built in. Name an SPK file that has it as ephemeris in [forces]."
        )
    return analytic_ephemeris(name, centre)


def positions(j2000_s: Array, name: str, centre: str, file: File | None) -> Array:
    """Along the axes of the centre's equator. TT stands for TDB, which is within 2 ms of it."""
    return from_icrf(EQUATORS.get(centre, ICRF), track_of(name, centre, file).states(j2000_s)[:, :3])
