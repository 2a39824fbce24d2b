"""Whom one vehicle would endanger, if it dropped out at some instant of a plan.

For a stop, the others fly on for the lag and then brake the plan's clock: as the lost vehicle brakes if they can, and
else as hard as they can. For a fall they may do anything from that to flying on. Steps aside are not counted on.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from swarm_rtd.arrays import Floats, Ints, compiled, frozen
from swarm_rtd.checks import Extreme
from swarm_rtd.model import SETTLING_TIME
from swarm_rtd.planning.plan import Plan
from swarm_rtd.planning.survival.braking import Braking
from swarm_rtd.planning.survival.dropping_out import CUT, DRAGGED, FALL, HOLD, SPREAD, constants, drift, lead

FALL_TIME = 1.5  # s; a vehicle that a fall would reach later has time to step aside
FINE = 0.04  # s between the instants of a certificate
_USUAL = 0.1  # s between those of a report, for a swarm that is small enough
_BUDGET = 120_000  # vehicle-instants for a report
_BATCH = 20_000
_KNOTS = 6  # through which each vehicle's way ahead is interpolated
_CHORDS = 16  # while the others brake
_AFTERWARDS = (0.5, 1.0, 2.0, 4.0, 30.0)  # s, while only the lost vehicle moves
_SLOWER = (1.0, 2.0, 1e3)  # times as long as the hardest stop: what the others may do about a fall
_SAG = (
    0.02  # of how far the lost vehicle gets from its place in the plan: more than chords and knots leave out
)
_ROUNDING = 1e-3  # m


@dataclass(frozen=True)
class Danger:
    """If `vehicle` dropped out between these times, it could come within 2(δ + ε) of one of `others`."""

    vehicle: int
    start: float  # s
    end: float
    others: tuple[int, ...]


@dataclass(frozen=True)
class Exposure:
    step: float  # s between the instants that were tried
    stops: tuple[Danger, ...]
    falls: tuple[Danger, ...]


@lru_cache(maxsize=2)
def exposure(plan: Plan) -> Exposure:
    """Of a plan that `survives`, the stops are those of its certificate."""
    end = _end(plan)
    step = max(_USUAL, end * plan.vehicles / _BUDGET)
    stops, falls = (
        _dangers(plan, FINE if plan.survives and kinds[0] == HOLD else step, kinds)
        for kinds in ((HOLD, CUT), (FALL, DRAGGED))
    )
    return Exposure(step, stops, falls)


def near_miss(plan: Plan, instants: int | None = None) -> Extreme | None:
    """The certificate: None if any one vehicle may stop at any instant. With so few `instants`, only a guide.

    Otherwise a distance that is too small, the vehicle that stops and the one that it endangers, and when.
    """
    times = np.linspace(0, _end(plan), instants or math.ceil(_end(plan) / FINE) + 1)
    for rows in _scan(plan, times, FINE, (HOLD, CUT)):
        if len(rows):
            instant, lost, other, distance = rows[rows[:, 3].argmin()].tolist()
            return Extreme(distance, (int(lost), int(other)), float(times[int(instant)]))
    return None


def _end(plan: Plan) -> float:
    return plan.duration + SETTLING_TIME * bool(plan.sample(plan.duration).velocity.round(9).any())


def _dangers(plan: Plan, step: float, kinds: tuple[int, int]) -> tuple[Danger, ...]:
    times = np.linspace(0, _end(plan), math.ceil(_end(plan) / step) + 1)
    # Between instants that are far apart nothing is claimed, so no allowance is made for it either.
    found = np.concatenate(list(_scan(plan, times, min(step, _USUAL), kinds)))[:, :3].astype(np.int64)
    if not len(found):
        return ()
    instants, lost, others = found[np.argsort(found[:, 1] * len(times) + found[:, 0], kind="stable")].T
    begins = np.append(True, (np.diff(lost) != 0) | (np.diff(instants) > 1))
    firsts = np.flatnonzero(begins)
    lasts = np.append(firsts[1:], len(lost)) - 1
    runs, endangered = np.divmod(np.unique((np.cumsum(begins) - 1) * plan.vehicles + others), plan.vehicles)
    cuts, whom = np.searchsorted(runs, np.arange(len(firsts) + 1)).tolist(), endangered.tolist()
    starts = times[np.maximum(instants[firsts] - 1, 0)].tolist()
    ends = times[np.minimum(instants[lasts] + 1, len(times) - 1)].tolist()
    dangers = (
        Danger(vehicle, starts[run], ends[run], tuple(whom[cuts[run] : cuts[run + 1]]))
        for run, vehicle in enumerate(lost[firsts].tolist())
    )
    return tuple(sorted(dangers, key=lambda danger: danger.start))


def _scan(plan: Plan, times: Floats, step: float, kinds: tuple[int, int]) -> Iterator[Floats]:
    """Rows of instant, lost vehicle, other vehicle and distance, where that is below 2(δ + ε)."""
    hardest, known, lag = Braking.hardest(plan), constants(plan.vehicle, plan.emergency), plan.emergency.lag
    room, falling = plan.safety.planned_separation - _ROUNDING, kinds[0] == FALL
    numbers, count = frozen([room, lag, step, plan.safety.downwash]), max(1, _BATCH // plan.vehicles)
    for first in range(0, len(times), count):
        part = times[first : first + count]
        now = plan.sample(part).derivatives
        ramps = hardest.ramp(now)
        speeds = np.hypot(now[:, :, 1, 0], now[:, :, 1, 1]).max(axis=1)
        matched = np.maximum(
            *(np.array([lead(kind, speed, known) for speed in speeds]) for kind in (HOLD, CUT))
        )
        spans = np.full(len(part), FALL_TIME) if falling else np.maximum(lag + ramps / 2, matched)
        ahead = plan.sample(part[:, None] + spans[:, None] * np.linspace(0, 1, _KNOTS)).derivatives[
            ..., :2, :
        ]
        # The sweep runs along the axis on which the vehicles are most spread out.
        axis = int(now[:, :, 0, :2].std(axis=1).mean(axis=0).argmax())
        order = np.argsort(now[:, :, 0, axis], axis=1)
        ahead = np.take_along_axis(ahead.swapaxes(1, 2), order[:, :, None, None, None], axis=1)
        states = np.take_along_axis(now[:, :, 1:3], order[:, :, None, None], axis=1)
        timing = frozen(np.column_stack([ramps, spans]))
        rows = _misses(frozen(ahead), frozen(states), timing, np.array(kinds), axis, known, numbers)
        instants, places = rows[:, 0].astype(np.int64), rows[:, 1:3].astype(np.int64)
        yield np.column_stack([first + instants, order[instants[:, None], places], rows[:, 3]])


@compiled
def _misses(
    ahead: Floats, states: Floats, timing: Floats, kinds: Ints, axis: int, known: Floats, numbers: Floats
) -> Floats:
    """`ahead`, (I, N, knots, 2, 3), is position and velocity, and `states`, (I, N, 2, 3), velocity and acceleration.

    Vehicles are in their order along `axis`. Returns rows of instant, both places in that order, and distance.
    """
    room, lag, step, downwash = numbers[0], numbers[1], numbers[2], numbers[3]
    falling, count = kinds[0] == FALL, ahead.shape[1]
    samples = _CHORDS + 1 + (0 if falling else len(_AFTERWARDS))
    times, knots, weights = np.empty(samples), np.empty(samples, np.int64), np.empty((samples, 4))
    path, own, other = np.empty((samples, 3)), np.empty((samples, 3)), np.empty((samples, 3))
    rows, noted = [(0.0, 0.0, 0.0, 0.0)], np.full(count, -1)
    for instant in range(len(ahead)):
        ways, spacing, wander = ahead[instant], timing[instant, 1] / (_KNOTS - 1), 0.0
        for lost in range(count):
            wander = max(wander, _apart(ways, lost, 0, 0))
        for lost in range(count):
            velocity, acceleration = states[instant, lost, 0], states[instant, lost, 1]
            speed, mark = math.hypot(velocity[0], velocity[1]), instant * count + lost
            for case in range(2 * len(_SLOWER) if falling else 2):
                kind = kinds[case % 2]
                if falling:
                    ramp, span = timing[instant, 0] * _SLOWER[case // 2], FALL_TIME
                else:
                    ramp = max(timing[instant, 0], 2 * (lead(kind, speed, known) - lag))
                    span = max(lag + ramp, 2 * lead(CUT, speed, known))
                for k in range(samples):
                    times[k] = span * k / _CHORDS if k <= _CHORDS else span + _AFTERWARDS[k - _CHORDS - 1]
                    s = min(max(times[k] - lag, 0.0) / ramp, 1.0)
                    place = (min(times[k], lag) + ramp * s * (1 - s * s * (1 - s / 2))) / spacing
                    knots[k] = min(int(place), _KNOTS - 2)
                    u = place - knots[k]
                    weights[k, 1] = u * u * (3 - 2 * u)
                    weights[k, 0] = 1 - weights[k, 1]
                    weights[k, 2], weights[k, 3] = spacing * u * (1 - u) ** 2, spacing * u * u * (u - 1)
                drift(kind, velocity, acceleration, times, known, path)
                _follow(ways, lost, lost, knots, weights, own)
                level = height = gone = (
                    0.0  # the furthest that it gets from its own place, and from the start
                )
                for k in range(samples):
                    level = max(level, math.hypot(path[k, 0] - own[k, 0], path[k, 1] - own[k, 1]))
                    height = max(height, abs(path[k, 2] - own[k, 2]))
                    gone = max(gone, math.sqrt(path[k, 0] ** 2 + path[k, 1] ** 2 + path[k, 2] ** 2))
                spread = 0.0 if falling else SPREAD
                pushed = math.sqrt(acceleration[0] ** 2 + acceleration[1] ** 2 + acceleration[2] ** 2)
                allowance = _SAG * (level + height * (not falling)) + (spread * gone) ** 2 / (2 * room)
                allowance += step / 2 * pushed
                reach = room + allowance + spread * gone
                widest = reach + level + (2.2 + step / spacing) * wander
                for way in (-1, 1):
                    near = lost + way
                    while 0 <= near < count and abs(ways[near, 0, 0, axis] - ways[lost, 0, 0, axis]) < widest:
                        n, near = near, near + way
                        across = abs(ways[n, 0, 0, 1 - axis] - ways[lost, 0, 0, 1 - axis])
                        above = ways[n, 0, 0, 2] - ways[lost, 0, 0, 2]
                        tallest = downwash * (widest - level) + height
                        if across > widest or abs(above) > tallest or noted[n] == mark:
                            continue
                        slack = allowance + step / 2 * _apart(ways, n, lost, 1)
                        beyond = room + slack + spread * gone + 1.1 * _apart(ways, n, lost, 0)
                        sideways = math.hypot(across, ways[n, 0, 0, axis] - ways[lost, 0, 0, axis])
                        gaps = max(sideways - level, 0.0), max(abs(above) - height, 0.0) / downwash
                        if math.hypot(gaps[0], gaps[1]) > beyond:
                            continue
                        _follow(ways, n, lost, knots, weights, other)
                        least = _least(other, path, 1 - spread, downwash)
                        if spread:
                            least = min(least, _least(other, path, 1 + spread, downwash))
                        if least - slack < room:
                            rows.append((float(instant), float(lost), float(n), max(least - slack, 0.0)))
                            noted[n] = mark if falling else -1
    return np.array(rows)[1:]


@compiled
def _apart(ways: Floats, first: int, second: int, order: int) -> float:
    """The most by which the way ahead of two vehicles differs: in displacement, or with `order` 1 in velocity."""
    most = 0.0
    for knot in range(_KNOTS):
        square = 0.0
        for axis in range(3):
            change = ways[first, knot, order, axis] - ways[second, knot, order, axis]
            square += (change - (1 - order) * (ways[first, 0, 0, axis] - ways[second, 0, 0, axis])) ** 2
        most = max(most, square)
    return math.sqrt(most)


@compiled
def _follow(ways: Floats, vehicle: int, origin: int, knots: Ints, weights: Floats, out: Floats) -> None:
    """Fills `out` with where `vehicle` is at each sample, from where the vehicle `origin` began."""
    for k in range(len(knots)):
        for axis in range(3):
            out[k, axis] = (
                weights[k, 0] * ways[vehicle, knots[k], 0, axis]
                + weights[k, 1] * ways[vehicle, knots[k] + 1, 0, axis]
                + weights[k, 2] * ways[vehicle, knots[k], 1, axis]
                + weights[k, 3] * ways[vehicle, knots[k] + 1, 1, axis]
                - ways[origin, 0, 0, axis]
            )


@compiled
def _least(other: Floats, path: Floats, scale: float, downwash: float) -> float:
    """The least distance between `other` and `scale` times `path`, along the chords."""
    least = np.inf
    for k in range(len(path) - 1):
        start = along = moved = 0.0
        for axis in range(3):
            weight = 1 / downwash if axis == 2 else 1.0
            offset = weight * (other[k, axis] - scale * path[k, axis])
            change = weight * (other[k + 1, axis] - scale * path[k + 1, axis]) - offset
            start, along, moved = start + offset * offset, along + offset * change, moved + change * change
        s = min(max(-along / moved, 0.0), 1.0) if moved > 0 else 0.0
        least = min(least, start + s * (2 * along + s * moved))
    return math.sqrt(max(least, 0.0))
