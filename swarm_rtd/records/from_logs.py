"""The evidence in a set of ULogs, one for each vehicle, from any PX4 flight."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from swarm_rtd.arrays import Floats
from swarm_rtd.errors import InputError
from swarm_rtd.flight import Findings, Samples
from swarm_rtd.flight.monitor.findings import Kind
from swarm_rtd.flight.monitor.monitor import Reference
from swarm_rtd.flight.monitor.tracking import Tracking
from swarm_rtd.geodesy import DEFAULT_ORIGIN, origin_at, to_geodetic, to_world
from swarm_rtd.mission import Origin, Safety
from swarm_rtd.mission.fields import MAX_DURATION
from swarm_rtd.planning import Course, Plan
from swarm_rtd.records.evidence import Evidence, monitored
from swarm_rtd.records.from_run import add_model
from swarm_rtd.records.ulogs.clocks import Clocks, UnalignedError, align_clocks, lift_off
from swarm_rtd.records.ulogs.insights import Insights
from swarm_rtd.records.ulogs.matching import find_start, match_pads
from swarm_rtd.records.ulogs.setpoints import LoggedSetpoints, logged_setpoints
from swarm_rtd.records.ulogs.tracks import ends_at_rest, estimated, frozen_at, standing_on, true
from swarm_rtd.records.ulogs.ulog import Log, Series

_UNTRACKED = 1.0  # s in the air without a position setpoint, beyond which δ counts as unchecked
_SAMPLING = 0.02  # m, for what happens between two samples
_EARLY = 0.3  # s by which a land detector may be ahead of the plan
_ON_THE_PADS = 1.0  # m within which simulated vehicles show that their world is the usual one
_SAME_FIELD = 2000.0  # m from the simulators' usual origin
_STEP = 0.1  # s


@dataclass(frozen=True, kw_only=True)
class Known:
    """What the user says of the flight."""

    safety: Safety  # δ is infinite where none is to be checked
    plan: Plan | None = None
    origin: Origin | None = None
    vehicles: int | None = None
    same_frame: bool = False  # each local frame is the world frame, as under motion capture
    offsets: Mapping[str, float] = field(default_factory=dict)
    doubts: Sequence[str] = ()  # the mission's; each keeps the flight from passing
    notes: Sequence[str] = ()


def log_evidence(name: str, logs: Sequence[Log], known: Known) -> Evidence:
    count = known.plan.vehicles if known.plan else known.vehicles or len(logs)
    if len(logs) > count:
        raise InputError(f"there are {len(logs)} logs for {count} vehicles; give one log for each vehicle")
    nothing = LoggedSetpoints([Series(np.empty(0), np.empty((0, 6)))] * count, known.safety)
    evidence = Evidence(
        name, nothing, known.plan, Findings(Tracking(count)), problems=_gaps(logs, count, known)
    )
    evidence.facts = {"logs": [str(log.path) for log in logs], "alignment": None}
    evidence.notes += [
        f"{log.path.name} has {log.bad_stamps} position(s) with a wrong time stamp, which were left out."
        for log in logs
        if log.bad_stamps and not log.damage
    ]
    try:
        if usable := [log for log in logs if len(log.estimate) > 1]:
            _Flight(usable, known, evidence).examine()
    except UnalignedError as error:
        evidence.problems.insert(0, str(error))
    return evidence


def _gaps(logs: Sequence[Log], count: int, known: Known) -> list[str]:
    """What is missing, as far as can be told before the logs are aligned."""
    problems = [f"there are {len(logs)} logs for {count} vehicles"] if len(logs) < count else []
    ids = {log.system_id for log in logs if log.system_id}
    if not (known.plan or known.vehicles) and len(ids) > 1 and (absent := set(range(1, max(ids))) - ids):
        problems.append(
            f"no log has the system id {min(absent)}, so a vehicle may be missing. If none is, say --vehicles {count}"
        )
    if 1 < len(ids) < sum(log.system_id is not None for log in logs):
        problems.append("some of the logs have the same system id, so they may be of one vehicle")
    for log in logs:
        if log.damage:
            problems.append(f"{log.path.name} {log.damage}")
        elif len(log.estimate) < 2:
            problems.append(f"{log.path.name} never has a valid position")
        elif not ends_at_rest(log):
            problems.append(f"{log.path.name} ends before the vehicle has landed and disarmed")
        elif log.airborne.values[0]:
            problems.append(f"{log.path.name} begins in the air")
        elif (time := frozen_at(log)) is not None:
            problems.append(
                f"the position in {log.path.name} is frozen at {time:.1f} s, while its velocity goes on"
            )
    return problems


class _Flight:
    def __init__(self, logs: Sequence[Log], known: Known, evidence: Evidence) -> None:
        self._logs, self._known, self._evidence = logs, known, evidence
        self._clocks: Clocks = align_clocks(logs, known.offsets)
        self._local = known.same_frame or (len(logs) == 1 and np.isnan(logs[0].origins).all())
        self._origin = known.origin or self._first_origin()
        self._vehicles = list(range(len(logs)))
        self._place()
        if known.plan:
            self._find_pads(known.plan)

    def examine(self) -> None:
        evidence, logs, plan = self._evidence, self._logs, self._known.plan
        start, end = self._airborne()
        told = [
            logged_setpoints(log, track, self._frame)
            for log, track in zip(logs, self._estimates, strict=True)
        ]
        if plan:
            start = self._plan_start(plan, told, start)
            end = max(end, start + plan.duration)
        zeros, end = self._clocks.zeros + start, end - start
        absent = [Series(np.empty(0), np.empty((0, 6)))] * (evidence.reference.vehicles - len(logs))
        evidence.reference = plan or LoggedSetpoints([*_shifted(told, zeros), *absent], self._known.safety)
        evidence.reported = self._monitored(self._estimates, zeros, end)
        if any(map(len, self._truths)):
            evidence.truth = self._monitored(self._truths, zeros, end)
        evidence.insights = insights = Insights(end)
        for entry in zip(logs, self._vehicles, zeros.tolist(), self._estimates, self._truths, strict=True):
            insights.add(*entry)
        evidence.events += insights.events
        names = dict(zip(self._vehicles, (str(log.path) for log in logs), strict=True))
        evidence.facts["logs"] = [names.get(vehicle) for vehicle in range(evidence.reference.vehicles)]
        files = dict(zip(self._vehicles, _short_names(logs), strict=True))
        evidence.names = [files.get(vehicle, "no log") for vehicle in range(evidence.reference.vehicles)]
        evidence.facts["origin"] = None if self._local else self._origin.model_dump()
        self._weigh(zeros, insights)
        if plan:
            add_model(evidence, Course.of(plan))
        else:
            self._check_tracked(evidence.reference, zeros)

    @property
    def _frame(self) -> Origin | None:
        return None if self._local else self._origin

    def _plan_start(self, plan: Plan, told: list[Series], lifted: float) -> float:
        told = [
            Series(one.times[:0], one.values[:0]) if _on_another_clock(log) else one
            for log, one in zip(self._logs, told, strict=True)
        ]
        if not any(map(len, told)):
            told = [Series(track.times, track.positions) for track in self._estimates]
            self._evidence.problems.append(
                "no log has setpoints on its own clock, so a lag of the whole swarm would not show"
            )
        start = find_start(plan, self._vehicles, _shifted(told, self._clocks.zeros), lifted)
        if start - lifted > _EARLY + self._clocks.uncertainty:
            self._evidence.problems.append(
                f"a vehicle was in the air {start - lifted:.1f} s before the plan began"
            )
        return start

    def _first_origin(self) -> Origin:
        places = [log.origins[np.isfinite(log.origins[:, 0])] for log in self._logs]
        if not self._local and (
            lost := [log for log, own in zip(self._logs, places, strict=True) if not len(own)]
        ):
            raise UnalignedError(
                f"the logs cannot be put in one frame: {lost[0].path.name} has no place on Earth. "
                "If all vehicles measured from one origin, as under motion capture, say --same-frame"
            )
        if not len(places[0]):
            return DEFAULT_ORIGIN
        own = origin_at(places[0][-1])
        usual = np.linalg.norm(to_world(places[0][-1], DEFAULT_ORIGIN)) < _SAME_FIELD
        return DEFAULT_ORIGIN if usual and self._logs[0].simulator in ("sih", "gazebo") else own

    def _place(self) -> None:
        pairs = list(zip(self._logs, self._vehicles, strict=True))
        self._estimates = [estimated(log, vehicle, self._frame) for log, vehicle in pairs]
        self._truths = [true(log, vehicle, self._origin) for log, vehicle in pairs]

    def _find_pads(self, plan: Plan) -> None:
        """Without an origin, the world is moved so that the vehicles stand on their pads, as `attach` does."""
        movable = not (self._known.origin or self._local)
        for _ in range(3):  # the tangent plane moves with the origin, so one step is not exact
            standing = np.array([_before_flight(track) for track in self._estimates])
            chosen, shift = match_pads(standing, plan.sample(0.0).position, may_shift=movable)
            self._vehicles = chosen.tolist()
            if movable := movable and not (
                self._origin is DEFAULT_ORIGIN and np.linalg.norm(shift) < _ON_THE_PADS
            ):
                self._origin = origin_at(to_geodetic(-shift, self._origin))
            self._place()
            if not movable:
                break

    def _airborne(self) -> tuple[float, float]:
        """From the first lift-off to the last touchdown, on the common clock."""
        flights, spans = [], []
        for log, zero in zip(self._logs, self._clocks.zeros.tolist(), strict=True):
            spans.append(log.estimate.times[[0, -1]] - zero)
            if (lifted := lift_off(log)) is not None:
                changes = log.airborne.changes()
                flights += [lifted - zero, spans[-1][1] if changes.values[-1] else changes.times[-1] - zero]
        if not flights:
            raise UnalignedError("no vehicle ever left the ground")
        starts, ends = np.array(spans).T
        order = np.argsort(starts)
        if (starts[order][1:] > np.maximum.accumulate(ends[order])[:-1]).any() or np.ptp(
            flights
        ) > MAX_DURATION:
            raise UnalignedError(
                f"the logs are not of one flight: aligned {self._clocks.words}, they do not overlap in time. "
                "Leave the others out, or align them with --offset LOG=SECONDS"
            )
        return min(flights), max(flights)

    def _monitored(self, tracks: Sequence[Samples], zeros: Floats, end: float) -> Findings:
        whole = (
            (standing_on(log, track, zero, zero + end), zero)
            for log, track, zero in zip(self._logs, tracks, zeros.tolist(), strict=True)
        )
        return monitored(
            self._evidence.reference, [replace(track, times=track.times - zero) for track, zero in whole], end
        )

    def _weigh(self, zeros: Floats, insights: Insights) -> None:
        """Say how uncertain the separation is. One that is too close to call does not pass."""
        evidence, clocks, several = self._evidence, self._clocks, len(self._logs) > 1
        speed = max(
            float(np.linalg.norm(t.velocities[t.airborne], axis=1).max(initial=0)) for t in self._estimates
        )
        stated = max(map(_accuracy, self._logs))
        timing = clocks.uncertainty * speed + _SAMPLING
        overall = timing + math.sqrt(2) * stated + insights.largest_jump
        frame = (
            "as if all measured from one origin"
            if self._local
            else "through each estimator's origin on Earth"
        )
        evidence.facts["alignment"] = {
            "clock": clocks.method,
            "frame": "shared" if self._local else "origins",
            "starts_s": zeros.tolist(),
            "clock_uncertainty_s": clocks.uncertainty,
            "uncertainty_m": overall if math.isfinite(overall) else None,
            "truth_uncertainty_m": timing if evidence.truth else None,
        }
        if not several:
            return
        evidence.notes.append(
            f"The logs were aligned {clocks.words}, to within {clocks.uncertainty:.3f} s, and placed {frame}. "
            f"With the estimators' own accuracy, separations are uncertain by {overall:.2f} m"
            + (f", and by {timing:.2f} m in truth." if evidence.truth else ".")
        )
        evidence.notes.append("Outside its log, a vehicle is taken to stand where the log begins or ends.")
        if not (self._known.plan or self._known.vehicles):
            evidence.notes.append(
                "The verdict is for these logs alone. --vehicles or --mission says how many there must be."
            )
        judged, doubt = (evidence.truth, timing) if evidence.truth else (evidence.reported, overall)
        closest, bound = judged.extremes.get(Kind.SEPARATION), self._known.safety.flown_separation
        if closest and bound <= closest.value < bound + doubt:
            evidence.problems.append(
                f"the least separation, {closest.value:.3f} m, is uncertain by {doubt:.3f} m, "
                f"which is too close to 2ε = {bound:g} m to call"
            )

    def _check_tracked(self, reference: Reference, zeros: Floats) -> None:
        problems = self._evidence.problems
        if math.isinf(self._known.safety.delta):
            if reference.vehicles == 1:
                problems.append("there is nothing to check: one vehicle has no separation. Give --delta")
            return
        for vehicle, (log, zero) in enumerate(zip(self._logs, zeros.tolist(), strict=True)):
            times = np.arange(0, self._evidence.reported.checked_until, _STEP)
            times = times[log.airborne.held(times + zero)] if len(log.airborne) else times
            wanted = reference.sample_each(times, np.full(len(times), vehicle)).position
            if (untracked := _STEP * np.isnan(wanted[:, 0]).sum()) > _UNTRACKED:
                problems.append(
                    _on_another_clock(log)
                    or f"{log.path.name} has no position setpoint for {untracked:.1f} s of its flight"
                )


def _on_another_clock(log: Log) -> str | None:
    """As when a ROS 2 node stamps its setpoints itself."""
    told, (first, last) = log.setpoints.times, log.estimate.times[[0, -1]]
    if not len(told) or ((told >= first) & (told <= last)).mean() > 0.5:
        return None
    return (
        f"the setpoints in {log.path.name} are on another clock: they are stamped from {told[0]:.1f} s, "
        f"and its positions from {first:.1f} s. So tracking cannot be checked"
    )


def _short_names(logs: Sequence[Log]) -> list[str]:
    """With their folders where two files have one name."""
    names = [log.path.name for log in logs]
    return names if len(set(names)) == len(names) else [str(log.path) for log in logs]


def _accuracy(log: Log) -> float:
    """The worst that the estimator claimed in the air, or on the ground if it never flew."""
    flying = log.airborne.held(log.estimate.times) if len(log.airborne) else np.zeros(0, dtype=bool)
    claimed = log.accuracy[flying] if flying.any() else log.accuracy[-1:]
    return math.inf if np.isnan(claimed).all() else float(np.nanmax(claimed))


def _shifted(series: Sequence[Series], zeros: Floats) -> list[Series]:
    return [Series(one.times - zero, one.values) for one, zero in zip(series, zeros, strict=True)]


def _before_flight(track: Samples) -> Floats:
    return track.positions[max(int(track.airborne.argmax()) - 1, 0)] if len(track) else np.zeros(3)
