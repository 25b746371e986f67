"""A column's categories, as an expression names them and computes with them."""

from decimal import Decimal, InvalidOperation
from functools import cached_property

import numpy as np

from optim.errors import InputError
from optim.problem.columns import Array, Column
from optim.problem.grammar import NUMBER


def _exact(text: str) -> Decimal | None:
    """Not a float, which could not tell two long serial numbers apart."""
    try:
        return Decimal(text) if NUMBER.fullmatch(text.lstrip("+-")) else None
    except InvalidOperation:
        return None


class Labels:
    def __init__(self, column: Column) -> None:
        self._column = column
        self._codes = {label: code for code, label in enumerate(column.categories)}

    @cached_property
    def _codes_by_number(self) -> dict[Decimal | None, int]:
        return {_exact(label): code for label, code in self._codes.items()}

    def code_of(self, text: str) -> float:
        """1.5e3 names the category 1500 too."""
        if text in self._codes:
            return float(self._codes[text])
        if (number := _exact(text)) is not None and number in self._codes_by_number:
            return float(self._codes_by_number[number])
        return self._column.parse(text)

    def numbers(self) -> Array:
        """By code, and last a NaN for no value. Only categories that are all numbers have sizes."""
        name, advice = self._column.name, "Compare it with ==, != or 'in'."
        if None in self._codes_by_number:
            raise InputError(f"{name} holds categories, which have no size or order. {advice}")
        if any(each.isdecimal() and Decimal(each) != Decimal(float(each)) for each in self._codes):
            raise InputError(f"{name} holds numbers that are too long to compute with. {advice}")
        return np.array([*map(float, self._column.categories), np.nan])
