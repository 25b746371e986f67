"""How much of something's variance each input explains on its own: the correlation ratio."""

import numpy as np

from optim.problem.columns import Array
from webapp.data import binning, kernels
from webapp.data.frame import Frame
from webapp.data.memo import Subset
from webapp.data.scale import LEVELS

_MOST_BINS = 32


def on_column(frame: Frame, subset: Subset, cause: str, effect: str) -> float:
    """The effect is measured along its axis, so a log column counts in decades and outliers not at all."""
    scale = frame.scale(effect)
    codes = frame.codes(scale)
    each_code = binning.Binned(
        (frame.codes_key(scale), "each"), codes, np.arange(LEVELS + 3, dtype=np.uint16), LEVELS + 3
    )
    spread = binning.count(frame, subset, each_code)[0, :LEVELS]
    bins = _bins(frame, cause, int(spread.sum()))
    cells = binning.shade(
        frame, subset, bins, bins.collapsed(), binning.Shades(each_code.key, codes, kernels.MEAN)
    )[0]
    return _ratio(cells[:, 1], cells[:, 2], float(spread @ np.arange(LEVELS, dtype=np.float64) ** 2))


def on_membership(frame: Frame, subset: Subset, cause: str) -> float:
    """The effect is 1 for a design in the subset, and 0 for any other."""
    bins = _bins(frame, cause, frame.size)
    everything, inside = (
        binning.count(frame, each, bins)[0].astype(np.float64) for each in (frame.everything, subset)
    )
    return _ratio(everything, inside, len(subset))


def _bins(frame: Frame, cause: str, designs: int) -> binning.Binned:
    scale = frame.scale(cause)
    how_many = len(frame.column(cause).categories) or int(
        np.clip(2 ** (designs.bit_length() // 3), 2, _MOST_BINS)
    )
    return binning.exact_bins(frame, scale, binning.edges_of(frame, scale, min(how_many, 1000)))


def _ratio(counts: Array, sums: Array, sum_of_squares: float) -> float:
    """Less what chance alone would explain (Kelley's epsilon squared)."""
    filled, size = counts > 0, counts.sum()
    if size <= filled.sum():
        return 0.0
    of_mean = sums.sum() ** 2 / size
    total, between = sum_of_squares - of_mean, (sums[filled] ** 2 / counts[filled]).sum() - of_mean
    if total <= 1e-12 * sum_of_squares:
        return 0.0
    return max(0.0, float(1 - (total - between) / total * (size - 1) / (size - filled.sum())))
