"""Propagates batches of throttled transfers, each by the exact or the averaged kernel."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from dynamics.arrays import Array, Real
from dynamics.constants import AU_KM
from dynamics.environment.radiation_belts import EARTH_RADIUS_KM
from dynamics.environment.shadow import sun_directions, sun_table
from dynamics.low_thrust import equations as minimum_time
from dynamics.low_thrust.throttled import averaged_kernel, equations, exact_kernel, solar_power
from dynamics.low_thrust.throttled.constants import Constants, Terms
from dynamics.low_thrust.throttled.equations import FIELDS, Sun, ThrottledState
from dynamics.low_thrust.throttled.solar_power import NO_ENGINES, ArrayLaw, Piece, PowerLevel, SolarEngines
from dynamics.low_thrust.throttled.transfer import BODY_NAMES
from dynamics.low_thrust.transfer import (
    ADJOINTS,
    Fields,
    Transfer,
    TransferPoint,
    Transfers,
    TransferStatus,
    is_averaged,
    time_unit_s,
)
from dynamics.numerics.lagrange import LagrangeTable
from dynamics.orbits.elements import mean_longitude_gradient

Kernel = Callable[[Array, Array, Array, Terms, LagrangeTable, SolarEngines, Array], int]
"""A kernel is called as `run(constants, states, status, terms, sun, engines, log)`.

