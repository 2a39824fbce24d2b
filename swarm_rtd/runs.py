"""The whole of `plan` and of `run`: from a mission to a summary and a folder of evidence."""

import asyncio
import json
import signal
import threading
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from swarm_rtd.analysis.report import render_report
from swarm_rtd.analysis.summary import Summary, flight_summary, plan_summary, refusal_summary
from swarm_rtd.analysis.truth import check_truth
from swarm_rtd.backends.opening import Opened, open_swarm
from swarm_rtd.backends.simulators import check_backend
from swarm_rtd.errors import INTERRUPTED, SurroundingsError, SwarmError
from swarm_rtd.flight import Event, Observer, Orchestrator, Swarm, Verdict
from swarm_rtd.flight.recorder import Recorder
from swarm_rtd.mission import Mission, Origin
from swarm_rtd.options import Backend, BackendOptions
from swarm_rtd.planning import Plan, UnsafePlanError, plan_mission, save_plan
from swarm_rtd.run_folder import RunFolder

Progress = Callable[[str], None]
_LINKED_TRACKING_SHARE = 0.5  # of δ for the reference model, where links and sensors add errors of their own


@dataclass(frozen=True)
class Outcome:
    summary: Summary
    exit_status: int
    folder: Path | None

    @classmethod
    def of(cls, summary: Summary, folder: Path | None, status: int | None = None) -> "Outcome":
        return cls(summary, status or (0 if summary["verdict"] == Verdict.PASS else 1), folder)


def plan_for(mission: Mission, backend: Backend, progress: Progress | None = None) -> Plan:
    """The plan that this backend flies. All but the model take off and land."""
    if backend is Backend.MODEL:
        return plan_mission(mission, progress=progress)
    return plan_mission(mission, from_ground=True, tracking_share=_LINKED_TRACKING_SHARE, progress=progress)


def certify_mission(
    mission: Mission,
    backend: Backend = Backend.MODEL,
    *,
    out: Path | None = None,
    progress: Progress | None = None,
) -> Outcome:
    """Plan and certify, and fly nothing. Files are written only if `out` is given."""
    folder = None if out is None else RunFolder.create(mission, Path(out))
    try:
        plan = plan_for(mission, Backend(backend), progress)
    except UnsafePlanError as refusal:
        return _unflown(refusal_summary(mission, refusal), refusal.plan, backend, folder)
    if folder:
        save_plan(plan, folder.plan)
    return _unflown(plan_summary(mission, plan), plan, backend, folder)


def run_mission(
    mission: Mission,
    options: BackendOptions | None = None,
    *,
    out: Path | None = None,
    observers: Sequence[Observer] = (),
    progress: Progress | None = None,
) -> Outcome:
    """Plan, fly, monitor, record and report. A flight that ends badly is an Outcome too, with its evidence."""
    options = options or BackendOptions()
    check_backend(mission, options)
    folder = RunFolder.create(mission, None if out is None else Path(out))
    outcome = _run(mission, options, folder, observers, progress or (lambda _: None))
    for observer in observers:
        observer.on_verdict(outcome.summary["verdict"])
    return outcome


def _run(
    mission: Mission,
    options: BackendOptions,
    folder: RunFolder,
    observers: Sequence[Observer],
    progress: Progress,
) -> Outcome:
    try:
        plan = plan_for(mission, options.backend, progress)
    except UnsafePlanError as refusal:
        return _unflown(refusal_summary(mission, refusal), refusal.plan, options.backend, folder)
    save_plan(plan, folder.plan)

    setup = _SetupNote()
    failure, status = None, None
    with folder.recording.open("xb") as file:
        recorder = Recorder(file)
        orchestrator = Orchestrator(plan, [recorder, setup, *observers])
        try:
            progress(f"starting the {options.backend} backend")
            with open_swarm(mission, plan, options, folder.path) as opened:
                setup.begin(opened, recorder)
                try:
                    asyncio.run(_fly(orchestrator, opened.swarm))
                finally:
                    progress("stopping")
        except SwarmError as error:
            failure, status = str(error), error.exit_status
        except OSError as error:
            failure, status = str(SurroundingsError.of(error)), SurroundingsError.exit_status
        except (KeyboardInterrupt, asyncio.CancelledError):
            failure, status = "interrupted", INTERRUPTED
        recorder.close()

    flight, truth = orchestrator.result(failure), None
    if setup.facts.get("has_truth") and flight.clock_starts is not None:
        origin = Origin.model_construct(**setup.facts["origin"])
        progress("checking the ground truth in the ULogs")
        truth = check_truth(plan, folder.ulogs, origin, flight.clock_starts, flight.findings.checked_until)
    summary = flight_summary(mission, plan, flight, truth)
    summary |= {"backend": options.backend, **{key: setup.facts.get(key) for key in ("origin", "system_ids")}}
    folder.write_summary(summary)
    folder.write_versions(px4=truth.firmware if truth else None)
    folder.write(
        folder.report.name, render_report(summary, plan, flight.findings, truth.findings if truth else None)
    )
    return Outcome.of(summary, folder.path, status)


class _SetupNote(Observer):
    """Puts into the recording what is needed to read it, in case no summary is ever written."""

    def __init__(self) -> None:
        self.facts: dict[str, Any] = {}

    def begin(self, opened: Opened, recorder: Recorder) -> None:
        self._opened, self._recorder = opened, recorder

    def on_event(self, event: Event) -> None:
        if event.kind == "check" and not self.facts:
            self.facts = self._opened.setup()
            self._recorder.on_event(Event("setup", None, json.dumps(self.facts)))


async def _fly(orchestrator: Orchestrator, swarm: Swarm) -> None:
    task = asyncio.current_task()
    if task and threading.current_thread() is threading.main_thread():
        with suppress(NotImplementedError):  # Windows
            asyncio.get_running_loop().add_signal_handler(signal.SIGTERM, task.cancel)
    await orchestrator.fly(swarm)


def _unflown(summary: Summary, plan: Plan | None, backend: Backend, folder: RunFolder | None) -> Outcome:
    summary["backend"] = backend
    if folder:
        folder.write_summary(summary)
        folder.write_versions()
        folder.write(folder.report.name, render_report(summary, plan, None, None))
    return Outcome.of(summary, folder.path if folder else None)
