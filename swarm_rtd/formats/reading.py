"""A show from whichever files hold it."""

import re
from collections.abc import Iterator, Sequence
from pathlib import Path, PurePosixPath

from swarm_rtd.errors import InputError
from swarm_rtd.formats.archive import Archive
from swarm_rtd.formats.limits import MAX_SHOW_BYTES, too_large
from swarm_rtd.formats.show import Show
from swarm_rtd.formats.skyc import read_skyc
from swarm_rtd.formats.text import read_text, unreadable
from swarm_rtd.formats.track_set import TrackSet
from swarm_rtd.formats.track_tables import natural_order, read_tracks

_TABLES = (".csv", ".tsv")
_SPREADSHEETS = (".txt", ".xls", ".xlsx", ".ods", ".numbers")


def read_show(paths: Sequence[Path | str]) -> Show:
    """From one .skyc or .json, or from CSV files, and folders and zips of them."""
    tracks = TrackSet()
    for path in map(Path, paths):
        if path.suffix.lower() in (".skyc", ".json"):
            if len(paths) > 1:
                raise InputError.at(path, None, "is a whole show, so it cannot go with other files")
            return read_skyc(path)
        known = len(tracks)
        try:
            for name, text in _tables(path):
                for vehicle, track in read_tracks(text, name):
                    tracks.add(vehicle, track, name)
                del text  # before the next one, or the show, is in memory too
        except OSError as error:
            raise unreadable(path, error) from None
        if len(tracks) == known:
            raise InputError.at(path, None, "holds no CSV file of trajectories")
    return tracks.show()


def _tables(path: Path) -> Iterator[tuple[str, str]]:
    if path.is_dir():
        files = [path / name for name in _table_names([file.name for file in path.iterdir()], path)]
        if sum(file.stat().st_size for file in files) > MAX_SHOW_BYTES:
            raise InputError.at(path, None, too_large(MAX_SHOW_BYTES))
        for file in files:
            yield str(file), read_text(file, MAX_SHOW_BYTES)
    elif path.suffix.lower() == ".zip":
        archive = Archive(path)
        for name in _table_names(list(archive.names), path):
            yield archive.label(name), archive.text(name)
    else:
        yield str(path), read_text(path, MAX_SHOW_BYTES)


def _table_names(names: list[str], holder: Path) -> list[str]:
    """Without the binary ._ twins that a Mac adds. A track saved in another format must not go unnoticed."""
    files = {name: PurePosixPath(name.lower().replace("\\", "/")) for name in names}
    files = {name: file for name, file in files.items() if not file.name.startswith("._")}
    tables = [name for name, file in files.items() if file.suffix in _TABLES]
    stems = {files[name].stem for name in tables}
    families = set(map(_family, stems))
    for name, file in files.items():
        stem = file.stem.removesuffix(".csv")
        if file.suffix in _SPREADSHEETS and stem not in stems and _family(stem) in families:
            raise InputError.at(
                holder, None, f"{name!r:.80} is named like a track; save it as .csv or remove it"
            )
    return sorted(tables, key=natural_order)


def _family(stem: str) -> str:
    return re.sub(r"\d+", "0", stem)
