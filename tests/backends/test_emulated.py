"""The whole PX4 path, through real MAVSDK and UDP, against emulated vehicles whose truth the test can see."""

import socket
import time
from dataclasses import replace
from itertools import count

import numpy as np
import pytest
from support import EXAMPLES, SMOOTH, mission_of

from px4_sitl import claim_ports
from swarm_rtd import Backend, BackendOptions, Vehicle, run_mission
from swarm_rtd.backends.emulated.fleet import EmulatedFleet
from swarm_rtd.backends.px4.link import Link
from swarm_rtd.commands.plan import plan_for
from swarm_rtd.geodesy import DEFAULT_ORIGIN
from swarm_rtd.geodesy.local_frames import LocalFrames
from swarm_rtd.mission import Origin

FORMATIONS = [[0, 0, 2], [3, 0, 2], [6, 0, 2]], [[1, 0, 2], [3, 2, 2], [5, 0, 3]]


@pytest.fixture(scope="module")
def mission():
    return mission_of(*FORMATIONS, origin=DEFAULT_ORIGIN.model_dump())


def attach(mission, out, meddle=lambda fleet: None, speed=4.0, plan=None, origin=DEFAULT_ORIGIN):
    """Fly with `attach`, calling `meddle` before each step of the vehicles. Returns the outcome and the true track."""
    track = []

    class Watched(EmulatedFleet):
        def step(self):
            meddle(self)
            super().step()
            track.append(self.state[:, :3].copy())

    ports = claim_ports(mission.vehicles)
    options = BackendOptions(
        backend="attach", connect=tuple(f"udpin://127.0.0.1:{port}" for port in ports[::-1])
    )
    with Watched(plan or plan_for(mission, Backend.ATTACH), origin, ports, speed):
        return run_mission(mission, options, out=out), np.array(track)


def test_twelve_vehicles_fly_from_take_off_to_disarm_within_the_papers_delta(cli, write):
    text = (EXAMPLES / "px4_twelve.yaml").read_text() + "safety: {delta: 0.19}\n"
    result = cli("run", write(text), "--backend", "emulated", "--speed", 3, "--json")
    summary = result.summary
    assert (result.returncode, summary["verdict"], summary["vehicles"]) == (0, "pass", 12), summary["reasons"]
    assert 0 < summary["max_tracking_error_m"] <= 0.19
    planned = min(
        move["min_separation_m"] for key in ("take_off", "transitions", "landing") for move in summary[key]
    )
    assert summary["min_separation_m"] == pytest.approx(planned, abs=0.1)
    assert summary["checked_until_s"] >= summary["duration_s"]
    assert np.ptp(summary["clocks"]["starts_s"]) > 100


@pytest.mark.parametrize("speed", [0.8, 4])
def test_the_true_flight_is_the_plan_whatever_the_origins_and_the_clock_rate(mission, tmp_path, speed):
    outcome, track = attach(mission, tmp_path, speed=speed)
    assert outcome.exit_status == 0, outcome.summary["reasons"]
    plan = plan_for(mission, Backend.ATTACH)
    times = np.arange(0, plan.duration, 0.02)
    planned = plan.sample(times).position
    errors = [
        np.linalg.norm(track[n : n + len(times)] - planned, axis=2).max()
        for n in range(len(track) - len(times))
    ]
    assert min(errors) == pytest.approx(outcome.summary["max_tracking_error_m"], abs=0.04)


def test_a_computer_that_stalls_halfway_through_the_setpoints_costs_no_accuracy(
    mission, tmp_path, monkeypatch
):
    send, calls = Link.send_text, count(1)

    def stalling(link, vehicle, name, members):
        if vehicle == 1 and name == "SET_POSITION_TARGET_LOCAL_NED" and next(calls) % 40 == 0:
            time.sleep(0.15)
        send(link, vehicle, name, members)

    monkeypatch.setattr(Link, "send_text", stalling)
    outcome, _ = attach(mission, tmp_path)
    assert outcome.exit_status == 0, outcome.summary["reasons"]


