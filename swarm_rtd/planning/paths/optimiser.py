"""Short, smooth splines that keep apart and clear, from a first guess. The certificate has the last word on them.

The cost is the vehicles' speeds and accelerations, with a penalty for each shortfall of distance whose weight is raised
until there is none. Lengths are counted in the separation that is required.
"""

import math
from collections.abc import Callable, Iterator

import numpy as np

from swarm_rtd.arrays import Floats
from swarm_rtd.planning.certificate.pairs import squashed
from swarm_rtd.planning.paths.descent import descend
from swarm_rtd.planning.paths.move import Effort, Move, place
from swarm_rtd.planning.paths.penalties import crowding, intrusion
from swarm_rtd.planning.paths.spline import Spline
from swarm_rtd.planning.splines import basis, pinned

METHOD = "optimised"
_MARGIN = 0.03  # of the separation: how much more the penalty asks, so that what is left of a shortfall does no harm
_CLEAR_MARGIN = 0.08  # likewise, of δ + ε
_HARDER = 3.0  # times the weight, from one round to the next
_STEPS = 60  # in a round
_MOST_SAMPLES = 1_500_000  # of all vehicles together
_HASTE = 2.0  # the weight of speed to the sixth, by which the longest path gets its way


class Optimiser:
    """`points`, (K, N, 3), are the first guess at even steps of σ, and then the best so far."""

    def __init__(self, move: Move, points: Floats, effort: Effort, *, weight: float = 1.0) -> None:
        self.points, self._move, self._effort = np.clip(points, *move.box), move, effort
        safety, limits, count = move.safety, move.limits, len(points)
        self._unit, self._clear = safety.planned_separation, safety.delta + safety.epsilon
        self._metric = np.array([1, 1, move.steepness]) / self._unit
        steps = np.diff(points, axis=0)
        self._length = max(float(np.linalg.norm(steps * self._metric, axis=2).max() * len(steps)), 2.0)
        speed = min(limits.speed**2, limits.acceleration * self._length * self._unit / 2)
        self._stiffness = float(np.clip(0.3 * (speed / limits.acceleration / self._unit) ** 2, 0.3, 100.0))
        self._weight, self._slack = weight * math.sqrt(1 + self._stiffness), 1.0
        airspace = move.airspace
        self._solid = bool(airspace and (airspace.obstacles or len(airspace.sides)))
        relative = steps if self._solid else steps - steps.mean(axis=1, keepdims=True)
        longest = np.linalg.norm(relative, axis=2).sum(axis=0).max() / self._unit
        samples = max(
            3 * count,
            min(math.ceil(longest * (5 if self._solid else 1.3)), _MOST_SAMPLES // points.shape[1], 4000),
        )
        sigmas = np.linspace(0, 1, samples + 1)
        self._basis = basis(count + 4, sigmas) @ pinned(np.eye(count))
        # No margin can be had in the formations themselves.
        self._ramp = np.minimum(np.minimum(sigmas, 1 - sigmas) * self._length / 1.5, 1.0)
        self._nearest = np.empty((points.shape[1], 3))

    def rounds(self, count: int) -> Iterator[Spline]:
        """Each result that keeps apart and seems clear of the walls. Asked for another, it leaves more room."""
        random, before = np.random.default_rng(0), math.inf
        for number in range(1, count + 1):
            longest = self._clear / 2 if self._solid else 2 * self._unit
            inner = descend(
                self._cost, self.points[1:-1], self._move.box, self._preconditioner(), longest, _STEPS
            )
            self._cost(inner)
            self.points[1:-1] = inner
            crowded = self._nearest[:, 0] < self._unit
            shortfall, cramped = float((1 - self._nearest[crowded, 0] / self._unit).sum()), self._cramped()
            troubled = int((crowded | cramped).sum())
            self._effort.progress(f"optimising, round {number}: {troubled:,} vehicles lack room")
            if not troubled:
                if (spline := self._move.spline(METHOD, self.points)).keeps(self._move.safety):
                    yield spline
                self._slack *= 1.4
            elif (
                shortfall > 0.7 * before and not self._solid
            ):  # two may be stuck on the wrong sides of a third
                self.points[1:-1, crowded] += bows(
                    random, len(self.points), int(crowded.sum()), 0.3 * self._unit
                )[1:-1]
                self.points = np.clip(self.points, *self._move.box)
            self._weight, before = self._weight * _HARDER, shortfall or math.inf

    def _sampled(self, points: Floats) -> Floats:
        return np.tensordot(self._basis, points, 1)

    def _cramped(self) -> np.ndarray:
        """Who is too near the fence or an obstacle. Notes the worst trouble of either kind, for a refusal."""
        sampled = self._sampled(self.points)
        room = self._move.room(sampled[:-1], sampled[1:])
        ramp = np.minimum(self._ramp[:-1], self._ramp[1:])[:, None]
        lack = self._solid * self._slack * _CLEAR_MARGIN / 4 * self._clear * ramp - room - 1e-6
        (step, vehicle), first = (
            np.unravel_index(lack.argmax(), lack.shape),
            int(self._nearest[:, 0].argmin()),
        )
        gap, second, when = self._nearest[first].tolist()
        if lack.max() > max(self._unit - gap, 0.0):
            near = place(sampled[step, vehicle])
            self._effort.trouble = f"vehicle {vehicle + 1} lacks room at the fence or an obstacle near {near}"
        elif gap < math.inf:
            low, high = sorted((first + 1, int(second) + 1))
            near = place(sampled[int(when), first])
            self._effort.trouble = f"vehicles {low} and {high} cannot get past each other near {near}"
        return lack.max(axis=0) > 0

    def _cost(self, inner: Floats) -> tuple[float, Floats]:
        self._effort.check()
        points = np.concatenate([self.points[:1], inner, self.points[-1:]])
        h = self._length / (len(points) - 1)
        speeds = np.diff(points, axis=0) * (self._metric / h)
        squares, bends = (
            np.einsum("kna,kna->kn", speeds, speeds),
            np.diff(points, 2, axis=0) / (self._unit * h * h),
        )
        value = h * float(
            (squares * (1 + _HASTE * squares * squares)).sum() + self._stiffness * (bends * bends).sum()
        )
        gradient = (
            -np.diff(2 * speeds * (1 + 3 * _HASTE * squares * squares)[..., None], axis=0) * self._metric
        )
        gradient += np.diff(np.pad(bends, ((1, 1), (0, 0), (0, 0))), 2, axis=0) * (
            2 * self._stiffness / (self._unit * h)
        )
        penalty, pushes = self._penalty(self._sampled(points))
        weight = self._weight * self._length / len(self._basis) / self._unit**2
        return value + weight * penalty, gradient + weight * np.tensordot(self._basis[:, 1:-1].T, pushes, 1)

    def _penalty(self, sampled: Floats) -> tuple[float, Floats]:
        safety, airspace, pushes = self._move.safety, self._move.airspace, np.zeros_like(sampled)
        wanted = self._unit * (1 + self._slack * _MARGIN * np.maximum(self._ramp[:-1], self._ramp[1:]))
        self._nearest.fill(np.inf)
        total = crowding(squashed(sampled, safety.downwash), wanted, pushes, self._nearest)
        pushes[..., 2] /= safety.downwash
        margins, inside = (
            self._slack * _CLEAR_MARGIN * self._clear * self._ramp,
            np.zeros(sampled.shape[:2], dtype=bool),
        )
        if airspace and airspace.obstacles:
            total += intrusion(sampled, airspace.solids, self._clear + margins, inside, pushes)
        if airspace and len(airspace.sides):
            total += intrusion(
                sampled, airspace.sides, safety.delta + margins, ~airspace.inside_polygon(sampled), pushes
            )
        elif airspace and airspace.fence and airspace.fence.radius:
            *centre, radius = airspace.inset(safety.delta)[6:]
            away = sampled[..., :2] - centre
            lengths = np.hypot(away[..., 0], away[..., 1]) + 1e-30
            short = np.maximum(lengths - radius + margins[:, None], 0.0)
            total += float((short * short).sum())
            pushes[..., :2] += (2 * short / lengths)[..., None] * away
        return total, pushes

    def _preconditioner(self) -> Callable[[Floats], Floats]:
        """The inverse of the cost's curvature along one path, with a guess at the penalty's."""
        count = len(self.points)
        h, first, second = (
            self._length / (count - 1),
            np.diff(np.eye(count), axis=0),
            np.diff(np.eye(count), 2, axis=0),
        )
        curvature = (
            4 / h * first.T @ first
            + self._stiffness / h**3 * second.T @ second
            + 0.02 * self._weight * h * np.eye(count)
        )
        inverse = np.linalg.inv(2 * curvature[1:-1, 1:-1]) * self._unit**2
        return lambda gradient: np.tensordot(inverse, gradient, 1)


def bows(random: np.random.Generator, count: int, vehicles: int, size: float) -> Floats:
    """Shape (count, vehicles, 3): a small arch for each, so that no two meet exactly head-on."""
    sigmas = np.linspace(0, 1, count)[:, None, None]
    return 4 * sigmas * (1 - sigmas) * random.normal(0, size, (vehicles, 3))
