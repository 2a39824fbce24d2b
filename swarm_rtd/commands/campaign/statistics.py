"""What a campaign's flights say together."""

import math
from collections import Counter
from collections.abc import Callable, Sequence
from typing import cast

import numpy as np
from scipy.special import betaincinv

from swarm_rtd.checks import BOUNDS, Extreme, Kind, Measured, Verdict
from swarm_rtd.commands.campaign.trial import Result
from swarm_rtd.flight.monitor.monitor import rules_of
from swarm_rtd.mission import Mission
from swarm_rtd.planning import Plan
from swarm_rtd.report.checklist import flown_checklist
from swarm_rtd.report.schema import BoundEntry, Campaign, Extras, Margins, Summary
from swarm_rtd.report.summary import FIGURES, base_summary, with_file

CONFIDENCE = 0.95
_QUANTILES = {"min": 0, "p05": 0.05, "p25": 0.25, "median": 0.5, "p75": 0.75, "p95": 0.95, "max": 1}
_WORST = 5


def failure_interval(failures: int, flights: int) -> tuple[float, float]:
    """Clopper and Pearson's, which covers the true rate at least as often as it says."""
    tail = (1 - CONFIDENCE) / 2
    low = betaincinv(failures, flights - failures + 1, tail) if failures else 0.0
    high = betaincinv(failures + 1, flights - failures, 1 - tail) if failures < flights else 1.0
    return float(low), float(high)


def margins_of(result: Result, mission: Mission) -> Margins:
    separation, error = result["min_separation_m"], result["max_tracking_error_m"]
    return {
        "separation_margin_m": None if separation is None else separation - mission.safety.flown_separation,
        "tracking_margin_m": None if error is None else mission.safety.delta - error,
    }


def campaign_summary(
    mission: Mission, plan: Plan, results: Sequence[Result], wanted: int, replay: Callable[[int], str]
) -> Summary:
    """`results` are in order of seed. `replay` gives the command that flies one again."""
    counts, flights = Counter(result["verdict"] for result in results), len(results)
    failures = flights - counts[Verdict.PASS]
    reasons = [f"{failures} of {flights} flights did not pass"] * bool(failures)
    reasons += [f"only {flights} of {wanted} flights were flown"] * (flights < wanted)
    reasons += mission.doubts
    verdict = Verdict.worst([*map(Verdict, counts), Verdict.INCOMPLETE if reasons else Verdict.PASS])
    summary = base_summary(mission.name, mission, plan, verdict, reasons)
    for name, unit in FIGURES.values():
        key = f"{name}_{unit}"
        if known := [result for result in results if result.get(key) is not None]:
            worst = (min if name.startswith("min") else max)(known, key=lambda result: result[key])
            found = {own: value for own, value in worst.items() if own.startswith(name)}
            summary |= {**cast(Extras, found | {f"{name}_seed": worst["seed"]})}

    margins = [margins_of(result, mission) for result in results]
    both = [(one["separation_margin_m"], one["tracking_margin_m"]) for one in margins]
    order = sorted(
        range(flights),
        key=lambda n: (
            -list(Verdict).index(results[n]["verdict"]),
            min((margin for margin in both[n] if margin is not None), default=-math.inf),
        ),
    )
    needed = (result.get("needed_delta_m", result["max_tracking_error_m"]) for result in results)
    largest = max((delta for delta in needed if delta is not None), default=None)
    summary["violations"] = [
        one | {"seed": result["seed"]} for result in results for one in result.get("violations", ())
    ]
    summary["bounds"] = _bounds(plan, results, flights == wanted)
    summary["campaign"] = {
        "runs": flights,
        "pass": counts[Verdict.PASS],
        "incomplete": counts[Verdict.INCOMPLETE],
        "fail": counts[Verdict.FAIL],
        "cut_short": sum(not result["whole"] for result in results),
        "with_a_lost_vehicle": sum(result.get("lost", False) for result in results),
        "confidence": CONFIDENCE,
        "failure_rate": failures / flights if flights else None,
        "failure_rate_interval": failure_interval(failures, flights),
        "separation_margin_m": _spread([separation for separation, _ in both]),
        "tracking_margin_m": _spread([tracking for _, tracking in both]),
        "needed_delta_m": largest and math.ceil(100 * largest) / 100,
        # The largest of n samples exceeds this share of all flights, whatever their distribution.
        "needed_delta_covers": (1 - CONFIDENCE) ** (1 / flights) if flights else None,
        "worst": [
            {
                "seed": results[n]["seed"],
                "verdict": results[n]["verdict"],
                "reason": results[n]["reason"],
                **margins[n],
                "replay": replay(results[n]["seed"]),
            }
            for n in order[:_WORST]
        ],
    }
    summary["notes"] = [*_in_words(summary["campaign"]), *mission.notes]
    return with_file(summary, mission.trajectory)


def _bounds(plan: Plan, results: Sequence[Result], all_flown: bool) -> list[BoundEntry]:
    measured, rules = Measured(), rules_of(plan)
    for result in results:
        for kind, (value, vehicles, time) in _worst(result).items():
            measured.note(Kind(kind), Extreme(value, tuple(number - 1 for number in vehicles), time))
        measured.broken |= {Kind(one["kind"]) for one in result.get("violations", ())}
    measured.broken |= {
        kind for kind, found in measured.extremes.items() if not BOUNDS[kind].holds(found.value, rules)
    }
    whole = (
        all_flown
        and measured.whole
        and all(one["whole"] and one["verdict"] != Verdict.INCOMPLETE for one in results)
    )
    return flown_checklist(plan, measured, on="flights", whole=whole)


def _worst(result: Result) -> dict[str, tuple[float, list[int], float]]:
    """A line of the journal need not have more than the figures that every summary has."""
    return {
        kind: (
            result[f"{name}_{unit}"],
            result.get(f"{name}_vehicles") or [],
            result.get(f"{name}_time_s") or 0.0,
        )
        for kind, (name, unit) in FIGURES.items()
        if result.get(f"{name}_{unit}") is not None
    } | result.get("worst", {})


def _spread(values: list[float | None]) -> dict[str, float] | None:
    known = [value for value in values if value is not None]
    return {name: float(np.quantile(known, share)) for name, share in _QUANTILES.items()} if known else None


def _in_words(campaign: Campaign) -> list[str]:
    if not campaign["runs"]:
        return []
    low, high = campaign["failure_rate_interval"]
    notes = [
        f"Of {campaign['runs']} flights, {campaign['fail']} broke a bound and {campaign['incomplete']} were "
        f"incomplete: a failure rate of {campaign['failure_rate']:.1%}, "
        f"from {low:.1%} to {high:.1%} with {CONFIDENCE:.0%} confidence."
    ]
    if campaign["needed_delta_m"] is not None:
        notes.append(
            f"They needed δ = {campaign['needed_delta_m']:g} m. With the same confidence, that is enough for "
            f"{math.floor(1000 * (campaign['needed_delta_covers'] or 0)) / 1000:.1%} of such flights."
        )
    if campaign["with_a_lost_vehicle"]:
        notes.append(
            f"{campaign['with_a_lost_vehicle']} of them lost a vehicle, whose own error is left out of that δ."
        )
    if campaign["cut_short"]:
        notes.append(
            f"{campaign['cut_short']} of them ended early, so the whole mission may need a larger δ."
        )
    return notes
