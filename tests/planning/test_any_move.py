"""Cruising, own goals, obstacles and polygons, each against dense sampling and geometry that is worked out here."""

import io
from dataclasses import replace

import numpy as np
import pytest
from lsc import lsc_mission
from matplotlib.path import Path as Outline
from scipy.spatial.distance import pdist
from scipy.spatial.transform import Rotation
from support import Script, sample_file, scattered

from swarm_rtd import (
    Controls,
    InputError,
    UnsafePlanError,
    analyze,
    export_mission,
    load_plan,
    load_run,
    parse_mission,
    plan_mission,
    read_show,
    run_mission,
    save_plan,
)
from swarm_rtd.flight import Monitor, Samples
from swarm_rtd.mission import Airspace
from swarm_rtd.mission.solids import clearances
from swarm_rtd.planning.paths import searched
from swarm_rtd.planning.storage import plan_bytes

WALL = {"box": {"center": [0, 0, 5], "size": [0.1, 8, 10], "rotate": 15}}
FOREST = [
    WALL,
    {"cylinder": {"center": [4, 5], "radius": 1, "height": 9}},
    {"sphere": {"center": [-4, -5, 3], "radius": 1.5}},
]
WEST = np.array([[-9, -2.5, 3], [-9, 0, 3], [-9, 2.5, 3.0]])
SIDES = np.vstack([WEST, WEST * [-1, 1, 1]])
HORSESHOE = [[-12, -5], [-5, -5], [-5, 8], [5, 8], [5, -5], [12, -5], [12, 14], [-12, 14]]


def mission(start, goals, match="order", **sections):
    keys = {"version": 2, "vehicle": "x500", "formations": [start, {"points": goals, "match": match}]}
    return parse_mission(keys | sections)


def swap(**sections):
    return mission(SIDES, SIDES[::-1], **{"airspace": {"ceiling": 7, "obstacles": FOREST}} | sections)


def distances(points, obstacle):
    """To the nearest point of it, which is found by clipping."""
    ((kind, shape),) = obstacle.items()
    if kind == "sphere":
        return np.linalg.norm(points - shape["center"], axis=-1) - shape["radius"]
    if kind == "cylinder":
        level = np.maximum(np.linalg.norm(points[..., :2] - shape["center"], axis=-1) - shape["radius"], 0)
        return np.hypot(level, points[..., 2] - np.clip(points[..., 2], 0, shape["height"]))
    angles = shape.get("rotate", 0)
    turn = Rotation.from_euler("xyz", angles if np.ndim(angles) else [0, 0, angles], degrees=True).as_matrix()
    own, half = (points - shape["center"]) @ turn, np.divide(shape["size"], 2)
    return np.linalg.norm(own - np.clip(own, -half, half), axis=-1)


def assert_safe(plan, obstacles=(), samples=4001):
    """Speeds and accelerations are also taken by differences, so that the derivatives are not trusted."""
    times, safety, vehicle = np.linspace(0, plan.duration, samples), plan.safety, plan.vehicle
    motion = plan.sample(times)
    points, step = motion.position, times[1]
    if plan.vehicles > 1:
        least = min(pdist(frame).min() for frame in points / [1, 1, safety.downwash])
        exact = min(one.closest(safety.downwash).value for one in plan.segments)
        assert least + 1e-9 >= exact >= safety.planned_separation - 1e-9 and least < exact + 0.01
    assert all(distances(points, one).min() >= safety.delta + safety.epsilon - 1e-4 for one in obstacles)
    assert plan.starts_on_ground or points[..., 2].min() >= plan.airspace.floor + safety.delta - 1e-4
    assert points[..., 2].max() <= (plan.airspace.ceiling or np.inf) - safety.delta + 1e-4
    velocity, acceleration, jerk = (np.diff(points, order, axis=0) / step**order for order in (1, 2, 3))
    found = {
        "max_speed": np.hypot(velocity[..., 0], velocity[..., 1]).max(),
        "max_climb": velocity[..., 2].max(),
        "max_descent": -velocity[..., 2].min(),
        "max_acceleration": np.linalg.norm(acceleration, axis=2).max(),
        "max_jerk": np.linalg.norm(jerk, axis=2).max(),
    }
    for key, peak in found.items():
        assert peak <= plan.demands[key].peak + 1e-3 and peak <= (getattr(vehicle, key) or np.inf) + 1e-3, key
    assert np.abs(velocity - (motion.velocity[1:] + motion.velocity[:-1]) / 2).max() < 0.01
    return points


