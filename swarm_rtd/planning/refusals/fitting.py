"""For a picture that is too large for the airspace or too small for its vehicles: a size that would do."""

import math
from pathlib import Path
from typing import Any

import numpy as np

from swarm_rtd.arrays import Floats
from swarm_rtd.checks import Kind
from swarm_rtd.mission import Formation, Mission
from swarm_rtd.mission.pictures import Picture
from swarm_rtd.planning.certificate.pairs import closest_points, squashed
from swarm_rtd.planning.refusals.reasons import UnsafePlanError
from swarm_rtd.planning.refusals.remedies import Keys, Remedy

_WALLS = (Kind.FLOOR, Kind.CEILING, Kind.FENCE)
_ROOM = 1.03  # times its size, so that a picture touches neither its least spacing nor a wall
_TRIES = 6  # with ever fewer vehicles
_LARGEST = 1e6  # m


def refitting(mission: Mission, refusal: UnsafePlanError) -> list[Remedy]:
    """For the first picture that is at fault, if the refusal is about a size or a wall."""
    if not any(remedy.subject[0] in ("scale", *_WALLS) for remedy in refusal.remedies):
        return []
    place = np.zeros(3) if mission.ground.center is None else mission.ground.center
    for index, formation in enumerate(mission.formations):
        place = place if formation.center is None else formation.center + formation.pivot
        if formation.picture and (keys := _keys(mission, formation, formation.picture, place)):
            return [_remedy(index, formation, keys)]
    return []


def _keys(mission: Mission, formation: Formation, picture: Picture, place: Floats) -> dict[str, Any]:
    """Empty if the picture fits as it is, or in no way. Its place and its count are kept if they can be."""
    count, placed = len(formation.offsets) - formation.spares, formation.center is not None
    offsets = formation.offsets[:count] - formation.pivot
    if _least(offsets, mission) <= 1 + 1e-9 and _fits(offsets, place, mission, placed):
        return {}
    keys: dict[str, Any] = {}
    for _ in range(_TRIES):
        unit = picture.offsets(picture.unit_figure(count, Path()))
        wanted = float(np.linalg.norm(offsets[: len(unit)]) / np.linalg.norm(unit)) if not keys else _LARGEST
        least = _ROOM * _least(unit, mission)
        for stays in (True, False) if placed else (False,):
            most = _most(unit, place, mission, stays) / _ROOM
            if least <= most:
                size = _rounded(min(max(wanted, least), most), least)
                keys[picture.size_key] = size
                if placed and not stays:
                    keys["center"] = _nearest_place(_ROOM * size * unit, place, mission).round(2).tolist()
                return keys
        keys["count"] = count = min(count - 1, int(count * (most / least) ** (2 if picture.fill else 1)))
        if count < 2:
            break
    return {}


def _least(offsets: Floats, mission: Mission) -> float:
    """The factor that gives them the spacing that safety requires."""
    closest = closest_points(squashed(offsets, mission.safety.downwash))
    return mission.safety.planned_separation / max(closest.distance, 1e-9) if closest else 0.0


def _most(offsets: Floats, place: Floats, mission: Mission, stays: bool) -> float:
    """The largest factor at which they fit. Unless it `stays`, their centre may go up or down."""
    fitting, too_large = 0.0, _LARGEST
    for _ in range(36):
        size = (fitting + too_large) / 2
        fitting, too_large = (
            (size, too_large) if _fits(size * offsets, place, mission, stays) else (fitting, size)
        )
    return fitting


def _fits(offsets: Floats, place: Floats, mission: Mission, stays: bool) -> bool:
    points = offsets + (place if stays else _nearest_place(offsets, place, mission))
    beyond = mission.airspace.model_copy(update={"obstacles": ()}).beyond(points, mission.safety.delta)
    return all(beyond[wall].max() <= 1e-9 for wall in _WALLS)


def _nearest_place(offsets: Floats, place: Floats, mission: Mission) -> Floats:
    lowest, highest = mission.airspace.inset(mission.safety.delta)[:2]
    height = max(min(place[2], highest - offsets[:, 2].max()), lowest - offsets[:, 2].min())
    return np.array([*place[:2], height])


def _rounded(size: float, least: float) -> float:
    """To three figures: up if it is the least, and otherwise down."""
    digits = 2 - math.floor(math.log10(size))
    return round((math.ceil if size <= least else math.floor)(size * 10**digits + 1e-6) / 10**digits, digits)


def _remedy(index: int, formation: Formation, changed: dict[str, Any]) -> Remedy:
    def change(keys: Keys, *_: object) -> None:
        entry = {key: value for key, value in keys["formations"][index].items() if key != "spacing"}
        keys["formations"][index] = entry | changed

    assert formation.picture
    figure = formation.offsets[: len(formation.offsets) - formation.spares]
    east, north, up = np.ptp(figure, axis=0)
    words = (
        f"Formation {index + 1} spans {east:.1f} m east, {north:.1f} m north and {up:.1f} m up. It fits with "
        + " and ".join(f"'{key}: {value}'" for key, value in changed.items())
        + " in place of its 'spacing'" * bool(formation.picture.spacing)
    )
    return Remedy(("fit", index), words, change)
