"""Which kind of formation an entry is, where it does not say, and the defaults that depend on the version."""

from contextlib import suppress
from pathlib import Path
from typing import Any

from swarm_rtd.formats.document import Document
from swarm_rtd.formats.folders.kinds import HEAD, Kind, content_of
from swarm_rtd.formats.pictures.images import IMAGE_MARKS
from swarm_rtd.formats.surfaces import has_faces, is_stl
from swarm_rtd.mission import letters
from swarm_rtd.mission.pictures import STROKES

_SAMPLING = {"count", "spacing", "width", "height", "fill"}
_SUFFIXES = {".svg": "svg", ".stl": "mesh"} | dict.fromkeys((".png", ".jpg", ".jpeg"), "image")
_OTHER_IMAGES = ("GIF", "BMP", "TIFF", "WebP")


def completed(data: dict[str, Any], version: int, document: Document) -> dict[str, Any]:
    """With a `shape`, if anything tells it."""
    if data.get("shape") == "text":
        plain = version == 1 and not data.get("fill") and not letters.lacking(str(data.get("text")))
        return {"font": STROKES} | data if plain else data
    if "shape" in data:
        return data
    if "points" in data:
        return data | {"shape": "points"}
    if "file" in data:
        path = document.file(str(data["file"]))
        return data | {"shape": _kind_of_file(path, bool(_SAMPLING & data.keys()), version)}
    return data


def _kind_of_file(path: Path, sampled: bool, version: int) -> str:
    """By its content, or by its suffix where that is not known, so that the right reader says what is wrong."""
    size, head = 0, b""
    with suppress(OSError, ValueError):
        if path.is_file():  # a pipe can be read only once
            with path.open("rb") as file:
                size, head = path.stat().st_size, file.read(HEAD)
    content, suffix = content_of(head, path.name), path.suffix.lower()
    if head.startswith(IMAGE_MARKS) or any(word in content.words for word in _OTHER_IMAGES):
        return "image"
    if content.kind is Kind.DRAWING:
        return "svg"
    if is_stl(head, size):
        return "mesh"
    if suffix in _SUFFIXES:
        return _SUFFIXES[suffix]
    if (version > 1 or sampled) and has_faces(head, path):
        return "mesh"
    return "mesh" if sampled and suffix in (".obj", ".ply") else "file"
