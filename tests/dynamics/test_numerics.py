"""The integrator's parts, against closed forms."""

import numba
import numpy as np
import pytest

from dynamics.numerics import runge_kutta, simd
from dynamics.numerics.hermite import quintic_minimum
from dynamics.numerics.simd import LaneLayout


def kepler_step(size):
    """One step from periapsis at e = 0.3: the errors of the ninth- and the eighth-order solution."""
    start, stages = [0.7 + 0j, 1j * np.sqrt(1.3 / 0.7)], []
    for row in runge_kutta.STAGE_WEIGHTS:
        r, v = runge_kutta.combine_stages(row, stages.__getitem__, start)
        stages.append([size * v, -size * r / abs(r) ** 3])
    ninth = runge_kutta.combine_stages(runge_kutta.SOLUTION_WEIGHTS, stages.__getitem__, start)[0]
    eighth = ninth - runge_kutta.combine_stages(runge_kutta.ERROR_WEIGHTS, stages.__getitem__, [0, 0])[0]
    anomaly = size
    for _ in range(60):
        anomaly = size + 0.3 * np.sin(anomaly)
    truth = np.cos(anomaly) - 0.3 + 1j * np.sqrt(1 - 0.3**2) * np.sin(anomaly)
    return np.abs([ninth - truth, eighth - truth])


def test_verners_pair_has_orders_9_and_8():
    ninth, eighth = np.log2(kepler_step(0.2) / kepler_step(0.1)) - 1
    assert ninth > 8.5
    assert 7.5 < eighth < ninth


@pytest.mark.parametrize(("reach", "error"), [(simd.MAX_ROTATION_RAD, 1e-13), (0.1, 1e-15)])
def test_turn_adds_an_angle(reach, error):
    start, angle = np.random.default_rng(0).uniform(-1, 1, (2, 5000)) * [[np.pi], [reach]]
    cos, sin = simd.rotate(np.cos(start), np.sin(start), angle)
    assert np.abs(cos + 1j * sin - np.exp(1j * start) * np.exp(1j * angle)).max() < error


@pytest.mark.parametrize("count", [16, 32])
def test_quintic_minimum_is_found_in_every_lane(count):
    layout = LaneLayout(count)
    layout.rows(9)

    @layout.across_lanes
    def find(lanes, option):
        for block in lanes:
            block.write(range(7, 9), quintic_minimum(block.read(range(3)), block.read(range(3, 6)), block[6]))

    lowest_at, lanes = np.linspace(0.05, 3, count), layout.new()
    for lane, centre in enumerate(lowest_at):
        curve = np.polynomial.Polynomial([5, 0, 1, 0.05, 0.02, 0.003])(np.polynomial.Polynomial([-centre, 1]))
        lanes[:7, lane] = [*(curve.deriv(order)(at) for at in (0, 2) for order in range(3)), 2]
    numba.njit(lambda array: find(array, count, None))(lanes)
    assert lanes[7] == pytest.approx(np.where(lowest_at < 2, 5, lanes[3]), abs=1e-9)
    assert 2 * lanes[8] == pytest.approx(np.minimum(lowest_at, 2), abs=1e-4)
