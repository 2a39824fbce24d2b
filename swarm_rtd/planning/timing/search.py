"""The least duration in which a segment can be flown (the paper's Theorem 2)."""

import math
from collections.abc import Callable, Iterable

from swarm_rtd.mission.fields import MAX_DURATION, MIN_DURATION
from swarm_rtd.model import PERIOD

_TOLERANCE = 0.004  # of the duration


def whole_periods(duration: float) -> float:
    """Rounded up, so that segments begin on a setpoint."""
    return round(math.ceil(duration / PERIOD - 1e-9) * PERIOD, 6)


def least_duration(
    feasible: Callable[[float], bool], *, longer_is_easier: bool, likely: Iterable[float] = ()
) -> float | None:
    """Climb a ladder of durations to the first that is feasible, then bisect the rung below it.

    With a fixed end point and a moving swarm, feasible durations may be only a window: too long, and the
    swarm must slow down, or even turn back. The ladder is then fine, and has rungs at the `likely` values.
    """
    ratio = 2.0 if longer_is_easier else 1.08
    rungs = [
        MIN_DURATION * ratio**rung for rung in range(math.ceil(math.log(MAX_DURATION / MIN_DURATION, ratio)))
    ]
    rungs += [MAX_DURATION, *(duration for duration in likely if MIN_DURATION < duration < MAX_DURATION)]
    too_short = None
    for enough in sorted(set(map(whole_periods, rungs))):
        if feasible(enough):
            break
        too_short = enough
    else:
        return None
    while too_short is not None and enough - too_short > max(1.5 * PERIOD, _TOLERANCE * enough):
        middle = whole_periods((too_short + enough) / 2)
        if feasible(middle):
            enough = middle
        else:
            too_short = middle
    return enough
