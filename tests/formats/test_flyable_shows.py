"""Colours, and what show drones need of an export. The files are played here by the format's description."""

import base64
import json
import math
import zipfile

import numpy as np
import pytest
from support import mission_of, mission_text, sample_file

from swarm_rtd import (
    InputError,
    analyze,
    export_mission,
    load_mission,
    load_plan,
    plan_mission,
    read_show,
    save_plan,
)
from swarm_rtd.formats.shows.light_programs import Player

RED, BLUE, DARK, WHITE = [255, 0, 0], [0, 0, 255], [0, 0, 0], [255, 255, 255]
LINE = [[0, 0, 8], [3, 0, 8], [6, 0, 8]]


def unpacked(path):
    """The show, with each drone's references followed."""
    with zipfile.ZipFile(path) as archive:
        show = json.loads(archive.read("show.json"))
        drones = [drone["settings"] for drone in show["swarm"]["drones"]]
        for drone in drones:
            for key in ("trajectory", "lights"):
                drone[key] = json.loads(archive.read(drone[key]["$ref"].strip("./#")))
    return show, drones


def frames(lights):
    """The colour in every step of 20 ms, for the commands end, wait, set and fade."""
    program, shown, colour = iter(base64.b64decode(lights["data"])), [], np.zeros(3)
    while code := next(program):
        before, colour = colour, colour if code == 2 else np.array([next(program) for _ in "rgb"])
        steps, shift = 0, 0
        for byte in program:
            steps, shift = steps + (byte % 128 << shift), shift + 7
            if byte < 128:
                break
        shown += list(np.linspace({2: colour, 4: colour, 8: before}[code], colour, steps, endpoint=False))
    return np.array(shown)


@pytest.fixture(scope="module")
def coloured():
    return mission_of(
        {"points": LINE, "color": ["red", "#00f", [0, 255, 0]], "hold": 2, "name": "=first"},
        {"points": [[3, 4, 9], [0, 4, 9]], "color": "#ff8000", "at": 21, "hold": 1, "heading": 90},
        version=2,
        vehicle="x500",
        ground={},
        airspace={"ceiling": 30, "fence": {"radius": 30}},
    )


@pytest.fixture(scope="module")
def exported(coloured, tmp_path_factory):
    out = tmp_path_factory.mktemp("show") / "a.skyc"
    return export_mission(coloured, "skyc", out).summary, out, plan_mission(coloured)


def test_colours_go_with_places_fade_between_formations_and_leave_spares_dark(exported, tmp_path):
    save_plan(exported[2], tmp_path / "plan.npz")
    plan = load_plan(tmp_path / "plan.npz")
    (name, reached, left), second = plan.cues
    assert (name, left - reached, second) == ("=first", pytest.approx(2), ("formation 2", 21, 22))
    start, held, halfway, end = plan.colours(np.array([0, left, (left + 21) / 2, 21]))
    assert held[plan.sample(left).position[:, 0].argsort()].tolist() == [RED, BLUE, [0, 255, 0]]
    assert end[plan.sample(21.0).position[:, 1].argsort()].tolist() == [[255, 128, 0], [255, 128, 0], DARK]
    assert np.array_equal(start, held) and halfway == pytest.approx(held / 2 + end / 2, abs=0.51)


def test_a_skyc_has_the_plans_lights_yaw_cues_and_limits(exported):
    summary, out, plan = exported
    show, drones = unpacked(out)
    for number, drone in enumerate(drones):
        shown = frames(drone["lights"])
        assert (
            np.abs(shown - plan.colours(0.02 * np.arange(len(shown)))[:, number]).max() < 2
            and len(shown) > 1100
        )
        times, angles = np.array(drone["yawControl"]["setpoints"]).T
        probes = np.linspace(0, plan.duration, 300)
        assert np.interp(probes, times, angles) == pytest.approx(-np.degrees(plan.heading(probes)), abs=0.5)
    cues = show["settings"]["cues"]["items"]
    assert [cue["name"] for cue in cues] == ["take-off", "=first", "formation 2", "landing"] and cues[2][
        "time"
    ] == 21
    limits = show["settings"]["validation"]
    assert (
        limits["maxAltitude"],
        limits["minNavAltitude"],
        limits["maxVelocityXY"],
        limits["maxYawRate"],
    ) == (30, 2.5, 5, 60)
    assert summary["flyable"] and summary["notes"] == [
        "Not in the file, since skyc cannot hold them: the mission's fence."
    ]
    assert analyze(out, delta=0.4, epsilon=0.39).summary["verdict"] == "pass"


