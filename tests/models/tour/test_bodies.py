"""The ephemerides of a tour's bodies, from ERFA, elements and SPK files, and the messages for bad input."""

import re
import struct

import erfa
import numpy as np
import pytest
from jplephem.daf import DAF, FTPSTR
from numpy.polynomial import Chebyshev

import tradespace
from dynamics.environment.ephemerides import AU_KM, analytic_ephemeris
from dynamics.environment.frames import ECLIPTIC, from_icrf
from dynamics.environment.spk import load_spk_ephemeris
from dynamics.tour.bodies import tour_bodies
from tradespace.case import load_case

DAY_S = 86400.0
MARS_2026 = {"departure": "2026-10-31", "leg1_days": 292}
FIRST_S, PIECE_S, PIECES = 9790 * DAY_S, 16 * DAY_S, 25
# JPL's barycentric states at J2000 are as astronomy/sol_initial_state_jd_2451545_000000000.proto.txt of
# github.com/mockingbirdnest/Principia has them.
JPL = {
    "sun": (-1067598.502, -395989.054, -138071.126, 0.009312570, -0.011701507, -0.005251248),
    "venus": (-108524092.551, -7318517.884, 3548115.911, 1.391218618, -32.029519946, -14.497086705),
    "earth": (-27566632.259, 132361428.301, 57418647.273, -29.784947497, -5.029753834, -2.180645051),
    "moon": (-27858240.644, 132094711.468, 57342544.787, -29.141416111, -5.695841519, -2.481970756),
    "mars": (206980542.118, -186369.728, -5667233.335, 1.171984953, 23.906708201, 10.933920652),
    "jupiter": (597500021.108, 408990337.018, 160756225.732, -7.900547826, 10.171872624, 4.552503834),
}
# These elements of 1896 Beer are from JPL's Horizons, which gives its perihelion as JD 2455815.8047106094.
BEER = {
    "e": 0.2217996492354765,
    "i_deg": 2.220651628945542,
    "raan_deg": 182.1795820773458,
    "argp_deg": 180.1210417236072,
}


@pytest.mark.parametrize(
    ("body", "centre", "within_km", "within_km_s"),
    [
        ("earth", "sun", 12, 1e-5),
        ("moon", "earth", 32, 2e-4),
        ("venus", "sun", 3e3, 3e-3),
        ("mars", "sun", 3e4, 6e-3),
        ("jupiter", "sun", 3e5, 0.02),
    ],
)
def test_the_built_in_ephemeris_agrees_with_jpl(body, centre, within_km, within_km_s):
    miss = analytic_ephemeris(body, centre).states(np.zeros(1))[0] - np.subtract(JPL[body], JPL[centre])
    assert np.linalg.norm(miss[:3]) < within_km and np.linalg.norm(miss[3:]) < within_km_s


def test_the_chebyshev_table_agrees_with_erfa_even_for_mercury():
    days = np.random.default_rng(1).uniform(0, 3000, 500)
    found = analytic_ephemeris("mercury", "sun").states(days * DAY_S)[:, :3]
    assert np.abs(found - erfa.plan94(2451545.0, days, 1)["p"] * AU_KM).max() < 1


def object_state(j2000_s, **table):
    changes = {"bodies": ["earth", "Rock"], "objects": [{"name": "rock", **table}]}
    return tour_bodies(load_case("earth-mars", changes).problem.settings)[1].ephemeris.states(
        np.array([j2000_s])
    )[0]


def test_an_asteroid_is_at_perihelion_when_horizons_says_by_either_form_of_its_elements():
    at_s = (2455815.8047106094 - 2451545) * DAY_S
    by_mean = object_state(
        at_s,
        epoch_jd=2455763.5,
        state=BEER | {"a_au": 2.367638096409141, "mean_anomaly_deg": 345.8494963260648},
    )
    by_date = object_state(
        at_s, state=BEER | {"periapsis_au": 1.842496797109042, "periapsis_jd": 2455815.8047106094}
    )
    np.testing.assert_allclose(by_mean, by_date, atol=0.1)
    x, y, z = from_icrf(ECLIPTIC, by_mean[:3]) / AU_KM
    assert np.degrees(np.arctan2(z, np.hypot(x, y))) == pytest.approx(-0.0046903, abs=1e-6)  # Horizons' B
    i, raan, argp = np.radians([BEER[each] for each in ("i_deg", "raan_deg", "argp_deg")])
    assert np.arctan2(y, x) == pytest.approx(raan + np.arctan2(np.sin(argp) * np.cos(i), np.cos(argp)))