@pytest.mark.parametrize(("move", "speed"), [([40, 30, 0], 5), ([0, 0, 15], 2), ([0, 0, -15], 1.2)])
def test_a_long_move_cruises_at_its_limit(move, speed):
    plan = plan_mission(mission([[0, 0, 30]], [np.add([0, 0, 30], move)]))
    assert_safe(plan)
    bound = np.linalg.norm(move) / speed + speed / 1.5 + 1.5 / 3
    assert bound <= plan.duration <= 1.1 * bound


def test_version_2_differs_in_its_defaults_alone():
    def plan(version, **sections):
        return plan_mission(
            mission(WEST, SIDES[3:] * [5, 1, 1], "any", **{"version": version, "ground": {}} | sections)
        )

    explicit = {"planner": {"blend": "cruise"}, "ground": {"takeoff_height": 2.5}}
    assert plan(2).sample(9.0).derivatives == pytest.approx(plan(1, **explicit).sample(9.0).derivatives)
    assert plan(2).duration < 0.9 * plan(1).duration
    assert mission(WEST, WEST, planner={"method": "rtd"}).planner.blend == "quintic"
    assert mission(WEST, WEST, airspace={"ceiling": 2}).ground.takeoff_height == 1


def test_a_cruise_keeps_the_limits_of_a_swarm_that_moves_turns_and_spins():
    formations = [
        {"shape": "ring", "count": 5, "center": [0, 0, 9], "velocity": [2, 0, 0], "heading": 90},
        {"shape": "line", "velocity": [0, 3, 0], "hold": 2, "match": "order"},
        {"shape": "disk", "hold": 9, "spin": 120, "heading": -60},
    ]
    plan = plan_mission(
        parse_mission({"version": 2, "vehicle": "x500", "ground": {}, "formations": formations})
    )
    assert_safe(plan, samples=9001)
    times = np.linspace(0, plan.duration, 9001)
    assert np.degrees(np.abs(np.diff(plan.heading(times))).max() / times[1]) <= 60.001


@pytest.mark.parametrize("seed", range(14))
def test_any_pairing_of_tight_formations_is_certified_in_open_space(seed):
    """Lattices and lines have every neighbour at the least distance, and some lie on the floor's limit."""
    random = np.random.default_rng(seed)
    counts, downwash = random.permutation([[3, 3, 2], [6, 3, 1], [18, 1, 1]][seed % 3]), random.choice([1, 2])
    lattice = 1.58 * np.indices(counts).reshape(3, -1).T * [1, 1, downwash] + [0, 0, 0.4]
    goals = lattice if seed % 2 else scattered(random, 18, 1.58, 0.4) * [1, 1, downwash]
    goals = random.permutation(goals)
    points = assert_safe(plan_mission(mission(lattice, goals, safety={"downwash": downwash})), samples=2001)
    assert points[0] == pytest.approx(lattice) and points[-1] == pytest.approx(goals)


def test_open_space_has_a_way_even_if_the_optimiser_finds_none(monkeypatch):
    monkeypatch.setattr(searched.Optimiser, "rounds", lambda *_: iter(()))
    line = np.outer(np.arange(5), [1.58, 0, 0]) + np.array([0, 0, 0.4])
    plan = plan_mission(mission(line, line[::-1]))
    assert plan.segments[0].path.method == "spread out" and assert_safe(plan)[-1] == pytest.approx(line[::-1])


def test_vehicles_go_round_obstacles_and_land_on_their_own_pads(tmp_path):
    planned = swap(ground={"pads": SIDES[:, :2], "land_on": "own"})
    plan = plan_mission(planned)
    points = assert_safe(plan, FOREST, samples=9001)
    assert points[-1] == pytest.approx(points[0]) and plan.ends_on_ground
    save_plan(plan, tmp_path / "plan.npz")
    for again in (load_plan(tmp_path / "plan.npz"), plan_mission(planned)):
        assert (
            again.certified and (again.sample(np.linspace(0, plan.duration, 9001)).position == points).all()
        )


def test_a_stored_pace_that_turns_back_is_refused(tmp_path):
    with np.load(io.BytesIO(plan_bytes(plan_mission(swap())))) as stored:
        arrays = dict(stored)
    arrays["pace_0"][9] = 1.5
    np.savez(tmp_path / "plan.npz", **arrays)
    with pytest.raises(InputError, match="does not rise"):
        load_plan(tmp_path / "plan.npz")


