"""The physics and the control law, compiled. This is the only place where they are written.

They share a file because Numba's cache notices a change only in the file of the function it cached.
`x` is one vehicle's state and `u` its input, laid out as in `parts`.
"""

import math
from typing import NamedTuple

import numpy as np

from swarm_rtd.arrays import Floats, compiled
from swarm_rtd.model.parts import STATES

Triple = tuple[float, float, float]
Quadruple = tuple[float, float, float, float]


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


@compiled
def _attitude(x: Floats) -> Attitude:
    sr, cr = math.sin(x[6]), math.cos(x[6])
    sp, cp = math.sin(x[7]), math.cos(x[7])
    sy, cy = math.sin(x[8]), math.cos(x[8])
    i = (cp * cy, cp * sy, -sp)
    j = (sr * sp * cy - cr * sy, sr * sp * sy + cr * cy, sr * cp)
    k = (cr * sp * cy + sr * sy, cr * sp * sy - sr * cy, cr * cp)
    rates = (x[9] - x[11] * sp, x[10] * cr + x[11] * sr * cp, -x[10] * sr + x[11] * cr * cp)
    return Attitude(sr, cr, sp, cp, i, j, k, rates)


@compiled
def _angular_acceleration(x: Floats, a: Attitude, roll: float, pitch: float, yaw: float) -> Triple:
    """In body axes, for the given second derivatives of the Euler angles."""
    cross = x[10] * x[11]
    return (
        roll - yaw * a.sin_pitch - cross * a.cos_pitch,
        pitch * a.cos_roll + a.sin_roll * (yaw * a.cos_pitch - cross * a.sin_pitch) + x[9] * a.rates[2],
        -pitch * a.sin_roll + a.cos_roll * (yaw * a.cos_pitch - cross * a.sin_pitch) - x[9] * a.rates[1],
    )


@compiled
def _derivative(x: Floats, a: Attitude, u: Quadruple, body: Body, out: Floats) -> None:
    for axis in range(3):
        out[axis] = x[3 + axis]
        out[3 + axis] = x[12] * a.k[axis] / body.mass
        out[6 + axis] = x[9 + axis]
        out[9 + axis] = u[1 + axis]
    out[5] -= body.gravity
    out[12] = x[13]
    out[13] = u[0]


@compiled
def _control(x: Floats, a: Attitude, target: Floats, law: Law) -> Quadruple:
    """u = M1⁻¹ (v - M2). In body axes M1 is triangular, so it is inverted in closed form."""
    thrust, thrust_rate = x[12], x[13]
    p, q, r = a.rates
    along_i = along_j = along_k = 0.0
    for axis in range(3):
        acceleration = thrust * a.k[axis] / law.mass - (law.gravity if axis == 2 else 0.0)
        jerk = (thrust_rate * a.k[axis] + thrust * (q * a.i[axis] - p * a.j[axis])) / law.mass
        snap = (
            law.position * (target[0, axis] - x[axis])
            + law.velocity * (target[1, axis] - x[3 + axis])
            + law.acceleration * (target[2, axis] - acceleration)
            + law.jerk * (target[3, axis] - jerk)
            + law.snap_feedforward * target[4, axis]
        )
        along_i += law.mass * snap * a.i[axis]
        along_j += law.mass * snap * a.j[axis]
        along_k += law.mass * snap * a.k[axis]
    p_rate = q * r - (along_j + 2 * thrust_rate * p) / thrust
    q_rate = (along_i - 2 * thrust_rate * q) / thrust - p * r
    yaw = -law.yaw * x[8] - law.yaw_rate * x[11]
    unforced = _angular_acceleration(x, a, 0.0, 0.0, yaw)
    return along_k + thrust * (p * p + q * q), p_rate - unforced[0], (q_rate - unforced[1]) / a.cos_roll, yaw


