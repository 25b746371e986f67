"""The kernel that integrates the equations with switches and eclipses, averaged over one revolution.

The average is taken over the thrust arcs alone. Their ends are the roots of two trigonometric polynomials in
the true longitude, one for the switching function and one for the shadow. Those roots split equal panels, and
each piece gets an eight-point Gauss–Legendre rule, with one node in each SIMD lane. A switch adds nothing to
the gradient of the average, since S is 0 there. A shadow's edge adds the mean of the adjoints' jumps. J2, the
floor and the belts act all around the orbit, and are averaged by the trapezoid rule.

The rates have a square-root cusp wherever an arc or an eclipse season begins or ends. A high order gains
nothing there, so the integrator is Dormand and Prince's pair of orders 5 and 4, in time.
"""

import math
from typing import NamedTuple

import numpy as np

from dynamics.arrays import Array
from dynamics.low_thrust.equations import (
    CanonicalEngine,
    latus_ratio,
    min_periapsis,
    periapsis_radius,
    primer_vector,
)
from dynamics.low_thrust.throttled import equations, solar_power
from dynamics.low_thrust.throttled.constants import Constants, Terms, look_up_inverse_au, look_up_sun
from dynamics.low_thrust.throttled.equations import FIELDS, INTEGRATED, Sun, ThrottledState
from dynamics.low_thrust.throttled.solar_power import (
    PIECE_SIZE,
    ArrayLaw,
    Piece,
    PowerLevel,
    SolarEngines,
    find_piece,
)
from dynamics.low_thrust.transfer import TransferStatus
from dynamics.numerics import simd
from dynamics.numerics.compiler import jitable, lean_kernel
from dynamics.numerics.lagrange import LagrangeTable
from dynamics.numerics.roots import SAMPLE_ANGLES, fit_harmonics, harmonic_roots
from dynamics.numerics.simd import ActiveLanes, LaneBlock, LaneLayout, SimdVector, where
from dynamics.vectors import dot

_GRAZING_LIMIT = 0.1
"""The edge term goes as 1/s for an eclipse of the fraction s of the full length. Below this limit, 1/s gives
way to a bounded function that has the same integral over the start of a season."""
_MAX_ATTEMPTS = 20_000
_MAX_E = 0.995

# These are the stage weights of Dormand and Prince, "A family of embedded Runge–Kutta formulae". The seventh
# row is the solution of order 5. The last two are its differences from that of order 4 and the trapezoid
# rule.
_TABLEAU = np.array(
    [
        [0, 0, 0, 0, 0, 0, 0],
        [1 / 5, 0, 0, 0, 0, 0, 0],
        [3 / 40, 9 / 40, 0, 0, 0, 0, 0],
        [44 / 45, -56 / 15, 32 / 9, 0, 0, 0, 0],
        [19372 / 6561, -25360 / 2187, 64448 / 6561, -212 / 729, 0, 0, 0],
        [9017 / 3168, -355 / 33, 46732 / 5247, 49 / 176, -5103 / 18656, 0, 0],
        [35 / 384, 0, 500 / 1113, 125 / 192, -2187 / 6784, 11 / 84, 0],
        [71 / 57600, 0, -71 / 16695, 71 / 1920, -17253 / 339200, 22 / 525, -1 / 40],
        [35 / 384 - 1 / 2, 0, 500 / 1113, 125 / 192, -2187 / 6784, 11 / 84, -1 / 2],
    ]
)
_STAGES, _SIZE = 7, len(FIELDS)

