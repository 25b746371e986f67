"""Expressions over columns, in which users write constraints, filters and derived columns.

`grammar` parses the text, which is never run as Python. Each node of the tree is then compiled to a closure
that maps a batch of designs to an array. A condition is compiled to three forms: whether it holds, by how
much it is violated (for the samplers), and its margins (the constraint functions for the solver).
"""

import ast
import functools
import itertools
import math
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from decimal import Decimal, InvalidOperation
from typing import Any

import numpy as np

from optim.errors import InputError, suggest
from optim.problem.columns import Array, Column, Mask
from optim.problem.grammar import NUMBER, TooLargeError, column_name, flatten_chain, parse, quote

__all__ = ["Expression", "Margin", "quote"]

_Batch = Mapping[str, Array]
_Evaluator = Callable[[_Batch], Any]

_CONSTANTS = {"pi": math.pi, "inf": math.inf}
_FUNCTIONS: dict[str, np.ufunc] = {
    **{name: getattr(np, name) for name in ("abs", "sqrt", "exp", "log", "log10", "sin", "cos", "tan")},
    **{name: getattr(np, name) for name in ("floor", "ceil", "degrees", "radians", "hypot")},
    **{name: getattr(np, f"arc{name[1:]}") for name in ("asin", "acos", "atan", "atan2")},
    "min": np.minimum,
    "max": np.maximum,
}
_ARITHMETIC: dict[type, np.ufunc] = {
    ast.Add: np.add,
    ast.Sub: np.subtract,
    ast.Mult: np.multiply,
    ast.Div: np.divide,
    ast.Mod: np.mod,
    ast.Pow: np.power,
}
_COMPARISONS: dict[type, np.ufunc] = {
    ast.Lt: np.less,
    ast.LtE: np.less_equal,
    ast.Gt: np.greater,
    ast.GtE: np.greater_equal,
    ast.Eq: np.equal,
    ast.NotEq: np.not_equal,
}
_USAGE = "Use columns, numbers, + - * / **, comparisons, 'and' and 'or', as in: f < 1e-5 and tof_s < 60000"
_MAX_TERMS = 20_000
_MAX_CHARACTERS_SHOWN = 200
_MIN_VIOLATION = np.finfo(np.float64).tiny


@dataclass(frozen=True)
class Margin:
    """One constraint function g of a condition, which demands g ≥ 0, or g = 0 if it is an equality."""

    values: _Evaluator
    is_equality: bool = False


@dataclass(frozen=True)
class _Condition:
    holds: _Evaluator
    violation: _Evaluator
    """The size of the violation. It has a meaning only where the condition does not hold."""
    margins: tuple[Margin, ...]

    def min_margin(self, designs: _Batch) -> Any:
        values = (
            -abs(each.values(designs)) if each.is_equality else each.values(designs) for each in self.margins
        )
        return functools.reduce(np.minimum, values)


