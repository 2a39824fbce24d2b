"""Moves from rest to rest around lost vehicles. In open space there always is one.

Those who are too near a lost vehicle first move straight away from it. The swarm can then rise beside it, change its
shape above it like any legal formation, and sink into any shape that is clear of it.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import combinations

import numpy as np

from swarm_rtd.arrays import Flags, Floats
from swarm_rtd.checks.bounds import ROUNDING, WALLS
from swarm_rtd.flight.steering.lost import Obstacle, Upright, closed_on, room_around
from swarm_rtd.mission import obstacles as scenery
from swarm_rtd.mission.solids import corners
from swarm_rtd.planning.certificate.pairs import pairs_closer_than, squashed
from swarm_rtd.planning.choice import Chooser
from swarm_rtd.planning.imported import ImportedSegment
from swarm_rtd.planning.legs import Leg, plan_of
from swarm_rtd.planning.paths.assignment import assignment_path, straight_path
from swarm_rtd.planning.paths.move import Effort
from swarm_rtd.planning.paths.path import Path
from swarm_rtd.planning.paths.spline import Spline
from swarm_rtd.planning.plan import Plan
from swarm_rtd.planning.segment import Phase, Segment, Steady
from swarm_rtd.planning.timing.flyable import first_unmet
from swarm_rtd.planning.timing.search import whole_periods

Piece = Leg | Segment | ImportedSegment  # a leg is yet to be timed
SAME_PLACE = 1e-6  # m
REST = np.zeros(3)
MARGIN = 0.1  # m more than the room that is required, where that can be chosen
_STRETCHES = (1.04, 1.2, 1.5, 2.0, 3.0, 5.0)  # times the estimated duration of each leg
_DRAFT = 10.0  # s for a leg whose shape alone is of interest
_SHORTEST = 0.5  # s
_CHORDS = 120
_SLIDES = (1.1, 2.0, 4.0, 8.0)  # times the room around a lost vehicle
_PAIRED = 6  # lost vehicles, of which each two are also left together
_SEARCH = 20.0  # s of processor time
_BEARINGS = np.array([[math.cos(angle), math.sin(angle), 0.0] for angle in np.arange(8) * math.tau / 8])


def ending(leg: Leg) -> Floats:
    """Where each vehicle is after it."""
    assert leg.end_center is not None
    return leg.end_center + leg.path.offsets(1.0)


class Detours:
    """`plan` gives the vehicle, the bounds and the airspace. The other fields go into each leg that is made."""

    def __init__(
        self, plan: Plan, obstacles: Sequence[Obstacle], heading: float, phase: Phase, label: str = ""
    ):
        self.plan, self.obstacles = replace(plan, survives=False), obstacles
        self.heading, self.phase, self.label = heading, phase, label
        self._safety, self._room = plan.safety, room_around(plan.safety)
        if plan.starts_on_ground:
            self.takeoff_height = float(plan.sample(plan.starts[1]).position[0, 2])
        else:
            self.takeoff_height = plan.airspace.takeoff_height(plan.safety.delta)

    def leg(self, name: str, path: Path | Spline, start: Floats, end: Floats, *, in_air: bool = True) -> Leg:
        """Between these centres."""
        headings, label = (self.heading,) * 2, self.label or name
        return Leg(
            self.plan, "cruise", label, self.phase, path, Steady(start, REST), end, REST, headings, in_air
        )

    def shifting(self, name: str, points: Floats, by: Floats, *, in_air: bool = True) -> Leg:
        centre = points.mean(axis=0)
        return self.leg(name, Path.rigid(points - centre), centre, centre + by, in_air=in_air)

    def is_clear(self, pieces: Sequence[Piece]) -> bool:
        """Of the lost vehicles and the walls, and with the vehicles apart."""
        segments = [one.segment(_DRAFT) if isinstance(one, Leg) else one for one in pieces]
        if not segments:
            return True
        draft = plan_of(self.plan, *segments)
        times = np.unique(
            np.concatenate(
                [
                    start + np.linspace(0, one.duration, max(_CHORDS, math.ceil(5 * one.duration)))
                    for one, start in zip(segments, draft.starts, strict=False)
                ]
            )
        )
        if self.obstacles and closed_on(draft.sample(times).position, self.obstacles, self._safety):
            return False
        walls = (draft.demands.get(wall) for wall in WALLS)
        apart = all(one.path.keeps(self._safety) for one in pieces if isinstance(one, Leg))
        return apart and all(wall.met for wall in walls if wall)

    def timed(self, pieces: Sequence[Piece]) -> Plan | None:
        """Certified, and confirmed on the reference model. New legs leave half of δ to links and sensors."""
        delta, legs = self._safety.delta, {}
        for index, one in enumerate(pieces):
            if isinstance(one, Leg):
                legs[index] = one.estimate(delta / 2)
        for factor in _STRETCHES:
            own = {
                index: leg.segment(whole_periods(factor * max(least, _SHORTEST)))
                for index, (leg, least) in legs.items()
            }
            kept = (one for one in pieces if not isinstance(one, Leg))
            plan = plan_of(self.plan, *(own.get(index) or next(kept) for index in range(len(pieces))))
            if plan.certified and not first_unmet(plan, delta / 2 if len(own) == len(pieces) else delta):
                return plan
        return None

    def leaving(self, points: Floats) -> tuple[list[Leg], Floats]:
        """The legs by which the swarm gets above the floor and makes room, and where it then is."""
        legs = []
        if points[:, 2].min() < self.plan.airspace.floor + self._safety.delta - SAME_PLACE:
            rise = np.array([0, 0, self.takeoff_height - points[:, 2].min()])
            legs.append(self.shifting("rise", points, rise, in_air=False))
            points = points + rise
        columns = [obstacle.column for obstacle in self.obstacles]
        # Between two lost vehicles, the way away from one leads to the other; away from both, it does not.
        for group in (*([one] for one in columns), *map(list, combinations(columns[:_PAIRED], 2))):
            near = self._near(points, group)
            line = Upright.around(np.pad(np.vstack([one.ends for one in group]), ((0, 0), (0, 1))))
            away, (x, y) = line.away(points), line.ends[1] - line.ends[0]
            lengths = np.linalg.norm(away, axis=1)
            away[lengths < SAME_PLACE] = -y, x + 1e-9
            width = line.width + max(one.width for one in group)
            needs = near * (self._room + width + MARGIN - lengths)
            if near.any() and self.is_clear([*legs, leg := self._pushing(points, away, needs)]):
                legs.append(leg)
                points = ending(leg)
        if len(columns) > 1 and self._near(points, columns).any():
            shifts = (self._room * times * bearing for times in _SLIDES for bearing in _BEARINGS)
            for shift in (shift for shift in shifts if not self._near(points + shift, columns).any()):
                if self.is_clear([*legs, leg := self.shifting("make room", points, shift)]):
                    return [*legs, leg], points + shift
        return legs, points

    def _near(self, points: Floats, columns: Sequence[Upright]) -> Flags:
        return np.min([one.distances(points, self._safety.downwash) for one in columns], axis=0) < self._room

    def _pushing(self, points: Floats, directions: Floats, needs: Floats) -> Leg:
        """The directions are slopes of one convex function, so two vehicles that go equally far get no closer."""
        centre, safety = points.mean(axis=0), self._safety
        units = np.pad(directions / np.linalg.norm(directions, axis=1, keepdims=True), ((0, 0), (0, 1)))
        while True:
            path = straight_path(points - centre, points - centre + needs[:, None] * units)
            pairs = pairs_closer_than(
                squashed(path.coefficients, safety.downwash), safety.planned_separation - ROUNDING
            )
            before = needs.copy()
            for side in pairs.T:
                np.maximum.at(needs, side, before[pairs].max(axis=1))
            if (needs == before).all():
                return replace(self.leg("make room", path, centre, centre), bends=False)

    def joining(self, points: Floats, goals: Floats, *, ordered: bool, searching: bool) -> list[Leg] | None:
        """Legs that are clear, from `points` to `goals`. `searching` takes seconds, and tries nothing else."""
        if searching:
            leg = self._searched(points, goals, ordered, self._among_columns())
            return [leg] if leg and self.is_clear([leg]) else None
        return next(filter(self.is_clear, self._candidates(points, goals, ordered)), None)

    def _candidates(self, points: Floats, goals: Floats, ordered: bool) -> Iterator[list[Leg]]:
        if not (direct := self._direct(points, goals, ordered)):
            return
        yield [direct]
        for height in self._heights(points):
            rise, sink = (np.array([0, 0, max(height - one[:, 2].min(), 0.0)]) for one in (points, goals))
            ends = {
                "start": Steady(direct.start.center + rise, REST),
                "end_center": goals.mean(axis=0) + sink,
            }
            over = replace(direct, **ends).staying_above(height)
            before = [self.shifting("rise", points, rise)] * bool(rise.any())
            yield [*before, over, *[self.shifting("sink", ending(over), -sink)] * bool(sink.any())]
        # Under a ceiling: part to leave a lane for the nearest column, and slide along it until that is behind.
        towards = goals.mean(axis=0) - points.mean(axis=0)
        for along in _BEARINGS[np.argsort(-_BEARINGS @ towards, kind="stable")] if self.obstacles else ():
            column = min(
                (one.column for one in self.obstacles), key=lambda one: np.abs(one.away(points)).min()
            )
            legs = self._parting(points, column, along)
            parted = ending(legs[-1]) if legs else points
            behind = (column.ends @ along[:2]).max() + column.width + 2 * self._room
            slide = (behind - (parted @ along).min() + np.ptp(parted @ along) / 4) * along
            legs += [self.shifting("slide", parted, slide)] * bool(slide @ along > 0)
            if legs and self.is_clear(legs) and (onward := self._direct(ending(legs[-1]), goals, ordered)):
                yield [*legs, onward]

    def _heights(self, points: Floats) -> list[float]:
        """At which the swarm might cross: over the lost vehicles, and over the airspace's obstacles too."""
        safety, airspace = self._safety, self.plan.airspace
        tops = [one.column.top + safety.downwash * (self._room + MARGIN) for one in self.obstacles]
        heights = [max(tops)] if tops else []
        if airspace.obstacles:
            highest = corners(airspace.solids)[1][:, 2].max() + safety.delta + safety.epsilon + MARGIN
            heights += [max([float(points[:, 2].min()), *tops]), max([float(highest), *tops])]
        return list(dict.fromkeys(heights))

    def _parting(self, points: Floats, column: Upright, along: Floats) -> list[Leg]:
        across = np.array([-along[1], along[0]])
        sides, edges = points[:, :2] @ across, column.ends @ across
        offsets = sides - edges.mean()
        needs = np.maximum(np.ptp(edges) / 2 + column.width + self._room + MARGIN - np.abs(offsets), 0.0)
        return (
            [self._pushing(points, np.where(offsets < 0, -1.0, 1.0)[:, None] * across, needs)]
            if needs.any()
            else []
        )

    def _blank(self, points: Floats, goals: Floats) -> Leg:
        centre = points.mean(axis=0)
        leg = self.leg("return", Path.rigid(points - centre), centre, goals.mean(axis=0))
        return replace(leg, lowest=min(self.takeoff_height, points[:, 2].min(), goals[:, 2].min()))

    def _direct(self, points: Floats, goals: Floats, ordered: bool) -> Leg | None:
        """As if nothing were in the way."""
        if ordered:
            floor = self.plan.airspace.model_copy(update={"obstacles": (), "fence": None, "ceiling": None})
            return self._searched(points, goals, ordered, replace(self.plan, airspace=floor))
        leg, safety = self._blank(points, goals), self._safety
        offsets = goals - goals.mean(axis=0)
        path = assignment_path(leg.path.offsets(0.0), offsets, safety.planned_separation, safety.downwash)
        return replace(leg, path=path)

    def _searched(self, points: Floats, goals: Floats, ordered: bool, rules: Plan) -> Leg | None:
        leg, effort = replace(self._blank(points, goals), rules=rules), Effort(_SEARCH, lambda _: None)
        chooser = Chooser(leg, goals - goals.mean(axis=0), self._safety.delta / 2, 0.0, effort)
        choice = chooser.in_order() if ordered else chooser.by("pads", timed=True)
        return None if choice.trouble else replace(choice.leg, rules=self.plan)

    def _among_columns(self) -> Plan:
        """The rules, with cylinders that keep the planner's search as far from the lost vehicles as it must be."""
        safety, added = self._safety, []
        for shape, room in (pair for one in self.obstacles for pair in one.shapes(safety)[1:]):
            count = math.ceil(np.linalg.norm(np.diff(shape.ends, axis=0)) / (room / 2)) + 1
            radius = room + shape.width + MARGIN / 2 - safety.delta - safety.epsilon
            height = shape.top + safety.downwash * (room + MARGIN / 2) - safety.delta - safety.epsilon
            added += [
                scenery.Obstacle(
                    cylinder=scenery.Cylinder(center=tuple(centre), radius=radius, height=height)
                )
                for centre in np.linspace(shape.ends[0], shape.ends[1], count).tolist()
            ]
        airspace = self.plan.airspace
        return replace(
            self.plan, airspace=airspace.model_copy(update={"obstacles": (*airspace.obstacles, *added)})
        )
