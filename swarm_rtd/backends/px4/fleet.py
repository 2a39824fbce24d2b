"""What is known of PX4 vehicles before they are heard."""

from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass

from swarm_rtd.arrays import Floats
from swarm_rtd.backends.faults.drawn import Mishap
from swarm_rtd.flight import Samples
from swarm_rtd.mission import Origin


@dataclass(frozen=True, kw_only=True, eq=False)
class Fleet:
    pads: Floats  # (N, 3) m
    urls: Sequence[str]  # MAVSDK connections
    origin: Origin | None  # None places the world so that the vehicles stand on their pads, on average
    timeout: float  # s of wall time for all to be heard
    patience: float = (
        10.0  # s of wall time for which they may all be silent, or one may leave a command unanswered
    )
    drag: float = 0.0  # 1/s, fed forward in the acceleration
    shared_clock: bool = False  # as under Gazebo
    lockstep_port: int | None = None  # where Gazebo can be made to wait for our setpoints
    shared_frame: bool = False  # each local frame is the world frame, as under motion capture
    # The vehicles are known to stand at z = 0, which says more than the one satellite fix behind each origin.
    level_ground: bool = False
    has_truth: bool = False  # their ULogs must hold the simulator's ground truth
    parameters: Sequence[Mapping[str, float]] = ()  # to read back from each vehicle
    demanded: Collection[str] = ()  # those of them that the mission names
    unlogged: Callable[[], list[int]] = list  # the system ids of vehicles whose ULogs will not be found
    caveats: Sequence[str] = ()  # about the simulator, for the summary's notes
    watch: Callable[[], None] = lambda: None  # raises if the simulator has died
    hardware_allowed: bool = (
        True  # False where the vehicles are strangers, unless the user says that they are real
    )
    truth: Callable[[], Samples] | None = None  # where they really were since the last call, by system id - 1
    suffer: Callable[[Mishap], None] | None = None  # the simulator's own means; vehicles are by system id - 1


def listening_on(ports: Sequence[int], host: str = "127.0.0.1") -> list[str]:
    return [f"udpin://{host}:{port}" for port in ports]
