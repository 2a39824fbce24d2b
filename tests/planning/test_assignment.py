"""The promise: two formations that are legal by themselves can be joined."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.optimize import linear_sum_assignment
from scipy.spatial.distance import cdist, pdist
from scipy.spatial.transform import Rotation
from support import brute_separation, mission_of, mission_text, plan_of

from swarm_rtd.planning.certificate.pairs import closest_approach
from swarm_rtd.planning.paths.assignment import assignment_path, near_optimal_order
from swarm_rtd.planning.paths.path import Path

KINDS = ("lattice", "plane", "line", "shell", "cloud")
CUBOID_TO_DISK = (
    {"shape": "cuboid", "counts": [5, 4, 3], "spacing": 2, "center": [0, 0, 30]},
    {"shape": "disk", "spacing": 2},
)


def legal(points, spacing, downwash=1.0):
    points = points * spacing / pdist(points / [1, 1, downwash]).min()
    return points - points.mean(axis=0)


def formation(random, kind, count):
    if kind in ("shell", "cloud"):
        points = random.normal(size=(count, 3))
        return points / np.linalg.norm(points, axis=1, keepdims=True) if kind == "shell" else points
    dimensions = {"lattice": 3, "plane": 2, "line": 1}[kind]
    side = int(np.ceil(count ** (1 / dimensions) - 1e-9))
    cells = np.indices((side,) * dimensions).reshape(dimensions, -1).T[:count]
    points = np.pad(cells, ((0, 0), (0, 3 - dimensions))).astype(float)
    return Rotation.from_quat(random.normal(size=4)).apply(points) if random.random() < 0.7 else points


@settings(max_examples=120)
@given(
    st.integers(0, 2**32 - 1),
    st.integers(2, 70),
    st.sampled_from(KINDS),
    st.sampled_from((*KINDS, "mirrored", "identical", "nested")),
    st.sampled_from([1.0, 2.0]),
)
def test_any_two_legal_formations_join(seed, count, first, second, downwash):
    random = np.random.default_rng(seed)
    start = legal(formation(random, first, count), 1.001, downwash)
    related = {"mirrored": start * [-1, 1, 1], "identical": start, "nested": start * 2.5}
    goals = related[second] if second in related else legal(formation(random, second, count), 1.001, downwash)
    path = assignment_path(start, random.permutation(goals), 1.0, downwash)
    brute = brute_separation(path.offsets(sigma) / [1, 1, downwash] for sigma in np.linspace(0, 1, 301))
    assert 1 - 1e-9 <= path.clearance(downwash).distance <= brute + 1e-9
    assert path.offsets(0.0) == pytest.approx(start)
    assert cdist(path.offsets(1.0), goals).min(axis=0) == pytest.approx(0, abs=1e-6)


@pytest.mark.parametrize(
    ("first", "second"), [("lattice", "plane"), ("plane", "plane"), ("lattice", "lattice")]
)
def test_a_swarm_that_is_assigned_in_blocks_joins_too(first, second):
    random = np.random.default_rng(3)
    start, goals = (legal(formation(random, kind, 900), 1.001) for kind in (first, second))
    path = assignment_path(start, goals, 1.0)
    brute = brute_separation(path.offsets(sigma) for sigma in np.linspace(0, 1, 101))
    assert 1 - 1e-9 <= path.closest.distance <= brute + 1e-9
    assert cdist(path.offsets(1.0), goals).min(axis=0) == pytest.approx(0, abs=1e-6)
    costs = cdist(start, goals, "sqeuclidean")
    assert (
        costs[np.arange(900), near_optimal_order(start, goals)].sum()
        <= 1.05 * costs[linear_sum_assignment(costs)].sum()
    )


def test_the_index_of_a_large_swarm_loses_no_pair():
    random = np.random.default_rng(0)
    coefficients = random.normal(0, 40, (3, 400, 3))
    alone = min(
        closest_approach(coefficients[:, [i, j]]).distance for i in range(12) for j in range(i + 1, 400)
    )
    found = closest_approach(coefficients)
    assert found.distance <= alone
    assert found.distance <= brute_separation(
        Path("", coefficients).offsets(s) for s in np.linspace(0, 1, 1001)
    )
    assert found.distance == pytest.approx(closest_approach(coefficients[:, list(found.pair)]).distance)


def test_the_tight_cuboid_to_disk_passes_on_paths_near_the_shortest_with_the_least_swell():
    plan = plan_of(*CUBOID_TO_DISK, safety={"delta": 0.19, "epsilon": 0.76})
    path, positions = plan.segments[0].path, plan.sample(np.linspace(0, plan.duration, 1001)).position
    assert (path.method, plan.certified) == ("assignment", True)
    assert "rtd would bring two vehicles within 0.5" in plan.segments[0].why
    assert brute_separation(positions) >= 1.9

    start, goals = (formation.offsets for formation in mission_of(*CUBOID_TO_DISK).formations)
    straight = cdist(start, goals)[linear_sum_assignment(cdist(start, goals, "sqeuclidean"))].sum()
    assert np.linalg.norm(np.diff(positions, axis=0), axis=2).sum() <= 1.35 * straight

    a, b, k = path.offsets(0.0), path.offsets(1.0), path.swell - 0.02
    assert (
        brute_separation(
            (1 - s) * (1 + k * s) * a + s * (1 + k * (1 - s)) * b for s in np.linspace(0, 1, 1001)
        )
        < 1.9
    )


def test_auto_takes_the_quicker_method_and_says_so():
    wide = [entry | {"spacing": 12} for entry in CUBOID_TO_DISK]
    durations = {
        method: plan_of(*wide, planner={"method": method}).duration for method in ("rtd", "assignment")
    }
    plan = plan_of(*wide)
    assert plan.duration == min(durations.values()) < max(durations.values())
    assert all(f"{duration:g} s" in plan.segments[0].why for duration in durations.values())


def test_an_epsilon_that_the_formations_break_exits_1_and_names_the_pair(cli, write):
    result = cli(
        "plan",
        write(mission_text([[0, 0, 9], [5, 0, 9], [7, 0, 9]], {"shape": "ring"}, safety={"epsilon": 1})),
        "--json",
    )
    assert (result.returncode, result.summary["min_separation_vehicles"]) == (1, [2, 3])
    assert "points 2 and 3 are 2.000 m apart" in result.stderr
