"""The summary: one JSON object for scripts. docs/run-folder.md describes its keys."""

import json
import math
from collections.abc import Mapping, Sequence
from typing import cast

import numpy as np

from swarm_rtd.checks import Extreme, Kind, Measured, Verdict, verdict_of
from swarm_rtd.flight import Findings
from swarm_rtd.flight.monitor.monitor import Reference
from swarm_rtd.flight.observer import MAX_EVENTS
from swarm_rtd.mission import Mission
from swarm_rtd.mission.loading import Imported
from swarm_rtd.planning import Phase, Plan, Segment, UnsafePlanError
from swarm_rtd.planning.certificate.plan_bounds import measure_plan, measure_stated, plan_rules, stated_rules
from swarm_rtd.planning.paths.path import Path
from swarm_rtd.planning.refusals.reasons import mission_rules
from swarm_rtd.records.evidence import Evidence
from swarm_rtd.report.checklist import (
    alone,
    checklist,
    finite,
    flown_checklist,
    numbers,
    reasons_in,
    violation_entry,
)
from swarm_rtd.report.losses import exposure_entry, others_entry
from swarm_rtd.report.schema import SUMMARY_VERSION, Closest, EventEntry, Extras, Figures, Move, Summary

# The key of each extreme, and its unit.
FIGURES = {
    Kind.SEPARATION: ("min_separation", "m"),
    Kind.GROUND_SEPARATION: ("min_ground_separation", "m"),
    Kind.TRACKING: ("max_tracking_error", "m"),
    Kind.ROTOR_SPEED: ("max_rotor_speed", "rad_s"),
}
_REASONS_LISTED = 10


def to_json(summary: Summary) -> str:
    return json.dumps(summary, indent=2, allow_nan=False) + "\n"


def plan_summary(mission: Mission, plan: Plan, *, coasts: bool = True) -> Summary:
    measured = measure_plan(plan, coasts=coasts)
    verdict = verdict_of(measured, problems=mission.doubts)
    summary = base_summary(
        mission.name, mission, plan, verdict, [*reasons_in(measured, plan.names), *mission.doubts]
    )
    summary |= {**_notes(mission)}
    summary |= {**figure(Kind.SEPARATION, plan.closest), **violations(measured, plan.names)}
    summary["bounds"] = checklist(plan_rules(plan), measured, on="plan", unmeasured=alone(plan.vehicles))
    for entry in summary["bounds"]:
        if entry["kind"] in (Kind.TRACKING, Kind.ROTOR_SPEED) and entry["on"]:
            entry["on"] = "reference model"
    if coasts:  # or else it is for a file, which another program flies
        summary["exposure"] = exposure_entry(plan)
    return with_file(summary, mission.trajectory)


def refusal_summary(mission: Mission, refusal: UnsafePlanError) -> Summary:
    plan, verdict = refusal.plan, Verdict.INCOMPLETE if refusal.doubtful else Verdict.FAIL
    measured, rules = (
        measure_plan(plan) if plan else Measured(),
        plan_rules(plan) if plan else mission_rules(mission),
    )
    measured.merge(refusal.found)
    names = plan.names if plan else mission.trajectory.show.labels if mission.trajectory else ()
    summary = base_summary(mission.name, mission, plan, verdict, [str(refusal), *mission.doubts])
    summary |= {**_notes(mission)}
    summary |= {**figure(Kind.SEPARATION, refusal.closest), **violations(measured, names)}
    # What holds of an unfinished plan says nothing of the rest.
    broken = Measured(
        extremes={kind: measured.extremes[kind] for kind in measured.broken}, broken=measured.broken
    )
    summary["bounds"] = checklist(rules, broken, on="plan", unmeasured="there is no plan")
    return summary


def _notes(mission: Mission) -> Extras:
    return {"notes": list(mission.notes)} if mission.notes else {}


