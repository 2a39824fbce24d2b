"""Pause, resume and abort, judged by brute force on what the vehicles are told."""

import asyncio

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from support import Script, brute_separation, plan_of, scattered

from swarm_rtd import Controls, ModelSwarm, fly
from swarm_rtd.flight import Verdict
from swarm_rtd.flight.monitor.findings import Kind
from swarm_rtd.flight.steering.homing import way_down
from swarm_rtd.flight.steering.lost import Obstacle, in_the_way
from swarm_rtd.flight.steering.ramps import resumed, stopped
from swarm_rtd.planning import Course
from swarm_rtd.records.course_storage import describe_course, rebuild_course

LINE = [[0, 0, 5], [4, 0, 5], [8, 0, 5]], [[0, 20, 5], [4, 20, 7], [8, 20, 9]]


def steered(plan, *commands):
    """Fly on the model, giving each (time, command)."""
    controls = Controls()
    return asyncio.run(fly(plan, ModelSwarm(plan), [Script(controls, *commands)], controls=controls))


def assert_flyable(course, end):
    """From positions alone, so that a wrong derivative or a jump between two stretches shows as well."""
    vehicle, step = course.vehicle, 0.01
    motion = course.sample(np.arange(0, end, step))
    assert brute_separation(motion.position) >= course.safety.planned_separation - 1e-6
    velocity, acceleration, jerk = (np.diff(motion.position, n, axis=0) / step**n for n in (1, 2, 3))
    assert np.abs(velocity - (motion.velocity[1:] + motion.velocity[:-1]) / 2).max() <= 2e-3
    # Where jerk jumps, a second difference errs by a sixth of the jump times the step.
    assert (
        np.abs(acceleration - motion.acceleration[1:-1]).max() <= 1e-3 + np.abs(motion.jerk).max() * step / 3
    )
    for peak, limit in (
        (np.linalg.norm(velocity[..., :2], axis=2), vehicle.max_speed),
        (velocity[..., 2], vehicle.max_climb),
        (-velocity[..., 2], vehicle.max_descent),
        (np.linalg.norm(acceleration, axis=2), vehicle.max_acceleration),
        (np.linalg.norm(jerk, axis=2), vehicle.max_jerk),
    ):
        assert limit is None or peak.max() <= limit * 1.002
    assert motion.position[..., 2].min() >= -1e-9


@settings(max_examples=24)
@given(st.integers(0, 2**32 - 1))
def test_a_command_at_any_instant_of_any_mission_keeps_the_separation_and_the_limits(seed):
    random = np.random.default_rng(seed)
    count, vehicle = int(random.integers(2, 7)), str(random.choice(["paper", "x500"]))
    formations = [
        scattered(random, count, 1.7, 3.0) + np.append(random.uniform(-8, 8, 2), 0) for _ in range(2)
    ]
    ground = {"ground": {}} if random.random() < 0.7 else {}
    plan = plan_of(
        *formations, vehicle=vehicle, planner={"blend": str(random.choice(["quintic", "nonic"]))}, **ground
    )
    first, last = random.uniform(0, plan.duration), str(random.choice(["resume", "abort", "land"]))
    commands = [(first, "pause"), (first + random.uniform(0, 8), last)][
        int(last != "resume" and random.random() < 0.5) :
    ]
    flight = steered(plan, *commands)

    course = flight.course
    assert_flyable(course, course.duration + 1)
    assert not flight.findings.broken, flight.findings.violations
    assert flight.findings.checked_until >= course.duration - 0.02
    end = course.sample(course.duration + 1).position
    if last == "resume":
        assert flight.verdict is Verdict.PASS
        assert end == pytest.approx(plan.sample(plan.duration).position, abs=1e-6)
    elif commands[-1][0] < plan.duration:
        assert flight.verdict is Verdict.INCOMPLETE
        assert end[:, 2] == pytest.approx(0, abs=1e-9)


@pytest.fixture(scope="module")
def plan():
    return plan_of(*LINE, vehicle="x500", ground={})


