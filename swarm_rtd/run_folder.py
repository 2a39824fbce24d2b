"""The folder that a run leaves behind. Nothing in it is ever overwritten."""

import json
import platform
import re
import shutil
from datetime import datetime
from importlib import metadata
from itertools import count
from pathlib import Path

from swarm_rtd import __version__
from swarm_rtd.analysis.summary import Summary, to_json
from swarm_rtd.errors import InputError
from swarm_rtd.mission import Mission

RUN_FOLDER_VERSION = 1
_OURS = (
    "summary.json",
    "report.html",
    "plan.npz",
    "recording.mcap",
    "versions.json",
    "ulog",
    "console",
    "inputs",
)
_LIBRARIES = ("numpy", "scipy", "numba", "mavsdk", "pymavlink", "pyulog", "mcap")


class RunFolder:
    def __init__(self, path: Path) -> None:
        self.path = path
        self.plan = path / "plan.npz"
        self.recording = path / "recording.mcap"
        self.ulogs = path / "ulog"
        self.report = path / "report.html"

    @classmethod
    def create(cls, mission: Mission, out: Path | None) -> "RunFolder":
        """In `out`, or else in a new folder under ./runs. Keeps a copy of the mission and its files."""
        path = _new_folder(mission.name) if out is None else given_folder(out, mission.text)
        if not (path / "mission.yaml").exists():
            (path / "mission.yaml").write_text(mission.text, encoding="utf-8")
        for number, file in enumerate(mission.files, 1):
            (path / "inputs").mkdir(exist_ok=True)
            copy = path / "inputs" / f"{number}-{file.name}"
            if file.is_dir():  # a show, whose tracks are the tables in it
                copy.mkdir()
                for table in file.glob("*.[cC][sS][vV]"):
                    shutil.copyfile(table, copy / table.name)
            else:
                shutil.copyfile(file, copy)
        return cls(path)

    def write_versions(self, **others: str | None) -> None:
        versions = {
            "run_folder": RUN_FOLDER_VERSION,
            "swarm-rtd": __version__,
            "python": platform.python_version(),
            "system": f"{platform.system()} {platform.machine()}",
            **{name: metadata.version(name) for name in _LIBRARIES},
            **{name: version for name, version in others.items() if version},
        }
        self.write("versions.json", json.dumps(versions, indent=2) + "\n")

    def write_summary(self, summary: Summary) -> None:
        self.write("summary.json", to_json(summary))

    def write(self, name: str, text: str) -> None:
        with (self.path / name).open("x", encoding="utf-8", errors="replace") as file:
            file.write(text)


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


def given_folder(out: Path, mission_text: str | None = None) -> Path:
    """Make `out`, unless it holds an earlier result or another mission."""
    if out.exists() and not out.is_dir():
        raise InputError.at(out, None, "is a file; --out needs a folder")
    present = [name for name in _OURS if (out / name).exists()]
    copy = out / "mission.yaml"
    if mission_text and copy.exists() and copy.read_text("utf-8-sig", errors="replace") != mission_text:
        present.append(copy.name)
    if present:
        raise InputError.at(
            out, None, f"already holds {present[0]}, which will not be overwritten; choose another --out"
        )
    out.mkdir(parents=True, exist_ok=True)
    return out
