"""States as users give them: in batches, with mistakes, and in a low-thrust case."""

import re
import subprocess
import sys
import tomllib

import numpy as np
import pandas as pd
import pytest
import tomli_w

import tradespace
from dynamics.environment.bodies import Body
from dynamics.orbits.states.conversion import STATE_FORMS
from tests.models.references import optimum
from tradespace.case import load_case
from tradespace.catalog import BuiltInCatalog
from tradespace.orbits.states import convert
from tradespace.state_forms import states_to_columns

EARTH = Body.model_validate("earth")
ELLIPSE, HYPERBOLA = [7000, 300, -900, 1, 7, 3], [7000, 300, -900, 1, 11, 5]
BACKWARD = [9946.2, 1035.4, 0, 7, -0.1, 0]
ORBIT = {"a_km": 9000, "e": 0.1, "i_deg": 10, "raan_deg": 0, "argp_deg": 0, "true_anomaly_deg": 150}
FLYBY = {"vinf_km_s": 3, "right_ascension_deg": 0, "declination_deg": 0}
AIMED = FLYBY | {"periapsis_km": 7000, "clock_angle_deg": 0}
CASE = tomllib.loads(tradespace.new("leo-geo-arrival"))


@pytest.mark.parametrize(
    ("state", "to", "says"),
    [
        (BACKWARD, "equinoctial", "inclination is 180°, where tan(i/2) is infinite"),
        (BACKWARD, "modified-equinoctial", "Use the form 'modified-equinoctial-retrograde'"),
        ([7000, 0, 0, 0, 8, 0], "equinoctial-retrograde", "inclination is 0°"),
        (HYPERBOLA, "equinoctial", "has no form 'equinoctial'. It is not on an ellipse"),
        (ELLIPSE, "b-plane", "not on a hyperbola"),
        ([7000, 0, 0, 3, 0, 0], "classical", "Use the form 'universal'"),
        ([7000, 0, 0, 0, np.sqrt(2 * 398600.4418 / 7000), 0], "classical", "parabola"),
        ([0, 0, 0, 1, 2, 3], "universal", "the body's centre"),
        ([1e200, 0, 0, 1e200, 1e200, 3], "universal", "too large"),
        ([7000, 0, np.nan, 1, 2, 3], "classical", "finite number"),
        ([1, 2, 3], "classical", "six numbers"),
        ("low", "classical", "must be a number"),
        (ELLIPSE, "clasical", "Did you mean 'classical'"),
        (ORBIT | {"e": 1.5}, "cartesian", "negative when e is above 1"),
        (ORBIT | {"e": 1}, "cartesian", "Give periapsis_km instead"),
        (ORBIT | {"e": 2, "a_km": -9000}, "cartesian", "the asymptote's of 120°"),
        (ORBIT | {"e": [0.1, -0.1]}, "cartesian", "state.e must be at least 0"),
        (ORBIT | {"e": [0, 0.1], "i_deg": [1, 2, 3]}, "cartesian", "e has (2,), i_deg has (3,)"),
        (ORBIT | {"mean_anomaly_deg": 3}, "cartesian", "only one of true_anomaly_deg and mean_anomaly_deg"),
        (ORBIT | {"periapsis_km": 7000}, "cartesian", "does not go with"),
        (AIMED, "cartesian", "Add true_anomaly_deg or signed_radius_km"),
        (AIMED | {"signed_radius_km": -6000}, "cartesian", "nearer than the periapsis of 7000 km"),
        (FLYBY | {"b_t_km": 0, "b_r_km": 0, "true_anomaly_deg": 0}, "cartesian", "B is 0"),
    ],
)
def test_what_cannot_be_converted_is_refused_with_its_cause(state, to, says):
    with pytest.raises(tradespace.InputError, match=re.escape(says)):
        convert(state, to)


@pytest.mark.parametrize("form", STATE_FORMS)
def test_any_number_can_be_an_array_and_each_row_is_as_it_is_alone(form):
    state = np.array(HYPERBOLA if form.startswith(("b-", "hyper")) else ELLIPSE, float)
    given = STATE_FORMS[form].form.model_validate(
        {key: np.array(x).tolist() for key, x in convert(state, form).items()}
    )
    for column, value in states_to_columns(form, state, EARTH).items():
        values = [float(value), float(value) * 1.01, np.nan, 1e300]
        together = given.varied({column.name: np.array(values)}).cartesian(EARTH, 0.0)
        np.testing.assert_equal(together, [given.varied({column.name: x}).cartesian(EARTH) for x in values])
        assert np.isnan(together[2]).all() and together[0] == pytest.approx(state)
    unnamed, mus, times_s = EARTH.varied({"name": None}), [398600.0, 42828.0, 4e5], [0.0, 1e5, 1e9]
    together = given.cartesian(unnamed.varied({"mu_km3_s2": np.array(mus)}), np.array(times_s))
    alone = [
        given.cartesian(unnamed.varied({"mu_km3_s2": mu}), t) for mu, t in zip(mus, times_s, strict=True)
    ]
    np.testing.assert_equal(together, alone)


