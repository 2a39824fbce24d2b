"""Turns commands and hazards into changes of course.

A lost vehicle is evaded at once. Any other change takes thought, while the setpoints go on, and is taken only if it
begins later than every setpoint that was already sent.
"""

import math
from collections.abc import Callable
from concurrent.futures import Future
from dataclasses import dataclass, replace
from typing import Any, Literal

import numpy as np

from swarm_rtd.arrays import Flags, Floats
from swarm_rtd.flight.hazards.detection import DROP_OUTS, in_words
from swarm_rtd.flight.steering import changes
from swarm_rtd.flight.steering.changes import Answer
from swarm_rtd.flight.steering.controls import Command
from swarm_rtd.flight.steering.evasion import can_wait, evaded
from swarm_rtd.flight.steering.losses import LAGGING, Losses
from swarm_rtd.flight.steering.lost import Obstacle, closed_on
from swarm_rtd.flight.steering.thinking import Thinker
from swarm_rtd.flight.swarm import indices, named
from swarm_rtd.mission import Hazard, Reactions
from swarm_rtd.model import PERIOD
from swarm_rtd.planning import Course, Plan
from swarm_rtd.planning.course import PARKED, Stretch
from swarm_rtd.planning.timing.search import whole_periods

CALM = 2.0  # s without its cause, after which a reaction's pause ends
_LEAD = 0.3  # s from asking for a change to its beginning; longer once an answer has come too late
_REST = 1.0  # s between stopping and going on
_AHEAD = np.linspace(0, 8, 33)  # s for which the course is checked against a lost vehicle that has moved
_Aim = Literal["fly", "pause", "abort", "land"]
_URGENCY: tuple[_Aim, ...] = ("fly", "pause", "abort", "land")


@dataclass(frozen=True, eq=False)
class _Thought:
    future: Future[Answer]
    aim: _Aim
    begin: float
    course: Course  # from which it starts
    obstacles: list[Obstacle]


