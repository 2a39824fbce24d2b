"""Real PX4 loses a vehicle, or its orchestrator. Separation is by brute force on the ground truth in its logs."""

import json
import signal
import subprocess
import time

import numpy as np
import pytest
from support import ROOT, SWARM_RTD, free_udp_ports, recorded, wait_for
from test_px4_faults import APART, least_separation

from swarm_rtd import Backend, BackendOptions, analyze, load_mission, run_mission
from swarm_rtd.commands.plan import plan_for
from swarm_rtd.records.recording import Recording

BACKENDS = [pytest.param("sih", marks=pytest.mark.px4), pytest.param("gazebo", marks=pytest.mark.gazebo)]
LINE = (ROOT / "tests/cases/lost-vehicle/line.yaml").read_text().partition("faults")[0]
WITH_A_SPARE = """
version: 2
vehicle: sih
vehicles: 5
reactions: {lost_vehicle: continue}
formations:
  - {shape: line, count: 4, spacing: 4, center: [0, 0, 8]}
  - {shape: ring, count: 4, radius: 4, center: [25, 0, 8], hold: 4}
"""


def at_full_speed(mission, backend):
    """The middle of the move, and the vehicles from the front of the line to its back."""
    plan = plan_for(mission, Backend(backend))
    at = float(plan.starts[2:4].mean())
    return at, np.argsort(-plan.sample(at).position[:, 0]) + 1, plan.sample(at).velocity[0, 0]


def flown(write, folder, text, backend, kind, vehicle, at):
    mission = load_mission(
        write(text + f"faults: {{incidents: [{{kind: {kind}, vehicle: {vehicle}, at: {at}}}]}}\n")
    )
    summary = run_mission(mission, BackendOptions(backend=backend), out=folder).summary
    distances, times, tracks = least_separation(
        sorted(folder.glob("ulog/*.ulg")), summary["clocks"]["starts_s"], backend
    )
    said = [
        (round(one["time_s"] - at, 2), one["text"]) for one in summary["events"] if (one["time_s"] or 0) >= at
    ]
    print(
        f"{backend}, {kind}: least separation {np.nanmin(distances[:, times >= at]):.2f} m; {summary['others']}; {said}"
    )
    assert np.nanmin(distances) >= APART
    assert summary["verdict"] != "pass" and analyze(folder).summary["others"] == summary["others"]
    return mission, summary, tracks


def last_heights(tracks):
    return np.maximum([track[~np.isnan(track[:, 2])][-1, 2] for track in tracks], 0)


@pytest.mark.parametrize("place", [0, 1, 2])
@pytest.mark.parametrize("kind", ["leave_offboard", "cut_link"])
@pytest.mark.parametrize("backend", BACKENDS)
def test_a_line_at_full_speed_stops_short_of_one_near_its_front(write, tmp_path, backend, kind, place):
    text = LINE.replace("x500", "sih") if backend == "sih" else LINE
    at, order, speed = at_full_speed(load_mission(write(text)), backend)
    assert speed > (3.5 if backend == "sih" else 4.5)
    _, summary, tracks = flown(write, tmp_path, text, backend, kind, order[place], at)
    assert summary["lost_vehicles"] == [order[place]] and summary["others"]["verdict"] == "pass"
    heights = last_heights(tracks)
    assert np.delete(heights, order[place] - 1) == pytest.approx(0, abs=0.1)
    assert heights[order[place] - 1] > 9 if kind == "cut_link" else heights[order[place] - 1] < 0.1


@pytest.mark.px4
def test_a_spare_takes_the_place_of_one_that_went_into_hold(write, tmp_path):
    at = at_full_speed(load_mission(write(WITH_A_SPARE)), "sih")[0]
    plan = plan_for(load_mission(write(WITH_A_SPARE)), Backend.SIH)
    lost = min(set(range(5)) - set(plan.segments[2].spares))
    mission, summary, tracks = flown(write, tmp_path, WITH_A_SPARE, "sih", "leave_offboard", lost + 1, at)
    assert (summary["others"]["verdict"], summary["others"]["finished"]) == ("pass", True)
    ring = (mission.formations[1].center + mission.formations[1].offsets)[:4]
    misses = (
        np.linalg.norm(np.delete(tracks, lost, axis=0)[:, :, None] - ring, axis=3).min(axis=0).max(axis=1)
    )
    assert np.count_nonzero(misses < plan.safety.delta) > 4 / 0.01
    assert last_heights(tracks) == pytest.approx(0, abs=0.1)


@pytest.mark.px4
def test_after_kill_9_one_command_lands_the_swarm(write, spawn, tmp_path, monkeypatch):
    monkeypatch.setenv("SWARM_RTD_STATE", str(tmp_path / "state"))
    path, port = write(LINE.replace("x500", "sih")), free_udp_ports(10)
    at = at_full_speed(load_mission(path), "sih")[0]
    swarm = spawn(*SWARM_RTD, "sitl", path, "--backend", "sih", "--port", port, stdout=subprocess.PIPE)
    assert swarm.stdout.readline().startswith(b"Ready")
    run = spawn(*SWARM_RTD, "run", path, "--backend", "attach", "--port", port, "--out", "run")
    wait_for(lambda: time.sleep(0.2) or recorded(tmp_path / "run")[0] > at - 0.5)
    run.send_signal(signal.SIGKILL)
    run.wait()
    landing = spawn(
        *SWARM_RTD, "land", "run", "--port", port, "--out", "landing", "--json", stdout=subprocess.PIPE
    )
    summary = json.loads(landing.communicate()[0])
    time.sleep(2)  # for the logs to be closed
    starts = dict(iter(Recording(tmp_path / "run/recording.mcap")))["/start"]["clock_starts_s"]
    distances, _, tracks = least_separation(sorted(tmp_path.glob("state/*/ulog/*/**/*.ulg")), starts)
    print(f"least separation {np.nanmin(distances):.2f} m; {summary['notes']}; {summary['duration_s']} s")
    assert landing.returncode == 0, summary["reasons"]
    assert np.nanmin(distances) >= APART and last_heights(tracks) == pytest.approx(0, abs=0.1)
