"""Columns, which describe a quantity to samplers, storage and views alike, and batches of designs."""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from datetime import UTC, datetime, timedelta
from typing import Literal

import numpy as np
from numpy.typing import NDArray

from optim.errors import InputError, suggest

Array = NDArray[np.float64]
Mask = NDArray[np.bool_]
Rows = NDArray[np.int64]

Designs = dict[str, Array]
"""A batch of designs: an array of shape (designs,) for each column, by name.

Every kind of column is float64, so one compiled kernel serves them all. A category is its index in
`Column.categories`, a date is seconds since 1970 UTC, and NaN is a missing value."""

OK = 0
"""The `status` of a design that did not fail."""

CAUSE = "\0cause"
"""The key under which a problem may add to its outputs an array of texts: why each design failed, or ""."""

_UNIX_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
_FIRST_DATE_S = (datetime(1, 1, 1, tzinfo=UTC) - _UNIX_EPOCH).total_seconds()
_LAST_DATE_S = (datetime(9999, 12, 31, 23, 59, 59, tzinfo=UTC) - _UNIX_EPOCH).total_seconds()


@dataclass(frozen=True)
class Column:
    """A named quantity. The role "record" is for bookkeeping: a design's id, run and status."""

    name: str
    role: Literal["record", "input", "output"] = "output"
    kind: Literal["real", "integer", "category", "date"] = "real"
    unit: str = ""
    description: str = ""
    log: bool = False
    """True if the values span decades, so that axes and samplers use their logarithm."""
    categories: tuple[str, ...] = field(default=(), hash=False)  # There can be millions.
    is_identifier: bool = False
    """True if the categories are whole numbers that are too long for a float to tell apart."""

    @property
    def label(self) -> str:
        return f"{self.name} ({self.unit})" if self.unit else self.name

    def parse(self, typed: object) -> float:
        """Converts a value as a person types it to the number that `Designs` holds."""
        text = str(typed).strip()
        if self.kind == "category":
            if text not in self.categories:
                raise InputError(f"'{text}' is not a value of {self.name}. {suggest(text, self.categories)}")
            return float(self.categories.index(text))
        if self.kind == "date":
            return self._parse_date(text)
        try:
            value = float(text.replace("−", "-"))
        except ValueError:
            value = math.nan
        if not math.isfinite(value):
            raise InputError(f"{self.name} must be a finite number, not '{text}'.")
        if self.kind == "integer" and not value.is_integer():
            raise InputError(f"{self.name} must be a whole number, not {text}.")
        return value

    def _parse_date(self, text: str) -> float:
        try:
            moment = datetime.fromisoformat(text)
        except ValueError:
            raise InputError(f"{self.name} must be a date such as 2026-08-01, not '{text}'.") from None
        return (moment.replace(tzinfo=moment.tzinfo or UTC) - _UNIX_EPOCH).total_seconds()

    def show(self, value: float, digits: int | None = 6) -> str:
        """Formats a value for a person. With `digits=None`, `parse` gives the same number back."""
        if math.isnan(value):
            return "–"
        if math.isinf(value):
            return "∞" if value > 0 else "−∞"
        if self.kind == "category":
            return self.categories[int(value)]
        if self.kind == "date" and _FIRST_DATE_S <= value <= _LAST_DATE_S:
            moment = _UNIX_EPOCH + timedelta(seconds=value if digits is None else round(value))
            return moment.replace(tzinfo=None).isoformat(sep=" ").removesuffix(" 00:00:00")
        if self.kind == "integer" and float(value).is_integer():
            return str(int(value))
        return repr(float(value)).removesuffix(".0") if digits is None else f"{value:.{digits}g}"


def find_column(columns: Iterable[Column], name: str, what: str = "column") -> Column:
    """Returns the named column, or raises an `InputError` that calls the missing column a `what`."""
    by_name = {column.name: column for column in columns}
    if name not in by_name:
        raise InputError(f"There is no {what} '{name}'. {suggest(name, by_name)}")
    return by_name[name]


def count(designs: Mapping[str, Array]) -> int:
    """Returns the number of designs in a batch."""
    return len(next(iter(designs.values()))) if designs else 0


def take(designs: Mapping[str, Array], rows: Rows | Mask | slice) -> Designs:
    """Selects some rows of a batch."""
    return {name: values[rows] for name, values in designs.items()}


def join(parts: Sequence[Mapping[str, Array]]) -> Designs:
    """Concatenates batches that have the same columns."""
    if len(parts) == 1:
        return dict(parts[0])
    return {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}
