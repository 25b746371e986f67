"""The views. Each kind has a module with its defaults, its controls and its drawing."""

from webapp.views import (
    best_of_each,
    glyph3d,
    histogram,
    influence,
    matrix,
    parallel,
    progress,
    scatter,
    statistics,
    table,
)
from webapp.views.kind import ViewKind

KINDS: dict[str, ViewKind] = {
    "scatter": scatter.KIND,
    "histogram": histogram.KIND,
    "parallel": parallel.KIND,
    "glyph3d": glyph3d.KIND,
    "matrix": matrix.KIND,
    "table": table.KIND,
    "best": best_of_each.KIND,
    "progress": progress.KIND,
    "influence": influence.KIND,
    "statistics": statistics.KIND,
}
