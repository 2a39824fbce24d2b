"""Upper bounds, in continuous time, on how fast and how far a segment takes any vehicle.

Speeds, acceleration, jerk and the distance beyond a wall are convex functions of a vector v(t). Between two samples
h apart, v strays from its chord by at most h²/8 times its second derivative, which each kind of segment bounds.
So the largest sample plus that allowance cannot be exceeded. Tilt and rotor speed are sampled without an
allowance: the closed loop decides those.
"""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace

import numpy as np
from numpy.polynomial import Polynomial

from swarm_rtd.arrays import Floats
from swarm_rtd.checks import BOUNDS, Kind, Rules
from swarm_rtd.checks.bounds import TOLERANCE, WALLS
from swarm_rtd.formats.shows.show import Show, bernstein
from swarm_rtd.mission import Airspace, Safety, Vehicle
from swarm_rtd.planning.imported import ImportedSegment
from swarm_rtd.planning.segment import Segment
from swarm_rtd.planning.timing.blends import RISE

FRACTIONS = np.linspace(0, 1, 257)
_PIECE_FRACTIONS = np.linspace(0, 1, 33)
_BATCH = 30_000  # samples at once
# Each quantity's bound, and the derivative of position whose allowance it takes.
_QUANTITIES = {
    "max_speed": (Kind.SPEED, 1),
    "max_climb": (Kind.CLIMB, 1),
    "max_descent": (Kind.DESCENT, 1),
    "max_acceleration": (Kind.ACCELERATION, 2),
    "max_jerk": (Kind.JERK, 3),
    "max_rotor_speed": (Kind.ROTOR_SPEED, 4),
    "max_tilt": (Kind.TILT, 4),
    "floor": (Kind.FLOOR, 0),
    "ceiling": (Kind.CEILING, 0),
    "fence": (Kind.FENCE, 0),
    "obstacle": (Kind.OBSTACLE, 0),
}

# These two are sampled as the acceleration that thrust must give, and as minus the cosine of its tilt.
_IN_ITS_UNIT: dict[Kind, Callable[[float, Vehicle], float]] = {
    Kind.ROTOR_SPEED: lambda push, vehicle: math.sqrt(push * vehicle.mass / (4 * vehicle.thrust_coefficient)),
    Kind.TILT: lambda leaning, _: math.degrees(math.acos(min(max(-leaning, -1), 1))),
}

# Each batch: who owns its rows, their sample times, position to jerk (4, 3, rows, K), and allowances (4, rows, K).
# Times and allowances may be given once for all rows.
_Batches = Iterator[tuple[np.ndarray, Floats, Floats, Floats]]


@dataclass(frozen=True)
class Demand:
    """The peak of one quantity, beside its limit. For a wall it is how far a vehicle δ off its path gets beyond."""

    kind: Kind
    peak: float  # cannot be exceeded
    limit: float | None
    time: float
    vehicle: int | None = None
    allowance: float = 0.0  # how much of the peak stands for what may happen between samples

    @classmethod
    def of(cls, kind: Kind, peak: float, rules: Rules, time: float, vehicle: int | None = None) -> "Demand":
        limit = BOUNDS[kind].limit(rules)
        return cls(kind, peak, limit and (0.0 if kind in WALLS else limit.value), time, vehicle)

    @property
    def name(self) -> str:
        return "tracking error" if self.kind is Kind.TRACKING else self.kind

    @property
    def unit(self) -> str:
        return BOUNDS[self.kind].unit

    @property
    def met(self) -> bool:
        return self.limit is None or self.peak <= self.limit + (0 if self.vehicle is None else TOLERANCE)

    def __str__(self) -> str:
        if self.kind in WALLS:
            when = "on the way" if math.isnan(self.time) else f"at {self.time:.2f} s"
            what = "δ + ε of an obstacle" if self.kind is Kind.OBSTACLE else f"δ of the {self.kind}"
            return f"{when} vehicle {(self.vehicle or 0) + 1} would come within {what}"
        if math.isinf(self.peak):
            return f"at {self.time:.2f} s no rotor speeds can produce the motion"
        return (
            f"{self.name} reaches {self.peak:.4g} {self.unit} at {self.time:.2f} s, "
            f"above the limit of {self.limit:g} {self.unit}"
        )


