"""The physics and the control law. This is the only place where they are written.

`x` is one vehicle's state and `u` its input, laid out as in `parts`. The pieces have no branches, so that `lanes` can
run several vehicles in each instruction.
"""

import math
import operator
from collections.abc import Callable, Sequence
from functools import cache, reduce
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from swarm_rtd.arrays import Floats
from swarm_rtd.cores import in_shares
from swarm_rtd.model.lanes import Kernel
from swarm_rtd.model.parts import STATES

Number: TypeAlias = Any  # a Lane, or a float
Triple = tuple[Number, Number, Number]
Quadruple = tuple[Number, Number, Number, Number]
Values = Sequence[Number]

# What acts on a vehicle unknown to its controller: an acceleration (3), the share of thrust that is gained (1),
# and roll and pitch acceleration for each newton of thrust (2).
UPSETS = 6
_CALM = (0.0,) * UPSETS
RK4_NODES = (0.0, 0.5, 0.5, 1.0)
RK4_WEIGHTS = (1 / 6, 1 / 3, 1 / 3, 1 / 6)
_SINE = tuple((-1) ** n / math.factorial(2 * n + 1) for n in range(10))
_COSINE = tuple((-1) ** n / math.factorial(2 * n) for n in range(10))


class Body(NamedTuple):
    mass: float
    gravity: float
    arm_length: float
    inertia_x: float
    inertia_y: float
    inertia_z: float
    rotor_inertia: float
    thrust_coefficient: float
    torque_coefficient: float


class Law(NamedTuple):
    """What the controller believes about the vehicle, and its gains on each error."""

    mass: float
    gravity: float
    position: float
    velocity: float
    acceleration: float
    jerk: float
    snap_feedforward: float
    yaw: float
    yaw_rate: float
    integral: float = 0.0


class Attitude(NamedTuple):
    """What the equations below need of the Euler angles, worked out once."""

    sin_roll: float
    cos_roll: float
    sin_pitch: float
    cos_pitch: float
    i: Triple  # the body axes in the world frame
    j: Triple
    k: Triple
    rates: Triple  # angular velocity in body axes


def _series(c: Values, z: Number) -> Number:
    square = z * z
    even = c[0] + square * (c[2] + square * (c[4] + square * (c[6] + square * c[8])))
    return even + z * (c[1] + square * (c[3] + square * (c[5] + square * (c[7] + square * c[9]))))


def _sine_cosine(angle: Number) -> tuple[Number, Number]:
    """Within 1e-14. The C library's functions cannot be vectorised."""
    half_turns = (angle * (1 / math.pi) + 0.5).floor()
    rest = angle - math.pi * half_turns
    sign = 1 - 2 * (half_turns - 2 * (0.5 * half_turns).floor())
    return sign * rest * _series(_SINE, rest * rest), sign * _series(_COSINE, rest * rest)


def _attitude(x: Values) -> Attitude:
    sr, cr = _sine_cosine(x[6])
    sp, cp = _sine_cosine(x[7])
    sy, cy = _sine_cosine(x[8])
    i = (cp * cy, cp * sy, -sp)
    j = (sr * sp * cy - cr * sy, sr * sp * sy + cr * cy, sr * cp)
    k = (cr * sp * cy + sr * sy, cr * sp * sy - sr * cy, cr * cp)
    rates = (x[9] - x[11] * sp, x[10] * cr + x[11] * sr * cp, -x[10] * sr + x[11] * cr * cp)
    return Attitude(sr, cr, sp, cp, i, j, k, rates)


def _angular_acceleration(x: Values, a: Attitude, roll: float, pitch: float, yaw: float) -> Triple:
    """In body axes, for the given second derivatives of the Euler angles."""
    cross = x[10] * x[11]
    return (
        roll - yaw * a.sin_pitch - cross * a.cos_pitch,
        pitch * a.cos_roll + a.sin_roll * (yaw * a.cos_pitch - cross * a.sin_pitch) + x[9] * a.rates[2],
        -pitch * a.sin_roll + a.cos_roll * (yaw * a.cos_pitch - cross * a.sin_pitch) - x[9] * a.rates[1],
    )


def _derivative(x: Values, a: Attitude, u: Values, body: Body, upset: Values) -> Values:
    lift = x[12] * (1 + upset[3]) * (1 / body.mass)
    linear = lift * a.k[0] + upset[0], lift * a.k[1] + upset[1], lift * a.k[2] + upset[2] - body.gravity
    angular = u[1] + upset[4] * x[12], u[2] + upset[5] * x[12], u[3]
    return [*x[3:6], *linear, *x[9:12], *angular, x[13], u[0]]


