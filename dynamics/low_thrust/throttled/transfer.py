"""The record that defines a throttled transfer. It extends the record of a minimum-time transfer."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from dynamics.arrays import Array, Real
from dynamics.constants import DAY_S, SUN_RADIUS_KM
from dynamics.environment.bodies import BODIES
from dynamics.environment.time_scales import epoch_j2000_s
from dynamics.low_thrust.ends import TransferTarget
from dynamics.low_thrust.parameters import TransferParameters, make_transfers
from dynamics.low_thrust.throttled.solar_power import PIECE_SIZE, TERMS, ArrayLaw
from dynamics.low_thrust.transfer import ADJOINTS, TRANSFER, Fields, Transfers, is_averaged
from dynamics.propulsion.power_curve import START_RAMP_FRACTION

BODY_NAMES = tuple(BODIES)
"""A record that needs the Sun's place names its central body by the index here. Any other has the Sun's 0."""

_FIELDS = (
    "lambda_m",  # This is the adjoint of mass, times the mass flow at departure. It has no unit.
    "lambda_floor",  # This is the multiplier of the floor's penalty, in s/rad.
    "floor_width_km",  # The penalty falls by about the factor e over this height.
    "is_least_time",  # This is 1 if the engine is on wherever it can run, and 0 for least propellant.
    "tof_ratio",  # Unless this is 0, the solver must find `tof_s` as this multiple of the least time.
    *("shadow_depth", "cone_km", "smoothing", "fluence_weight"),  # `Constants` defines these.
    *("body", "epoch_s"),
    "is_solar",  # If this is 1, the record also has `array_law` and `pieces`, for `SolarEngines`.
    "floor_km",  # This is the floor's radius, or 0.
    "has_belts",  # This is 1 if the fluence is summed even where it has no weight.
    *("e_is_free", "i_is_free", "is_escape"),  # Each is 1 or 0. `target_a_km` then holds only an estimate.
    "target_c3_km2_s2",  # This is −μ/a for an ellipse.
    *("target_node_rad", "target_apse_rad"),  # These are Ω and Ω + ω, which a circle's h and k do not hold.
    *("node_rate_rad_s", "argp_rate_rad_s"),  # These are the drifts of the target's Ω and ω.
    "is_coarse",  # This is 1 while a solver works at a loose tolerance.
    "step_scale",  # Where the switching function is nearly flat, a solver's steps shrink by this factor.
    "impact_radius_km",  # A solver lets its guesses pass below the surface, down to this radius.
    # The solver sets these to 1 while it holds the free ends still, or an end on a shadow's edge.
    *("holds_ends", "departs_on_edge", "arrives_on_edge"),
)
THROTTLED = np.dtype([*TRANSFER.descr, *((name, np.float64) for name in _FIELDS)])

MULTIPLIERS = ("lambda_m", "lambda_floor", "floor_width_km")
"""A design has these inputs besides those of a minimum-time transfer."""

_NO_LIMIT = 1e30  # This power stands for an infinite one, which would turn the kernel's sums into NaN.
_AVERAGING_NODES = 96
_AVERAGED_TOLERANCE_FACTOR = 0.02  # The error estimate is too low where the averaged rates have a cusp.


def make_throttled(
    parameters: TransferParameters, inputs: Mapping[str, Real], more_fields: Sequence[Any] = ()
) -> Transfers:
    """Returns a batch, as `make_transfers` does. `inputs` may also hold the `MULTIPLIERS`.

    `more_fields` describes further fields for the records, which are left at 0.
    """
    plain, body, target = make_transfers(parameters, inputs), parameters.body, parameters.target_orbit
    solar = _solar_fields(parameters) if parameters.has_solar_array else {}
    solar_fields = [
        (name, np.float64, values.shape[-axes:]) for axes, (name, values) in enumerate(solar.items(), 1)
    ]
    transfers = np.zeros(len(plain), [*THROTTLED.descr, *solar_fields, *more_fields])
    for name, values in solar.items():
        transfers[name], transfers["is_solar"] = values, 1
    transfers[list(TRANSFER.names or ())] = plain
    t, averaged = Fields(transfers), is_averaged(plain)
    t.averaging_nodes = _AVERAGING_NODES * averaged
    t.tolerance = np.maximum(t.tolerance * np.where(averaged, _AVERAGED_TOLERANCE_FACTOR, 1.0), 1e-13)
    for name in MULTIPLIERS:
        transfers[name] = inputs.get(name, 0.0)
    t.tof_ratio = 0.0 if parameters.tof_ratio is None else parameters.tof_ratio
    t.is_least_time = (t.tof_ratio == 1) | (not parameters.has_fixed_duration)
    t.impact_radius_km, t.has_belts, t.step_scale = body.radius_km, parameters.has_belts, 1.0
    # The least time leaves no freedom to avoid the belts.
    t.fluence_weight = np.where(
        t.tof_ratio == 1, 0.0, 0.0 if parameters.fluence_weight is None else parameters.fluence_weight
    )
    if parameters.limits.min_altitude_km is not None:
        t.floor_km = body.radius_km + parameters.limits.min_altitude_km
    if parameters.eclipses or (solar and not parameters.is_heliocentric):
        t.body, t.epoch_s = BODY_NAMES.index(body_name(parameters)), epoch_j2000_s(parameters.epoch)
    if parameters.eclipses:
        t.shadow_depth, t.cone_km = 1.0, (parameters.eclipses == "cone") * (SUN_RADIUS_KM + body.radius_km)
    t.target_c3_km2_s2 = -t.mu_km3_s2 / t.target_a_km
    t.target_node_rad = np.radians(0.0 if target.raan_deg is None else target.raan_deg)
    t.target_apse_rad = t.target_node_rad + np.radians(0.0 if target.argp_deg is None else target.argp_deg)
    if isinstance(given := parameters.target, TransferTarget):
        t.e_is_free, t.i_is_free = given.has_free_e, given.i_deg is None
        if given.c3_km2_s2 is not None:
            t.is_escape, t.target_c3_km2_s2 = 1.0, given.c3_km2_s2
        if given.is_drifting:
            # These are J2's first-order secular rates.
            latus_km, cos_i = t.target_a_km * (1 - target.e**2), np.cos(np.radians(target.i_deg))
            rate_rad_s = 1.5 * np.sqrt(t.mu_km3_s2 / t.target_a_km**3) * t.oblateness_km2 / latus_km**2
            t.node_rate_rad_s, t.argp_rate_rad_s = -rate_rad_s * cos_i, rate_rad_s * (2.5 * cos_i**2 - 0.5)
    # The periapsis of a circle means nothing, unless the point of arrival is measured from it.
    t.periapsis_is_free = np.maximum(
        t.periapsis_is_free, (target.e == 0) * (1 - t.e_is_free) * t.arrival_is_free
    )
    return transfers


@np.errstate(all="ignore")
def _solar_fields(parameters: TransferParameters) -> dict[str, Array]:
    """Returns the array's law and the engine's pieces, in units of the reference power, thrust and flow."""
    engine, reference = parameters.engine.solar_electric, parameters.reference_engine
    unit_kw, curve = np.asarray(reference.power_kw), engine.power_curve
    rated_kw = engine.power_kw * np.exp(-engine.decay_per_s * engine.age_days * DAY_S)
    law = ArrayLaw(
        rated_kw / unit_kw,
        engine.reserved_kw / unit_kw,
        engine.decay_per_s,
        engine.distance_exponent - 2,
        *engine.array_gamma,
    )
    # The curve's first piece becomes three: the engine off, the ramp on which it starts, and the rest.
    count = curve.low_kw.shape[-1]
    pieces = np.zeros((*np.broadcast_shapes(unit_kw.shape, curve.low_kw.shape[:-1]), count + 2, PIECE_SIZE))
    low, high, a0, a1 = np.moveaxis(pieces[..., :4], -1, 0)
    low[..., 2:] = np.minimum(curve.low_kw / unit_kw[..., None], _NO_LIMIT)
    low[..., 0], low[..., 1] = -_NO_LIMIT, parameters.engine.start_power_kw(curve) / unit_kw
    second = low[..., 3] if count > 1 else _NO_LIMIT
    low[..., 2] = np.minimum(low[..., 1] * (1 + START_RAMP_FRACTION), (low[..., 1] + second) / 2)
    high[..., :-1], high[..., -1] = low[..., 1:], _NO_LIMIT
    a1[..., 1] = 1 / (low[..., 2] - low[..., 1])
    a0[..., 1], a0[..., 2:] = -a1[..., 1] * low[..., 1], 1.0
    at_reference, at_start = curve.at(unit_kw), curve.at(parameters.engine.start_power_kw(curve))
    for index, terms in enumerate((curve.thrust_n, curve.flow_kg_s)):
        scaled = pieces[..., 4 + index * TERMS : 4 + (index + 1) * TERMS]
        scaled[..., 2:, :] = (
            terms * (unit_kw[..., None] ** np.arange(TERMS) / at_reference[index][..., None])[..., None, :]
        )
        scaled[..., 1, :], scaled[..., 0, 0] = scaled[..., 2, :], at_start[index] / at_reference[index]
    return {"array_law": np.stack(np.broadcast_arrays(*law), axis=-1), "pieces": pieces}


def body_name(parameters: TransferParameters) -> str:
    """Returns the name of a known central body, whose μ may vary a little over a batch."""
    mu_km3_s2 = float(np.median(parameters.body.mu_km3_s2))
    return parameters.body.name or min(
        BODIES, key=lambda name: abs(np.log(BODIES[name].mu_km3_s2 / mu_km3_s2))
    )


def unsolved_inputs(parameters: TransferParameters, count: int) -> dict[str, Real]:
    """Returns inputs that state the problem alone. Their time of flight is `tof_days`, or else 0."""
    zeros = dict.fromkeys((*ADJOINTS, "departure_longitude_deg"), np.zeros(count))
    return zeros | {
        "tof_s": np.zeros(count) + (0.0 if parameters.tof_days is None else parameters.tof_days * DAY_S)
    }


def plain_part(transfers: Transfers) -> Transfers:
    """Returns the minimum-time transfers between the same orbits, with no eclipses, floor or belts."""
    plain = np.empty(len(transfers), TRANSFER)
    plain[...] = transfers[list(TRANSFER.names or ())]
    return plain
