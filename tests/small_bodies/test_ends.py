"""The states of bodies that a transfer names at its ends, against ERFA and a numerical integration."""

import re
import subprocess
import sys

import erfa
import numpy as np
import pytest
from scipy.integrate import solve_ivp
from scipy.spatial.transform import Rotation

from dynamics.environment.bodies import Body
from dynamics.environment.named_bodies import BodyEnd, NamedBodies, describe_span
from tests.small_bodies.stand_in import JPL_NAMES
from tradespace.case.small_body_table import read_small_bodies

DAY_S, AU_KM = erfa.DAYSEC, erfa.DAU / 1000
SUN, EARTH, JUPITER = map(Body.model_validate, ("sun", "earth", "jupiter"))
ORBIT = {"e": 0.1, "i_deg": 5.0, "raan_deg": 40.0, "argp_deg": 60.0, "mean_anomaly_deg": 0.0}
OBJECTS = NamedBodies.model_validate({"objects": [{"name": "Rock", "state": {"a_au": 2.0, **ORBIT}}]})


def table_end(body=None):
    return BodyEnd.model_validate({"table": read_small_bodies("jpl.csv"), "body": body})


def integrated_state(q_au, e, i_deg, node_deg, argp_deg, elapsed_s):
    """Integrates from periapsis with scipy, and returns the state in the ICRF."""
    mu, q_km = SUN.mu_km3_s2, q_au * AU_KM
    turn = Rotation.from_euler("ZXZ", [node_deg, i_deg, argp_deg], degrees=True)
    turn = Rotation.from_euler("x", erfa.obl80(erfa.DJ00, 0)) * turn
    start = turn.apply([[q_km, 0, 0], [0, np.sqrt(mu * (1 + e) / q_km), 0]]).ravel()

    def rates(_, y):
        return np.r_[y[3:], -mu * y[:3] / np.linalg.norm(y[:3]) ** 3]

    return solve_ivp(rates, (0, elapsed_s), start, "DOP853", rtol=1e-13, atol=1e-12).y[:, -1]


def periapsis_jd(a_au, mean_anomaly_deg, epoch_jd):
    return epoch_jd - np.radians(mean_anomaly_deg) * np.sqrt((a_au * AU_KM) ** 3 / SUN.mu_km3_s2) / DAY_S


@pytest.mark.parametrize(
    ("name", "elements", "passage_jd"),
    [
        ("quill", (1.125, 0.25, 10.5, 304.25, 178.5), periapsis_jd(1.5, 310.5, 2461000.5)),
        ("2031 SG344", (0.9, 0.0625, 0.125, 191.75, 275.5), periapsis_jd(0.96, 35.5, 2460800.5)),
        ("901P", (0.5, 0.96875, 162.25, 59.5, 112.25), 2462000.25),
        ("C/2032 O1", (0.75, 1.0, 89.5, 282.5, 130.5), 2463000.5),
        ("Tern", (2.0, 3.5, 44.5, 308.25, 209.5), 2463200.5),
    ],
)
def test_a_row_moves_as_an_integration_of_its_elements(name, elements, passage_jd):
    jd = 2462400.5
    [state] = NamedBodies().end_states(table_end(name), SUN, np.array([(jd - erfa.DJ00) * DAY_S]))
    expected = integrated_state(*elements, (jd - passage_jd) * DAY_S)
    np.testing.assert_allclose(state[:3], expected[:3], rtol=0, atol=0.1)
    np.testing.assert_allclose(state[3:], expected[3:], rtol=0, atol=1e-7)


def test_a_planet_and_the_moon_are_erfas_and_have_no_state_outside_its_years():
    days = np.array([10000.0, 11000.5, 400_000.0])
    for name, centre, expected in (
        ("Mars", SUN, erfa.plan94(erfa.DJ00, days[:2], 4)),
        ("MOON", EARTH, erfa.moon98(erfa.DJ00, days[:2])),
    ):
        NamedBodies().check_end(BodyEnd(body=name), "target", centre)
        states = NamedBodies().end_states(BodyEnd(body=name), centre, days * DAY_S)
        np.testing.assert_allclose(states[:2, :3], expected["p"] * AU_KM, rtol=0, atol=0.01)
        assert np.isnan(states[2]).all()
    sentence = describe_span("moon", NamedBodies().end_ephemeris(BodyEnd(body="moon"), EARTH))
    assert sentence == "The ephemeris of moon, from ERFA, spans 1900-01-01 to 2100-01-01."


