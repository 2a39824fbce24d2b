"""A plan in other tools' formats. Axes are written as they are: x east, y north, z up."""

import math
from bisect import insort
from collections.abc import Iterable, Sequence
from functools import cache
from itertools import pairwise

import numpy as np

from swarm_rtd.arrays import Floats
from swarm_rtd.commands.skybrush import MAX_ROWS
from swarm_rtd.errors import InputError
from swarm_rtd.formats.shows.show import Track, bernstein, bezier_from_powers, hermite
from swarm_rtd.formats.shows.track_tables import CRAZYSWARM_COLUMNS, OUR_COLUMNS, SKYBRUSH_COLUMNS
from swarm_rtd.planning import Plan, Segment
from swarm_rtd.planning.paths.spline import Spline
from swarm_rtd.planning.timing.flyable import in_groups

MAX_CRAZYSWARM_PIECES = 31  # what the firmware holds


def our_table(plan: Plan, rate: float) -> str:
    times = _times(plan, rate)
    rows = (
        [time, number, *motion]
        for time in times.tolist()
        for number, motion in enumerate(plan.sample(time).derivatives[:, :3].reshape(-1, 9).tolist(), 1)
    )
    return _csv(OUR_COLUMNS, rows)


def recorded_table(times: Floats, motion: Floats) -> str:
    """From positions and velocities, (K, N, 6). Where those are NaN, there is no row."""
    rows = (
        [round(time, 6), number, *values]
        for time, frame in zip(times.tolist(), motion, strict=True)
        for number, values in enumerate(frame.tolist(), 1)
        if not math.isnan(values[0])
    )
    return _csv(OUR_COLUMNS[:8], rows)


def skybrush_tables(plan: Plan, rate: float) -> dict[str, str]:
    milliseconds = _milliseconds(plan, rate)
    tracks = np.round(plan.sample(milliseconds / 1000).position, 6).swapaxes(0, 1).tolist()
    lights = plan.colours(milliseconds / 1000).swapaxes(0, 1)
    return {
        f"Drone {number}.csv": _csv(
            SKYBRUSH_COLUMNS,
            (
                [round(time), *point, *colour]
                for time, point, colour in zip(milliseconds.tolist(), track, light.tolist(), strict=True)
            ),
        )
        for number, (track, light) in enumerate(zip(tracks, lights, strict=True), 1)
    }


def crazyswarm_tables(plan: Plan) -> dict[str, str]:
    """Seventh-order pieces that end where segments do."""
    if len(plan.segments) > MAX_CRAZYSWARM_PIECES:
        raise InputError(
            f"the plan has {len(plan.segments)} moves, and a Crazyflie holds {MAX_CRAZYSWARM_PIECES} pieces"
        )
    times = _fitted_knots(plan) if any(map(_is_piecewise, plan.segments)) else _even_knots(plan)
    spans, headings = np.diff(times), plan.heading(times)
    yaw = np.zeros((len(spans), 8))
    yaw[:, 0], yaw[:, 1] = headings[:-1], np.diff(headings) / spans
    tables = {}
    for number, track in enumerate(_tracks(plan, times), 1):
        first = track.controls[:, :1]  # taken out, so that a far position costs the high powers no precision
        powers = (
            np.linalg.solve(bezier_from_powers(7), track.controls - first)
            / (spans[:, None] ** np.arange(8))[..., None]
        )
        powers[:, :1] += first
        rows = np.column_stack([spans, powers.swapaxes(1, 2).reshape(-1, 24), yaw])
        tables[f"pp{number}.csv"] = _csv(CRAZYSWARM_COLUMNS, rows.tolist())
    return tables


def _is_piecewise(segment: object) -> bool:
    return isinstance(segment, Segment) and (segment.blend == "cruise" or isinstance(segment.path, Spline))


def _even_knots(plan: Plan) -> Floats:
    """The pieces go to the moves in proportion to their length."""
    durations, pieces = np.diff(plan.starts), np.ones(len(plan.segments), dtype=np.int64)
    while pieces.sum() < MAX_CRAZYSWARM_PIECES:
        pieces[(durations / pieces**2).argmax()] += 1
    starts = [
        np.linspace(plan.starts[n], plan.starts[n + 1], count, endpoint=False)
        for n, count in enumerate(pieces)
    ]
    return np.append(np.concatenate(starts), plan.duration)


def _fitted_knots(plan: Plan) -> Floats:
    """The piece that strays most is split, again and again, wherever that helps most."""
    some, shares = in_groups(plan, np.arange(plan.vehicles))[0], np.linspace(0, 1, 17)
    weights = bernstein(7, shares)

    @cache
    def error(start: float, end: float) -> float:
        motion = plan.sample(start + (end - start - 1e-7) * shares, some).derivatives
        curves = hermite(
            np.arange(len(some) + 1, dtype=np.float64) * (end - start), motion[0, :, :4], motion[-1, :, :4]
        ).controls
        return float(np.abs(weights @ curves - motion[:, :, 0].swapaxes(0, 1)).max())

    knots = plan.starts.tolist()
    while len(knots) <= MAX_CRAZYSWARM_PIECES:
        start, end = max(pairwise(knots), key=lambda piece: error(*piece) + 1e-9 * (piece[1] - piece[0]))
        tried = start + (end - start) * (1 - np.cos(np.linspace(0, np.pi, 33)[2:-2])) / 2
        insort(
            knots,
            min(
                tried.tolist(),
                key=lambda at: error(start, at) + error(at, end) + 1e-9 * abs(2 * at - start - end),
            ),
        )
    return np.array(knots)


def _tracks(plan: Plan, times: Floats) -> list[Track]:
    leaving, arriving = plan.sample(times[:-1]).derivatives, plan.sample(times[1:]).derivatives
    arriving[:, :, 3] = plan.sample(times[1:] - 1e-7).jerk  # which jumps where a segment ends
    return [hermite(times, leaving[:, n, :4], arriving[:, n, :4]) for n in range(plan.vehicles)]


def _times(plan: Plan, rate: float) -> Floats:
    """At `rate`, and at the last instant."""
    count = math.ceil(plan.duration * rate - 1e-3)
    if count * plan.vehicles > MAX_ROWS:
        raise InputError(
            f"that is {count * plan.vehicles:,} samples, and the limit is {MAX_ROWS:,}; lower --rate"
        )
    return np.append(np.arange(max(count, 1)) / rate, plan.duration)


def _milliseconds(plan: Plan, rate: float) -> Floats:
    return np.unique(np.ceil(1000 * _times(plan, rate) - 1e-6)) + 0.0


def _csv(header: Sequence[str], rows: Iterable[Sequence[float]]) -> str:
    return "".join(",".join(map(str, row)) + "\n" for row in (header, *rows))
