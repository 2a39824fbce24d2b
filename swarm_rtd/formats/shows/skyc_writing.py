"""A .skyc, and how much of a drone's memory its tracks take."""

import base64
import json
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np

from swarm_rtd.arrays import Flags, Floats
from swarm_rtd.formats.archive import zipped
from swarm_rtd.formats.shows.light_programs import light_program
from swarm_rtd.formats.shows.lights import Cue, Light
from swarm_rtd.formats.shows.show import Track, elevated

DECIMALS = 6  # of a metre
UPLOAD_LIMIT = 65_535  # bytes of one drone's track, and again of its lights
UPLOAD_REACH = 4_161.0  # m: 16 bits at the coarsest scale


def skyc_bytes(
    title: str,
    tracks: Iterable[Track],
    limits: Mapping[str, float],
    *,
    lights: Sequence[Light] = (),
    yaw: Floats | None = None,
    cues: Sequence[Cue] = (),
    indoor: bool = False,
) -> bytes:
    """For cubic tracks whose times are whole milliseconds. `yaw` has every drone's times and degrees, (K, 2)."""
    drones, files = [], {}
    for number, (times, exact) in enumerate(tracks, 1):
        controls = (np.round(exact, DECIMALS) + 0.0).tolist()
        points = [[float(times[0]), controls[0][0], []]]
        for time, piece, straight in zip(times[1:].tolist(), controls, _straight(exact), strict=True):
            points.append([time, piece[3], [] if straight else piece[1:3]])
        parts: dict[str, Any] = {"trajectory": {"version": 1, "takeoffTime": 0, "points": points}}
        if lights:
            parts["lights"] = {
                "version": 1,
                "data": base64.b64encode(light_program(lights[number - 1])).decode(),
            }
        settings = {"name": f"Drone {number}", "home": controls[0][0], "landAt": controls[-1][-1]}
        for key, part in parts.items():
            files[file := f"drones/drone_{number}/{key}.json"] = json.dumps(part)
            settings[key] = {"$ref": f"./{file}#"}
        if yaw is not None:
            settings["yawControl"] = {"version": 1, "setpoints": (np.round(yaw, 4) + 0.0).tolist()}
        drones.append({"type": "generic", "settings": settings})
    items = [{"name": cue.name, "time": round(cue.time, 3)} for cue in cues]
    show = {
        "version": 1,
        "meta": {"title": title},
        "environment": {"type": "indoor" if indoor else "outdoor"},
        "settings": {"validation": limits, "cues": {"version": 1, "items": items}},
        "swarm": {"drones": drones},
    }
    return zipped({"show.json": json.dumps(show)} | files)


def upload_size(controls: Floats) -> int:
    """Of one track: 9 bytes, 3 for each piece, and for each axis on which that moves 2, or 6 if it is curved."""
    moving = (np.ptp(controls, axis=1) > 0).sum(axis=1)
    return int(9 + (3 + moving * np.where(_straight(controls), 2, 6)).sum())


def _straight(controls: Floats) -> Flags:
    """Whether each piece is a line at an even speed."""
    lines = elevated(controls[:, [0, -1]], controls.shape[1] - 1)
    return np.abs(controls - lines).max(axis=(1, 2)) < 1e-8
