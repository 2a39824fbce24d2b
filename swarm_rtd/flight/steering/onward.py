"""The rest of the mission, for the vehicles that are left, around those that were lost.

Each formation that is still to come is flown whole, a spare in a lost vehicle's place. One that a lost vehicle is in
the way of is moved aside. The mission's own moves serve wherever they still can.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy.spatial import cKDTree

from swarm_rtd.arrays import Floats, Ints
from swarm_rtd.flight.steering.detours import MARGIN, REST, Detours, Piece, ending
from swarm_rtd.flight.steering.homing import (
    descent,
    flying_as,
    free_ground,
    more_ground,
    on_the_pads,
    without,
)
from swarm_rtd.flight.steering.lost import Obstacle, in_the_way, room_around
from swarm_rtd.model import SETTLING_TIME
from swarm_rtd.planning.course import PARKED, Course
from swarm_rtd.planning.imported import ImportedSegment, remainder
from swarm_rtd.planning.legs import Leg
from swarm_rtd.planning.segment import Phase, Segment, Steady

_JOINED = 1e-5  # m, and m/s
_LOOKS = 60  # at a hold, to find a place for it
_RINGS = 60  # of places that are tried


@dataclass(frozen=True, eq=False)
class Onward:
    course: Course
    changes: tuple[str, ...]  # to the mission, in words


def has_spares(course: Course) -> bool:
    """Whether what is left of the mission has a formation with vehicles to spare."""
    return any(isinstance(one, Segment) and one.spares for one in _remaining(course, course.last.steady))


def carried_on(course: Course, begin: float, obstacles: Sequence[Obstacle]) -> Onward | None:
    """From a course that is at rest by `begin`. None if no way was found."""
    course = without(course, begin, obstacles)
    if (course.last.rows == PARKED).all():
        return None
    replanning = _Replanning(course, obstacles)
    if not replanning.through(_remaining(course, begin)) or not (
        plan := replanning.detours.timed(replanning.pieces)
    ):
        return None
    course = flying_as(course, plan)
    return None if in_the_way(course, obstacles) else Onward(course, tuple(dict.fromkeys(replanning.changes)))


def _remaining(course: Course, time: float) -> Sequence[Segment | ImportedSegment]:
    """The mission's own segments, from the one that is being flown. What was planned anew bears their labels."""
    label, segments = course.last.plan.segment_at(course.last.clock_at(time)).label, course.plan.segments
    return segments[next((index for index, one in enumerate(segments) if one.label == label), -1) :]


def _state(segment: Segment | ImportedSegment, time: float) -> Floats:
    """Shape (N, 2, 3): position and velocity."""
    return segment.evaluate(np.full(segment.vehicles, float(time)), np.arange(segment.vehicles))[:, :2]


def _moved(segment: Segment | ImportedSegment, by: Floats) -> Segment | ImportedSegment:
    if isinstance(segment, ImportedSegment):
        return replace(segment, show=replace(segment.show, controls=segment.show.controls + by))
    start, end = (Steady(one.center + by, one.velocity) for one in (segment.start, segment.end))
    return replace(segment, start=start, end=end)