class Pilot:
    """`say` hears each decision."""

    def __init__(self, plan: Plan, reactions: Reactions, say: Callable[[str], None]) -> None:
        self.course = Course.of(plan)
        self.thinker = Thinker()
        self.losses = Losses(plan)
        self.ending: str | None = None  # why the mission was given up
        self.stranded = False  # there is no safe way on, nor down
        self.lost: Flags = np.zeros(plan.vehicles, dtype=bool)  # who is not following the course
        self.avoided: dict[
            int, Obstacle
        ] = {}  # the lost vehicles that the course is certified to be clear of
        self._reactions, self._say = reactions, say
        self._aim: _Aim = "fly"
        self._given_up: _Aim | None = None  # the most urgent of the aborts and landings that were asked for
        self._way_down: Stretch | None = None
        self._told = False  # the last resume was somebody's command
        self._accepted = self.lost.copy()  # the lost vehicles without which the swarm is to fly on
        self._lagging = self.lost.copy()  # who brakes by itself
        self._threatening, self._evaded = self.lost.copy(), self.lost.copy()
        self._still = -math.inf  # the flight time by which the lost vehicles have braked or fallen
        self._rate = 1.0  # of the clock before it was stopped
        self._held: tuple[float, float] | None = None  # a reaction's pause: since when, and when last needed
        self._thought: _Thought | None = None
        self._lead = _LEAD

    @property
    def waits(self) -> bool:
        """Time stands still while it thinks, so that a flight can be repeated exactly."""
        return self.thinker.at_once

    @waits.setter
    def waits(self, waits: bool) -> None:
        self.thinker.at_once = waits

    @property
    def state(self) -> str | None:
        """In a word, unless the swarm is simply flying."""
        if self._aim == "fly" and self.course.last.rate:
            return None
        if self.deserted:
            return "aborting"
        return {"fly": "resuming", "pause": "paused", "abort": "aborting", "land": "aborting"}[self._aim]

    @property
    def settled(self) -> bool:
        """Whether the course is the one that is wanted, or one that ends on the ground in any case."""
        return (self._aim == "fly" and self._thought is None) or self.course.lands

    @property
    def deserted(self) -> bool:
        """Every vehicle has been left behind, so the course has no end."""
        return bool((self.course.last.rows == PARKED).all())

    @property
    def _coming_down(self) -> bool:
        """A stop just before the way down begins takes it out of the course again."""
        return self._way_down in self.course.stretches

    def command(self, command: Command, source: str) -> None:
        if command == "resume" and self._aim != "pause":
            self._say(f"resume, from {source}: ignored, since the swarm is not paused")
        elif command == "resume":
            self._say(f"resume, from {source}")
            self._aim, self._held, self._accepted, self._told = "fly", None, self.lost.copy(), True
        else:
            self._held = None
            self._want(command, f"from {source}")

    def observe(
        self,
        now: float,
        present: dict[Hazard, Flags],
        times: Floats,
        positions: Floats,
        velocities: Floats | None = None,
        lagging: Flags | None = None,
    ) -> None:
        """Take in the hazards that are present, and when, where and how fast each vehicle was last seen."""
        self.losses.see(times, positions, 0 * positions if velocities is None else velocities)
        self.losses.read_signs(present)
        flying = self.course.last.rows != PARKED
        self.lost, self._lagging = ~flying, flying & (False if lagging is None else lagging)
        for hazard in DROP_OUTS:
            self.lost |= present.get(hazard, False)
        self._evaded &= self.lost | self._lagging
        self._mind_drift(now)
        if self._held is None or self._aim != "pause":
            return
        since, needed = self._held
        holding = {
            hazard: culprits
            for hazard, who in present.items()
            if self._reactions.to(hazard) != "warn" and (culprits := who & flying & ~self._accepted).any()
        }
        if holding:
            self._held = since, now
            if now - since <= self._reactions.patience:
                return
            causes = np.logical_or.reduce(list(holding.values()))
            words = " and ".join(in_words(hazard, who) for hazard, who in holding.items())
            why = f"since {words} and the pause has lasted {self._reactions.patience:g} s"
            if self._carries_on and not (causes & ~self.lost).any():
                self._leave_behind(causes, why)
                self._aim, self._held = "fly", None
            else:
                self._want("abort", why, anew=True)
        elif now - needed > CALM:
            self._say("resume, since the cause has gone")
            self._aim, self._held, self._told = "fly", None, False

    def can_wait(self, now: float, quiet: Flags, seconds: float) -> bool:
        """Whether nothing is lost if these vehicles are only taken to be silent so much later."""
        quiet = quiet & (self.course.last.rows != PARKED)
        if self._reactions.stale == "warn" or not quiet.any() or self._is_landing(now):
            return True
        return can_wait(
            self.course, now + seconds, [self.losses.suspect(self.course, n) for n in indices(quiet)]
        )

    def react(self, now: float, hazard: Hazard, who: Flags, words: str) -> None:
        """To a hazard that is present. On the way down, only a new obstacle is a reason to stop."""
        reaction, drop_out = self._reactions.to(hazard), hazard in DROP_OUTS
        who = who & (self.course.last.rows != PARKED)
        if reaction == "warn" or not (who & ~self._accepted).any():
            return
        self._threatening |= who & ~self._evaded & (drop_out | self._lagging)
        stops = drop_out or (who & self._lagging).any()
        if self._coming_down and self._aim == "fly" and (not stops or self.course.descending(now)):
            return
        if reaction == "pause" and (self.course.descending(now) or now >= self.course.duration):
            return
        if reaction == "abort" and drop_out and self._carries_on:
            if not self._is_landing(now):
                self._leave_behind(who & ~self._accepted, f"since {words}")
            return
        if reaction == "pause" and self._aim == "fly":
            self._held = now, now
        self._want(reaction, f"since {words}", anew=drop_out)

    def steer(self, now: float) -> None:
        """`now` is the latest flight time for which a setpoint has been sent."""
        if self._threatening.any():
            self._evade(now)
        if self._thought is None and (task := self._task(now)):
            aim, earliest, think, more = task
            begin = whole_periods(max(now + (0 if self.waits else self._lead), earliest))
            future = self.thinker.ask(think, self.course, begin, *more)
            self._thought = _Thought(future, aim, begin, self.course, more[0] if more else [])
        if (thought := self._thought) and thought.future.done():
            answer, self._thought = thought.future.result(), None
            late = 0.0 if self.waits else whole_periods(now + PERIOD - thought.begin)
            if thought.course is not self.course:
                return
            if late > 0 and thought.aim == "pause":
                self._lead = 1.5 * (self._lead + late)
            elif late > 0 and answer.course:  # from rest, it can simply begin later
                self._take(replace(answer, course=answer.course.postponed(thought.begin, late)), thought, now)
            else:
                self._take(answer, thought, now)

    @property
    def _carries_on(self) -> bool:
        return self._reactions.lost_vehicle == "continue" and not self._given_up

    def _is_landing(self, now: float) -> bool:
        """Each vehicle is over its own place on the ground, so none can meet another any more."""
        course = self.course
        return (
            course.lands
            and course.at(now) is course.last
            and bool(course.last.rate)
            and course.descending(now)
        )

    def _leave_behind(self, who: Flags, why: str) -> None:
        self._accepted, self._told = self._accepted | who, False
        self._say(f"continue without {named(who)}, {why}")

    def _evade(self, now: float) -> None:
        new, self._threatening = self._threatening, np.zeros_like(self.lost)
        self._evaded |= new
        begin = whole_periods(now + PERIOD)
        flying = self.course.at(begin).rows != PARKED
        if self._is_landing(now) or not (flying & ~self.lost & ~new).any():
            return
        threats = [
            self.losses.threat(self.course, vehicle, LAGGING if self._lagging[vehicle] else ())
            for vehicle in indices(new | (self._evaded & flying))
        ]
        earlier = [one for vehicle, one in self.avoided.items() if not new[vehicle]]
        running, evasion = self.course.at(begin).rate, evaded(self.course, begin, threats, earlier)
        self._still = max(self._still, *(threat.still for threat in threats))
        if evasion.course.stretches == self.course.stretches:
            return
        if running:
            self._rate = running if running < 0 else 1.0
        self.course, self.avoided = evasion.course, {one.vehicle: one for one in earlier}
        words = "emergency stop" if evasion.hard else "coming to rest"
        if evasion.stepping:
            words += f", with {named(np.isin(np.arange(len(new)), evasion.stepping))} stepping aside"
        self._say(f"{words}, by {self.course.last.rested:.1f} s")

    def _mind_drift(self, now: float) -> None:
        """A lost vehicle that is heard, and has left where it was taken to be, may be in the way again."""
        course, safety = self.course, self.course.safety
        for vehicle, assumed in self.avoided.items():
            position = self.losses.positions[vehicle, None]
            if (
                self.losses.silent[vehicle]
                or not course.last.rate
                or self.lost.all()
                or self._is_landing(now)
            ):
                continue
            if (
                min(shape.distances(position, 1.0)[0] for shape in (assumed.column, assumed.lying))
                <= safety.delta
            ):
                continue
            ahead = course.sample(now + _AHEAD, np.flatnonzero(~self.lost)).position
            if closed_on(ahead, [self.losses.obstacle(course, vehicle, now)], safety):
                self._threatening[vehicle] = True
                self._say(f"vehicle {vehicle + 1} has moved into the way")

    def _want(self, aim: _Aim, why: str, *, anew: bool = False) -> None:
        """With `anew`, a way down that is already being flown does not serve."""
        served = self._aim
        if aim != "pause":
            aim = max(aim, self._given_up or aim, key=_URGENCY.index)
            if self._coming_down and self._aim == "fly" and not anew:
                served = self._given_up or served
        if _URGENCY.index(aim) > _URGENCY.index(served):
            self._aim = aim
            self._say(f"{aim}, {why}")
            if aim != "pause":
                self._given_up, self.ending = aim, self.ending or f"the mission was given up: {aim}, {why}"

    def _task(self, now: float) -> tuple[_Aim, float, Callable[..., Answer], tuple[Any, ...]] | None:
        """What is to be worked out next: for which aim, from when at the earliest, by what, and with what."""
        course = self.course
        if self._aim == "fly" and self._given_up and not self._coming_down:
            self._aim = self._given_up
        if (
            self._aim in ("abort", "land")
            and course.last.rate
            and course.at(now) is course.last
            and course.descending(now)
        ):
            self._aim, self._way_down = "fly", course.last
        aim = self._aim
        if self.stranded or self.deserted or (course.lands and now >= course.duration):
            return None
        if course.last.rate:
            # To go on without a vehicle, the others must first stop and see that their way is clear.
            unchecked = (self._accepted & (course.last.rows != PARKED)).any()
            return None if aim == "fly" and not unchecked else ("pause", now, changes.stop, ())
        if aim == "pause" or now < max(course.last.rested, self._still) or math.isfinite(course.duration):
            return None
        rested = course.last.rested + _REST
        obstacles = [self.losses.obstacle(course, vehicle, now) for vehicle in indices(self.lost)]
        if aim != "fly":
            return aim, rested, changes.come_down, (obstacles, aim == "land")
        think = changes.carry_on if self._carries_on and obstacles else changes.resume
        return aim, rested, think, (obstacles, self._rate)

    def _take(self, answer: Answer, thought: _Thought, now: float) -> None:
        course, aim = answer.course, thought.aim
        if aim != "pause":
            if aim != self._aim or (course and (self.lost & (course.last.rows != PARKED)).any()):
                return  # the question has changed meanwhile
            self._accepted = np.zeros_like(self.lost)
        if course is None:
            self._say(answer.words)
            if aim == "fly" and self._told:
                self._aim, self._held = "pause", (now, now) if self.lost.any() else None
            elif aim == "fly":
                self._want("abort", "since the swarm cannot fly on", anew=True)
            self.stranded = aim != "fly"
            return
        end = course.last.steady if aim == "pause" else course.duration
        self._say(answer.words + f", by {end:.1f} s" * math.isfinite(end))
        if aim == "pause":
            self._rate = 1.0 if self.course.last.rate > 0 else self.course.last.rate
        else:
            self.avoided = {obstacle.vehicle: obstacle for obstacle in thought.obstacles}
        if aim not in ("pause", "fly"):
            self._aim, self._way_down = "fly", course.last
        self.course = course
