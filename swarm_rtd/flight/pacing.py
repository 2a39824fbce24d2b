"""How evenly the setpoints went out, and how old the telemetry was, on the vehicles' clocks."""

import numpy as np

from swarm_rtd.arrays import Floats

_BIN = 1e-4  # s
_BINS = 20_000


class Spread:
    """The distribution of a duration, in fixed memory."""

    def __init__(self) -> None:
        self._counts = np.zeros(_BINS, dtype=np.int64)
        self._most = 0.0

    def add(self, seconds: Floats) -> None:
        seconds = np.maximum(seconds[np.isfinite(seconds)], 0.0)
        np.add.at(self._counts, np.minimum(np.round(seconds / _BIN), _BINS - 1).astype(np.int64), 1)
        self._most = max(self._most, float(seconds.max(initial=0.0)))

    def figures(self) -> dict[str, float] | None:
        """The median, the 99th percentile and the largest, in seconds."""
        if not (totals := np.cumsum(self._counts))[-1]:
            return None
        median, high = (np.searchsorted(totals, np.array([0.5, 0.99]) * totals[-1]) * _BIN).tolist()
        return {"median_s": round(median, 4), "p99_s": round(high, 4), "max_s": round(self._most, 4)}
