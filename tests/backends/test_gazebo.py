"""Real PX4 in real Gazebo, judged by Gazebo's own poses in the logs."""

import json
import os
import signal
import socket
import subprocess
import time
from pathlib import Path

import numpy as np
import pytest
from pymavlink.dialects.v20 import common as mavlink
from pyulog import ULog
from support import (
    EXAMPLES,
    SWARM_RTD,
    brute_separation,
    descendants,
    free_udp_ports,
    mission_text,
    recorded,
    running,
    wait_for,
)

from swarm_rtd import load_plan

pytestmark = pytest.mark.gazebo


def true_positions(folder, summary, times):
    """Gazebo's poses, which are in its own frame and involve no geodesy, with z from where the feet stood."""
    tracks = []
    for log, start in zip(sorted(folder.glob("ulog/*.ulg")), summary["clocks"]["starts_s"], strict=True):
        data = ULog(str(log), ["vehicle_local_position_groundtruth"]).data_list[0].data
        axes = data["y"], data["x"], -data["z"]
        tracks.append(
            np.column_stack([np.interp(times, data["timestamp"] / 1e6 - start, axis) for axis in axes])
        )
    return np.stack(tracks, axis=1)


def test_two_swarms_fly_side_by_side_slower_than_real_time_and_leave_nothing_running(spawn, write, tmp_path):
    """One on satellites in the wind and another hemisphere, one on motion capture within the paper's δ."""
    formations = [[0, 0, 3], [4, 0, 3]], [[0, 6, 4], [4, 6, 4]]
    sydney = {"latitude": -33.86, "longitude": 151.21, "altitude": 20}
    missions = {
        "a": mission_text(*formations, vehicle="x500", origin=sydney, simulator={"world": "windy"}),
        "b": mission_text(*formations, vehicle="x500-mocap", safety={"delta": 0.19}),
    }
    runs = {
        name: spawn(
            *SWARM_RTD,
            "run",
            write(text, f"{name}.yaml"),
            "--backend",
            "gazebo",
            "--speed",
            0.6,
            "--out",
            name,
        )
        for name, text in missions.items()
    }
    wait_for(lambda: len(list(tmp_path.glob("*/ulog/*/*/*.ulg"))) == 4)
    started = [pid for run in runs.values() for pid in descendants(run.pid)]
    for name, run in runs.items():
        status, summary = run.wait(900), json.loads((tmp_path / name / "summary.json").read_text())
        assert (status, summary["verdict"]) == (0, "pass"), summary["reasons"]
        times = np.arange(0, summary["checked_until_s"], 0.01)
        truth = true_positions(tmp_path / name, summary, times)
        errors = np.linalg.norm(
            truth - load_plan(tmp_path / name / "plan.npz").sample(times).position, axis=2
        )
        assert errors.max() == pytest.approx(summary["truth"]["max_tracking_error_m"], abs=0.07)
        in_air = truth[truth[..., 2].max(axis=1) > 0.05]
        assert brute_separation(in_air) == pytest.approx(summary["truth"]["min_separation_m"], abs=0.07)
    assert len(started) >= 6 and not any(map(running, started))


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGKILL])
def test_a_ground_station_hears_all_vehicles_and_nothing_outlives_sitl(spawn, number):
    with socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as station:
        station.bind(("127.0.0.1", 0))
        station.settimeout(300)
        options = "--port", free_udp_ports(3), "--ground-station", f"127.0.0.1:{station.getsockname()[1]}"
        simulator = spawn(
            *SWARM_RTD, "sitl", EXAMPLES / "gazebo_three.yaml", *options, stdout=subprocess.DEVNULL
        )
        parser, heard = mavlink.MAVLink(None), set()
        parser.robust_parsing = True
        while heard != {1, 2, 3}:
            messages = parser.parse_buffer(station.recv(4096)) or ()
            heard |= {
                message.get_srcSystem() for message in messages if message.get_type() == "GLOBAL_POSITION_INT"
            }
    started = descendants(simulator.pid)
    simulator.send_signal(number)
    simulator.wait(60)
    assert len(started) >= 4
    wait_for(lambda: not any(map(running, started)))


