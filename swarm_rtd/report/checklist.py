"""The summary's account of the bounds: what was checked and what was not, and what was broken."""

import math
from collections import Counter
from collections.abc import Mapping, Sequence

from swarm_rtd.checks import BOUNDS, Extreme, Kind, Measured, Rules, Violation
from swarm_rtd.flight.monitor.monitor import Reference, rules_of
from swarm_rtd.report.schema import BoundEntry, ViolationEntry, Worst

_REASONS = 10  # of each kind


def checklist(
    rules: Rules,
    measured: Measured,
    truth: Measured | None = None,
    *,
    on: str,
    unmeasured: Mapping[Kind, str] | str = "nothing was measured",
) -> list[BoundEntry]:
    """One entry for each bound that has a limit, or that a user would look for.

    `on` says what was measured. `unmeasured` says why a bound with a limit has no value: for each, or for all.
    """
    entries = []
    for kind, bound in BOUNDS.items():
        limit, found = (
            bound.limit(rules),
            [one.extremes.get(kind) if one else None for one in (measured, truth)],
        )
        if not bound.unset and not (limit and any(found)):
            continue
        entry: BoundEntry = {
            "kind": kind,
            "status": "held",
            "on": on,
            "limit": limit.value if limit else None,
            "source": limit.source if limit else None,
            "unit": bound.unit,
            **_worst(found[0]),
            "truth": _worst(found[1]) if found[1] else None,
        }
        if any(kind in one.broken for one in (measured, truth) if one):
            entry["status"] = "broken"
        elif not (limit and any(found)):
            why = unmeasured if isinstance(unmeasured, str) else unmeasured.get(kind, "nothing was measured")
            entry |= {"status": "unchecked", "on": None, "why": why if limit else bound.unset or ""}
        entries.append(entry)
    return entries


def flown_checklist(reference: Reference, *found: Measured | None, on: str, whole: bool) -> list[BoundEntry]:
    """`found` is what the vehicles reported, and perhaps the truth."""
    unmeasured = alone(reference.vehicles) | {Kind.ROTOR_SPEED: "only the model reports rotor speeds"}
    entries = checklist(rules_of(reference), *filter(None, found), on=on, unmeasured=unmeasured)
    return [*entries, evidence_entry(whole, on)]


def evidence_entry(whole: bool, on: str) -> BoundEntry:
    return {"kind": "evidence", "status": "held" if whole else "broken", "on": on}


def alone(vehicles: int) -> dict[Kind, str]:
    return (
        dict.fromkeys((Kind.SEPARATION, Kind.DOWNWASH), "there is only one vehicle") if vehicles == 1 else {}
    )


def violation_entry(violation: Violation, names: Sequence[str] = ()) -> ViolationEntry:
    entry: ViolationEntry = {
        "kind": violation.kind,
        "vehicles": numbers(violation.vehicles),
        "start_s": violation.start,
        "end_s": violation.end,
        "worst": finite(violation.worst),
        "bound": violation.bound,
        "depth": finite(violation.depth),
    }
    if names:
        entry["names"] = [names[vehicle] for vehicle in violation.vehicles]
    return entry


def reasons_in(measured: Measured, names: Sequence[str] = ()) -> list[str]:
    """The first few violations of each kind, and how many more there are."""
    said, reasons = Counter[Kind](), []
    for violation in measured.violations:
        said[violation.kind] += 1
        if said[violation.kind] <= _REASONS:
            reasons.append(violation.words(names=names))
    for kind, count in said.items():
        if kind in measured.unlisted:
            reasons.append(f"{kind}: {count:,} violations are listed, and there are more")
        elif count > _REASONS:
            reasons.append(f"{kind}: {count - _REASONS:,} more are listed under the violations")
    return reasons


def numbers(vehicles: Sequence[int]) -> list[int]:
    return [vehicle + 1 for vehicle in vehicles]


def finite(value: float | None) -> float | None:
    """JSON has no infinity. A value is infinite only where a bound is broken, which the verdict says."""
    return value if value is not None and math.isfinite(value) else None


def _worst(found: Extreme | None) -> Worst:
    if not found:
        return {"worst": None, "vehicles": None, "time_s": None}
    return {"worst": finite(found.value), "vehicles": numbers(found.vehicles), "time_s": found.time}
