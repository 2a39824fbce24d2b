"""What `plan` passes, `run` flies, and what a refusal offers is planned."""

import json
import re
from dataclasses import replace

import numpy as np
import pytest
from scipy.spatial import cKDTree
from support import mission_of, plan_of

from swarm_rtd import (
    UnsafePlanError,
    certify_mission,
    export_mission,
    parse_mission,
    plan_mission,
    run_mission,
)

SIZES = (1, 2, 3, 5, 8, 13, 21, 210, 400)


def random_mission(count, seed):
    random = np.random.default_rng([count, seed])

    def one_of(*choices):
        return choices[random.integers(len(choices))]

    downwash, formations = one_of(1, 1, 2), []
    spacing = 1.7 * downwash
    size = spacing * np.sqrt(count)
    for number in range(one_of(2, 2, 3) if count < 100 else 2):
        formation = {
            "shape": one_of("disk", "sphere", "sphere", "ring" if count < 40 else "disk"),
            "count": count if number == 0 else one_of(count, count, max(1, count * 3 // 4)),
            "spacing": spacing * random.uniform(1, 1.3),
            "center": [*random.uniform(-6, 6, 2), 0.5 * size + random.uniform(4, 9)],
            "rotate": [one_of(0, 0, 25), 0, random.uniform(0, 90)],
            "velocity": one_of([0, 0, 0], [0, 0, 0], [0, 0, 0], random.uniform(-1, 1, 3).tolist()),
        }
        formations.append(formation | one_of({}, {}, {"hold": 2}, {"hold": 6, "spin": 60 / size}))
    walls = {
        "floor": one_of(0, 2),
        "ceiling": 1.1 * size + random.uniform(8, 14),
        "fence": {"radius": 1.6 * size + random.uniform(8, 16)},
    }
    sections = {
        "vehicle": one_of("paper", "x500"),
        "safety": {"downwash": downwash},
        "planner": {"blend": one_of("quintic", "nonic")},
        "airspace": {name: wall for name, wall in walls.items() if random.random() < 0.7},
    }
    return mission_of(*formations, **sections, **one_of({}, {"ground": {}} if count < 100 else {}))


@pytest.mark.parametrize("count", SIZES)
def test_a_mission_that_plan_passes_passes_run_and_brute_force_on_its_export(count, tmp_path):
    missions = (random_mission(count, seed) for seed in range(20))
    mission, planned = next(
        (one, o.summary) for one in missions if (o := certify_mission(one)).exit_status == 0
    )
    flown = run_mission(mission, out=tmp_path / "run").summary
    assert flown["verdict"] == "pass", (mission.text, flown["reasons"])

    assert export_mission(mission, "csv", tmp_path / "a.csv").exit_status == 0, mission.text
    rows = np.loadtxt(tmp_path / "a.csv", delimiter=",", skiprows=1).reshape(-1, count, 11)
    times, frames, safety, space = rows[:, 0, 0], rows[..., 2:5], mission.safety, mission.airspace
    if count > 1:
        squashed = frames / [1, 1, safety.downwash]
        assert (
            min(cKDTree(one).query(one, 2)[0][:, 1].min() for one in squashed)
            >= safety.planned_separation - 1e-6
        )
        least = min(cKDTree(one).query(one, 2)[0][:, 1].min() for one in frames)
        assert least == pytest.approx(planned["min_separation_m"], abs=0.06)
    start = planned["take_off"][0]["duration_s"] if planned["take_off"] else 0
    aloft = frames[(times >= start) & (times <= (planned["landing"] or [{"start_s": np.inf}])[-1]["start_s"])]
    room = safety.delta - 1e-3
    assert (
        space.floor + room <= aloft[..., 2].min() and frames[..., 2].max() <= (space.ceiling or np.inf) - room
    )
    assert not space.fence or np.linalg.norm(frames[..., :2], axis=2).max() <= space.fence.radius - room


def followed(text, refusal):
    """The mission with the first of the refusal's alternatives typed in."""
    keys, offered = json.loads(text), refusal.partition(". Or: ")[0]
    for number, factor in re.findall(r"of formation (\d+) at least ([\d.]+) times", offered):
        keys["formations"][int(number) - 1]["spacing"] *= float(factor)
    for metres, number in re.findall(r"by at least ([\d.]+) m \(formation (\d+)", offered):
        keys["formations"][int(number) - 1]["center"][2] += float(metres)
    for metres in re.findall(r"Raise the ceiling by (?:at least )?([\d.]+) m", offered):
        keys["airspace"]["ceiling"] += float(metres)
    for metres in re.findall(r"Widen the fence by (?:at least )?([\d.]+) m", offered):
        keys["airspace"]["fence"]["radius"] += float(metres)
    for seconds, number in re.findall(r"duration is ([\d.]+) s, for formation \d+ to (\d+)", offered):
        keys["formations"][int(number) - 1]["duration"] = float(seconds)
    for number, seconds in re.findall(r"formation (\d+) a 'duration' of ([\d.]+) s", offered):
        keys["formations"][int(number) - 1]["duration"] = float(seconds)
    return parse_mission(json.dumps(keys))


@pytest.mark.parametrize("seed", range(6))
def test_a_mission_with_several_faults_is_offered_all_that_it_needs(seed):
    random = np.random.default_rng(seed)
    formations = [
        {
            "shape": shape,
            "count": 9,
            "spacing": random.uniform(0.9, 1.4),
            "center": [x, 0, random.uniform(0, 6)],
        }
        for shape, x in (("sphere", 0), ("ring", 7), ("sphere", -3))
    ]
    airspace = {"ceiling": 5, "fence": {"radius": 7}}
    mission = mission_of(*formations, airspace=airspace, planner={"method": "assignment", "duration": 3})
    with pytest.raises(UnsafePlanError, match="and also") as raised:
        plan_mission(mission)
    assert plan_mission(followed(mission.text, str(raised.value))).certified


def test_a_remedy_that_would_not_help_is_not_offered():
    with pytest.raises(UnsafePlanError, match=r"No remedy was found.*rotor speed") as raised:
        plan_of([[0, 0, 9], [1, 0, 9]], [[0, 5, 9], [3, 5, 9]], vehicle={"mass": 0.6})
    assert "times as large" not in str(raised.value)


def test_a_mission_that_a_program_has_changed_gets_no_advice_about_its_text():
    mission = mission_of([[0, 0, 9], [2, 0, 9]], [[0, 5, 9], [3, 5, 9]])
    with pytest.raises(UnsafePlanError, match=r"is required\.$"):
        plan_mission(replace(mission, safety=mission.safety.model_copy(update={"epsilon": 1.0})))
