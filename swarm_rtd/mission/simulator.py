"""The mission's `simulator` section."""

import re
from typing import Annotated, Literal

from pydantic import Field, field_validator

from swarm_rtd.mission.fields import Number, Section, key_error

Positioning = Literal["gnss", "rtk", "motion_capture"]


class SimulatorSettings(Section):
    """For the PX4 processes that swarm-rtd starts. The world's obstacles count on every backend."""

    world: str = Field(
        default="open_field", min_length=1, description="for Gazebo: a stock world, or an SDF file"
    )
    ignore: tuple[Annotated[str, Field(min_length=1)], ...] = Field(
        default=(),
        max_length=1000,
        description="parts of the world that cannot be read, and are out of the way",
    )
    positioning: Positioning | None = Field(
        default=None, description="how the vehicles know where they are. Default: the preset's"
    )
    parameters: dict[str, Number] = Field(default_factory=dict)

    @field_validator("parameters")
    @classmethod
    def _parameter_names(cls, parameters: dict[str, float]) -> dict[str, float]:
        for name in parameters:
            if not re.fullmatch(r"[A-Z][A-Z0-9_]{0,15}", name):
                raise key_error(name, "a PX4 parameter's name is up to 16 capitals, digits and underscores")
        return parameters
