"""Which of a topic's time stamps to believe."""

from bisect import bisect_left

import numpy as np

from swarm_rtd.arrays import Flags, Floats

_ALONE = (
    600.0  # s from its neighbour, beyond which a first or last stamp is a slip, if the others are far closer
)
_FAR_CLOSER = 10.0


def rising(times: Floats) -> Flags:
    """The most rows that move time on. So one stamp from the future does not hide all that follow it."""
    steps = np.diff(times)
    kept = np.append(True, steps > 0)[: len(times)] if (steps >= 0).all() else _longest_rise(times)
    rows = np.flatnonzero(kept)
    if len(rows) > 3:
        inner = times[rows[-2]] - times[rows[1]]
        for end, neighbour in ((rows[0], rows[1]), (rows[-1], rows[-2])):
            kept[end] = abs(times[end] - times[neighbour]) <= max(_ALONE, _FAR_CLOSER * inner)
    return kept


def _longest_rise(times: Floats) -> Flags:
    lowest: list[float] = []  # the least time at which a rise of each length can end
    lengths = np.empty(len(times), dtype=np.int64)
    for row, time in enumerate(times.tolist()):
        lengths[row] = length = bisect_left(lowest, time)
        lowest[length : length + 1] = [time]
    kept, wanted = np.zeros(len(times), dtype=bool), len(lowest) - 1
    for row, length in reversed(list(enumerate(lengths.tolist()))):
        if length == wanted:
            kept[row], wanted = True, wanted - 1
    return kept
