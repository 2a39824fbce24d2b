"""`survive: stop` and the exposure, against brute force and against what PX4 did."""

import json
from dataclasses import replace
from itertools import product

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from support import mission_of, plan_of, scattered

from swarm_rtd import PRESETS, InputError, UnsafePlanError, certify_mission, load_plan, save_plan
from swarm_rtd.backends.model.left_alone import LeftAlone
from swarm_rtd.mission import Emergency
from swarm_rtd.planning import Course
from swarm_rtd.planning.survival.braking import Braking
from swarm_rtd.planning.survival.dropping_out import CUT, HOLD, SPREAD, constants, drifted, lead
from swarm_rtd.planning.survival.exposure import exposure, near_miss

ASTERN = np.array([[0, 0, 10], [2, 0, 10], [4, 0, 10]])
AHEAD = ASTERN + np.array([40, 0, 0])
SURVIVE = {"vehicle": "x500", "planner": {"survive": "stop"}}
# The ground truth of x500s under PX4 1.17 in Gazebo: the kind, the velocity, and the metres covered after TIMES.
TIMES = np.array([0.5, 1.0, 1.5, 2.0, 3.0, 5.0])
FLOWN = [
    (HOLD, [4.95, 0, 0], 0, [2.45, 4.44, 5.64, 6.17, 6.60, 6.99]),
    (HOLD, [2.46, 0, 0], 0, [1.22, 1.97, 2.11, 2.12, 2.27, 2.40]),
    (HOLD, [2.45, 0, 1.21], 2, [0.52, 0.63, 0.43, 0.32, 0.15, 0.04]),
    (CUT, [4.95, 0, 0], 0, [2.32, 2.93, 2.65, 2.53, 2.71, 2.82]),
    (CUT, [2.50, 0, 0], 0, [1.16, 1.43, 1.26, 1.18, 1.25, 1.33]),
    (CUT, [2.48, 0, -1.17], 2, [-0.40, -0.58, -0.61, -0.60, -0.61, -0.62]),
]


def left_alone(plan, kind, velocity):
    """Five seconds of the model, in steps of 0.02 s."""
    alone, state = LeftAlone(plan), np.append(np.zeros(3), velocity)
    frozen = np.zeros((50, 5, 3))
    frozen[:, 1] = velocity
    first = alone.fly(0, state, frozen if kind == CUT else None, 50, landing=False)
    return np.vstack([state, first, alone.fly(0, first[-1], None, 200, landing=False)])


@pytest.mark.parametrize(("kind", "velocity", "axis", "covered"), FLOWN)
def test_the_assumed_curves_and_the_model_brake_as_px4_did(kind, velocity, axis, covered):
    velocity, plan = np.array(velocity, dtype=float), plan_of(ASTERN, ASTERN, vehicle="x500")
    known = constants(PRESETS["x500"].vehicle, Emergency())
    assert drifted(kind, velocity, np.zeros(3), TIMES, known)[:, axis] == pytest.approx(covered, abs=0.35)
    path = left_alone(plan, kind, velocity)
    assert path[np.round(TIMES / 0.02).astype(int), axis] == pytest.approx(covered, abs=0.4)


def brute_least(plan, random, tries):
    """The least distance to a vehicle that stops at a random instant, at steps of 5 ms, on the course itself."""
    known, lag, stretch = constants(plan.vehicle, plan.emergency), plan.emergency.lag, Course.of(plan).last
    elapsed, least = np.append(np.arange(0, 6, 0.005), 30), np.inf
    for time in random.uniform(0, plan.duration, tries):
        lost, kind = int(random.integers(plan.vehicles)), int(random.choice([HOLD, CUT]))
        now = plan.sample(time)
        velocity = now.velocity[lost]
        ramp = max(
            Braking.hardest(plan).ramp(now.derivatives),
            2 * (lead(kind, np.hypot(*velocity[:2]), known) - lag),
        )
        others = Course.of(plan).then(stretch.braked(time + lag, float(ramp))).sample(time + elapsed).position
        scale = random.choice([1 - SPREAD, random.uniform(1 - SPREAD, 1 + SPREAD), 1 + SPREAD])
        own = now.position[lost] + scale * drifted(kind, velocity, now.acceleration[lost], elapsed, known)
        offsets = (np.delete(others, lost, axis=1) - own[:, None]) / [1, 1, plan.safety.downwash]
        least = min(least, np.linalg.norm(offsets, axis=2).min())
    return least


