"""Solar-electric burns in the propagator and its models, against SciPy with the laws of `reference`."""

from itertools import pairwise

import numpy as np
import pytest

from dynamics.environment.bodies import Body
from dynamics.parameters import take_rows
from dynamics.propagation.parameters import FiniteBurn
from dynamics.propagation.propagator import PropagatorSetup, propagate
from dynamics.propulsion.engines import ConstantAcceleration, ConstantThrust, SolarElectric, scale_thrust
from optim.errors import InputError
from tests.mission.helpers import cartesian, evaluate_mission, final_state, mission_case
from tests.propagation.reference import AU, LEO, scipy_propagate, unit
from tests.propulsion import reference
from tradespace.case.build import build_problem

SUN, YEAR_S = Body(name="sun"), 365.25 * 86400
START = np.array([AU, 0, 0, -3.0, 33.5, 1.0])
ARRAY = {
    "array_coefficients": reference.GAMMA,
    "decay_per_year": 0.03,
    "age_days": 365.25,
    "reserved_kw": 0.4,
}


@pytest.mark.parametrize(
    ("name", "count", "rating_kw", "range_kw", "years"),
    [
        ("nstar", 3, 8.5, None, 2.2),
        ("aeps", 2, 26.0, None, 2.2),
        ("next", 3, 20.0, (4.5, 6.0), 2.2),
        ("bpt-4000", 3, 12.0, None, -1.5),
    ],
)
def test_a_mission_burn_agrees_with_scipy_as_thrusters_start_and_stop(
    name, count, rating_kw, range_kw, years
):
    def power_kw(t, y):
        return reference.array_kw(rating_kw, np.linalg.norm(y[:3]) / AU, 1 + t / YEAR_S, 0.03) - 0.4

    def thrust_law(t, y):
        thrust_n, flow_kg_s, _ = reference.shared(name, count, power_kw(t, y), range_kw)
        return 0.9 * thrust_n * unit(y[3:6]), 0.9 * flow_kg_s

    # SciPy's error estimate is poor across a kink, so one pass finds the kinks and another stops at each.
    options = {"mass_kg": 9000.0, "mu": SUN.mu_km3_s2, "j2": 0}
    kinks = [lambda t, y, kw=kw: power_kw(t, y) - kw for kw in reference.kinks_kw(name, count, range_kw)]
    first = scipy_propagate(START, years * YEAR_S, thrust_law, events=kinks, max_step=5e5, **options)
    truth, on = START, []
    for span_s in pairwise([0, *sorted(np.concatenate(first.t_events), key=abs), years * YEAR_S]):
        truth = scipy_propagate(truth, span_s, thrust_law, **options).y[:, -1]
        middle_s = np.mean(span_s)
        on.append(reference.shared(name, count, power_kw(middle_s, first.sol(middle_s)), range_kw)[2])
    assert {-1, 1} <= set(np.diff(on))
    engine = {"thruster": name, "count": count, "duty_cycle": 0.9, "power_kw": rating_kw} | ARRAY
    engine |= dict(zip(("min_power_kw", "max_power_kw"), range_kw or (), strict=False))
    burn = {"name": "a", "state": cartesian(START), "burn": {"frame": "velocity"}}
    row = evaluate_mission(
        burn | {"duration_s": years * YEAR_S}, body="sun", craft={"mass_kg": 9000.0}, engine=engine
    )
    assert np.linalg.norm(final_state(row)[:3] - truth[:3]) < 0.01
    assert row["a.mass_kg"] == pytest.approx(truth[6], abs=1e-7)


