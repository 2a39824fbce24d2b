"""What the simulator or the estimator did wrong is reported as that, and is never a pass."""

from dataclasses import replace

import numpy as np
import pytest
from built_logs import built_log
from support import SMOOTH, mission_of
from test_emulated import FORMATIONS, attach
from test_logs import line
from test_reactions import AT, flown

from swarm_rtd import ModelSwarm, analyze, run_mission
from swarm_rtd.backends.px4.link import Received
from swarm_rtd.backends.px4.protocol import SIMULATOR_UID
from swarm_rtd.backends.px4.state import PX4State
from swarm_rtd.geodesy import DEFAULT_ORIGIN
from swarm_rtd.records.recording import Recording

TIMEOUT = b"Accel #0 fail:  TIMEOUT!\t"


def meddler(*deeds):
    """Each is (periods after vehicle 2 has reached 1.5 m, what to do to the fleet)."""
    began = []

    def meddle(fleet):
        if not began and fleet.state[1, 2] > 1.5:
            began.append(fleet.periods)
        for after, deed in deeds:
            if began and fleet.periods == began[0] + after:
                deed(fleet)

    return meddle


def starve(fleet):
    fleet.autopilots[1]._mavlink.statustext_send(0, TIMEOUT)


def push(fleet):
    fleet.state[1, 4] -= 1.0


@pytest.mark.real_time
@pytest.mark.parametrize(
    ("deeds", "verdict"),
    [
        ([(0, starve)], "incomplete"),
        ([(0, starve), (1, push)], "incomplete"),
        ([(0, push), (150, starve)], "fail"),
    ],
    ids=["and flies well", "and strays", "after a stray"],
)
def test_a_starved_vehicle_exits_3_and_only_what_came_before_can_fail(tmp_path, deeds, verdict):
    outcome, track = attach(
        mission_of(*FORMATIONS, vehicle=SMOOTH, origin=DEFAULT_ORIGIN.model_dump()), tmp_path, meddler(*deeds)
    )
    for summary in (outcome.summary, analyze(tmp_path).summary):
        assert (outcome.exit_status, summary["verdict"], summary["supported_delta_m"]) == (3, verdict, None)
        assert summary["reasons"][0].startswith("vehicle 2 was starved of sensor data by its simulator at")
        assert bool(summary["violations"]) == (len(deeds) > 1)
    assert track[-1, :, 2].max() < 0.05


def test_a_sensor_that_times_out_on_hardware_is_not_put_down_to_a_simulator():
    state = PX4State(2, DEFAULT_ORIGIN)
    for vehicle, uid in enumerate((0x1234, SIMULATOR_UID << 32)):
        version = {"uid": uid, "flight_sw_version": 0, "flight_custom_version": [0] * 8}
        state.take(Received(vehicle, "AUTOPILOT_VERSION", version, 0.0))
        state.take(Received(vehicle, "STATUSTEXT", {"severity": 0, "text": TIMEOUT.decode()}, 0.0))
    assert state.telemetry().starved == [1]


@pytest.mark.real_time
def test_an_estimate_that_jumps_far_in_flight_is_no_tracking_error(tmp_path):
    outcome = flown(tmp_path, {"kind": "estimator_reset", "size": 50})
    for summary in (outcome.summary, analyze(tmp_path).summary):
        assert summary["verdict"] != "pass" and summary["max_tracking_error_m"] < summary["delta_m"]
        assert summary["reasons"][0].startswith(f"the estimator of vehicle 2 jumped by 50.0 m at {AT:.0f}.")


def test_an_estimate_that_jumps_978_m_in_a_log_is_reported_as_that(tmp_path):
    reset = 9, (0, 0, 0), np.array([0, 0, 978])
    log = built_log(tmp_path / "a.ulg", line([0, 0, 10], [1, 0, 0]), origin=(0, 0, 0), reset=reset)
    summary = analyze(log, delta=0.19).summary
    assert summary["verdict"] == "incomplete" and summary["max_tracking_error_m"] < 0.01
    assert summary["reasons"][0].startswith("the estimator of vehicle 1 jumped by 978.0 m at 9.")


