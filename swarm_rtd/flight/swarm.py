"""The one interface between the orchestrator and whatever flies. World frame and SI units throughout."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from swarm_rtd.arrays import Flags, Floats, Ints
from swarm_rtd.model import Motion
from swarm_rtd.planning import Plan

_NAMED = 8


@dataclass(frozen=True, eq=False)
class Setpoints:
    times: Floats  # (N,) s on each vehicle's own clock, at which its motion holds
    motion: Motion  # (N, 5, 3)
    headings: Floats  # (N,) rad from east towards north
    on_ground: Flags  # (N,) stay on the pad, or sink until it is felt
    span: Motion | None = (
        None  # (stride, N, 5, 3): `motion` and the periods after it, if the stride is above 1
    )
    to: Flags | None = None  # (N,) who is to be sent theirs; None is everyone


@dataclass(frozen=True, eq=False)
class Samples:
    """M reports from any vehicles, in any order."""

    vehicles: Ints  # (M,) indices from 0
    times: Floats  # (M,) s
    positions: Floats  # (M, 3) m
    velocities: Floats  # (M, 3) m/s
    airborne: Flags  # (M,)

    def __len__(self) -> int:
        return len(self.vehicles)

    def __getitem__(self, chosen: Ints | Flags | slice) -> "Samples":
        return Samples(*(column[chosen] for column in self._columns))

    @property
    def _columns(self) -> tuple[np.ndarray, ...]:
        return self.vehicles, self.times, self.positions, self.velocities, self.airborne

    def since(self, starts: Floats) -> "Samples":
        """With each vehicle's times counted from its entry of `starts`."""
        return Samples(self.vehicles, self.times - starts[self.vehicles], *self._columns[2:])

    def usable(self) -> "Samples":
        """Without those that hold something other than numbers."""
        if np.isfinite(self.times.sum() + self.positions.sum() + self.velocities.sum()):
            return self
        return self[np.isfinite(self.times + self.positions.sum(axis=1) + self.velocities.sum(axis=1))]

    @classmethod
    def joined(cls, batches: Sequence["Samples"]) -> "Samples":
        if not batches:
            return cls(
                np.empty(0, np.int64), np.empty(0), np.empty((0, 3)), np.empty((0, 3)), np.empty(0, bool)
            )
        if len(batches) == 1:
            return batches[0]
        return cls(*map(np.concatenate, zip(*(batch._columns for batch in batches), strict=True)))


@dataclass(frozen=True, eq=False)
class RotorSpeeds:
    """The fastest rotor of every vehicle in each of K periods. Only a simulator with one clock knows them."""

    times: Floats  # (K,) s
    speeds: Floats  # (K, N) rad/s


@dataclass(frozen=True)
class Contact:
    """Two vehicles have touched in a simulator's physics, or one has touched an obstacle."""

    time: float  # s on the clock that they share
    vehicles: tuple[int, ...]
    speed: float  # m/s at which they met


@dataclass(frozen=True, eq=False)
class Telemetry:
    """What arrived during one tick."""

    samples: Samples  # stamped by each vehicle's own clock
    armed: Flags  # (N,) as last heard
    offboard: Flags  # (N,) following our setpoints, as last heard
    rotor_speeds: RotorSpeeds | None = None
    messages: Sequence[tuple[int, str]] = ()  # (vehicle, what it said or did)
    battery: Floats | None = None  # (N,) the share of charge left; NaN if not known
    rebooted: Flags | None = None  # (N,) its clock has started again since it connected
    truth: Samples | None = None  # where the vehicles really were, if that is known and may differ
    starved: Sequence[int] = ()  # the vehicles whose simulator has just left them without sensor data
    holding: Flags | None = None  # (N,) in Hold, as last heard. A swarm that tells this is `Landable`
    contacts: Sequence[Contact] = ()


@dataclass(frozen=True)
class Check:
    """One pre-flight result."""

    name: str
    passed: bool
    detail: str


class Caveat(Check):
    """One that lets the flight go ahead, with a note in its summary."""


@dataclass(frozen=True, eq=False)
class ClockReading:
    times: Floats  # (N,) s: every vehicle's clock at one instant
    uncertainty: float  # s by which the readings may not be simultaneous


class Swarm(Protocol):
    """N vehicles. `send` and `tick` keep being called while any other method is awaited after `preflight`."""

    @property
    def spool_up_time(self) -> float:
        """Seconds to wait between Offboard and the plan's start."""

    @property
    def lockstep(self) -> bool:
        """Whether the vehicles' clocks stand still between two ticks."""

    @property
    def stride(self) -> int:
        """How many periods pass in a tick. Above 1 only in lockstep, and with one clock for all."""

    async def connect(self) -> None:
        """Return once every vehicle knows where it is and is ready to arm."""

    async def preflight(self, plan: Plan) -> list[Check]:
        """The checks that only this kind of vehicle needs."""

    def clocks(self) -> Floats:
        """Shape (N,): the time on each vehicle's clock for which a setpoint sent now should hold."""

    def send(self, setpoints: Setpoints) -> None:
        """Never waits."""

    async def tick(self) -> Telemetry:
        """Let `stride` periods pass on the vehicles' clocks."""

    async def arm(self) -> None: ...

    async def start_offboard(self) -> None: ...

    async def synchronise(self) -> ClockReading: ...

    async def disarm(self, vehicles: Flags) -> None:
        """Only vehicles on the ground obey."""


class Landable(Swarm, Protocol):
    def land(self, vehicles: Flags) -> None:
        """Tell them once to go straight down by themselves. Never waits."""


def indices(chosen: Flags) -> tuple[int, ...]:
    return tuple(np.flatnonzero(chosen).tolist())


def named(chosen: Flags) -> str:
    """As in "vehicle 2, 5", for a message."""
    numbers = np.flatnonzero(chosen) + 1
    more = f" and {len(numbers) - _NAMED} more" if len(numbers) > _NAMED else ""
    return f"vehicle {', '.join(map(str, numbers[:_NAMED]))}{more}"
