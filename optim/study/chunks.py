"""One column of one batch, with the checksum that is tested each time that it is read."""

import numpy as np

from optim.problem.columns import Array
from optim.study.checksums import crc
from optim.study.database import Database


def write_chunk(database: Database, name: str, first_id: int, dtype: str, data: memoryview) -> None:
    sql = "INSERT INTO chunks VALUES (?, ?, ?, ?, ?)"
    database.query(sql, (name, first_id, dtype, crc(name, first_id, dtype, data), data))


def read_chunks(database: Database, name: str, first_id: int, into: Array) -> None:
    sql = (
        "SELECT first_id, size, dtype, crc, data FROM chunks JOIN batches USING (first_id) "
        "WHERE name = ? AND first_id >= ? AND first_id < ? ORDER BY first_id"
    )
    filled = 0
    for start, size, dtype, kept, data in database.stream(sql, (name, first_id, first_id + len(into))):
        if start == first_id + filled and kept == crc(name, start, dtype, data):
            into[filled : filled + size] = np.frombuffer(data, dtype)
            filled += size
    if filled < len(into):
        raise database.condemn(f"{name} is not as it was written, from design {first_id + filled:,}")
