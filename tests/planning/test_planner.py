import re
from dataclasses import replace

import numpy as np
import pytest
from scipy.spatial.distance import cdist
from support import brute_separation, mission_of, plan_of, scattered

from swarm_rtd import (
    FeedbackLinearisation,
    InputError,
    Quadcopter,
    UnsafePlanError,
    load_plan,
    plan_mission,
    save_plan,
    simulate,
)

CUBOID = {"shape": "cuboid", "counts": [3, 2, 2], "spacing": 6, "center": [0, 0, 30]}
RING = {"shape": "ring", "spacing": 6}


@pytest.fixture(scope="module", params=["quintic", "nonic"])
def moving(request):
    return plan_of(
        CUBOID | {"velocity": [3, 0, 0]},
        RING | {"velocity": [0, 2, 0.1], "center": [60, 20, 25], "hold": 2},
        planner={"method": "rtd", "duration": 30, "blend": request.param},
        ground={"center": [-40, 0]},
    )


def test_each_derivative_is_the_slope_of_the_one_before(moving):
    times = (moving.starts[:-1, None] + np.diff(moving.starts)[:, None] * [0.13, 0.5, 0.94]).ravel()
    slopes = (moving.sample(times + 1e-4).derivatives - moving.sample(times - 1e-4).derivatives) / 2e-4
    assert slopes[:, :, :4] == pytest.approx(moving.sample(times).derivatives[:, :, 1:], rel=1e-6, abs=2e-6)


def test_segments_join_smoothly(moving):
    smooth = 5 if moving.segments[0].blend == "nonic" else 3
    before, after = (moving.sample(moving.starts + step).derivatives[:, :, :smooth] for step in (-1e-7, 1e-7))
    assert before == pytest.approx(after, abs=1e-4)


def test_the_plan_visits_each_formation_at_its_velocity_and_lands_on_the_pads(moving):
    labels = [segment.label for segment in moving.segments]
    start, end = (moving.sample(moving.starts[labels.index("formation 1 to 2") + n]) for n in (0, 1))
    cuboid = 6 * np.indices((3, 2, 2)).reshape(3, -1).T + [-6, -3, 27]
    assert cdist(start.position, cuboid).min(axis=0) == pytest.approx(0, abs=1e-9)
    assert np.linalg.norm(end.position - [60, 20, 25], axis=1) == pytest.approx(3 / np.sin(np.pi / 12))
    assert start.velocity == pytest.approx(np.tile([3, 0, 0], (12, 1)))
    assert end.velocity == pytest.approx(np.tile([0, 2, 0.1], (12, 1)))
    pads, landed = moving.sample(0.0), moving.sample(moving.duration)
    assert pads.position.mean(axis=0) == pytest.approx([-40, 0, 0])
    assert cdist(pads.position, landed.position).min(axis=1) == pytest.approx(0, abs=1e-9)
    assert landed.velocity == pytest.approx(0, abs=1e-9)


def test_the_whole_flight_keeps_the_certified_distance(moving):
    brute = brute_separation(moving.sample(np.linspace(0, moving.duration, 8000)).position)
    assert 1.18 - 1e-9 <= moving.closest.value <= brute + 1e-9 < moving.closest.value + 1e-3
    assert brute_separation([moving.sample(moving.closest.time).position]) == pytest.approx(
        moving.closest.value
    )


def test_a_saved_plan_is_the_same_plan(moving, tmp_path):
    save_plan(moving, tmp_path / "plan.npz")
    loaded, times = load_plan(tmp_path / "plan.npz"), np.linspace(0, moving.duration, 50)
    assert np.array_equal(loaded.sample(times).derivatives, moving.sample(times).derivatives)
    assert (loaded.closest, loaded.vehicle, loaded.safety) == (moving.closest, moving.vehicle, moving.safety)
    with pytest.raises(FileExistsError):
        save_plan(moving, tmp_path / "plan.npz")


def test_a_plan_that_is_cut_short_or_does_not_join_is_refused(moving, tmp_path):
    save_plan(replace(moving, segments=moving.segments[::2]), tmp_path / "gaps.npz")
    with pytest.raises(InputError, match="does not start where"):
        load_plan(tmp_path / "gaps.npz")
    (tmp_path / "cut.npz").write_bytes((tmp_path / "gaps.npz").read_bytes()[:900])
    with pytest.raises(InputError, match="damaged"):
        load_plan(tmp_path / "cut.npz")


def test_a_moving_shape_without_a_centre_keeps_cruising():
    cruise = {"velocity": [10, 0, 0]}
    plan = plan_of(CUBOID | cruise, RING | cruise, planner={"duration": 25})
    assert plan.sample(25.0).position.mean(axis=0) == pytest.approx([250, 0, 30])


@pytest.mark.parametrize("seed", range(3))
def test_the_automatic_duration_is_feasible_and_one_percent_less_is_not(seed):
    random = np.random.default_rng(seed)
    formations = scattered(random, 5, 4), scattered(random, 5, 4)
    plan = plan_of(*formations, planner={"method": "assignment"})

    def holds(duration):
        timed = replace(plan, segments=(replace(plan.segments[0], duration=duration),))
        flown = simulate(timed, Quadcopter(plan.vehicle), FeedbackLinearisation(plan.vehicle))
        return flown.tracking_error.max() <= 0.19 and flown.rotor_speed.max() <= 215

    assert holds(plan.duration)
    assert not holds(0.99 * plan.duration)


