"""Many fits at once, on local processes or on a Dask cluster. A job's result is the same on any."""

from collections.abc import Callable, Iterator, Sequence
from functools import partial
from importlib.metadata import version
from typing import Any

from hivcal.data.errors import InputError

_PATIENCE = 20
"""Seconds to wait for a scheduler, and then for its first worker."""


def completed[J, R](
    work: Callable[[J], R], jobs: Sequence[J], processes: int, scheduler: str | None = None
) -> Iterator[tuple[int, R]]:
    """Each job's place in `jobs` with its result, in the order that they finish."""
    numbered, call = list(enumerate(jobs)), partial(_on_one_thread, work)
    if scheduler is not None:
        return _on_cluster(call, numbered, scheduler)
    import joblib

    # Unlike multiprocessing's, these processes need no `__main__` guard in the user's script.
    pool = joblib.Parallel(
        max(min(processes, len(jobs)), 1), return_as="generator_unordered", batch_size=1
    )
    results: Iterator[tuple[int, R]] = pool(map(joblib.delayed(call), numbered))
    return results


def cores_for_each(jobs: int, processes: int) -> list[int]:
    """One, but a last round with too few jobs shares the cores that would stand idle."""
    last = jobs % processes
    return [1] * (jobs - last) + [processes // last for _ in range(last)]


def _on_one_thread[J, R](work: Callable[[J], R], job: tuple[int, J]) -> tuple[int, R]:
    """The number of BLAS threads can change a sum's last digit."""
    from threadpoolctl import threadpool_limits

    with threadpool_limits(1):
        return job[0], work(job[1])


def _on_cluster(call: Any, jobs: list[Any], address: str) -> Iterator[Any]:
    try:
        import distributed
    except ImportError:
        raise InputError(
            '--scheduler needs Dask. In hivcal\'s folder, run: pip install ".[dask]"'
        ) from None
    # The address is tried here, as Dask would start a cluster of its own for an empty one.
    try:
        distributed.comm.get_address_host_port(address, strict=True)
        client = distributed.Client(address, timeout=_PATIENCE, set_as_default=False)
    except (OSError, ValueError, NotImplementedError, TypeError):
        raise InputError(
            f"--scheduler '{address}': no Dask scheduler answers there. Start one with 'dask "
            "scheduler', and give its address, as in tcp://127.0.0.1:8786."
        ) from None
    with client:
        _check_workers(client, address)
        # A job whose worker dies goes to another. Dask gives up on one that has killed several.
        futures = [client.submit(call, job, pure=False) for job in jobs]
        for future in distributed.as_completed(futures, loop=client.loop):
            yield future.result()
            future.release()


def _check_workers(client: Any, address: str) -> None:
    try:
        client.wait_for_workers(1, timeout=_PATIENCE)
    except TimeoutError:
        raise InputError(
            f"--scheduler '{address}': it has no worker. Start one with 'dask worker {address}'."
        ) from None
    for worker, found in client.run(version, "hivcal", on_error="return").items():
        if found != version("hivcal"):
            raise InputError(
                f"--scheduler '{address}': worker {worker} lacks hivcal {version('hivcal')}. "
                "Install the same version on every worker."
            )
