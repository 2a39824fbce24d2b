"""How much room and time a move needs if any one vehicle is to be free to stop in it."""

from swarm_rtd.arrays import Floats
from swarm_rtd.mission import Safety
from swarm_rtd.mission.fields import MAX_DURATION
from swarm_rtd.planning.certificate.pairs import closest_points, squashed
from swarm_rtd.planning.legs import Leg, plan_of
from swarm_rtd.planning.survival.exposure import near_miss
from swarm_rtd.planning.timing.search import whole_periods

_SHARES = (0.9, 0.45, 0.15, 0.0)  # of the room that both formations have to spare
_INSTANTS = 120
_SLOWEST = 64  # times the quickest
_CLOSE = 1.02


def spares_to_try(start: Floats, goals: Floats, safety: Safety) -> list[float]:
    """Metres of separation beyond 2(δ + ε), the most first. A stop uses them up, so paths should keep them."""
    nearest = filter(None, (closest_points(squashed(points, safety.downwash)) for points in (start, goals)))
    least = min((one.distance for one in nearest), default=0.0)
    most = min(max(least - safety.planned_separation, 0.0), safety.planned_separation)
    return list(dict.fromkeys(share * most for share in _SHARES))


def survivable_duration(leg: Leg, duration: float) -> float | None:
    """About the least from `duration` on, for the leg alone. None if slowing down does not help."""

    def serves(seconds: float) -> bool:
        return near_miss(plan_of(leg.rules, leg.segment(seconds)), _INSTANTS) is None

    low = high = duration
    while not serves(high):
        low, high = high, 2 * high
        if high > min(_SLOWEST * duration, MAX_DURATION):
            return None
    while high > _CLOSE * low:
        middle = (low * high) ** 0.5
        low, high = (low, middle) if serves(middle) else (middle, high)
    return whole_periods(high)
