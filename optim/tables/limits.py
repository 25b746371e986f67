"""Limits on the size of a table. Each limit is checked before the memory is allocated."""

import zipfile
from pathlib import Path

from optim.errors import InputError

UPLOAD_BYTES = 1_000_000_000
UNPACKED_BYTES = 4_000_000_000
COLUMNS = 5000
PACKING_RATIO = 500
"""The greatest compression ratio of a large archive. A real workbook has a ratio of about 10."""
_SMALL_BYTES = 100_000_000


def check_columns(columns: int) -> None:
    if columns > COLUMNS:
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
    """Checks the uncompressed sizes that a ZIP archive declares, which `zipfile` never reads past."""
    with zipfile.ZipFile(path) as archive:
        size_bytes = sum(each.file_size for each in archive.infolist())
    check_unpacked(size_bytes)
    if size_bytes > max(_SMALL_BYTES, PACKING_RATIO * path.stat().st_size):
        raise InputError(
            f"it unpacks to more than {PACKING_RATIO} times its size, which is the limit. Save it as CSV."
        )