def test_the_optimiser_finds_a_way_where_swell_has_no_room():
    start, goals = np.array([[[0, 0, 3], [1.6, 0, 3]], [[0.8, -0.8, 3], [0.8, 0.8, 3]]])
    start, goals = (np.vstack([pair, [[-2, 0, 3], [9, 0, 3]]]) for pair in (start, goals))
    airspace = {"floor": 2.6, "ceiling": 3.4, "fence": {"min": [-2.5, -1.5], "max": [9.5, 1.5]}}
    with pytest.raises(UnsafePlanError, match="fence"):
        plan_mission(mission(start, goals, "any", airspace=airspace, planner={"method": "assignment"}))
    plan = plan_mission(mission(start, goals, "any", airspace=airspace))
    assert (np.abs(assert_safe(plan)[..., :2] - [3.5, 0]) <= [5.6001, 1.1001]).all()
    assert plan.segments[0].path.method == "optimised"


def test_paths_stay_inside_a_polygon_that_is_not_convex():
    points = assert_safe(
        plan_mission(mission(WEST, SIDES[3:], "any", airspace={"fence": {"polygon": HORSESHOE}}))
    )
    rim = 0.399 * np.column_stack([np.cos(angles := np.arange(32) * np.pi / 16), np.sin(angles)])
    assert Outline(HORSESHOE).contains_points((points[..., None, :2] + rim).reshape(-1, 2)).all()


@pytest.mark.parametrize("seed", range(5))
def test_the_distance_along_a_line_is_that_of_brute_force(seed):
    random = np.random.default_rng(seed)
    tilted = {
        "box": {"center": [2, -6, 4], "size": [5, 0.2, 2], "rotate": random.uniform(-90, 90, 3).tolist()}
    }
    starts, ends = random.uniform(-12, 12, (2, 200, 3))
    along = np.linspace(starts, ends, 4001)
    brute = np.min([distances(along, one).min(axis=0) for one in (*FOREST, tilted)], axis=0)
    found = clearances(Airspace(obstacles=[*FOREST, tilted]).solids, starts, ends)
    assert (
        np.maximum(found, 0) == pytest.approx(np.maximum(brute, 0), abs=5e-3)
        and (found <= brute + 1e-9).all()
    )


@pytest.mark.parametrize(
    "airspace",
    [
        {"obstacles": [{"box": {"center": [4001, 0, 5], "size": [0.01, 9, 9]}}]},
        {
            "fence": {
                "polygon": [[-9, -9], [9009, -9], [9009, 9], [4001.1, 9], [4001, -1], [4000.9, 9], [-9, 9]]
            }
        },
    ],
)
def test_a_thin_wall_between_two_samples_fails_the_certificate(airspace):
    plan = plan_mission(mission([[0, 0, 5]], [[9000, 0, 5]]))
    assert plan.certified and not replace(plan, airspace=Airspace(**airspace)).certified


def test_a_thin_wall_between_two_frames_fails_the_flight():
    plan = plan_mission(
        mission(
            [[0, 0, 5]],
            [[0, 9, 5]],
            safety={"delta": 50, "epsilon": 0.1},
            formations=[[[0, 0, 60]], [[0, 9, 60]]],
        )
    )
    wall = Airspace(obstacles=[{"box": {"center": [0.3, 0, 60], "size": [0.01, 9, 9]}}])
    monitor, times = Monitor(replace(plan, airspace=wall)), 0.02 * np.arange(6)
    positions = np.outer(times, [30, 0, 0]) + np.array([0, 0, 60])
    monitor.add(Samples(np.zeros(6, int), times, positions, np.tile([30.0, 0, 0], (6, 1)), np.ones(6, bool)))
    assert monitor.finish(0.1).broken == {"obstacle"}


def test_a_vehicle_that_is_pushed_at_an_obstacle_fails_and_the_swarm_aborts(tmp_path):
    ring = [
        {"sphere": {"center": [2 * np.cos(a), 2 * np.sin(a), 5], "radius": 1.2}}
        for a in np.arange(8) * np.pi / 4
    ]
    faults = {"incidents": [{"kind": "push", "at": 1, "size": 0.6}]}
    pushed = mission(
        [[0, 0, 5]],
        [[0, 0, 5]],
        airspace={"obstacles": ring},
        faults=faults,
        planner={"duration": 3},
        reactions={"tracking": "warn"},
    )
    summary = run_mission(pushed, out=tmp_path).summary
    least = min(distances(load_run(tmp_path).truth.positions, one).min() for one in ring)
    for judged in (summary, analyze(tmp_path, delta=3).summary):
        entry = next(one for one in judged["bounds"] if one["kind"] == "obstacle")
        assert entry["status"] == "broken" and entry["worst"] == pytest.approx(least, abs=1e-3)
    assert any(event["hazard"] == "obstacle" for event in summary["events"]) and "abort" in str(
        summary["reasons"]
    )


