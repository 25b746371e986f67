"""From an expression's text to its tree. Python's parser sees only the operators, and nothing is run."""

import ast
import re
import warnings
from collections.abc import Container

LONGEST = 100_000
"""Characters."""
DEEPEST = 50
"""Brackets, functions and operators inside one another."""
LONGEST_CHAIN = 500
"""Operators in a row, as in a + b + c, which do not count towards the depth."""

NUMBER = re.compile(r"(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?")
_NAME = r"[^\W\d][\w.]*"
_TOKEN = re.compile(
    r"""(?P<operand>"[^"]*"|'[^']*'|`(?:[^`]|``)*`)"""
    r"|(?P<date>\d{4}-\d\d-\d\d(?:T[\d:.]+Z?)?(?![\w.]))"
    rf"|(?P<number>{NUMBER.pattern})|(?P<name>{_NAME})|[<>=!]=|\*\*|&&|\|\||\S"
)
_WORDS = {"and", "or", "not", "in"}
_SPELLINGS = {"^": "**", "=": "==", "≤": "<=", "≥": ">=", "≠": "!=", "−": "-", "&&": "and", "||": "or"}
_SIGNS = {*"+-*/%<>()[],", *_SPELLINGS.values()}


class TooLargeError(SyntaxError):
    """Its message names the limit."""


def quote(name: str) -> str:
    """A column's name as an expression spells it."""
    return name if re.fullmatch(_NAME, name) and name not in _WORDS else f"`{name.replace('`', '``')}`"


def name_in(word: str) -> str | None:
    """The column that a word would name. A number or a text names none."""
    if word[0] == "`":
        return word[1:-1].replace("``", "`")
    return word if re.fullmatch(_NAME, word) else None


def parse(text: str, names: Container[str]) -> ast.expr:
    """Every operand is an `ast.Name` that holds its word as typed, so a column may be called `lambda`."""
    if len(text) > LONGEST:
        raise TooLargeError(f"It is longer than {LONGEST:,} characters.")
    words: list[str] = []
    parts = [_respell(token, names, words) for token in _TOKEN.finditer(text)]
    _check_brackets(parts)
    try:
        with warnings.catch_warnings(action="ignore"):
            tree = ast.parse(" ".join(parts), mode="eval").body
    except (RecursionError, MemoryError):
        raise TooLargeError("It has too many operators in a row.") from None
    _check_depth(tree)
    for node in ast.walk(tree):
        if isinstance(node, ast.Name):
            node.id = words[int(node.id[1:])]
    return tree


def chain_of(node: ast.expr) -> tuple[ast.expr, list[ast.BinOp]]:
    """The first operand of a row such as a + b - c, and the steps that follow it."""
    steps = []
    while isinstance(node, ast.BinOp):
        steps.append(node)
        node = node.left
    return node, steps[::-1]


def _respell(token: re.Match[str], names: Container[str], words: list[str]) -> str:
    word = token[0]
    if token.lastgroup is None:
        if (sign := _SPELLINGS.get(word, word)) not in _SIGNS:
            raise SyntaxError
        return sign
    if word in _WORDS or (word.lower() in _WORDS and word not in names):
        return word.lower()
    words.append(f"'{word}'" if token["date"] else word)  # or 2026-10-11 would be a subtraction
    return f"w{len(words) - 1}"


def _check_brackets(parts: list[str]) -> None:
    depth = 0
    for part in parts:
        depth += (part in ("(", "[")) - (part in (")", "]"))
        _allow_depth(depth)


def _check_depth(node: ast.AST, depth: int = 0) -> None:
    _allow_depth(depth)
    inner = [each for each in ast.iter_child_nodes(node) if isinstance(each, ast.expr)]
    if isinstance(node, ast.BinOp):
        first, steps = chain_of(node)
        if len(steps) > LONGEST_CHAIN:
            raise TooLargeError(f"It has more than {LONGEST_CHAIN} operators in a row.")
        inner = [first, *(step.right for step in steps)]
    for each in inner:
        _check_depth(each, depth + 1)


def _allow_depth(depth: int) -> None:
    if depth > DEEPEST:
        raise TooLargeError(f"It is nested more than {DEEPEST} deep.")
