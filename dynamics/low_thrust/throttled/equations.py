"""The Hamiltonian of a transfer whose engine switches, term by term, with each term's share of the rates.

In canonical units, and with the symbols of the parent package's `equations`, the control maximises

    H = λL θ̇ + σ δ S + (the term of J2) − λfloor ψ(r) θ̇ − w flux(r),    S = (Γ0/m) (η/w) |B| − λm.

S is the switching function, δ the throttle, σ is 0 in shadow and else 1, θ̇ is the Keplerian angular rate, and
m = 1 − β b is the mass fraction after the burn time b. The cost is counted in time, of flight or of burning,
so S and λm have no unit. docs/low-thrust-equations.md derives each term.

Each function of a term returns the increments of a `ThrottledState`'s fields over a time `dt`, by field name,
and the term's own value times `dt` under "hamiltonian". The same code serves SIMD lanes and NumPy arrays.
"""

from typing import Any, NamedTuple

import numpy as np

from dynamics.arrays import Real
from dynamics.environment.radiation_belts import BELT_FLUX_CM2_S, REFERENCE_FLUX_CM2_S, proton_flux
from dynamics.environment.shadow import shadow_margin
from dynamics.low_thrust import equations
from dynamics.low_thrust.equations import CanonicalEngine, ReducedState, Rtn, latus_ratio
from dynamics.low_thrust.throttled.constants import Constants
from dynamics.low_thrust.throttled.solar_power import PowerLevel
from dynamics.vectors import Vector3, cross, dot

Increments = dict[str, Real]


class ThrottledState(NamedTuple):
    """Holds a `ReducedState` with the mass and its adjoint, the running totals, and the engine's mode.

    All are canonical, so an adjoint is that of a `ReducedState` over the unit of time.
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
    burn_time: Real
    """This is the propellant used, as the time in which the reference mass flow would burn it."""
    lambda_m: Real
    eclipse_time: Real
    belt_time: Real
    fluence: Real
    """This is the time integral of the proton flux, in units of `REFERENCE_FLUX_CM2_S`."""
    thrust_time: Real
    dv: Real
    """These two are summed only for a solar-electric engine, for which `burn_time` does not give them."""
    cos_L: Real
    sin_L: Real
    swept: Real
    """This is the angle swept about the body, in radians."""
    burn_count: Real
    is_on: Real
    """This is 1 where the switching function calls for thrust, even in shadow, and else 0."""
    in_shadow: Real
    piece: Real
    """This is the index of the engine's `solar_power.Piece`. It is 0 where the power is too low to thrust."""
    min_radius: Real
    hamiltonian: Real
    """The averaged kernel sets this to H. The exact kernel sets it to the thrust's term of H, δ S."""

    @property
    def reduced(self) -> ReducedState:
        return ReducedState(*self[:13], self.cos_L, self.sin_L)

    def take(self, indices: object) -> "ThrottledState":
        """Indexes every field of a state that holds arrays."""
        return ThrottledState(*(field[indices] for field in self))


FIELDS = ThrottledState._fields
COUPLED, INTEGRATED = FIELDS.index("eclipse_time"), FIELDS.index("cos_L")
"""This many fields affect the rates, and this many have a rate. Those between are plain integrals."""


class Sun(NamedTuple):
    direction: tuple[Any, ...]
    sin_half_angle: Real
    """This is that of the shadow's cone, or 0 for a cylinder."""


class Primer(NamedTuple):
    B: Rtn
    norm: Real
    gain: Real
    """This is (Γ0/m) (η/w), so that the switching function is `gain` times `norm`, less λm."""
    over_mass: Real
    over_w: Real
    switching: Real


def primer(y: ThrottledState, engine: CanonicalEngine) -> Primer:
    reduced, mass = y.reduced, 1 - engine.burn_rate * y.burn_time
    B, w = equations.primer_vector(reduced), latus_ratio(reduced)
    over_w_mass, norm = 1 / (w * mass), np.sqrt(dot(B, B))
    gain = engine.accel * y.eta * over_w_mass
    return Primer(B, norm, gain, over_w_mass * w, over_w_mass * mass, gain * norm - y.lambda_m)


def smoothed_throttle(switching: Real, smoothing: Real) -> tuple[Real, Real]:
    """Returns the throttle δ = (1 + S/√(S² + ε²))/2, and the value (S + √(S² + ε²))/2 of its term of H.

    This δ is optimal when the cost gains the term −ε √(δ (1 − δ)), and it is bang-bang in the limit ε = 0.
    """
    root = np.sqrt(switching * switching + smoothing * smoothing)
    return 0.5 + 0.5 * switching / root, 0.5 * (switching + root)


def thrust_term(y: ThrottledState, engine: CanonicalEngine, at: Primer, burn_dt: Real) -> Increments:
    """Returns the increments from thrust along the primer vector. `burn_dt` is the throttle times `dt`."""
    impulse = at.gain * burn_dt
    scale = impulse / at.norm
    variations = equations.gauss_variations(y.reduced, at.B, at.over_w)
    increments = {name: scale * variation for name, variation in zip(FIELDS, variations, strict=False)}
    return increments | {
        "burn_time": burn_dt,
        "lambda_m": impulse * at.norm * engine.burn_rate * at.over_mass,
    }


def sweep_term(y: ThrottledState, value: Real, over_w: Real) -> Increments:
    """Returns the adjoints' increments from a term of H dt that is proportional to θ̇ = w²/η³."""
    per_w = -2 * value * over_w
    return {"lambda_eta": 3 * value, "lambda_h": per_w * y.sin_L, "lambda_k": per_w * y.cos_L}