@pytest.mark.parametrize("commands", [[(9, "pause"), (17, "resume")], [(10, "abort")], [(11, "land")]])
def test_pause_and_the_ways_down_keep_clear_of_obstacles(commands, tmp_path):
    controls, planned = Controls(), swap(ground={"pads": SIDES[:, :2]})
    summary = run_mission(
        planned, out=tmp_path, observers=[Script(controls, *commands)], controls=controls
    ).summary
    told = load_run(tmp_path).planned.positions
    assert summary["violations"] == [] and summary["verdict"] == (
        "pass" if len(commands) == 2 else "incomplete"
    )
    assert min(pdist(frame).min() for frame in told) >= 1.58 - 1e-6 and told[-1, :, 2].max() < 1e-6
    assert all(distances(told, one).min() >= 0.79 - 1e-4 for one in FOREST)


@pytest.mark.parametrize(
    ("format", "name"),
    [("csv", "a.csv"), ("skyc", "a.skyc"), ("skybrush-csv", "a.zip"), ("crazyswarm", "b.zip")],
)
def test_such_paths_export(format, name, tmp_path):
    summary = export_mission(
        swap(ground={"pads": SIDES[:, :2], "land_on": "own"}), format, tmp_path / name
    ).summary
    assert summary["verdict"] == "pass", summary["reasons"]
    show = read_show(tmp_path / name)
    played = show.positions(np.linspace(0, show.duration, 2001))
    assert min(distances(played, one).min() for one in FOREST) >= 0.79 - 1e-4
    assert min(pdist(frame).min() for frame in played) >= 1.58 - 1e-6
    assert format != "crazyswarm" or np.diff(show.first).max() <= 31


def test_an_export_that_cuts_a_corner_through_an_obstacle_is_not_written(tmp_path):
    alone = mission(WEST[1:2], SIDES[4:5], airspace={"ceiling": 7, "obstacles": [WALL]})
    summary = export_mission(alone, "skybrush-csv", tmp_path / "a.zip", rate=0.05).summary
    assert [one["kind"] for one in summary["violations"]] == ["obstacle"] and not (
        tmp_path / "a.zip"
    ).exists()


def test_a_refusal_tells_no_way_from_none_found_and_names_vehicles_and_place():
    def refusal(gap, count=1, **sections):
        walls = [
            {"box": {"center": [0, side * (5 + gap / 2), 5], "size": [30 if count > 1 else 1, 10, 10]}}
            for side in (-1, 1)
        ]
        airspace = {
            "floor": 2.6,
            "ceiling": 3.4,
            "fence": {"min": [-11, -6], "max": [11, 6]},
            "obstacles": walls,
        }
        ends = SIDES[[1, 4]]
        with pytest.raises(UnsafePlanError) as caught:
            plan_mission(mission(ends[:count], ends[::-1][:count], airspace=airspace, **sections))
        return str(caught.value)

    assert (
        "there is no way, since vehicle 1 is cut off between [-9.0, 0.0, 3.0] and [9.0, 0.0, 3.0]"
        in refusal(0.5)
    )
    corridor = refusal(2, count=2)
    assert "though there may be some: vehicle" in corridor and "[-9.0, 0.0, 3.0]" in corridor
    assert "within the 'search_time' of 1e-06 s" in refusal(2, count=2, planner={"search_time": 1e-6})


@pytest.mark.parametrize(
    ("airspace", "words"),
    [
        ({"fence": {"polygon": [[0, 0], [9, 9], [9, 0], [0, 9]]}}, "without crossing itself"),
        ({"fence": {"polygon": HORSESHOE, "radius": 3}}, "or a 'polygon'"),
        ({"obstacles": [WALL | FOREST[1]]}, r"obstacles\[1\]: an obstacle is one"),
        ({"obstacles": [{"box": {"center": [0, 0, 0], "size": [1, 0, 1]}}]}, r"size\[2\]"),
    ],
)
def test_a_bad_airspace_is_named(airspace, words):
    with pytest.raises(InputError, match=words):
        swap(airspace=airspace)


def test_a_formation_too_near_an_obstacle_is_refused_by_name():
    with pytest.raises(
        UnsafePlanError, match=r'point 2 .* not δ \+ ε = 0.79 m clear of obstacle 1 \("oak"\)'
    ):
        plan_mission(
            swap(airspace={"obstacles": [{"name": "oak", "sphere": {"center": [-10, 0, 3], "radius": 0.3}}]})
        )


