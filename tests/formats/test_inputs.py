"""The files that people bring: known by their content, and with every part either used or named."""

import gzip
import io
import json
import os
import pickle
import re
import shutil
import tarfile
import zipfile

import numpy as np
import pytest
from built_shows import (
    PNG,
    SQUARE,
    TIMES,
    as_folder,
    as_zip,
    lane,
    ply,
    polynomials,
    rows,
    samples,
    show_json,
    sound_files,
    trajectory,
)
from support import ROOT, mission_of, mission_text, sample_file

from swarm_rtd import Backend, InputError, analyze, export_mission, load_mission, read_show, run_mission
from swarm_rtd.formats.archive import zipped
from swarm_rtd.formats.points import read_points
from swarm_rtd.formats.shows.skyc_settings import STATED_LIMITS
from swarm_rtd.report.run_folder import RunFolder

CASES = ROOT / "tests/cases/files"
TWO = [[t, n, *lane(n, t)] for t in (0, 6) for n in (1, 2)]
WORKBOOK = zipped({"[Content_Types].xml": "", "xl/workbook.xml": ""})


def at(show, time):
    return np.round(show.positions(np.array([float(time)]))[0], 5).tolist()


@pytest.fixture
def table(write):
    return lambda text, **options: read_show([write(text, "a.csv")], **options)


@pytest.fixture
def beside(tmp_path):
    """Reads three sound tracks with more files, from a folder and from its zip."""

    def read(more, format="skybrush"):
        files = sound_files(format, 3) | more
        folder, archive = (read_show([put(tmp_path / put.__name__, files)]) for put in (as_folder, as_zip))
        assert (folder.labels, folder.notes, folder.doubts) == (archive.labels, archive.notes, archive.doubts)
        return folder

    return read


@pytest.mark.parametrize("name", ["a", "a.csv", "a.json", "a.zip", "a.skyc", "a.ulg", "a.yaml"])
@pytest.mark.parametrize("format", ["table", "json", "skybrush", "skyc"])
def test_a_show_is_known_by_its_content(write, format, name):
    files = sound_files(format)
    path = write(zipped(files) if len(files) > 1 else next(iter(files.values())), name)
    show = load_mission(write(f"version: 1\ntrajectory: {name}\n")).trajectory.show
    assert (at(show, 6), show.doubts) == ([lane(n, 6) for n in (1, 2, 3, 4)], ())
    assert analyze(path).summary["vehicles"] == 4


def test_a_mission_and_its_drawings_are_known_by_their_content(write):
    write('<svg xmlns="http://www.w3.org/2000/svg"><circle cx="9" cy="9" r="5"/></svg>', "logo")
    path = write(mission_text({"shape": "ring", "count": 5}, {"file": "logo"}), "a.csv")
    assert load_mission(path).vehicles == 5
    with pytest.raises(InputError, match="looks like a mission"):
        analyze(path)
    with pytest.raises(InputError, match="is not a mission"):
        load_mission(write(sound_files("json")["a.json"]))


def test_a_pipe_is_read_once():
    reading, writing = os.pipe()
    os.write(writing, sound_files("table")["all.csv"].encode())
    os.close(writing)
    assert analyze(f"/dev/fd/{reading}").summary["vehicles"] == 4
    os.close(reading)


def tar():
    with tarfile.open(fileobj=(buffer := io.BytesIO()), mode="w") as archive:
        archive.addfile(tarfile.TarInfo("a.csv"))
    return buffer.getvalue()


def saved(save):
    save(buffer := io.BytesIO(), np.zeros((4, 3)))
    return buffer.getvalue()


BINARIES = {
    "PNG": PNG,
    "PDF": b"%PDF-1.7\n1 0 obj\n",
    "gzip": gzip.compress(b"t,x,y,z"),
    "tar": tar(),
    "rosbag": b"#ROSBAG V2.0\n\0\0",
    "MCAP": b"\x89MCAP0\r\n\1",
    "npy": saved(np.save),
    "NumPy array": saved(np.savez),
    "pickle": pickle.dumps([1]),
    "xlsx": WORKBOOK,
    "ArduPilot log": b"\xa3\x95\x80\x80YFMT\0",
    "binary file of an unknown kind": bytes(range(1, 256)),
}


