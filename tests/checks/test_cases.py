"""Inputs that once gave a wrong verdict, each with its right value."""

import json
import re
import shutil
import zipfile
from contextlib import nullcontext
from dataclasses import replace

import numpy as np
import pytest
from support import ROOT, Script, mission_of, plan_of

from swarm_rtd import (
    Controls,
    FeedbackLinearisation,
    InputError,
    Quadcopter,
    UnsafePlanError,
    analyze,
    certify_mission,
    export_mission,
    load_mission,
    load_plan,
    parse_mission,
    plan_mission,
    run_campaign,
    run_mission,
    simulate,
)
from swarm_rtd.formats.points import read_points
from swarm_rtd.formats.shows.track_tables import CRAZYSWARM_COLUMNS
from swarm_rtd.formats.svg.outlines import read_outlines
from swarm_rtd.planning.timing import flyable

VERDICTS, FILES = ROOT / "tests/cases/verdicts", ROOT / "tests/cases/files"


def case(name):
    return load_mission(VERDICTS / f"{name}.yaml")


def edited(name, old, new):
    text = case(name).text
    assert old in text
    return parse_mission(text.replace(old, new), VERDICTS / "edited.yaml")


def broken(summary):
    return {entry["kind"] for entry in summary["bounds"] if entry["status"] == "broken"}


def test_a_true_position_beyond_the_fence_fails_whatever_the_delta(tmp_path):
    run_mission(case("bias_fence"), out=tmp_path)
    summary = analyze(tmp_path, delta=0.76).summary
    assert (summary["verdict"], broken(summary), summary["violations"]) == ("fail", {"fence"}, [])
    assert max(one["depth"] for one in summary["truth"]["violations"]) == pytest.approx(0.24, abs=0.01)


@pytest.mark.parametrize(
    ("name", "wall", "advice", "given"),
    [
        (
            "coast_floor",
            "floor",
            r"Lower the floor by ([\d.]+) m",
            ("floor: 10", lambda by: f"floor: {10 - by}"),
        ),
        (
            "coast_fence_warn",
            "fence",
            r"fence by ([\d.]+) m",
            ("radius: 30", lambda by: f"radius: {30 + by}"),
        ),
    ],
)
def test_a_coast_through_a_wall_is_refused_and_the_advice_flies(name, wall, advice, given, tmp_path):
    summary = run_mission(case(name), out=tmp_path / "refused").summary
    assert (summary["verdict"], broken(summary)) == ("fail", {wall})
    assert [one["kind"] for one in summary["violations"]] == [wall] and "checked_until_s" not in summary
    by = float(re.search(advice, summary["reasons"][0])[1])
    assert run_mission(edited(name, given[0], given[1](by)), out=tmp_path / "flown").exit_status == 0
    assert export_mission(case(name), "csv", tmp_path / "ends_before_the_coast.csv").exit_status == 0


def test_a_low_battery_is_incomplete_though_it_only_warns(tmp_path):
    summary = run_mission(case("battery_warn"), out=tmp_path).summary
    assert summary["verdict"] == "incomplete" and "low battery" in summary["reasons"][0]
    assert analyze(tmp_path).summary["reasons"] == summary["reasons"]


def test_a_vehicle_that_is_no_extreme_is_planned_for_too(tmp_path):
    """The hold is cut to a length at which the swarm is still too large to be flown in fine steps."""
    summary = run_mission(edited("not_an_extreme", "hold: 330", "hold: 60"), out=tmp_path).summary
    assert summary["verdict"] == "pass" and 214 < summary["max_rotor_speed_rad_s"] <= 215


def test_a_large_swarm_stops_within_the_limits_of_all_its_vehicles(tmp_path):
    summary = steered(case("pause_300"), tmp_path, (0.5, "pause"), (12, "resume"))
    assert summary["verdict"] == "pass", summary["reasons"]
    assert any("coming to rest" in event["text"] for event in summary["events"])


def test_a_show_is_not_raised_above_its_own_ceiling(write):
    with pytest.raises(UnsafePlanError, match="maxAltitude of 120 m"):
        plan_mission(case("raised_show"))
    write(
        (VERDICTS / "raised_show.json").read_text().replace('Altitude": 120', 'Altitude": 122'),
        "raised_show.json",
    )
    assert plan_mission(load_mission(write(case("raised_show").text))).airspace.ceiling == 122


