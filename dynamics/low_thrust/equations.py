"""The Hamiltonian of a minimum-time transfer, and its gradient: the state and adjoint (costate) rates.

docs/low-thrust-equations.md derives every formula here, with the same symbols. The units are canonical, so
μ = 1. Two changes of variable reduce the cost of the usual equations in (a, h, k, p, q, L):

- The orbit's size is carried as its angular momentum η = √(a (1 − e²)), rather than as a.
- A rotation does not change the problem, so the adjoint moment J = r × λr + v × λv is constant. J gives λp,
  λq and λL, which therefore are not integrated. With J2, only the polar component of J is constant.

The functions use plain arithmetic, so the same code serves SIMD lanes, NumPy arrays and complex numbers. A
vector is a tuple of its radial, transverse and normal (RTN) components, and `over_x` stands for 1/x.
"""

import math
from typing import NamedTuple

import numpy as np

from dynamics.arrays import Array, Real
from dynamics.low_thrust.transfer import Transfer, TransferPoint, time_unit_s
from dynamics.numerics.compiler import jitable
from dynamics.numerics.hermite import hermite_cubic

Rtn = tuple[Real, Real, Real]


class ReducedState(NamedTuple):
    """Holds the state and the adjoints in the variables that the kernels integrate.

    `eta` is the angular momentum η, and `lambda_eta` is the adjoint λη of ln η. `lambda_h` and `lambda_k` go
    with η, and so differ from the adjoints of a `TransferPoint`, which go with a. The adjoints stay in
    seconds, since their scale does not affect the thrust direction.
    """

    eta: Real
    h: Real
    k: Real
    p: Real
    q: Real
    L: Real
    lambda_eta: Real
    lambda_h: Real
    lambda_k: Real
    time: Real
    Jx: Real
    Jy: Real
    Jz: Real
    cos_L: Real
    sin_L: Real


INTEGRATED, INTEGRATED_WITH_J2 = ReducedState._fields.index("Jx"), ReducedState._fields.index("Jz")
"""This many of a `ReducedState`'s fields, counted from the first, have a rate."""


class CanonicalEngine(NamedTuple):
    accel: Real
    """This is the thrust acceleration Γ0 at time 0."""
    burn_rate: Real
    """This fraction β of the initial mass burns in unit time. It is 0 for a constant acceleration."""


@jitable
def canonical_engine(transfer: Transfer) -> CanonicalEngine:
    unit_s = time_unit_s(transfer)
    accel = transfer.accel_km_s2 * unit_s * unit_s / transfer.a_km
    return CanonicalEngine(accel, transfer.burn_rate_per_s * unit_s)


@jitable
def canonical_oblateness(transfer: Transfer) -> float:
    """Returns J2 R² in canonical units."""
    return transfer.oblateness_km2 / (transfer.a_km * transfer.a_km)


@jitable
def to_reduced(point: TransferPoint, transfer: Transfer) -> ReducedState:
    """Changes to the reduced variables, in the canonical units of `transfer`."""
    time_s, a_km, h, k, p, q, L, λa, λh, λk, λp, λq, λL = point
    G2 = 1 - h * h - k * k
    η, time = np.sqrt(a_km / transfer.a_km * G2), time_s / time_unit_s(transfer)
    half_K, Jz = 0.5 * (1 + p * p + q * q), λL + λh * k - λk * h + λp * q - λq * p
    Jx, Jy = half_K * λq + Jz * p, half_K * λp - Jz * q
    λη = 2 * a_km * λa
    λh, λk = λh + λη * h / G2, λk + λη * k / G2
    return ReducedState(η, h, k, p, q, L, λη, λh, λk, time, Jx, Jy, Jz, np.cos(L), np.sin(L))