@pytest.mark.parametrize("kind", BINARIES)
@pytest.mark.parametrize("read", [analyze, read_points], ids=["tracks", "points"])
def test_a_binary_file_is_called_what_it_is(write, read, kind):
    with pytest.raises(InputError, match=kind) as raised:
        read(write(BINARIES[kind], "a.csv"))
    assert "UTF-8" not in str(raised.value)


def test_zeros_after_the_text_are_shown_at_their_line(table):
    with pytest.raises(InputError, match="line 27: holds NUL bytes"):
        table(samples(1).encode() + bytes(4000))


@pytest.mark.parametrize(
    ("name", "content"),
    [
        ("spares.xlsx", WORKBOOK),
        ("Drone 1.xlsx", WORKBOOK),
        ("more.zip", zipped({"a.csv": samples(9)})),
        ("Drone 4.csv.gz", gzip.compress(samples(4).encode())),
        ("Drone 1.csv.bak", samples(9)),
        ("old/points.csv", "x,y,z\n1,2,3\n"),
        ("notes.txt", "0 1 2 3 4\n1 1 2 3 4\n"),
        ("other.json", sound_files("json")["a.json"]),
        ("spare.json", json.dumps({"version": 1, "trajectory": trajectory(9)})),
        ("settings.yaml", "min_distance: 8\n"),
        ("area.kml", "<kml></kml>"),
        ("crazyflies.yaml", "robots:\n  a: {initial_position: [0, 0, 0]}\n"),
        ("spare.skyc", "version https://git-lfs.github.com/spec/v1\n"),
        ("._Drone 4.csv", b"\0\5\26\7"),
    ],
    ids=lambda value: value if isinstance(value, str) and len(value) < 20 else "",
)
def test_a_file_that_might_hold_a_vehicle_or_a_bound_is_a_doubt(beside, name, content):
    show = beside({name: content})
    (doubt,) = show.doubts
    assert show.vehicles == 3 and f"'{name}'" in doubt


def test_harmless_files_and_columns_are_named_in_one_note(beside):
    more = {
        "README.md": "# Spring show\n\nFlown on 2 May.\nThe columns:\n\nt,x,y,z\n0,1,2,3\n",
        "notes.txt": "time, x, y, z are as Skybrush has them\nAsk Ann.\n",
        "pictures/view.png": PNG,
        "report.pdf": BINARIES["PDF"],
        "Drone 1.csv~": samples(1),
        "mission.yaml": mission_text([[0, 0, 1]], [[0, 0, 2]]),
        ".gitkeep": "",
    }
    show = beside(more | {"._Drone 1.csv": b"\0\5\26\7", ".git/objects/a": bytes(99)})
    assert (show.vehicles, show.doubts) == (3, ())
    assert all(f"'{name}'" in show.notes[-1] for name in (*more, ".git")) and "Mac" in show.notes[-1]
    assert show.lights and "Red" not in show.notes[-1]


def test_labels_are_short_and_unique(beside):
    show = beside({"B/Drone 1.csv": samples(7), "B/Größe.txt": samples(8)})
    assert show.labels == ("B/Drone 1", "Größe", "Drone 1", "Drone 2", "Drone 3")
    assert show.reordered([1, 0, 2, 3, 4]).labels[:2] == ("Größe", "B/Drone 1")


def test_links_are_followed_in_a_folder_and_in_its_zip(tmp_path):
    files = sound_files("skybrush", 1) | {"B/Drone 2.csv": samples(2)}
    links = {"again": "B", "B/up": "..", "Drone 3.csv": "Drone 1.csv", "Drone 4.csv": "../gone.csv"}
    folder = as_folder(tmp_path / "show", files)
    with zipfile.ZipFile(as_zip(tmp_path / "show.zip", files), "a") as archive:
        for name, target in links.items():
            (folder / name).symlink_to(target)
            entry = zipfile.ZipInfo(f"top/{name}")
            entry.external_attr = 0o120777 << 16
            archive.writestr(entry, target)
    for show in (read_show([folder]), read_show([tmp_path / "show.zip"])):
        assert show.labels == ("again/Drone 2", "B/Drone 2", "Drone 1", "Drone 3")
        assert "'Drone 4.csv' is a link that leads nowhere" in show.doubts[0]