class _Replanning:
    def __init__(self, course: Course, obstacles: Sequence[Obstacle]) -> None:
        self._paused = paused = course.last
        self._flying, self._lost = (
            np.flatnonzero(paused.rows != PARKED),
            np.flatnonzero(paused.rows == PARKED),
        )
        heading = float(paused.plan.heading(np.array(paused.clock))[0])
        self.detours = Detours(course.plan, obstacles, heading, Phase.TRANSITION)
        self.pieces: list[Piece] = []
        self.changes: list[str] = []
        self._points, self._velocity = paused.places[self._flying], REST

    def through(self, segments: Sequence[Segment | ImportedSegment]) -> bool:
        detours = self.detours
        detours.label = segments[0].label
        legs, self._points = detours.leaving(self._points)
        self.pieces += legs
        for index, segment in enumerate(segments):
            detours.label = segment.label
            following = segments[index + 1] if index + 1 < len(segments) else None
            if isinstance(segment, ImportedSegment):
                done = self._play(segment, begun=not index)
            elif segment.phase is Phase.LANDING:
                return self._land(segments[-2] if len(segments) > 1 else segment)
            elif segment.at_pads or isinstance(following, ImportedSegment):
                continue
            elif segment.phase is Phase.HOLD:
                done = self._reach(segment, None) if not index else True
            else:
                held = following if isinstance(following, Segment) and following.phase is Phase.HOLD else None
                done = self._reach(held, segment)
            if not done:
                return False
        return True

    def _rows(self, segment: Segment) -> Ints:
        """Which place in the formation at its end each vehicle takes, unless it exchanges that with another."""
        rows, spares = self._flying.copy(), [one for one in segment.spares if one in self._flying]
        for lost, spare in zip(
            [one for one in self._lost if one not in segment.spares], spares, strict=False
        ):
            rows[self._flying == spare] = lost
            self.changes.append(f"a spare fills the place of vehicle {lost + 1}")
        return rows

    def _reach(self, hold: Segment | None, move: Segment | None) -> bool:
        """The formation at the end of `move`, or at the start of `hold`; and then the hold."""
        segment = move or hold
        assert segment is not None
        rows = self._rows(segment)
        goals, velocities = _state(segment, segment.duration if move else 0.0)[rows].swapaxes(0, 1)
        swept = hold.sample(np.linspace(0, 1, _LOOKS), rows)[:, :, 0] if hold else goals[None]
        if velocities.round(9).any():  # it needs a run-up, and goes on afterwards
            coasts = np.linspace(-1, 1, _LOOKS)[:, None, None] * SETTLING_TIME * velocities
            swept = np.concatenate([goals + coasts[: _LOOKS // 2], swept, swept[-1] + coasts[_LOOKS // 2 :]])
        if (shift := self._place_for(swept, segment.label)) is None:
            return False
        heading = segment.headings[1 if move else 0]
        kept = move and not shift.any() and self._keeps(move, rows)
        if not (kept or self._join(goals + shift, velocities[0].round(9), heading, ordered=segment.ordered)):
            return False
        self.detours.heading = heading
        if hold:
            rows = rows[cKDTree(goals + shift).query(self._points)[1]]
            self._add(_moved(hold.only(rows.tolist()), shift))
        return True

    def _keeps(self, move: Segment, wanted: Ints) -> bool:
        """Adds the mission's own move, if the vehicles are at its start, take the right places, and are clear."""
        start = _state(move, 0.0)
        distances, rows = cKDTree(start[:, 0]).query(self._points)
        there = max(distances.max(), np.abs(start[0, 1] - self._velocity).max()) < _JOINED
        right = (rows == wanted).all() if move.ordered else set(rows) == set(wanted)
        if not (there and right and self.pieces and self.detours.is_clear([own := move.only(rows.tolist())])):
            return False
        self._add(replace(own, phase=Phase.TRANSITION))
        return True

    def _add(self, segment: Segment | ImportedSegment) -> None:
        self.pieces.append(segment)
        end = _state(segment, segment.duration)
        self._points, self._velocity = end[:, 0], end[0, 1].round(9)

    def _place_for(self, swept: Floats, label: str) -> Floats | None:
        """The least shift with which these positions, (K, N, 3), are clear."""
        safety, airspace = self.detours.plan.safety, self.detours.plan.airspace
        shapes = [pair for obstacle in self.detours.obstacles for pair in obstacle.shapes(safety)[1:]]
        starts, ends = (swept[:-1], swept[1:]) if len(swept) > 1 else (swept, None)

        def is_free(shift: Floats) -> bool:
            first, last = starts + shift, None if ends is None else ends + shift
            for shape, room in shapes:
                needed = room + MARGIN * bool(shift.any())
                if shape.distances(first[:1], safety.downwash).min() < needed:
                    return False
                if shape.distances(first, safety.downwash, last).min() < needed:
                    return False
            walls = airspace.beyond(first, safety.delta + MARGIN, safety.epsilon, last).values()
            return not shift.any() or max(float(wall.max()) for wall in walls) <= 0

        shift = next(filter(is_free, self._shifts(float(np.ptp(swept[..., :2], axis=(0, 1)).max()))), None)
        if shift is not None and shift.any():
            self.changes.append(f'the formation of "{label}" is moved by {(shift.round(1) + 0.0).tolist()} m')
        return shift

    def _shifts(self, extent: float) -> Iterator[Floats]:
        yield np.zeros(3)
        room, angles = room_around(self.detours.plan.safety), np.arange(12) * math.tau / 12
        directions = np.vstack([np.column_stack([np.cos(angles), np.sin(angles), 0 * angles]), [0, 0, 1]])
        for ring in range(1, _RINGS + 1):
            yield from ring * max(room / 3, (extent + 10 * room) / _RINGS) * directions

    def _join(self, goals: Floats, velocity: Floats, heading: float, *, ordered: bool) -> bool:
        """By way of rest, since only then can a way around be sought."""
        detours, run_up = self.detours, None
        if self._velocity.any():
            if not (braking := self._changing_speed(self._points, self._velocity, REST)):
                return False
            self._add(braking)
        if velocity.any():
            if not (run_up := self._changing_speed(goals, REST, velocity)):
                return False
            goals = goals - (run_up.end.center - run_up.start.center)
        legs = detours.joining(self._points, goals, ordered=ordered, searching=False)
        if not (legs := legs or detours.joining(self._points, goals, ordered=ordered, searching=True)):
            return False
        turn = math.remainder(heading - detours.heading, math.tau)
        self.pieces += [*legs[:-1], replace(legs[-1], headings=(detours.heading, detours.heading + turn))]
        self._points, detours.heading = ending(legs[-1]), heading
        if run_up and (speeding := self._changing_speed(self._points, REST, velocity)):
            self._add(speeding)
        return True

    def _changing_speed(self, points: Floats, before: Floats, after: Floats) -> Segment | None:
        resting = self.detours.shifting("", points, REST)
        leg: Leg = replace(
            resting, start=Steady(resting.start.center, before), end_center=None, end_velocity=after
        )
        leg, least = leg.quickest(self.detours.plan.safety.delta / 2)
        return leg.segment(least) if least else None

    def _play(self, show: ImportedSegment, *, begun: bool) -> bool:
        """Each vehicle keeps its own track."""
        paused, rows = self._paused, self._flying
        if begun and isinstance(flown := paused.plan.segment_at(paused.clock[0]), ImportedSegment):
            since = paused.clock[0] - float(paused.plan.starts[paused.plan.segments.index(flown)])
            show, rows = remainder(flown, since), paused.rows[self._flying]
        elif begun:
            return False
        show = replace(show, show=show.show.reordered(rows.tolist()))
        swept = show.show.positions(np.linspace(0, show.duration, max(_LOOKS, math.ceil(2 * show.duration))))
        if (shift := self._place_for(swept, show.label)) is None:
            return False
        if not self._join(swept[0] + shift, REST, show.headings[0], ordered=True):
            return False
        self._add(_moved(show, shift))
        return True

    def _land(self, homeward: Segment | ImportedSegment) -> bool:
        detours, pads = self.detours, self.detours.plan.sample(0.0).position
        detours.label, detours.phase = homeward.label, Phase.LANDING
        if own := isinstance(homeward, Segment) and homeward.ordered:
            places = pads[self._flying]
            free = free_ground(detours, places)
            if (more := more_ground(detours, int((~free).sum()), pads.mean(axis=0), places[free])) is None:
                return False
            places[~free] = more
        elif (found := on_the_pads(detours, pads, len(self._flying))) is None:
            return False
        else:
            places = found
        if beside := int((cKDTree(pads).query(places)[0] > _JOINED).sum()):
            self.changes.append(f"{beside} will land beside the pads")
        if not self._join(
            places + np.array([0, 0, detours.takeoff_height]), REST, detours.heading, ordered=own
        ):
            return False
        detours.label = ""
        self.pieces.append(descent(detours, self._points))
        return True
