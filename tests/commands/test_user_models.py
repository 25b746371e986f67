"""User models, as functions and as programs: their values, their failures, and when they may run."""

import shutil
import sys
import textwrap
from contextlib import closing
from pathlib import Path

import numpy as np
import psutil
import pytest

import tradespace
from optim.study import Study
from tradespace.case import load_case
from tradespace.catalog import BuiltInCatalog
from tradespace.commands.console import describe_failures

EXAMPLES = Path(__file__).parents[2] / "examples"
INPUTS = """
[inputs]
x = [0.0, 1.0]
n = { range = [1, 4], integer = true }
alloy = { choices = ["2024", "7075"] }
[objectives]
y = "min"
"""
ARRAYS = """
import numpy as np
def evaluate(x, n, alloy):
    print("a model may print")
    assert x.dtype == float and n.dtype == np.int64
    return {"y": (x - 0.3) ** 2 + n + (alloy == "2024"), "is_big": x > 0.5}
"""
SCALARS = """
import math
def evaluate(x, n, alloy):
    return {"y": math.pow(x - 0.3, 2) + len(range(n)) + {"2024": 1, "7075": 0}[alloy], "is_big": x > 0.5}
"""
PROGRAM = """
import csv, sys
rows = list(csv.DictReader(sys.stdin))
print("x, y, is_big")
for row in rows:
    x = float(row["x"])
    y = (x - 0.3) ** 2 + int(row["n"]) + (row["alloy"] == "2024")
    print(x, f"{y:.17E}".replace("E", "D"), int(x > 0.5), sep=", ")
"""
FUNCTION = 'model = "model.py:evaluate"'
COMMAND = 'model = "command"\ncommand = "{python} -S model.py"'  # a solve starts it over a hundred times


@pytest.fixture(autouse=True)
def nothing_left_running():
    """Other tests' servers and browsers may last as long as the session."""
    before = set(psutil.Process().children())
    yield
    assert not set(psutil.Process().children()) - before


@pytest.fixture
def case(tmp_path):
    def write(source, head=FUNCTION, inputs=INPUTS):
        (tmp_path / "model.py").write_text(textwrap.dedent(source), encoding="utf-8")
        (tmp_path / "case.toml").write_text(head + inputs, encoding="utf-8")
        return tmp_path / "case.toml"

    return write


@pytest.fixture
def study(tmp_path):
    return tmp_path / "study.tradespace"


def expected(designs):
    return (designs["x"] - 0.3) ** 2 + designs["n"] + (designs["alloy"] == "2024")


@pytest.mark.parametrize(("source", "head"), [(ARRAYS, FUNCTION), (SCALARS, FUNCTION), (PROGRAM, COMMAND)])
def test_each_kind_of_model_gives_its_own_values_and_is_solved(case, study, source, head):
    designs = tradespace.sample(case(source, head), study, n=200, seed=1)
    assert list(designs) == ["id", "run", "status", "x", "n", "alloy", "y", "is_big"]
    assert designs["y"].tolist() == pytest.approx(expected(designs).tolist(), rel=1e-15)
    assert (designs["is_big"] == (designs["x"] > 0.5)).all() and set(designs["status"]) == {"ok"}
    best = tradespace.solve(case(source, head), seed=1).iloc[0]
    assert (best["x"], best["n"], best["alloy"]) == (pytest.approx(0.3, abs=1e-5), 1, "7075")


def test_a_program_is_not_started_for_each_design_of_a_batch_in_which_one_fails(case, tmp_path):
    source = """
    import sys
    xs = [float(line) for line in list(sys.stdin)[1:]]
    print(len(xs), file=open("starts.txt", "a"))
    assert 0.25 not in xs
    print("y", *xs, sep="\\n")
    """
    path = case(
        source, f"{COMMAND}\nvectorized = true\noutputs = {{ y = {{}} }}", "\n[inputs]\nx = [0.0, 1.0]"
    )
    x = np.arange(512) / 512
    with closing(load_case(path).problem) as problem:
        outputs = problem.evaluate({"x": x})
    np.testing.assert_array_equal(outputs["y"], np.where(x == 0.25, np.nan, x))
    assert np.flatnonzero(outputs["status"]).tolist() == [128]
    assert len((tmp_path / "starts.txt").read_text().split()) < 30


