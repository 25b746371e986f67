"""A table as its file has it: named columns of cells, whose types may still be open."""

import json
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field
from datetime import date, time, timedelta
from typing import Any

import numpy as np
import pyarrow as pa

from optim.errors import InputError
from optim.tables.arrow import Cells, from_numbers, from_texts
from optim.tables.limits import check_columns
from optim.tables.spellings import COMMON_BLANKS

LARGEST_EXACT = 2**53
"""Past it, a float64 skips whole numbers."""


@dataclass
class Raw:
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


def named(names: Sequence[str]) -> list[str]:
    """The names, with one for each column that has none."""
    check_columns(len(names))
    filled = [name or f"column_{place}" for place, name in enumerate(names, 1)]
    for name, uses in Counter(filled).items():
        if uses > 1:
            raise InputError(
                f"two columns are named '{name}'. Rename one, or give the line of the names with --header."
            )
    return filled


def text_of(value: Any) -> str:
    if value is None or isinstance(value, str):
        return value or ""
    if isinstance(value, date | time):
        return value.isoformat()
    if isinstance(value, timedelta):
        return repr(value.total_seconds())
    return json.dumps(value, ensure_ascii=False, default=str)


def cells_of(values: Sequence[Any]) -> Cells:
    """Python's values as one column. Real numbers stay so, and no decimal sign can then be in doubt."""
    numbers = [None if isinstance(each, str) and each in COMMON_BLANKS else each for each in values]
    kinds = set(map(type, numbers))
    if float in kinds and kinds <= {float, int, type(None)} and not any(map(_is_too_long, numbers)):
        reals = np.array(numbers, np.float64)
        return from_numbers(pa.float64(), reals, np.isnan(reals))
    return from_texts([text_of(each) for each in values])


def _is_too_long(value: Any) -> bool:
    return isinstance(value, int) and abs(value) > LARGEST_EXACT