def test_a_pipe_or_an_empty_vehicles_folder_among_the_tracks_is_a_doubt(tmp_path):
    folder = as_folder(tmp_path / "show", sound_files("sequences", 2))
    os.mkfifo(folder / "live")
    (folder / "3").mkdir()
    first, second = read_show([folder]).doubts
    assert "'live' is neither" in first and "the folder '3' is named like a vehicle's" in second


@pytest.mark.parametrize(
    ("names", "missing"),
    [
        (["Drone 1", "Drone 2", "Drone 4"], "'Drone 3'"),
        (["d_02", "d_03"], "'d_01'"),
        (["cf0", "cf1", "cf2"], None),
        (["cf5", "cf231"], None),
        (["101", "102"], None),
        (["A/Drone 1", "A/Drone 2", "B/Drone 1", "B/Drone 3"], "'B/Drone 2'"),
        (["uav1/track", "uav3/track"], "'uav2'"),
    ],
)
def test_a_gap_in_the_numbering_is_a_doubt_until_the_count_is_stated(tmp_path, names, missing):
    folder = as_folder(tmp_path / "show", {f"{name}.csv": samples(n) for n, name in enumerate(names)})
    assert re.findall("skips (.*), so", "".join(read_show([folder]).doubts)) == ([missing] if missing else [])
    assert read_show([folder], vehicles=len(names)).doubts == ()


def test_a_track_may_end_early_on_the_ground_or_within_a_step(beside):
    quick = rows("t,x,y,z", ([t / 2, *lane(8, t)] for t in TIMES))
    staggered = rows("t,x,y,z", ([t + 0.3, 0, 50, 5] for t in TIMES[:-1]))
    assert beside({"quick.csv": quick, "staggered.csv": staggered}).doubts == ()


@pytest.mark.parametrize("name", ["crazyswarm/swap6v", "crazyswarm/waypoints.csv", "skybrush/demo.skyc"])
def test_real_files_raise_no_doubt(name):
    assert read_show([sample_file(name)]).doubts == ()


@pytest.mark.parametrize("format", ["csv", "skybrush-csv", "skyc", "crazyswarm"])
def test_our_own_exports_raise_no_doubt(tmp_path, format):
    export_mission(
        mission_of([[0, 0, 3], [4, 0, 3]], [[0, 9, 4], [4, 9, 6]], ground={}), format, tmp_path / "a"
    )
    assert read_show([tmp_path / "a"]).doubts == ()


@pytest.mark.parametrize(
    "header",
    [
        *(
            f"t,{word},x,y,z"
            for word in ("drone", "Vehicle ID", "uav_id", "agent", "robotName", "name", "sysid")
        ),
        "time,id,px,py,pz",
        "timestamp,cf,pos_x,pos_y,pos_z",
        "t,id,pose.position.x [m],pose.position.y [m],pose.position.z [m]",
        "t,id,x_pos,y_pos,z_pos",
    ],
)
def test_columns_are_known_under_their_usual_headings(table, header):
    show = table(rows(header, TWO))
    assert (show.labels, at(show, 6), show.doubts) == (("1", "2"), [lane(1, 6), lane(2, 6)], ())


@pytest.mark.parametrize("delimiter", [" ", ",", "\t"])
@pytest.mark.parametrize("header", ["t id x y z", "t,id,x,y,z", "run 7\nt [s] id x [m] y [m] z [m]"])
def test_numpys_default_output_is_read(tmp_path, header, delimiter):
    np.savetxt(tmp_path / "a.txt", TWO, header=header, delimiter=delimiter, footer="the end")
    show = read_show([tmp_path / "a.txt"])
    assert (show.labels, at(show, 0), show.doubts) == (("1", "2"), [lane(1, 0), lane(2, 0)], ())


@pytest.mark.parametrize(("header", "delimiter"), [(",t,id,x,y,z", ","), ("   t  id  x  y  z", "  ")])
def test_pandas_index_is_named_and_not_read(table, header, delimiter):
    show = table(rows(header, ([index, *row] for index, row in enumerate(TWO)), delimiter))
    assert (at(show, 0), show.doubts) == ([lane(1, 0), lane(2, 0)], ())
    assert "the unnamed column 1" in show.notes[-1]