@compiled
def _rotor_speeds(x: Floats, a: Attitude, u: Quadruple, body: Body) -> Quadruple:
    """The gyroscopic torque depends on the speeds sought, so they are found by fixed-point steps."""
    p, q, r = a.rates
    p_rate, q_rate, r_rate = _angular_acceleration(x, a, u[1], u[2], u[3])
    torque_x = body.inertia_x * p_rate + (body.inertia_z - body.inertia_y) * q * r
    torque_y = body.inertia_y * q_rate + (body.inertia_x - body.inertia_z) * p * r
    torque_z = body.inertia_z * r_rate + (body.inertia_y - body.inertia_x) * p * q
    total, twist = x[12] / (4 * body.thrust_coefficient), torque_z / (4 * body.torque_coefficient)
    lever = 2 * body.thrust_coefficient * body.arm_length
    spin = 0.0
    for _ in range(20):
        roll = (torque_x + body.rotor_inertia * spin * q) / lever
        pitch = (torque_y - body.rotor_inertia * spin * p) / lever
        if not (total - twist >= abs(pitch) and total + twist >= abs(roll)):
            break
        w1, w3 = math.sqrt(total - twist - pitch), math.sqrt(total - twist + pitch)
        w2, w4 = math.sqrt(total + twist - roll), math.sqrt(total + twist + roll)
        previous, spin = spin, w2 + w4 - w1 - w3
        if abs(spin - previous) < 1e-6:
            return w1, w2, w3, w4
    return math.inf, math.inf, math.inf, math.inf


@compiled
def derivatives(state: Floats, control: Floats, body: Body) -> Floats:
    out = np.zeros_like(state)
    for n in range(len(state)):
        u = control[n]
        _derivative(state[n], _attitude(state[n]), (u[0], u[1], u[2], u[3]), body, out[n])
    return out


@compiled
def controls(state: Floats, targets: Floats, law: Law) -> Floats:
    out = np.empty((len(state), 4))
    for n in range(len(state)):
        out[n, 0], out[n, 1], out[n, 2], out[n, 3] = _control(state[n], _attitude(state[n]), targets[n], law)
    return out


@compiled
def rotor_speeds(state: Floats, control: Floats, body: Body) -> Floats:
    out = np.empty((len(state), 4))
    for n in range(len(state)):
        u = control[n]
        speeds = _rotor_speeds(state[n], _attitude(state[n]), (u[0], u[1], u[2], u[3]), body)
        out[n, 0], out[n, 1], out[n, 2], out[n, 3] = speeds
    return out


@compiled
def _carry(target: Floats, elapsed: float, out: Floats) -> None:
    for axis in range(3):
        for order in range(5):
            value = target[4, axis]
            for lower in range(3, order - 1, -1):
                value = target[lower, axis] + value * elapsed / (lower - order + 1)
            out[order, axis] = value


@compiled
def carried(targets: Floats, elapsed: Floats) -> Floats:
    """Each target, (N, 5, 3), moved on by its own `elapsed` seconds along its Taylor series."""
    out = np.empty_like(targets)
    for n in range(len(targets)):
        _carry(targets[n], elapsed[n], out[n])
    return out


RK4_NODES = (0.0, 0.5, 0.5, 1.0)
RK4_WEIGHTS = (1 / 6, 1 / 3, 1 / 3, 1 / 6)


@compiled
def closed_loop(
    state: Floats, targets: Floats, step: float, steps: int, body: Body, law: Law
) -> tuple[Floats, Floats]:
    """Fly K periods of `steps` RK4 steps, with targets (K, N, 5, 3) given at the start of each.

    Returns the states at the end of each period, (K, N, 14), and the top rotor speed in it, (K, N).
    """
    periods, count = targets.shape[:2]
    states, rotors = np.empty((periods, count, STATES)), np.zeros((periods, count))
    x, start, stage = np.empty(STATES), np.empty(STATES), np.empty(STATES)
    slope, target = np.zeros(STATES), np.empty((5, 3))
    for n in range(count):
        for i in range(STATES):
            x[i] = state[n, i]
        for period in range(periods):
            for index in range(steps):
                for i in range(STATES):
                    start[i], slope[i] = x[i], 0.0
                for node in range(4):
                    for i in range(STATES):
                        stage[i] = start[i] + RK4_NODES[node] * step * slope[i]
                    if node != 2:
                        _carry(targets[period, n], (index + RK4_NODES[node]) * step, target)
                    attitude = _attitude(stage)
                    u = _control(stage, attitude, target, law)
                    _derivative(stage, attitude, u, body, slope)
                    if node == 0:
                        rotors[period, n] = max(
                            rotors[period, n], max(_rotor_speeds(stage, attitude, u, body))
                        )
                    for i in range(STATES):
                        x[i] += RK4_WEIGHTS[node] * step * slope[i]
            for i in range(STATES):
                states[period, n, i] = x[i]
    return states, rotors
