"""Where a change of course is worked out, while the setpoints go on.

Python runs one thread at a time, so for a large swarm that is a process of its own. It ends when its input does.
"""

import io
import os
import pickle
import subprocess
import sys
import threading
from collections.abc import Callable
from concurrent.futures import Future
from contextlib import suppress
from typing import IO, Any, TypeVar

from swarm_rtd.arrays import compile_ahead
from swarm_rtd.planning import Course

_Answer = TypeVar("_Answer")
_PROGRAM = (
    "import sys; sys.path[:] = sys.argv[1:]; from swarm_rtd.flight.steering.thinking import serve; serve()"
)


class Thinker:
    """One question at a time. With `at_once`, time stands still meanwhile."""

    def __init__(self) -> None:
        self.at_once = False
        self._process: subprocess.Popen[bytes] | None = None
        self._turn = threading.Lock()

    def start_process(self) -> None:
        with suppress(OSError):  # a thread is slower, but it serves
            self._process = subprocess.Popen(
                [sys.executable, "-c", _PROGRAM, *sys.path],
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                stderr=subprocess.DEVNULL,
                start_new_session=True,  # Ctrl-C is when it is needed
            )

    def close(self) -> None:
        if process := self._process:
            self._process = None
            process.kill()
            process.wait()
            for pipe in filter(None, (process.stdin, process.stdout)):
                with suppress(OSError):
                    pipe.close()

    def ask(self, think: Callable[..., _Answer], course: Course, *more: Any) -> Future[_Answer]:
        """`think(course, *more)`, for a function that has a name in a module."""
        future: Future[_Answer] = Future()

        def run() -> None:
            try:
                future.set_result(self._answer(think, course, more))
            except Exception as error:  # raised again where the answer is read
                future.set_exception(error)

        if self.at_once:
            run()
        else:
            threading.Thread(target=run, name="pilot", daemon=True).start()
        return future

    def _answer(self, think: Callable[..., _Answer], course: Course, more: tuple[Any, ...]) -> _Answer:
        with self._turn:
            if (process := self._process) and process.stdin and process.stdout:
                with suppress(OSError, EOFError, ValueError):  # it has ended
                    _send(process.stdin, pickle.dumps((think, course, more), protocol=5))
                    return _Reader(_received(process.stdout), course).load()
                if self._process is None:
                    raise RuntimeError("the flight is over")
        return think(course, *more)


def serve() -> None:
    compile_ahead()
    if hasattr(os, "nice"):
        os.nice(5)
    questions, answers, sys.stdout = sys.stdin.buffer, sys.stdout.buffer, sys.stderr
    with suppress(EOFError):
        while True:
            think, course, more = pickle.loads(_received(questions))
            _Writer(answer := io.BytesIO(), course).dump(think(course, *more))
            _send(answers, answer.getvalue())


class _Writer(pickle.Pickler):
    """What the asker has already goes back as a number, so that it stays the same object there."""

    def __init__(self, file: IO[bytes], course: Course) -> None:
        super().__init__(file, protocol=5)
        self._numbers = {id(one): number for number, one in enumerate(_known(course))}

    def persistent_id(self, one: object) -> int | None:
        return self._numbers.get(id(one))


class _Reader(pickle.Unpickler):
    def __init__(self, message: bytes, course: Course) -> None:
        super().__init__(io.BytesIO(message))
        self._known = _known(course)

    def persistent_load(self, number: int) -> object:
        return self._known[number]


def _known(course: Course) -> list[object]:
    return [*course.stretches, *(stretch.plan for stretch in course.stretches)]


def _send(pipe: IO[bytes], message: bytes) -> None:
    pipe.write(len(message).to_bytes(8, "little") + message)
    pipe.flush()


def _received(pipe: IO[bytes]) -> bytes:
    if not (size := int.from_bytes(pipe.read(8), "little")) or len(message := pipe.read(size)) < size:
        raise EOFError
    return message
