"""One vehicle drops out. Distances are by brute force, on the truth or on what the vehicles are told."""

import asyncio
import sys
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.spatial import cKDTree
from support import ROOT, Script, brute_separation, mission_of, plan_of, scattered

from swarm_rtd import (
    Controls,
    ModelSwarm,
    analyze,
    export_mission,
    load_run,
    parse_mission,
    run_mission,
)
from swarm_rtd.flight import Orchestrator
from swarm_rtd.flight.hazards.silence import Silence
from swarm_rtd.flight.steering import changes
from swarm_rtd.flight.steering.homing import way_down
from swarm_rtd.flight.steering.lost import Obstacle, closed_on
from swarm_rtd.flight.steering.ramps import stopped
from swarm_rtd.flight.steering.thinking import Thinker
from swarm_rtd.planning import Course

sys.path.insert(0, str(ROOT / "benchmarks"))
from lost_vehicle import KINDS, MISSIONS, flown

LINE = np.array([[3 * n, 0, 10] for n in range(4)])
AHEAD = LINE + np.array([40, 0, 0])
CONTINUE = {"lost_vehicle": "continue", "patience": 2}


def run(out, *formations, incidents, controls=None, observers=(), **sections):
    listed = [dict(zip(("kind", "vehicle", "at", "duration"), one, strict=False)) for one in incidents]
    mission = mission_of(*formations, **{"vehicle": "x500", "faults": {"incidents": listed}} | sections)
    summary = run_mission(mission, out=out, controls=controls, observers=observers).summary
    return summary, load_run(out), [event["text"] for event in summary["events"] if event["kind"] == "course"]


@pytest.mark.parametrize(
    ("mission", "kind", "survive", "seed"),
    [
        *((0, kind, "none", seed) for kind, seed in zip(KINDS, (1, 2, 4), strict=True)),
        *((1, kind, "none", seed) for kind, seed in zip(KINDS, (21, 2, 3), strict=True)),
        (0, "power_loss", "none", 105),  # while it speeds up
        (1, "cut_link", "stop", 2),
        (2, "power_loss", "none", 3),
    ],
)
def test_a_few_seeds_of_the_benchmark(mission, kind, survive, seed):
    found = flown(MISSIONS[mission], kind, survive, "abort", seed)
    assert not (found["unexcused"] or found["closed on it"] or found["no way"])
    assert kind == "power_loss" or not found["within 2ε"]


@settings(max_examples=25)
@given(st.integers(0, 2**32 - 1))
def test_in_open_space_there_is_a_way_down_and_it_never_closes_on_the_lost_vehicle(seed):
    random = np.random.default_rng(seed)
    shape, downwash = random.integers(1, 4, 3), float(random.choice([1, 2]))
    points = np.indices(shape).reshape(3, -1).T * 1.58 if seed % 2 else scattered(random, 8, 1.58, 0)
    points = np.vstack([points, [-9, 0, 0]]) * [1, 1, downwash] + [0, 0, random.uniform(2.5, 9)]
    ground = {"ground": {}} if random.random() < 0.5 else {}
    plan = plan_of(
        {"points": points.tolist(), "hold": 9},
        points,
        vehicle="x500",
        safety={"downwash": downwash},
        **ground,
    )
    paused = stopped(Course.of(plan), float(plan.starts[2 * bool(ground)]) + 1)
    begin, lost = paused.last.steady + 1, int(random.integers(len(points)))
    hovering = paused.sample(begin).position[lost] + random.uniform(-0.7, 0.7, 3)
    wreck = hovering * [1, 1, 0] + [*random.uniform(-6, 6, 2), 0]
    course = way_down(paused, begin, [Obstacle(lost, hovering[None], wreck)], nearby=seed % 3 == 0).course

    others = np.delete(course.sample(np.arange(begin, course.duration + 0.1, 0.05)).position, lost, axis=1)
    assert others[-1, :, 2] == pytest.approx(0, abs=1e-6)
    assert len(points) < 3 or brute_separation(others / [1, 1, downwash]) >= 1.58 - 1e-6
    foot = hovering * [1, 1, 0]
    for places in (hovering[None], np.linspace(hovering, foot, 400), np.linspace(foot, wreck, 400)):
        distances = np.minimum(cKDTree(places).query(others)[0], 1.58)
        assert (distances >= np.maximum.accumulate(distances) - 0.02).all()


