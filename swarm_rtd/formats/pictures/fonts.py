"""Text, set in a font by HarfBuzz. No font of the computer is used, so a mission is the same everywhere."""

import struct
import unicodedata
from importlib.resources import files
from pathlib import Path
from typing import Any

import numpy as np

from swarm_rtd.arrays import Flags, Floats
from swarm_rtd.errors import InputError
from swarm_rtd.formats.limits import MAX_FONT_BYTES, MAX_TEXT_CURVES, MAX_TEXT_PIXELS, too_many
from swarm_rtd.formats.shows.show import bernstein
from swarm_rtd.formats.text import read_bytes

_MARKS = (b"\0\1\0\0", b"OTTO", b"true")
_EM = 160  # pixels
_LEADING = 1.35  # em from one line to the next
_TRACKING = 0.07  # em added between letters, which lights need more than print does
_CHORDS = 8  # for each curve


def set_text(text: str, font: Path | None, weight: int) -> tuple[Flags, float]:
    """The pixels that it covers, and the height of a capital in pixels. Lines are centred.

    The font is Noto Sans unless one is given. `weight` counts in a variable font; 400 is regular.
    """
    import uharfbuzz

    name = font or "Noto Sans"
    shaper = uharfbuzz.Font(face := uharfbuzz.Face(uharfbuzz.Blob(_font_bytes(font))))
    if not face.glyph_count:
        raise InputError.at(name, None, "is damaged: it holds no letters")
    shaper.set_variations({"wght": weight})
    lines, edges = unicodedata.normalize("NFC", text).expandtabs(4).strip().splitlines(), _Edges(name)
    for number, line in enumerate(lines):
        _set_line(line.strip(), shaper, -number * _LEADING * face.upem, edges)
    if not edges.found:
        raise InputError.at(name, None, "draws nothing for this text")
    capital = shaper.get_nominal_glyph(ord("H"))
    extents = shaper.get_glyph_extents(capital) if capital else None
    height = extents.y_bearing if extents and extents.y_bearing > 0 else 0.7 * face.upem
    return _filled(np.concatenate(edges.found) * [_EM, -_EM] / face.upem, name), height * _EM / face.upem


def _font_bytes(path: Path | None) -> bytes:
    if path is None:
        return files("fontpkg_noto_sans").joinpath("files/NotoSans[wdth,wght].ttf").read_bytes()
    raw = read_bytes(path, MAX_FONT_BYTES)
    if raw.startswith((b"wOFF", b"wOF2")):
        raise InputError.at(path, None, "is a web font (WOFF); give the .ttf or .otf that it was made from")
    start = int.from_bytes(raw[12:16]) if raw.startswith(b"ttcf") else 0  # the first of a collection
    if not raw.startswith(_MARKS, start):
        raise InputError.at(path, None, "is not a TrueType or OpenType font")
    # HarfBuzz would go on without a table that is cut off, and leave letters out.
    count = int.from_bytes(raw[start + 4 : start + 6])
    index = raw[start + 12 : start + 12 + 16 * count]
    if len(index) < 16 * count or any(
        at + size > len(raw) for at, size in struct.iter_unpack(">8xII", index)
    ):
        raise InputError.at(path, None, "is cut short")
    return raw


