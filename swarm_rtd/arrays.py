"""Array types and the settings shared by all compiled functions."""

import atexit
import math
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from functools import update_wrapper
from pathlib import Path
from typing import TypeVar, cast

import numpy as np
from numpy.typing import ArrayLike, NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Flags = NDArray[np.bool_]

_SMALL = 25_000  # numbers in an array, beyond which one call in Python could take longer than compiling
_Function = TypeVar("_Function", bound=Callable[..., object])


def frozen(values: ArrayLike) -> Floats:
    """A read-only, contiguous copy."""
    array = np.array(values, dtype=np.float64, order="C")
    array.flags.writeable = False
    return array


def compiled(function: _Function) -> _Function:
    """Run as machine code that is cached on disk, or as Python for as long as that is quicker than compiling.

    Division by zero gives inf or NaN, as in NumPy. The function must mean the same either way.
    """
    return cast(_Function, update_wrapper(_Tiered(function), function))


def native(function: _Function) -> _Function:
    """As `compiled`, but never run as Python: for a search, which must not depend on how the last bit is rounded."""
    tiered = compiled(function)
    vars(tiered)["patience"] = 0.0
    return tiered


def compile_ahead() -> None:
    """From now on, compile on first use. A flight in real time can wait for neither Python nor the compiler."""
    _Tiered.patience = 0.0


class _Tiered:
    patience = 2.5  # s in Python over all runs, which is about what compiling one function takes
    _running = threading.local()

    def __init__(self, function: Callable[..., object]) -> None:
        import numba

        self._python, self._native = (
            function,
            numba.njit(cache=True, nogil=True, error_model="numpy")(function),
        )
        self._spent: float | None = None

    @property
    def _numba_type_(self) -> object:
        """By which one compiled function calls another."""
        return self._native._numba_type_

    def __call__(self, *arguments: object) -> object:
        if self._spent == math.inf:
            return self._native(*arguments)
        if getattr(self._running, "python", False):
            return self._python(*arguments)
        if self._spent is None:
            self._spent = self._earlier()
        if self._spent >= self.patience or any(getattr(one, "size", 0) > _SMALL for one in arguments):
            self._spent = math.inf
            return self._native(*arguments)
        began, self._running.python = time.thread_time(), True
        try:
            with np.errstate(all="ignore"):
                return self._python(*arguments)
        finally:
            self._spent, self._running.python = self._spent + time.thread_time() - began, False

    def _earlier(self) -> float:
        """The seconds in Python of earlier runs, to which this one's will be added. Infinite once it is compiled."""
        code = self._python.__code__
        source, folder = Path(code.co_filename), Path(str(self._native.stats.cache_path))
        name = f"{source.stem}.{code.co_name}-{code.co_firstlineno}"
        atexit.register(self._note, note := folder / f"{name}.seconds")
        with suppress(OSError, ValueError):
            if any(index.stat().st_mtime >= source.stat().st_mtime for index in folder.glob(f"{name}.*.nbi")):
                return math.inf
            return float(note.read_text("ascii"))
        return 0.0

    def _note(self, note: Path) -> None:
        with suppress(OSError):
            if self._spent == math.inf:
                note.unlink()
            else:
                note.write_text(str(self._spent), "ascii")
