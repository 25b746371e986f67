"""Reading TOML within limits. Past them, Python's reader would overflow its stack or run for minutes."""

import re
import sys
import tomllib
from pathlib import Path
from typing import Any

from optim.errors import InputError
from optim.tables.text import read_text

LARGEST_BYTES = 1 << 20
DEEPEST = 16

# A text that is never closed runs to the end of its line or the file, so that nothing is scanned twice.
_TEXT_OR_COMMENT = re.compile(
    r'''"""(?:[^\\]|\\.)*?(?:"{3,5}|\\?\Z)|"(?:[^"\\\n]|\\.)*"?'''
    r"""|'''.*?(?:'{3,5}|\Z)|'[^'\n]*'?|#[^\n]*""",
    re.DOTALL,
)
_TOO_LARGE = f"is larger than {LARGEST_BYTES >> 20} MB, the most for a case. Keep data in a file of its own."
_TOO_DEEP = f"Tables and lists are nested more than {DEEPEST} deep. Check the brackets and dotted keys."
_TOO_LONG = "A number is too large: the largest is about 1e308."


def read_case_text(path: Path) -> str:
    if path.stat().st_size > LARGEST_BYTES:
        raise InputError(f"{path} {_TOO_LARGE}")
    return read_text(path)


def load_toml(text: str) -> dict[str, Any]:
    """As `tomllib.loads`."""
    if len(text) > LARGEST_BYTES:
        raise InputError(f"This {_TOO_LARGE}")
    _check_nesting(_TEXT_OR_COMMENT.sub("", text))
    try:
        document = tomllib.loads(text)
    except tomllib.TOMLDecodeError:
        raise
    except ValueError:  # more digits than Python will convert
        raise InputError(_TOO_LONG) from None
    _check_values(document, 0)
    return document


def _check_nesting(bare: str) -> None:
    depth = dots = 0
    for sign in re.findall(r"[][{}.,=\n]", bare):
        depth = max(0, depth + (sign in "[{") - (sign in "]}"))
        dots = dots + 1 if sign == "." else 0
        if max(depth, dots) > DEEPEST:
            raise InputError(_TOO_DEEP)


def _check_values(value: object, depth: int) -> None:
    if isinstance(value, int) and abs(value) > sys.float_info.max:
        raise InputError(_TOO_LONG)
    if isinstance(value, dict | list):
        if depth > DEEPEST:
            raise InputError(_TOO_DEEP)
        for each in value.values() if isinstance(value, dict) else value:
            _check_values(each, depth + 1)