_LANES = 8
_LAYOUT = LaneLayout(_LANES)
_STATE, _CONSTANTS = _LAYOUT.rows(_SIZE), _LAYOUT.rows(len(Constants._fields))
_SUMS = _LAYOUT.rows(_SIZE)
_SUN = _LAYOUT.rows(4)
# A lane's node is at the angle `offset` + `half_width` × `abscissa` from a base direction.
_BASE_COS, _BASE_SIN, _OFFSET, _HALF_WIDTH, _ABSCISSA, _WEIGHT = _LAYOUT.rows(6)
_SAMPLE_COS, _SAMPLE_SIN, _SWITCHING_SAMPLES, _SHADOW_SAMPLES, _SHADOW_RADIUS = _LAYOUT.rows(5)
_ARRAY_LAW, _PIECE = _LAYOUT.rows(len(ArrayLaw._fields)), _LAYOUT.rows(PIECE_SIZE)
_LEVEL = _LAYOUT.rows(len(PowerLevel._fields))
_INVERSE_AU, _POWER = _LAYOUT.rows(2)

# Scalar code addresses rows by these constants.
_Y, _C = ThrottledState(*_STATE), Constants(*_CONSTANTS)
_FIRST_SUM, _FIRST_SUN, _CONSTANT_ROWS = _SUMS[0], _SUN[0], len(_CONSTANTS)
_FIRST_ARRAY_LAW, _ARRAY_LAW_ROWS, _FIRST_PIECE = _ARRAY_LAW[0], len(_ARRAY_LAW), _PIECE[0]
_ADJOINTS = (_Y.lambda_eta, _Y.lambda_h, _Y.lambda_k, _Y.Jx, _Y.Jy, _Y.Jz)


class _Work(NamedTuple):
    y: Array
    trial: Array
    stages: Array
    lanes: Array
    harmonics: Array
    switches: Array
    edges: Array
    """These two hold the true longitudes of the switches and of the shadow's edges."""
    panels: Array
    """The rows are the cosine and the sine of each panel's middle, and of the trapezoid rule's offsets."""
    engines: SolarEngines


def run(
    constants: Array,
    states: Array,
    status: Array,
    terms: Terms,
    sun: LagrangeTable,
    engines: SolarEngines,
    log: Array,
) -> int:
    """Propagates the transfers, as `propagation.Kernel` describes."""
    lanes = _LAYOUT.new()
    lanes[_ABSCISSA], lanes[_WEIGHT] = _GAUSS_LEGENDRE
    lanes[_SAMPLE_COS], lanes[_SAMPLE_SIN] = np.cos(SAMPLE_ANGLES), np.sin(SAMPLE_ANGLES)
    lanes[_LEVEL] = np.array(PowerLevel())[:, None]
    panels = int(Constants(*constants).averaging_nodes.max(initial=0)) // _LANES
    (y, trial), (harmonics, switches, edges) = np.empty((2, _SIZE)), np.empty((3, 7))
    work = _Work(
        y,
        trial,
        np.empty((_STAGES, _SIZE)),
        lanes,
        harmonics,
        switches,
        edges,
        np.empty((2, panels)),
        engines,
    )
    return _propagate(constants, states, status, terms, sun, log, work)


_GAUSS_LEGENDRE = np.polynomial.legendre.leggauss(_LANES)


