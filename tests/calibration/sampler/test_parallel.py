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
