import os
import sys

import pytest

from hivcal import InputError
from hivcal.calibration.cores import on_cores


@pytest.mark.parametrize("cores", [1, 2])
def test_results_come_in_order_and_a_fault_comes_as_it_is(cores):
    def refuse():
        raise InputError("A plain word.")

    assert list(on_cores([lambda x=x: x * x for x in range(5)], cores)) == [0, 1, 4, 9, 16]
    is_forked = os.getpid() not in list(on_cores([os.getpid] * 2, cores))
    assert is_forked == (cores > 1 and sys.platform == "linux")
    with pytest.raises(InputError, match="A plain word"):
        list(on_cores([int, refuse], cores))
