"""Other tools' trajectory files: read, checked, written and flown."""

import json
import math
import re
import zipfile

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from support import brute_separation, mission_of, sample_file

from swarm_rtd import (
    BackendOptions,
    InputError,
    UnsafePlanError,
    analyze,
    export_mission,
    load_mission,
    load_plan,
    plan_mission,
    read_show,
    run_mission,
)
from swarm_rtd.formats.archive import zipped
from swarm_rtd.formats.shows.show import Show, Track
from swarm_rtd.planning.certificate.tracks import show_separation

HEADER = "Time [msec],x [m],y [m],z [m],Red,Green,Blue"
OUTPUTS = {"csv": "a.csv", "skybrush-csv": "a.zip", "skyc": "a.skyc", "crazyswarm": "a"}


def skyc(*trajectories, **limits):
    drones = [{"type": "generic", "settings": {"trajectory": {"version": 1} | t}} for t in trajectories]
    return json.dumps({"version": 1, "settings": {"validation": limits}, "swarm": {"drones": drones}})


@pytest.mark.parametrize(
    ("name", "vehicles", "duration", "closest", "time"),
    [("crazyswarm/swap6v", 6, 4.25, 0.305, 2.32), ("skybrush/demo.skyc", 20, 184.4, 3.776, 12.4)],
)
def test_real_files_give_their_known_values(name, vehicles, duration, closest, time):
    summary = analyze([sample_file(name)], epsilon=0.1).summary
    assert (summary["vehicles"], summary["duration_s"]) == (vehicles, pytest.approx(duration, abs=0.05))
    assert summary["min_separation_m"] == pytest.approx(closest, abs=0.001)
    assert summary["min_separation_time_s"] == pytest.approx(time, abs=0.02)
    assert (
        ("minDistance is 5 m" in "".join(summary["reasons"]))
        == (summary["verdict"] == "fail")
        == ("skyc" in name)
    )


def test_real_waypoints_are_met_each_at_its_own_time():
    path = sample_file("crazyswarm/waypoints.csv")
    show = read_show([path])
    assert show.vehicles == 3
    for number, *point, time in np.loadtxt(path, delimiter=",", skiprows=1):
        assert show.positions(np.array([time]))[0, int(number) - 1] == pytest.approx(point)


@given(st.integers(0, 2**32 - 1), st.integers(1, 7))
def test_the_shows_certificate_agrees_with_brute_force(seed, degree):
    random, times, tracks, played = np.random.default_rng(seed), np.linspace(0, 3, 3001), {}, []
    for name in "abcdefg":
        edges = np.cumsum(random.uniform(0.3, 0.75, 4))
        chain = random.normal([0, 0, 30], 4, 3) + random.normal(0, 0.4, (3 * degree + 1, 3)).cumsum(axis=0)
        tracks[name] = Track(edges, np.array([chain[k * degree : (k + 1) * degree + 1] for k in range(3)]))
        along = np.interp(times, edges, range(4))
        piece = np.minimum(along.astype(int), 2)
        s = (along - piece)[:, None]
        played.append(
            sum(
                math.comb(degree, k) * s**k * (1 - s) ** (degree - k) * chain[piece * degree + k]
                for k in range(degree + 1)
            )
        )
    brute = brute_separation(np.stack(played, axis=1))
    assert brute - 0.01 <= show_separation(Show.of(tracks)).air.value <= brute + 1e-9


def test_a_near_miss_between_two_samples_at_4_hz_is_found(cli, write):
    """Also: a Mac's extra entries, names in natural order, a missing header, CRLF, and tracks of unequal length."""
    files = {
        "show/Drone 10.csv": f"{HEADER}\r\n0,-1,0,5,0,0,0\r\n250,1,0,5,0,0,0\r\n",
        "show/Drone 2.csv": "0,1,0.1,5\n250,-1,0.1,5\n500,-3,0.1,5\n",
        "show/Drone 1.csv": "Time_msec,x,y,z\n0,9,9,5\n",
        "__MACOSX/show/._Drone 2.csv": "\0\5\26\7",
    }
    result = cli("analyze", write(zipped(files), "show.zip"), "--json", "--out", "out")
    summary = result.summary
    assert (result.returncode, summary["verdict"], summary["min_separation_vehicles"]) == (1, "fail", [2, 3])
    assert (summary["min_separation_m"], summary["min_separation_time_s"]) == pytest.approx(
        (0.1, 0.125), abs=1e-5
    )


