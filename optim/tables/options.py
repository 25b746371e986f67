"""The user's options for reading a table, and the file extensions of each format.

The command line imports this module as it starts, so the module must import nothing slow.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import TypedDict

from optim.errors import InputError, suggest

TYPES = ("number", "integer", "text", "date", "skip")
SEPARATORS = {"comma": ",", "semicolon": ";", "tab": "\t", "bar": "|", "space": " "}
DECIMALS = {"point": ".", "comma": ","}
DATE_ORDERS = ("dmy", "mdy", "ymd")

TEXT_ENDINGS = (".csv", ".tsv", ".tab", ".txt", ".dat", ".out", ".prn")
WORKBOOK_ENDINGS = (".xlsx", ".xlsm")
OTHER_WORKBOOK_ENDINGS = (".xls", ".xlsb", ".ods", ".numbers")
PARQUET_ENDINGS = (".parquet", ".pq")
JSON_ENDINGS = (".json", ".jsonl", ".ndjson")
ARRAY_ENDINGS = (".npy", ".npz")
ENDINGS = (*TEXT_ENDINGS, *WORKBOOK_ENDINGS, *PARQUET_ENDINGS, *JSON_ENDINGS, *ARRAY_ENDINGS)


class TableKeywords(TypedDict, total=False):
    """The fields of `ReadOptions`, as the keyword arguments of a public function."""

    separator: str | None
    decimal: str | None
    encoding: str | None
    header: int | None
    sheet: str | None
    dates: str | None
    types: Mapping[str, str]


@dataclass(frozen=True)
class ReadOptions:
    """How to read a table where the file itself is ambiguous. An option that is None is detected."""

    separator: str | None = None
    decimal: str | None = None
    encoding: str | None = None
    header: int | None = None
    """The line of the column names, counted from 1, or 0 if the file has no names."""
    sheet: str | None = None
    dates: str | None = None
    types: Mapping[str, str] = field(default_factory=dict)

    def __post_init__(self) -> None:
        if self.separator and (len(self.separator_char) != 1 or not _can_separate(self.separator_char)):
            raise InputError(
                f"--separator takes one sign or {', '.join(SEPARATORS)}, not '{self.separator}'."
            )
        if self.decimal and self.decimal_char not in DECIMALS.values():
            raise InputError(f"--decimal takes point or comma, not '{self.decimal}'.")
        if self.dates and self.dates not in DATE_ORDERS:
            raise InputError(f"--dates takes {', '.join(DATE_ORDERS)}, not '{self.dates}'.")
        if self.header is not None and self.header < 0:
            raise InputError("--header takes the number of the line with the column names, or 0 for none.")
        for kind in self.types.values():
            if kind not in TYPES:
                raise InputError(f"--type has no type '{kind}'. {suggest(str(kind), TYPES)}")

    @property
    def separator_char(self) -> str:
        return (SEPARATORS | {"\\t": "\t"}).get(self.separator or "", self.separator or "")

    @property
    def decimal_char(self) -> str:
        return DECIMALS.get(self.decimal or "", self.decimal or "")

    def is_forced_text(self, name: str) -> bool:
        """Returns whether the user gave the type "text" to this column's name, in any letter case."""
        return any(kind == "text" and key.casefold() == name.casefold() for key, kind in self.types.items())


def _can_separate(char: str) -> bool:
    return char.isascii() and char not in '"\r\n\0'


def is_table(path: Path, options: ReadOptions) -> bool:
    """Returns whether a file is a table, judged by its extension or because the user gave read options.

    An SQLite file is a study, whatever its name.
    """
    if path.suffix.lower() not in (*ENDINGS, *OTHER_WORKBOOK_ENDINGS) and options == ReadOptions():
        # Do not open the file: closing it would drop the locks that SQLite holds on it in this process.
        return False
    try:
        with path.open("rb") as file:
            if file.read(15) == b"SQLite format 3":
                return False
    except OSError:
        pass  # The reader reports the error later.
    return True