@jitable
def from_reduced(y: ReducedState, transfer: Transfer) -> TransferPoint:
    """Inverts `to_reduced`."""
    η, h, k, p, q, L, λη, λh, λk, time, Jx, Jy, Jz, _, _ = y
    half_K = 0.5 * (1 + p * p + q * q)
    λp, λq, λL = (Jy + Jz * q) / half_K, (Jx - Jz * p) / half_K, longitude_adjoint(y)
    G2 = 1 - h * h - k * k
    a_km = transfer.a_km * η * η / G2
    λh, λk = λh - λη * h / G2, λk - λη * k / G2
    return TransferPoint(
        time * time_unit_s(transfer), a_km, h, k, p, q, L, λη / (2 * a_km), λh, λk, λp, λq, λL
    )


@jitable
def latus_ratio(y: ReducedState) -> Real:
    """Returns w, the semi-latus rectum over the radius."""
    return 1 + y.k * y.cos_L + y.h * y.sin_L


@jitable
def polar_plus_normal_moment(y: ReducedState) -> Real:
    """Returns Jzn, the sum of the adjoint moment's components along the pole and along the orbit's normal."""
    return (y.Jz + y.Jx * y.p - y.Jy * y.q) / (0.5 * (1 + y.p * y.p + y.q * y.q))


@jitable
def longitude_adjoint(y: ReducedState) -> Real:
    return polar_plus_normal_moment(y) - (y.Jz + y.lambda_h * y.k - y.lambda_k * y.h)


@jitable
def _mass_fraction(engine: CanonicalEngine, time: Real) -> Real:
    return 1 - engine.burn_rate * time


@jitable
def _dot(u: Rtn, v: Rtn) -> Real:
    return u[0] * v[0] + u[1] * v[1] + u[2] * v[2]


@jitable
def primer_vector(y: ReducedState) -> Rtn:
    """Returns B = (w/η) Mᵀλ, the scaled primer vector, along which the optimal thrust points.

    M is the matrix of Gauss's variational equations.
    """
    _, h, k, p, q, _, λη, λh, λk, _, Jx, Jy, _, c, s = y
    w = latus_ratio(y)
    return (
        w * (λk * s - λh * c),
        λη + λh * h + λk * k + (w + 1) * (λh * s + λk * c),
        Jx * c + Jy * s + (q * s - p * c) * polar_plus_normal_moment(y),
    )


@jitable
def _pole(y: ReducedState) -> Rtn:
    """Returns Z, the unit vector along the body's axis."""
    over_half_K = 2 / (1 + y.p * y.p + y.q * y.q)
    c, s = y.cos_L, y.sin_L
    return (y.q * s - y.p * c) * over_half_K, (y.q * c + y.p * s) * over_half_K, over_half_K - 1


@jitable
def j2_acceleration(y: ReducedState, oblateness: Real) -> tuple[Real, Rtn]:
    """Returns the two factors of the J2 acceleration: γ = −1.5 J2 R² / r⁴, and a vector g.

    `oblateness` is J2 R².
    """
    over_r = latus_ratio(y) / (y.eta * y.eta)
    Zr, Zt, Zn = _pole(y)
    over_r2 = over_r * over_r
    return -1.5 * oblateness * over_r2 * over_r2, (1 - 3 * Zr * Zr, 2 * Zr * Zt, 2 * Zr * Zn)


@jitable
def perturbing_hamiltonian(y: ReducedState, engine: CanonicalEngine, oblateness: Real) -> Real:
    """Returns Hp = (η/w) (Γ |B| + γ g · B), the terms of H that are due to the optimal thrust and to J2."""
    B = primer_vector(y)
    γ, g = j2_acceleration(y, oblateness)
    thrust_term = engine.accel / _mass_fraction(engine, y.time) * np.sqrt(_dot(B, B))
    return y.eta / latus_ratio(y) * (thrust_term + γ * _dot(g, B))


@jitable
def hamiltonian(y: ReducedState, engine: CanonicalEngine, oblateness: Real) -> Real:
    """Returns H = Hp + λL w²/η³, in seconds for each canonical unit of time."""
    w = latus_ratio(y)
    return perturbing_hamiltonian(y, engine, oblateness) + longitude_adjoint(y) * w * w / y.eta**3


