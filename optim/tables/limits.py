"""How large a table may be. Each limit is checked before the memory is spent."""

import zipfile
from pathlib import Path

from optim.errors import InputError

UPLOAD_BYTES = 1_000_000_000
UNPACKED_BYTES = 4_000_000_000
COLUMNS = 5000
PACKING_RATIO = 500
"""Real workbooks unpack to about ten times their size."""
_SMALL_BYTES = 100_000_000


def check_columns(how_many: int) -> None:
    if how_many > COLUMNS:
        raise InputError(
            f"it has more than {COLUMNS:,} columns, which is the limit. "
            "Give each design a row, and keep the columns that you need."
        )


def check_unpacked(size_bytes: int) -> None:
    if size_bytes > UNPACKED_BYTES:
        raise InputError(
            f"it unpacks to more than {UNPACKED_BYTES / 1e9:g} GB, which is the limit. "
            "Split it, or keep fewer rows or columns."
        )


def check_cells(rows: int, columns: int) -> None:
    check_columns(columns)
    check_unpacked(8 * rows * columns)


def check_archive(path: Path) -> None:
    """By the sizes that it declares, since `zipfile` never reads past them."""
    with zipfile.ZipFile(path) as archive:
        size_bytes = sum(each.file_size for each in archive.infolist())
    check_unpacked(size_bytes)
    if size_bytes > max(_SMALL_BYTES, PACKING_RATIO * path.stat().st_size):
        raise InputError(
            f"it unpacks to more than {PACKING_RATIO} times its size, which is the limit. Save it as CSV."
        )
