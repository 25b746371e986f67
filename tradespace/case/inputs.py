"""The `[inputs]`, `[objectives]` and `[constraints]` tables of a case."""

import math
import sys
from collections.abc import Mapping, Sequence
from dataclasses import replace
from datetime import date
from typing import Any

from optim.errors import InputError, suggest
from optim.problem.columns import Column, find_column
from optim.problem.domains import Choices, Interval, Normal, around
from optim.problem.expression import Expression, quote
from optim.problem.spec import Direction, Input

_FORMS = ({"range"}, {"range", "integer"}, {"choices"}, {"around", "percent"}, {"mean", "sigma"})
_FORM_KEYS = sorted(set().union(*_FORMS))
_WIDEST_SIGMAS = 9
_LARGEST_EXACT = 2**53
_FORM_HELP = (
    "Give a number, [low, high], { range = [low, high], integer = true }, { choices = [...] }, "
    "{ around = x, percent = p } or { mean = x, sigma = s }."
)


def entries(document: Mapping[str, Any], table: str) -> dict[str, Any]:
    """A table's entries by dotted name, whether or not the names were quoted."""
    content = document.get(table, {})
    if not isinstance(content, dict):
        raise InputError(f"{table} must be a table of keys, under [{table}].")
    flat: dict[str, Any] = {}
    for name, value in content.items():
        is_table = isinstance(value, dict) and value and not value.keys() & {*_FORM_KEYS, "min", "max"}
        inner = entries({table: value}, table) if is_table else {}
        named = {f"{name}.{key}": each for key, each in inner.items()} if is_table else {name: value}
        for twice in named.keys() & flat.keys():  # TOML takes "a.b" and a.b for different keys
            raise InputError(f"{twice} is given twice. Keep one of them.")
        flat |= named
    return flat


def read_input(base: Input, entry: Any) -> Input:
    """`base`, sampled as its entry in `[inputs]` says."""
    name = base.name
    if isinstance(entry, list):
        entry = {"range": entry}
    elif not isinstance(entry, dict):
        entry = {"range": [entry, entry]}
    for key in entry.keys() - _FORM_KEYS:
        raise InputError(f"Unknown key '{key}' in the input {name}. {suggest(key, _FORM_KEYS)}")
    if set(entry) not in _FORMS:
        raise InputError(f"The input {name} is incomplete or mixes two forms. {_FORM_HELP}")
    if base.column.kind == "date" and set(entry) != {"range"}:
        raise InputError(f"{name} is a date. Give one, or the first and last as [2026-08-01, 2027-02-01].")
    if "choices" in entry:
        return _read_choices(base, entry["choices"])
    if "range" in entry:
        return _read_range(base, entry["range"], entry.get("integer", False))
    if base.column.kind == "integer":
        raise InputError(f"{name} is a whole number. Give one, [low, high] or {{ choices = [...] }}.")
    centre_key, spread_key = ("mean", "sigma") if "mean" in entry else ("around", "percent")
    centre, spread = (
        _number(entry[centre_key], name),
        _number(entry[spread_key], f"The {spread_key} of {name}"),
    )
    if spread < 0:
        raise InputError(f"The {spread_key} of {name} must be 0 or more, not {spread:g}.")
    if "mean" in entry and spread > 0:
        base.check(centre, centre)
        if math.isinf(abs(centre) + _WIDEST_SIGMAS * spread):
            raise InputError(f"The values of {name} are too far apart to sample. Give a smaller sigma.")
        return replace(base, domain=Normal(centre, spread), nominal=centre)
    interval = around(centre, spread)
    base.check(interval.low, interval.high)
    return replace(base, domain=interval, nominal=centre)


def _read_range(base: Input, ends: Any, integer: Any) -> Input:
    if not isinstance(ends, list) or len(ends) != 2:
        raise InputError(f"The bounds of {base.name} must be two numbers, as [low, high], not {ends!r}.")
    if not isinstance(integer, bool):
        raise InputError(f"'integer' of {base.name} must be true or false, not {integer!r}.")
    integer = integer or base.column.kind == "integer"
    low, high = (_value_of(base.column, end, base.name) for end in ends)
    base.check(low, high)
    if integer and not (low.is_integer() and high.is_integer()):
        raise InputError(f"The bounds of {base.name} must be whole numbers, not {ends!r}.")
    if integer:
        _require_exact(ends, base.name)
    return replace(
        base,
        column=replace(base.column, kind="integer") if integer else base.column,
        domain=Interval(low, high, integer),
        nominal=low if low == high else None,
    )


def _read_choices(base: Input, choices: Any) -> Input:
    if not isinstance(choices, list) or not choices:
        raise InputError(f"The choices of {base.name} must be a list of one value or more.")
    values = list(dict.fromkeys(_number(choice, base.name) for choice in choices))
    base.check(min(values), max(values))
    if base.column.kind == "integer" and not all(each.is_integer() for each in values):
        raise InputError(f"The choices of {base.name} must be whole numbers, not {choices!r}.")
    _require_exact([each for each in choices if isinstance(each, int)], base.name)
    labels = tuple(base.column.show(value, None) for value in values)
    column = replace(base.column, kind="category", categories=labels, log=False)
    return Input(column, Choices(tuple(range(len(labels)))), 0.0 if len(labels) == 1 else None)


def _require_exact(whole_numbers: Sequence[float], name: str) -> None:
    if any(abs(each) > _LARGEST_EXACT for each in whole_numbers):
        raise InputError(f"{name} cannot hold whole numbers beyond 2^53 exactly. Use smaller ones.")


def _value_of(column: Column, value: Any, what: str) -> float:
    if column.kind != "date":
        return _number(value, what)
    if not isinstance(value, date | str):
        raise InputError(f"{what} must be a date such as 2026-08-01, not {value!r}.")
    return column.parse(value)


def _number(value: Any, what: str) -> float:
    if isinstance(value, bool) or not isinstance(value, int | float) or not abs(value) <= sys.float_info.max:
        raise InputError(f"{what} must be a finite number, not {value!r}.")
    return float(value)


def read_objectives(table: Mapping[str, Any], columns: Sequence[Column]) -> dict[str, Direction]:
    for name, direction in table.items():
        find_column(columns, name)
        if direction not in ("min", "max"):
            raise InputError(f'The objective {name} must be "min" or "max", not {direction!r}.')
    return dict(table)


def read_constraints(table: Mapping[str, Any], columns: Sequence[Column]) -> tuple[str, ...]:
    constraints: list[str] = []
    for name, entry in table.items():
        column = find_column(columns, name)
        if not isinstance(entry, dict) or not entry or entry.keys() - {"min", "max"}:
            raise InputError(f"The constraint on {name} must be {{ min = x }}, {{ max = y }} or both.")
        limits = {key: _value_of(column, value, f"The {key} of {name}") for key, value in entry.items()}
        if limits.get("min", -math.inf) > limits.get("max", math.inf):
            raise InputError(f"The constraint on {name} has its min above its max. Swap them.")
        for key, at in limits.items():
            limit = f'"{column.show(at, None)}"' if column.kind == "date" else repr(at)
            constraints.append(f"{quote(name)} {'>=' if key == 'min' else '<='} {limit}")
    return tuple(Expression(text, columns).text for text in constraints)  # a category may have no order