def with_file(summary: Summary, given: Imported | None) -> Summary:
    """With what is found of the mission's trajectory file, if it has one."""
    if not given:
        return summary
    notes = [*given.show.notes, *summary.get("notes", ())]
    if Kind.MIN_DISTANCE in given.show.limits and summary["take_off"]:
        notes.append(
            "The file's minDistance holds for its show. The take-off and landing that are added keep 2(δ + ε)."
        )
    found, labels = measure_stated(given), given.show.labels
    for entry in checklist(stated_rules(given), found, on="file"):
        if entry["on"]:
            summary["bounds"].append({**entry, "vehicles": [], "time_s": 0.0})
    summary["reasons"] += [f"in the file, {words}" for words in reasons_in(found, labels)]
    summary["violations"] += violations(found, labels)["violations"]
    summary["notes"] = notes
    return summary


def violations(measured: Measured, names: Sequence[str]) -> Figures:
    listed: Figures = {"violations": [violation_entry(one, names) for one in measured.violations]}
    return {**listed, "vehicle_names": list(names)} if names else listed


def stopped_summary(mission: Mission) -> Summary:
    reason = (
        "the run was stopped before it could judge the flight; 'swarm-rtd analyze' reads what it recorded"
    )
    return base_summary(mission.name, mission, None, Verdict.INCOMPLETE, [reason])


def flight_summary(evidence: Evidence, *, exposed: bool = True) -> Summary:
    """The verdict is the worse of what the vehicles reported and what the simulator knew.

    The exposure is of the plan and not the flight, so a campaign leaves it out.
    """
    reported, truth, names = evidence.reported, evidence.truth, evidence.names
    reasons = [
        *map(str, reported.jumps[:_REASONS_LISTED]),
        *reasons_in(reported, names),
        *evidence.problems,
        *_touchdowns(reported),
    ]
    if starved := evidence.starved:
        reasons.insert(
            0,
            f"{starved.text} at {starved.time:.2f} s, so what followed says nothing about the mission. "
            "The computer is overloaded: lower --speed, or stop other work",
        )
    true = [*reasons_in(truth, names), *_touchdowns(truth)] if truth else []
    reasons += [f"in truth, {words}" for words in true if words not in reasons]
    if evidence.verdict is Verdict.INCOMPLETE and not reasons:
        reasons = ["there is no evidence of any flight"]
    summary = base_summary(evidence.name, evidence.reference, evidence.plan, evidence.verdict, reasons)
    if evidence.plan is None:
        summary |= {"duration_s": reported.checked_until, "rotor_speed_limit_rad_s": None}
    summary |= {**_findings(reported, names), **cast(Extras, evidence.facts), "notes": evidence.notes}
    whole = reported.whole and (not truth or truth.whole) and not evidence.problems and not starved
    on = "estimate and truth" if truth else "flight"
    summary["bounds"] = flown_checklist(evidence.reference, reported, truth, on=on, whole=whole)
    if truth:
        summary["truth"] = {"verdict": truth.verdict, **_findings(truth, names)}
    needed = None if starved else needed_delta(evidence)
    summary["supported_delta_m"] = needed and math.ceil(100 * needed) / 100
    summary["lost_vehicles"] = numbers(evidence.lost)
    if 0 < len(evidence.lost) < summary["vehicles"]:
        summary["others"] = others_entry(evidence)
    if evidence.plan and exposed:
        summary["exposure"] = exposure_entry(evidence.plan)
    if model := evidence.model:
        summary["reference_model"] = {
            "max_tracking_error_m": finite(float(model.tracking_error.max())),
            "max_rotor_speed_rad_s": finite(float(model.rotor_speed.max())),
        }
    if insights := evidence.insights:
        estimate = _extreme("max_estimate_error", "_m", insights.estimate_error.extreme)
        summary |= {
            **cast(Extras, estimate | _extreme("max_motor_output", "", insights.motor_output.extreme))
        }
        summary["firmware"] = insights.firmware
        summary["max_saturated_s"] = max(insights.saturated.values(), default=None)
    events = sorted(evidence.events, key=lambda event: -math.inf if event.time is None else event.time)
    summary["events"] = [cast(EventEntry, event.as_json()) for event in events[:MAX_EVENTS]]
    return with_file(summary, evidence.file)


def _touchdowns(findings: Findings) -> list[str]:
    first = list(findings.grounded.items())[:_REASONS_LISTED]
    return [f"vehicle {n + 1} was on the ground at {time:.2f} s, in mid-flight" for n, time in first]


