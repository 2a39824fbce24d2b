"""A show against its bounds, for `analyze`, `export` and `plan` alike. Every broken stretch is listed."""

import math
from collections.abc import Callable, Collection
from dataclasses import dataclass, replace

import numpy as np

from swarm_rtd.arrays import Floats, Ints
from swarm_rtd.checks import BOUNDS, Extreme, Kind, Measured, Rules
from swarm_rtd.checks.measured import MAX_LISTED, called
from swarm_rtd.formats.shows.show import Show, elevated
from swarm_rtd.formats.shows.track_set import JUMP_TOLERATED
from swarm_rtd.planning.certificate.curve_peaks import Quantity, peaks, stretches_above
from swarm_rtd.planning.certificate.pairs import squashed
from swarm_rtd.planning.certificate.tracks import AIR, GROUND, close_passes, least_distance

_BATCH = 20_000  # pieces at once
_CORNER = 0.25  # s at most in which a vehicle is taken to make a sudden change of velocity
_JOINED = 0.3  # s between two stretches that count as one
_NEAR_HEIGHT = 0.01  # m below minNavAltitude that still count as that height


@dataclass(frozen=True, eq=False)
class _Pieces:
    owners: Ints
    spans: Floats
    curves: Floats


_Source = Callable[[Show, slice], _Pieces]


def measure_show(
    show: Show,
    rules: Rules,
    *,
    only: Collection[Kind] = BOUNDS,
    also: Collection[Kind] = (),
    aloft: tuple[float, float] = (0.0, math.inf),
) -> Measured:
    """All that `rules` limit and a track can show, and `also` these. The floor holds only between the times `aloft`."""
    measured = Measured()

    def wanted(kind: Kind) -> bool:
        return kind in also or (kind in only and BOUNDS[kind].limit(rules) is not None)

    downwash, height = rules.safety.downwash if rules.safety else 1.0, rules.stated.get("minNavAltitude")
    for kind, state, above in (
        (Kind.SEPARATION, AIR, None),
        (Kind.GROUND_SEPARATION, GROUND, None),
        (Kind.DOWNWASH, AIR, None),
        (Kind.MIN_DISTANCE, AIR, height or None),
    ):
        if wanted(kind):
            seen = (
                replace(show, controls=squashed(show.controls, downwash)) if kind is Kind.DOWNWASH else show
            )
            _pairs(measured, kind, rules, seen, state, -math.inf if above is None else above)
    for kind, (source, quantity) in _quantities(rules, aloft).items():
        if wanted(kind):
            _singles(measured, kind, rules, show, source, quantity)
    if wanted(Kind.MAX_YAW_RATE):
        rate, vehicle, time = show.fastest_yaw or (0.0, 0, 0.0)
        measured.take(Kind.MAX_YAW_RATE, Extreme(rate, (vehicle,), time), rules)
    measured.violations.sort(key=lambda violation: violation.start)
    return measured


def jumps_in(show: Show) -> Floats:
    """How far each piece but the last ends from the next one of its track."""
    return np.linalg.norm(show.controls[1:, 0] - show.controls[:-1, -1], axis=1) * (np.diff(show.owners) == 0)


def jump_problems(show: Show) -> list[str]:
    """Where a track jumps, the file does not say where the vehicle goes, nor how fast."""
    gaps, times = jumps_in(show), show.spans[:-1, 1]
    in_order, total = show.owners[:-1] * (show.duration + 2) + times, np.cumsum([0.0, *gaps])
    in_a_second = total[np.searchsorted(in_order, in_order + 1.0)] - total[:-1]
    for sizes, how in ((gaps, "at"), (in_a_second * (gaps > 0), "in all, within a second of")):
        if len(sizes) and sizes[worst := int(sizes.argmax())] > JUMP_TOLERATED:
            who = called([int(show.owners[worst])], show.labels)
            return [f"the track of {who} jumps by {sizes[worst]:.3f} m {how} {times[worst]:.2f} s"]
    return []


