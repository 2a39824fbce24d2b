"""A swarm of PX4 SITL processes."""

import os
import shutil
import tempfile
import time
from collections import deque
from collections.abc import Callable, Collection, Iterator, Sequence
from contextlib import ExitStack, nullcontext, suppress
from functools import partial
from pathlib import Path
from typing import Self

from px4_sitl.install import Px4Install
from px4_sitl.logs import Logger, close_logs
from px4_sitl.ports import claim_ports
from px4_sitl.processes import Processes, came_true, on_one_core
from px4_sitl.settings import as_known, write_parameters
from px4_sitl.threads import Threads
from px4_sitl.vehicles import Px4Vehicle
from swarm_rtd.errors import SurroundingsError

# Instance numbers are shared by the whole computer. Those below 100 are left to PX4s started by hand.
_INSTANCES = range(100, 2000)
_START_TIMEOUT, _SLEEP_TIMEOUT = 120.0, 1.0  # s
_JOINED, _STARTED = b"swarm-rtd: joined the simulator", b"Startup script returned successfully"
_LOG_FOLDERS = ("log", "fs/log")  # the second from PX4 1.18 on


def inherited_environment() -> dict[str, str]:
    """Ours, without the variables that would redirect PX4's start-up."""
    return {
        name: value
        for name, value in os.environ.items()
        if not name.startswith(("PX4_", "SWARM_GCS_", "SWARM_PHYSICS_"))
    }