def test_numbers_among_spaces_are_not_taken_for_skybrushs_milliseconds(table):
    with pytest.raises(InputError, match="seconds or milliseconds"):
        table("0 0 0 5\n20 1 0 5\n")


def test_a_name_column_may_name_a_model_or_waypoints(tmp_path, table):
    files = {f"{n}.csv": rows("t,name,x,y,z", ([t, "x500", *lane(n, t)] for t in TIMES)) for n in (1, 2)}
    assert read_show([as_folder(tmp_path / "show", files)]).labels == ("1", "2")
    show = table(rows("t,name,x,y,z", ([t, f"to {t}", *lane(1, t)] for t in TIMES)))
    assert (show.vehicles, show.doubts) == (1, ())


@pytest.mark.parametrize(
    ("heading", "cell", "shift", "doubted"),
    [
        ("sender", lambda k: k % 2, lambda k: k % 2 / 10, True),
        ("team", lambda k: "ab"[k > 9], lambda k: 9 * (k > 9), True),
        ("max_speed", lambda k: 1, lambda k: 0, True),
        ("phase", lambda k: "ab"[k > 9], lambda k: 0, False),
        ("frame", lambda k: k, lambda k: 0, False),
        ("load", lambda k: 0.5 + k % 2, lambda k: 0, False),
    ],
)
def test_an_unread_column_is_a_doubt_if_it_could_tell_vehicles_apart(table, heading, cell, shift, doubted):
    show = table(rows(f"t,x,y,z,{heading}", ([t, t, shift(k), 5, cell(k)] for k, t in enumerate(TIMES))))
    assert bool(show.doubts) == doubted and f"'{heading}'" in (show.doubts or show.notes)[-1]


@pytest.mark.parametrize(
    ("more", "doubted"),
    [
        *(
            (more, True)
            for more in ("x2,y2,z2", "x.1,y.1,z.1", "drone_a_x,drone_a_y,drone_a_z", "v2_x,v2_y,v2_z")
        ),
        *(
            (more, False)
            for more in ("qx,qy,qz", "vel_x,vel_y,vel_z", "x_err,y_err,z_err", "jx [m/s3],jy [m/s3],jz")
        ),
    ],
)
def test_another_position_in_the_same_row_is_a_doubt(table, more, doubted):
    assert bool(table(f"t,x,y,z,{more}\n0,0,0,5,0,0,5\n").doubts) == doubted


@pytest.mark.parametrize("title", ["# minDistance: 5", "Positions in NED"])
def test_a_title_that_states_a_limit_or_a_frame_is_a_doubt(table, title):
    assert "the title of 'a.csv'" in table(f"{title}\n{samples(1)}").doubts[0]


@pytest.mark.parametrize(
    ("values", "words"),
    [
        ([[0, 0, 0, 5], [1, 300, 0, 5]], "moves at 300 m/s"),
        ([[k / 20, k % 2, 0, 5] for k in range(9)], "accelerates at 400 m/s²"),
        ([[k / 100, (k / 100) ** 2 * 150, 0, 5] for k in range(30)], "accelerates at 300 m/s²"),
        ([[k / 1000, min(k, 50) / 100, 0, 5] for k in range(99)], None),
    ],
)
def test_motion_that_no_vehicle_could_make_is_a_doubt(table, values, words):
    found = re.findall(r"'a\.csv' (.*) at [\d.]+ s", "".join(table(rows("t,x,y,z", values)).doubts))
    assert found == ([words] if words else [])


def test_the_frame_is_never_guessed_silently(table, write):
    text = "t,px,py,pz\n0,1,2,-3\n"
    assumed, stated = table(text), table(text, frame="ned")
    assert at(assumed, 0) == [[1, 2, -3]] and "--frame ned" in assumed.doubts[0]
    assert (at(stated, 0), stated.doubts) == ([[2, 1, 3]], ()) and "north, east and down" in stated.notes[0]
    flown = load_mission(write("version: 1\ntrajectory: {file: a.csv, frame: ned}\n")).trajectory.show
    assert at(flown, 0) == [[2, 1, 3]]
    assert "taken as east, north and up" in table(text.replace("-", "")).notes[0]
    with pytest.raises(InputError, match="go with tables"):
        table(sound_files("json")["a.json"], frame="ned")