@lean_kernel
def _propagate(
    constants: Array, states: Array, status: Array, terms: Terms, sun: LagrangeTable, log: Array, work: _Work
) -> int:
    y, trial, stages, lanes = work.y, work.trial, work.stages, work.lanes
    points = 0
    for index in range(len(status)):
        if status[index] != TransferStatus.OK.value:
            continue
        _load(constants, states, index, y, work)
        end_time, tolerance = lanes[_C.end_time, 0], lanes[_C.tolerance, 0]
        # A logged transfer takes short steps, so that its log can be interpolated.
        max_step = (end_time - y[_Y.time]) / (1000 if log.shape[1] else 6)
        step, attempts = 0.1 * max_step, 0
        _averaged_rates(y, terms, sun, work, stages[0])
        while True:
            y[_Y.hamiltonian] = stages[0, _Y.hamiltonian]
            if points < log.shape[1]:
                for row in range(_SIZE):
                    log[row, points] = y[row]
            points += 1
            status[index] = _status(y, lanes, attempts)
            time_left = end_time - y[_Y.time]
            if time_left < 1e-14 * end_time or status[index] != TransferStatus.OK.value:
                break
            step, attempts = min(step, max_step, time_left), attempts + 1
            for stage in range(1, _STAGES):
                _add_stages(y, 1.0, step, stages, stage, trial)
                _averaged_rates(trial, terms, sun, work, stages[stage])
            ratio = _error_norm(y, step, stages, _STAGES) / tolerance
            # The pair's estimate can miss a cusp, so a step in which the arcs change must suit the trapezoid
            # rule.
            if _arcs_change(stages):
                ratio = max(_error_norm(y, step, stages, _STAGES + 1) / tolerance, ratio)
            if ratio < 1:
                trial[_Y.min_radius] = _lowest_periapsis(y, trial, stages, step)
                for row in range(_SIZE):
                    y[row], stages[0, row] = trial[row], stages[_STAGES - 1, row]
            step *= min(max(0.85 * ratio**-0.2, 0.2), 4.0) if math.isfinite(ratio) else 0.2
            attempts += _MAX_ATTEMPTS * (
                (step < 1e-13 * end_time and ratio >= 1) or not step > 1e-15 * end_time
            )
        for row in range(_SIZE):
            states[row, index] = y[row]
    return points


@jitable
def _load(constants: Array, states: Array, index: int, y: Array, work: _Work) -> None:
    for row in range(_SIZE):
        y[row] = states[row, index]
    for row in range(_CONSTANT_ROWS):
        _broadcast(work.lanes, _SIZE + row, constants[row, index])
    count = int(work.lanes[_C.averaging_nodes, 0]) // _LANES
    for panel in range(count):
        middle = (panel + 0.5) * (2 * math.pi / count)
        work.panels[0, panel], work.panels[1, panel] = math.cos(middle), math.sin(middle)


@jitable
def _broadcast(lanes: Array, row: int, value: float) -> None:
    for lane in range(_LANES):
        lanes[row, lane] = value


@jitable
def _averaged_rates(y: Array, terms: Terms, sun: LagrangeTable, work: _Work, rates: Array) -> None:
    """Fills `rates` with the averaged time derivatives of `y`. Its field `hamiltonian` gets H itself.

    Its field `is_on` gets the code of the pattern of the arcs.
    """
    lanes = work.lanes
    for row in range(INTEGRATED):
        _broadcast(lanes, row, y[row])
    if lanes[_C.shadow_depth, 0]:
        values = look_up_sun(
            sun, lanes[_C.epoch_s, 0] + y[_Y.time] * lanes[_C.time_unit_s, 0], lanes[_C.cone_km, 0]
        )
        for row in range(4):
            _broadcast(lanes, _FIRST_SUN + row, values[row])
        # A solver's guess may pass through the body, whose shadow must then stay inside the orbit.
        _broadcast(
            lanes, _SHADOW_RADIUS, min(lanes[_C.radius, 0], 0.995 * periapsis_radius(y[0], y[1], y[2]))
        )
    piece = _set_power_level(sun, work) if terms.power else 1
    _begin_average(lanes, _LANES, None)
    ignitions, pattern = _average_thrust(work, terms.power)
    panels = int(lanes[_C.averaging_nodes, 0]) // _LANES
    if terms.j2:  # Its terms are polynomials of degree 5 in cos L and sin L, so eight nodes are exact.
        _add_j2(lanes, _LANES, None)
    if lanes[_C.lambda_floor, 0] or terms.belts:
        _broadcast(lanes, _HALF_WIDTH, 1 / panels)
        for panel in range(panels):
            _broadcast(lanes, _OFFSET, (panel + 0.5) * (math.pi / 4) / panels)
            if lanes[_C.lambda_floor, 0]:
                _add_floor(lanes, _LANES, None)
            if terms.belts:
                _add_belts(lanes, _LANES, None)
    for row in range(_SIZE):
        total = 0.0
        for lane in range(_LANES):
            total += lanes[_FIRST_SUM + row, lane]
        rates[row] = total
    mean_motion = (math.sqrt(1 - y[_Y.h] ** 2 - y[_Y.k] ** 2) / y[_Y.eta]) ** 3
    rates[_Y.time], rates[_Y.swept], rates[_Y.L] = 1.0, mean_motion, rates[_Y.L] + mean_motion
    rates[_Y.burn_count] = (piece > 0) * ignitions * mean_motion / (2 * math.pi)
    rates[_Y.is_on] = pattern + 1024 * piece
    _hold_longitude_adjoint(y, rates)