def test_a_state_that_a_form_cannot_hold_is_blank_in_all_its_columns():
    columns = states_to_columns("b-plane", np.array([HYPERBOLA, ELLIPSE, [np.nan] * 6]), EARTH)
    assert np.isnan(list(columns.values())).tolist() == [[False, True, True]] * 6
    assert [each.unit for each in columns] == ["km/s", "deg", "deg", "km", "km", "deg"]


def test_a_batch_keeps_its_good_rows_and_a_body_can_be_its_mu():
    found = convert([ELLIPSE, HYPERBOLA, [np.nan] * 6], "equinoctial", 398600.4418)
    assert np.isnan(list(found.values())).tolist() == [[False, True, True]] * 6
    assert convert(found)["position_km"][0] == pytest.approx(ELLIPSE[:3])
    with pytest.raises(tradespace.InputError, match="needs a radius"):
        convert(ELLIPSE, "geodetic", 1.0)


def test_tables_arrays_of_dates_and_empty_batches_convert():
    assert convert(pd.DataFrame([ORBIT, ORBIT]))["position_km"].shape == (2, 3)
    assert convert(np.empty((0, 6)), "universal")["i_deg"].shape == (0,)
    dates = np.array(["2026-01-01T00", "2026-01-01T01"], "datetime64[ns]")
    assert np.diff(convert(ELLIPSE, "geodetic", epoch=dates)["longitude_deg"]) == pytest.approx(
        -15.041, abs=1e-3
    )


def written(tmp_path, form="", **changes):
    """The case with both ends in a form."""
    case = CASE | {"epoch": "2030-02-03"}
    for end in ("departure", "target") if form else ():
        found = convert(case[end], form, case["body"], case["epoch"])
        case[end] = {key: np.array(value).tolist() for key, value in found.items()}
    (tmp_path / "case.toml").write_text(tomli_w.dumps(case | changes))
    return tmp_path / "case.toml"


@pytest.mark.parametrize("form", [name for name in STATE_FORMS if not name.startswith(("b-", "hyper"))])
def test_the_optimal_transfer_is_on_target_whichever_form_its_ends_have(tmp_path, form):
    case, catalog = written(tmp_path, form), BuiltInCatalog()
    assert tradespace.evaluate(case, set=optimum("leo-geo-arrival"))["f"][0] < 1e-5
    text = case.read_text()
    assert catalog.edited(text, {each.key: each.value for each in catalog.settings(text)}) == text


def test_a_varied_state_gives_each_design_its_own_orbit_or_a_status(tmp_path):
    circle = {"position_km": [42000.0, 0.0, 0.0], "velocity_km_s": [0.0, 3.08, 0.0]}
    name, speeds, design = "target.velocity_km_s.y", [3.0, 3.1, 9.0, -3.0], optimum("leo-geo-arrival")
    case = written(tmp_path, target=circle, inputs=design | {name: [-3.0, 9.1]})
    found = tradespace.evaluate(case, pd.DataFrame({name: speeds}))
    assert list(found["status"]) == ["ok", "ok", "unusable inputs", "unusable inputs"]
    wanted_km = [1 / (2 / 42000 - speed**2 / CASE["body"]["mu_km3_s2"]) for speed in speeds[:2]]
    assert list(found["target_a_km"][:2]) == pytest.approx(wanted_km)
    assert not load_case(case).problem.detail(design | {name: 9.0}).histories
    case = written(tmp_path, model="low-thrust-optimum", target=circle, inputs={name: [-3.0, 9.1]})
    assert tradespace.evaluate(case, pd.DataFrame({name: [9.0]}))["status"][0] == "unusable inputs"


@pytest.mark.parametrize(
    ("velocity_km_s", "says"),
    [
        ([0, 12, 0], "In [departure]: It is not on an ellipse"),
        ([0, -7.6, 0], "In [departure]: Its inclination is 180°"),
        ([1, 0, 0], "line through the body's centre"),
        ([0, 5, 0], "passes inside the body"),
    ],
)
def test_a_state_that_no_transfer_can_leave_is_refused(tmp_path, velocity_km_s, says):
    case = written(tmp_path, departure={"position_km": [7000, 0, 0], "velocity_km_s": velocity_km_s})
    with pytest.raises(tradespace.InputError, match=re.escape(says)):
        tradespace.evaluate(case)


def test_a_classical_case_loads_no_erfa():
    code = "import sys, tradespace.case as c; c.load_case('leo-geo'); assert 'erfa' not in sys.modules"
    subprocess.run([sys.executable, "-c", code], check=True)