@pytest.mark.parametrize(
    ("page", "spellings", "vehicles"),
    [
        ("utf-8", ["Zoë 1", " Zoe\u0308\xa01 ", "Zoë  1\u200b"], 1),
        ("cp1252", ["Zoë", "Zoë\xa0", " Zoë"], 1),
        ("utf-8", ["7", "7.0", "7.0e+00", "７"], 1),
        ("utf-8", ["a", "A", "1.1", "1.10"], 4),
        ("utf-8", ["9007199254740992.0", "9007199254740993.0"], 2),
        ("cp1251", ["Дрон", "Трон", "Дрон "], 2),
        ("cp866", ["Дрон", "Дрона"], 2),
        ("cp932", ["機あ", "機い"], 2),
    ],
)
def test_names_neither_merge_nor_split(table, page, spellings, vehicles):
    text = rows("t,id,x,y,z", ([time, name, 0, 0, 5] for time, name in enumerate(spellings)))
    assert len(set(table(text.encode(page)).labels)) == vehicles


@pytest.mark.parametrize("cell", ["NaN", "n/a", "#DIV/0!"])
def test_a_missing_id_is_not_taken_for_a_name(table, cell):
    with pytest.raises(InputError, match=r"line 3: id is .* names no vehicle"):
        table(f"t,id,x,y,z\n0,1,0,0,5\n1,{cell},0,0,5\n")


def test_times_with_thousands_points_do_not_pass_for_milliseconds(table):
    with pytest.raises(InputError, match="could have a decimal mark or a thousands mark"):
        table("Time [msec];x [m];y [m];z [m]\n0;0;0;5\n1.000;2;0;5\n")


def test_a_name_that_is_far_too_long_is_cut_in_the_message(tmp_path):
    with pytest.raises(InputError, match="cannot be read") as raised:
        read_show([tmp_path / ("9" * 5000)])
    assert len(str(raised.value)) < 600


def test_a_files_name_in_a_code_page_can_be_printed(tmp_path):
    folder = as_folder(tmp_path / "show", {os.fsdecode("Zoë.csv".encode("cp1252")): samples(1)})
    assert read_show([folder]).labels == ("Zoë",)


def compiled(*drones, **settings):
    return show_json(
        [{"trajectory": trajectory(n)} | own for n, own in enumerate(drones or [{}])], **settings
    )


def test_all_of_skybrushs_limits_are_read_in_both_spellings(table):
    limits = {name: float(value) for value, name in enumerate(STATED_LIMITS, 1)}
    snake = {re.sub("(XY|[A-Z])", r"_\1", name).lower(): value for name, value in limits.items()}
    assert len(limits) == 10 and {"max_velocity_z_up", "max_acceleration_xy"} <= snake.keys()
    for stated in (limits, snake, limits | snake):
        show = table(compiled(validation=stated))
        assert (show.limits, show.doubts) == (limits, ())
    with pytest.raises(InputError, match="minDistance is 1, but min_distance is 2"):
        table(compiled(validation=limits | {"min_distance": 2}))


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (compiled(validation={"maxJerk": 1}), "'maxJerk' in settings.validation"),
        (compiled(geofence={"version": 1, "polygons": [{"points": [[0, 0, 0]]}]}), "has a geofence"),
        (compiled(geofence={"version": 1, "polygons": []}), None),
        (compiled(Validation={"minDistance": 1}), "'settings.Validation'"),
        (compiled({"safety": {"max_altitude": 1}}), "'drones.settings.safety'"),
        (compiled({"trajectory": trajectory(0) | {"takeoff_time": 3}}), "'trajectory.takeoff_time'"),
        (compiled({"landAt": [30, 0, 0]}), "ends 18.0 m from its landAt"),
        (compiled({"yawControl": {"autoYaw": True}}, validation={"maxYawRate": 9}), "autoYaw"),
        (compiled({"yawControl": {"autoYaw": True}, "lights": {"data": "AA=="}}, venue="park"), None),
    ],
    ids=lambda value: value if value and len(value) < 40 else "",
)
def test_what_a_show_states_and_is_not_checked_is_a_doubt(table, text, words):
    assert [words in doubt for doubt in table(text).doubts] == ([True] if words else [])


