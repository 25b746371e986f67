"""Parses the TOML of case files and of `--set` values, within limits on size and nesting.

Beyond those limits, `tomllib` would overflow the stack or run for minutes.
"""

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

# An unclosed string matches to the end of its line or of the file, so that nothing is scanned twice.
_STRING_OR_COMMENT = re.compile(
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


def parse_toml(text: str) -> dict[str, Any]:
    """Parses a case. A syntax error becomes an `InputError` that quotes the line."""
    try:
        return load_toml(text)
    except tomllib.TOMLDecodeError as error:
        position = re.search(r"line (\d+), column \d+\)$", str(error))
        line = f": {text.split(chr(10))[int(position[1]) - 1].strip()[:80]}" if position else ""
        raise InputError(
            f"This is not valid TOML. {error}{line}. "
            'Write key = value, with a decimal point in numbers and straight "quotes" around text.'
        ) from None


def parse_value(given: object) -> object:
    """Converts typed text to the number, date, list or table that it spells, and NumPy values to Python's."""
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
        return text if text.isalpha() else float(text)  # `float` would also accept words such as "infinity".
    return text


def load_toml(text: str) -> dict[str, Any]:
    """Works like `tomllib.loads`, but raises `InputError` for text that is beyond the limits."""
    if len(text) > MAX_BYTES:
        raise InputError(f"This {_TOO_LARGE}")
    _check_nesting(_STRING_OR_COMMENT.sub("", text))
    try:
        document = tomllib.loads(text)
    except tomllib.TOMLDecodeError:
        raise
    except ValueError:  # An integer has more digits than Python will convert.
        raise InputError(_NUMBER_TOO_LARGE) from None
    _check_values(document, 0)
    return document


def _check_nesting(code: str) -> None:
    depth = dots = 0
    for char in re.findall(r"[][{}.,=\n]", code):
        depth = max(0, depth + (char in "[{") - (char in "]}"))
        dots = dots + 1 if char == "." else 0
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
