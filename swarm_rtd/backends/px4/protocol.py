"""The few MAVLink and PX4 numbers that both ends of a link use."""

from enum import IntEnum


class Command(IntEnum):
    SET_MODE = 176
    ARM_DISARM = 400
    RUN_PREARM_CHECKS = 401
    SET_MESSAGE_INTERVAL = 511
    REQUEST_MESSAGE = 512


class Message(IntEnum):
    SYS_STATUS = 1
    ATTITUDE = 30
    LOCAL_POSITION_NED = 32
    GPS_GLOBAL_ORIGIN = 49
    TIMESYNC = 111
    AUTOPILOT_VERSION = 148
    EXTENDED_SYS_STATE = 245
    CURRENT_MODE = 436


class Result(IntEnum):
    ACCEPTED = 0
    TEMPORARILY_REJECTED = 1
    UNSUPPORTED = 3


AUTOPILOT = 1  # component id
CUSTOM_MODE_ENABLED = 1  # base mode flags
ARMED = 128
OFFBOARD = 6  # PX4's main mode, in bits 16 to 23 of the custom mode
AUTO, LOITER = 4, 3  # the main mode and the sub-mode of Hold
LAND = 6  # another sub-mode
HOLD_MODE, LAND_MODE = (AUTO << 16 | sub_mode << 24 for sub_mode in (LOITER, LAND))  # as custom modes
SIMULATOR_UID = int.from_bytes(
    b"LATI", "little"
)  # the upper half of every SITL's uid, from "SIMULATIONID0000"
READY_TO_ARM = 1 << 28  # in the sensor health of SYS_STATUS
ON_GROUND = 1  # landed states
IN_AIR = 2
LOCAL_NED = 1  # frame
IGNORE_HEIGHT = 1 << 2  # setpoint type mask
IGNORE_YAW_RATE = 1 << 11
