"""The target's rotating frame: R is radial, N along the angular momentum, and T = N × R."""

import numpy as np

from optim.problem.columns import Array
from tradespace.models.rendezvous.settings import Aim


def dot(u: Array, v: Array) -> Array:
    return u[:, 0] * v[:, 0] + u[:, 1] * v[:, 1] + u[:, 2] * v[:, 2]


def cross(u: Array, v: Array) -> Array:
    return u[:, (1, 2, 0)] * v[:, (2, 0, 1)] - u[:, (2, 0, 1)] * v[:, (1, 2, 0)]


def turned(u: Array, axis: Array, angle_rad: Array) -> Array:
    """About a unit vector, by Rodrigues' formula."""
    cosine, sine = np.cos(angle_rad)[:, None], np.sin(angle_rad)[:, None]
    return u * cosine + cross(axis, u) * sine + axis * dot(axis, u)[:, None] * (1 - cosine)


def axes_of(states: Array) -> tuple[Array, Array, Array]:
    """R, T and N of each row, each of shape (n, 3)."""
    position, momentum = states[:, :3], cross(states[:, :3], states[:, 3:])
    radial, normal = (each / np.sqrt(dot(each, each))[:, None] for each in (position, momentum))
    return radial, cross(normal, radial), normal


def _motion(target: Array) -> tuple[Array, Array, Array]:
    """The radius, its rate, and the rate at which the frame turns about N."""
    radial, transverse, _ = axes_of(target)
    radius_km = dot(radial, target[:, :3])
    return radius_km, dot(radial, target[:, 3:]), dot(transverse, target[:, 3:]) / radius_km


def aimed(target: Array, aim: Aim) -> Array:
    """The inertial state of the aim point, for each row of `target`."""
    x, y, z = (np.asarray(each) for each in aim.position_km)
    vx, vy, vz = (np.asarray(each) / 1000 for each in aim.velocity_m_s)
    radius, climb, spin = _motion(target)
    if aim.curvilinear:
        ahead, aside, height = y / radius, z / radius, radius + x
        east = height * np.cos(aside) * (spin + (vy - ahead * climb) / radius)
        north = height * (vz - aside * climb) / radius
        out = (climb + vx) * np.cos(aside) - north * np.sin(aside)
        level = height * np.cos(aside)
        x, y, z = level * np.cos(ahead) - radius, level * np.sin(ahead), height * np.sin(aside)
        vz = (climb + vx) * np.sin(aside) + north * np.cos(aside)
        vx = out * np.cos(ahead) - east * np.sin(ahead) - climb
        vy = out * np.sin(ahead) + east * np.cos(ahead) - radius * spin
    else:
        vx, vy = vx - spin * y, vy + spin * x
    states = target.copy()
    for axis, offset, speed in zip(axes_of(target), (x, y, z), (vx, vy, vz), strict=True):
        states[:, :3] += axis * np.reshape(offset, (-1, 1))
        states[:, 3:] += axis * np.reshape(speed, (-1, 1))
    return states


def relative(chaser: Array, target: Array, curvilinear: bool = True) -> Array:
    """The inverse of `aimed`: rows of R, T and N in km, and their rates in km/s."""
    axes, (radius, climb, spin) = axes_of(target), _motion(target)
    x, y, z, vx, vy, vz = (dot(axis, part) for part in (chaser[:, :3], chaser[:, 3:]) for axis in axes)
    vx, vy = vx + spin * y, vy - spin * x
    if not curvilinear:
        return np.column_stack([x - radius, y, z, vx - climb, vy, vz])
    level, ahead = np.hypot(x, y), np.arctan2(y, x)
    height, aside = np.hypot(level, z), np.arctan2(z, level)
    out = (x * vx + y * vy) / level
    rates = (
        (level * out + z * vz) / height - climb,
        radius * (x * vy - y * vx) / level**2 + ahead * climb,
        radius * (level * vz - z * out) / height**2 + aside * climb,
    )
    return np.column_stack([height - radius, radius * ahead, radius * aside, *rates])
