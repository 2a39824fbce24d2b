"""A flight with its run folder: recorded as it goes, then judged and reported."""

from collections.abc import Sequence
from dataclasses import replace

from swarm_rtd.backends.opening import Opened
from swarm_rtd.commands.attempt import Attempt, attempt_flight
from swarm_rtd.commands.outcome import Outcome
from swarm_rtd.errors import SurroundingsError
from swarm_rtd.flight import Controls, Observer
from swarm_rtd.flight.interrupts import Interrupts
from swarm_rtd.mission import Mission
from swarm_rtd.options import BackendOptions, Picture, Progress
from swarm_rtd.planning import Plan
from swarm_rtd.records.from_run import closing_note, flight_evidence
from swarm_rtd.records.recorder import Recorder
from swarm_rtd.report.content import flight_report
from swarm_rtd.report.run_folder import RunFolder
from swarm_rtd.report.summary import flight_summary


def recorded(
    mission: Mission,
    plan: Plan,
    options: BackendOptions,
    folder: RunFolder,
    observers: Sequence[Observer],
    controls: Controls,
    progress: Progress,
    interrupts: Interrupts,
    hovering: Opened | None = None,
) -> Attempt:
    """A flight that can no longer be recorded is aborted."""
    with Recorder(
        folder.recording, plan.vehicles, lambda: controls.give("abort", "the recorder")
    ) as recorder:
        everyone = [recorder, *observers]
        attempt = attempt_flight(
            mission,
            plan,
            options,
            folder.path,
            everyone,
            controls,
            progress,
            recorder.note_setup,
            interrupts,
            hovering,
        )
        recorder.note("/end", closing_note(attempt.flight))
    if not recorder.failure:
        return attempt
    problems = (f"{folder.recording}: {recorder.failure}", *attempt.flight.problems)
    return Attempt(replace(attempt.flight, problems=problems), attempt.setup, SurroundingsError.exit_status)


def concluded(mission: Mission, attempt: Attempt, folder: RunFolder, figures: Picture | None) -> Outcome:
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
