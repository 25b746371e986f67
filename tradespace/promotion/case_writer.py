"""Writes a case as a person would, with comments and with short tables inline, and builds `mission` cases."""

import json
import math
import re
import textwrap
from collections.abc import Iterator, Mapping
from typing import Any

import tomli_w

from dynamics.parameters import AXES, item_labels
from optim.problem.columns import Array

TomlTable = dict[str, Any]

_LINE_WIDTH = 110
_TABLES_OF_INLINE_VALUES = ("inputs", "constraints")


class MissionCaseBuilder:
    """Collects a `mission` case's segments, the numbers that `solve` may vary, its objective and comments."""

    def __init__(self) -> None:
        self.segments: list[TomlTable] = []
        self.inputs: TomlTable = {}
        self.objectives, self.comments = {"dv_km_s": "min"}, dict[str, str]()

    def add_segment(self, name: str, comment: str = "", **keys: object) -> TomlTable:
        """Appends a segment with those of the keys that are not None, and returns its table."""
        self.segments.append({"name": name} | {key: each for key, each in keys.items() if each is not None})
        self.comments[f"segments.{name}"] = comment
        return self.segments[-1]

    def vary_between(self, key: str, guess: float, low: float, high: float) -> float:
        """Makes an input of a segment's key, such as `coast.duration_s`, and returns the guess to write.

        The bounds are rounded inward to three digits of their range, and then widened to hold the guess.
        """
        decimals = 2 - math.floor(math.log10(high - low))
        scale = 10.0**decimals
        low = round(math.ceil(low * scale) / scale, decimals)
        high = round(math.floor(high * scale) / scale, decimals)
        guess = round(float(guess), decimals + 6) + 0.0
        self.inputs[f"segments.{key}"] = [min(low, guess), max(high, guess)]
        return guess

    def vary_around(self, key: str, guess: float, half_width: float) -> float:
        return self.vary_between(key, guess, guess - half_width, guess + half_width)

    def vary_vector(self, key: str, guess: Array, half_width: float) -> list[float]:
        return [self.vary_around(f"{key}.{x}", each, half_width) for x, each in zip(AXES, guess, strict=True)]


def cartesian_table(state: Array) -> TomlTable:
    return {"position_km": rounded(state[:3], 16), "velocity_km_s": rounded(state[3:], 16)}


def rounded(value: Any, digits: int = 12) -> Any:
    """Rounds a number, or each number of a sequence, to significant digits. A negative zero becomes 0."""
    if hasattr(value, "__len__"):
        return [rounded(each, digits) for each in value]
    return float(f"{value:.{digits}g}") + 0.0


def format_case(document: TomlTable, heading: str, comments: Mapping[str, str]) -> str:
    """Returns the document as TOML. Each comment goes above the key or table that has its dotted name."""
    return "\n".join([*_comment_lines(heading), *_lines(document, (), "", comments)]) + "\n"


def _lines(table: TomlTable, path: tuple[str, ...], prefix: str, notes: Mapping[str, str]) -> Iterator[str]:
    """`path` holds the keys of the table's header, and `prefix` is its dotted name for the comments."""
    subtables = [key for key, value in table.items() if _needs_header(key, value, path)]
    for key in (each for each in table if each not in subtables):
        yield from _comment_lines(notes.get(prefix + key, ""))
        yield f"{_quoted(key)} = {_inline(table[key])}"
    for key in subtables:
        value, header = table[key], ".".join(map(_quoted, (*path, key)))
        if isinstance(value, dict):
            parts = [(prefix + key, f"[{header}]", value)]
        else:
            labelled = zip(item_labels(value), value, strict=True)
            parts = [(f"{prefix}{key}.{label}", f"[[{header}]]", each) for label, each in labelled]
        for name, header_line, part in parts:
            yield from ("", *_comment_lines(notes.get(name, "")), header_line)
            yield from _lines(part, (*path, key), f"{name}.", notes)


def _needs_header(key: str, value: Any, path: tuple[str, ...]) -> bool:
    """A top-level table has a header. A nested table has one only if it does not fit on a line."""
    is_table_list = isinstance(value, list) and value and all(isinstance(each, dict) for each in value)
    if not (is_table_list or isinstance(value, dict)) or (path and path[0] in _TABLES_OF_INLINE_VALUES):
        return False
    return not path or len(f"{key} = {_inline(value)}") > _LINE_WIDTH


def _inline(value: Any) -> str:
    if isinstance(value, dict):
        pairs = ", ".join(f"{_quoted(key)} = {_inline(each)}" for key, each in value.items())
        return f"{{ {pairs} }}" if pairs else "{}"
    if isinstance(value, list | tuple):
        return f"[{', '.join(map(_inline, value))}]"
    plain = float(value) if isinstance(value, float) else value  # NumPy's floats would print their type.
    return tomli_w.dumps({"key": plain}).removeprefix("key = ").strip()


def _quoted(key: str) -> str:
    return key if re.fullmatch(r"[A-Za-z0-9_-]+", key) else json.dumps(key, ensure_ascii=False)


def _comment_lines(text: str) -> list[str]:
    printable = "".join(each if each.isprintable() or each == "\n" else " " for each in text)
    return [f"# {line}" for part in printable.splitlines() for line in textwrap.wrap(part, _LINE_WIDTH - 2)]
