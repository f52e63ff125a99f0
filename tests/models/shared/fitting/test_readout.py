import numpy as np

from hivcal.models.shared.fitting.readout import READOUT, Ratio, Readout
from tests.gradients import assert_exact_gradient


def test_readout_takes_ratios_of_sums():
    readout = Readout.of([Ratio({0: 1, 3: -2}, {}, 10), Ratio({1: 100}, {1: 1, 2: 1})])
    outputs = np.array([[1.0, 2], [6, 4]])
    assert READOUT.forward(outputs, *readout).tolist() == [3, 25]
    assert readout.for_draws(outputs[..., None]).tolist() == [[3], [25]]
    assert_exact_gradient(READOUT, [outputs, *readout])
