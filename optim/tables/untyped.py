"""How people and programs write numbers, dates and their absence. Each pattern suits both `re` and Arrow."""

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
# A spreadsheet's errors are in the user's language, such as #¡VALOR! and #NV.
SPREADSHEET_ERROR = r"#{2,}|#[^\s,;|]+[!?]|#(?:N/?[ADVB]|Н/Д|N/?D|I/T|SAKNAS|PUUTTUU)|Err:\d+"
BLANK = (
    r"(?i:|-+|–|—|\?|\.|n/?a|n\.a\.|[+-]?nan(?:\(ind\))?|nat|null|none|missing|<na>|\*{2,}"
    rf"|{SPREADSHEET_ERROR})"
)
"""No value. Fortran writes stars for a number that does not fit."""

_NUMBER = r"[+-]?(?:(?:(?:[0-9]+|[1-9][0-9]{0,2}(?:G[0-9]{3})+)(?:P[0-9]*)?|P[0-9]+)(?:[eE][+-]?[0-9]+)?|I)"
NUMBER_PATTERNS = {
    sign: _NUMBER.replace("G", f"[{group}]").replace("P", f"[{sign}]").replace("I", "(?i:inf|infinity)")
    for sign, group in (".,", ",.")
}
"""By decimal sign. The other sign may part thousands."""

NUMBER_REWRITES = (
    ("[−–]", "-"),
    ("∞", "inf"),
    (r"^([+-]?[0-9]*[.,][0-9]*)[dDqQ]([+-]?[0-9]+)$", r"\1e\2"),  # Fortran's 1.0D+03
    (r"^([+-]?[0-9]+)[dD]([+-][0-9]+)$", r"\1e\2"),
    (r"^([+-]?[0-9]?\.[0-9]+)([+-][1-3][0-9]{2})$", r"\1e\2"),  # Fortran's 1.0-100
    (
        "^([+-]?[0-9]{1,3})[ '’\xa0\u202f]([0-9]{3})(?:[ '’\xa0\u202f]([0-9]{3}))?"
        "(?:[ '’\xa0\u202f]([0-9]{3}))?([.,][0-9]*)?$",
        r"\1\2\3\4\5",
    ),
)
ACCOUNTING_NEGATIVES = ((r"^\(([0-9.,]+)\)$", r"-\1"), (r"^([0-9.,]+)-$", r"-\1"))
"""As accountants write them."""

DURATION = r"(?P<d>[0-9]+) days? (?P<h>[0-9]+):(?P<m>[0-9]{2}):(?P<s>[0-9]{2}(?:\.[0-9]+)?)"
"""As pandas writes them."""
DATE = (
    r"([0-9]{1,4}|[A-Za-z]{3,9})([-/. ])([0-9]{1,2}|[A-Za-z]{3,9})(?:[-/. ]|, )([0-9]{1,4})"
    r"(?:(?:T|,? +)([0-9]{1,2}:[0-9]{2}.*))?"
)

_VALUE = re.compile(rf"[-+−(]?[.,]?\d[\d.,'’\s]*(?:[eEdDqQ]?[-+]?\d+)?[-)%]?|[-+]?(?i:inf)|{DURATION}")
_BLANK, _DATE = re.compile(BLANK), re.compile(DATE)
_LONGEST_VALUE = 64


def is_blank(cell: str) -> bool:
    return len(cell) <= _LONGEST_VALUE and _BLANK.fullmatch(cell) is not None


def is_value(cell: str) -> bool:
    """Whether it looks like a number or a date, and so not like a name."""
    if len(cell) > _LONGEST_VALUE:
        return False
    found = _DATE.fullmatch(cell)
    return bool(_VALUE.fullmatch(cell) or (found and not (found[1].isalpha() and found[3].isalpha())))


# JOINED A table as its file has it: named columns of cells, whose types may still be open.

MAX_EXACT_INTEGER = 2**53
"""Past it, a float64 skips whole numbers."""


@dataclass
class UntypedTable:
    columns: dict[str, Cells]
    units: dict[str, str] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)
    """Each choice that was made for the user, with the option that changes it."""
    literal: set[str] = field(default_factory=set)
    """The columns that the file itself marks as text."""
    separator: str = ""
    decimal: str = ""
    """The sign in those columns of a text file that are real numbers already."""

    @property
    def size(self) -> int:
        return len(next(iter(self.columns.values()), ()))


def complete_names(names: Sequence[str]) -> list[str]:
    """The names, with one for each column that has none."""
    check_columns(len(names))
    filled = [name or f"column_{place}" for place, name in enumerate(names, 1)]
    for name, uses in Counter(filled).items():
        if uses > 1:
            raise InputError(
                f"two columns are named '{name}'. Rename one, or give the line of the names with --header."
            )
    return filled


def to_text(value: Any) -> str:
    if value is None or isinstance(value, str):
        return value or ""
    if isinstance(value, date | time):
        return value.isoformat()
    if isinstance(value, timedelta):
        return repr(value.total_seconds())
    return json.dumps(value, ensure_ascii=False, default=str)


def to_cells(values: Sequence[Any]) -> Cells:
    """Python's values as one column. Real numbers stay so, and no decimal sign can then be in doubt."""
    numbers = [None if isinstance(each, str) and each in COMMON_BLANKS else each for each in values]
    kinds = set(map(type, numbers))
    if float in kinds and kinds <= {float, int, type(None)} and not any(map(_is_too_long, numbers)):
        reals = np.array(numbers, np.float64)
        return from_numbers(pa.float64(), reals, np.isnan(reals))
    return from_texts([to_text(each) for each in values])


def _is_too_long(value: Any) -> bool:
    return isinstance(value, int) and abs(value) > MAX_EXACT_INTEGER


def full_match(cells: Cells, pattern: str) -> Mask:
    return to_mask(pc.match_substring_regex(cells, f"^(?:{pattern})$"))
