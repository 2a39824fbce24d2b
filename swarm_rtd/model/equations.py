"""The physics and the control law, compiled. This is the only place where they are written.

They share a file because Numba's cache notices a change only in the file of the function it cached.
`x` is one vehicle's state and `u` its input, laid out as in `parts`. The pieces take and give tuples, and have
neither loops nor branches, so that the compiler can run several vehicles in each instruction.
"""

import math
from typing import NamedTuple

import numpy as np

from swarm_rtd.arrays import Floats, compiled, inlined
from swarm_rtd.model.parts import STATES

Triple = tuple[float, float, float]
Quadruple = tuple[float, float, float, float]
Values = tuple[float, ...]

# What acts on a vehicle unknown to its controller: an acceleration (3), the share of thrust that is gained (1),
# and roll and pitch acceleration for each newton of thrust (2).
UPSETS = 6
RK4_NODES = (0.0, 0.5, 0.5, 1.0)
RK4_WEIGHTS = (1 / 6, 1 / 3, 1 / 3, 1 / 6)
_SINE = tuple((-1) ** n / math.factorial(2 * n + 1) for n in range(10))
_COSINE = tuple((-1) ** n / math.factorial(2 * n) for n in range(10))

# `closed_loop` works on LANES vehicles at a time, with one row for each quantity. These are the first rows.
LANES = 64
_WIDTH = 8  # lanes are flown in multiples of this, so that none is left to scalar code
_WANTED, _UPSET, _ROTOR = STATES, STATES + 15, STATES + 15 + UPSETS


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


@inlined
def _series(c: Values, z: float) -> float:
    square = z * z
    even = c[0] + square * (c[2] + square * (c[4] + square * (c[6] + square * c[8])))
    return even + z * (c[1] + square * (c[3] + square * (c[5] + square * (c[7] + square * c[9]))))


@inlined
def _sine_cosine(angle: float) -> tuple[float, float]:
    """Within 1e-14. The C library's functions cannot be vectorised."""
    half_turns = np.floor(angle * (1 / math.pi) + 0.5)
    rest = angle - math.pi * half_turns
    sign = 1 - 2 * (half_turns - 2 * np.floor(0.5 * half_turns))
    return sign * rest * _series(_SINE, rest * rest), sign * _series(_COSINE, rest * rest)


@inlined
def _attitude(x: Values) -> Attitude:
    sr, cr = _sine_cosine(x[6])
    sp, cp = _sine_cosine(x[7])
    sy, cy = _sine_cosine(x[8])
    i = (cp * cy, cp * sy, -sp)
    j = (sr * sp * cy - cr * sy, sr * sp * sy + cr * cy, sr * cp)
    k = (cr * sp * cy + sr * sy, cr * sp * sy - sr * cy, cr * cp)
    rates = (x[9] - x[11] * sp, x[10] * cr + x[11] * sr * cp, -x[10] * sr + x[11] * cr * cp)
    return Attitude(sr, cr, sp, cp, i, j, k, rates)


@inlined
def _angular_acceleration(x: Values, a: Attitude, roll: float, pitch: float, yaw: float) -> Triple:
    """In body axes, for the given second derivatives of the Euler angles."""
    cross = x[10] * x[11]
    return (
        roll - yaw * a.sin_pitch - cross * a.cos_pitch,
        pitch * a.cos_roll + a.sin_roll * (yaw * a.cos_pitch - cross * a.sin_pitch) + x[9] * a.rates[2],
        -pitch * a.sin_roll + a.cos_roll * (yaw * a.cos_pitch - cross * a.sin_pitch) - x[9] * a.rates[1],
    )


@inlined
def _derivative(x: Values, a: Attitude, u: Quadruple, body: Body, upset: Values) -> Values:
    lift = x[12] * (1 + upset[3]) * (1 / body.mass)
    linear = lift * a.k[0] + upset[0], lift * a.k[1] + upset[1], lift * a.k[2] + upset[2] - body.gravity
    angular = u[1] + upset[4] * x[12], u[2] + upset[5] * x[12], u[3]
    return (x[3], x[4], x[5]) + linear + (x[9], x[10], x[11]) + angular + (x[13], u[0])  # noqa: RUF005


@inlined
def _wanted(target: Floats, axis: int, power: int, law: Law) -> float:
    """The target's part of v = K (z_d - z), or its derivative of the order `power`."""
    gains, total = (law.position, law.velocity, law.acceleration, law.jerk, law.snap_feedforward), 0.0
    for order in range(5 - power):
        total += gains[order] * target[order + power, axis]
    return total


