import io
import json
import socket
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import tradespace
from tests.studies import brute_force_ranks
from tradespace.builtin import case_names
from tradespace.case import load_case

# The leo-geo extremal, which benchmarks/low_thrust_references.py computes with heyoka and SciPy.
OPTIMUM = {
    "lambda_a": 1.249743798,
    "lambda_h": -419.506962635,
    "lambda_k": -10052.245429229,
    "lambda_p": -2112.814516396,
    "lambda_q": -17421.995563281,
    "lambda_L": 521.797313178,
    "tof_s": 58623.993,
}
SET_OPTIMUM = [f"--set={name}={value}" for name, value in OPTIMUM.items()]


def parse_csv(text):
    return pd.read_csv(io.StringIO(text), engine="pyarrow")


def test_the_command_and_the_function_list_the_same_cases(run):
    names = [line.split()[0] for line in run("new").out.splitlines()]
    assert "leo-geo-paper" in names and names == tradespace.new()["name"].tolist()


@pytest.mark.parametrize("name", case_names())
def test_every_listed_case_prints_a_file_that_samples(run, name):
    Path("mine.toml").write_text(run(f"new {name}").out, encoding="utf-8")
    spec = load_case("mine.toml").problem.spec
    size = 2 if spec.is_single else min(300, max(8, spec.first_sample // 50))
    assert run(f"sample mine.toml --study mine.tradespace -n {size} --seed 1").code == 0
    assert (tradespace.export("mine.tradespace")["status"] == "ok").any()


def test_evaluate_runs_the_design_that_is_set(run):
    [design] = json.loads(run("evaluate leo-geo --json", *SET_OPTIMUM).out)
    assert design["status"] == "ok" and design["f"] < 1e-6
    assert design["dv_km_s"] == pytest.approx(9.8e-5 * OPTIMUM["tof_s"])
    [stronger] = json.loads(run("evaluate leo-geo --json --set engine.accel_km_s2=1e-4", *SET_OPTIMUM).out)
    assert stronger["dv_km_s"] == pytest.approx(1e-4 * OPTIMUM["tof_s"])


@pytest.mark.parametrize(
    "save",
    [
        lambda table, path: table.to_csv(path, index=False),
        lambda table, path: table.to_csv(
            path, sep=";", decimal=",", encoding="utf-8-sig", lineterminator="\r\n"
        ),
        lambda table, path: table.rename(columns=str.upper).to_csv(
            path, sep="\t", encoding="utf-16", index=False
        ),
    ],
)
def test_evaluate_keeps_a_table_in_order_and_a_failure_in_its_place(run, save):
    table = pd.DataFrame([OPTIMUM | {"tof_s": 60000.5}, OPTIMUM | {"lambda_a": -50.0}, OPTIMUM])
    save(table, "inputs.csv")
    evaluated = parse_csv(run("evaluate leo-geo inputs.csv").out)
    pd.testing.assert_frame_equal(evaluated[list(OPTIMUM)], table)
    assert evaluated["status"].tolist() == ["ok", "hit the body", "ok"]
    assert evaluated["f"][2] < 1e-6 < evaluated["f"][0] and np.isnan(evaluated["f"][1])
    np.testing.assert_array_equal(tradespace.evaluate("leo-geo", table)["f"], evaluated["f"])


@pytest.mark.parametrize("sampler", ["random", "sobol", "pareto", "preference", "attractor --target f=0"])
def test_sample_adds_exactly_n_and_the_same_on_any_number_of_workers(run, sampler):
    for workers in (1, 2):
        options = f"-n 1001 --seed 3 --workers {workers} --sampler {sampler}"
        assert run(f"sample leo-geo-paper --study {workers}.db {options}")[:2] == (0, "")
    exported = run("export 1.db").out
    assert exported == run("export 2.db").out
    designs = parse_csv(exported)
    assert list(designs)[:3] == ["id", "run", "status"] and designs["id"].tolist() == list(range(1001))
    np.testing.assert_array_equal(tradespace.evaluate("leo-geo-paper", designs)["f"], designs["f"])


def test_a_second_run_adds_new_designs_and_python_returns_them(run):
    first = tradespace.sample("leo-geo-paper", "s.db", n=500)
    second = tradespace.sample(
        "leo-geo-paper", "s.db", n=200, sampler="guided", guide=first.nsmallest(3, "f")["id"]
    )
    third = tradespace.sample("leo-geo-paper", "s.db", n=500)
    assert second["id"].tolist() == list(range(500, 700)) and set(second["run"]) == {2}
    assert not set(first["tof_s"]) & set(third["tof_s"])


def test_any_setting_can_vary(run):
    designs = tradespace.sample(
        "leo-geo-paper", "s.db", n=200, seed=1, set={"engine.accel_km_s2": [9e-5, 1e-4]}
    )
    accel_km_s2 = designs["engine.accel_km_s2"]
    assert accel_km_s2.between(9e-5, 1e-4).all() and accel_km_s2.nunique() == 200
    np.testing.assert_allclose(designs["dv_km_s"], accel_km_s2 * designs["tof_s"], rtol=1e-12)


def test_export_applies_where_before_pareto(run):
    designs = tradespace.sample("leo-geo-paper", "s.db", n=1500, seed=2)
    selected = designs.query("tof_s > 57000 and e < 0.3")
    expected = selected[brute_force_ranks(selected[["f", "a_km"]].to_numpy() * [1, -1]) == 1]
    line = "export s.db --pareto --minimize f --maximize a_km"
    assert (
        parse_csv(run(line, "--where", "tof_s > 57000 and e < 0.3").out)["id"].tolist()
        == expected["id"].tolist()
    )
    assert run("export s.db -o all.parquet").out == ""
    pd.testing.assert_frame_equal(pd.read_parquet("all.parquet"), designs)
    assert run("export s.db --where f<0").out == ",".join(designs) + "\n"


@pytest.mark.parametrize(
    ("line", "says"),
    [
        ("smaple", "Did you mean 'sample'"),
        ("new leo-geo-papr", "leo-geo-paper"),
        ("evaluate leo-geo", "No value for lambda_a"),
        ("evaluate leo-geo-paper --set tof=1", "Did you mean 'tof_s'"),
        ("evaluate leo-geo-paper --set tof_s", "NAME=VALUE"),
        ("evaluate leo-geo-paper --set tof_s=soon", "finite number"),
        ("evaluate leo-geo-paper none.csv", "Cannot read none.csv"),
        ("sample leo-geo --study s.db -n 0", "number of designs"),
        ("sample leo-geo --study s.db --sampler paretto", "Did you mean 'pareto'"),
        ("sample leo-geo --study s.db --sampler attractor", "needs a target"),
        ("sample leo-geo --study s.db --sampler pareto --minimize g", "no column 'g'"),
        ("sample leo-geo --study s.db --sampler pareto --where f<", "Cannot read"),
        ("sample leo-geo --study s.db --sampler guided --guide 3", "Add a random sample first"),
        ("sample leo-geo --study s.db --target f=0", "--sampler attractor"),
        ("sample leo-geo --study s.db --workers 0", "workers"),
        ("export s.db", "There is no study"),
        ("serve none.toml", "no file or built-in case"),
    ],
)
def test_bad_input_gets_one_line_and_leaves_nothing(run, line, says):
    outcome = run(line)
    assert (outcome.code, outcome.out, outcome.err.count("\n")) == (2, "", 1)
    assert says in outcome.err
    assert not list(Path().iterdir())


def test_a_study_refuses_a_case_that_means_something_else_but_takes_new_bounds(run):
    run("sample leo-geo-paper --study s.db -n 10")
    refused = run("sample leo-geo-paper --study s.db -n 10 --set target.a_km=40000")
    assert refused.code == 2 and "target.a_km is 42000.0 there and 40000.0" in refused.err
    assert run("sample leo-geo-paper --study s.db -n 10 --set tof_s=[100,200]").code == 0
    assert tradespace.export("s.db")["tof_s"].le(200).tolist() == [False] * 10 + [True] * 10


def test_a_port_in_use_is_reported_and_leaves_no_study(run):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        outcome = run(f"--no-browser --port {taken.getsockname()[1]}")
    assert outcome.code == 2 and "--port" in outcome.err
    assert not list(Path().iterdir())