def segment_demands(
    segment: Segment | ImportedSegment, vehicle: Vehicle, airspace: Airspace, safety: Safety
) -> dict[str, Demand]:
    """Timed from the segment's start."""
    if isinstance(segment, ImportedSegment):
        return show_demands(segment.show, vehicle, airspace, safety)
    turn = (
        abs(segment.headings[1] - segment.headings[0]) * RISE[segment.blend].deriv()(0.5) / segment.duration
    )
    turning = Demand.of(
        Kind.TURN_RATE, math.degrees(turn), Rules(vehicle=vehicle, planned=True), segment.duration / 2
    )
    return _demands(_path_batches(segment), vehicle, airspace, safety) | {"max_turn_rate": turning}


def show_demands(show: Show, vehicle: Vehicle, airspace: Airspace, safety: Safety) -> dict[str, Demand]:
    """Within each piece: what jumps from one piece to the next is not counted."""
    return _demands(_show_batches(show), vehicle, airspace, safety)


def sampled_demands(
    times: Floats, motion: Floats, vehicle: Vehicle, airspace: Airspace, safety: Safety
) -> dict[str, Demand]:
    """At these K times alone, for motion of shape (K, N, 5, 3)."""
    batch = (
        np.arange(motion.shape[1]),
        times,
        np.ascontiguousarray(motion.transpose(2, 3, 1, 0)[:4]),
        np.zeros(4),
    )
    return _demands(iter([batch]), vehicle, airspace, safety)


def path_basis(segment: Segment) -> Floats:
    """Shape (10, K, 5, 3) at FRACTIONS. A vehicle's motion is `path_weights` times this."""
    units = np.eye(10)[:, :9].reshape(10, 3, 3).swapaxes(0, 1)
    probe = replace(segment, path=replace(segment.path, coefficients=units))
    times = np.minimum(FRACTIONS, 1 - 1e-12) * segment.duration
    motion = probe.evaluate(np.repeat(times, 10), np.tile(np.arange(10), len(times))).reshape(-1, 10, 5, 3)
    motion[:, :9] -= motion[:, 9:]
    return np.ascontiguousarray(motion.swapaxes(0, 1))


def path_weights(segment: Segment) -> Floats:
    """Shape (N, 10)."""
    return np.column_stack([*segment.path.coefficients, np.ones(segment.vehicles)])


def _path_batches(segment: Segment) -> _Batches:
    basis = np.ascontiguousarray(path_basis(segment).transpose(2, 3, 0, 1)[:4])
    weights, allowances, count = (
        path_weights(segment),
        _path_allowances(segment).T,
        1 + _BATCH // len(FRACTIONS),
    )
    for first in range(0, len(weights), count):
        rows = weights[first : first + count]
        yield first + np.arange(len(rows)), FRACTIONS * segment.duration, rows @ basis, allowances


def _path_allowances(segment: Segment) -> Floats:
    """Shape (K, 4). Around each sample, every factor of the path has a Taylor series whose terms are bounded in
    size. Multiplying the bounds as series bounds the derivatives of the product.
    """
    step, terms = FRACTIONS[1], 6

    def bounds(polynomial: Floats) -> Floats:
        """Shape (terms, K): on the size of each Taylor coefficient, within a step of each sample."""
        full = Polynomial(polynomial)
        exact = [np.abs(full.deriv(n)(FRACTIONS)) / math.factorial(n) for n in range(len(polynomial))]
        return np.array(
            [
                sum(
                    (math.comb(k, n) * step ** (k - n) * exact[k] for k in range(n, len(exact))),
                    0 * FRACTIONS,
                )
                for n in range(terms)
            ]
        )

    def product(left: Floats, right: Floats) -> Floats:
        return np.array([sum(left[k] * right[n - k] for k in range(n + 1)) for n in range(terms)])

    sigma, path = bounds(np.array(RISE[segment.blend].coef)), segment.path
    angle = float(np.abs(np.subtract(path.end_angles, path.start_angles)).sum())
    turn = np.zeros_like(sigma)  # the series of exp(angle · Δσ) bounds that of a rotation
    turn[0] = 1
    for n in range(1, terms):
        turn[n] = angle * sum(k * sigma[k] * turn[n - k] for k in range(1, n + 1)) / n
    constant, linear, quadratic = np.linalg.norm(path.coefficients, axis=2).max(axis=1)
    offset = linear * sigma + quadratic * product(sigma, sigma)
    offset[0] += constant
    total = product(turn, offset) + np.linalg.norm([bounds(row) for row in segment.centre_polynomial], axis=0)
    scales = [math.factorial(order + 2) * step**2 / 8 / segment.duration**order for order in range(4)]
    return total[2:].T * scales


