"""The triangles of OBJ and STL files."""

import re
from pathlib import Path

import numpy as np
import shapely

from swarm_rtd.arrays import Floats
from swarm_rtd.errors import InputError
from swarm_rtd.formats.limits import MAX_COORDINATE, MAX_MESH_CORNERS, MAX_MESH_FACES, too_many
from swarm_rtd.formats.meshes import is_obj, is_ply, obj_statements, vertices_in
from swarm_rtd.formats.text import decode, glimpse, line_at, read_bytes, read_text

_STL_HEADER = 84  # bytes, the count of triangles included
_STL_RECORD = np.dtype([("normal", "<f4", 3), ("corners", "<f4", (3, 3)), ("spare", "<u2")])
_TEXT_STL = re.compile(r"\s*solid\b.*\s+(?:facet|endsolid)\b", re.IGNORECASE)
_FACET = re.compile(
    r"\s*facet\b[^\n]{0,200}?\s+outer\s+loop"
    + r"\s+vertex\s+(\S+)\s+(\S+)\s+(\S+)" * 3
    + r"\s+endloop\s+endfacet",
    re.IGNORECASE,
)
_SOLID = re.compile(r"\s*(end)?solid\b.*", re.IGNORECASE)
_FACE = re.compile(r"^[ \t]*f[ \t]", re.MULTILINE)
_INDEX = re.compile(r"(-?[0-9]{1,12})(?:/.*)?")


def is_stl(head: bytes, size: int) -> bool:
    """Of a file of `size` bytes that begins so."""
    return _is_binary_stl(head, size) or bool(_TEXT_STL.match(glimpse(head) or ""))


def has_faces(head: bytes, path: Path) -> bool:
    """Whether it is an OBJ file that describes a surface."""
    return is_obj(glimpse(head) or "") and bool(_FACE.search(read_text(path)))


def read_triangles(path: Path) -> Floats:
    """Shape (T, 3, 3): three corners of each."""
    raw = read_bytes(path)
    if _is_binary_stl(raw, len(raw)) or (path.suffix.lower() == ".stl" and glimpse(raw[:4096]) is None):
        triangles = _binary_stl(raw, path)
    elif is_ply(raw):
        raise InputError.at(
            path, None, "is a PLY file, of which only the vertices are read; save it as OBJ or STL"
        )
    elif is_obj(text := decode(raw, path)):
        triangles = _obj(text, path)
    elif _SOLID.match(text):
        triangles = _text_stl(text, path)
    else:
        raise InputError.at(path, None, "is not an OBJ or STL file" if text.strip() else "is empty")
    if len(far := np.flatnonzero(~(np.abs(triangles) <= MAX_COORDINATE).all(axis=(1, 2)))):
        raise InputError.at(
            path, None, f"triangle {far[0] + 1} is not within {MAX_COORDINATE:,.0f} of the origin"
        )
    if not areas(triangles).any():
        raise InputError.at(path, None, "holds no surface; to stand on its vertices, give 'file' alone")
    return triangles


def normals_of(triangles: Floats) -> Floats:
    """Each is twice as long as its triangle's area."""
    first, second, third = np.moveaxis(triangles, -2, 0)
    return np.cross(second - first, third - first)


def areas(triangles: Floats) -> Floats:
    normals = normals_of(triangles)
    return np.sqrt((normals * normals).sum(axis=1)) / 2


def stl_count(head: bytes) -> tuple[int, int]:
    """How many triangles a binary STL file that begins so says it has, and the size that this takes."""
    count = int.from_bytes(head[_STL_HEADER - 4 : _STL_HEADER], "little")
    return count, _STL_HEADER + count * _STL_RECORD.itemsize


def stl_triangles(raw: bytes, count: int) -> Floats:
    with np.errstate(invalid="ignore"):  # a damaged float may be a signalling NaN
        return np.frombuffer(raw, _STL_RECORD, count, _STL_HEADER)["corners"].astype(np.float64)


def _is_binary_stl(head: bytes, size: int) -> bool:
    return size > _STL_HEADER and size == stl_count(head)[1]


def _check_count(count: int, path: Path, things: str = "triangles") -> None:
    if count > MAX_MESH_FACES:
        raise InputError.at(path, None, f"{too_many(things, MAX_MESH_FACES)}; simplify it")


