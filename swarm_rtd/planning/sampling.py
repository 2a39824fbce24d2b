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
def _progress(times: Floats, duration: float, pieces: Floats) -> Floats:
    """For each time that differs from the one before, the jets, (4, 5), of the centre on each axis and of σ.

    Outside [0, duration) the swarm coasts.
    """
    distinct, count = 0, len(pieces)
    for m in range(len(times)):
        distinct += m == 0 or times[m] != times[m - 1]
    out, rate, k = np.empty((distinct, 4, 5)), count / duration, -1
    for m in range(len(times)):
        if m > 0 and times[m] == times[m - 1]:
            continue
        inside, k = min(max(times[m], 0.0), duration), k + 1
        place, square = inside / duration * count, rate * rate
        piece = int(place) if place < count else count - 1
        s = place - piece
        for row in range(4):
            a = b = c = d = e = 0.0
            for power in range(pieces.shape[2] - 1, -1, -1):
                a, b, c, d, e = a * s + pieces[piece, row, power], b * s + a, c * s + b, d * s + c, e * s + d
            if not 0 <= times[m] < duration:
                b, c, d, e = 0.0 if row == 3 else b, 0.0, 0.0, 0.0
            out[k, row, 0], out[k, row, 1] = a + b * rate * (times[m] - inside), b * rate
            out[k, row, 2], out[k, row, 3], out[k, row, 4] = (
                c * square,
                d * square * rate,
                e * square * square,
            )
    return out


@compiled
def evaluate_spline(
    times: Floats, vehicles: Ints, duration: float, timing: Floats, controls: Floats
) -> Floats:
    """As `evaluate`, for offsets that are splines in σ with these control points, (C, N, 3)."""
    out, pieces, piece = np.empty((len(times), 5, 3)), len(controls) - 5, 0
    sigma, powers, weights = np.empty(5), np.zeros((6, 5)), np.empty((5, 6))
    jets, now = _progress(times, duration, timing), -1
    powers[0, 0] = 1.0
    for m in range(len(times)):
        if m == 0 or times[m] != times[m - 1]:
            now += 1
            for order in range(5):
                sigma[order] = jets[now, 3, order]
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
                value = jets[now, axis, order]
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
    timing: Floats,
    angles: Floats,
    coefficients: Floats,
) -> Floats:
    """Shape (M, 5, 3): the motion of vehicles[m] at times[m].

    `timing`, (P, 4, powers), holds the centre and σ in pieces, as in Pace. `angles` is (γ, μ) at both ends.
    """
    out = np.empty((len(times), 5, 3))
    sigma, trig, jets, now = np.empty(5), np.empty((4, 5)), _progress(times, duration, timing), -1
    turn = np.zeros((3, 3, 3, 5))  # σ^power · R, by power, row and column
    sin_gamma, cos_gamma, sin_mu, cos_mu = trig[0], trig[1], trig[2], trig[3]
    turning = angles[0, 0] != 0 or angles[0, 1] != 0 or angles[1, 0] != 0 or angles[1, 1] != 0
    a = b = c = d = e = a2 = b2 = c2 = d2 = e2 = 0.0  # the jets of σ and of its square
    for m in range(len(times)):
        if m == 0 or times[m] != times[m - 1]:
            now += 1
            for order in range(5):
                sigma[order] = jets[now, 3, order]
            a, b, c, d, e = sigma[0], sigma[1], sigma[2], sigma[3], sigma[4]
            a2, b2, c2, d2, e2 = (
                a * a,
                2 * a * b,
                2 * a * c + b * b,
                2 * (a * d + b * c),
                2 * (a * e + b * d) + c * c,
            )
        if not turning:
            for row in range(3):
                linear, quadratic = coefficients[1, vehicles[m], row], coefficients[2, vehicles[m], row]
                constant = coefficients[0, vehicles[m], row]
                out[m, 0, row] = jets[now, row, 0] + a * linear + a2 * quadratic + constant
                out[m, 1, row] = jets[now, row, 1] + b * linear + b2 * quadratic
                out[m, 2, row] = 2 * (jets[now, row, 2] + c * linear + c2 * quadratic)
                out[m, 3, row] = 6 * (jets[now, row, 3] + d * linear + d2 * quadratic)
                out[m, 4, row] = 24 * (jets[now, row, 4] + e * linear + e2 * quadratic)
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
                value = jets[now, row, order]
                for power in range(3):
                    for column in range(3):
                        value += turn[power, row, column, order] * coefficients[power, vehicles[m], column]
                out[m, order, row] = value * _FACTORIALS[order]
    return out
