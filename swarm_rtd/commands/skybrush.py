"""A plan as a show for Skybrush's drones, and what would keep them from flying it."""

import math
from dataclasses import replace

import numpy as np

from swarm_rtd.checks import Kind, Rules
from swarm_rtd.errors import InputError
from swarm_rtd.formats.colours import WHITE, all_in
from swarm_rtd.formats.shows.light_programs import light_program
from swarm_rtd.formats.shows.lights import Cue, Light
from swarm_rtd.formats.shows.show import Show
from swarm_rtd.formats.shows.skyc_writing import UPLOAD_LIMIT, UPLOAD_REACH, skyc_bytes, upload_size
from swarm_rtd.formats.shows.yaw import fastest_turn
from swarm_rtd.mission import Mission
from swarm_rtd.mission.airspace import SHOW_HEIGHT
from swarm_rtd.planning import Phase, Plan
from swarm_rtd.planning.certificate.show_bounds import measure_show
from swarm_rtd.planning.cubics import ACCELERATION_ALLOWANCE, SPEED_ALLOWANCE, Fit, turns

MAX_ROWS = 1_200_000  # samples or pieces, so that the file can be read back
CLEAR = 3.0  # m, a climb that passes it beyond doubt
_STRAIGHT_BELOW = 2.85  # m; the firmware's solver can miss SHOW_HEIGHT on a cubic, and never on a line
_UPRIGHT = 0.05  # m sideways
_TOLERANCES = (0.004, 0.016, 0.064)  # m, tried in turn until the tracks can be uploaded
_ROUNDING = 0.002  # the share by which the file's decimals can raise a speed or an acceleration
_LONGEST = 60.0  # s, of a piece
_YAW_TOLERANCE = math.radians(0.5)


def skyc_file(plan: Plan, rate: float, title: str, *, indoor: bool = False) -> bytes:
    """No piece is longer than 1 / `rate`, unless that is 0."""
    if rate * plan.duration * plan.vehicles > MAX_ROWS:
        raise InputError(f"that is more than the limit of {MAX_ROWS:,} pieces; lower --rate, or leave it out")
    for tolerance in _TOLERANCES:
        fitted = Fit(plan, tolerance, min(1 / rate, _LONGEST) if rate else _LONGEST, _STRAIGHT_BELOW).tracks()
        if rate or max(upload_size(track.controls) for track in fitted) <= UPLOAD_LIMIT:
            break
    if (pieces := len(fitted[0].controls) * plan.vehicles) > MAX_ROWS:
        raise InputError(f"the show takes {pieces:,} pieces, and the limit is {MAX_ROWS:,}")
    white = Light(np.array([0.0, plan.duration]), all_in(WHITE, 2))
    times, headings = turns(plan, _YAW_TOLERANCE).T
    angles = -np.degrees(headings)  # Skybrush's run clockwise
    turn = fastest_turn(times, np.column_stack([angles[:-1], angles[1:]]))
    show = Show.of(
        dict(zip(map(str, range(plan.vehicles)), fitted, strict=True)), fastest_yaw=(turn.rate, 0, turn.time)
    )
    return skyc_bytes(
        title,
        fitted,
        _limits(plan, show, upright=not indoor and takes_off(plan)),
        lights=[plan.lights.own(n) if plan.lights else white for n in range(plan.vehicles)],
        yaw=np.column_stack([times, angles]),
        cues=_cues(plan),
        indoor=indoor,
    )


def _limits(plan: Plan, show: Show, *, upright: bool) -> dict[str, float]:
    """The vehicle's own, each with a fixed allowance if the pieces need that."""
    vehicle = plan.vehicle
    given = {
        Kind.MAX_VELOCITY_XY: (vehicle.max_speed, SPEED_ALLOWANCE),
        Kind.MAX_VELOCITY_Z: (
            vehicle.max_climb and vehicle.max_descent,
            SPEED_ALLOWANCE,
        ),  # alone, it would bind climbs too
        Kind.MAX_VELOCITY_Z_UP: (vehicle.max_climb, SPEED_ALLOWANCE),
        Kind.MAX_ACCELERATION_XY: (vehicle.max_acceleration, ACCELERATION_ALLOWANCE),
        Kind.MAX_ACCELERATION_Z: (vehicle.max_acceleration, ACCELERATION_ALLOWANCE),
        Kind.MAX_YAW_RATE: (vehicle.max_turn_rate, SPEED_ALLOWANCE),
    }
    exact = {str(kind): limit for kind, (limit, _) in given.items() if limit}
    tight = {name: limit * (1 - _ROUNDING) for name, limit in exact.items()} | {
        Kind.MIN_NAV_ALTITUDE: SHOW_HEIGHT
    }
    broken = measure_show(show, Rules(stated=tight, planned=True)).broken
    exact |= {str(kind): round(exact[kind] * given[kind][1], 6) for kind in broken & given.keys()}
    others = {
        Kind.MIN_DISTANCE: round(plan.safety.planned_separation, 9),
        Kind.MAX_ALTITUDE: plan.airspace.ceiling,
        Kind.MIN_NAV_ALTITUDE: SHOW_HEIGHT * (upright and Kind.MIN_NAV_ALTITUDE not in broken),
    }
    return {str(kind): limit for kind, limit in others.items() if limit} | exact


