"""The on-disk format of a study: the SQL schema, and the serialization of records, columns and states.

Values are stored as JSON or as raw little-endian arrays. Pickle is never used, so a study holds no code.
docs/study-format.md describes the format, and tests/optim/frozen holds a sample of each version.
"""

import dataclasses
import functools
import json
from collections.abc import Mapping
from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray
from pydantic import TypeAdapter

from optim.problem.columns import Array
from optim.problem.settings import RunState

FORMAT_VERSION = 1
APPLICATION_ID = int.from_bytes(b"TRSP")
PAGE_BYTES = 32768

TABLES = """
CREATE TABLE meta (key TEXT PRIMARY KEY, json TEXT NOT NULL);
CREATE TABLE runs (
    id INTEGER PRIMARY KEY, status TEXT NOT NULL, revision INTEGER NOT NULL, owner TEXT,
    done INTEGER NOT NULL DEFAULT 0, seconds REAL NOT NULL DEFAULT 0, rate_per_s REAL NOT NULL DEFAULT 0,
    message TEXT NOT NULL DEFAULT ''
);
CREATE TABLE revisions (run INTEGER, revision INTEGER, settings TEXT NOT NULL, PRIMARY KEY (run, revision));
CREATE TABLE states (run INTEGER PRIMARY KEY, json TEXT NOT NULL, arrays BLOB NOT NULL);
CREATE TABLE batches (
    first_id INTEGER PRIMARY KEY, size INTEGER NOT NULL, run INTEGER NOT NULL, revision INTEGER NOT NULL
);
CREATE TABLE chunks (
    name TEXT NOT NULL, first_id INTEGER NOT NULL, dtype TEXT NOT NULL, crc INTEGER NOT NULL,
    data BLOB NOT NULL
);
CREATE UNIQUE INDEX chunks_by_column ON chunks (name, first_id);
CREATE TABLE causes (design INTEGER PRIMARY KEY, cause TEXT NOT NULL);
CREATE TABLE bookmarks (design INTEGER PRIMARY KEY, note TEXT NOT NULL);
CREATE TABLE checksums (name TEXT PRIMARY KEY, total INTEGER NOT NULL) WITHOUT ROWID;
"""


T = TypeVar("T")
_adapter: Any = functools.cache(TypeAdapter)


def encode_record(record: Any) -> str:
    return json.dumps(record, default=_fields)


def _fields(record: Any) -> dict[str, Any]:
    """Unlike `dataclasses.asdict`, this does not copy a column's categories, which may be millions."""
    return {each.name: getattr(record, each.name) for each in dataclasses.fields(record)}


def decode_record(kind: type[T], text: str) -> T:
    return _adapter(kind).validate_python(json.loads(text))


def encode_column(values: Array, is_category: bool) -> tuple[str, memoryview]:
    """Returns the dtype and bytes of one batch of a column.

    A constant column is stored as a single value, and category codes below 256 as single bytes.
    """
    values = np.ascontiguousarray(values, dtype="<f8")
    bits = values.view(np.uint64)
    stored: NDArray[Any] = values
    if bits[0] == bits[-1] and (bits == bits[0]).all():
        stored = values[:1]
    elif is_category and values.min() >= 0 and values.max() < 256:
        stored = values.astype("u1")
    return stored.dtype.str, stored.data


def encode_state(state: Mapping[str, Any]) -> tuple[str, bytes]:
    """Returns a JSON header with the plain values and the arrays' layouts, and the arrays' bytes."""
    arrays = {key: value for key, value in state.items() if isinstance(value, np.ndarray)}
    header = {
        "values": {key: value for key, value in state.items() if key not in arrays},
        "arrays": {key: [value.dtype.str, value.shape] for key, value in arrays.items()},
    }
    return json.dumps(header), b"".join(value.tobytes() for value in arrays.values())


def decode_state(text: str, content: bytes) -> RunState:
    header = json.loads(text)
    state, offset = header["values"], 0
    for key, (dtype, shape) in header["arrays"].items():
        state[key] = np.frombuffer(content, dtype, int(np.prod(shape)), offset).reshape(shape).copy()
        offset += state[key].nbytes
    return state