def test_a_moon_by_elements_keeps_to_its_planets_equator():
    state = {"a_km": 1e6, **ORBIT, "i_deg": 0.0}
    bodies = NamedBodies.model_validate({"objects": [{"name": "moonlet", "state": state}]})
    bodies.check_end(BodyEnd(body="Moonlet"), "target", JUPITER)
    positions_km = bodies.end_states(BodyEnd(body="Moonlet"), JUPITER, np.arange(5) * DAY_S)[:, :3]
    pole = erfa.s2c(*np.radians([268.056595, 64.495303]))  # The IAU's pole of Jupiter.
    np.testing.assert_allclose(positions_km @ pole, 0, atol=1e-6)
    assert np.linalg.norm(positions_km[0]) == pytest.approx(9e5)


@pytest.mark.parametrize("dtype", [str, object])
@pytest.mark.parametrize("pool", [[*JPL_NAMES, "quill", "Mars", "earth", "rock"], ["rock"], JPL_NAMES[:1]])
def test_no_row_depends_on_its_batch(dtype, pool):
    random = np.random.default_rng(1)
    names, times_s = random.choice(pool, 60).astype(dtype), random.uniform(8e8, 1e9, 60)
    a_au, mu = random.uniform(1, 3, 60), SUN.mu_km3_s2 * random.uniform(0.9, 1.1, 60)

    def states(rows, body):
        bodies = OBJECTS.varied({"objects.Rock.state.a_au": a_au[rows]})
        end, sun = table_end().varied({"body": body}), SUN.varied({"mu_km3_s2": mu[rows]})
        return bodies.end_states(end, sun, times_s[rows])

    together = states(slice(None), names)
    assert np.isfinite(together).all()
    np.testing.assert_array_equal(together, [states(k, str(names[k]))[0] for k in range(60)])
    np.testing.assert_array_equal(together[:1], states(slice(1), names[:1]))


@pytest.mark.parametrize(
    ("name", "row"),
    [
        *(
            (each, 0)
            for each in ("Quill", "900433", "900433 quill", "A898 PZ", "20900433", " 900433  QUILL ")
        ),
        *((each, 2) for each in ("2031 sg344", "(2031 SG344)")),
        *((each, 3) for each in ("901P", "901p/marlow")),
        *((each, 4) for each in ("C/2032 O1", "2032 O1")),
    ],
)
def test_a_row_answers_to_any_of_its_names_and_is_shown_by_its_own(name, row):
    assert table_end(name).body == JPL_NAMES[row]


@pytest.mark.parametrize(
    ("make_end", "centre", "message"),
    [
        (lambda: BodyEnd(body="marz"), SUN, "In target.body: There is no body 'marz'. Did you mean 'mars'?"),
        (lambda: BodyEnd(body="rok"), SUN, "Did you mean 'rock'?"),
        (lambda: BodyEnd(body="Sun"), SUN, "'sun' is the central body"),
        (lambda: BodyEnd(body="europa"), JUPITER, "no orbit of 'europa' about 'jupiter'"),
        (lambda: BodyEnd(table="jpl.csv"), SUN, "target.table has not been read"),
        (BodyEnd, SUN, "Name a body"),
        (table_end, EARTH, "target.table holds orbits about the Sun, and the central body is earth"),
        (lambda: table_end("Anvill"), SUN, "no row of jpl.csv. Did you mean '7 Anvil'?"),
        (lambda: table_end("marz"), SUN, "no row of jpl.csv. Did you mean 'mars'?"),
        (lambda: table_end("2031"), SUN, "no row of jpl.csv."),
        (lambda: table_end("Marlow"), SUN, "fits 2 rows of jpl.csv: '901P/Marlow', 'C/2032 O1 (Marlow)'"),
    ],
)
def test_an_end_with_no_motion_is_refused(make_end, centre, message):
    with pytest.raises(ValueError, match=re.escape(message)):
        OBJECTS.check_end(make_end(), "target", centre)


def test_no_ephemeris_and_no_table_reader_loads_with_the_module():
    code = "import sys, tradespace.case; print(*{'erfa', 'jplephem', 'pyarrow'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == ""
