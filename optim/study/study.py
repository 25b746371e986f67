"""`Study`, the interface to one study file: its case, designs, bookmarks and saved views.

Designs are only ever appended, in batches. One column of one batch is a chunk, which has its own CRC.
"""

import json
from collections.abc import Mapping
from pathlib import Path
from typing import Any, NamedTuple, Self

import numpy as np

from optim.problem.columns import CAUSE, Array, Designs, count
from optim.problem.settings import RunState
from optim.problem.spec import Spec
from optim.study import database, schema
from optim.study.integrity import crc
from optim.study.runs import Run, Runs

SUFFIX = ".tradespace"
_MAX_CAUSE_LENGTH = 1000


class Batch(NamedTuple):
    """A span of consecutive design ids, with the run and the revision of its settings that made them."""

    first_id: int
    size: int
    run: int
    revision: int


class Study:
    """An open study. Threads may share it, and several processes may open the same file at once."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self._database = database.Database(path)
        self.runs = Runs(self._database)
        [(spec,)] = self._database.query("SELECT json FROM meta WHERE key = 'spec'")
        self.spec = schema.decode_record(Spec, spec)
        self.case_text: str = self.get_meta("case")
        self._stored_columns = [each for each in self.spec.columns if each.name not in self.spec.implied]

    @classmethod
    def create(cls, path: Path, spec: Spec, case_text: str, meta: Mapping[str, Any] | None = None) -> Self:
        """Creates and opens an empty study. Raises `FileExistsError` rather than replace a file."""
        encoded = {key: json.dumps(value) for key, value in {**(meta or {}), "case": case_text}.items()}
        database.create_database(path, {"spec": schema.encode_record(spec), **encoded})
        return cls(path)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

    def close(self) -> None:
        self._database.close()

    def get_meta(self, key: str, default: Any = None) -> Any:
        found = self._database.query("SELECT json FROM meta WHERE key = ?", (key,))
        return json.loads(found[0][0]) if found else default

    def set_meta(self, key: str, value: Any) -> None:
        self._database.query("REPLACE INTO meta VALUES (?, ?)", (key, json.dumps(value)))

    @property
    def weights(self) -> dict[str, float]:
        """The user's changes to the weights of the weighted sum. Stored values keep the case's weights."""
        return self.get_meta("weights", {})

    @weights.setter
    def weights(self, weights: dict[str, float]) -> None:
        self.set_meta("weights", weights)

    @property
    def size(self) -> int:
        last = self._database.query("SELECT first_id + size FROM batches ORDER BY first_id DESC LIMIT 1")
        return last[0][0] if last else 0

    def batches(self, first_id: int = 0) -> list[Batch]:
        sql = "SELECT first_id, size, run, revision FROM batches WHERE first_id >= ? ORDER BY first_id"
        return [Batch(*row) for row in self._database.query(sql, (first_id,))]

    def append(self, run: Run, done: int, designs: Designs, state: RunState, seconds: float) -> None:
        """Stores a batch and its sampler's state in one transaction. `done` is the run's count before it."""
        size = count(designs)
        chunks = [
            (each.name, *schema.encode_column(designs[each.name], each.kind == "category"))
            for each in self._stored_columns
        ]
        with self._database.transaction():
            first_id = self.size
            self.runs.record_batch(run.id, done, size, seconds, state)
            batch = Batch(first_id, size, run.id, run.revision)
            self._database.query("INSERT INTO batches VALUES (?, ?, ?, ?)", batch)
            for name, dtype, data in chunks:
                chunk = name, first_id, dtype, crc(name, first_id, dtype, data), data
                self._database.query("INSERT INTO chunks VALUES (?, ?, ?, ?, ?)", chunk)
            for row in np.flatnonzero(designs.get(CAUSE, ())).tolist():
                cause = str(designs[CAUSE][row])[:_MAX_CAUSE_LENGTH].encode(errors="replace").decode()
                self._database.query("INSERT INTO causes VALUES (?, ?)", (first_id + row, cause))

    def causes(self, first_id: int, size: int = 1) -> list[str]:
        """Returns the model's messages for the failed designs among the `size` designs from `first_id`."""
        sql = "SELECT cause FROM causes WHERE design >= ? AND design < ?"
        return [cause for (cause,) in self._database.query(sql, (first_id, first_id + size))]

    def read(self, name: str, first_id: int, into: Array) -> None:
        """Fills `into` with a column's values, and checks their CRCs. The span must be of whole batches."""
        sql = (
            "SELECT first_id, size, dtype, crc, data FROM chunks JOIN batches USING (first_id) "
            "WHERE name = ? AND first_id >= ? AND first_id < ? ORDER BY first_id"
        )
        chunks, filled = self._database.stream(sql, (name, first_id, first_id + len(into))), 0
        for start, size, dtype, stored_crc, data in chunks:
            if start == first_id + filled and stored_crc == crc(name, start, dtype, data):
                into[filled : filled + size] = np.frombuffer(data, dtype)
                filled += size
        if filled < len(into):
            symptom = f"{name} is not as it was written, from design {first_id + filled:,}"
            raise self._database.mark_damaged(symptom)

    def bookmarks(self) -> dict[int, str]:
        return dict(self._database.query("SELECT design, note FROM bookmarks ORDER BY design"))

    def bookmark(self, design: int, note: str | None) -> None:
        """Sets the note of a design's bookmark. A note of None removes the bookmark."""
        if note is None:
            self._database.query("DELETE FROM bookmarks WHERE design = ?", (design,))
        else:
            self._database.query("REPLACE INTO bookmarks VALUES (?, ?)", (design, note))
