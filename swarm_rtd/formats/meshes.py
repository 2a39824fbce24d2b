"""The vertices of PLY and OBJ files. Where faces share a corner that is listed several times, it counts once."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from itertools import islice
from pathlib import Path
from typing import Literal

import numpy as np

from swarm_rtd.arrays import Floats
from swarm_rtd.errors import InputError
from swarm_rtd.formats.limits import MAX_COORDINATE, MAX_LINE_LENGTH, MAX_VEHICLES, too_many
from swarm_rtd.formats.tables.numerals import to_numbers
from swarm_rtd.formats.tables.rows import numbered_lines

_PLY_TYPES = {
    name: code
    for names, code in {
        "char int8": "i1",
        "uchar uint8": "u1",
        "short int16": "i2",
        "ushort uint16": "u2",
        "int int32": "i4",
        "uint uint32": "u4",
        "float float32": "f4",
        "double float64": "f8",
    }.items()
    for name in names.split()
}
_BYTE_ORDERS = {"ascii": "", "binary_little_endian": "<", "binary_big_endian": ">"}
_END_OF_HEADER = re.compile(rb"[\r\n][ \t]*end_header[ \t]*(?:\r\n|\r|\n|\Z)")
_LONGEST_HEADER = 2**16
_OBJ_WORDS = frozenset(
    re.split(
        " ",
        "v vt vn vp f l p o g s mg mtllib usemtl usemap maplib cstype deg curv curv2 surf parm trim hole end",
    )
)
_OBJ_VERTEX = re.compile(r"^[ \t]*v[ \t]+[-+−.\d]", re.MULTILINE)
_OBJ_START = re.compile(r"^[ \t]*([^#\s]\S*)", re.MULTILINE)


@dataclass
class _Element:
    name: str
    count: int
    properties: list[tuple[str, str | None]] = field(default_factory=list)  # a list has no type
    layout: list[tuple[str, str]] = field(
        default_factory=list
    )  # the type of each one's count, if any, and values


def is_ply(raw: bytes) -> bool:
    return bool(re.match(rb"ply[ \t]*[\r\n]", raw))


def is_obj(text: str) -> bool:
    first = _OBJ_START.search(text)
    return bool(first and first[1] in _OBJ_WORDS and _OBJ_VERTEX.search(text))


def obj_statements(text: str, path: Path) -> Iterator[tuple[int, list[str]]]:
    """The line and the words of each. A backslash joins a line to the next."""
    begun: list[str] = []
    for line, content in numbered_lines(text, str(path)):
        words = begun + content.partition("#")[0].split()
        if words and words[-1].endswith("\\") and len(words) < MAX_LINE_LENGTH:
            begun = [*words[:-1], *words[-1][:-1].split()]
            continue
        begun = []
        if not words:
            continue
        if words[0] not in _OBJ_WORDS:
            raise InputError.at(path, line, f"{words[0][:40]!r} is not a statement of OBJ")
        if words[0] == "v" and len(words) - 1 not in (3, 4, 6, 7):  # with a weight, or a colour
            raise InputError.at(path, line, "expected a vertex, as in 'v 1 2 3'")
        yield line, words
    if begun:
        raise InputError.at(path, line, "ends in the middle of a statement; it may be cut")


def read_obj(text: str, path: Path) -> Floats:
    rows, faces, highest = [], False, (0, 0)
    for line, words in obj_statements(text, path):
        faces = faces or words[0] == "f"
        if words[0] in ("f", "l", "p"):
            corners = (word.partition("/")[0] for word in words[1:])
            highest = max(
                [highest, *((int(one[:12]), line) for one in corners if one.isascii() and one.isdecimal())]
            )
        if words[0] == "v":
            rows.append((line, words[1:4]))
            _check_count(len(rows), path)
    if highest[0] > len(rows):
        raise InputError.at(
            path, highest[1], f"names vertex {highest[0]}, but there are {len(rows)}; it may be cut"
        )
    return _checked(vertices_in(rows, path), faces, path)


def read_ply(raw: bytes, path: Path) -> Floats:
    if not (end := _END_OF_HEADER.search(raw, 0, _LONGEST_HEADER)):
        raise InputError.at(path, None, "is a PLY file whose header has no end_header")
    header = re.split(r"\r\n|\r|\n", raw[: end.start() + 1].decode("latin-1"))
    order, elements = _ply_header(header, path)
    names = [element.name for element in elements]
    if names.count("vertex") != 1:
        raise InputError.at(path, None, "expected one element 'vertex'")
    before, (vertex, *after) = elements[: names.index("vertex")], elements[names.index("vertex") :]
    columns = [name for name, _ in vertex.properties]
    if any(columns.count(axis) != 1 for axis in "xyz") or not all(kind for _, kind in vertex.properties):
        raise InputError.at(path, None, "a vertex needs the properties x, y and z, and can have no list")
    _check_count(vertex.count, path)
    axes, body = [columns.index(axis) for axis in "xyz"], raw[end.end() :]
    if order:
        points = _binary_vertices(body, order, [*before, vertex], after, axes, path)
    else:
        points = _text_vertices(body, len(header), [*before, vertex], after, axes, path)
    return _checked(points, any(element.name == "face" and element.count for element in elements), path)


def _ply_header(lines: list[str], path: Path) -> tuple[str, list[_Element]]:
    order, elements = None, []
    for number, line in enumerate(lines[1:], 2):
        match line.split():
            case [] | ["comment" | "obj_info", *_]:
                pass
            case ["format", form, "1.0"] if form in _BYTE_ORDERS and order is None:
                order = _BYTE_ORDERS[form]
            case ["element", name, count] if re.fullmatch("[0-9]{1,12}", count):
                elements.append(_Element(name, int(count)))
            case ["property", "list", count, kind, name] if elements and {count, kind} <= _PLY_TYPES.keys():
                elements[-1].layout.append((_PLY_TYPES[count], _PLY_TYPES[kind]))
                elements[-1].properties.append((name, None))
            case ["property", kind, name] if elements and kind in _PLY_TYPES:
                elements[-1].layout.append(("", _PLY_TYPES[kind]))
                elements[-1].properties.append((name.lower(), _PLY_TYPES[kind]))
            case _:
                raise InputError.at(path, number, f"{line[:60]!r} is not a line of a PLY header")
    if order is None:
        raise InputError.at(path, None, "is a PLY file whose header names no format")
    return order, elements


def _binary_vertices(
    body: bytes, order: str, leading: list[_Element], after: list[_Element], axes: list[int], path: Path
) -> Floats:
    """The last of the `leading` elements is the vertices."""
    end = 0
    for element in leading:
        if not all(kind for _, kind in element.properties):
            raise InputError.at(
                path, None, f"the lists of {element.name[:40]!r} must come after the vertices"
            )
        record = np.dtype([(f"p{n}", f"{order}{kind}") for n, (_, kind) in enumerate(element.properties)])
        start, end = end, end + element.count * record.itemsize
    if len(body) < end:
        raise InputError.at(path, None, "is cut short: it holds fewer vertices than its header says")
    last = _end_of(after, body, end, order)
    if last > len(body) or body[last:].strip(b"\r\n"):
        things = "data" if any(element.count for element in after) else "vertices"
        raise InputError.at(
            path, None, f"holds {'less' if last > len(body) else 'more'} {things} than its header says"
        )
    records = np.frombuffer(body[start:end], record)
    with np.errstate(invalid="ignore"):  # a damaged float may be a signalling NaN
        return np.column_stack([records[f"p{axis}"].astype(np.float64) for axis in axes])


def _end_of(elements: list[_Element], body: bytes, at: int, order: str) -> int:
    """Where these elements end, if they begin `at`. That is beyond the body if it cannot hold them."""
    endian: Literal["little", "big"] = "little" if order == "<" else "big"
    for element in elements:
        sizes = [(int(count[1:] or 0), int(kind[1:])) for count, kind in element.layout]
        if not any(count for count, _ in sizes):
            at += element.count * sum(size for _, size in sizes)
            continue
        for _ in range(element.count):
            if element.name == "face" and sizes[0][0] and not any(body[at : at + sizes[0][0]]):
                return len(body) + 1  # a face without corners
            for count, size in sizes:
                at += count + size * (int.from_bytes(body[at : at + count], endian) if count else 1)
            if at > len(body):
                return at
    return at


def _text_vertices(
    body: bytes, above: int, leading: list[_Element], after: list[_Element], axes: list[int], path: Path
) -> Floats:
    """`above` lines come before the body."""
    text, vertex = re.sub(r"\r\n?", "\n", body.decode("latin-1")), leading[-1]
    lines = ((above + n, line.split()) for n, line in numbered_lines(text, str(path)) if line.strip())
    skipped, rows = sum(element.count for element in leading[:-1]), []
    for line, words in islice(lines, skipped, skipped + vertex.count):
        if len(words) != len(vertex.properties):
            raise InputError.at(
                path, line, f"has {len(words)} values for {len(vertex.properties)} properties"
            )
        rows.append((line, [words[axis] for axis in axes]))
    rest, expected = sum(1 for _ in lines), sum(element.count for element in after)
    if len(rows) < vertex.count or rest != expected:
        raise InputError.at(
            path, None, f"holds {'more' if rest > expected else 'fewer'} rows than its header says"
        )
    return vertices_in(rows, path)


def _check_count(count: int, path: Path) -> None:
    if count > MAX_VEHICLES:
        raise InputError.at(path, None, too_many("vertices", MAX_VEHICLES))


def vertices_in(rows: list[tuple[int, list[str]]], path: Path) -> Floats:
    points = to_numbers([cell for _, cells in rows for cell in cells]).reshape(-1, 3)
    for row, column in np.argwhere(~np.isfinite(points))[:1]:
        raise InputError.at(
            path, rows[row][0], f"{'xyz'[column]} is {rows[row][1][column][:40]!r}; expected a number"
        )
    return points


def _checked(points: Floats, faces: bool, path: Path) -> Floats:
    if not len(points):
        raise InputError.at(path, None, "holds no vertices")
    if len(far := np.flatnonzero(~(np.abs(points) <= MAX_COORDINATE).all(axis=1))):
        raise InputError.at(path, None, f"vertex {far[0] + 1} is not within {MAX_COORDINATE:,.0f} m")
    return points[np.sort(np.unique(points + 0.0, axis=0, return_index=True)[1])] if faces else points
