"""Follows the example of CONTRIBUTING.md, which adds a model."""

import re
import sys
from types import ModuleType

import pytest

import tradespace
from tests.docs.pages import CONTRIBUTING, blocks
from tradespace.models import MODELS


@pytest.fixture
def case(tmp_path, monkeypatch):
    for block in blocks(CONTRIBUTING):
        if block.language == "python":
            path = re.match(r"# (\S+?)(/__init__)?\.py\n", block.text)[1]
            module = ModuleType(path.replace("/", "."))
            monkeypatch.setitem(sys.modules, module.__name__, module)
            exec(block.text, vars(module))
        elif block.language == "toml":
            (tmp_path / "case.toml").write_text(block.text, encoding="utf-8")
    monkeypatch.setitem(MODELS, *re.search(r'`"(\S+)": "(\S+)"`', CONTRIBUTING.read_text("utf-8")).groups())
    return tmp_path / "case.toml"


def test_the_example_model_is_solved(case):
    """With no change of plane, Δv is Hohmann's closed form. With one, little of it is made at perigee."""
    mu, r1, r2 = 398600.4418, 6678.0, 42164.0
    hohmann_km_s = (mu / r1) ** 0.5 * ((2 * r2 / (r1 + r2)) ** 0.5 - 1)
    hohmann_km_s += (mu / r2) ** 0.5 * (1 - (2 * r1 / (r1 + r2)) ** 0.5)
    planar = tradespace.evaluate(case, set={"plane_change_deg": 0, "first_fraction": 0.5})
    assert planar["dv_km_s"][0] == pytest.approx(hohmann_km_s, rel=1e-7)
    assert 0 < tradespace.solve(case, seed=1, workers=1)["first_fraction"][0] < 0.2


def test_the_example_model_takes_a_varied_setting(case, tmp_path):
    varied = {"initial_radius_km": [6000.0, 7000.0]}
    designs = tradespace.sample(case, tmp_path / "study.tradespace", n=50, seed=1, workers=1, set=varied)
    assert ((designs["status"] == "ok") == (designs["initial_radius_km"] >= 6378.137)).all()