`constants` and `states` have a column for each transfer, and a row for each field of `Constants` and of
`ThrottledState`. The kernel propagates in place each state whose status is OK, and sets that status. For a
single transfer, `log` takes the state after each step and each switch while it has room, and the kernel
returns how many columns that needs.
"""

_NO_SUN = LagrangeTable(np.zeros((8, 4)), 0, 1.0)
NO_LOG = np.empty((len(FIELDS), 0))
_USUAL_STEPS = 4000
_MAX_BURNED = 0.999
_MAX_RADIUS_RATIO = 100.0
"""A transfer has escaped at this multiple of the larger semi-major axis, unless it aims to escape."""


class PropagatedThrottled(NamedTuple):
    status: Array
    end: ThrottledState
    """This is where each transfer arrived or failed."""


def canonical_constants(t: Transfer) -> Constants:
    """Returns the constants of one record, or of the `Fields` of a batch."""
    unit_s, clearance = time_unit_s(t), exact_kernel.EDGE_CLEARANCE_RAD
    end_sweep = np.where(t.sweep_rad > 0, t.sweep_rad, math.inf)
    return Constants(
        *minimum_time.canonical_engine(t),
        oblateness=minimum_time.canonical_oblateness(t),
        radius=t.radius_km / t.a_km,
        smoothing=t.smoothing * (1 - t.is_least_time),
        is_bang_bang=(t.smoothing == 0) * (1 - t.is_least_time),
        shadow_depth=t.shadow_depth,
        cone_km=t.cone_km,
        shadow_from=clearance * t.departs_on_edge,
        shadow_until=np.where(t.arrives_on_edge > 0, end_sweep - clearance, math.inf),
        epoch_s=t.epoch_s,
        time_unit_s=unit_s,
        floor=t.floor_km / t.a_km,
        floor_width=np.maximum(t.floor_width_km / t.a_km, 1e-9),
        lambda_floor=t.lambda_floor / unit_s,
        belt_radius=EARTH_RADIUS_KM / t.a_km,
        fluence_weight=t.fluence_weight,
        end_time=t.tof_s / unit_s,
        end_sweep=end_sweep,
        impact_radius=t.impact_radius_km * (1 - 1e-12) / t.a_km,
        max_radius=np.where(t.is_escape > 0, 1e9, _MAX_RADIUS_RATIO * np.maximum(1, t.target_a_km / t.a_km)),
        max_burned=_MAX_BURNED,
        tolerance=t.tolerance,
        averaging_nodes=t.averaging_nodes,
        engine=np.arange(np.size(t.a_km)).reshape(np.shape(t.a_km)),
        au=(t.body == 0) * (AU_KM / t.a_km),
    )


def departure_state(t: Transfer) -> ThrottledState:
    """Returns the canonical states of a batch's `Fields` at departure, with the engine's mode."""
    λa, λh, λk, λp, λq, λL = (getattr(t, name) / time_unit_s(t) for name in ADJOINTS)
    if t.adjoints_are_mean.any():
        dl_dh, dl_dk, dl_dL = mean_longitude_gradient(t.h, t.k, np.cos(t.L), np.sin(t.L))
        λℓ = t.adjoints_are_mean * λL
        λh, λk, λL = λh + λℓ * dl_dh, λk + λℓ * dl_dk, np.where(t.adjoints_are_mean > 0, λL * dl_dL, λL)
    zero = np.zeros(len(t.a_km))
    point = TransferPoint(zero, t.a_km, t.h, t.k, t.p, t.q, t.L, λa, λh, λk, λp, λq, λL)
    given = minimum_time.to_reduced(point, t)._asdict() | {"lambda_m": t.lambda_m}
    y = with_mode(t, ThrottledState(*(given.get(name, zero) for name in FIELDS)))
    in_shadow, is_averaged = y.in_shadow * (1 - t.departs_on_edge), t.averaging_nodes > 0
    return y._replace(
        in_shadow=in_shadow,
        burn_count=np.where(is_averaged, 0.0, y.is_on * (1 - in_shadow) * (y.piece > 0)),
        min_radius=np.where(is_averaged, 1 - np.hypot(t.h, t.k), equations.distance(y)),
    )


def with_mode(t: Transfer, y: ThrottledState) -> ThrottledState:
    """Sets `piece` from the power, `is_on` from the switching function, and `in_shadow` from the margin."""
    piece = np.ones_like(y.cos_L)
    if np.any(t.is_solar):
        piece = 1.0 * (t.pieces[..., 1:, 0] <= _available_power(t, y)[..., None]).sum(axis=-1)
    y = y._replace(piece=piece)
    is_on = (t.is_least_time > 0) | (primer_at(t, y).switching > 0)
    in_shadow = shadow_at(t, y).margin < 0 if np.any(t.shadow_depth) else np.zeros_like(is_on)
    return y._replace(is_on=1.0 * is_on, in_shadow=1.0 * (in_shadow & (t.shadow_depth > 0)))


def sun_distance_au(t: Transfer, y: ThrottledState) -> Array:
    """Returns the distance that sets an array's power. About a planet, it is that of the planet itself."""
    if not np.any(t.body):
        return equations.distance(y) * t.a_km / AU_KM
    j2000_s = np.broadcast_to(t.epoch_s + y.time * time_unit_s(t), np.shape(y.cos_L))
    return 1 / (AU_KM * sun_directions(np.ravel(j2000_s), _body_name(t))[:, 3].reshape(j2000_s.shape))


def _available_power(t: Transfer, y: ThrottledState) -> Array:
    law, inverse_au = ArrayLaw(*t.array_law.T), 1 / sun_distance_au(t, y)
    return solar_power.available_power(
        law, inverse_au, solar_power.array_loss(law, inverse_au, y.time * time_unit_s(t))
    )[0]


def level_at(t: Transfer, y: ThrottledState) -> PowerLevel:
    """Returns what the engine can do at these points, in the pieces of its curve that they name."""
    if not np.any(t.is_solar):
        return PowerLevel()
    pieces, index = t.pieces, np.nan_to_num(y.piece).astype(int)
    rows = pieces[index] if pieces.ndim == 2 else pieces[np.arange(len(pieces)), index]
    return solar_power.power_level(Piece.from_row(np.moveaxis(rows, -1, 0)), _available_power(t, y))


