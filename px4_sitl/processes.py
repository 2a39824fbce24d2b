"""Child processes that never outlive their owner."""

import os
import re
import shutil
import signal
import subprocess
import sys
import time
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Self

from swarm_rtd.errors import SurroundingsError

_COLOUR = re.compile(r"\x1b\[[0-9;]*m")
_GRACE = 5.0  # s to shut down in good order
_CAP_SYS_TIME_AND_NICE = 1 << 25 | 1 << 23


@dataclass(frozen=True)
class _Child:
    name: str
    process: subprocess.Popen[bytes]
    console: Path
    essential: bool

    def ended(self) -> bool:
        """Leaves an ended child unreaped, so that its id cannot pass to a stranger before its group is killed."""
        return os.waitid(os.P_PID, self.process.pid, os.WEXITED | os.WNOHANG | os.WNOWAIT) is not None


class Processes:
    """Each child leads a process group of its own, and only those groups are ever signalled."""

    def __init__(self, niceness: int) -> None:
        self._niceness = niceness

    def __enter__(self) -> Self:
        self._children: list[_Child] = []
        script = Path(__file__).with_name("reaper.py")
        self._reaper = subprocess.Popen(
            [sys.executable, "-I", "-S", script],
            stdin=subprocess.PIPE,
            stdout=subprocess.DEVNULL,
            stderr=subprocess.DEVNULL,
            bufsize=0,
            start_new_session=True,
        )
        return self

    def __exit__(self, *_: object) -> None:
        try:
            for child in self._children:
                _signal(child, signal.SIGINT)
            came_true(lambda: all(child.ended() for child in self._children), _GRACE)
        finally:
            for child in self._children:
                _signal(child, signal.SIGKILL)
                self._tell_reaper(-child.process.pid)
                child.process.wait()
            self._reaper.communicate()

    def __len__(self) -> int:
        """How many have been started."""
        return len(self._children)

    def start(
        self,
        name: str,
        command: Sequence[str | Path],
        environment: Mapping[str, str],
        console: Path,
        *,
        essential: bool = True,
    ) -> int:
        """Run `command`, with its output in the file `console`, and return its process id.

        `watch` minds only the essential ones.
        """
        with console.open("xb") as output:
            try:
                process = subprocess.Popen(
                    [*_restraints(self._niceness), *command],
                    env=environment,
                    stdin=subprocess.DEVNULL,
                    stdout=output,
                    stderr=subprocess.STDOUT,
                    process_group=0,
                )
            except OSError as error:
                raise SurroundingsError(f"{name} cannot be started: {command[0]}: {error.strerror}") from None
        self._children.append(_Child(name, process, console, essential))
        self._tell_reaper(process.pid)
        return process.pid

    def kill(self, index: int) -> None:
        """End the child that was started as number `index`, at once. It is not missed from then on."""
        _signal(self._children[index], signal.SIGKILL)
        self._children[index] = replace(self._children[index], essential=False)

    def ids(self, indices: Sequence[int]) -> list[int]:
        return [self._children[index].process.pid for index in indices]

    def running(self, index: int) -> bool:
        return not self._children[index].ended()

    def wait_until(self, ready: Callable[[], bool], timeout: float, failure: str) -> None:
        """Raise `failure` after `timeout` seconds, or as `watch` does."""
        if not came_true(ready, timeout, self.watch):
            raise SurroundingsError(failure)

    def watch(self) -> None:
        """Raise, with its last words, if a child has ended."""
        for child in self._children:
            if child.essential and child.ended():
                lines = [
                    _COLOUR.sub("", line).strip()
                    for line in child.console.read_text(errors="replace").splitlines()
                ]
                last = " / ".join([line for line in lines if line][-3:]) or "nothing"
                raise SurroundingsError(
                    f"{child.name} has stopped. It last said: {last}. See {child.console}"
                )

    def _tell_reaper(self, group: int) -> None:
        assert self._reaper.stdin is not None
        with suppress(BrokenPipeError):
            self._reaper.stdin.write(b"%d\n" % group)


@contextmanager
def on_one_core(turn: int) -> Iterator[None]:
    """What this thread starts meanwhile keeps to one core, by turns. Its threads do not interrupt each other."""
    if not hasattr(os, "sched_getaffinity"):
        yield
        return
    allowed, ordinary = os.sched_getaffinity(0), os.sched_getscheduler(0) == os.SCHED_OTHER
    try:
        with suppress(OSError):  # it is only quicker
            os.sched_setaffinity(0, {sorted(allowed)[(os.getpid() + turn) % len(allowed)]})
            if ordinary:
                os.sched_setscheduler(0, os.SCHED_BATCH, os.sched_param(0))
        yield
    finally:
        with suppress(OSError):
            os.sched_setaffinity(0, allowed)
            if ordinary:
                os.sched_setscheduler(0, os.SCHED_OTHER, os.sched_param(0))


def came_true(
    condition: Callable[[], bool], timeout: float, meanwhile: Callable[[], None] = lambda: None
) -> bool:
    """Wait for it, for at most `timeout` seconds."""
    deadline = time.monotonic() + timeout
    while not condition():
        meanwhile()
        if time.monotonic() > deadline:
            return False
        time.sleep(0.03)
    return True


def output_of(command: Sequence[str], environment: Mapping[str, str] | None = None) -> str:
    """What a short command prints, or nothing if it fails."""
    try:
        return subprocess.run(
            command,
            env=environment,
            stdin=subprocess.DEVNULL,
            capture_output=True,
            errors="replace",
            timeout=20,
            check=True,
        ).stdout.strip()
    except (OSError, subprocess.SubprocessError):
        return ""


def _signal(child: _Child, number: int) -> None:
    with suppress(ProcessLookupError, PermissionError):
        os.killpg(child.process.pid, number)


def _restraints(niceness: int) -> list[str]:
    """A command prefix that keeps a simulator from setting this computer's clock and from starving the setpoints.

    PX4 does the first if it has CAP_SYS_TIME, and takes real-time priority if it has CAP_SYS_NICE. At low
    priority, a simulator that wants more processor than there is just runs slow.
    """
    nice = [path, "-n", str(niceness)] if (path := shutil.which("nice")) else []
    try:
        status = dict(line.split(":", 1) for line in Path("/proc/self/status").read_text().splitlines())
    except OSError:
        return nice
    root = os.geteuid() == 0
    if not int(status["CapBnd" if root else "CapAmb"], 16) & _CAP_SYS_TIME_AND_NICE:
        return nice
    setpriv = shutil.which("setpriv")
    if setpriv is None:
        raise SurroundingsError("PX4 could set the system clock. Run as an ordinary user, or install setpriv")
    dropped = "-sys_time,-sys_nice"
    return [
        *nice,
        setpriv,
        f"--inh-caps={dropped}",
        f"--{'bounding-set' if root else 'ambient-caps'}={dropped}",
    ]
