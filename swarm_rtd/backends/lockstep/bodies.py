"""Rigid bodies with four lagging rotors, on their feet or in the air.

A state is position (3) and velocity (3) in the world frame, the quaternion w, x, y, z that turns the body's forward,
left and up into it, the angular velocity in body axes (3), and the rotor speeds (4). The reference model's Euler
angles cannot tumble, and its thrust has no motors behind it, so only the vehicle's constants are shared with it.
"""

import math

import numpy as np

from swarm_rtd.arrays import Floats, native
from swarm_rtd.backends.lockstep.airframe import ROTORS, Airframe

STATES = 17
ATTITUDE, RATES, SPEEDS = slice(6, 10), slice(10, 13), slice(13, 17)
SPIN_UP, SPIN_DOWN = 0.0125, 0.025  # s, the time constants of the x500's motors
# The share of its thrust that a rotor loses to air that comes down at its own induced speed, by blade elements
# and momentum for a small propeller.
INFLOW_LOSS = 0.25
_FINEST = 0.002  # s: a step is taken in parts of at most this
_LEGS = 60.0  # rad/s at which a vehicle would bounce on them; they are critically damped
_TRAVEL = 0.03  # m that they give at most
_FRICTION, _GRIP = 0.8, 100.0  # the second in 1/s, by which a foot that does not slip is held


def standing(pads: Floats) -> Floats:
    """Level, at rest and facing east."""
    state = np.zeros((len(pads), STATES))
    state[:, :3], state[:, 6] = pads, 1.0
    return state


@native
def turned(state: Floats, n: int, sign: float, x: float, y: float, z: float) -> tuple[float, float, float]:
    """A vector from the body axes of vehicle n into the world frame, or back if `sign` is -1."""
    w, a, b, c = sign * state[n, 6], state[n, 7], state[n, 8], state[n, 9]
    i, j, k = 2 * (b * z - c * y), 2 * (c * x - a * z), 2 * (a * y - b * x)
    return x + w * i + b * k - c * j, y + w * j + c * i - a * k, z + w * k + a * j - b * i


@native
def advance(
    state: Floats,
    wanted: Floats,
    frame: Airframe,
    masses: Floats,
    strengths: Floats,
    wind: Floats,
    inflow: Floats,
    kicks: Floats,
    felt: Floats,
    step: float,
) -> None:
    """Go on by `step` seconds, in place. Fills `felt`, (N, 3), with what a perfect accelerometer would say of it.

    For each rotor, (N, 4): `wanted` is the share of its top speed that its motor makes for, `strengths` the share
    of its thrust that it has, and `inflow` the m/s at which air comes down on it. `masses`, (N,), are shares of the
    airframe's. `wind` is the acceleration that the air gives a vehicle that hovers still, and `kicks` are changes of
    velocity from elsewhere: both (N, 3).
    """
    parts = math.ceil(step / _FINEST - 1e-9)
    h, reach = step / parts, frame.arm * math.sqrt(0.5)
    rising, falling = 1 - math.exp(-h / SPIN_UP), 1 - math.exp(-h / SPIN_DOWN)
    for n in range(len(state)):
        mass = frame.mass * masses[n]
        felt[n, 0] = felt[n, 1] = felt[n, 2] = 0.0
        for _ in range(parts):
            thrust = roll = pitch = yaw = spin = total = 0.0
            for m in range(4):
                speed, goal = state[n, 13 + m], frame.top_speed * wanted[n, m]
                speed += (goal - speed) * (rising if goal > speed else falling)
                state[n, 13 + m] = speed
                stolen = INFLOW_LOSS * frame.hover_speed * inflow[n, m] / frame.induced
                lift = strengths[n, m] * frame.thrust_coefficient * speed * (speed - stolen)
                forwards, leftwards, turn = ROTORS[m]
                thrust, roll = thrust + lift, roll + reach * leftwards * lift
                pitch -= reach * forwards * lift
                yaw -= turn * strengths[n, m] * frame.torque_coefficient * speed * speed
                spin, total = spin + turn * speed, total + speed
            share = total / (4 * frame.hover_speed * masses[n])
            ax, ay, _az = turned(
                state,
                n,
                -1.0,
                wind[n, 0] - frame.drag * state[n, 3],
                wind[n, 1] - frame.drag * state[n, 4],
                wind[n, 2] - frame.drag * state[n, 5],
            )
            ax, ay, az = turned(state, n, 1.0, share * ax, share * ay, thrust / mass)
            ax, ay, az = ax + kicks[n, 0] / step, ay + kicks[n, 1] / step, az + kicks[n, 2] / step
            if state[n, 2] < frame.radius:
                fx, fy, fz, tx, ty, tz = _feet(state, n, frame)
                ax, ay, az = ax + fx, ay + fy, az + fz
                roll, pitch, yaw = roll + frame.mass * tx, pitch + frame.mass * ty, yaw + frame.mass * tz
            # From any height, the legs stop it within their travel.
            az = max(az, frame.gravity - (state[n, 5] + max(state[n, 2] + _TRAVEL, 0.0) / h) / h)
            fx, fy, fz = turned(state, n, -1.0, ax, ay, az)
            felt[n, 0] += fx / parts
            felt[n, 1] += fy / parts
            felt[n, 2] += fz / parts
            for axis, acceleration in enumerate((ax, ay, az - frame.gravity)):
                state[n, axis] += h * (state[n, 3 + axis] + 0.5 * h * acceleration)
                state[n, 3 + axis] += h * acceleration
            state[n, 2] = max(state[n, 2], -_TRAVEL)
            _rotate(state, n, frame, roll, pitch, yaw, frame.rotor_inertia * spin, h)