def primer_at(t: Transfer, y: ThrottledState) -> equations.Primer:
    """Returns the primer vector and the switching function, at the power that these points have."""
    engine = minimum_time.canonical_engine(t)
    return equations.primer(y, engine._replace(accel=engine.accel * level_at(t, y).ratio))


def sun_at(t: Transfer, time: Real) -> Sun:
    """Returns the Sun at canonical times, for one record or for the `Fields` of a batch."""
    j2000_s = t.epoch_s + time * time_unit_s(t)
    values = sun_directions(np.ravel(j2000_s), _body_name(t)).T.reshape(4, *np.shape(j2000_s))
    return Sun(tuple(values[:3]), t.cone_km * values[3])


def shadow_at(t: Transfer, y: ThrottledState) -> equations.ShadowGradient:
    over_w = 1 / minimum_time.latus_ratio(y.reduced)
    return equations.shadow_gradient(y, t.radius_km / t.a_km, sun_at(t, y.time), over_w)


def perturbing_hamiltonian(t: Transfer, y: ThrottledState) -> Array:
    """Returns H less λL θ̇, at points of exact transfers whose engine is in the mode that `y` holds."""
    c, at = canonical_constants(t), primer_at(t, y)
    smoothed = equations.smoothed_throttle(at.switching, c.smoothing)[1]
    total = np.where(c.smoothing > 0, smoothed, y.is_on * at.switching) * (1 - c.shadow_depth * y.in_shadow)
    total = total * level_at(t, y).duty
    if np.any(c.oblateness):
        γ, g = minimum_time.j2_acceleration(y.reduced, c.oblateness)
        total = total + γ * y.eta * at.over_w * (g[0] * at.B[0] + g[1] * at.B[1] + g[2] * at.B[2])
    if np.any(c.lambda_floor):
        total = total + equations.floor_term(y, c, angular_rate(y), at.over_w)["hamiltonian"]
    if np.any(c.fluence_weight):
        total = total + equations.belt_term(y, c.belt_radius, c.fluence_weight, 1.0, at.over_w)["hamiltonian"]
    return total


def angular_rate(y: ThrottledState) -> Array:
    return minimum_time.latus_ratio(y.reduced) ** 2 / (y.eta * y.eta * y.eta)


def hamiltonian(t: Transfer, y: ThrottledState) -> Array:
    """Returns H at points of a batch's transfers. The averaged kernel has stored the averaged H."""
    if np.all(t.averaging_nodes):
        return y.hamiltonian
    exact = perturbing_hamiltonian(t, y) + minimum_time.longitude_adjoint(y.reduced) * angular_rate(y)
    return np.where(t.averaging_nodes > 0, y.hamiltonian, exact)


def propagate_throttled(transfers: Transfers, start: ThrottledState | None = None) -> PropagatedThrottled:
    """Integrates each transfer's states and adjoints. No bit of a result depends on the rest of the batch.

    `start` is the transfers' `departure_state`, if the caller has it already.
    """
    t, averaged = Fields(transfers), is_averaged(transfers)
    states = np.array(departure_state(t) if start is None else start)
    constants, status = stack_constants(canonical_constants(t), len(transfers)), _departure_status(t, states)
    terms, sun, engines = kernel_tables(t, status)
    for run, rows in ((exact_kernel.run, ~averaged), (averaged_kernel.run, averaged)):
        if rows.any() and rows.all():
            run(constants, states, status, terms, sun, engines, NO_LOG)
        elif rows.any():
            part = (
                np.ascontiguousarray(constants[:, rows]),
                np.ascontiguousarray(states[:, rows]),
                status[rows],
            )
            run(*part, terms, sun, engines, NO_LOG)
            states[:, rows], status[rows] = part[1:]
    return PropagatedThrottled(status, ThrottledState(*states))


