"""Campaigns, on this computer and on a Ray cluster of two local nodes."""

import json
import os
import secrets
import shlex
import signal
import subprocess
from pathlib import Path

import pytest
from scipy.stats import binom
from support import (
    EXAMPLES,
    SWARM_RTD,
    descendants,
    free_tcp_port,
    mission_of,
    mission_text,
    running,
    wait_for,
)

from swarm_rtd import InputError, load_mission, run_campaign
from swarm_rtd.commands.campaign.statistics import failure_interval

FORMATIONS = [[0, 0, 5], [3, 0, 5], [6, 0, 5]], [[0, 4, 5], [3, 4, 6], [6, 4, 7]]
FAULTS = {"wind": {"speed": [0, 1.2], "gusts": 0.2}, "sensor_noise": 0.005}
RUNS = 40


@pytest.fixture(scope="module")
def mission(tmp_path_factory):
    path = tmp_path_factory.mktemp("campaign") / "a mission.yaml"
    path.write_text(mission_text(*FORMATIONS, faults=FAULTS, reactions={"tracking": "warn"}))
    return path


@pytest.fixture(scope="module")
def alone(mission):
    return run_campaign(load_mission(mission), RUNS, seed=7, workers=1, out=mission.parent / "alone")


def flights(folder):
    path = Path(folder, "flights.jsonl")
    return sorted(path.read_text().split("\n")[:-1]) if path.exists() else []


@pytest.fixture
def started(spawn, mission, tmp_path):
    """The same campaign through the command, once it has flown a few."""

    def start(*more):
        command = "campaign", mission, "--runs", RUNS, "--seed", 7, "--out", "out", "--json", *more
        process = spawn(*SWARM_RTD, *command, stdout=subprocess.PIPE)
        wait_for(lambda: len(flights(tmp_path / "out")) >= 2 or process.poll() is not None)
        return process

    return start


def named(pids, word):
    found = []
    for pid in pids:
        if running(pid) and word in Path(f"/proc/{pid}/cmdline").read_bytes():
            found.append(pid)
    return found


def assert_same(process, alone, folder):
    summary = json.loads(process.communicate()[0])
    assert flights(folder) == flights(alone.folder)
    assert (process.returncode, summary) == (alone.exit_status, json.loads(json.dumps(alone.summary)))


def test_the_summary_follows_from_the_flights_and_the_worst_seed_replays(alone, cli):
    campaign, results = alone.summary["campaign"], list(map(json.loads, flights(alone.folder)))
    errors = [result["max_tracking_error_m"] for result in results]
    failures = sum(error > 0.19 for error in errors)
    assert 0 < failures < RUNS and (alone.exit_status, campaign["fail"]) == (1, failures)
    assert campaign["failure_rate"] == failures / RUNS
    assert max(errors) <= campaign["needed_delta_m"] < max(errors) + 0.01
    assert campaign["tracking_margin_m"]["min"] == pytest.approx(0.19 - max(errors))
    replayed = cli(*shlex.split(campaign["worst"][0]["replay"])[1:], "--json").summary
    assert max(replayed["max_tracking_error_m"], replayed["truth"]["max_tracking_error_m"]) == max(errors)


@pytest.mark.parametrize(("failures", "runs"), [(1, 10), (7, 200), (49, 50)])
def test_the_interval_leaves_two_and_a_half_percent_in_each_tail(failures, runs):
    low, high = failure_interval(failures, runs)
    assert (binom.sf(failures - 1, runs, low), binom.cdf(failures, runs, high)) == pytest.approx(
        (0.025, 0.025)
    )
    assert failure_interval(0, runs) == pytest.approx((0, 1 - 0.025 ** (1 / runs)))


