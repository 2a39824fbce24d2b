"""Real PX4 on the lockstep backend. Tests with -s print their figures."""

import os
import signal
import subprocess
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from pyulog import ULog
from support import EXAMPLES, SWARM_RTD, descendants, free_udp_ports, mission_of, mission_text, running
from test_px4 import true_positions

from swarm_rtd import BackendOptions, Observer, analyze, load_mission, load_run, run_campaign, run_mission
from swarm_rtd.backends import launching
from swarm_rtd.backends.faults.drawn import Troubles
from swarm_rtd.backends.lockstep.swarm import LockstepSwarm
from swarm_rtd.model import Motion

pytestmark = pytest.mark.px4
LOCKSTEP = BackendOptions(backend="lockstep")
THREE = [[0, 0, 5], [0, 4, 5], [0, 8, 5]], [[15, 0, 7], [15, 4, 7], [15, 8, 7]]
WALLS = (0, 1, 0), (0, -1, 0), (1, 0, 90), (-1, 0, 90)


def fly(folder, *formations, observers=(), **keys):
    mission = mission_of(*(formations or THREE), version=2, **keys)
    return run_mission(mission, LOCKSTEP, out=folder, observers=observers)


def px4s():
    return [
        pid for pid in descendants(os.getpid()) if b"/px4\0-d" in Path(f"/proc/{pid}/cmdline").read_bytes()
    ]


class Signals(Observer):
    """Sends the second PX4 a signal, once the flight is so many seconds old."""

    def __init__(self, time, number):
        self.time, self.number, self.seen = time, number, []

    def on_tick(self, status, setpoints, samples):
        if (status.time or 0) >= self.time and not self.seen:
            self.seen = px4s()
            os.kill(self.seen[1], self.number)


def test_twelve_fly_in_a_wind_and_their_own_logs_agree(tmp_path):
    summary = run_mission(load_mission(EXAMPLES / "lockstep_wind.yaml"), LOCKSTEP, out=tmp_path).summary
    assert (summary["verdict"], summary["truth"]["verdict"]) == ("pass", "pass"), summary["reasons"]
    run, logs = load_run(tmp_path), sorted(tmp_path.glob("ulog/*.ulg"))
    assert len(logs) == 12 and summary["max_estimate_error_m"] < 0.4
    for vehicle, log in enumerate(logs):
        logged = true_positions(log, summary["clocks"]["starts_s"][0], run.truth.times, summary["origin"])
        assert logged == pytest.approx(run.truth.positions[:, vehicle], abs=0.08)
        status = ULog(str(log), ["vehicle_status"]).data_list[0].data
        assert 14 in status["nav_state"] and status["arming_state"][-1] != 2
    assert analyze(tmp_path).summary["truth"] == summary["truth"]


@pytest.mark.parametrize(
    "keys",
    [
        {"vehicle": "x500-mocap"},
        {"vehicle": "crazyflie"},
        {
            "vehicle": {"mass": 6, "arm_length": 0.45, "inertia": [0.2, 0.2, 0.35], "max_rotor_speed": 1900},
            "safety": {"epsilon": 0.7},
        },
        {"simulator": {"parameters": {"IMU_INTEG_RATE": 250}}},
    ],
    ids=["motion capture", "crazyflie", "6 kg", "250 Hz"],
)
def test_other_vehicles_fly_and_their_logs_can_be_analysed_alone(tmp_path, keys):
    summary = fly(tmp_path, **keys).summary
    assert summary["verdict"] == "pass", summary["reasons"]
    alone = analyze(sorted(tmp_path.glob("ulog/*.ulg")), mission=load_run(tmp_path).mission).summary
    assert alone["truth"]["min_separation_m"] == pytest.approx(summary["truth"]["min_separation_m"], abs=0.03)


def test_one_seed_repeats_under_load_and_another_does_not(tmp_path, spawn):
    def truth(name, seed):
        fly(tmp_path / name, faults={"seed": seed, "wind": {"speed": 4, "towards": 0, "gusts": 2}})
        return load_run(tmp_path / name).truth.positions[:1300]

    quiet, other = truth("quiet", 1), truth("other", 2)
    for _ in range(2):
        spawn("sh", "-c", "while :; do :; done")
    same, different = (np.linalg.norm(one - quiet, axis=2).max() for one in (truth("busy", 1), other))
    print(f"the same seed within {same:.3f} m, another within {different:.3f} m")
    assert same < 0.05 < different / 2


