"""Break exactly one bound, and the verdict is never a pass. Switch that bound off, and it is."""

import json
import math
import tempfile
from dataclasses import replace
from pathlib import Path
from unittest.mock import patch

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.interpolate import CubicSpline
from support import mission_of

from swarm_rtd import ModelSwarm, analyze, certify_mission, run_campaign, run_mission
from swarm_rtd.checks import BOUNDS, Kind, Measured
from swarm_rtd.mission import Hazard

APART = 0.78  # m, two x500s
AIRSPACE = {"floor": 8, "ceiling": 13, "fence": {"min": [-2, -2], "max": [5, 2]}}
PAIR = np.array([[0.0, 0, 10], [3, 0, 10]])
# Where the first of the pair is, when it is `depth` beyond each bound.
BEYOND = {
    Kind.FLOOR: lambda depth: [0, 0, 8 - depth],
    Kind.CEILING: lambda depth: [0, 0, 13 + depth],
    Kind.FENCE: lambda depth: [0, -2 - depth, 10],
    Kind.SEPARATION: lambda depth: [3 - APART + depth, 0, 10],
    Kind.DOWNWASH: lambda depth: [3, 0, 10 + 2 * (APART - depth)],
    Kind.TRACKING: lambda depth: [0, 0.4 + depth, 10],
}


def broken(summary):
    listed = {
        one["kind"] for source in (summary, summary.get("truth", {})) for one in source.get("violations", ())
    }
    assert listed - {"no data"} == {
        entry["kind"]
        for entry in summary["bounds"]
        if entry["status"] == "broken" and entry["kind"] != "evidence"
    }
    return listed


def tampered(change, source, **sections):
    """A hover on the model whose reported or true samples went through `change`: its summary, and `analyze`'s."""
    mission = mission_of(
        PAIR,
        {"points": PAIR.tolist(), "hold": 1},
        vehicle="x500",
        airspace=AIRSPACE,
        faults={"sensor_noise": 1e-9},
        **{"reactions": dict.fromkeys(map(str, Hazard), "warn")} | sections,
    )
    tick = ModelSwarm.tick

    async def changed(swarm):
        telemetry = await tick(swarm)
        return replace(telemetry, **{source: change(getattr(telemetry, source))})

    with tempfile.TemporaryDirectory() as folder, patch.object(ModelSwarm, "tick", changed):
        return run_mission(mission, out=Path(folder)).summary, analyze(folder, delta=50).summary


def excursion(kind, depth=0.05, at=3.0, source="samples"):
    """The first vehicle rises, goes over to its place, and comes back the same way."""
    goal = np.array(BEYOND[kind](depth)) - PAIR[0]

    def offsets(times):
        share = np.clip(2 - np.abs(times - at)[:, None] * 1.25 + [0, 0, 0.75], 0, 1.75) - 0.75
        return goal * np.sin(np.pi / 2 * np.clip(share, 0, 1)) ** 2

    def change(samples):
        own, times = (samples.vehicles == 0)[:, None], samples.times
        speeds = (offsets(times + 1e-5) - offsets(times - 1e-5)) / 2e-5
        return replace(
            samples,
            positions=samples.positions + own * offsets(times),
            velocities=samples.velocities + own * speeds,
        )

    live, later = tampered(change, source, safety={"downwash": 2 if kind is Kind.DOWNWASH else 1})
    assert broken(live) - {Kind.TRACKING} == broken(later)
    return live if kind is Kind.TRACKING else later


def silence(vehicle=0, at=3.0, length=0.4, source="samples", damage=None):
    def change(samples):
        hit = (samples.vehicles == vehicle) & (samples.times > at) & (samples.times < at + length)
        if damage is None:
            return samples[~hit]
        return replace(samples, positions=np.where(hit[:, None], damage, samples.positions))

    return tampered(change, source)


@settings(max_examples=18)
@given(
    st.sampled_from(list(BEYOND)),
    st.floats(0.002, 0.3),
    st.floats(2, 3.5),
    st.sampled_from(["samples", "truth"]),
    st.booleans(),
)
def test_a_flight_beyond_one_bound_fails_by_that_alone(kind, depth, at, source, beyond):
    summary = excursion(kind, depth if beyond else -depth, at, source)
    assert (summary["verdict"], broken(summary)) == (("fail", {kind}) if beyond else ("pass", set()))
    if beyond:
        found = (summary["truth"] if source == "truth" else summary)["violations"]
        assert max(one["depth"] for one in found) == pytest.approx(depth, abs=1e-3)


@settings(max_examples=12)
@given(
    st.integers(0, 1),
    st.floats(0, 5.5),
    st.floats(0.35, 8),
    st.sampled_from(["samples", "truth"]),
    st.sampled_from([None, math.nan, math.inf]),
)
def test_a_flight_with_a_hole_in_one_vehicles_evidence_is_incomplete(vehicle, at, length, source, damage):
    assert [one["verdict"] for one in silence(vehicle, at, length, source, damage)] == ["incomplete"] * 2


