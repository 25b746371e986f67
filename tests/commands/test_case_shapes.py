"""Lists, vectors, tables with several forms, dates and files, on a model made for the purpose."""

import re
import sys
from datetime import UTC, date, datetime
from pathlib import Path
from typing import Annotated

import numpy as np
import pytest
from pydantic import Field

import tradespace
from dynamics.parameters import ONE_OF, DataFile, Section, Vector
from optim.problem.columns import Column
from optim.problem.domains import Interval
from optim.problem.spec import Input, Spec
from optim.study import Study
from tradespace.case import load_case
from tradespace.catalog import BuiltInCatalog
from tradespace.model import Model
from tradespace.models import MODELS
from tradespace.studies import study_problem

CASE = """model = "walk"
scale = "scale.txt"
start = { position_km = [1.0, 2.0, 3.0] }
steps = [{ length_km = 10.0 }, { name = "last", position_km = [0.0, 0.0, 100.0] }]
[inputs]
day = [2026-08-01, 2026-08-03]
"""


class Point(Section):
    name: str | None = None
    position_km: Vector

    @property
    def size_km(self):
        return sum(self.position_km)


class Length(Section):
    length_km: float = Field(gt=0)
    extra_km: float = 0.0

    @property
    def size_km(self):
        return self.length_km + self.extra_km


class Walk(Model):
    class Settings(Section):
        scale: DataFile
        start: Annotated[Point | Length, ONE_OF]
        steps: list[Annotated[Point | Length, ONE_OF]]

    def describe(self, settings, varied):
        return Spec((Input(Column("day", "input", "date"), Interval(0, 1)),), (Column("total_km"),))

    def evaluate(self, settings, inputs):
        total = settings.start.size_km + sum(each.size_km for each in settings.steps)
        zero = np.zeros(len(inputs["day"]))
        return {"status": zero, "total_km": zero + total * float(Path(settings.scale).read_text())}


@pytest.fixture(autouse=True)
def case(tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "walk", type("Module", (), {"Walk": Walk}))
    monkeypatch.setitem(MODELS, "walk", "walk:Walk")
    (tmp_path / "home").mkdir()
    (tmp_path / "home/scale.txt").write_text("1")
    (tmp_path / "home/walk.toml").write_text(CASE)
    monkeypatch.chdir(tmp_path)
    return tmp_path / "home/walk.toml"


@pytest.mark.parametrize(
    ("changes", "total_km"),
    [
        ({}, 116),
        ({"start.position_km.y": 5}, 119),
        ({"start.position_km": "[0, 0, 1]"}, 111),
        ({"start": "{ length_km = 2 }"}, 112),
        ({"steps.1.extra_km": 1, "steps.last.position_km.x": 1000}, 1117),
    ],
)
def test_any_number_can_be_set(case, changes, total_km):
    assert tradespace.evaluate(case, set={"day": "2026-08-02"} | changes)["total_km"][0] == total_km


def test_any_number_can_vary_and_its_bounds_can_change(case):
    ranges = {"start.position_km.z": [0, 1], "steps.1.length_km": [5, 6], "steps.last.position_km.z": [7, 8]}
    tradespace.sample(case, "s.tradespace", n=20, set=ranges)
    made = tradespace.sample(case, "s.tradespace", n=20, set=ranges | {"start.position_km.z": [2, 9]})
    assert np.allclose(made["total_km"], 3 + made[list(ranges)].sum(axis=1))
    assert load_case(case, ranges).problem.spec.column("start.position_km.z").unit == "km"


@pytest.mark.parametrize(
    "given",
    [
        "2026-08-02",
        "2026-08-02 00:00",
        "2026-08-02T02:00:00+02:00",
        date(2026, 8, 2),
        datetime(2026, 8, 2),
        np.datetime64("2026-08-02", "ns"),
    ],
)
def test_a_date_is_read_however_it_is_given(case, given):
    at = datetime(2026, 8, 2, tzinfo=UTC).timestamp()
    assert load_case(case, {"day": given}).problem.spec.bounds["day"] == Interval(at, at)