def needed_delta(evidence: Evidence) -> float | None:
    """The largest error, reported or true. That of a lost vehicle says nothing about δ."""
    errors, lost = [], evidence.lost
    for found in filter(None, (evidence.reported, evidence.truth)):
        if (worst := found.extremes.get(Kind.TRACKING)) and worst.vehicles[0] not in lost:
            errors.append(worst.value)
        others = np.delete(found.tracking.worst[:, 0], lost)
        errors += others[~np.isnan(others)].tolist()
    return finite(max(errors, default=None))


def base_summary(
    name: str, rules: Mission | Reference, plan: Plan | None, verdict: Verdict, reasons: list[str]
) -> Summary:
    def moves(phase: Phase) -> list[Move]:
        return (
            [_segment(plan, n) for n, one in enumerate(plan.segments) if one.phase is phase] if plan else []
        )

    return {
        "version": SUMMARY_VERSION,
        "verdict": verdict,
        "reasons": reasons,
        "name": name,
        "vehicles": rules.vehicles,
        "duration_s": plan.duration if plan else None,
        "delta_m": finite(rules.safety.delta),
        "epsilon_m": rules.safety.epsilon,
        "rotor_speed_limit_rad_s": rules.vehicle.max_rotor_speed,
        "bounds": [],
        "violations": [],
        **figures({}),
        "formations": [
            {"name": name, "reached_s": reached, "left_s": left}
            for name, reached, left in (plan.cues if plan else ())
        ],
        "transitions": moves(Phase.TRANSITION),
        "take_off": moves(Phase.TAKE_OFF),
        "landing": moves(Phase.LANDING),
    }


def _segment(plan: Plan, index: int) -> Move:
    segment = plan.segments[index]
    path = segment.path if isinstance(segment, Segment) else None
    entry: Move = {
        "label": segment.label,
        "method": path.method if path else "imported",
        "why": segment.why,
        "start_s": float(plan.starts[index]),
        "duration_s": segment.duration,
        **cast(Closest, figure(Kind.SEPARATION, plan.closest_in(index))),
    }
    if plan.safety.downwash != 1 and (clearance := plan.closest_in(index, plan.safety.downwash)):
        entry["min_downwash_separation_m"] = clearance.value
    if isinstance(segment, Segment):
        entry["bend_m"] = list(segment.bend)
        if isinstance(path, Path) and path.method == "rtd":
            entry["theorem1_bound_m"] = path.theorem1_bound
        if isinstance(path, Path) and path.swell is not None:
            entry["swell"] = path.swell
    else:
        entry["tracks"] = list(segment.show.names)
    return entry


def _findings(findings: Findings, names: Sequence[str]) -> Figures:
    summary = figures(findings.extremes)
    summary["checked_until_s"] = findings.checked_until
    tracking, summary["tracking"] = findings.tracking, None
    if (tracked := ~np.isnan(tracking.rms)).any():
        lags = tracking.lag[~np.isnan(tracking.lag)]
        along, across, vertical = map(finite, tracking.worst[tracked, 1:].max(axis=0).tolist())
        summary["tracking"] = {
            "max_along_track_m": along,
            "max_cross_track_m": across,
            "max_vertical_m": vertical,
            "rms_m": finite(float(np.sqrt(np.mean(tracking.rms[tracked] ** 2)))),
            "lag_s": finite(float(np.median(lags))) if len(lags) else None,
        }
    return {**summary, **violations(findings, names)}


def figures(extremes: Mapping[Kind, Extreme]) -> Figures:
    return cast(
        Figures, {key: value for kind in FIGURES for key, value in figure(kind, extremes.get(kind)).items()}
    )


def figure(kind: Kind, extreme: Extreme | None) -> Figures:
    name, unit = FIGURES[kind]
    return cast(Figures, _extreme(name, f"_{unit}", extreme))


def _extreme(name: str, unit: str, extreme: Extreme | None) -> dict[str, object]:
    return {
        f"{name}{unit}": finite(extreme.value) if extreme else None,
        f"{name}_vehicles": numbers(extreme.vehicles) if extreme else None,
        f"{name}_time_s": extreme.time if extreme else None,
    }
