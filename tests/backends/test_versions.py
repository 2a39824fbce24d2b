"""Each version of PX4: its names, its quirks on the link, and what is said of one that we do not know."""

import asyncio
import json
import lzma
import re
import time
from contextlib import closing

import numpy as np
import pytest
from built_logs import write_ulog
from support import ROOT, mission_of, wait_for

from px4_sitl import Px4Install, claim_ports
from px4_sitl.settings import as_known, parameter_set
from px4_sitl.versions import FLOWN
from swarm_rtd import Backend, BackendOptions, InputError, analyze, run_mission
from swarm_rtd.backends.emulated.fleet import EmulatedFleet
from swarm_rtd.backends.emulated.versions import VERSIONS, Version
from swarm_rtd.backends.px4.firmware import Firmware
from swarm_rtd.backends.px4.fleet import Fleet, listening_on
from swarm_rtd.backends.px4.headings import Headings
from swarm_rtd.backends.px4.link import Link
from swarm_rtd.backends.px4.swarm import PX4Swarm
from swarm_rtd.commands.plan import plan_for
from swarm_rtd.flight.swarm import Caveat
from swarm_rtd.geodesy import DEFAULT_ORIGIN
from swarm_rtd.records.ulogs.ulog import read_log

ROW = [[3 * n, 0, 2] for n in range(len(VERSIONS))]


@pytest.fixture(scope="module")
def mission():
    return mission_of(ROW, np.add(ROW, [0, 1, 0]), origin=DEFAULT_ORIGIN.model_dump())


@pytest.fixture
def fleet(mission):
    """One vehicle of each version, not yet started."""
    ports = claim_ports(len(ROW))
    vehicles = EmulatedFleet(plan_for(mission, Backend.ATTACH), DEFAULT_ORIGIN, ports, 4)
    vehicles.urls = tuple(listening_on(ports))
    return vehicles


def attach(mission, fleet, out):
    with fleet:
        return run_mission(mission, BackendOptions(backend="attach", connect=fleet.urls), out=out)


def test_only_the_newest_version_answers_a_timesync_so_that_mavsdk_hears_it(fleet):
    with fleet, closing(Link(fleet.urls)) as link:
        wait_for(lambda: len(link.discover()) == len(ROW))
        link.adopt(link.discover(), ["TIMESYNC", "PING"])
        for vehicle in range(len(ROW)):
            link.send(vehicle, "TIMESYNC", tc1=0, ts1=77)
        link.broadcast("PING", time_usec=78, seq=0)
        heard = []
        wait_for(
            lambda: (
                heard.extend(link.receive())
                or sum(one.fields.get("time_usec") == 78 for one in heard) == len(ROW)
            )
        )
    assert [list(VERSIONS)[one.vehicle] for one in heard if one.name == "TIMESYNC"] == ["main"]


def test_a_swarm_of_every_version_flies_on_truly_aligned_clocks_without_a_note(mission, fleet, tmp_path):
    summary = attach(mission, fleet, tmp_path).summary
    assert (summary["verdict"], summary["notes"]) == ("pass", []), summary["reasons"]
    apart = np.ptp(np.subtract(summary["clocks"]["starts_s"], fleet._boot_times))
    assert apart <= summary["clocks"]["uncertainty_s"] + 0.02 + 1e-9  # they listen once in 20 ms
    (check,) = (check for check in summary["preflight"] if check["name"] == "PX4 version")
    assert check["detail"].startswith("PX4 1.15.4 on vehicle 1; PX4 1.16.1 on vehicle 2; PX4 1.17.0 on")


def test_an_untested_version_flies_with_a_note_that_analysis_keeps(mission, fleet, tmp_path):
    fleet.autopilots[2].version = Version(0x011300C0, True, {})
    summary = attach(mission, fleet, tmp_path).summary
    note = "swarm-rtd has not been tested with PX4 1.19.0-rc on vehicle 3, only with 1.15, 1.16, 1.17"
    assert (summary["verdict"], summary["notes"], analyze(tmp_path).summary["notes"]) == (
        "pass",
        [note],
        [note],
    )


def test_clocks_that_cannot_be_read_stop_the_flight_before_anything_arms(mission, fleet, tmp_path):
    armed, pilot = [], fleet.autopilots[1]
    pilot._mavlink.timesync_send = lambda *_: armed.append(any(one.armed for one in fleet.autopilots))
    outcome = attach(mission, fleet, tmp_path)
    assert outcome.exit_status == 3 and armed and not any(armed)
    assert (
        "pre-flight checks: the vehicles' clocks cannot be aligned: vehicle 2"
        in outcome.summary["reasons"][0]
    )


def test_a_vehicle_that_is_held_up_is_asked_again_for_its_parameters(mission, fleet, tmp_path):
    """For longer than MAVSDK waits for an answer."""
    pilot, handle = fleet.autopilots[0], fleet.autopilots[0]._handle

    def stall(message, now):
        if message.get_type() == "PARAM_REQUEST_READ":
            pilot._handle = handle
            time.sleep(4)
        handle(message, now)

    pilot._handle = stall
    summary = attach(mission, fleet, tmp_path).summary
    assert summary["verdict"] == "pass", summary["reasons"]


