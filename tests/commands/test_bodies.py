import tomllib
from datetime import UTC, datetime

import pytest
import tomli_w

import tradespace
from dynamics.environment.bodies import BODIES, Body
from dynamics.environment.time_scales import EpochSection
from optim.errors import InputError
from tradespace.case import parse_case
from tradespace.case.validation import validate
from tradespace.catalog import BuiltInCatalog

LEO_GEO = tradespace.new("leo-geo")


def case_with(body, **tables):
    document = tomllib.loads(LEO_GEO) | tables
    return tomli_w.dumps(document | {"body": body})


def body_of(text, **changes):
    return parse_case(text, "case", changes).problem.settings.body


@pytest.mark.parametrize("body", ["mars", "Mars", " MARS", {"name": "mars"}])
def test_a_named_body_is_a_point_mass(body):
    found = body_of(case_with(body))
    # NASA's Mars Fact Sheet.
    assert found.mu_km3_s2 == pytest.approx(42828, abs=0.5)
    assert found.radius_km == pytest.approx(3396.2, abs=0.05)
    assert (found.name, found.j2) == ("mars", 0.0)


@pytest.mark.parametrize(
    ("name", "mu_km3_s2", "radius_km", "j2"),
    [  # NASA's fact sheets, whose fields are older than ours
        ("mercury", 2.2030e4, 2439.5, 50.3e-6),
        ("venus", 3.249e5, 6052, 4.458e-6),
        ("earth", 3.986e5, 6378.1, 1082.63e-6),
        ("moon", 4.90e3, 1738, 202.7e-6),
        ("mars", 4.2828e4, 3396.2, 1960.45e-6),
        ("jupiter", 1.267e8, 71492, 14736e-6),
        ("saturn", 3.793e7, 60268, 16298e-6),
    ],
)
def test_the_constants_agree_with_another_source(name, mu_km3_s2, radius_km, j2):
    body = Body.model_validate({"name": name, "oblate": True})
    assert (body.mu_km3_s2, body.radius_km) == pytest.approx((mu_km3_s2, radius_km), rel=1e-3)
    assert body.j2 == pytest.approx(j2, rel=0.015)


def test_keys_override_a_name_and_another_radius_keeps_the_field():
    usual, wider = (
        body_of(case_with({"name": "earth", "oblate": True} | more)) for more in ({}, {"radius_km": 6500})
    )
    assert (wider.radius_km, wider.mu_km3_s2) == (6500, usual.mu_km3_s2)
    assert wider.j2 * 6500**2 == pytest.approx(usual.j2 * usual.radius_km**2, rel=1e-14)
    assert body_of(case_with({"name": "earth", "oblate": True, "j2": 1e-4})).j2 == 1e-4


def test_an_unnamed_body_is_known_by_its_mu():
    assert body_of(LEO_GEO).known_as == "earth"
    assert body_of(LEO_GEO, **{"body.oblate": "true"}).j2 == pytest.approx(1082.63e-6, rel=1e-5)
    assert body_of(LEO_GEO, **{"body.mu_km3_s2": 390000.0}).known_as is None
    assert all(Body(mu_km3_s2=each.mu_km3_s2, radius_km=1).known_as == name for name, each in BODIES.items())


@pytest.mark.parametrize("key", ["body", "body.name"])
def test_setting_a_name_replaces_the_old_numbers_but_not_the_new(key):
    body = body_of(LEO_GEO, **{"body.j2": "0.002", key: "Mars"})
    assert (body.mu_km3_s2, body.radius_km, body.j2) == (*BODIES["mars"][:2], 0.002)


def test_a_named_bodys_numbers_can_be_set_and_varied():
    assert body_of(case_with("mars"), **{"body.j2": "1e-3"}).j2 == 1e-3
    problem = parse_case(case_with("mars", inputs={"body.j2": [0.0, 2e-3]}), "case").problem
    assert problem.spec.bounds["body.j2"].high == 2e-3
    assert problem.settings.body.mu_km3_s2 == BODIES["mars"].mu_km3_s2


@pytest.mark.parametrize(
    ("body", "says"),
    [
        ("marz", "Did you mean 'mars'"),
        ({"name": "Jupter"}, "Did you mean 'jupiter'"),
        ({"name": 4}, "text in quotes"),
        ({"name": "titan", "oblate": True}, "Give j2"),
        ({"mu_km3_s2": 1e5, "radius_km": 10.0, "oblate": True}, "Give j2"),
        ({"name": "mars", "oblate": "yes"}, "true or false"),
        ({"name": "mars", "oblate": True, "radius_km": 0}, "above 0"),
    ],
)
def test_a_bad_body_is_explained(body, says):
    with pytest.raises(InputError, match=says):
        parse_case(case_with(body), "case")


def test_the_form_names_a_body_and_shows_what_the_name_gives():
    catalog = BuiltInCatalog()
    typed = {each.key: each.value for each in catalog.settings(LEO_GEO)} | {"body.name": "mars"}
    assert body_of(catalog.edited(LEO_GEO, typed)).radius_km == 3396.19
    text = case_with("Mars")
    fields = {each.key: each for each in catalog.settings(text)}
    assert fields["body.name"].value == "mars" in fields["body.name"].choices
    assert (fields["body.radius_km"].value, fields["body.radius_km"].placeholder) == ("", "3396.19")
    assert catalog.edited(text, {key: each.value for key, each in fields.items()}) == text
    assert body_of(catalog.edited(text, {"body.oblate": "true"})).j2 > 0


@pytest.mark.parametrize(
    "spelt", ["2026-08-01", "2026-08-01T00:00:00", "2026-08-01T02:00:00+02:00", '"2026-08-01 00:00Z"']
)
def test_an_epoch_is_an_instant_in_utc(spelt):
    assert validate(EpochSection, tomllib.loads(f"epoch = {spelt}")).epoch == datetime(2026, 8, 1, tzinfo=UTC)


@pytest.mark.parametrize("spelt", ["20260801", '"soon"', "12:00:00"])
def test_a_bad_epoch_is_explained(spelt):
    with pytest.raises(InputError, match=r"^The epoch must be a date such as"):
        validate(EpochSection, tomllib.loads(f"epoch = {spelt}"))
