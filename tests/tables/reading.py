"""Reads a table for a test, and converts it to plain Python values."""

import math
from datetime import datetime, timedelta

from optim.tables.options import ReadOptions
from optim.tables.read import read_table


def decode_value(column, stored):
    if math.isnan(stored):
        return None
    if column.kind == "category":
        text = column.categories[int(stored)]
        return int(text) if column.is_identifier else text
    return datetime(1970, 1, 1) + timedelta(seconds=stored) if column.kind == "date" else stored


def plain(loaded):
    return {
        column.name: [decode_value(column, each) for each in loaded.designs[column.name].tolist()]
        for column in loaded.spec.columns
    }


def read(path, content=None, **options):
    if content is not None:
        path.write_bytes(content.encode() if isinstance(content, str) else content)
    return read_table(path, ReadOptions(**options))
