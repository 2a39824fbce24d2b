"""What logs tell beyond positions: how good the estimate was, how hard the motors worked, and what PX4 did."""

from dataclasses import dataclass, field

import numpy as np

from swarm_rtd.arrays import Flags, Floats
from swarm_rtd.flight import Event, Samples
from swarm_rtd.flight.hazards import starvation
from swarm_rtd.flight.monitor.alignment import MAX_GAP
from swarm_rtd.flight.monitor.thinning import thinned
from swarm_rtd.flight.observer import EventKind
from swarm_rtd.planning import Extreme
from swarm_rtd.records.ulogs.tracks import positions_at
from swarm_rtd.records.ulogs.ulog import Log

SATURATED = 0.99  # of a motor's range
_LISTED = 10  # events of one kind, for each vehicle
_MODES = {
    0: "Manual", 1: "Altitude", 2: "Position", 3: "Mission", 4: "Hold", 5: "Return", 10: "Acro", 12: "Descend",
    13: "Termination", 14: "Offboard", 15: "Stabilized", 17: "Takeoff", 18: "Land", 19: "Follow", 21: "Orbit",
}  # fmt: skip


@dataclass
class Worst:
    """The largest value of any vehicle, overall and over time."""

    extreme: Extreme | None = None
    history: list[tuple[float, float]] = field(default_factory=list)

    def add(self, vehicle: int, times: Floats, values: Floats) -> None:
        times, values = times[np.isfinite(values)], values[np.isfinite(values)]
        if len(values):
            if self.extreme is None or values.max() > self.extreme.value:
                self.extreme = Extreme(float(values.max()), (vehicle,), float(times[values.argmax()]))
            self.history = thinned([*self.history, *zip(times.tolist(), values.tolist(), strict=True)])


@dataclass
class Insights:
    """By flight time, from 0 to `end`."""

    end: float
    estimate_error: Worst = field(default_factory=Worst)
    motor_output: Worst = field(default_factory=Worst)
    saturated: dict[int, float] = field(
        default_factory=dict
    )  # s for which each vehicle had a motor at its top
    largest_jump: float = 0.0  # m, of any estimate in the air
    events: list[Event] = field(default_factory=list)
    firmware: str | None = None

    def add(self, log: Log, vehicle: int, zero: float, estimate: Samples, truth: Samples) -> None:
        """`zero` is the start of the flight on the log's clock, by which both tracks are stamped."""
        self._vehicle, self._zero, self.firmware = vehicle, zero, log.firmware or self.firmware
        during = self._during(truth.times)
        errors = np.linalg.norm(positions_at(estimate, truth.times[during]) - truth.positions[during], axis=1)
        self.estimate_error.add(vehicle, truth.times[during] - zero, errors)
        self._motors(log)
        self._resets(log, estimate)
        modes, armed, failsafe = log.modes.changes(), log.armed.changes(), log.failsafe.changes()
        self._list(
            "mode", modes.times, [f"entered {_MODES.get(mode, f'mode {mode:g}')}" for mode in modes.values]
        )
        self._list("mode", armed.times[1:], ["armed" if now else "disarmed" for now in armed.values[1:]])
        began = failsafe.times[failsafe.values > 0]
        self._list("alarm", began, ["went into a failsafe"] * len(began))
        self._list(
            "vehicle",
            np.array([time for time, _ in log.warnings]),
            [f"said: {text}" for _, text in log.warnings],
        )
        signs = np.array([time for time, text in log.warnings if log.simulator and starvation.is_sign(text)])
        self.events += [
            starvation.alarm(vehicle, time - zero) for time in signs[self._during(signs)][:1].tolist()
        ]
        gaps = np.flatnonzero(np.diff(log.estimate.times) > MAX_GAP)
        lengths = np.diff(log.estimate.times)[gaps]
        self._list(
            "note", log.estimate.times[gaps], [f"logged no position for {length:.2f} s" for length in lengths]
        )

    def _motors(self, log: Log) -> None:
        during = self._during(log.motors.times)
        times, outputs = log.motors.times[during], log.motors.values[during]
        if len(times) < 2:
            return
        self.motor_output.add(self._vehicle, times - self._zero, outputs)
        edges = np.flatnonzero(np.diff(np.concatenate([[0], outputs >= SATURATED, [0]])))
        lengths = (edges[1::2] - edges[::2]) * np.median(np.diff(times))
        self.saturated[self._vehicle] = float(lengths.sum())
        self._list(
            "note",
            times[edges[::2]],
            [f"had a motor at full output for {length:.1f} s" for length in lengths],
        )

    def _resets(self, log: Log, estimate: Samples) -> None:
        """A reset that only moves the origin leaves the position in the world as it was."""
        after = np.searchsorted(estimate.times, log.resets[self._during(log.resets)])
        after = after[(after > 0) & (after < len(estimate))]
        late, early = estimate[after], estimate[after - 1]
        explained = (late.times - early.times)[:, None] * (late.velocities + early.velocities) / 2
        jumps = np.linalg.norm(late.positions - early.positions - explained, axis=1)
        self.largest_jump = max(self.largest_jump, float(jumps[late.airborne].max(initial=0.0)))
        self._list(
            "note", late.times, [f"had an estimator reset, which moved it by {jump:.2f} m" for jump in jumps]
        )

    def _during(self, times: Floats) -> Flags:
        return (times >= self._zero) & (times <= self._zero + self.end)

    def _list(self, kind: EventKind, times: Floats, texts: list[str]) -> None:
        for index in np.flatnonzero(self._during(times))[:_LISTED]:
            text = f"vehicle {self._vehicle + 1} {texts[index]}"
            self.events.append(Event(kind, float(times[index] - self._zero), text, (self._vehicle,)))
