"""One Gazebo server for a swarm."""

import os
import re
import shutil
import uuid
from collections.abc import Mapping, Sequence
from contextlib import ExitStack, closing
from pathlib import Path
from typing import Self

from px4_sitl.lockstep import LockstepClient
from px4_sitl.processes import Processes, output_of
from px4_sitl.systems.swarm_rtd_lockstep import GREETING
from px4_sitl.world import WORLD_NAME, model_name
from swarm_rtd.errors import SurroundingsError

_HARMONIC = 8
_IDLING = 0.03  # s of rest after each step
_INSTALL = "Install Gazebo Harmonic (the package gz-harmonic), or use docker compose"


def find_gazebo() -> tuple[str, str]:
    """The `gz` command and the version of its simulator."""
    command = shutil.which("gz")
    if command is None:
        raise SurroundingsError(f"Gazebo's command 'gz' is not on PATH. {_INSTALL}")
    version = next(iter(output_of([command, "sim", "--versions"]).split()), "")
    major = version.partition(".")[0]
    if not major.isdigit() or int(major) < _HARMONIC:
        found = f"has gz-sim {version}" if major.isdigit() else "has no 'sim' command"
        raise SurroundingsError(f"{command} {found}, and PX4 needs {_HARMONIC} or later. {_INSTALL}")
    return command, version


class GazeboServer:
    """Runs `world` while the context is open. Leaves it and its output in `folder`/console.

    `lockstep_port` is None if Gazebo could not load the system that makes it wait, which needs its Python bindings.
    """

    def __init__(
        self,
        world: str,
        resources: Sequence[Path],
        folder: Path,
        *,
        gui: bool = False,
        timeout: float = 120.0,
        niceness: int = 5,
    ) -> None:
        self._niceness = niceness
        self._command = find_gazebo()[0]
        self._world, self._folder, self._gui, self._timeout = (
            world,
            folder.resolve() / "console",
            gui,
            timeout,
        )
        paths = [*map(str, resources), os.environ.get("GZ_SIM_RESOURCE_PATH", "")]
        # Whatever has this environment reaches this server, on loopback, and no other.
        self.environment = {
            "GZ_PARTITION": f"swarm-rtd-{uuid.uuid4().hex[:12]}",
            "GZ_IP": "127.0.0.1",
            "GZ_SIM_RESOURCE_PATH": ":".join(filter(None, paths)),
        }

    def __enter__(self) -> Self:
        self._folder.mkdir(parents=True, exist_ok=True)
        path = self._folder / f"{WORLD_NAME}.sdf"
        path.write_text(self._world, encoding="utf-8")
        systems = [str(Path(__file__).with_name("systems")), os.environ.get("GZ_SIM_SYSTEM_PLUGIN_PATH", "")]
        environment = os.environ | self.environment
        environment["GZ_SIM_SYSTEM_PLUGIN_PATH"] = ":".join(filter(None, systems))
        # Gazebo's Python takes its modules from beside the first python3 on PATH, which must not be that of a venv.
        environment["PATH"] = f"{Path(self._command).parent}:/usr/bin:{environment.get('PATH', os.defpath)}"
        with ExitStack() as stack:
            self._processes = stack.enter_context(Processes(self._niceness))
            server: list[str | Path] = [self._command, "sim", "-s", "-r", "-v", "2", path]
            self._processes.start("Gazebo", server, environment, self._folder / "gazebo.txt")
            self._wait_for_world(environment)
            greeted = re.search(
                rf"{GREETING} (\d+)", (self._folder / "gazebo.txt").read_text(errors="replace")
            )
            self.lockstep_port = int(greeted[1]) if greeted else None
            self._lockstep = None
            if self.lockstep_port:
                self._lockstep = stack.enter_context(closing(LockstepClient(self.lockstep_port)))
            if self._gui:
                window, console = [self._command, "sim", "-g"], self._folder / "gazebo_gui.txt"
                self._processes.start("Gazebo's window", window, environment, console, essential=False)
            self._stack = stack.pop_all()
        return self

    def __exit__(self, *_: object) -> None:
        self._stack.close()

    def watch(self) -> None:
        """Raise if the server has stopped."""
        self._processes.watch()

    def expect(self, vehicle: int, process: int) -> None:
        """The PX4 of this vehicle, counted from 1, is about to join. It must miss no sample while it starts."""
        if self._lockstep:
            self._lockstep.expect(model_name(vehicle), process)

    def wait_for(self, vehicle: int, process: int, of: int) -> None:
        """From now on, take no step before the PX4 of this vehicle, counted from 1, has answered the last.

        Until all `of` them are up, the world idles, and leaves the processor to those that are starting.
        """
        if self._lockstep:
            self._lockstep.enlist(model_name(vehicle), process)
            self._lockstep.rest(0.0 if vehicle == of else _IDLING)

    def _wait_for_world(self, environment: Mapping[str, str]) -> None:
        command, service = [self._command, "service", "--list"], f"/world/{WORLD_NAME}/scene/info"
        self._processes.wait_until(
            lambda: service in output_of(command, environment).split(),
            self._timeout,
            f"Gazebo did not load its world within {self._timeout:g} s. See {self._folder / 'gazebo.txt'}",
        )