def _pairs(measured: Measured, kind: Kind, rules: Rules, show: Show, state: int, above: float) -> None:
    if (closest := least_distance(show, state, above)) is None:
        return
    measured.note(kind, closest)
    if not BOUNDS[kind].holds(closest.value, rules):
        passes, all_listed = close_passes(show, state, above, BOUNDS[kind].threshold(rules), closest)
        for found, during in passes:
            measured.take(kind, found, rules, during)
        measured.unlisted |= set() if all_listed else {kind}


def _singles(
    measured: Measured, kind: Kind, rules: Rules, show: Show, source: _Source, quantity: Quantity
) -> None:
    """`quantity` is the bound's own, with its sign turned if that is a lower bound."""
    sign = BOUNDS[kind].sign
    level, runs = sign * BOUNDS[kind].threshold(rules), list[tuple[Extreme, tuple[float, float]]]()
    for first in range(0, len(show.spans), _BATCH):
        pieces = source(show, slice(first, first + _BATCH))
        values, where = peaks(pieces.curves, quantity, level)
        begin, length = pieces.spans[:, 0], np.diff(pieces.spans)[:, 0]
        times, worst = begin + where * length, int(values.argmax())
        if values[worst] > -math.inf:
            found = sign * float(values[worst]) + 0.0, (int(pieces.owners[worst]),), float(times[worst])
            measured.note(kind, Extreme(*found))
        beyond = np.flatnonzero(values > level)
        if len(beyond) and len(runs) <= MAX_LISTED:
            shares = stretches_above(pieces.curves[beyond], quantity, level, where[beyond])
            starts, ends = begin[beyond] + length[beyond] * np.array(shares)
            for n in np.lexsort((starts, pieces.owners[beyond])).tolist():
                piece = beyond[n]
                one = Extreme(sign * float(values[piece]), (int(pieces.owners[piece]),), float(times[piece]))
                _extend(runs, one, float(starts[n]), float(ends[n]), sign)
    for one, during in runs:
        measured.take(kind, one, rules, during)


def _extend(
    runs: list[tuple[Extreme, tuple[float, float]]], one: Extreme, start: float, end: float, sign: int
) -> None:
    if runs and runs[-1][0].vehicles == one.vehicles and start - runs[-1][1][1] <= _JOINED:
        before, (since, until) = runs.pop()
        one, start, end = (
            max(before, one, key=lambda found: sign * found.value),
            min(since, start),
            max(until, end),
        )
    runs.append((one, (start, end)))


def _quantities(rules: Rules, aloft: tuple[float, float]) -> dict[Kind, tuple[_Source, Quantity]]:
    def level(curves: Floats) -> Floats:
        return np.hypot(curves[..., 0], curves[..., 1]).max(axis=1)

    def up(curves: Floats) -> Floats:
        return curves[..., 2].max(axis=1)

    def down(curves: Floats) -> Floats:
        return -curves[..., 2].min(axis=1)

    def either(curves: Floats) -> Floats:
        return np.abs(curves[..., 2]).max(axis=1)

    def down_while_aloft(curves: Floats) -> Floats:
        return np.where((curves[:, -1, 3] >= aloft[0]) & (curves[:, 0, 3] <= aloft[1]), down(curves), -np.inf)

    def outside(curves: Floats) -> Floats:
        assert rules.airspace
        return rules.airspace.beyond(curves.reshape(-1, 3), 0.0)["fence"].reshape(len(curves), -1).max(axis=1)

    def level_while_low(curves: Floats) -> Floats:
        low = curves[..., 3].min(axis=1) < rules.stated["minNavAltitude"] - _NEAR_HEIGHT
        return np.where(low, level(curves), -np.inf)

    # Where a file has a limit for going up, its plain one is left with going down.
    speed = down if Kind.MAX_VELOCITY_Z_UP in rules.stated else either
    push = down if Kind.MAX_ACCELERATION_Z_UP in rules.stated else either
    return {
        Kind.FLOOR: (_timed_positions, down_while_aloft),
        Kind.CEILING: (_positions, up),
        Kind.FENCE: (_positions, outside),
        Kind.GROUND: (_positions, down),
        Kind.SPEED: (_velocities, level),
        Kind.CLIMB: (_velocities, up),
        Kind.DESCENT: (_velocities, down),
        Kind.MAX_ALTITUDE: (_positions, up),
        Kind.MAX_VELOCITY_XY: (_velocities, level),
        Kind.MAX_VELOCITY_Z: (_velocities, speed),
        Kind.MAX_VELOCITY_Z_UP: (_velocities, up),
        Kind.MAX_ACCELERATION_XY: (_accelerations, level),
        Kind.MAX_ACCELERATION_Z: (_accelerations, push),
        Kind.MAX_ACCELERATION_Z_UP: (_accelerations, up),
        Kind.MIN_NAV_ALTITUDE: (_velocities_and_heights, level_while_low),
    }


