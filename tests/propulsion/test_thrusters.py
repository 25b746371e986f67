"""Thrusters and the sharing of power, against EMTG's tables and the rule as `reference` writes it."""

import numpy as np
import pytest

from dynamics.parameters import take_rows
from dynamics.propulsion.engines import SolarElectric
from tests.propulsion import reference
from tests.propulsion.reference import AEPS_KW, AEPS_MN, AEPS_S, G0_M_S2, GAMMA, RANGES_KW

TABLE = {
    "table_power_kw": AEPS_KW.tolist(),
    "table_thrust_n": (AEPS_MN / 1e3).tolist(),
    "table_isp_s": AEPS_S.tolist(),
}


@pytest.mark.parametrize(
    ("name", "kw", "mn", "isp_s"),
    [
        ("nstar", 2.6, 93.37, 3011),
        ("NEXT", 7.36, 234.25, 4129),
        ("BPT-4000", 4.839, 280.97, 1865),
        *(("aeps", *point) for point in zip(AEPS_KW, AEPS_MN, AEPS_S, strict=True)),
    ],
)
def test_a_thruster_gives_its_listed_thrust_and_specific_impulse(name, kw, mn, isp_s):
    thrust_n, flow_kg_s, on, used_kw = SolarElectric(thruster=name).power_curve.at(kw)
    assert 1e3 * thrust_n == pytest.approx(mn, abs=0.005)
    assert thrust_n / flow_kg_s / G0_M_S2 == pytest.approx(isp_s, abs=0.5)
    assert (on, used_kw) == (1, kw)


@pytest.mark.parametrize(
    ("name", "count", "range_kw"),
    [
        *((name, count, None) for name in RANGES_KW for count in (1, 3, 20)),
        ("nstar", 5, (2.0, 2.5)),  # The second, third and fourth thrusters must wait for their least power.
        ("aeps", 4, (7.0, 10.4)),
        ("next", 3, (5.0, 5.0)),
    ],
)
def test_thrusters_share_power_by_the_rule_and_continuously(name, count, range_kw):
    limits = dict(zip(("min_power_kw", "max_power_kw"), range_kw or (), strict=False))
    curve = SolarElectric(thruster=name, count=count, duty_cycle=0.9, **limits).power_curve
    low_kw, high_kw = range_kw or RANGES_KW[name]
    random = np.random.default_rng(0)
    power_kw = np.r_[random.uniform(-1, (count + 1) * high_kw, 500), curve.low_kw * 1.002]
    thrust_n, flow_kg_s, on = np.array([reference.shared(name, count, kw, range_kw) for kw in power_kw]).T
    np.testing.assert_allclose(curve.at(power_kw)[:3], [0.9 * thrust_n, 0.9 * flow_kg_s, on], rtol=1e-11)
    # On a ramp the power taken is all that is available, which is at most 0.5% above the thrusters' limit.
    rtol = 0.005 if low_kw == high_kw else 1e-14
    np.testing.assert_allclose(curve.at(power_kw)[3], np.clip(power_kw, 0, on * high_kw), rtol=rtol)
    assert curve.low_kw[0] == low_kw and (np.diff(curve.low_kw) > 0).all()
    breaks_kw = curve.low_kw[1:]
    np.testing.assert_allclose(curve.at(np.nextafter(breaks_kw, 0))[:2], curve.at(breaks_kw)[:2], rtol=1e-11)


def test_a_table_of_ones_own_is_linear_in_thrust_and_flow():
    power_kw = np.linspace(0.1, 30, 77)
    expected = np.array([reference.shared("aeps", 2, kw) for kw in power_kw]).T
    np.testing.assert_allclose(SolarElectric(**TABLE, count=2).power_curve.at(power_kw)[:3], expected)


def test_with_no_array_every_thruster_is_at_full_power():
    engine = SolarElectric(isp_s=2000.0, efficiency=0.6, max_power_kw=4.0, count=3)
    thrust_n, _, on, used_kw = engine.power_curve.at(engine.available_power_kw(30.0, 1e9))
    assert thrust_n == pytest.approx(2 * 0.6 * 12e3 / (2000 * G0_M_S2))
    assert (on, used_kw) == (3, 12)


