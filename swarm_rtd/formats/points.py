"""One formation from a file: a table, Skybrush's static CSV, crazyflies.yaml, PLY or OBJ."""

import re
from pathlib import Path

import numpy as np

from swarm_rtd.arrays import Floats
from swarm_rtd.formats.folders.kinds import ROBOTS
from swarm_rtd.formats.limits import MAX_COORDINATE, MAX_VEHICLES, too_many
from swarm_rtd.formats.meshes import is_obj, is_ply, read_obj, read_ply
from swarm_rtd.formats.robots import read_robots
from swarm_rtd.formats.tables.table import Layout, Table
from swarm_rtd.formats.text import decode, read_bytes

_LAYOUTS = [Layout("xyz", "xyz", named=True)]
_PANDAS_HEADER = re.compile(r"0,1,2\n(?:[-\d]+\.[-\de]+[,\n]){3}")


def read_points(path: Path) -> Floats:
    """Shape (N, 3)."""
    return read_named_points(path)[1]


def read_named_points(path: Path) -> tuple[list[str], Floats]:
    """The names are those of crazyflies.yaml or of an id column. Other files give none."""
    raw = read_bytes(path)
    if is_ply(raw):
        return [], read_ply(raw, path)
    text = decode(raw, path)
    if is_ply(text[:9].encode()):  # saved again by an editor
        return [], read_ply(text.encode(), path)
    if is_obj(text):
        return [], read_obj(text, path)
    if (ROBOTS.search(text) or path.suffix.lower() in (".yaml", ".yml")) and not Table.begins(text, _LAYOUTS):
        return read_robots(text, path)
    table = Table.parse(text, path, _LAYOUTS, max_rows=MAX_VEHICLES)
    points = table.numbers(*"xyz")
    if table.headless and _PANDAS_HEADER.match(text):
        raise table.header_error("could be a point, or pandas' names for the columns; head them x, y, z")
    if len(points) > MAX_VEHICLES:
        raise table.error(MAX_VEHICLES, f"the file {too_many('rows', MAX_VEHICLES)}")
    if len(far := np.flatnonzero(np.abs(points).max(axis=1) > MAX_COORDINATE)):
        raise table.error(far[0], f"the point is more than {MAX_COORDINATE:,.0f} m away")
    ids = table.matching("id")
    return (table.texts(ids[0]) if ids else []), points
