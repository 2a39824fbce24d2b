"""What a campaign's flights say together."""

import math
from collections import Counter
from collections.abc import Sequence

import numpy as np
from scipy.special import betaincinv

from swarm_rtd.analysis.summary import FIGURES, Summary, base_summary
from swarm_rtd.campaign.trial import Result
from swarm_rtd.flight import Verdict
from swarm_rtd.mission import Mission
from swarm_rtd.planning import Plan

CONFIDENCE = 0.95
_QUANTILES = {"min": 0, "p05": 0.05, "p25": 0.25, "median": 0.5, "p75": 0.75, "p95": 0.95, "max": 1}
_WORST = 5


def failure_interval(failures: int, flights: int) -> tuple[float, float]:
    """Clopper and Pearson's, which covers the true rate at least as often as it says."""
    tail = (1 - CONFIDENCE) / 2
    low = betaincinv(failures, flights - failures + 1, tail) if failures else 0.0
    high = betaincinv(failures + 1, flights - failures, 1 - tail) if failures < flights else 1.0
    return float(low), float(high)


def margins_of(result: Result, mission: Mission) -> dict[str, float | None]:
    separation, error = result["min_separation_m"], result["max_tracking_error_m"]
    return {
        "separation_margin_m": None if separation is None else separation - mission.safety.flown_separation,
        "tracking_margin_m": None if error is None else mission.safety.delta - error,
    }


def campaign_summary(
    mission: Mission, plan: Plan, results: Sequence[Result], wanted: int, replay: str
) -> Summary:
    """`results` are in order of seed. `replay` is the command that flies one again, less its seed."""
    counts, flights = Counter(result["verdict"] for result in results), len(results)
    failures = flights - counts[Verdict.PASS]
    reasons = [f"{failures} of {flights} flights did not pass"] * bool(failures)
    reasons += [f"only {flights} of {wanted} flights were flown"] * (flights < wanted)
    verdict = Verdict.worst([*map(Verdict, counts), Verdict.INCOMPLETE if reasons else Verdict.PASS])
    summary = base_summary(mission.name, mission, plan, verdict, reasons)
    for name, unit in FIGURES.values():
        key = f"{name}_{unit}"
        if known := [result for result in results if result.get(key) is not None]:
            worst = (min if name.startswith("min") else max)(known, key=lambda result: result[key])
            summary |= {own: value for own, value in worst.items() if own.startswith(name)}
            summary[f"{name}_seed"] = worst["seed"]

    margins = [margins_of(result, mission) for result in results]
    order = sorted(
        range(flights),
        key=lambda n: (
            -list(Verdict).index(results[n]["verdict"]),
            min((margin for margin in margins[n].values() if margin is not None), default=-math.inf),
        ),
    )
    largest = summary["max_tracking_error_m"]
    summary["campaign"] = {
        "runs": flights,
        **{str(each): counts[each] for each in Verdict},
        "cut_short": sum(not result["whole"] for result in results),
        "confidence": CONFIDENCE,
        "failure_rate": failures / flights if flights else None,
        "failure_rate_interval": failure_interval(failures, flights),
        **{
            key: _spread([entry[key] for entry in margins])
            for key in ("separation_margin_m", "tracking_margin_m")
        },
        "needed_delta_m": largest and math.ceil(100 * largest) / 100,
        # The largest of n samples exceeds this share of all flights, whatever their distribution.
        "needed_delta_covers": (1 - CONFIDENCE) ** (1 / flights) if flights else None,
        "worst": [
            {key: results[n][key] for key in ("seed", "verdict", "reason")}
            | margins[n]
            | {"replay": f"{replay} --seed {results[n]['seed']}"}
            for n in order[:_WORST]
        ],
    }
    summary["notes"] = _in_words(summary["campaign"])
    return summary


def _spread(values: list[float | None]) -> dict[str, float] | None:
    known = [value for value in values if value is not None]
    return {name: float(np.quantile(known, share)) for name, share in _QUANTILES.items()} if known else None


def _in_words(campaign: Summary) -> list[str]:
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
            f"{math.floor(1000 * campaign['needed_delta_covers']) / 1000:.1%} of such flights."
        )
    if campaign["cut_short"]:
        notes.append(
            f"{campaign['cut_short']} of them ended early, so the whole mission may need a larger δ."
        )
    return notes
