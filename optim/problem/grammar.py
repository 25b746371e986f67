"""Parses an expression's text into a syntax tree of limited size.

The tokenizer replaces every operand by a placeholder, so Python's parser sees only operators. Nothing is run.
"""

import ast
import re
import warnings
from collections.abc import Container

_MAX_CHARACTERS = 100_000
_MAX_DEPTH = 50
"""How deeply brackets, functions and operators may be nested."""
_MAX_CHAIN = 500
"""How many operators may stand in a row, as in a + b + c. Such a chain counts as one level of nesting."""

NUMBER = re.compile(r"(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?")
_NAME = r"[^\W\d][\w.]*"
_TOKEN = re.compile(
    r"""(?P<operand>"[^"]*"|'[^']*'|`(?:[^`]|``)*`)"""
    r"|(?P<date>\d{4}-\d\d-\d\d(?:T[\d:.]+Z?)?(?![\w.]))"
    rf"|(?P<number>{NUMBER.pattern})|(?P<name>{_NAME})|[<>=!]=|\*\*|&&|\|\||\S"
)
_KEYWORDS = {"and", "or", "not", "in"}
_ALIASES = {"^": "**", "=": "==", "≤": "<=", "≥": ">=", "≠": "!=", "−": "-", "&&": "and", "||": "or"}
_OPERATORS = {*"+-*/%<>()[],", *_ALIASES.values()}


class TooLargeError(SyntaxError):
    """An expression passes a limit on its size, which the message names."""


def quote(name: str) -> str:
    """Returns a column's name as an expression spells it, in backticks if need be."""
    return name if re.fullmatch(_NAME, name) and name not in _KEYWORDS else f"`{name.replace('`', '``')}`"


def column_name(word: str) -> str | None:
    """Returns the column name that an operand spells, or None if the operand is a number or a text."""
    if word[0] == "`":
        return word[1:-1].replace("``", "`")
    return word if re.fullmatch(_NAME, word) else None


def parse(text: str, names: Container[str]) -> ast.expr:
    """Returns the tree of an expression over the columns `names`, or raises a `SyntaxError`.

    Every operand is an `ast.Name` that holds its word as typed, so a column may be called `lambda`.
    """
    if len(text) > _MAX_CHARACTERS:
        raise TooLargeError(f"It is longer than {_MAX_CHARACTERS:,} characters.")
    operands: list[str] = []
    tokens = [_to_python(token, names, operands) for token in _TOKEN.finditer(text)]
    _check_brackets(tokens)
    try:
        with warnings.catch_warnings(action="ignore"):
            tree = ast.parse(" ".join(tokens), mode="eval").body
    except (RecursionError, MemoryError):
        raise TooLargeError("It has too many operators in a row.") from None
    _check_depth(tree)
    for node in ast.walk(tree):
        if isinstance(node, ast.Name):
            node.id = operands[int(node.id[1:])]
    return tree


def flatten_chain(node: ast.expr) -> tuple[ast.expr, list[ast.BinOp]]:
    """Returns the first operand of a chain such as a + b - c, and the operations that follow it."""
    steps = []
    while isinstance(node, ast.BinOp):
        steps.append(node)
        node = node.left
    return node, steps[::-1]


def _to_python(token: re.Match[str], names: Container[str], operands: list[str]) -> str:
    """Spells a token for Python's parser. An operand is appended to `operands`, and gets a placeholder."""
    word = token[0]
    if token.lastgroup is None:
        if (operator := _ALIASES.get(word, word)) not in _OPERATORS:
            raise SyntaxError
        return operator
    if word in _KEYWORDS or (word.lower() in _KEYWORDS and word not in names):
        return word.lower()
    operands.append(f"'{word}'" if token["date"] else word)  # A bare 2026-10-11 is no subtraction.
    return f"w{len(operands) - 1}"


def _check_brackets(tokens: list[str]) -> None:
    depth = 0
    for token in tokens:
        depth += (token in ("(", "[")) - (token in (")", "]"))
        _limit_depth(depth)


def _check_depth(node: ast.AST, depth: int = 0) -> None:
    _limit_depth(depth)
    children = [each for each in ast.iter_child_nodes(node) if isinstance(each, ast.expr)]
    if isinstance(node, ast.BinOp):
        first, steps = flatten_chain(node)
        if len(steps) > _MAX_CHAIN:
            raise TooLargeError(f"It has more than {_MAX_CHAIN} operators in a row.")
        children = [first, *(step.right for step in steps)]
    for each in children:
        _check_depth(each, depth + 1)


def _limit_depth(depth: int) -> None:
    if depth > _MAX_DEPTH:
        raise TooLargeError(f"It is nested more than {_MAX_DEPTH} deep.")
