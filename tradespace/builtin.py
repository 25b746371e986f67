"""The built-in cases, which are the TOML files in `tradespace/cases`."""

from itertools import takewhile
from os import PathLike
from pathlib import Path

from optim.errors import InputError, suggest

DEFAULT_CASE = "leo-geo-paper"
_FOLDER = Path(__file__).with_name("cases")


def case_names() -> list[str]:
    return sorted(path.stem for path in _FOLDER.glob("*.toml"))


def case_text(name: str) -> str:
    if name not in case_names():
        raise InputError(f"There is no built-in case '{name}'. {suggest(name, case_names())}")
    return (_FOLDER / f"{name}.toml").read_text(encoding="utf-8")


def case_summary(name: str) -> str:
    """Returns the comment that opens the case's file."""
    comment = takewhile(lambda line: line.startswith("#"), case_text(name).splitlines())
    return " ".join(line.lstrip("# ") for line in comment)


def find_case(source: str | PathLike[str]) -> Path:
    """Returns the path of a case file, given either that path or the name of a built-in case."""
    path = Path(source).expanduser()
    if path.is_file():
        return path
    if str(source) in case_names():
        return _FOLDER / f"{source}.toml"
    raise InputError(f"There is no file or built-in case '{source}'. {suggest(path.stem, case_names())}")