def test_a_vehicle_pushed_off_its_path_is_reported(mission, tmp_path):
    pushed = []

    def gust(fleet):
        if not pushed and fleet.state[1, 2] > 1.9:
            fleet.state[1, 4] -= 1.0
            pushed.append(True)

    outcome, _ = attach(mission, tmp_path, gust)
    violation = outcome.summary["violations"][0]
    assert (outcome.exit_status, outcome.summary["verdict"]) == (1, "fail")
    assert (violation["kind"], violation["vehicles"]) == ("tracking", [2])
    assert outcome.summary["max_tracking_error_vehicles"] == [2]


def test_two_vehicles_that_swap_places_between_two_reports_are_reported(mission, tmp_path):
    swapped = []

    def swap(fleet):
        if not swapped and fleet.state[0, 2] > 1.9:
            fleet.state[[0, 1]] = fleet.state[[1, 0]]
            swapped.append(True)

    summary = attach(mission, tmp_path, swap)[0].summary
    first = {violation["kind"]: violation for violation in reversed(summary["violations"])}
    assert (summary["verdict"], first["separation"]["vehicles"]) == ("fail", [1, 2])
    assert first["separation"]["start_s"] == pytest.approx(first["tracking"]["start_s"], abs=0.03)


def test_a_second_of_lost_telemetry_is_incomplete(tmp_path):
    mission, cut = mission_of(*FORMATIONS, vehicle=SMOOTH, origin=DEFAULT_ORIGIN.model_dump()), []

    def mute(fleet):
        if not cut and fleet.state[2, 2] > 1:
            cut.append(fleet.periods)
            fleet.autopilots[2].write = lambda packet: None
        elif cut and fleet.periods == cut[0] + 50:
            del fleet.autopilots[2].write

    outcome, _ = attach(mission, tmp_path, mute)
    (gap,) = outcome.summary["violations"]
    assert (outcome.exit_status, outcome.summary["verdict"]) == (1, "incomplete")
    assert (gap["kind"], gap["vehicles"]) == ("no data", [3])
    assert gap["end_s"] - gap["start_s"] == pytest.approx(1, abs=0.1)


def test_without_an_origin_the_world_is_fitted_to_the_pads(tmp_path):
    sydney = Origin(latitude=-33.86, longitude=151.21, altitude=20)
    outcome, _ = attach(mission_of(*FORMATIONS), tmp_path, origin=sydney)
    assert outcome.exit_status == 0, outcome.summary["reasons"]
    assert outcome.summary["origin"] == pytest.approx(sydney.model_dump(), abs=1e-3)


def test_a_plan_that_the_autopilot_would_clip_is_not_armed(mission, tmp_path):
    plan = plan_for(mission, Backend.ATTACH)
    slow = replace(plan, vehicle=Vehicle(**plan.vehicle.model_dump() | {"max_climb": 0.2}))
    armed = []
    outcome, _ = attach(mission, tmp_path, lambda fleet: armed.append(fleet.autopilots[0].armed), plan=slow)
    assert (outcome.exit_status, any(armed)) == (1, False)
    assert "MPC_Z_VEL_MAX_UP = 0.2" in outcome.summary["reasons"][0]


def test_a_silent_port_and_a_held_port_exit_3(cli, write):
    path = write("version: 1\nformations: [{points: [[0, 0, 3]]}, {points: [[1, 0, 3]]}]")
    (port,) = claim_ports(1)
    silent = cli("run", path, "--backend", "attach", "--port", port, "--timeout", 1, "--json")
    assert (silent.returncode, silent.summary["verdict"]) == (3, "incomplete")
    assert f"0 were heard within 1 s on udpin://127.0.0.1:{port}" in silent.stderr
    with socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as holder:
        holder.bind(("127.0.0.1", port))
        held = cli("run", path, "--backend", "attach", "--port", port)
    assert held.returncode == 3
    assert f"UDP port {port} is held" in held.stderr


def test_px4s_spherical_metres_become_true_ones():
    """On the equator, WGS 84's radii of curvature are 6,335,439 m northwards and 6,378,137 m eastwards."""
    frames = LocalFrames(1, Origin(latitude=0, longitude=0, altitude=0))
    frames.place(0, [0, 0, 5])
    only, local = np.array([0]), np.array([[1000.0, 2000.0, -10.0]])
    world = frames.to_world(only, local)
    assert world[0] == pytest.approx([2000 * 6378137 / 6371000, 1000 * 6335439 / 6371000, 15], abs=0.005)
    assert frames.to_local(only, world) == pytest.approx(local)
