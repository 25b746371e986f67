"""Conversions between inertial states and states relative to a target, in its RTN frame.

R is radial, N is along the angular momentum, and T = N × R. A relative velocity is the rate of the relative
coordinates, in a frame that rotates about N at h/r². In curvilinear coordinates R is the difference of the
two radii, and T and N are arcs of longitude and latitude on a sphere of the target's radius.

States have shape (n, 6), in km and km/s, and vectors have shape (n, 3).
"""

import numpy as np

from dynamics.arrays import Array
from dynamics.rendezvous.parameters import AimPoint
from dynamics.vectors import row_cross, row_dot, rtn_axes


def rotate(u: Array, axis: Array, angle_rad: Array) -> Array:
    """Rotates each vector about a unit vector, by Rodrigues' formula."""
    cosine, sine = np.cos(angle_rad)[:, None], np.sin(angle_rad)[:, None]
    return u * cosine + row_cross(axis, u) * sine + axis * row_dot(axis, u)[:, None] * (1 - cosine)


def _frame_motion(target: Array) -> tuple[Array, Array, Array]:
    """Returns the target's radius in km, its radial velocity in km/s, and its frame's rate in rad/s."""
    radial, transverse, _ = rtn_axes(target)
    radius_km = row_dot(radial, target[:, :3])
    return radius_km, row_dot(radial, target[:, 3:]), row_dot(transverse, target[:, 3:]) / radius_km


def aim_point_states(target: Array, aim: AimPoint) -> Array:
    """Returns the inertial state of the aim point, for each state of the target."""
    x, y, z = (np.asarray(each) for each in aim.position_km)
    vx, vy, vz = (np.asarray(each) / 1000 for each in aim.velocity_m_s)
    radius, radial_rate, frame_rate = _frame_motion(target)
    if aim.curvilinear:
        longitude, latitude, r = y / radius, z / radius, radius + x
        v_east = r * np.cos(latitude) * (frame_rate + (vy - longitude * radial_rate) / radius)
        v_north = r * (vz - latitude * radial_rate) / radius
        rho = r * np.cos(latitude)  # the distance from the N axis
        v_rho = (radial_rate + vx) * np.cos(latitude) - v_north * np.sin(latitude)
        x, y, z = rho * np.cos(longitude) - radius, rho * np.sin(longitude), r * np.sin(latitude)
        vz = (radial_rate + vx) * np.sin(latitude) + v_north * np.cos(latitude)
        vx = v_rho * np.cos(longitude) - v_east * np.sin(longitude) - radial_rate
        vy = v_rho * np.sin(longitude) + v_east * np.cos(longitude) - radius * frame_rate
    else:
        vx, vy = vx - frame_rate * y, vy + frame_rate * x
    states = target.copy()
    for axis, offset, speed in zip(rtn_axes(target), (x, y, z), (vx, vy, vz), strict=True):
        states[:, :3] += axis * np.reshape(offset, (-1, 1))
        states[:, 3:] += axis * np.reshape(speed, (-1, 1))
    return states


def relative_states(chaser: Array, target: Array, curvilinear: bool = True) -> Array:
    """Returns the chaser's R, T and N from the target, and their rates. It inverts `aim_point_states`."""
    axes, (radius, radial_rate, frame_rate) = rtn_axes(target), _frame_motion(target)
    x, y, z, vx, vy, vz = (row_dot(axis, part) for part in (chaser[:, :3], chaser[:, 3:]) for axis in axes)
    vx, vy = vx + frame_rate * y, vy - frame_rate * x
    if not curvilinear:
        return np.column_stack([x - radius, y, z, vx - radial_rate, vy, vz])
    rho, longitude = np.hypot(x, y), np.arctan2(y, x)
    r, latitude = np.hypot(rho, z), np.arctan2(z, rho)
    v_rho = (x * vx + y * vy) / rho
    rates = (
        (rho * v_rho + z * vz) / r - radial_rate,
        radius * (x * vy - y * vx) / rho**2 + longitude * radial_rate,
        radius * (rho * vz - z * v_rho) / r**2 + latitude * radial_rate,
    )
    return np.column_stack([r - radius, radius * longitude, radius * latitude, *rates])
