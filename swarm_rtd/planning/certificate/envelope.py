"""Upper bounds, in continuous time, on how fast and how far a segment takes any vehicle.

Speeds, acceleration, jerk and the distance beyond a wall are convex functions of a vector v(t). Between two samples
h apart, v strays from its chord by at most h²/8 times its second derivative, which each kind of segment bounds.
So the largest sample plus that allowance cannot be exceeded. Obstacles and polygons are not convex in that way,
so they are measured along the chords.
Tilt and rotor speed are sampled without an
allowance: the closed loop decides those.
"""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace

import numpy as np

from swarm_rtd.arrays import Floats, Ints
from swarm_rtd.checks import BOUNDS, Kind, Rules
from swarm_rtd.checks.bounds import TOLERANCE, WALLS
from swarm_rtd.formats.shows.show import Show, bernstein, bezier_from_powers
from swarm_rtd.mission import Airspace, Safety, Vehicle
from swarm_rtd.planning.certificate.allowances import path_allowances
from swarm_rtd.planning.imported import ImportedSegment
from swarm_rtd.planning.paths.spline import Spline
from swarm_rtd.planning.segment import Segment
from swarm_rtd.planning.splines import bezier_pieces

FRACTIONS = np.linspace(0, 1, 257)
_PIECE_FRACTIONS = np.linspace(0, 1, 33)
_BATCH = 30_000  # samples at once
# Each quantity's bound, and the derivative of position whose allowance it takes.
_HEIGHT, _NONE = 4, 5  # that of the height alone, which is none in level flight; and none at all
_QUANTITIES = {
    "max_speed": (Kind.SPEED, 1),
    "max_climb": (Kind.CLIMB, 1),
    "max_descent": (Kind.DESCENT, 1),
    "max_acceleration": (Kind.ACCELERATION, 2),
    "max_jerk": (Kind.JERK, 3),
    "max_rotor_speed": (Kind.ROTOR_SPEED, _NONE),
    "max_tilt": (Kind.TILT, _NONE),
    "floor": (Kind.FLOOR, _HEIGHT),
    "ceiling": (Kind.CEILING, _HEIGHT),
    "fence": (Kind.FENCE, 0),
    "obstacle": (Kind.OBSTACLE, 0),
}

# These two are sampled as the acceleration that thrust must give, and as minus the cosine of its tilt.
_IN_ITS_UNIT: dict[Kind, Callable[[float, Vehicle], float]] = {
    Kind.ROTOR_SPEED: lambda push, vehicle: math.sqrt(push * vehicle.mass / (4 * vehicle.thrust_coefficient)),
    Kind.TILT: lambda leaning, _: math.degrees(math.acos(min(max(-leaning, -1), 1))),
}

# Each batch: who owns its rows, their sample times, position to jerk (4, 3, rows, K), and allowances (5, rows, K).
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
    turn = abs(segment.headings[1] - segment.headings[0]) * segment.rise.steepest / segment.duration
    turning = Demand.of(
        Kind.TURN_RATE, math.degrees(turn), Rules(vehicle=vehicle, planned=True), segment.duration / 2
    )
    demands = _demands(_path_batches(segment), vehicle, airspace, safety) | {"max_turn_rate": turning}
    # A vehicle may fly right along the floor's limit, which no allowance between samples can show.
    if not (demands["floor"].met and demands["ceiling"].met) and (heights := _heights(segment)) is not None:
        lowest, highest = airspace.inset(safety.delta)[:2].tolist()
        for key, beyond in (
            ("floor", lowest - float(heights.min())),
            ("ceiling", float(heights.max()) - highest),
        ):
            if (gain := demands[key].peak - beyond) > 0:
                demands[key] = replace(
                    demands[key], peak=beyond, allowance=max(demands[key].allowance - gain, 0.0)
                )
    return demands


def _heights(segment: Segment) -> Floats | None:
    """The control points of every vehicle's height, which is a polynomial in σ from rest to rest, unless it tilts."""
    path, start, end, arch = segment.path, segment.start, segment.end, 4 * segment.bend[2]
    if start.velocity.any() or end.velocity.any():
        return None
    if isinstance(path, Spline):
        sigmas = (np.arange(path.pieces)[:, None] + np.linspace(0, 1, 6)) / path.pieces
        return (
            None
            if arch
            else bezier_pieces(path.controls)[..., 2]
            + start.center[2]
            + sigmas * (end.center - start.center)[2]
        )
    if path.start_angles[0] or path.end_angles[0]:
        return None
    centre = [[start.center[2]], [end.center[2] - start.center[2] + arch], [-arch]]
    return bezier_from_powers(2) @ (path.coefficients[..., 2] + centre)


