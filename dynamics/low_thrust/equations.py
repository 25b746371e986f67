"""The state and adjoint equations of a minimum-time transfer, with μ = 1.

Two changes of variable make them cheap, and `boundary` converts:

- The orbit's size is carried as its angular momentum, √(a (1 − e²)), rather than as a.
- The problem looks the same from every direction, so the adjoints' moment, r × λr + v × λv, is constant.
  It gives λp, λq and λL, which therefore are not integrated. J2 keeps only its part along the pole constant.

All of this is plain arithmetic, so one text serves SIMD lanes, NumPy arrays and complex numbers.
"""

from typing import NamedTuple

import numpy as np

from dynamics.arrays import Real
from dynamics.numerics.compiler import jitable


class State(NamedTuple):
    momentum: Real
    h: Real
    k: Real
    p: Real
    q: Real
    L: Real
    lambda_size: Real
    """The adjoint of the momentum's logarithm."""
    lambda_h: Real
    lambda_k: Real
    time: Real
    moment_x: Real
    moment_y: Real
    moment_z: Real
    cos_L: Real
    sin_L: Real


INTEGRATED, INTEGRATED_WITH_J2 = State._fields.index("moment_x"), State._fields.index("moment_z")
"""How many of a `State`'s fields, from the first, have a rate."""

Vector3 = tuple[Real, Real, Real]


class Engine(NamedTuple):
    accel: Real
    """At time 0."""
    burn_rate: Real
    """The share of the first mass that burns in unit time; 0 for a constant acceleration."""


@jitable
def mass_share(engine: Engine, time: Real) -> Real:
    return 1 - engine.burn_rate * time


@jitable
def latus_ratio(y: State) -> Real:
    """w: the semi-latus rectum over the radius."""
    return 1 + y.k * y.cos_L + y.h * y.sin_L


@jitable
def _polar_and_normal_moment(y: State) -> Real:
    """The sum of the moment's components along the pole and along the orbit's normal."""
    return (y.moment_z + y.moment_x * y.p - y.moment_y * y.q) / (0.5 * (1 + y.p * y.p + y.q * y.q))


@jitable
def longitude_adjoint(y: State) -> Real:
    return _polar_and_normal_moment(y) - (y.moment_z + y.lambda_h * y.k - y.lambda_k * y.h)


@jitable
def primer(y: State) -> Vector3:
    """The radial, transverse and normal parts of a vector along the best thrust: Mᵀλ w / momentum."""
    _, h, k, p, q, _, λsize, λh, λk, _, _, _, _, c, s = y
    w = latus_ratio(y)
    return (
        w * (λk * s - λh * c),
        λsize + λh * h + λk * k + (w + 1) * (λh * s + λk * c),
        y.moment_x * c + y.moment_y * s + (q * s - p * c) * _polar_and_normal_moment(y),
    )


@jitable
def pole(y: State) -> Vector3:
    """The body's axis, in radial, transverse and normal parts."""
    over_half_K = 2 / (1 + y.p * y.p + y.q * y.q)
    c, s = y.cos_L, y.sin_L
    return (y.q * s - y.p * c) * over_half_K, (y.q * c + y.p * s) * over_half_K, over_half_K - 1


@jitable
def bulge_pull(y: State, oblateness: Real) -> tuple[Real, Vector3]:
    """The J2 acceleration, as a strength times a vector. `oblateness` is J2 R²."""
    over_radius = latus_ratio(y) / (y.momentum * y.momentum)
    Zr, Zt, Zn = pole(y)
    square = over_radius * over_radius
    return -1.5 * oblateness * square * square, (1 - 3 * Zr * Zr, 2 * Zr * Zt, 2 * Zr * Zn)


@jitable
def perturbing_hamiltonian(y: State, engine: Engine, oblateness: Real) -> Real:
    """The share of H that is due to thrust and J2."""
    B = primer(y)
    strength, pull = bulge_pull(y, oblateness)
    thrust = engine.accel / mass_share(engine, y.time) * np.sqrt(_dot(B, B))
    return y.momentum / latus_ratio(y) * (thrust + strength * _dot(pull, B))


@jitable
def hamiltonian(y: State, engine: Engine, oblateness: Real) -> Real:
    w = latus_ratio(y)
    return perturbing_hamiltonian(y, engine, oblateness) + longitude_adjoint(y) * w * w / y.momentum**3


@jitable
def _dot(u: Vector3, v: Vector3) -> Real:
    return u[0] * v[0] + u[1] * v[1] + u[2] * v[2]