def test_a_vehicle_that_passes_under_another_sinks(tmp_path):
    def dip(aside):
        places = ({"points": [[0, 0, 6], [x, aside, 4.3]], "match": "order"} for x in (-3, 3))
        keys = {"vehicle": {"preset": "x500-mocap", "max_speed": 1}, "planner": {"duration": 14}}
        summary = fly(tmp_path / str(aside), *places, reactions={"tracking": "warn"}, **keys).summary
        run, start = load_run(tmp_path / str(aside)), round(50 * summary["transitions"][0]["start_s"])
        return (run.planned.positions - run.truth.positions)[start + 200 : start + 500, 1, 2].max()

    under, beside = dip(0), dip(3)
    print(f"it sank by {under:.3f} m under the other, and by {beside:.3f} m beside it")
    assert under > 0.06 and beside < 0.02


def test_two_that_are_sent_to_one_point_collide_and_fail(tmp_path, monkeypatch):
    send = LockstepSwarm.send

    def misled(swarm, setpoints):
        span = setpoints.span.derivatives.copy()
        if not setpoints.on_ground.any() and span[0, 0, 0, 2] > 4:
            span[:, 1] = span[:, 0]
        send(swarm, replace(setpoints, span=Motion(span)))

    monkeypatch.setattr(LockstepSwarm, "send", misled)
    outcome = fly(tmp_path, reactions={"tracking": "warn"})
    assert (outcome.exit_status, outcome.summary["verdict"]) == (1, "fail")
    assert ("contact", [1, 2]) in [
        (one["kind"], one["vehicles"]) for one in outcome.summary["truth"]["violations"]
    ]
    assert outcome.summary["truth"]["min_separation_m"] > 0.6  # they do not pass through each other


def test_a_vehicle_that_is_pushed_into_a_wall_hits_it(tmp_path):
    walls = [{"box": {"center": [x, y, 3], "size": [3, 0.1, 6], "rotate": turn}} for x, y, turn in WALLS]
    push = {"kind": "push", "at": 5, "size": 8}
    keys = {"airspace": {"obstacles": walls}, "faults": {"incidents": [push]}}
    summary = fly(tmp_path, [[0, 0, 3]], {"points": [[0, 0, 3.5]], "hold": 3}, **keys).summary
    assert summary["verdict"] == "fail" and "contact: vehicle 1 hit an obstacle" in " ".join(
        summary["reasons"]
    )


@pytest.mark.parametrize(
    ("incident", "sign"),
    [
        ({"kind": "cut_link"}, "vehicle 2 fell silent"),
        ({"kind": "leave_offboard"}, "vehicle 2 left Offboard"),
        ({"kind": "disarm"}, "vehicle 2 disarmed"),
        ({"kind": "reboot"}, "vehicle 2 rebooted"),
        ({"kind": "power_loss"}, "vehicle 2 fell silent"),
        ({"kind": "low_battery"}, "vehicle 2 has a low battery"),
        ({"kind": "estimator_reset"}, "vehicle 2 had an estimator reset"),
        ({"kind": "push", "size": 3}, "vehicle 2 is over δ"),
        ({"kind": "weak_rotor", "size": 0.5}, "vehicle 2 is over δ"),
    ],
    ids=lambda value: value["kind"] if isinstance(value, dict) else "",
)
def test_each_incident_happens_to_its_vehicle_alone(tmp_path, incident, sign):
    summary = fly(
        tmp_path, vehicle="x500-mocap", faults={"incidents": [incident | {"vehicle": 2, "at": 9}]}
    ).summary
    assert summary["verdict"] != "pass" and any(sign in event["text"] for event in summary["events"])
    run = load_run(tmp_path)
    assert np.nanmax(np.linalg.norm(run.truth.positions - run.planned.positions, axis=2)[:, [0, 2]]) < 0.19
    if incident["kind"] in ("disarm", "reboot", "power_loss"):
        assert run.truth.positions[550, 1, 2] < 0.1  # two seconds later


