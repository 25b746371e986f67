"""Columns that are kept as they are written: text, and whole numbers too long for a float."""

import re
from contextlib import suppress

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from optim.problem.columns import Array, Column, Mask
from optim.tables.arrow import Cells, chunks_of, from_texts, to_numpy
from optim.tables.cells import unguard

_FEW = 10_000


def read_categories(name: str, cells: Cells, is_guarded: bool) -> tuple[Column, Array]:
    """In order, so that the same values give the same axis. An empty cell has no value."""
    chunks = chunks_of(pc.dictionary_encode(cells))
    distinct = chunks[-1].dictionary if chunks else from_texts([])
    places = to_numpy(pa.chunked_array([each.indices for each in chunks], pa.int32()), np.int32, -1)
    texts = distinct.to_pylist()
    if is_guarded:
        texts = [unguard(text) if text[:1] == "'" else text for text in texts]
    if len(texts) <= _FEW:
        order = sorted(range(len(texts)), key=lambda place: _natural(texts[place]))
    else:
        order = to_numpy(pc.sort_indices(distinct), np.uint64).tolist()
    codes: dict[str, int] = {}
    by_place = np.full(len(texts) + 1, np.nan)
    order = [place for place in order if texts[place]]
    by_place[order] = [codes.setdefault(texts[place], len(codes)) for place in order]
    return Column(name, kind="category", categories=tuple(codes)), by_place[places]


def _natural(text: str) -> tuple[list[tuple[int, str]], str]:
    """Puts P2 before P10."""
    parts = enumerate(re.split(r"0*([0-9]+)", text.casefold()))
    return [(len(part) * (place % 2), part) for place, part in parts], text


def read_identifiers(name: str, is_number: Mask, digits: Cells) -> tuple[Column, Array] | None:
    """None if they do not fit in 64 bits."""
    for kind, dtype in ((pa.int64(), np.int64), (pa.uint64(), np.uint64)):
        with suppress(pa.ArrowInvalid):
            whole = to_numpy(pc.utf8_ltrim(digits, "+").cast(kind), dtype)
            distinct, codes = np.unique(whole, return_inverse=True)
            values = np.full(len(is_number), np.nan)
            values[is_number] = codes
            categories = tuple(map(str, distinct.tolist()))
            return Column(name, kind="category", categories=categories, is_identifier=True), values
    return None