def _cues(plan: Plan) -> list[Cue]:
    pairs = zip(plan.segments, plan.starts.tolist(), strict=False)
    landing = [Cue("landing", start, start) for segment, start in pairs if segment.phase is Phase.LANDING]
    return [Cue("take-off", 0.0, 0.0)] * plan.starts_on_ground + [*plan.cues, *landing[:1]]


def takes_off(plan: Plan, show: Show | None = None) -> bool:
    """Whether every vehicle passes SHOW_HEIGHT straight above its pad, also once an upload has rounded heights down.

    It is judged on the `show` that was made of the plan, if that is given.
    """
    if not plan.starts_on_ground:
        return False
    rounding = np.abs(plan.sample(plan.starts).position).max() / 2**14 + 0.002
    pads, waiting = plan.sample(0.0).position, np.arange(plan.vehicles)
    for time in np.arange(0, _gathered(plan), 0.02).tolist():
        times = np.full(len(waiting), time)
        motion = show.evaluate(times, waiting) if show else plan.sample_each(times, waiting).derivatives
        moved = motion[:, 0] - pads[waiting]
        if np.hypot(moved[:, 0], moved[:, 1]).max() > _UPRIGHT:
            return False
        if not len(waiting := waiting[moved[:, 2] < SHOW_HEIGHT + rounding]):
            return True
    return False


def takes_off_clearly(plan: Plan) -> bool:
    """As `takes_off`, and goes on well above that height."""
    heights = plan.sample(np.linspace(0, _gathered(plan), 50)).position[..., 2]
    return takes_off(plan) and bool(heights.max(axis=0).min() > _STRAIGHT_BELOW)


def _gathered(plan: Plan) -> float:
    return sum(segment.duration for segment in plan.segments if segment.phase is Phase.TAKE_OFF)


def with_a_clear_climb(mission: Mission) -> Mission:
    """As far as its ceiling allows."""
    height = min(CLEAR, float(mission.airspace.inset(mission.safety.delta)[1]))
    return replace(
        mission, ground=replace(mission.ground, takeoff_height=max(height, mission.ground.takeoff_height))
    )


def hindrances(plan: Plan, show: Show, *, indoor: bool, uploaded: bool) -> list[str]:
    """Why real drones could not fly the file that holds `show`. It is `uploaded` as it is, unless it is a table."""
    found = []
    if not plan.starts_on_ground:
        found.append("it has no take-off and no landing. Add a 'ground' section to the mission")
    elif not indoor and not takes_off(plan, show):
        height = plan.sample(plan.starts[1]).position[:, 2].min()
        cause = f"these tracks turn aside at {height:.3g} m. They need a plan with a 'takeoff_height' of {CLEAR:g} m"
        if takes_off(plan):
            cause = "these samples are so far apart that they cut the corner. Raise --rate"
        found.append(f"their firmware goes straight up through {SHOW_HEIGHT:g} m, and {cause}")
    if uploaded:
        sizes = [upload_size(own) for own in np.split(show.controls, show.first[1:-1])]
        sizes += [len(light_program(show.lights.own(n))) for n in range(show.vehicles) if show.lights]
        if max(sizes) > UPLOAD_LIMIT:
            found.append(
                f"one drone's track or lights take {max(sizes):,} bytes, and {UPLOAD_LIMIT:,} can be uploaded"
            )
        if np.abs(show.controls).max() > UPLOAD_REACH:
            found.append(f"it goes more than {UPLOAD_REACH:,.0f} m from the origin, which cannot be uploaded")
    return [f"Show drones cannot fly this file: {cause}." for cause in found]
