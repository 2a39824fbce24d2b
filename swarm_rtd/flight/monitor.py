"""Checks δ, 2ε and rotor speed. The same code runs live and on logs afterwards.

Times are seconds since the plan began. Every vehicle needs evidence at every instant from 0 to the end:
where there is none, the verdict cannot be a pass.
"""

import math
from collections import Counter

import numpy as np

from swarm_rtd.arrays import Floats
from swarm_rtd.flight.alignment import MAX_GAP, Aligner, Frames
from swarm_rtd.flight.findings import Findings, Kind, Violation
from swarm_rtd.flight.separation import Readings, closest_passes
from swarm_rtd.flight.swarm import Samples
from swarm_rtd.model import PERIOD
from swarm_rtd.planning import Extreme, Plan

SILENCE = 2.0  # s for which the others' clocks may run on before the monitor stops waiting for a vehicle
MAX_DRAWN_VEHICLES = 200
_BLOCK = 5  # frames checked together
_FRAMES_PER_TRACK_POINT = 25
_MAX_VIOLATIONS = 500  # listed for each kind


class Monitor:
    def __init__(self, plan: Plan) -> None:
        self.findings = Findings()
        self.latest = np.full(plan.vehicles, -np.inf)  # the newest sample time of each vehicle
        self._plan = plan
        self._aligner = Aligner(plan.vehicles)
        self._unchecked: list[Samples] = []
        self._rotors: list[Readings] = []
        self._lead_when_heard = np.zeros(plan.vehicles)
        self._open: dict[tuple[Kind, tuple[int, ...]], Violation] = {}
        self._listed: Counter[Kind] = Counter()
        self._begun: list[Violation] = []

    @property
    def silent(self) -> np.ndarray:
        """Which vehicles have stopped reporting. A vehicle whose clock merely runs slow is not silent."""
        return self.latest.max() - self._lead_when_heard > SILENCE

    @property
    def horizon(self) -> float:
        """The time up to which every vehicle that is still heard has reported."""
        return float(self.latest[~self.silent].min())

    def add(self, samples: Samples, rotor_speeds: Floats | None = None) -> None:
        if rotor_speeds is not None:
            self._rotors.append(Readings(rotor_speeds, samples.vehicles[:, None], samples.times))
        usable = np.isfinite(samples.times + samples.positions.sum(axis=1) + samples.velocities.sum(axis=1))
        if not usable.all():
            samples = samples[usable]
        before = self.latest.copy()
        np.maximum.at(self.latest, samples.vehicles, samples.times)
        self._lead_when_heard[self.latest > before] = self.latest.max()
        self._aligner.add(samples)
        self._unchecked.append(samples)

    def update(self) -> list[Violation]:
        """Check as far as the evidence goes. Returns the violations that have just begun."""
        if (ready := self._aligner.ready(self.horizon)) >= _BLOCK:
            self._check(ready, math.inf)
        begun, self._begun = self._begun, []
        return begun

    def finish(self, end: float) -> Findings:
        """Check up to `end`, whether or not the evidence reaches it."""
        self._check(self._aligner.ready(end), end)
        return self.findings

    def _check(self, count: int, end: float) -> None:
        # Raw samples are checked as well as frames, which would blunt a stray that lasts one sample.
        samples = Samples.joined(self._unchecked)
        samples = samples[(samples.times >= 0) & (samples.times <= end)]
        planned = self._plan.sample_each(samples.times, samples.vehicles).position
        errors = [
            Readings(
                np.linalg.norm(samples.positions - planned, axis=1), samples.vehicles[:, None], samples.times
            )
        ]
        self._note(Kind.ROTOR_SPEED, self._rotors, self._plan.vehicle.max_rotor_speed)
        self._unchecked, self._rotors = [], []
        if count:
            frames = self._aligner.take(count)
            errors.append(self._check_frames(frames))
            self.findings.checked_until = float(frames.times[-1])
        self._note(Kind.TRACKING, errors, self._plan.safety.delta)

    def _check_frames(self, frames: Frames) -> Readings:
        """Notes separation and missing data, and returns the tracking errors."""
        required = self._plan.safety.flown_separation
        for kind in (Kind.SEPARATION, Kind.GROUND_SEPARATION):
            passes = []
            for first in range(0, len(frames.times) - 1, _BLOCK):
                span = slice(first, first + _BLOCK + 1)
                block = Frames(frames.times[span], frames.positions[span], frames.airborne[span])
                passes.append(closest_passes(block, required, in_air=kind is Kind.SEPARATION))
            self._note(kind, passes, required, sign=-1)
        errors = np.linalg.norm(frames.positions - self._plan.sample(frames.times).position, axis=2)
        for frame, vehicle in zip(*np.nonzero(np.isnan(errors)), strict=True):
            self._violate(Kind.NO_DATA, (int(vehicle),), float(frames.times[frame]), None, None, 1)
        drawn = np.round(frames.times / PERIOD) % _FRAMES_PER_TRACK_POINT == 0
        drawn[0] &= frames.times[0] == 0
        self.findings.tracks.extend(frames.positions[drawn, :MAX_DRAWN_VEHICLES])
        known_frames, vehicles = np.nonzero(~np.isnan(errors))
        return Readings(errors[known_frames, vehicles], vehicles[:, None], frames.times[known_frames])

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

        slots = np.floor(times / (_BLOCK * PERIOD))
        order = np.lexsort((-badness, slots))
        peaks = order[np.unique(slots[order], return_index=True)[1]]
        self.findings.history.setdefault(kind, []).extend(
            zip(times[peaks].tolist(), values[peaks].tolist(), strict=True)
        )

        beyond = np.flatnonzero(badness > sign * bound)
        for index in beyond[times[beyond].argsort(kind="stable")]:
            who = tuple(vehicles[index].tolist())
            self._violate(kind, who, float(times[index]), float(sign * badness[index]), bound, sign)

    def _violate(
        self,
        kind: Kind,
        vehicles: tuple[int, ...],
        time: float,
        value: float | None,
        bound: float | None,
        sign: int,
    ) -> None:
        self.findings.broken.add(kind)
        current = self._open.get((kind, vehicles))
        if current is not None and time - current.end <= MAX_GAP:
            current.start, current.end = min(current.start, time), max(current.end, time)
            if value is not None and current.worst is not None:
                current.worst = sign * max(sign * value, sign * current.worst)
        elif self._listed[kind] < _MAX_VIOLATIONS:
            self._listed[kind] += 1
            self._open[kind, vehicles] = violation = Violation(kind, vehicles, time, time, value, bound)
            self.findings.violations.append(violation)
            self._begun.append(violation)
