"""A run folder, opened for a program."""

import tempfile
import warnings
from dataclasses import replace
from functools import cached_property
from pathlib import Path

from pydantic import TypeAdapter, ValidationError

from swarm_rtd.commands.analyze import analyze
from swarm_rtd.commands.outcome import Shown
from swarm_rtd.errors import InputError
from swarm_rtd.flight import Flight, Samples
from swarm_rtd.formats.folders.holder import Holder, kind_of
from swarm_rtd.formats.folders.kinds import Kind
from swarm_rtd.formats.folders.log_files import unpack_run
from swarm_rtd.formats.json_values import parse_json
from swarm_rtd.formats.text import read_text
from swarm_rtd.mission import Mission
from swarm_rtd.model import PERIOD
from swarm_rtd.options import Backend
from swarm_rtd.planning import Plan, load_plan
from swarm_rtd.records.arrays import Tracks, aligned, logged_truth, told
from swarm_rtd.records.from_run import replayed
from swarm_rtd.records.recording import Recording, Setup
from swarm_rtd.report.run_folder import RunFolder
from swarm_rtd.report.schema import SUMMARY_VERSION, Summary


class Run(Shown):
    """The arrays are read when first used, and share their times. Each is None where the folder has none."""

    def __init__(self, folder: Path) -> None:
        self.folder, self._files = folder, RunFolder(folder)
        if folder.is_file() and (holder := Holder.open(folder)).is_zipped_run:
            self._unzipped = tempfile.TemporaryDirectory(prefix="swarm-rtd-")
            self._files = RunFolder(Path(self._unzipped.name))
            unpack_run(holder, self._files.path)
        if not RunFolder.is_one(self._files.path):
            raise InputError.at(folder, None, "is not a run folder" if folder.exists() else "does not exist")
        self._files.described()
        stored = self._files.path / "summary.json"
        self.summary = _summary(stored) if stored.exists() else analyze(folder).summary

    @cached_property
    def mission(self) -> Mission:
        """With the folder's own copies of the files that it names."""
        mission, faults = (
            replace(
                self._files.mission().for_backend(self.summary.get("backend", Backend.MODEL)),
                name=self.summary["name"],
            ),
            self.summary.get("faults"),
        )
        return mission.with_seed(faults["seed"]) if faults else mission

    @cached_property
    def plan(self) -> Plan | None:
        return load_plan(self._files.plan) if self._files.plan.exists() else None

    @cached_property
    def planned(self) -> Tracks | None:
        """What the vehicles were told, pauses and ways down included. Of a plan that was not flown, that plan."""
        if self._flight:
            return told(self._flight[0].course, self._flight[0].findings.checked_until)
        return told(self.plan, self.plan.duration) if self.plan else None

    @cached_property
    def flown(self) -> Tracks | None:
        """As the vehicles reported it."""
        return self._aligned(self._recorded("/samples"))

    @cached_property
    def truth(self) -> Tracks | None:
        """From a simulator that knows better than its vehicles. The model does only when it has faults."""
        flight, setup = self._flight or (None, None)
        if flight and setup and setup.truth_in_ulogs and setup.origin:
            return self._aligned(list(logged_truth(self._files.ulogs, flight.course.vehicles, setup.origin)))
        return self._aligned(self._recorded("/truth"))

    @cached_property
    def _flight(self) -> tuple[Flight, Setup | None] | None:
        found = (
            replayed(self.plan, self._files.recording)
            if self.plan and self._files.recording.exists()
            else None
        )
        if found and found[0].findings.checked_until < self.summary.get("checked_until_s", 0.0) - 2 * PERIOD:
            warnings.warn(
                f"{self.folder}: {found[0].problems[0] if found[0].problems else 'it is damaged'}",
                stacklevel=2,
            )
        return found if found and found[0].clock_starts is not None else None

    def _recorded(self, wanted: str) -> list[Samples]:
        return (
            [one for topic, one in Recording(self._files.recording) if topic == wanted]
            if self._flight
            else []
        )

    def _aligned(self, batches: list[Samples]) -> Tracks | None:
        if not (batches and self._flight and (starts := self._flight[0].clock_starts) is not None):
            return None
        return aligned(
            Samples.joined(batches).since(starts), len(starts), self._flight[0].findings.checked_until
        )


def is_run(path: Path) -> bool:
    """Whether it is meant as one: any folder, or a run's zip."""
    return path.is_dir() or (kind_of(path) is Kind.ZIP and Holder.open(path).is_zipped_run)


def load_run(folder: Path | str) -> Run:
    """The folder of any `run`, `plan --out` or `campaign`, or its zip. Its summary is as it was written."""
    return Run(Path(folder))


def _summary(path: Path) -> Summary:
    summary = parse_json(read_text(path), path)
    try:
        if (version := TypeAdapter(Summary).validate_python(summary)["version"]) != SUMMARY_VERSION:
            raise InputError.at(
                path, None, f"is of version {version}; this swarm-rtd reads version {SUMMARY_VERSION}"
            )
    except ValidationError as failure:
        first = failure.errors()[0]
        raise InputError.at(
            path, None, f"is damaged ({'.'.join(map(str, first['loc']))}: {first['msg']})"
        ) from None
    return summary
