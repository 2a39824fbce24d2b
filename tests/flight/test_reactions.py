"""Each row of the fault table in docs/safety.md, through MAVSDK on emulated vehicles whose truth is known."""

import asyncio
import re
import time
from functools import cache

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from support import ROOT, Script, mission_of, plan_of

from swarm_rtd import BackendOptions, Controls, InputError, ModelSwarm, Observer, analyze, run_mission
from swarm_rtd.backends.faults.drawn import Troubles
from swarm_rtd.backends.faults.swarm import FaultySwarm
from swarm_rtd.flight import LetGoError, Orchestrator
from swarm_rtd.mission import Faults, Hazard, Reactions
from swarm_rtd.planning.course import PARKED

FORMATIONS = [[0, 0, 2], [3, 0, 2], [6, 0, 2]], [[0, 6, 2], [3, 6, 2], [6, 6, 2]]
PADS = {"pads": [[0, 0], [3, 0], [6, 0]], "takeoff_height": 2}
AT = 6.0  # s, in the transition
EMULATED = BackendOptions(backend="emulated", speed=4)


def flown(out, *incidents, options=EMULATED, faults=(), observers=(), controls=None, **sections):
    listed = [{"vehicle": 2, "at": AT} | incident for incident in incidents]
    sections = {"vehicle": "x500", "ground": PADS, "faults": {"incidents": listed, **dict(faults)}} | sections
    mission = mission_of(*FORMATIONS, **sections)
    return run_mission(mission, options, out=out, observers=observers, controls=controls)


def decisions(summary):
    return [event["text"] for event in summary["events"] if event["kind"] == "course"]


def towards(degrees):
    """A seed with which a push goes that way."""
    plan = plan_of(*FORMATIONS)
    for seed in range(10_000):
        mission = mission_of(
            *FORMATIONS, faults={"seed": seed, "incidents": [{"kind": "push", "vehicle": 2, "at": AT}]}
        )
        if abs(np.degrees(Troubles.drawn(mission.faults, plan).mishaps[0].bearing) - degrees) < 3:
            return {"seed": seed}


def push(size):
    return {"kind": "push", "size": size}


ONLY = dict.fromkeys(map(str, Hazard), "warn")
FENCE = {"fence": {"min": [-1, -1], "max": [7, 7]}}
WALL = {"obstacles": [{"box": {"center": [7.8, 3, 2], "size": [1, 9, 4]}}]}
# The hazard, its cause, the most time until it is noticed, the reaction, the verdict, and more for the mission.
ROWS = [
    ("tracking_near", push(0.58), 1.2, None, "pass", {}),
    ("tracking", push(0.8), 1.0, "pause", "fail", {}),
    ("separation_near", push(2.4), 0.5, "pause", "fail", {"east": True, "reactions": {"tracking": "warn"}}),
    ("separation", push(3.8), 1.5, "abort", "fail", {"east": True}),
    ("stale", {"kind": "cut_link", "duration": 0.8}, 0.8, "pause", "incomplete", {"safety": {"delta": 1.0}}),
    ("left_offboard", {"kind": "leave_offboard"}, 0.4, "abort", "fail", {}),
    ("disarmed", {"kind": "disarm"}, 0.4, "abort", "fail", {}),
    ("rebooted", {"kind": "reboot"}, 0.4, "abort", "fail", {}),
    ("estimator_reset", {"kind": "estimator_reset", "size": 0.25}, 0.4, "pause", "incomplete", {}),
    ("low_battery", {"kind": "low_battery"}, 0.4, "abort", "incomplete", {}),
    ("fence", push(1.8) | {"vehicle": 3}, 1.5, "abort", "fail", {"east": True, "airspace": FENCE}),
    ("obstacle", push(1.8) | {"vehicle": 3}, 1.5, "abort", "fail", {"east": True, "airspace": WALL}),
]


