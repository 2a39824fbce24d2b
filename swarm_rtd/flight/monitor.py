"""Checks δ, 2ε and rotor speed. The same code runs live and on logs afterwards.

Times are seconds since the plan began. Every vehicle needs evidence at every instant from 0 to the end:
where there is none, the verdict cannot be a pass.
"""

import math
from collections import Counter
from typing import Protocol

import numpy as np

from swarm_rtd.arrays import Flags, Floats, Ints
from swarm_rtd.flight.alignment import MAX_GAP, Aligner, Frames
from swarm_rtd.flight.findings import Findings, Kind, Violation
from swarm_rtd.flight.jumps import LostEstimates
from swarm_rtd.flight.separation import BLOCK, Readings, closest_passes
from swarm_rtd.flight.swarm import RotorSpeeds, Samples
from swarm_rtd.flight.thinning import MAX_POINTS, SLOT, peaks, thinned
from swarm_rtd.flight.tracking import Tracking
from swarm_rtd.mission import Safety, Vehicle
from swarm_rtd.model import Motion
from swarm_rtd.planning import Extreme

SILENCE = 2.0  # s for which the others' clocks may run on before the monitor stops waiting for a vehicle
_MAX_VIOLATIONS = 500  # listed for each kind
_SAMPLES_AT_ONCE = 500  # so many are checked without waiting for a block, which evens out the ticks
_POSITIONS_AT_ONCE = 200_000


class Reference(Protocol):
    """What the vehicles were to do: a Plan, a Course, or the setpoints in their logs."""

    @property
    def vehicles(self) -> int: ...

    @property
    def safety(self) -> Safety: ...

    @property
    def vehicle(self) -> Vehicle: ...

    def sample_each(self, times: Floats, vehicles: Ints) -> Motion:
        """NaN where a vehicle had nothing to follow."""


