"""Arithmetic and comparisons over columns. The text is parsed into a small tree, never run as Python."""

import ast
import functools
import itertools
import math
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from optim.errors import InputError, suggest
from optim.problem.columns import Array, Column, Mask
from optim.problem.grammar import NUMBER, TooLargeError, chain_of, name_in, parse, quote
from optim.problem.labels import Labels

__all__ = ["Expression", "Margin", "quote"]

_Source = Mapping[str, Array]
_Compute = Callable[[_Source], Any]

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
_GRAMMAR = "Use columns, numbers, + - * / **, comparisons, 'and' and 'or', as in: f < 1e-5 and tof_s < 60000"
_MOST_TERMS = 20_000
_LONGEST_SHOWN = 200
_LEAST_VIOLATION = np.finfo(np.float64).tiny


@dataclass(frozen=True)
class Margin:
    """A part of a condition, as a number with a slope: 0 or more where it holds, or 0 for an equality."""

    values: _Compute
    is_equality: bool = False


@dataclass(frozen=True)
class _Condition:
    holds: _Compute
    gap: _Compute
    """How far from holding, where it does not hold."""
    margins: tuple[Margin, ...]

    def least_margin(self, designs: _Source) -> Any:
        values = (
            -abs(each.values(designs)) if each.is_equality else each.values(designs) for each in self.margins
        )
        return functools.reduce(np.minimum, values)


class Expression:
    def __init__(self, text: str, columns: Iterable[Column]) -> None:
        self.text = text
        self._columns = {column.name: column for column in columns}
        self._labels = functools.cache(lambda name: Labels(self._columns[name]))
        self._read: set[str] = set()
        self._terms = 0
        shown = text if len(text) <= _LONGEST_SHOWN else f"{text[:_LONGEST_SHOWN]}…"
        try:
            tree = parse(text, self._columns)
            self._root = self._condition(tree) if _is_condition(tree) else self._number(tree)
        except TooLargeError as error:
            raise InputError(f"Cannot read '{shown}'. {error} Split it into simpler ones.") from None
        except SyntaxError:
            raise InputError(f"Cannot read '{shown}'. {_GRAMMAR}") from None
        except InputError as error:
            raise InputError(f"In '{shown}': {error}") from None
        if not self._read:
            raise InputError(f"'{shown}' names no column. {_GRAMMAR}")
        self.names = frozenset(self._read)

    def values(self, designs: _Source) -> Array:
        """The expression's number for each design. A comparison gives 1 or 0."""
        compute = self._root.holds if isinstance(self._root, _Condition) else self._root
        with np.errstate(all="ignore"):
            return np.asarray(compute(designs), dtype=np.float64)

    def holds(self, designs: _Source) -> Mask:
        with np.errstate(all="ignore"):
            return self.require_condition()._root.holds(designs)  # type: ignore[union-attr]

    def violation(self, designs: _Source) -> Array:
        """0 where it holds, larger the further a design is from that, and infinite where a value is NaN."""
        holds = self.holds(designs)
        with np.errstate(all="ignore"):
            gap = self._root.gap(designs)  # type: ignore[union-attr]
        return np.where(holds, 0.0, np.where(np.isnan(gap), np.inf, np.maximum(gap, _LEAST_VIOLATION)))

    def margins(self) -> tuple[Margin, ...]:
        """The condition holds where all of these do."""
        return self.require_condition()._root.margins  # type: ignore[union-attr]

    def require_condition(self) -> "Expression":
        if not isinstance(self._root, _Condition):
            raise InputError(
                f"'{self.text}' is a number, not a condition. Compare it, as in: {self.text} < 1"
            )
        return self

    def _column(self, node: ast.expr) -> Column | None:
        name = name_in(node.id) if isinstance(node, ast.Name) else None
        return None if name is None else self._columns.get(name)

    def _count_term(self) -> None:
        """The middle of 0 < x < 1 is worked out twice, so nesting can double the work at each level."""
        self._terms += 1
        if self._terms > _MOST_TERMS:
            raise TooLargeError(f"It has more than {_MOST_TERMS:,} terms.")

    def _number(self, node: ast.expr) -> _Compute:
        self._count_term()
        if _is_condition(node):
            holds = self._condition(node).holds
            return lambda designs: np.asarray(holds(designs), dtype=np.float64)
        match node:
            case ast.Name():
                return self._size_of(column) if (column := self._column(node)) else self._constant(node.id)
            case ast.UnaryOp(op=ast.USub() | ast.UAdd() as sign):
                return self._apply(np.negative if isinstance(sign, ast.USub) else np.positive, [node.operand])
            case ast.BinOp():
                return self._arithmetic(node)
            case ast.Call(func=ast.Name(id=name), keywords=[]):
                if name not in _FUNCTIONS:
                    raise InputError(f"there is no function '{name}'. {suggest(name, _FUNCTIONS)}")
                if len(node.args) != _FUNCTIONS[name].nin:
                    raise InputError(f"{name} takes {_FUNCTIONS[name].nin} value(s), not {len(node.args)}.")
                return self._apply(_FUNCTIONS[name], node.args)
        raise SyntaxError

    def _stored(self, column: Column) -> _Compute:
        self._read.add(column.name)
        return lambda designs: designs[column.name]

    def _size_of(self, column: Column) -> _Compute:
        """A category is stored as its index, and counts as the number that it spells."""
        stored = self._stored(column)
        if column.kind != "category":
            return stored
        numbers = self._labels(column.name).numbers()
        return lambda designs: numbers[np.nan_to_num(stored(designs), nan=-1).astype(np.int64)]

    def _constant(self, word: str) -> _Compute:
        if (name := name_in(word)) is not None and word not in _CONSTANTS:
            raise InputError(f"there is no column '{name}'. {suggest(name, self._columns)}")
        if word[0] in "'\"":
            raise InputError(f"{word} is text, which compares only with a column of categories or dates.")
        value = _CONSTANTS[word] if word in _CONSTANTS else float(word)
        return lambda designs: value

    def _arithmetic(self, node: ast.BinOp) -> _Compute:
        """A loop, so that a long sum is not a deep one."""
        start, chain = chain_of(node)
        first = self._number(start)
        steps = [(_ARITHMETIC[type(step.op)], self._number(step.right)) for step in chain]
        return lambda designs: functools.reduce(
            lambda total, step: step[0](total, step[1](designs)), steps, first(designs)
        )

    def _apply(self, function: np.ufunc, nodes: Iterable[ast.expr]) -> _Compute:
        arguments = [self._number(node) for node in nodes]
        return lambda designs: function(*(argument(designs) for argument in arguments))

    def _condition(self, node: ast.expr) -> _Condition:
        match node:
            case ast.BoolOp():
                return _combine([self._condition(each) for each in node.values], isinstance(node.op, ast.And))
            case ast.UnaryOp(op=ast.Not()):
                return _negate(self._condition(node.operand))
            case ast.Compare():
                pairs = itertools.pairwise([node.left, *node.comparators])
                return _combine([self._compare(*pair, op) for pair, op in zip(pairs, node.ops, strict=True)])
        raise InputError("'and', 'or' and 'not' join comparisons, as in: f < 1 and e < 0.1")

    def _compare(self, left: ast.expr, right: ast.expr, op: ast.cmpop) -> _Condition:
        if isinstance(op, ast.In | ast.NotIn):
            members = right.elts if isinstance(right, ast.Tuple | ast.List) and right.elts else [right]
            among = _combine([self._compare(left, member, ast.Eq()) for member in members], every=False)
            return among if isinstance(op, ast.In) else _negate(among)
        is_equality = isinstance(op, ast.Eq | ast.NotEq)
        first, second = self._side(left, right, is_equality), self._side(right, left, is_equality)
        compare = _COMPARISONS[type(op)]

        def excess(designs: _Source) -> Array:
            a, b = first(designs), second(designs)
            # Relative to the limit, so that constraints in different units can be added.
            limit = next((abs(side) for side in (b, a) if np.ndim(side) == 0), 0.0)
            return (a - b) / (limit or 1.0)

        def holds(designs: _Source) -> Mask:
            return compare(first(designs), second(designs))

        def gap(designs: _Source) -> Array:
            return np.abs(excess(designs))

        margin = Margin(excess, True) if isinstance(op, ast.Eq) else _signed(holds, gap)
        return _Condition(holds, gap, (margin,))

    def _side(self, node: ast.expr, facing: ast.expr, is_equality: bool) -> _Compute:
        """One side of a comparison. A column of categories or dates gives the other side its meaning."""
        self._count_term()
        column, other = self._column(node), self._column(facing)
        if column and column.kind == "category" and is_equality and self._is_code_of(column, facing):
            return self._stored(column)
        if other is None or other.kind not in ("category", "date") or self._reads_columns(node):
            return self._number(node)
        label = _label(node)
        if other.kind == "date":
            value = other.parse(_typed_date(other, label))
        elif label is not None and is_equality:
            value = self._labels(other.name).code_of(label)
        else:
            self._size_of(other)  # first, for its better message
            return self._constant(label) if label and NUMBER.fullmatch(label) else self._number(node)
        return lambda designs: value

    def _is_code_of(self, column: Column, node: ast.expr) -> bool:
        other = self._column(node)
        return other.categories == column.categories if other else _label(node) is not None

    def _reads_columns(self, node: ast.expr) -> bool:
        return any(self._column(each) for each in ast.walk(node) if isinstance(each, ast.Name))