@pytest.mark.parametrize(
    "faults",
    [{"delay": 0.2}, {"packet_loss": 0.8}, {"sensor_bias": 0.5}, {"sensor_noise": 0.5}],
    ids=lambda faults: next(iter(faults)),
)
def test_each_lasting_fault_shows_in_the_truth(tmp_path, faults):
    summary = fly(tmp_path, faults=faults, safety={"delta": 1.5}).summary
    print(faults, summary["truth"]["max_tracking_error_m"])
    assert summary["truth"]["max_tracking_error_m"] > 0.4  # without faults it is under 0.25 m


@pytest.mark.parametrize("faults", [{"delay": 0.02}, {"packet_loss": 0.7}], ids=lambda one: next(iter(one)))
def test_a_bad_link_carries_a_setpoint_in_every_period(tmp_path, faults):
    """PX4 gives up after a second of silence. At 50 Hz that is 50 losses in a row, which 0.7⁵⁰ all but rules out."""
    times = []

    class Ticks(Observer):
        def on_tick(self, status, setpoints, samples):
            times.append(setpoints.times[0])

    fly(tmp_path, observers=[Ticks()], faults=faults, safety={"delta": 1.5})
    logs = [ULog(str(log), ["vehicle_status"]).data_list[0].data for log in tmp_path.glob("ulog/*.ulg")]
    assert [log["failsafe"][log["arming_state"] == 2].any() for log in logs] == [False] * 3
    assert np.median(np.diff(times)) == pytest.approx(0.02)


def test_a_vehicle_of_another_mass_hovers_on_another_output(tmp_path):
    mission = mission_of(*THREE, version=2, faults={"mass_error": 0.2})
    assert run_mission(mission, LOCKSTEP, out=tmp_path).exit_status == 0
    logs = (
        ULog(str(log), ["actuator_motors"]).data_list[0].data for log in sorted(tmp_path.glob("ulog/*.ulg"))
    )
    outputs = [np.median(log["control[0]"][log["control[0]"] > 0.3]) for log in logs]
    masses = Troubles.drawn(mission.faults, load_run(tmp_path).plan).masses
    assert outputs == pytest.approx((769 * np.sqrt(masses) - 150) / 850, abs=0.01)


def test_a_px4_that_is_killed_is_a_lost_vehicle(tmp_path):
    summary = fly(tmp_path, observers=[Signals(9, signal.SIGKILL)]).summary
    assert summary["verdict"] == "fail" and len(summary["lost_vehicles"]) == 1
    assert any("its PX4 has stopped" in event["text"] for event in summary["events"])
    assert load_run(tmp_path).truth.positions[-1, :, 2] == pytest.approx(0, abs=0.05)


def test_a_px4_that_is_stuck_is_the_surroundings_fault(tmp_path, monkeypatch):
    monkeypatch.setattr(launching, "_PATIENCE", 3.0)
    outcome = fly(tmp_path, observers=[stopper := Signals(9, signal.SIGSTOP)])
    assert (outcome.exit_status, outcome.summary["verdict"]) == (3, "incomplete")
    assert "has not answered its sensors for 3 s" in outcome.summary["reasons"][-1]
    assert not any(map(running, stopper.seen))


def test_a_campaign_draws_the_sensors_anew_for_each_flight(tmp_path):
    summary = run_campaign(mission_of(*THREE, version=2), 3, LOCKSTEP, out=tmp_path).summary
    margins = summary["campaign"]["tracking_margin_m"]
    assert summary["campaign"]["pass"] == 3 and margins["max"] - margins["min"] > 0.002


def test_a_standing_swarm_flies_twice_through_mavsdk(cli, spawn, write):
    path, port = write(mission_text(*THREE, version=2, faults={"wind": {"speed": 3}})), free_udp_ports(3)
    arguments = "sitl", path, "--backend", "lockstep", "--port", port, "--speed", 3
    simulator = spawn(*SWARM_RTD, *arguments, stdout=subprocess.PIPE, text=True)
    assert "Ready" in simulator.stdout.readline()
    for _ in range(2):
        summary = cli("run", path, "--backend", "attach", "--port", port, "--json").summary
        assert (summary["verdict"], summary["truth"]["verdict"], summary["delta_m"]) == (
            "pass",
            "pass",
            0.4,
        ), summary["reasons"]
    simulator.send_signal(signal.SIGTERM)
    assert simulator.wait(60) == 0
