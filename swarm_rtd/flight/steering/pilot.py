"""Turns commands and hazards into changes of course.

Finding a change takes thought, which happens on another thread while the setpoints go on. A change is taken only if
it begins later than every setpoint that was already sent.
"""

import math
import threading
from collections.abc import Callable
from concurrent.futures import Future
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from swarm_rtd.arrays import Flags, Floats
from swarm_rtd.flight.hazards.detection import DROP_OUTS
from swarm_rtd.flight.steering.controls import Command
from swarm_rtd.flight.steering.homing import way_down, without
from swarm_rtd.flight.steering.lost import Obstacle, in_the_way
from swarm_rtd.flight.steering.ramps import resumed, stopped
from swarm_rtd.mission import Hazard, Reactions
from swarm_rtd.model import PERIOD
from swarm_rtd.planning import Course, Plan
from swarm_rtd.planning.course import PARKED, Stretch
from swarm_rtd.planning.timing.search import whole_periods

CALM = 2.0  # s without its cause, after which a reaction's pause ends
_LEAD = 0.3  # s from asking for a change to its beginning; longer once an answer has come too late
_REST = 1.0  # s between stopping and going on
_Aim = Literal["fly", "pause", "abort", "land"]
_URGENCY: tuple[_Aim, ...] = ("fly", "pause", "abort", "land")


@dataclass(frozen=True, eq=False)
class _Answer:
    course: Course | None  # None if there is no way
    words: str


class Pilot:
    """`say` hears each decision."""

    def __init__(self, plan: Plan, reactions: Reactions, say: Callable[[str], None]) -> None:
        self.course = Course.of(plan)
        self.waits = False  # time stands still while it thinks, so that a flight can be repeated exactly
        self.ending: str | None = None  # why the mission was given up
        self.stranded = False  # there is no safe way on, nor down
        self.lost: Flags = np.zeros(plan.vehicles, dtype=bool)  # who is not following the course
        self._reactions, self._say = reactions, say
        self._aim: _Aim = "fly"
        self._given_up: _Aim | None = None  # the most urgent of the aborts and landings that were asked for
        self._way_down: Stretch | None = None
        self._told = False  # the last resume was somebody's command
        self._lost_since = np.full(plan.vehicles, np.inf)
        self._accepted = self.lost.copy()  # who was lost when the swarm was last told to resume
        self._rate = 1.0  # of the clock before it was stopped
        self._held: tuple[float, float] | None = None  # a reaction's pause: since when, and when last needed
        self._seen = np.zeros((plan.vehicles, 3))
        self._thought: tuple[Future[_Answer], _Aim, float] | None = None
        self._lead = _LEAD

    @property
    def state(self) -> str | None:
        """In a word, unless the swarm is simply flying."""
        if self._aim == "fly" and self.course.last.rate:
            return None
        return {"fly": "resuming", "pause": "paused", "abort": "aborting", "land": "aborting"}[self._aim]

    @property
    def settled(self) -> bool:
        """Whether the course is the one that is wanted, or one that ends on the ground in any case."""
        return (self._aim == "fly" and self._thought is None) or self.course.lands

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

    def observe(self, now: float, present: dict[Hazard, Flags], times: Floats, positions: Floats) -> None:
        """Take in the hazards that are present, and when and where each vehicle was last seen."""
        self._seen = positions
        flying = self.course.last.rows != PARKED
        self.lost = ~flying
        for hazard in DROP_OUTS:
            self.lost |= present.get(hazard, False)
        self._lost_since = np.where(self.lost, np.minimum(self._lost_since, times), np.inf)
        if self._held is None or self._aim != "pause":
            return
        since, needed = self._held
        if any(
            self._reactions.to(hazard) != "warn" and (who & flying).any() for hazard, who in present.items()
        ):
            self._held = since, now
            if now - since > self._reactions.patience:
                self._want("abort", f"since the pause has lasted {self._reactions.patience:g} s", anew=True)
        elif now - needed > CALM:
            self._say("resume, since the cause has gone")
            self._aim, self._held, self._told = "fly", None, False

    def react(self, now: float, hazard: Hazard, who: Flags, words: str) -> None:
        """To a hazard that is present. On the way down, only a new obstacle is a reason to stop."""
        reaction, drop_out = self._reactions.to(hazard), hazard in DROP_OUTS
        if reaction == "warn" or not (who & (self.course.last.rows != PARKED) & ~self._accepted).any():
            return
        if self._coming_down and self._aim == "fly" and (not drop_out or self.course.descending(now)):
            return
        if reaction == "pause" and (self.course.descending(now) or now >= self.course.duration):
            return
        if reaction == "pause" and self._aim == "fly":
            self._held = now, now
        self._want(reaction, f"since {words}", anew=drop_out)

    def steer(self, now: float) -> None:
        """`now` is the latest flight time for which a setpoint has been sent."""
        if self._thought is None and (task := self._task(now)):
            aim, earliest, think = task
            begin = whole_periods(max(now + (0 if self.waits else self._lead), earliest))
            self._thought = _started(lambda: think(begin), self.waits), aim, begin
        if self._thought and self._thought[0].done():
            (future, aim, begin), self._thought = self._thought, None
            answer, late = future.result(), 0.0 if self.waits else whole_periods(now + PERIOD - begin)
            if late > 0 and aim == "pause":
                self._lead = 1.5 * (self._lead + late)
            elif late > 0 and answer.course:  # from rest, it can simply begin later
                self._take(replace(answer, course=answer.course.postponed(begin, late)), aim, now)
            else:
                self._take(answer, aim, now)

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

    def _task(self, now: float) -> tuple[_Aim, float, Callable[[float], _Answer]] | None:
        """What is to be worked out next: for which aim, from when at the earliest, and how."""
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
        if self.stranded or (course.lands and now >= course.duration):
            return None
        if course.last.rate:
            # To go on without a vehicle, the others must first stop and see that their way is clear.
            unchecked = (self._accepted & (course.last.rows != PARKED)).any()
            return (
                None if aim == "fly" and not unchecked else ("pause", now, lambda begin: _stop(course, begin))
            )
        rested = course.last.steady + _REST
        if aim == "pause" or now < course.last.steady or math.isfinite(course.duration):
            return None
        obstacles, rate = self._obstacles(now), self._rate
        if aim == "fly":
            return aim, rested, lambda begin: _resume(course, begin, rate, obstacles)
        return aim, rested, lambda begin: _come_down(course, begin, obstacles, aim == "land")

    def _take(self, answer: _Answer, aim: _Aim, now: float) -> None:
        course = answer.course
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
        self._say(f"{answer.words}, by {course.last.steady if aim == 'pause' else course.duration:.1f} s")
        if aim == "pause":
            self._rate = 1.0 if self.course.last.rate > 0 else self.course.last.rate
        elif aim != "fly":
            self._aim, self._way_down = "fly", course.last
        self.course = course

    def _obstacles(self, now: float) -> list[Obstacle]:
        """A vehicle may have stopped anywhere since it was lost, or may still be listening."""
        obstacles = []
        for vehicle in np.flatnonzero(self.lost).tolist():
            since, position = self._lost_since[vehicle], self._seen[vehicle]
            times = np.append(np.arange(max(since, 0.0), now, 0.1), now)
            told = self.course.sample_each(times, np.full(len(times), vehicle)).position
            obstacles.append(Obstacle(vehicle, np.vstack([position, told])))
        return obstacles


