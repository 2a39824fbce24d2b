"""Array types and the settings shared by all compiled functions."""

from collections.abc import Callable
from typing import TypeVar, cast

import numpy as np
from numpy.typing import ArrayLike, NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Flags = NDArray[np.bool_]

_Function = TypeVar("_Function", bound=Callable[..., object])


def frozen(values: ArrayLike) -> Floats:
    """A read-only, contiguous copy."""
    array = np.array(values, dtype=np.float64, order="C")
    array.flags.writeable = False
    return array


def compiled(function: _Function) -> _Function:
    """Compile on first use and cache on disk. Division by zero gives inf or NaN, as in NumPy."""
    import numba

    return cast(_Function, numba.njit(cache=True, nogil=True, error_model="numpy")(function))


def inlined(function: _Function) -> _Function:
    """A piece of a compiled loop that is to be vectorised. Multiplications and additions may fuse."""
    import numba

    return cast(_Function, numba.njit(forceinline=True, error_model="numpy", fastmath={"contract"})(function))