def test_two_cores_give_the_same_though_a_worker_is_killed(alone, started, tmp_path):
    process = started("--workers", 2)
    os.kill(named(descendants(process.pid), b"spawn_main")[0], signal.SIGKILL)
    assert_same(process, alone, tmp_path / "out")


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGKILL])
def test_an_interrupted_campaign_goes_on_where_it_was(alone, started, tmp_path, number):
    process = started("--workers", 2)
    workers = named(descendants(process.pid), b"spawn_main")
    process.send_signal(number)
    output = process.communicate()[0]
    wait_for(lambda: not any(map(running, workers)))
    if number == signal.SIGINT:
        assert process.returncode == 130 and json.loads(output)["verdict"] != "pass"
    with (tmp_path / "out/flights.jsonl").open("a") as file:
        file.write('{"seed": 46, "verd')
    assert 2 <= len(flights(tmp_path / "out")) < RUNS
    assert_same(started("--workers", 1), alone, tmp_path / "out")


def test_another_mission_does_not_continue_a_campaign(alone):
    with pytest.raises(InputError, match="a campaign of another mission"):
        run_campaign(mission_of(*FORMATIONS, faults=FAULTS), 2, out=alone.folder)


def test_a_mission_without_faults_has_no_failure_rate(tmp_path):
    with pytest.raises(InputError, match="all flights would be the same"):
        run_campaign(mission_of(*FORMATIONS), 2, out=tmp_path)


@pytest.fixture(scope="module")
def cluster():
    with pytest.MonkeyPatch.context() as patch:
        for name in ("RAY_USAGE_STATS_ENABLED", "RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER"):
            patch.setenv(name, "0")  # the second keeps Ray on the loopback address, as on a Mac
        patch.setenv("RAY_AUTH_TOKEN", secrets.token_hex(32))  # or Ray would save one in the home folder
        utilities = pytest.importorskip("ray.cluster_utils", reason="ray is not installed")
        node = {"num_cpus": 1, "node_ip_address": "127.0.0.1", "include_dashboard": False, "num_gpus": 0}
        cluster = utilities.Cluster(initialize_head=True, head_node_args=node)
        try:
            cluster.add_node(**node)
            yield cluster
        finally:
            cluster.shutdown()


def test_a_ray_cluster_gives_the_same_though_a_worker_is_killed(alone, started, cluster, tmp_path):
    process = started("--ray", cluster.address)
    os.kill(wait_for(lambda: named(descendants(os.getpid()), b"ray::_fly"))[0], signal.SIGKILL)
    assert_same(process, alone, tmp_path / "out")


def test_a_dead_cluster_is_the_surroundings_fault(cli, mission):
    pytest.importorskip("ray", reason="ray is not installed")
    result = cli("campaign", mission, "--runs", 2, "--ray", f"127.0.0.1:{free_tcp_port()}")
    assert result.returncode == 3 and "no Ray cluster answers" in result.stderr


@pytest.mark.px4
@pytest.mark.parametrize("backend", ["sih", "lockstep"])
def test_px4_flies_in_shards_over_two_nodes(spawn, cluster, tmp_path, backend):
    command = (
        "run",
        EXAMPLES / "px4_square.yaml",
        "--backend",
        backend,
        "--ray",
        cluster.address,
        "--out",
        "run",
        "--json",
    )
    run = spawn(*SWARM_RTD, *command, stdout=subprocess.PIPE)
    raylets = named(descendants(os.getpid()), b"raylet/raylet\0")
    wait_for(lambda: all(len(named(descendants(pid), b"bin/px4\0-d")) == 2 for pid in raylets))
    px4s = named(descendants(os.getpid()), b"bin/px4\0-d")
    summary = json.loads(run.communicate()[0])
    assert (run.returncode, summary["truth"]["verdict"], len(raylets)) == (0, "pass", 2), summary["reasons"]
    assert len(list(tmp_path.glob("run/ulog/*.ulg"))) == 4 and not any(map(running, px4s))


@pytest.mark.px4
@pytest.mark.parametrize("backend", ["sih", "lockstep"])
def test_a_campaign_of_px4_flights_runs_on_the_cluster(cli, write, cluster, backend):
    path = write(
        (EXAMPLES / "px4_square.yaml").read_text() + "faults: {mass_error: 0.05, packet_loss: 0.1}\n"
    )
    summary = cli(
        "campaign", path, "--runs", 2, "--backend", backend, "--ray", cluster.address, "--json"
    ).summary
    assert (summary["verdict"], summary["campaign"]["pass"]) == ("pass", 2), summary["campaign"]["worst"]