def _show_batches(show: Show) -> _Batches:
    count = _BATCH // len(_PIECE_FRACTIONS)
    for first in range(0, len(show.spans), count):
        spans, controls = show.spans[first : first + count], show.controls[first : first + count]
        lengths = np.diff(spans)[:, :, None]
        motion = np.zeros((len(spans), len(_PIECE_FRACTIONS), 4, 3))
        allowances = np.zeros(motion.shape[:3])
        for order in range(min(4, controls.shape[1])):
            degree = controls.shape[1] - 1
            motion[:, :, order] = bernstein(degree, _PIECE_FRACTIONS) @ controls
            bending = np.linalg.norm(np.diff(controls, 2, axis=1), axis=2).max(axis=1, initial=0)
            allowances[:, :, order] = (degree * (degree - 1) * bending * _PIECE_FRACTIONS[1] ** 2 / 8)[
                :, None
            ]
            controls = degree * np.diff(controls, axis=1) / lengths
        yield (
            show.owners[first : first + count],
            spans[:, :1] + lengths[:, 0] * _PIECE_FRACTIONS,
            np.ascontiguousarray(motion.transpose(2, 3, 0, 1)),
            allowances.transpose(2, 0, 1),
        )


def _demands(batches: _Batches, vehicle: Vehicle, airspace: Airspace, safety: Safety) -> dict[str, Demand]:
    worst: dict[str, Demand] = {}
    rules = Rules(safety, vehicle, airspace, planned=True)
    for owners, times, motion, allowances in batches:
        for (key, (kind, order)), values in zip(
            _QUANTITIES.items(), _values(motion, vehicle, airspace, safety, allowances.ndim > 1), strict=True
        ):
            extra = np.broadcast_to(allowances[order] if order < 4 else 0.0, values.shape)
            row, sample = np.unravel_index((values + extra).argmax(), values.shape)
            peak = float(values[row, sample] + extra[row, sample])
            peak = _IN_ITS_UNIT[kind](peak, vehicle) if kind in _IN_ITS_UNIT else peak
            if key not in worst or peak > worst[key].peak:
                time = float(np.broadcast_to(times, values.shape)[row, sample])
                worst[key] = replace(
                    Demand.of(kind, peak, rules, time, int(owners[row])), allowance=float(extra[row, sample])
                )
    return worst


def _values(
    motion: Floats, vehicle: Vehicle, airspace: Airspace, safety: Safety, between: bool
) -> Iterator[Floats]:
    """In the order of _QUANTITIES. What is not convex is also measured `between` the samples, along the chords."""
    position, velocity, acceleration, jerk = motion
    yield from (_length(velocity[:2]), velocity[2], -velocity[2], _length(acceleration), _length(jerk))
    push = acceleration + vehicle.drag * velocity
    push[2] += vehicle.gravity
    yield (size := _length(push))
    yield -push[2] / np.maximum(size, 1e-300)
    points = np.moveaxis(position, 0, -1)
    ends = (
        np.concatenate([points[:, 1:], points[:, -1:]], axis=1)
        if between and (airspace.obstacles or len(airspace.sides))
        else None
    )
    yield from airspace.beyond(points, safety.delta, safety.epsilon, ends).values()


def _length(vectors: Floats) -> Floats:
    return np.sqrt(np.einsum("a...,a...->...", vectors, vectors))
