"""Launchers, against the curves in the publicly distributable tables of NASA's EMTG."""

import numpy as np
import pytest

from dynamics.propulsion.launchers import Launch

# The greatest C3 in km²/s², and the mass in kg in rising powers of the C3.
CURVES = {
    "falcon-9": (10, [3310, -105.453782, -2.663866, 0.230924]),
    "atlas-v-401": (60, [3034.66992, -64.480210, 0.35746907, -1.43608042e-3, 2.53040206e-5, -1.54941939e-7]),
    "atlas-v-551": (60, [6105.80547, -110.850840, 0.64376853, -3.85484395e-4, -7.34199233e-6, 1.30184449e-7]),
    "falcon-heavy": (
        100,
        [15008.0847, -290.959666, 2.61749616, -1.67074332e-2, 6.15861630e-5, -7.8233406e-8],
    ),
}


@pytest.mark.parametrize("name", CURVES)
def test_a_launcher_follows_its_listed_curve(name):
    launch, (limit, terms) = Launch(launcher=name.upper()), CURVES[name]
    c3 = np.linspace(0, limit, 11)
    assert launch.mass_kg(c3) == pytest.approx(np.polyval(terms[::-1], c3), rel=1e-13)
    assert launch.sets_mass and launch.c3_range_km2_s2 == (0, limit) and launch.declination_limit_deg == 28.5


def test_each_design_has_its_own_launcher():
    names = ["falcon-heavy", "falcon-9", "Atlas-V-551", "falcon-9"]
    launch = Launch(launcher="falcon-heavy", max_c3_km2_s2=80.0).varied({"launcher": np.array(names)})
    assert launch.c3_range_km2_s2[1].tolist() == [80, 10, 60, 10]
    assert launch.mass_kg(7.0).tolist() == [Launch(launcher=name).mass_kg(7.0) for name in names]


@pytest.mark.parametrize(
    ("keys", "c3_range", "curve_limit", "declination_deg"),
    [
        ({}, (0, 0), np.inf, 90),
        ({"free_vinf_km_s": 3.0, "max_declination_deg": 50.0}, (0, 9), np.inf, 50),
        ({"c3_km2_s2": 12.0}, (12, 12), np.inf, 90),
        ({"launcher": "atlas-v-401", "c3_km2_s2": 12.0}, (12, 12), 60, 28.5),
        ({"mass_polynomial_kg": [900.0, -10.0], "max_c3_km2_s2": 40.0}, (0, 40), 40, 90),
    ],
)
def test_the_keys_set_the_range_of_c3(keys, c3_range, curve_limit, declination_deg):
    launch = Launch(**keys)
    assert (launch.c3_range_km2_s2, launch.curve_limit_km2_s2) == (c3_range, curve_limit)
    assert (launch.sets_mass, launch.declination_limit_deg) == (curve_limit < np.inf, declination_deg)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"launcher": "saturn-v"}, "no launcher named 'saturn-v'. Choose one of falcon-9, atlas-v-401"),
        ({"launcher": "falcon-9", "free_vinf_km_s": 0.0}, "Keep only one"),
        ({"launcher": "falcon-9", "c3_km2_s2": 11.0}, "past the curve of falcon-9, .* from 0 to 10 km"),
        ({"launcher": "falcon-9", "max_c3_km2_s2": 11.0}, "past the curve of falcon-9, .* from 0 to 10 km"),
        ({"launcher": "falcon-9", "max_c3_km2_s2": 5.0, "c3_km2_s2": 6.0}, "from 0 to 5 km"),
        ({"free_vinf_km_s": 2.0, "c3_km2_s2": 5.0}, "from 0 to 4 km"),
        ({"max_c3_km2_s2": 5.0}, "Add launcher or mass_polynomial_kg"),
        ({"mass_polynomial_kg": [900.0]}, "needs max_c3_km2_s2"),
        ({"mass_polynomial_kg": [900.0, -10.0], "max_c3_km2_s2": 100.0}, "-100 kg at a C3 of 100"),
        ({"mass_polynomial_kg": [99.0, -20.0, 1.0], "max_c3_km2_s2": 30.0}, "-1 kg at a C3 of 10 "),
    ],
)
def test_an_invalid_launch_gives_an_error_with_a_remedy(keys, message):
    with pytest.raises(ValueError, match=message):
        Launch(**keys)
