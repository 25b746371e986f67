"""How many designs to give a model at once, learnt from how long its calls take."""

import math
import threading

_LARGEST_BATCH, _FASTEST_GROWTH = 16384, 64
_OVERHEADS_A_BATCH = 4
_CALLS_A_TRIAL = 16
"""One slow call hides the overhead, so it is looked for again."""


class Pace:
    """A call costs something for each design, and an overhead: the start of a program, for example."""

    def __init__(self, least_batch: int) -> None:
        self.seconds_each = math.inf
        self._least = self._largest = least_batch
        self._quickest_size, self._quickest_s = 0, math.inf
        self._overhead_s, self._calls_to_trial = 0.0, 0
        self._lock = threading.Lock()

    def batch_size(self, seconds: float) -> int:
        """As many as take that long, or more if the overhead would be most of it."""
        seconds = max(seconds, _OVERHEADS_A_BATCH * self._overhead_s)
        trial_size = 2 * self._quickest_size if self._calls_to_trial <= 0 else 0
        wanted = max(int(seconds / self.seconds_each), trial_size)
        return max(self._least, min(wanted, self._largest))

    def learn(self, size: int, seconds: float) -> None:
        with self._lock:
            self.seconds_each = max(seconds, 1e-9) / size
            self._largest = min(_FASTEST_GROWTH * size, _LARGEST_BATCH)
            self._calls_to_trial -= 1
            # The overhead shows between the quickest call, which compiled nothing, and one twice its size.
            if seconds < self._quickest_s:
                if size > self._quickest_size:
                    self._calls_to_trial = 0
                self._quickest_size, self._quickest_s = size, seconds
                self._overhead_s = min(self._overhead_s, seconds)
            elif size >= 2 * self._quickest_size:
                slope = (seconds - self._quickest_s) / (size - self._quickest_size)
                self._overhead_s = self._quickest_s - slope * self._quickest_size
                self._calls_to_trial = _CALLS_A_TRIAL