@settings(max_examples=8)
@given(st.integers(0, 2**32 - 1))
def test_a_plan_that_survives_does_so_at_any_instant(seed):
    random = np.random.default_rng(seed)
    count, downwash = int(random.integers(3, 7)), float(random.choice([1, 1.5]))
    formations = [scattered(random, count, 1.9, 9) * [1, 1, downwash] + [shift, 0, 0] for shift in (0, 25)]
    settings = {"survive": "stop", "blend": str(random.choice(["quintic", "cruise"]))}
    plan = plan_of(*formations, vehicle="x500", safety={"downwash": downwash}, planner=settings)
    assert plan.certified and not exposure(plan).stops
    assert brute_least(plan, random, 60) >= plan.safety.planned_separation - 1e-3


def test_a_line_astern_is_slowed_no_more_than_it_must_be():
    usual, careful = plan_of(ASTERN, AHEAD, vehicle="x500"), plan_of(ASTERN, AHEAD, **SURVIVE)
    required, random = usual.safety.planned_separation, np.random.default_rng(0)
    assert near_miss(usual) and brute_least(usual, random, 100) < required - 0.3
    assert (
        usual.duration < careful.duration and required <= brute_least(careful, random, 200) < required + 0.15
    )


def test_slower_detection_costs_time_and_is_stored_with_the_plan(tmp_path):
    slow = plan_of(ASTERN, AHEAD, emergency={"detection": 0.5}, **SURVIVE)
    assert slow.duration > 1.3 * plan_of(ASTERN, AHEAD, **SURVIVE).duration
    save_plan(slow, tmp_path / "plan.npz")
    stored = load_plan(tmp_path / "plan.npz")
    assert stored.survives and stored.emergency.detection == 0.5


@pytest.mark.parametrize(
    ("formations", "advice"),
    [
        ((ASTERN, {"points": AHEAD.tolist(), "duration": 16}), "Give formation 2 a 'duration' of"),
        ([{"shape": "line", "count": 3, "spacing": 2, "velocity": [4, 0, 0], "hold": 2}] * 2, "Scale both"),
    ],
    ids=["timed", "cruising"],
)
def test_what_cannot_be_slowed_is_refused_with_advice(formations, advice):
    with pytest.raises(
        UnsafePlanError, match=f"'survive: stop' does not hold. If vehicle . stopped at .*{advice}"
    ):
        plan_of(*formations, **SURVIVE)


def test_the_exposure_names_who_follows_whom_and_who_is_under_whom(tmp_path):
    points = np.array([[2, 0, 10], [0, 0, 10], [0, 20, 14], [0, 20, 10], [0, 40, 30], [0, 40, 10]])
    moved = {"points": (points + np.array([40, 0, 0])).tolist(), "hold": 3}
    outcome = certify_mission(mission_of(points, moved, vehicle="x500"), out=tmp_path)
    found, end = outcome.summary["exposure"], outcome.summary["duration_s"]
    assert not found["survives_a_stop"] and found["assumed"]["acceleration"] == pytest.approx(5.6, abs=0.01)
    pairs = {
        kind: {(one["vehicle"], other) for one in found[kind]["dangers"] for other in one["endangers"]}
        for kind in ("stop", "fall")
    }
    assert (1, 2) in pairs["stop"] and pairs["stop"] <= {(1, 2), (2, 1)}
    assert (3, 4) in pairs["fall"] and not {(4, 3), (5, 6)} & pairs["fall"]  # 20 m take 2 s
    assert found["fall"]["times_s"] == [[0, end]] and 0 < found["stop"]["times_s"][0][0] < end / 2
    page = (tmp_path / "report.html").read_text()
    assert "Exposure if a vehicle stops" in page and "Exposure if a vehicle falls" in page
    assert json.loads((tmp_path / "summary.json").read_text())["exposure"] == found