def _wanted(target: Values, law: Law, elapsed: Number | None = None) -> Values:
    """The target's part of v = K (z_d - z) on each axis, `elapsed` seconds after it was given."""
    gains = law.position, law.velocity, law.acceleration, law.jerk, law.snap_feedforward
    series = [
        [reduce(operator.add, map(operator.mul, gains, target[3 * power + axis :: 3])) for power in range(5)]
        for axis in range(3)
    ]
    return [own[0] if elapsed is None else _taylor(own, elapsed) for own in series]


def _taylor(derivatives: Values, elapsed: Number) -> Number:
    value = derivatives[-1]
    for order in range(len(derivatives) - 1, 0, -1):
        value = derivatives[order - 1] + value * (elapsed * (1 / order))
    return value


def _dot(left: Triple, right: Triple) -> float:
    return left[0] * right[0] + left[1] * right[1] + left[2] * right[2]


def _control(x: Values, a: Attitude, wanted: Values, law: Law) -> Quadruple:
    """u = M1⁻¹ (v - M2). In body axes M1 is triangular, so it is inverted in closed form."""
    thrust, thrust_rate = x[12], x[13]
    p, q, r = a.rates
    if len(x) > STATES:  # then the last three are the integral of the error
        wanted = [one + law.integral * total for one, total in zip(wanted, x[-3:], strict=True)]
    snap = (
        wanted[0] - law.position * x[0] - law.velocity * x[3],
        wanted[1] - law.position * x[1] - law.velocity * x[4],
        wanted[2] - law.position * x[2] - law.velocity * x[5] + law.acceleration * law.gravity,
    )
    # Mass times jerk is (thrust q, -thrust p, thrust_rate) in body axes, and mass times lift is (0, 0, thrust).
    along_i = law.mass * _dot(snap, a.i) - law.jerk * thrust * q
    along_j = law.mass * _dot(snap, a.j) + law.jerk * thrust * p
    along_k = law.mass * _dot(snap, a.k) - law.jerk * thrust_rate - law.acceleration * thrust
    per_thrust = 1 / thrust
    p_rate = q * r - (along_j + 2 * thrust_rate * p) * per_thrust
    q_rate = (along_i - 2 * thrust_rate * q) * per_thrust - p * r
    yaw = -law.yaw * x[8] - law.yaw_rate * x[11]
    unforced = _angular_acceleration(x, a, 0.0, 0.0, yaw)
    return along_k + thrust * (p * p + q * q), p_rate - unforced[0], (q_rate - unforced[1]) / a.cos_roll, yaw


def _speeds_given(speeds: Quadruple, needs: Quadruple, coupling: tuple[float, float]) -> Quadruple:
    total, twist, roll, pitch = needs
    spin = speeds[1] + speeds[3] - speeds[0] - speeds[2]
    roll, pitch = roll + coupling[0] * spin, pitch + coupling[1] * spin
    odd, even = total - twist, total + twist
    return (odd - pitch).sqrt(), (even - roll).sqrt(), (odd + pitch).sqrt(), (even + roll).sqrt()


def _rotor_speeds(x: Values, a: Attitude, u: Values, body: Body) -> Values:
    """Infinite where there are none. The gyroscopic torque depends on the speeds sought, and so weakly that two
    fixed-point steps settle it.
    """
    p, q, r = a.rates
    p_rate, q_rate, r_rate = _angular_acceleration(x, a, u[1], u[2], u[3])
    per_torque = 1 / (2 * body.thrust_coefficient * body.arm_length)
    needs = (
        x[12] * (0.25 / body.thrust_coefficient),
        (body.inertia_z * r_rate + (body.inertia_y - body.inertia_x) * p * q)
        * (0.25 / body.torque_coefficient),
        (body.inertia_x * p_rate + (body.inertia_z - body.inertia_y) * q * r) * per_torque,
        (body.inertia_y * q_rate + (body.inertia_x - body.inertia_z) * p * r) * per_torque,
    )
    coupling = body.rotor_inertia * per_torque * q, -body.rotor_inertia * per_torque * p
    speeds = _speeds_given((0.0, 0.0, 0.0, 0.0), needs, coupling)
    speeds = _speeds_given(_speeds_given(speeds, needs, coupling), needs, coupling)
    return [reduce(operator.add, speeds).if_at_least(0.0, speed, math.inf) for speed in speeds]