class Monitor:
    """`reference` may be replaced in flight by one that agrees with it so far."""

    def __init__(self, reference: Reference) -> None:
        count = reference.vehicles
        self.reference = reference
        self._estimates = LostEstimates(count)
        self.findings = Findings(Tracking(count), jumps=self._estimates.jumps)
        self.latest = np.full(count, -np.inf)  # the newest sample time of each vehicle
        self.silent: Flags = np.zeros(count, dtype=bool)  # a vehicle whose clock merely runs slow is not
        self.horizon = -math.inf  # the time up to which every vehicle that is still heard has reported
        self._aligner = Aligner(count)
        self._unchecked: list[Samples] = []
        self._rotors: list[Readings] = []
        self._lead_when_heard = np.zeros(count)
        self._open: dict[tuple[Kind, tuple[int, ...]], Violation] = {}
        self._listed: Counter[Kind] = Counter()
        self._begun: list[Violation] = []

    def add_rotor_speeds(self, rotors: RotorSpeeds, starts: Floats) -> None:
        """`starts` is the plan's t = 0 on each vehicle's clock."""
        vehicles = np.tile(np.arange(len(starts)), len(rotors.times))[:, None]
        self._rotors.append(
            Readings(rotors.speeds.ravel(), vehicles, (rotors.times[:, None] - starts).ravel())
        )

    def add(self, samples: Samples) -> None:
        samples, before = samples.usable(), self.latest.copy()
        np.maximum.at(self.latest, samples.vehicles, samples.times)
        lead = self.latest.max()
        self._lead_when_heard[self.latest > before] = lead
        self.silent = lead - self._lead_when_heard > SILENCE
        self.horizon = float(self.latest[~self.silent].min())
        samples = self._estimates.sound(samples)
        self._aligner.add(samples)
        self._unchecked.append(samples)

    def update(self, until: float = math.inf) -> list[Violation]:
        """Check as far as the evidence goes, or to `until`. Returns the violations that have just begun."""
        ready = self._aligner.ready(min(self.horizon, until))
        if ready >= BLOCK or sum(map(len, self._unchecked)) >= _SAMPLES_AT_ONCE:
            self._check(ready if ready >= BLOCK else 0, until)
        begun, self._begun = self._begun, []
        return begun

    def finish(self, end: float) -> Findings:
        """Check up to `end`, whether or not the evidence reaches it."""
        self._check(self._aligner.ready(end), end)
        return self.findings

    def _check(self, count: int, end: float) -> None:
        # Raw samples are checked as well as frames, which would blunt a stray that lasts one sample.
        samples = Samples.joined(self._unchecked)
        self._unchecked = []
        if not (inside := (samples.times >= 0) & (samples.times <= end)).all():
            self._unchecked, samples = [samples[samples.times > end]], samples[inside]
        errors = self.findings.tracking.add(
            samples, self.reference.sample_each(samples.times, samples.vehicles)
        )
        pending = [_known(errors, samples.vehicles, samples.times)]
        self._note(Kind.ROTOR_SPEED, self._rotors, self.reference.vehicle.max_rotor_speed)
        self._rotors = []
        if not count:
            self._note(Kind.TRACKING, pending, self.reference.safety.delta)
        most = max(BLOCK, _POSITIONS_AT_ONCE // self.reference.vehicles)
        for first in range(0, count, most):
            self._check_frames(self._aligner.take(min(most, count - first)), pending)
            pending = []

    def _check_frames(self, frames: Frames, errors: list[Readings]) -> None:
        safety, findings = self.reference.safety, self.findings
        for kind in (Kind.SEPARATION, Kind.GROUND_SEPARATION):
            passes = closest_passes(frames, safety.flown_separation, in_air=kind is Kind.SEPARATION)
            self._note(kind, [passes], safety.flown_separation, -1)
        if frames.interpolated.any():
            rows, vehicles = np.nonzero(frames.interpolated)
            times, positions = frames.times[rows], frames.positions[rows, vehicles]
            wanted = self.reference.sample_each(times, vehicles).position
            errors.append(_known(np.linalg.norm(positions - wanted, axis=1), vehicles, times))
            if (missing := np.isnan(positions[:, 0])).any():
                gaps = Readings(times[missing], vehicles[missing, None], times[missing])
                self._violate(Kind.NO_DATA, gaps, None, 1)
        self._note(Kind.TRACKING, errors, safety.delta)
        findings.replay.add(frames)
        for kind, extreme in findings.extremes.items():
            if frames.times[0] <= extreme.time <= frames.times[-1]:
                findings.replay.pin(kind, extreme.time, frames)
        findings.checked_until = float(frames.times[-1])

    def _note(self, kind: Kind, batches: list[Readings], bound: float, sign: int = 1) -> None:
        """Take in readings that must stay below `bound`, or above it if `sign` is -1."""
        if not any(len(batch.values) for batch in batches):
            return
        values = np.concatenate([batch.values for batch in batches])
        vehicles = np.concatenate([batch.vehicles for batch in batches])
        times = np.concatenate([batch.times for batch in batches])
        badness = np.where(np.isnan(values), np.inf, sign * values)
        worst = int(badness.argmax())
        known = self.findings.extremes.get(kind)
        if known is None or badness[worst] > sign * known.value:
            who = tuple(vehicles[worst].tolist())
            self.findings.extremes[kind] = Extreme(float(sign * badness[worst]), who, float(times[worst]))

        history, chosen = self.findings.history.setdefault(kind, []), peaks(times, badness, SLOT)
        history.extend(zip(times[chosen].tolist(), values[chosen].tolist(), strict=True))
        if len(history) > 2 * MAX_POINTS:
            history[:] = thinned(history, sign)

        if badness[worst] > sign * bound:
            beyond = badness > sign * bound
            self._violate(kind, Readings(badness[beyond], vehicles[beyond], times[beyond]), bound, sign)

    def _violate(self, kind: Kind, beyond: Readings, bound: float | None, sign: int) -> None:
        """Join readings, whose values are their badness, into unbroken stretches."""
        self.findings.broken.add(kind)
        order = np.lexsort((beyond.times, *beyond.vehicles.T))
        vehicles, times = beyond.vehicles[order], beyond.times[order]
        apart = (np.diff(vehicles, axis=0) != 0).any(axis=1) | (np.diff(times) > MAX_GAP)
        firsts = np.flatnonzero(np.append(True, apart))
        starts, ends = times[firsts], times[np.append(firsts[1:], len(times)) - 1]
        worsts = np.maximum.reduceat(beyond.values[order], firsts)
        for run in np.argsort(starts, kind="stable")[: 2 * _MAX_VIOLATIONS].tolist():
            who, start, end = tuple(vehicles[firsts[run]].tolist()), float(starts[run]), float(ends[run])
            worst = None if bound is None else sign * float(worsts[run])
            current = self._open.get((kind, who))
            if current is not None and start - current.end <= MAX_GAP:
                current.start, current.end = min(current.start, start), max(current.end, end)
                if worst is not None and current.worst is not None:
                    current.worst = sign * max(sign * worst, sign * current.worst)
            elif self._listed[kind] < _MAX_VIOLATIONS:
                self._listed[kind] += 1
                self._open[kind, who] = violation = Violation(kind, who, start, end, worst, bound)
                self.findings.violations.append(violation)
                self._begun.append(violation)


def _known(errors: Floats, vehicles: Ints, times: Floats) -> Readings:
    known = ~np.isnan(errors)
    chosen = slice(None) if known.all() else known
    return Readings(errors[chosen], vehicles[chosen, None], times[chosen])