def test_a_vehicle_that_starts_too_near_may_leave_but_not_pass_closer():
    safety, obstacle = plan_of(LINE, LINE, vehicle="x500").safety, Obstacle(0, np.array([[0.0, 0, 10]]))

    def refused(*corners):
        path = np.vstack([np.linspace(a, b, 30) for a, b in zip(corners, corners[1:], strict=False)])  # noqa: RUF007
        return closed_on(path[:, None], [obstacle], safety) is obstacle

    assert not refused([1, 0, 12], [3, 0, 12], [3, 0, 0])
    assert refused([1, 0, 12], [1, 0, 5]) and refused([1, 0, 8], [1, 0, 14]) and refused([1, 0, 8], [1, 0, 0])
    assert refused([1, 0, 10], [1.8, 0, 10], [1.5, 0, 10]) and refused([5, 0, 4], [-5, 0, 4])


@pytest.mark.parametrize(("ceiling", "fence"), [(11, None), (11, {"min": [-3, -7], "max": [52, 7]})])
def test_under_a_ceiling_the_swarm_goes_round_the_lost_vehicle(tmp_path, ceiling, fence):
    airspace = {"ceiling": ceiling, "fence": fence}
    sections = {"airspace": airspace, "reactions": CONTINUE}
    summary, flight, said = run(tmp_path, LINE, AHEAD, incidents=[("cut_link", 3, 6)], **sections)
    assert (summary["others"]["verdict"], summary["others"]["finished"]) == ("pass", True), said
    assert flight.truth.positions[..., 2].max() < ceiling


def test_one_far_below_a_falling_vehicle_steps_aside_and_the_recording_knows(tmp_path):
    tower = [[0, 0, 30], [0, 0, 14], [0, 9, 14]]
    summary, flight, said = run(
        tmp_path, {"points": tower, "hold": 9}, tower, incidents=[("power_loss", 1, 2)]
    )
    assert "with vehicle 2 stepping aside" in said[1] and summary["others"]["verdict"] == "pass"
    assert brute_separation(flight.truth.positions) > 1.3
    assert not summary["exposure"]["fall"]["count"]
    assert analyze(tmp_path).summary["others"] == summary["others"]


def test_after_a_short_silence_those_who_stepped_aside_step_back_and_fly_on(tmp_path):
    tower = np.array([[0, 0, 30], [0, 0, 14]])
    formations = {"points": tower.tolist(), "hold": 4}, tower + np.array([9, 0, 0])
    summary, flight, said = run(tmp_path, *formations, incidents=[("cut_link", 1, 2, 0.2)])
    assert "stepping aside" in said[1] and said[-1].startswith("flying on to the end")
    assert flight.truth.positions[-1] == pytest.approx(formations[1], abs=0.01)
    assert summary["verdict"] == "pass" and "others" not in summary


def test_silence_is_noticed_sooner_only_where_the_link_is_steady_and_waiting_is_dangerous(tmp_path):
    def noticed(name, line):
        summary = run(tmp_path / name, line, line + np.array([40, 0, 0]), incidents=[("cut_link", 4, 7.5)])[0]
        return next(event["time_s"] for event in summary["events"] if event["hazard"] == "stale") - 7.5

    assert noticed("astern", LINE) <= 0.2 and 0.5 < noticed("abreast", LINE[:, [1, 0, 2]]) <= 0.65
    random, silence, heard = np.random.default_rng(0), Silence(plan_of(LINE, LINE)), np.zeros(4)
    for now in np.arange(0, 200, 0.02):
        heard[random.random(4) > 0.2] = now
        assert not silence.quiet(np.full(4, now), heard).any()


