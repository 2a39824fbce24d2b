"""The box round all the vertices of an STL, OBJ or COLLADA file."""

import re
from pathlib import Path

import numpy as np

from swarm_rtd.arrays import Floats
from swarm_rtd.errors import InputError
from swarm_rtd.formats.surfaces import stl_count, stl_triangles
from swarm_rtd.formats.text import decode, read_bytes, read_text
from swarm_rtd.formats.worlds.collada import collada_corners

_OBJ_VERTEX = re.compile(r"^[ \t]*v[ \t]+([^\n#]*)", re.MULTILINE)
_STL_VERTEX = re.compile(r"\bvertex\s+(\S+\s+\S+\s+\S+)", re.IGNORECASE)


def mesh_bounds(path: Path) -> Floats:
    """(2, 3): the least and the greatest corner."""
    readers = {".stl": _stl, ".obj": _obj, ".dae": collada_corners}
    if (reader := readers.get(path.suffix.lower())) is None:
        raise InputError.at(path, None, "only meshes in STL, OBJ and COLLADA are read")
    try:
        with np.errstate(all="ignore"):
            points = reader(path)
    except (ValueError, LookupError) as error:
        raise InputError.at(path, None, f"is damaged ({error!s:.100})") from None
    if not len(points) or not np.isfinite(points).all():
        raise InputError.at(path, None, "holds no vertices, or some that are not numbers")
    return np.array([points.min(axis=0), points.max(axis=0)])


def _obj(path: Path) -> Floats:
    return _vertices(_OBJ_VERTEX.findall(read_text(path).replace("\\\n", " ")))


def _stl(path: Path) -> Floats:
    raw = read_bytes(path)
    count, size = stl_count(raw)
    if count and len(raw) >= size:  # text would count far more
        return stl_triangles(raw, count).reshape(-1, 3)
    text = decode(raw, path)
    if "endsolid" not in text[-1000:].lower():
        raise InputError.at(path, None, "is cut short")
    return _vertices(_STL_VERTEX.findall(text))


def _vertices(lines: list[str]) -> Floats:
    return np.loadtxt(lines, usecols=(0, 1, 2), ndmin=2) if lines else np.empty((0, 3))
