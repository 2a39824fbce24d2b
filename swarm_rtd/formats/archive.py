"""Zip files, read in memory and within a limit. No entry's name is ever used as a path."""

import io
import zipfile
from pathlib import Path

from swarm_rtd.errors import InputError
from swarm_rtd.formats.limits import MAX_ENTRIES, MAX_SHOW_BYTES, too_large, too_many
from swarm_rtd.formats.text import decode, read_bytes

_ENTRY_MARK = b"PK\1\2"
_METHODS = (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED)  # zipfile unpacks the others without any bound


class Archive:
    def __init__(self, path: Path, limit: int = MAX_SHOW_BYTES, content: bytes | None = None) -> None:
        """With `content`, `path` only names it."""
        self._path = path
        self._limit = self._allowance = limit
        raw = read_bytes(path, limit) if content is None else content
        if raw.count(_ENTRY_MARK) > MAX_ENTRIES:  # the number that the file states may be false
            raise InputError.at(path, None, too_many("entries", MAX_ENTRIES))
        try:
            self._zip = zipfile.ZipFile(io.BytesIO(raw))
        except Exception as error:  # zipfile reports damage in many ways
            raise InputError.at(path, None, f"is damaged, or not a sound zip file: {error}") from None
        entries = self._zip.infolist()
        self.names = dict.fromkeys(self._zip.namelist()).keys()
        if len(self.names) < len(entries):
            raise InputError.at(path, None, "holds two entries of the same name")
        if sum(entry.file_size for entry in entries) > limit:
            raise InputError.at(path, None, f"unpacked, it {too_large(limit)}")
        self._check_list(raw, len(entries))

    def label(self, name: str) -> str:
        return f"{self._path}:{name}"

    def read(self, name: str) -> bytes:
        """Each reading counts towards the limit, also of the same entry."""
        if name not in self.names:
            raise InputError.at(self._path, None, f"holds no {name}")
        entry = self._zip.getinfo(name)
        self._allowance -= max(entry.file_size, entry.compress_size)
        if self._allowance < 0:
            raise InputError.at(
                self._path, None, f"unpacked as often as it is used, it {too_large(self._limit)}"
            )
        try:
            if entry.compress_type not in _METHODS:
                raise ValueError("its compression is not supported; zip it again with Deflate")
            with self._zip.open(entry) as file:
                return file.read(entry.file_size + 1)
        except Exception as error:
            raise InputError.at(self.label(name), None, f"cannot be unpacked: {error!s:.200}") from None

    def text(self, name: str) -> str:
        return decode(self.read(name), self.label(name))

    def _check_list(self, raw: bytes, found: int) -> None:
        """No checksum covers the list of entries, and damage there could hide a vehicle's file."""
        end = raw.rfind(b"PK\5\6")
        if int.from_bytes(raw[end + 10 : end + 12], "little") not in (found % 2**16, 2**16 - 1):
            raise InputError.at(self._path, None, "is damaged: its list of entries is not whole")
        for entry in self._zip.infolist():
            start = entry.header_offset + 30
            own = raw[start : start + int.from_bytes(raw[start - 4 : start - 2], "little")]
            if own.decode("utf-8" if entry.flag_bits & 0x800 else "cp437", "replace") != entry.orig_filename:
                raise InputError.at(self._path, None, f"is damaged at the entry {entry.filename!r:.80}")


def zipped(files: dict[str, str]) -> bytes:
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, text in files.items():
            archive.writestr(name, text)
    return buffer.getvalue()
