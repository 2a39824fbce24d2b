"""The pace of a `cruise` move: at each point of its path, as quick as its hardest-pressed vehicle allows.

The quickest progress under the limits on speed and acceleration comes from a pass forwards and one backwards. A moving
average rounds its corners, which bounds jerk. This only proposes a pace: the envelope and the model
decide its duration.
"""

import math
from dataclasses import dataclass, replace

import numpy as np
from scipy.ndimage import maximum_filter1d

from swarm_rtd.arrays import Floats
from swarm_rtd.mission import ControllerSettings, Vehicle
from swarm_rtd.planning.paths.spline import Spline
from swarm_rtd.planning.segment import Segment
from swarm_rtd.planning.timing.blends import PACES, Pace

_MOST_PIECES = 320
_PIECES_IN_A_CORNER = 8
_ROUNDS = 7
_QUICKEST = 1e4  # 1/s², of σ' squared, where nothing else limits it
_ERROR_OF_A_JERK = (
    0.224  # the model's largest error after a step in jerk, times its pole cubed, over the step
)


@dataclass(frozen=True)
class Limits:
    """The vehicle's own, and what its rotors and its controller add to them. Speeds may be infinite."""

    speed: float
    climb: float
    descent: float
    acceleration: float
    lift: float  # the acceleration upwards
    jerk: float
    turn_rate: float  # rad/s

    @classmethod
    def of(cls, vehicle: Vehicle, controller: ControllerSettings, delta: float) -> "Limits":
        gravity = vehicle.gravity
        most = max(vehicle.full_thrust, 1.001 * gravity)
        level = min(math.sqrt(most**2 - gravity**2), gravity * math.tan(math.radians(vehicle.max_tilt)))
        acceleration = min(vehicle.max_acceleration or math.inf, 0.8 * level)
        followed = delta * -math.prod(sorted(controller.poles)[1:]) / _ERROR_OF_A_JERK
        speed, climb, descent = (
            one or math.inf for one in (vehicle.max_speed, vehicle.max_climb, vehicle.max_descent)
        )
        lift, jerk = (
            min(acceleration, 0.85 * min(most - gravity, gravity)),
            min(vehicle.max_jerk or math.inf, followed),
        )
        return cls(
            speed, climb, descent, acceleration, lift, jerk, math.radians(vehicle.max_turn_rate or math.inf)
        )

    def slowness(self, velocities: Floats) -> Floats:
        """The share of its limits that each velocity, (..., 3), takes. For a distance, that is the least time."""
        level, up = np.hypot(velocities[..., 0], velocities[..., 1]), velocities[..., 2]
        return np.maximum(level / self.speed, np.maximum(up / self.climb, -up / self.descent))

    def weighted(self, accelerations: Floats) -> Floats:
        """As shares of the limit."""
        return accelerations / np.array([self.acceleration, self.acceleration, self.lift])


