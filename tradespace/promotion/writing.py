"""A case as a person would write it: short tables on one line, and comments."""

import json
import re
import textwrap
from collections.abc import Iterator, Mapping
from typing import Any

import tomli_w

from dynamics.parameters import item_labels

Table = dict[str, Any]

_WIDTH = 110
_ALWAYS_INLINE = ("inputs", "constraints")


def case_text(document: Table, heading: str, comments: Mapping[str, str]) -> str:
    """`comments` go above the keys and tables of their dotted names."""
    return "\n".join([*_comment(heading), *_body(document, (), "", comments)]) + "\n"


def _body(table: Table, path: tuple[str, ...], prefix: str, comments: Mapping[str, str]) -> Iterator[str]:
    own = [key for key, value in table.items() if _has_header(key, value, path)]
    for key in (each for each in table if each not in own):
        yield from _comment(comments.get(prefix + key, ""))
        yield f"{_key(key)} = {_inline(table[key])}"
    for key in own:
        value, header = table[key], ".".join(map(_key, (*path, key)))
        if isinstance(value, dict):
            parts = [(prefix + key, f"[{header}]", value)]
        else:
            labelled = zip(item_labels(value), value, strict=True)
            parts = [(f"{prefix}{key}.{label}", f"[[{header}]]", each) for label, each in labelled]
        for name, line, part in parts:
            yield from ("", *_comment(comments.get(name, "")), line)
            yield from _body(part, (*path, key), f"{name}.", comments)


def _has_header(key: str, value: Any, path: tuple[str, ...]) -> bool:
    is_list = isinstance(value, list) and value and all(isinstance(each, dict) for each in value)
    if not (is_list or isinstance(value, dict)) or (path and path[0] in _ALWAYS_INLINE):
        return False
    return not path or len(f"{key} = {_inline(value)}") > _WIDTH


def _inline(value: Any) -> str:
    if isinstance(value, dict):
        pairs = ", ".join(f"{_key(key)} = {_inline(each)}" for key, each in value.items())
        return f"{{ {pairs} }}" if pairs else "{}"
    if isinstance(value, list | tuple):
        return f"[{', '.join(map(_inline, value))}]"
    plain = float(value) if isinstance(value, float) else value  # NumPy's floats print their type
    return tomli_w.dumps({"key": plain}).removeprefix("key = ").strip()


def _key(key: str) -> str:
    return key if re.fullmatch(r"[A-Za-z0-9_-]+", key) else json.dumps(key, ensure_ascii=False)


def _comment(text: str) -> list[str]:
    printable = "".join(each if each.isprintable() or each == "\n" else " " for each in text)
    return [f"# {line}" for part in printable.splitlines() for line in textwrap.wrap(part, _WIDTH - 2)]


def rounded(value: Any, digits: int = 12) -> Any:
    """A number or a list of them, with no more digits than a guess needs."""
    if hasattr(value, "__len__"):
        return [rounded(each, digits) for each in value]
    return float(f"{value:.{digits}g}") + 0.0