@jitable
def _set_power_level(sun: LagrangeTable, work: _Work) -> int:
    """Sets the engine's level at the central body's distance from the Sun, and returns the piece's index."""
    lanes, (arrays, pieces), engine = work.lanes, work.engines, int(work.lanes[_C.engine, 0])
    j2000_s = lanes[_C.epoch_s, 0] + lanes[_Y.time, 0] * lanes[_C.time_unit_s, 0]
    # About the Sun an averaged transfer only seeds a search, and takes the power at its semi-major axis.
    inverse_a = (1 - lanes[_Y.h, 0] ** 2 - lanes[_Y.k, 0] ** 2) / lanes[_Y.eta, 0] ** 2
    _broadcast(
        lanes,
        _INVERSE_AU,
        lanes[_C.au, 0] * inverse_a if lanes[_C.au, 0] else look_up_inverse_au(sun, j2000_s),
    )
    for row in range(_ARRAY_LAW_ROWS):
        _broadcast(lanes, _FIRST_ARRAY_LAW + row, arrays[engine, row])
    _find_power(lanes, _LANES, None)
    piece = find_piece(pieces[engine], lanes[_POWER, 0])
    for row in range(PIECE_SIZE):
        _broadcast(lanes, _FIRST_PIECE + row, pieces[engine, piece, row])
    _find_level(lanes, _LANES, None)
    return piece


@jitable
def _hold_longitude_adjoint(y: Array, rates: Array) -> None:
    """Corrects the rate of J so that λL stays 0. Only a grazing eclipse, whose term is bounded, needs it."""
    h, k, p, q, λh, λk = y[_Y.h], y[_Y.k], y[_Y.p], y[_Y.q], y[_Y.lambda_h], y[_Y.lambda_k]
    Jx, Jy, Jz, half_K = y[_Y.Jx], y[_Y.Jy], y[_Y.Jz], 0.5 * (1 + p * p + q * q)
    dp, dq, dJz = rates[_Y.p], rates[_Y.q], rates[_Y.Jz]
    Jzn = (Jz + Jx * p - Jy * q) / half_K
    dJzn = (dJz + rates[_Y.Jx] * p - rates[_Y.Jy] * q + (Jx - Jzn * p) * dp - (Jy + Jzn * q) * dq) / half_K
    dλL = dJzn - dJz - rates[_Y.lambda_h] * k - λh * rates[_Y.k] + rates[_Y.lambda_k] * h + λk * rates[_Y.h]
    rates[_Y.Jx], rates[_Y.Jy], rates[_Y.Jz] = rates[_Y.Jx] - dλL * p, rates[_Y.Jy] + dλL * q, dJz - dλL


