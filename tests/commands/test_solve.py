import io
import json
import pickle
import subprocess
import sys
from pathlib import Path

import pandas as pd
import pytest

import tradespace
from optim.problem.protocol import Solutions
from tradespace.case.problem import ModelProblem

LEO_GEO_S = 58623.993  # benchmarks/low_thrust_references.py computes this with heyoka and SciPy.


def table(text):
    return pd.read_csv(io.BytesIO(text.encode()), engine="pyarrow")


@pytest.fixture
def impossible(tmp_path):
    path = tmp_path / "impossible.toml"
    path.write_text(tradespace.new("engine-trade") + "\n[constraints]\npayload_kg = { min = 3000.0 }\n")
    return path


def test_solve_prints_the_best_first_with_evidence_and_makes_no_file(run):
    outcome = run("solve leo-geo --seed 1")
    found = table(outcome.out)
    assert (outcome.code, outcome.err.count("\n")) == (0, 1) and "Seed 1" in outcome.err
    assert found["tof_s"][0] == pytest.approx(LEO_GEO_S, abs=0.01) and found["tof_s"].is_monotonic_increasing
    assert set(found) > set(tradespace.evaluate("leo-geo", found)) and "run" not in found
    assert [row["tof_s"] for row in json.loads(run("solve leo-geo --seed 1 --json").out)] == list(
        found["tof_s"]
    )
    assert not list(Path().iterdir())


def test_solutions_are_added_to_a_study_and_polished_by_id(run):
    tradespace.sample("leo-geo-paper", "s.tradespace", n=2000, seed=1)
    found = tradespace.solve("leo-geo-paper", study="s.tradespace", seed=1)
    stored = tradespace.export("s.tradespace", where="run == 2")
    assert found["id"][0] == 2000 and found.attrs["seed"] == 1 and found.attrs["summary"]
    pd.testing.assert_frame_equal(found[list(stored)], stored)
    near = tradespace.export("s.tradespace", where="run == 1").nsmallest(1, "f")["id"].item()
    polished = table(run(f"solve leo-geo-paper --study s.tradespace --polish {near}").out)
    assert polished["run"][0] == 3 and polished["tof_s"][0] == pytest.approx(LEO_GEO_S, abs=0.01)


def test_the_general_solver_finds_the_ends_of_the_engine_trade():
    fastest, fullest = (row for _, row in tradespace.solve("engine-trade", seed=1).iterrows())
    # Thrust grows with power and falls with Isp; propellant and the power plant take from the payload.
    assert [fastest["engine.power_kw"], fastest["engine.isp_s"]] == pytest.approx([30, 1500])
    assert [fullest["engine.power_kw"], fullest["engine.isp_s"]] == pytest.approx([5, 4000])


def test_with_no_solution_it_shows_the_nearest_miss_and_exits_with_1(run, impossible):
    outcome = run("solve impossible.toml --set engine.power_kw=5 --seed 1 --study s.tradespace")
    assert (
        outcome.code == 1 and outcome.err.startswith("No solution.") and "payload_kg >= 3000" in outcome.err
    )
    assert table(outcome.out)["engine.isp_s"].item() == pytest.approx(4000)
    assert len(tradespace.export("s.tradespace")) == 1


def test_python_raises_with_the_nearest_miss(impossible):
    with pytest.raises(tradespace.NoSolutionError, match="breaks") as raised:
        tradespace.solve(impossible, set={"engine.power_kw": 5, "engine.isp_s": 4000})
    assert pickle.loads(pickle.dumps(raised.value)).nearest["engine.isp_s"].item() == 4000


@pytest.mark.parametrize("more", ["", "--study s.tradespace"])
def test_with_no_miss_either_the_table_is_empty(run, monkeypatch, more):
    monkeypatch.setattr(ModelProblem, "solve", lambda *_: Solutions({}, False, "Nothing."))
    outcome = run(f"solve leo-geo --json {more}")
    assert (outcome.code, json.loads(outcome.out)) == (1, [])


@pytest.mark.parametrize(
    ("line", "says"),
    [
        ("leo-geo --study new.tradespace --seed -1", "0 or more"),
        ("leo-geo --study new.tradespace --workers 0", "workers"),
        ("leo-geo --study new.tradespace --set body=marz", "Did you mean 'mars'"),
        ("leo-geo --study new.tradespace --polish 0", "There is no new.tradespace"),
        ("leo-geo --study nowhere/new.tradespace", "folder"),
        ("leo-geo --polish 0", "--study"),
        ("leo-geo --study s.tradespace --polish 10", "no design 10"),
        ("leo-geo --study s.tradespace --polish 1 --refine 1", "not both"),
        ("leo-geo --study s.tradespace --refine 1", "nothing to refine"),
        ("leo-geo-free --study s.tradespace", "another case"),
    ],
)
def test_bad_input_changes_no_file(run, line, says):
    tradespace.sample("leo-geo", "s.tradespace", n=10)
    before = Path("s.tradespace").read_bytes()
    outcome = run(f"solve {line}")
    assert (outcome.code, outcome.out) == (2, "") and says in outcome.err
    assert {each.name: each.read_bytes() for each in Path().iterdir()} == {"s.tradespace": before}


def test_a_models_own_solver_needs_no_slow_import(tmp_path):
    command = [
        sys.executable,
        "-X",
        "importtime",
        "-m",
        "tradespace",
        "solve",
        "leo-geo",
        "--study",
        "s.tradespace",
    ]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, check=True)
    imported = {line.rpartition("|")[2].strip() for line in done.stderr.splitlines()}
    assert "numpy" in imported and not imported & {
        "pandas",
        "scipy.optimize",
        "scipy.stats",
        "dash",
        "moocore",
    }