def show_demands(show: Show, vehicle: Vehicle, airspace: Airspace, safety: Safety) -> dict[str, Demand]:
    """Within each piece: what jumps from one piece to the next is not counted."""
    return _demands(_show_batches(show), vehicle, airspace, safety)


def sampled_demands(
    times: Floats,
    motion: Floats,
    vehicle: Vehicle,
    airspace: Airspace,
    safety: Safety,
    *,
    straight: bool = False,
) -> dict[str, Demand]:
    """At these K times, for motion of shape (K, N, 5, 3); and between them too if it is `straight` there."""
    rows, allowances = (
        np.ascontiguousarray(motion.transpose(2, 3, 1, 0)[:4]),
        np.zeros((5, 1) if straight else 5),
    )
    batch = np.arange(motion.shape[1]), times, rows, allowances
    return _demands(iter([batch]), vehicle, airspace, safety)


def motions(segment: Segment, fractions: Floats, orders: int) -> Iterator[tuple[Ints, Floats]]:
    """A few vehicles at a time, and their first derivatives at these shares of the duration: (orders, 3, rows, K)."""
    path, count = segment.path, 1 + _BATCH // len(fractions)
    groups = [np.arange(first, min(first + count, path.vehicles)) for first in range(0, path.vehicles, count)]
    if isinstance(path, Spline) or path.vehicles <= 10:
        yield from (
            (rows, np.ascontiguousarray(segment.sample(fractions, rows).transpose(2, 3, 1, 0)[:orders]))
            for rows in groups
        )
        return
    # A vehicle's motion is a sum of ten that all share: one for each of its coefficients, and the centre's.
    units = np.eye(10)[:, :9].reshape(10, 3, 3).swapaxes(0, 1)
    shared = replace(segment, path=replace(path, coefficients=units)).sample(fractions)
    shared[:, :9] -= shared[:, 9:]
    shared = np.ascontiguousarray(shared.transpose(2, 3, 1, 0)[:orders])
    weights = np.column_stack([*path.coefficients, np.ones(path.vehicles)])
    yield from ((rows, weights[rows] @ shared) for rows in groups)


def _path_batches(segment: Segment) -> _Batches:
    pieces = len(segment.rise.pieces)
    wanted = (
        16 * segment.path.pieces * min(segment.rise.steepest, 2.0) if isinstance(segment.path, Spline) else 0
    )
    samples = pieces * max(3, math.ceil(max(len(FRACTIONS) - 1, wanted) / pieces))
    fractions, allowances = np.linspace(0, 1, samples + 1), path_allowances(segment, samples)
    for rows, motion in motions(segment, fractions, 4):
        yield rows, fractions * segment.duration, motion, allowances


def _show_batches(show: Show) -> _Batches:
    count = _BATCH // len(_PIECE_FRACTIONS)
    for first in range(0, len(show.spans), count):
        spans, controls = show.spans[first : first + count], show.controls[first : first + count]
        lengths = np.diff(spans)[:, :, None]
        motion = np.zeros((len(spans), len(_PIECE_FRACTIONS), 4, 3))
        allowances = np.zeros((*motion.shape[:2], 5))
        for order in range(min(4, controls.shape[1])):
            degree = controls.shape[1] - 1
            motion[:, :, order] = bernstein(degree, _PIECE_FRACTIONS) @ controls
            bending = degree * (degree - 1) * np.diff(controls, 2, axis=1) * _PIECE_FRACTIONS[1] ** 2 / 8
            allowances[:, :, order] = np.linalg.norm(bending, axis=2).max(axis=1, initial=0)[:, None]
            if not order:
                allowances[:, :, _HEIGHT] = np.abs(bending[..., 2]).max(axis=1, initial=0)[:, None]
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
            extra = np.broadcast_to(allowances[order] if order < _NONE else 0.0, values.shape)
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