@jitable
def _average_thrust(work: _Work, is_solar: bool) -> tuple[int, int]:
    """Adds the thrust arcs and the shadow's edges to the sums.

    Returns the number of ignitions in one revolution, and a code that changes with the pattern of the arcs.
    """
    lanes, switches, edges = work.lanes, work.switches, work.edges
    switch_count, edge_count, is_on, in_shadow = 0, 0, True, False
    is_smoothed, harmonics = lanes[_C.smoothing, 0] > 0, work.harmonics
    can_coast = is_smoothed or lanes[_C.is_bang_bang, 0] > 0
    fit_harmonics(lanes[_SWITCHING_SAMPLES], harmonics)
    if can_coast:
        switch_count, is_on = harmonic_roots(harmonics, switches[:6])
    else:
        # The thrust turns abruptly where the primer vector nearly vanishes, so its extrema split the panels.
        harmonics[0] = 0.0
        for n in range(1, 4):
            harmonics[2 * n - 1], harmonics[2 * n] = n * harmonics[2 * n], -n * harmonics[2 * n - 1]
        switch_count = harmonic_roots(harmonics, switches[:6])[0]
    if lanes[_C.shadow_depth, 0]:
        edge_count, in_shadow = _find_shadow_edges(work)
    switches[switch_count] = edges[edge_count] = math.inf
    panels = int(lanes[_C.averaging_nodes, 0]) // _LANES
    width, start, ignitions, cutoffs, switch, edge = 2 * math.pi / panels, 0.0, 0, 0, 0, 0
    for panel in range(panels):
        panel_end = (panel + 1) * width
        _broadcast(lanes, _BASE_COS, work.panels[0, panel])
        _broadcast(lanes, _BASE_SIN, work.panels[1, panel])
        while start < panel_end:
            end = min(panel_end, switches[switch], edges[edge])
            if is_on or is_smoothed or in_shadow:
                _broadcast(lanes, _OFFSET, 0.5 * (start + end) - (panel + 0.5) * width)
                _broadcast(lanes, _HALF_WIDTH, 0.5 * (end - start))
                _broadcast(lanes, _Y.is_on, 1.0 * is_on)
                _broadcast(lanes, _Y.in_shadow, 1.0 * in_shadow)
                if is_solar:
                    _add_arc(lanes, _LANES, True)
                else:
                    _add_arc(lanes, _LANES, None)
            was_burning = is_on and not in_shadow
            if end == switches[switch]:
                is_on, switch = is_on != can_coast, switch + 1
            elif end == edges[edge]:
                in_shadow, edge, cutoffs = not in_shadow, edge + 1, cutoffs + is_on
            start, ignitions = end, ignitions + (is_on and not in_shadow and not was_burning)
    return ignitions, edge_count + (
        0 if is_smoothed else 8 * cutoffs + 64 * can_coast * (switch_count or is_on)
    )


@jitable
def _find_shadow_edges(work: _Work) -> tuple[int, bool]:
    """Fills `edges`, sums their terms, and returns their number and whether L = 0 is in shadow."""
    lanes, edges = work.lanes, work.edges
    fit_harmonics(lanes[_SHADOW_SAMPLES], work.harmonics)
    count, is_inside = harmonic_roots(work.harmonics, edges[:6])
    # The polynomial also has the roots of the shadow's mirror image on the sunlit side.
    p, q, sin_half_angle = lanes[_Y.p, 0], lanes[_Y.q, 0], lanes[_FIRST_SUN + 3, 0]
    x, y, z = lanes[_FIRST_SUN, 0], lanes[_FIRST_SUN + 1, 0], lanes[_FIRST_SUN + 2, 0]
    tilt, offset = 2 * (z + p * x - q * y) / (1 + p * p + q * q), lanes[_SHADOW_RADIUS, 0] * sin_half_angle
    kept, starts_in_shadow = 0, False
    _broadcast(lanes, _HALF_WIDTH, 0.0)
    for root in range(count):
        cos, sin = math.cos(edges[root]), math.sin(edges[root])
        w = 1 + lanes[_Y.k, 0] * cos + lanes[_Y.h, 0] * sin
        if lanes[_Y.eta, 0] ** 2 * (x * cos + y * sin + tilt * (q * sin - p * cos)) < offset * w:
            starts_in_shadow = is_inside if kept == 0 else starts_in_shadow
            edges[kept], lanes[_HALF_WIDTH, kept] = edges[root], 1.0
            lanes[_BASE_COS, kept], lanes[_BASE_SIN, kept] = cos, sin
            kept += 1
        is_inside = not is_inside
    if kept:
        _add_shadow_edges(lanes, _LANES, None)
    return kept, starts_in_shadow


