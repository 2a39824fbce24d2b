"""The compiled search behind the exposure: for each instant, whom each vehicle would come near if it dropped out."""

import math

import numpy as np

from swarm_rtd.arrays import Flags, Floats, Ints, compiled
from swarm_rtd.planning.survival.dropping_out import CUT, FALL, SPREAD, drift, lead

FALL_TIME = 1.5  # s; a vehicle that a fall would reach later has time to step aside
KNOTS = 6  # through which each vehicle's way ahead is interpolated
_CHORDS = 16  # while the others brake
_AFTERWARDS = (0.5, 1.0, 2.0, 4.0, 30.0)  # s, while only the lost vehicle moves
_SLOWER = (1.0, 2.0, 1e3)  # times as long as the hardest stop: what the others may do about a fall
_CLOSE_LOOK = 20  # glances that following one pair along its chords is worth
_SAG = 0.02  # of how far the lost vehicle gets from its place: more than chords and knots leave out


@compiled
def misses(
    ahead: Floats,
    states: Floats,
    tried: Flags,
    timing: Floats,
    kinds: Ints,
    axis: int,
    known: Floats,
    numbers: Floats,
) -> tuple[Floats, int]:
    """`ahead`, (I, N, knots, 2, 3), is position and velocity, and `states`, (I, N, 2, 3), velocity and acceleration.

    Vehicles are in their order along `axis`. Returns rows of instant, both places in that order, and distance;
    and the work that it took, in glances at a pair.
    """
    room, lag, step, downwash = numbers[0], numbers[1], numbers[2], numbers[3]
    falling, count = kinds[0] == FALL, ahead.shape[1]
    cases, spread = (2 * len(_SLOWER), 0.0) if falling else (2, SPREAD)
    samples = _CHORDS + 1 + (0 if falling else len(_AFTERWARDS))
    times, knots = np.empty((cases, samples)), np.empty((cases, samples), np.int64)
    weights, paths = np.empty((cases, samples, 4)), np.empty((2, samples, 3))
    own, other = np.empty((samples, 3)), np.empty((samples, 3))
    boxes, allowances, offset = np.empty((cases + 1, 2, 3)), np.empty(cases), np.empty(3)
    rows, work = [(0.0, 0.0, 0.0, 0.0)], 0
    for instant in range(len(ahead)):
        ways, spacing = ahead[instant], timing[instant, 1] / (KNOTS - 1)
        wander, fastest = _extremes(ways)
        for case in range(cases if falling else 0):
            ramp = timing[instant, 0] * _SLOWER[case // 2]
            _weigh(FALL_TIME, lag, ramp, spacing, times[case], knots[case], weights[case])
        for lost in range(count):
            if not tried[instant, lost]:
                continue
            velocity, acceleration = states[instant, lost, 0], states[instant, lost, 1]
            speed = math.sqrt(velocity[0] ** 2 + velocity[1] ** 2)
            pushed = math.sqrt(acceleration[0] ** 2 + acceleration[1] ** 2 + acceleration[2] ** 2)
            largest = 0.0
            for case in range(cases):
                if not falling:
                    ramp = max(timing[instant, 0], 2 * (lead(kinds[case], speed, known) - lag))
                    span = max(lag + ramp, 2 * lead(CUT, speed, known))
                    _weigh(span, lag, ramp, spacing, times[case], knots[case], weights[case])
                if case < 2:
                    drift(kinds[case], velocity, acceleration, times[case], known, paths[case])
                if not (falling and case % 2):
                    _follow(ways, lost, lost, knots[case], weights[case], own)
                level, height, gone = _strays(paths[case % 2], own, spread, boxes[case])
                sag = _SAG * (level + height * (not falling))
                allowances[case] = sag + (spread * gone) ** 2 / (2 * room) + step / 2 * pushed
                largest = max(largest, allowances[case])
                for a in range(3):  # the last box holds the others
                    boxes[cases, 0, a] = min(boxes[cases if case else 0, 0, a], boxes[case, 0, a])
                    boxes[cases, 1, a] = max(boxes[cases if case else 0, 1, a], boxes[case, 1, a])
            reach = room + largest + (2.2 + step / spacing) * wander
            across_x, across_y = (-velocity[1] / speed, velocity[0] / speed) if speed > 0 else (1.0, 0.0)
            line, lane = across_x * ways[lost, 0, 0, 0] + across_y * ways[lost, 0, 0, 1], 0.0
            for k in range(samples):
                for case in range(2):
                    lane = max(lane, abs(across_x * paths[case, k, 0] + across_y * paths[case, k, 1]))
            lane = (1 + spread) * lane + room + largest + step * fastest
            for side in range(2):
                way, near = 2 * side - 1, lost + 2 * side - 1
                widest = reach + way * boxes[cases, side, axis]
                while 0 <= near < count and way * (ways[near, 0, 0, axis] - ways[lost, 0, 0, axis]) < widest:
                    n, near, work = near, near + way, work + 1
                    # Written out, since a call costs more than all of this.
                    gap = moved = faster = 0.0
                    for a in range(3):
                        offset[a] = ways[n, 0, 0, a] - ways[lost, 0, 0, a]
                        outside = max(boxes[cases, 0, a] - offset[a], offset[a] - boxes[cases, 1, a], 0.0)
                        gap += (outside / downwash if a == 2 else outside) ** 2
                    if gap > reach**2:
                        continue
                    left, right = np.inf, -np.inf  # of the lost vehicle's line of flight
                    for knot in range(KNOTS):
                        beside = across_x * ways[n, knot, 0, 0] + across_y * ways[n, knot, 0, 1] - line
                        bulge = (
                            spacing / 3 * abs(across_x * ways[n, knot, 1, 0] + across_y * ways[n, knot, 1, 1])
                        )
                        left, right = min(left, beside - bulge), max(right, beside + bulge)
                    if left > lane or right < -lane:
                        continue
                    for knot in range(KNOTS):
                        square = rate = 0.0
                        for a in range(3):
                            square += (ways[n, knot, 0, a] - ways[lost, knot, 0, a] - offset[a]) ** 2
                            rate += (ways[n, knot, 1, a] - ways[lost, knot, 1, a]) ** 2
                        moved, faster = max(moved, square), max(faster, rate)
                    between = step / 2 * math.sqrt(faster)
                    beyond = room + between + 1.1 * math.sqrt(moved)
                    for case in range(cases if gap <= (beyond + largest) ** 2 else 0):
                        if _gap(offset, boxes, case, downwash) > beyond + allowances[case]:
                            continue
                        work += _CLOSE_LOOK
                        _follow(ways, n, lost, knots[case], weights[case], other)
                        least = _least(other, paths[case % 2], 1 - spread, downwash)
                        if spread:
                            least = min(least, _least(other, paths[case % 2], 1 + spread, downwash))
                        least -= allowances[case] + between
                        if least < room:
                            rows.append((float(instant), float(lost), float(n), max(least, 0.0)))
                            if falling:
                                break
    return np.array(rows)[1:], work


@compiled
def _weigh(
    span: float, lag: float, ramp: float, spacing: float, times: Floats, knots: Ints, weights: Floats
) -> None:
    """Fills the last three: the times of the samples, and where a clock that brakes over `ramp` then is."""
    for k in range(len(times)):
        times[k] = span * k / _CHORDS if k <= _CHORDS else span + _AFTERWARDS[k - _CHORDS - 1]
        s = min(max(times[k] - lag, 0.0) / ramp, 1.0)
        place = (min(times[k], lag) + ramp * s * (1 - s * s * (1 - s / 2))) / spacing
        knots[k] = min(int(place), KNOTS - 2)
        u = place - knots[k]
        weights[k, 1] = u * u * (3 - 2 * u)
        weights[k, 0] = 1 - weights[k, 1]
        weights[k, 2], weights[k, 3] = spacing * u * (1 - u) ** 2, spacing * u * u * (u - 1)


@compiled
def _strays(path: Floats, own: Floats, spread: float, box: Floats) -> tuple[float, float, float]:
    """The furthest that `path` gets from `own`, level and in height, and from its start.

    `box`, (2, 3), is filled with the least and the most of that difference, whatever the spread.
    """
    level = height = gone = 0.0
    for axis in range(3):
        box[0, axis] = box[1, axis] = 0.0
    for k in range(len(path)):
        level = max(level, (path[k, 0] - own[k, 0]) ** 2 + (path[k, 1] - own[k, 1]) ** 2)
        height = max(height, abs(path[k, 2] - own[k, 2]))
        gone = max(gone, path[k, 0] ** 2 + path[k, 1] ** 2 + path[k, 2] ** 2)
        for axis in range(3):
            off, more = path[k, axis] - own[k, axis], spread * abs(path[k, axis])
            box[0, axis], box[1, axis] = min(box[0, axis], off - more), max(box[1, axis], off + more)
    return math.sqrt(level), height, math.sqrt(gone)


@compiled
def _gap(point: Floats, boxes: Floats, index: int, downwash: float) -> float:
    square = 0.0
    for axis in range(3):
        outside = max(boxes[index, 0, axis] - point[axis], point[axis] - boxes[index, 1, axis], 0.0)
        square += (outside / downwash if axis == 2 else outside) ** 2
    return math.sqrt(square)


@compiled
def _extremes(ways: Floats) -> tuple[float, float]:
    """The most by which a vehicle's displacement ahead differs from the middle of all of theirs, and the top speed."""
    most, fastest, middle = 0.0, 0.0, np.empty(3)
    for knot in range(KNOTS):
        for axis in range(3):
            low, high = np.inf, -np.inf
            for n in range(len(ways)):
                moved = ways[n, knot, 0, axis] - ways[n, 0, 0, axis]
                low, high = min(low, moved), max(high, moved)
            middle[axis] = (low + high) / 2
        for n in range(len(ways)):
            square = rate = 0.0
            for axis in range(3):
                square += (ways[n, knot, 0, axis] - ways[n, 0, 0, axis] - middle[axis]) ** 2
                rate += ways[n, knot, 1, axis] ** 2
            most, fastest = max(most, square), max(fastest, rate)
    return math.sqrt(most), math.sqrt(fastest)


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
