"""A show from whichever files hold it."""

from collections.abc import Iterator, Sequence
from pathlib import Path, PurePosixPath

from swarm_rtd.errors import InputError
from swarm_rtd.formats.archive import MAX_SHOW_BYTES, Archive
from swarm_rtd.formats.show import Show, Track
from swarm_rtd.formats.skyc import read_skyc
from swarm_rtd.formats.text import read_text
from swarm_rtd.formats.track_tables import natural_order, read_tracks


def read_show(paths: Sequence[Path | str]) -> Show:
    """From one .skyc or .json, or from CSV files, and folders and zips of them."""
    tracks: dict[str, Track] = {}
    for path in map(Path, paths):
        if path.suffix.lower() in (".skyc", ".json"):
            if len(paths) > 1:
                raise InputError.at(path, None, "is a whole show, so it cannot go with other files")
            return read_skyc(path)
        known = len(tracks)
        for name, text in _tables(path):
            found = read_tracks(text, name)
            if repeated := found.keys() & tracks.keys():
                raise InputError.at(name, None, f"the vehicle {min(repeated)!r:.80} has a track already")
            tracks |= found
        if len(tracks) == known:
            raise InputError.at(path, None, "holds no CSV file of trajectories")
    return Show.of(tracks)


def _tables(path: Path) -> Iterator[tuple[str, str]]:
    if path.is_dir():
        for name in _csv_names([file.name for file in path.iterdir()]):
            yield str(path / name), read_text(path / name, MAX_SHOW_BYTES)
    elif path.suffix.lower() == ".zip":
        archive = Archive(path)
        for name in _csv_names(archive.names):
            yield archive.label(name), archive.text(name)
    else:
        yield str(path), read_text(path, MAX_SHOW_BYTES)


def _csv_names(names: list[str]) -> list[str]:
    """Without the binary ._ twins that a Mac adds."""
    tables = (
        name
        for name in names
        if name.lower().endswith(".csv") and not PurePosixPath(name).name.startswith("._")
    )
    return sorted(tables, key=natural_order)
