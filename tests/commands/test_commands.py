"""The command line and the run folder, as a user or a script meets them."""

import json
import os
import pty
import struct
import subprocess
import sys

import numpy as np
import pytest
from mcap.reader import make_reader
from support import EXAMPLES, mission_text

from swarm_rtd import InputError, analyze, export_mission, load_mission, load_plan

SMALL = [[0, 0, 5], [3, 0, 5]], [[0, 2, 6], [3, 2, 6]]
TIGHT = (
    {"shape": "cuboid", "counts": [5, 4, 3], "spacing": 2, "center": [0, 0, 20]},
    {"shape": "disk", "spacing": 2},
)


@pytest.mark.parametrize(("example", "vehicles"), [("cuboid_to_disk.yaml", 60), ("a_to_i.yaml", 20)])
def test_the_papers_examples_pass_within_its_bounds(cli, tmp_path, example, vehicles):
    result = cli("run", EXAMPLES / example, "--out", "out", "--json")
    summary = result.summary
    assert (result.returncode, summary["verdict"], summary["vehicles"]) == (0, "pass", vehicles)
    assert 0 < summary["max_tracking_error_m"] <= 0.19
    assert 202.176 < summary["max_rotor_speed_rad_s"] <= 215
    (transition,) = summary["transitions"]
    assert transition["method"] == "rtd"
    assert transition["min_separation_m"] >= transition["theorem1_bound_m"] >= 1.18
    assert summary["min_separation_m"] == pytest.approx(
        transition["min_separation_m"], abs=2 * summary["max_tracking_error_m"]
    )
    assert summary == json.loads((tmp_path / "out/summary.json").read_text())


def test_the_example_of_other_dynamics_runs():
    output = subprocess.run(
        [sys.executable, EXAMPLES / "own_dynamics.py"], capture_output=True, text=True, check=True
    ).stdout
    still, windy = (float(line.split()[-2]) for line in output.splitlines()[:2])
    assert windy > 3 * still


def test_the_run_folder_holds_the_evidence(cli, write, tmp_path):
    write("x,y,z\n0,0,5\n3,0,5\n", "start.csv")
    path = write(mission_text({"file": "start.csv"}, SMALL[1], name="<script>alert(1)</script>/../x"))
    summary = cli("run", path, "--json").summary
    (folder,) = (tmp_path / "runs").iterdir()
    assert (folder / "mission.yaml").read_text() == path.read_text()
    assert (folder / "inputs/1-start.csv").read_text() == (tmp_path / "start.csv").read_text()
    assert json.loads((folder / "run.json").read_text())["versions"]["numpy"] == np.__version__
    report = (folder / "report.html").read_text()
    assert "alert(1)" in report and "<script>alert(1)" not in report

    # The recording and the saved plan give the summary's figure again.
    plan, errors = load_plan(folder / "plan.npz"), []
    with (folder / "recording.mcap").open("rb") as file:
        for _, _, message in make_reader(file).iter_messages(topics=["/samples"]):
            (count,) = struct.unpack_from("<I", message.data, 4)
            fields = struct.unpack_from(f"<I{count}II{count}dI4x{3 * count}d", message.data, 4)
            numbers, times = np.array(fields[1 : count + 1]), np.array(fields[count + 2 : 2 * count + 2])
            positions = np.reshape(fields[2 * count + 3 :], (count, 3))
            errors.append(
                np.linalg.norm(positions - plan.sample_each(times, numbers - 1).position, axis=1).max()
            )
    assert max(errors) == pytest.approx(summary["max_tracking_error_m"], abs=1e-9)


def test_an_earlier_run_is_never_overwritten(cli, write, tmp_path):
    path = write(mission_text(*SMALL))
    assert cli("run", path, "--out", ".").returncode == 0
    before = (tmp_path / "summary.json").read_bytes()
    again = cli("run", path, "--out", ".")
    assert again.returncode == 2 and "already holds summary.json" in again.stderr
    assert (tmp_path / "summary.json").read_bytes() == before


def test_plan_certifies_and_writes_nothing(cli, write, tmp_path):
    path = write(mission_text(*SMALL))
    summary = cli("plan", path, "--json").summary
    assert (summary["verdict"], summary["max_tracking_error_m"]) == ("pass", None)
    assert summary["min_separation_m"] == pytest.approx(3)
    assert list(tmp_path.iterdir()) == [path]


@pytest.mark.parametrize(
    ("formations", "planner", "words"),
    [
        (SMALL, {"duration": 1}, "1 s is too short"),
        (TIGHT, {"method": "rtd", "duration": 30}, "m apart, where 2(δ + ε) = 1.18 m is required"),
    ],
)
@pytest.mark.parametrize("command", [["plan"], ["run", "--backend", "emulated"]])
def test_an_unsafe_plan_exits_1_with_the_reason_and_is_not_flown(
    cli, write, tmp_path, command, formations, planner, words
):
    result = cli(*command, write(mission_text(*formations, planner=planner)), "--out", "out", "--json")
    assert (result.returncode, result.summary["verdict"]) == (1, "fail")
    assert words in result.stderr and words in result.summary["reasons"][0]
    assert not {"recording.mcap", "plan.npz"} & {path.name for path in (tmp_path / "out").iterdir()}


def test_bad_input_exits_2(cli, write):
    result = cli("run", write("version: 1\nformation: []\n"), "--json")
    assert (result.returncode, result.summary["verdict"]) == (2, "incomplete")
    assert "mission.yaml, line 2: formation: unknown key; did you mean 'formations'?" in result.stderr
    assert cli("plan", "absent.yaml").returncode == 2


def test_a_single_vehicle_has_no_separation(cli, write):
    summary = cli("run", write(mission_text([[0, 0, 5]], [[2, 0, 5]])), "--json").summary
    assert (summary["verdict"], summary["min_separation_m"]) == ("pass", None)


def test_a_terminal_shows_the_phase_the_progress_and_both_margins(tmp_path):
    ours, theirs = pty.openpty()
    command = [sys.executable, "-m", "swarm_rtd", "run", EXAMPLES / "cuboid_to_disk.yaml"]
    environment = os.environ | {"TERM": "xterm", "COLUMNS": "120", "LINES": "40"}
    shown = b""
    with subprocess.Popen(command, cwd=tmp_path, stdout=subprocess.DEVNULL, stderr=theirs, env=environment):
        os.close(theirs)
        with open(ours, "rb", buffering=0) as screen, pytest.raises(OSError):  # how a closed terminal ends
            while True:
                shown += screen.read(65536)
    for words in (
        "transition: formation 1 to 2",
        "of 50.0 s",
        "δ 0.19, margin +",
        "2ε 0.8, margin +",
        "from above",
    ):
        assert words in shown.decode()


def test_importing_the_package_or_its_command_line_loads_no_heavy_library():
    code = "import sys, swarm_rtd.cli; print({'numpy', 'numba', 'scipy', 'mavsdk', 'pydantic'} & set(sys.modules))"
    assert (
        subprocess.run([sys.executable, "-c", code], capture_output=True, text=True).stdout.strip() == "set()"
    )


def test_a_file_given_to_the_wrong_command_is_named_for_what_it_is(write, tmp_path):
    path = write(mission_text(*SMALL))
    with pytest.raises(InputError, match="looks like a mission"):
        analyze(path)
    with pytest.raises(InputError, match=r"'trajectory: show\.skyc'"):
        load_mission(write(b"PK", "show.skyc"))
    with pytest.raises(InputError, match="would be taken for another format"):
        export_mission(load_mission(path), "skyc", tmp_path / "show.csv")