def test_plan_and_analyze_refuse_a_show_for_the_same_reasons():
    planned, analysed = certify_mission(case("bad_show")).summary, analyze(VERDICTS / "bad_show.json").summary
    assert planned["verdict"] == analysed["verdict"] == "fail"
    assert broken(planned) == broken(analysed) == {"minDistance", "maxAltitude"}
    assert planned["violations"] == analysed["violations"]


def test_the_swarm_keeps_its_take_off_height_until_it_is_over_the_pads():
    plan = plan_mission(case("dives"))
    between = plan.sample(np.linspace(plan.starts[1], plan.starts[-2], 5000)).position
    assert between[..., 2].min() >= 5 - 1e-4


def test_a_tower_under_a_low_ceiling_keeps_its_take_off_height_too():
    tower = {"shape": "line", "count": 6, "spacing": 1.2, "direction": [0, 0, 1], "center": [0, 0, 5]}
    plan = plan_of(tower, tower, ground={"spacing": 1.2}, airspace={"ceiling": 8.2})
    heights = plan.sample(np.linspace(plan.starts[1], plan.starts[-2], 5000)).position[..., 2]
    assert heights.min() >= 2 - 1e-4 and heights.max() <= 8.01 + 1e-4


def test_a_figure_spins_about_its_own_centre(tmp_path):
    certify_mission(case("spin_with_spares"), out=tmp_path)
    plan = load_plan(tmp_path / "plan.npz")
    hold = plan.sample(np.linspace(plan.starts[-2], plan.duration, 50)).position
    ring = hold[:, np.isclose(np.linalg.norm(hold[0] - [0, 0, 20], axis=1), 12)]
    assert ring.shape[1] == 24 and np.abs(ring.mean(axis=1) - [0, 0, 20]).max() < 1e-6
    assert ring[-1, :, :2] == pytest.approx(-ring[0, :, :2], abs=1e-6)


def test_the_hold_that_a_refusal_offers_works():
    with pytest.raises(UnsafePlanError) as raised:
        plan_mission(case("wrong_advice"))
    offered = re.search(r"least feasible duration is ([\d.]+) s", str(raised.value))[1]
    assert plan_mission(edited("wrong_advice", "hold: 10", f"hold: {offered}")).certified


# The input, its options, the verdict, the vehicles, the least separation, and words among the reasons.
ANALYSED = [
    ("drone_column.csv", {}, "fail", 2, 0, ""),
    ("subfolder", {}, "fail", 3, 0, "Drone 3"),
    ("missing_track", {}, "incomplete", 3, None, "Drone 3"),
    ("cut_track", {}, "incomplete", 2, None, "Drone 2"),
    ("ulog_other_suffix", {}, "fail", 3, 0.3, "v3.ulog"),
    ("ulog_one_bad_stamp", {}, "fail", 2, 0.3, "v2.ulg"),
    ("ulog_boot_time", {"same_frame": True}, "pass", 2, 4.0, ""),
    ("ulog_ros_time_setpoints.ulg", {"delta": 0.5}, "incomplete", 1, None, "on another clock"),
    ("show_zup_forbids.json", {}, "fail", 2, None, "maxVelocityZUp is 2 m/s"),
    ("show_zup_allows.json", {}, "pass", 2, None, ""),
    ("show_xyz_yaw.json", {}, "pass", 2, 2.0, ""),
    ("long_bezier.json", {}, "pass", 2, 3.0, ""),
    ("cs_sequence.zip", {}, "pass", 2, 2.0, ""),
    ("cs_relative", {"epsilon": 0.1, "starts": FILES / "cs_relative_crazyflies.yaml"}, "pass", 2, 2.0, ""),
    ("table_px_py_pz.csv", {"frame": "enu"}, None, 2, 3.0, ""),
    ("table_numpy_header.csv", {"frame": "enu"}, None, 2, 3.0, ""),
]


@pytest.mark.parametrize(("name", "options", "verdict", "vehicles", "least", "words"), ANALYSED)
def test_a_file_gives_its_right_value(name, options, verdict, vehicles, least, words):
    summary = analyze(FILES / name, **options).summary
    assert (summary["verdict"], summary["vehicles"]) == (verdict or summary["verdict"], vehicles), summary[
        "reasons"
    ]
    assert least is None or summary["min_separation_m"] == pytest.approx(least, abs=0.002)
    assert words in " ".join(summary["reasons"])