class Expression:
    """A compiled number or condition. `names` holds the columns that it reads."""

    def __init__(self, text: str, columns: Iterable[Column]) -> None:
        self.text = text
        self._columns = {column.name: column for column in columns}
        self._categories = functools.cache(lambda name: _Categories(self._columns[name]))
        self._names_read: set[str] = set()
        self._terms = 0
        shown = text if len(text) <= _MAX_CHARACTERS_SHOWN else f"{text[:_MAX_CHARACTERS_SHOWN]}…"
        try:
            tree = parse(text, self._columns)
            self._root = self._compile_condition(tree) if _is_condition(tree) else self._compile_number(tree)
        except TooLargeError as error:
            raise InputError(f"Cannot read '{shown}'. {error} Split it into simpler ones.") from None
        except SyntaxError:
            raise InputError(f"Cannot read '{shown}'. {_USAGE}") from None
        except InputError as error:
            raise InputError(f"In '{shown}': {error}") from None
        if not self._names_read:
            raise InputError(f"'{shown}' names no column. {_USAGE}")
        self.names = frozenset(self._names_read)

    def values(self, designs: _Batch) -> Array:
        """Returns the expression's value for each design. A comparison gives 1 or 0."""
        compute = self._root.holds if isinstance(self._root, _Condition) else self._root
        with np.errstate(all="ignore"):
            return np.asarray(compute(designs), dtype=np.float64)

    def holds(self, designs: _Batch) -> Mask:
        with np.errstate(all="ignore"):
            return self.require_condition()._root.holds(designs)  # type: ignore[union-attr]

    def violation(self, designs: _Batch) -> Array:
        """Returns each design's constraint violation: 0 if the condition holds, and infinite for a NaN."""
        holds = self.holds(designs)
        with np.errstate(all="ignore"):
            violation = self._root.violation(designs)  # type: ignore[union-attr]
        return np.where(
            holds, 0.0, np.where(np.isnan(violation), np.inf, np.maximum(violation, _MIN_VIOLATION))
        )

    def margins(self) -> tuple[Margin, ...]:
        """Returns the constraint functions. The condition holds where all of them are satisfied."""
        return self.require_condition()._root.margins  # type: ignore[union-attr]

    def require_condition(self) -> "Expression":
        if not isinstance(self._root, _Condition):
            raise InputError(
                f"'{self.text}' is a number, not a condition. Compare it, as in: {self.text} < 1"
            )
        return self

    def _column(self, node: ast.expr) -> Column | None:
        name = column_name(node.id) if isinstance(node, ast.Name) else None
        return None if name is None else self._columns.get(name)

    def _count_term(self) -> None:
        """Limits the work, which can double at each level since the middle of 0 < x < 1 is computed twice."""
        self._terms += 1
        if self._terms > _MAX_TERMS:
            raise TooLargeError(f"It has more than {_MAX_TERMS:,} terms.")

    def _compile_number(self, node: ast.expr) -> _Evaluator:
        self._count_term()
        if _is_condition(node):
            holds = self._compile_condition(node).holds
            return lambda designs: np.asarray(holds(designs), dtype=np.float64)
        match node:
            case ast.Name():
                return (
                    self._numeric_values(column)
                    if (column := self._column(node))
                    else self._constant(node.id)
                )
            case ast.UnaryOp(op=ast.USub() | ast.UAdd() as sign):
                return self._compile_call(
                    np.negative if isinstance(sign, ast.USub) else np.positive, [node.operand]
                )
            case ast.BinOp():
                return self._compile_chain(node)
            case ast.Call(func=ast.Name(id=name), keywords=[]):
                if name not in _FUNCTIONS:
                    raise InputError(f"there is no function '{name}'. {suggest(name, _FUNCTIONS)}")
                if len(node.args) != _FUNCTIONS[name].nin:
                    raise InputError(f"{name} takes {_FUNCTIONS[name].nin} value(s), not {len(node.args)}.")
                return self._compile_call(_FUNCTIONS[name], node.args)
        raise SyntaxError

    def _stored_values(self, column: Column) -> _Evaluator:
        self._names_read.add(column.name)
        return lambda designs: designs[column.name]

    def _numeric_values(self, column: Column) -> _Evaluator:
        """A category is stored as its index, and counts as the number that it spells."""
        stored = self._stored_values(column)
        if column.kind != "category":
            return stored
        numbers = self._categories(column.name).numbers()
        return lambda designs: numbers[np.nan_to_num(stored(designs), nan=-1).astype(np.int64)]

    def _constant(self, word: str) -> _Evaluator:
        if (name := column_name(word)) is not None and word not in _CONSTANTS:
            raise InputError(f"there is no column '{name}'. {suggest(name, self._columns)}")
        if word[0] in "'\"":
            raise InputError(f"{word} is text, which compares only with a column of categories or dates.")
        value = _CONSTANTS[word] if word in _CONSTANTS else float(word)
        return lambda designs: value

    def _compile_chain(self, node: ast.BinOp) -> _Evaluator:
        """Evaluates a chain such as a + b - c in a loop, so that a long sum needs no deep recursion."""
        start, chain = flatten_chain(node)
        first = self._compile_number(start)
        steps = [(_ARITHMETIC[type(step.op)], self._compile_number(step.right)) for step in chain]
        return lambda designs: functools.reduce(
            lambda total, step: step[0](total, step[1](designs)), steps, first(designs)
        )

    def _compile_call(self, function: np.ufunc, nodes: Iterable[ast.expr]) -> _Evaluator:
        arguments = [self._compile_number(node) for node in nodes]
        return lambda designs: function(*(argument(designs) for argument in arguments))

    def _compile_condition(self, node: ast.expr) -> _Condition:
        match node:
            case ast.BoolOp():
                return _combine(
                    [self._compile_condition(each) for each in node.values], isinstance(node.op, ast.And)
                )
            case ast.UnaryOp(op=ast.Not()):
                return _negate(self._compile_condition(node.operand))
            case ast.Compare():
                pairs = itertools.pairwise([node.left, *node.comparators])
                return _combine(
                    [self._compile_comparison(*pair, op) for pair, op in zip(pairs, node.ops, strict=True)]
                )
        raise InputError("'and', 'or' and 'not' join comparisons, as in: f < 1 and e < 0.1")

    def _compile_comparison(self, left: ast.expr, right: ast.expr, op: ast.cmpop) -> _Condition:
        if isinstance(op, ast.In | ast.NotIn):
            members = right.elts if isinstance(right, ast.Tuple | ast.List) and right.elts else [right]
            among = _combine(
                [self._compile_comparison(left, member, ast.Eq()) for member in members], every=False
            )
            return among if isinstance(op, ast.In) else _negate(among)
        is_equality = isinstance(op, ast.Eq | ast.NotEq)
        first, second = (
            self._compile_operand(left, right, is_equality),
            self._compile_operand(right, left, is_equality),
        )
        compare = _COMPARISONS[type(op)]

        def difference(designs: _Batch) -> Array:
            a, b = first(designs), second(designs)
            # The difference is relative to a constant limit, so violations in different units can be added.
            limit = next((abs(side) for side in (b, a) if np.ndim(side) == 0), 0.0)
            return (a - b) / (limit or 1.0)

        def holds(designs: _Batch) -> Mask:
            return compare(first(designs), second(designs))

        def violation(designs: _Batch) -> Array:
            return np.abs(difference(designs))

        margin = Margin(difference, True) if isinstance(op, ast.Eq) else _signed_margin(holds, violation)
        return _Condition(holds, violation, (margin,))

    def _compile_operand(self, node: ast.expr, opposite: ast.expr, is_equality: bool) -> _Evaluator:
        """Compiles one side of a comparison. Opposite categories or dates, a literal is read as one."""
        self._count_term()
        column, other = self._column(node), self._column(opposite)
        if column and column.kind == "category" and is_equality and self._compares_by_code(column, opposite):
            return self._stored_values(column)
        if other is None or other.kind not in ("category", "date") or self._reads_columns(node):
            return self._compile_number(node)
        label = _literal(node)
        if other.kind == "date":
            value = other.parse(_require_date(other, label))
        elif label is not None and is_equality:
            value = self._categories(other.name).code(label)
        else:
            self._numeric_values(other)  # This raises the better message if there are no numbers.
            return self._constant(label) if label and NUMBER.fullmatch(label) else self._compile_number(node)
        return lambda designs: value

    def _compares_by_code(self, column: Column, node: ast.expr) -> bool:
        """Tells whether `node` is a literal, or a column with the same categories as `column`."""
        other = self._column(node)
        return other.categories == column.categories if other else _literal(node) is not None

    def _reads_columns(self, node: ast.expr) -> bool:
        return any(self._column(each) for each in ast.walk(node) if isinstance(each, ast.Name))


