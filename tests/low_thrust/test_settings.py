"""Checks the keys of a case: their messages, their schema, and the bounds derived from them."""

import re

import pytest

from optim.errors import InputError
from tests.models.references import CASES, load_settings, optimum
from tradespace.case import load_case
from tradespace.case.keys import field_limits, field_types, iter_settings
from tradespace.models.low_thrust import LowThrust


@pytest.mark.parametrize(
    ("key", "value", "message"),
    [
        ("departure.e", 1.0, "departure.e must be below 1"),
        ("target.e", -0.1, "target.e must be at least 0"),
        ("target.i_deg", 180.0, "target.i_deg must be below 180"),
        ("departure.a_km", 400.0, "The departure orbit passes inside the body"),
        ("target.e", 0.9, "The target orbit passes inside the body"),
        ("engine.thrust_n", -1.0, "engine.thrust_n must be above 0"),
        ("engine.isp_s", 0.0, "engine.isp_s must be above 0"),
        ("engine.accel_km_s2", 1e-4, "Give the engine in exactly one way"),
        ("body.mu_km3_s2", float("nan"), "body.mu_km3_s2 must be a finite number"),
        ("engine.thrust_n", 1e-320, "too far apart to compute with"),
        ("departure.a_km", 1e300, "too far apart to compute with"),
        ("adjoint_form", "mean", "'true-longitude' or 'mean-longitude'"),
        ("tolerance", 0.0, "tolerance must be at least 1e-14"),
    ],
)
def test_bad_setting_gets_one_message(key, value, message):
    with pytest.raises(InputError, match=re.escape(message)) as raised:
        load_case("leo-geo-thrust", {key: value})
    assert len(raised.value.messages) == 1


def test_incomplete_engine_is_told_what_it_lacks():
    with pytest.raises(ValueError, match="An engine with thrust_n and mass_kg also needs isp_s"):
        load_settings("leo-geo-thrust", engine={"isp_s": None})


def test_departure_cannot_leave_its_node_free():
    with pytest.raises(ValueError, match=r"departure\.raan_deg"):
        load_settings("leo-geo", departure={"raan_deg": None})


def test_every_key_has_what_a_form_needs():
    fields = dict(iter_settings(LowThrust.Settings))
    for key, field in (fields | LowThrust.Settings.model_fields).items():
        assert field.title and field.description, key
        assert float not in field_types(field) or field_limits(field)[0] > -1000, key


@pytest.mark.parametrize("name", CASES)
def test_derived_bounds_hold_the_optimum(name):
    bounds = LowThrust().describe(load_settings(name), frozenset()).bounds
    for key, value in optimum(name).items():
        assert bounds[key].low < value < bounds[key].high, key


def test_free_node_is_not_charged_for_a_plane_change():
    def longest_s(**target):
        settings = load_settings("leo-geo", departure={"raan_deg": 120.0}, target={"i_deg": 28.5, **target})
        return LowThrust().describe(settings, frozenset()).bounds["tof_s"].high

    assert longest_s(raan_deg=None) == longest_s(raan_deg=120.0) < longest_s(raan_deg=0.0)
