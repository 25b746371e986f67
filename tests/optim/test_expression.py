"""Expressions over columns, against pandas' `eval` and counts that follow from the data."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from optim.errors import InputError
from optim.problem.columns import Column
from optim.problem.expression import Expression

COLUMNS = [
    *map(Column, ("a", "b", "engine.isp_s", "lambda", "two words")),
    Column("status", kind="category", categories=("ok", "hit the body")),
    Column("day", kind="date"),
]
VALUES = np.array([-2.0, 0.0, 0.5, 1.0, 3.0, np.nan, np.inf])
DESIGNS = {
    "a": VALUES.repeat(7),
    "b": np.tile(VALUES, 7),
    **dict.fromkeys(("engine.isp_s", "lambda", "two words"), np.arange(49.0)),
    "status": np.arange(49.0) % 2,
    "day": np.arange(49.0) * 86400,
}


@pytest.mark.parametrize(
    "text",
    [
        "a < 1e-5 and b < 2",
        "a + b * 2 >= 1 or b == 0",
        "0 < a <= b",
        "not a > b",
        "-a ** 2 < -1",
        "a / b != 1",
        "abs(a) > 1",
    ],
)
def test_conditions_agree_with_pandas(text):
    with np.errstate(all="ignore"):
        expected = pd.DataFrame({name: DESIGNS[name] for name in "ab"}).eval(text, engine="python")
    assert Expression(text, COLUMNS).holds(DESIGNS).tolist() == expected.tolist()


@pytest.mark.parametrize(
    ("text", "how_many"),
    [
        ("engine.isp_s < 10", 10),
        ("lambda >= 40 AND `two words` < 45", 5),
        ("status == ok", 25),
        ("status = 'hit the body'", 24),
        ("status in ['ok', 'hit the body']", 49),
        ("day < '1970-01-08'", 7),
    ],
)
def test_names_categories_and_dates(text, how_many):
    assert Expression(text, COLUMNS).holds(DESIGNS).sum() == how_many


@pytest.mark.parametrize(
    ("text", "says"),
    [
        ("lamda < 1", "Did you mean 'lambda'"),
        ("a <", "Cannot read"),
        ("a + 1", "not a condition"),
        ("1 < 2", "names no column"),
        ("status == 'lost'", "not a value of status"),
        ("open('notes.txt') > a", "no function 'open'"),
        ("a[0] > 1", "Cannot read"),
        ("(" * 500 + "a > 1" + ")" * 500, "Cannot read"),
    ],
)
def test_a_bad_condition_says_why(text, says):
    with pytest.raises(InputError, match=says):
        Expression(text, COLUMNS).require_condition()


@given(
    st.lists(
        st.sampled_from([*"ab12.e()[],<>=+-*/^'`é ", "and", "or", "not", "in", "status", "ok", "min", "day"]),
        max_size=9,
    )
)
def test_any_text_gives_a_value_for_each_design_or_a_clear_error(parts):
    try:
        expression = Expression(" ".join(parts), COLUMNS)
    except InputError as error:
        assert str(error).startswith(("Cannot read", "In '", "'"))
    else:
        assert expression.values(DESIGNS).shape == (49,)
