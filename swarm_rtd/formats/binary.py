"""Binary files, known by their first bytes."""

import re
from typing import NamedTuple

ULOG_MARK = b"ULog\x01\x12\x35"
ZIP_MARKS = (b"PK\3\4", b"PK\5\6")


class Binary(NamedTuple):
    words: str  # what the file is
    advice: str = ""
    harmless: bool = False  # it can hold neither a vehicle nor a bound

    def __str__(self) -> str:
        return f"is {self.words}, which cannot be read here" + (f"; {self.advice}" if self.advice else "")


_AS_CSV = "save a table as CSV"
_UNPACK = "unpack it"
WORKBOOK = Binary("an Excel or OpenDocument workbook (xlsx, ods)", _AS_CSV)
DOCUMENT = Binary("an Office document", harmless=True)
MAC_TWIN = Binary("a Mac's record of another file's attributes", harmless=True)
UNKNOWN = Binary("a binary file of an unknown kind")

# Marks that text could begin with include a byte that it could not.
_MARKS = {
    re.compile(mark, re.DOTALL): kind
    for mark, kind in {
        re.escape(ULOG_MARK): Binary("a PX4 ULog", "give it to 'analyze'"),
        rb"ULogEnc": Binary("an encrypted PX4 ULog", "decrypt it"),
        rb"\x89PNG": Binary("a PNG picture", harmless=True),
        rb"\xff\xd8\xff": Binary("a JPEG picture", harmless=True),
        rb"GIF8[79]a": Binary("a GIF picture", harmless=True),
        rb"BM....\0\0\0\0..\0\0": Binary("a BMP picture", harmless=True),
        rb"II\*\0|MM\0\*": Binary("a TIFF picture", harmless=True),
        rb"RIFF....WEBP": Binary("a WebP picture", harmless=True),
        rb"RIFF....(?:WAVE|AVI )|ID3[\x02-\x04]|OggS\0|fLaC[\0\x80]|\xff[\xfb\xf3\xf2]|\x1aE\xdf\xa3|\0...ftyp": (
            Binary("a recording of sound or video", harmless=True)
        ),
        rb"%PDF-": Binary("a PDF document", harmless=True),
        rb"\0\x05\x16\x07": MAC_TWIN,
        rb"\0\0\0\x01Bud1": Binary("a Mac's record of a folder's looks", harmless=True),
        rb"\x1f\x8b": Binary("a gzip archive", _UNPACK),
        rb"BZh[1-9](?:1AY&SY|\x17rE8P\x90)": Binary("a bzip2 archive", _UNPACK),
        rb"\xfd7zXZ\0": Binary("an xz archive", _UNPACK),
        rb"\x28\xb5\x2f\xfd": Binary("a Zstandard archive", _UNPACK),
        rb"\x04\x22\x4d\x18": Binary("an LZ4 archive", _UNPACK),
        rb"7z\xbc\xaf\x27\x1c": Binary("a 7-Zip archive", _UNPACK),
        rb"Rar!\x1a\x07": Binary("a RAR archive", _UNPACK),
        rb".{257}ustar(?:\0|  \0)": Binary("a tar archive", _UNPACK),
        rb"#ROSBAG V\d": Binary("a ROS 1 bag (rosbag)", _AS_CSV),
        rb"\x89MCAP": Binary("an MCAP recording", _AS_CSV),
        rb"SQLite format 3\0": Binary("an SQLite database, such as a ROS 2 bag (rosbag)", _AS_CSV),
        rb"\x93NUMPY": Binary("a NumPy array (npy)", _AS_CSV),
        rb"MATLAB \d\.\d MAT-file": Binary("a MATLAB file", _AS_CSV),
        rb"\x89HDF\r\n": Binary("an HDF5 file", _AS_CSV),
        rb"PAR1\x15": Binary("a Parquet table", _AS_CSV),
        rb"ARROW1\0": Binary("an Arrow table", _AS_CSV),
        rb"\x80[\x02-\x05]": Binary("a Python pickle", _AS_CSV),
        rb"\xa3\x95\x80": Binary("an ArduPilot log", "only PX4's ULogs are read"),
        rb"\0[\x04-\x07].{6}[\xfd\xfe]": Binary(
            "a MAVLink telemetry log (tlog)", "only PX4's ULogs are read"
        ),
        rb"skyb[\x01\x02]": Binary("a Skybrush binary show (skyb)", "give the .skyc"),
        rb"BLENDER(?:[-_][vV]|\d\d-)\d\d": Binary("a Blender file", "export from it"),
        rb"glTF[\x01\x02]\0": Binary("a glTF model", "export it as PLY or OBJ"),
        rb"ply\r?\nformat binary": Binary("a binary PLY file", "it can be a formation"),
        rb"\xd0\xcf\x11\xe0": Binary("an old Office file, such as an Excel workbook (xls)", _AS_CSV),
        rb"\x7fELF|MZ\x90\0": Binary("a program", harmless=True),
    }.items()
}
_ANY_MARK = re.compile(b"|".join(mark.pattern for mark in _MARKS), re.DOTALL)
_OFFICE_PARTS = (b"[Content_Types].xml", b"_rels/", b"docProps/", b"xl/", b"word/", b"ppt/", b"mimetype")
_CONTROLS = re.compile(rb"[\0-\x08\x0e-\x19\x1c-\x1f]")


def binary_kind(head: bytes) -> Binary | None:
    """What a file that begins so is, if it bears a known mark."""
    if head.startswith(ZIP_MARKS):
        return _zip_kind(head[:65536])
    if not _ANY_MARK.match(head):
        return None
    return next(kind for mark, kind in _MARKS.items() if mark.match(head))


def looks_binary(head: bytes) -> bool:
    """For bytes that are not UTF-16 or UTF-32: more control codes than a few strays."""
    start = head[:4096]
    if b"\n" in start.partition(b"\0")[0][8:]:  # a crash can leave zeros in place of a text's end
        start = start.replace(b"\0", b"")
    return len(_CONTROLS.findall(start)) > max(2, len(start) / 50)


def _zip_kind(head: bytes) -> Binary:
    first = head[30 : 30 + int.from_bytes(head[26:28], "little")]
    if first.startswith(_OFFICE_PARTS):
        if re.search(rb"word/|ppt/|opendocument\.(?:text|presentation)", head) and b"xl/" not in head:
            return DOCUMENT
        return WORKBOOK
    if first.endswith(b".npy"):
        return Binary("an archive of NumPy arrays (npz)", _AS_CSV)
    return Binary("a zip archive", f"{_UNPACK}, or {_AS_CSV}")