def test_each_design_has_its_own_thrusters_and_none_depends_on_its_batch():
    random, size, setup = np.random.default_rng(0), 24, PropagatorSetup(SUN)
    varied = {
        "thruster": random.choice(list(reference.RANGES_KW), size),
        "count": random.integers(1, 5, size).astype(float),
        "power_kw": random.uniform(1, 30, size),
        "array_coefficients.1": random.uniform(1.2, 1.4, size),
    }
    engine = SolarElectric(thruster="nstar", power_kw=5.0, **ARRAY).varied(varied)
    whole = propagate(setup, 0.0, np.tile(START, (size, 1)), 9000.0, 2 * YEAR_S, FiniteBurn(engine))
    assert not whole.status.any() and len(set(whole.mass_kg)) > size / 2
    for row in range(size):
        burn = FiniteBurn(take_rows(engine, np.array([row])))
        alone = propagate(setup, 0.0, START, 9000.0, 2 * YEAR_S, burn)
        assert np.array_equal(alone.states[0], whole.states[row]) and alone.mass_kg[0] == whole.mass_kg[row]


@pytest.mark.parametrize(
    "engine",
    [
        SolarElectric(thruster="aeps"),
        ConstantThrust(thrust_n=0.6129, isp_s=2826.0),
        ConstantAcceleration(accel_km_s2=0.6129e-6, isp_s=2826.0),
    ],
)
def test_a_scaled_engine_has_that_multiple_of_the_thrust_at_the_same_specific_impulse(engine):
    factors, exhaust_m_s = np.array([0.5, 1.0, 1.3]), 2826 * reference.G0_M_S2
    burn = FiniteBurn(scale_thrust(engine, factors))
    result = propagate(PropagatorSetup(SUN), 0.0, np.tile(START, (3, 1)), 1000.0, 1e7, burn)
    used = factors * 0.6129 / exhaust_m_s * 1e7 / 1000
    fractions = np.exp(-used) if isinstance(engine, ConstantAcceleration) else 1 - used
    assert result.mass_kg == pytest.approx(1000 * fractions, rel=1e-10)
    assert result.dv_km_s == pytest.approx(-exhaust_m_s / 1000 * np.log(fractions), rel=1e-10)


def propagate_case(engine, body="earth", state=LEO, **keys):
    case = {"model": "propagate", "body": body, "departure": cartesian(state), "duration_s": 1e4}
    return build_problem(case | {"engine": engine, "burns": [{"time_s": 0.0}]} | keys)


def test_an_array_too_weak_to_start_the_thruster_is_named_as_the_cause():
    weak, message = (
        {"thruster": "aeps", "power_kw": 3.0, "reserved_kw": 0.5},
        "too weak to start aeps.* 2.7 kW",
    )
    with pytest.raises(InputError, match=f"{message}.* after the reserve of 0.5 kW, at 0.977 au"):
        propagate_case(weak)
    with pytest.raises(InputError, match=f"{message}.* at 1 au"):
        propagate_case(weak, "sun", np.array([AU, 0, 0, 0, 33.0, 0]))
    with pytest.raises(InputError, match=f"segments.a.*{message}"):
        mission_case({"name": "a", "state": cartesian(LEO), "burn": {}, "duration_s": 1e4}, engine=weak)


def test_an_array_that_may_yet_start_the_thruster_is_accepted():
    engine, outward = {"thruster": "aeps", "power_kw": 2.0}, np.array([AU, 0, 0, 0, 33.0, 0])
    propagate_case(engine, "venus")
    propagate_case(engine, "sun", np.array([AU, 0, 0, 0, 26.0, 0]))
    propagate_case(engine, "sun", outward, burns=[{"dv_km_s": [0.0, -7.0, 0.0]}, {"time_s": 9.0}])
    propagate_case(engine, inputs={"engine.power_kw": [1.0, 3.0]})


@pytest.mark.parametrize(
    ("engine", "message"),
    [
        ({"isp_s": 300.0}, "'thrust_n' is missing"),
        ({"isp_s": 300.0, "thrust": 5.0}, "Did you mean 'thrust_n'"),
        ({"thrustr": "nstar"}, "Did you mean 'thruster'"),
        ({"thruster": "nstra"}, "Choose one of nstar, next"),
    ],
)
def test_an_engine_of_no_clear_kind_gives_an_error_with_a_remedy(engine, message):
    with pytest.raises(InputError, match=message):
        propagate_case(engine)
