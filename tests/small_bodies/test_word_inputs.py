"""Thrusters, launchers and bodies as categorical inputs, from the case to the model and back."""

import re
import tomllib
from pathlib import Path

import numpy as np
import pytest

import tradespace
from optim.errors import InputError
from optim.problem.columns import Column
from optim.problem.domains import Choices, Interval
from optim.problem.spec import Input
from optim.study import Study
from tests.small_bodies.stand_in import POSITION, THRUSTS_N, Locate, write_case
from tradespace.case import load_case
from tradespace.catalog import BuiltInCatalog
from tradespace.promotion.source import PromotionSource
from tradespace.studies import load_design, study_problem
from webapp.panels import bounds

MARS = 'target = { body = "mars" }\n'
MIXED = """target = { table = "jpl.csv" }
[inputs]
"engine.thruster" = { choices = ["bpt-4000", "433", "nstar"] }
"engine.count" = { choices = [2, 3] }
target.body = ["Mars", "7", "quill", "mars", "Anvil"]
"""
TARGETS = ("Mars", "7 Anvil", "900433 Quill (A898 PZ)")


def offered(case, changes=None):
    """Returns the words that each categorical input can take."""
    inputs = (each for each in load_case(case, changes).problem.spec.inputs if each.column.categories)
    return {each.name: [each.column.categories[code] for code in each.domain.codes] for each in inputs}


def test_the_model_gets_one_batch_with_a_word_for_each_design():
    problem = load_case(write_case(MIXED)).problem
    assert problem.spec.column("target.body").categories == TARGETS
    codes = np.array([2.0, 0.0, 1.0, 1.0])
    inputs = {"day": np.zeros(4), "engine.thruster": codes, "engine.count": codes % 2, "target.body": codes}
    np.testing.assert_allclose(problem.evaluate(inputs)["thrust_n"], [0.18, 0.5, 1.5, 1.5])
    [settings] = Locate.received
    assert settings.engine.thruster.tolist() == ["nstar", "bpt-4000", "433", "433"]
    assert settings.target.body.tolist() == [TARGETS[2], "Mars", "7 Anvil", "7 Anvil"]


def test_a_grid_has_each_combination_and_an_export_evaluates_again():
    designs = tradespace.sample(write_case(MIXED), "s.tradespace", sampler="grid", n=18)
    assert len(designs.groupby(["engine.thruster", "engine.count", "target.body"], observed=True)) == 18
    thrusts_n = [THRUSTS_N[each] for each in designs["engine.thruster"]]
    np.testing.assert_allclose(designs["thrust_n"], thrusts_n * designs["engine.count"].astype(float))
    tradespace.export("s.tradespace", output="designs.csv")
    again = tradespace.evaluate("case.toml", "designs.csv")
    np.testing.assert_array_equal(again[[*POSITION, "thrust_n"]], designs[[*POSITION, "thrust_n"]])
    assert len(tradespace.export("s.tradespace", where='`target.body` == "7 Anvil"')) == 6


def test_every_user_of_one_design_gets_plain_text():
    designs = tradespace.sample(write_case(MIXED), "s.tradespace", sampler="grid", n=18)
    row = int(
        np.flatnonzero((designs["engine.thruster"] == "433") & (designs["target.body"] == "7 Anvil"))[0]
    )
    with Study(Path("s.tradespace")) as study:
        problem = study_problem(study)
        stored = load_design(study, problem, row)
        table = PromotionSource(study.path, tomllib.loads(study.case_text), stored, {}).settings_table()
    problem.detail({"day": 0.0, "engine.thruster": 1.0, "engine.count": 0.0, "target.body": 1.0})
    for words in (
        *((each.engine.thruster, each.target.body) for each in (stored.settings, Locate.received[-1])),
        (table["engine"]["thruster"], table["target"]["body"]),
    ):
        assert words == ("433", "7 Anvil") and set(map(type, words)) == {str}
    assert table["engine"]["count"] == 2


def test_the_general_solver_chooses_among_words():
    case = write_case(
        f'{MARS}[inputs]\nengine.thruster = {{ choices = "all" }}\n[objectives]\nthrust_n = "max"'
    )
    assert tradespace.solve(case, seed=1)["engine.thruster"][0] == "433"


@pytest.mark.parametrize(
    "typed", ['["433", "nstar"]', "[433, nstar]", '{ choices = ["433", "nstar"] }', ("433", "nstar")]
)
def test_set_makes_a_word_an_input(typed):
    assert offered(write_case(MARS), {"engine.thruster": typed}) == {"engine.thruster": ["433", "nstar"]}


def test_set_gives_one_word_as_text(run):
    assert load_case(write_case(MARS), {"engine.thruster": "433"}).problem.settings.engine.thruster == "433"
    tradespace.sample(write_case(MIXED), "s.tradespace", n=4)
    assert run("sample case.toml --study s.tradespace -n 6 --set target.body=900433").code == 0
    assert set(tradespace.export("s.tradespace", where="run == 2")["target.body"]) == {TARGETS[2]}
    assert offered("case.toml", {"target.body": "venus"})["target.body"] == ["venus"]


def test_a_stated_word_is_the_nominal_one():
    case = write_case(f'{MARS}engine.thruster = "433"\n[inputs]\nday = 0\nengine.thruster = ["nstar", "433"]')
    assert tradespace.evaluate(case)["thrust_n"][0] == THRUSTS_N["433"]


