"""The folder that a run leaves behind. No evidence in it is ever overwritten."""

import json
import platform
import re
import shutil
from contextlib import suppress
from dataclasses import replace
from datetime import datetime
from importlib import metadata
from itertools import count
from pathlib import Path
from typing import Any

from pydantic import ValidationError

from swarm_rtd import __version__
from swarm_rtd.errors import InputError, printable
from swarm_rtd.formats.document import parse_yaml
from swarm_rtd.formats.folders.holder import RUN_MARKS, Holder
from swarm_rtd.formats.folders.kinds import Kind
from swarm_rtd.formats.folders.leftovers import without_results
from swarm_rtd.formats.remarks import Remarks
from swarm_rtd.formats.text import read_text
from swarm_rtd.mission import Mission
from swarm_rtd.mission.loading import mission_in, named_files
from swarm_rtd.mission.scenery import Scenery
from swarm_rtd.options import Backend, Picture
from swarm_rtd.report.content import Report
from swarm_rtd.report.figures import figures
from swarm_rtd.report.particulars import now
from swarm_rtd.report.previews import digest, input_name
from swarm_rtd.report.schema import Summary
from swarm_rtd.report.summary import to_json
from swarm_rtd.report.tables import csv_tables, junit

RUN_FOLDER_VERSION = 1
_OURS = (
    *("summary.json", "report.html", "plan.npz", "recording.mcap", "run.json", "junit.xml", "campaign.json"),
    *("ulog", "console", "inputs", "tables", "figures"),
)
_SCENERY = "inputs/world.json"
_LIBRARIES = ("numpy", "scipy", "numba", "mavsdk", "pymavlink", "pyulog", "mcap")


class RunFolder:
    def __init__(self, path: Path) -> None:
        self.path = path
        self.plan = path / "plan.npz"
        self.recording = path / "recording.mcap"
        self.ulogs = path / "ulog"
        self._interim = False

    @classmethod
    def create(
        cls,
        mission: Mission,
        out: Path | None,
        backend: Backend,
        *,
        preview: bool = False,
        again: bool = False,
    ) -> "RunFolder":
        """In `out`, or else in a new folder under ./runs. Keeps a copy of the mission and its files.

        A `preview` that is written `again` finds the subfolders of the one before.
        """
        folder = cls(
            _new_folder(mission.name) if out is None else given_folder(out, mission.text, shared=again)
        )
        versions = {"swarm-rtd": __version__, "python": platform.python_version()}
        described = {
            "version": RUN_FOLDER_VERSION,
            "name": mission.name,
            "backend": backend,
            "preview": preview,
            "started": now(),
            "mission_sha256": digest(mission.text),
            "copied": not (folder.path / "mission.yaml").exists(),
            "inputs": [input_name(number, file) for number, file in enumerate(mission.files, 1)],
            "vehicle": mission.preset,
            "positioning": mission.positioning if backend in (Backend.LOCKSTEP, Backend.GAZEBO) else None,
            "origin": mission.origin and mission.origin.model_dump(),
            "world": mission.simulator.world,
            "faults": mission.faults.model_dump() if mission.faults.named else None,
            "system": f"{platform.system()} {platform.machine()}",
            "versions": versions
            | {name: one.version for name in _LIBRARIES for one in metadata.distributions(name=name)},
        }
        folder.write(
            "run.json", json.dumps(described, indent=2) + "\n"
        )  # of two runs at once, one fails here
        if not (folder.path / "mission.yaml").exists():
            folder.write("mission.yaml", mission.text)
        for number, file in enumerate(mission.files, 1):
            (folder.path / "inputs").mkdir(exist_ok=True)
            copy = folder.path / "inputs" / input_name(number, file)
            if file.is_dir():
                _copy_show(file, copy)
            else:
                shutil.copyfile(file, copy)
        if mission.scenery != Scenery():
            folder.write(_SCENERY, mission.scenery.model_dump_json(exclude_none=True) + "\n")
        return folder

    @staticmethod
    def is_one(path: Path) -> bool:
        return any((path / name).is_file() for name in RUN_MARKS)

    def described(self) -> tuple[str, Backend]:
        """The mission's name, and the backend."""
        path = self.path / "run.json"
        try:
            described = json.loads(read_text(path))
            if described["version"] != RUN_FOLDER_VERSION:
                cause = f"is of version {described['version']!s:.20}; this swarm-rtd reads version {RUN_FOLDER_VERSION}"
                raise InputError.at(path, None, cause)
            return str(described["name"]), Backend(described["backend"])
        except (ValueError, LookupError, TypeError, RecursionError):
            raise InputError.at(path, None, "is damaged") from None

    def description(self) -> dict[str, Any]:
        """All of run.json, or nothing if it cannot be read."""
        with suppress(InputError, ValueError, TypeError, RecursionError):
            return dict(json.loads(read_text(self.path / "run.json")))
        return {}

    def mission(self) -> Mission:
        """As it was flown: with the folder's own copies of the files that it names, and what its world held."""
        path = self.path / "mission.yaml"
        document = parse_yaml(text := read_text(path), path)
        copies = {}
        for number, name in enumerate(named_files(document), 1):
            own = self.path / "inputs" / input_name(number, name)
            if not (copy := own if own.exists() else next(own.parent.glob(f"{number}-*"), None)):
                raise InputError.at(
                    path, None, f"names {printable(str(name))}, which is not among the inputs"
                )
            copies[name] = copy.absolute()
        return mission_in(replace(document, copies=copies), text, self._scenery())

    def _scenery(self) -> Scenery:
        path = self.path / _SCENERY
        try:
            return Scenery.model_validate_json(read_text(path)) if path.exists() else Scenery()
        except ValidationError:
            raise InputError.at(path, None, "is damaged") from None

    def write_interim(self, summary: Summary) -> None:
        """A summary that stands if we are killed, and that `write_report` replaces if we are not."""
        with suppress(OSError):  # the real one is there already, or there is no room
            self.write("summary.json", to_json(summary))
            self._interim = True

    def write_report(
        self, report: Report, pictures: Picture | None = None, tables: dict[str, str] | None = None
    ) -> None:
        text, report.described = to_json(report.summary), report.described or self.description()
        if self._interim:
            (self.path / "summary.json").unlink()
        self.write("summary.json", text)
        self.write("junit.xml", junit(report.summary))
        self.write("report.html", report.html())
        for name, text in (tables or csv_tables(report)).items():
            self.write(f"tables/{name}", text)
        for name, picture in figures(report, pictures) if pictures else ():
            self.write(f"figures/{name}", picture)

    def write(self, name: str, content: str | bytes) -> None:
        """A new file, whole or not at all."""
        path = self.path / name
        path.parent.mkdir(exist_ok=True)
        file = path.open("xb")
        try:
            with file:
                file.write(content if isinstance(content, bytes) else content.encode(errors="replace"))
        except OSError as error:
            path.unlink()
            raise OSError(error.errno, error.strerror, str(path)) from None