@pytest.mark.parametrize(
    ("agents", "boxes", "level", "longest"),
    [
        ("forest", "forest_10", True, 15.8),
        ("maze_dense", "maze_dense_1", False, 51.2),
        ("maze_dense", "maze_dense_1", True, 51.2),
        ("random_60", None, False, 10),
        ("circle_20", None, False, 20),
    ],
)
def test_the_fields_own_benchmarks(agents, boxes, level, longest):
    file = boxes and sample_file(f"lsc/{boxes}.csv")
    plan = plan_mission(lsc_mission(sample_file(f"lsc/{agents}.json"), file, level=level))
    rows = np.loadtxt(file, delimiter=",") if file else ()
    points = assert_safe(plan, [{"box": {"center": row[:3], "size": row[3:]}} for row in rows])
    flown, direct = (np.linalg.norm(np.diff(one, axis=0), axis=2).sum() for one in (points, points[[0, -1]]))
    assert plan.duration < longest and (boxes or flown < 1.1 * direct)


def test_a_world_that_was_not_read_whole_is_not_exported(write, tmp_path):
    write(
        '<sdf version="1.9"><world name="w"><include><uri>model://absent</uri></include></world></sdf>',
        "w.sdf",
    )
    summary = export_mission(
        swap(simulator={"world": str(tmp_path / "w.sdf")}), "csv", tmp_path / "a.csv"
    ).summary
    assert (
        summary["verdict"] == "incomplete"
        and "absent" in summary["reasons"][0]
        and not (tmp_path / "a.csv").exists()
    )


def test_a_swarm_that_coasts_through_a_wall_is_refused():
    formations = [[[0, 0, 5]], {"points": [[10, 0, 5]], "velocity": [3, 0, 0]}]
    wall = {"box": {"center": [17, 0, 5], "size": [1, 9, 10]}}
    with pytest.raises(UnsafePlanError, match=r"flies on while it settles.*obstacle"):
        plan_mission(swap(formations=formations, airspace={"obstacles": [wall]}))


def test_a_run_is_judged_no_further_than_its_plan_was_certified(tmp_path):
    formations = [[[0, 0, 5]], {"points": [[60, 0, 5]], "velocity": [8, 0, 0]}]
    fence = {"fence": {"min": [-5, -5], "max": [100.2, 5]}}
    fast = swap(formations=formations, airspace=fence, vehicle="paper", planner={"duration": 12.02})
    assert run_mission(fast, out=tmp_path).summary["verdict"] == "pass"


def test_goals_that_are_free_are_taken_on_each_side_of_a_wall():
    airspace = {"ceiling": 10, "fence": {"min": [-5, -5], "max": [5, 25]}}
    airspace["obstacles"] = [{"box": {"center": [0, 10, 5], "size": [0.2, 40, 12]}}]
    plan = plan_mission(mission([[-1, 0, 5], [1, 20, 5]], [[1, 0, 5], [-1, 20, 5]], "any", airspace=airspace))
    assert assert_safe(plan, airspace["obstacles"])[-1] == pytest.approx(np.array([[-1, 20, 5], [1, 0, 5]]))


def test_a_tight_grid_on_one_level_can_reverse_its_order():
    grid = 1.6 * np.indices((4, 4, 1)).reshape(3, -1).T + np.array([0, 0, 3])
    plan = plan_mission(mission(grid, grid[::-1], airspace={"floor": 2.6, "ceiling": 3.4}))
    assert assert_safe(plan)[-1] == pytest.approx(grid[::-1])


def test_a_vehicle_above_a_roof_lands_beside_it(tmp_path):
    shed, controls = {"box": {"center": [0, 0, 1.5], "size": [8, 8, 3]}}, Controls()
    hovering = mission([[0, 0, 5]], [[0, 0, 5]], airspace={"obstacles": [shed]}, planner={"duration": 9})
    run_mission(hovering, out=tmp_path, observers=[Script(controls, (1, "land"))], controls=controls)
    flown = load_run(tmp_path).flown.positions
    assert flown[-1, 0, 2] < 0.05 and distances(flown, shed).min() > 0.39


def test_the_least_duration_can_also_be_given():
    cube = 1.6 * np.indices((2, 2, 3)).reshape(3, -1).T + np.array([0, 0, 5])
    sheet = 1.6 * np.indices((6, 1, 2)).reshape(3, -1).T + np.array([0, 0, 12])
    least = plan_mission(mission(cube, sheet, "any")).duration
    assert plan_mission(mission(cube, sheet, "any", planner={"duration": least})).duration == least