def test_a_vehicle_that_is_heard_but_deaf_is_evaded_before_it_says_so():
    plan = plan_of(LINE, AHEAD, vehicle="x500")

    class Deaf(ModelSwarm):
        stride = 1

        def send(self, setpoints):
            super().send(replace(setpoints, to=np.array([True, True, True, setpoints.times[0] < 7.5])))

    orchestrator = Orchestrator(plan)
    asyncio.run(orchestrator.fly(Deaf(plan)))
    flight = orchestrator.result()
    assert next(event.time for event in flight.events if event.text.startswith("emergency stop")) < 8.1
    assert flight.course.lands


def test_a_spare_takes_the_place_and_the_lost_vehicle_is_landed(tmp_path):
    ring = {"shape": "ring", "count": 4, "radius": 3, "center": [40, 0, 10], "hold": 3}
    sections = {"vehicles": 5, "ground": {}, "reactions": CONTINUE}
    summary, flight, said = run(tmp_path, LINE, ring, incidents=[("leave_offboard", 2, 16)], **sections)
    assert summary["verdict"] == "fail" and summary["lost_vehicles"] == [2]
    assert summary["others"] == {"vehicles": 4, "verdict": "pass", "reasons": [], "finished": True}
    assert "landing vehicle 2, since all is clear below" in said
    formation = flight.mission.formations[1]
    figure = (formation.center + formation.offsets)[:4]
    misses = [cKDTree(np.delete(frame, 1, axis=0)).query(figure)[0].max() for frame in flight.truth.positions]
    assert np.count_nonzero(np.array(misses) < 0.15) > 3 / 0.02
    assert flight.truth.positions[-1, :, 2] == pytest.approx(0, abs=0.02)
    assert "The vehicles that were not lost kept every bound" in (tmp_path / "report.html").read_text()


def test_a_formation_that_the_lost_vehicle_is_in_the_way_of_is_moved_and_flown_whole(tmp_path):
    spinning = {"points": LINE.tolist(), "hold": 16, "spin": 180}
    summary, flight, said = run(tmp_path, LINE, spinning, incidents=[("cut_link", 1, 3)], reactions=CONTINUE)
    assert "is moved by" in said[-1] and (summary["others"]["verdict"], summary["others"]["finished"]) == (
        "pass",
        True,
    )
    assert brute_separation(flight.truth.positions) > 1.5
    end = flight.truth.positions[-1, 1:]
    assert np.sort(end[:, 0]) - end[:, 0].min() == pytest.approx([0, 3, 6], abs=0.01)


def test_own_goals_and_own_pads_are_kept_after_two_losses(tmp_path):
    goals = {"points": (AHEAD[:, [1, 0, 2]][::-1]).tolist(), "match": "order", "hold": 2}
    first = {"points": LINE.tolist(), "match": "order"}
    incidents = [("leave_offboard", 2, 19), ("power_loss", 4, 28)]
    sections = {"ground": {"land_on": "own"}, "reactions": CONTINUE}
    summary, flight, said = run(tmp_path, first, goals, incidents=incidents, **sections)
    assert summary["lost_vehicles"] == [2, 4] and summary["others"]["finished"], said
    left = flight.truth.positions[:, [0, 2]]
    assert np.abs(left - np.array(goals["points"])[[0, 2]]).max(axis=(1, 2)).min() < 0.05
    assert left[-1] == pytest.approx(left[0], abs=0.05)