@pytest.mark.parametrize(
    ("hazard", "cause", "within", "reaction", "verdict", "more"), ROWS, ids=[row[0] for row in ROWS]
)
def test_each_fault_has_its_reaction_verdict_and_exit_status(
    tmp_path, hazard, cause, within, reaction, verdict, more
):
    more = dict(more)
    outcome = flown(tmp_path, cause, faults=towards(3) if more.pop("east", False) else {}, **more)
    summary = outcome.summary
    assert (summary["verdict"], outcome.exit_status) == (verdict, int(verdict != "pass")), summary["reasons"]
    noticed = next(event for event in summary["events"] if event["hazard"] == hazard)
    assert AT <= noticed["time_s"] <= AT + within
    assert cause.get("vehicle", 2) in noticed["vehicles"]
    said = decisions(summary)
    assert f"{reaction}, since {noticed['text']}" in said if reaction else not said, said
    assert any(text.startswith("coming down") for text in said) == (reaction == "abort"), said
    assert summary["events"][-1]["text"] == "disarming"
    assert verdict != "pass" or summary["truth"]["max_tracking_error_m"] <= summary["delta_m"]
    assert hazard.startswith("separation") or summary["truth"]["min_separation_m"] >= 2 * summary["epsilon_m"]
    again = analyze(tmp_path).summary
    assert (again["verdict"], again["max_tracking_error_m"]) == (
        verdict,
        pytest.approx(summary["max_tracking_error_m"]),
    )


def test_the_documented_table_has_every_hazard_with_its_default():
    rows = re.findall(
        r"^\| `(\w+)` \|.*\| (warn|pause|abort|land) \|", (ROOT / "docs/safety.md").read_text(), re.M
    )
    assert dict(rows) == {hazard: Reactions().to(hazard) for hazard in Hazard}
    assert [row[0] for row in ROWS] == list(Hazard)


def test_a_vehicle_that_stays_silent_is_left_behind_and_the_others_land(tmp_path):
    summary = flown(tmp_path, {"kind": "cut_link"}, reactions={"patience": 3}).summary
    said = decisions(summary)
    assert summary["verdict"] == "fail"
    assert "abort, since vehicle 2 fell silent and the pause has lasted 3 s" in said
    assert any(text.startswith("coming down") for text in said)
    assert summary["truth"]["min_separation_m"] >= 2 * summary["epsilon_m"]
    assert "vehicle 2 may still be in the air" in [event["text"] for event in summary["events"]]


def test_with_a_fifth_of_the_packets_lost_and_100_ms_of_delay_the_verdict_is_true(tmp_path):
    """At 1.9 m/s the delay alone is 0.19 m of error, which one δ allows and the other does not."""
    link = {"delay": 0.1, "packet_loss": 0.2}
    # Only the link is to cause an error: the way home is no faster, no drag is fed forward, and the emulator has time.
    slow = {
        "vehicle": {"preset": "x500", "max_speed": 1.9, "drag": 0},
        "options": BackendOptions(backend="emulated", speed=2),
    }
    for delta, verdict in ((0.4, "pass"), (0.12, "fail")):
        summary = flown(
            tmp_path / verdict, faults=link, safety={"delta": delta}, planner={"duration": 6}, **slow
        ).summary
        assert summary["verdict"] == verdict, summary["reasons"]
        assert (summary["truth"]["max_tracking_error_m"] <= delta) == (verdict == "pass")
        assert summary["truth"]["min_separation_m"] > 2.5
        assert summary["events"][-1]["text"] == "disarming"
        assert verdict == "fail" or not decisions(summary)
        assert summary["pacing"]["telemetry_age"]["median_s"] >= 0.1


def test_after_a_hang_no_more_setpoints_go_out(tmp_path):
    class Hanging(Observer):
        ticks_after = None

        def on_tick(self, status, setpoints, samples):
            if self.ticks_after is not None:
                self.ticks_after += 1
            elif (status.time or 0) > AT:
                time.sleep(3)
                self.ticks_after = 0

    outcome = flown(tmp_path, observers=[hanging := Hanging()])
    assert outcome.exit_status == 1 and hanging.ticks_after <= 1
    assert "the vehicles are left to hold their positions" in " ".join(outcome.summary["reasons"])