@pytest.mark.parametrize(
    "name", ["subfolder", "missing_track", "cut_track", "ulog_other_suffix", "cs_sequence"]
)
def test_a_folder_and_its_zip_give_one_answer(name, tmp_path):
    folder = FILES / name
    if not folder.exists():
        zipfile.ZipFile(FILES / f"{name}.zip").extractall(folder := tmp_path / name)
    both = [
        analyze(path).summary for path in (folder, shutil.make_archive(tmp_path / "packed", "zip", folder))
    ]
    for key in ("verdict", "vehicles", "duration_s", "min_separation_m", "violations"):
        assert both[0][key] == both[1][key]
    assert name != "cs_sequence" or both[0]["duration_s"] == 8


def test_every_collision_is_listed_under_the_files_own_ids(tmp_path):
    summary = analyze(FILES / "three_collisions.csv", out=tmp_path).summary
    assert sorted(one["names"] for one in summary["violations"]) == [["0", "1"], ["2", "3"], ["4", "5"]]
    assert sorted(one["vehicles"] for one in summary["violations"]) == [[1, 2], [3, 4], [5, 6]]
    assert '("2" and "3")' in " ".join(summary["reasons"])
    assert len((tmp_path / "tables/violations.csv").read_text().splitlines()) == 4


def test_one_bad_time_stamp_hides_nothing_and_is_named():
    summary = analyze(FILES / "ulog_one_bad_stamp").summary
    assert summary["min_separation_time_s"] == pytest.approx(9.0, abs=0.05)
    assert any("v2.ulg has 1 position" in note for note in summary["notes"])


def test_a_landings_setpoint_below_the_ground_is_no_error():
    summary = analyze(FILES / "ulog_autoland.ulg", delta=0.5).summary
    assert summary["verdict"] == "pass" and summary["max_tracking_error_m"] < 0.03


def test_limits_with_underscores_are_checked():
    summary = analyze(FILES / "show_underscore_limits.json").summary
    assert (summary["verdict"], broken(summary)) == ("fail", {"minDistance", "maxAltitude", "maxVelocityZ"})


def test_a_staggered_take_off_is_not_held_to_the_distance_for_flight():
    summary = analyze(FILES / "show_min_nav_altitude.json").summary
    (own,) = (entry for entry in summary["bounds"] if entry["kind"] == "minDistance")
    assert summary["verdict"] == "pass" and own["worst"] == pytest.approx(5.0)
    assert analyze(FILES / "show_min_nav_altitude.json", epsilon=0.51).summary["verdict"] == "fail"


def test_the_peak_of_a_long_curve_is_exact():
    assert analyze(FILES / "long_bezier.json").summary["max_altitude_m"] == pytest.approx(140, abs=1e-5)


def test_relative_trajectories_get_a_hint():
    summary = analyze(FILES / "cs_relative", epsilon=0.1).summary
    assert summary["verdict"] != "pass" and "--starts" in " ".join(summary["reasons"] + summary["notes"])


@pytest.mark.parametrize("name", ["table_px_py_pz.csv", "table_numpy_header.csv"])
def test_the_frame_of_a_table_is_never_guessed_in_silence(name):
    summary = analyze(FILES / name).summary
    assert summary["min_separation_m"] == pytest.approx(3.0)
    assert "--frame" in " ".join(summary["reasons"] + summary["notes"])


@pytest.mark.parametrize("name", ["points_spaces.txt", "points_named.csv", "points.ply", "points.obj"])
def test_a_file_of_points_is_a_square(name):
    text = f"version: 1\nformations: [{{file: {name}}}, {{file: {name}}}]"
    formation = parse_mission(text, FILES / "mission.yaml").formations[0]
    assert formation.center[2] == 10 and sorted(map(tuple, formation.offsets)) == [
        (x, y, 0) for x in (-1.5, 1.5) for y in (-1.5, 1.5)
    ]


def steered(mission, folder, *commands):
    controls = Controls()
    return run_mission(
        mission, out=folder, observers=[Script(controls, *commands)], controls=controls
    ).summary