def test_the_fastest_yaw_is_found_in_points_setpoints_and_polynomials(table):
    eased = {"points": [[0, [0, 9, 5, 0], []], [4, [0, 9, 5, 80], [[0, 9, 5, 0], [0, 9, 5, 80]]]]}
    show = table(compiled({}, {"trajectory": eased}))
    assert show.fastest_yaw == pytest.approx((30, 1, 2)) and at(show, 2)[1] == [0, 9, 5]
    assert show.reordered([1, 0]).fastest_yaw[1] == 0
    turning = {"yawControl": {"version": 1, "setpoints": [[0, 0], [3, 9], [5, -81]]}}
    assert table(compiled(turning, {"trajectory": eased})).fastest_yaw == (45, 0, 3)
    assert table(compiled()).fastest_yaw is None
    assert table(",".join(map(str, [2, *[0] * 25, np.pi, *[0] * 6]))).fastest_yaw[0] == pytest.approx(180)


def test_a_sequence_is_one_vehicle_however_its_files_are_given(tmp_path):
    folder = as_folder(tmp_path / "show", sound_files("sequences", 2))
    for paths in ([folder], sorted(folder.iterdir()), sorted(folder.glob("*/*"))):
        show = read_show(paths)
        assert (show.labels, show.duration, show.doubts) == (("1", "2"), 12, ())
        assert at(show, 9) == [lane(1, 9), lane(2, 9)]
    assert "could be one vehicle's sequence" in read_show([folder / "1"]).doubts[0]


def test_a_sequence_and_a_file_of_the_same_name_do_not_merge(write):
    with pytest.raises(InputError, match="is the name of two vehicles"):
        read_show([write(zipped(sound_files("sequences", 2) | {"1": polynomials(9)}), "a.zip")])


def test_groups_of_vehicles_are_not_taken_for_sequences(tmp_path):
    groups = {
        f"{group}/{n}.csv": polynomials(n + 2 * k)
        for k, group in enumerate(["left", "right"])
        for n in (1, 2)
    }
    assert read_show([as_folder(tmp_path / "groups", groups)]).vehicles == 4
    either = as_folder(tmp_path / "either", {f"team {k}": v for k, v in sound_files("sequences", 2).items()})
    assert "could be several vehicles" in read_show([either]).doubts[0]
    assert read_show([either], vehicles=2).doubts == ()


def test_relative_tracks_get_a_hint_and_then_their_starts(cli, write, tmp_path):
    assert "look relative" in read_show([CASES / "cs_relative"]).doubts[0]
    starts = CASES / "cs_relative_crazyflies.yaml"
    summary = cli("analyze", CASES / "cs_relative", "--starts", starts, "--frame", "ENU", "--json").summary
    assert (summary["verdict"], summary["min_separation_m"]) == ("pass", pytest.approx(2, abs=1e-3))
    shutil.copytree(CASES / "cs_relative", tmp_path / "show")
    shutil.copy(starts, tmp_path / "show/crazyflies.yaml")
    mission = load_mission(write("version: 1\ntrajectory: {file: show, starts: show/crazyflies.yaml}\n"))
    show = mission.trajectory.show
    assert (at(show, 0), show.doubts) == ([[0, 0, 1], [0, 2, 1]], ()) and "climb 1.00 m first" in show.notes[
        -1
    ]
    assert mission.files == (tmp_path / "show", tmp_path / "show/crazyflies.yaml")


def test_starts_go_by_number_and_a_relative_sequence_goes_on_where_it_was(tmp_path, write):
    files = {f"cf{n}/{k}.csv": polynomials(0, range(2)) for n in (1, 2) for k in (1, 2)}
    folder = as_folder(tmp_path / "show", files)

    def read(*ids):
        robots = [{"id": n, "initialPosition": [0, n, 0]} for n in ids]
        return read_show([folder], starts=write(json.dumps({"crazyflies": robots}), "starts"))

    assert np.array(at(read(2, 1), 4)) == pytest.approx(np.array([[4, 1, 20 / 3], [4, 2, 20 / 3]]), abs=1e-4)
    assert "also lists '3'" in read(1, 2, 3).doubts[0]
    with pytest.raises(InputError, match="has 1 start positions for 2 tracks"):
        read(1)


