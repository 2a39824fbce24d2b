"""Airspace, downwash, limits and whole shows, against dense sampling."""

import re
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.spatial.distance import cdist, pdist
from support import EXAMPLES, brute_separation, mission_of, mission_text, plan_of, sample_file

from swarm_rtd import (
    PRESETS,
    InputError,
    Plan,
    UnsafePlanError,
    load_mission,
    load_plan,
    plan_mission,
    save_plan,
)
from swarm_rtd.mission import Airspace, ControllerSettings
from swarm_rtd.planning import Phase, Segment
from swarm_rtd.planning.paths.path import Path
from swarm_rtd.planning.segment import Steady

CUBE = {"shape": "cuboid", "counts": [3, 3, 3], "spacing": 1.2, "center": [0, 0, 10]}
TURNED = CUBE | {"rotate": [20, 30, 45]}


def dense(plan, count=4001):
    return plan.sample(np.linspace(0, plan.duration * (1 - 1e-12), count))


@given(st.integers(0, 2**32 - 1), st.sampled_from(["quintic", "nonic"]))
def test_the_envelope_is_never_below_dense_sampling_and_barely_above(seed, blend):
    random = np.random.default_rng(seed)
    path = Path("rtd", random.normal(0, 8, (3, 4, 3)), *map(tuple, random.uniform(0, np.pi, (2, 2))))
    ends = [Steady(random.normal(0, 20, 3), random.normal(0, 2, 3)) for _ in range(2)]
    segment = Segment(
        "", Phase.TRANSITION, path, *ends, random.uniform(3, 40), blend, tuple(random.normal(0, 3, 3))
    )
    paper, airspace = PRESETS["paper"], Airspace(ceiling=5, fence={"center": [1, 2], "radius": 7})
    plan = Plan((segment,), paper.vehicle, paper.safety, ControllerSettings(), airspace)
    motion = dense(plan, 20_001)
    sampled = {
        "max_speed": np.linalg.norm(motion.velocity[..., :2], axis=-1),
        "max_climb": motion.velocity[..., 2],
        "max_descent": -motion.velocity[..., 2],
        "max_acceleration": np.linalg.norm(motion.acceleration, axis=-1),
        "max_jerk": np.linalg.norm(motion.jerk, axis=-1),
        "floor": 0.19 - motion.position[..., 2],
        "ceiling": motion.position[..., 2] - 4.81,
        "fence": np.linalg.norm(motion.position[..., :2] - [1, 2], axis=-1) - 6.81,
    }
    for key, values in sampled.items():
        assert values.max() - 1e-7 <= plan.demands[key].peak <= values.max() + 0.01 * np.abs(values).max(), (
            key
        )


@pytest.mark.parametrize("wall", ["floor", "ceiling", "box", "cylinder"])
def test_a_swell_that_would_cross_a_wall_bends_away_from_it(wall):
    free = dense(plan_of(CUBE, TURNED, planner={"method": "assignment"})).position
    beyond = {
        "floor": lambda p: -p[..., 2],
        "ceiling": lambda p: p[..., 2],
        "box": lambda p: p[..., 0],
        "cylinder": lambda p: np.hypot(p[..., 0] + 30, p[..., 1]),
    }[wall]
    limit = float(beyond(free[[0, -1]]).max()) + 0.02
    assert beyond(free).max() > limit + 0.02
    airspace = {
        "floor": {"floor": abs(limit) - 0.19},
        "ceiling": {"ceiling": limit + 0.19},
        "box": {"fence": {"min": [-50, -50], "max": [limit + 0.19, 50]}},
        "cylinder": {"fence": {"center": [-30, 0], "radius": limit + 0.19}},
    }[wall]
    positions = dense(plan_of(CUBE, TURNED, planner={"method": "assignment"}, airspace=airspace)).position
    assert beyond(positions).max() <= limit
    assert brute_separation(positions[::4]) >= 1.18


def test_where_there_is_no_room_the_ceiling_that_is_offered_works():
    ends = dense(plan_of(CUBE, TURNED), 2).position[..., 2]
    airspace = {"floor": float(ends.min()) - 0.2, "ceiling": float(ends.max()) + 0.2}
    with pytest.raises(UnsafePlanError, match="within δ of the ceiling") as raised:
        plan_of(CUBE, TURNED, airspace=airspace, planner={"method": "assignment"})
    airspace["ceiling"] += float(re.search(r"Raise the ceiling by ([\d.]+) m", str(raised.value))[1])
    plan = plan_of(CUBE, TURNED, airspace=airspace, planner={"method": "assignment"})
    assert dense(plan).position[..., 2].max() <= airspace["ceiling"] - 0.19 + 1e-4
    assert not replace(plan, airspace=Airspace(ceiling=11)).certified


@pytest.mark.parametrize(
    ("sections", "words"),
    [
        ({"airspace": {"ceiling": 11}}, "formation 1: point .* Raise the ceiling by at least 1.122 m"),
        (
            {"airspace": {"fence": {"radius": 20}}, "ground": {"center": [30, 0]}},
            "the pads: .* Widen the fence",
        ),
        ({"safety": {"downwash": 2}}, "0.600 m apart with heights divided by the downwash of 2"),
    ],
)
def test_a_formation_that_breaks_a_constraint_is_named(sections, words):
    with pytest.raises(UnsafePlanError, match=words):
        plan_of(CUBE, TURNED, **sections)


