"""The tables of a study. docs/study-format.md describes them, and tests/optim/frozen holds a sample."""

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


# JOINED What a study stores, as JSON and raw little-endian arrays. Never pickle: a study holds no code.

T = TypeVar("T")
_adapter: Any = functools.cache(TypeAdapter)


def encode_record(record: Any) -> str:
    return json.dumps(record, default=_fields)


def _fields(record: Any) -> dict[str, Any]:
    """Unlike `asdict`, it does not copy each of a table's million categories."""
    return {each.name: getattr(record, each.name) for each in dataclasses.fields(record)}


def decode_record(kind: type[T], text: str) -> T:
    return _adapter(kind).validate_python(json.loads(text))


def encode_column(values: Array, is_code: bool) -> tuple[str, memoryview]:
    """A column that does not change within its batch is stored as one value."""
    values = np.ascontiguousarray(values, dtype="<f8")
    bits = values.view(np.uint64)
    stored: NDArray[Any] = values
    if bits[0] == bits[-1] and (bits == bits[0]).all():
        stored = values[:1]
    elif is_code and values.min() >= 0 and values.max() < 256:
        stored = values.astype("u1")
    return stored.dtype.str, stored.data


def encode_state(state: Mapping[str, Any]) -> tuple[str, bytes]:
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