def test_a_run_folder_keeps_all_that_was_read_of_a_show(tmp_path, write):
    files = {"Drone 1.tsv": samples(1), "B/Drone 2.txt": samples(2), "view.png": PNG}
    folder = as_folder(tmp_path / "show", files)
    (folder / "link").symlink_to(as_folder(tmp_path / "elsewhere", {"Drone 3": samples(3)}))
    mission = load_mission(write("version: 1\ntrajectory: show\n"))
    copy = read_show([RunFolder.create(mission, folder / "run", Backend.MODEL).path / "inputs/1-show"])
    assert copy.labels == mission.trajectory.show.labels == ("Drone 2", "Drone 1", "Drone 3")
    assert read_show([folder]).labels == copy.labels


def test_a_zipped_run_folder_gives_the_folders_answer(tmp_path):
    run_mission(mission_of([[0, 0, 3], [4, 0, 3]], [[0, 1, 3], [4, 1, 3]]), out=tmp_path / "run")
    archive = shutil.make_archive(tmp_path / "zipped", "zip", tmp_path, "run")
    assert analyze(archive).summary == analyze(tmp_path / "run").summary


OBJ = "mtllib a.mtl\nv 0 0 10\nv 3 0 10 1\nvn 0 0 1\nv 0 3 10 1 0 0\nv 3 3 10 # last\n"
POINTS = {
    **{
        name: (CASES / name).read_bytes()
        for name in ("points_spaces.txt", "points_named.csv", "points.ply", "points.obj")
    },
    **{form: ply(SQUARE, form) for form in ("ascii", "binary_little_endian", "binary_big_endian")},
    "a mesh that repeats a corner": ply([*SQUARE, SQUARE[0]], "binary_little_endian", faces=2),
    "PLY from Notepad": ply(SQUARE, faces=1).decode().replace("\n", "\r\n").encode("utf-16"),
    "OBJ": OBJ,
    "pandas without names": rows(",0,1,2", ([n, *point] for n, point in enumerate(SQUARE))),
    "NumPy with a header": rows("# pos_x pos_y pos_z", SQUARE, " "),
    "robots": json.dumps({"robots": {str(p): {"initial_position": p} for p in SQUARE}}),
}


@pytest.mark.parametrize("form", POINTS)
def test_points_are_known_by_their_content(write, form):
    assert read_points(write(POINTS[form], "a.dat")).tolist() == SQUARE


@pytest.mark.parametrize(
    ("content", "words"),
    [
        (ply(SQUARE).replace(b"vertex 4", b"vertex 3"), "more rows than its header says"),
        (ply(SQUARE).replace(b"vertex 4", b"vertex 5"), "fewer rows than its header says"),
        (ply(SQUARE).replace(b"9 3 0", b"9 nan 0"), "line 13: x is 'nan'"),
        (ply(SQUARE).replace(b"vertex 4", b"vertex 999999999999"), "more vertices than the limit"),
        (ply(SQUARE, "binary_big_endian")[:-1], "cut short"),
        (ply(SQUARE, "binary_big_endian").replace(b"vertex 4", b"vertex 3"), "more vertices than its header"),
        (ply([[0, 0, np.inf]], "binary_big_endian"), "vertex 1 is not within"),
        (OBJ.replace("v 3 0 10 1", "v 3 0"), "line 3: expected a vertex"),
        (OBJ.replace("v 3 0 10 1", "V 3 0 10"), "line 3: 'V' is not a statement"),
        ("v 0 0 0\n" * 200_001, "more vertices than the limit"),
        ("0,1,2\n0.5,1.0,2.0\n", "line 1: could be a point, or pandas' names"),
        ("a,0,0,9\nname,x,y,z\nb,3,0,9\n", "line 2: x is 'x'"),
    ],
    ids=lambda value: value if isinstance(value, str) and "\n" not in value else "",
)
def test_points_that_are_wrong_say_why(write, content, words):
    with pytest.raises(InputError, match=words):
        read_points(write(content, "a"))
