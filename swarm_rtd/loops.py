"""Blocking calls that work inside a running event loop, as in a notebook, and awaitable twins of blocking calls."""

import asyncio
from collections.abc import Callable, Coroutine
from concurrent.futures import ThreadPoolExecutor, wait
from contextlib import suppress
from typing import Any, TypeVar

_Result = TypeVar("_Result")


def blocking(work: Coroutine[Any, Any, _Result]) -> _Result:
    """Run it to its end on a loop of its own. That is on another thread if this one has a loop running."""
    try:
        asyncio.get_running_loop()
    except RuntimeError:
        pass
    else:
        return _on_another_thread(work)
    with asyncio.Runner(loop_factory=asyncio.SelectorEventLoop) as runner:  # MQTT cannot use Windows' default
        return runner.run(work)


def _on_another_thread(work: Coroutine[Any, Any, _Result]) -> _Result:
    loop = asyncio.SelectorEventLoop()
    task = loop.create_task(work)

    async def waiting() -> _Result:
        return await task

    def run() -> _Result:
        with asyncio.Runner(loop_factory=lambda: loop) as runner:
            return runner.run(waiting())

    with ThreadPoolExecutor(1, "loop") as pool:
        try:
            future = pool.submit(run)
            while not wait([future], 0.1).done:  # Windows cannot interrupt an endless wait
                pass
            return future.result()
        finally:
            with suppress(RuntimeError):  # it is closed already
                loop.call_soon_threadsafe(task.cancel)


async def awaited(call: Callable[[], _Result], stop: Callable[[], None]) -> _Result:
    """`call`, on another thread. Cancelling asks it to `stop`, and waits until it has."""

    def guarded() -> _Result:
        try:
            return call()
        except StopIteration as error:  # a future cannot carry it, and would never end
            raise RuntimeError("StopIteration was raised") from error

    future = asyncio.get_running_loop().run_in_executor(None, guarded)
    try:
        while not future.done():
            await asyncio.wait([future], timeout=0.1)  # a notebook's interrupt does not wake an idle loop
        return future.result()
    except asyncio.CancelledError:
        stop()
        await asyncio.wait([future])
        raise
