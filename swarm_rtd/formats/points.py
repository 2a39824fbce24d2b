"""One formation from a file: a table, Skybrush's static CSV, crazyflies.yaml, PLY or OBJ."""

import re
from pathlib import Path
from typing import NamedTuple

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


class PointFile(NamedTuple):
    points: Floats  # (N, 3)
    names: list[str]  # those of crazyflies.yaml or of an id column. Other files give none
    table: Table | None = None  # if it is one, and so may have colours


def read_points(path: Path) -> Floats:
    """Shape (N, 3)."""
    return read_point_file(path).points


def read_point_file(path: Path) -> PointFile:
    raw = read_bytes(path)
    if is_ply(raw):
        return PointFile(read_ply(raw, path), [])
    text = decode(raw, path)
    if is_ply(text[:9].encode()):  # saved again by an editor
        return PointFile(read_ply(text.encode(), path), [])
    if is_obj(text):
        return PointFile(read_obj(text, path), [])
    if (ROBOTS.search(text) or path.suffix.lower() in (".yaml", ".yml")) and not Table.begins(text, _LAYOUTS):
        names, points = read_robots(text, path)
        return PointFile(points, names)
    table = Table.parse(text, path, _LAYOUTS, max_rows=MAX_VEHICLES)
    points = table.numbers(*"xyz")
    if table.headless and _PANDAS_HEADER.match(text):
        raise table.header_error("could be a point, or pandas' names for the columns; head them x, y, z")
    if len(points) > MAX_VEHICLES:
        raise table.error(MAX_VEHICLES, f"the file {too_many('rows', MAX_VEHICLES)}")
    if len(far := np.flatnonzero(np.abs(points).max(axis=1) > MAX_COORDINATE)):
        raise table.error(far[0], f"the point is more than {MAX_COORDINATE:,.0f} m away")
    ids = table.matching("id")
    return PointFile(points, table.texts(ids[0]) if ids else [], table)
