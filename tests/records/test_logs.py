"""`analyze` on ULogs."""

import json

import numpy as np
import pytest
from built_logs import built_log, geodetic
from hypothesis import given
from hypothesis import strategies as st
from support import mission_of, sample_file

from swarm_rtd import Backend, InputError, analyze
from swarm_rtd.commands.plan import plan_for
from swarm_rtd.records.ulogs.stamps import rising
from swarm_rtd.report.margins import supported_delta
from swarm_rtd.report.summary import to_json


def line(start, velocity):
    return lambda times: np.asarray(start) + np.outer(times, velocity)


def passing(folder, abreast, second=(), **both):
    """Head on at 10 m/s each. They are `abreast` at 10.025 s, and at least 0.5 m further apart in every sample."""
    built_log(folder / "a.ulg", line([-100.25, 0, 10], [10, 0, 0]), **{"origin": (-90, 5, 1)} | both)
    other = {"number": 2, "boot": 731.337, "origin": (80, -40, -2)} | both | dict(second)
    built_log(folder / "b.ulg", line([100.25, abreast, 10], [-10, 0, 0]), **other)
    return folder


@pytest.mark.parametrize("old", [False, True], ids=["1.14 on", "1.13"])
def test_a_near_miss_between_samples_is_found_across_origins_clocks_and_a_reset(tmp_path, old):
    outcome = analyze(passing(tmp_path, 0.7, {"reset": (6, (20, 30, 4), np.zeros(3))}, old=old), delta=0.1)
    summary, (violation,) = outcome.summary, outcome.summary["violations"]
    assert (outcome.exit_status, summary["verdict"], summary["alignment"]["clock"]) == (1, "fail", "gps")
    assert summary["min_separation_m"] == pytest.approx(0.7, abs=0.01)
    met = 10.025 + 100 - summary["alignment"]["starts_s"][0]
    assert summary["min_separation_time_s"] == pytest.approx(met, abs=0.002)
    assert (violation["vehicles"], violation["depth"]) == ([1, 2], pytest.approx(0.1, abs=0.01))
    assert violation["start_s"] <= met <= violation["end_s"] < violation["start_s"] + 0.1
    assert summary["max_tracking_error_m"] < 0.01
    assert "vehicle 2 had an estimator reset, which moved it by 0.00 m" in [
        e["text"] for e in summary["events"]
    ]


def test_a_clear_pass_passes_and_one_within_the_uncertainty_does_not(tmp_path):
    clear, close = (analyze(passing(tmp_path / str(abreast), abreast)).summary for abreast in (2.0, 1.0))
    assert (clear["verdict"], clear["delta_m"], close["verdict"]) == ("pass", None, "incomplete")
    assert 0.5 < close["alignment"]["uncertainty_m"] < 0.6 and "too close to 2ε" in close["reasons"][0]


def test_a_jump_of_the_estimate_counts_as_uncertainty(tmp_path):
    summary = analyze(passing(tmp_path, 2.0, {"reset": (15, (80, -40, -2), np.array([0, 1.5, 0]))})).summary
    assert summary["verdict"] == "incomplete" and summary["alignment"]["uncertainty_m"] == pytest.approx(
        2.04, abs=0.02
    )


def test_a_5_hz_setpoint_followed_perfectly_at_10_m_s_shows_no_error(tmp_path):
    def circle(times):
        return np.column_stack([20 * np.cos(times / 2), 20 * np.sin(times / 2), 10 + 0 * times])

    summary = analyze(built_log(tmp_path / "a.ulg", circle, rate=47), delta=0.05).summary
    assert summary["verdict"] == "pass" and summary["max_tracking_error_m"] < 0.005


def test_the_error_is_split_by_direction_and_the_lag_is_found(tmp_path):
    told = line([0, 0, 10], [3, 4, 0])
    log = built_log(
        tmp_path / "a.ulg", lambda times: told(times - 0.1) + np.array([-0.16, 0.12, 0.3]), told=told
    )
    summary = analyze(log, delta=1).summary
    expected = {"max_along_track_m": 0.5, "max_cross_track_m": 0.2, "max_vertical_m": 0.3, "lag_s": 0.1}
    assert summary["tracking"] == pytest.approx(expected | {"rms_m": 0.38**0.5}, abs=0.003)
    assert summary["supported_delta_m"] == 0.62