@pytest.mark.parametrize(("uncertainty", "verdict"), [(0.01, "pass"), (0.09, "incomplete")])
def test_a_close_convoy_does_not_pass_on_roughly_aligned_clocks(tmp_path, monkeypatch, uncertainty, verdict):
    """At over 10 m/s, 0.09 s is more than the 0.4 m that the pair has to spare."""
    exact = ModelSwarm.synchronise

    async def rough(swarm):
        return replace(await exact(swarm), uncertainty=uncertainty)

    monkeypatch.setattr(ModelSwarm, "synchronise", rough)
    convoy = mission_of(*([[x, 0, 9], [x + 1.2, 0, 9]] for x in (0, 150)), planner={"duration": 25})
    for summary in (run_mission(convoy, out=tmp_path).summary, analyze(tmp_path).summary):
        assert (summary["verdict"], summary["min_separation_m"]) == (verdict, pytest.approx(1.2))
        assert verdict == "pass" or "aligned only to within 0.090 s" in summary["reasons"][0]


@pytest.mark.real_time
@pytest.mark.parametrize(("lost", "verdict"), [(0.0, "pass"), (1.0, "incomplete")])
def test_a_convoy_whose_leaders_clock_runs_slow_does_not_pass(tmp_path, lost, verdict):
    """The leader loses a second in a hold, so it sets off late. Each is on time by its own clock."""
    start = {"points": [[0, 0, 2], [2, 0, 2]], "hold": 21}
    convoy = mission_of(
        start,
        {"points": [[10, 0, 2], [12, 0, 2]], "duration": 9},
        vehicle=SMOOTH,
        safety={"delta": 0.6},
        ground={"pads": [[0, 0], [2, 0]], "takeoff_height": 2},
        origin=DEFAULT_ORIGIN.model_dump(),
    )
    periods = iter(range(1000))

    def slow(fleet):
        if fleet.state[1, 2] > 1.9 and next(periods, None) is not None:
            fleet._restarts[1] += lost / 1000

    outcome, track = attach(convoy, tmp_path, slow)
    closest = np.linalg.norm(track[:, 0] - track[:, 1], axis=1).min()
    for summary in (outcome.summary, analyze(tmp_path).summary):
        assert (summary["verdict"], closest > 2 * summary["epsilon_m"]) == (verdict, not lost), summary[
            "reasons"
        ]
        assert summary["min_separation_m"] > 1.8
        assert summary["clocks"]["spread_s"] == pytest.approx(lost, abs=0.15)
        assert not lost or "aligned only to within" in summary["reasons"][0]


@pytest.mark.real_time
@pytest.mark.parametrize(("airframes", "counts"), [((10040, 10040), False), ((10040, 4001), True)])
def test_drift_counts_unless_every_vehicle_is_sih(tmp_path, airframes, counts):
    def name_airframes(fleet):
        for autopilot, airframe in zip(fleet.autopilots, airframes, strict=True):
            autopilot.parameters["SYS_AUTOSTART"] = airframe
            autopilot.refusal = "no need to fly"

    attach(mission_of(*(points[:2] for points in FORMATIONS)), tmp_path, name_airframes)
    assert dict(iter(Recording(tmp_path / "recording.mcap")))["/setup"]["drift_counts"] == counts


def test_starvation_before_take_off_is_noted_and_later_is_not_lost_among_other_words(tmp_path, monkeypatch):
    quiet = ModelSwarm.tick

    async def talkative(swarm):
        telemetry, now = await quiet(swarm), swarm.clocks()[0]
        words = [(0, "chatter")] * 500 if now else [(0, TIMEOUT.decode())]
        return replace(telemetry, messages=words * bool(now < 1), starved=[0] * bool(now > 1.5))

    monkeypatch.setattr(ModelSwarm, "tick", talkative)
    outcome = run_mission(mission_of([[0, 0, 4]], [[3, 0, 4]]), out=tmp_path)
    assert outcome.exit_status == 3 and "without sensor data before take-off" in outcome.summary["notes"][0]
    assert "was starved" in analyze(tmp_path).summary["reasons"][0]
