"""Work that goes on while the caller does something else."""

import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager


@contextmanager
def meanwhile(work: Callable[[threading.Event], None]) -> Iterator[threading.Thread]:
    """Run it on a thread while the context is open. It must return once the event is set, and is waited for."""
    over = threading.Event()
    thread = threading.Thread(target=work, args=(over,), name="lockstep", daemon=True)
    thread.start()
    try:
        yield thread
    finally:
        over.set()
        thread.join()