def test_saturation_failsafes_modes_and_the_estimates_error_are_reported(tmp_path):
    route = line([0, 0, 10], [1, 0, 0])
    truth = {
        name: lambda times, axis=axis: geodetic(route(times) + np.outer(times > 12, [0, 0.5, 0]))[:, axis]
        for axis, name in enumerate(("lat", "lon", "alt"))
    }
    more = {
        "actuator_motors": {
            "control": lambda t: np.outer(np.where((t > 4.9) & (t < 5.9), 1, 0.6), np.ones(12)).astype("f4")
        },
        "vehicle_status": {
            "failsafe": lambda t: (t > 8.9).astype("u1"),
            "nav_state": lambda t: np.where(t > 8.9, 4, 14).astype("u1"),
        },
        "vehicle_global_position_groundtruth": truth,
    }
    summary = analyze(built_log(tmp_path / "a.ulg", route, more=more), delta=0.3).summary
    events = {event["text"]: event["time_s"] for event in summary["events"]}
    assert events["vehicle 1 had a motor at full output for 1.0 s"] == pytest.approx(5)
    assert events["vehicle 1 went into a failsafe"] == events["vehicle 1 entered Hold"] == pytest.approx(9)
    assert summary["max_estimate_error_m"] == pytest.approx(0.5, abs=0.01)
    assert (
        summary["max_tracking_error_m"] < 0.01 and summary["verdict"] == summary["truth"]["verdict"] == "fail"
    )


def test_logs_without_a_common_clock_are_incomplete_until_offsets_are_given(cli, tmp_path):
    passing(tmp_path / "logs", 0.7, gps=False)
    result = cli("analyze", "logs", "--json")
    assert (result.returncode, result.summary["verdict"], result.summary["min_separation_m"]) == (
        1,
        "incomplete",
        None,
    )
    assert "has no GPS time" in result.stderr and "--offset a.ulg=" in result.stderr
    given = cli("analyze", "logs", "--offset", "a.ulg=100", "--offset", "b=731.337", "--json").summary
    assert (given["verdict"], given["min_separation_m"]) == ("fail", pytest.approx(0.7, abs=0.01))
    with pytest.raises(InputError, match=r"none is given for .*b\.ulg"):
        analyze(tmp_path / "logs", offsets={"a": 1})


def test_indoor_logs_need_the_users_word_that_they_share_a_frame(tmp_path):
    passing(tmp_path, 0.7, {"origin": (0, 0, 0)}, origin=(0, 0, 0), placed=False)
    assert "--same-frame" in analyze(tmp_path).summary["reasons"][0]
    assert analyze(tmp_path, same_frame=True).summary["min_separation_m"] == pytest.approx(0.7, abs=0.01)


def test_logs_of_different_flights_do_not_pass_as_one(tmp_path):
    summary = analyze(passing(tmp_path, 5, {"span": (100, 124), "airborne": (102, 122)})).summary
    assert summary["verdict"] == "incomplete" and "not of one flight" in summary["reasons"][0]


def test_a_vehicle_that_stands_outside_its_log_is_still_in_the_way(tmp_path):
    built_log(tmp_path / "a.ulg", line([-50, 0, 0.5], [10, 0, 0]))
    built_log(tmp_path / "b.ulg", line([0, 0, 0], [0, 0, 0]), number=2, span=(12, 22), airborne=(14, 20))
    summary = analyze(tmp_path).summary
    assert (summary["verdict"], summary["min_separation_m"]) == ("fail", pytest.approx(0.5, abs=0.01))


def test_a_missing_vehicle_is_never_a_pass(tmp_path):
    assert analyze(passing(tmp_path / "all", 5), vehicles=2).summary["verdict"] == "pass"
    assert analyze(tmp_path / "all", vehicles=3).summary["verdict"] == "incomplete"
    gap = analyze(passing(tmp_path / "gap", 5, {"number": 3})).summary
    assert gap["verdict"] == "incomplete" and "no log has the system id 2" in gap["reasons"][0]


@pytest.fixture(scope="module")
def sound(tmp_path_factory):
    folder = passing(tmp_path_factory.mktemp("logs"), 5)
    return folder, (folder / "b.ulg").read_bytes()


@given(st.floats(0, 0.97))
def test_a_truncated_log_gives_what_it_holds_and_is_incomplete(sound, share):
    folder, whole = sound
    (folder / "b.ulg").write_bytes(whole[: int(share * len(whole))])
    summary = analyze(folder).summary
    assert summary["verdict"] == "incomplete" and "b.ulg" in " ".join(summary["reasons"])
    assert share < 0.6 or summary["min_separation_m"] == pytest.approx(5, abs=0.01)