def test_each_vehicles_own_take_off_time_counts(write):
    across = {"points": [[0, [-5, 0, 5], []], [4, [5, 0, 5], []]]}
    along = {"points": [[0, [0, -5, 5], []], [4, [0, 5, 5], [[0, 0, 5]]]]}
    assert analyze([write(skyc(across, along), "a.json")]).summary["min_separation_m"] < 1e-4
    assert analyze([write(skyc(across, along | {"takeoffTime": 4}), "b.json")]).summary[
        "min_separation_m"
    ] == pytest.approx(5)


def test_ground_and_air_are_reported_apart(write):
    first = {"points": [[0, [0, 0, 0], []], [2, [0, 0, 0], []], [6, [-3, 0, 4], []]]}
    second = {"points": [[0, [1, 0, 0], []], [2, [3, 0, 0], []], [6, [3, 0, 4], []]]}
    summary = analyze([write(skyc(first, second, minDistance=2.5), "a.json")]).summary
    assert (summary["verdict"], summary["min_ground_separation_m"], summary["min_separation_m"]) == (
        "pass",
        1,
        3,
    )


@pytest.mark.parametrize(
    ("key", "value"), [("maxAltitude", 8.0), ("maxVelocityXY", 2.5), ("maxVelocityZ", 3.0)]
)
def test_the_files_own_limits_are_checked(write, key, value):
    """The arc peaks at 8 m between its two points."""
    arc = {"points": [[0, [0, 0, 5], []], [4, [10, 0, 5], [[5, 0, 11]]]]}
    verdicts = [
        analyze([write(skyc(arc, **{key: limit}), "a.json")]).summary["verdict"]
        for limit in (value - 0.01, value + 0.01)
    ]
    assert verdicts == ["fail", "pass"]


def test_a_jump_between_pieces_is_reported_and_is_no_pass(write):
    rows = [[1, x, *[0] * 15, 1, *[0] * 15] for x in (0, 0.5)]
    summary = analyze([write("\n".join(",".join(map(str, row)) + "," for row in rows), "pp1.csv")]).summary
    assert (summary["verdict"], summary["jumps"]) == (
        "incomplete",
        [{"vehicle": 1, "time_s": 1, "distance_m": 0.5}],
    )


@pytest.fixture(scope="module")
def tight():
    cube = {"shape": "cuboid", "counts": [2, 2, 2], "spacing": 1.25, "center": [0, 0, 6], "hold": 1}
    return mission_of(cube, {"shape": "ring", "spacing": 1.25, "center": [3, 0, 5]}, ground={}, name="=1+1")


@pytest.mark.parametrize("format", OUTPUTS)
def test_each_format_survives_a_round_trip_and_is_certified_as_played(tight, tmp_path, format):
    out = tmp_path / OUTPUTS[format]
    exported = export_mission(tight, format, out)
    assert exported.exit_status == 0, exported.summary["reasons"]
    show = read_show([out])
    positions = show.positions(np.linspace(0, show.duration, 3001))
    assert 1.18 <= exported.summary["min_separation_m"] <= brute_separation(positions) + 1e-9
    assert exported.summary["max_deviation_m"] < (0.04 if format == "skybrush-csv" else 0.005)
    assert positions[0] == pytest.approx(plan_mission(tight).sample(0.0).position, abs=1e-5)
    assert analyze([out], delta=0.19, epsilon=0.4).summary["verdict"] == "pass"
    with pytest.raises(InputError, match="will not be overwritten"):
        export_mission(tight, format, out)


def test_written_files_mean_what_their_descriptions_say(tmp_path):
    mission = mission_of([[1, 2, 3], [5, 2, 3]], [[1, 8, 4], [5, 8, 4]], planner={"duration": 7.13})
    plan = plan_mission(mission)
    for format, name in OUTPUTS.items():
        export_mission(mission, format, tmp_path / name, rate=4 if format == "skyc" else None)

    assert (tmp_path / "a.csv").read_text().startswith("t,id,x,y,z,vx,vy,vz,ax,ay,az\n")
    table = np.loadtxt(tmp_path / "a.csv", delimiter=",", skiprows=1).reshape(-1, 2, 11)
    assert (table[0, 0, 0], table[-1, 0, 0], table[0, :, 1].tolist()) == (0, 7.13, [1, 2])
    assert np.array_equal(table[..., 2:], plan.sample(table[:, 0, 0]).derivatives[:, :, :3].reshape(-1, 2, 9))

    with zipfile.ZipFile(tmp_path / "a.zip") as archive:
        assert archive.namelist() == ["Drone 1.csv", "Drone 2.csv"]
        lines = archive.read("Drone 2.csv").decode("ascii").splitlines()
    assert (lines[:2], lines[-1]) == ([HEADER, "0,5.0,2.0,3.0,255,255,255"], "7130,5.0,8.0,4.0,255,255,255")

    with zipfile.ZipFile(tmp_path / "a.skyc") as archive:
        drone = json.loads(archive.read("show.json"))["swarm"]["drones"][0]["settings"]
        points = json.loads(archive.read(drone["trajectory"]["$ref"].strip("./#")))["points"]
    (before, start, _), (after, end, (first, second)) = points[9:11]
    assert np.dot([1, 3, 3, 1], [start, first, second, end]) / 8 == pytest.approx(
        plan.sample((before + after) / 2).position[0], abs=1e-4
    )

    pieces = np.loadtxt(tmp_path / "a/pp2.csv", delimiter=",", skiprows=1)
    assert 2 <= len(pieces) <= 31 and pieces.shape[1] == 33
    position = pieces[9, 1:25].reshape(3, 8) @ 0.1 ** np.arange(8)
    assert position == pytest.approx(plan.sample(pieces[:9, 0].sum() + 0.1).position[1], abs=1e-6)


