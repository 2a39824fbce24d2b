"""The list of bounds. Whatever measures a plan, a file or a flight takes its limits from here."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from enum import StrEnum
from typing import NamedTuple

from swarm_rtd.mission import Airspace, Safety, Vehicle

ROUNDING = (
    1e-9  # m by which a planned distance may miss its bound, so that a spacing equal to the bound passes
)
TOLERANCE = 1e-4  # likewise for any other planned quantity, in its own unit
_UPRIGHT = 0.05  # m/s sideways, up to which a rounded track counts as vertical


class Kind(StrEnum):
    TRACKING = "tracking"
    SEPARATION = "separation"
    GROUND_SEPARATION = "ground separation"
    ROTOR_SPEED = "rotor speed"
    NO_DATA = "no data"  # the evidence, which has no limit
    CONTACT = "contact"  # in a simulator's physics; it has no limit either
    DOWNWASH = "downwash"
    FLOOR = "floor"
    CEILING = "ceiling"
    FENCE = "fence"
    OBSTACLE = "obstacle"
    GROUND = "ground"
    SPEED = "horizontal speed"
    CLIMB = "climb rate"
    DESCENT = "descent rate"
    ACCELERATION = "acceleration"
    JERK = "jerk"
    TILT = "tilt"
    TURN_RATE = "rate of turn"
    MIN_DISTANCE = "minDistance"
    MAX_ALTITUDE = "maxAltitude"
    MAX_VELOCITY_XY = "maxVelocityXY"
    MAX_VELOCITY_Z = "maxVelocityZ"
    MAX_VELOCITY_Z_UP = "maxVelocityZUp"
    MAX_ACCELERATION_XY = "maxAccelerationXY"
    MAX_ACCELERATION_Z = "maxAccelerationZ"
    MAX_ACCELERATION_Z_UP = "maxAccelerationZUp"
    MAX_YAW_RATE = "maxYawRate"
    MIN_NAV_ALTITUDE = "minNavAltitude"


@dataclass(frozen=True)
class Rules:
    """What something is held to. A part that is None is not known."""

    safety: Safety | None = None
    vehicle: Vehicle | None = None
    airspace: Airspace | None = None
    stated: Mapping[str, float] = field(default_factory=dict)  # a file's own limits, by Skybrush's names
    underground: float | None = None  # m by which a file's track may dip below the ground
    planned: bool = False  # a path that is yet to be flown, so it must leave room for δ

    @property
    def room(self) -> float:
        return self.safety.delta if self.safety and self.planned else 0.0


class Limit(NamedTuple):
    value: float
    source: str  # where it comes from, in words


@dataclass(frozen=True)
class Bound:
    title: str
    unit: str
    upper: bool
    limit: Callable[[Rules], Limit | None]  # None where the rules set none
    unset: str | None = None  # what is said then; None if nobody would look for this bound
    tolerance: float = TOLERANCE  # for a path; a flight has none

    @property
    def sign(self) -> int:
        return 1 if self.upper else -1

    def threshold(self, rules: Rules) -> float:
        """The worst value that still holds."""
        limit = self.limit(rules)
        return limit.value + self.sign * self.tolerance * rules.planned if limit else self.sign * math.inf

    def holds(self, value: float, rules: Rules) -> bool:
        """NaN never does."""
        return self.sign * value <= self.sign * self.threshold(rules)


def _tracking(rules: Rules) -> Limit | None:
    """For a file, a δ of 0 means that none was given; for a flight, an infinite one does."""
    safety = rules.safety
    return Limit(safety.delta, "δ") if safety and safety.delta != (0 if rules.planned else math.inf) else None


def _touching(rules: Rules) -> Limit | None:
    return Limit(rules.safety.flown_separation, "2ε") if rules.safety else None


def _apart(rules: Rules) -> Limit | None:
    return (
        Limit(rules.safety.planned_separation, "2(δ + ε)")
        if rules.safety and rules.room
        else _touching(rules)
    )


def _downwash(rules: Rules) -> Limit | None:
    """The same distance, with heights divided by the downwash."""
    return _apart(rules) if rules.safety and rules.safety.downwash != 1 else None


def _wall(name: str, at: Callable[[Airspace], float | None], inwards: int) -> Callable[[Rules], Limit | None]:
    def limit(rules: Rules) -> Limit | None:
        if not rules.airspace or (place := at(rules.airspace)) is None:
            return None
        return Limit(place + inwards * rules.room, f"the {name}" + " with room for δ" * bool(rules.room))

    return limit


def _clear(rules: Rules) -> Limit | None:
    """From the vehicle's centre to the nearest surface."""
    if not (rules.airspace and rules.airspace.obstacles and rules.safety):
        return None
    return Limit(rules.safety.epsilon + rules.room, "δ + ε" if rules.room else "ε")


