"""The summary's account of the bounds: what was checked and what was not, and what was broken."""

import math
from collections import Counter
from collections.abc import Mapping, Sequence
from typing import Any

from swarm_rtd.checks import BOUNDS, Extreme, Kind, Measured, Rules, Violation

Entry = dict[str, Any]
_REASONS = 10  # of each kind


def checklist(
    rules: Rules,
    measured: Measured,
    truth: Measured | None = None,
    *,
    on: str,
    unmeasured: Mapping[Kind, str] | str = "nothing was measured",
) -> list[Entry]:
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
        entry: Entry = {
            "kind": kind,
            "status": "held",
            "on": on,
            "limit": None,
            "source": None,
            "unit": bound.unit,
        }
        entry |= {"limit": limit.value, "source": limit.source} if limit else {}
        entry |= _worst(found[0]) | {"truth": _worst(found[1]) if found[1] else None}
        if any(kind in one.broken for one in (measured, truth) if one):
            entry["status"] = "broken"
        elif not (limit and any(found)):
            why = unmeasured if isinstance(unmeasured, str) else unmeasured.get(kind, "nothing was measured")
            entry |= {"status": "unchecked", "on": None, "why": why if limit else bound.unset}
        entries.append(entry)
    return entries


def evidence_entry(whole: bool, on: str) -> Entry:
    return {"kind": "evidence", "status": "held" if whole else "broken", "on": on}


def alone(vehicles: int) -> dict[Kind, str]:
    return (
        dict.fromkeys((Kind.SEPARATION, Kind.DOWNWASH), "there is only one vehicle") if vehicles == 1 else {}
    )


def violation_entry(violation: Violation, names: Sequence[str] = ()) -> Entry:
    return {
        "kind": violation.kind,
        "vehicles": numbers(violation.vehicles),
        **({"names": [names[vehicle] for vehicle in violation.vehicles]} if names else {}),
        "start_s": violation.start,
        "end_s": violation.end,
        "worst": finite(violation.worst),
        "bound": violation.bound,
        "depth": finite(violation.depth),
    }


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


def _worst(found: Extreme | None) -> Entry:
    if not found:
        return dict.fromkeys(("worst", "vehicles", "time_s"))
    return {"worst": finite(found.value), "vehicles": numbers(found.vehicles), "time_s": found.time}
