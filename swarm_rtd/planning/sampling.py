"""Position to snap along a segment, in closed form.

Every quantity is carried as a jet: its first five Taylor coefficients in time. Sums, products and sines of
jets are exact, so no derivative is ever taken by differences.
"""

import math

import numpy as np

from swarm_rtd.arrays import Floats, Ints, compiled

_FACTORIALS = (1.0, 1.0, 2.0, 6.0, 24.0)


@compiled
def _polynomial(coefficients: Floats, s: float, duration: float, out: Floats) -> None:
    a = b = c = d = e = 0.0
    for power in range(len(coefficients) - 1, -1, -1):
        a, b, c, d, e = a * s + coefficients[power], b * s + a, c * s + b, d * s + c, e * s + d
    rate = 1 / duration
    out[0], out[1], out[2], out[3], out[4] = a, b * rate, c * rate**2, d * rate**3, e * rate**4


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
def evaluate(
    times: Floats,
    vehicles: Ints,
    duration: float,
    blend: Floats,
    centre: Floats,
    angles: Floats,
    coefficients: Floats,
) -> Floats:
    """Shape (M, 5, 3): the motion of vehicles[m] at times[m]. Outside [0, duration) the swarm coasts.

    `blend` and the three rows of `centre` are polynomials in t/duration. `angles` is (γ, μ) at both ends.
    """
    out = np.empty((len(times), 5, 3))
    sigma, trig, middle = np.empty(5), np.empty((4, 5)), np.empty((3, 5))
    turn = np.zeros((3, 3, 3, 5))  # σ^power · R, by power, row and column
    sin_gamma, cos_gamma, sin_mu, cos_mu = trig[0], trig[1], trig[2], trig[3]
    turning = angles[0, 0] != 0 or angles[0, 1] != 0 or angles[1, 0] != 0 or angles[1, 1] != 0
    square = np.empty(5)
    for m in range(len(times)):
        if m == 0 or times[m] != times[m - 1]:
            inside = min(max(times[m], 0.0), duration)
            _polynomial(blend, inside / duration, duration, sigma)
            for axis in range(3):
                _polynomial(centre[axis], inside / duration, duration, middle[axis])
            if not 0 <= times[m] < duration:
                sigma[1] = sigma[2] = sigma[3] = sigma[4] = 0.0
                for axis in range(3):
                    middle[axis, 0] += middle[axis, 1] * (times[m] - inside)
                    middle[axis, 2] = middle[axis, 3] = middle[axis, 4] = 0.0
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
