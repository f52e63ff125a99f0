import numpy as np

from hivcal.models.shared.fitting.readout import Ratio, Readout
from tests.gradients import assert_exact_gradient, traced


def test_readout_takes_ratios_of_sums():
    readout = Readout([Ratio({0: 1, 3: -2}, {}, 10), Ratio({1: 100}, {1: 1, 2: 1})])
    outputs = np.array([[1.0, 2], [6, 4]])
    function, point = traced(readout.read, [outputs])
    assert function(point).tolist() == [3, 25]
    assert readout.read(outputs[..., None]).tolist() == [[3], [25]]
    assert_exact_gradient(readout.read, [outputs])