@jitable
def _add_stages(
    y: Array, y_weight: float, step: float, stages: Array, tableau_row: int, total: Array
) -> None:
    for row in range(_SIZE):
        total[row] = y_weight * y[row]
    for stage in range(tableau_row):
        weight = step * _TABLEAU[tableau_row, stage]
        for row in range(_SIZE):
            total[row] += weight * stages[stage, row]


@jitable
def _arcs_change(stages: Array) -> bool:
    changes = False
    for stage in range(1, _STAGES):
        changes |= stages[stage, _Y.is_on] != stages[0, _Y.is_on]
    return changes


@jitable
def _error(step: float, stages: Array, estimate: int, row: int) -> float:
    total = 0.0
    for stage in range(_STAGES):
        total += _TABLEAU[estimate, stage] * stages[stage, row]
    return step * total


@jitable
def _error_norm(y: Array, step: float, stages: Array, estimate: int) -> float:
    """Measures each local error as an angle or a ratio, and returns their norm."""
    adjoint_norm2 = in_adjoints = 0.0
    for row in _ADJOINTS:
        adjoint_norm2 += float(y[row]) ** 2
        in_adjoints += _error(step, stages, estimate, row) ** 2
    in_plane = (_error(step, stages, estimate, _Y.eta) / y[_Y.eta]) ** 2
    in_plane += _error(step, stages, estimate, _Y.h) ** 2 + _error(step, stages, estimate, _Y.k) ** 2
    out_of_plane = _error(step, stages, estimate, _Y.p) ** 2 + _error(step, stages, estimate, _Y.q) ** 2
    out_of_plane /= float(1 + y[_Y.p] ** 2 + y[_Y.q] ** 2)
    return math.sqrt(in_plane + out_of_plane + in_adjoints / adjoint_norm2) + 1e-300


@jitable
def _lowest_periapsis(start: Array, end: Array, stages: Array, step: float) -> float:
    """Returns the lowest periapsis so far. The inside of a step is sampled only where it may be lower."""
    lowest = float(start[_Y.min_radius])
    ends = min(periapsis_radius(start[0], start[1], start[2]), periapsis_radius(end[0], end[1], end[2]))
    samples = 32 if ends < 1.02 * lowest else 1
    return min(lowest, min_periapsis(start, end, stages[0], stages[_STAGES - 1], step, samples))


@jitable
def _status(y: Array, lanes: Array, attempts: int) -> int:
    e = math.sqrt(y[_Y.h] ** 2 + y[_Y.k] ** 2)
    if y[_Y.min_radius] < lanes[_C.impact_radius, 0]:
        return TransferStatus.HIT_BODY.value
    if e > _MAX_E or y[_Y.eta] ** 2 > lanes[_C.max_radius, 0] * (1 - e):
        return TransferStatus.ESCAPED.value
    if lanes[_C.burn_rate, 0] * y[_Y.burn_time] > lanes[_C.max_burned, 0]:
        return TransferStatus.BURNED_OUT.value
    return TransferStatus.STALLED.value if attempts > _MAX_ATTEMPTS else TransferStatus.OK.value


def _node(block: LaneBlock, cos_L: SimdVector, sin_L: SimdVector) -> tuple[ThrottledState, Constants]:
    y = ThrottledState(*block.read(_STATE))._replace(cos_L=cos_L, sin_L=sin_L)
    return y, Constants(*block.read(_CONSTANTS))


