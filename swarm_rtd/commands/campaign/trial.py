"""One flight of a campaign, wherever it runs. On the model its result depends on the seed alone."""

import math
import tempfile
from dataclasses import dataclass
from functools import lru_cache
from pathlib import Path
from typing import Any

from swarm_rtd.checks import Kind, Measured
from swarm_rtd.commands.attempt import attempt_flight
from swarm_rtd.errors import INTERRUPTED, SurroundingsError
from swarm_rtd.mission import Mission
from swarm_rtd.options import BackendOptions
from swarm_rtd.planning import Plan
from swarm_rtd.planning.storage import plan_from
from swarm_rtd.records.evidence import Evidence
from swarm_rtd.records.from_run import flight_evidence
from swarm_rtd.report.checklist import numbers, violation_entry
from swarm_rtd.report.summary import FIGURES, flight_summary, needed_delta

Result = dict[str, Any]


@dataclass(frozen=True)
class Trial:
    mission: Mission
    plan: bytes
    options: BackendOptions

    def __call__(self, seed: int) -> Result:
        """Each figure is the worse of what the vehicles reported and the truth."""
        with tempfile.TemporaryDirectory(prefix="swarm-rtd-") as scratch:
            attempt = attempt_flight(
                self.mission.with_seed(seed), _opened(self.plan), self.options, Path(scratch)
            )
            if attempt.status == INTERRUPTED:
                raise KeyboardInterrupt
            if attempt.status == SurroundingsError.exit_status and attempt.flight.clock_starts is None:
                raise SurroundingsError(
                    f"the flight with seed {seed} never began: {attempt.flight.problems[-1]}"
                )
            evidence = flight_evidence("", attempt.flight, attempt.setup, Path(scratch, "ulog"))
        summary = flight_summary(evidence)
        result = {"seed": seed, "verdict": summary["verdict"], "reason": next(iter(summary["reasons"]), None)}
        result["whole"] = attempt.flight.whole
        for kind, worse in ((Kind.SEPARATION, min), (Kind.TRACKING, max), (Kind.ROTOR_SPEED, max)):
            name, unit = FIGURES[kind]
            keys = f"{name}_{unit}", f"{name}_vehicles", f"{name}_time_s"
            sources = [
                figures for figures in (summary, summary.get("truth", {})) if figures.get(keys[0]) is not None
            ]
            source = worse(sources, key=lambda figures: figures[keys[0]], default=summary)
            result |= {key: source[key] for key in keys}
        result |= {"needed_delta_m": needed_delta(evidence), "lost": bool(evidence.lost)}
        return result | _bounds(evidence)


def _bounds(evidence: Evidence) -> Result:
    """Each bound's worst value, and the deepest violation of each that was broken."""
    both = Measured()
    for findings in filter(None, (evidence.reported, evidence.truth)):
        both.merge(findings)
    deepest = {one.kind: one for one in sorted(both.violations, key=lambda one: one.depth or 0.0)}
    return {
        "worst": {
            kind: [found.value, numbers(found.vehicles), found.time]
            for kind, found in both.extremes.items()
            if math.isfinite(found.value)
        },
        "violations": [violation_entry(one, evidence.names) for one in deepest.values()],
    }


@lru_cache(maxsize=1)
def _opened(plan: bytes) -> Plan:
    return plan_from("the campaign's plan", plan)
