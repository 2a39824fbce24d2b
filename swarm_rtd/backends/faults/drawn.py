"""A mission's faults as one flight meets them: every range drawn, from the seed alone."""

import math
from dataclasses import asdict, dataclass
from typing import Any

import numpy as np

from swarm_rtd.arrays import Floats
from swarm_rtd.errors import InputError
from swarm_rtd.mission import Faults
from swarm_rtd.mission.faults import IncidentKind, Wind
from swarm_rtd.model import SETTLING_TIME
from swarm_rtd.options import Backend
from swarm_rtd.planning import Plan

_SIZES = {"weak_rotor": 0.1, "push": 1.0, "estimator_reset": 0.5}
_DRAG = 0.12  # 1/s, the x500's, for a vehicle that states none
_ON_THE_LINK = ("delay", "packet_loss", "cut_link")
# What each backend can be made to suffer, where that is not everything.
_MEANS = {
    Backend.SIH: (*_ON_THE_LINK, "leave_offboard", "power_loss", "mass_error"),
    Backend.GAZEBO: (*_ON_THE_LINK, "leave_offboard"),
    Backend.ATTACH: (),
}


@dataclass(frozen=True)
class Mishap:
    kind: IncidentKind
    vehicle: int
    at: float  # s of flight time
    duration: float  # s
    size: float
    bearing: float  # rad from east towards north: which way, or which rotor


@dataclass(frozen=True, eq=False)
class Troubles:
    seed: int
    wind: Floats  # (3,) m/s
    gusts: float  # m/s
    gust_time: float  # s
    drag: float  # 1/s
    masses: Floats  # (N,) as a share of what the controller believes
    noise: float  # m
    biases: Floats  # (N, 3) m
    delay: float  # s
    packet_loss: float
    mishaps: tuple[Mishap, ...]  # in order of time

    @classmethod
    def drawn(cls, faults: Faults, plan: Plan) -> "Troubles":
        random, count, wind = np.random.default_rng([faults.seed, 0]), plan.vehicles, faults.wind or Wind()
        speed, towards, gusts, mass, noise, bias, delay, loss = (
            float(random.uniform(*ends))
            for ends in (
                *(wind.speed, wind.towards, wind.gusts, faults.mass_error),
                *(faults.sensor_noise, faults.sensor_bias, faults.delay, faults.packet_loss),
            )
        )
        mishaps = []
        for number, incident in enumerate(faults.incidents, 1):
            if incident.at and incident.at[1] > plan.duration + SETTLING_TIME * (not plan.ends_on_ground):
                cause = f"{incident.at[1]:g} s is after the flight, whose plan ends at {plan.duration:.1f} s"
                raise InputError(f"faults.incidents[{number}].at: {cause}")
            # Each takes the same draws whatever it states, so that changing one value changes no other.
            anyone, usual = int(random.integers(count)), _SIZES.get(incident.kind, 0.0)
            at, duration, size, bearing, chance, luck = (
                float(random.uniform(*ends))
                for ends in (
                    *(
                        incident.at or (0, plan.duration),
                        incident.duration or (0, 0),
                        incident.size or (usual, usual),
                    ),
                    *((0, math.tau), incident.chance, (0, 1)),
                )
            )
            if luck < chance:
                vehicle = anyone if incident.vehicle is None else incident.vehicle - 1
                mishaps.append(
                    Mishap(
                        incident.kind, vehicle, at, duration if incident.duration else math.inf, size, bearing
                    )
                )
        return cls(
            faults.seed,
            speed * level(math.radians(towards)),
            gusts,
            wind.gust_time,
            wind.drag or plan.vehicle.drag or _DRAG,
            1 + random.uniform(-mass, mass, count),
            noise,
            random.normal(0, bias, (count, 3)) * np.array([1, 1, 0]),
            delay,
            loss,
            tuple(sorted(mishaps, key=lambda mishap: mishap.at)),
        )

    @property
    def late_or_lossy(self) -> bool:
        """Whether the link is bad throughout, so that each period's messages must pass it on their own."""
        return bool(self.delay or self.packet_loss)

    def described(self) -> dict[str, Any]:
        """For the summary."""
        return {
            "seed": self.seed,
            "wind_m_s": self.wind.tolist(),
            "gusts_m_s": self.gusts,
            "largest_mass_error": float(np.abs(self.masses - 1).max()),
            "sensor_noise_m": self.noise,
            "largest_sensor_bias_m": float(np.linalg.norm(self.biases, axis=1).max()),
            "delay_s": self.delay,
            "packet_loss": self.packet_loss,
            "incidents": [
                asdict(mishap)
                | {
                    "vehicle": mishap.vehicle + 1,
                    "duration": None if math.isinf(mishap.duration) else mishap.duration,
                }
                for mishap in self.mishaps
            ],
        }


def level(bearing: float) -> Floats:
    return np.array([math.cos(bearing), math.sin(bearing), 0.0])


def check_means(faults: Faults, backend: Backend) -> None:
    """A fault that was asked for and left out would flatter the flight."""
    means = _MEANS.get(backend)
    if means is not None and (lacking := [name for name in faults.named if name not in means]):
        able = f"It has {', '.join(means)}" if means else "Faults are for simulators that swarm-rtd starts"
        hint = "; for wind, use --world windy" if backend is Backend.GAZEBO and "wind" in lacking else ""
        raise InputError(f"faults: the {backend} backend has no means for {', '.join(lacking)}. {able}{hint}")
