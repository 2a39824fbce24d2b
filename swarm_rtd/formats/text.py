"""The one place where a user's file becomes text."""

import codecs
import os
import re
from pathlib import Path

from swarm_rtd.errors import InputError
from swarm_rtd.formats.binary import UNKNOWN, binary_kind, looks_binary
from swarm_rtd.formats.limits import MAX_FILE_BYTES, MB, too_large

# UTF-32 comes first: its little-endian mark begins with UTF-16's.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_NOT_WESTERN = re.compile(r"[^\0-\x7f]{3}|[^\0-\x7fÀ-ÿŒœŠšŽž\xa0°²µ€–—‘’“”„«»…]")


class GuessedText(str):
    """From a file in a code page, which it does not name. ASCII is exact; the rest is read as Windows-1252."""

    @staticmethod
    def doubtful(part: str) -> bool:
        """Whether `part` looks like the letters of another code page."""
        return bool(_NOT_WESTERN.search(part))


def read_text(path: Path, limit: int = MAX_FILE_BYTES) -> str:
    return decode(read_bytes(path, limit), path)


def read_bytes(path: Path, limit: int = MAX_FILE_BYTES) -> bytes:
    raw = bytearray()
    try:
        size = path.stat().st_size  # 0 for a pipe, so what is read is counted too
        with path.open("rb") as file:
            while max(size, len(raw)) <= limit and (chunk := file.read(MB)):
                raw += chunk
    except (OSError, ValueError) as error:
        raise unreadable(path, error) from None
    if max(size, len(raw)) > limit:
        raise InputError.at(path, None, too_large(limit))
    return bytes(raw)


def unreadable(path: Path | str, error: Exception) -> InputError:
    return InputError.at(f"{path!s:.500}", None, f"cannot be read: {getattr(error, 'strerror', error)}")


def decode(raw: bytes, path: Path | str) -> str:
    """With plain line feeds, from UTF-8, UTF-16, UTF-32 or a code page."""
    if binary := binary_kind(raw) or (UNKNOWN if _is_binary(raw) else None):
        raise InputError.at(path, None, str(binary))
    raw, encoding = raw.removeprefix(codecs.BOM_UTF8), _wide_encoding(raw)
    if len(raw) > MAX_FILE_BYTES and not raw.isascii():  # one wide letter makes Python store all of them wide
        raise InputError.at(path, None, f"is not plain ASCII, and {too_large(MAX_FILE_BYTES)}")
    kind = str
    try:
        text = raw.decode(encoding or "utf-8")
    except UnicodeDecodeError as error:
        if encoding:
            line = raw[: error.start].decode(encoding, "replace").count("\n") + 1
            raise InputError.at(path, line, "is not valid Unicode text; save the file as UTF-8") from None
        kind, text = GuessedText, _with_code_page(raw)
    text = text.replace("\r\n", "\n").replace("\r", "\n").lstrip("\ufeff")
    if "\0" in text:
        line = line_at(text, text.index("\0"))
        raise InputError.at(path, line, "holds NUL bytes; if it is text, save the file as UTF-8")
    return kind(text)


def glimpse(head: bytes) -> str | None:
    """The beginning of a file as text, however damaged, or None if it is binary."""
    if _is_binary(head):
        return None
    text = head.decode(_wide_encoding(head) or "utf-8", "replace")
    return text.replace("\r\n", "\n").replace("\r", "\n").lstrip("\ufeff")


def legible(name: str) -> str:
    """A file's name, of which the system could not decode every byte."""
    return name if name.isprintable() else _with_code_page(os.fsencode(name))


def line_at(text: str, position: int) -> int:
    return text.count("\n", 0, position) + 1


def _is_binary(raw: bytes) -> bool:
    start = raw[:4096]
    if encoding := _wide_encoding(start):
        text = start.decode(encoding, "replace")
        marked = start.startswith(tuple(mark for mark, _ in _MARKS))
        return not marked and looks_binary(text.encode())
    return looks_binary(start)


def _wide_encoding(raw: bytes) -> str | None:
    """By its mark, or else by the zero that UTF-16 puts beside every ASCII character."""
    for mark, encoding in _MARKS:
        if raw.startswith(mark):
            return encoding
    start = raw[:4096]
    even, odd = start[::2].count(0), start[1::2].count(0)
    if abs(odd - even) > len(start) / 8:
        return "utf-16-le" if odd > even else "utf-16-be"
    return None


def _with_code_page(raw: bytes) -> str:
    """What is valid UTF-8 stays so, since a file may have been through two editors."""
    text = raw.decode("utf-8", "surrogateescape")
    for byte in range(128, 256):
        if byte in raw:
            letter = bytes([byte]).decode("cp1252", "ignore") or chr(0xE000 + byte)  # five bytes have none
            text = text.replace(chr(0xDC00 + byte), letter)
    return text
