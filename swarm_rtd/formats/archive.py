"""Zip files, read in memory and within a limit. No entry's name is ever used as a path."""

import io
import stat
import zipfile
from collections.abc import Iterator
from pathlib import Path

from swarm_rtd.errors import InputError
from swarm_rtd.formats.limits import MAX_ENTRIES, MAX_SHOW_BYTES, too_large, too_many
from swarm_rtd.formats.text import read_bytes

_ENTRY_MARK = b"PK\1\2"
_UTF8 = 0x800  # the flag of a name
_LONGEST_LINK = 4096
_METHODS = (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED)  # zipfile unpacks the others without any bound


class Archive:
    def __init__(
        self,
        path: Path,
        limit: int = MAX_SHOW_BYTES,
        content: bytes | None = None,
        unpacked: int | None = None,
    ) -> None:
        """With `content`, `path` only names it. `unpacked` is a higher limit for what is not `read` whole."""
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
        if sum(entry.file_size for entry in entries) > (unpacked or limit):
            raise InputError.at(path, None, f"unpacked, it {too_large(unpacked or limit)}")
        if sum(entry.compress_size for entry in entries) > len(raw):
            raise InputError.at(path, None, "is damaged: its entries overlap")
        self._check_list(raw, len(entries))

    def label(self, name: str) -> str:
        return f"{self._path}:{name}"

    def size(self, name: str) -> int:
        return self._zip.getinfo(name).file_size

    def spelled(self, name: str) -> str:
        """Many tools write names in UTF-8 without saying so."""
        if self._zip.getinfo(name).flag_bits & _UTF8:
            return name
        try:
            return name.encode("cp437").decode("utf-8")
        except UnicodeError:
            return name

    def link(self, name: str) -> str | None:
        """Where the entry leads, if it is a link."""
        if not stat.S_ISLNK(self._zip.getinfo(name).external_attr >> 16):
            return None
        return next(self.chunks(name, _LONGEST_LINK), b"").decode("utf-8", "replace")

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
        return b"".join(self.chunks(name, entry.file_size + 1))

    def chunks(self, name: str, size: int) -> Iterator[bytes]:
        """No more in all than the size that the entry states."""
        entry, total = self._zip.getinfo(name), 0
        try:
            if entry.compress_type not in _METHODS:
                raise ValueError("its compression is not supported; zip it again with Deflate")
            with self._zip.open(entry) as file:
                while chunk := file.read(size):
                    total += len(chunk)
                    yield chunk
            if total != entry.file_size:
                raise ValueError("it is shorter than the zip says")
        except Exception as error:
            raise InputError.at(self.label(name), None, f"cannot be unpacked: {error!s:.200}") from None

    def _check_list(self, raw: bytes, found: int) -> None:
        """No checksum covers the list of entries, and damage there could hide a vehicle's file."""
        end = raw.rfind(b"PK\5\6")
        if int.from_bytes(raw[end + 10 : end + 12], "little") not in (found % 2**16, 2**16 - 1):
            raise InputError.at(self._path, None, "is damaged: its list of entries is not whole")
        for entry in self._zip.infolist():
            start = entry.header_offset + 30
            own = raw[start : start + int.from_bytes(raw[start - 4 : start - 2], "little")]
            if own.decode("utf-8" if entry.flag_bits & _UTF8 else "cp437", "replace") != entry.orig_filename:
                raise InputError.at(self._path, None, f"is damaged at the entry {entry.filename!r:.80}")


def zipped(files: dict[str, str]) -> bytes:
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, text in files.items():
            archive.writestr(name, text)
    return buffer.getvalue()
