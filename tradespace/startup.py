"""Settings that make a process of ours start and end sooner. A program that imports us keeps its own."""

import gc
import os
from collections.abc import Iterator
from contextlib import contextmanager


@contextmanager
def fast_startup() -> Iterator[None]:
    """Enter it before NumPy is imported."""
    gc.set_threshold(50_000)  # imports make many objects and little garbage
    # Our workers already fill the cores, and OpenBLAS's idle threads spin while a process starts.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    try:
        yield
    finally:
        gc.freeze()  # or Python spends a tenth of a second at exit looking for garbage
