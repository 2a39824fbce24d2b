"""Position to snap along a segment, in closed form.

Every quantity is carried as a jet: its first five Taylor coefficients in time. Sums, products and sines of
jets are exact, so no derivative is ever taken by differences.
"""

import math

import numpy as np

from swarm_rtd.arrays import Floats, Ints, compiled
from swarm_rtd.planning.splines import TO_POWERS

_FACTORIALS = (1.0, 1.0, 2.0, 6.0, 24.0)


@compiled
def _polynomial(coefficients: Floats, s: float, rate: float, out: Floats) -> None:
    a = b = c = d = e = 0.0
    for power in range(len(coefficients) - 1, -1, -1):
        a, b, c, d, e = a * s + coefficients[power], b * s + a, c * s + b, d * s + c, e * s + d
    square = rate * rate
    out[0], out[1], out[2], out[3], out[4] = a, b * rate, c * square, d * square * rate, e * square * square


@compiled
def _product(left: Floats, right: Floats, out: Floats) -> None:
    for order in range(5):
        out[order] = 0.0
        for part in range(order + 1):
            out[order] += left[part] * right[order - part]


@compiled
def _sine_cosine(start: float, end: float, sigma: Floats, sine: Floats, cosine: Floats) -> None:
    angle = start + (end - start) * sigma[0]
    sine[0], cosine[0] = math.sin(angle), math.cos(angle)
    for order in range(1, 5):
        sine[order] = cosine[order] = 0.0
        for part in range(1, order + 1):
            rate = part * (end - start) * sigma[part] / order
            sine[order] += rate * cosine[order - part]
            cosine[order] -= rate * sine[order - part]


@compiled
def _progress(
    time: float, duration: float, blend: Floats, centre: Floats, sigma: Floats, middle: Floats
) -> None:
    """The jets of σ and of the centre. Outside [0, duration) the swarm coasts."""
    inside, count = min(max(time, 0.0), duration), len(blend)
    place = inside / duration * count
    piece = int(place) if place < count else count - 1
    _polynomial(blend[piece], place - piece, count / duration, sigma)
    for axis in range(3):
        _polynomial(centre[piece, axis], place - piece, count / duration, middle[axis])
    if not 0 <= time < duration:
        sigma[1] = sigma[2] = sigma[3] = sigma[4] = 0.0
        for axis in range(3):
            middle[axis, 0] += middle[axis, 1] * (time - inside)
            middle[axis, 2] = middle[axis, 3] = middle[axis, 4] = 0.0


@compiled
def evaluate_spline(
    times: Floats, vehicles: Ints, duration: float, blend: Floats, centre: Floats, controls: Floats
) -> Floats:
    """As `evaluate`, for offsets that are splines in σ with these control points, (C, N, 3)."""
    out, pieces, piece = np.empty((len(times), 5, 3)), len(controls) - 5, 0
    sigma, middle, powers, weights = np.empty(5), np.empty((3, 5)), np.zeros((6, 5)), np.empty((5, 6))
    powers[0, 0] = 1.0
    for m in range(len(times)):
        if m == 0 or times[m] != times[m - 1]:
            _progress(times[m], duration, blend, centre, sigma, middle)
            piece = int(sigma[0] * pieces) if 0 < sigma[0] < 1 else 0 if sigma[0] <= 0 else pieces - 1
            for order in range(5):
                powers[1, order] = sigma[order] * pieces - (piece if order == 0 else 0)
            for power in range(2, 6):
                _product(powers[1], powers[power - 1], powers[power])
            for order in range(5):
                for k in range(6):
                    weights[order, k] = 0.0
                    for power in range(6):
                        weights[order, k] += powers[power, order] * TO_POWERS[power, k]
        for axis in range(3):
            first = controls[piece, vehicles[m], axis]  # taken out, so that a far position costs no precision
            for order in range(5):
                value = middle[axis, order]
                for k in range(1, 6):
                    value += weights[order, k] * (controls[piece + k, vehicles[m], axis] - first)
                out[m, order, axis] = value * _FACTORIALS[order]
            out[m, 0, axis] += first
    return out


@compiled
def evaluate(
    times: Floats,
    vehicles: Ints,
    duration: float,
    blend: Floats,
    centre: Floats,
    angles: Floats,
    coefficients: Floats,
) -> Floats:
    """Shape (M, 5, 3): the motion of vehicles[m] at times[m].

    `blend`, (P, powers), and `centre`, (P, 3, powers), are pieces as in Pace. `angles` is (γ, μ) at both ends.
    """
    out = np.empty((len(times), 5, 3))
    sigma, trig, middle = np.empty(5), np.empty((4, 5)), np.empty((3, 5))
    turn = np.zeros((3, 3, 3, 5))  # σ^power · R, by power, row and column
    sin_gamma, cos_gamma, sin_mu, cos_mu = trig[0], trig[1], trig[2], trig[3]
    turning = angles[0, 0] != 0 or angles[0, 1] != 0 or angles[1, 0] != 0 or angles[1, 1] != 0
    square = np.empty(5)
    for m in range(len(times)):
        if m == 0 or times[m] != times[m - 1]:
            _progress(times[m], duration, blend, centre, sigma, middle)
            _product(sigma, sigma, square)
        if not turning:
            for row in range(3):
                linear, quadratic = coefficients[1, vehicles[m], row], coefficients[2, vehicles[m], row]
                for order in range(5):
                    value = middle[row, order] + sigma[order] * linear + square[order] * quadratic
                    out[m, order, row] = value * _FACTORIALS[order]
                out[m, 0, row] += coefficients[0, vehicles[m], row]
            continue
        if m == 0 or times[m] != times[m - 1]:
            _sine_cosine(angles[0, 0], angles[1, 0], sigma, sin_gamma, cos_gamma)
            _sine_cosine(angles[0, 1], angles[1, 1], sigma, sin_mu, cos_mu)
            _product(cos_gamma, cos_mu, turn[0, 0, 0])
            _product(cos_gamma, sin_mu, turn[0, 1, 0])
            _product(sin_gamma, cos_mu, turn[0, 0, 2])
            _product(sin_gamma, sin_mu, turn[0, 1, 2])
            for order in range(5):
                turn[0, 2, 0, order], turn[0, 2, 2, order] = -sin_gamma[order], cos_gamma[order]
                turn[0, 0, 1, order], turn[0, 1, 1, order] = -sin_mu[order], cos_mu[order]
            for power in range(1, 3):
                for row in range(3):
                    for column in range(3):
                        _product(sigma, turn[power - 1, row, column], turn[power, row, column])
        for order in range(5):
            for row in range(3):
                value = middle[row, order]
                for power in range(3):
                    for column in range(3):
                        value += turn[power, row, column, order] * coefficients[power, vehicles[m], column]
                out[m, order, row] = value * _FACTORIALS[order]
    return out
