"""A world's obstacles and doubts, on their way to each verdict."""

import shutil
from xml.etree import ElementTree

import pytest
from support import ROOT, mission_of, mission_text

from px4_sitl import World
from px4_sitl.notice import announced
from swarm_rtd import (
    BackendOptions,
    InputError,
    SurroundingsError,
    analyze,
    certify_mission,
    load_mission,
    load_run,
    run_campaign,
    run_mission,
)
from swarm_rtd.backends.px4.attach import attached
from swarm_rtd.backends.worlds import announced_scenery, in_its_world
from swarm_rtd.formats.worlds.stock import stock_worlds
from swarm_rtd.mission.scenery import read_scenery

MOVE = [[0, 0, 3]], [[1, 0, 3]]
YARD = """<sdf version="1.9"><world name="w"><actor name="walker"/><model name="ball"><static>true</static>
<pose>0 9 3 0 0 0</pose><link name="l"><visual name="v"><geometry><sphere/></geometry></visual></link></model>
</world></sdf>"""
OWN = [
    {
        "box": {"center": [9, 0, 5], "size": [4, 2, 1], "rotate": [10, 20, 30]},
        "name": '</model> & "a::b"\x07',
    },
    {"cylinder": {"center": [20, 5], "radius": 1, "height": 15, "base": 2}},
    {"sphere": {"center": [0, 0, 30], "radius": 2}},
]
ORIGIN = {"latitude": 47.0, "longitude": 8.0, "altitude": 400.0}


@pytest.fixture
def in_yard(write):
    write(YARD, "yard.sdf")
    return lambda ignore=(), **sections: load_mission(
        write(mission_text(*MOVE, simulator={"world": "yard.sdf", "ignore": ignore}, **sections))
    )


def test_a_doubt_keeps_every_verdict_from_passing(in_yard, tmp_path):
    mission = in_yard(["walk"], faults={"wind": {"speed": 0.01}})
    outcomes = [
        certify_mission(mission),
        run_mission(mission, out=tmp_path / "run"),
        run_campaign(mission, 1, workers=1, out=tmp_path / "campaign"),
    ]
    (tmp_path / "yard.sdf").unlink()
    zipped = shutil.make_archive(tmp_path / "zipped", "zip", tmp_path, "run")
    for outcome in (*outcomes, analyze(tmp_path / "run"), analyze(zipped)):
        assert (outcome.summary["verdict"], outcome.exit_status) == ("incomplete", 1)
        assert "'walker' in the world is not checked" in outcome.summary["reasons"][-1]
    for stored in (load_run(tmp_path / "run").mission, load_run(zipped).mission):
        assert (stored.airspace, stored.doubts, stored.own_obstacles) == (
            mission.airspace,
            mission.doubts,
            (),
        )


def test_an_acknowledged_doubt_is_a_note_and_obstacles_stay(in_yard, tmp_path):
    mission = in_yard(["walker", "ball"])
    for outcome in (certify_mission(mission), run_mission(mission, out=tmp_path / "run")):
        assert outcome.summary["verdict"] == "pass"
        assert any("allows: 'walker'" in note for note in outcome.summary["notes"])
    assert [one.name for one in mission.airspace.obstacles] == ["ball::l::v"]


def test_a_goal_inside_a_worlds_wall_is_refused_on_the_model():
    mission = mission_of([[-3, 7, 3]], [[0, 7, 3]], simulator={"world": "obstacles"})
    assert certify_mission(mission).summary["verdict"] == "fail"


def test_a_missing_world_is_an_error_only_for_gazebo():
    mission = mission_of(*MOVE, simulator={"world": "absent.sdf"})
    summary = certify_mission(mission).summary
    assert summary["verdict"] == "pass" and "'absent.sdf' was not found" in summary["notes"][0]
    with pytest.raises(InputError, match=r"absent\.sdf: cannot be read"):
        run_mission(mission, BackendOptions(backend="gazebo"))


def test_a_missions_obstacles_stand_in_the_world_once(in_yard, write, tmp_path):
    mission = in_yard(vehicle="x500", airspace={"obstacles": OWN})
    own = [one.model_dump(exclude_none=True) for one in mission.own_obstacles]
    text = World("yard.sdf", tmp_path).populated([], (0, 0, 0), 1, motion_capture=False, obstacles=own)
    ball, box, cylinder, _ = ElementTree.fromstring(text).findall("world/model")
    assert box.get("name") == 'mission_obstacle_1 </model> & "a__b"?'
    assert list(map(float, cylinder.findtext("pose").split())) == pytest.approx([20, 5, 9.727, 0, 0, 0])
    assert [part.tag for part in box.find("link")] == ["collision", "visual"] and ball.get("name") == "ball"
    again = read_scenery(write(text, "swarm.sdf"), x500=True).obstacles
    assert {one.shape for one in again} == {one.shape for one in mission.airspace.obstacles}
    assert mission.in_world(stock_worlds()["open_field"]).airspace.obstacles == mission.own_obstacles


@pytest.mark.parametrize("way", [{"port": 15999}, {"connect": ["udpin://127.0.0.1:15999"]}])
def test_attach_learns_what_stands_in_the_swarms_world(in_yard, way):
    standing, options = in_yard(airspace={"obstacles": OWN}), BackendOptions(backend="attach", **way)
    with announced(15999, {"origin": ORIGIN, "scenery": announced_scenery(standing)}):
        assert in_its_world(standing, options) is standing
        learned = in_its_world(mission_of(*MOVE), options)
        assert (learned.airspace, learned.doubts) == (standing.airspace, standing.doubts)
        with pytest.raises(InputError, match="misplaced"):
            in_its_world(mission_of(*MOVE, origin=ORIGIN | {"latitude": 47.001}), options)
        with pytest.raises(SurroundingsError, match="came up after"):
            attached(mission_of(*MOVE), None, BackendOptions(backend="attach", port=15999))


def test_the_example_has_the_stock_worlds_obstacles_and_no_doubt():
    mission = load_mission(ROOT / "examples/gazebo_obstacles.yaml")
    assert (mission.vehicles, len(mission.airspace.obstacles), mission.doubts) == (6, 9, ())
