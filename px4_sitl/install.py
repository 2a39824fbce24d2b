"""Finding a PX4 SITL binary and its start-up scripts."""

import json
import lzma
import os
import shutil
from dataclasses import dataclass
from importlib.util import find_spec
from pathlib import Path

from swarm_rtd.errors import SurroundingsError

_BUILD = "build/px4_sitl_default/bin/px4"
_USUAL = ("/opt/px4/bin/px4", "/opt/px4-gazebo/bin/px4", f"~/PX4-Autopilot/{_BUILD}")


@dataclass(frozen=True)
class Px4Install:
    binary: Path
    etc: Path

    @classmethod
    def find(cls, given: Path | None = None, *, for_gazebo: bool = False) -> "Px4Install":
        """From `given`, else PX4_BIN, else PATH and the usual places. A PX4 source or install folder will do."""
        if not (hasattr(os, "waitid") and find_spec("fcntl")):
            raise SurroundingsError(
                "swarm-rtd starts PX4 only on Linux. Use WSL 2 or docker compose, or else --backend emulated"
            )
        named = given or os.environ.get("PX4_BIN")
        if named:
            place = Path(named).expanduser()
            candidates = [place, place / "bin/px4", place / _BUILD]
            missing = f"{'--px4' if given else 'PX4_BIN'} names {place}, but no PX4 binary is there"
        else:
            candidates = [Path(place).expanduser() for place in (shutil.which("px4"), *_USUAL) if place]
            missing = (
                f"PX4 was not found on PATH or at {', '.join(_USUAL)}. "
                "Name its binary with --px4 or PX4_BIN, or use --backend emulated, which needs none. "
                "'swarm-rtd doctor' says how to install it"
            )
        found = [path.resolve() for path in candidates if path.is_file() and os.access(path, os.X_OK)]
        if not found:
            raise SurroundingsError(missing)
        binary = next(
            (path for path in found if not for_gazebo or path.with_name("px4-gz_bridge").exists()), None
        )
        if binary is None:
            raise SurroundingsError(
                f"{found[0]} has no Gazebo bridge. Install Gazebo Harmonic, then build PX4 again"
            )
        etc = binary.parent.parent / "etc"
        if not (etc / "init.d-posix/rcS").is_file():
            raise SurroundingsError(
                f"{binary} is not a PX4 SITL build: {etc / 'init.d-posix/rcS'} is missing"
            )
        return cls(binary, etc)

    def client(self, module: str) -> Path:
        """The program that passes a command to a module of a running PX4."""
        return self.binary.with_name(f"px4-{module}")

    def parameter_types(self) -> dict[str, type]:
        """Each parameter of this build, as `int` or `float`. Empty if the build does not list them."""
        try:
            listed = json.loads(lzma.decompress((self.etc / "extras/parameters.json.xz").read_bytes()))
            return {one["name"]: float if one["type"] == "Float" else int for one in listed["parameters"]}
        except (OSError, lzma.LZMAError, ValueError, LookupError, TypeError):
            return {}

    @property
    def coarse_satellites(self) -> bool:
        """Whether its x500 simulates a receiver of its own, as in 1.15, in place of Gazebo's."""
        try:
            return b"SENS_EN_GPSSIM 1" in (self.etc / "init.d-posix/airframes/4001_gz_x500").read_bytes()
        except OSError:
            return False

    def gazebo_models(self) -> Path:
        """The folder that holds PX4's x500: from PX4_GZ_MODELS, the install or the source tree."""
        prefix = self.etc.parent
        places = [prefix / "share/gz/models", prefix.parent.parent / "Tools/simulation/gz/models"]
        if named := os.environ.get("PX4_GZ_MODELS"):
            places = [Path(named)]
        for place in places:
            if (place / "x500/model.sdf").is_file():
                return place.resolve()
        raise SurroundingsError(
            f"PX4's x500 model is not in {' or '.join(map(str, places))}. Name its folder with PX4_GZ_MODELS"
        )