def test_a_cruising_swarm_and_an_imported_show_are_finished_too(tmp_path):
    cruise = {"shape": "line", "count": 4, "spacing": 4, "velocity": [3, 0, 0]}
    formations = cruise | {"center": [0, 0, 10]}, cruise | {"rotate": [0, 0, 90], "hold": 2}
    summary, flight, said = run(
        tmp_path / "a", *formations, incidents=[("cut_link", 3, 1)], reactions=CONTINUE
    )
    assert (summary["others"]["verdict"], summary["others"]["finished"]) == ("pass", True), said
    assert flight.truth.velocities[-1, [0, 1, 3]] == pytest.approx(np.tile([3, 0, 0], (3, 1)), abs=0.01)

    export_mission(
        mission_of(LINE, AHEAD, vehicle="x500", planner={"duration": 30}), "csv", tmp_path / "show.csv"
    )
    faults = {"incidents": [{"kind": "cut_link", "vehicle": 4, "at": 12}]}
    keys = {
        "version": 2,
        "vehicle": "x500",
        "trajectory": "show.csv",
        "reactions": CONTINUE,
        "faults": faults,
    }
    summary = run_mission(parse_mission(keys, tmp_path / "mission.yaml"), out=tmp_path / "b").summary
    assert (summary["others"]["verdict"], summary["others"]["finished"]) == ("pass", True), summary["events"]
    assert load_run(tmp_path / "b").truth.positions[-1, :3, 0] == pytest.approx(AHEAD[:3, 0], abs=3)


@pytest.mark.parametrize(
    ("incidents", "verdict"),
    [
        ([("power_loss", 1, 1)], "fail"),  # onto the one 2 m below
        ([("leave_offboard", 3, 1), ("push", 2, 6)], "fail"),
        ([("leave_offboard", 3, 1), ("low_battery", 2, 6)], "incomplete"),
        ([("leave_offboard", 3, 1), ("estimator_reset", 2, 6)], "fail"),
    ],
)
def test_the_others_pass_only_if_they_kept_every_bound(tmp_path, incidents, verdict):
    points = [[0, 0, 12], [0, 0, 10], [9, 0, 10]]
    summary = run(tmp_path, {"points": points, "hold": 12}, points, incidents=incidents, reactions=CONTINUE)[
        0
    ]
    assert summary["others"]["verdict"] == verdict and summary["others"]["reasons"]


def test_an_abort_ends_a_mission_that_was_going_on(tmp_path):
    controls = Controls()
    script = Script(controls, (15, "abort"))
    sections = {"reactions": CONTINUE, "controls": controls, "observers": [script]}
    summary, flight, _ = run(tmp_path, LINE, AHEAD, incidents=[("leave_offboard", 4, 6)], **sections)
    assert (summary["others"]["verdict"], summary["others"]["finished"]) == ("pass", False)
    assert flight.truth.positions[-1, :, 2] == pytest.approx(0, abs=0.02)


def test_a_lost_vehicle_is_not_landed_on_an_obstacle(tmp_path):
    shed = {"obstacles": [{"box": {"center": [0, 0, 1], "size": [2, 2, 2]}}]}
    formations = {"points": LINE.tolist(), "hold": 5}, LINE
    summary, flight, said = run(tmp_path, *formations, incidents=[("leave_offboard", 1, 1)], airspace=shed)
    assert flight.truth.positions[-1, :, 2] == pytest.approx([10, 0, 0, 0], abs=0.02), said
    assert "vehicle 1 may still be in the air" in [event["text"] for event in summary["events"]]


def test_a_lost_vehicle_that_someone_flies_into_the_way_stops_the_swarm_again():
    plan = plan_of([[0, 0, 10], [0, 20, 10]], [[40, 0, 10], [40, 20, 10]], vehicle="x500", ground={})
    least = []

    class TakenOver(ModelSwarm):
        """Vehicle 2 reports that it has left Offboard, and then that it is being led to a place over the pads."""

        async def tick(self):
            telemetry = await super().tick()
            samples = telemetry.samples
            own = (samples.vehicles == 1) & (samples.times > 19)
            shares = np.clip((samples.times[own] - 23) / 6, 0, 1)[:, None]
            there = np.array([0, 10, 3])
            self.left = getattr(self, "left", None) if own.any() else samples.positions[-1]
            samples.positions[own] = self.left + shares * (there - self.left)
            samples.velocities[own] = (there - self.left) / 6 * ((shares > 0) & (shares < 1))
            least.append(np.linalg.norm(samples.positions[-1] - samples.positions[-2]))
            return replace(
                telemetry, offboard=np.array([True, not own.any()]), holding=np.zeros(2, dtype=bool)
            )

    orchestrator = Orchestrator(plan)
    asyncio.run(orchestrator.fly(TakenOver(plan)))
    said = [event.text for event in orchestrator.result().events]
    assert "vehicle 2 has moved into the way" in said and min(least) > 1.5, said
    assert said[-2:] == ["vehicle 2 may still be in the air", "disarming"]


