"""The launcher's own logic, on a shell script that stands where PX4 would. Real PX4 is in test_px4.py."""

import signal
import subprocess
import sys

import pytest
from support import EXAMPLES, running, wait_for

from px4_sitl import Px4Install, Px4Processes, claim_ports, sih_vehicles
from swarm_rtd import SurroundingsError

# Arguments: -d -i INSTANCE -w FOLDER ETC. It ignores polite signals, and has a child of its own.
STUBBORN = """trap '' INT TERM
sleep 600 &
echo "$$ $! $3 $SWARM_OWN_PORT $SWARM_PEER_PORT $(grep MAV_SYS_ID "$5/swarm.params") $(grep CapEff /proc/$$/status)"
wait
"""


@pytest.fixture
def stand_in(tmp_path):
    def install(script):
        binary = tmp_path / "px4/bin/px4"
        binary.parent.mkdir(parents=True)
        binary.write_text(f"#!/bin/sh\n{script}")
        binary.chmod(0o755)
        (tmp_path / "px4/etc/init.d-posix").mkdir(parents=True)
        (tmp_path / "px4/etc/init.d-posix/rcS").touch()
        return binary

    return install


def announced(folder, count):
    def rows():
        found = [path.read_text().split() for path in sorted(folder.glob("console/vehicle_*.txt"))]
        return found if len(found) == count and all(found) else None

    return wait_for(rows)


def test_two_swarms_of_twelve_share_no_instance_or_port_and_all_are_stopped(stand_in, tmp_path):
    install, ports = Px4Install.find(stand_in(STUBBORN.replace("trap '' INT TERM", ""))), claim_ports(24)
    places = [[47, 8, 400]] * 12
    with (
        Px4Processes(install, sih_vehicles(places, ports[:12], {}), tmp_path / "a"),
        Px4Processes(install, sih_vehicles(places, ports[12:], {}), tmp_path / "b"),
    ):
        rows = announced(tmp_path / "a", 12) + announced(tmp_path / "b", 12)
        pids = [pid for row in rows for pid in row[:2]]
        assert all(map(running, pids))
    assert len({row[2] for row in rows}) == 24
    assert [int(row[4]) for row in rows] == ports
    assert [int(row[6]) for row in rows] == [*range(1, 13)] * 2
    assert not any(int(row[8], 16) & 1 << 25 for row in rows), "CAP_SYS_TIME was kept"
    wait_for(lambda: not any(map(running, pids)))


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM, signal.SIGKILL])
def test_nothing_outlives_the_command(stand_in, tmp_path, number):
    command = [
        "run",
        EXAMPLES / "px4_square.yaml",
        "--backend",
        "sih",
        "--px4",
        stand_in(STUBBORN),
        "--out",
        "out",
    ]
    with subprocess.Popen(
        [sys.executable, "-m", "swarm_rtd", *command], cwd=tmp_path, stderr=subprocess.PIPE
    ) as run:
        pids = [pid for row in announced(tmp_path / "out", 4) for pid in row[:2]]
        run.send_signal(number)
        errors = run.communicate(timeout=60)[1].decode()
    wait_for(lambda: not any(map(running, pids)))
    assert "Traceback" not in errors
    if number != signal.SIGKILL:
        assert run.returncode == 130
        assert '"verdict": "incomplete"' in (tmp_path / "out/summary.json").read_text()


def test_a_px4_that_dies_at_the_start_exits_3_with_its_last_words(stand_in, cli):
    result = cli(
        "run", EXAMPLES / "px4_square.yaml", "--backend", "sih", "--px4", stand_in("echo no airframe; exit 1")
    )
    assert result.returncode == 3
    assert "has stopped. It last said: no airframe" in result.stderr


def test_a_missing_binary_exits_3_before_anything_is_written(cli, tmp_path):
    result = cli("run", EXAMPLES / "px4_square.yaml", "--backend", "sih", "--px4", "nowhere")
    assert result.returncode == 3
    assert "--px4 names nowhere" in result.stderr
    assert not list(tmp_path.iterdir())


def test_px4_is_found_by_its_folder_but_not_without_its_scripts(stand_in, tmp_path, monkeypatch):
    binary = stand_in("")
    monkeypatch.setenv("PX4_BIN", str(tmp_path / "px4"))
    assert Px4Install.find().binary == binary
    (tmp_path / "px4/etc/init.d-posix/rcS").unlink()
    with pytest.raises(SurroundingsError, match="rcS is missing"):
        Px4Install.find()