def _engine(block: LaneBlock) -> CanonicalEngine:
    """Returns the engine at the present power, for each unit of the reference mass flow."""
    return CanonicalEngine(block[_C.accel] * PowerLevel(*block.read(_LEVEL)).ratio, block[_C.burn_rate])


def _mean_anomaly_weight(y: ThrottledState, over_w: SimdVector) -> SimdVector:
    """Returns ρ = (1 − e²)^(3/2) / w², the derivative of the mean anomaly with respect to L."""
    G2 = 1 - y.h * y.h - y.k * y.k
    return G2 * G2.sqrt() * (over_w * over_w)


def _accumulate(block: LaneBlock, y: ThrottledState, over_w: SimdVector, terms: equations.Increments) -> None:
    """Adds a term's increments to the sums. The weight ρ depends on h and k, which adds to λh and λk."""
    if "hamiltonian" in terms:
        H, per_G2 = terms["hamiltonian"], 3 / (1 - y.h * y.h - y.k * y.k)
        terms["lambda_h"] += H * (y.h * per_G2 + 2 * y.sin_L * over_w)
        terms["lambda_k"] += H * (y.k * per_G2 + 2 * y.cos_L * over_w)
    for row, name in zip(_SUMS, FIELDS, strict=True):
        if name in terms:
            block[row] = block[row] + terms[name]


@_LAYOUT.across_lanes
def _find_power(lanes: ActiveLanes, _: bool) -> None:
    for block in lanes:
        law, inverse_au = ArrayLaw(*block.read(_ARRAY_LAW)), block[_INVERSE_AU]
        loss = solar_power.array_loss(law, inverse_au, block[_Y.time] * block[_C.time_unit_s])
        block[_POWER] = solar_power.available_power(law, inverse_au, loss)[0]


@_LAYOUT.across_lanes
def _find_level(lanes: ActiveLanes, _: bool) -> None:
    for block in lanes:
        block.write(_LEVEL, solar_power.power_level(Piece.from_row(block.read(_PIECE)), block[_POWER]))


@_LAYOUT.across_lanes
def _begin_average(lanes: ActiveLanes, _: bool) -> None:
    """Clears the sums, and samples the polynomials that are positive where S is, and in the shadow's cone."""
    for block in lanes:
        block.write(_SUMS, [0.0] * _SIZE)
        y, c = _node(block, block[_SAMPLE_COS], block[_SAMPLE_SIN])
        B, w = primer_vector(y.reduced), latus_ratio(y.reduced)
        gain, threshold = _engine(block).accel * y.eta, y.lambda_m * (1 - c.burn_rate * y.burn_time) * w
        threshold = where(c.is_bang_bang + c.smoothing > 0.0, threshold, 0.0)
        block[_SWITCHING_SAMPLES] = gain * gain * dot(B, B) - threshold * abs(threshold)
        (*sun, sin_half_angle), latus, radius_w = block.read(_SUN), y.eta * y.eta, block[_SHADOW_RADIUS] * w
        behind = latus * dot(equations.radial_direction(y), sun) - radius_w * sin_half_angle
        tangent2 = (1 - sin_half_angle * sin_half_angle) * (latus * latus - radius_w * radius_w)
        block[_SHADOW_SAMPLES] = behind * behind - tangent2


@_LAYOUT.across_lanes
def _add_arc(lanes: ActiveLanes, is_solar: bool) -> None:
    for block in lanes:
        angle = block[_OFFSET] + block[_HALF_WIDTH] * block[_ABSCISSA]
        y, c = _node(block, *simd.rotate(block[_BASE_COS], block[_BASE_SIN], angle))
        engine, level = _engine(block), PowerLevel(*block.read(_LEVEL))
        at = equations.primer(y, engine)
        dt = _mean_anomaly_weight(y, at.over_w) * block[_HALF_WIDTH] * block[_WEIGHT] * (0.5 / math.pi)
        throttle, value = equations.smoothed_throttle(at.switching, c.smoothing)
        throttle = where(c.smoothing > 0.0, throttle, y.is_on)
        value, lit_dt = (
            where(c.smoothing > 0.0, value, y.is_on * at.switching),
            dt * (1 - c.shadow_depth * y.in_shadow),
        )
        terms = equations.thrust_term(y, engine, at, throttle * level.duty * lit_dt)
        terms |= equations.power_totals(y, c, level, throttle * lit_dt) if is_solar else {}
        _accumulate(
            block,
            y,
            at.over_w,
            terms | {"hamiltonian": value * level.duty * lit_dt, "eclipse_time": y.in_shadow * dt},
        )


