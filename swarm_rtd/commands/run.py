"""The whole of `run`: from a mission to a summary and a folder of evidence."""

import math
from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

from swarm_rtd.arrays import compile_ahead
from swarm_rtd.backends.simulators import check_backend
from swarm_rtd.backends.worlds import in_its_world
from swarm_rtd.commands.attempt import Attempt, attempt_flight
from swarm_rtd.commands.outcome import Outcome
from swarm_rtd.commands.plan import check_pictures, plan_for, unflown
from swarm_rtd.errors import INTERRUPTED, InputError, SurroundingsError
from swarm_rtd.flight import Controls, Observer
from swarm_rtd.flight.interrupts import Interrupts
from swarm_rtd.loops import awaited
from swarm_rtd.mission import Mission
from swarm_rtd.mission.own_parts import PathMethod
from swarm_rtd.model import Controller, Dynamics
from swarm_rtd.options import Backend, BackendOptions, Picture, Progress
from swarm_rtd.planning import Plan, UnsafePlanError, save_plan
from swarm_rtd.records.from_run import closing_note, flight_evidence
from swarm_rtd.records.recorder import Recorder
from swarm_rtd.report.content import flight_report
from swarm_rtd.report.run_folder import RunFolder
from swarm_rtd.report.summary import (
    flight_summary,
    refusal_summary,
    stopped_summary,
)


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
    controller: Controller | None = None,
    dynamics: Dynamics | None = None,
    method: PathMethod | None = None,
) -> Outcome:
    """Plan, fly, monitor, record and report. A flight that ends badly is an Outcome too, with its evidence.

    With `grace`, SIGTERM brings the swarm home as Ctrl-C does, and both give that up after so many seconds.
    `controller`, `dynamics` and the path `method` replace the stock ones: docs/python-api.md.
    """
    mission = mission.with_parts(controller=controller, dynamics=dynamics, method=method)
    options, progress, controls = (
        options or BackendOptions(),
        progress or (lambda _: None),
        controls or Controls(),
    )
    if grace is not None and not 0 < grace < math.inf:
        raise InputError(f"--grace must be a number of seconds above 0, not {grace}")
    check_backend(mission, options)
    if options.backend is not Backend.MODEL:
        compile_ahead()  # so that planning leaves ready what a way down needs
    mission = in_its_world(mission, options)
    check_pictures(figures, out or Path())
    folder = RunFolder.create(mission, None if out is None else Path(out), options.backend)
    stopped = stopped_summary(mission)
    stopped["backend"] = options.backend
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


async def run_mission_async(
    mission: Mission, options: BackendOptions | None = None, **keywords: Any
) -> Outcome:
    """As run_mission, while the caller's loop goes on. Cancelling it aborts the flight, and waits for the landing."""
    keywords["controls"] = controls = keywords.get("controls") or Controls()
    return await awaited(partial(run_mission, mission, options, **keywords), controls.abort)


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
