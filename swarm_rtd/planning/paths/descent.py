"""L-BFGS within a box. SciPy's takes neither a preconditioner nor a limit on its steps, and both are needed here."""

from collections import deque
from collections.abc import Callable

import numpy as np

from swarm_rtd.arrays import Floats

_MEMORY = 8
_STALLED = 2e-5  # the share of the cost that a step must save


def descend(
    cost: Callable[[Floats], tuple[float, Floats]],
    x: Floats,
    box: Floats,
    precondition: Callable[[Floats], Floats],
    longest: float,
    steps: int,
) -> Floats:
    """`cost` also gives its gradient. No entry of `x` moves by more than `longest` in a step."""
    (value, gradient), past, stalls = cost(x), deque[tuple[Floats, Floats, float]](maxlen=_MEMORY), 0
    scale = 1.0
    for _ in range(steps):
        free = ~(((x <= box[0]) & (gradient >= 0)) | ((x >= box[1]) & (gradient <= 0)))
        direction, shares = -gradient * free, []
        for moved, changed, curvature in reversed(past):
            shares.append(_dot(moved, direction) / curvature)
            direction -= shares[-1] * changed
        direction = scale * precondition(direction * free)
        for (moved, changed, curvature), share in zip(past, reversed(shares), strict=True):
            direction += (share - _dot(changed, direction) / curvature) * moved
        direction *= free
        direction *= min(1.0, longest / (np.abs(direction).max() + 1e-300))
        for _ in range(10):
            trial = np.clip(x + direction, box[0], box[1])
            new_value, new_gradient = cost(trial)
            if new_value < value + 1e-4 * min(_dot(gradient, trial - x), 0.0):
                break
            direction *= 0.3
        else:
            if not past:
                break
            past.clear()
            continue
        moved, changed = trial - x, (new_gradient - gradient) * free
        if (curvature := _dot(moved, changed)) > 0:
            past.append((moved, changed, curvature))
            scale = curvature / _dot(changed, precondition(changed))
        stalls = stalls + 1 if value - new_value < _STALLED * value else 0
        x, value, gradient = trial, new_value, new_gradient
        if stalls > 3:
            break
    return x


def _dot(left: Floats, right: Floats) -> float:
    """Not by BLAS, whose sums depend on its number of threads."""
    return float(np.einsum("i,i", left.ravel(), right.ravel()))
