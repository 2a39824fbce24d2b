"""docker-compose.yml, with its commands and health checks as local processes. test_containers.py has an engine."""

import json
import os
import shutil
import subprocess
import sys

import pytest
from ruamel.yaml import YAML
from support import EXAMPLES, ROOT, free_tcp_port, free_udp_ports, tool, wait_for

from px4_sitl import claim_ports


def services(*options, **variables):
    environment = {"PATH": os.environ["PATH"]} | {name: str(value) for name, value in variables.items()}
    command = [tool("docker-compose"), *options, "config"]
    output = subprocess.run(
        command, cwd=ROOT, env=environment, capture_output=True, text=True, check=True
    ).stdout
    return YAML(typ="safe").load(output.replace("$$", "$"))["services"]


def test_nothing_is_privileged_and_ports_stay_on_loopback():
    found = services()
    assert set(found) == {"broker", "simulator", "orchestrator"}
    for service in found.values():
        assert not service.get("privileged") and service.get("network_mode") != "host"
        assert service["cap_drop"] == ["ALL"] and set(service.get("cap_add", ())) <= {
            "SETUID",
            "SETGID",
            "KILL",
        }
        for port in service.get("ports", ()):
            assert port.startswith("127.0.0.1:") if isinstance(port, str) else port["host_ip"] == "127.0.0.1"
    assert found["simulator"]["build"]["args"]["PX4_IMAGE"] == "px4io/px4-sitl-gazebo:v1.18.0-rc1"


@pytest.mark.parametrize("backend", ["sih", "lockstep"])
def test_the_light_variants_take_the_other_image(backend):
    simulator = services("--env-file", f"px4_sitl/container/{backend}.env")["simulator"]
    assert simulator["build"]["args"]["PX4_IMAGE"].startswith("px4io/px4-sitl:")
    assert f"--backend={backend}" in simulator["command"]


def test_the_entry_point_steps_down_to_the_folders_owner(tmp_path):
    if os.geteuid() != 0:
        pytest.skip("only root can step down")
    os.chown(tmp_path, 4321, 8765)
    subprocess.run([ROOT / "px4_sitl/container/as-owner", "touch", "made"], cwd=tmp_path, check=True)
    assert ((tmp_path / "made").stat().st_uid, (tmp_path / "made").stat().st_gid) == (4321, 8765)


@pytest.mark.parametrize(
    ("backend", "example"),
    [
        ("emulated", "px4_square.yaml"),
        pytest.param("sih", "px4_square.yaml", marks=pytest.mark.px4),
        pytest.param("gazebo", "gazebo_three.yaml", marks=pytest.mark.gazebo),
    ],
)
def test_the_services_own_commands_fly_a_mission(spawn, tmp_path, backend, example):
    shutil.copy(EXAMPLES / example, tmp_path / "my mission.yaml")
    (tmp_path / "bin").mkdir()
    shutil.copy(ROOT / "px4_sitl/container/as-owner", tmp_path / "bin")
    (tmp_path / "bin/swarm-rtd").write_text(f'#!/bin/sh\nexec "{sys.executable}" -m swarm_rtd "$@"\n')
    (tmp_path / "bin/swarm-rtd").chmod(0o755)
    mqtt_port = free_tcp_port()
    found = services(
        MISSION="my mission.yaml",
        BACKEND=backend,
        SPEED=4 if backend == "emulated" else 1,
        PORT=free_udp_ports(4),
        MQTT_HOST="127.0.0.1",
        MQTT_PORT=mqtt_port,
        GROUND_STATION=f"127.0.0.1:{claim_ports(1)[0]}",
    )

    def start(name, command):
        own = {
            key: str(value)
            for key, value in found[name]["environment"].items()
            if key not in ("HOME", "NUMBA_CACHE_DIR", "SWARM_RTD_STATE")
        }
        path = f"{tmp_path / 'bin'}:{os.path.dirname(tool('mosquitto'))}:{os.environ['PATH']}"
        return spawn(*command, env=os.environ | own | {"PATH": path, "LISTEN_ADDRESS": "127.0.0.1"})

    def healthy(name):
        return start(name, found[name]["healthcheck"]["test"][1:]).wait() == 0

    running = {}
    for name in found["orchestrator"]["depends_on"]:
        assert not healthy(name)
        running[name] = start(name, ["as-owner", *found[name]["command"]])
        wait_for(lambda name=name: running[name].poll() is not None or healthy(name))
        assert running[name].poll() is None
    assert start("orchestrator", ["as-owner", *found["orchestrator"]["command"]]).wait(900) == 0

    (path,) = tmp_path.glob("runs/*/summary.json")
    summary = json.loads(path.read_text())
    assert summary["verdict"] == "pass"
    assert backend == "emulated" or summary["truth"]["verdict"] == "pass"
    listen = [
        tool("mosquitto_sub"),
        "-h",
        "127.0.0.1",
        "-p",
        str(mqtt_port),
        "-t",
        "swarm-rtd/status",
        "-C",
        "1",
        "-W",
        "20",
    ]
    assert json.loads(subprocess.run(listen, capture_output=True).stdout)["verdict"] == "pass"
    running["simulator"].terminate()
    assert running["simulator"].wait(60) == 0
    assert not healthy("simulator")