def _step(
    constants: Values, index: Number, before: Values, target: Values, upset: Values | None = None
) -> Values:
    """One RK4 step. After the state comes the top rotor speed in the period so far."""
    h, body, law = constants[0], Body(*constants[1:10]), Law(*constants[10:])
    (*x, top), t = before, index * h

    def slope(x: Values, elapsed: Number) -> Values:
        a = _attitude(x)
        errors = [_taylor(target[axis::3], elapsed) - x[axis] for axis in range(len(x) - STATES)]
        return [
            *_derivative(x, a, _control(x, a, _wanted(target, law, elapsed), law), body, upset or _CALM),
            *errors,
        ]

    def moved(slope: Values, by: Number) -> Values:
        return [value + by * rate for value, rate in zip(x, slope, strict=True)]

    top, a = index.if_at_least(1.0, top, 0.0), _attitude(x)
    for speed in _rotor_speeds(x, a, _control(x, a, _wanted(target, law, t), law), body):
        top = speed.if_at_least(top, speed, top)
    k1 = slope(x, t)
    k2 = slope(moved(k1, h * 0.5), t + h * 0.5)
    k3 = slope(moved(k2, h * 0.5), t + h * 0.5)
    k4 = slope(moved(k3, h), t + h)
    return [
        *moved([a + d + 2 * (b + c) for a, b, c, d in zip(k1, k2, k3, k4, strict=True)], h * (1 / 6)),
        top,
    ]


@cache
def _stepper(states: int, upset: bool) -> Kernel:
    return Kernel(_step, 1 + len(Body._fields) + len(Law._fields), states + 1, 15, *[UPSETS] * upset)


def closed_loop(
    state: Floats,
    targets: Floats,
    upsets: Floats | None,
    timing: tuple[float, int],
    body: Body,
    law: Law,
    shares: int,
) -> tuple[Floats, Floats]:
    """Fly K periods, each of timing = (step, steps) RK4 steps, on so many threads.

    Targets (K, N, 5, 3) hold at the start of each period, and upsets (K, N, UPSETS) throughout. Returns the states
    at the end of each period, (K, N, states), and the top rotor speed in it, (K, N).
    """
    start = np.column_stack([state, np.zeros(len(state))])
    out = np.empty((len(targets), *start.shape))
    inputs = [np.ascontiguousarray(given) for given in (targets, upsets) if given is not None]
    kernel, constants = _stepper(state.shape[1], upsets is not None), (timing[0], *body, *law)
    in_shares(lambda share: kernel(constants, start, inputs, out, timing[1], share), len(state), shares)
    return out[..., :-1], out[..., -1]


def _each(function: Callable[..., Values], results: int) -> Callable[..., Floats]:
    """For all vehicles: from constants and arrays of shape (N, ...) to one of shape (N, results)."""

    @cache
    def kernel(constants: int, *widths: int) -> Kernel:
        return Kernel(lambda fixed, _, __, *rows: function(fixed, *rows), constants, results, *widths)

    def apply(constants: Sequence[float], *arrays: Floats) -> Floats:
        out = np.zeros((1, count := len(arrays[0]), results))
        widths = (math.prod(array.shape[1:]) for array in arrays)
        kernel(len(constants), *widths)(constants, out, arrays, out, 1, (0, count))
        return out[0]

    return apply


_derivatives = _each(lambda body, x, u, upset: _derivative(x, _attitude(x), u, Body(*body), upset), STATES)
_controls = _each(lambda law, x, target: _control(x, _attitude(x), _wanted(target, Law(*law)), Law(*law)), 4)
_speeds = _each(lambda body, x, u: _rotor_speeds(x, _attitude(x), u, Body(*body)), 4)
_carried = _each(lambda _, target, t: [_taylor(target[place::3], t[0]) for place in range(15)], 15)


def derivatives(state: Floats, control: Floats, body: Body, upsets: Floats) -> Floats:
    """As wide as `state`, with zeros for whatever it has beyond the quadcopter's own."""
    out = np.zeros(state.shape)
    out[:, :STATES] = _derivatives(body, state, control, upsets)
    return out


def controls(state: Floats, targets: Floats, law: Law) -> Floats:
    return _controls(law, state if law.integral else state[:, :STATES], targets)


def rotor_speeds(state: Floats, control: Floats, body: Body) -> Floats:
    return _speeds(body, state, control)


def carried(targets: Floats, elapsed: Floats) -> Floats:
    """Each target, (N, 5, 3), moved on by its own `elapsed` seconds along its Taylor series."""
    return _carried((), targets, elapsed).reshape(-1, 5, 3)
