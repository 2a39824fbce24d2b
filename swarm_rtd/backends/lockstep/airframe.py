"""A mission's vehicle as a physical quadcopter in an "X", and the PX4 parameters that describe it."""

import math
from typing import NamedTuple

from swarm_rtd.mission import PRESETS, Vehicle

# PX4's order of motors. For each: forwards, leftwards, and its turn seen from above, where 1 is anticlockwise.
ROTORS = ((1.0, -1.0, 1.0), (-1.0, 1.0, 1.0), (1.0, 1.0, -1.0), (-1.0, -1.0, -1.0))
IDLE = 0.15  # of the top speed, for an armed motor at zero output; the x500's
_ROTOR_SHARES = 0.4, 0.6  # of the arm, between which a rotor's radius lies
_AIR_DENSITY = 1.225  # kg/m³
# What PX4 is limited to by default, unless the vehicle can do more.
_LIMITS = {
    "MPC_XY_VEL_MAX": ("max_speed", 12.0),
    "MPC_Z_VEL_MAX_UP": ("max_climb", 3.0),
    "MPC_Z_VEL_MAX_DN": ("max_descent", 1.5),
    "MPC_TILTMAX_AIR": ("max_tilt", 45.0),
}
_HEADROOM = 1.25  # over the plan's limits, for correcting errors
_UNLIMITED = 50.0  # m/s
_MOST_TILT = 89.0  # degrees


class Airframe(NamedTuple):
    mass: float  # kg
    gravity: float  # m/s²
    arm: float  # m from the centre to a rotor's axis
    inertia_x: float  # kg m²
    inertia_y: float
    inertia_z: float
    rotor_inertia: float
    thrust_coefficient: float  # N s²
    torque_coefficient: float  # N m s²
    top_speed: float  # rad/s
    hover_speed: float
    drag: float  # 1/s at hover, in the plane of the rotors
    radius: float  # m, of the ball with which it touches things
    induced: float  # m/s of the air through a rotor at hover

    @classmethod
    def of(cls, vehicle: Vehicle, epsilon: float) -> "Airframe":
        """The rotors reach out to ε, where that gives them a likely size."""
        arm, weight = vehicle.arm_length, vehicle.mass * vehicle.gravity
        rotor = min(max(epsilon - arm, _ROTOR_SHARES[0] * arm), _ROTOR_SHARES[1] * arm)
        values = (
            *(vehicle.mass, vehicle.gravity, arm, *vehicle.inertia, vehicle.rotor_inertia),
            *(vehicle.thrust_coefficient, vehicle.torque_coefficient, vehicle.max_rotor_speed),
            math.sqrt(weight / (4 * vehicle.thrust_coefficient)),
            *(vehicle.drag, arm + rotor),
            math.sqrt(weight / (8 * _AIR_DENSITY * math.pi * rotor**2)),
        )
        return cls(*map(float, values))

    @property
    def hover_output(self) -> float:
        return (self.hover_speed / self.top_speed - IDLE) / (1 - IDLE)

    @property
    def authority(self) -> tuple[float, float, float]:
        """About each axis, the angular acceleration at hover for a unit of output on all four motors."""
        gain = 8 * self.hover_speed * self.top_speed * (1 - IDLE)
        lever = self.thrust_coefficient * self.arm * math.sqrt(0.5)
        return (
            gain * lever / self.inertia_x,
            gain * lever / self.inertia_y,
            gain * self.torque_coefficient / self.inertia_z,
        )


def px4_parameters(vehicle: Vehicle, epsilon: float) -> dict[str, float]:
    """The rate loops are scaled to answer as the x500's do, so that the rest of its tuning carries over."""
    own, x500 = Airframe.of(vehicle, epsilon), Airframe.of(PRESETS["x500"].vehicle, epsilon)
    parameters = {"MPC_THR_HOVER": round(own.hover_output, 3)}
    for axis, wanted, has in zip(("ROLL", "PITCH", "YAW"), x500.authority, own.authority, strict=True):
        parameters[f"MC_{axis}RATE_K"] = wanted / has
    for name, (key, usual) in _LIMITS.items():
        limit = getattr(vehicle, key)
        parameters[name] = _UNLIMITED if limit is None else max(usual, _HEADROOM * limit)
    parameters["MPC_TILTMAX_AIR"] = min(parameters["MPC_TILTMAX_AIR"], _MOST_TILT)
    return parameters