@pytest.mark.parametrize(
    ("limit", "goal", "duration"),
    [
        ({"max_speed": 2}, [20, 0, 30], 1.875 * 20 / 2),
        ({"max_climb": 1}, [0, 0, 40], 1.875 * 10),
        ({"max_descent": 0.5}, [0, 0, 20], 1.875 * 10 / 0.5),
        ({"max_acceleration": 0.5}, [20, 0, 30], np.sqrt(10 / np.sqrt(3) * 20 / 0.5)),
        ({"max_jerk": 0.2}, [20, 0, 30], np.cbrt(60 * 20 / 0.2)),
        ({"max_tilt": 2}, [20, 0, 30], np.sqrt(10 / np.sqrt(3) * 20 / (9.81 * np.tan(np.radians(2))))),
    ],
)
def test_each_limit_gives_the_quintics_closed_form(limit, goal, duration):
    assert duration - 1e-3 <= plan_of([[0, 0, 30]], [goal], vehicle=limit).duration <= 1.01 * duration


def test_a_narrow_window_of_durations_is_found_where_longer_is_not_easier():
    ends = [{"points": [[x, 0, 10]], "velocity": [10, 0, 0]} for x in (0, 300)]
    vehicle = {"max_speed": 10.05, "max_acceleration": 0.02}
    assert plan_of(*ends, vehicle=vehicle).duration == pytest.approx(30, abs=0.15)
    with pytest.raises(UnsafePlanError, match="60 s cannot be flown"):
        plan_of(*ends, vehicle=vehicle, planner={"duration": 60})


def test_moves_in_a_row_are_confirmed_together():
    """Turning straight back doubles the jump in jerk, which neither move has alone."""
    there, back = [[0, 0, 10]], [[4, 0, 10]]
    alone = plan_of(there, back).duration
    plan = plan_of(there, back, there)
    assert plan.duration > 2 * alone
    assert (
        simulate(plan, Quadcopter(plan.vehicle), FeedbackLinearisation(plan.vehicle)).tracking_error.max()
        <= 0.19
    )
    with pytest.raises(UnsafePlanError, match="follows too hard"):
        plan_of(there, back, there, planner={"duration": alone})


def test_the_duration_that_a_refusal_offers_works():
    with pytest.raises(UnsafePlanError, match="3 s is too short") as raised:
        plan_of(CUBOID, RING, planner={"duration": 3})
    offered = float(re.search(r"least feasible duration is ([\d.]+) s", str(raised.value))[1])
    assert plan_of(CUBOID, RING, planner={"duration": offered}).duration == offered


def test_the_scale_that_a_refusal_offers_is_the_least_that_works():
    def attempt(scale):
        spacing = {"spacing": 1.3 * scale}
        return plan_of(CUBOID | spacing, RING | spacing, planner={"method": "rtd", "duration": 30})

    with pytest.raises(
        UnsafePlanError, match=r"at [\d.]+ s vehicles \d+ and \d+ are [\d.]+ m apart"
    ) as raised:
        attempt(1)
    scale = float(re.search(r"at least (\d+\.\d+)", str(raised.value))[1])
    assert attempt(scale).closest.value >= 1.18
    with pytest.raises(UnsafePlanError):
        attempt(scale - 0.002)


@pytest.mark.parametrize(
    ("first", "sections", "words"),
    [
        ([[0, 0, 9], [5, 0, 9], [5.5, 0, 9]], {}, "formation 1: points 2 and 3 are 0.500 m apart"),
        ([[0, 0, 9], [5, 0, 9], [0, 0, 9]], {}, "points 1 and 3 are 0.000 m apart"),
        (
            [[0, 0, 9], [5, 0, -1], [9, 0, 9]],
            {},
            "point 2 is at .* clear of the ground. Raise the formation by at least 1.190 m",
        ),
        ([[0, 0, 9], [5, 0, 9], [9, 0, 9]], {"ground": {"spacing": 1}}, "the pads: points"),
        ([[0, 0, 9], [5, 0, 9], [9, 0, 9]], {"vehicle": {"mass": 0.6}}, "rotor speed"),
        (RING | {"count": 3, "velocity": [9, 0, 0]}, {"vehicle": "sih"}, "above the vehicle's max_speed"),
    ],
)
def test_what_cannot_be_safe_is_refused(first, sections, words):
    with pytest.raises(UnsafePlanError, match=words):
        plan_of(first, RING, **sections)


def test_a_turn_that_would_sweep_through_the_ground_is_lifted():
    upright = {"shape": "grid", "counts": [5, 2], "spacing": 8, "plane": "xz", "center": [0, 0, 4.5]}
    plan = plan_of(upright, RING | {"spacing": 12, "center": [0, 0, 0.5]}, planner={"method": "rtd"})
    flat = replace(plan, segments=(replace(plan.segments[0], bend=(0.0, 0.0, 0.0)),))
    times = np.linspace(0, plan.duration, 5000)
    assert flat.sample(times).position[..., 2].min() < 0
    assert plan.sample(times).position[..., 2].min() >= 0.19


def test_only_a_mission_with_pads_or_a_real_backend_takes_off():
    mission = mission_of(CUBOID, RING)
    assert plan_mission(mission).sample(0.0).position[:, 2].min() == pytest.approx(27)
    assert plan_mission(mission, from_ground=True).sample(0.0).position[:, 2] == pytest.approx(0)
