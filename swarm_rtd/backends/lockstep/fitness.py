"""Whether a mission can be flown on the lockstep backend, or on a swarm that stands on it already."""

import math
from collections.abc import Mapping
from typing import Any

from swarm_rtd.backends.lockstep.airframe import Airframe
from swarm_rtd.errors import InputError
from swarm_rtd.mission import Mission
from swarm_rtd.mission.scenery import Scenery

RATES = (100, 200, 250, 400)  # Hz, as PX4 offers them; the first is that of its estimator, and the default
_HOVER_OUTPUTS = 0.1, 0.85


def rate_of(mission: Mission) -> int:
    """The steps in a second."""
    if (rate := mission.simulator.parameters.get("IMU_INTEG_RATE", RATES[0])) not in RATES:
        cause = f"the physics steps at this rate, which must be one of {', '.join(map(str, RATES))}; found {rate:g}"
        raise InputError.at(mission.path, None, f"simulator.parameters.IMU_INTEG_RATE: {cause}")
    return round(rate)


def check_mission(mission: Mission) -> None:
    rate_of(mission)
    frame, (least, most) = Airframe.of(mission.vehicle, mission.safety.epsilon), _HOVER_OUTPUTS
    if not least <= frame.hover_output <= most:
        cause = f"it would hover at {frame.hover_output:.0%} output, and PX4 needs {least:.0%} to {most:.0%}"
        raise InputError.at(
            mission.path, None, f"vehicle: {cause}. Change max_rotor_speed, or take 'vehicle: x500'"
        )
    # Otherwise the logs of a flight with a collision could show every distance kept.
    if mission.safety.epsilon < frame.radius - 1e-9:
        cause = f"arms of {frame.arm:g} m with their rotors need at least {math.ceil(1000 * frame.radius) / 1000:g} m"
        raise InputError.at(mission.path, None, f"safety.epsilon is the vehicle's radius, and {cause}")


def simulated_as(mission: Mission) -> dict[str, Any]:
    """What a standing swarm says of its physics, by the keys of a mission."""
    return {
        "vehicle or safety.epsilon": list(Airframe.of(mission.vehicle, mission.safety.epsilon)),
        "positioning": mission.positioning,
    }


def check_standing(mission: Mission, facts: Mapping[str, Any]) -> None:
    """A flight on another vehicle, with better sensors or through missing obstacles would show nothing."""
    check_mission(mission)
    differing = [key for key, value in simulated_as(mission).items() if facts["physics"][key] != value]
    there = {one.shape for one in Scenery(**facts["scenery"]).obstacles}
    if differing or not there.issuperset(one.shape for one in mission.airspace.obstacles):
        what = f"another {differing[0]}" if differing else "not all of its obstacles"
        raise InputError.at(
            mission.path, None, f"the standing swarm has {what}; start 'swarm-rtd sitl' with this mission"
        )