@_LAYOUT.across_lanes
def _add_shadow_edges(lanes: ActiveLanes, _: bool) -> None:
    """Adds −(ρ δ S / 2π) ∇g / |∂g/∂L| for each lane that holds an edge, as `_HALF_WIDTH` marks."""
    for block in lanes:
        y, c = _node(block, block[_BASE_COS], block[_BASE_SIN])
        at, (*sun, sin_half_angle) = (
            equations.primer(y, _engine(block)),
            block.read(_SUN),
        )
        radius = block[_SHADOW_RADIUS]
        gradient = equations.shadow_gradient(y, radius, Sun(tuple(sun), sin_half_angle), at.over_w)
        u = abs(gradient.by_longitude) / (radius * _GRAZING_LIMIT)
        over_slope = where(u < 1.0, u * (9 - 8 * u), 1 / u) / (radius * _GRAZING_LIMIT)
        value = where(
            c.is_bang_bang + c.smoothing > 0.0,
            equations.smoothed_throttle(at.switching, c.smoothing)[1],
            at.switching,
        )
        multiplier = (
            c.shadow_depth
            * value
            * PowerLevel(*block.read(_LEVEL)).duty
            * _mean_anomaly_weight(y, at.over_w)
            * over_slope
            * (0.5 / math.pi)
        )
        jump = equations.shadow_jump(y, gradient, multiplier, at.over_w)
        is_edge = block[_HALF_WIDTH] > 0.0
        _accumulate(block, y, at.over_w, {name: where(is_edge, change, 0.0) for name, change in jump.items()})


@_LAYOUT.across_lanes
def _add_j2(lanes: ActiveLanes, _: bool) -> None:
    for block in lanes:
        y, c = _node(block, block[_SAMPLE_COS], block[_SAMPLE_SIN])
        over_w = 1 / latus_ratio(y.reduced)
        dt = _mean_anomaly_weight(y, over_w) * (1 / _LANES)
        _accumulate(block, y, over_w, equations.j2_term(y, c.oblateness, dt, over_w))


def _trapezoid_node(block: LaneBlock) -> tuple[ThrottledState, Constants, SimdVector, SimdVector]:
    """Returns the state and the constants at `_OFFSET` past each sample, with 1/w and the node's weight."""
    y, c = _node(block, *simd.rotate(block[_SAMPLE_COS], block[_SAMPLE_SIN], block[_OFFSET]))
    over_w = 1 / latus_ratio(y.reduced)
    return y, c, over_w, _mean_anomaly_weight(y, over_w) * block[_HALF_WIDTH] * (1 / _LANES)


@_LAYOUT.across_lanes
def _add_floor(lanes: ActiveLanes, _: bool) -> None:
    for block in lanes:
        y, c, over_w, dt = _trapezoid_node(block)
        angle = dt / (over_w * over_w * (y.eta * y.eta * y.eta))
        _accumulate(block, y, over_w, equations.floor_term(y, c, angle, over_w))


@_LAYOUT.across_lanes
def _add_belts(lanes: ActiveLanes, _: bool) -> None:
    for block in lanes:
        y, c, over_w, dt = _trapezoid_node(block)
        _accumulate(block, y, over_w, equations.belt_term(y, c.belt_radius, c.fluence_weight, dt, over_w))