def test_a_ramp_that_ends_on_a_setpoint_is_flown_as_it_was_tried(tmp_path):
    line = {"shape": "line", "count": 4, "center": [0, 0, 10]}
    ends = line, line | {"direction": [0, 1, 0], "center": [20, 0, 10]}
    summary = steered(mission_of(*ends, safety={"delta": 0.05}), tmp_path, (8.19, "pause"), (14, "resume"))
    assert summary["verdict"] == "pass", summary["reasons"]


def test_a_swarm_that_was_paused_while_coasting_to_the_fence_resumes_and_ends(tmp_path):
    cruising = {"points": [[6, 0, 4]], "velocity": [2, 0, 0], "duration": 6}
    mission = mission_of([[0, 0, 4]], cruising, airspace={"fence": {"min": [-3, -3], "max": [16.3, 3]}})
    summary = steered(mission, tmp_path, (6.5, "pause"), (17, "resume"), (40, "abort"))
    assert summary["verdict"] == "pass", summary["reasons"]


def test_a_delta_of_zero_is_the_strictest(tmp_path):
    run_mission(mission_of([[0, 0, 4]], [[3, 0, 4]]), out=tmp_path)
    assert broken(analyze(tmp_path, delta=0).summary) == {"tracking"}


def test_the_moves_added_to_a_show_keep_its_speeds(write):
    tracks = [{"version": 1, "points": [[0, [x, 0, 5], []], [10, [x, 2, 5], []]]} for x in (0, 20)]
    drones = [{"settings": {"trajectory": track}} for track in tracks]
    limits = {"maxVelocityXY": 0.5, "maxVelocityZ": 0.4, "minDistance": 5}
    write(
        json.dumps({"version": 1, "settings": {"validation": limits}, "swarm": {"drones": drones}}), "a.json"
    )
    mission = load_mission(write("version: 1\nvehicle: x500\nground: {}\ntrajectory: a.json"))
    plan = plan_mission(mission)
    speeds = plan.sample(np.arange(0, plan.duration, 0.02)).velocity
    assert np.hypot(speeds[..., 0], speeds[..., 1]).max() <= 0.5001 and np.abs(speeds[..., 2]).max() <= 0.4001
    assert "minDistance holds for its show" in certify_mission(mission).summary["notes"][-1]


def show_of(limits, *tracks):
    drones = [{"settings": {"trajectory": {"version": 1, "points": points}}} for points in tracks]
    return json.dumps({"version": 1, "settings": {"validation": limits}, "swarm": {"drones": drones}})


@pytest.mark.parametrize("stops", [0, 1, 10])
def test_a_corner_is_as_sharp_with_stops_of_a_millisecond_in_it(stops, write):
    times = [0, *(5 + n / 1000 for n in range(stops + 1)), 10 + stops / 1000]
    points = [[time, [4 * (0 < time < 9), 0, 5], []] for time in times]
    summary = analyze(write(show_of({"maxAccelerationXY": 4}, points), "a.json")).summary
    assert summary["violations"][0]["worst"] == pytest.approx(1.6 / (0.25 + stops / 1000))


def test_even_acceleration_in_short_straight_pieces_is_no_sharper_than_it_is(write):
    points = [[t, [t**2 if t < 1 else 2 - (2 - t) ** 2, 0, 5], []] for t in (np.arange(51) / 25).tolist()]
    summary = analyze(write(show_of({"maxAccelerationXY": 2.01}, points), "a.json")).summary
    assert summary["verdict"] == "pass"


def test_corners_and_curves_add_up(write):
    """Each piece gains 0.25 m/s, and so does each joint."""
    points, x = [[0, [0, 0, 5], []]], 0.0
    for n in range(8):
        points.append([(n + 1) / 4, [x + n / 8 + 1 / 32, 0, 5], [[x + n / 16, 0, 5]]])
        x = points[-1][1][0]
    points.append([12, [x + 18.75, 0, 5], [[x + 18.75, 0, 5]]])
    summary = analyze(write(show_of({"maxAccelerationXY": 1.6}, points), "a.json")).summary
    assert summary["violations"][0]["worst"] == pytest.approx(2.0)


@pytest.mark.parametrize("controls", [[[0, 0, 10]], [[0, 0, 0]]])
def test_a_track_begins_and_ends_at_rest(controls, write):
    points = [[0, [0, 0, 10], []], [10, [0, 0, 0], controls]]
    summary = analyze(write(show_of({"maxAccelerationZ": 1}, points), "a.json")).summary
    assert [one["worst"] for one in summary["violations"]] == [pytest.approx(8.0)]