def cruising(segment: Segment, limits: Limits, gentleness: float = 1.0) -> tuple[Pace, float]:
    """For one from rest to rest: a pace, and about how long it must take. `gentleness` widens its corners."""
    steps = max(160, 6 * segment.path.pieces) if isinstance(segment.path, Spline) else 160
    even = np.linspace(0, 1, steps + 1)
    sigmas = (even + 3 * even**2 - 2 * even**3) / 2 if steps > 160 else (1 - np.cos(np.pi * even)) / 2
    path, turn = (
        segment.by_progress(sigmas),
        abs(segment.headings[1] - segment.headings[0]) / limits.turn_rate,
    )
    along, bending = limits.weighted(path[:, :, 1]), limits.weighted(path[:, :, 2])
    if np.abs(along).max() < 1e-9:
        return PACES["cruise"], turn * PACES["cruise"].steepest
    slownesses = [
        np.maximum(limits.slowness(path[:, :, 1]).max(axis=1), turn) ** 2,
        1.05 * _lengths(bending).max(axis=1),
        (1.3 * _lengths(path[:, :, 3]).max(axis=1) / limits.jerk) ** (2 / 3),
    ]
    caps = 1 / np.maximum(np.max(slownesses, axis=0), 1 / _QUICKEST)
    products = np.array(
        [(along * along).sum(axis=2) + 1e-18, (along * bending).sum(axis=2), (bending * bending).sum(axis=2)]
    )
    hardest = _lengths(path[:, :, 1]).max() / _lengths(along).max()  # m/s², in the direction of the move
    corner, slowing, best = (
        gentleness * hardest / limits.jerk,
        np.ones(len(sigmas)),
        (PACES["cruise"], math.inf),
    )
    for attempt in range(_ROUNDS):
        pace, duration = _rounded(sigmas, _quickest(sigmas, caps, products, slowing), corner)
        fractions = np.linspace(0, 1, 2 * len(pace.pieces) + 1)
        excesses = _excesses(segment, pace, duration, fractions, limits)
        excess = np.maximum(excesses.max(axis=0), turn * pace(fractions, 1) / duration)
        best = min(best, (pace, duration * float(excess.max())), key=lambda one: one[1])
        if excess.max() < 1.004:
            break
        if not attempt and excesses[2].max() > 1.1:  # as where speeding up turns straight into slowing down
            corner *= min(float(excesses[2].max()) ** 1.5, 2.0)
            continue
        near = maximum_filter1d(excess, 1 + 2 * math.ceil(len(excess) * corner / duration * 0.6))
        slowing *= np.interp(sigmas, pace(fractions), np.maximum(near, 1.0))
    return best


def _quickest(sigmas: Floats, caps: Floats, products: Floats, slowing: Floats) -> Floats:
    """σ' at each σ. `products` holds q'·q', q'·q'' and q''·q'' of each vehicle, in shares of the acceleration."""
    squares, gaps = np.concatenate([[0.0], (caps / slowing**2)[1:-1], [0.0]]), np.diff(sigmas)
    for way, places in ((1, range(len(gaps))), (-1, range(len(gaps), 0, -1))):
        for here in places:
            (a, b, c), x = products[:, here], squares[here]
            # The largest σ'' with |q' σ'' + q'' σ'²| within the limit.
            most = (
                (np.sqrt(np.maximum((b * x) ** 2 - a * (c * x * x - slowing[here] ** -4), 0)) - way * b * x)
                / a
            ).min()
            squares[here + way] = min(
                squares[here + way], x + 2 * max(most, 1e-12) * gaps[min(here, here + way)]
            )
    return np.sqrt(squares)


def _rounded(sigmas: Floats, rates: Floats, corner: float) -> tuple[Pace, float]:
    """Averaged over `corner` seconds. Also returns its duration."""
    spans = 2 * np.diff(sigmas) / (rates[:-1] + rates[1:])
    times = np.cumsum([0.0, *spans])
    count = math.ceil(np.clip(times[-1] / corner * _PIECES_IN_A_CORNER, 12, _MOST_PIECES))
    step, wanted = times[-1] / count, np.linspace(0, times[-1], count + 1)
    index = np.minimum(np.searchsorted(times, wanted, side="right") - 1, len(spans) - 1)
    elapsed = wanted - times[index]
    gone = sigmas[index] + elapsed * (rates[index] + elapsed * np.diff(rates)[index] / spans[index] / 2)
    width = min(max(corner / step, 1.0), _MOST_PIECES)
    window = np.append(np.ones(int(width)), [width % 1] if width % 1 > 1e-3 else [])
    gone = np.cumsum([0.0, *np.convolve(np.maximum(np.diff(gone), 0), window)])
    pace = Pace.through(gone / gone[-1])
    return pace, step * len(pace.pieces)


def _excesses(segment: Segment, pace: Pace, duration: float, fractions: Floats, limits: Limits) -> Floats:
    """Shape (3, K): how many times longer speed, acceleration and jerk would need the move to be."""
    motion = replace(segment, pace=pace, duration=duration).sample(fractions)
    shares = (
        limits.slowness(motion[:, :, 1]),
        _lengths(limits.weighted(motion[:, :, 2])),
        _lengths(motion[:, :, 3]) / limits.jerk,
    )
    return np.array([share.max(axis=1) ** (1 / order) for order, share in enumerate(shares, 1)])


def _lengths(vectors: Floats) -> Floats:
    return np.sqrt(np.einsum("...a,...a->...", vectors, vectors))