def test_a_study_refuses_other_words_or_another_order():
    tradespace.sample(write_case(MIXED), "s.tradespace", n=2)
    tradespace.sample("case.toml", "s.tradespace", n=2, set={"day": [0, 1]})
    with pytest.raises(
        InputError, match="is a choice of 'bpt-4000', '433', 'nstar' there and a choice of 'n"
    ):
        tradespace.sample("case.toml", "s.tradespace", n=2, set={"engine.thruster": "[nstar, 433, bpt-4000]"})


@pytest.mark.parametrize(
    ("entry", "message"),
    [
        (
            'target.body = ["mars", "venus", "marz"]',
            "choice 'marz' of target.body: In target.body: There is no",
        ),
        ('target.body = ["mars", "europa"]', "no orbit of 'europa' about 'sun'"),
        ('engine.thruster = ["nstar", "warp"]', "With the choice 'warp' of engine.thruster"),
        ('engine.count = 5\nengine.thruster = ["nstar", "bpt-4000"]', "At most 4 of these fit"),
        ("target.body = [1, 433]", "must be a word in quotes, not 1"),
        ('target.body = ["mars", " "]', "must be a word in quotes"),
        ("target.body = []", "target.body has no choices"),
        ('target.body = { choices = "mars" }', "target.body has no choices"),
        ('target.body = { choices = "all" }', 'has no table to take "all" from'),
        ("engine.thruster = { range = [1, 2] }", "engine.thruster is a word, so it has no 'range'"),
        ('ephemeris = ["a.bsp", "b.bsp"]', "The only words that can vary"),
    ],
)
def test_a_bad_choice_is_refused_when_the_case_loads(entry, message):
    with pytest.raises(InputError, match=re.escape(message)):
        load_case(write_case(f"{MARS}[inputs]\n{entry}"))


def test_the_form_takes_a_list_of_words_and_shows_it_again():
    catalog, text = BuiltInCatalog(), Path(write_case('target = { table = "jpl.csv" }')).read_text()
    fields = {each.key: each for each in catalog.settings(text)}
    assert fields["engine.thruster"].takes_list and "each row" in fields["target.body"].placeholder
    text = catalog.edited(text, {"engine.thruster": '{ choices = "all" }', "target.body": "[7, Quill]"})
    shown = {each.key: each.value for each in catalog.settings(text)}
    assert (shown["engine.thruster"], shown["target.body"]) == ('{ choices = "all" }', '["7", "Quill"]')
    Path("case.toml").write_text(text)
    assert offered("case.toml") == {"engine.thruster": [*THRUSTS_N], "target.body": [*TARGETS[1:]]}
    Path("case.toml").write_text(catalog.edited(text, {"engine.thruster": "433", "target.body": "7"}))
    assert offered("case.toml") == {} and load_case("case.toml").problem.settings.target.body == "7 Anvil"


def test_the_bounds_of_many_categories_are_typed():
    names = tuple(f"{k} Rock ({k % 2} X)" for k in range(2, 40_002))
    many, every = Input(Column("body", "input", "category", categories=names), Interval(0, 0)), range(40_000)

    def typed(text):
        return bounds._read(many, Choices((5,)), {"choices body": text})

    assert typed("All").codes == tuple(every) and len(bounds._editor(many, typed("all"))) < 1000
    chosen = typed("433 rock; 12 ... 9;")
    assert chosen.codes == (7, 8, 9, 10, 431)
    assert typed(re.search(r'value="(.*?)"', bounds._editor(many, chosen))[1]) == chosen
    for text, message in (("rock", "fits both"), (";", "Keep at least one"), ("9 ...", "is not a value")):
        with pytest.raises(InputError, match=message):
            typed(text)


SPIRAL = """body = "sun"
craft = { mass_kg = 1000.0 }
engine = { power_kw = 6.0 }
inputs = { "engine.thruster" = ["bpt-4000", "nstar"] }
"""
START = "{ position_km = [1.5e8, 0.0, 0.0], velocity_km_s = [0.0, 30.0, 0.0] }"


@pytest.mark.parametrize(
    ("model", "keys"),
    [
        ("propagate", f"duration_s = 1e6\ndeparture = {START}\nburns = [{{ time_s = 0.0 }}]"),
        ("mission", f'segments = [{{ name = "arc", state = {START}, duration_s = 1e6, burn = {{}} }}]'),
    ],
)
def test_a_design_among_thrusters_is_the_case_with_its_thruster_alone(model, keys):
    tradespace.sample(write_case(SPIRAL + keys, model), "all.tradespace", sampler="grid", n=2)
    paths = [tradespace.trajectory("all.tradespace", design) for design in (0, 1)]
    assert not paths[0].equals(paths[1])
    alone = write_case(re.sub("inputs = .*", "", SPIRAL) + keys, model)
    for design, thruster in enumerate(("bpt-4000", "nstar")):
        study = f"{thruster}.tradespace"
        expected = tradespace.sample(alone, study, n=1, set={"engine.thruster": thruster}).iloc[0]
        outputs = expected.index.drop(["id", "design"])
        assert tradespace.export("all.tradespace").iloc[design][outputs].equals(expected[outputs])
        assert tradespace.trajectory(study, 0).equals(paths[design])