@pytest.mark.parametrize("at", range(3))
def test_points_that_share_a_time_are_a_jump(at, write):
    points = [[5 * n, [0, 0, 5], []] for n in range(3)]
    points.insert(at + (at > 0), [5 * at, [0, 0, 500], []])
    assert analyze(write(show_of({"maxAltitude": 50}, points), "a.json")).summary["verdict"] != "pass"


def test_a_vehicle_that_sinks_to_the_ground_does_not_pass(tmp_path):
    hover = {"points": [[0, 0, 0.4]], "hold": 6}
    mission = mission_of(hover, [[0, 0, 0.4]], vehicle="x500", faults={"seed": 4, "mass_error": 0.1})
    summary = run_mission(mission, out=tmp_path).summary
    assert summary["verdict"] == "incomplete" and "on the ground" in summary["reasons"][0]


@pytest.mark.parametrize(("stated", "sound"), [(2, False), (3, True), (4, False)])
def test_faces_do_not_hide_a_wrong_count_of_vertices(stated, sound, write):
    header = f"ply\nformat binary_little_endian 1.0\nelement vertex {stated}\n"
    header += "".join(f"property float {axis}\n" for axis in "xyz")
    header += "element face 1\nproperty list uchar int vertex_indices\nend_header\n"
    body = np.arange(1, 10, dtype="<f4").tobytes() + b"\3" + np.arange(3, dtype="<i4").tobytes()
    files = [write(header.encode() + body, "a.ply")]
    if stated < 4:
        files.append(write("".join(f"v {n} 0 5\n" for n in range(stated)) + "f 1 2 3\n", "a.obj"))
    for file in files:
        with nullcontext() if sound else pytest.raises(InputError):
            assert len(read_points(file)) == 3


def test_many_small_jumps_are_a_doubt_like_one_large_one(write):
    rows = [",".join(map(str, [0.01, 0.009 * n, *[0] * 15, 5, *[0] * 15])) for n in range(200)]
    summary = analyze(write("\n".join([",".join(CRAZYSWARM_COLUMNS), *rows]), "a.csv")).summary
    assert summary["verdict"] == "incomplete" and "within a second" in summary["reasons"][0]


def test_a_row_with_another_delimiter_is_no_comment(write):
    with pytest.raises(InputError, match="line 3"):
        analyze(write("id;t;x;y;z\na;0;0;0;5\n#3,0,10,0,5\n# take 2\na;1;1;0;5\n", "a.csv"))


def test_a_run_folder_is_held_to_the_limits_of_its_show(write, tmp_path):
    tracks = [[[0, [x, 0, 5], []], [4, [x, 0.5, 5], []]] for x in (0, 3)]
    write(show_of({"minDistance": 2.5}, *tracks), "a.json")
    folder = run_mission(load_mission(write("version: 1\ntrajectory: a.json")), out=tmp_path / "run").folder
    (tmp_path / "a.json").unlink()
    assert {one["kind"]: one["status"] for one in analyze(folder).summary["bounds"]}["minDistance"] == "held"
    (folder / "inputs/._1-a.json").write_bytes(b"\0\5\x16\7")
    assert analyze(shutil.make_archive(tmp_path / "run", "zip", folder)).summary["verdict"] == "pass"
    (folder / "inputs/1-a.json").write_text(show_of({}, tracks[0], [[0, [9, 0, 5], []], [4, [9, 0, 5], []]]))
    assert "holds another show" in analyze(folder).summary["reasons"][0]
    (copy := folder / "inputs/1-a.json").write_text(show_of({"minDistance": 5}, *tracks))
    assert broken(summary := analyze(folder).summary) == {"minDistance"} and summary["verdict"] == "fail"
    copy.unlink()
    assert analyze(folder).summary["verdict"] == "incomplete"


def test_a_formation_that_sinks_into_the_floor_is_refused_for_the_floor():
    sinking = {"points": [[0, 0, 0.41]], "velocity": [0, 0, -0.4]}
    with pytest.raises(UnsafePlanError, match=r"within δ of the floor. Raise"):
        plan_of(sinking, [[0, 0, 3]], vehicle="x500")


