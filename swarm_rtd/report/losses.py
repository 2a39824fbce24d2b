"""What a summary says of lost vehicles: whom a loss would endanger, and how the others fared after one."""

import re
from collections.abc import Sequence

from swarm_rtd.checks import Kind, Verdict
from swarm_rtd.checks.measured import called
from swarm_rtd.planning import Plan
from swarm_rtd.planning.survival.braking import Braking
from swarm_rtd.planning.survival.exposure import Danger, exposure
from swarm_rtd.planning.survival.sweep import FALL_TIME
from swarm_rtd.records.evidence import Evidence
from swarm_rtd.report.checklist import numbers
from swarm_rtd.report.schema import Dangers, ExposureEntry, Others, Summary

_LISTED = 2000  # dangers of each kind
_ROWS = 200
_NAMED = 12
_REASONS = 10
_ABOUT = re.compile(r"vehicle (\d+(?:, \d+)*) (?!and )|(?:.*[/\\])?vehicle_(\d+)\.ulg\b")


def exposure_entry(plan: Plan) -> ExposureEntry:
    found, hardest = exposure(plan), Braking.hardest(plan)
    assumed = plan.emergency.model_dump() | {"acceleration": hardest.acceleration, "jerk": hardest.jerk}
    return {
        "survives_a_stop": plan.survives and not found.stops,
        "assumed": assumed,
        "step_s": found.step,
        "tried_vehicles": found.tried,
        "fall_time_s": FALL_TIME,
        "stop": _dangers(found.stops),
        "fall": _dangers(found.falls),
    }


def _dangers(found: Sequence[Danger]) -> Dangers:
    times: list[list[float]] = []
    for danger in found:
        if times and danger.start <= times[-1][1]:
            times[-1][1] = max(times[-1][1], danger.end)
        else:
            times.append([danger.start, danger.end])
    return {
        "times_s": times,
        "count": len(found),
        "dangers": [
            {
                "vehicle": one.vehicle + 1,
                "start_s": one.start,
                "end_s": one.end,
                "endangers": numbers(one.others),
            }
            for one in found[:_LISTED]
        ],
    }


def others_entry(evidence: Evidence) -> Others:
    """The verdict on the vehicles that were not lost. Their distance to one that was is theirs too."""
    lost, names = set(evidence.lost), evidence.names
    broken, doubts = list[str](), [problem for problem in evidence.problems if not _is_about(problem, lost)]
    unseen = []
    for findings in filter(None, (evidence.reported, evidence.truth)):
        for one in findings.violations:
            if not set(one.vehicles) <= lost:
                (doubts if one.kind is Kind.NO_DATA else broken).append(one.words(names=names))
        doubts += [
            f"there are too many violations of {kind} to tell whose they are" for kind in findings.unlisted
        ]
        doubts += [str(jump) for jump in findings.jumps]
        doubts += [
            f"{called([n], names)} was on the ground in mid-flight"
            for n in findings.grounded
            if n not in lost
        ]
        unseen = sorted({one.vehicles[0] for one in findings.violations if one.kind is Kind.NO_DATA} & lost)
    # The truth, if there is any, comes last, and knows where a silent vehicle was.
    doubts += [
        f"how near they came to {called([n], names)} is not known for the time of its silence" for n in unseen
    ]
    if starved := evidence.starved:
        broken, doubts = [], [starved.text, *broken, *doubts]
    verdict = Verdict.FAIL if broken else Verdict.INCOMPLETE if doubts else Verdict.PASS
    return {
        "vehicles": evidence.reference.vehicles - len(lost),
        "verdict": verdict,
        "reasons": list(dict.fromkeys([*broken, *doubts]))[:_REASONS],
        "finished": evidence.finished,
    }


def _is_about(problem: str, lost: set[int]) -> bool:
    """Whether it says nothing against the others. What is not recognised does."""
    if match := _ABOUT.match(problem):
        return {int(number) - 1 for number in (match[1] or match[2]).split(", ")} <= lost
    return problem.startswith("the mission was given up")


def loss_lines(summary: Summary) -> list[str]:
    """In sentences."""
    lines = []
    if (found := summary.get("exposure")) and summary["vehicles"] > 1:
        stop, fall = (sum(end - start for start, end in found[kind]["times_s"]) for kind in ("stop", "fall"))
        if found["survives_a_stop"]:
            assumed = found["assumed"]
            lines.append(
                f"Certified: any one vehicle may stop at any instant, if that is noticed within "
                f"{assumed['detection']:g} s, the others brake {assumed['delay']:g} s later with up to "
                f"{assumed['acceleration']:.1f} m/s², and it brakes as PX4 does "
                f"({assumed['hold_acceleration']:g} m/s² in Hold)."
            )
        elif stop:
            lines.append(
                f"For {stop:.1f} s of the plan, one vehicle's stop could bring another within 2(δ + ε)."
            )
        if fall:
            lines.append(
                f"For {fall:.1f} s of the plan, one vehicle's fall could reach another within {FALL_TIME:g} s."
            )
    if others := summary.get("others"):
        outcome = {
            Verdict.PASS: "kept every bound",
            Verdict.INCOMPLETE: "were not seen to break a bound, but",
            Verdict.FAIL: "did not keep every bound:",
        }[others["verdict"]]
        ending = "The mission was finished." if others["finished"] else "The mission was not finished."
        words = " ".join([outcome, *others["reasons"][:1]])
        lines.append(f"The vehicles that were not lost {words}. {ending}")
    return lines


def exposure_tables(summary: Summary) -> list[tuple[str, Sequence[str], Sequence[Sequence[str]]]]:
    """Title, columns and rows."""
    if not (found := summary.get("exposure")):
        return []
    tables: list[tuple[str, Sequence[str], Sequence[Sequence[str]]]] = []
    some = f" for {found['tried_vehicles']:,} of the vehicles" * (
        found["tried_vehicles"] < summary["vehicles"]
    )
    for dangers, verb in ((found["stop"], "stops"), (found["fall"], "falls")):
        rows = [
            (str(one["vehicle"]), f"{one['start_s']:.1f} to {one['end_s']:.1f} s", _some(one["endangers"]))
            for one in dangers["dangers"][:_ROWS]
        ]
        first = f", the first {len(rows)} of {dangers['count']:,}" * (dangers["count"] > len(rows))
        title = f"Exposure if a vehicle {verb} (tried every {found['step_s']:.2g} s{some}{first})"
        tables.append((title, ("Vehicle", "When", "Endangers"), rows))
    return tables


def _some(vehicles: Sequence[int]) -> str:
    return ", ".join(map(str, vehicles[:_NAMED])) + f" and {len(vehicles) - _NAMED} more" * (
        len(vehicles) > _NAMED
    )
