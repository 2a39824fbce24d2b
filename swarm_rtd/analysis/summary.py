"""The summary: one JSON object for scripts. docs/run-folder.md describes its keys."""

import json
import math
from dataclasses import asdict
from typing import Any

from swarm_rtd.analysis.truth import Truth
from swarm_rtd.flight import Findings, Flight, Verdict
from swarm_rtd.flight.findings import Kind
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
    return _summary(mission, plan, Verdict.PASS, []) | figure(Kind.SEPARATION, plan.closest)


def refusal_summary(mission: Mission, refusal: UnsafePlanError) -> Summary:
    return _summary(mission, refusal.plan, Verdict.FAIL, [str(refusal)]) | figure(
        Kind.SEPARATION, refusal.closest
    )


def flight_summary(mission: Mission, plan: Plan, flight: Flight, truth: Truth | None) -> Summary:
    """The verdict is the worse of what the vehicles reported and what the simulator knew."""
    verdict = Verdict.worst([flight.verdict, truth.verdict if truth else Verdict.PASS])
    reasons = [*map(str, flight.findings.violations[:_REASONS_LISTED]), *flight.problems]
    if truth:
        reasons += [
            f"in truth, {reason}"
            for reason in (*truth.findings.violations[:_REASONS_LISTED], *truth.problems)
        ]
    summary = _summary(mission, plan, verdict, reasons) | _findings(flight.findings)
    summary["preflight"] = [asdict(check) for check in flight.checks]
    summary["clocks"] = {
        "starts_s": None if flight.clock_starts is None else flight.clock_starts.tolist(),
        "uncertainty_s": flight.clock_uncertainty,
        "spread_s": flight.clock_spread,
    }
    if truth:
        summary["truth"] = {"verdict": truth.verdict} | _findings(truth.findings)
    return summary


def _summary(mission: Mission, plan: Plan | None, verdict: Verdict, reasons: list[str]) -> Summary:
    summary: Summary = {
        "version": SUMMARY_VERSION,
        "verdict": verdict,
        "reasons": reasons,
        "name": mission.name,
        "vehicles": mission.vehicles,
        "duration_s": plan.duration if plan else None,
        "delta_m": mission.safety.delta,
        "epsilon_m": mission.safety.epsilon,
        "rotor_speed_limit_rad_s": mission.vehicle.max_rotor_speed,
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
    summary["violations"] = [
        {
            "kind": violation.kind,
            "vehicles": _numbers(violation.vehicles),
            "start_s": violation.start,
            "end_s": violation.end,
            "worst": _finite(violation.worst),
            "bound": violation.bound,
        }
        for violation in findings.violations
    ]
    return summary


def figure(kind: Kind, extreme: Extreme | None) -> Summary:
    name, unit = FIGURES[kind]
    return {
        f"{name}_{unit}": _finite(extreme.value) if extreme else None,
        f"{name}_vehicles": _numbers(extreme.vehicles) if extreme else None,
        f"{name}_time_s": extreme.time if extreme else None,
    }


def _numbers(vehicles: tuple[int, ...]) -> list[int]:
    return [vehicle + 1 for vehicle in vehicles]


def _finite(value: float | None) -> float | None:
    """JSON has no infinity. A value is infinite only where a bound is broken, which the verdict says."""
    return value if value is not None and math.isfinite(value) else None