@pytest.mark.parametrize("sampler", ["sobol", "grid", "attractor", "preference", "pareto", "guided"])
def test_every_sampler_works(case, study, sampler):
    tradespace.sample(case(ARRAYS), study, n=20, seed=1)
    target = {"y": 1} if sampler == "attractor" else None
    designs = tradespace.sample(case(ARRAYS), study, sampler=sampler, n=2000, seed=1, target=target)
    assert designs["y"].min() < 1.01 and np.allclose(designs["y"], expected(designs))


@pytest.mark.parametrize("is_vectorized", [True, False])
@pytest.mark.parametrize(
    ("action", "status", "cause"),
    [
        ("raise ValueError('too thin')", "raised an error", "ValueError: too thin (model.py, line 5)"),
        ("sys.exit(3)", "raised an error", "SystemExit: 3"),
        ("return {'other': x}", "raised an error", "It gave no 'y'"),
        ("os._exit(7)", "crashed", "exited with 7"),
        ("os.abort()", "crashed", "Its process"),
        ("time.sleep(1000)", "timed out", "raise timeout_s"),
        ("return {'y': np.where(x > 0.9, np.nan, x)}", "returned NaN", "'y' is NaN"),
    ],
)
def test_failure_costs_only_its_designs_and_its_cause_is_kept(
    case, study, action, status, cause, is_vectorized
):
    source = f"import os, sys, time\nimport numpy as np\ndef evaluate(x):\n if np.any(x > 0.9):\n  {action}\n"
    head = f"{FUNCTION}\ntimeout_s = 1.5\nvectorized = {str(is_vectorized).lower()}"
    path = case(source + " return {'y': x}", head, "\n[inputs]\nx = [0.0, 1.0]")
    designs = tradespace.sample(path, study, sampler="sobol", n=20, seed=1, workers=2)
    is_bad = designs["x"] > 0.9
    assert is_bad.any() and designs["status"].tolist() == np.where(is_bad, status, "ok").tolist()
    assert designs["y"][~is_bad].tolist() == designs["x"][~is_bad].tolist()
    assert cause in describe_failures(study, 1)


@pytest.mark.parametrize(
    ("action", "status", "cause"),
    [
        ("sys.exit('mesh too coarse')", "raised an error", "exited with 1. mesh too coarse"),
        ("print('Segment 3 failed'); sys.exit()", "raised an error", "Segment 3 failed"),
        ("os.abort()", "crashed" if sys.platform != "win32" else "raised an error", "It "),
        ("time.sleep(1000)", "timed out", "timeout_s"),
    ],
)
def test_failure_of_a_program_costs_only_its_designs(case, study, action, status, cause):
    source = f"import os, sys, time\nxs = [*sys.stdin][1:]\nif max(map(float, xs)) > 0.9:\n {action}\n"
    path = case(
        source + "print('y', *xs, sep='\\n')", f"{COMMAND}\ntimeout_s = 1.5", "\n[inputs]\nx = [0.0, 1.0]"
    )
    designs = tradespace.sample(path, study, sampler="sobol", n=16, seed=1)
    assert designs["status"].tolist() == np.where(designs["x"] > 0.9, status, "ok").tolist()
    assert cause in describe_failures(study, 1)


@pytest.mark.parametrize(
    ("source", "head", "message"),
    [
        (ARRAYS, 'model = "wing.py:evaluate"', "There is no file .*wing.py"),
        (ARRAYS, 'model = "model.py:evalute"', "Did you mean 'evaluate'"),
        (ARRAYS, 'model = "model.py"', "a file and its function"),
        (ARRAYS, FUNCTION + "\ntimeout = 5", "Did you mean 'timeout_s'"),
        (ARRAYS, FUNCTION + "\noutputs = { y = { logg = true } }", "outputs.y.*Did you mean 'log'"),
        (ARRAYS, FUNCTION + "\noutputs = { y = 3 }", "a table of keys"),
        (ARRAYS, FUNCTION + "\nunits = { y = 3 }", "units.y must be text"),
        (ARRAYS, FUNCTION + "\nfiles = ['mesh*']", "matches nothing"),
        (ARRAYS, 'model = "command"\ncommand = "run \'open"', "No closing quotation"),
        (ARRAYS, 'model = "command"', "go together"),
        ("import nothing_like_it", FUNCTION, r"No module named 'nothing_like_it' \(model.py, line 1\)"),
        ("def evaluate(:", FUNCTION, "SyntaxError"),
        ("def evaluate(x): pass", FUNCTION, "unexpected keyword argument 'n'"),
        ("def evaluate(**inputs): return 1.0", FUNCTION, "Return a dict"),
        ("def evaluate(**inputs): return {'y': 1, 'status': 1}", FUNCTION, "named 'status'"),
        ("def evaluate(**inputs): return {'y': 'steel'}", FUNCTION, "choices"),
        ("def evaluate(**inputs): return {'z': 1}", FUNCTION, "no column 'y'"),
        ("", 'model = "command"\ncommand = ["no-such-simulator"]', "Cannot run 'no-such-simulator'"),
    ],
)
def test_bad_model_gets_a_message_and_leaves_no_study(case, study, source, head, message):
    with pytest.raises(tradespace.InputError, match=message):
        tradespace.sample(case(source, head), study)
    assert not study.exists()


