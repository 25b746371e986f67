"""First-order sensitivity: the share of an output's variance that one input explains on its own."""

import numpy as np

from optim.problem.columns import Array
from webapp.data import binning, kernels
from webapp.data.frame import Frame
from webapp.data.memo import Subset
from webapp.data.scale import LEVELS

_MOST_BINS = 32


def correlation_ratio(frame: Frame, subset: Subset, input_name: str, output_name: str) -> float:
    """Measures the output along its axis, so a log column counts in decades and outliers are left out."""
    scale = frame.scale(output_name)
    codes = frame.codes(scale)
    each_code = binning.Binned(
        (frame.codes_key(scale), "each"), codes, np.arange(LEVELS + 3, dtype=np.uint16), LEVELS + 3
    )
    spread = binning.count(frame, subset, each_code)[0, :LEVELS]
    bins = _bins(frame, input_name, int(spread.sum()))
    cells = binning.shade(
        frame, subset, bins, bins.collapsed(), binning.Shades(each_code.key, codes, kernels.MEAN)
    )[0]
    return _epsilon_squared(
        cells[:, 1], cells[:, 2], float(spread @ np.arange(LEVELS, dtype=np.float64) ** 2)
    )


def membership_correlation_ratio(frame: Frame, subset: Subset, input_name: str) -> float:
    """Takes as the output a value that is 1 for a design in the subset, and 0 for any other."""
    bins = _bins(frame, input_name, frame.size)
    everything, inside = (
        binning.count(frame, each, bins)[0].astype(np.float64) for each in (frame.everything, subset)
    )
    return _epsilon_squared(everything, inside, len(subset))


def _bins(frame: Frame, input_name: str, designs: int) -> binning.Binned:
    scale = frame.scale(input_name)
    how_many = len(frame.column(input_name).categories) or int(
        np.clip(2 ** (designs.bit_length() // 3), 2, _MOST_BINS)
    )
    return binning.exact_bins(frame, scale, binning.bin_edges(frame, scale, min(how_many, 1000)))


def _epsilon_squared(counts: Array, sums: Array, sum_of_squares: float) -> float:
    """Returns Kelley's ε², which is the correlation ratio η² corrected for what chance would explain.

    For n designs in k bins, ε² = 1 − (1 − η²) (n − 1) / (n − k). `counts` and `sums` are by bin.
    """
    filled, size = counts > 0, counts.sum()
    if size <= filled.sum():
        return 0.0
    of_mean = sums.sum() ** 2 / size
    total, between = sum_of_squares - of_mean, (sums[filled] ** 2 / counts[filled]).sum() - of_mean
    if total <= 1e-12 * sum_of_squares:
        return 0.0
    return max(0.0, float(1 - (total - between) / total * (size - 1) / (size - filled.sum())))
