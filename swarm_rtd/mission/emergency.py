"""The mission's `emergency` section: what is assumed of a vehicle that drops out, and of the others' answer."""

import math
from typing import Annotated

from pydantic import Field

from swarm_rtd.mission.fields import Number, Section
from swarm_rtd.mission.vehicles import Vehicle

_TILT_RATE = math.radians(220)  # per second, PX4's limit
_Rate = Annotated[Number, Field(ge=0.1, le=200)]


class Emergency(Section):
    """What is assumed when a vehicle drops out."""

    detection: Annotated[Number, Field(ge=0.06, le=2)] = Field(
        default=0.15, description="s from a vehicle's dropping out until that is noticed"
    )
    delay: Annotated[Number, Field(ge=0.02, le=2)] = Field(
        default=0.05, description="s more until the others brake, with the link's delay in both directions"
    )
    acceleration: _Rate | None = Field(
        default=None,
        description="m/s² with which the others may brake or step aside. Default: the airframe's",
    )
    jerk: _Rate | None = Field(default=None, description="m/s³, likewise")
    # Beyond these ranges a vehicle overshoots, and no longer follows the curves of dropping_out.py.
    hold_acceleration: Annotated[Number, Field(ge=2, le=4)] = Field(
        default=3.0, description="m/s² in Hold: PX4's MPC_ACC_HOR"
    )
    hold_jerk: Annotated[Number, Field(ge=2, le=6)] = Field(
        default=4.0, description="m/s³ in Hold: PX4's MPC_JERK_AUTO"
    )
    position_gain: Annotated[Number, Field(ge=0.9, le=2)] = Field(
        default=1.8, description="1/s, by which a vehicle stops at its last setpoint: PX4's MPC_XY_P"
    )

    @property
    def lag(self) -> float:
        """Seconds for which the others fly on."""
        return self.detection + self.delay

    def beyond(self, vehicle: Vehicle) -> tuple[str, float] | None:
        """A key that asks for more than the airframe has, and the most that it has."""
        gravity = vehicle.gravity
        level = math.sqrt(max(vehicle.full_thrust**2 - gravity**2, 0.0))
        most = {
            "acceleration": min(level, gravity * math.tan(math.radians(vehicle.max_tilt))),
            "jerk": gravity * _TILT_RATE,
        }
        return next(((key, value) for key, value in most.items() if (getattr(self, key) or 0) > value), None)