def test_every_take_off_is_found_on_a_straight_piece_and_no_millisecond_is_lost(exported):
    for drone in unpacked(exported[1])[1]:
        points = drone["trajectory"]["points"]
        for scale in np.linspace(0.9, 1.1, 21):
            crossing = next(n for n, point in enumerate(points) if scale * point[1][2] >= 2.5)
            assert not any(controls for _, _, controls in points[: crossing + 1])
        assert all(point[1][:2] == drone["home"][:2] for point in points[:20] if point[1][2] < 2.5)
        lengths = np.diff([point[0] for point in points]).tolist()
        assert sum(math.floor(round(length, 3) * 1000) for length in lengths) == round(1000 * points[-1][0])


@pytest.mark.parametrize("format", ["skyc", "skybrush-csv"])
def test_colours_come_back_from_a_file_and_go_on_into_a_mission(coloured, exported, write, tmp_path, format):
    plan, times = exported[2], np.arange(0, 30, 0.25)
    export_mission(coloured, format, tmp_path / "a")
    assert np.abs(read_show(tmp_path / "a").lights.at(times) - plan.colours(times).astype(int)).max() <= 1
    if format == "skyc":
        again = plan_mission(load_mission(write("version: 2\ntrajectory: {file: a, stretch: 2}\n")))
        assert (cue := again.cues[2]).name == "formation 2"
        assert again.sample(cue.time).position[:, :2] == pytest.approx(
            plan.sample(21.0).position[:, :2], abs=0.02
        )
        assert np.abs(again.colours(cue.time) - plan.colours(21.0).astype(int)).max() <= 1


def test_twenty_minutes_fit_the_upload(tmp_path):
    rings = (
        {"shape": "ring", "count": 3, "radius": 9, "center": [n % 2 * 40, 0, 9], "hold": 190, "spin": 1800}
        for n in range(6)
    )
    summary = export_mission(
        mission_of(*rings, version=2, vehicle="x500", ground={}), "skyc", tmp_path / "a"
    ).summary
    assert summary["duration_s"] > 1200 and summary["flyable"] and summary["max_deviation_m"] < 0.005
    for drone in unpacked(tmp_path / "a")[1]:
        assert 9 + 21 * len(drone["trajectory"]["points"]) < 65_535 / 2


@pytest.mark.parametrize(
    ("sections", "flyable", "words"),
    [
        ({}, False, "it has no take-off"),
        ({"ground": {}}, True, "goes to 3 m in place of 2 m"),
        ({"ground": {}, "airspace": {"ceiling": 2.4}}, False, "cannot be made higher: the ceiling"),
        ({"ground": {}, "vehicle": "crazyflie", "airspace": {"ceiling": 2.4}}, True, ""),
    ],
)
def test_an_export_says_what_keeps_drones_from_flying_it(tmp_path, sections, flyable, words):
    low = np.array(LINE) - [0, 0, 6]
    summary = export_mission(
        mission_of(low, low + np.array([0, 3, 0]), **sections), "skyc", tmp_path / "a"
    ).summary
    assert (summary["verdict"], summary["flyable"]) == ("pass", flyable) and words in "".join(
        summary["notes"]
    )
    assert (unpacked(tmp_path / "a")[0]["environment"]["type"] == "indoor") == (not words)


def test_it_is_the_file_whose_take_off_is_judged(tmp_path):
    mission = mission_of([[9, 0, 4]], version=2, ground={"center": [0, 0], "takeoff_height": 3})
    summary = export_mission(mission, "skybrush-csv", tmp_path / "a", rate=0.1).summary
    assert not summary["flyable"] and "cut the corner" in summary["notes"][-1]


