"""`sitl` and `doctor`."""

import os
import socket
import subprocess

from support import SWARM_RTD, free_tcp_port, free_udp_ports, mission_text, wait_for

from px4_sitl.notice import standing_swarm

# Turning a line twice by more than a quarter leaves the vehicles on each other's pads.
TURNING = mission_text(
    *(
        {"shape": "line", "count": 2, "spacing": 2, "direction": d, "center": [0, 0, 2]}
        for d in ([1, 0, 0], [1, 2, 0], [-1, 2, 0])
    )
)


def test_a_standing_swarm_flies_twice_from_whichever_pads_it_landed_on(cli, spawn, write):
    path, port = write(TURNING), free_udp_ports(2)
    arguments = "sitl", path, "--backend", "emulated", "--port", port, "--speed", 4
    simulator = spawn(*SWARM_RTD, *arguments, stdout=subprocess.PIPE, text=True)
    assert f"--backend attach --port {port}" in simulator.stdout.readline()
    flights = [cli("run", path, "--backend", "attach", "--port", port, "--json").summary for _ in range(2)]
    assert [(flight["verdict"], flight["system_ids"]) for flight in flights] == [
        ("pass", [1, 2]),
        ("pass", [2, 1]),
    ]
    alone = write(mission_text([[0, 0, 2]], [[2, 0, 2]]), "alone.yaml")
    refused = cli("run", alone, "--backend", "attach", "--port", port)
    assert refused.returncode == 2 and "has 2 vehicles and the mission 1" in refused.stderr
    assert "already stands" in cli(*arguments).stderr
    simulator.kill()
    wait_for(lambda: standing_swarm(port) is None)


def test_doctor_says_what_it_found_and_the_fix(cli, tmp_path, write):
    write("#!/bin/sh\necho 7.9.0", "gz").chmod(0o755)
    write("#!/bin/sh\nexit 1", "docker").chmod(0o755)
    port = free_udp_ports(12)
    arguments = "doctor", "--px4", "nowhere", "--port", port, "--mqtt", f"127.0.0.1:{free_tcp_port()}"
    environment = os.environ | {"PATH": str(tmp_path)}
    with socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as holder:
        holder.bind(("127.0.0.1", port + 1))
        result = cli(*arguments, "--json", env=environment)
    found = {finding["part"]: finding for finding in result.summary["findings"]}
    assert result.returncode == 0
    assert [part for part, finding in found.items() if finding["ok"]] == ["MAVSDK"]
    for part, words in {
        "PX4": "--px4 names nowhere",
        "Gazebo": "has gz-sim 7.9.0, and PX4 needs 8",
        "Docker": "no engine answers",
        "Ports": f"UDP port {port + 1} is held",
        "Broker": "refused",
    }.items():
        assert words in found[part]["detail"]
    assert (
        "make px4_sitl" in found["PX4"]["detail"] and "apt install gz-harmonic" in found["Gazebo"]["detail"]
    )
    assert cli(*arguments, "--backend", "gazebo", env=environment).returncode == 3
    assert cli(*arguments, "--backend", "attach", env=environment).returncode == 0
