"""The choices of backend and of file format. Light enough for the command line to load at once."""

from collections.abc import Callable
from dataclasses import dataclass
from enum import StrEnum
from pathlib import Path

from swarm_rtd.errors import InputError

OFFBOARD_PORT = 14540  # where PX4's first instance sends

MAX_SPEED = 100.0


class _Unset(float):
    """A default that can be told from the same number given."""


_UNSET = _Unset(1.0)

Progress = Callable[[str], None]  # hears what is being done


class Backend(StrEnum):
    MODEL = "model"
    EMULATED = "emulated"
    SIH = "sih"
    GAZEBO = "gazebo"
    ATTACH = "attach"
    LOCKSTEP = "lockstep"


@dataclass(frozen=True, kw_only=True)
class BackendOptions:
    backend: Backend = Backend.MODEL
    px4: Path | None = None  # the binary; None looks at PX4_BIN and the usual places
    speed: float = (
        _UNSET  # simulated seconds for each real one, at most. Default: 1, and MAX_SPEED for `lockstep`
    )
    port: int | None = None  # vehicle k sends to port + k - 1; None is 14540 for `attach`, else any free ones
    connect: tuple[str, ...] = ()  # MAVSDK connection URLs for `attach`, in place of `port`
    timeout: float | None = None  # s to wait for vehicles to be heard; None suits the backend
    world: str | None = None  # for `gazebo`, in place of the mission's
    gui: bool = False  # open Gazebo's window
    ground_station: str | None = None  # HOST or HOST:PORT, where PX4 also sends for QGroundControl
    real_vehicles: bool = False  # let `attach` arm what is not a simulator
    threads: int | None = None  # for `model`; None is one for each core
    ray: str | None = None  # a Ray cluster's address, over whose nodes `sih` or `lockstep` is spread
    paced: bool = False  # `model` keeps to `speed` too, and does not fly flat out

    def __post_init__(self) -> None:
        object.__setattr__(self, "backend", Backend(self.backend))
        object.__setattr__(self, "connect", tuple(self.connect or ()))
        if self.speed is None or isinstance(self.speed, _Unset):
            object.__setattr__(self, "speed", MAX_SPEED if self.backend is Backend.LOCKSTEP else 1.0)
        if not 0.01 <= self.speed <= MAX_SPEED:
            raise InputError(f"--speed must be from 0.01 to 100, not {self.speed}")
        if self.port is not None and not 1024 <= self.port <= 65535:
            raise InputError(f"--port must be from 1024 to 65535, not {self.port}")
        if self.timeout is not None and not self.timeout > 0:
            raise InputError(f"--timeout must be above 0, not {self.timeout}")
        if (self.connect or self.real_vehicles) and self.backend is not Backend.ATTACH:
            raise InputError("--connect and --real-vehicles go with --backend attach")
        if self.ray and (self.backend not in (Backend.SIH, Backend.LOCKSTEP) or self.ground_station):
            raise InputError("--ray goes with --backend sih or lockstep, and not with --ground-station")
        if self.threads is not None and self.threads < 1:
            raise InputError(f"--threads must be 1 or more, not {self.threads}")
        if (self.world or self.gui) and self.backend is not Backend.GAZEBO:
            raise InputError("--world and --gui go with --backend gazebo")


class Format(StrEnum):
    CSV = "csv"
    SKYBRUSH_CSV = "skybrush-csv"
    SKYC = "skyc"
    CRAZYSWARM = "crazyswarm"


class Source(StrEnum):
    """Which positions of a run folder."""

    FLOWN = "flown"
    TRUTH = "truth"
    PLANNED = "planned"


class Frame(StrEnum):
    """The axes of a table's x, y and z."""

    ENU = "enu"
    NED = "ned"

    @classmethod
    def of(cls, word: "Frame | str | None") -> "Frame | None":
        try:
            return None if word is None else cls(word.lower())
        except (ValueError, AttributeError):
            raise InputError(f"the frame must be enu or ned, not {word!r:.40}") from None


class Picture(StrEnum):
    PNG = "png"
    SVG = "svg"
