"""The sections of a mission file, apart from its formations."""

from typing import Annotated, Any, Literal, Self

from pydantic import Field, field_validator, model_validator

from swarm_rtd.mission.airspace import Airspace
from swarm_rtd.mission.emergency import Emergency
from swarm_rtd.mission.faults import Faults
from swarm_rtd.mission.fields import (
    MAX_DURATION,
    MIN_DURATION,
    Count,
    FourPoles,
    GroundPoint,
    Number,
    Pole,
    Positive,
    Section,
    TwoPoles,
    key_error,
)
from swarm_rtd.mission.reactions import Reactions
from swarm_rtd.mission.simulator import SimulatorSettings

MISSION_VERSION = 2  # it differs from 1 in its defaults alone
Blend = Literal["quintic", "nonic", "cruise"]


class PlannerSettings(Section):
    method: Literal["auto", "rtd", "assignment"] = "auto"
    duration: float | None = Field(
        default=None, description="s for each transition; None is the least feasible"
    )
    blend: Blend = Field(default="quintic", description="in version 2 the default is cruise, except for rtd")
    survive: Literal["none", "stop"] = Field(
        default="none", description="stop: certify that any one vehicle may stop at any instant"
    )
    search_time: Positive | None = Field(
        default=None,
        description="s of processor time in which to find the paths of one move. Default: by the swarm's size",
    )

    @field_validator("duration", mode="before")
    @classmethod
    def _seconds_or_auto(cls, value: Any) -> Any:
        if value in ("auto", None):
            return None
        if type(value) not in (int, float) or not MIN_DURATION <= value <= MAX_DURATION:
            raise ValueError(f"expected 'auto' or seconds from {MIN_DURATION} to {MAX_DURATION:.0f}")
        return value


class ControllerSettings(Section):
    """The reference model's controller. Poles are in 1/s."""

    poles: FourPoles = (-2.0, -2.0, -2.0, -2.0)
    yaw_poles: TwoPoles = (-2.0, -2.0)
    snap_feedforward: Annotated[bool, Field(strict=True)] = False
    integral_pole: Pole | None = Field(
        default=None, description="adds integral action, which cancels a steady wind"
    )

    @property
    def all_poles(self) -> tuple[float, ...]:
        """Of the position loop."""
        return (*self.poles, self.integral_pole) if self.integral_pole else self.poles


class GroundSettings(Section):
    pads: Annotated[list[GroundPoint], Field(min_length=1)] | None = None
    file: Annotated[str, Field(min_length=1)] | None = None
    spacing: Positive | None = None
    center: GroundPoint | None = None
    takeoff_height: Positive | None = None
    land_on: Literal["any", "own"] = "any"

    @model_validator(mode="after")
    def _pads_or_grid(self) -> Self:
        for given, others in (("pads", ("file", "spacing", "center")), ("file", ("spacing", "center"))):
            for key in others:
                if getattr(self, given) is not None and getattr(self, key) is not None:
                    raise key_error(key, f"cannot go with {given!r}, which places the pads itself")
        return self


class Origin(Section):
    """Where the world frame's (0, 0, 0) is on Earth."""

    latitude: Annotated[Number, Field(ge=-85, le=85, description="degrees, WGS 84")]
    longitude: Annotated[Number, Field(ge=-180, le=180, description="degrees")]
    altitude: Annotated[Number, Field(ge=-500, le=9000, description="m above mean sea level")]


class TrajectorySettings(Section):
    file: Annotated[str, Field(min_length=1)]
    stretch: Annotated[Number, Field(ge=0.1, le=100)] = 1.0
    starts: Annotated[str, Field(min_length=1)] | None = Field(
        default=None, description="a file of start positions, such as crazyflies.yaml, for relative tracks"
    )
    frame: Literal["enu", "ned"] | None = Field(default=None, description="the axes of a table's x, y and z")
    vehicles: Count | None = Field(default=None, description="how many vehicles the files should hold")


class MissionFile(Section):
    """The top level. The parts typed loosely here depend on each other, and are checked while loading."""

    version: int
    name: Annotated[str, Field(min_length=1, max_length=200, coerce_numbers_to_str=True)] | None = None
    vehicle: Any = "paper"
    safety: dict[str, Any] = Field(default_factory=dict)
    planner: PlannerSettings = PlannerSettings()
    controller: ControllerSettings = ControllerSettings()
    ground: GroundSettings | None = None
    origin: Origin | None = None
    simulator: SimulatorSettings = SimulatorSettings()
    airspace: Airspace = Airspace()
    reactions: Reactions = Reactions()
    emergency: Emergency = Emergency()
    faults: Faults = Faults()
    vehicles: Count | None = None
    formations: list[dict[str, Any]] = Field(default_factory=list)
    trajectory: TrajectorySettings | None = None

    @field_validator("trajectory", mode="before")
    @classmethod
    def _file_alone(cls, value: Any) -> Any:
        return {"file": value} if isinstance(value, str) else value

    @model_validator(mode="after")
    def _something_to_fly(self) -> Self:
        if bool(self.formations) == bool(self.trajectory):
            raise ValueError("a mission needs either 'formations' or a 'trajectory' file")
        if len(self.formations) == 1 and self.ground is None:
            cause = "a mission needs two or more formations, or one and a 'ground' section to take off from"
            raise key_error("formations", cause)
        if self.trajectory and self.vehicles:
            raise key_error("vehicles", "the trajectory file says how many there are")
        return self

    @field_validator("version", mode="before")
    @classmethod
    def _known_version(cls, version: Any) -> Any:
        if type(version) is not int or not 1 <= version <= MISSION_VERSION:
            raise ValueError(f"this swarm-rtd reads version 1 and version {MISSION_VERSION}")
        return version

    @field_validator(
        "safety",
        "planner",
        "controller",
        "ground",
        "simulator",
        "airspace",
        "reactions",
        "emergency",
        "faults",
        mode="before",
    )
    @classmethod
    def _empty_section(cls, section: Any) -> Any:
        return {} if section is None else section
