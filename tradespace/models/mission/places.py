"""Where a craft is, and the same place from another body or on other axes."""

from typing import Any, NamedTuple

import numpy as np

from dynamics.environment.bodies import Body
from dynamics.environment.ephemerides import ANALYTIC_BODIES, BodyEphemeris, analytic_ephemeris
from dynamics.environment.frames import ECLIPTIC, EQUATORS, ICRF, from_icrf, to_icrf
from optim.errors import InputError
from optim.problem.columns import Array, Mask
from tradespace.models.mission.manoeuvres import given
from tradespace.models.mission.segments import HALO_SIZES, Halo


class Node(NamedTuple):
    """A craft at an instant, with a row for each design."""

    centre: Body
    time_s: Array
    """From the epoch."""
    states: Array
    """From the centre, on the axes of its equator."""
    mass_kg: Array

    def with_velocity(self, velocity_km_s: Array) -> "Node":
        return self._replace(states=np.hstack([self.states[:, :3], velocity_km_s]))


def length(vectors: Array) -> Array:
    return np.sqrt((vectors * vectors).sum(axis=-1))


def rows_of(vector: Any, size: int) -> Array:
    """Of a setting whose parts may each have a value for every design."""
    return np.column_stack([np.full(size, each, np.float64) for each in vector])


def name_of(body: Body) -> str | None:
    return body.name if np.ndim(body.mu_km3_s2) else body.known_as


def equator_of(body: Body) -> Array:
    return EQUATORS.get(name_of(body) or "", ICRF)


def from_frame(frame: str, body: Body, vectors: Array) -> Array:
    """Onto the axes of the body's equator."""
    return vectors if frame == "equator" else from_icrf(equator_of(body), to_icrf(_axes(frame), vectors))


def to_frame(frame: str, body: Body, vectors: Array) -> Array:
    return vectors if frame == "equator" else from_icrf(_axes(frame), to_icrf(equator_of(body), vectors))


def _axes(frame: str) -> Array:
    return ECLIPTIC if frame == "ecliptic" else ICRF


class Sky(NamedTuple):
    """The bodies' motion, by the time from a mission's epoch."""

    epoch_j2000_s: float
    file: str | None

    def track(self, body: str | None, centre: str | None) -> BodyEphemeris:
        if body is None or centre is None:
            raise InputError(
                f"A body with no name cannot be placed beside {body or centre}. Give it its name."
            )
        if self.file:
            from dynamics.environment.spk import load_spk_ephemeris  # most cases need no jplephem

            return load_spk_ephemeris([self.file], body, centre)
        for name in {body, centre} - set(ANALYTIC_BODIES):
            raise InputError(
                f"The built-in ephemeris does not have {name}. Name an SPK file as the ephemeris."
            )
        return analytic_ephemeris(body, centre)

    def body(self, name: str | None, centre: Body, time_s: Array) -> Array:
        """Its states about the centre. NaN outside the ephemeris."""
        if name == name_of(centre):
            return np.zeros((len(time_s), 6))
        states = self.track(name, name_of(centre)).states(self.epoch_j2000_s + time_s)
        return from_icrf(equator_of(centre), states)

    def about(self, centre: Body, node: Node) -> Node:
        if (was := name_of(node.centre)) == name_of(centre):
            return node._replace(centre=centre)
        turned = from_icrf(equator_of(centre), to_icrf(equator_of(node.centre), node.states))
        return node._replace(centre=centre, states=turned + self.body(was, centre, node.time_s))

    def on_halo(self, halo: Halo, time_s: Array) -> tuple[Body, Array, Mask]:
        """The smaller body, the states about it, and where there is no such halo.

        The rotating frame is that of the real bodies at that time: it turns and stretches as they do.
        """
        from dynamics.cr3bp.halo import HaloParameters, halo_orbits  # most missions need none of its kernels

        [size] = given(halo, *HALO_SIZES)
        words = {key: getattr(halo, key) for key in ("system", "point", "family", "branch")}
        family = HaloParameters.model_construct(sized_by=size, **words)
        found = halo_orbits(family, np.full(len(time_s), getattr(halo, size)))
        place, rate = np.hsplit(found.states(halo.phase_deg / 360), 2)
        larger, smaller = (Body.model_validate(name) for name in halo.system.split("-"))
        line, speed = np.hsplit(-self.body(larger.name, smaller, time_s), 2)
        apart_km, momentum = length(line)[:, None], np.cross(line, speed)
        x, z = line / apart_km, momentum / length(momentum)[:, None]
        position, relative = (
            apart_km * (each[:, :1] * x + each[:, 1:2] * np.cross(z, x) + each[:, 2:] * z)
            for each in (place, rate)
        )
        stretch = (line * speed).sum(axis=1, keepdims=True) * position
        carried = (stretch + np.cross(momentum, position)) / apart_km**2
        mean_motion = np.sqrt((larger.mu_km3_s2 + smaller.mu_km3_s2) / apart_km**3)
        return smaller, np.hstack([position, carried + mean_motion * relative]), found.status != 0
