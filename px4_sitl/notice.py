"""The notice by which a swarm that `swarm-rtd sitl` keeps running makes itself known to `attach`.

It is a JSON file that counts only while its writer holds a lock on it, so a killed simulator leaves none.
"""

import fcntl
import json
import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from swarm_rtd.errors import SurroundingsError

NOTICE_VERSION = 1


def state_folder() -> Path:
    return Path(os.environ.get("SWARM_RTD_STATE") or Path.home() / ".cache/swarm-rtd").resolve()


@contextmanager
def announced(port: int, facts: dict[str, Any]) -> Iterator[None]:
    path = _notice(port)
    draft = path.with_suffix(f".{os.getpid()}")
    path.parent.mkdir(parents=True, exist_ok=True)
    with draft.open("w") as file:
        fcntl.flock(file, fcntl.LOCK_EX)
        json.dump({"version": NOTICE_VERSION, **facts}, file)
        file.flush()
        draft.replace(path)
        try:
            yield
        finally:
            path.unlink(missing_ok=True)


def standing_swarm(port: int) -> dict[str, Any] | None:
    """What the running, ready swarm whose first vehicle sends to `port` says of itself."""
    try:
        with _notice(port).open() as file:
            try:
                fcntl.flock(file, fcntl.LOCK_SH | fcntl.LOCK_NB)
            except BlockingIOError:
                facts: dict[str, Any] = json.load(file)
            else:
                return None
    except FileNotFoundError:
        return None
    if facts["version"] != NOTICE_VERSION:
        raise SurroundingsError(f"the swarm on port {port} was started by another version of swarm-rtd")
    return facts


def _notice(port: int) -> Path:
    return state_folder() / f"sitl-{port}.json"