def test_a_file_that_would_cut_corners_is_not_written(cli, write, tight, tmp_path):
    result = cli("export", write(tight.text), "--format", "skybrush-csv", "--rate", 0.1, "--out", "a.zip")
    assert result.returncode == 1 and "Raise --rate" in result.stderr
    assert not (tmp_path / "a.zip").exists()


@pytest.mark.parametrize("backend", ["model", pytest.param("emulated", marks=pytest.mark.real_time)])
def test_a_mission_flies_a_file(write, tmp_path, backend):
    mission = mission_of(
        [[0, 0, 3], [4, 0, 3], [8, 0, 3]], [[2, 3, 4], [4, 6, 3], [6, 3, 3]], planner={"duration": 9}
    )
    export_mission(mission, "skybrush-csv", tmp_path / "show")
    flying = load_mission(write("version: 1\ntrajectory: show\n"))
    outcome = run_mission(flying, BackendOptions(backend=backend, speed=4), out=tmp_path / "run")
    assert outcome.exit_status == 0, outcome.summary["reasons"]
    (move,) = outcome.summary["transitions"]
    flown = (
        load_plan(tmp_path / "run/plan.npz").sample(move["start_s"] + 0.5 + np.linspace(0, 9, 50)).position
    )
    tracks = [int(name.removesuffix(".csv").rpartition(" ")[2]) - 1 for name in move["tracks"]]
    assert flown == pytest.approx(
        plan_mission(mission).sample(np.linspace(0, 9, 50)).position[:, tracks], abs=0.02
    )

    with pytest.raises(UnsafePlanError, match="larger 'stretch'"):
        plan_mission(load_mission(write("version: 1\ntrajectory: {file: show, stretch: 0.2}\n")))


def test_a_file_whose_vehicles_meet_is_not_flown(write):
    write(
        skyc(*({"points": [[0, [x, 0, 5], []], [20, [-x, 0.5 * (x > 0), 5], []]]} for x in (-5, 5))), "a.json"
    )
    with pytest.raises(UnsafePlanError, match=r"imported show: at .* vehicles 1 and 2"):
        plan_mission(load_mission(write("version: 1\ntrajectory: a.json\n")))


@pytest.mark.parametrize(
    ("name", "content", "words"),
    [
        ("a.csv", f"{HEADER}\n0,0,0,0\n0,1,0,0\n", "line 3: the time"),
        ("a.csv", "t,id,x,y,z\n0,1,0,nan,0\n", "line 2: y is 'nan'"),
        ("a.zip", "not a zip", "not a sound zip"),
        ("a.zip", zipped({"notes.txt": "hello"}), "holds no CSV"),
        ("a.json", "{\n[", "line 2: not valid JSON"),
        ("a.json", skyc({"points": [[0, [0, 0], []]]}), "drone 1"),
        (
            "a.skyc",
            zipped({"show.json": skyc({"$ref": "../outside.json"})}),
            "not to a file in the same archive",
        ),
    ],
)
def test_a_bad_file_is_named_with_place_and_cause(write, name, content, words):
    with pytest.raises(InputError, match=words):
        read_show([write(content, name)])


def test_the_stretch_that_a_refusal_offers_works(write):
    write(skyc({"points": [[0, [0, 0, 5], []], [4, [20, 0, 5], []]]}), "a.json")

    def attempt(stretch):
        text = f"version: 1\nvehicle: x500\ntrajectory: {{file: a.json, stretch: {stretch}}}\n"
        return plan_mission(load_mission(write(text)))

    with pytest.raises(UnsafePlanError) as raised:
        attempt(1)
    offered = float(re.search(r"at least (\d+\.\d+)", str(raised.value))[1])
    with pytest.raises(UnsafePlanError):
        attempt(0.98 * offered)
    assert attempt(offered).certified