@given(st.integers(0, 2**32 - 1))
def test_a_damaged_log_gives_a_result_or_a_clear_error(sound, seed):
    (folder, whole), random = sound, np.random.default_rng(seed)
    damaged = np.frombuffer(whole, np.uint8).copy()
    places = random.integers(0, random.choice([900, len(whole)]), random.choice([1, 30]))
    damaged[places] = random.integers(0, 256, len(places))
    (folder / "b.ulg").write_bytes(damaged.tobytes())
    try:
        assert json.loads(to_json(analyze(folder, delta=1).summary))["vehicles"] == 2
    except InputError as error:
        assert "b.ulg" in str(error)


def test_with_a_mission_the_logs_are_matched_to_its_pads_and_its_start(tmp_path):
    mission = mission_of([[0, 0, 4], [4, 0, 4], [8, 0, 4]], [[0, 0, 4], [0, 4, 5], [0, 8, 6]], vehicle="x500")
    plan = plan_for(mission, Backend.ATTACH)
    for number, vehicle in enumerate((2, 0, 1), 1):

        def route(times, vehicle=vehicle):
            return plan.sample(times).position[:, vehicle] + [30, -20, 0]

        def flown(times, route=route, stray=0.25 * (vehicle == 1)):
            return route(times) + np.outer(np.exp(-((times - 8) ** 2)), [0, 0, stray])

        times = {"span": (-3, plan.duration + 3), "airborne": (0.4, plan.duration)}
        built_log(
            tmp_path / f"{number}.ulg",
            flown,
            told=route,
            number=number,
            boot=50 * number,
            origin=(number, 9, 0),
            **times,
        )
    summary = analyze(tmp_path, mission=mission).summary
    assert (summary["verdict"], summary["max_tracking_error_vehicles"]) == ("pass", [2]), summary["reasons"]
    assert (summary["max_tracking_error_m"], summary["max_tracking_error_time_s"]) == pytest.approx(
        (0.25, 8), abs=0.02
    )
    assert summary["logs"][0].endswith("2.ulg") and summary["reference_model"]["max_tracking_error_m"] < 0.2
    with pytest.raises(InputError, match="the mission has 3"):
        analyze(tmp_path, mission=mission, vehicles=5)
    (tmp_path / "1.ulg").unlink()
    assert analyze(tmp_path, mission=mission).summary["verdict"] == "incomplete"


@pytest.mark.parametrize(("delay", "verdict"), [(0, "pass"), (0.3, "incomplete"), ([0, 0.3], "incomplete")])
def test_logs_alone_do_not_pass_a_flight_whose_setpoints_were_delayed(tmp_path, delay, verdict):
    """To the vehicle, a late plan is a plan that began later."""
    mission = mission_of([[0, 0, 4]], [[9, 0, 4]], vehicle="x500", faults={"delay": delay})
    plan = plan_for(mission, Backend.ATTACH)

    def late(times):
        return plan.sample(times - np.max(delay)).position[:, 0]

    times = {"span": (-3, plan.duration + 3), "airborne": (0.7, plan.duration)}
    summary = analyze(built_log(tmp_path / "1.ulg", late, told=late, **times), mission=mission).summary
    assert summary["verdict"] == verdict, summary["reasons"]
    if delay:
        assert "analyze the run folder" in summary["reasons"][0] and supported_delta(summary) is None


def test_real_logs_of_other_flights_open(tmp_path):
    flight = analyze(sample_file("pyulog/sample_px4_events.ulg"), delta=2, out=tmp_path / "flight").summary
    assert 0 < flight["max_tracking_error_m"] < 2 and "vehicle 1 entered Return" in [
        e["text"] for e in flight["events"]
    ]
    indoors = analyze(sample_file("pyulog/sample_log_small.ulg"), out=tmp_path / "indoors").summary
    assert (indoors["verdict"], indoors["reasons"]) == (
        "incomplete",
        ["sample_log_small.ulg never has a valid position"],
    )


def test_a_file_that_is_no_ulog_is_bad_input(cli, write):
    result = cli("analyze", write("hello, world", "a.ulg"))
    assert result.returncode == 2 and "a.ulg: is not a ULog" in result.stderr


