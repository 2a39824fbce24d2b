"""A user's own code, in place of ours."""

from collections.abc import Callable
from dataclasses import dataclass, fields
from numbers import Integral, Real
from typing import Any

from numpy.typing import ArrayLike

from swarm_rtd.arrays import Floats
from swarm_rtd.errors import InputError

# From the start and the goals, each (N, 3), to waypoints, (K, N, 3), that begin at the one and end on the other.
PathMethod = Callable[[Floats, Floats], ArrayLike]
_NEEDS = {
    "controller": ("control",),
    "dynamics": ("initial_state", "derivative", "rotor_speeds"),
    "method": ("__call__",),
}


@dataclass(frozen=True)
class OwnParts:
    """None is the stock one. `controller` and `dynamics` are as model/parts.py states them."""

    controller: Any = None
    dynamics: Any = None
    method: PathMethod | None = None

    def __post_init__(self) -> None:
        for key, part in self._given.items():
            if isinstance(part, type):
                raise InputError(f"{key}: expected an instance of {part.__name__}, not the class")
            if lacking := [name for name in _NEEDS[key] if not callable(getattr(part, name, None))]:
                raise InputError(f"{key}: {type(part).__name__} has no method {lacking[0]}")
        states = getattr(self.controller, "states", 0)
        if (
            isinstance(states, Real)
            and states
            and not (
                isinstance(states, Integral) and int(states) > 0 and hasattr(self.controller, "derivative")
            )
        ):
            raise InputError("controller: `states` must be a count, and goes with a method `derivative`")

    @property
    def fly(self) -> bool:
        """Whether any of them takes part in the flight."""
        return self.controller is not None or self.dynamics is not None

    @property
    def names(self) -> dict[str, str]:
        return {key: getattr(part, "__name__", type(part).__name__) for key, part in self._given.items()}

    @property
    def _given(self) -> dict[str, Any]:
        return {one.name: part for one in fields(self) if (part := getattr(self, one.name)) is not None}
