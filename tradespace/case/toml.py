"""Reading TOML within limits. Past them, Python's reader would overflow its stack or run for minutes."""

import re
import sys
import tomllib
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np

from optim.errors import InputError
from optim.tables.encoding import read_text

MAX_BYTES = 1 << 20
MAX_DEPTH = 16

# A text that is never closed runs to the end of its line or the file, so that nothing is scanned twice.
_TEXT_OR_COMMENT = re.compile(
    r'''"""(?:[^\\]|\\.)*?(?:"{3,5}|\\?\Z)|"(?:[^"\\\n]|\\.)*"?'''
    r"""|'''.*?(?:'{3,5}|\Z)|'[^'\n]*'?|#[^\n]*""",
    re.DOTALL,
)
_TOO_LARGE = f"is larger than {MAX_BYTES >> 20} MB, the most for a case. Keep data in a file of its own."
_TOO_DEEP = f"Tables and lists are nested more than {MAX_DEPTH} deep. Check the brackets and dotted keys."
_NUMBER_TOO_LARGE = "A number is too large: the largest is about 1e308."


def read_case_text(path: Path) -> str:
    if path.stat().st_size > MAX_BYTES:
        raise InputError(f"{path} {_TOO_LARGE}")
    return read_text(path)


def load_toml(text: str) -> dict[str, Any]:
    """As `tomllib.loads`."""
    if len(text) > MAX_BYTES:
        raise InputError(f"This {_TOO_LARGE}")
    _check_nesting(_TEXT_OR_COMMENT.sub("", text))
    try:
        document = tomllib.loads(text)
    except tomllib.TOMLDecodeError:
        raise
    except ValueError:  # more digits than Python will convert
        raise InputError(_NUMBER_TOO_LARGE) from None
    _check_values(document, 0)
    return document


def _check_nesting(bare: str) -> None:
    depth = dots = 0
    for sign in re.findall(r"[][{}.,=\n]", bare):
        depth = max(0, depth + (sign in "[{") - (sign in "]}"))
        dots = dots + 1 if sign == "." else 0
        if max(depth, dots) > MAX_DEPTH:
            raise InputError(_TOO_DEEP)


def _check_values(value: object, depth: int) -> None:
    if isinstance(value, int) and abs(value) > sys.float_info.max:
        raise InputError(_NUMBER_TOO_LARGE)
    if isinstance(value, dict | list):
        if depth > MAX_DEPTH:
            raise InputError(_TOO_DEEP)
        for each in value.values() if isinstance(value, dict) else value:
            _check_values(each, depth + 1)


def parse_toml(text: str) -> dict[str, Any]:
    try:
        return load_toml(text)
    except tomllib.TOMLDecodeError as error:
        place = re.search(r"line (\d+), column \d+\)$", str(error))
        line = f": {text.split(chr(10))[int(place[1]) - 1].strip()[:80]}" if place else ""
        raise InputError(
            f"This is not valid TOML. {error}{line}. "
            'Write key = value, with a decimal point in numbers and straight "quotes" around text.'
        ) from None


def parse_value(given: object) -> object:
    """Typed text as the number, date, list or table that it spells, and NumPy's types as Python's."""
    if isinstance(given, tuple | list):
        return [each if isinstance(each, str) else parse_value(each) for each in given]
    if isinstance(given, np.datetime64):
        given = given.astype("datetime64[us]")
    if not isinstance(given, str):
        return getattr(given, "tolist", lambda: given)()
    text = given.strip().replace("−", "-")
    with suppress(tomllib.TOMLDecodeError):
        return load_toml(f"value = {text}")["value"]
    with suppress(ValueError):
        return text if text.isalpha() else float(text)  # "infinity" is a word
    return text
