"""The summary: one JSON object for scripts. docs/run-folder.md describes its keys."""

import json
import math
from typing import Any

import numpy as np

from swarm_rtd.analysis.evidence import Evidence
from swarm_rtd.flight import Findings, Verdict
from swarm_rtd.flight.findings import Kind
from swarm_rtd.flight.monitor import Reference
from swarm_rtd.flight.observer import MAX_EVENTS
from swarm_rtd.mission import Mission
from swarm_rtd.planning import Extreme, Phase, Plan, Segment, UnsafePlanError

SUMMARY_VERSION = 1
Summary = dict[str, Any]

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


def plan_summary(mission: Mission, plan: Plan) -> Summary:
    summary = base_summary(mission.name, mission, plan, Verdict.PASS, [])
    return summary | figure(Kind.SEPARATION, plan.closest)


def refusal_summary(mission: Mission, refusal: UnsafePlanError) -> Summary:
    summary = base_summary(mission.name, mission, refusal.plan, Verdict.FAIL, [str(refusal)])
    return summary | figure(Kind.SEPARATION, refusal.closest)


def stopped_summary(mission: Mission) -> Summary:
    reason = (
        "the run was stopped before it could judge the flight; 'swarm-rtd analyze' reads what it recorded"
    )
    return base_summary(mission.name, mission, None, Verdict.INCOMPLETE, [reason])


def flight_summary(evidence: Evidence) -> Summary:
    """The verdict is the worse of what the vehicles reported and what the simulator knew."""
    reported, truth = evidence.reported, evidence.truth
    reasons = [
        *map(str, reported.jumps[:_REASONS_LISTED]),
        *map(str, reported.violations[:_REASONS_LISTED]),
        *evidence.problems,
    ]
    if starved := evidence.starved:
        reasons.insert(
            0,
            f"{starved.text} at {starved.time:.2f} s, so what followed says nothing about the mission. "
            "The computer is overloaded: lower --speed, or stop other work",
        )
    true = map(str, truth.violations[:_REASONS_LISTED] if truth else ())
    reasons += [f"in truth, {words}" for words in true if words not in reasons]
    if evidence.verdict is not Verdict.PASS and not reasons:
        reasons = ["there is no evidence of any flight"]
    summary = base_summary(evidence.name, evidence.reference, evidence.plan, evidence.verdict, reasons)
    if evidence.plan is None:
        summary |= {"duration_s": reported.checked_until, "rotor_speed_limit_rad_s": None}
    summary |= _findings(reported) | evidence.facts | {"notes": evidence.notes}
    if truth:
        summary["truth"] = {"verdict": truth.verdict} | _findings(truth)
    errors = [
        found.extremes[Kind.TRACKING].value
        for found in (reported, truth)
        if found and Kind.TRACKING in found.extremes
    ]
    needed = _finite(max(errors, default=None))
    summary["supported_delta_m"] = None if starved else needed and math.ceil(100 * needed) / 100
    if model := evidence.model:
        summary["reference_model"] = {
            "max_tracking_error_m": _finite(float(model.tracking_error.max())),
            "max_rotor_speed_rad_s": _finite(float(model.rotor_speed.max())),
        }
    if insights := evidence.insights:
        summary |= _extreme("max_estimate_error", "_m", insights.estimate_error.extreme)
        summary |= _extreme("max_motor_output", "", insights.motor_output.extreme)
        summary["firmware"] = insights.firmware
        summary["max_saturated_s"] = max(insights.saturated.values(), default=None)
    events = sorted(evidence.events, key=lambda event: -math.inf if event.time is None else event.time)
    summary["events"] = [event.as_json() for event in events[:MAX_EVENTS]]
    return summary


def base_summary(
    name: str, rules: Mission | Reference, plan: Plan | None, verdict: Verdict, reasons: list[str]
) -> Summary:
    summary: Summary = {
        "version": SUMMARY_VERSION,
        "verdict": verdict,
        "reasons": reasons,
        "name": name,
        "vehicles": rules.vehicles,
        "duration_s": plan.duration if plan else None,
        "delta_m": _finite(rules.safety.delta),
        "epsilon_m": rules.safety.epsilon,
        "rotor_speed_limit_rad_s": rules.vehicle.max_rotor_speed,
    }
    for kind in FIGURES:
        summary |= figure(kind, None)
    for key, phase in (
        ("transitions", Phase.TRANSITION),
        ("take_off", Phase.TAKE_OFF),
        ("landing", Phase.LANDING),
    ):
        segments = plan.segments if plan else ()
        summary[key] = [
            _segment(plan, n) for n, segment in enumerate(segments) if plan and segment.phase is phase
        ]
    return summary


def _segment(plan: Plan, index: int) -> Summary:
    segment = plan.segments[index]
    path = segment.path if isinstance(segment, Segment) else None
    entry = {
        "label": segment.label,
        "method": path.method if path else "imported",
        "why": segment.why,
        "start_s": float(plan.starts[index]),
        "duration_s": segment.duration,
        **figure(Kind.SEPARATION, plan.closest_in(index)),
    }
    if plan.safety.downwash != 1 and (clearance := plan.closest_in(index, plan.safety.downwash)):
        entry["min_downwash_separation_m"] = clearance.value
    if isinstance(segment, Segment):
        entry["bend_m"] = list(segment.bend)
        if segment.path.method == "rtd":
            entry["theorem1_bound_m"] = segment.path.theorem1_bound
        if segment.path.swell is not None:
            entry["swell"] = segment.path.swell
    else:
        entry["tracks"] = list(segment.show.names)
    return entry


def _findings(findings: Findings) -> Summary:
    summary: Summary = {}
    for kind in FIGURES:
        summary |= figure(kind, findings.extremes.get(kind))
    summary["checked_until_s"] = findings.checked_until
    tracking, summary["tracking"] = findings.tracking, None
    if (tracked := ~np.isnan(tracking.rms)).any():
        lags = tracking.lag[~np.isnan(tracking.lag)]
        along, across, vertical = map(_finite, tracking.worst[tracked, 1:].max(axis=0).tolist())
        summary["tracking"] = {
            "max_along_track_m": along,
            "max_cross_track_m": across,
            "max_vertical_m": vertical,
            "rms_m": _finite(float(np.sqrt(np.mean(tracking.rms[tracked] ** 2)))),
            "lag_s": _finite(float(np.median(lags))) if len(lags) else None,
        }
    summary["violations"] = [
        {
            "kind": violation.kind,
            "vehicles": _numbers(violation.vehicles),
            "start_s": violation.start,
            "end_s": violation.end,
            "worst": _finite(violation.worst),
            "bound": violation.bound,
            "depth": _finite(violation.depth),
        }
        for violation in findings.violations
    ]
    return summary


def figure(kind: Kind, extreme: Extreme | None) -> Summary:
    name, unit = FIGURES[kind]
    return _extreme(name, f"_{unit}", extreme)


def _extreme(name: str, unit: str, extreme: Extreme | None) -> Summary:
    return {
        f"{name}{unit}": _finite(extreme.value) if extreme else None,
        f"{name}_vehicles": _numbers(extreme.vehicles) if extreme else None,
        f"{name}_time_s": extreme.time if extreme else None,
    }


def _numbers(vehicles: tuple[int, ...]) -> list[int]:
    return [vehicle + 1 for vehicle in vehicles]


def _finite(value: float | None) -> float | None:
    """JSON has no infinity. A value is infinite only where a bound is broken, which the verdict says."""
    return value if value is not None and math.isfinite(value) else None
