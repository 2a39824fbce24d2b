"""Zip files, read in memory and within a limit. No entry's name is ever used as a path."""

import io
import zipfile
from pathlib import Path

from swarm_rtd.errors import InputError
from swarm_rtd.formats.text import decode, read_bytes

MAX_SHOW_BYTES = 256 * 2**20  # of a show's files, zipped or not


class Archive:
    def __init__(self, path: Path) -> None:
        self._path = path
        self._allowance = MAX_SHOW_BYTES
        raw = read_bytes(path, MAX_SHOW_BYTES)
        try:
            self._zip = zipfile.ZipFile(io.BytesIO(raw))
        except Exception as error:  # zipfile reports damage in many ways
            raise InputError.at(path, None, f"is not a sound zip file: {error}") from None
        self.names = self._zip.namelist()
        if len(set(self.names)) < len(self.names):
            raise InputError.at(path, None, "holds two entries of the same name")

    def label(self, name: str) -> str:
        return f"{self._path}:{name}"

    def text(self, name: str) -> str:
        try:
            self._allowance -= (entry := self._zip.getinfo(name)).file_size
            if self._allowance < 0:
                raise ValueError(f"the archive unpacks to more than {MAX_SHOW_BYTES // 2**20} MB")
            with self._zip.open(entry) as file:
                raw = file.read(entry.file_size + 1)
        except Exception as error:
            raise InputError.at(self.label(name), None, f"cannot be unpacked: {error}") from None
        return decode(raw, self.label(name))


def zipped(files: dict[str, str]) -> bytes:
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, text in files.items():
            archive.writestr(name, text)
    return buffer.getvalue()
