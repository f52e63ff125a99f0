import sys

import pytest

from hivcal import InputError
from hivcal.calibration.sampler import parallel


@pytest.mark.parametrize("address", ["", "not an address"])
def test_a_bad_address_is_refused(address):
    with pytest.raises(InputError, match="no Dask scheduler answers"):
        list(parallel.completed(abs, [1], 1, address))


def test_a_missing_extra_is_named(monkeypatch):
    monkeypatch.setitem(sys.modules, "distributed", None)
    with pytest.raises(InputError, match=r"pip install \"\.\[dask\]\""):
        list(parallel.completed(abs, [1], 1, "anywhere"))


@pytest.mark.parametrize(
    ("jobs", "processes", "cores"),
    [(4, 2, [1, 1, 1, 1]), (3, 2, [1, 1, 2]), (3, 8, [2, 2, 2]), (2, 1, [1, 1])],
)
def test_the_last_jobs_share_the_idle_cores(jobs, processes, cores):
    assert parallel.cores_for_each(jobs, processes) == cores