def gauss_variations(y: ReducedState, V: Rtn, over_w: Real) -> list[Real]:
    """Applies Gauss's variational equations, and their adjoint equations, to a small impulse Δv = (w/η) V.

    Returns the changes of η, h, k, p, q, L, λη, λh and λk, which are linear in V.
    """
    η, h, k, p, q, _, _, λh, λk, _, _, _, _, c, s = y
    (Vr, Vt, Vn), w = V, latus_ratio(y)
    radial, transverse = Vr * w, Vt * (w + 1)
    twist, tilt = Vn * (q * s - p * c), Vn * (0.5 * (1 + p * p + q * q))
    # The impulse adds F to H dt, and W is the derivative of F with respect to w.
    F = _dot(V, primer_vector(y))
    W = Vr * (λk * s - λh * c) + Vt * (λh * s + λk * c) - F * over_w
    return [
        η * Vt,
        s * transverse - c * radial + h * Vt + k * twist,
        c * transverse + s * radial + k * Vt - h * twist,
        tilt * s,
        tilt * c,
        twist,
        -F,
        λk * twist - λh * Vt - W * s,
        -λh * twist - λk * Vt - W * c,
    ]


def add_j2(increments: list[Real], y: ReducedState, oblateness: Real, dt: Real, over_w: Real) -> list[Real]:
    """Adds J2's effect over `dt` to the increments of the fields up to `time`, and appends ΔJx and ΔJy."""
    (γ, g), B, Z = j2_acceleration(y, oblateness), primer_vector(y), _pole(y)
    scale = γ * (y.eta * over_w * dt)
    variations = zip(increments, gauss_variations(y, g, over_w), strict=False)
    *elements, Δλη, Δλh, Δλk = (increment + scale * variation for increment, variation in variations)
    # J2 adds F to H dt. The factor γ goes as (w/η²)⁴, which gives the adjoints further terms.
    F = scale * _dot(g, B)
    W = 4 * F * over_w
    # The gradient of F with respect to the pole Z is 2 scale U, and J changes by 2 scale Z × U.
    Ur, Ut, Un = _dot(B, Z) - 4 * Z[0] * B[0], Z[0] * B[1], Z[0] * B[2]
    Uf, Ug = Ur * y.cos_L - Ut * y.sin_L, Ur * y.sin_L + Ut * y.cos_L
    ξ = (y.p * Uf - y.q * Ug - Un) * (Z[2] + 1)
    ΔJx, ΔJy = -2 * scale * (Ug + y.q * ξ), 2 * scale * (Uf - y.p * ξ)
    return [*elements, Δλη + 8 * F, Δλh - W * y.sin_L, Δλk - W * y.cos_L, increments[-1], ΔJx, ΔJy]


def state_and_adjoint_rates(
    y: ReducedState, engine: CanonicalEngine, angle: Real, duration: Real, oblateness: Real = None
) -> list[Real]:
    """Returns the rates of the integrated fields of `y` under the optimal thrust, multiplied by a step.

    The step is either an `angle` swept about the body or a `duration`, and the other of the two is 0. With
    `oblateness` None, J2 is left out, and there are `INTEGRATED` rates instead of `INTEGRATED_WITH_J2`.
    """
    # The divisions and the root are slow. They come first, side by side, so that the rest overlaps with them.
    λL, w, η3 = longitude_adjoint(y), latus_ratio(y), y.eta * y.eta * y.eta
    over_w_η3 = 1 / (w * η3)
    B = primer_vector(y)
    B2 = _dot(B, B)
    B_norm, Γ_over_B2 = np.sqrt(B2), engine.accel / (_mass_fraction(engine, y.time) * B2)

    over_w = over_w_η3 * η3
    dt = duration + angle * η3 * (over_w * over_w)
    dθ = angle + duration * w * (w * w) * over_w_η3
    scale = (y.eta * over_w * dt) * Γ_over_B2 * B_norm
    *elements, ΔL, Δλη, Δλh, Δλk = (scale * variation for variation in gauss_variations(y, B, over_w))
    # The Keplerian motion adds D to H dt, and W is the derivative of D with respect to w.
    D = λL * dθ
    W = (D + D) * over_w
    increments = [*elements, dθ + ΔL, 3 * D + Δλη, Δλh - W * y.sin_L, Δλk - W * y.cos_L, dt]
    return increments if oblateness is None else add_j2(increments, y, oblateness, dt, over_w)


