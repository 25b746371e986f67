"""Random cases: each is read as it was written, or refused with a clear message."""

import math
import tomllib
from contextlib import suppress

import numpy as np
import pytest
import tomli_w
from hypothesis import given, settings
from hypothesis import strategies as st

from dynamics.low_thrust.engine import TransferEngine
from optim.errors import InputError
from optim.problem.domains import Interval, Normal
from optim.problem.expression import Expression
from optim.problem.spec import Spec
from optim.study import schema
from tradespace.builtin import case_names, case_text
from tradespace.case import parse_case
from tradespace.case.toml import load_toml, read_case_text

DOCUMENTS = {name: tomllib.loads(case_text(name)) for name in case_names()}


def key_paths(table, path=()):
    for key, value in table.items():
        yield (*path, key)
        if isinstance(value, dict):
            yield from key_paths(value, (*path, key))


def value_at(document, path):
    for key in path:
        document = document[key]
    return document


def with_value(table, path, value):
    """Returns a copy with the value at this path of keys. A value of None removes the key."""
    key, *rest = path
    if rest:
        value = with_value(table[key] if isinstance(table.get(key), dict) else {}, rest, value)
    return {name: each for name, each in (table | {key: value}).items() if each is not None}


KNOWN = sorted({path for document in DOCUMENTS.values() for path in key_paths(document)})
NAMES = ["f", "status", "id", "tof_s", "lambda_a", "method", "engine.isp_s", "target.e", "departure.a_km"]
KEY_PATHS = st.sampled_from(KNOWN) | st.sampled_from(
    [
        *((table, name) for table in ("inputs", "objectives", "constraints") for name in NAMES),
        *(("inputs", ".".join(path)) for path in KNOWN if len(path) == 2),
        *(("epoch",), ("body", "name"), ("body", "oblate"), ("body", "j2"), ("tolerance",)),
    ]
)
NUMBERS = st.floats() | st.integers() | st.sampled_from([0, 1, -1, 0.5, 180, 7e3, 1e-320, 1e308, 10**300])
WORDS = st.sampled_from(["min", "max", "mars", "averaged", "low-thrust", "low-thrust-optimum", "7000", ""])
KEYS = st.sampled_from(["range", "integer", "choices", "around", "percent", "mean", "sigma", "min", "isp_s"])
VALUES = (
    NUMBERS
    | st.lists(NUMBERS, min_size=2, max_size=2)
    | st.fixed_dictionaries({"around": NUMBERS, "percent": NUMBERS})
    | st.fixed_dictionaries({"mean": NUMBERS, "sigma": NUMBERS})
    | st.fixed_dictionaries({"choices": st.lists(NUMBERS, max_size=3)})
    | st.fixed_dictionaries({"max": NUMBERS})
    | st.recursive(
        NUMBERS | WORDS | st.booleans() | st.text(max_size=4) | st.dates() | st.times() | st.datetimes(),
        lambda inner: st.lists(inner, max_size=3) | st.dictionaries(KEYS, inner, max_size=3),
        max_leaves=4,
    )
)


def assert_usable(spec):
    assert schema.decode_record(Spec, schema.encode_record(spec)) == spec
    for each in spec.inputs:
        assert np.isfinite(each.domain.from_unit(np.array([0, 0.5, 1]))).all()
    for text in spec.constraints:
        Expression(text, spec.columns).require_condition()


@settings(max_examples=800)
@given(
    st.sampled_from(case_names()), st.lists(st.tuples(KEY_PATHS, st.none() | VALUES), min_size=1, max_size=2)
)
def test_a_changed_case_is_refused_by_name_or_has_the_numbers_that_it_states(name, changes):
    document = DOCUMENTS[name]
    for path, value in changes:
        document = with_value(document, path, value)
    try:
        problem = parse_case(tomli_w.dumps(document), "case", origin="case.toml").problem
    except InputError as error:
        assert str(error).startswith("case.toml: ") and len(str(error)) > 25
        return
    assert_usable(problem.spec)
    read = problem.settings.model_dump()
    for path in key_paths(
        {table: document[table] for table in document if isinstance(read.get(table), dict)}
    ):
        if type(stated := value_at(document, path)) in (int, float):
            assert value_at(read, path) == float(stated) or ".".join(path) in problem.spec.bounds


@pytest.mark.parametrize("name", ["engine-trade", "mars-electric"])
@pytest.mark.parametrize("key", TransferEngine.model_fields)
def test_an_extreme_number_in_an_engine_is_usable_or_refused(name, key):
    for value in (1e-320, 1e150, 1e308):
        text = tomli_w.dumps(with_value(DOCUMENTS[name], ("engine", key), value))
        with suppress(InputError):
            assert_usable(parse_case(text, "case").problem.spec)


@settings(max_examples=500)
@given(st.sampled_from(case_names()), st.integers(0, 900), st.integers(0, 9), st.text("[]{}=.,\"'#\n-e10é\0"))
def test_a_mistyped_case_is_usable_or_refused(name, start, size, typed):
    text = case_text(name)
    start %= len(text)
    with suppress(InputError):
        assert_usable(parse_case(text[:start] + typed[:3] + text[start + size :], "case").problem.spec)


