"""One flight of a campaign, wherever it runs. On the model its result depends on the seed alone."""

import math
import tempfile
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import lru_cache
from pathlib import Path
from typing import Any

import cloudpickle

from swarm_rtd.arrays import compile_ahead
from swarm_rtd.checks import Kind, Measured
from swarm_rtd.commands.attempt import attempt_flight
from swarm_rtd.errors import INTERRUPTED, InputError, SurroundingsError
from swarm_rtd.mission import Mission
from swarm_rtd.mission.own_parts import OwnParts
from swarm_rtd.options import BackendOptions
from swarm_rtd.planning import Plan
from swarm_rtd.planning.storage import plan_bytes, plan_from
from swarm_rtd.records.from_run import flight_evidence
from swarm_rtd.report.checklist import numbers, violation_entry
from swarm_rtd.report.summary import figure, flight_summary, needed_delta

Result = dict[str, Any]


@dataclass(frozen=True)
class Trial:
    mission: Mission
    plan: bytes
    options: BackendOptions
    parts: bytes  # by cloudpickle, which also carries the classes of a notebook

    @classmethod
    def of(cls, mission: Mission, plan: Plan, options: BackendOptions) -> "Trial":
        try:
            parts = cloudpickle.dumps(replace(mission.parts, method=None))
        except Exception as error:  # pickling fails in many ways
            raise InputError(
                f"the controller or the dynamics cannot be copied for each flight: {error}"
            ) from None
        return cls(replace(mission, parts=OwnParts()), plan_bytes(plan), options, parts)

    def __call__(self, seed: int) -> Result:
        """Each figure is the worse of what the vehicles reported and the truth."""
        compile_ahead()  # Python and machine code may differ in the last bit
        mission = replace(self.mission.with_seed(seed), parts=cloudpickle.loads(self.parts))
        with tempfile.TemporaryDirectory(prefix="swarm-rtd-") as scratch:
            attempt = attempt_flight(mission, _opened(self.plan), self.options, Path(scratch))
            if attempt.status == InputError.exit_status:
                raise InputError(attempt.flight.problems[-1])
            if attempt.status == INTERRUPTED:
                raise KeyboardInterrupt
            if attempt.status == SurroundingsError.exit_status and attempt.flight.clock_starts is None:
                raise SurroundingsError(
                    f"the flight with seed {seed} never began: {attempt.flight.problems[-1]}"
                )
            evidence = flight_evidence(
                "", attempt.flight, attempt.setup, Path(scratch, "ulog"), compared=False
            )
        summary, both = flight_summary(evidence, exposed=False), Measured()
        for findings in filter(None, (evidence.reported, evidence.truth)):
            both.merge(findings)
        result: Result = {
            "seed": seed,
            "verdict": summary["verdict"],
            "reason": next(iter(summary["reasons"]), None),
        }
        result["whole"] = attempt.flight.whole
        for kind in (Kind.SEPARATION, Kind.TRACKING, Kind.ROTOR_SPEED):
            result |= figure(kind, both.extremes.get(kind))
        result |= {"needed_delta_m": needed_delta(evidence), "lost": bool(evidence.lost)}
        return result | _bounds(both, evidence.names)


def _bounds(both: Measured, names: Sequence[str]) -> Result:
    """Each bound's worst value, and the deepest violation of each that was broken."""
    deepest = {one.kind: one for one in sorted(both.violations, key=lambda one: one.depth or 0.0)}
    return {
        "worst": {
            kind: [found.value, numbers(found.vehicles), found.time]
            for kind, found in both.extremes.items()
            if math.isfinite(found.value)
        },
        "violations": [violation_entry(one, names) for one in deepest.values()],
    }


@lru_cache(maxsize=1)
def _opened(plan: bytes) -> Plan:
    return plan_from("the campaign's plan", plan)
