"""The whole of `plan` and of `run`: from a mission to a summary and a folder of evidence."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

from swarm_rtd.backends.simulators import check_backend
from swarm_rtd.commands.attempt import Attempt, Progress, attempt_flight
from swarm_rtd.errors import INTERRUPTED, InputError, SurroundingsError, need
from swarm_rtd.flight import Controls, Observer, Verdict
from swarm_rtd.flight.interrupts import Interrupts
from swarm_rtd.mission import Mission
from swarm_rtd.options import Backend, BackendOptions, Picture
from swarm_rtd.planning import Plan, UnsafePlanError, plan_mission, save_plan
from swarm_rtd.records.from_run import closing_note, flight_evidence
from swarm_rtd.records.recorder import Recorder
from swarm_rtd.report.content import flight_report, plan_report
from swarm_rtd.report.run_folder import RunFolder
from swarm_rtd.report.summary import (
    Summary,
    flight_summary,
    plan_summary,
    refusal_summary,
    stopped_summary,
)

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
    figures: Picture | None = None,
    progress: Progress | None = None,
) -> Outcome:
    """Plan and certify, and fly nothing. Files are written only if `out` is given."""
    check_pictures(figures, out)
    folder = None if out is None else RunFolder.create(mission, Path(out), Backend(backend))
    try:
        plan = plan_for(mission, Backend(backend), progress)
    except UnsafePlanError as refusal:
        return unflown(refusal_summary(mission, refusal), refusal.plan, backend, folder, figures)
    if folder:
        save_plan(plan, folder.plan)
    return unflown(plan_summary(mission, plan), plan, backend, folder, figures)


def run_mission(
    mission: Mission,
    options: BackendOptions | None = None,
    *,
    out: Path | None = None,
    figures: Picture | None = None,
    observers: Sequence[Observer] = (),
    controls: Controls | None = None,
    progress: Progress | None = None,
    grace: float | None = None,
) -> Outcome:
    """Plan, fly, monitor, record and report. A flight that ends badly is an Outcome too, with its evidence.

    With `grace`, SIGTERM brings the swarm home as Ctrl-C does, and both give that up after so many seconds.
    """
    options, progress, controls = (
        options or BackendOptions(),
        progress or (lambda _: None),
        controls or Controls(),
    )
    if grace is not None and not 0 < grace < math.inf:
        raise InputError(f"--grace must be a number of seconds above 0, not {grace}")
    check_backend(mission, options)
    check_pictures(figures, out or Path())
    folder = RunFolder.create(mission, None if out is None else Path(out), options.backend)
    stopped = stopped_summary(mission) | {"backend": options.backend}
    with Interrupts(controls, grace, lambda: folder.write_interim(stopped)) as interrupts:
        try:
            plan = plan_for(mission, options.backend, progress)
        except UnsafePlanError as refusal:
            outcome = unflown(
                refusal_summary(mission, refusal), refusal.plan, options.backend, folder, figures
            )
        else:
            save_plan(plan, folder.plan)
            attempt = _recorded(mission, plan, options, folder, observers, controls, progress, interrupts)
            progress("writing the report")
            outcome = _concluded(mission, attempt, folder, figures)
    if interrupts.count:
        outcome = replace(outcome, exit_status=INTERRUPTED)
    for observer in observers:
        observer.on_verdict(outcome.summary["verdict"])
    return outcome


def check_pictures(figures: Picture | None, out: Path | None) -> None:
    if figures:
        need("matplotlib", "--figures", extra="figures")
        if out is None:
            raise InputError("--figures needs --out")


def unflown(
    summary: Summary,
    plan: Plan | None,
    backend: Backend,
    folder: RunFolder | None,
    figures: Picture | None = None,
) -> Outcome:
    summary["backend"] = backend
    if folder:
        folder.write_report(plan_report(summary, plan), figures)
    return Outcome.of(summary, folder.path if folder else None)


def _recorded(
    mission: Mission,
    plan: Plan,
    options: BackendOptions,
    folder: RunFolder,
    observers: Sequence[Observer],
    controls: Controls,
    progress: Progress,
    interrupts: Interrupts,
) -> Attempt:
    """A flight that can no longer be recorded is aborted."""
    with Recorder(
        folder.recording, plan.vehicles, lambda: controls.give("abort", "the recorder")
    ) as recorder:
        everyone = [recorder, *observers]
        attempt = attempt_flight(
            mission, plan, options, folder.path, everyone, controls, progress, recorder.note_setup, interrupts
        )
        recorder.note("/end", closing_note(attempt.flight))
    if not recorder.failure:
        return attempt
    problems = (f"{folder.recording}: {recorder.failure}", *attempt.flight.problems)
    return Attempt(replace(attempt.flight, problems=problems), attempt.setup, SurroundingsError.exit_status)


def _concluded(mission: Mission, attempt: Attempt, folder: RunFolder, figures: Picture | None) -> Outcome:
    evidence = flight_evidence(mission.name, attempt.flight, attempt.setup, folder.ulogs)
    evidence.file = mission.trajectory
    summary = flight_summary(evidence)
    starved = SurroundingsError.exit_status if evidence.starved else None
    try:
        folder.write_report(flight_report(summary, evidence), figures)
    except OSError as error:
        summary["reasons"].append(
            f"{SurroundingsError.of(error)}. With room, 'swarm-rtd analyze' makes the report"
        )
        return Outcome.of(summary, None, SurroundingsError.exit_status)
    return Outcome.of(summary, folder.path, attempt.status or starved)