@pytest.mark.parametrize("demanded", [False, True])
def test_a_setting_under_none_of_its_names_is_a_note_unless_the_mission_asked_for_it(
    mission, fleet, demanded
):
    plan, name = plan_for(mission, Backend.ATTACH), "EKF2_GPS_DELAY"
    known = Fleet(
        pads=plan.sample(0.0).position,
        urls=fleet.urls,
        origin=DEFAULT_ORIGIN,
        timeout=10,
        parameters=[{name: 110, "SIH_LOC_LAT0": 454671160}, {name: 110}, {name: 110}, {name: 110}],
        demanded=[name] * demanded,
    )

    async def preflight(swarm):
        await swarm.connect()
        return await swarm.preflight(plan)

    with fleet, closing(Link(fleet.urls)) as link:
        checks = asyncio.run(preflight(PX4Swarm(link, known)))
    (said,) = (check for check in checks if isinstance(check, Caveat) or not check.passed)
    assert said.passed != demanded
    assert (
        "vehicle 4 does not report EKF2_GPS_DELAY" if demanded else "SENS_GPS0_DELAY or SENS_GNSS0_DELAY"
    ) in said.detail


@pytest.mark.parametrize(
    ("listed", "expected"),
    [
        (
            {"EKF2_GPS_DELAY": "Float", "SIH_LOC_LAT0": "Int32"},
            {"EKF2_GPS_DELAY": 7, "SIH_LOC_LAT0": -338600001},
        ),
        (
            {"SENS_GPS0_DELAY": "Int32", "SIH_LOC_LAT0": "Float", "SENS_BAR_AUTOCAL": "Int32"},
            {"SENS_GPS0_DELAY": 7, "SIH_LOC_LAT0": -33.8600001, "SENS_BAR_AUTOCAL": 0},
        ),
        ({"SENS_GNSS0_DELAY": "Int32"}, {"SENS_GNSS0_DELAY": 7, "SIH_LOC_LAT0": -33.8600001}),
    ],
    ids=["1.15", "main", "later"],
)
def test_settings_take_the_names_and_units_of_the_build(tmp_path, listed, expected):
    (tmp_path / "extras").mkdir()
    text = json.dumps({"parameters": [{"name": name, "type": kind} for name, kind in listed.items()]})
    (tmp_path / "extras/parameters.json.xz").write_bytes(lzma.compress(text.encode()))
    ours, missions = (
        {"EKF2_GPS_DELAY": 0, "SENS_BAR_AUTOCAL": 0, "SIH_LOC_LAT0": -33.8600001},
        {"SENS_GPS0_DELAY": 7},
    )
    assert as_known(ours | missions, Px4Install(tmp_path, tmp_path).parameter_types()) == expected


@pytest.mark.px4
def test_this_px4_has_every_setting_of_ours():
    types = Px4Install.find().parameter_types()
    ours = as_known(parameter_set("swarm", "sih", "x500", "motion_capture"), types)
    assert len(ours) > 30 and set(ours) <= set(types)


def test_a_version_is_read_as_px4_sends_it():
    sent = {"flight_sw_version": 17891520, "flight_custom_version": [0, 0, 0, 119, 85, 247, 137, 83]}
    assert str(Firmware.of(sent)) == "PX4 1.17.0-rc (5389f75577)"
    assert str(Firmware(0)) == "PX4 of unknown version"


def test_the_manual_lists_the_versions_that_count_as_flown():
    listed = re.findall(r"^\| (\d+)\.(\d+) ", (ROOT / "docs/px4.md").read_text(), re.M)
    assert [(int(major), int(minor)) for major, minor in listed] == list(FLOWN)


def test_satellite_time_is_found_under_its_later_name(tmp_path):
    stamps = np.array([5_000_000, 6_000_000], "u8")
    inner = {"timestamp": stamps - 100, "time_utc_usec": stamps + 1_700_000_000_000_000 - 100}
    topic = {"timestamp": stamps} | {f"receiver.{name}": column for name, column in inner.items()}
    assert read_log(write_ulog(tmp_path / "a.ulg", {"vehicle_gnss": topic})).utc.values == pytest.approx(
        1.7e9, abs=1e-5
    )


def test_ground_truth_is_found_where_only_its_samples_are_stamped(tmp_path):
    stamps = np.arange(1, 6, dtype="u8") * 100_000
    truth = {"timestamp": 0 * stamps, "timestamp_sample": stamps} | dict.fromkeys(
        ("lat", "lon", "alt"), np.ones(5)
    )
    log = read_log(write_ulog(tmp_path / "a.ulg", {"vehicle_global_position_groundtruth": truth}))
    assert log.truth.times == pytest.approx([0.1, 0.2, 0.3, 0.4, 0.5])


def test_a_vehicle_turns_to_the_plans_heading_only_in_the_air_gently_and_the_short_way():
    headings, wanted, actual = Headings(2), np.radians([170, 90]), np.array([np.radians(-100), np.nan])
    asked = [headings.eased(wanted, actual, np.full(2, time < 2), np.full(2, time)) for time in range(6)]
    assert pytest.approx(np.array([[-100, -100, -130, -160, 170, 170], [90] * 6])) == np.degrees(asked).T


@pytest.mark.parametrize("parameters", [{"SIH_LOC_H0": 2000}, {"SDLOG_MODE": -1}])
def test_a_parameter_that_would_be_overwritten_or_stop_the_log_is_refused(parameters, tmp_path):
    mission = mission_of([[0, 0, 4]], [[2, 0, 4]], simulator={"parameters": parameters})
    with pytest.raises(InputError, match=next(iter(parameters))):
        run_mission(mission, BackendOptions(backend="sih"), out=tmp_path)
