"""Real PX4 when things go wrong. Separation is by brute force on the ground truth in its logs."""

import signal
import subprocess
import time

import numpy as np
import pytest
from pyulog import ULog
from support import SWARM_RTD, Script, free_udp_ports, recorded, wait_for
from test_px4 import true_positions

from swarm_rtd import Backend, BackendOptions, Controls, analyze, load_mission, run_mission
from swarm_rtd.commands.plan import plan_for
from swarm_rtd.geodesy import DEFAULT_ORIGIN
from swarm_rtd.records.recording import Recording

pytestmark = pytest.mark.px4
# Six vehicles as close as the preset allows, from a block into a ring 24 m away.
MISSION = """
version: 1
vehicle: sih
formations:
  - {shape: cuboid, counts: [3, 1, 2], spacing: 3, center: [0, 0, 7]}
  - {shape: ring, spacing: 3, center: [0, 24, 8]}
"""
APART = 0.8


def middle(mission):
    return float(plan_for(mission, Backend.SIH).starts[2:4].mean()) - 1.5


def ends_of(logs, starts):
    return [
        ULog(str(log), ["vehicle_status"]).last_timestamp / 1e6 - start
        for log, start in zip(logs, starts, strict=True)
    ]


def least_separation(logs, starts, backend="sih"):
    """Of all that still log, at equal times since the start."""
    origin = None if backend == "gazebo" else DEFAULT_ORIGIN.model_dump()
    ends = ends_of(logs, starts)
    times = np.arange(0, max(ends), 0.01)
    tracks = np.array(
        [true_positions(log, start, times, origin) for log, start in zip(logs, starts, strict=True)]
    )
    tracks[times > np.array(ends)[:, None]] = np.nan
    first, second = np.triu_indices(len(logs), 1)
    distances = np.linalg.norm(tracks[first] - tracks[second], axis=2)
    return distances, times, tracks


def judged(outcome, since, name):
    summary = outcome.summary
    distances, times, tracks = least_separation(
        sorted(outcome.folder.glob("ulog/*.ulg")), summary["clocks"]["starts_s"]
    )
    least = np.nanmin(distances[:, times >= since])
    said = [
        (round(event["time_s"] - since, 2), event["text"])
        for event in summary["events"]
        if event["kind"] in ("course", "alarm")
    ]
    print(
        f"{name}: least separation {least:.2f} m, tracking {summary['truth']['max_tracking_error_m']:.2f} m; {said}"
    )
    assert least >= APART
    heights = np.array([track[~np.isnan(track[:, 2])][-1, 2] for track in tracks])
    return np.maximum(heights, 0)  # SIH lets a vehicle sink a little into the ground


@pytest.mark.parametrize("command", ["abort", "pause"])
def test_a_command_in_mid_transition(write, tmp_path, command):
    mission, controls = load_mission(write(MISSION)), Controls()
    at = middle(mission)
    script = Script(controls, (at, command), *[(at + 8, "resume")] * (command == "pause"))
    outcome = run_mission(
        mission, BackendOptions(backend="sih"), out=tmp_path, controls=controls, observers=[script]
    )
    assert judged(outcome, at, command) == pytest.approx(0, abs=0.05)
    assert outcome.summary["truth"]["verdict"] == "pass", outcome.summary["reasons"]
    assert (
        outcome.summary["verdict"]
        == analyze(tmp_path).summary["verdict"]
        == {"abort": "incomplete", "pause": "pass"}[command]
    )


@pytest.mark.parametrize("kind", ["power_loss", "leave_offboard", "cut_link"])
def test_one_vehicle_drops_out_and_the_others_land(write, tmp_path, kind):
    at = middle(load_mission(write(MISSION)))
    mission = load_mission(
        write(MISSION + f"faults: {{incidents: [{{kind: {kind}, vehicle: 2, at: {at}}}]}}\n")
    )
    outcome = run_mission(mission, BackendOptions(backend="sih"), out=tmp_path)
    heights = judged(outcome, at, kind)
    assert outcome.exit_status == 1 and (heights[1] < 0.05 if kind == "leave_offboard" else heights[1] > 2)
    assert np.delete(heights, 1) == pytest.approx(0, abs=0.05)


def test_a_fifth_of_the_packets_lost_and_100_ms_of_delay(write, tmp_path):
    mission = load_mission(write(MISSION + "faults: {packet_loss: 0.2, delay: 0.1}\n"))
    outcome = run_mission(mission, BackendOptions(backend="sih"), out=tmp_path)
    assert judged(outcome, 0, f"bad link, {outcome.summary['verdict']}") == pytest.approx(0, abs=0.05)
    assert outcome.summary["verdict"] != "pass" or outcome.summary["truth"]["max_tracking_error_m"] <= 1.0


@pytest.mark.parametrize("number", [signal.SIGSTOP, signal.SIGKILL], ids=["stopped", "killed"])
def test_without_the_orchestrator_px4_holds_the_vehicles_apart(write, spawn, tmp_path, monkeypatch, number):
    monkeypatch.setenv("SWARM_RTD_STATE", str(tmp_path / "state"))
    path, port = write(MISSION), free_udp_ports(6)
    at = middle(load_mission(path)) + 1.5  # at full speed
    swarm = spawn(*SWARM_RTD, "sitl", path, "--backend", "sih", "--port", port, stdout=subprocess.PIPE)
    assert swarm.stdout.readline().startswith(b"Ready")
    run = spawn(
        *SWARM_RTD, "run", path, "--backend", "attach", "--port", port, "--out", "run", stderr=subprocess.PIPE
    )
    wait_for(lambda: time.sleep(0.2) or recorded(tmp_path / "run")[0] > at - 0.5)
    run.send_signal(number)
    time.sleep(6)
    if number == signal.SIGSTOP:
        run.send_signal(signal.SIGCONT)
    logs = sorted(tmp_path.glob("state/*/ulog/*/**/*.ulg"))
    starts = dict(iter(Recording(tmp_path / "run/recording.mcap")))["/start"]["clock_starts_s"]
    wait_for(lambda: time.sleep(1) or min(ends_of(logs, starts)) > at + 13)
    distances, times, tracks = least_separation(logs, starts)
    late = tracks[:, (times > at + 5) & (times < at + 12)]
    least, wander = np.nanmin(distances[:, times > at - 1]), np.ptp(late, axis=1).max()
    print(f"{number.name}: least separation {least:.2f} m; wander {wander:.2f} m")
    assert np.nanmin(distances) >= APART
    assert np.ptp(late, axis=1).max() < 1.0 and late[..., 2].min() > 3
    for log in logs:
        modes = ULog(str(log), ["vehicle_status"]).data_list[0].data["nav_state"]
        assert modes[-1] == 4 and np.count_nonzero(np.diff((modes == 14).astype(int)) < 0) == 1
    if number == signal.SIGSTOP:
        assert b"left to hold their positions" in run.communicate()[1] and run.returncode == 1
    assert analyze(tmp_path / "run").summary["verdict"] != "pass"


def test_a_vehicle_that_will_not_arm_gives_px4s_own_reason(cli, write):
    path = write(MISSION + "simulator: {parameters: {SYS_HAS_NUM_DIST: 2}}\n")
    result = cli("run", path, "--backend", "sih", "--speed", 2, "--json")
    print(result.summary["reasons"])
    assert (result.returncode, result.summary["clocks"]["starts_s"]) == (3, None)
    assert "distance sensor" in result.summary["reasons"][0].partition("PX4 on vehicle 1 reports")[2].lower()