def test_a_world_that_gazebo_cannot_load_exits_3_with_its_reason(cli, write):
    write(
        '<sdf version="1.9"><world name="w"><include><uri>model://absent</uri></include></world></sdf>',
        "w.sdf",
    )
    result = cli("run", EXAMPLES / "gazebo_three.yaml", "--backend", "gazebo", "--world", "w.sdf")
    assert result.returncode == 3
    assert "Gazebo has stopped" in result.stderr and "absent" in result.stderr


@pytest.fixture
def airborne(spawn, write, tmp_path):
    """Starts two x500s, and returns the run and its second PX4 once they are in the air."""

    def start(**options):
        text = mission_text([[0, 0, 3], [4, 0, 3]], [[0, 8, 4], [4, 8, 4]], vehicle="x500")
        run = spawn(*SWARM_RTD, "run", write(text), "--backend", "gazebo", "--out", "run", **options)
        wait_for(lambda: recorded(tmp_path / "run")[0] > 4 or run.poll() is not None)
        return run, [pid for pid in descendants(run.pid) if Path(f"/proc/{pid}/comm").read_text() == "px4\n"][
            1
        ]

    return start


def hold_up(pid, seconds):
    os.kill(pid, signal.SIGSTOP)
    time.sleep(seconds)
    os.kill(pid, signal.SIGCONT)
    time.sleep(1)


def test_gazebo_waits_for_a_px4_and_for_the_setpoints(airborne, tmp_path):
    run, px4 = airborne()
    for pid, seconds in ((px4, 0.25), (run.pid, 0.25), (px4, 12), (run.pid, 4), (px4, 0.25)):
        hold_up(pid, seconds)
    status, summary = run.wait(900), json.loads((tmp_path / "run/summary.json").read_text())
    assert (status, summary["notes"]) == (0, []), summary["reasons"]
    assert summary["pacing"]["tick_jitter"]["max_s"] == 0
    for log in tmp_path.glob("run/ulog/*.ulg"):
        samples = ULog(str(log), ["sensor_combined"]).data_list[0].data
        flying = samples["timestamp"] / 1e6 > summary["clocks"]["starts_s"][0]
        assert samples["gyro_integral_dt"][flying].max() <= 24_000  # µs: the estimator kept up


def test_a_gazebo_that_cannot_wait_says_so_and_exits_3_once_it_starves_a_vehicle(airborne, write, tmp_path):
    for name in ("sdformat14", "sdformat15", "sdformat"):
        write("raise ImportError('not installed')", f"{name}.py")
    run, px4 = airborne(env=os.environ | {"PYTHONPATH": str(tmp_path)})
    for _ in range(4):
        hold_up(px4, 0.25)
    status, summary = run.wait(900), json.loads((tmp_path / "run/summary.json").read_text())
    assert (status, summary["verdict"]) == (3, "incomplete"), summary["reasons"]
    assert "was starved of sensor data" in summary["reasons"][0]
    assert "could not be made to wait" in summary["notes"][0]


def test_six_swap_sides_through_the_obstacle_world_and_land_on_their_own_pads(cli, tmp_path):
    summary = cli(
        "run", EXAMPLES / "gazebo_obstacles.yaml", "--backend", "gazebo", "--out", "run", "--json"
    ).summary
    assert summary["verdict"] == "pass", summary["reasons"]
    truth = true_positions(tmp_path / "run", summary, np.arange(0, summary["checked_until_s"], 0.02))
    at_the_wall = truth[np.abs(truth[..., 0]) < 0.5]
    assert len(at_the_wall) and np.abs(at_the_wall[:, 1]).max() < 2.5 - summary["epsilon_m"]
    assert (np.ptp(truth[..., 0], axis=0) > 25).all() and np.abs(truth[-1] - truth[0]).max() < summary[
        "delta_m"
    ]
    assert brute_separation(truth) >= 2 * summary["epsilon_m"]
