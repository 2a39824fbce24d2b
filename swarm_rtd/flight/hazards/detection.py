"""Which hazards are present now. The monitor judges the past; this decides what needs a reaction."""

import numpy as np

from swarm_rtd.arrays import Flags, Floats
from swarm_rtd.flight.monitor.alignment import MAX_GAP, Frames
from swarm_rtd.flight.monitor.jumps import JUMP, Newest
from swarm_rtd.flight.monitor.separation import closest_passes
from swarm_rtd.flight.swarm import Samples, Telemetry, named
from swarm_rtd.mission import Hazard
from swarm_rtd.planning import Course

NEAR = 0.8  # of δ
STALE = 0.5  # s
_LAGGING, _SLOWER = 0.25, 0.7  # the share of its speed, and the m/s, that a vehicle which brakes has lost
_AHEAD = np.linspace(0, 1.0, 5)  # s

# What is said of the vehicles that have each hazard.
WORDS = {
    Hazard.TRACKING_NEAR: f"is over {NEAR:.0%} of δ from its setpoint",
    Hazard.TRACKING: "is over δ from its setpoint",
    Hazard.SEPARATION_NEAR: "is about to come within 2ε of another",
    Hazard.SEPARATION: "came within 2ε of another",
    Hazard.STALE: "fell silent",
    Hazard.LEFT_OFFBOARD: "left Offboard",
    Hazard.DISARMED: "disarmed",
    Hazard.REBOOTED: "rebooted",
    Hazard.ESTIMATOR_RESET: "had an estimator reset",
    Hazard.LOW_BATTERY: "has a low battery",
    Hazard.FENCE: "is beyond the fence or the ceiling",
    Hazard.OBSTACLE: "came within ε of an obstacle",
}
DROP_OUTS = (Hazard.STALE, Hazard.LEFT_OFFBOARD, Hazard.DISARMED, Hazard.REBOOTED)


def in_words(hazard: Hazard, who: Flags) -> str:
    return f"{named(who)} {WORDS[hazard]}"


class Lookout(Newest):
    """Knows each vehicle's newest sample, by flight time."""

    def __init__(self, vehicles: int, battery_level: float) -> None:
        super().__init__(vehicles)
        self.lagging = np.zeros(
            vehicles, dtype=bool
        )  # who is falling behind, as one does that brakes by itself
        self._jumped = np.zeros(vehicles, dtype=bool)
        self._everyone = np.arange(vehicles)
        self._battery_level = battery_level

    def add(self, samples: Samples) -> None:
        samples = samples.usable()
        self._jumped[samples.vehicles[self.take(samples, JUMP, MAX_GAP).any(axis=1)]] = True

    def hazards(
        self, course: Course, now: Floats, telemetry: Telemetry, silent: Flags | None = None
    ) -> dict[Hazard, Flags]:
        """Who has each hazard, at its own time `now`. SEPARATION and OBSTACLE are the monitor's to find.

        Those who are `silent` count as stale before their time.
        """
        # A vehicle that feels its pad before the plan's end may disarm by itself.
        flying = self.airborne | (not course.descending(float(now.max())))
        stale = (now - self.times > STALE) | (False if silent is None else silent)
        rebooted = np.zeros_like(stale) if telemetry.rebooted is None else telemetry.rebooted
        found = {
            Hazard.STALE: stale & ~rebooted,
            Hazard.REBOOTED: rebooted,
            Hazard.DISARMED: ~telemetry.armed & flying & ~rebooted,
            Hazard.LEFT_OFFBOARD: telemetry.armed & ~telemetry.offboard & flying,
            Hazard.ESTIMATOR_RESET: self._jumped & self.airborne,
        }
        self._jumped = np.zeros_like(stale)
        if telemetry.battery is not None:
            found[Hazard.LOW_BATTERY] = telemetry.battery < self._battery_level
        airspace = course.plan.airspace
        if airspace.ceiling or airspace.fence:
            beyond = airspace.beyond(self.positions, 0.0)
            found[Hazard.FENCE] = np.maximum(beyond["ceiling"], beyond["fence"]) > 0
        following = telemetry.armed & telemetry.offboard & ~stale & ~rebooted
        return found | self._strays(course, np.where(stale, now, self.times), following, stale)

    def _strays(self, course: Course, times: Floats, following: Flags, stale: Flags) -> dict[Hazard, Flags]:
        delta, wanted = course.safety.delta, course.sample_each(times, self._everyone)
        offsets, drifts = self.positions - wanted.position, self.velocities - wanted.velocity
        errors = _lengths(offsets)
        found = {
            Hazard.TRACKING_NEAR: following & (errors > NEAR * delta),
            Hazard.TRACKING: following & (errors > delta),
        }
        speeds = _lengths(wanted.velocity)
        slower = -np.einsum("ij,ij->i", drifts, wanted.velocity) / np.maximum(speeds, 1e-9)
        self.lagging = ~stale & (slower > np.maximum(_LAGGING * speeds, _SLOWER))
        # Vehicles that stay within δ are kept apart by the certificate.
        straying = (errors > delta) | (_lengths(offsets + _AHEAD[-1] * drifts) > delta) | ~following
        if (straying & ~stale).any():
            ahead = _AHEAD[:, None, None]
            steered = course.sample(times.max() + _AHEAD).position + offsets + ahead * drifts
            expected = np.where(following[:, None], steered, self.positions + ahead * self.velocities)
            expected[:, stale] = np.nan
            apart = course.safety.flown_separation
            passes = closest_passes(
                Frames(_AHEAD, expected, np.tile(self.airborne, (len(_AHEAD), 1))), apart, in_air=True
            )
            found[Hazard.SEPARATION_NEAR] = np.isin(self._everyone, passes.vehicles[passes.values < apart])
        return found


def _lengths(vectors: Floats) -> Floats:
    return np.sqrt(np.einsum("ij,ij->i", vectors, vectors))