def _binary_stl(raw: bytes, path: Path) -> Floats:
    count, end = stl_count(raw)
    if len(raw) < end or raw[end:].strip(b"\0\r\n\x1a "):
        cause = (
            f"holds {'less' if len(raw) < end else 'more'} than the {count:,} triangles that its header says"
        )
        raise InputError.at(path, None, f"{cause}, so it is damaged or no STL file")
    _check_count(count, path)
    return stl_triangles(raw, count)


def _text_stl(text: str, path: Path) -> Floats:
    _check_count(text.count("endfacet") + text.count("ENDFACET"), path)
    rows, at, line, within = [], 0, 1, False
    while True:
        if within and (found := _FACET.match(text, at)):
            line += text.count("\n", at, found.start(1))
            rows += [(line + n, list(found.groups()[3 * n : 3 * n + 3])) for n in range(3)]
            line += text.count("\n", found.start(1), found.end())
        elif (found := _SOLID.match(text, at)) and bool(found[1]) == within:
            line, within = line + found[0].count("\n"), not within
        else:
            break
        at = found.end()
    if within or text[at:].strip("\n \t\x1a"):
        place = line_at(text, len(text) - len(text[at:].lstrip()))
        raise InputError.at(path, place, "expected a facet of three vertices, or 'endsolid'; it may be cut")
    return vertices_in(rows, path).reshape(-1, 3, 3)


def _obj(text: str, path: Path) -> Floats:
    _check_count(text.count("\nf "), path, "faces")
    _check_count(text.count("\nv "), path, "vertices")
    rows: list[tuple[int, list[str]]] = []
    faces: dict[int, list[list[int]]] = {}  # by their number of corners, each after its line
    count = 0
    for line, words in obj_statements(text, path):
        if words[0] == "v":
            rows.append((line, words[1:4]))
        elif words[0] == "surf":
            raise InputError.at(path, line, "is a curved surface; export it as polygons")
        elif words[0] == "f":
            numbers = [int(found[1]) if found else 0 for found in map(_INDEX.fullmatch, words[1:])]
            if not (3 <= len(numbers) <= MAX_MESH_CORNERS and all(numbers)):
                cause = f"expected a face of 3 to {MAX_MESH_CORNERS:,} vertices, as in 'f 1 2 3'"
                raise InputError.at(path, line, cause)
            corners = [number - 1 if number > 0 else len(rows) + number for number in numbers]
            faces.setdefault(len(corners), []).append([line, *corners])
            _check_count(count := count + len(corners) - 2, path)
    points, triangles = vertices_in(rows, path), [np.empty((0, 3, 3))]
    for own in map(np.array, faces.values()):
        for line in own[((own[:, 1:] < 0) | (own[:, 1:] >= len(points))).any(axis=1), 0][:1].tolist():
            raise InputError.at(
                path, line, f"names a vertex that is not among the {len(points):,}; it may be cut"
            )
        triangles += _triangulated(points[own[:, 1:]].clip(-2 * MAX_COORDINATE, 2 * MAX_COORDINATE))
    return np.concatenate(triangles)


def _triangulated(polygons: Floats) -> list[Floats]:
    """From shape (F, corners, 3). A fan would cover the notches of a face that is not convex."""
    fans = np.stack(np.broadcast_arrays(polygons[:, :1], polygons[:, 1:-1], polygons[:, 2:]), axis=2)
    normals = normals_of(fans)
    whole = normals.sum(axis=1)
    folded = ((normals * whole[:, None]).sum(axis=2) < 0).any(axis=1)
    parts = [fans[~folded].reshape(-1, 3, 3)]
    for polygon, normal, fan in zip(polygons[folded], whole[folded], fans[folded], strict=True):
        axes = np.roll(np.arange(3), 2 - int(np.abs(normal).argmax()))  # it is seen along the last
        flat = shapely.Polygon(polygon[:, axes])
        try:
            pieces = shapely.constrained_delaunay_triangles(
                flat if flat.is_valid else shapely.make_valid(flat)
            )
            corners = shapely.get_coordinates(pieces, include_z=True).reshape(-1, 4, 3)[
                :, :3, np.argsort(axes)
            ]
        except shapely.errors.GEOSException:
            corners = fan
        parts.append(corners if np.isfinite(corners).all() else fan)
    return parts
