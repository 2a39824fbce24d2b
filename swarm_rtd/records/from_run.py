"""The evidence of a flight that swarm-rtd flew: as it ends, or later from its folder."""

import math
from dataclasses import asdict, dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from swarm_rtd.arrays import Floats
from swarm_rtd.checks import BOUNDS, Kind
from swarm_rtd.errors import InputError
from swarm_rtd.flight import Check, Event, Flight, Monitor, Samples
from swarm_rtd.flight.hazards import starvation
from swarm_rtd.flight.hazards.alarms import SPOILING
from swarm_rtd.flight.hazards.contact import contacts_in
from swarm_rtd.flight.hazards.detection import WORDS
from swarm_rtd.flight.monitor.monitor import rules_of
from swarm_rtd.flight.observer import keep
from swarm_rtd.mission import Hazard
from swarm_rtd.model import Motion, Quadcopter, simulate
from swarm_rtd.model.controller import stock_controller
from swarm_rtd.options import Backend
from swarm_rtd.planning import Course, Plan
from swarm_rtd.records.course_storage import rebuild_course
from swarm_rtd.records.evidence import Evidence, monitored
from swarm_rtd.records.recording import Recording, Setup
from swarm_rtd.records.ulogs.insights import Insights
from swarm_rtd.records.ulogs.tracks import estimated, true
from swarm_rtd.records.ulogs.ulog import Log, read_log

_MODELLED = 200_000  # vehicle-seconds, up to which the reference model flies the course for comparison
_SAMPLES_AT_ONCE = 20_000


def flight_evidence(
    name: str, flight: Flight, setup: Setup, ulogs: Path, *, compared: bool = True
) -> Evidence:
    """If it is to be `compared`, the reference model flies the same course, unless that was the flight."""
    course, starts = flight.course, flight.clock_starts
    evidence = Evidence(
        name,
        course,
        course.plan,
        flight.findings,
        flight.truth,
        [*flight.problems, *setup.doubts],
        notes=[*setup.notes, *(one.text for one in flight.events if one.kind == "note" and one.time is None)],
        events=list(flight.events),
        finished=flight.whole,
    )
    evidence.names = course.plan.names
    evidence.facts = {
        **setup.model_dump(
            mode="json",
            exclude={"truth_in_ulogs", "drift_counts", "doubts", "notes", *["parts"] * (not setup.parts)},
        ),
        "preflight": [asdict(check) for check in flight.checks],
        "clocks": {
            "starts_s": None if starts is None else starts.tolist(),
            "uncertainty_s": flight.clock_uncertainty,
            "spread_s": flight.clock_spread,
        },
        "pacing": flight.pacing,
    }
    early = {
        v for one in flight.events if one.time is None and starvation.is_sign(one.text) for v in one.vehicles
    }
    evidence.notes += [
        f"Vehicle {vehicle + 1} went without sensor data before take-off, so its estimate may be worse than usual."
        for vehicle in sorted(early)
    ]
    if starts is not None and setup.origin and (setup.truth_in_ulogs or ulogs.is_dir()):
        _add_logs(evidence, setup, starts, ulogs)
    (evidence.truth or evidence.reported).merge(contacts_in(flight.events))
    if setup.backend is not Backend.SIH:  # whose vehicles share no time, and cannot meet
        _weigh_clocks(evidence, course, flight.clock_uncertainty + flight.clock_spread * setup.drift_counts)
    if compared and (setup.backend is not Backend.MODEL or setup.faults or setup.parts):
        add_model(evidence, course)
    return evidence


def _weigh_clocks(evidence: Evidence, course: Course, uncertainty: float) -> None:
    """A vehicle whose clock was read late, or runs slow, flies the plan late, and reports that it is on time."""
    rules, findings = rules_of(course), evidence.reported
    for kind in (Kind.SEPARATION, Kind.DOWNWASH):
        if not uncertainty or kind in findings.broken or not (history := findings.history.get(kind)):
            continue
        times, distances = np.array(sorted(history)).T
        speeds = [np.linalg.norm(course.sample(time).velocity, axis=1).max() for time in times.tolist()]
        firsts, ends = (
            np.searchsorted(times, times - uncertainty),
            np.searchsorted(times, times + uncertainty, "right"),
        )
        fastest = [max(speeds[first:end]) for first, end in zip(firsts, ends, strict=True)]
        least = distances - uncertainty * np.array(fastest)
        worst = int(least.argmin())
        if not BOUNDS[kind].holds(float(least[worst]), rules):
            evidence.problems.append(
                f"{kind}: the vehicles' clocks are aligned only to within {uncertainty:.3f} s, so the "
                f"{distances[worst]:.3f} m at {times[worst]:.2f} s may have been {max(least[worst], 0):.3f} m"
            )


def add_model(evidence: Evidence, course: Course) -> None:
    plan, duration = course.plan, min(course.duration, evidence.reported.checked_until)
    if 0 < duration * plan.vehicles <= _MODELLED:
        parts = Quadcopter(plan.vehicle), stock_controller(plan.vehicle, plan.controller)
        evidence.model = simulate(_Until(course, duration), *parts, settling_time=0.0)


