"""What a study stores, as JSON and raw little-endian arrays. Never pickle: a study holds no code."""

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
