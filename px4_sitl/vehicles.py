"""What each PX4 instance is started with."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from px4_sitl.settings import parameter_set
from px4_sitl.world import WORLD_NAME, model_name


@dataclass(frozen=True)
class Px4Vehicle:
    """Instance k of a swarm gets system id k + 1."""

    port: int  # where it sends MAVLink
    parameters: Mapping[str, float]
    environment: Mapping[str, str]
    # Gazebo's discovery drops packets when many subscribe at once, and a sensor lost that way never comes back.
    starts_alone: bool = False
    # Its threads wake each other several times in each step, which costs far less on one core.
    keeps_to_a_core: bool = False
    full_logs: bool = True  # otherwise it logs only startup/logger_topics.txt


def sih_vehicles(
    places: Sequence[Sequence[float]],
    ports: Sequence[int],
    overrides: Mapping[str, float],
    speed: float = 1.0,
) -> list[Px4Vehicle]:
    """Quadcopters in PX4's built-in simulator, standing at (latitude, longitude, altitude).

    From 1.16 on, PX4 keeps those as 32-bit floats, which puts a vehicle up to 0.2 m off its place in middle latitudes.
    """
    environment = {"PX4_SYS_AUTOSTART": "10040", "PX4_SIMULATOR": "sihsim", "PX4_SIM_MODEL": "quadx"}
    if speed != 1:
        environment["PX4_SIM_SPEED_FACTOR"] = f"{speed:f}"
    shared = parameter_set("swarm", "sih") | dict(overrides)
    return [
        Px4Vehicle(
            port, shared | {"SIH_LOC_LAT0": lat, "SIH_LOC_LON0": lon, "SIH_LOC_H0": height}, environment
        )
        for (lat, lon, height), port in zip(places, ports, strict=True)
    ]


def gazebo_vehicles(
    environment: Mapping[str, str],
    ports: Sequence[int],
    overrides: Mapping[str, float],
    *,
    motion_capture: bool,
) -> list[Px4Vehicle]:
    """x500s that take over the models which already stand in a running GazeboServer's world."""
    shared = {
        **environment,
        "PX4_SYS_AUTOSTART": "4001",
        "PX4_GZ_STANDALONE": "1",
        "PX4_GZ_WORLD": WORLD_NAME,
    }
    parameters = parameter_set("swarm", "x500", *["motion_capture"] * motion_capture) | dict(overrides)
    return [
        Px4Vehicle(port, parameters, shared | {"PX4_GZ_MODEL_NAME": model_name(number)}, starts_alone=True)
        for number, port in enumerate(ports, 1)
    ]


def lockstep_vehicles(
    physics_port: int, ports: Sequence[int], parameters: Mapping[str, float], *, full_logs: bool
) -> list[Px4Vehicle]:
    """Quadcopters in an "X" that get their sensors and their time from a TCP port of the computer they send to."""
    environment = {"PX4_SYS_AUTOSTART": "10016", "SWARM_PHYSICS_PORT": str(physics_port)}
    return [
        Px4Vehicle(port, parameters, environment, keeps_to_a_core=True, full_logs=full_logs) for port in ports
    ]
