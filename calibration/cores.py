"""Short jobs side by side, where they hold Python's lock and so threads would not help."""

import multiprocessing
import sys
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
    global _jobs
    _jobs = jobs


def _do(place: int) -> Any:
    return _jobs[place]()
