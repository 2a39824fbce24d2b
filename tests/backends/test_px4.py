"""Real PX4, judged by its own logs."""

import subprocess

import numpy as np
import pytest
from pyulog import ULog
from support import EXAMPLES, SWARM_RTD, brute_separation, free_udp_ports, mission_text

from swarm_rtd import analyze, load_mission, load_plan
from swarm_rtd.records.recording import Recording

pytestmark = pytest.mark.px4


def true_positions(path, start, times, origin):
    """From the local ground truth on a sphere: another topic and another projection than the product uses.

    Gazebo's is in the world's frame already, and takes no `origin`.
    """
    data = ULog(str(path), ["vehicle_local_position_groundtruth"]).data_list[0].data
    origin = origin or {"latitude": data["ref_lat"], "longitude": data["ref_lon"]}
    north = data["x"] + np.radians(data["ref_lat"] - origin["latitude"]) * 6371000
    east = data["y"] + np.radians(data["ref_lon"] - origin["longitude"]) * 6371000 * np.cos(
        np.radians(origin["latitude"])
    )
    return np.column_stack(
        [np.interp(times, data["timestamp"] / 1e6 - start, axis) for axis in (east, north, -data["z"])]
    )


@pytest.mark.parametrize(("example", "count"), [("px4_square.yaml", 4), ("px4_twelve.yaml", 12)])
def test_sih_flies_from_take_off_to_disarm(cli, tmp_path, example, count):
    result = cli("run", EXAMPLES / example, "--backend", "sih", "--out", "run with spaces", "--json")
    summary, folder = result.summary, tmp_path / "run with spaces"
    assert (result.returncode, summary["verdict"]) == (0, "pass"), summary["reasons"]
    assert summary["truth"]["verdict"] == "pass"

    logs, starts = sorted(folder.glob("ulog/*.ulg")), summary["clocks"]["starts_s"]
    assert len(logs) == count
    for log in logs:
        status = ULog(str(log), ["vehicle_status"]).data_list[0].data
        armed = status["arming_state"] == 2
        assert armed.any() and not armed[-1]
        assert 14 in status["nav_state"][armed]
        assert not status["failsafe"][armed].any()

    plan, times = load_plan(folder / "plan.npz"), np.arange(0, summary["checked_until_s"], 0.01)
    truth = np.stack(
        [
            true_positions(log, start, times, summary["origin"])
            for log, start in zip(logs, starts, strict=True)
        ],
        1,
    )
    separation = brute_separation(truth[truth[..., 2].max(axis=1) > 0.05])
    tracking = np.linalg.norm(truth - plan.sample(times).position, axis=2).max()
    print(f"separation {separation:.3f} m and tracking {tracking:.3f} m, against {summary['truth']}")
    assert separation == pytest.approx(summary["truth"]["min_separation_m"], abs=0.15)
    assert tracking == pytest.approx(summary["truth"]["max_tracking_error_m"], abs=0.15)

    # Afterwards, the run folder gives the same, and the logs alone give the same within what they state.
    again, alone = (
        analyze(folder).summary,
        analyze(folder / "ulog", mission=load_mission(EXAMPLES / example)).summary,
    )
    stated = alone["alignment"]
    assert (again["verdict"], alone["verdict"], stated["clock"]) == ("pass", "pass", "offboard"), alone[
        "reasons"
    ]
    for key in ("min_separation_m", "max_tracking_error_m"):
        print(key, summary[key], again[key], alone[key], summary["truth"][key], alone["truth"][key], stated)
        assert (again[key], again["truth"][key]) == pytest.approx(
            (summary[key], summary["truth"][key]), abs=0.001
        )
        assert alone[key] == pytest.approx(summary[key], abs=stated["uncertainty_m"])
        assert alone["truth"][key] == pytest.approx(summary["truth"][key], abs=stated["truth_uncertainty_m"])

    # The same logs, damaged, must not pass.
    logs[0].write_bytes(logs[0].read_bytes()[: logs[0].stat().st_size // 2])
    logs[1].unlink()
    damaged = analyze(folder).summary
    assert damaged["verdict"] == analyze(folder / "ulog").summary["verdict"] == "incomplete"
    assert {tuple(violation["vehicles"]) for violation in damaged["truth"]["violations"]} == {(1,), (2,)}


def test_a_parameter_that_px4_does_not_have_stops_the_flight_before_arming(cli, write):
    text = (EXAMPLES / "px4_square.yaml").read_text() + "simulator: {parameters: {MPC_NO_SUCH: 1}}\n"
    result = cli("run", write(text), "--backend", "sih", "--json")
    assert (result.returncode, result.summary["clocks"]["starts_s"]) == (1, None)
    assert "does not report MPC_NO_SUCH" in result.stderr


def test_a_standing_swarm_turns_to_its_heading_and_flies_twice_through_attach(cli, spawn, write, tmp_path):
    turned = {"points": [[0, 4, 4], [5, 4, 4]], "heading": 120, "hold": 3}
    path, port = write(mission_text([[0, 0, 4], [5, 0, 4]], turned, vehicle="sih")), free_udp_ports(2)
    arguments = "sitl", path, "--backend", "sih", "--port", port, "--speed", 3
    assert "Ready" in spawn(*SWARM_RTD, *arguments, stdout=subprocess.PIPE, text=True).stdout.readline()
    for out in "ab":
        summary = cli("run", path, "--backend", "attach", "--port", port, "--out", out, "--json").summary
        assert (summary["verdict"], summary["notes"]) == ("pass", []), summary["reasons"]
        assert not dict(iter(Recording(tmp_path / out / "recording.mcap")))["/setup"]["drift_counts"]
        move, logs = summary["transitions"][-1], sorted(tmp_path.glob(f"{out}/ulog/*.ulg"))
        for log, start in zip(logs, summary["clocks"]["starts_s"], strict=True):
            data = ULog(str(log), ["vehicle_local_position_groundtruth"]).data_list[0].data
            held = np.searchsorted(data["timestamp"] / 1e6, start + move["start_s"] + move["duration_s"] + 2)
            assert 90 - np.degrees(data["heading"][held]) == pytest.approx(120, abs=10)


def test_a_reason_for_not_arming_that_px4_sends_only_in_code_is_given_in_words(cli, write):
    text = mission_text(
        [[0, 0, 4]], [[2, 0, 4]], vehicle="sih", simulator={"parameters": {"COM_ARM_MIS_REQ": 1}}
    )
    result = cli("run", write(text), "--backend", "sih", "--speed", 10, "--json")
    assert (result.returncode, result.summary["clocks"]["starts_s"]) == (3, None)
    assert 'PX4 on vehicle 1 reports: "No valid mission' in result.stderr
