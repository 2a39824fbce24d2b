"""The changes of course that take thought, each with its words. All but the stop begin at rest."""

from dataclasses import dataclass

from swarm_rtd.flight.steering.homing import way_down, without
from swarm_rtd.flight.steering.lost import Obstacle, in_the_way
from swarm_rtd.flight.steering.onward import carried_on, has_spares
from swarm_rtd.flight.steering.ramps import stopped, taken_up
from swarm_rtd.planning.course import PARKED, Course


@dataclass(frozen=True, eq=False)
class Answer:
    course: Course | None  # None if there is no way
    words: str


def stop(course: Course, begin: float) -> Answer:
    if changed := stopped(course, begin):
        return Answer(changed, "coming to rest")
    return Answer(None, "the swarm cannot stop within its limits")


def resume(course: Course, begin: float, obstacles: list[Obstacle], rate: float) -> Answer:
    course = without(course, begin, obstacles)
    if (course.last.rows == PARKED).all():
        return Answer(None, "staying paused, since no vehicle is left")
    if not (changed := taken_up(course, begin, rate, obstacles)):
        return Answer(None, "staying paused, since the plan cannot be taken up within the vehicles' limits")
    if obstacle := in_the_way(changed, obstacles):
        return Answer(None, f"staying paused, since the plan runs into vehicle {obstacle.vehicle + 1}")
    return Answer(changed, "flying on to the end")


def carry_on(course: Course, begin: float, obstacles: list[Obstacle], rate: float) -> Answer:
    """As `resume`, on a new plan if the old one does not serve."""
    newly = (course.last.rows[[obstacle.vehicle for obstacle in obstacles]] != PARKED).any()
    refills = newly and has_spares(course)
    if not refills and (answer := resume(course, begin, obstacles, rate)).course:
        return answer
    if onward := carried_on(course, begin, obstacles):
        return Answer(onward.course, "; ".join(["flying on to the end on a new plan", *onward.changes]))
    if refills and (answer := resume(course, begin, obstacles, rate)).course:
        return answer
    return Answer(None, "no way was found to finish the mission")


def come_down(course: Course, begin: float, obstacles: list[Obstacle], nearby: bool) -> Answer:
    if len(obstacles) == course.vehicles:
        return Answer(without(course, begin, obstacles), "no vehicle is left to fly")
    if way := way_down(course, begin, obstacles, nearby=nearby):
        return Answer(way.course, f"coming down {way.how}")
    return Answer(None, "there is no safe way down")
