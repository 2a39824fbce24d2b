"""Measures a flight against its bounds. The same code runs live and on logs afterwards.

Times are seconds since the plan began. Every vehicle needs evidence at every instant from 0 to the end:
where there is none, the verdict cannot be a pass.
"""

import math
from dataclasses import replace
from typing import Protocol

import numpy as np

from swarm_rtd.arrays import Flags, Floats, Ints
from swarm_rtd.checks import BOUNDS, Extreme, Kind, Rules, Violation
from swarm_rtd.checks.bounds import WALLS
from swarm_rtd.checks.measured import MAX_LISTED
from swarm_rtd.flight.monitor.alignment import MAX_GAP, Aligner, Frames
from swarm_rtd.flight.monitor.findings import Findings
from swarm_rtd.flight.monitor.jumps import LostEstimates
from swarm_rtd.flight.monitor.separation import BLOCK, Readings, closest_passes
from swarm_rtd.flight.monitor.thinning import MAX_POINTS, SLOT, peaks, thinned
from swarm_rtd.flight.monitor.tracking import Tracking
from swarm_rtd.flight.swarm import RotorSpeeds, Samples
from swarm_rtd.mission import Safety, Vehicle
from swarm_rtd.mission.solids import clearances
from swarm_rtd.model import Motion
from swarm_rtd.planning import Course, Plan
from swarm_rtd.planning.certificate.pairs import squashed

SILENCE = 2.0  # s for which the others' clocks may run on before the monitor stops waiting for a vehicle
_MAX_ANNOUNCED = 500  # violations of each kind, as they begin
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


