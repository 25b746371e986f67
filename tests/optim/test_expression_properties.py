"""Random expressions, against a tree that is worked out one design at a time and never parsed."""

import math
import operator
from datetime import UTC, datetime

import numpy as np
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st

from optim.errors import InputError
from optim.problem.columns import Column
from optim.problem.expression import Expression, quote

SERIALS = ("9007199254740992", "9007199254740993", "007", "7")
COLUMNS = [
    *map(Column, ("a", "lambda", "x.y", "2", "tick`s")),
    Column("isp", kind="category", categories=("3000", "-1", "1500.5", "0")),
    Column("alloy", kind="category", categories=("steel", "-1", " spaced")),
    Column("serial", kind="category", categories=SERIALS),
    Column("day", kind="date"),
]
_rng = np.random.default_rng(0)
SIZE = 40
DESIGNS = {
    **{each.name: _rng.choice([-2.5, -1, 0, 0.5, 2, 7, np.nan, np.inf], SIZE) for each in COLUMNS[:5]},
    **{each.name: _rng.choice([*range(len(each.categories)), np.nan], SIZE) for each in COLUMNS[5:8]},
    "day": datetime(2026, 10, 1, tzinfo=UTC).timestamp() + 86400.0 * np.arange(SIZE),
}
ROWS = [{name: float(values[row]) for name, values in DESIGNS.items()} for row in range(SIZE)]

OR, AND, NOT, COMPARE, SUM, PRODUCT, SIGN, POWER, ATOM = range(9)
ARITHMETIC = {
    "+": (SUM, operator.add),
    "-": (SUM, operator.sub),
    "−": (SUM, operator.sub),
    "*": (PRODUCT, operator.mul),
    "/": (PRODUCT, operator.truediv),
    "%": (PRODUCT, operator.mod),
}
COMPARISONS = {
    **{"<": operator.lt, "<=": operator.le, "≤": operator.le, ">": operator.gt, ">=": operator.ge},
    **{"≥": operator.ge, "==": operator.eq, "=": operator.eq, "!=": operator.ne, "≠": operator.ne},
}


class Node:
    """A node of the reference tree, whose text has only the brackets that precedence calls for."""

    def __init__(self, precedence, text, value):
        self.precedence, self.text, self._value = precedence, text, value

    def __repr__(self):
        return self.text

    def text_at(self, precedence):
        return self.text if self.precedence >= precedence else f"({self.text})"

    def __call__(self, row):
        with np.errstate(all="ignore"):
            return np.float64(self._value(row))


def arithmetic(left, sign, right, gap):
    precedence, function = ARITHMETIC[sign]
    text = gap.join([left.text_at(precedence), sign, right.text_at(precedence + 1)])
    return Node(precedence, text, lambda row: function(left(row), right(row)))


def square(base, sign):
    return Node(POWER, f"{base.text_at(ATOM)}{sign}2", lambda row: base(row) * base(row))


def negative(inner):
    return Node(SIGN, f"-{inner.text_at(SIGN)}", lambda row: -inner(row))


def abs_min(one, other):
    def value(row):
        pair = one(row), other(row)
        return math.nan if any(map(math.isnan, pair)) else min(pair)

    return Node(ATOM, f"abs(min({one.text}, {other.text}))", lambda row: abs(value(row)))


def comparison(first, rest):
    def holds(row):
        values = [first(row), *(each(row) for _, each in rest)]
        return all(COMPARISONS[sign](*values[at : at + 2]) for at, (sign, _) in enumerate(rest))

    return Node(
        COMPARE, first.text_at(SUM) + "".join(f" {sign} {each.text_at(SUM)}" for sign, each in rest), holds
    )


def membership(one, members, word):
    text = f"{one.text_at(SUM)} {word} [{', '.join(each.text for each in members)}]"
    return Node(COMPARE, text, lambda row: any(one(row) == each(row) for each in members) == (word == "in"))


def boolean(left, word, right):
    precedence, function = (AND, all) if word.lower() in ("and", "&&") else (OR, any)
    return Node(
        precedence,
        f"{left.text_at(precedence)} {word} {right.text_at(precedence)}",
        lambda r: function([left(r), right(r)]),
    )


def negation(inner):
    return Node(NOT, f"not {inner.text_at(NOT)}", lambda row: not inner(row))


def isp_value(row):
    return math.nan if math.isnan(row["isp"]) else (3000, -1, 1500.5, 0)[int(row["isp"])]