def test_a_tilting_rtd_frame_has_a_sound_downwash_bound():
    upright = {"shape": "grid", "counts": [4, 2], "spacing": 9, "plane": "xz", "center": [0, 0, 40]}
    plan = plan_of(
        upright, {"shape": "ring", "spacing": 9}, planner={"method": "rtd"}, safety={"downwash": 2}
    )
    assert abs(plan.segments[0].path.start_angles[0] - plan.segments[0].path.end_angles[0]) > 0.1
    brute = brute_separation(dense(plan).position / [1, 1, 2])
    assert 0.985 * brute <= plan.closest_in(0, 2.0).value <= brute


def test_a_column_takes_off_from_given_pads_and_lands_clear_of_its_own_downwash():
    column = {"shape": "line", "count": 5, "spacing": 3.6, "direction": [0, 0, 1], "center": [2, 0, 12]}
    pads = [[1.2 * n, 0] for n in range(5)]
    positions = dense(
        plan_of(column, column | {"hold": 1}, safety={"downwash": 3}, ground={"pads": pads})
    ).position
    assert positions[0, :, :2] == pytest.approx(np.array(pads))
    assert positions[..., 2].min() >= -1e-9 and positions[-1, :, 2] == pytest.approx(0, abs=1e-9)
    assert brute_separation(positions / [1, 1, 3]) >= 1.18 - 1e-9


def test_the_example_show_keeps_every_constraint_and_survives_saving(tmp_path):
    save_plan(plan_mission(load_mission(EXAMPLES / "show.yaml")), tmp_path / "plan.npz")
    plan = load_plan(tmp_path / "plan.npz")
    motion = dense(plan)
    assert (
        plan.certified and brute_separation(motion.position / [1, 1, 1.5]) >= plan.safety.planned_separation
    )
    assert (
        motion.position[..., 2].max() <= 60 and np.linalg.norm(motion.position[..., :2], axis=-1).max() <= 50
    )
    assert motion.velocity[..., 2].min() >= -1.2001 and motion.velocity[..., 2].max() <= 2.0001
    assert np.degrees(plan.heading(np.array([0.0, plan.duration]))) == pytest.approx([0, -90])


def test_rotation_scale_spin_and_heading():
    bar = {"points": [[-1, 0, 10], [1, 0, 10]], "heading": 170}
    plan = plan_of(
        bar, bar | {"scale": 3, "rotate": 90, "heading": -170, "hold": 12, "spin": 90, "duration": 9}
    )
    arrived, spun = (plan.sample(time).position for time in (9.0, 21.0))
    assert np.abs(arrived) == pytest.approx(np.array([[0, 3, 10]] * 2))
    assert spun[:, 0] == pytest.approx(-arrived[:, 1])
    assert np.degrees(plan.heading(np.array([0, 4.5, 9]))) == pytest.approx([170, 180, 190])
    assert plan_of(bar, bar | {"heading": 50}).duration == pytest.approx(1.875 * 120 / 60, abs=0.04)


def test_spares_park_clear_of_a_smaller_formation_which_stays_where_it_was_put():
    points = [[0, 0, 10], [2, 0, 10], [1, 0, 12]]
    end = dense(plan_of(CUBE, points), 2).position[-1]
    shown = cdist(points, end).argmin(axis=1)
    assert end[shown] == pytest.approx(np.array(points))
    assert cdist(points, np.delete(end, shown, axis=0)).min() >= 2 * 1.18


SQUARE = '<svg><g transform="scale(2,1)" fill="none" stroke="red"><path d="M0 0 H10 V20 H0 Z M0 0 L5 5"/></g></svg>'


def test_an_svg_gives_points_on_its_outline_upright_and_far_enough_apart(write):
    write(SQUARE, "a.svg")
    sized, fitted = load_mission(
        write(mission_text({"file": "a.svg", "count": 30, "width": 20}, {"file": "a.svg"}))
    ).formations
    x, _, z = (sized.offsets - sized.offsets.min(axis=0)).T
    on_square = np.minimum.reduce([x, 20 - x, z, 20 - z]) < 1e-6
    assert 0 < (~on_square).sum() < 8
    assert z[~on_square] == pytest.approx(20 - x[~on_square] / 2)  # the stroke from the top left corner
    assert pdist(fitted.offsets).min() >= 1.18


@pytest.mark.parametrize("drawing", ["<svg", "<svg/>", "<svg><text>hi</text></svg>", "plain words"])
def test_a_drawing_without_outlines_is_bad_input(write, drawing):
    write(drawing, "a.svg")
    with pytest.raises(InputError, match=r"a\.svg"):
        load_mission(write(mission_text({"file": "a.svg", "count": 5}, {"shape": "ring"})))


def test_both_kinds_of_crazyflies_yaml():
    usc, second = (str(sample_file(name)) for name in ("crazyswarm/USC.yaml", "crazyswarm2/crazyflies.yaml"))
    pads = mission_of({"file": usc}, {"shape": "ring"}, ground={"file": usc}).ground.offsets
    assert (len(pads), pdist(pads).min()) == (49, pytest.approx(0.5))
    assert mission_of({"file": second}, {"shape": "ring"}).vehicles == 1


def test_an_indoor_mission_needs_no_heights():
    ring = {"shape": "ring", "count": 4}
    heights = dense(plan_of(ring, {"shape": "line"}, airspace={"ceiling": 2}, ground={})).position[..., 2]
    assert heights.max() == pytest.approx(1)