def with_entries(table, entries):
    document = DOCUMENTS["leo-geo-paper"] | {table: entries}
    return parse_case(tomli_w.dumps(document), "case").problem.spec


MODEST = st.floats(-1e9, 1e9) | st.integers(-(10**9), 10**9)


@given(MODEST, MODEST, st.floats(1e-3, 1e3))
def test_each_form_of_an_input_means_what_the_manual_says(one, other, spread):
    low, high = sorted((one, other))
    entries = {
        "lambda_a": one,
        "lambda_h": [low, high],
        "lambda_k": {"range": [math.floor(low), math.ceil(high)], "integer": True},
        "lambda_p": {"mean": one, "sigma": spread},
        "lambda_q": {"around": one, "percent": spread},
        "lambda_L": {"choices": [one, other]},
    }
    spec = with_entries("inputs", entries)
    assert [spec.bounds[f"lambda_{name}"] for name in "ahkp"] == [
        Interval(one, one),
        Interval(low, high),
        Interval(math.floor(low), math.ceil(high), integer=True),
        Normal(one, spread),
    ]
    half_width, near = abs(one) * spread / 100, spec.bounds["lambda_q"]
    assert (near.low, near.high) == (one - half_width, one + half_width)
    assert set(map(float, spec.column("lambda_L").categories)) == {one, other}


@given(st.floats(allow_nan=False, allow_infinity=False), st.sampled_from(["min", "max"]))
def test_a_constraint_holds_up_to_its_limit_and_no_further(limit, key):
    spec = with_entries("constraints", {"e": {key: limit}})
    values = np.array([math.nextafter(limit, -math.inf), limit, math.nextafter(limit, math.inf)])
    holds = Expression(spec.constraints[-1], spec.columns).holds({"e": values})
    assert holds.tolist() == [key == "max", True, key == "min"]


@pytest.mark.parametrize(
    ("table", "entries", "says"),
    [
        ("inputs", {"target.e": 0.1, "target": {"e": 0.2}}, "target.e is given twice"),
        ("inputs", {"lambda_a": 10**400}, "number"),
        ("inputs", {"lambda_a": {"mean": 1e308, "sigma": 1e308}}, "too far apart"),
        ("inputs", {"lambda_a": {"range": [0, 2**53 + 1], "integer": True}}, "exactly"),
        ("inputs", {"lambda_a": {"choices": [2**53, 2**53 + 1]}}, "exactly"),
        ("constraints", {"status": {"max": 1}}, "no size or order"),
    ],
)
def test_what_could_be_misread_is_refused(table, entries, says):
    with pytest.raises(InputError, match=says):
        with_entries(table, entries)


@pytest.mark.parametrize(
    ("text", "says"),
    [
        ("a = " + "[" * 5000 + "]" * 5000, "nested"),
        ("a = " + "{b = " * 5000, "nested"),
        ("a" + '."b"' * 100_000 + " = 1", "nested"),
        ("[a" + ".b" * 10 + "]\nc" + ".d" * 10 + " = 1", "nested"),
        ("a = " + "9" * 5000, "too large"),
        ("a = [0x" + "f" * 5000 + "]", "too large"),
        ("#" * (2**20 + 1), "larger than 1 MB"),
    ],
    ids=lambda text: text[:12],
)
def test_a_case_past_a_limit_is_refused(text, says):
    with pytest.raises(InputError, match=says):
        load_toml(text)


def test_a_large_file_is_refused_by_name(tmp_path):
    (tmp_path / "big.toml").write_bytes(b"#" * (2**20 + 1))
    with pytest.raises(InputError, match=r"big\.toml is larger"):
        read_case_text(tmp_path / "big.toml")


@given(st.lists(st.text("[{.\"'\\#\n", max_size=9).map(lambda text: text * 20), max_size=4), st.booleans())
def test_brackets_in_texts_and_comments_are_no_nesting(texts, multiline):
    document = {f"key{text}": {"text": text, "numbers": [0.5] * 40} for text in texts}
    text = f"# {'[.' * 40}\n{tomli_w.dumps(document, multiline_strings=multiline)}"
    assert load_toml(text) == document


@pytest.mark.parametrize(
    ("text", "change", "says"),
    [
        ("a = " + "[" * 5000, "1", "nested"),
        (case_text("leo-geo"), "[" * 5000, "nested"),
        (case_text("leo-geo"), "9" * 5000, "too large"),
        ("#" * 2**21, "1", "larger than 1 MB"),
        ('["line 99"]\n["line 99"]', "1", "not valid TOML"),
    ],
    ids=lambda text: text[:12],
)
def test_the_command_line_keeps_to_the_limits(run, tmp_path, text, change, says):
    (tmp_path / "mine.toml").write_text(text, encoding="utf-8")
    code, _, err = run("evaluate mine.toml --set", f"tof_s={change}")
    assert code == 2 and "mine.toml" in err and says in err