def test_an_abort_in_real_time_does_not_interrupt_the_setpoints(tmp_path):
    controls, stamps = Controls(), []

    class Stamps(Observer):
        def on_tick(self, status, setpoints, samples):
            stamps.extend([setpoints.times[0]] * (status.time is not None))

    outcome = flown(tmp_path, controls=controls, observers=[Script(controls, (AT, "abort")), Stamps()])
    summary = outcome.summary
    assert (summary["verdict"], outcome.exit_status, summary["violations"]) == ("incomplete", 1, [])
    assert summary["truth"]["verdict"] == "pass" and np.diff(stamps).max() < 0.5
    assert "coming down to the pads" in decisions(summary)[-1]


MODEL = BackendOptions()


def test_a_bias_that_the_vehicles_cannot_see_fails_in_truth(tmp_path):
    summary = flown(tmp_path, options=MODEL, faults={"sensor_bias": 0.5}).summary
    assert summary["max_tracking_error_m"] < summary["delta_m"] < summary["truth"]["max_tracking_error_m"]
    assert summary["verdict"] == analyze(tmp_path).summary["verdict"] == "fail"


@pytest.mark.parametrize("fault", ["wind", "mass_error"])
def test_a_steady_force_leaves_the_error_that_the_gains_predict(tmp_path, fault):
    """With no integrator, an acceleration a that the controller does not know of leaves 24 a / 16 metres."""
    faults = {"wind": {"speed": 2, "towards": 90, "drag": 0.1}} if fault == "wind" else {"mass_error": 0.02}
    mission = mission_of([[0, 0, 9]], {"points": [[0, 0, 9]], "hold": 10}, faults=faults, reactions=ONLY)
    summary = run_mission(mission, out=tmp_path).summary
    force = 0.2 if fault == "wind" else 9.81 * summary["faults"]["largest_mass_error"]
    assert summary["max_tracking_error_m"] == pytest.approx(1.5 * force, rel=0.01)
    assert summary["tracking"]["max_cross_track_m" if fault == "wind" else "max_vertical_m"] > force


def test_a_weak_rotor_pulls_its_own_vehicle_off(tmp_path):
    summary = flown(tmp_path, {"kind": "weak_rotor", "size": 0.05}, options=MODEL).summary
    assert summary["verdict"] == "fail" and {tuple(found["vehicles"]) for found in summary["violations"]} == {
        (2,)
    }


def test_a_seed_gives_the_same_flight_and_another_seed_another(tmp_path):
    def error(name, seed):
        faults = {"seed": seed, "wind": {"gusts": 1}, "sensor_noise": 0.03, "packet_loss": 0.1}
        return flown(tmp_path / name, options=MODEL, faults=faults).summary["truth"]["max_tracking_error_m"]

    assert error("a", 1) == error("b", 1) != error("c", 2)


def test_a_plan_that_runs_into_a_lost_vehicle_is_not_resumed(tmp_path):
    """Line astern: the second would fly through the place where the first has stopped."""
    astern, controls = np.array([[0, 0, 3], [0, 7, 3]]), Controls()
    mission = mission_of(
        astern,
        astern + np.array([0, 14, 0]),
        vehicle="x500",
        faults={"incidents": [{"kind": "leave_offboard", "vehicle": 2, "at": 1.5}]},
        reactions={"left_offboard": "pause", "patience": 8},
    )
    summary = run_mission(
        mission, out=tmp_path, controls=controls, observers=[Script(controls, (6, "resume"))]
    ).summary
    assert "staying paused, since the plan runs into vehicle 2" in decisions(summary)
    assert decisions(summary)[-2].startswith("coming down") and "landing vehicle 2" in decisions(summary)[-1]
    assert summary["truth"]["min_separation_m"] > 2