def propagate_logged(transfer: Transfers) -> ThrottledState:
    """Returns a single transfer's state at departure and after each step. A switch has a second state."""
    t = Fields(transfer)
    run = averaged_kernel.run if is_averaged(transfer)[0] else exact_kernel.run
    start, constants = np.array(departure_state(t)), stack_constants(canonical_constants(t), 1)
    status, size = _departure_status(t, start), _USUAL_STEPS
    terms, sun, engines = kernel_tables(t, status)
    while True:
        log = np.empty((len(FIELDS), size))
        if (size := run(constants, start.copy(), status.copy(), terms, sun, engines, log)) <= log.shape[1]:
            return ThrottledState(*log[:, :size])


def propagate_from(transfer: Transfers, starts: ThrottledState, sweeps_rad: Array) -> ThrottledState:
    """Continues a single exact transfer from each state, with no change of mode, to that angle swept."""
    t, states, status = Fields(transfer), np.array(starts), np.zeros(len(sweeps_rad))
    constants = canonical_constants(t)._replace(
        end_sweep=sweeps_rad, end_time=math.inf, is_bang_bang=0.0, impact_radius=0.0
    )
    # The shadow's depth still stops the engine, but with no term of the shadow its edges are not looked for.
    terms, sun, engines = kernel_tables(t, np.zeros(1))
    exact_kernel.run(
        stack_constants(constants, len(status)),
        states,
        status,
        terms._replace(shadow=False),
        sun,
        engines,
        NO_LOG,
    )
    return ThrottledState(*states)


def stack_constants(constants: Constants, count: int) -> Array:
    rows = np.empty((len(constants), count))
    for row, values in zip(rows, constants, strict=True):
        row[...] = values
    return rows


def _body_name(t: Transfer) -> str:
    return BODY_NAMES[int(np.max(t.body))]


def kernel_tables(t: Transfer, status: Array) -> tuple[Terms, LagrangeTable, SolarEngines]:
    """Returns what a kernel needs besides the constants and the states, for the `Fields` of a batch."""
    engines = SolarEngines(t.array_law.copy(), t.pieces.copy()) if t.is_solar.any() else NO_ENGINES
    law = ArrayLaw(*engines.arrays.T)
    terms = Terms(
        j2=bool(t.oblateness_km2.any()),
        shadow=bool(t.shadow_depth.any()),
        floor=bool(t.lambda_floor.any()),
        belts=bool(t.has_belts.any() or t.fluence_weight.any()),
        power=bool(t.is_solar.any()),
        array_loss=bool(law.decay_per_s.any() or law.extra_exponent.any()),
    )
    needs_sun = terms.shadow or (terms.power and t.body.any())
    if not (needs_sun and (usable := status == TransferStatus.OK).any()):
        return terms, _NO_SUN, engines
    # The last step may pass the end before it is cut short.
    last_s = t.epoch_s + 1.1 * t.tof_s + 10 * time_unit_s(t) * np.maximum(1, t.target_a_km / t.a_km) ** 1.5
    return terms, sun_table(_body_name(t), t.epoch_s[usable].min(), last_s[usable].max()), engines


def _departure_status(t: Transfer, states: Array) -> Array:
    y = ThrottledState(*states)
    norm2 = y.lambda_eta**2 + y.lambda_h**2 + y.lambda_k**2 + y.Jx**2 + y.Jy**2 + y.Jz**2
    # The comparisons are written so that NaN fails them.
    is_usable = (norm2 > 0) & (t.tof_s > 0) & np.isfinite(norm2 + t.tof_s + t.L + t.lambda_m + t.lambda_floor)
    target_periapsis_km = t.target_a_km * (1 - np.hypot(t.target_h, t.target_k))
    is_in_body = np.minimum(t.a_km * (1 - np.hypot(t.h, t.k)), target_periapsis_km) < t.radius_km * (
        1 - 1e-12
    )
    status = np.where(is_usable, float(TransferStatus.OK), TransferStatus.UNUSABLE)
    return np.where(is_in_body, TransferStatus.ORBIT_IN_BODY, status)