def test_a_land_detector_that_is_wrong_hides_nothing(tmp_path):
    early = {"vehicle_land_detected": {"landed": lambda t: ((t < 0) | (t > 8)).astype("u1")}}
    assert analyze(passing(tmp_path, 0.1, more=early)).summary["verdict"] == "fail"


def test_a_log_that_stops_before_arming_is_no_parked_vehicle(tmp_path):
    built_log(tmp_path / "a.ulg", line([-100, 0, 10], [10, 0, 0]), span=(-9, 22))
    built_log(tmp_path / "b.ulg", line([0, 30, 0], [0, 0, 0]), number=2, span=(-9, -3))
    assert analyze(tmp_path, vehicles=2).summary["verdict"] == "incomplete"


@pytest.mark.parametrize("claimed", [3.0, np.inf])
def test_the_worst_accuracy_in_flight_counts(tmp_path, claimed):
    eph = np.where(np.abs(np.arange(-2, 22, 0.1) - 10) < 1, claimed, 0.01).astype("f4")
    eph[50] = np.nan
    folder = passing(tmp_path / "logs", 2.0, more={"vehicle_local_position": {"eph": lambda _: eph}})
    assert analyze(folder, out=tmp_path / "out").summary["verdict"] == "incomplete"


def test_an_axis_without_a_setpoint_is_not_tracked(tmp_path):
    free = {"position": lambda t: np.tile(np.array([np.nan, np.nan, -10], "f4"), (len(t), 1))}
    log = built_log(tmp_path / "a.ulg", line([0, 0, 10], [10, 0, 0]), more={"trajectory_setpoint": free})
    assert "no position setpoint" in analyze(log, delta=0.05).summary["reasons"][0]


def test_a_linked_folder_is_searched_and_a_run_folder_is_not_mistaken_for_logs(tmp_path):
    passing(tmp_path / "logs", 0.1)
    (tmp_path / "elsewhere").mkdir()
    (tmp_path / "logs/b.ulg").rename(tmp_path / "elsewhere/b.ulg")
    (tmp_path / "logs/link").symlink_to(tmp_path / "elsewhere")
    (tmp_path / "elsewhere/back").symlink_to(tmp_path / "logs")
    assert analyze(tmp_path / "logs").summary["verdict"] == "fail"
    (tmp_path / "elsewhere/run.json").write_text("{}")
    with pytest.raises(InputError, match="is a run folder"):
        analyze(tmp_path / "logs")


def test_a_vehicle_that_comes_to_rest_on_a_roof_keeps_its_error(tmp_path):
    def told(times):
        return np.column_stack([0 * times, 0 * times, np.interp(times, [0, 8, 10, 20], [0, 10, 10, 0])])

    def route(times):
        return np.maximum(told(times), (times > 10)[:, None] * np.array([0, 0, 0.8]))

    summary = analyze(built_log(tmp_path / "a.ulg", route, told=told), delta=0.5).summary
    assert summary["verdict"] == "fail" and summary["max_tracking_error_m"] == pytest.approx(0.8, abs=0.05)


@given(st.lists(st.tuples(st.integers(0, 99), st.sampled_from([-1e6, 1e4, 1e9])), max_size=3))
def test_a_few_wrong_time_stamps_cost_only_their_own_rows(slips):
    times = 1e6 + np.arange(100.0)
    for row, slip in slips:
        times[row] = 1e6 + row + slip
    wrong = np.isin(np.arange(100), [row for row, _ in slips])
    kept = rising(times)
    assert kept[~wrong].all() and (np.diff(times[kept]) > 0).all()
    assert len(slips) != 1 or not kept[wrong].any()


@pytest.mark.parametrize("hidden", ["invalid", "frozen"])
def test_an_armed_vehicle_without_a_true_position_is_not_taken_to_stand(hidden, tmp_path):
    times = np.arange(-2, 22, 0.1)
    if hidden == "invalid":
        more = {
            "vehicle_local_position": {"xy_valid": lambda _: (times < -1).astype("u1")},
            "vehicle_land_detected": {"landed": lambda slow: np.ones(len(slow), "u1")},
        }
    else:
        more = {"vehicle_local_position": dict.fromkeys("xy", lambda _: np.full(len(times), 30, "f4"))}
    built_log(tmp_path / "a.ulg", line([0, 0, 5], [1, 0, 0]))
    built_log(tmp_path / "b.ulg", line([20, 0, 5], [-1, 0, 0]), number=2, more=more)
    assert analyze(tmp_path).summary["verdict"] == "incomplete"