def test_a_date_can_limit_a_constraint(case):
    case.write_text(CASE + "[constraints]\nday = { max = 2026-08-02 }")
    assert load_case(case).problem.spec.constraints == ('day <= "2026-08-02"',)


@pytest.mark.parametrize(
    ("old", "new", "says"),
    [
        ("[1.0, 2.0, 3.0]", "[1.0, 2.0]", "start.position_km must be three numbers"),
        ("[1.0, 2.0, 3.0]", '[1.0, "a", 3.0]', "start.position_km.y must be a number"),
        ("length_km = 10.0", "length_km = -1.0", "steps.1.length_km must be above 0"),
        ("length_km = 10.0", "extra_km = 1.0", "'steps.1.length_km' is missing"),
        ("length_km = 10.0", "length_km = 1.0, extr_km = 1", "Did you mean 'extra_km'"),
        ('"last",', '"last", extra_km = 1.0,', "'steps.last.extra_km' does not go with"),
        ("{ length_km = 10.0 }", "4", "steps.1 must be a table"),
        ("[2026-08-01, 2026-08-03]", "[1, 2]", "day must be a date"),
        ("[2026-08-01, 2026-08-03]", "[2026-08-03, 2026-08-01]", "reversed"),
        ("[2026-08-01, 2026-08-03]", "{ around = 2026-08-01, percent = 5 }", "day is a date"),
        ("[inputs]", '[inputs]\n"start.position_km" = [1, 2]', "start.position_km.x"),
        ("[inputs]", '[inputs]\n"steps.3.length_km" = [1, 2]', "Did you mean 'steps.1.length_km'"),
    ],
)
def test_an_error_is_named_by_its_dotted_key(case, old, new, says):
    case.write_text(CASE.replace(old, new))
    with pytest.raises(tradespace.InputError, match=re.escape(says)):
        load_case(case)


def test_a_study_finds_its_file_where_it_was_or_beside_itself(case):
    tradespace.sample(case, "s.tradespace", n=1)
    with Study(Path("s.tradespace")) as study:
        assert study_problem(study).settings.scale == str(case.with_name("scale.txt"))
        case.with_name("scale.txt").rename("scale.txt")
        assert study_problem(study).settings.scale == str(Path("scale.txt").absolute())


def test_the_form_edits_lists_and_reads_no_file_outside_its_folder(case, tmp_path):
    catalog = BuiltInCatalog()
    catalog.folder = case.parent
    typed = {"start.position_km": "[0, 0, 0]", "steps.1.extra_km": "2", "inputs.day": "2026-08-02"}
    assert {each.key: each.value for each in catalog.settings(CASE)}[
        "inputs.day"
    ] == "[2026-08-01, 2026-08-03]"
    case.write_text(catalog.edited(CASE, typed))
    assert tradespace.evaluate(case)["total_km"][0] == 112
    (tmp_path / "other.txt").write_text("2")
    with pytest.raises(tradespace.InputError, match="only from the folder"):
        catalog.edited(CASE, {"scale": "../other.txt"})
    tradespace.sample(case, "s.tradespace", n=1, set={"scale": "other.txt"})
    with Study(Path("s.tradespace")) as study:
        assert catalog.settings(catalog.case_of(study))


@pytest.mark.parametrize(
    "entry",
    [
        {"around": 1, "percent": 50},
        {"mean": 1, "sigma": 1},
        {"choices": [0, 1.5]},
        {"range": [0, 1.5], "integer": False},
    ],
)
def test_a_whole_number_cannot_be_made_a_fraction(entry):
    with pytest.raises(tradespace.InputError, match="whole number"):
        load_case("earth-mars", {"leg1_revolutions": entry})
