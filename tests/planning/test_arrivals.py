"""`at`, and the smallest missions."""

import re

import numpy as np
import pytest
from support import mission_of

from swarm_rtd import InputError, UnsafePlanError, plan_mission

PAIR = np.array([[0, 0, 6], [3, 0, 6]])


def mission(*entries, **sections):
    formations = (
        {"points": (PAIR + np.array([0, 9 * n, 0])).tolist()} | own for n, own in enumerate(entries)
    )
    return mission_of(*formations, **{"version": 2, "vehicle": "x500", "ground": {}} | sections)


@pytest.mark.parametrize(
    "entries",
    [
        ({"at": 12, "hold": 2}, {}, {"at": 31.337}),
        ({"at": 20, "velocity": [0, 1, 0]}, {"at": 29, "velocity": [0, 1, 0]}),
    ],
)
def test_each_formation_is_reached_at_its_time(entries):
    plan = plan_mission(mission(*entries))
    for n, entry in enumerate(entries):
        if at := entry.get("at"):
            assert np.sort(plan.sample(float(at)).position, axis=0) == pytest.approx(
                PAIR + np.array([0, 9 * n, 0])
            )
            assert np.abs(plan.starts - at).min() < 1e-6 and plan.cues[n].time == pytest.approx(at)


def test_without_ground_time_counts_from_the_first_formation_on_every_backend():
    plan = plan_mission(mission_of(PAIR, {"points": (PAIR + 3).tolist(), "at": 9}), from_ground=True)
    assert plan.cues[0].time > 3 and plan.cues[1].time - plan.cues[0].time == pytest.approx(9)


@pytest.mark.parametrize("at", [1, 14])
def test_a_time_that_is_too_early_is_answered_with_the_earliest(at):
    with pytest.raises(UnsafePlanError, match=f"formation 2 cannot be reached at {at} s") as raised:
        plan_mission(mission({"hold": 5}, {"at": at}))
    earliest = float(re.search(r"'at' of ([\d.]+) s", str(raised.value))[1])
    assert plan_mission(mission({"hold": 5}, {"at": earliest})).certified
    with pytest.raises(UnsafePlanError):
        plan_mission(mission({"hold": 5}, {"at": earliest - 0.2}))


@pytest.mark.parametrize(
    ("entries", "words"),
    [
        (({"at": 5}, {}), "add a 'ground' section"),
        (({}, {"at": 9}, {"at": 9}), "after the 9 s of formation 2"),
        (({}, {"at": 9, "duration": 4}), "cannot go with 'duration'"),
        (({},), "or one and a 'ground' section"),
    ],
)
def test_times_that_contradict_each_other_are_bad_input(entries, words):
    with pytest.raises(InputError, match=words):
        mission_of(*({"points": PAIR.tolist()} | own for own in entries))


def test_one_formation_with_ground_is_a_mission():
    plan = plan_mission(mission({"hold": 3}))
    assert [one.label for one in plan.segments] == [
        "climb",
        "gather",
        "hold formation 1",
        "return",
        "descend",
    ]


def test_a_shape_without_a_place_is_lowered_to_fit_under_the_ceiling():
    ring = {"shape": "ring", "count": 4, "radius": 5, "plane": "xz"}
    plan = plan_mission(mission_of({"shape": "ring", "center": [0, 0, 18]}, ring, airspace={"ceiling": 20}))
    assert plan.sample(plan.duration).position[:, 2].max() == pytest.approx(20 - 0.19)