def random_show(seed):
    """Two smooth tracks as Skybrush's JSON, and each stated quantity by brute force on SciPy's own curves."""
    random, knots = np.random.default_rng(seed), np.arange(0, 25.0, 4)
    fine, drones, curves = np.linspace(0, 24, 48_001), [], []
    for home in ([0, 0, 10], [14, 0, 10]):
        curves.append(curve := CubicSpline(knots, home + random.uniform(-4, 4, (7, 3)), bc_type="clamped"))
        points = [[0, curve(0).tolist(), []]] + [
            [
                end,
                curve(end).tolist(),
                [(curve(t) + side * 4 / 3 * curve(t, 1)).tolist() for t, side in ((end - 4, 1), (end, -1))],
            ]
            for end in knots[1:].tolist()
        ]
        yaw = {"version": 1, "setpoints": [[0, 0], [4, 80], [24, 0]]}
        drones.append({"settings": {"trajectory": {"version": 1, "points": points}, "yawControl": yaw}})
    p, v, a = (np.array([curve(fine, order) for curve in curves]) for order in range(3))
    values = {
        Kind.MIN_DISTANCE: np.linalg.norm(p[0] - p[1], axis=1).min(),
        Kind.MAX_ALTITUDE: p[..., 2].max(),
        Kind.MAX_VELOCITY_XY: np.hypot(v[..., 0], v[..., 1]).max(),
        Kind.MAX_VELOCITY_Z: np.abs(v[..., 2]).max(),
        Kind.MAX_VELOCITY_Z_UP: v[..., 2].max(),
        Kind.MAX_ACCELERATION_XY: np.hypot(a[..., 0], a[..., 1]).max(),
        Kind.MAX_ACCELERATION_Z: np.abs(a[..., 2]).max(),
        Kind.MAX_ACCELERATION_Z_UP: a[..., 2].max(),
        Kind.MAX_YAW_RATE: 20.0,
        Kind.MIN_NAV_ALTITUDE: p[..., 2].min(),
    }
    return drones, values


def analysed(drones, limits=(), **options):
    with tempfile.TemporaryDirectory() as folder:
        show = {"version": 1, "settings": {"validation": dict(limits)}, "swarm": {"drones": drones}}
        (path := Path(folder, "show.json")).write_text(json.dumps(show))
        return analyze(path, **options).summary


def stated(kind, seed=0, beyond=True):
    drones, values = random_show(seed)
    lower = kind in (Kind.MIN_DISTANCE, Kind.MIN_NAV_ALTITUDE)
    step = 0.2 if kind is Kind.MIN_NAV_ALTITUDE else 0.002
    return analysed(drones, {kind: values[kind] + (step if beyond == lower else -step)}), values[kind]


STATED = list(random_show(0)[1])


@pytest.mark.parametrize("kind", STATED)
@settings(max_examples=6)
@given(st.integers(0, 10**6), st.booleans())
def test_a_file_beyond_one_of_its_own_limits_fails_by_that_alone(kind, seed, beyond):
    summary, value = stated(kind, seed, beyond)
    assert (summary["verdict"], broken(summary)) == (("fail", {kind}) if beyond else ("pass", set()))
    if kind is not Kind.MIN_NAV_ALTITUDE:
        (entry,) = (entry for entry in summary["bounds"] if entry["kind"] == kind)
        assert entry["worst"] == pytest.approx(value, abs=1e-4)


def straight(*tracks):
    return [
        {"settings": {"trajectory": {"version": 1, "points": [[time, point, []] for time, point in track]}}}
        for track in tracks
    ]


def test_a_corner_counts_as_an_acceleration():
    corner = straight([(0, [0, 0, 5]), (10, [20, 0, 5]), (20, [20, 20, 5])])
    (found,) = analysed(corner, {"maxAccelerationXY": 9})["violations"]  # to start and to stop takes 8
    assert (found["start_s"], found["worst"]) == (10, pytest.approx(math.hypot(2, 2) / 0.25))


def test_each_stretch_is_listed_with_its_ends():
    there_and_back = straight(
        [(0, [-10, 0, 5]), (10, [10, 0, 5]), (20, [-10, 0, 5])], [(0, [0, 0, 5]), (20, [0, 0, 5])]
    )
    spans = [(one["start_s"], one["end_s"]) for one in analysed(there_and_back, epsilon=1)["violations"]]
    assert np.array(spans) == pytest.approx(np.array([(4, 6), (14, 16)]), abs=0.02)


