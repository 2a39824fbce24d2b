"""The one interface between the orchestrator and whatever flies. World frame and SI units throughout."""

from collections.abc import Sequence
from dataclasses import dataclass, fields
from typing import Protocol

import numpy as np

from swarm_rtd.arrays import Flags, Floats, Ints
from swarm_rtd.model import Motion
from swarm_rtd.planning import Plan


@dataclass(frozen=True, eq=False)
class Setpoints:
    times: Floats  # (N,) s on each vehicle's own clock, at which its motion holds
    motion: Motion  # (N, 5, 3)
    headings: Floats  # (N,) rad from east towards north
    on_ground: Flags  # (N,) stay on the pad, or sink until it is felt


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

    def __getitem__(self, chosen: Ints | Flags) -> "Samples":
        return Samples(*(getattr(self, field.name)[chosen] for field in fields(self)))

    @classmethod
    def joined(cls, batches: Sequence["Samples"]) -> "Samples":
        if not batches:
            return cls(
                np.empty(0, np.int64), np.empty(0), np.empty((0, 3)), np.empty((0, 3)), np.empty(0, bool)
            )
        return cls(
            *(np.concatenate([getattr(batch, field.name) for batch in batches]) for field in fields(cls))
        )


@dataclass(frozen=True, eq=False)
class Telemetry:
    """What arrived during one period."""

    samples: Samples  # stamped by each vehicle's own clock
    armed: Flags  # (N,) as last heard
    offboard: Flags  # (N,) following our setpoints, as last heard
    rotor_speeds: Floats | None = None  # (M,) rad/s, the fastest rotor for each sample, if known
    messages: Sequence[tuple[int, str]] = ()  # (vehicle, what it said or did)


@dataclass(frozen=True)
class Check:
    """One pre-flight result."""

    name: str
    passed: bool
    detail: str


@dataclass(frozen=True, eq=False)
class ClockReading:
    times: Floats  # (N,) s: every vehicle's clock at one instant
    uncertainty: float  # s by which the readings may not be simultaneous


class Swarm(Protocol):
    """N vehicles. `send` and `tick` keep being called while any other method is awaited after `preflight`."""

    @property
    def spool_up_time(self) -> float:
        """Seconds to wait between Offboard and the plan's start."""

    async def connect(self) -> None:
        """Return once every vehicle knows where it is and is ready to arm."""

    async def preflight(self, plan: Plan) -> list[Check]:
        """The checks that only this kind of vehicle needs."""

    def clocks(self) -> Floats:
        """Shape (N,): the time on each vehicle's clock for which a setpoint sent now should hold."""

    def send(self, setpoints: Setpoints) -> None:
        """Never waits."""

    async def tick(self) -> Telemetry:
        """Let one setpoint period pass on the vehicles' clocks."""

    async def arm(self) -> None: ...

    async def start_offboard(self) -> None: ...

    async def synchronise(self) -> ClockReading: ...

    async def disarm(self) -> None:
        """Only vehicles on the ground obey."""