@native
def _feet(state: Floats, n: int, frame: Airframe) -> tuple[float, float, float, float, float, float]:
    """For each kilogram: the ground's force in the world frame, and its torque in body axes.

    The feet are level with the centre, which so rests at z = 0. They stand as wide as the mass is spread, so that
    rocking is no quicker than bouncing.
    """
    spread = math.sqrt(min(frame.inertia_x, frame.inertia_y, frame.inertia_z / 2) / frame.mass)
    p, q, r = state[n, 10], state[n, 11], state[n, 12]
    fx = fy = fz = tx = ty = tz = 0.0
    for m in range(4):
        x, y = spread * ROTORS[m][0], spread * ROTORS[m][1]
        depth = frame.gravity / _LEGS**2 - state[n, 2] - turned(state, n, 1.0, x, y, 0.0)[2]
        vx, vy, vz = turned(state, n, 1.0, -r * y, r * x, p * y - q * x)
        vx, vy, vz = vx + state[n, 3], vy + state[n, 4], vz + state[n, 5]
        up = (_LEGS**2 * depth - 2 * _LEGS * vz) / 4
        if depth > 0 and up > 0:
            grip = min(_GRIP / 4, _FRICTION * up / (math.sqrt(vx * vx + vy * vy) + 1e-12))
            fx, fy, fz = fx - grip * vx, fy - grip * vy, fz + up
            a, b, c = turned(state, n, -1.0, -grip * vx, -grip * vy, up)
            tx, ty, tz = tx + y * c, ty - x * c, tz + x * b - y * a
    return fx, fy, fz, tx, ty, tz


@native
def _rotate(
    state: Floats, n: int, frame: Airframe, roll: float, pitch: float, yaw: float, spin: float, h: float
) -> None:
    """Euler's equations by the midpoint rule, under these torques and with the rotors' momentum `spin`."""
    p, q, r = state[n, 10], state[n, 11], state[n, 12]
    dp = dq = dr = 0.0
    for _ in range(3):
        a, b, c = p + dp / 2, q + dq / 2, r + dr / 2
        dp = h * (roll - b * ((frame.inertia_z - frame.inertia_y) * c + spin)) / frame.inertia_x
        dq = h * (pitch + a * ((frame.inertia_z - frame.inertia_x) * c + spin)) / frame.inertia_y
        dr = h * (yaw - a * b * (frame.inertia_y - frame.inertia_x)) / frame.inertia_z
    state[n, 10], state[n, 11], state[n, 12] = p + dp, q + dq, r + dr
    a, b, c = h / 2 * (p + dp / 2), h / 2 * (q + dq / 2), h / 2 * (r + dr / 2)
    w, x, y, z = state[n, 6], state[n, 7], state[n, 8], state[n, 9]
    w, x, y, z = (
        w - x * a - y * b - z * c,
        x + w * a + y * c - z * b,
        y + w * b + z * a - x * c,
        z + w * c + x * b - y * a,
    )
    scale = 1 / math.sqrt(w * w + x * x + y * y + z * z)
    state[n, 6], state[n, 7], state[n, 8], state[n, 9] = scale * w, scale * x, scale * y, scale * z