@dataclass(frozen=True)
class _Until:
    course: Course
    duration: float

    def sample(self, time: float | Floats) -> Motion:
        return self.course.sample(time)


def log_of(vehicle: int, folder: Path) -> Log:
    """A run that was killed leaves its logs where PX4 filed them."""
    name = f"vehicle_{vehicle + 1:02}"
    found = [*folder.glob(f"{name}.ulg"), *sorted(folder.glob(f"{name}/**/*.ulg"))]
    return read_log(found[0] if found else folder / f"{name}.ulg")


def _add_logs(evidence: Evidence, setup: Setup, starts: Floats, folder: Path) -> None:
    evidence.insights = insights = Insights(evidence.reported.checked_until)
    truths, problems = [], []
    for vehicle, zero in enumerate(starts.tolist()):
        name = f"vehicle_{vehicle + 1:02}"
        try:
            log = log_of(vehicle, folder)
        except InputError as error:
            problems.append(str(error))
            continue
        assert setup.origin is not None
        truth = true(log, vehicle, setup.origin)
        insights.add(log, vehicle, zero, estimated(log, vehicle, setup.origin), truth)
        truths.append(truth.since(starts))
        if setup.system_ids and log.system_id != setup.system_ids[vehicle] and not log.damage:
            problems.append(f"{name}.ulg is not the log of system id {setup.system_ids[vehicle]}")
        if log.damage:
            problems.append(f"{name}.ulg {log.damage}")
    evidence.events += insights.events
    if setup.truth_in_ulogs:
        evidence.truth = monitored(evidence.reference, truths, insights.end)
        evidence.problems += problems
    elif setup.backend is Backend.LOCKSTEP:  # whose truth is in the recording
        evidence.notes += problems


def closing_note(flight: Flight) -> dict[str, Any]:
    """What the recording's samples cannot tell, for its topic /end."""
    return {
        "end_s": flight.findings.checked_until,
        "problems": flight.problems,
        "checks": [asdict(check) for check in flight.checks],
        "clock_uncertainty_s": flight.clock_uncertainty,
        "clock_spread_s": flight.clock_spread,
        "whole": flight.whole,
        "pacing": flight.pacing,
    }


def replayed(plan: Plan, path: Path) -> tuple[Flight, Setup | None]:
    """The recorded flight, judged anew by `plan`'s bounds."""
    recording, notes, events = Recording(path), dict[str, Any](), list[Event]()
    try:
        for topic, message in recording:
            notes[topic] = message
            if topic == "/events":
                keep(events, Event.from_json(message))
        course = rebuild_course(plan, notes["/course"]) if "/course" in notes else Course.of(plan)
        setup = Setup(**notes["/setup"]) if "/setup" in notes else None
        starts = np.reshape(notes["/start"]["clock_starts_s"], plan.vehicles) if "/start" in notes else None
        end = notes.get("/end", {})
        monitors = {topic: Monitor(course) for topic in ("/samples", *notes.keys() & {"/truth"})}
        if starts is not None:
            _feed(recording, monitors, starts, end.get("end_s", math.inf))
        until = end.get("end_s", min(monitor.horizon for monitor in monitors.values()))
        findings = {topic: monitor.finish(until) for topic, monitor in monitors.items()}
        flight = Flight(
            findings["/samples"],
            tuple(Check(**check) for check in end.get("checks", ())),
            tuple(map(str, end.get("problems", ()))),
            starts,
            end.get("clock_uncertainty_s", 0.0),
            end.get("clock_spread_s", 0.0),
            course,
            findings.get("/truth"),
            tuple(events),
            end.get("whole", False),
            end.get("pacing", {}),
        )
    except (ValueError, LookupError, TypeError) as error:
        raise InputError.at(
            path, None, f"is not a recording of this folder's plan ({error!s:.100})"
        ) from None
    # Not every recording lists these among its problems.
    unlisted = (
        f"{event.text} (noticed at {event.time:.2f} s)"
        for event in events
        if event.hazard in SPOILING and not any(WORDS[Hazard(event.hazard)] in one for one in flight.problems)
    )
    flight = replace(flight, problems=(*flight.problems, *unlisted))
    if recording.damage or not end:
        cause = recording.damage or f"{path.name} has no end"
        flight = replace(
            flight, problems=(f"{cause}: it holds {max(until, 0):.1f} s of the flight", *flight.problems)
        )
    return flight, setup


def _feed(recording: Recording, monitors: dict[str, Monitor], starts: Floats, end: float) -> None:
    waiting: dict[str, list[Samples]] = {topic: [] for topic in monitors}
    counts = dict.fromkeys(monitors, 0)

    def hand_over(topic: str) -> None:
        samples = Samples.joined(waiting[topic]).since(starts)
        monitors[topic].add(samples[(samples.times > -1) & (samples.times < end + 1)])
        monitors[topic].update(end)
        waiting[topic], counts[topic] = [], 0

    for topic, message in recording:
        if topic == "/rotors":
            monitors["/samples"].add_rotor_speeds(message, starts)
        elif topic in monitors:
            waiting[topic].append(message)
            counts[topic] += len(message)
            if counts[topic] >= _SAMPLES_AT_ONCE:
                hand_over(topic)
    for topic in monitors:
        hand_over(topic)