def test_the_arrays_power_falls_with_distance_and_age():
    array = {"power_kw": 5.0, "decay_per_year": 0.03, "age_days": 365.25, "reserved_kw": 0.4}
    engine, au = SolarElectric(thruster="nstar", array_coefficients=GAMMA, **array), np.array([0.7, 1, 5])
    expected_kw = reference.array_kw(5, au, 3, 0.03) - 0.4
    assert engine.available_power_kw(au, 2 * 365.25 * 86400) == pytest.approx(expected_kw, rel=1e-13)


@pytest.mark.parametrize(
    ("law", "key", "values"),
    [
        ({"thruster": "nstar"}, "thruster", ["nstar", "NEXT", "bpt-4000", "aeps"]),
        (TABLE, "table_power_kw.2", [5.0, 7.0, 9.0]),
        ({"isp_s": 2000.0, "efficiency": 0.6}, "isp_s", [1500.0, 3000.0]),
    ],
)
def test_no_row_of_a_curve_depends_on_its_batch(law, key, values):
    random, size = np.random.default_rng(1), 40
    ranges = {"duty_cycle": (0.5, 1), "min_power_kw": (0, 3), "max_power_kw": (2, 13), "power_kw": (1, 40)}
    numbers = {name: random.uniform(*limits, size) for name, limits in ranges.items()}
    numbers |= {key: random.choice(values, size), "count": random.integers(1, 6, size).astype(float)}
    batch, au = SolarElectric.model_construct(**law).varied(numbers), random.uniform(0.7, 2, size)
    curve = batch.power_curve
    whole = np.array(curve.at(batch.available_power_kw(au, 1e7)))
    assert len(set(whole[2])) > 3
    for row in range(size):
        scalars = batch.varied({name: each[row].item() for name, each in numbers.items()})
        for engine in (take_rows(batch, np.array([row])), scalars):
            alone = engine.power_curve
            width = alone.low_kw.shape[-1]
            for part, rows in zip(alone, curve, strict=True):
                np.testing.assert_array_equal(part.ravel(), rows[row, :width].ravel())
            assert np.isinf(curve.low_kw[row, width:]).all()
            outputs = alone.at(engine.available_power_kw(au[row], 1e7))
            np.testing.assert_array_equal(np.ravel(outputs), whole[:, row])


def test_a_thruster_that_a_varied_limit_holds_below_its_range_never_starts():
    engine = SolarElectric(thruster="nstar", max_power_kw=2.0).varied(
        {"thruster": np.array(["nstar", "aeps"])}
    )
    assert engine.power_curve.at(np.inf)[2].tolist() == [1, 0]


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"thruster": "nexus"}, "no thruster named 'nexus'. Choose one of nstar, next, bpt-4000, aeps"),
        ({"thruster": "next", "isp_s": 3000.0}, "only one of these four"),
        ({"thruster": "next", **TABLE}, "only one of these four"),
        ({"table_power_kw": [1.0, 2.0]}, "table_power_kw, table_thrust_n and table_isp_s"),
        (TABLE | {"table_isp_s": [1.0, 2.0]}, "table_thrust_n has 5, table_isp_s has 2"),
        (TABLE | {"table_power_kw": [1.0, 2.0, 2.0, 3.0, 4.0]}, "must rise"),
        ({"thruster": "nstar", "max_power_kw": 3.0}, "range of nstar, which is 0.525 to 2.6 kW"),
        (TABLE | {"min_power_kw": 1.0}, "range of the table, which is 2.7 to 12.5 kW"),
        ({"isp_s": 2000.0, "efficiency": 0.6}, "Give power_kw"),
        ({"isp_s": 2000.0, "efficiency": 0.6, "power_kw": 5.0, "count": 2}, "Add max_power_kw"),
        ({"thruster": "nstar", "reserved_kw": 0.3}, "reserved_kw needs a solar array"),
        ({"thruster": "nstar", "power_kw": 5.0, "array_coefficients": [0.0] * 5}, "power at 1 au"),
    ],
)
def test_an_invalid_engine_gives_an_error_with_a_remedy(keys, message):
    with pytest.raises(ValueError, match=message):
        SolarElectric(**keys)
