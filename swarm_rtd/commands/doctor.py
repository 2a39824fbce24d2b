"""What is installed, what is missing, and how to get it."""

import shutil
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

import aiomqtt

from px4_sitl import Px4Install, claim_ports, find_gazebo
from px4_sitl.notice import standing_swarm
from px4_sitl.processes import output_of
from px4_sitl.versions import FLOWN_WORDS
from swarm_rtd.errors import SurroundingsError
from swarm_rtd.loops import blocking
from swarm_rtd.observers.broker import Broker

_PORTS_TRIED = 12
_BUILDING = (
    "git clone --recursive --branch release/1.17 https://github.com/PX4/PX4-Autopilot.git ~/PX4-Autopilot",
    "cd ~/PX4-Autopilot && bash Tools/setup/ubuntu.sh --no-nuttx && make px4_sitl",
    f"PX4 {FLOWN_WORDS} and main have been flown. docs/px4.md says more.",
)
_PACKAGES = (
    "On Ubuntu, install the package {} from https://github.com/PX4/PX4-Autopilot/releases, or build PX4:"
)
_INSTALLING = {
    "PX4": (_PACKAGES.format("px4"), *_BUILDING),
    "PX4 for Gazebo": (_PACKAGES.format("px4-gazebo"), *_BUILDING),
    "Gazebo": (
        "On Ubuntu, add the repository as in https://gazebosim.org/docs/harmonic/install_ubuntu/, and run:",
        "sudo apt install gz-harmonic",
    ),
}


@dataclass(frozen=True)
class Finding:
    part: str
    needed_for: tuple[str, ...]  # backends, or "compose" and "mqtt"
    ok: bool
    detail: str  # what was found; if not ok, also the fix


def examine(px4: Path | None, port: int, broker: Broker) -> list[Finding]:
    def px4_for_gazebo() -> str:
        install = Px4Install.find(px4, for_gazebo=True)
        return f"{_px4(install)}, with the models in {install.gazebo_models()}"

    def ports() -> str:
        claim_ports(_PORTS_TRIED, port)
        standing = "; a swarm from 'swarm-rtd sitl' is ready there" if standing_swarm(port) else ""
        return f"UDP {port} to {port + _PORTS_TRIED - 1} are free{standing}"

    probes: list[tuple[str, tuple[str, ...], Callable[[], str]]] = [
        ("MAVSDK", ("emulated", "sih", "lockstep", "gazebo", "attach"), _mavsdk),
        ("PX4", ("sih", "lockstep"), lambda: _px4(Px4Install.find(px4))),
        ("PX4 for Gazebo", ("gazebo",), px4_for_gazebo),
        ("Gazebo", ("gazebo",), lambda: "{}, version {}".format(*find_gazebo())),
        ("Docker", ("compose",), _docker),
        ("Ports", ("attach",), ports),
        ("Broker", ("mqtt",), lambda: blocking(_broker(broker))),
    ]
    findings = []
    for part, needed_for, probe in probes:
        try:
            findings.append(Finding(part, needed_for, True, probe()))
        except SurroundingsError as error:
            steps = (f"\n  {step}" for step in _INSTALLING.get(part, ()))
            findings.append(Finding(part, needed_for, False, "".join([str(error), *steps])))
    return findings


def _px4(install: Px4Install) -> str:
    return f"{install.binary} (flown with swarm-rtd: {FLOWN_WORDS} and main; a run says which this is)"


def _mavsdk() -> str:
    try:
        import mavsdk.plugins.mavlink_direct
    except (ImportError, OSError) as error:
        raise SurroundingsError(
            f"it does not load ({error}). Run: pip install --force-reinstall 'mavsdk>=4.1,<5'"
        ) from None
    return f"version {mavsdk.__version__}"


def _docker() -> str:
    if not shutil.which("docker"):
        raise SurroundingsError("'docker' is not on PATH. Install Docker Engine or Docker Desktop")
    if not (engine := output_of(["docker", "info", "--format", "{{.ServerVersion}}"])):
        raise SurroundingsError(
            "the client is installed, but no engine answers. Start Docker, or join the group 'docker'"
        )
    if not (
        compose := output_of(["docker", "compose", "version", "--short"])
        or output_of(["docker-compose", "version", "--short"])
    ):
        raise SurroundingsError(
            f"engine {engine} runs, but Compose is missing. Install docker-compose-plugin"
        )
    return f"engine {engine}, Compose {compose}"


async def _broker(broker: Broker) -> str:
    try:
        async with broker.client():
            return f"{broker} lets us in"
    except aiomqtt.MqttError as error:
        raise SurroundingsError(
            f"{broker}: {error}. Start one (such as mosquitto), or name another and its credentials with --mqtt"
        ) from None
