"""The other bodies that pull, shine, cast a shadow or raise a tide."""

from dynamics.arrays import Array
from dynamics.environment.ephemerides import ANALYTIC, Track, analytic
from dynamics.environment.frames import EQUATORS, ICRF, from_icrf
from dynamics.errors import ParameterError
from dynamics.forces.nodes import File


def track_of(name: str, centre: str, file: File | None) -> Track:
    if file is not None:
        from dynamics.environment.spk import from_files

        return from_files([file.path], name, centre)
    for unknown in (each for each in (name, centre) if each not in ANALYTIC):
        raise ParameterError(
            f"The motion of {unknown} is not built in. Name an SPK file that has it as ephemeris in [forces]."
        )
    return analytic(name, centre)


def positions(j2000_s: Array, name: str, centre: str, file: File | None) -> Array:
    """Along the axes of the centre's equator. TT stands for TDB, which is within 2 ms of it."""
    return from_icrf(EQUATORS.get(centre, ICRF), track_of(name, centre, file).states(j2000_s)[:, :3])