def _set_line(line: str, shaper: Any, baseline: float, edges: "_Edges") -> None:
    import uharfbuzz

    kinds = set(map(unicodedata.bidirectional, line))
    if kinds & {"R", "AL"} and kinds & {"L", "EN", "AN"}:
        raise InputError(
            f"the line {line[:40]!r} runs both ways; put Latin letters and digits on their own line"
        )
    if not line:
        return
    buffer = uharfbuzz.Buffer()
    buffer.add_codepoints(list(map(ord, line)))
    buffer.language = "en"  # or else the computer's would choose among a letter's forms
    buffer.guess_segment_properties()
    uharfbuzz.shape(shaper, buffer, {"liga": False})
    joined = any(
        unicodedata.name(letter, "").startswith(("ARABIC", "DEVANAGARI", "BENGALI")) for letter in line
    )
    tracking = 0.0 if joined else _TRACKING * shaper.face.upem
    pen, first, cluster = 0.0, len(edges.found), None
    for glyph, place in zip(buffer.glyph_infos, buffer.glyph_positions, strict=True):
        pen, cluster, before = pen + tracking * (glyph.cluster != cluster), glyph.cluster, len(edges.found)
        edges.origin = np.array([pen + place.x_offset, baseline + place.y_offset])
        if glyph.codepoint:
            edges.draw(shaper, glyph.codepoint)
        letter = line[glyph.cluster]
        if not glyph.codepoint or (
            len(edges.found) == before and unicodedata.category(letter)[0] in "LNPS" and place.x_advance
        ):
            cause = f"cannot draw {letter!r}; name a font that can, as in 'font: my-font.ttf'"
            raise InputError.at(edges.name, None, cause)
        pen += place.x_advance
    for own in edges.found[first:]:
        own[..., 0] -= pen / 2


class _Edges:
    """A pen that keeps its strokes as straight lines, each (L, 2, 2)."""

    def __init__(self, name: Path | str) -> None:
        self.name, self.origin, self.found = name, np.zeros(2), list[Floats]()
        self._start = self._at = (0.0, 0.0)

    def draw(self, shaper: Any, glyph: int) -> None:
        shaper.draw_glyph_with_pen(glyph, self)
        if len(self.found) > MAX_TEXT_CURVES:
            raise InputError.at(self.name, None, f"this text in it {too_many('curves', MAX_TEXT_CURVES)}")

    def moveTo(self, point: tuple[float, float]) -> None:
        self._start = self._at = point

    def curveTo(self, *points: tuple[float, float]) -> None:
        if len(self.found) <= MAX_TEXT_CURVES:
            weights = bernstein(len(points), np.linspace(0, 1, 2 if len(points) == 1 else _CHORDS + 1))
            corners = (weights[..., None] * (self.origin + np.array([self._at, *points]))).sum(axis=1)
            self.found.append(np.stack([corners[:-1], corners[1:]], axis=1))
        self._at = points[-1]

    lineTo = qCurveTo = curveTo

    def closePath(self) -> None:
        self.curveTo(self._start)


def _filled(edges: Floats, name: Path | str) -> Flags:
    """The pixels that the edges wind round, with a margin of two."""
    edges = (edges - np.floor(edges.min(axis=(0, 1))) + 2).round(6)
    columns, rows = edges.max(axis=(0, 1)) + 3
    if (
        not columns * rows <= MAX_TEXT_PIXELS
        or not np.abs(np.diff(edges[..., 1])).sum() <= MAX_TEXT_PIXELS / 8
    ):
        raise InputError.at(name, None, "this text is too large in it; use fewer lines, or shorter ones")
    (x0, y0), (x1, y1) = edges.transpose(1, 2, 0)
    top, bottom = (np.ceil(end - 0.5).astype(np.int64) for end in (np.minimum(y0, y1), np.maximum(y0, y1)))
    edge = np.repeat(np.arange(len(edges)), bottom - top)
    row = np.arange(len(edge)) - (np.cumsum(bottom - top) - bottom)[edge]
    crossing = x0[edge] + (row + 0.5 - y0[edge]) * (x1 - x0)[edge] / (y1 - y0)[edge]
    turns = np.zeros((int(rows), int(columns)), dtype=np.int8)
    np.add.at(turns, (row, np.ceil(crossing - 0.5).astype(np.int64)), np.sign(y1 - y0)[edge].astype(np.int8))
    covered = np.cumsum(turns, axis=1, dtype=np.int8) != 0
    if not covered.any():
        raise InputError.at(name, None, "draws nothing for this text")
    return covered
