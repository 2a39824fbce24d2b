"""Finding a PX4 SITL binary and its start-up scripts."""

import os
import shutil
from dataclasses import dataclass
from pathlib import Path

from swarm_rtd.errors import SurroundingsError

_BUILD = "build/px4_sitl_default/bin/px4"
_USUAL = ("/opt/px4/bin/px4", "/opt/px4-gazebo/bin/px4", f"~/PX4-Autopilot/{_BUILD}")


@dataclass(frozen=True)
class Px4Install:
    binary: Path
    etc: Path

    @classmethod
    def find(cls, given: Path | None = None) -> "Px4Install":
        """From `given`, else PX4_BIN, else PATH and the usual places. A PX4 source or install folder will do."""
        named = given or os.environ.get("PX4_BIN")
        if named:
            place = Path(named).expanduser()
            candidates = [place, place / "bin/px4", place / _BUILD]
            missing = f"{'--px4' if given else 'PX4_BIN'} names {place}, but no PX4 binary is there"
        else:
            candidates = [Path(place).expanduser() for place in (shutil.which("px4"), *_USUAL) if place]
            missing = (
                f"PX4 was not found on PATH or at {', '.join(_USUAL)}. "
                "Name its binary with --px4 or PX4_BIN, or use --backend emulated, which needs none"
            )
        binary = next(
            (path.resolve() for path in candidates if path.is_file() and os.access(path, os.X_OK)), None
        )
        if binary is None:
            raise SurroundingsError(missing)
        etc = binary.parent.parent / "etc"
        if not (etc / "init.d-posix/rcS").is_file():
            raise SurroundingsError(
                f"{binary} is not a PX4 SITL build: {etc / 'init.d-posix/rcS'} is missing"
            )
        return cls(binary, etc)
