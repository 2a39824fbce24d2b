"""The flight once more in Foxglove's own message types, which it draws without any set-up."""

import base64
from typing import Any

import numpy as np

from swarm_rtd.arrays import Floats
from swarm_rtd.flight.observer import Event

_FLOAT32, _INFO, _WARNING = 7, 2, 3
_TEXT, _WHOLE, _NUMBER = ({"type": kind} for kind in ("string", "integer", "number"))


def _object(**properties: Any) -> dict[str, Any]:
    return {"type": "object", "properties": properties}


_TIME = _object(sec=_WHOLE, nsec=_WHOLE) | {"title": "time"}
_VECTOR, _ROTATION = (_object(**dict.fromkeys(axes, _NUMBER)) for axes in ("xyz", "xyzw"))
_CLOUD = _object(
    timestamp=_TIME,
    frame_id=_TEXT,
    pose=_object(position=_VECTOR, orientation=_ROTATION),
    point_stride=_WHOLE,
    fields={"type": "array", "items": _object(name=_TEXT, offset=_WHOLE, type=_WHOLE)},
    data=_TEXT | {"contentEncoding": "base64"},
)
# The name and the JSON Schema of each topic's type.
SCHEMAS = {
    "/flown": ("foxglove.PointCloud", _CLOUD),
    "/planned": ("foxglove.PointCloud", _CLOUD),
    "/log": (
        "foxglove.Log",
        _object(timestamp=_TIME, level=_WHOLE, message=_TEXT, name=_TEXT, file=_TEXT, line=_WHOLE),
    ),
    "/margins": ("swarm_rtd.Margins", _object(tracking_m=_NUMBER, separation_m=_NUMBER)),
}


def cloud(nanoseconds: int, positions: Floats) -> dict[str, Any]:
    """Points in the frame `world`, which can be coloured by their field `vehicle`."""
    points = np.column_stack([positions, np.arange(1, len(positions) + 1)]).astype("<f4")
    return {
        "timestamp": _stamp(nanoseconds),
        "frame_id": "world",
        "pose": {"position": dict.fromkeys("xyz", 0), "orientation": dict.fromkeys("xyz", 0) | {"w": 1}},
        "point_stride": 16,
        "fields": [
            {"name": name, "offset": 4 * n, "type": _FLOAT32} for n, name in enumerate([*"xyz", "vehicle"])
        ],
        "data": base64.b64encode(points[np.isfinite(points).all(axis=1)].tobytes()).decode(),
    }


def log(nanoseconds: int, event: Event) -> dict[str, Any]:
    level = _WARNING if event.kind == "alarm" else _INFO
    return {
        "timestamp": _stamp(nanoseconds),
        "level": level,
        "message": event.text,
        "name": event.kind,
        "file": "",
        "line": 0,
    }


def _stamp(nanoseconds: int) -> dict[str, int]:
    return dict(zip(("sec", "nsec"), divmod(nanoseconds, 10**9), strict=True))
