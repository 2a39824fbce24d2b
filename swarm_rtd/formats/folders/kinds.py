"""What a file is, by how it begins."""

import re
from enum import Enum, auto
from pathlib import PurePosixPath
from typing import NamedTuple

from swarm_rtd.formats.binary import MAC_TWIN, ULOG_MARK, UNKNOWN, ZIP_MARKS, binary_kind
from swarm_rtd.formats.bound_words import states_a_bound
from swarm_rtd.formats.shows.track_tables import begins_with_tracks
from swarm_rtd.formats.tables.rows import is_row_of_numbers
from swarm_rtd.formats.text import glimpse

HEAD = 2**16  # bytes that are looked at
ROBOTS = re.compile(r"""(?:^|[{,]) *["']?(?:crazyflies|robots)["']? *:""", re.MULTILINE)

_SWARM = re.compile(r'"swarm"\s*:')
_MISSION_KEYS = [
    re.compile(rf"""(?:^|[{{,]) *["']?(?:{key})["']? *:""", re.MULTILINE)
    for key in ("version", "formations|trajectory")
]
_NUMBER = r"[-+]?\d[\d.]{0,30}(?:e[-+]?\d{1,3})?"
_POSITION = re.compile(
    rf"""[\[(]\s*{_NUMBER}\s*,\s*{_NUMBER}\s*,\s*{_NUMBER}|\b(?:p?x|pos_?x|lat|latitude|east|north)["']?\s*[:=]\s*[\[{{]?\s*["']?-?\d""",
    re.IGNORECASE,
)
_MANUAL = re.compile(r"readme.*|licen[cs]e.*|.*\.(?:md|rst)")
_CLUTTER = re.compile(r"(?:eh)?thumbs\.db|desktop\.ini|~\$.*|\.~lock\..*#")


class Kind(Enum):
    LOG = auto()
    ZIP = auto()
    TRACKS = auto()
    SHOW = auto()  # Skybrush's JSON
    JSON = auto()  # any other
    MISSION = auto()
    STARTS = auto()
    DRAWING = auto()
    TEXT = auto()  # any other
    TWIN = auto()  # what a Mac adds beside a file
    BINARY = auto()  # any other
    EMPTY = auto()


class Content(NamedTuple):
    kind: Kind
    words: str  # as in "it is ..."
    harmless: bool = False  # it can hold neither a vehicle nor a bound

    @property
    def nameless(self) -> bool:
        """It is of no known kind, so it may be a damaged file of the kind that its suffix says."""
        return self.kind in (Kind.EMPTY, Kind.TEXT) or self.words == UNKNOWN.words


def content_of(head: bytes, name: str) -> Content:
    """The name never makes a file readable. It only tells a manual with an example from a table."""
    name = PurePosixPath(name).name.lower()
    if head.startswith(ULOG_MARK):
        return Content(Kind.LOG, "a PX4 ULog")
    binary = binary_kind(head)
    text = None if binary else glimpse(head)
    if text is None:
        binary = binary or UNKNOWN
        kind = Kind.ZIP if head.startswith(ZIP_MARKS) else Kind.TWIN if binary is MAC_TWIN else Kind.BINARY
        return Content(kind, binary.words, binary.harmless or bool(_CLUTTER.fullmatch(name)))
    if not (start := text.lstrip()):
        return Content(Kind.EMPTY, "empty", len(head) < HEAD)
    whole_lines = text if len(head) < HEAD else text.rpartition("\n")[0]
    if _MANUAL.fullmatch(name) and _share_of_rows(whole_lines) < 0.5 and start[0] != "{":
        return Content(Kind.TEXT, "text", True)
    if start[0] == "{" and _SWARM.search(text):
        return Content(Kind.SHOW, "a Skybrush show")
    if begins_with_tracks(whole_lines):
        return Content(Kind.TRACKS, "a table of tracks")
    if start[0] == "<":
        return _markup(start.lower())
    if all(key.search(text) for key in _MISSION_KEYS) and (
        "formations" in text or not _POSITION.search(text)
    ):
        return Content(Kind.MISSION, "a mission", True)
    if ROBOTS.search(text) and "initial" in text:
        return Content(Kind.STARTS, "a list of start positions")
    figures = bool(_POSITION.search(text)) or states_a_bound(text)
    if re.match(r'\{|\[\s*[-\d"\[\]{]', start):
        schema = "json-schema.org" in text
        return Content(Kind.JSON, "JSON", schema or not (figures or _is_table(text) or len(head) == HEAD))
    if _is_table(whole_lines):
        return Content(Kind.TEXT, "a table that is not laid out as tracks")
    return Content(Kind.TEXT, "text with positions or limits" if figures else "text", not figures)


def _markup(text: str) -> Content:
    if "<html" in text:
        return Content(Kind.TEXT, "a web page", "<table" not in text)
    if re.search(r"<(?:\w+:)?svg\b", text):
        return Content(Kind.DRAWING, "an SVG drawing", True)
    return Content(Kind.TEXT, "XML")


def _lines(text: str) -> list[str]:
    return [line for line in text.split("\n") if line.strip()]


def _share_of_rows(text: str) -> float:
    lines = _lines(text)
    return sum(map(is_row_of_numbers, lines)) / max(len(lines), 1)


def _is_table(text: str) -> bool:
    lines = _lines(text)
    rows = sum(map(is_row_of_numbers, lines))
    return rows >= 2 or (rows == 1 and len(lines) <= 2 and len(lines[-1]) > 6)