def test_a_crowd_at_one_spot_lists_many_and_says_that_there_are_more():
    summary = analysed(straight(*[[(0, [0, 0, 5]), (1, [0, 0, 5])]] * 1500))
    assert len(summary["violations"]) == 10_000 and "there are more" in summary["reasons"][-1]


def planned(**vehicle):
    """A move that the x500 can fly, but for the limits given."""
    there = {"points": [[12, 0, 14]], "heading": 90, "duration": 12}
    mission = mission_of(
        [[0, 0, 10]], there, {"points": [[12, 0, 10]], "duration": 12}, vehicle={"preset": "x500"} | vehicle
    )
    return certify_mission(mission).summary


BREAKS = {
    **{kind: lambda kind=kind: excursion(kind) for kind in BEYOND},
    **{kind: lambda kind=kind: stated(kind)[0] for kind in STATED},
    Kind.GROUND_SEPARATION: lambda: analysed(straight(*([(0, [x, 0, 0]), (1, [x, 0, 0])] for x in (0, 0.7)))),
    Kind.GROUND: lambda: analysed(straight([(0, [0, 0, 0]), (5, [0, 0, 5]), (11, [0, 0, -0.2])])),
    Kind.OBSTACLE: lambda: (
        certify_mission(
            mission_of(
                [[0, 0, 9]],
                [[9, 0, 9]],
                planner={"method": "assignment"},
                airspace={"obstacles": [{"sphere": {"center": [4, 1.5, 9], "radius": 1}}]},
            )
        ).summary
    ),
    Kind.ROTOR_SPEED: lambda: planned(max_rotor_speed=772),
    Kind.SPEED: lambda: planned(max_speed=1.8),
    Kind.CLIMB: lambda: planned(max_climb=0.6),
    Kind.DESCENT: lambda: planned(max_descent=0.6),
    Kind.ACCELERATION: lambda: planned(max_acceleration=0.5),
    Kind.JERK: lambda: planned(max_jerk=0.4),
    Kind.TILT: lambda: planned(max_tilt=3),
    Kind.TURN_RATE: lambda: planned(max_turn_rate=14),
}


@pytest.mark.parametrize("kind", BOUNDS)
def test_each_bound_decides_a_verdict_that_passes_once_it_is_switched_off(kind, monkeypatch):
    summary = BREAKS[kind]()
    assert (summary["verdict"], broken(summary)) == ("fail", {kind})
    monkeypatch.setitem(BOUNDS, kind, replace(BOUNDS[kind], limit=lambda rules: None))
    assert BREAKS[kind]()["verdict"] == "pass"


def test_the_evidence_decides_a_verdict_that_passes_once_it_is_switched_off(monkeypatch):
    assert silence()[0]["verdict"] == "incomplete"
    monkeypatch.setattr(Measured, "whole", True)
    assert silence()[0]["verdict"] == "pass"


def test_what_was_not_checked_is_said_with_its_reason(cli, write, tmp_path):
    text = mission_of([[0, 0, 10]], [[3, 0, 10]], airspace={"ceiling": 20}).text
    result = cli("run", write(text), "--out", "run")
    summary = json.loads((tmp_path / "run/summary.json").read_text())
    assert {entry["kind"]: entry.get("why", entry["status"]) for entry in summary["bounds"]} == {
        **dict.fromkeys(("tracking", "rotor speed", "floor", "ceiling", "evidence"), "held"),
        **dict.fromkeys(("downwash", "fence", "obstacle"), "none was set"),
        "separation": "there is only one vehicle",
    }
    for shown in (result.stdout, (tmp_path / "run/report.html").read_text()):
        assert "Not checked" in shown and "there is only one vehicle" in shown and "Ceiling" in shown


def test_the_climb_from_the_pads_is_not_held_to_the_floor(tmp_path):
    summary = run_mission(
        mission_of(PAIR, PAIR + 1, vehicle="x500", ground={}, airspace={"floor": 8}), out=tmp_path
    ).summary
    (floor,) = (entry for entry in summary["bounds"] if entry["kind"] == "floor")
    assert summary["verdict"] == "pass" and floor["worst"] == pytest.approx(8.8, abs=0.1)


def test_a_campaign_judges_the_walls_and_needs_no_delta_for_a_lost_vehicle(tmp_path):
    faults = {"incidents": [{"kind": "power_loss", "vehicle": 1, "at": 1}]}
    mission = mission_of(
        PAIR, PAIR + np.array([0, 6, 0]), vehicle="x500", airspace={"floor": 8}, faults=faults
    )
    summary = run_campaign(mission, 2, workers=1, out=tmp_path).summary
    assert broken(summary) >= {"floor", "tracking"} and {one["seed"] for one in summary["violations"]} == {
        0,
        1,
    }
    assert summary["max_tracking_error_m"] > 9 and 0 < summary["campaign"]["needed_delta_m"] < 0.4
    assert summary["campaign"]["with_a_lost_vehicle"] == 2
