"""A show: one piecewise polynomial track for each vehicle, exactly as its player would fly it."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from swarm_rtd.arrays import Floats, Ints, compiled
from swarm_rtd.formats.shows.lights import Cue, Lights

_BATCH = 50_000  # pieces; a long track is worked on in parts, to save memory


class Track(NamedTuple):
    """Piece k is a Bézier curve from times[k] to times[k + 1]. Times rise from 0 or later."""

    times: Floats  # (P + 1,) s
    controls: Floats  # (P, degree + 1, 3) m


def elevated(controls: Floats, degree: int) -> Floats:
    """The same curves with more control points."""
    while (count := controls.shape[-2]) <= degree:
        share = (np.arange(1, count) / count)[:, None]
        inner = share * controls[..., :-1, :] + (1 - share) * controls[..., 1:, :]
        controls = np.concatenate([controls[..., :1, :], inner, controls[..., -1:, :]], axis=-2)
    return controls


def bezier_from_powers(degree: int) -> Floats:
    """The matrix that turns the coefficients of ascending powers on [0, 1] into control points."""
    powers = range(degree + 1)
    return np.array(
        [[math.comb(row, power) / math.comb(degree, power) for power in powers] for row in powers]
    )


def bernstein(degree: int, shares: Floats) -> Floats:
    """Shape (shares, degree + 1): the weight of each control point, at each share of a piece."""
    powers, along = np.arange(degree + 1), shares[:, None]
    return np.array([math.comb(degree, k) for k in powers]) * along**powers * (1 - along) ** (degree - powers)


def hermite(times: Floats, leaving: Floats, arriving: Floats) -> Track:
    """Pieces that match position and its first n - 1 derivatives, each (P, n, 3), at both of their ends."""
    count = leaving.shape[1]
    to_controls = bezier_from_powers(2 * count - 1)[:count, :count]
    factorials = np.array([math.factorial(order) for order in range(count)])

    def half(derivatives: Floats, spans: Floats) -> Floats:
        return to_controls @ (derivatives * (spans[:, None] ** np.arange(count) / factorials)[..., None])

    spans, controls = np.diff(times), np.empty((len(leaving), 2 * count, 3))
    for start in range(0, len(spans), _BATCH):
        part = slice(start, start + _BATCH)
        controls[part, :count] = half(leaving[part], spans[part])
        controls[part, count:] = half(arriving[part], -spans[part])[:, ::-1]
    return Track(times, controls)


@dataclass(frozen=True, eq=False)
class Show:
    """Every track covers 0 to `duration`: a vehicle waits where its track begins, and stays where it ends."""

    names: tuple[str, ...]
    first: Ints  # (N + 1,) the index of each vehicle's first piece
    spans: Floats  # (P, 2) s: when each piece starts and ends
    controls: Floats  # (P, degree + 1, 3) m
    limits: Mapping[str, float] = field(default_factory=dict)  # as the file states them, by Skybrush's names
    notes: tuple[str, ...] = ()  # sentences: what was assumed, or left unread and is harmless
    doubts: tuple[str, ...] = ()  # clauses that name a file and a cause; each keeps the verdict from a pass
    fastest_yaw: tuple[float, int, float] | None = None  # degrees/s that the file asks for, of whom, and when
    own_names: tuple[str, ...] = ()  # see `labels`
    lights: Lights | None = None
    cues: tuple[Cue, ...] = ()

    @classmethod
    def of(
        cls,
        tracks: Mapping[str, Track],
        limits: Mapping[str, float] | None = None,
        *,
        fastest_yaw: tuple[float, int, float] | None = None,
        own_names: Sequence[str] = (),
    ) -> "Show":
        duration = max(track.times[-1] for track in tracks.values()) or 1.0
        degree = max(track.controls.shape[1] for track in tracks.values()) - 1
        edges = [np.concatenate([[0.0], times, [duration]]) for times, _ in tracks.values()]
        first = np.cumsum([0, *(np.count_nonzero(np.diff(own) > 0) for own in edges)])
        spans, controls = np.empty((first[-1], 2)), np.empty((first[-1], degree + 1, 3))
        for vehicle, (own, (_, given)) in enumerate(zip(edges, tracks.values(), strict=True)):
            lasting = np.flatnonzero(np.diff(own) > 0)  # 0 and the last are the waits
            for start in range(0, len(lasting), _BATCH):
                chosen = lasting[start : start + _BATCH]
                pieces = elevated(given[np.clip(chosen - 1, 0, len(given) - 1)], degree)
                pieces[chosen == 0], pieces[chosen > len(given)] = given[0, 0], given[-1, -1]
                place = slice(first[vehicle] + start, first[vehicle] + start + len(chosen))
                spans[place], controls[place] = np.column_stack([own[chosen], own[chosen + 1]]), pieces
        return cls(
            tuple(tracks),
            first,
            spans,
            controls,
            limits or {},
            fastest_yaw=fastest_yaw,
            own_names=tuple(own_names),
        )

    @property
    def labels(self) -> tuple[str, ...]:
        """The user's own short name for each vehicle. No two are the same."""
        return self.own_names or self.names

    @property
    def vehicles(self) -> int:
        return len(self.names)

    @property
    def duration(self) -> float:
        return float(self.spans[-1, 1])

    @cached_property
    def owners(self) -> Ints:
        """The vehicle of each piece."""
        return np.repeat(np.arange(self.vehicles), np.diff(self.first))

    def evaluate(self, times: Floats, vehicles: Ints) -> Floats:
        """Shape (M, 5, 3): position to snap of vehicles[m] at times[m]. Outside the show all stand still."""
        return _evaluate(times, vehicles, self.first, self.spans, self.controls)

    def positions(self, times: Floats) -> Floats:
        """Shape (K, N, 3)."""
        everyone = np.arange(self.vehicles)
        return np.array(
            [self.evaluate(np.full(self.vehicles, time), everyone)[:, 0] for time in times.tolist()]
        )

    def reordered(self, order: Sequence[int]) -> "Show":
        """Vehicle k becomes the one that was order[k]."""
        pieces = np.concatenate([np.arange(self.first[old], self.first[old + 1]) for old in order])
        first = np.cumsum([0, *np.diff(self.first)[list(order)]])
        yaw, new = self.fastest_yaw, {old: index for index, old in enumerate(order)}
        return replace(
            self,
            names=tuple(self.names[old] for old in order),
            own_names=tuple(self.own_names[old] for old in order) if self.own_names else (),
            fastest_yaw=(yaw[0], new[yaw[1]], yaw[2]) if yaw and yaw[1] in new else None,
            lights=self.lights.only(order) if self.lights else None,
            first=first,
            spans=self.spans[pieces],
            controls=self.controls[pieces],
        )