@pytest.mark.parametrize("method", ["rtd", "assignment"])
def test_long_steps_find_the_peaks_of_fine_ones_whoever_has_them(method, monkeypatch):
    shapes = (
        {"shape": "cuboid", "counts": [7, 6, 6], "spacing": 30},
        {"shape": "line", "spacing": 3, "hold": 9},
    )
    plan = plan_of(*shapes, planner={"method": method}, safety={"delta": 0.1, "epsilon": 0.01})
    fine = simulate(plan, Quadcopter(plan.vehicle), FeedbackLinearisation(plan.vehicle))
    # The calmest vehicles stand in for the extreme ones.
    order = np.argsort(np.ptp(plan.sample(plan.starts).position, axis=0).sum(axis=1))
    monkeypatch.setattr(flyable, "_ALL_FINELY", 0)
    monkeypatch.setattr(flyable, "in_groups", lambda *_: [order[:20], order[20:]])
    for key, peak in (("max_rotor_speed", fine.rotor_speed.max()), ("max_tilt", fine.tilt.max())):
        for excess in (1e-6, -1e-6):
            tight = replace(plan, vehicle=plan.vehicle.model_copy(update={key: peak - excess}))
            assert all(one.met for one in flyable.flown_demands(tight, 1.0)) == (excess < 0)


def test_a_campaigns_line_that_was_judged_without_the_battery_is_flown_again(tmp_path):
    run_campaign(case("battery_warn"), 1, out=tmp_path)
    line = json.loads((journal := tmp_path / "flights.jsonl").read_text())
    del line["worst"]
    journal.write_text(json.dumps(line | {"verdict": "pass"}) + "\n")
    assert run_campaign(case("battery_warn"), 1, out=tmp_path).summary["verdict"] == "incomplete"


ROWS = [f"{time},{time},0,5" for time in range(11)]


@pytest.mark.parametrize(
    ("title", "headings", "cells", "beside"),
    [
        ("", ",Unnamed: 4,Unnamed: 5,Unnamed: 6", ",5,0,5", ""),
        ("", ",east2,north2,up2", ",5,0,5", ""),
        ("", ",lat2,lon2,alt2", ",5,0,5", ""),
        ("", ",other", ',"[5, 0, 5]"', ""),
        ("", ",radius", ",2", ""),
        ("", "\n# min_distance: 5", "", ""),
        ("Minimum distance 5 m\n", "", "", ""),
        ("", "", "", '{"t": {"0": 0.0}, "x": {"0": 5.0}, "y": {"0": 0.0}, "z": {"0": 5.0}}'),
        ("", "", "", '[{"t": 0, "east": 5, "north": 0, "up": 5}]'),
        ("", "", "", "floor: 10"),
        ("", "", "", "min_distance 5"),
    ],
)
def test_what_may_be_another_vehicle_or_a_limit_is_a_doubt(title, headings, cells, beside, tmp_path):
    (track := tmp_path / "a.csv").write_text("\n".join(["t,x,y,z", *ROWS]))
    assert analyze(tmp_path).summary["verdict"] == "pass"
    track.write_text("\n".join([f"{title}t,x,y,z{headings}", *(row + cells for row in ROWS)]))
    if beside:
        (tmp_path / "more").write_text(beside)
    assert analyze(tmp_path).summary["verdict"] == "incomplete"


@pytest.mark.parametrize(
    "hiding",
    [
        "<style>@media screen { .a { display: none } }</style>",
        "<style>rect:not(.b) { opacity: 0 }</style>",
        "<style>.b ~ rect { visibility: hidden }</style>",
        "<style>.a { scale: 0 }</style>",
        '<set href="#a" attributeName="display" to="none"/>',
        "<style>.a { DISPLAY: NONE }</style>",
    ],
)
def test_a_shape_that_only_a_browser_would_hide_gets_no_vehicles(hiding, write):
    squares = '<rect class="b" x="10" width="20" height="20"/><rect id="a" class="a" x="70" width="20" height="20"/>'
    path = write(
        f'<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 -9 100 100">{hiding}{squares}</svg>', "a.svg"
    )
    if "DISPLAY" in hiding:
        assert read_outlines(path)[..., 0].max() == pytest.approx(30)
    else:
        with pytest.raises(InputError, match="only a browser"):
            read_outlines(path)
