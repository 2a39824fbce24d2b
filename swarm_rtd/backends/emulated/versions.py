"""Where the versions of PX4 differ on the link, so that the emulated vehicles can differ likewise."""

from collections.abc import Mapping
from dataclasses import dataclass


@dataclass(frozen=True)
class Version:
    number: int  # as AUTOPILOT_VERSION has it
    addresses_timesync: bool  # otherwise its answer goes to whatever was on the stack
    parameters: Mapping[str, float]  # those that differ; an int travels as an integer


_OLD = {"EKF2_GPS_DELAY": 110.0}
VERSIONS = {
    "1.15": Version(0x010F04FF, False, _OLD | {"SIH_LOC_LAT0": 454671160}),
    "1.16": Version(0x011001FF, False, _OLD | {"SIH_LOC_LAT0": 47.397742}),
    "1.17": Version(0x011100FF, False, _OLD | {"SIH_LOC_LAT0": 47.397742, "SENS_BAR_AUTOCAL": 1}),
    # It calls itself an alpha of 1.17.
    "main": Version(
        0x01110040, True, {"SENS_GPS0_DELAY": 110, "SIH_LOC_LAT0": 47.397742, "SENS_BAR_AUTOCAL": 1}
    ),
}
