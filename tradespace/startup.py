"""Process-wide settings that make our own processes start and exit faster.

Only the command line and the worker apply them. A program that imports Tradespace keeps its own settings.
"""

import gc
import os
from collections.abc import Iterator
from contextlib import contextmanager


@contextmanager
def fast_startup() -> Iterator[None]:
    """Tunes the garbage collector and OpenBLAS. Enter this context before NumPy is imported."""
    gc.set_threshold(50_000)  # Imports create many objects and little garbage.
    # Our workers already fill the cores, and OpenBLAS's idle threads spin while a process starts.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    try:
        yield
    finally:
        gc.freeze()  # Otherwise Python spends a tenth of a second at exit looking for garbage.