@inlined
def _dot(left: Triple, right: Triple) -> float:
    return left[0] * right[0] + left[1] * right[1] + left[2] * right[2]


@inlined
def _control(x: Values, a: Attitude, wanted: Triple, law: Law) -> Quadruple:
    """u = M1⁻¹ (v - M2). In body axes M1 is triangular, so it is inverted in closed form."""
    thrust, thrust_rate = x[12], x[13]
    p, q, r = a.rates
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


@inlined
def _speeds_given(speeds: Quadruple, needs: Quadruple, coupling: tuple[float, float]) -> Quadruple:
    total, twist, roll, pitch = needs
    spin = speeds[1] + speeds[3] - speeds[0] - speeds[2]
    roll, pitch = roll + coupling[0] * spin, pitch + coupling[1] * spin
    odd, even = total - twist, total + twist
    return np.sqrt(odd - pitch), np.sqrt(even - roll), np.sqrt(odd + pitch), np.sqrt(even + roll)


@inlined
def _rotor_speeds(x: Values, a: Attitude, u: Quadruple, body: Body) -> Quadruple:
    """NaN where there are none. The gyroscopic torque depends on the speeds sought, and so weakly that two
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
    return _speeds_given(_speeds_given(speeds, needs, coupling), needs, coupling)


# fmt: off
@inlined
def _moved(x: Values, slope: Values, h: float) -> Values:
    return (
        x[0] + h * slope[0], x[1] + h * slope[1], x[2] + h * slope[2], x[3] + h * slope[3], x[4] + h * slope[4],
        x[5] + h * slope[5], x[6] + h * slope[6], x[7] + h * slope[7], x[8] + h * slope[8], x[9] + h * slope[9],
        x[10] + h * slope[10], x[11] + h * slope[11], x[12] + h * slope[12], x[13] + h * slope[13],
    )
# fmt: on


@inlined
def _three(values: Floats, first: int, stride: int) -> Triple:
    return values[first], values[first + stride], values[first + 2 * stride]


@inlined
def _six(values: Floats, first: int, stride: int) -> Values:
    return _three(values, first, stride) + _three(values, first + 3 * stride, stride)


@inlined
def _state(values: Floats, first: int, stride: int) -> Values:
    last = values[first + 12 * stride], values[first + 13 * stride]
    return _six(values, first, stride) + _six(values, first + 6 * stride, stride) + last


@compiled
def derivatives(state: Floats, control: Floats, body: Body, upsets: Floats) -> Floats:
    out = np.zeros_like(state)
    for n in range(len(state)):
        x, u = _state(state[n], 0, 1), control[n]
        slope = _derivative(x, _attitude(x), (u[0], u[1], u[2], u[3]), body, _six(upsets[n], 0, 1))
        for i in range(STATES):
            out[n, i] = slope[i]
    return out


@compiled
def controls(state: Floats, targets: Floats, law: Law) -> Floats:
    out = np.empty((len(state), 4))
    for n in range(len(state)):
        x, target = _state(state[n], 0, 1), targets[n]
        wanted = _wanted(target, 0, 0, law), _wanted(target, 1, 0, law), _wanted(target, 2, 0, law)
        out[n, 0], out[n, 1], out[n, 2], out[n, 3] = _control(x, _attitude(x), wanted, law)
    return out


@compiled
def rotor_speeds(state: Floats, control: Floats, body: Body) -> Floats:
    out = np.empty((len(state), 4))
    for n in range(len(state)):
        x, u = _state(state[n], 0, 1), control[n]
        speeds = _rotor_speeds(x, _attitude(x), (u[0], u[1], u[2], u[3]), body)
        for rotor in range(4):
            out[n, rotor] = np.inf if np.isnan(sum(speeds)) else speeds[rotor]
    return out


@compiled
def carried(targets: Floats, elapsed: Floats) -> Floats:
    """Each target, (N, 5, 3), moved on by its own `elapsed` seconds along its Taylor series."""
    out = np.empty_like(targets)
    for n in range(len(targets)):
        for axis in range(3):
            for order in range(5):
                value = targets[n, 4, axis]
                for lower in range(3, order - 1, -1):
                    value = targets[n, lower, axis] + value * elapsed[n] / (lower - order + 1)
                out[n, order, axis] = value
    return out


@inlined
def _wanted_at(work: Floats, lane: int, t: float) -> Triple:
    first = _WANTED * LANES + lane
    return _taylor(work, first, t), _taylor(work, first + 5 * LANES, t), _taylor(work, first + 10 * LANES, t)


@inlined
def _taylor(work: Floats, first: int, t: float) -> float:
    tail = work[first + 3 * LANES] + t * (1 / 4) * work[first + 4 * LANES]
    return work[first] + t * (work[first + LANES] + t / 2 * (work[first + 2 * LANES] + t * (1 / 3) * tail))


@inlined
def _slope(x: Values, wanted: Triple, upset: Values, body: Body, law: Law) -> Values:
    attitude = _attitude(x)
    return _derivative(x, attitude, _control(x, attitude, wanted, law), body, upset)


@inlined
def _step(work: Floats, lane: int, t: float, h: float, body: Body, law: Law) -> None:
    """One RK4 step of one vehicle, from `t` seconds into the period."""
    x, upset = _state(work, lane, LANES), _six(work, _UPSET * LANES + lane, LANES)
    attitude, halfway = _attitude(x), _wanted_at(work, lane, t + h / 2)
    u = _control(x, attitude, _wanted_at(work, lane, t), law)
    w1, w2, w3, w4 = _rotor_speeds(x, attitude, u, body)
    top = np.inf if np.isnan(w1 + w2 + w3 + w4) else max(w1, w2, w3, w4)
    work[_ROTOR * LANES + lane] = max(work[_ROTOR * LANES + lane], top)
    k1 = _derivative(x, attitude, u, body, upset)
    k2 = _slope(_moved(x, k1, h / 2), halfway, upset, body, law)
    k3 = _slope(_moved(x, k2, h / 2), halfway, upset, body, law)
    k4 = _slope(_moved(x, k3, h), _wanted_at(work, lane, t + h), upset, body, law)
    x = _moved(x, _moved(_moved(k1, k4, 1.0), _moved(k2, k3, 1.0), 2.0), h / 6)
    _put(work, lane, x[0], x[1], x[2], x[3], x[4], x[5], x[6])
    _put(work, lane + 7 * LANES, x[7], x[8], x[9], x[10], x[11], x[12], x[13])


@inlined
def _put(work: Floats, at: int, a: float, b: float, c: float, d: float, e: float, f: float, g: float) -> None:
    work[at], work[at + LANES], work[at + 2 * LANES], work[at + 3 * LANES] = a, b, c, d
    work[at + 4 * LANES], work[at + 5 * LANES], work[at + 6 * LANES] = e, f, g


@compiled
def closed_loop(
    state: Floats,
    targets: Floats,
    upsets: Floats,
    timing: tuple[float, int],
    body: Body,
    law: Law,
    share: tuple[int, int],
    out: tuple[Floats, Floats],
) -> None:
    """Fly the vehicles in range(*share) for K periods, each of timing = (step, steps) RK4 steps.

    Targets (K, N, 5, 3) hold at the start of each period. Upsets are (K, N, UPSETS), or (0, 0, UPSETS) for none.
    `out` takes the states at the end of each period, (K, N, 14), and the top rotor speed in it, (K, N).
    """
    (step, steps), (states, rotors) = timing, out
    work = np.zeros((_ROTOR + 1) * LANES)
    for first in range(share[0], share[1], LANES):
        count = min(LANES, share[1] - first)
        for lane in range(count):
            for i in range(STATES):
                work[i * LANES + lane] = state[first + lane, i]
        for period in range(len(targets)):
            for lane in range(count):
                for axis in range(3):
                    for power in range(5):
                        wanted = _wanted(targets[period, first + lane], axis, power, law)
                        work[(_WANTED + 5 * axis + power) * LANES + lane] = wanted
                for i in range(UPSETS if len(upsets) else 0):
                    work[(_UPSET + i) * LANES + lane] = upsets[period, first + lane, i]
                work[_ROTOR * LANES + lane] = 0.0
            for index in range(steps):
                for lane in range(min(-(-count // _WIDTH) * _WIDTH, LANES)):
                    _step(work, lane, index * step, step, body, law)
            for lane in range(count):
                rotors[period, first + lane] = work[_ROTOR * LANES + lane]
                for i in range(STATES):
                    states[period, first + lane, i] = work[i * LANES + lane]
