"""The centres and frames of a mission's states, and the changes between them.

A state is held about a segment's central body, on the axes of that body's equator. A segment's `frame`
("equator", "ecliptic" or "icrf") applies only to the vectors that are given and reported. Every array has a
row for each design.
"""

from typing import Any, NamedTuple

import numpy as np

from dynamics.arrays import Array, Mask
from dynamics.environment.bodies import Body
from dynamics.environment.ephemerides import ANALYTIC_BODIES, BodyEphemeris, analytic_ephemeris
from dynamics.environment.frames import ECLIPTIC, EQUATORS, ICRF, from_icrf, to_icrf
from dynamics.errors import ParameterError
from dynamics.mission.parameters import HALO_SIZE_KEYS, HaloPoint, given_keys
from dynamics.vectors import row_norm

_INERTIAL_AXES = {"ecliptic": ECLIPTIC, "icrf": ICRF}


class Node(NamedTuple):
    """A spacecraft's time, state and mass at one point of a segment."""

    centre: Body
    time_s: Array
    """The time counts from the mission's epoch; shape (n,)."""
    states: Array
    """Position in km and velocity in km/s are about the centre, on its equator's axes; shape (n, 6)."""
    mass_kg: Array


def broadcast_rows(components: Any, designs: int) -> Array:
    """Returns an array of shape (designs, k) from k components, each a scalar or a value for each design."""
    return np.column_stack([np.full(designs, each, np.float64) for each in components])


def body_name(body: Body) -> str | None:
    """Returns the body's name. A body with no name is recognised by its μ, unless μ varies in the batch."""
    return body.name if np.ndim(body.mu_km3_s2) else body.known_as


def _equator(body: Body) -> Array:
    return EQUATORS.get(body_name(body) or "", ICRF)


def from_frame(frame: str, body: Body, vectors: Array) -> Array:
    """Rotates vectors or states from the named frame onto the axes of the body's equator."""
    if frame == "equator":
        return vectors
    return from_icrf(_equator(body), to_icrf(_INERTIAL_AXES[frame], vectors))


def to_frame(frame: str, body: Body, vectors: Array) -> Array:
    """Rotates vectors or states from the axes of the body's equator into the named frame."""
    if frame == "equator":
        return vectors
    return from_icrf(_INERTIAL_AXES[frame], to_icrf(_equator(body), vectors))


def between_equators(old: Body, new: Body, vectors: Array) -> Array:
    """Rotates vectors or states from the axes of one body's equator onto those of another's."""
    return from_icrf(_equator(new), to_icrf(_equator(old), vectors))


class MissionEphemerides(NamedTuple):
    """The motion of the bodies, against the time from a mission's epoch."""

    epoch_j2000_s: float
    spk_file: str | None
    """With no file, ERFA's analytic series give the bodies."""

    def ephemeris(self, body: str | None, centre: str | None) -> BodyEphemeris:
        if body is None or centre is None:
            raise ParameterError(f"A body with no name cannot be placed beside {body or centre}. Name it.")
        if self.spk_file:
            from dynamics.environment.spk import load_spk_ephemeris  # Most missions do not need jplephem.

            return load_spk_ephemeris([self.spk_file], body, centre)
        for name in {body, centre} - set(ANALYTIC_BODIES):
            raise ParameterError(f"The built-in ephemeris does not have {name}. Name an SPK file instead.")
        return analytic_ephemeris(body, centre)

    def body_states(self, name: str | None, centre: Body, time_s: Array) -> Array:
        """Returns the named body's states about the centre, shape (n, 6), or NaN outside the ephemeris."""
        if name == body_name(centre):
            return np.zeros((len(time_s), 6))
        states = self.ephemeris(name, body_name(centre)).states(self.epoch_j2000_s + time_s)
        return from_icrf(_equator(centre), states)

    def recentre(self, node: Node, centre: Body) -> Node:
        """Returns the same node about another central body, on the axes of that body's equator."""
        if (old_name := body_name(node.centre)) == body_name(centre):
            return node._replace(centre=centre)
        rotated = between_equators(node.centre, centre, node.states)
        return node._replace(centre=centre, states=rotated + self.body_states(old_name, centre, node.time_s))

    def halo_states(self, halo: HaloPoint, time_s: Array) -> tuple[Body, Array, Mask]:
        """Returns the smaller primary, the halo's states about it, and the designs that have no such halo.

        The nondimensional state (ρ, ρ′) of the circular problem is placed in the rotating, pulsating frame of
        the real primaries at each time. If R is their separation, h = R × Ṙ, and C holds the frame's axes:

            r = |R| C ρ,    v = ((R · Ṙ) r + h × r) / |R|² + √((μ₁ + μ₂) / |R|³) |R| C ρ′
        """
        from dynamics.cr3bp.halo import HaloParameters, halo_orbits  # Most missions do not need it.

        [size_key] = given_keys(halo, *HALO_SIZE_KEYS)
        words = {key: getattr(halo, key) for key in ("system", "point", "family", "branch")}
        family = HaloParameters.model_construct(sized_by=size_key, **words)
        orbits = halo_orbits(family, np.full(len(time_s), getattr(halo, size_key)))
        larger, smaller = (Body.model_validate(name) for name in halo.system.split("-"))
        separation, separation_rate = np.hsplit(-self.body_states(larger.name, smaller, time_s), 2)
        distance_km, momentum = row_norm(separation)[:, None], np.cross(separation, separation_rate)
        x, z = separation / distance_km, momentum / row_norm(momentum)[:, None]
        position, rotating_velocity = (
            distance_km * (each[:, :1] * x + each[:, 1:2] * np.cross(z, x) + each[:, 2:] * z)
            for each in np.hsplit(orbits.states(halo.phase_deg / 360), 2)
        )
        pulsation = (separation * separation_rate).sum(axis=1, keepdims=True) * position
        frame_velocity = (pulsation + np.cross(momentum, position)) / distance_km**2
        mean_motion = np.sqrt((larger.mu_km3_s2 + smaller.mu_km3_s2) / distance_km**3)
        states = np.hstack([position, frame_velocity + mean_motion * rotating_velocity])
        return smaller, states, orbits.status != 0
