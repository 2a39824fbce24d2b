"""Joining a Ray cluster. Each of its nodes needs this version of swarm-rtd."""

import logging
import os
import socket
import sys
from collections.abc import Iterator
from contextlib import contextmanager, redirect_stdout
from typing import Any

from swarm_rtd.errors import InputError, SurroundingsError, need

_TIMEOUT = 5.0  # s


def check_cluster(address: str) -> None:
    """Ray itself would try a dead address for many minutes."""
    need("ray", "--ray", extra="ray")
    if address == "auto":
        return
    host, _, port = address.rpartition(":")
    if not host or "/" in host or not port.isdecimal() or not 0 < int(port) < 65536:
        raise InputError(f"--ray {address}: expected 'auto', or HOST:PORT as 'ray start --head' prints it")
    try:
        socket.create_connection((host, int(port)), _TIMEOUT).close()
    except (OSError, UnicodeError) as error:
        raise SurroundingsError(f"no Ray cluster answers at {address}: {error}") from None


def working_nodes(ray: Any, address: str) -> list[dict[str, Any]]:
    if nodes := [node for node in ray.nodes() if node["Alive"] and node["Resources"].get("CPU")]:
        return nodes
    raise SurroundingsError(f"the Ray cluster at {address} has no node with a CPU")


@contextmanager
def joined(address: str) -> Iterator[Any]:
    """Yields the module `ray`. A program that has joined a cluster already stays on it."""
    os.environ.setdefault("RAY_USAGE_STATS_ENABLED", "0")
    import ray

    ours = not ray.is_initialized()
    try:
        if ours:
            ray.init(address, log_to_driver=False, logging_level=logging.ERROR)
    except (ConnectionError, RuntimeError) as error:
        raise SurroundingsError(f"the Ray cluster at {address} cannot be joined: {error}") from None
    try:
        with redirect_stdout(sys.stderr):  # where Ray reports a dead worker, and where our JSON goes
            yield ray
    except ray.exceptions.RayError as error:
        cause = getattr(error, "cause", None) or error
        raise SurroundingsError(f"on the Ray cluster: {str(cause).strip().splitlines()[-1]}") from None
    finally:
        if ours:
            ray.shutdown()
