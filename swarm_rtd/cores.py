"""Sharing compiled work among this computer's cores."""

import os
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from functools import cache
from itertools import pairwise


def cores() -> int:
    """How many this process may use."""
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def in_shares(work: Callable[[tuple[int, int]], None], count: int, shares: int) -> None:
    """Call `work` at once on each of `shares` ranges that together cover range(count)."""
    own, *others = pairwise(count * share // shares for share in range(shares + 1))
    running = [_pool(os.getpid()).submit(work, share) for share in others]
    work(own)
    for future in running:
        future.result()


@cache
def _pool(process: int) -> ThreadPoolExecutor:
    """One for each process, because threads do not survive a fork."""
    return ThreadPoolExecutor(cores(), "model")