def _stop(course: Course, begin: float) -> _Answer:
    if changed := stopped(course, begin):
        return _Answer(changed, "coming to rest")
    return _Answer(None, "the swarm cannot stop within its limits")


def _resume(course: Course, begin: float, rate: float, obstacles: list[Obstacle]) -> _Answer:
    course = without(course, begin, obstacles)
    if (course.last.rows == PARKED).all():
        return _Answer(None, "staying paused, since no vehicle is left")
    if not (changed := resumed(course, begin, rate)):
        return _Answer(None, "staying paused, since the plan cannot be taken up within the vehicles' limits")
    if obstacle := in_the_way(changed, obstacles):
        return _Answer(None, f"staying paused, since the plan runs into vehicle {obstacle.vehicle + 1}")
    return _Answer(changed, "flying on to the end")


def _come_down(course: Course, begin: float, obstacles: list[Obstacle], nearby: bool) -> _Answer:
    if way := way_down(course, begin, obstacles, nearby=nearby):
        return _Answer(way.course, f"coming down {way.how}")
    return _Answer(None, "there is no safe way down")


def _started(think: Callable[[], _Answer], at_once: bool) -> Future[_Answer]:
    future: Future[_Answer] = Future()

    def run() -> None:
        try:
            future.set_result(think())
        except Exception as error:  # raised again where the answer is read
            future.set_exception(error)

    if at_once:
        run()
    else:
        threading.Thread(target=run, name="pilot", daemon=True).start()
    return future