@pytest.mark.parametrize("preset", list(PRESETS))
def test_the_hardest_stop_keeps_the_emergency_limits(preset):
    wide = max(2, PRESETS[preset].safety.planned_separation / 1.9)
    plan = plan_of(ASTERN * [wide, 1, 1], AHEAD * [wide, 1, 2], vehicle=preset)
    hardest, own = Braking.hardest(plan), plan.sample(np.linspace(0, plan.duration, 500)).derivatives
    # The paper's vehicle has no usual limits, so its plan may itself take more than an emergency's.
    share = max(1.0, hardest.shares(own[:, :, 2]).max())
    most_jerk = max(hardest.jerk, np.linalg.norm(own[:, :, 3], axis=2).max())
    for time in np.linspace(0.1, plan.duration - 0.1, 25):
        ramp = float(hardest.ramp(plan.sample(time).derivatives))
        course = Course.of(plan).then(Course.of(plan).last.braked(time, ramp))
        positions = course.sample(time + np.arange(0, ramp + 0.1, 0.004)).position
        acceleration, jerk = (np.diff(positions, n, axis=0) / 0.004**n for n in (2, 3))
        assert hardest.shares(acceleration).max() <= 1.04 * share
        assert np.linalg.norm(jerk, axis=2).max() <= 1.1 * most_jerk
        assert not np.diff(positions[-10:], axis=0).any()


def test_a_hold_is_exposed_for_all_of_its_time_and_a_sample_of_vehicles_is_called_one(monkeypatch, tmp_path):
    stacked = {"shape": "cuboid", "counts": [3, 2, 2], "spacing": 2, "center": [0, 0, 10], "hold": 4}
    mission = mission_of(stacked, stacked, vehicle="x500")
    whole = certify_mission(mission).summary["exposure"]
    assert whole["tried_vehicles"] == 12 and whole["fall"]["count"] == 6
    assert all(one["start_s"] == 0 and one["end_s"] >= 8 for one in whole["fall"]["dangers"])

    for name, value in (("_FEW", 0), ("_PILOTS", 4), ("_WORK", 1)):
        monkeypatch.setattr(f"swarm_rtd.planning.survival.exposure.{name}", value)
    some = certify_mission(mission, out=tmp_path).summary["exposure"]
    assert some["tried_vehicles"] == 4 and 0 < some["fall"]["count"] < 6
    assert all(one in whole["fall"]["dangers"] for one in some["fall"]["dangers"])
    assert "for 4 of the vehicles" in (tmp_path / "report.html").read_text()


@pytest.mark.parametrize(
    ("sections", "cause"),
    [
        ({"reactions": {"stale": "warn"}}, "reactions.stale: 'survive: stop' counts on the others braking"),
        ({"reactions": {"left_offboard": "warn"}}, "reactions.left_offboard: 'survive: stop' counts on"),
        ({"emergency": {"position_gain": 4}}, "emergency.position_gain: .* 2"),
        ({"emergency": {"acceleration": 20}}, "emergency.acceleration: the airframe has no more than"),
        ({"emergency": {"jerk": 200}}, "emergency.jerk: the airframe has no more than 37.6"),
    ],
)
def test_nothing_is_certified_on_assumptions_that_cannot_hold(sections, cause):
    with pytest.raises(InputError, match=cause):
        mission_of(ASTERN, AHEAD, **SURVIVE, **sections)


@pytest.mark.parametrize(("gain", "acceleration", "jerk"), list(product((0.9, 2), (2, 4), (2, 6))))
def test_the_curves_hold_on_the_model_for_any_tuning_that_is_accepted(gain, acceleration, jerk):
    tuning = Emergency(position_gain=gain, hold_acceleration=acceleration, hold_jerk=jerk)
    plan = replace(plan_of(ASTERN, ASTERN, vehicle="x500"), emergency=tuning)
    for kind, speed in product((HOLD, CUT), (2.0, 5.0)):
        velocity, times = np.array([speed, 0, 0]), 0.02 * np.arange(251)
        curve = drifted(kind, velocity, np.zeros(3), times, constants(plan.vehicle, tuning))[:, 0]
        assert (
            np.abs(left_alone(plan, kind, velocity)[:, 0] - curve) <= SPREAD * curve + plan.safety.delta
        ).all()
