"""The files behind a path that the user gave: one file, or all that a folder or a zip holds."""

import os
import posixpath
import re
import stat
from bisect import bisect_left
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import takewhile
from pathlib import Path, PurePosixPath

from swarm_rtd.errors import InputError
from swarm_rtd.formats.archive import Archive
from swarm_rtd.formats.binary import DOCUMENT, WORKBOOK
from swarm_rtd.formats.folders.kinds import HEAD, Content, Kind, content_of
from swarm_rtd.formats.limits import MAX_FILES, MAX_SHOW_BYTES, MAX_UNPACKED_BYTES, MB, too_large, too_many
from swarm_rtd.formats.names import natural_order
from swarm_rtd.formats.text import decode, legible, read_bytes, unreadable

RUN_MARKS = ("run.json", "recording.mcap")
_TOOLS_FOLDERS = {".git", ".hg", ".svn", ".venv", "__pycache__", ".ipynb_checkpoints"}
_MAC_TWIN = re.compile(r"__MACOSX/(?:.*/)?\._[^/]*")
_LINKS_IN_A_ROW = 8


@dataclass(frozen=True, eq=False)
class Entry:
    name: str  # within its holder, with slashes
    label: str  # in full, for errors
    size: int
    source: Path | tuple[Archive, str] | bytes  # the bytes are a pipe's, which can be read only once

    @cached_property
    def content(self) -> Content:
        return content_of(next(self.chunks(HEAD), b""), self.name)

    @property
    def kind(self) -> Kind:
        return self.content.kind

    def begins_with(self, mark: bytes) -> bool:
        return next(self.chunks(len(mark)), b"") == mark

    @property
    def suffix(self) -> str:
        return PurePosixPath(self.name).suffix.lower()

    def chunks(self, size: int = MB) -> Iterator[bytes]:
        if isinstance(self.source, bytes):
            yield from (self.source[start : start + size] for start in range(0, self.size, size))
        elif isinstance(self.source, tuple):
            yield from self.source[0].chunks(self.source[1], size)
        else:
            try:
                with self.source.open("rb") as file:
                    yield from iter(lambda: file.read(size), b"")
            except OSError as error:
                raise unreadable(self.source, error) from None

    def save(self, path: Path) -> None:
        with path.open("wb") as file:
            file.writelines(self.chunks())


