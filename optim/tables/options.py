"""What a user can say about a table, where the file itself leaves it open. Quick to import."""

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
    """`ReadOptions`, as the keywords of a function."""

    separator: str | None
    decimal: str | None
    encoding: str | None
    header: int | None
    sheet: str | None
    dates: str | None
    types: Mapping[str, str]


@dataclass(frozen=True)
class ReadOptions:
    """None leaves it to the file."""

    separator: str | None = None
    decimal: str | None = None
    encoding: str | None = None
    header: int | None = None
    """The line of the column names, from 1, or 0 if there are none."""
    sheet: str | None = None
    dates: str | None = None
    types: Mapping[str, str] = field(default_factory=dict)

    def __post_init__(self) -> None:
        if self.separator and (len(self.separator_sign) != 1 or not _can_separate(self.separator_sign)):
            raise InputError(
                f"--separator takes one sign or {', '.join(SEPARATORS)}, not '{self.separator}'."
            )
        if self.decimal and self.decimal_sign not in DECIMALS.values():
            raise InputError(f"--decimal takes point or comma, not '{self.decimal}'.")
        if self.dates and self.dates not in DATE_ORDERS:
            raise InputError(f"--dates takes {', '.join(DATE_ORDERS)}, not '{self.dates}'.")
        if self.header is not None and self.header < 0:
            raise InputError("--header takes the number of the line with the column names, or 0 for none.")
        for kind in self.types.values():
            if kind not in TYPES:
                raise InputError(f"--type has no type '{kind}'. {suggest(str(kind), TYPES)}")

    @property
    def separator_sign(self) -> str:
        return (SEPARATORS | {"\\t": "\t"}).get(self.separator or "", self.separator or "")

    @property
    def decimal_sign(self) -> str:
        return DECIMALS.get(self.decimal or "", self.decimal or "")

    def may_be_text(self, name: str) -> bool:
        """Whether a column of this name, in any letter case, is wanted as it is written."""
        return any(kind == "text" and key.casefold() == name.casefold() for key, kind in self.types.items())


def _can_separate(sign: str) -> bool:
    return sign.isascii() and sign not in '"\r\n\0'


def is_table(path: Path, options: ReadOptions) -> bool:
    """By its ending, or because the user has said how to read it. A study is one whatever its name."""
    if path.suffix.lower() not in (*ENDINGS, *OTHER_WORKBOOK_ENDINGS) and options == ReadOptions():
        return False  # unread, since closing a file drops the locks that SQLite holds on it in this process
    try:
        with path.open("rb") as file:
            if file.read(15) == b"SQLite format 3":
                return False
    except OSError:
        pass  # whichever reader gets it says why
    return True
