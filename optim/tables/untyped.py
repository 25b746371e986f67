"""A table before type inference, and the patterns that recognise a number, a date or a missing value.

Each public pattern is valid both for Python's `re` and for Arrow's regular expressions.
"""

import json
import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field
from datetime import date, time, timedelta
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from optim.errors import InputError
from optim.problem.columns import Mask
from optim.tables.arrow import Cells, from_numbers, from_texts, to_mask
from optim.tables.limits import check_columns

COMMON_BLANKS = frozenset(
    ("", "NaN", "nan", "NA", "N/A", "n/a", "#N/A", "#DIV/0!", "#VALUE!", "#NUM!", "#REF!", "#NAME?", "#NULL!")
)
# A spreadsheet writes its errors in the user's language, such as #¡VALOR! and #NV.
SPREADSHEET_ERROR = r"#{2,}|#[^\s,;|]+[!?]|#(?:N/?[ADVB]|Н/Д|N/?D|I/T|SAKNAS|PUUTTUU)|Err:\d+"
BLANK = (
    r"(?i:|-+|–|—|\?|\.|n/?a|n\.a\.|[+-]?nan(?:\(ind\))?|nat|null|none|missing|<na>|\*{2,}"
    rf"|{SPREADSHEET_ERROR})"
)
"""The spellings of a missing value. Fortran writes asterisks for a number that overflows its field."""

_NUMBER = r"[+-]?(?:(?:(?:[0-9]+|[1-9][0-9]{0,2}(?:G[0-9]{3})+)(?:P[0-9]*)?|P[0-9]+)(?:[eE][+-]?[0-9]+)?|I)"
NUMBER_PATTERNS = {
    decimal: _NUMBER.replace("G", f"[{thousands}]")
    .replace("P", f"[{decimal}]")
    .replace("I", "(?i:inf|infinity)")
    for decimal, thousands in (".,", ",.")
}
"""The pattern of a number for each decimal mark. The other character may separate thousands."""

NUMBER_REWRITES = (
    ("[−–]", "-"),
    ("∞", "inf"),
    (r"^([+-]?[0-9]*[.,][0-9]*)[dDqQ]([+-]?[0-9]+)$", r"\1e\2"),  # Fortran writes 1.0D+03.
    (r"^([+-]?[0-9]+)[dD]([+-][0-9]+)$", r"\1e\2"),
    (r"^([+-]?[0-9]?\.[0-9]+)([+-][1-3][0-9]{2})$", r"\1e\2"),  # Fortran writes 1.0-100.
    (
        "^([+-]?[0-9]{1,3})[ '’\xa0\u202f]([0-9]{3})(?:[ '’\xa0\u202f]([0-9]{3}))?"
        "(?:[ '’\xa0\u202f]([0-9]{3}))?([.,][0-9]*)?$",
        r"\1\2\3\4\5",
    ),
)
"""Pairs of a pattern and its replacement, which rewrite other notations as ones that Arrow parses."""
ACCOUNTING_NEGATIVES = ((r"^\(([0-9.,]+)\)$", r"-\1"), (r"^([0-9.,]+)-$", r"-\1"))
"""The rewrites for the negative numbers of accounting, (2) and 2-."""

DURATION = r"(?P<d>[0-9]+) days? (?P<h>[0-9]+):(?P<m>[0-9]{2}):(?P<s>[0-9]{2}(?:\.[0-9]+)?)"
"""A duration as pandas writes it."""
DATE = (
    r"([0-9]{1,4}|[A-Za-z]{3,9})([-/. ])([0-9]{1,2}|[A-Za-z]{3,9})(?:[-/. ]|, )([0-9]{1,4})"
    r"(?:(?:T|,? +)([0-9]{1,2}:[0-9]{2}.*))?"
)
"""A date and an optional time. The groups are the first field, its separator, two more fields and the time.
"""

_VALUE = re.compile(rf"[-+−(]?[.,]?\d[\d.,'’\s]*(?:[eEdDqQ]?[-+]?\d+)?[-)%]?|[-+]?(?i:inf)|{DURATION}")
_BLANK, _DATE = re.compile(BLANK), re.compile(DATE)
_LONGEST_VALUE = 64
MAX_EXACT_INTEGER = 2**53
"""Beyond this magnitude a float64 cannot hold every integer."""


@dataclass
class UntypedTable:
    """Named columns of cells as a parser gives them. A column of text may yet hold numbers or dates."""

    columns: dict[str, Cells]
    units: dict[str, str] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)
    """Each guess that was made for the user, with the option that changes it."""
    text_columns: set[str] = field(default_factory=set)
    """The columns that the file itself declares to be text."""
    separator: str = ""
    """The delimiter of a text file. It is empty for any other format."""
    decimal: str = ""
    """The decimal mark of the columns that the text parser has already converted to floats."""

    @property
    def size(self) -> int:
        return len(next(iter(self.columns.values()), ()))


def complete_names(names: Sequence[str]) -> list[str]:
    """Names each unnamed column after its position. Raises `InputError` if a name is repeated."""
    check_columns(len(names))
    filled = [name or f"column_{position}" for position, name in enumerate(names, 1)]
    for name, uses in Counter(filled).items():
        if uses > 1:
            raise InputError(
                f"two columns are named '{name}'. Rename one, or give the line of the names with --header."
            )
    return filled


def is_blank(cell: str) -> bool:
    return len(cell) <= _LONGEST_VALUE and _BLANK.fullmatch(cell) is not None


def is_value(cell: str) -> bool:
    """Returns whether a cell looks like a number or a date, and so not like a column name."""
    if len(cell) > _LONGEST_VALUE:
        return False
    date_match = _DATE.fullmatch(cell)
    is_date = date_match and not (date_match[1].isalpha() and date_match[3].isalpha())
    return bool(is_date or _VALUE.fullmatch(cell))


def full_match(cells: Cells, pattern: str) -> Mask:
    return to_mask(pc.match_substring_regex(cells, f"^(?:{pattern})$"))


def to_text(value: Any) -> str:
    if value is None or isinstance(value, str):
        return value or ""
    if isinstance(value, date | time):
        return value.isoformat()
    if isinstance(value, timedelta):
        return repr(value.total_seconds())
    return json.dumps(value, ensure_ascii=False, default=str)


def to_cells(values: Sequence[Any]) -> Cells:
    """Converts Python values to one column: floats if the values are real numbers, and text otherwise.

    Floats are not turned into text, so their decimal mark can never be ambiguous.
    """
    numbers = [None if isinstance(each, str) and each in COMMON_BLANKS else each for each in values]
    types = set(map(type, numbers))
    if float in types and types <= {float, int, type(None)} and not any(map(_is_too_long, numbers)):
        reals = np.array(numbers, np.float64)
        return from_numbers(pa.float64(), reals, np.isnan(reals))
    return from_texts([to_text(each) for each in values])


def _is_too_long(value: Any) -> bool:
    return isinstance(value, int) and abs(value) > MAX_EXACT_INTEGER