class Px4Processes:
    """Runs while the context is open. Leaves `ulog/vehicle_NN.ulg` and `console/vehicle_NN.txt` in `folder`."""

    def __init__(
        self,
        install: Px4Install,
        vehicles: Sequence[Px4Vehicle],
        folder: Path,
        ground_station: tuple[str, int] | None = None,
        *,
        first: int = 1,
        peer: str = "127.0.0.1",
        on_joining: Callable[[int, int], None] | None = None,
        on_started: Callable[[int, int], None] | None = None,
    ) -> None:
        """The vehicles are numbered from `first`, and send to the IPv4 address `peer`. `ground_station` is the
        address and port of a QGroundControl that is to watch. For each vehicle that starts alone, `on_joining`
        gets its number and process id just before it joins its simulator, and `on_started` once it is up.
        """
        self._first, self._peer = first, peer
        self._ground_station = ground_station
        self._install = install
        self._vehicles = vehicles
        self._folder = folder.resolve()
        self._on_joining, self._on_started = on_joining, on_started
        self._types = types = install.parameter_types()
        self.parameters = [as_known(vehicle.parameters, types) for vehicle in vehicles]  # as they are set

    def __enter__(self) -> Self:
        with ExitStack() as stack:
            # PX4's scripts break on a space in the path, so they work in a temporary folder.
            self._scratch = Path(
                stack.enter_context(tempfile.TemporaryDirectory(prefix="swarm-rtd-", dir="/tmp"))
            )
            (self._scratch / "startup").mkdir()
            for script in Path(__file__).with_name("startup").iterdir():
                # Read as text, which drops the CR that a checkout may have added and the shell cannot take.
                (self._scratch / "startup" / script.name).write_text(script.read_text("utf-8"), "utf-8")
            (self._folder / "console").mkdir(parents=True, exist_ok=True)
            claims = stack.enter_context(ExitStack())
            stack.callback(self._collect_logs)
            self._processes = stack.enter_context(Processes(niceness=5))
            self._loggers: list[Logger] = []
            self._starting: deque[tuple[int, int]] = deque()  # number and process id
            self._relaunch: list[Callable[[Path, Path], int]] = []
            self._children = list(range(len(self._vehicles)))  # the index of each vehicle's process
            self._unstarted = list(range(self._first, self._first + len(self._vehicles)))
            self._threads: list[Threads] = []
            stack.callback(close_logs, self._loggers)
            instances = _free_instances(claims)
            taken = {vehicle.port for vehicle in self._vehicles}
            own_ports = (port for port in claim_ports(3 * len(self._vehicles)) if port not in taken)
            for number, vehicle in enumerate(self._vehicles, self._first):
                process = self._start(number, vehicle, next(instances), own_ports)
                if vehicle.starts_alone:
                    if self._starting:
                        self._wait_for(self._starting[-1][0], _JOINED)
                    self._starting.append((number, process))
                    if self._on_joining:
                        self._on_joining(number, process)
                    (self._scratch / _name(number) / "wait").unlink()
                    self._announce(all_but=2)
            self._announce(all_but=0)
            self._stack = stack.pop_all()
        return self

    def __exit__(self, *_: object) -> None:
        self._stack.close()

    def watch(self) -> None:
        """Raise if an instance has stopped."""
        self._processes.watch()

    def unlogged(self) -> list[int]:
        """The numbers of the vehicles that are writing a log somewhere else than into the folder."""
        numbered = enumerate(self._loggers, self._first)
        return [number for number, logger in numbered if logger.astray()]

    def kill(self, vehicle: int) -> None:
        """As when its power fails. `vehicle` counts from 0."""
        self._processes.kill(self._children[vehicle])

    def restart(self, vehicle: int) -> None:
        """Start one anew that was killed. Its new log is not kept."""
        came_true(lambda: not self._processes.running(self._children[vehicle]), _START_TIMEOUT)
        self._children[vehicle] = child = len(self._processes)
        name = f"{_name(vehicle + self._first)}_again_{child}"
        (self._scratch / name).mkdir()
        self._relaunch[vehicle](self._scratch / name, self._folder / "console" / f"{name}.txt")

    def started(self) -> bool:
        """Whether all have run their start-up scripts."""
        while self._unstarted and self._has_said(self._unstarted[-1], _STARTED):
            self._unstarted.pop()
        return not self._unstarted

    def await_sleep(self, names: Collection[str] | None = None) -> None:
        """Wait, though not for long, until the threads of all, or those with these names, have nothing to do."""
        self._threads = self._threads or [Threads(process) for process in self._processes.ids(self._children)]
        deadline = time.monotonic() + _SLEEP_TIMEOUT
        for threads in self._threads:
            while not threads.asleep(names) and time.monotonic() < deadline:
                time.sleep(2e-4)

    def _start(self, number: int, vehicle: Px4Vehicle, instance: int, own_ports: Iterator[int]) -> int:
        """Returns its process id."""
        name = _name(number)
        work, logs = self._scratch / name, self._folder / "ulog" / name
        work.mkdir()
        logs.mkdir(parents=True)
        if vehicle.starts_alone:
            (work / "wait").touch()  # it gets ready meanwhile
        (work / "fs").mkdir()
        for place in _LOG_FOLDERS:  # straight into the run folder, so that a crash loses nothing
            (work / place).symlink_to(logs)
        environment = inherited_environment() | dict(vehicle.environment)
        environment |= {
            "PATH": f"{self._scratch / 'startup'}:{environment.get('PATH', os.defpath)}",
            "SWARM_OWN_PORT": str(next(own_ports)),
            "SWARM_PEER_HOST": self._peer,
            "SWARM_PEER_PORT": str(vehicle.port),
        }
        if self._ground_station:
            address, port = self._ground_station
            environment["SWARM_GCS_LINK"] = f"-u {next(own_ports)} -t {address} -o {port}"
        console = self._folder / "console" / f"{name}.txt"
        self._relaunch.append(launch := partial(self._launch, number, instance, environment))
        process = launch(work, console)
        stop: list[str | Path] = [self._install.client("logger"), "--instance", str(instance), "stop"]
        self._loggers.append(
            Logger(
                console,
                logs,
                partial(self._processes.running, len(self._loggers)),
                partial(self._command, f"the logger of vehicle {number}", stop, work / "stop.txt"),
            )
        )
        return process

    def _launch(
        self, number: int, instance: int, environment: dict[str, str], work: Path, console: Path
    ) -> int:
        vehicle = self._vehicles[number - self._first]
        parameters = {**self.parameters[number - self._first], "MAV_SYS_ID": number}
        write_parameters(work, parameters, self._types)
        if not vehicle.full_logs:
            self._choose_topics(work)
        command: list[str | Path] = [
            self._install.binary,
            "-d",
            "-i",
            str(instance),
            "-w",
            work,
            self._install.etc,
        ]
        with on_one_core(number) if vehicle.keeps_to_a_core else nullcontext():
            return self._processes.start(f"PX4 for vehicle {number}", command, environment, console)

    def _choose_topics(self, work: Path) -> None:
        """PX4 reads the list under its `etc`, which is left alone if it is a folder already."""
        for place in ("etc/logging", "fs/etc/logging"):  # the second from PX4 1.18 on
            (work / place).mkdir(parents=True)
            shutil.copy(self._scratch / "startup/logger_topics.txt", work / place)
        for entry in self._install.etc.iterdir():
            if entry.name != "logging":
                (work / "etc" / entry.name).symlink_to(entry)

    def _has_said(self, number: int, words: bytes) -> bool:
        return words in (self._folder / "console" / f"{_name(number)}.txt").read_bytes()

    def _command(self, name: str, command: Sequence[str | Path], output: Path) -> None:
        self._processes.start(name, command, inherited_environment(), output, essential=False)

    def _announce(self, all_but: int) -> None:
        while len(self._starting) > all_but:
            number, process = self._starting.popleft()
            self._wait_for(number, _STARTED)
            if self._on_started:
                self._on_started(number, process)

    def _wait_for(self, number: int, words: bytes) -> None:
        console = self._folder / "console" / f"{_name(number)}.txt"
        self._processes.wait_until(
            lambda: self._has_said(number, words),
            _START_TIMEOUT,
            f"PX4 did not finish starting within {_START_TIMEOUT:g} s. See {console}",
        )

    def _collect_logs(self) -> None:
        """PX4 files its log under the date; a vehicle's only log gets the vehicle's name instead."""
        for folder in self._folder.glob("ulog/vehicle_*/"):
            logs = list(folder.rglob("*.ulg"))
            if len(logs) == 1:
                logs[0].rename(folder.with_suffix(".ulg"))
            if len(logs) <= 1:
                shutil.rmtree(folder)


def _name(number: int) -> str:
    return f"vehicle_{number:02}"


def _free_instances(claims: ExitStack) -> Iterator[int]:
    """Numbers that no PX4 uses, each held against other launchers until `claims` closes."""
    import fcntl  # not on Windows, where the rest of this package must still load

    for instance in _INSTANCES:
        with suppress(OSError), ExitStack() as attempt:
            # PX4 takes a POSIX lock on this file. Ours is a BSD lock, which Linux keeps apart from it.
            lock = os.open(f"/tmp/px4_lock-{instance}", os.O_RDWR | os.O_CREAT | os.O_NOFOLLOW, 0o666)
            attempt.callback(os.close, lock)
            fcntl.lockf(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
            fcntl.lockf(lock, fcntl.LOCK_UN)
            fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
            claims.push(attempt.pop_all())
            yield instance
    raise SurroundingsError("no PX4 instance number is free: see the files /tmp/px4_lock-*")
