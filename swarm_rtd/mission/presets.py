"""The vehicles that a mission can name. Units are those of `Vehicle` and `Safety`."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

from swarm_rtd.mission.simulator import Positioning
from swarm_rtd.mission.vehicles import Safety, Vehicle


@dataclass(frozen=True)
class Preset:
    """A vehicle, its default bounds, and where each value comes from."""

    vehicle: Vehicle
    safety: Safety
    sources: Mapping[str, str]
    motion_capture: bool = False  # positions come in the world frame itself, not from satellites
    corrected: bool = True  # its satellite positions are, by RTK

    @property
    def positioning(self) -> Positioning:
        return "motion_capture" if self.motion_capture else "rtk" if self.corrected else "gnss"


def _preset(**entries: tuple[Any, str]) -> Preset:
    entries = {
        "downwash": (1, "not modelled; set it for real vehicles"),
        "max_turn_rate": (60, "PX4's own for automatic flight, MPC_YAWRAUTO_MAX"),
    } | entries
    values = {name: value for name, (value, _) in entries.items()}
    safety = Safety(**{name: values.pop(name) for name in Safety.model_fields})
    return Preset(Vehicle(**values), safety, {name: source for name, (_, source) in entries.items()})


_PAPER = "Rastgoftar's paper"
_UNLIMITED = "the paper sets no limit"
_ENVELOPE = "the envelope in which delta was measured"
_X500 = "PX4's x500 Gazebo model"
_MEASURED = "measured against ground truth: docs/measurements.md"
_FIRMWARE = "Bitcraze's crazyflie-firmware, platform_defaults_cf2.h"
_PYBULLET = "gym-pybullet-drones, cf2x.urdf"
_LSC = "the Crazyflie of lsc_planner's missions"
_X500_VALUES: dict[str, tuple[Any, str]] = dict(
    mass=(2.064, _X500),
    gravity=(9.8, "Gazebo's default"),
    arm_length=(0.246, _X500),
    inertia=((0.0217, 0.0217, 0.040), _X500),
    rotor_inertia=(2.65e-5, _X500),
    thrust_coefficient=(8.54858e-6, _X500),
    torque_coefficient=(1.368e-7, f"{_X500}: 0.016 m times the thrust coefficient"),
    max_rotor_speed=(1000, _X500),
    drag=(0.12, f"{_X500}: its rotors' drag at hover"),
    max_speed=(5, _ENVELOPE),
    max_climb=(2, _ENVELOPE),
    max_descent=(1.2, _ENVELOPE),
    max_acceleration=(1.5, _ENVELOPE),
    max_jerk=(3, _ENVELOPE),
    max_tilt=(35, _ENVELOPE),
    epsilon=(0.39, f"{_X500}: arm and propeller"),
)

PRESETS: Mapping[str, Preset] = {
    "paper": _preset(
        mass=(0.5, _PAPER),
        gravity=(9.81, _PAPER),
        arm_length=(0.25, _PAPER),
        inertia=((0.0196, 0.0196, 0.0264), _PAPER),
        rotor_inertia=(3.357e-5, _PAPER),
        thrust_coefficient=(3e-5, _PAPER),
        torque_coefficient=(1.1e-6, _PAPER),
        max_rotor_speed=(215, "the paper's text; one caption says 220"),
        drag=(0, "the paper models none"),
        max_speed=(None, _UNLIMITED),
        max_climb=(None, _UNLIMITED),
        max_descent=(None, _UNLIMITED),
        max_acceleration=(None, _UNLIMITED),
        max_jerk=(None, _UNLIMITED),
        max_tilt=(60, "our choice, well short of the controller's singularity at 90"),
        delta=(0.19, _PAPER),
        epsilon=(0.40, _PAPER),
    ),
    "sih": _preset(
        mass=(1.0, "PX4's SIH_MASS"),
        gravity=(9.81, "standard gravity, rounded"),
        arm_length=(0.283, "PX4's SIH_L_ROLL and SIH_L_PITCH, 0.2 m each"),
        inertia=((0.025, 0.025, 0.030), "PX4's SIH_IXX, SIH_IYY and SIH_IZZ"),
        rotor_inertia=(0, "SIH models none"),
        thrust_coefficient=(5e-6, "PX4's SIH_T_MAX, 5 N, at the nominal top speed"),
        torque_coefficient=(1e-7, "PX4's SIH_Q_MAX, 0.1 N m, at the nominal top speed"),
        max_rotor_speed=(1000, "nominal: SIH models thrust, not rotor speed"),
        drag=(1.0, "PX4's SIH_KDV over SIH_MASS"),
        max_speed=(4, _ENVELOPE),
        max_climb=(2, _ENVELOPE),
        max_descent=(1.2, _ENVELOPE),
        max_acceleration=(1.5, _ENVELOPE),
        max_jerk=(3, _ENVELOPE),
        max_tilt=(35, _ENVELOPE),
        delta=(1.0, _MEASURED),
        epsilon=(0.40, "the arm and a 9-inch propeller"),
    ),
    "x500": _preset(**_X500_VALUES, delta=(0.4, _MEASURED)),
    "x500-gnss": replace(_preset(**_X500_VALUES, delta=(3.0, _MEASURED)), corrected=False),
    "x500-mocap": replace(
        _preset(**_X500_VALUES, delta=(0.19, f"the paper's, which is above what was {_MEASURED}")),
        motion_capture=True,
    ),
    "crazyflie": replace(
        _preset(
            mass=(0.029, f"{_FIRMWARE}: CF_MASS"),
            gravity=(9.81, "standard gravity, rounded"),
            arm_length=(0.046, f"{_FIRMWARE}: ARM_LENGTH"),
            inertia=((1.4e-5, 1.4e-5, 2.17e-5), _PYBULLET),
            rotor_inertia=(0, "not modelled"),
            thrust_coefficient=(2.88e-8, f"{_PYBULLET}: kf, 3.16e-10 N for each rpm squared"),
            torque_coefficient=(
                1.72e-10,
                f"{_FIRMWARE}: THRUST2TORQUE, 0.00596 m, times the thrust coefficient",
            ),
            max_rotor_speed=(1976, f"{_FIRMWARE}: the speed that gives THRUST_MAX, 0.1125 N"),
            drag=(0, "not modelled"),
            max_speed=(1, f"{_FIRMWARE}: PID_POS_VEL_X_MAX"),
            max_climb=(1, f"{_FIRMWARE}: PID_POS_VEL_Z_MAX"),
            max_descent=(1, f"{_FIRMWARE}: PID_POS_VEL_Z_MAX"),
            max_acceleration=(2, _LSC),
            max_jerk=(8, "our choice: full acceleration in a quarter of a second"),
            max_tilt=(20, f"{_FIRMWARE}: PID_VEL_ROLL_MAX"),
            max_turn_rate=(60, "our choice, as for the other presets"),
            delta=(0.1, "our choice, for motion capture; not measured on hardware"),
            epsilon=(0.15, f"{_LSC}: its radius"),
            downwash=(2, _LSC),
        ),
        motion_capture=True,
    ),
}
