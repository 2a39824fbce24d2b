"""The notice by which a swarm that `swarm-rtd sitl` keeps running makes itself known to `attach`.

It is a JSON file that counts only while its writer holds the lock beside it, so a killed simulator leaves none.
"""

import json
import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from filelock import FileLock, Timeout

from swarm_rtd.errors import SurroundingsError

NOTICE_VERSION = 1
_PROBE = 0.1  # s; another reader holds the lock for far less


def state_folder() -> Path:
    return Path(os.environ.get("SWARM_RTD_STATE") or Path.home() / ".cache/swarm-rtd").resolve()


@contextmanager
def announced(port: int, facts: dict[str, Any]) -> Iterator[None]:
    path = _notice(port)
    draft = path.with_suffix(f".{os.getpid()}")
    path.parent.mkdir(parents=True, exist_ok=True)
    with FileLock(path.with_suffix(".lock")):
        draft.write_text(json.dumps({"version": NOTICE_VERSION, **facts}), "utf-8")
        draft.replace(path)
        try:
            yield
        finally:
            path.unlink(missing_ok=True)


def standing_swarm(port: int) -> dict[str, Any] | None:
    """What the running, ready swarm whose first vehicle sends to `port` says of itself."""
    try:
        facts: dict[str, Any] = json.loads(_notice(port).read_text("utf-8"))
        with FileLock(_notice(port).with_suffix(".lock"), timeout=_PROBE):
            return None
    except FileNotFoundError:
        return None
    except Timeout:
        pass
    if facts["version"] != NOTICE_VERSION:
        raise SurroundingsError(f"the swarm on port {port} was started by another version of swarm-rtd")
    return facts


def _notice(port: int) -> Path:
    return state_folder() / f"sitl-{port}.json"
