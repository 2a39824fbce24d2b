"""The one place where a user's file becomes text."""

import codecs
from pathlib import Path

from swarm_rtd.errors import InputError

MAX_FILE_BYTES = 64 * 2**20

# UTF-32 comes first: its little-endian mark begins with UTF-16's.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def read_text(path: Path, limit: int = MAX_FILE_BYTES) -> str:
    return decode(read_bytes(path, limit), path)


def read_bytes(path: Path, limit: int = MAX_FILE_BYTES) -> bytes:
    raw = bytearray()
    try:
        with path.open("rb") as file:
            while len(raw) <= limit and (chunk := file.read(2**20)):
                raw += chunk
    except (OSError, ValueError) as error:
        raise InputError.at(path, None, f"cannot be read: {getattr(error, 'strerror', error)}") from None
    if len(raw) > limit:
        raise InputError.at(path, None, f"is larger than the limit of {limit // 2**20} MB")
    return bytes(raw)


def decode(raw: bytes, path: Path | str) -> str:
    """With plain line feeds. It is UTF-8 unless a byte-order mark says otherwise."""
    encoding = next((name for mark, name in _MARKS if raw.startswith(mark)), "utf-8-sig")
    try:
        text = raw.decode(encoding)
    except UnicodeDecodeError as error:
        line = raw.count(b"\n", 0, error.start) + 1
        raise InputError.at(path, line, "is not valid Unicode text; save the file as UTF-8") from None
    if "\0" in text:
        line = text.count("\n", 0, text.index("\0")) + 1
        raise InputError.at(path, line, "holds NUL bytes; if it is text, save the file as UTF-8")
    return text.replace("\r\n", "\n").replace("\r", "\n")