def test_text_outputs_and_fixed_inputs(case, study):
    source = "def evaluate(x, n, alloy): return {'y': x, 'mode': 'buckles' if x > 0.5 else 'yields'}"
    path = case(source, inputs=INPUTS + '[outputs]\nmode = { choices = ["yields", "buckles"] }')
    tradespace.sample(path, study, n=5)
    designs = tradespace.sample(path, study, n=30, set={"alloy": "7075", "n": "2"})
    assert set(zip(designs["alloy"], designs["n"], strict=True)) == {("7075", 2)}
    assert designs["mode"].tolist() == np.where(designs["x"] > 0.5, "buckles", "yields").tolist()
    table = {"x": [0.9, 0.1], "n": [1, 2], "alloy": ["2024", "7075"]}
    assert tradespace.evaluate(path, table)["mode"].tolist() == ["buckles", "yields"]


def test_study_takes_an_edited_model_only_if_its_answers_are_the_same(case, study):
    tradespace.sample(case(ARRAYS), study, n=5)
    tradespace.sample(case(SCALARS), study, n=5)
    for source, inputs, message in (
        (ARRAYS.replace("0.3", "0.4"), INPUTS, "has changed: y of design 0"),
        (ARRAYS.replace("is_big", "large"), INPUTS, "is_big is real output there"),
        (ARRAYS, INPUTS.replace('"2024", "7075"', '"7075", "2024"'), "alloy is category input 2024, 7075"),
    ):
        with pytest.raises(tradespace.InputError, match=message):
            tradespace.sample(case(source, inputs=inputs), study, n=5)
    with pytest.raises(tradespace.InputError, match="another case"):
        tradespace.sample("leo-geo", study, n=5)
    assert len(tradespace.export(study)) == 10


def test_only_a_named_case_runs_code(case, study, tmp_path, monkeypatch):
    path, trace = case("open('ran', 'w').close()\n" + ARRAYS), tmp_path / "ran"
    whole = tradespace.sample(path, study, n=50, seed=1)
    with Study(study) as opened:
        opened.runs.release(opened.runs.add(opened.runs.get(1).settings), "interrupted")
        trace.unlink()
        monkeypatch.chdir(tmp_path)
        catalog = BuiltInCatalog()
        assert "--case" in catalog.refusal(opened) and len(tradespace.export(study)) == 50
        for attempt in (
            lambda: tradespace.resume(study),
            lambda: tradespace.trajectory(study, 0),
            lambda: catalog.create(tmp_path / "new.tradespace", opened.case_text),
            lambda: catalog.edited(opened.case_text, {}),
        ):
            with pytest.raises(tradespace.InputError, match="model of your own"):
                attempt()
    assert not trace.exists()
    assert tradespace.resume(study, case=path)["y"].tolist() == whole["y"].tolist()
    assert tradespace.resume(study).empty


def test_examples_obey_their_physics(tmp_path):
    shutil.copytree(EXAMPLES, tmp_path / "examples")
    sinks = tradespace.sample(tmp_path / "examples/heat_sink/heat_sink.toml", tmp_path / "a", n=500, seed=1)
    open_m2 = (90 - sinks["fins"] * sinks["thickness_mm"]) * sinks["height_mm"] / 1e6
    assert (sinks["rise_k"] >= 0.999 * 100 / (1.16 * 1007 * sinks["air_m_s"] * open_m2)).all()
    # Hover time goes as battery / mass^1.5, which is greatest with a battery twice the rest.
    fixed = {"rotor_m": 0.2, "payload_kg": 0.1, "cell_wh_kg": 180}
    best = tradespace.solve(tmp_path / "examples/battery_pack/battery_pack.toml", set=fixed, seed=1).iloc[0]
    assert best["battery_kg"] == pytest.approx(2 * (0.3 + 6 * 0.04 + 0.1), rel=1e-3)