def test_a_body_with_no_mass_bends_no_path():
    rock = {"name": "rock", "state": BEER | {"a_au": 1.3, "mean_anomaly_deg": 0.0}}
    changes = {"bodies": ["earth", "rock", "mars"], "objects": [rock], "leg2_days": 300}
    design = tradespace.evaluate("earth-mars", set=MARS_2026 | changes).iloc[0]
    assert design["status"] == "ok" and design["flyby1_dv_km_s"] > 0 and "flyby1_altitude_km" not in design


def write_spk(path, segments):
    """Each segment is a target, a centre, a frame, a type and its numbers."""
    head = struct.pack(
        "<8sII60sIII8s603s28s297s", b"DAF/SPK ", 2, 6, b"", 2, 2, 385, b"LTL-IEEE", b"", FTPSTR, b""
    )
    path.write_bytes(head + bytes(2048))
    with path.open("r+b") as stream:
        daf = DAF(stream)
        for *summary, numbers in segments:
            daf.add_array(b"test", (FIRST_S, FIRST_S + PIECES * PIECE_S, *summary), np.array(numbers, float))
    return str(path)


def series_of(states_at, parts=3):
    numbers = []
    for middle_s in FIRST_S + PIECE_S * (np.arange(PIECES) + 0.5):
        places = np.cos(np.linspace(0, np.pi, 30))
        fit = np.polynomial.chebyshev.chebfit(
            places, states_at(middle_s + places * PIECE_S / 2)[:, :parts], 13
        )
        numbers += [middle_s, PIECE_S / 2, *fit.T.ravel()]
    return [*numbers, FIRST_S, PIECE_S, 2 + 14 * parts, PIECES]


@pytest.fixture
def planets(tmp_path):
    """Writes ERFA's planets by way of two made-up barycentres, in both frames and both types of series."""
    earth, mars, venus = (analytic_ephemeris(each, "sun").states for each in ("earth", "mars", "venus"))
    segments = [
        (10, 0, 1, 3, series_of(venus, 6)),
        (3, 0, 1, 3, series_of(lambda at: venus(at) + earth(at) / 2, 6)),
        (399, 3, 1, 2, series_of(lambda at: earth(at) / 2)),
        (4, 0, 17, 3, series_of(lambda at: from_icrf(ECLIPTIC, venus(at) + mars(at)), 6)),
        (5, 0, 1, 13, [0.0] * 9),
        (599, 7, 1, 3, series_of(mars, 6)),
        (6, 0, 1, 5, [0.0] * 9),
    ]
    return write_spk(tmp_path / "planets.bsp", segments)


def test_a_file_gives_the_same_tour_through_chains_of_segments(planets):
    by_erfa, by_file = (
        tradespace.evaluate("earth-mars", set=MARS_2026 | each) for each in ({}, {"ephemeris": planets})
    )
    for name in ("c3_km2_s2", "arrival_vinf_km_s", "launch_declination_deg"):
        assert by_file[name][0] == pytest.approx(by_erfa[name][0], abs=1e-5)


def test_horizons_type_of_file_integrates_its_differences(tmp_path):
    steps_s, differences, at_s = PIECE_S * np.arange(1.0, 21), np.zeros((3, 20)), FIRST_S + PIECES * PIECE_S
    differences[:, :5] = np.random.default_rng(1).normal(0, 1e-6, (3, 5))
    line = [at_s, *steps_s, 1e8, 1.0, 2e8, 2.0, 3e8, 3.0, *differences.ravel(), 6, 5, 5, 5]
    path = write_spk(tmp_path / "rock.bsp", [(2000001, 10, 1, 21, [*line, at_s, 20, 1])])
    found = load_spk_ephemeris([path], 2000001, "sun").states(np.array([at_s - 3e6]))[0]
    time, basis, acceleration = Chebyshev([0, 1]), Chebyshev([1]), [0, 0, 0]
    for term, (back_s, step_s) in enumerate(zip([0, *steps_s[:4]], steps_s, strict=False)):
        acceleration = [
            each + basis * size for each, size in zip(acceleration, differences[:, term], strict=True)
        ]
        basis = basis * (time + back_s) / step_s
    velocity = [each.integ(k=start, lbnd=0) for each, start in zip(acceleration, (1, 2, 3), strict=True)]
    position = [each.integ(k=start, lbnd=0) for each, start in zip(velocity, (1e8, 2e8, 3e8), strict=True)]
    np.testing.assert_allclose(found, [each(-3e6) for each in position + velocity], rtol=1e-10)


