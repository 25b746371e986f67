"""Threads for the passes over all designs. NumPy and the compiled loops release the GIL."""

from concurrent.futures import ThreadPoolExecutor

from optim.execution.evaluator import available_cores

THREADS = min(available_cores(), 4)
in_threads = ThreadPoolExecutor(THREADS).map
