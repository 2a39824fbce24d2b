"""Getting out of a lost vehicle's way, within a tick: a stop as hard as it must be, and steps aside.

The stop is of the plan's clock, so it keeps the certificate. A step is taken only if it keeps 2(δ + ε) from every
other vehicle and δ from every wall. Clearing a vehicle that brakes comes before clearing one that may be falling.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import islice

import numpy as np

from swarm_rtd.arrays import Floats, Ints, compiled, frozen
from swarm_rtd.flight.steering.losses import Threat
from swarm_rtd.flight.steering.lost import Obstacle, closed_on
from swarm_rtd.planning.certificate.pairs import squashed
from swarm_rtd.planning.course import PARKED, Aside, Course, Stretch
from swarm_rtd.planning.survival.braking import Braking
from swarm_rtd.planning.timing.blends import RISE

_STEP = 0.1  # s between the ends of chords
_SAG = 0.01  # m, more than two vehicles stray from their chords
_RAMPS = 6  # that are tried, from the hardest to the usual
_LOOKS = 14  # along the plan, to find who is near
_HORIZON = 4.0, 9.0  # s, at least and at most, that are looked at closely
_LATER = 30.0  # s, when everything is at rest
_MOST_STEPS = 12
_ALIKE = 0.03  # m of clearance that are not worth a harder stop
_WORTHWHILE = 0.15  # m that a step must gain
_SHORT = 0.1  # of δ: a shortfall that needs no step
_AT_ONCE = 12  # steps that are checked against the neighbours
_TRIES = 6  # of the best steps, against the walls
_BEARINGS = np.arange(12) * np.pi / 6
_DIRECTIONS = np.array(
    [
        *(np.array([np.cos(bearing), np.sin(bearing), 0.0]) for bearing in _BEARINGS),
        *(
            np.array([0.8 * np.cos(bearing), 0.8 * np.sin(bearing), rise])
            for rise in (0.6, -0.6)
            for bearing in np.arange(8) * np.pi / 4
        ),
        *([0.0, 0.0, rise] for rise in (1, -1)),
    ]
)
_LENGTHS = np.array([0.35, 0.7, 1.1, 1.7])  # times 2(δ + ε)
_PACES = np.array([1.0, 1.5])  # times the least duration


@dataclass(frozen=True, eq=False)
class Evasion:
    course: Course
    hard: bool  # the stop takes more than the vehicle's usual limits
    stepping: tuple[int, ...]


def evaded(
    course: Course, begin: float, threats: Sequence[Threat], obstacles: Sequence[Obstacle] = ()
) -> Evasion:
    """The course that comes to rest from `begin` on. `obstacles` are those who were lost before."""
    scene = _Scene(course.until(begin), begin, threats)
    stretch = scene.best_stop()
    hard = stretch is not scene.course.last and stretch.ramp < scene.usual - 1e-9
    stepped = scene.with_steps(stretch, obstacles)
    stepping = tuple(step.vehicle for step in stepped.asides[len(stretch.asides) :])
    changed = scene.course if stepped is scene.course.last else scene.course.then(stepped)
    return Evasion(changed, hard, stepping)


def can_wait(course: Course, begin: float, threats: Sequence[Threat]) -> bool:
    """Whether a usual stop from `begin` on would still clear them."""
    scene = _Scene(course.until(begin), begin, threats)
    stop = scene.course.last.braked(begin, scene.usual)
    return bool(scene.shortfalls([stop]).max(initial=0.0) <= scene.short)


class _Scene:
    def __init__(self, course: Course, begin: float, threats: Sequence[Threat]) -> None:
        self.course, self._begin, self._threats = course, begin, threats
        stretch, safety = course.last, course.safety
        self._room, self._downwash, self.short = (
            safety.planned_separation,
            safety.downwash,
            _SHORT * safety.delta,
        )
        self._flying = np.flatnonzero(stretch.rows != PARKED)
        now = stretch.evaluate(np.full(len(self._flying), begin), self._flying)
        self._hardest = Braking.hardest(course.plan)
        self._least = float(self._hardest.ramp(now))
        # By speed alone: to stay within usual limits while the plan takes them up would carry the swarm far.
        steady = now * np.array([1, 1, 0, 0, 0])[:, None]
        self.usual = max(float(Braking.usual(course.plan).ramp(steady)), self._least)
        horizon = np.clip(max(self.usual, *(threat.still - begin for threat in threats)), *_HORIZON)
        late = (
            np.linspace(horizon, max(self.usual, horizon + 1), 8)[1:] if self.usual > horizon else np.empty(0)
        )
        self._times = begin + np.concatenate([np.arange(0, horizon, _STEP), late, [self.usual + _LATER]])
        self._even = int(np.ceil(horizon / _STEP - 1e-9))
        self._paths = [
            frozen(
                squashed(
                    np.hstack([one.paths(self._times, falling=falling) for one in threats]), self._downwash
                )
            )
            for falling in (False, True)
        ]
        self._look_ahead()

    def _look_ahead(self) -> None:
        """Everyone's way along the plan, coarsely, and who of those that still follow it comes near a threat."""
        stretch = self.course.last
        clock, rate = stretch.read(np.array([self._begin]))[:2, 0]
        clocks = clock + rate * self.usual * np.linspace(0, 0.75, _LOOKS)
        ways = stretch.plan.sample(clocks, stretch.rows[self._flying]).position
        self._ways = squashed(ways, self._downwash)
        stepped = sum(float(np.linalg.norm(step.offset)) for step in stretch.asides)
        self._slack = float(np.linalg.norm(np.diff(self._ways, axis=0), axis=2).max()) + stepped
        points, margin = np.hstack(self._paths).reshape(-1, 3), self._room + self._slack
        inside = (self._ways > points.min(axis=0) - margin) & (self._ways < points.max(axis=0) + margin)
        lost = np.isin(self._flying, [threat.vehicle for threat in self._threats])
        self._near = self._flying[inside.all(axis=2).any(axis=0) & ~lost]

    def _positions(self, stretch: Stretch, vehicles: Ints) -> Floats:
        """Shape (K, vehicles, 3), with heights divided by the downwash."""
        if stretch.asides:
            flat = stretch.evaluate(
                np.repeat(self._times, len(vehicles)), np.tile(vehicles, len(self._times))
            )
            return squashed(flat[:, 0].reshape(len(self._times), -1, 3), self._downwash)
        clocks, places = np.unique(stretch.read(self._times)[0], return_inverse=True)
        return squashed(stretch.plan.sample(clocks, stretch.rows[vehicles]).position, self._downwash)[places]

    def _lack(self, positions: Floats) -> Floats:
        """Shape (2, A): by how much each of these paths comes too near a lost vehicle that brakes, and that falls."""
        ours = frozen(positions)
        least = [passes(ours, theirs).min(axis=1, initial=self._room) for theirs in self._paths]
        return self._room - np.array(least)

    def shortfalls(self, stops: Sequence[Stretch]) -> Floats:
        """Shape (stops, 2, near vehicles)."""
        if not len(self._near):
            return np.zeros((len(stops), 2, 0))
        return np.array([self._lack(self._positions(stop, self._near)) for stop in stops])

    def best_stop(self) -> Stretch:
        stretch = self.course.last
        if stretch.asides or (not stretch.rate and stretch.steady <= self._begin):
            return stretch
        matched = (2 * (one.time + seconds - self._begin) for one in self._threats for seconds in one.leads)
        ramps = {
            *np.geomspace(self._least, self.usual, _RAMPS).tolist(),
            *(max(ramp, self._least) for ramp in matched),
        }
        stops = [stretch.braked(self._begin, ramp) for ramp in sorted(ramps, reverse=True)]
        if not stretch.rate:  # it is stopping already, and a longer stop could leave what was looked at
            stops = [stretch, *(stop for stop in stops if stop.steady < stretch.steady)]
        lack = self.shortfalls(stops)
        braking, falling = lack[:, 0].max(axis=1, initial=0.0), np.linalg.norm(lack[:, 1], axis=1)
        allowed = braking <= braking.min() + _ALIKE
        return stops[int((allowed & (falling <= falling[allowed].min() + _ALIKE)).argmax())]

    def with_steps(self, stop: Stretch, obstacles: Sequence[Obstacle]) -> Stretch:
        worst = self.shortfalls([stop])[0].max(axis=0)
        for index in np.argsort(-worst, kind="stable")[:_MOST_STEPS]:
            if worst[index] > self.short and (step := self._step(stop, int(self._near[index]), obstacles)):
                stop = replace(self._from_now(stop), asides=(*stop.asides, step))
        return stop

    def _from_now(self, stop: Stretch) -> Stretch:
        """The same motion, as a stretch that begins now."""
        if stop.start >= self._begin:
            return stop
        elapsed = min(self._begin - stop.start, stop.ramp)
        clock = np.polynomial.Polynomial(stop.clock)(np.polynomial.Polynomial([elapsed, 1.0]))
        return replace(stop, start=self._begin, clock=tuple(clock.coef.tolist()), ramp=stop.ramp - elapsed)

    def _step(self, stop: Stretch, vehicle: int, obstacles: Sequence[Obstacle]) -> Aside | None:
        room, tall = self._room, np.array([1, 1, self._downwash])
        own = self._ways[:, np.searchsorted(self._flying, vehicle), None]
        apart = np.linalg.norm(self._ways - own, axis=2).min(axis=0)
        close = (apart < (1 + _LENGTHS[-1]) * room + 2 * self._slack) | np.isin(
            self._flying, [step.vehicle for step in stop.asides]
        )
        vehicles = np.append(vehicle, self._flying[close & (self._flying != vehicle)])
        base, others = np.split(self._positions(stop, vehicles), [1], axis=1)

        offsets = np.tile((room * _LENGTHS[:, None, None] * _DIRECTIONS).reshape(-1, 3), (len(_PACES), 1))
        durations = self._hardest.step_time(offsets * tall) * np.repeat(_PACES, len(offsets) // len(_PACES))
        rises = RISE["quintic"](np.minimum((self._times - self._begin)[:, None] / durations, 1.0))
        paths = base + rises[..., None] * offsets
        before, lack = self._lack(base)[:, 0], self._lack(paths)
        gains = 2 * (before[0] - lack[0]) + before[1] - lack[1]
        useful = (gains > _WORTHWHILE) & (lack[0] <= before[0] + 1e-9)
        useful &= durations <= self._times[self._even - 1] - self._begin
        # Of those that gain about as much, the shortest and then the gentlest.
        costs = 0.05 * np.linalg.norm(offsets, axis=1) - 0.01 * durations - gains
        chosen = np.flatnonzero(useful)[np.argsort(costs[useful], kind="stable")]
        paths, others = paths[:, chosen], frozen(others)
        needed = np.minimum(passes(frozen(base), others), room + _SAG) - 1e-9
        bends = np.diff(np.hstack([base, paths])[: self._even] * tall, 2, axis=0)
        pushes = self._hardest.shares(bends).max(axis=0)
        flyable = np.flatnonzero(pushes[1:] <= max(pushes[0], _STEP**2))
        fit = (
            index
            for batch in np.split(flyable, range(_AT_ONCE, len(flyable), _AT_ONCE))
            for index in batch[(passes(frozen(paths[:, batch]), others) >= needed).all(axis=1)]
        )
        for index in islice(fit, _TRIES):
            if self._is_free(stop, paths[:, index] * tall, base[:, 0] * tall, obstacles):
                best = chosen[index]
                x, y, z = (offsets[best] * tall).tolist()
                return Aside(vehicle, self._begin, float(durations[best]), (x, y, z))
        return None

    def _is_free(self, stop: Stretch, path: Floats, base: Floats, obstacles: Sequence[Obstacle]) -> bool:
        """Over the pads the floor does not hold, but the ground does."""
        safety, airspace = self.course.safety, self.course.plan.airspace
        beyond = airspace.beyond(path[:-1], safety.delta + _SAG, safety.epsilon, path[1:])
        if stop.plan.at_pads(stop.read(self._times)[0]).all():
            beyond["floor"] = safety.delta - np.minimum(path[:, 2], base[:, 2])
        inside = max(float(values.max()) for values in beyond.values()) <= 0
        return inside and not closed_on(path[:, None], obstacles, safety)


@compiled
def passes(ours: Floats, theirs: Floats) -> Floats:
    """Shape (A, B): the least distance, along the chords, between paths (K, A, 3) and paths (K, B, 3)."""
    least = np.full((ours.shape[1], theirs.shape[1]), np.inf)
    for k in range(len(ours) - 1):
        for a in range(ours.shape[1]):
            for b in range(theirs.shape[1]):
                start = along = moved = 0.0
                for axis in range(3):
                    offset = ours[k, a, axis] - theirs[k, b, axis]
                    change = ours[k + 1, a, axis] - theirs[k + 1, b, axis] - offset
                    start, along, moved = (
                        start + offset * offset,
                        along + offset * change,
                        moved + change * change,
                    )
                s = min(max(-along / moved, 0.0), 1.0) if moved > 0 else 0.0
                least[a, b] = min(least[a, b], start + s * (2 * along + s * moved))
    return np.sqrt(np.maximum(least, 0.0))


def stepped_back(course: Course, begin: float, obstacles: Sequence[Obstacle]) -> Course | None:
    """Of a course at rest, whose last stretch starts at `begin`: with everyone back on the plan. None if not clear."""
    stretch, safety = course.last, course.safety
    steps = [step for step in stretch.asides if stretch.rows[step.vehicle] != PARKED]
    if not steps:
        return course
    offsets = np.array([step.offset for step in steps])
    most = np.bincount([step.vehicle for step in steps]).max()
    duration = float(Braking.usual(course.plan).step_time(most * offsets).max())
    back = (
        Aside(step.vehicle, begin, duration, (-step.offset[0], -step.offset[1], -step.offset[2]))
        for step in steps
    )
    changed = course.then(replace(stretch, asides=(*steps, *back)))
    flying, moving = np.flatnonzero(stretch.rows != PARKED), np.unique([step.vehicle for step in steps])
    ends = changed.sample(
        np.array([begin, begin + duration]), flying
    ).position  # all go straight, and in step
    own = ends[:, np.searchsorted(flying, moving)]
    apart = passes(frozen(squashed(own, safety.downwash)), frozen(squashed(ends, safety.downwash)))
    apart[moving[:, None] == flying] = np.inf
    walls = course.plan.airspace.beyond(own[0], safety.delta, safety.epsilon, own[1])
    if (
        apart.min() < safety.planned_separation - 1e-6
        or max(walls["fence"].max(), walls["obstacle"].max()) > 1e-6
    ):
        return None
    return None if closed_on(own, obstacles, safety) else changed