@pytest.mark.parametrize(
    ("changes", "says"),
    [
        ({"bodies": ["earth", "neptune"]}, "planets.bsp has no body 'neptune'"),
        ({"bodies": ["earth", "saturn"]}, "body 6 is of SPK type 5"),
        ({"bodies": ["earth", "jupiter"]}, "does not give the motion of jupiter about sun"),
        ({}, "ephemeris of earth, from planets.bsp, spans 2026-10-21"),
        ({"departure": "2026-11-01", "leg1_days": 450}, "The arrival at mars is on 2028-01-25."),
    ],
)
def test_what_a_file_lacks_is_named(planets, changes, says):
    with pytest.raises(tradespace.InputError, match=re.escape(says)):
        load_case("earth-mars", changes | {"ephemeris": planets})


@pytest.mark.parametrize("kept_bytes", [0, 5, 1024, 3000, 9000])
def test_a_file_that_is_cut_short_is_refused(planets, tmp_path, kept_bytes):
    (tmp_path / "cut.bsp").write_bytes((tmp_path / "planets.bsp").read_bytes()[:kept_bytes])
    with pytest.raises(tradespace.InputError, match=r"cut\.bsp is not an SPK file, or is damaged"):
        load_case("earth-mars", {"ephemeris": str(tmp_path / "cut.bsp")})


@pytest.mark.parametrize(
    ("changes", "says"),
    [
        (
            {"departure": "2150-01-01"},
            "not 2150-01-01. The ephemeris of earth, from ERFA, spans 1900-01-01 to",
        ),
        ({"departure": "[1850-01-01, 1950-01-01]"}, "departure must be 1900-01-01"),
        ({"leg1_days": 1e6}, "The arrival at mars is on 4764"),
        ({"leg1_days": 0}, "leg1_days must be above 0"),
        ({"bodies": ["earth", "marz"]}, "Did you mean 'mars'"),
        ({"bodies": ["earth"]}, "at least 2"),
        ({"bodies": ["earth", "pluto"]}, "no orbit of 'pluto' about 'sun'"),
        ({"bodies": ["earth", "sun"]}, "'sun' is the centre"),
        ({"bodies": ["earth", "moon"]}, 'Set centre = "earth"'),
        ({"ephemeris": "nowhere.bsp"}, "There is no file"),
        ({"capture.periapsis_km": 300}, "capture.periapsis_km is inside mars"),
        ({"legs": "[{}, {}]"}, "more [[legs]] than the 1"),
        ({"objects": [{"name": "venuss", "mu_km3_s2": 1.0, "radius_km": 1.0}]}, "Did you mean 'venus'"),
        (
            {"objects": [{"name": "x", "state": BEER | {"a_au": -1.0, "mean_anomaly_deg": 0.0}}]},
            "a_au must be",
        ),
    ],
)
def test_bad_input_is_explained(changes, says):
    with pytest.raises(tradespace.InputError, match=re.escape(says)):
        load_case("earth-mars", changes)


def test_a_row_that_leaves_outside_the_span_is_refused_and_one_that_passes_it_has_a_status():
    with pytest.raises(tradespace.InputError, match="row 2: departure must be"):
        tradespace.evaluate(
            "earth-mars", {"departure": ["2026-10-31", "2101-01-01"], "leg1_days": [200, 200]}
        )
    designs = tradespace.evaluate("earth-mars", {"departure": ["2026-10-31"] * 2, "leg1_days": [200, 1e6]})
    assert designs["status"].tolist() == ["ok", "outside the ephemeris"]