def rules_of(reference: Reference) -> Rules:
    """Only a plan says what the vehicles are, and where they may be."""
    plan = reference.plan if isinstance(reference, Course) else reference
    return Rules(plan.safety, plan.vehicle, plan.airspace) if isinstance(plan, Plan) else Rules(plan.safety)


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
        self._unwalled: list[
            tuple[Floats, Ints, Floats]
        ] = []  # times, vehicles and positions, to check together
        self._rotors: list[Readings] = []
        self._lead_when_heard = np.zeros(count)
        self._open: dict[tuple[Kind, tuple[int, ...]], Violation] = {}
        self._rules = rules_of(reference)
        self._thresholds = {kind: bound.threshold(self._rules) for kind, bound in BOUNDS.items()}
        self._walls = [wall for wall in WALLS if BOUNDS[wall].limit(self._rules)]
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
        self._check_walls()
        return self.findings

    def _check(self, count: int, end: float) -> None:
        # Raw samples are checked as well as frames, which would blunt a stray that lasts one sample.
        samples = Samples.joined(self._unchecked)
        self._unchecked = []
        if len(samples) and not 0 <= samples.times.min() <= samples.times.max() <= end:
            inside = (samples.times >= 0) & (samples.times <= end)
            self._unchecked, samples = [samples[samples.times > end]], samples[inside]
        errors = self.findings.tracking.add(
            samples, self.reference.sample_each(samples.times, samples.vehicles)
        )
        pending = [_known(errors, samples.vehicles, samples.times)]
        self._note(Kind.ROTOR_SPEED, self._rotors)
        self._rotors = []
        self._unwalled.append((samples.times, samples.vehicles, samples.positions))
        if not count and len(self._unwalled) >= BLOCK:
            self._check_walls()
        if not samples.airborne.all():
            self._check_touchdowns(
                samples[~samples.airborne & (samples.positions[:, 2] < self.reference.safety.delta)]
            )
        if not count:
            self._note(Kind.TRACKING, pending)
        most = max(BLOCK, _POSITIONS_AT_ONCE // self.reference.vehicles)
        for first in range(0, count, most):
            self._check_frames(self._aligner.take(min(most, count - first)), pending)
            pending = []

    def _check_frames(self, frames: Frames, errors: list[Readings]) -> None:
        findings = self.findings
        self._check_pairs(Kind.SEPARATION, frames)
        self._check_pairs(Kind.GROUND_SEPARATION, frames)
        if BOUNDS[Kind.DOWNWASH].limit(self._rules):
            positions = squashed(frames.positions, self.reference.safety.downwash)
            self._check_pairs(Kind.DOWNWASH, replace(frames, positions=positions))
        if Kind.OBSTACLE in self._walls and self._rules.airspace:  # a thin one fits between two frames
            passing = clearances(self._rules.airspace.solids, frames.positions[:-1], frames.positions[1:])
            rows, vehicles = np.nonzero(~np.isnan(passing))
            self._note(
                Kind.OBSTACLE, [Readings(passing[rows, vehicles], vehicles[:, None], frames.times[rows])]
            )
        if frames.interpolated.any():
            places = np.flatnonzero(frames.interpolated)
            rows, vehicles = np.divmod(places, self.reference.vehicles)
            times, positions = frames.times[rows], frames.positions.reshape(-1, 3).take(places, axis=0)
            offsets = positions - self.reference.sample_each(times, vehicles).position
            errors.append(_known(np.sqrt(np.einsum("ij,ij->i", offsets, offsets)), vehicles, times))
            if (missing := np.isnan(positions[:, 0])).any():
                self._violate(Kind.NO_DATA, Readings(times[missing], vehicles[missing, None], times[missing]))
                times, vehicles, positions = times[~missing], vehicles[~missing], positions[~missing]
            self._unwalled.append((times, vehicles, positions))
        self._check_walls()
        self._note(Kind.TRACKING, errors)
        findings.replay.add(frames)
        for kind, extreme in findings.extremes.items():
            if frames.times[0] <= extreme.time <= frames.times[-1]:
                findings.replay.pin(kind, extreme.time, frames)
        findings.checked_until = float(frames.times[-1])

    def _check_pairs(self, kind: Kind, frames: Frames) -> None:
        within = max(self._thresholds[kind], 0.0)
        self._note(kind, [closest_passes(frames, within, in_air=kind is not Kind.GROUND_SEPARATION)])

    def _check_walls(self) -> None:
        if not self._unwalled:
            return
        (times, vehicles, positions), self._unwalled = (
            map(np.concatenate, zip(*self._unwalled, strict=True)),
            [],
        )
        airspace, reference = self._rules.airspace, self.reference
        if not (airspace and len(times) and isinstance(reference, Plan | Course)):
            return
        beyond = airspace.beyond(positions, 0.0) if {Kind.FENCE, Kind.OBSTACLE} & set(self._walls) else {}
        for wall in self._walls:
            values = positions[:, 2] if wall in (Kind.FLOOR, Kind.CEILING) else -beyond[wall]
            exempt = reference.at_pads(times) if wall is Kind.FLOOR else None
            held = ~exempt if exempt is not None and exempt.any() else slice(None)
            self._note(wall, [Readings(values[held], vehicles[held, None], times[held])])

    def _check_touchdowns(self, standing: Samples) -> None:
        """The ground stops a vehicle short of breaking a floor at z = 0."""
        if len(standing) and isinstance(self.reference, Plan | Course):
            astray = standing[~self.reference.at_pads(standing.times)]
            for vehicle, time in zip(astray.vehicles.tolist(), astray.times.tolist(), strict=True):
                self.findings.grounded.setdefault(vehicle, time)

    def _note(self, kind: Kind, batches: list[Readings]) -> None:
        if not (batches := [batch for batch in batches if len(batch.values)]):
            return
        # Joining also gives the arrays one layout. Another would have to be compiled for, in flight.
        columns = zip(*((batch.values, batch.vehicles, batch.times) for batch in batches), strict=True)
        values, vehicles, times = map(np.concatenate, columns)
        sign, threshold = BOUNDS[kind].sign, self._thresholds[kind]
        badness = sign * values
        if np.isnan(badness[worst := int(badness.argmax())]):
            badness[np.isnan(badness)] = np.inf
        who = tuple(vehicles[worst].tolist())
        self.findings.note(kind, Extreme(float(sign * badness[worst]), who, float(times[worst])))
        history, chosen = self.findings.history.setdefault(kind, []), peaks(times, badness, SLOT)
        history.extend(zip(times[chosen].tolist(), values[chosen].tolist(), strict=True))
        if len(history) > 2 * MAX_POINTS:
            history[:] = thinned(history, sign)

        if badness[worst] > sign * threshold:
            beyond = badness > sign * threshold
            self._violate(kind, Readings(badness[beyond], vehicles[beyond], times[beyond]))

    def _violate(self, kind: Kind, beyond: Readings) -> None:
        """Join readings, whose values are their badness, into unbroken stretches."""
        sign, limit = (BOUNDS[kind].sign, BOUNDS[kind].limit(self._rules)) if kind in BOUNDS else (1, None)
        order = np.lexsort((beyond.times, *beyond.vehicles.T))
        vehicles, times = beyond.vehicles[order], beyond.times[order]
        apart = (np.diff(vehicles, axis=0) != 0).any(axis=1) | (np.diff(times) > MAX_GAP)
        firsts = np.flatnonzero(np.append(True, apart))
        starts, ends = times[firsts], times[np.append(firsts[1:], len(times)) - 1]
        worsts = np.maximum.reduceat(beyond.values[order], firsts)
        for run in np.argsort(starts, kind="stable")[: 2 * MAX_LISTED + 1].tolist():
            who, start, end = tuple(vehicles[firsts[run]].tolist()), float(starts[run]), float(ends[run])
            worst = None if limit is None else sign * float(worsts[run])
            current = self._open.get((kind, who))
            if current is not None and start - current.end <= MAX_GAP:
                current.start, current.end = min(current.start, start), max(current.end, end)
                if worst is not None and current.worst is not None:
                    current.worst = sign * max(sign * worst, sign * current.worst)
                continue
            violation = Violation(kind, who, start, end, worst, limit.value if limit else None)
            if self.findings.add(violation):
                self._open[kind, who] = violation
                if self.findings.listed[kind] <= _MAX_ANNOUNCED:
                    self._begun.append(violation)


def _known(errors: Floats, vehicles: Ints, times: Floats) -> Readings:
    known = ~np.isnan(errors)
    chosen = slice(None) if known.all() else known
    return Readings(errors[chosen], vehicles[chosen, None], times[chosen])
