"""All that is known of one flight, wherever it came from."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from swarm_rtd.checks import Kind, Verdict, verdict_of
from swarm_rtd.flight import Event, Findings, Monitor, Samples
from swarm_rtd.flight.hazards import starvation
from swarm_rtd.flight.hazards.detection import DROP_OUTS
from swarm_rtd.flight.monitor.monitor import Reference
from swarm_rtd.mission import Hazard
from swarm_rtd.mission.loading import Imported
from swarm_rtd.model import Flown
from swarm_rtd.planning import Plan
from swarm_rtd.planning.certificate.plan_bounds import measure_stated
from swarm_rtd.records.ulogs.insights import Insights

_SAMPLES_AT_ONCE = 100_000


@dataclass
class Evidence:
    name: str
    reference: Reference  # what the vehicles were told, and the bounds; δ is infinite where none was set
    plan: Plan | None
    reported: Findings  # from the vehicles' own estimates
    truth: Findings | None = None
    problems: list[str] = field(default_factory=list)  # each keeps it from passing
    notes: list[str] = field(default_factory=list)  # what was assumed
    events: list[Event] = field(default_factory=list)
    insights: Insights | None = None
    model: Flown | None = None  # the reference model on the same course
    facts: dict[str, Any] = field(default_factory=dict)  # further keys of the summary
    names: Sequence[str] = ()  # the user's own for the vehicles, where there are any
    file: Imported | None = None  # the show that was flown, whose own limits are bounds too
    finished: bool = False  # the mission was flown to its end
    described: dict[str, Any] = field(default_factory=dict)  # the keys of run.json, as far as they are known

    @property
    def lost(self) -> list[int]:
        """The vehicles that stopped following their setpoints at some time, and were not only heard late."""
        unheard = {one.vehicles[0] for one in self.reported.violations if one.kind is Kind.NO_DATA}
        alarms = ((event.hazard, vehicle) for event in self.events for vehicle in event.vehicles)
        return sorted(
            {n for hazard, n in alarms if hazard in DROP_OUTS and (hazard != Hazard.STALE or n in unheard)}
        )

    @property
    def starved(self) -> Event | None:
        """When a simulator first starved a vehicle."""
        return starvation.first_alarm(self.events)

    @property
    def verdict(self) -> Verdict:
        if starved := self.starved:
            judged = filter(None, (self.reported, self.truth))
            failed = any(
                findings.failed_before((starved.time or 0.0) - starvation.ONSET) for findings in judged
            )
            return Verdict.FAIL if failed else Verdict.INCOMPLETE
        stated = measure_stated(self.file) if self.file else None
        return verdict_of(self.reported, self.truth, stated, problems=self.problems)


def monitored(reference: Reference, tracks: Sequence[Samples], end: float) -> Findings:
    """What the live monitor would have found. Each track is one vehicle's, in order of flight time."""
    monitor = Monitor(reference)
    edges = np.linspace(-1.0, end + 1.0, 2 + sum(map(len, tracks)) // _SAMPLES_AT_ONCE)
    cuts = [np.searchsorted(track.times, edges) for track in tracks]
    for step in range(len(edges) - 1):
        parts = (track[slice(*cut[step : step + 2])] for track, cut in zip(tracks, cuts, strict=True))
        monitor.add(Samples.joined(list(parts)))
        monitor.update(min(end, edges[step + 1] - 1.0))
    return monitor.finish(end)