def averaging_integrand(y: ReducedState, accel: Real, oblateness: Real = None) -> list[Real]:
    """Returns the terms whose means over the true longitude are the averaged rates and the averaged H.

    `y` must have λL = 0, and `accel` is the present acceleration Γ. The terms are the rates of the fields
    before Jz, and then Hp. Each is weighted by ρ = G³/w², the derivative of the mean anomaly with respect to
    L. The rate of L leaves out the Keplerian motion.
    """
    w, G2, B = latus_ratio(y), 1 - y.h * y.h - y.k * y.k, primer_vector(y)
    over_w_G2 = 1 / (w * G2)
    over_w, over_G2 = over_w_G2 * G2, over_w_G2 * w
    B_norm = np.sqrt(_dot(B, B))
    ρ = G2 * np.sqrt(G2) * (over_w * over_w)
    scale = (y.eta * over_w * ρ) * accel / B_norm
    rates = [*(scale * variation for variation in gauss_variations(y, B, over_w)), ρ]
    if oblateness is None:
        H, rates = scale * (B_norm * B_norm), [*rates, 0.0, 0.0]
    else:
        H = perturbing_hamiltonian(y._replace(time=0.0), CanonicalEngine(accel, 0.0), oblateness) * ρ
        rates = add_j2(rates, y, oblateness, ρ, over_w)
    # The weight depends on h and k too, which adds to the rates of λh and λk.
    rates[7] += H * (3 * y.h * over_G2 + 2 * y.sin_L * over_w)
    rates[8] += H * (3 * y.k * over_G2 + 2 * y.cos_L * over_w)
    return [*rates, H]


def radius_squared_jet(y: ReducedState, engine: CanonicalEngine, oblateness: Real = None) -> list[Real]:
    """Returns r² and its first two time derivatives. Near periapsis, r² is almost a parabola in time."""
    w, σ, η2 = latus_ratio(y), y.k * y.sin_L - y.h * y.cos_L, y.eta * y.eta
    over_w_η2 = 1 / (w * η2)
    over_w, over_η2 = over_w_η2 * η2, over_w_η2 * w
    r = η2 * over_w
    B = primer_vector(y)
    radial_accel = engine.accel * B[0] / (_mass_fraction(engine, y.time) * np.sqrt(_dot(B, B)))
    if oblateness is not None:
        γ, g = j2_acceleration(y, oblateness)
        radial_accel = radial_accel + γ * g[0]
    return [r * r, 2 * y.eta * σ * over_w, 2 * ((σ * σ + w * (w - 1)) * over_η2 + r * radial_accel)]


@jitable
def periapsis_radius(η: float, h: float, k: float) -> float:
    return η * η / (1 + math.sqrt(h * h + k * k))


@jitable
def min_periapsis(start: Array, end: Array, first: Array, last: Array, step: float, samples: int) -> float:
    """Returns the lowest periapsis at evenly spaced points of a step, by cubic Hermite interpolation.

    `start` and `end` are the states at the step's ends, and `first` and `last` are their rates. Each begins
    with η, h and k.
    """
    lowest = math.inf
    for sample in range(1, samples + 1):
        x = sample / samples
        η = hermite_cubic(start[0], end[0], first[0], last[0], step, x)
        h = hermite_cubic(start[1], end[1], first[1], last[1], step, x)
        k = hermite_cubic(start[2], end[2], first[2], last[2], step, x)
        lowest = min(lowest, periapsis_radius(η, h, k))
    return lowest