def test_a_process_gives_the_same_answer_as_a_thread_and_a_thread_serves_if_it_dies():
    plan = plan_of(LINE, AHEAD, vehicle="x500")
    paused, thinker = stopped(Course.of(plan), 5.0), Thinker()
    question = changes.come_down, paused, 12.0, [Obstacle(3, paused.sample(12.0).position[3:])], False
    here = thinker.ask(*question).result().course
    thinker.start_process()
    try:
        there = thinker.ask(*question).result().course
        assert thinker._process.poll() is None
        thinker._process.kill()
        again = thinker.ask(*question).result().course
    finally:
        thinker.close()
    assert there.stretches[:2] == paused.stretches and there.plan is plan
    times = np.linspace(0, here.duration, 50)
    for other in (there, again):
        assert other.sample(times).position == pytest.approx(here.sample(times).position)


def test_between_two_lost_vehicles_there_is_still_a_way_down(tmp_path):
    block = {"shape": "cuboid", "counts": [2, 2, 3], "spacing": 1.7, "center": [0, 0, 7], "hold": 3}
    ring = {"shape": "ring", "count": 9, "spacing": 1.7, "plane": "xz", "center": [6, 6, 9], "hold": 3}
    incidents = [("power_loss", 3, 15.6), ("leave_offboard", 2, 22.8)]
    summary, flight, said = run(tmp_path, block, ring, incidents=incidents, version=2, ground={})
    assert summary["others"]["verdict"] == "pass", said
    assert flight.truth.positions[-1, :, 2] == pytest.approx(0, abs=0.02)


@pytest.mark.parametrize(("kind", "height"), [("leave_offboard", 0), ("cut_link", 10)])
def test_when_all_are_lost_those_that_are_heard_are_landed(tmp_path, kind, height):
    summary, flight, said = run(tmp_path, LINE[:2], AHEAD[:2], incidents=[(kind, 1, 6), (kind, 2, 6)])
    assert "no vehicle is left to fly" in said and summary["lost_vehicles"] == [1, 2]
    assert "resuming" not in [event["text"] for event in summary["events"]]
    assert flight.truth.positions[-1, :, 2] == pytest.approx(height, abs=0.05)
    assert ("vehicle 1, 2 may still be in the air" in [one["text"] for one in summary["events"]]) == bool(
        height
    )
    assert analyze(tmp_path).summary["verdict"] == summary["verdict"] == "fail"


def test_a_stop_while_the_plan_speeds_up_is_no_longer_than_one_from_full_speed(tmp_path):
    abreast = LINE[::2, [1, 0, 2]]
    for at in (1.5, 2.5, 7):
        formations = abreast, abreast + np.array([40, 0, 0])
        said = run(tmp_path / str(at), *formations, incidents=[("leave_offboard", 1, at)], version=2)[2]
        assert float(said[1].split()[-2]) < at + 6, said


@pytest.mark.parametrize("faults", [{"delay": 0.04}, {"packet_loss": 0.1}])
def test_a_bad_link_to_the_model_loses_nobody(tmp_path, faults):
    mission = mission_of(LINE, LINE + np.array([4, 0, 0]), vehicle="x500", faults=faults)
    summary = run_mission(mission, out=tmp_path).summary
    assert (summary["verdict"], summary["lost_vehicles"]) == ("pass", [])