@dataclass(eq=False)
class Holder:
    path: Path
    alone: bool = False  # the path is one file, and not a folder or a zip
    entries: list[Entry] = field(default_factory=list)  # in natural order
    folders: set[str] = field(default_factory=set)
    skipped: set[str] = field(default_factory=set)  # the folders of version control and the like
    broken: dict[str, str] = field(default_factory=dict)  # why each of these names gives no file
    top: str = ""  # the folder that holds everything, with its slash; zipping often adds one
    _allowance: int = MAX_SHOW_BYTES

    @classmethod
    def open(cls, path: Path) -> "Holder":
        holder = cls(path)
        try:
            if path.is_dir():
                holder._walk()
            else:
                holder._open_file()
        except (OSError, ValueError) as error:
            raise unreadable(getattr(error, "filename", None) or path, error) from None
        holder._find_top()
        holder.entries.sort(
            key=lambda entry: (natural_order(entry.name.removeprefix(holder.top)), entry.name)
        )
        return holder

    def _find_top(self) -> None:
        own = [entry.name for entry in self.entries if not _MAC_TWIN.fullmatch(entry.name)]
        self.top = "".join(f"{part}/" for part in shared_start([name.split("/")[:-1] for name in own]))

    def text(self, entry: Entry) -> str:
        """Each reading counts towards the limit on a show, also of the same entry."""
        if entry.size > MAX_SHOW_BYTES:
            unpacked = "unpacked, it " if isinstance(entry.source, tuple) else ""
            raise InputError.at(entry.label, None, unpacked + too_large(MAX_SHOW_BYTES))
        self._allowance -= entry.size
        if self._allowance < 0:
            cause = f"unpacked as often as it is used, it {too_large(MAX_SHOW_BYTES)}"
            raise InputError.at(self.path, None, cause)
        if isinstance(entry.source, tuple):
            return decode(entry.source[0].read(entry.source[1]), entry.label)
        raw = entry.source if isinstance(entry.source, bytes) else read_bytes(entry.source, MAX_SHOW_BYTES)
        return decode(raw, entry.label)

    def runs(self) -> list[str]:
        """The run folders among its folders. Its own name is the empty one."""
        places = (posixpath.split(entry.name) for entry in self.entries)
        return [] if self.alone else sorted({folder for folder, name in places if name in RUN_MARKS})

    @property
    def is_zipped_run(self) -> bool:
        """A zip of one run folder, and of nothing else."""
        if self.path.is_dir() or len(runs := self.runs()) != 1:
            return False
        return not runs[0] or all(
            entry.name.startswith((f"{runs[0]}/", "__MACOSX/")) for entry in self.entries
        )

    def _open_file(self) -> None:
        path = self.path
        source = path if path.is_file() else read_bytes(path, MAX_SHOW_BYTES)
        size = len(source) if isinstance(source, bytes) else path.stat().st_size
        entry = Entry(legible(path.name), str(path), size, source)
        if entry.kind is Kind.ZIP or (entry.content.nameless and entry.suffix in (".zip", ".skyc")):
            raw = source if isinstance(source, bytes) else None
            self._list(Archive(path, content=raw, unpacked=MAX_UNPACKED_BYTES), entry.content)
        else:
            self.alone, self.entries = True, [entry]

    def _add(self, entry: Entry) -> None:
        self.entries.append(entry)
        self._check_count()

    def _check_count(self) -> None:
        if len(self.entries) + len(self.folders) > MAX_FILES:
            raise InputError.at(self.path, None, too_many("files", MAX_FILES))

    def _walk(self) -> None:
        """Through links too, since a file that is passed over may be a vehicle that is not checked."""
        waiting: list[tuple[Path, str, tuple[Path, ...]]] = [(self.path, "", (self.path.resolve(),))]
        while waiting:
            folder, prefix, above = waiting.pop()
            for own in os.listdir(folder):
                path, name = folder / own, prefix + legible(own)
                try:
                    status = path.stat()
                except OSError:
                    if not path.is_symlink():
                        raise
                    self.broken[name] = "is a link that leads nowhere"
                    continue
                if stat.S_ISREG(status.st_mode):
                    self._add(Entry(name, str(path), status.st_size, path))
                elif not stat.S_ISDIR(status.st_mode):
                    self.broken[name] = "is neither a file nor a folder"
                elif own in _TOOLS_FOLDERS:
                    self.skipped.add(name)
                elif (real := path.resolve()) not in above:
                    self.folders.add(name)
                    self._check_count()
                    waiting.append((path, f"{name}/", (*above, real)))

    def _list(self, archive: Archive, content: Content) -> None:
        if "[Content_Types].xml" in archive.names or {"mimetype", "content.xml"} <= archive.names:
            raise InputError.at(self.path, None, str(DOCUMENT if content.harmless else WORKBOOK))
        links: dict[str, str] = {}
        for key in archive.names:
            spelled = archive.spelled(key).replace("\\", "/")
            parts = posixpath.normpath(spelled).strip("/").split("/")
            name = "/".join(parts)
            if tools := [n for n, part in enumerate(parts, 1) if part in _TOOLS_FOLDERS]:
                self.skipped.add("/".join(parts[: tools[0]]))
            elif spelled.endswith("/") and not archive.size(key):
                self.folders.add(name)
            elif (target := archive.link(key)) is not None:
                links[name] = posixpath.normpath(posixpath.join(posixpath.dirname(name), target))
            else:
                self._add(Entry(name, archive.label(key), archive.size(key), (archive, key)))
                self.folders.add(posixpath.dirname(name))
        self.folders -= {"", "."}
        self._follow(links)
        if sum(entry.size for entry in self.entries) > MAX_UNPACKED_BYTES:
            raise InputError.at(self.path, None, f"with its links, it {too_large(MAX_UNPACKED_BYTES)}")

    def _follow(self, links: dict[str, str]) -> None:
        """A link in a zip can only lead to other entries of the same zip."""
        real = sorted(self.entries, key=lambda entry: entry.name)
        names = [entry.name for entry in real]
        for name, target in links.items():
            for _ in range(_LINKS_IN_A_ROW):
                target = links.get(target, target)
            if target == "." or name.startswith(f"{target}/"):
                continue  # to a folder that it is in
            found = [
                *real[bisect_left(names, target) : bisect_left(names, f"{target}\0")],
                *real[bisect_left(names, f"{target}/") : bisect_left(names, f"{target}0")],
            ]
            if not found:
                self.broken[name] = "is a link that leads nowhere"
            for entry in found:
                own = name + entry.name[len(target) :]
                self._add(replace(entry, name=own, label=f"{self.path}:{own}"))


def shared_start(paths: Sequence[Sequence[str]]) -> list[str]:
    """The parts that all begin with."""
    return [parts[0] for parts in takewhile(lambda parts: len(set(parts)) == 1, zip(*paths, strict=False))]


def kind_of(path: Path) -> Kind | None:
    """None for whatever is not a readable file, such as a pipe, which a look would drain."""
    try:
        return Entry(legible(path.name), str(path), 0, path).kind if path.is_file() else None
    except (InputError, OSError, ValueError):
        return None
