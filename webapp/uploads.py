"""Tables that the browser sends. Each waits in the studies folder until it is made into a study."""

import secrets
import tempfile
import threading
from collections import OrderedDict
from dataclasses import dataclass, replace
from pathlib import Path
from typing import IO, TYPE_CHECKING

import numpy as np

from optim.errors import InputError
from optim.problem.columns import Column
from optim.tables import limits
from optim.tables.options import ENDINGS, OTHER_WORKBOOK_ENDINGS, ReadOptions

if TYPE_CHECKING:
    from optim.tables.read import TableReader, TypedTable

ROUTE = "/upload"
_MOST_WAITING = 4
_SHOWN_ROWS = 4
_waiting: "OrderedDict[str, Upload]" = OrderedDict()
_lock = threading.Lock()


@dataclass(frozen=True)
class Sample:
    """One column of a preview. It has no `column` if it is skipped or has a problem."""

    name: str
    column: Column | None = None
    first: tuple[str, ...] = ()
    missing: int = 0
    problem: str = ""


@dataclass(frozen=True)
class Preview:
    size: int = 0
    samples: tuple[Sample, ...] = ()
    notes: tuple[str, ...] = ()
    problem: str = ""


class Upload:
    def __init__(self, name: str, folder: Path) -> None:
        """The browser's name for it is only ever shown. It is no part of a path."""
        self.name = name
        self._folder = tempfile.TemporaryDirectory(prefix=".upload-", dir=folder)
        known = (each for each in (*ENDINGS, *OTHER_WORKBOOK_ENDINGS) if name.lower().endswith(each))
        self.path = Path(self._folder.name, "table" + next(known, ".txt"))
        self._split: tuple[ReadOptions, TableReader] | None = None
        self._previewed: tuple[ReadOptions, Preview] | None = None

    def preview(self, options: ReadOptions) -> Preview:
        """Reads the whole table for its preview, so that a fault in the last row shows too."""
        if self._previewed is None or self._previewed[0] != options:
            try:
                self._previewed = options, self._preview(options)
            except InputError as error:
                self._previewed = options, Preview(problem=str(error))
        return self._previewed[1]

    def load(self, options: ReadOptions) -> "TypedTable":
        reading, options = self._reading(options)
        return reading.load(options)

    def close(self) -> None:
        self._folder.cleanup()

    def _reading(self, options: ReadOptions) -> "tuple[TableReader, ReadOptions]":
        """Returns the split table and the options that still apply. A new type needs no new split."""
        from optim.tables.read import TableReader  # pyarrow is slow to import

        texts = {name: kind for name, kind in options.types.items() if kind == "text"}
        layout = replace(options, types=texts, dates=None)
        if self._split is None or self._split[0] != layout:
            self._split = layout, TableReader(self.path, layout, self.name)
        reading = self._split[1]
        types = {name: kind for name, kind in options.types.items() if name in reading.untyped.columns}
        return reading, replace(options, types=types)

    def _preview(self, options: ReadOptions) -> Preview:
        reading, options = self._reading(options)
        typed, notes = reading.infer_types(options)
        samples = []
        for name in reading.untyped.columns:
            if isinstance(found := typed.get(name), tuple):
                column, values = found
                first = tuple(column.show(each, 8) for each in values[:_SHOWN_ROWS])
                samples.append(Sample(name, column, first, int(np.isnan(values).sum())))
            else:
                samples.append(Sample(name, problem=str(found or "")))
        return Preview(reading.untyped.size, tuple(samples), tuple(notes))


def receive(name: str, size_bytes: int, stream: IO[bytes], folder: Path) -> str:
    """Stores an upload in `folder`, and returns the ticket by which it is found."""
    if size_bytes > limits.UPLOAD_BYTES:
        raise InputError(too_large())
    try:
        upload = Upload(name, folder)
        with upload.path.open("wb") as file:
            while size_bytes and (part := stream.read(min(size_bytes, 1 << 20))):
                size_bytes -= file.write(part)
    except OSError as error:
        raise InputError(f"Cannot keep {name} in {folder}: {error.strerror}.") from None
    ticket = secrets.token_urlsafe()
    with _lock:
        _waiting[ticket] = upload
        if len(_waiting) > _MOST_WAITING:
            _waiting.popitem(last=False)[1].close()
    return ticket


def too_large() -> str:
    return (
        f"An upload can have up to {limits.UPLOAD_BYTES / 1e9:g} GB. "
        "Open a larger table with: tradespace serve TABLE"
    )


def find(ticket: str) -> Upload | None:
    return _waiting.get(ticket)


def discard(ticket: str) -> None:
    with _lock:
        if upload := _waiting.pop(ticket, None):
            upload.close()
