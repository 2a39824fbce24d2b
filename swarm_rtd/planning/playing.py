"""What a route needs in order to fly another tool's show."""

from dataclasses import replace

import numpy as np

from swarm_rtd.checks import Kind, Rules
from swarm_rtd.formats.shows.show import Show
from swarm_rtd.mission import Mission
from swarm_rtd.planning.certificate.show_bounds import measure_show
from swarm_rtd.planning.imported import ImportedSegment, smoothed
from swarm_rtd.planning.refusals.reasons import UnsafePlanError


def playable(mission: Mission) -> ImportedSegment:
    """The mission's show, smoothed, and raised if it comes near the floor as one that takes off does."""
    given = mission.trajectory
    assert given is not None
    show, deviation = smoothed(given.show, given.stretch)
    why, lowest = f"smoothed, to within {deviation:.3f} m of the file", float(show.controls[..., 2].min())
    if lowest < mission.airspace.floor + mission.safety.delta:
        rise = mission.ground.takeoff_height - lowest
        show, why = (
            replace(show, controls=show.controls + np.array([0, 0, rise])),
            f"{why}, and raised by {rise:.2f} m",
        )
    return ImportedSegment("imported show", show, why)


def check_played(imported: ImportedSegment, file: Show) -> None:
    """Smoothing cuts corners, and so may bring two vehicles closer than the file allows."""
    stated = {
        key: value for key, value in file.limits.items() if key in (Kind.MIN_DISTANCE, Kind.MIN_NAV_ALTITUDE)
    }
    if stated.get(Kind.MIN_NAV_ALTITUDE):
        stated[Kind.MIN_NAV_ALTITUDE] += imported.show.controls[0, 0, 2] - file.controls[0, 0, 2]
    found = measure_show(imported.show, Rules(stated=stated, planned=True), only=[Kind.MIN_DISTANCE])
    if found.violations:
        words = found.violations[0].words(names=file.labels)
        raise UnsafePlanError(f"imported show, once it is smoothed: {words}.", found=found)


def as_gentle_as_its_file(mission: Mission) -> Mission:
    """For the moves that are added to a show: within the speeds and accelerations that its file allows."""
    if not mission.trajectory:
        return mission
    stated, vehicle = mission.trajectory.show.limits, mission.vehicle
    keys = {
        "max_speed": [Kind.MAX_VELOCITY_XY],
        "max_climb": [Kind.MAX_VELOCITY_Z_UP if Kind.MAX_VELOCITY_Z_UP in stated else Kind.MAX_VELOCITY_Z],
        "max_descent": [Kind.MAX_VELOCITY_Z],
        "max_acceleration": [Kind.MAX_ACCELERATION_XY, Kind.MAX_ACCELERATION_Z, Kind.MAX_ACCELERATION_Z_UP],
    }
    least = {
        key: min(filter(None, (getattr(vehicle, key), *map(stated.get, own))), default=None)
        for key, own in keys.items()
    }
    return replace(mission, vehicle=vehicle.model_copy(update=least))