class _Categories:
    """Looks up a column's categories by their text, or by the numbers that they spell."""

    def __init__(self, column: Column) -> None:
        self._column = column
        self._codes = {label: code for code, label in enumerate(column.categories)}

    @functools.cached_property
    def _codes_by_number(self) -> dict[Decimal | None, int]:
        return {_exact_number(label): code for label, code in self._codes.items()}

    def code(self, text: str) -> float:
        """Returns the index of the category that `text` names. The category 1500 is also named by 1.5e3."""
        if text in self._codes:
            return float(self._codes[text])
        if (number := _exact_number(text)) is not None and number in self._codes_by_number:
            return float(self._codes_by_number[number])
        return self._column.parse(text)

    def numbers(self) -> Array:
        """Returns each category's number, and last a NaN for a missing value. All must be numbers."""
        name, advice = self._column.name, "Compare it with ==, != or 'in'."
        if None in self._codes_by_number:
            raise InputError(f"{name} holds categories, which have no size or order. {advice}")
        if any(each.isdecimal() and Decimal(each) != Decimal(float(each)) for each in self._codes):
            raise InputError(f"{name} holds numbers that are too long to compute with. {advice}")
        return np.array([*map(float, self._column.categories), np.nan])


def _exact_number(text: str) -> Decimal | None:
    """Reads a number as a decimal, since a float could not tell two long serial numbers apart."""
    try:
        return Decimal(text) if NUMBER.fullmatch(text.lstrip("+-")) else None
    except InvalidOperation:
        return None


def _require_date(column: Column, label: str | None) -> str:
    if label is None:  # For example, 2026/8/1 is a division.
        raise InputError(f"{column.name} compares with a date such as '2026-08-01'.")
    return label


def _literal(node: ast.expr) -> str | None:
    """Returns a text, a bare word or a number as it was typed, and None for any other node."""
    match node:
        case ast.Name(id=word):
            return word[1:-1] if word[0] in "'\"`" else word
        case ast.UnaryOp(op=ast.USub(), operand=ast.Name(id=word)) if NUMBER.fullmatch(word):
            return f"-{word}"
    return None


def _is_condition(node: ast.expr) -> bool:
    return isinstance(node, ast.BoolOp | ast.Compare) or isinstance(getattr(node, "op", None), ast.Not)


def _negate(inner: _Condition) -> _Condition:
    def holds(designs: _Batch) -> Mask:
        return np.logical_not(inner.holds(designs))

    margin = _signed_margin(holds, lambda designs: np.abs(inner.min_margin(designs)))
    return _Condition(holds, lambda designs: 1.0, (margin,))


def _signed_margin(holds: _Evaluator, violation: _Evaluator) -> Margin:
    return Margin(
        lambda designs: np.where(holds(designs), 1, -1) * np.maximum(violation(designs), _MIN_VIOLATION)
    )


def _combine(parts: list[_Condition], every: bool = True) -> _Condition:
    """Joins conditions by "and" if `every` is true, and otherwise by "or".

    "And" adds the violations and keeps all the margins. "Or" has the least violation and the greatest margin.
    """
    join, join_violations = (np.logical_and, np.add) if every else (np.logical_or, np.fmin)
    greatest = Margin(lambda designs: functools.reduce(np.fmax, (part.min_margin(designs) for part in parts)))
    return _Condition(
        lambda designs: functools.reduce(join, (part.holds(designs) for part in parts)),
        lambda designs: functools.reduce(
            join_violations, (np.where(part.holds(designs), 0.0, part.violation(designs)) for part in parts)
        ),
        tuple(each for part in parts for each in part.margins) if every or len(parts) == 1 else (greatest,),
    )
