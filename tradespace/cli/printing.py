"""Results go to standard output, and everything else to standard error."""

import sys
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from optim.tables.write import Sheet


def print_table(sheet: "Sheet", as_json: bool = False) -> None:
    from optim.tables.write import write

    write(sheet, "json" if as_json else "csv", sys.stdout.buffer)
    sys.stdout.flush()  # so that on a terminal a later message comes after it


def print_text(text: str) -> None:
    """As UTF-8 on any system, since it may be sent to a file."""
    sys.stdout.buffer.write(text.encode())
    sys.stdout.flush()


def tell(message: str) -> None:
    print(message, file=sys.stderr)
