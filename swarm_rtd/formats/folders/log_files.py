"""The ULogs among the files that the user gave, and what else lies beside them."""

import re
import tempfile
from collections import defaultdict
from collections.abc import Collection, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

from swarm_rtd.errors import InputError
from swarm_rtd.formats.binary import ULOG_MARK
from swarm_rtd.formats.folders.holder import Entry, Holder
from swarm_rtd.formats.folders.kinds import Kind
from swarm_rtd.formats.folders.leftovers import (
    LOGS,
    common_folder,
    digest,
    name_leftovers,
    shortener,
    without_results,
)
from swarm_rtd.formats.names import VEHICLE_WORDS
from swarm_rtd.formats.remarks import Remarks, quoted
from swarm_rtd.formats.shows.numbering import check_count, gaps

_OF_A_VEHICLE = re.compile(rf"(?:^|/)((?:{VEHICLE_WORDS}|v)[-_ ]?\d+)", re.IGNORECASE)
_ALIAS = re.compile(r"latest|last|current|newest", re.IGNORECASE)
_OF_A_RUN = re.compile(
    r"run\.json|campaign\.json|plan\.npz|recording\.mcap|ulog/vehicle_[0-9]{1,6}(?:/[\w-]{1,99}){0,4}\.ulg"
    r"|summary\.json|mission\.yaml|inputs(?:/(?![. ]*(?:/|$))[^/\\\0]{1,255})+"
)
_SPARSE = 10


def is_log(entry: Entry) -> bool:
    """By its content. One that is cut or damaged too early for that is known by its suffix."""
    return entry.begins_with(ULOG_MARK) or (entry.suffix in LOGS and entry.content.nameless)


def find_logs(
    holders: Sequence[Holder], remarks: Remarks, *, counted: bool, known: Collection[Path] = ()
) -> list[tuple[Path, Entry]]:
    """Each log once, with the path that the user knows it by.

    `counted` says that the user has stated how many vehicles flew. `known` files are read for another purpose.
    """
    found: list[tuple[Path, Entry, str]] = []
    above = common_folder(holders)
    for holder in holders:
        entries, short = without_results(holder, remarks), shortener(holder, above)
        if not (logs := list(filter(is_log, entries))):
            raise InputError.at(holder.path, None, "holds no ULog, and cannot go with ULogs")
        name_leftovers(holder, (entry for entry in entries if not is_log(entry)), logs, remarks, short, known)
        for log in logs:
            path = (
                Path(log.label)
                if holder.alone or isinstance(log.source, Path)
                else Path(f"{holder.path}/{log.name}")
            )
            found.append((path, log, short(log.name)))
    found = _without_copies(found, remarks, counted)
    numbered = [match[1] for _, _, name in found if (match := _OF_A_VEHICLE.search(name))]
    if len(numbered) > 1 and not counted:
        check_count("the logs' names", len(found), None, list(gaps(numbered, _SPARSE)), remarks)
    return [(path, log) for path, log, _ in found]


@contextmanager
def on_disk(entry: Entry, path: Path) -> Iterator[Path]:
    """A file with the entry's bytes, for as long as it is needed. Errors name `path`."""
    if isinstance(entry.source, Path):
        yield entry.source
        return
    with tempfile.TemporaryDirectory() as scratch:
        entry.save(file := Path(scratch, "log.ulg"))
        try:
            yield file
        except InputError as error:
            raise InputError(str(error).replace(str(file), str(path))) from None


def unpack_run(holder: Holder, folder: Path) -> None:
    """What a zipped run folder's evidence is read from. No name that could leave `folder` becomes a path."""
    (run,) = holder.runs()
    for entry in holder.entries:
        if _OF_A_RUN.fullmatch(name := entry.name.removeprefix(f"{run}/")) and (folder / name).is_relative_to(
            folder
        ):
            (folder / name).parent.mkdir(parents=True, exist_ok=True)
            entry.save(folder / name)


def _without_copies(
    logs: list[tuple[Path, Entry, str]], remarks: Remarks, counted: bool
) -> list[tuple[Path, Entry, str]]:
    """A link and a copy are treated alike, since zipping a folder turns the one into the other."""
    alike: dict[tuple[int, bytes], list[tuple[Entry, str]]] = defaultdict(list)
    for _, log, name in logs:
        if log.kind is Kind.LOG:
            alike[log.size, next(log.chunks(64))].append((log, name))
    copies = set()
    for group in (group for group in alike.values() if len(group) > 1):
        first: dict[bytes, str] = {}
        for log, name in sorted(group, key=lambda item: bool(_ALIAS.search(item[1]))):
            if (key := digest(log)) not in first:
                first[key] = name
                continue
            copies.add(log)
            same = f"{quoted(name)} is the same log as {quoted(first[key])}, and was counted once"
            if not (counted or _is_second_name(name, first[key])):
                remarks.doubt(
                    "copies of logs",
                    f"{same}, so a vehicle's own log may be missing. If none is, say --vehicles",
                )
            elif name != first[key]:
                remarks.note(f"The file {same}.")
    return [found for found in logs if found[1] not in copies]


def _is_second_name(name: str, first: str) -> bool:
    """As `latest.ulg` and `backup/a.ulg` are for `a.ulg`. `2/log.ulg` is another vehicle's than `1/log.ulg`."""
    nested = name.endswith(f"/{first}") or first.endswith(f"/{name}")
    same_vehicle = _OF_A_VEHICLE.findall(name) == _OF_A_VEHICLE.findall(first)
    return name == first or bool(_ALIAS.search(name)) or (nested and same_vehicle)
