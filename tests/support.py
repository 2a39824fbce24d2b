"""Missions for tests, and answers worked out without the product's own code."""

import json
import os
import shutil
import socket
import sys
import time
from contextlib import suppress
from pathlib import Path

import numpy as np
import pytest
from scipy.spatial.distance import pdist

from px4_sitl import claim_ports
from swarm_rtd import Observer, SurroundingsError, parse_mission, plan_mission
from swarm_rtd.records.recording import Recording

ROOT = Path(__file__).parents[1]
EXAMPLES = ROOT / "examples"
SHARED = ROOT.parent / "shared/data"
# For stops on emulated vehicles, which must guess the jerk from setpoints, and so cannot follow a very sharp one.
SMOOTH = {"preset": "paper", "max_jerk": 3}
SWARM_RTD = (sys.executable, "-m", "swarm_rtd")


def mission_text(*formations, **sections):
    """Each formation is a mapping, or an array of points. JSON is YAML."""
    entries = [
        f if isinstance(f, dict) else {"points": np.asarray(f, dtype=float).tolist()} for f in formations
    ]
    return json.dumps({"version": 1, **sections, "formations": entries})


def mission_of(*formations, **sections):
    return parse_mission(mission_text(*formations, **sections))


def plan_of(*formations, **sections):
    return plan_mission(mission_of(*formations, **sections))


def brute_separation(frames):
    """The least distance between any two vehicles in any of the frames, each (N, 3)."""
    return min(pdist(frame).min() for frame in frames)


def scattered(random, count, spacing=2.0, height=50.0):
    """Random points whose closest two are `spacing` apart, all above `height`."""
    points = random.uniform(-1, 1, (count, 3))
    points *= spacing / pdist(points).min()
    return points + np.array([0, 0, height - points[:, 2].min()])


def running(pid):
    """Whether a process exists and is more than a zombie."""
    try:
        return Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split()[0] != "Z"
    except OSError:
        return False


def wait_for(condition):
    deadline = time.monotonic() + 300
    while not (result := condition()):
        assert time.monotonic() < deadline
        time.sleep(0.05)
    return result


def tool(name):
    """The path of a program that a test needs, or else a skip."""
    return shutil.which(name, path=f"{os.environ['PATH']}:/usr/sbin") or pytest.skip(
        f"{name} is not installed"
    )


def free_tcp_port():
    with socket.create_server(("127.0.0.1", 0)) as probe:
        return probe.getsockname()[1]


def free_udp_ports(count):
    """The first of `count` free ports in a row, below those that the system and swarm-rtd hand out."""
    for first in range(15_000 + os.getpid() % 200 * 20, 20_000, count):
        with suppress(SurroundingsError):
            return claim_ports(count, first)[0]
    raise AssertionError("no free ports")


def descendants(pid):
    children = [
        int(n) for path in Path(f"/proc/{pid}/task").glob("*/children") for n in path.read_text().split()
    ]
    return [*children, *(grandchild for child in children for grandchild in descendants(child))]


def sample_file(name):
    """A real file of another tool, which is not part of this project, or else a skip."""
    return SHARED / name if (SHARED / name).exists() else pytest.skip(f"{name} is not at hand")


class Script(Observer):
    """Gives each (time, command) when its flight time has come."""

    def __init__(self, controls, *commands):
        self.controls, self.commands = controls, list(commands)

    def on_tick(self, status, setpoints, samples):
        while self.commands and status.time is not None and status.time >= self.commands[0][0]:
            getattr(self.controls, self.commands.pop(0)[1])()


def recorded(folder):
    """How many seconds of flight the recording holds so far, and its events."""
    start, last, texts = None, 0.0, []
    for topic, message in Recording(folder / "recording.mcap"):
        if topic == "/start":
            start = np.array(message["clock_starts_s"])
        elif topic == "/samples" and start is not None:
            last = float(message.since(start).times.max())
        elif topic == "/events":
            texts.append(message["text"])
    return last, texts