def position_term(y: ThrottledState, radial: Real, torque: Vector3, over_w: Real) -> Increments:
    """Returns the adjoints' increments from a term U of H dt that depends on the position alone.

    `radial` is r·∇U, and `torque` is r × ∇U in the inertial axes.
    """
    per_w = radial * over_w
    return {
        "lambda_eta": -2 * radial,
        "lambda_h": per_w * y.sin_L,
        "lambda_k": per_w * y.cos_L,
        **{name: -component for name, component in zip(("Jx", "Jy", "Jz"), torque, strict=True)},
    }


def j2_term(y: ThrottledState, oblateness: Real, dt: Real, over_w: Real) -> Increments:
    reduced = y.reduced
    increments = dict(
        zip(FIELDS, equations.add_j2([0.0] * 10, reduced, oblateness, dt, over_w), strict=False)
    )
    γ, g = equations.j2_acceleration(reduced, oblateness)
    del increments["time"]
    return increments | {"hamiltonian": γ * (y.eta * over_w * dt) * dot(g, equations.primer_vector(reduced))}


def floor_term(y: ThrottledState, c: Constants, angle: Real, over_w: Real) -> Increments:
    """Returns the increments from the floor's penalty, over the `angle` θ̇ dt.

    The penalty is ψ = (1 − x/8)⁸ for x = (r − floor) / width up to 8, and 0 above that. It is nearly exp(−x).
    """
    per_height = 0.125 / c.floor_width
    height = y.eta * y.eta * over_w * per_height
    base = 1 + c.floor * per_height - height
    base = 0.5 * (base + abs(base))
    square = base * base
    seventh = c.lambda_floor * angle * (square * square) * (square * base)
    value, radial = -seventh * base, 8 * seventh * height
    sweep, position = sweep_term(y, value, over_w), position_term(y, radial, (0.0, 0.0, 0.0), over_w)
    return {name: sweep[name] + position[name] for name in sweep} | {"hamiltonian": value}


def belt_term(y: ThrottledState, radius: Real, weight: Real, dt: Real, over_w: Real) -> Increments:
    """Returns the increments from the proton flux, which costs `weight` at the reference flux."""
    direction, inverse_distance = radial_direction(y), radius / (y.eta * y.eta * over_w)
    flux, by_inverse_distance, by_sin_latitude = proton_flux(inverse_distance, direction[2])
    cost = -weight / REFERENCE_FLUX_CM2_S * dt
    twist = cost * by_sin_latitude
    torque = twist * direction[1], -twist * direction[0], 0.0
    increments = position_term(y, -cost * by_inverse_distance * inverse_distance, torque, over_w)
    # A smooth step at the belt's edge lets the integrator sum the time in the belt.
    return increments | {
        "belt_time": dt * flux * flux / (flux * flux + BELT_FLUX_CM2_S**2),
        "fluence": flux * dt * (1 / REFERENCE_FLUX_CM2_S),
        "hamiltonian": cost * flux,
    }


def power_totals(y: ThrottledState, c: Constants, level: PowerLevel, on_dt: Real) -> Increments:
    """Returns a solar engine's time of thrust and its Δv. `on_dt` is the throttle times `dt`."""
    accel = c.accel * level.ratio * level.duty / (1 - c.burn_rate * y.burn_time)
    return {"thrust_time": level.availability * on_dt, "dv": accel * on_dt}


def radial_direction(y: ThrottledState) -> Vector3:
    """Returns the position's unit vector in the inertial axes."""
    p, q, c, s = y.p, y.q, y.cos_L, y.sin_L
    z = 2 * (q * s - p * c) / (1 + p * p + q * q)
    return c + p * z, s - q * z, z


def distance(y: ThrottledState) -> Real:
    return y.eta * y.eta / latus_ratio(y.reduced)


class ShadowGradient(NamedTuple):
    margin: Real
    """This is the g of `shadow_margin`."""
    position: Vector3
    radial: Real
    torque: Vector3
    """These two are r·∇g and r × ∇g."""
    by_longitude: Real
    """This is ∂g/∂L. On a circular orbit it is R times the eclipse's length over the longest possible."""


def shadow_gradient(y: ThrottledState, radius: Real, sun: Sun, over_w: Real) -> ShadowGradient:
    r = y.eta * y.eta * over_w
    x, y_, z = radial_direction(y)
    position = r * x, r * y_, r * z
    sunward, torque = dot(position, sun.direction), cross(position, sun.direction)
    cos2 = 1 - sun.sin_half_angle * sun.sin_half_angle
    radial = sunward + r * r * np.sqrt(cos2 / abs(r * r - radius * radius))
    pq2 = y.p * y.p + y.q * y.q
    along_normal = (2 * (y.p * torque[0] - y.q * torque[1]) + (1 - pq2) * torque[2]) / (1 + pq2)
    by_longitude = radial * (y.k * y.sin_L - y.h * y.cos_L) * over_w + along_normal
    margin = shadow_margin(sunward, r * r, radius, sun.sin_half_angle)
    return ShadowGradient(margin, position, radial, torque, by_longitude)


def shadow_jump(y: ThrottledState, gradient: ShadowGradient, multiplier: Real, over_w: Real) -> Increments:
    """Returns the jump −ν ∇g of the adjoints.

    On entry and on exit alike, the multiplier ν is δ S / |dg/dt|.
    """
    x, y_, z = gradient.torque
    torque = multiplier * x, multiplier * y_, multiplier * z
    return position_term(y, multiplier * gradient.radial, torque, over_w)
