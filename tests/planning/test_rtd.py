import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from support import brute_separation, mission_of, scattered

from swarm_rtd.planning.certificate.pairs import closest_approach
from swarm_rtd.planning.paths.assignment import assignment_path
from swarm_rtd.planning.paths.frames import best_frames
from swarm_rtd.planning.paths.rtd import rtd_path

seeds = st.integers(0, 2**32 - 1)


def axes(gamma, mu):
    c1 = [np.cos(gamma) * np.cos(mu), np.cos(gamma) * np.sin(mu), -np.sin(gamma)]
    c3 = [np.sin(gamma) * np.cos(mu), np.sin(gamma) * np.sin(mu), np.cos(gamma)]
    return np.array([c1, [-np.sin(mu), np.cos(mu), 0], c3])


def centred(random, count, **options):
    points = scattered(random, count, **options)
    return points - points.mean(axis=0)


@pytest.mark.parametrize(
    ("points", "gap"),
    [
        (15.0 * np.indices((5, 4, 3)).reshape(3, -1).T, 15 / np.sqrt(154)),
        (np.array([[0, 0, 0], [4, 0, 0], [0, 3, 0], [4, 3, 0.0]]), 6 / np.sqrt(13)),
        (np.array([[0, 0, 0], [0, 0, 2], [0, 0, 5.0]]), 2),
    ],
)
def test_best_gap_matches_the_closed_form(points, gap):
    frames, found = best_frames(points)
    assert found == pytest.approx(gap, abs=1e-7)
    for gamma, mu in frames:
        assert 0 <= gamma < np.pi and 0 <= mu < np.pi
        assert np.diff(np.sort(points @ axes(gamma, mu)[0])).min() == pytest.approx(gap, abs=1e-7)


@pytest.mark.parametrize("seed", range(5))
def test_no_random_direction_beats_the_frame_search(seed):
    random = np.random.default_rng(seed)
    points, directions = scattered(random, 14), random.normal(size=(200_000, 3))
    directions /= np.linalg.norm(directions, axis=1, keepdims=True)
    assert best_frames(points)[1] >= np.diff(np.sort(directions @ points.T)).min(axis=1).max()


def test_the_path_is_the_papers_formula():
    random = np.random.default_rng(1)
    start, goals = centred(random, 9), centred(random, 9)
    path = rtd_path(start, goals)
    before, after = start @ axes(*path.start_angles).T, goals @ axes(*path.end_angles).T
    after = after[after[:, 0].argsort()][before[:, 0].argsort().argsort()]
    betas = [(u - u.min()) / np.ptp(u) for u in (before[:, 0], after[:, 0])]
    for sigma in (0, 0.3, 0.8, 1):

        def mix(a, b, sigma=sigma):
            return (1 - sigma) * np.array(a) + sigma * np.array(b)

        local, beta = mix(before, after), mix(*betas)
        local[:, 0] = (1 - beta) * local[:, 0].min() + beta * local[:, 0].max()
        assert path.offsets(sigma) == pytest.approx(local @ axes(*mix(path.start_angles, path.end_angles)))
    spans = np.ptp(before[:, 0]), np.ptp(after[:, 0])
    assert path.theorem1_bound == pytest.approx(
        min(spans) * min(np.diff(np.sort(beta)).min() for beta in betas)
    )


@given(seeds, st.integers(2, 25))
def test_the_certificate_agrees_with_brute_force_and_is_never_above_it(seed, count):
    random = np.random.default_rng(seed)
    start, goals = centred(random, count), centred(random, count, spacing=random.uniform(0.5, 6))
    for path in (rtd_path(start, goals), assignment_path(start, goals, 1.9)):
        closest = path.closest
        brute = brute_separation(path.offsets(sigma) for sigma in np.linspace(0, 1, 1501))
        assert brute - 2e-3 <= closest.distance <= brute + 1e-9
        first, second = path.offsets(closest.sigma)[list(closest.pair)]
        assert np.linalg.norm(first - second) == pytest.approx(closest.distance)
        assert (path.theorem1_bound or 0) <= closest.distance + 1e-9


@given(seeds)
def test_the_index_loses_no_pair_when_a_few_vehicles_are_far_faster(seed):
    random = np.random.default_rng(seed)
    coefficients = random.normal(0, [[[30]], [[2]], [[2]]], (3, 60, 3))
    coefficients[1:, :4] *= 100
    exact = np.inf
    for first, second in zip(*np.triu_indices(60, 1), strict=True):
        a, b, c = coefficients[:, first] - coefficients[:, second]
        roots = np.roots([2 * c @ c, 3 * b @ c, b @ b + 2 * a @ c, a @ b]).real.clip(0, 1)
        exact = min(exact, *(np.linalg.norm(a + s * b + s * s * c) for s in (0, 1, *roots)))
    assert closest_approach(coefficients).distance == pytest.approx(exact, abs=1e-8)


def test_a_near_miss_narrower_than_any_sampling_is_found():
    coefficients = np.zeros((3, 2, 3))
    coefficients[0, 1], coefficients[1, 1] = [-31_415.9, 0.01, 0], [100_000, 0, 0]
    assert closest_approach(coefficients).distance == pytest.approx(0.01)


def test_the_tight_cuboid_to_disk_has_the_known_bound_and_distance():
    start, end = mission_of(
        {"shape": "cuboid", "counts": [5, 4, 3], "spacing": 2}, {"shape": "disk", "spacing": 2}
    ).formations
    path = rtd_path(start.offsets, end.offsets)
    assert path.theorem1_bound == pytest.approx(0.02, abs=0.005)
    assert path.closest.distance == pytest.approx(0.51, abs=0.005)
