"""The mission's `reactions` section: what the swarm does about each hazard."""

from enum import StrEnum
from typing import Annotated, Literal

from pydantic import Field

from swarm_rtd.mission.fields import Number, Seconds, Section

Reaction = Literal["warn", "pause", "abort", "land"]


class Hazard(StrEnum):
    """Each is a key of the section."""

    TRACKING_NEAR = "tracking_near"
    TRACKING = "tracking"
    SEPARATION_NEAR = "separation_near"
    SEPARATION = "separation"
    STALE = "stale"
    LEFT_OFFBOARD = "left_offboard"
    DISARMED = "disarmed"
    REBOOTED = "rebooted"
    ESTIMATOR_RESET = "estimator_reset"
    LOW_BATTERY = "low_battery"
    FENCE = "fence"
    OBSTACLE = "obstacle"


class Reactions(Section):
    """What the swarm does when something goes wrong in flight."""

    tracking_near: Reaction = Field(
        default="warn", description="a vehicle is over 80 % of δ from its setpoint"
    )
    tracking: Reaction = Field(default="pause", description="a vehicle is over δ from its setpoint")
    separation_near: Reaction = Field(
        default="pause", description="two vehicles are set to come within 2ε in a second"
    )
    separation: Reaction = Field(default="abort", description="two vehicles have come within 2ε")
    stale: Reaction = Field(default="pause", description="a vehicle's position is half a second old")
    left_offboard: Reaction = Field(default="abort", description="a vehicle no longer follows its setpoints")
    disarmed: Reaction = Field(default="abort", description="a vehicle has disarmed before landing")
    rebooted: Reaction = Field(default="abort", description="a vehicle's clock has started again")
    estimator_reset: Reaction = Field(default="pause", description="a vehicle's position has jumped")
    low_battery: Reaction = Field(default="abort", description="a battery is below battery_level")
    fence: Reaction = Field(default="abort", description="a vehicle is beyond the fence or the ceiling")
    obstacle: Reaction = Field(default="abort", description="a vehicle has come within ε of an obstacle")
    lost_vehicle: Literal["abort", "continue"] = Field(
        default="abort",
        description="continue: in place of an abort, the others finish without one that drops out",
    )
    battery_level: Annotated[Number, Field(ge=0, le=1, description="the share of charge that is low")] = 0.2
    patience: Seconds = Field(
        default=10.0, description="s for which a reaction's pause may last before it aborts"
    )

    def to(self, hazard: Hazard) -> Reaction:
        return getattr(self, hazard)