def _typed_date(column: Column, label: str | None) -> str:
    if label is None:  # such as 2026/8/1, which would be a division
        raise InputError(f"{column.name} compares with a date such as '2026-08-01'.")
    return label


def _label(node: ast.expr) -> str | None:
    """A text, a bare word or a number, as typed."""
    match node:
        case ast.Name(id=word):
            return word[1:-1] if word[0] in "'\"`" else word
        case ast.UnaryOp(op=ast.USub(), operand=ast.Name(id=word)) if NUMBER.fullmatch(word):
            return f"-{word}"
    return None


def _is_condition(node: ast.expr) -> bool:
    return isinstance(node, ast.BoolOp | ast.Compare) or isinstance(getattr(node, "op", None), ast.Not)


def _negate(inner: _Condition) -> _Condition:
    def holds(designs: _Source) -> Mask:
        return np.logical_not(inner.holds(designs))

    margin = _signed(holds, lambda designs: np.abs(inner.least_margin(designs)))
    return _Condition(holds, lambda designs: 1.0, (margin,))


def _signed(holds: _Compute, gap: _Compute) -> Margin:
    return Margin(
        lambda designs: np.where(holds(designs), 1, -1) * np.maximum(gap(designs), _LEAST_VIOLATION)
    )


def _combine(parts: list[_Condition], every: bool = True) -> _Condition:
    join, join_gaps = (np.logical_and, np.add) if every else (np.logical_or, np.fmin)
    best = Margin(lambda designs: functools.reduce(np.fmax, (part.least_margin(designs) for part in parts)))
    return _Condition(
        lambda designs: functools.reduce(join, (part.holds(designs) for part in parts)),
        lambda designs: functools.reduce(
            join_gaps, (np.where(part.holds(designs), 0.0, part.gap(designs)) for part in parts)
        ),
        tuple(each for part in parts for each in part.margins) if every or len(parts) == 1 else (best,),
    )
