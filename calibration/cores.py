"""Short jobs side by side, where they hold Python's lock and so threads would not help."""

import io
import multiprocessing
import os
import signal
import sys
import threading
import warnings
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ProcessPoolExecutor
from typing import Any

_jobs: Sequence[Callable[[], Any]] = ()


def on_cores[T](jobs: Sequence[Callable[[], T]], cores: int) -> Iterator[T]:
    """Each job's result, in order. A new process would spend longer on imports than it saved, so
    they are forked, which is safe only on Linux."""
    alone = sys.platform != "linux" or multiprocessing.current_process().daemon
    if alone or min(cores, len(jobs)) < 2:
        yield from (job() for job in jobs)
        return
    forking = multiprocessing.get_context("fork")
    with ProcessPoolExecutor(min(cores, len(jobs)), forking, _take, (jobs,)) as pool:
        with warnings.catch_warnings():
            # The other threads are idle or show progress, and the copies use none of their locks.
            warnings.filterwarnings("ignore", ".*fork", DeprecationWarning)
            warnings.filterwarnings("ignore", ".*fork", RuntimeWarning)
            results = pool.map(_do, range(len(jobs)))
        yield from results


def _take(jobs: Sequence[Callable[[], Any]]) -> None:
    """The parent deals with an interrupt. If it is killed, its copies must not wait for ever."""
    global _jobs
    _jobs = jobs
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    # A progress bar's thread may have held the lock of its stream at the fork.
    sys.stdout = sys.stderr = io.TextIOWrapper(io.FileIO(2, "w", closefd=False), write_through=True)
    threading.Thread(target=_end_with_parent, daemon=True).start()


def _end_with_parent() -> None:
    if parent := multiprocessing.parent_process():
        parent.join()
        os._exit(1)


def _do(place: int) -> Any:
    return _jobs[place]()