def test_a_pause_holds_still_until_it_is_resumed(plan):
    middle = float(plan.starts[2]) + 2
    flight = steered(plan, (middle, "pause"), (middle + 30, "resume"))
    held = flight.course.sample(np.array([middle + 10, middle + 30]))
    assert flight.verdict is Verdict.PASS
    assert held.position[0] == pytest.approx(held.position[1]) and not held.velocity.any()
    assert 2 < held.position[0, 0, 1] < 15
    assert flight.course.duration > plan.duration + 25


def test_abort_ends_on_the_pads_and_land_ends_below(plan):
    middle, pads = float(plan.starts[2:4].mean()), plan.sample(0.0).position
    aborted, landed = (steered(plan, (middle, command)).course for command in ("abort", "land"))
    assert sorted(aborted.sample(aborted.duration).position.round(6).tolist()) == sorted(
        pads.round(6).tolist()
    )
    resting = landed.sample(landed.last.start).position
    assert landed.sample(landed.duration).position == pytest.approx(resting * [1, 1, 0])


def test_a_cruising_swarm_stops_and_lands():
    line = {"shape": "line", "count": 3, "spacing": 3, "velocity": [10, 0, 0]}
    flight = steered(plan_of(line | {"center": [0, 0, 10]}, line | {"rotate": [0, 0, 90]}), (1.0, "abort"))
    assert_flyable(flight.course, flight.course.duration)
    assert not flight.findings.broken and flight.course.lands
    assert flight.findings.extremes[Kind.ROTOR_SPEED].value <= 215


def test_an_abort_on_the_way_down_changes_nothing(plan):
    course = steered(plan, (plan.duration - 1, "abort")).course
    assert len(course.stretches) == 1


def test_an_abort_before_lift_off_never_leaves_the_ground(plan):
    paused = stopped(Course.of(plan), -1.0)
    course = way_down(paused, paused.last.steady + 1, [], nearby=False).course
    assert course.sample(np.linspace(-1, 10, 100)).position[..., 2].max() == 0
    assert course.duration < 2


def test_where_no_new_way_fits_the_plan_is_retraced(plan, monkeypatch):
    monkeypatch.setattr("swarm_rtd.flight.steering.homing._Homing._onto", lambda *_: None)
    flight = steered(plan, (float(plan.starts[2:4].mean()), "abort"))
    course = flight.course
    assert course.last.rate < 0 and not flight.findings.broken
    assert_flyable(course, course.duration + 1)
    assert course.sample(course.duration).position == pytest.approx(plan.sample(0.0).position)


def test_a_path_into_a_vehicle_that_dropped_out_is_seen_and_the_way_down_avoids_it():
    """The vehicles fly in line astern, so the others' plan leads through the place where the first has stopped."""
    astern = np.array([[0, 8, 5], [0, 4, 5], [0, 0, 5]])
    plan = plan_of(astern, astern + np.array([0, 30, 0]), vehicle="x500", ground={})
    paused = stopped(Course.of(plan), float(plan.starts[2]) + 3)
    begin = paused.last.steady + 1
    places = paused.sample(begin).position
    leader = int(places[:, 1].argmax())
    obstacle = Obstacle(leader, places[[leader, leader]])
    course = way_down(paused, begin, [obstacle], nearby=False).course

    others = np.delete(course.sample(np.arange(begin, course.duration + 1, 0.01)).position, leader, axis=1)
    assert np.linalg.norm(others[..., :2] - places[leader, :2], axis=2).min() > plan.safety.planned_separation
    assert others[-1, :, 2] == pytest.approx(0)
    onward = resumed(course.then(course.stretches[-2]), begin, 1.0)
    assert in_the_way(onward, [obstacle]) is obstacle


def test_a_course_is_stored_whole(plan):
    course = steered(plan, (5, "pause"), (9, "resume"), (16, "abort")).course
    times = np.linspace(0, course.duration, 200)
    assert np.array_equal(
        rebuild_course(plan, describe_course(course)).sample(times).derivatives,
        course.sample(times).derivatives,
    )