def _ground(rules: Rules) -> Limit | None:
    return (
        None
        if rules.underground is None
        else Limit(-rules.underground, "the lowest height that still counts as the ground")
    )


def _rotors(rules: Rules) -> Limit | None:
    return Limit(rules.vehicle.max_rotor_speed, "the vehicle's max_rotor_speed") if rules.vehicle else None


def _of_vehicle(title: str, unit: str, key: str) -> Bound:
    """These bind the path. A vehicle that corrects an error may exceed them."""

    def limit(rules: Rules) -> Limit | None:
        value = getattr(rules.vehicle, key, None) if rules.planned else None
        return None if value is None else Limit(value, f"the vehicle's {key}")

    return Bound(title, unit, True, limit)


def _of_file(title: str, unit: str, key: str, upper: bool = True) -> Bound:
    def limit(rules: Rules) -> Limit | None:
        return Limit(rules.stated[key], f"the file's own {key}") if key in rules.stated else None

    return Bound(title, unit, upper, limit)


def _upright(rules: Rules) -> Limit | None:
    height = rules.stated.get("minNavAltitude")
    return (
        Limit(_UPRIGHT, f"the most sideways speed below the file's own minNavAltitude of {height:g} m")
        if height
        else None
    )


BOUNDS: dict[Kind, Bound] = {
    Kind.SEPARATION: Bound("Separation in the air", "m", False, _apart, "no ε is known", ROUNDING),
    Kind.TRACKING: Bound("Tracking error", "m", True, _tracking, "no δ was given", 0.0),
    Kind.GROUND_SEPARATION: Bound("Separation on the ground", "m", False, _touching, None, ROUNDING),
    Kind.ROTOR_SPEED: Bound("Rotor speed", "rad/s", True, _rotors, "no vehicle is described"),
    Kind.DOWNWASH: Bound("Separation with downwash", "m", False, _downwash, "none was set", ROUNDING),
    Kind.FLOOR: Bound("Floor", "m", False, _wall("floor", lambda space: space.floor, 1), "none was set"),
    Kind.CEILING: Bound(
        "Ceiling", "m", True, _wall("ceiling", lambda space: space.ceiling, -1), "none was set"
    ),
    Kind.FENCE: Bound(
        "Inside the fence",
        "m",
        False,
        _wall("fence", lambda space: 0.0 if space.fence else None, 1),
        "none was set",
    ),
    Kind.OBSTACLE: Bound("Clear of obstacles", "m", False, _clear, "none was set"),
    Kind.GROUND: Bound("Lowest point", "m", False, _ground),
    Kind.SPEED: _of_vehicle("Horizontal speed", "m/s", "max_speed"),
    Kind.CLIMB: _of_vehicle("Climb rate", "m/s", "max_climb"),
    Kind.DESCENT: _of_vehicle("Descent rate", "m/s", "max_descent"),
    Kind.ACCELERATION: _of_vehicle("Acceleration", "m/s²", "max_acceleration"),
    Kind.JERK: _of_vehicle("Jerk", "m/s³", "max_jerk"),
    Kind.TILT: _of_vehicle("Tilt", "degrees", "max_tilt"),
    Kind.TURN_RATE: _of_vehicle("Rate of turn", "degrees/s", "max_turn_rate"),
    Kind.MIN_DISTANCE: _of_file("The file's least distance", "m", "minDistance", upper=False),
    Kind.MAX_ALTITUDE: _of_file("The file's altitude", "m", "maxAltitude"),
    Kind.MAX_VELOCITY_XY: _of_file("The file's horizontal speed", "m/s", "maxVelocityXY"),
    Kind.MAX_VELOCITY_Z: _of_file("The file's vertical speed", "m/s", "maxVelocityZ"),
    Kind.MAX_VELOCITY_Z_UP: _of_file("The file's climb rate", "m/s", "maxVelocityZUp"),
    Kind.MAX_ACCELERATION_XY: _of_file("The file's horizontal acceleration", "m/s²", "maxAccelerationXY"),
    Kind.MAX_ACCELERATION_Z: _of_file("The file's vertical acceleration", "m/s²", "maxAccelerationZ"),
    Kind.MAX_ACCELERATION_Z_UP: _of_file("The file's upward acceleration", "m/s²", "maxAccelerationZUp"),
    Kind.MAX_YAW_RATE: _of_file("The file's yaw rate", "degrees/s", "maxYawRate"),
    Kind.MIN_NAV_ALTITUDE: Bound("The file's sideways speed near the ground", "m/s", True, _upright),
}
WALLS = (Kind.FLOOR, Kind.CEILING, Kind.FENCE, Kind.OBSTACLE)