def test_what_a_format_cannot_hold_is_named(coloured, tmp_path):
    (note,) = export_mission(coloured, "csv", tmp_path / "a.csv").summary["notes"]
    assert "colours, headings, formation names" in note


def test_a_light_program_has_loops_greys_and_waits():
    light = Player(9).play(
        bytes([1, 12, 2, 7, 50, 10, 25, 13, 3, 200, 1, 5, 80, 50, 20, 1, 12, 0, 11, 50, 6, 0, 13])
    )
    greys = {0.5: 255, 1.1: 204, 2.0: 255, 2.9: 51, 3.5: 0, 4.5: 80, 5.2: 115, 6.2: 51, 8.8: 204}
    assert light.at(np.array(list(greys))).tolist() == [[grey] * 3 for grey in greys.values()]


@pytest.mark.parametrize("data", ["DAAN", "BP8=", "Yw==", "DQ==", "A", None])
def test_lights_that_cannot_be_read_are_a_note_and_no_verdict(write, monkeypatch, data):
    monkeypatch.setattr("swarm_rtd.formats.shows.light_programs.MAX_LIGHT_STEPS", 999)
    track = {"version": 1, "points": [[0, [0, 0, 5], []], [4, [1, 0, 5], []]]}
    drone = {"settings": {"trajectory": track, "lights": {"version": 1, "data": data}}}
    summary = analyze(write(json.dumps({"version": 1, "swarm": {"drones": [drone]}}), "a.json")).summary
    assert summary["verdict"] == "pass" and "those of drone 1 cannot be read" in "".join(summary["notes"])


def test_the_lights_and_cues_of_skybrushs_demo():
    show = read_show(sample_file("skybrush/demo.skyc"))
    assert show.lights.at(np.array([0.1, 0.4]))[:, 13].tolist() == [[51, 51, 51], [255, 0, 255]]
    assert show.cues[2][:2] == ("spiral", 12)


@pytest.mark.parametrize(
    "table",
    [
        "Name,x_m,y_m,z_m,Red,Green,Blue\na,0,0,5,255,0,0\nb,3,0,5,0,0,255\n",
        "x,y,z,r,g,b\n0,0,5,1,0,0\n3,0,5,0,0,1\n",
        "a,0,0,5,255,0,0\nb,3,0,5,0,0,255\n",
        "B;G;R;x;y;z\n0,0;0,0;1,0;0;0;5\n1,0;0,0;0,0;3;0;5\n",
        "x,y,z,colour\n0,0,5,#f00\n3,0,5, Blue\n",
    ],
)
def test_a_table_of_points_gives_its_colours_unless_the_mission_does(write, table):
    write(table, "a.csv")
    mission = load_mission(write(mission_text({"file": "a.csv"}, {"file": "a.csv", "color": "white"})))
    assert [one.colours.tolist() for one in mission.formations] == [[RED, BLUE], [WHITE, WHITE]]


def test_a_bad_colour_in_a_table_is_an_error_unless_the_mission_opened_before(write):
    write("x,y,z,red,green,blue\n0,0,5,1,2,3\n3,0,5,0,300,0\n", "a.csv")
    with pytest.raises(InputError, match=r"a\.csv, line 3: green is '300'"):
        load_mission(write(mission_text({"file": "a.csv"}, ground={}, version=2)))
    assert "line 3: green" in load_mission(write(mission_text({"file": "a.csv"}, ground={}))).notes[0]


@pytest.mark.parametrize(
    ("colour", "words"),
    [
        ("#ff8000", "in quotes"),
        ("ornage", "did you mean 'orange'"),
        ("[1, 0.5, 0]", "255, 128, 0"),
        ("[red, red]", "2 colours for 3"),
    ],
)
def test_a_bad_colour_is_explained(write, colour, words):
    with pytest.raises(InputError, match=rf"line 5: formations\[1\].color: .*{words}"):
        load_mission(write(f"version: 2\nground:\nformations:\n- points: {LINE}\n  color: {colour}\n"))