def _positions(show: Show, chosen: slice) -> _Pieces:
    return _Pieces(show.owners[chosen], show.spans[chosen], show.controls[chosen])


def _timed_positions(show: Show, chosen: slice) -> _Pieces:
    pieces = _positions(show, chosen)
    times = elevated(pieces.spans[..., None], pieces.curves.shape[1] - 1)
    return replace(pieces, curves=np.concatenate([pieces.curves, times], axis=2))


def _velocities(show: Show, chosen: slice) -> _Pieces:
    return _derivative(_positions(show, chosen))


def _velocities_and_heights(show: Show, chosen: slice) -> _Pieces:
    pieces, heights = _velocities(show, chosen), show.controls[chosen, :, 2:]
    return replace(
        pieces, curves=np.concatenate([elevated(pieces.curves, heights.shape[1] - 1), heights], axis=2)
    )


def _accelerations(show: Show, chosen: slice) -> _Pieces:
    """Within each piece, and then at each corner. Joints that follow closely on each other may be one corner."""
    within = _derivative(_velocities(show, chosen))
    velocities = _velocities(show, slice(chosen.start, chosen.stop + _BATCH // 20))
    owners, curves, (starts, ends) = velocities.owners, velocities.curves, velocities.spans.T
    joints, lengths = np.flatnonzero(np.diff(owners) == 0), ends - starts
    own, in_order = joints[joints < len(within.owners)], owners[joints] * (show.duration + 1) + ends[joints]
    opening, closing = (np.flatnonzero(within.spans[:, n] == n * show.duration) for n in (0, 1))
    means, between = curves.mean(axis=1), (lengths[own] + lengths[own + 1]) / 2
    # Each is a piece, a time, a change of velocity and the seconds that it may take.
    corners = [
        (opening, starts[opening], curves[opening, 0], np.full(len(opening), _CORNER)),
        (closing, ends[closing], -curves[closing, -1], np.full(len(closing), _CORNER)),
        (own, ends[own], means[own + 1] - means[own], between),
    ]
    for reach in _CORNER * np.array([0.0, 0.02, 0.2, 1.0]):
        last = (
            joints[np.searchsorted(in_order, in_order + reach, side="right")[: len(own)] - 1]
            if reach
            else own
        )
        first, last = (own[last > own], last[last > own]) if reach else (own, own)
        allowed = ends[last] - ends[first] + np.minimum((lengths[first] + lengths[last + 1]) / 2, _CORNER)
        corners.append((first, ends[first], curves[last + 1, 0] - curves[first, -1], allowed))
    pieces, times, changes, seconds = map(np.concatenate, zip(*corners, strict=True))
    pushes = np.repeat((changes / seconds[:, None])[:, None], within.curves.shape[1], axis=1)
    return _Pieces(
        np.append(within.owners, owners[pieces]),
        np.vstack([within.spans, np.column_stack([times, times])]),
        np.vstack([within.curves, pushes]),
    )


def _derivative(pieces: _Pieces) -> _Pieces:
    if not (degree := pieces.curves.shape[1] - 1):
        return replace(pieces, curves=0 * pieces.curves)
    return replace(pieces, curves=degree * np.diff(pieces.curves, axis=1) / np.diff(pieces.spans)[..., None])