def response(y: State, push: Vector3, over_w: Real) -> list[Real]:
    """The change of the fields before `time` due to a velocity increment of `push` times w / momentum."""
    momentum, h, k, p, q, _, _, λh, λk, _, _, _, _, c, s = y
    (Vr, Vt, Vn), w = push, latus_ratio(y)
    radial, transverse = Vr * w, Vt * (w + 1)
    turn, tilt = Vn * (q * s - p * c), Vn * (0.5 * (1 + p * p + q * q))
    # The push adds `work` to H dt, and W is its derivative by w.
    work = _dot(push, primer(y))
    W = Vr * (λk * s - λh * c) + Vt * (λh * s + λk * c) - work * over_w
    return [
        momentum * Vt,
        s * transverse - c * radial + h * Vt + k * turn,
        c * transverse + s * radial + k * Vt - h * turn,
        tilt * s,
        tilt * c,
        turn,
        -work,
        λk * turn - λh * Vt - W * s,
        -λh * turn - λk * Vt - W * c,
    ]


def with_bulge(changes: list[Real], y: State, oblateness: Real, dt: Real, over_w: Real) -> list[Real]:
    """`changes` of the fields up to `time`, with those that J2 makes in `dt`, and then the moment's two."""
    (strength, pull), B, Z = bulge_pull(y, oblateness), primer(y), pole(y)
    scale = strength * (y.momentum * over_w * dt)
    *total, λsize, λh, λk = (
        change + scale * each for change, each in zip(changes, response(y, pull, over_w), strict=False)
    )
    # The pull goes as (w / momentum²)⁴.
    work = scale * _dot(pull, B)
    W = 4 * work * over_w
    # The moment turns about the pole, by the gradient M of the work with respect to the pole.
    Mr, Mt, Mn = _dot(B, Z) - 4 * Z[0] * B[0], Z[0] * B[1], Z[0] * B[2]
    Mf, Mg = Mr * y.cos_L - Mt * y.sin_L, Mr * y.sin_L + Mt * y.cos_L
    lean = (y.p * Mf - y.q * Mg - Mn) * (Z[2] + 1)
    torque = -2 * scale * (Mg + y.q * lean), 2 * scale * (Mf - y.p * lean)
    return [*total, λsize + 8 * work, λh - W * y.sin_L, λk - W * y.cos_L, changes[-1], *torque]


def change(y: State, engine: Engine, angle: Real, duration: Real, oblateness: Real = None) -> list[Real]:
    """The rates, times a step that is given either as an `angle` swept or as a `duration`. The other is 0."""
    # Divisions and the root are slow. They come first, side by side, and all that can is done while they run.
    λL, w, cube = longitude_adjoint(y), latus_ratio(y), y.momentum * y.momentum * y.momentum
    over_both = 1 / (w * cube)
    B = primer(y)
    B_squared = _dot(B, B)
    length, accel_over_B_squared = np.sqrt(B_squared), engine.accel / (mass_share(engine, y.time) * B_squared)

    over_w = over_both * cube
    dt = duration + angle * cube * (over_w * over_w)
    swept = angle + duration * w * (w * w) * over_both
    scale = (y.momentum * over_w * dt) * accel_over_B_squared * length
    *orbit, turn, λsize, λh, λk = (scale * each for each in response(y, B, over_w))
    # The motion along the orbit adds D to H dt, and W is its derivative by w.
    D = λL * swept
    W = (D + D) * over_w
    changes = [*orbit, swept + turn, 3 * D + λsize, λh - W * y.sin_L, λk - W * y.cos_L, dt]
    return changes if oblateness is None else with_bulge(changes, y, oblateness, dt, over_w)


def range_jet(y: State, engine: Engine, oblateness: Real = None) -> tuple[Real, Real, Real]:
    """The radius squared, and its first two derivatives in time. Near periapsis it is almost a parabola."""
    w, σ, latus = latus_ratio(y), y.k * y.sin_L - y.h * y.cos_L, y.momentum * y.momentum
    over_both = 1 / (w * latus)
    over_w, over_latus = over_both * latus, over_both * w
    radius = latus * over_w
    Br, Bt, Bn = primer(y)
    outward = engine.accel * Br / (mass_share(engine, y.time) * np.sqrt(Br * Br + Bt * Bt + Bn * Bn))
    if oblateness is not None:
        strength, pull = bulge_pull(y, oblateness)
        outward = outward + strength * pull[0]
    return (
        radius * radius,
        2 * y.momentum * σ * over_w,
        2 * ((σ * σ + w * (w - 1)) * over_latus + radius * outward),
    )