def _copy_show(source: Path, copy: Path) -> None:
    """All the text in a show's folder, with its subfolders and through its links. Nothing else is read."""
    entries = without_results(Holder.open(source), Remarks())
    copy.mkdir()
    for entry in entries:
        if entry.kind not in (Kind.BINARY, Kind.TWIN, Kind.ZIP, Kind.LOG):
            target = copy / Path(entry.label).relative_to(source)
            target.parent.mkdir(parents=True, exist_ok=True)
            entry.save(target)


def _new_folder(name: str) -> Path:
    stem = f"{re.sub(r'[^A-Za-z0-9_]+', '-', name).strip('-')[:60] or 'run'}-{datetime.now():%Y%m%d-%H%M%S}"
    Path("runs").mkdir(exist_ok=True)
    for attempt in count(1):
        path = Path("runs", stem if attempt == 1 else f"{stem}-{attempt}")
        try:
            path.mkdir()
        except FileExistsError:
            continue
        break
    return path


def given_folder(out: Path, mission_text: str | None = None, *, shared: bool = False) -> Path:
    """Make `out`, unless it holds an earlier result or another mission. If `shared`, its subfolders may be there."""
    if out.exists() and not out.is_dir():
        raise InputError.at(out, None, "is a file; --out needs a folder")
    present = [name for name in _OURS if (out / name).exists() and not (shared and (out / name).is_dir())]
    copy = out / "mission.yaml"
    if mission_text and copy.exists() and read_text(copy) != mission_text:
        present.append(copy.name)
    if present:
        raise InputError.at(
            out, None, f"already holds {present[0]}, which will not be overwritten; choose another --out"
        )
    out.mkdir(parents=True, exist_ok=True)
    return out
