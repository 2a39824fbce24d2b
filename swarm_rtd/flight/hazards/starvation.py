"""A simulator that leaves a vehicle without sensor data, as on an overloaded computer.

What the vehicle does from then on says nothing about the mission, so the flight can neither pass nor fail by it.
"""

import re
from collections.abc import Iterable

from swarm_rtd.flight.observer import Event

WORDS = "was starved of sensor data by its simulator"
ONSET = 1.0  # s before PX4 says so, from which its flight may already have suffered
_SIGN = re.compile(r"(Accel|Gyro) #\d+ fail:.*TIMEOUT")


def is_sign(text: str) -> bool:
    """Whether a simulated PX4 that says this has been starved."""
    return bool(_SIGN.search(text))


def alarm(vehicle: int, time: float) -> Event:
    return Event("alarm", time, f"vehicle {vehicle + 1} {WORDS}", (vehicle,))


def first_alarm(events: Iterable[Event]) -> Event | None:
    alarms = (event for event in events if event.kind == "alarm" and event.text.endswith(WORDS))
    return min(alarms, key=lambda event: event.time or 0.0, default=None)
