import json
from pathlib import Path

import numpy as np
import pytest
from scipy import stats

import tradespace

FRAGILE = tradespace.new("end-to-end").replace("orbits = 30.0", "orbits = 30.0, size_m_s = [0.0, 0.4]")


@pytest.fixture(scope="module")
def study(tmp_path_factory):
    folder = tmp_path_factory.mktemp("summarized")
    (folder / "fragile.toml").write_text(FRAGILE)
    return folder / "s.tradespace", tradespace.sample(
        folder / "fragile.toml", folder / "s.tradespace", n=100, seed=1
    )


def test_failed_designs_count_as_worse_than_any(study, run):
    path, designs = study
    is_ok = designs["status"] == "ok"
    outcome = run(f"summarize {path} miss_km --percentile 40 --percentile 99 --json")
    rate, mean, middle, worst = json.loads(outcome.out)
    ends = stats.binomtest(int((~is_ok).sum()), 100).proportion_ci()
    assert 0.01 < rate["value"] == (~is_ok).mean() < 0.5 and (rate["low"], rate["high"]) == pytest.approx(
        ends
    )
    assert (mean["value"], mean["designs"]) == (pytest.approx(designs["miss_km"][is_ok].mean()), is_ok.sum())
    ranked = np.sort(np.where(is_ok, designs["miss_km"], 1e99))
    assert (middle["statistic"], middle["value"], middle["designs"]) == ("p40", ranked[39], 100)
    assert (middle["low"], middle["high"]) == tuple(stats.quantile_test(ranked, p=0.4).confidence_interval())
    assert worst["value"] is None and "worse than any" in outcome.err and "not a random" not in outcome.err


def test_an_exported_table_gives_the_same(study, run):
    tradespace.export(study[0], output="all.csv")
    assert run("summarize all.csv dv_m_s").out == run(f"summarize {study[0]} dv_m_s").out


def test_a_random_sample_ends_with_its_statistics(run):
    outcome = run("sample end-to-end --study s -n 5 --seed 1")
    assert not outcome.out and "0 of 5 failed" in outcome.err and "miss_m_s" in outcome.err
    assert "failed" not in run("sample end-to-end --study s -n 4 --sampler sobol").err
    assert "percentile" not in run("sample earth-mars --study t -n 5").err


def test_it_says_when_the_designs_are_no_random_sample(run):
    for options in ("--seed 1", "--sampler sobol", "--seed 1", "--where leg1_days>300", "--seed 2"):
        assert run(f"sample earth-mars --study s -n 16 {options}").code == 0
    stderr = run("summarize s dv_km_s").err
    assert all(
        each in stderr for each in ("run 2 came from 'sobol'", "run 3 repeated the seed", "run 4 had other")
    )
    assert "not a random" not in run("summarize s dv_km_s --where", "run in [1, 5]").err
    with pytest.warns(UserWarning, match="not a random sample") as warned:
        assert list(tradespace.summarize("s", "dv_km_s", percentile=75)["statistic"])[1:] == ["mean", "p75"]
    assert warned[0].filename == __file__


def test_where_more_is_better_a_failure_is_the_least(run):
    Path("m.py").write_text("import numpy as np\ndef f(x): return {'y': np.where(x < 0.3, np.nan, x)}")
    Path("c.toml").write_text('model = "m.py:f"\ninputs = { x = [0.0, 1.0] }\nobjectives = { y = "max" }')
    run("sample c.toml --study s -n 200 --seed 1 --workers 1")
    with pytest.warns(UserWarning, match="worse than any"):
        *_, low, high = tradespace.summarize("s", percentile=[10, 90])["value"]
    assert low == -np.inf and high == pytest.approx(0.9, abs=0.06)


@pytest.mark.parametrize(
    ("options", "says"),
    [
        ("mis_km", "Did you mean 'miss_km'"),
        ("status", "no order"),
        ("--percentile 100", "below 100"),
        ("--confidence 0.95", "such as 95"),
        ("--where miss_km<0", "No design meets"),
    ],
)
def test_bad_input_gets_a_message(study, run, options, says):
    outcome = run(f"summarize {study[0]} {options}")
    assert outcome.code == 2 and says in outcome.err and not outcome.out
