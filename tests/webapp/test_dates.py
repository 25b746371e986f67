"""Dates and whole numbers as inputs, from each sampler to a file and back."""

import numpy as np
import pytest

from optim.execution.evaluator import Evaluator
from optim.execution.runner import execute_run, validate_run
from optim.problem.columns import Column
from optim.problem.domains import Interval
from optim.problem.settings import RunSettings
from optim.problem.spec import Input, Spec
from optim.study import Study
from optim.study.table import Table
from optim.tables.options import ReadOptions
from optim.tables.write import FORMATS, ExportTable, save
from tradespace.commands.evaluate import read_inputs

DAY, TURNS = Column("day", "input", "date"), Column("turns", "input", "integer")
FIRST, BEST, LAST = map(DAY.parse, ("2026-08-01", "2026-11-03 04:05:06", "2027-02-01"))


class Window:
    spec = Spec((Input(DAY, Interval(FIRST, LAST)), Input(TURNS, Interval(0, 3, True))), (Column("miss"),))

    def evaluate(self, inputs):
        miss = np.abs(inputs["day"] - BEST) / 86400 + np.abs(inputs["turns"] - 2)
        return {"status": 0 * miss, "miss": miss}


@pytest.mark.parametrize(
    "sampler", ["random", "sobol", "grid", "attractor", "preference", "pareto", "guided"]
)
def test_samplers_give_whole_seconds_and_searches_find_the_day(tmp_path, sampler):
    aims = {"objectives": {"miss": "min"}, "targets": {"day": BEST, "turns": 2}, "guides": (0,)}
    wanted = {"attractor": ["targets"], "guided": ["objectives", "guides"]}.get(sampler, ["objectives"])
    with Study.create(tmp_path / "study", Window.spec, "") as study, Evaluator(Window(), 1) as evaluator:
        for name, budget, keys in (("random", 1, []), (sampler, 2000, wanted)):
            settings = RunSettings(name, budget, 1, Window.spec.bounds, **{key: aims[key] for key in keys})
            guides = Table(study).pick([0]) if "guides" in keys else {}
            execute_run(
                study, study.runs.add(validate_run(Window.spec, settings, guides), claim=True), evaluator
            )
        table = Table(study)
        table.refresh()
        assert table["day"].min() >= FIRST and table["day"].max() <= LAST and not (table["day"] % 1).any()
        assert set(table["turns"]) == {0, 1, 2, 3}
        assert table["miss"].min() < (1 if sampler in ("random", "sobol", "grid") else 1e-3)


@pytest.mark.parametrize("ending", FORMATS)
def test_evaluated_dates_come_back_exactly_from_a_file(tmp_path, ending):
    days = np.random.default_rng(1).uniform(-3e9, 4e9, 300)
    days[:200] = days[:200].round()
    designs = Evaluator(Window(), 1).evaluate({"day": days, "turns": np.arange(300.0) % 4})
    save(ExportTable([DAY, TURNS], 300, [designs]), path := tmp_path / f"designs.{ending}")
    read = read_inputs([DAY, TURNS], path, ReadOptions(), print)
    assert all((read[name] == designs[name]).all() for name in ("day", "turns"))
