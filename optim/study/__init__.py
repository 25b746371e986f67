"""The study: one SQLite file, which is the only channel between the samplers and the views.

`Study` is the entry point, and `table.Table` reads its designs as columns.
"""

from optim.study.runs import Run
from optim.study.study import SUFFIX, Batch, Study

__all__ = ["SUFFIX", "Batch", "Run", "Study"]
