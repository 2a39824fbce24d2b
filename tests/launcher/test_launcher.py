"""The launcher's own logic, on a shell script that stands where PX4 would. Real PX4 is in test_px4.py."""

import signal
import socket
import subprocess
import sys
from contextlib import ExitStack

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


# Its logger takes longer over its last words than a process is given to end, and the process would not wait for it.
SLOW_LOGGER = """cd "$5"; mkdir -p {place}/today; echo "Opened full log file"
while [ ! -e "{asked}" ]; do echo data >> {place}/today/a.ulg; sleep 0.05; done
sleep {delay}; echo end >> {place}/today/a.ulg; echo "closed logfile"; sleep 600
"""


@pytest.mark.parametrize(("place", "delay"), [("log", 6), ("fs/log", 0), ("elsewhere", 0)])
def test_px4_is_stopped_only_once_its_log_is_closed_wherever_its_version_puts_it(
    stand_in, tmp_path, place, delay
):
    asked = tmp_path / "asked"
    binary = stand_in(SLOW_LOGGER.format(place=place, asked=asked, delay=delay))
    binary.with_name("px4-logger").write_text(
        f'#!/bin/sh\n[ "$1 $3" = "--instance stop" ] && touch "{asked}"'
    )
    binary.with_name("px4-logger").chmod(0o755)
    vehicles = sih_vehicles([[47, 8, 400]], claim_ports(1), {})
    with Px4Processes(Px4Install.find(binary), vehicles, tmp_path / "run") as px4:
        wait_for(lambda: any(px4._scratch.glob(f"*/{place}/today/a.ulg")))
        assert px4.unlogged() == [1] * (place == "elsewhere")
        if place == "elsewhere":
            asked.touch()
            return
    assert (tmp_path / "run/ulog/vehicle_01.ulg").read_text().endswith("data\nend\n")


def test_claimed_ports_go_to_nobody_else(spawn):
    """Neither to a socket that takes any port, nor to another claim here or in another process."""
    ours = claim_ports(244) + claim_ports(244)
    script = "from px4_sitl import claim_ports; print(*claim_ports(1000))"
    theirs = spawn(sys.executable, "-c", script, stdout=subprocess.PIPE).stdout.read().split()
    with ExitStack() as stack:
        sockets = [stack.enter_context(socket.socket(socket.AF_INET, socket.SOCK_DGRAM)) for _ in range(500)]
        for one in sockets:
            one.bind(("127.0.0.1", 0))
        given = [one.getsockname()[1] for one in sockets]
    assert len({*ours, *map(int, theirs), *given}) == 488 + 1000 + 500
