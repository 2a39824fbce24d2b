"""A campaign's folder. Each finished flight is a line in it at once, so that the campaign can be taken up again."""

import hashlib
import json
import shutil
import uuid
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import BinaryIO

import numpy as np
from filelock import FileLock, Timeout

from swarm_rtd import __version__
from swarm_rtd.commands.campaign.trial import Result
from swarm_rtd.errors import InputError
from swarm_rtd.formats.text import read_text
from swarm_rtd.mission import Mission
from swarm_rtd.options import Backend
from swarm_rtd.planning import Plan
from swarm_rtd.report.run_folder import RunFolder

CAMPAIGN_VERSION = 1
_KEYS = {
    "seed",
    "verdict",
    "reason",
    "whole",
    "min_separation_m",
    "max_tracking_error_m",
    "max_rotor_speed_rad_s",
}
_SAME = ("version", "backend", "mission", "plan or world", "controller or dynamics")
_WORKED_OUT = ("summary.json", "junit.xml", "report.html")  # from the flights, anew each time


class Journal:
    def __init__(self, folder: RunFolder, file: BinaryIO) -> None:
        self.folder = folder
        self.results: dict[int, Result] = {}
        self._file = file
        file.seek(0)
        *lines, unfinished = file.read().split(b"\n")
        for number, line in enumerate(lines, 1):
            try:
                result = json.loads(line)
                self.results[result["seed"]] = result | {key: result[key] for key in _KEYS}
            except (ValueError, LookupError, TypeError):
                raise InputError.at(
                    file.name, number, "is damaged; delete the line to fly that seed again"
                ) from None
        file.truncate(file.tell() - len(unfinished))

    def add(self, result: Result) -> None:
        self._file.write(json.dumps(result).encode() + b"\n")
        self._file.flush()
        self.results[result["seed"]] = result

    def clear_report(self) -> None:
        for name in _WORKED_OUT:
            (self.folder.path / name).unlink(missing_ok=True)
        shutil.rmtree(self.folder.path / "tables", ignore_errors=True)


@contextmanager
def open_journal(mission: Mission, plan: Plan, backend: Backend, out: Path | None) -> Iterator[Journal]:
    """A new one, or the one in `out` if it is of the same mission."""
    flown = hashlib.sha256(
        mission.text.encode(errors="replace") + plan.sample(plan.starts).position.round(6).tobytes()
    )
    if mission.scenery.obstacles or mission.scenery.unread:
        flown.update(mission.scenery.model_dump_json(exclude={"notes"}).encode())
    identity = {
        "version": CAMPAIGN_VERSION,
        "swarm-rtd": __version__,
        "backend": backend,
        "mission": flown.hexdigest(),
    }
    if (
        mission.parts.method
        or mission.airspace.obstacles
        or mission.doubts
        or mission.planner.blend == "cruise"
    ):
        paths = plan.sample(
            np.linspace(0, plan.duration, 211), np.arange(0, plan.vehicles, 1 + plan.vehicles // 2000)
        ).position
        world = (mission.airspace.model_dump_json() + repr(mission.doubts)).encode(errors="replace")
        identity["plan or world"] = hashlib.sha256((paths.round(4) + 0.0).tobytes() + world).hexdigest()
    if (
        mission.parts.fly
    ):  # nothing shows that the user's code is still the same, so such a campaign is never taken up
        identity["controller or dynamics"] = uuid.uuid4().hex
    if out is not None and (marker := out / "campaign.json").exists():
        try:
            earlier = dict(json.loads(read_text(marker)))
        except (ValueError, TypeError):
            raise InputError.at(marker, None, "is damaged") from None
        if other := next((key for key in _SAME if earlier.get(key) != identity.get(key)), None):
            raise InputError.at(out, None, f"holds a campaign of another {other}; choose another --out")
        folder = RunFolder(out)
    else:
        folder = RunFolder.create(mission, out, backend)
        folder.write("campaign.json", json.dumps(identity, indent=2) + "\n")
    try:
        lock = FileLock(folder.path / ".lock").acquire(blocking=False)
    except Timeout:
        raise InputError.at(folder.path, None, "is in use by another campaign") from None
    with lock, (folder.path / "flights.jsonl").open("a+b") as file:
        journal = Journal(folder, file)
        # A line without `worst` may have passed a flight whose battery was low, so that flight is flown again.
        if "low_battery" in mission.faults.named:
            journal.results = {seed: result for seed, result in journal.results.items() if "worst" in result}
        yield journal
