"""The outlines in an SVG drawing."""

import io
from pathlib import Path

import numpy as np

from swarm_rtd.arrays import Floats
from swarm_rtd.errors import InputError
from swarm_rtd.formats.text import read_bytes

_CHORDS = 48  # for each curve


def read_outlines(path: Path) -> Floats:
    """Straight lines, shape (L, 2, 2), with y up and the drawing's transforms applied."""
    import svgelements as svg

    raw = read_bytes(path)
    lines = []
    try:
        for element in svg.SVG.parse(io.BytesIO(raw), on_error="raise").elements():
            if isinstance(element, svg.Text) and (element.text or "").strip():
                raise ValueError("it holds text; convert that to paths")
            if not isinstance(element, svg.Shape) or element.values.get("visibility") == "hidden":
                continue
            for segment in svg.Path(element).segments():
                if not isinstance(segment, svg.Move):
                    along = np.linspace(0, 1, 2 if isinstance(segment, svg.Linear) else _CHORDS + 1)
                    corners = np.array([tuple(segment.point(float(s))) for s in along], dtype=np.float64)
                    lines.append(np.stack([corners[:-1], corners[1:]], axis=1))
    except Exception as error:  # the library has no error type of its own
        raise InputError.at(path, None, f"cannot be read as an SVG drawing: {error}") from None
    found = np.concatenate(lines) * [1, -1] if lines else np.zeros((1, 2, 2))
    if not np.isfinite(found).all() or not (found[:, 0] != found[:, 1]).any():
        raise InputError.at(path, None, "holds no outline")
    return found
