"""Random values that change slowly."""

import numpy as np
from numpy.typing import ArrayLike

from swarm_rtd.arrays import Floats


class Wandering:
    """Gauss-Markov processes, which keep their standard deviation and lose all but 1/e of their past in `time`."""

    def __init__(
        self,
        random: np.random.Generator,
        shape: tuple[int, ...],
        deviation: ArrayLike,
        time: float,
        interval: float,
    ) -> None:
        self._random, self._kept = random, np.exp(-interval / time)
        self._new = deviation * np.sqrt(1 - self._kept**2)
        self.values: Floats = np.asarray(deviation) * random.standard_normal(shape)

    def step(self) -> None:
        """Go on by `interval` seconds."""
        self.values = self._kept * self.values + self._new * self._random.standard_normal(self.values.shape)
