"""Times the low-thrust kernel beside heyoka and scipy, on one core and at equal measured error.

    python -m benchmarks.kernel

Needs the `bench` extra. The reference is heyoka at a tolerance of 1e-16. A peer's rate is interpolated
between the two tolerances whose errors lie on either side of the kernel's. Exits with 1 if the kernel is too
slow or too inaccurate at its default tolerance.
"""

import sys
from functools import partial

import heyoka
import numpy as np
import scipy
from llvmlite.binding import get_host_cpu_name

from benchmarks import kernel_peers as peers

_MIN_SPEED_RATIO, _MAX_ERROR = 4.0, 1e-8
_OTHER_TOLERANCES = (1e-6, 1e-11)
_ROUNDS = 9
_KERNEL_COUNT, _HEYOKA_COUNT, _SCIPY_COUNT = 4096, 512, 8


def compare(tolerance: float) -> tuple[float, float]:
    """Prints a row of the table, and returns the kernel's error and its rate over heyoka's."""
    error = peers.median_error(peers.propagate_kernel, tolerance)
    propagate_heyoka = partial(peers.propagate_heyoka, batch_size=peers.best_batch_size())
    heyoka_bracket, scipy_bracket = (
        peers.bracket(propagate_heyoka, error),
        peers.bracket(peers.propagate_scipy, error, 32),
    )
    runs: list[tuple[peers.Propagator, float, int]] = [
        (peers.propagate_kernel, tolerance, _KERNEL_COUNT),
        *((propagate_heyoka, each.tolerance, _HEYOKA_COUNT) for each in heyoka_bracket),
        *((peers.propagate_scipy, each.tolerance, _SCIPY_COUNT) for each in scipy_bracket),
    ]
    # The runs take turns and each keeps its best rate, so a busy moment on the machine favours none.
    kernel_rate, *peer_rates = np.max([[peers.rate(*run) for run in runs] for _ in range(_ROUNDS)], axis=0)
    heyoka_rate = peers.interpolate(heyoka_bracket, peer_rates[:2], error)
    scipy_rate = peers.interpolate(scipy_bracket, peer_rates[2:], error)
    print(
        f"| {tolerance:.0e} | {error:.1e} | {kernel_rate:,.0f} | {heyoka_rate:,.0f} | {scipy_rate:,.0f} "
        f"| {kernel_rate / heyoka_rate:.1f} | {kernel_rate / scipy_rate:,.0f} |",
        flush=True,
    )
    return error, kernel_rate / heyoka_rate


def main() -> int:
    print(f"Transfers a second in the ±10% box of leo-geo-paper, on one core of {get_host_cpu_name()}.")
    print(f"heyoka {heyoka.__version__} in batches of {peers.best_batch_size()}; scipy {scipy.__version__}.")
    print("The first row is the default tolerance.\n")
    print("| tolerance | median error | kernel | heyoka | scipy DOP853 | × heyoka | × scipy |")
    print("|---" * 7 + "|")
    error, ratio = compare(peers.DEFAULT_TOLERANCE)
    for tolerance in _OTHER_TOLERANCES:
        compare(tolerance)
    if error <= _MAX_ERROR and ratio >= _MIN_SPEED_RATIO:
        return 0
    print(f"Wanted an error of at most {_MAX_ERROR:g} at {_MIN_SPEED_RATIO:g} times heyoka.", file=sys.stderr)
    return 1


if __name__ == "__main__":
    sys.exit(main())
