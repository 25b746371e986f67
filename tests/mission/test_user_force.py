"""A user's own force in a mission, and the rule that a study never runs it by itself."""

import pickle
import sys
from pathlib import Path

import numpy as np
import pytest

import tradespace
from optim.errors import InputError
from optim.problem.columns import CAUSE
from optim.study import Study
from tests.mission.helpers import START, cartesian, final_state, mission_text, scipy_propagate
from tradespace.case import load_case
from tradespace.catalog import BuiltInCatalog
from tradespace.studies import has_user_code, study_problem

CODE = """
from pathlib import Path
Path("ran").touch()

def sail(time_s, position_km, velocity_km_s, mass_kg):
    if mass_kg > 900:
        raise ValueError("too heavy")
    return -1e-3 * velocity_km_s / mass_kg + [0, 0, 1e-9 * time_s]

def wrong(*given):
    return 1.0
"""
SEGMENT = {"name": "a", "state": cartesian(START), "time_s": 100.0, "duration_s": 1500.0}
CASE = mission_text(SEGMENT | {"force": "drag.py:sail"}, inputs={"craft.mass_kg": [100.0, 1000.0]})
MASSES = {"craft.mass_kg": np.array([200.0, 950.0, 500.0])}


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("sys.path", [*sys.path])
    Path("drag.py").write_text(CODE)
    Path("case.toml").write_text(CASE)


def test_the_force_acts_and_an_error_in_it_fails_only_its_design():
    problem = pickle.loads(pickle.dumps(load_case("case.toml").problem))  # as it goes to a cluster
    Path("drag.py").unlink()
    outputs = problem.evaluate(MASSES)
    expected = scipy_propagate(START, 1500, lambda t, y: -1e-3 * y[3:] / 500 + [0, 0, 1e-9 * (t + 100)])
    assert final_state(outputs)[:, 2] == pytest.approx(expected, abs=1e-6)
    assert [*map(problem.spec.column("status").show, outputs["status"])] == [
        "ok",
        "force raised an error",
        "ok",
    ]
    assert outputs[CAUSE].tolist() == ["", "ValueError: too heavy (drag.py, line 7)", ""]


def test_a_function_that_is_missing_or_returns_no_vector_is_explained():
    with pytest.raises(InputError, match="Did you mean 'sail'"):
        load_case("case.toml", {"segments.a.force": "drag.py:sale"})
    with pytest.raises(InputError, match="There is no file"):
        load_case("case.toml", {"force": "lift.py:sail"})
    problem = load_case("case.toml", {"segments.a.force": "drag.py:wrong"}).problem
    assert "Return three numbers" in problem.evaluate(MASSES)[CAUSE][0]


def test_the_force_runs_only_when_its_case_is_named():
    tradespace.sample("case.toml", study="s.tradespace", n=6, seed=1)
    Path("ran").unlink()
    catalog = BuiltInCatalog()
    with Study(Path("s.tradespace")) as study:
        assert has_user_code(study) and "--case" in catalog.refusal(study)
        assert catalog.settings(catalog.case_of(study)) and len(tradespace.export("s.tradespace")) == 6
        with pytest.raises(InputError, match="named on the command line"):
            catalog.create(Path("typed.tradespace"), CASE)
        assert not Path("ran").exists()
        assert study_problem(study, load_case("case.toml")).hooks and Path("ran").exists()


def test_a_study_refuses_a_function_whose_answers_have_changed():
    tradespace.sample("case.toml", study="s.tradespace", n=6, seed=1)
    Path("drag.py").write_text(f"{CODE}# a remark\n")
    tradespace.sample("case.toml", study="s.tradespace", n=2)
    Path("drag.py").write_text(CODE.replace("-1e-3", "-2e-3"))
    with pytest.raises(InputError, match="has changed"):
        tradespace.sample("case.toml", study="s.tradespace", n=2)
