"""Where a campaign's flights run. Results come in any order, and a flight whose worker dies is flown again."""

import multiprocessing
import os
import signal
import sys
import threading
from collections.abc import Generator, Iterator, Sequence
from concurrent.futures import FIRST_COMPLETED, ProcessPoolExecutor, wait
from concurrent.futures.process import BrokenProcessPool
from itertools import islice

from swarm_rtd.cluster import joined, working_nodes
from swarm_rtd.commands.campaign.trial import Result, Trial
from swarm_rtd.errors import SurroundingsError

_RETRIES = 3


def on_this_computer(trial: Trial, seeds: Sequence[int], workers: int) -> Generator[Result, None, None]:
    if workers == 1:
        yield from map(trial, seeds)
        return
    left, deaths = dict.fromkeys(seeds), 0
    while left:
        try:
            for result in _pooled(trial, list(left), workers):
                del left[result["seed"]]
                deaths = 0
                yield result
        except BrokenProcessPool:
            if (deaths := deaths + 1) > _RETRIES:
                raise SurroundingsError(
                    "the workers keep dying. They may be out of memory: try --workers 1. "
                    "A Python script must call run_campaign under 'if __name__ == \"__main__\"'"
                ) from None


def _pooled(trial: Trial, seeds: list[int], workers: int) -> Iterator[Result]:
    earlier, waiting = set(multiprocessing.active_children()), iter(seeds)
    workers = min(workers, 61) if sys.platform == "win32" else workers  # the most that Windows can wait for
    pool = ProcessPoolExecutor(workers, multiprocessing.get_context("spawn"), _serve_parent)
    try:
        running = {pool.submit(trial, seed) for seed in islice(waiting, 2 * workers)}
        while running:
            done, running = wait(running, return_when=FIRST_COMPLETED)
            yield from (future.result() for future in done)
            running |= {pool.submit(trial, seed) for seed in islice(waiting, len(done))}
    except BaseException:
        for worker in set(multiprocessing.active_children()) - earlier:
            worker.kill()
        raise
    finally:
        pool.shutdown(cancel_futures=True)


def _serve_parent() -> None:
    """Leave Ctrl-C to the parent, and end when it does."""

    def follow() -> None:
        if parent := multiprocessing.parent_process():
            parent.join()
            os._exit(1)

    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=follow, daemon=True).start()


def on_cluster(
    trial: Trial, seeds: Sequence[int], address: str, cores: float
) -> Generator[Result, None, None]:
    """Each flight takes `cores`, or a whole node if none has as many."""
    with joined(address) as ray:
        sizes = [node["Resources"]["CPU"] for node in working_nodes(ray, address)]
        task = ray.remote(_fly).options(num_cpus=min(cores, max(sizes)), max_retries=_RETRIES)
        shared, waiting = ray.put(trial), iter(seeds)
        running = [task.remote(shared, seed) for seed in islice(waiting, 2 * int(sum(sizes)) + 2)]
        while running:
            done, running = ray.wait(running)
            yield ray.get(done[0])
            running += [task.remote(shared, seed) for seed in islice(waiting, 1)]


def _fly(trial: Trial, seed: int) -> Result:
    return trial(seed)