@compiled
def piece_at(time: float, vehicle: int, first: Ints, spans: Floats) -> int:
    low, high = first[vehicle], first[vehicle + 1] - 1
    while low < high:
        middle = (low + high) // 2
        low, high = (middle + 1, high) if spans[middle, 1] <= time else (low, middle)
    return int(low)


@compiled
def _evaluate(times: Floats, vehicles: Ints, first: Ints, spans: Floats, controls: Floats) -> Floats:
    out, count = np.zeros((len(times), 5, 3)), controls.shape[1]
    derivative, work = np.empty(count), np.empty(count)
    for m in range(len(times)):
        piece = piece_at(times[m], vehicles[m], first, spans)
        span = spans[piece, 1] - spans[piece, 0]
        s = (times[m] - spans[piece, 0]) / span
        orders, s = (min(5, count) if 0 <= s < 1 else 1), min(max(s, 0.0), 1.0)
        for axis in range(3):
            for k in range(count):
                derivative[k] = controls[piece, k, axis]
            for order in range(orders):
                degree = count - 1 - order
                for k in range(degree + 1):
                    work[k] = derivative[k]
                for level in range(degree, 0, -1):
                    for k in range(level):
                        work[k] += s * (work[k + 1] - work[k])
                out[m, order, axis] = work[0]
                for k in range(degree):
                    derivative[k] = degree * (derivative[k + 1] - derivative[k]) / span
    return out