ATOMS = st.sampled_from(
    [
        *(Node(ATOM, quote(each.name), operator.itemgetter(each.name)) for each in COLUMNS[:5]),
        Node(PRODUCT, "1 * isp", isp_value),
        *(
            Node(ATOM, text, lambda row, value=value: value)
            for text, value in {"2": 2, "007": 7, ".5": 0.5, "2.": 2, "25E-1": 2.5, "pi": math.pi}.items()
        ),
    ]
)
NUMBERS = st.recursive(
    ATOMS,
    lambda inner: (
        st.builds(arithmetic, inner, st.sampled_from(list(ARITHMETIC)), inner, st.sampled_from(["", " \n"]))
        | st.builds(square, inner, st.sampled_from(["**", "^"]))
        | st.builds(negative, inner)
        | st.builds(abs_min, inner, inner)
    ),
    max_leaves=6,
)
CONDITIONS = st.recursive(
    st.builds(
        comparison,
        NUMBERS,
        st.lists(st.tuples(st.sampled_from(list(COMPARISONS)), NUMBERS), min_size=1, max_size=2),
    )
    | st.builds(
        membership, NUMBERS, st.lists(ATOMS, min_size=1, max_size=3), st.sampled_from(["in", "not in"])
    ),
    lambda inner: (
        st.builds(boolean, inner, st.sampled_from(["and", "AND", "&&", "or", "Or", "||"]), inner)
        | st.builds(negation, inner)
    ),
    max_leaves=4,
)


@settings(max_examples=400)
@given(NUMBERS | CONDITIONS)
def test_an_expression_has_the_value_of_the_tree_that_it_was_written_from(tree):
    try:
        expression = Expression(tree.text, COLUMNS)
    except InputError as error:
        assert "names no column" in str(error) and len({str(tree(row)) for row in ROWS}) == 1
        return
    np.testing.assert_array_equal(expression.values(DESIGNS), [tree(row) for row in ROWS])
    if tree.precedence <= COMPARE:
        assert (expression.violation(DESIGNS) == 0).tolist() == [bool(tree(row)) for row in ROWS]


PIECES = [
    *"a12.e()[]{},:;<>=!+-*/%^~&|@#\\'\"`℘²\ud800\0\n ",
    *("and", "or", "not", "in", "if", "is", "lambda", "min", "isp", "alloy", "steel", "serial", "day", "inf"),
    *("1e999", "1e99999999999999999999", "2026-10-11", "'0001-01-01T00:00+23:00'", "``", "''", "==", "<"),
]


@settings(max_examples=800)
@given(st.text(max_size=12) | st.lists(st.sampled_from(PIECES), max_size=7).map(" ".join))
@example("a < ℘")
@example("a < \ud800")
@example("serial == 1e99999999999999999999")
@example("day > ''")
def test_any_text_gives_a_value_for_each_design_or_a_clear_error(text):
    try:
        expression = Expression(text, COLUMNS)
    except InputError as error:
        assert f"'{text}'" in str(error)
    else:
        assert expression.values(DESIGNS).shape == (SIZE,)


@given(st.text(min_size=1))
def test_any_name_can_be_quoted(name):
    assert Expression(f"{quote(name)} + 1", [Column(name)]).values({name: np.array([2.0])}) == [3.0]


@pytest.mark.parametrize(
    ("text", "column", "codes"),
    [
        ("isp < 2000", "isp", [1, 2, 3]),
        ("isp >= '1500.5'", "isp", [0, 2]),
        ("isp == -1", "isp", [1]),
        ("isp in [3e3, 0.0]", "isp", [0, 3]),
        ("isp == 2 * 1500", "isp", [0]),
        ("alloy == -1", "alloy", [1]),
        ("' spaced' == alloy", "alloy", [2]),
        ("alloy == alloy", "alloy", [0, 1, 2]),
        ("serial == 9007199254740993", "serial", [1]),
        ("serial == 007", "serial", [2]),
    ],
)
def test_a_category_is_compared_by_what_it_says_and_not_by_its_place(text, column, codes):
    assert Expression(text, COLUMNS).holds(DESIGNS).tolist() == np.isin(DESIGNS[column], codes).tolist()


def test_a_date_needs_no_quotes():
    assert Expression("day < 2026-10-11", COLUMNS).holds(DESIGNS).sum() == 10


@pytest.mark.parametrize(
    ("text", "says"),
    [
        ("alloy < steel", "no size or order"),
        ("alloy + 1 > 1", "no size or order"),
        ("alloy == a", "no size or order"),
        ("serial > 9007199254740992", "too long to compute"),
        ("day > 2026/10/11", "a date such as"),
        ("(" * 51 + "a" + ")" * 51, "nested more than 50"),
        ("-" * 51 + "a", "nested more than 50"),
        ("-" * 50_000 + "a", "too many operators"),
        ("a" + "+1" * 501, "more than 500 operators"),
        ("0<(" * 40 + "a" + ")<1" * 40, "more than 20,000 terms"),
        ("a" + " " * 100_000, "longer than 100,000"),
    ],
    ids=lambda text: text[:20],
)
def test_what_has_no_meaning_or_is_past_a_limit_is_refused_in_few_words(text, says):
    with pytest.raises(InputError, match=says) as refused:
        Expression(text, COLUMNS)
    assert len(str(refused.value)) < 400


def test_expressions_at_the_limits_work():
    a = DESIGNS["a"]
    np.testing.assert_array_equal(Expression("a" + "+1" * 500, COLUMNS).values(DESIGNS), a + 500)
    listed = Expression(f"a in {list(range(3000))}", COLUMNS)
    assert listed.holds(DESIGNS).tolist() == np.isin(a, [0, 2, 7]).tolist()
    [margin] = Expression("not " * 48 + "a > 1", COLUMNS).margins()
    assert (margin.values(DESIGNS) > 0).tolist() == (a > 1).tolist()
