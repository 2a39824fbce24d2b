"""The files beside those that were read. Each is named: as harmless, or as a doubt."""

import os
import posixpath
import re
from collections.abc import Callable, Collection, Iterable, Sequence
from hashlib import sha256
from pathlib import Path

from swarm_rtd.errors import InputError
from swarm_rtd.formats.folders.holder import Entry, Holder, shared_start
from swarm_rtd.formats.folders.kinds import Kind
from swarm_rtd.formats.names import family
from swarm_rtd.formats.remarks import Remarks, quoted
from swarm_rtd.formats.text import legible

TABLES = (".csv", ".tsv")
LOGS = (".ulg", ".ulog")
_SPREADSHEETS = (".txt", ".xls", ".xlsx", ".ods", ".numbers")
_DATA = (*TABLES, *LOGS, *_SPREADSHEETS[1:], ".skyc", ".zip", ".gz", ".bag", ".mcap", ".npy", ".bin")
_REPORTED = re.compile(r"(.*/|)(?:summary\.json|junit\.xml|report\.html)")
_REPORT_PARTS = re.compile(r"(.*/|)(?:tables|figures)/[^/]+")
_KIND = "files that were not read"


def stem(name: str) -> str:
    """Without its folder and suffix. 'Drone 1.csv.gz' has two suffixes."""
    return re.sub(r"(?i)(?:\.(?:[ct]sv|ulo?g|txt))?(?:\.[a-z]\w{0,7})?~?$", "", posixpath.basename(name))


def digest(entry: Entry) -> bytes:
    total = sha256()
    for chunk in entry.chunks():
        total.update(chunk)
    return total.digest()


def without_results(holder: Holder, remarks: Remarks) -> list[Entry]:
    """Its entries, apart from what swarm-rtd itself has written there: run folders and reports."""
    if holder.alone:
        return holder.entries
    names, short = {entry.name for entry in holder.entries}, shortener(holder)
    runs = {f"{run}/" for run in holder.runs() if run and f"{run}/mission.yaml" in names}
    reports = {
        found[1]
        for found in map(_REPORTED.fullmatch, names)
        if found and {f"{found[1]}summary.json", f"{found[1]}junit.xml"} <= names
    }
    kept = []
    for entry in holder.entries:
        part = _REPORTED.fullmatch(entry.name) or _REPORT_PARTS.fullmatch(entry.name)
        if runs and (run := next((above for above in _above(entry.name) if above in runs), None)):
            remarks.harmless(f"the run folder {quoted(short(run[:-1]))}")
        elif part and part[1] in reports and entry.kind not in (Kind.LOG, Kind.TRACKS, Kind.SHOW, Kind.ZIP):
            remarks.harmless(f"the report {quoted(short(f'{part[1]}summary.json'))} with its files")
        else:
            kept.append(entry)
    return kept


def common_folder(holders: Sequence[Holder]) -> Path | None:
    """The folder that several paths are in."""
    folders = [Path(os.path.abspath(holder.path)).parent.parts for holder in holders]
    return Path(*shared_start(folders)) if len(holders) > 1 else None


def shortener(holder: Holder, above: Path | None = None) -> Callable[[str], str]:
    """Gives the name to show: from the folder `above`, or else without the one that a zip often adds."""
    if above is not None:
        path = Path(os.path.abspath(holder.path))
        folders = (path.parent if holder.alone else path).parts[len(above.parts) :]
        return lambda name: "/".join([*map(legible, folders), name])
    return lambda name: name.removeprefix(holder.top)


def name_leftovers(
    holder: Holder,
    left: Iterable[Entry],
    used: Sequence[Entry],
    remarks: Remarks,
    short: Callable[[str], str],
    known: Collection[Path] = (),
) -> None:
    """`known` files are read for another purpose."""
    stems = {stem(entry.name).lower() for entry in used}
    families = {family(own) for own in stems if re.search(r"\d", own)}
    others = {path.resolve() for path in known}
    for entry in left:
        if others and isinstance(entry.source, Path) and entry.source.resolve() in others:
            continue
        name, own = quoted(short(entry.name)), stem(entry.name).lower()
        if entry.kind is Kind.TWIN:
            own = own.removeprefix("._")
            if own not in stems and family(own) in families and entry.suffix in (*TABLES, *LOGS):
                remarks.doubt(_KIND, f"{name} is a Mac's record of a vehicle's file that is not there")
            else:
                remarks.harmless("the ._ files that a Mac adds")
            continue
        alike = own not in stems and family(own) in families
        if alike and entry.suffix in _SPREADSHEETS and used[0].kind is Kind.TRACKS:
            raise InputError.at(
                holder.path, None, f"{name} is named like a track; save it as .csv or remove it"
            )
        if cause := _cause(entry, alike):
            remarks.doubt(_KIND, f"{name} {cause}")
        else:
            remarks.harmless(name)
    for name, cause in sorted(holder.broken.items()):
        remarks.doubt(_KIND, f"{quoted(short(name))} {cause}, so a vehicle may be missing")
    for name in sorted(holder.skipped):
        remarks.harmless(f"the folder {quoted(short(name))}")
    _name_folders(holder, used, families, remarks, short)


def _cause(entry: Entry, alike: bool) -> str | None:
    """Why it may hold a vehicle or a bound."""
    kind, words, harmless = entry.content
    if kind is Kind.STARTS:
        return (
            f"is {words} and was not read; give it with --starts if the tracks are relative, or move it away"
        )
    if not harmless:
        return f"is {words} and was not read, though it may hold a vehicle or a bound; move it away if it does not"
    lock = posixpath.basename(entry.name).startswith("~$")
    if (entry.suffix in _DATA and not lock) or (alike and kind not in (Kind.BINARY, Kind.DRAWING)):
        return f"is {words}, though its name suggests a vehicle's data"
    return None


def _name_folders(
    holder: Holder, used: Sequence[Entry], families: set[str], remarks: Remarks, short: Callable[[str], str]
) -> None:
    """Those that gave nothing."""
    giving = {above[:-1] for entry in used for above in _above(entry.name)}
    filled = {
        above[:-1] for name in (*(e.name for e in holder.entries), *holder.broken) for above in _above(name)
    }
    siblings = {family(name) for name in giving if re.search(r"\d", posixpath.basename(name))}
    for name in sorted(holder.folders - giving):
        if family(name) in siblings or (name not in filled and family(posixpath.basename(name)) in families):
            remarks.doubt(
                _KIND, f"the folder {quoted(short(name))} is named like a vehicle's, but none is in it"
            )
        elif name not in filled:
            remarks.harmless(f"the empty folder {quoted(short(name))}")


def _above(name: str) -> list[str]:
    """The folders that it is in, each with its closing slash. The nearest few, of a name with thousands."""
    return [name[: slash.end()] for slash in list(re.finditer("/", name))[-32:]]