def test_told_to_resume_the_others_fly_on_where_the_way_is_clear(tmp_path):
    controls = Controls()
    summary = flown(
        tmp_path,
        {"kind": "leave_offboard"},
        options=MODEL,
        reactions={"left_offboard": "pause"},
        controls=controls,
        observers=[Script(controls, (AT + 5, "resume"))],
    ).summary
    assert decisions(summary)[-2].startswith("flying on") and "landing vehicle 2" in decisions(summary)[-1]
    assert summary["truth"]["min_separation_m"] > 2


@pytest.mark.parametrize("backend", ["sih", "gazebo", "attach"])
def test_a_fault_that_a_backend_cannot_give_is_refused(tmp_path, backend):
    with pytest.raises(InputError, match=f"the {backend} backend has no means for weak_rotor"):
        flown(tmp_path, {"kind": "weak_rotor"}, options=BackendOptions(backend=backend))


@pytest.mark.parametrize("reaction", ["warn", "pause"])
def test_the_only_vehicle_falling_silent_is_never_a_pass(tmp_path, reaction):
    cut = {"incidents": [{"kind": "cut_link", "at": 9.8}]}
    mission = mission_of(
        [[0, 0, 5]], [[1, 0, 5]], planner={"duration": 10}, faults=cut, reactions={"stale": reaction}
    )
    assert (
        run_mission(mission, out=tmp_path).summary["verdict"]
        == analyze(tmp_path).summary["verdict"]
        == "incomplete"
    )


def test_an_incident_after_the_flight_is_refused(tmp_path):
    outcome = flown(tmp_path, {"kind": "disarm", "at": 500}, options=MODEL)
    assert outcome.exit_status == 2 and "500 s is after the flight" in outcome.summary["reasons"][0]


@settings(max_examples=40)
@given(st.integers(0, 2**32 - 1))
def test_any_commands_and_incidents_end_the_flight_and_an_abort_is_never_undone(seed):
    random, controls = np.random.default_rng(seed), Controls()
    plan = plans(int(random.integers(1, 4)), bool(random.integers(2)))
    first = random.uniform(0, plan.duration)
    kinds = ["cut_link", "leave_offboard", "low_battery", "estimator_reset", "power_loss"]
    incidents = [
        {
            "kind": str(kind),
            "at": float(min(first + random.uniform(0, 6), plan.duration)),
            "duration": [0.5, 3.0],
        }
        for kind in random.choice(kinds, random.integers(3))
    ]
    times = (first + np.sort(random.uniform(0, 8, 3))).tolist()
    commands = [
        *zip(times, random.choice(["pause", "resume", "abort", "land"], 3), strict=True),
        (first + 30, "resume"),
    ]
    reactions = Reactions(
        **{hazard: str(random.choice(["warn", "pause", "abort", "land"])) for hazard in Hazard}, patience=4
    )
    troubles = Troubles.drawn(Faults(seed=seed, incidents=incidents), plan)
    model = ModelSwarm(plan, troubles=troubles)

    class Endless(Observer):
        def on_tick(self, status, setpoints, samples):
            assert (status.time or 0) < 200

    orchestrator = Orchestrator(
        plan, [Script(controls, *commands), Endless()], reactions=reactions, controls=controls
    )
    try:
        asyncio.run(orchestrator.fly(FaultySwarm(model, troubles, model.suffer)))
    except LetGoError:
        assert orchestrator.result().verdict != "pass"
        return
    flight = orchestrator.result()
    given_up = any(
        event.kind == "course" and event.text.startswith(("abort,", "land,")) for event in flight.events
    )
    nobody_left = (flight.course.last.rows == PARKED).all()
    assert not given_up or ((flight.course.lands or nobody_left) and flight.verdict != "pass")
    assert flight.verdict != "pass" or (
        flight.truth.checked_until >= plan.duration and not flight.truth.broken
    )


@cache
def plans(count, from_ground):
    ground = {"ground": {}} if from_ground else {}
    return plan_of(*(points[:count] for points in FORMATIONS), vehicle="x500", **ground)
